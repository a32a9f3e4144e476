"""The stage Plan: how many runs, which ones, and their sheet."""

from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from mixlab.common.errors import counted
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.problem.formulation import Formulation
from mixlab.project import formulation_sections, pictures
from mixlab.project.derived import if_possible
from mixlab.project.entries import BLEND
from mixlab.project.formulation import formulation_of
from mixlab.project.markup import figure, hint, table, tag, together
from mixlab.project.notes import CAUTION, GOOD, PLAIN, Note, cautions
from mixlab.project.plan import (
    Plan,
    enough_runs,
    is_outdated,
    noise_and_margin,
    plan_of,
    plan_sheet,
    request_of,
    result_in,
    sheet_inputs,
    suggested_additions,
    suggested_aim,
    suggested_runs,
)
from mixlab.project.plan_advice import front_lines, in_percent, on_design, on_front
from mixlab.project.runs import holds_plan
from mixlab.project.weighing import weighing_of
from mixlab.widgets.bench.shared_cards import batch_boxes, response_rows
from mixlab.widgets.bench.view import View, columns, download_button, ticks
from mixlab.widgets.page.controls import button, card, message, row

_AIMS = {
    "robust": "Stays good under dosing error",
    "both": "Stays good under dosing error and a lost run",
    "lost": "Stays good if a run is lost",
    "I": "Precise predictions (I)",
    "D": "Precise coefficients (D)",
    "A": "Low mean variance of coefficients (A)",
    "G": "Best worst prediction (G)",
    "spread": "Spread evenly, to go on round by round",
}
_EFFORTS = [("default", "usual"), ("quick", "quick"), ("thorough", "thorough")]
_BLOCKING = ("search", "blocking")
_ON_PRECISION = (
    "The noise is the standard deviation between repeats of one blend. The margin is how far a "
    "prediction may be off, in the same unit."
)
_ON_BLOCKS = (
    "If the runs fall on several days or use several lots, type how many, or their sizes. What is "
    "hard to change is set once for each block, which makes a split plot."
)
_ON_RATIO = (
    "The variance ratio says how much blocks differ, against how much the runs in one block do. "
    'If you do not know it, keep 1. Type "fixed" to compare runs only within their block.'
)
_PREVIEW_ROWS = 200


def draw(view: View) -> Markup:
    f = formulation_of(view.entries.formulation)
    return together(
        columns([_search(view, f), _precision(view, f)], _design(view), lean="right"),
        _sheet(view, f),
    )


def _search(view: View, f: Formulation) -> Markup:
    search = view.entries.search
    aims = [("", f"{_AIMS[suggested_aim(f)]} (suggested)"), *_AIMS.items()]
    has_blocks = bool(search.blocking.blocks.strip())
    size = len(f.model.terms)
    return card(
        "Search for the runs to make",
        hint(f"The model has {counted(size, 'term')}. Leave Runs empty to get a few to spare."),
        row(
            view.box("Runs", ("search", "runs"), suggested_runs(f, search.blocking), "narrow"),
            view.menu("Aim", ("search", "aim"), aims, "wider"),
        ),
        hint(_ON_BLOCKS),
        row(
            view.box("Blocks", (*_BLOCKING, "blocks"), "none; or 4; or 6, 6, 8"),
            view.box("Variance ratio", (*_BLOCKING, "variance_ratio"), "1", "narrow")
            if has_blocks
            else None,
        ),
        hint(_ON_RATIO) if has_blocks else None,
        _hard_to_change(view, f),
        view.folded(
            "Effort and seed",
            row(
                view.menu("Effort", ("search", "effort"), _EFFORTS),
                view.box("Seed", ("search", "seed"), "0", "narrow"),
            ),
        ),
        view.check("request", request_of, view.entries),
        row(button("Search", message("search"), "main", disabled=view.is_searching)),
    )


def _hard_to_change(view: View, f: Formulation) -> Markup | None:
    """Without process variables, nothing would be left to vary within a block."""
    if not f.process and BLEND not in view.entries.search.blocking.hard_to_change:
        return None
    boxes = [
        view.tick(name, (*_BLOCKING, "hard_to_change", name), f"{name} is hard to change")
        for name in dict.fromkeys([BLEND, *f.process])
    ]
    return ticks("Hard to change", boxes)


def _precision(view: View, f: Formulation) -> Markup:
    return card(
        "How many runs are enough?",
        hint(_ON_PRECISION),
        row(
            view.box("Noise", ("precision", "noise"), "unknown"),
            view.box("Margin", ("precision", "margin"), "unknown"),
        ),
        view.part("enough", _enough, view, f),
    )


