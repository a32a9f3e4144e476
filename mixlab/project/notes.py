"""What the study tells its user, in words that need no Python."""

from collections.abc import Iterable
from typing import NamedTuple

from mixlab.common.errors import Message, message_of
from mixlab.project.boxes import boxes_of
from mixlab.project.derived import Unfinished
from mixlab.project.records import Path

GOOD = "good"
PLAIN = "plain"
CAUTION = "caution"
ALARM = "alarm"

# Where a function's advice names one of its arguments, the page has a control, or nothing to offer.
_ADVICE = {
    "at": "Hold other amounts on the map.",
    "batch": "Change the batch size or the balance's resolution.",
    "blocks": "Blocks are set under Plan, and read from a column under Results.",
    "by": "Drop weak terms by AICc instead.",
    "centre": "Add no centre points.",
    "check": 'If the amounts are right, untick "Check the amounts" under Results.',
    "components": "Choose other components for the map.",
    "constraints": "Put it among the further constraints.",
    "data": "Plan a next round that is spread evenly.",
    "family": "Choose the kind of result beside the response's name.",
    "goals": "Type a limit for at least one goal.",
    "hold": 'Fix the setting under "Keep fixed".',
    "model": "Choose a model with fewer terms, untick some, or choose the flexible surface.",
    "process": "If it is a setting, add it to the formulation. If a day, use it as the blocks.",
    "path": "The stage Formulation offers a template of a sheet.",
    "repair": 'Let a misdosed blend be "used as it was weighed".',
    "resolution": "Change the balance's resolution or the batch size.",
    "sheet": "Save the worksheet that you want as a file of its own.",
    "total": "If the limits are percentages, make the total 100.",
    "transform": "Or choose another transform.",
    "trials": 'Say how many trials a run has, under "Out of".',
    "variance_ratio": "Type 1 as the variance ratio.",
}


class Note(NamedTuple):
    """A sentence or a few. It may lay a fault on some `boxes`, or point to the `stage` to go to."""

    level: str
    text: str
    boxes: tuple[Path, ...] = ()
    stage: str = ""


def without_code(text: str) -> str:
    """A function's message, with the page's controls in place of its advice on arguments."""
    message = Message(text)
    if not message.advice:
        return message.statement
    advice = _ADVICE.get(message.facts.get("argument", ""), "")
    return f"{message.statement} {advice}".strip()


def note_of(error: Exception) -> Note:
    if isinstance(error, Unfinished):
        return Note(PLAIN, str(error), stage=error.stage)
    if not isinstance(error, ValueError | OSError):
        return Note(ALARM, f"This step failed with {error!r}. Your entries are kept.")
    return Note(ALARM, without_code(message_of(error)), boxes_of(error))


def cautions(messages: Iterable[str]) -> list[Note]:
    return [Note(CAUTION, text) for text in dict.fromkeys(map(without_code, messages))]
