"""The stage Next round: more runs that build on those made."""

from typing import Any

from markupsafe import Markup

from mixlab.common.errors import listing
from mixlab.project import recipe_sections
from mixlab.project.derived import if_possible
from mixlab.project.markup import hint
from mixlab.project.models import fits_of, require_results
from mixlab.project.next_round import (
    held_so_far,
    round_of,
    round_request,
    suggested_blocks,
    suggested_round_aim,
)
from mixlab.project.notes import PLAIN, Note, cautions
from mixlab.project.runs import Results
from mixlab.runs.labels import run_names
from mixlab.widgets.bench.shared_cards import batch_boxes
from mixlab.widgets.bench.view import View, columns, download_button
from mixlab.widgets.bench.words import (
    AS_PLANNED,
    MODEL_OPTIONS,
    PROCESS_MODEL_LABEL,
    PROCESS_MODEL_OPTIONS,
)
from mixlab.widgets.page.controls import button, card, message, row

_AIMS = {
    "better": "A better recipe",
    "I": "More precise predictions (I)",
    "D": "More precise coefficients (D)",
    "spread": "Fill the gaps between the runs",
}
_HOW = {
    "better": (
        "These runs go where the goals may be met better than so far. They follow each response's "
        "model; the flexible surface follows ridges and cliffs best."
    ),
    "spread": "These runs go where no run has been, and trust no model.",
}
_FOR_A_MODEL = "These runs tell most about the model below, which may be larger than the first one."


def draw(view: View) -> Markup:
    results = require_results(view.state)
    return columns(
        [_request(view, results), card("Weighing", batch_boxes(view, results.f))],
        [
            _under_way(view, results),
            card("The runs to make next", view.part("round", _proposal, view, results)),
        ],
        lean="right",
    )


def _request(view: View, results: Results) -> Markup:
    suggested = suggested_round_aim(view.state)
    aim = view.entries.round.aim or suggested
    aims = [("", f"{_AIMS[suggested]} (suggested)"), *_AIMS.items()]
    request = if_possible(round_request, view.state)
    boxes = []
    if aim in ("I", "D"):
        models = [AS_PLANNED, *MODEL_OPTIONS]
        boxes.append(view.menu("For the model", ("round", "model"), models, "wide"))
        if results.f.process:
            options = [AS_PLANNED, *PROCESS_MODEL_OPTIONS]
            boxes.append(
                view.menu(PROCESS_MODEL_LABEL, ("round", "process_model"), options, "wide")
            )
    if aim != "spread":
        usual = request and suggested_blocks(results, request.n)
        boxes.append(view.box("New blocks", ("round", "blocks"), usual or "none", "narrow"))
    held = held_so_far(results) if aim != "spread" else []
    return card(
        "Plan more runs",
        row(
            view.box("More runs", ("round", "runs"), "6", "narrow"),
            view.menu("Their aim", ("round", "aim"), aims, "wide"),
        ),
        hint(_HOW.get(aim, _FOR_A_MODEL)),
        row(boxes),
        hint(f"As before, each block keeps {listing(held)} constant.") if held else None,
        row(button("Plan the runs", message("plan round"), "main", disabled=view.is_searching)),
    )


def _proposal(view: View, results: Results) -> Any:
    new = round_of(view.state)
    assert view.state.round is not None
    return (
        view.notes(cautions(view.state.round.warnings)),
        recipe_sections.round_table(results.f, new, if_possible(fits_of, view.state) or {}),
        hint("Once they are among the runs, you can download their sheet."),
        row(button("Add them to the runs", message("add round"), "main")),
    )


def _under_way(view: View, results: Results) -> Markup | None:
    if not results.is_waiting.any():
        return None
    named = run_names(results.frame.index[results.is_waiting])
    text = f"No results yet: {named}. New runs allow for these, so leave out any that is lost."
    return card(
        "Runs under way",
        view.notes([Note(PLAIN, text, stage="results")]),
        hint("The sheet also holds every earlier run, with its number, its results and its notes."),
        row(download_button("Download the sheet of all runs", "study runs.xlsx", "main")),
    )
