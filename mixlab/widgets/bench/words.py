"""The words for choices that more than one stage offers."""

from mixlab.project.entries import MODELS

MODEL_OPTIONS = [(name, name.replace("_", " ")) for name in MODELS]
PROCESS_MODEL_OPTIONS = [
    ("kcv", "change each component's effect (KCV)"),
    ("additive", "only shift the response (additive)"),
    ("crossed", "change all the blending (crossed)"),
]
AS_PLANNED = ("", "as in the formulation")
PROCESS_MODEL_LABEL = "Process variables may"