def _enough(view: View, f: Formulation) -> Any:
    noise, margin = noise_and_margin(view.entries)
    if noise is None or margin is None:
        return None
    n = enough_runs(f, noise, margin)
    text = (
        f"{n} runs, planned for precise predictions and without blocks, keep the 95 % interval "
        f"within ±{margin:g} over four fifths of the region."
    )
    take = button(f"Plan {n} runs", message("use runs", runs=n))
    return view.notes([Note(GOOD, text)]), row(take)


def _design(view: View) -> Markup:
    if view.state.plan is None:
        return card("The design", hint("Press Search, and the runs appear here."))
    if is_outdated(view.state):
        text = "The last search was for other entries, so its sheet is withdrawn. Search again."
        return card(
            "The design",
            view.notes([Note(CAUTION, text)]),
            row(button("Go back to those entries", message("restore plan"))),
        )
    found = result_in(request_of(view.entries).f, view.state.plan.record)
    plan = if_possible(plan_of, view.state)
    return card(
        "The design",
        view.part("front", _front, view, found) if isinstance(found, Front) else None,
        _additions(view, found, plan) if isinstance(found, Design | Front) else None,
        view.part("verdict", _verdict, view),
        plan and tag("div.beside", _figures(view, plan)),
    )


def _front(view: View, front: Front) -> Any:
    shares = in_percent(front)
    lines = front_lines(shares)
    best = shares.best_position
    options = [("" if j == best else str(j), line) for j, line in enumerate(lines)]
    choice = (
        row(view.menu("Design", ("choice", "position"), options, "full"))
        if len(lines) > 1
        else None
    )
    notes = [on_front(shares)]
    if front.settings.get("interrupted"):
        notes.insert(0, Note(CAUTION, "Stopped early. These are the best designs so far."))
    return view.notes(notes), choice


def _additions(view: View, found: Design | Front, plan: Plan | None) -> Markup:
    chosen = found
    if isinstance(chosen, Front):
        chosen = chosen.best if plan is None or plan.position is None else chosen[plan.position]
    usual = suggested_additions(request_of(view.entries), chosen)
    return row(
        view.box("Replicates to add", ("choice", "replicates"), usual["replicates"]),
        view.box("Runs to add in gaps", ("choice", "lack_of_fit"), usual["lack_of_fit"]),
        view.box("Centre points to add", ("choice", "centre"), "0"),
    )


def _noise(view: View) -> float | None:
    noise, _margin = if_possible(noise_and_margin, view.entries) or (None, None)
    return noise


def _verdict(view: View) -> Markup:
    assert view.state.plan is not None
    design = plan_of(view.state).design
    return view.notes([*cautions(view.state.plan.warnings), *on_design(design, _noise(view))])


def _figures(view: View, plan: Plan) -> Iterator[Markup]:
    design = plan.design
    yield view.part("runs", formulation_sections.region_figure, plan.request.f, design)
    if not isinstance(design, Design):
        return

    def scores() -> Markup:
        if isinstance(plan.found, Front) and len(plan.found) > 1:
            png = pictures.front_picture(in_percent(plan.found), plan.position or 0)
            return figure(png, "The scores of the designs found")
        return figure(pictures.precision_picture(design, _noise(view) or 1), "The prediction error")

    yield view.part("scores", scores)
    if design.formulation.process or design.blocking:
        description = "Each run's blend, settings and block"
        yield view.part("layout", lambda: figure(pictures.layout_picture(design), description))


def _sheet(view: View, f: Formulation) -> Markup:
    has_plan = if_possible(plan_of, view.state) is not None
    return card(
        "Take it to the bench",
        columns(response_rows(view), batch_boxes(view, f)),
        view.part("sheet", _downloads, view, f) if has_plan else None,
    )


def _downloads(view: View, f: Formulation) -> Any:
    inputs = if_possible(sheet_inputs, view.state)
    if inputs is None:  # the reason stands beside the responses
        return None
    outcome = plan_sheet.outcome(*inputs)
    sheet = outcome.get()
    size = weighing_of(f, view.entries.batch).describe()
    notes = cautions(outcome.warnings)
    replace = None
    if view.entries.table.runs and not holds_plan(view.state):
        text = "The study's table holds other runs than these. To add to them, plan a next round."
        notes.append(Note(PLAIN, text, stage="round"))
        replace = button("Replace the table with this plan", message("use plan"))
    return (
        view.notes(notes),
        row(
            download_button(
                f"Download the run sheet: {len(inputs[0])} batches of {size}", "runs.xlsx", "main"
            ),
            download_button("as CSV", "runs.csv"),
            download_button("Save the design", "design.json")
            if isinstance(inputs[0], Design)
            else None,
            replace,
        ),
        table(sheet.headings, sheet.rows[:_PREVIEW_ROWS]),
    )
