"""The stage Recipe: the goals, the recipe with its chance of being in spec, and the profiler."""

from typing import Any

from markupsafe import Markup

from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance
from mixlab.project import recipe_sections
from mixlab.project.confirmation import confirmation_of, confirming_count
from mixlab.project.derived import NotReady, if_possible
from mixlab.project.entries import GoalEntries, State
from mixlab.project.filling_in import write_tolerance
from mixlab.project.markup import hint, tag, together
from mixlab.project.models import fits_of, require_results
from mixlab.project.profile import Position, Profile
from mixlab.project.recipe import (
    Recipe,
    profile_of,
    recipe_of,
    recipe_outcome,
    recipe_weighing,
    starting_position,
)
from mixlab.project.records import Path
from mixlab.project.responses import responses_of
from mixlab.project.wishes import plant_tolerance
from mixlab.widgets.bench.shared_cards import held_boxes
from mixlab.widgets.bench.view import View, add_button, columns, download_button, remove_button
from mixlab.widgets.page.controls import button, card, message, row
from mixlab.widgets.page.knobs import profiler_html

_AIMS = [
    ("", "no goal"),
    ("within", "within limits"),
    ("max", "as high as possible"),
    ("min", "as low as possible"),
    ("target", "on a target"),
]
_PARTS = {"lower": "Lower limit", "target": "Target", "upper": "Upper limit", "weight": "Weight"}
_PARTS_OF_AIM = {
    "within": ("lower", "upper"),
    "max": ("lower",),
    "min": ("upper",),
    "target": ("lower", "target", "upper"),
}
_EMPTY_PARTS = {"lower": "none", "target": "", "upper": "none", "weight": "1"}
_SAFETY = [
    ("enough", "the best that is safe enough"),
    ("safest", "the safest"),
    ("ignore", "the best on paper, however many batches fail"),
]
_COSTS = ("wishes", "costs")
_ON_GOALS = "Say what you want of each response. The limits that you type are the specification."
_ON_TRADE = (
    "These goals are traded against each other. For a high value, more than the upper limit is no "
    "better, and for a low one less than the lower. An empty limit is set from the runs' range."
)
_ON_KINDS = {
    "yes/no": "A goal on a yes or no is on the chance of a yes, so type a limit such as 90%.",
    "count": "A goal on a count is on its average over many batches.",
}
_ON_BALANCE = "These are the laboratory's, so they also hold for the sheets of later runs."
_ON_PLANT = (
    "If the plant doses less well than the laboratory, type its tolerances. The recipe follows."
)


def draw(view: View) -> Markup:
    f = require_results(view.state).f
    return together(
        _goals(view, f),
        card("The recipe", _batch(view), view.part("recipe", _recipe, view), kind="hero"),
        columns(
            card("Confirm it", view.part("confirmation", _if_found, view, _confirmation, view)),
            card(
                "Runners-up",
                view.part("runners-up", _if_found, view, recipe_sections.runners_up_table),
            ),
        ),
        card("Try other blends", view.part("profiler", _profiler, view)),
        _plant(view, f),
    )


def _goals(view: View, f: Formulation) -> Markup:
    responses = responses_of(view.entries).values()
    costs = view.entries.wishes.costs
    aims = [each.goal.aim for each in responses]
    aims += [cost.goal.aim for cost in costs if cost.expression.strip()]
    is_trade = sum(aim not in ("", "within") for aim in aims) > 1
    rows = []
    for each in responses:
        is_chance = each.model.kind == "yes/no"
        words = f"the chance of {each.name}" if is_chance else each.name
        subject = tag("div.field.wide", tag("span", "Goal on"), tag("div.subject", words))
        path = ("responses", each.position, "goal")
        boxes = _goal_boxes(view, path, each.goal, each.name, is_trade=is_trade)
        rows.append(tag("div.entry", subject, boxes, tag("span.quiet.unused"), data_key=each.name))
    for position, cost in enumerate(costs):
        name = f"cost {position + 1}"
        example = "price; a component; or 3.2 a + 0.4 b"
        subject = view.box(
            "Goal on", (*_COSTS, position, "expression"), example, "wide", f"Expression of {name}"
        )
        boxes = _goal_boxes(view, (*_COSTS, position, "goal"), cost.goal, name, is_trade=is_trade)
        rows.append(tag("div.entry", subject, boxes, remove_button(name, _COSTS, position)))
    kinds = {each.model.kind for each in responses}
    wishes = view.entries.wishes
    is_enough = view.entries.safety.aim == "enough"
    return card(
        "Goals",
        hint(f"{_ON_GOALS} {_ON_TRADE}" if is_trade else _ON_GOALS),
        tag("div.entries.aligned", rows),
        [hint(text) for kind, text in _ON_KINDS.items() if kind in kinds],
        row(
            add_button("Add a goal on a cost or a component", _COSTS),
            view.menu("Find", ("safety", "aim"), _SAFETY, "wide"),
            view.box("% of batches in spec", ("safety", "percent"), "90") if is_enough else None,
        ),
        view.folded(
            "Further limits",
            row(
                view.lines(
                    "Further constraints, one on each line",
                    ("wishes", "constraints"),
                    "for example: a + b <= 80",
                )
            ),
            tag("h3", "Keep fixed"),
            held_boxes(view, f, ("wishes", "held"), f.names, "best", "Keep"),
            is_open=bool(wishes.constraints or wishes.held),
        ),
    )


