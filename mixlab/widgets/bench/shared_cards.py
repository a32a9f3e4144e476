"""Groups of boxes that more than one stage shows."""

from collections.abc import Sequence

from markupsafe import Markup

from mixlab.io.formulation.lists import write_number
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import name_in
from mixlab.project.markup import folded, hint, tag, together
from mixlab.project.records import Path
from mixlab.project.responses import responses_of
from mixlab.project.weighing import dose_names
from mixlab.widgets.bench.view import View, add_button, remove_button
from mixlab.widgets.page.controls import row

_KINDS = [("number", "a measured number"), ("yes/no", "yes or no"), ("count", "a count")]


def response_rows(view: View) -> Markup:
    """What is measured. Each name has a box of its own, so it may hold commas and units."""
    rows = []
    for position, response in enumerate(view.entries.responses):
        path = ("responses", position)
        name = name_in(response) or f"response {position + 1}"
        trials = None
        if response.model.kind == "yes/no":
            trials = view.box(
                "Out of", (*path, "model", "trials"), "1 trial", name=f"Trials of {name}"
            )
        rows.append(
            tag(
                "div.entry",
                view.box(
                    "Response",
                    (*path, "name"),
                    "such as strength",
                    "wide",
                    f"Name of response {position + 1}",
                ),
                view.menu(
                    "Kind of result", (*path, "model", "kind"), _KINDS, "wide", f"Kind of {name}"
                ),
                trials,
                remove_button(name, ("responses",), position),
            )
        )
    has_trials = any(response.model.kind == "yes/no" for response in view.entries.responses)
    on_trials = (
        "Type yes or no for each run. If a run has several trials, type how many succeeded, and "
        'under "Out of" their number or the heading of the column that holds it.'
    )
    return together(
        tag("div.entries" if has_trials else "div.entries.aligned", rows),
        hint(on_trials) if has_trials else None,
        view.part("responses", _check_names, view),
        row(add_button("Add a response", ("responses",))),
    )


def _check_names(view: View) -> None:
    responses_of(view.entries)


def batch_boxes(view: View, f: Formulation) -> Markup:
    doses = [(name, f"its run's {name}") for name in dose_names(f)]
    by_dose = view.entries.batch.dose in dict(doses)
    usual = view.entries.batch.resolution or "as above"
    own = (
        view.box(name, ("batch", "resolutions", name), usual, "narrow", f"Resolution for {name}")
        for name in f.region.names
    )
    return together(
        row(
            None
            if by_dose
            else view.box("Batch size", ("batch", "size"), f"{f.region.total:g}", "narrow"),
            view.box("Unit", ("batch", "unit"), "none", "narrow"),
            view.box("The balance reads to", ("batch", "resolution"), "such as 0.1"),
        ),
        folded(
            "Other balances, or a batch size that varies",
            hint("If a component is weighed on another balance, type what that one reads to."),
            row(own),
            row(
                view.menu(
                    "Each batch has", ("batch", "dose"), [("", "the size typed above"), *doses]
                )
            )
            if doses
            else None,
            is_open=by_dose or bool(view.entries.batch.resolutions),
        ),
    )


def held_boxes(
    view: View, f: Formulation, path: Path, names: Sequence[str], free: str, verb: str
) -> Markup:
    """A box for each name. `free` says what becomes of one that is left empty."""
    boxes = []
    for name in names:
        levels = f.process.get(name)
        if isinstance(levels, list):
            texts = [level if isinstance(level, str) else write_number(level) for level in levels]
            options = [("", f"({free})"), *((text, text) for text in texts)]
            boxes.append(view.menu(name, (*path, name), options, "narrow", f"{verb} {name} at"))
        else:
            boxes.append(view.box(name, (*path, name), free, "narrow", f"{verb} {name} at"))
    return row(boxes)
