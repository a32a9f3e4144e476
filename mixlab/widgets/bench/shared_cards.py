"""Groups of boxes that more than one stage shows."""

from collections.abc import Sequence

from markupsafe import Markup

from mixlab.io.formulation.lists import write_number
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import name_in
from mixlab.project.markup import hint, tag, together
from mixlab.project.records import Path
from mixlab.project.responses import responses_of
from mixlab.project.weighing import dose_names, weighing_of
from mixlab.widgets.bench.view import View, add_button, distinct_names, remove_button
from mixlab.widgets.page.controls import row

_KINDS = [("number", "a measured number"), ("yes/no", "yes or no"), ("count", "a count")]


def response_rows(view: View) -> Markup:
    """What is measured. Each name has a box of its own, so it may hold commas and units."""
    responses = view.entries.responses
    names = distinct_names(map(name_in, responses), "response")
    rows = []
    for position, (response, name) in enumerate(zip(responses, names, strict=True)):
        path = ("responses", position)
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
    has_trials = any(response.model.kind == "yes/no" for response in responses)
    on_trials = (
        "Type yes or no for each run. If a run has several trials, type how many succeeded, and "
        'under "Out of" their number or the heading of the column that holds it.'
    )
    return together(
        tag("div.entries" if has_trials else "div.entries.aligned", rows),
        hint(on_trials) if has_trials else None,
        view.check("responses", responses_of, view.entries),
        row(add_button("Add a response", ("responses",))),
    )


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
        view.folded(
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
        view.check("weighing", weighing_of, f, view.entries.batch),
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