def _goal_boxes(
    view: View, path: Path, goal: GoalEntries, name: str, *, is_trade: bool
) -> list[Markup]:
    """Only the boxes that the aim uses. The others leave a gap, so that the columns line up."""
    used = _used_parts(goal, is_trade)
    boxes = [view.menu("Aim", (*path, "aim"), _AIMS, "wide", f"Aim for {name}")]
    for part, label in _PARTS.items():
        if part in used:
            empty = _EMPTY_PARTS[part]
            boxes.append(view.box(label, (*path, part), empty, name=f"{label} of {name}"))
        else:
            gap = tag("div.subject", Markup("&nbsp;"))
            boxes.append(tag("div.field.unused", tag("span", label), gap))
    return boxes


def _used_parts(goal: GoalEntries, is_trade: bool) -> set[str]:
    """A box that holds text stays on show while that text may be read."""
    if not goal.aim:
        return set()
    used = set(_PARTS_OF_AIM[goal.aim])
    is_graded = goal.aim != "within"
    if is_graded and is_trade:
        used |= {"lower", "upper", "weight"}
    if is_graded and goal.weight:
        used.add("weight")
    if goal.lower:
        used.add("lower")
    if goal.upper:
        used.add("upper")
    return used


def _recipe(view: View) -> Any:
    outcome = recipe_outcome(view.state)
    recipe = outcome.get()
    fits = tuple(fits_of(view.state).values())
    return (
        view.notes(recipe_sections.recipe_notes(recipe, outcome.warnings)),
        tag(
            "div.beside",
            tag("div", view.part("amounts", _amounts, view, recipe)),
            tag(
                "div",
                recipe_sections.recipe_chance(recipe),
                recipe_sections.recipe_predictions(recipe, fits),
            ),
            view.part("design space", recipe_sections.recipe_figure, recipe),
        ),
    )


def _amounts(view: View, recipe: Recipe) -> Any:
    amounts, doubts = recipe_sections.recipe_amounts(recipe, recipe_weighing(view.state, recipe))
    return amounts, view.notes(doubts)


def _batch(view: View) -> Markup:
    usual = view.entries.batch
    unit = usual.unit.strip()
    label = f"Batch to make ({unit})" if unit else "Batch to make"
    size = view.box(label, ("confirmation", "batch"), usual.size, name="Batch to make")
    balance = view.folded(
        "The unit and the balance",
        hint(_ON_BALANCE),
        row(
            view.box("Unit", ("batch", "unit"), "none", "narrow"),
            view.box("The balance reads to", ("batch", "resolution"), "such as 0.1"),
        ),
    )
    return together(row(size, hint("Left empty, it is the laboratory's batch size.")), balance)


def _if_found(view: View, draw: Any, *before: Any) -> Any:
    """Without a recipe, its own card says why."""
    recipe = if_possible(recipe_of, view.state)
    return hint("This needs a recipe.") if recipe is None else draw(*before, recipe)


def _confirmation(view: View, recipe: Recipe) -> Any:
    """The batches join the table first, so that every row of their sheet has its place there."""
    confirmation = confirmation_of(view.state, recipe)
    add = button(
        "Add them to the runs",
        message("add confirmation"),
        "" if confirmation.has_runs else "main",
        disabled=if_possible(confirming_count, view.state) is None,
    )
    sheet = None
    if confirmation.has_runs:
        kind = "" if confirmation.checks else "main"
        sheet = row(download_button("Download the sheet to confirm it", "study runs.xlsx", kind))
    label = "More batches" if confirmation.has_runs else "Batches"
    weighing = if_possible(recipe_weighing, view.state, recipe)
    size = weighing and hint(
        f"Each batch that you add has the size of the recipe above: {weighing.describe()}."
    )
    return (
        hint("Make a few batches from scratch. Their results are a fresh test of the models."),
        view.notes(confirmation.notes),
        recipe_sections.confirmation_table(confirmation, recipe, fits_of(view.state)),
        sheet,
        row(view.box(label, ("confirmation", "runs"), "3", "narrow", "Batches"), add),
        size,
        view.check("count", confirming_count, view.state),
    )


def first_position(state: State, profile: Profile) -> Position:
    """Where the profiler stands until it is moved: at the recipe, once that has been found."""
    try:
        return starting_position(state, profile)
    except NotReady:
        return profile.middle()


def _profiler(view: View) -> Any:
    profile = profile_of(view.state)
    position = view.position or first_position(view.state, profile)
    back = button("Back to the recipe", message("to recipe"), disabled=view.position is None)
    return profiler_html(profile, position), row(back)


def _plant(view: View, f: Formulation) -> Markup:
    usual = f.tolerance or Tolerance({})
    names = [*f.region.names, *(each.name for each in f.domain.process if not each.is_text)]
    boxes = (
        view.box(
            name,
            ("safety", "tolerances", name),
            write_tolerance(usual, name) or "exact",
            name=f"The plant's tolerance of {name}",
        )
        for name in names
    )

    def if_specified(draw: Any) -> Any:
        recipe = if_possible(recipe_of, view.state)
        return draw(recipe) if recipe and recipe.wishes.specs else None

    return card(
        "In the plant",
        hint(_ON_PLANT),
        row(boxes),
        view.check("plant", plant_tolerance, f, view.entries.safety.tolerances),
        columns(
            view.part("scatter", if_specified, recipe_sections.scatter_table),
            view.part("tolerances", if_specified, recipe_sections.tolerance_table),
        ),
    )
