"""What both the page and the report show of the recipe and of the runs that follow it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from mixlab.common.columns import BLOCK
from mixlab.common.errors import collected_warnings, listing
from mixlab.fitting.fit import Fit
from mixlab.problem.formulation import Formulation
from mixlab.project import pictures
from mixlab.project.confirmation import Confirmation
from mixlab.project.derived import derived
from mixlab.project.figures import as_figure, as_percent, as_span, prediction_cells
from mixlab.project.markup import (
    NOTHING,
    figure,
    frame_table,
    hint,
    plain_name,
    table,
    tag,
    together,
)
from mixlab.project.model_advice import doubts_on
from mixlab.project.models import Fitted
from mixlab.project.notes import ALARM, CAUTION, GOOD, Note, cautions
from mixlab.project.profile import Position, Profile, prediction_of
from mixlab.project.recipe import (
    USUAL_CHANCE,
    Recipe,
    allowed_of,
    capability_of,
    runners_up_of,
    to_weigh,
)
from mixlab.project.weighing import Weighing, without_idle_digits
from mixlab.recipes.goals import Goal, acceptable, has_no_limits
from mixlab.recipes.in_spec import in_spec
from mixlab.runs.blocks import block_numbers
from mixlab.runs.made import coded_runs

PREDICTION_HEADINGS = ["", "predicted", "true value", "one new batch"]
ON_INTERVALS = "Each interval holds its value 95 times in 100, if the model is right."
_EXTREMES = {"max": "as high as possible", "min": "as low as possible"}
_NEGLIGIBLE_SHARE = 0.005


@derived
def recipe_amounts(recipe: Recipe, weighing: Weighing) -> tuple[Markup, list[Note]]:
    """What to weigh and to set, and any doubts about the balance."""
    f = recipe.wishes.f
    with collected_warnings() as doubts:
        amounts = to_weigh(recipe, weighing)
    unit = weighing.unit or ""
    rows: list[list[Any]] = [
        [name, f"{amount:.7g} {unit}", f"{100 * recipe.run[name] / f.region.total:.4g} %"]
        for name, amount in amounts.items()
    ]
    rows += [[name, recipe.run[name], ""] for name in f.process]
    batch = f"for {sum(amounts.values()):.7g} {unit}"
    return table(["", batch, "share"], rows, "amounts"), cautions(doubts)


def recipe_chance(recipe: Recipe) -> Markup:
    if recipe.chance is None:
        return hint("Give a goal a limit, to learn how many batches would be in spec.")
    level = CAUTION if recipe.is_risky else GOOD
    has_tolerance = recipe.tolerance or recipe.wishes.f.tolerance
    dosing = "dosing error, " if has_tolerance else ""
    exact = "" if has_tolerance else " It takes the dosing to be exact."
    return together(
        tag(f"p.chance.{level}", tag("strong", as_percent(recipe.chance)), " of batches in spec"),
        hint(f"This counts {dosing}noise and what the runs leave unknown.{exact}"),
        on_averages(recipe.wishes.specs),
    )


def on_averages(goals: Sequence[Goal]) -> Markup:
    """The limits of a chance or a rate are not on the single batch."""
    names = [
        goal.name
        for goal in goals
        if isinstance(goal.fit, Fit) and goal.fit.family and not has_no_limits(goal)
    ]
    if not names:
        return NOTHING
    return hint(
        f"For {listing(dict.fromkeys(names))}, in spec means that the average of many batches is "
        "within the limits. One batch can still miss them by chance."
    )


def recipe_notes(recipe: Recipe, warnings: Any) -> list[Note]:
    notes = [doubt for fitted in recipe.wishes.fits.values() for doubt in doubts_on(fitted)]
    if recipe.shortfall:
        notes.append(Note(ALARM, f"{recipe.shortfall} The safest recipe is shown."))
    return [*notes, *cautions(warnings)]


def prediction_table(profile: Profile, position: Position, chances: dict[str, float]) -> Markup:
    """Each prediction with its intervals, and its chance of meeting its limits if it has any."""
    rows = []
    for prediction in profile.predictions(position):
        row = [plain_name(prediction.name), *prediction_cells(prediction)]
        if chances:
            chance = chances.get(prediction.name)
            row.append("" if chance is None else as_percent(chance))
        rows.append(row)
    return table([*PREDICTION_HEADINGS, *(["in spec"] if chances else [])], rows, "predictions")


@derived
def recipe_predictions(recipe: Recipe, fits: tuple[Fitted, ...]) -> Markup:
    wishes = recipe.wishes
    costs = [goal for goal in wishes.goals if goal.fit is None]
    profile = Profile([fitted.fit.predictor for fitted in fits], costs, with_chance=False)
    chances = {}
    if recipe.chances is not None:
        for spec, chance in zip(wishes.specs, recipe.chances, strict=False):
            if not has_no_limits(spec):
                chances[spec.name] = chance
    return together(prediction_table(profile, profile.at(recipe.run), chances), hint(ON_INTERVALS))


def recipe_figure(recipe: Recipe) -> Markup:
    caption = "The star is the recipe."
    if recipe.wishes.specs:
        level = as_percent(recipe.wanted or USUAL_CHANCE)
        caption = (
            "The design space: the colours show the share of batches in spec, and the star is the "
            f"recipe. Where {level} is reached, a thick line encloses those blends."
        )
    return figure(pictures.recipe_picture(recipe), "The recipe on a map of the region", caption)


def goal_list(recipe: Recipe) -> Markup:
    wishes = recipe.wishes
    lines = [_as_typed(goal, wishes.specs) for goal in wishes.goals]
    lines += wishes.options.get("constraints", [])
    lines += [f"{name} kept at {value}" for name, value in wishes.options.get("hold", {}).items()]
    return tag("ul", (tag("li", line) for line in lines))


def _as_typed(goal: Goal, specs: Sequence[Goal]) -> str:
    """A limit that was set from the runs only scales the goal, and is nobody's wish."""
    if goal.aim == "within" or has_no_limits(goal):
        return plain_name(goal.summary())
    aim = _EXTREMES[goal.aim] if isinstance(goal.aim, str) else f"on a target of {goal.aim:g}"
    words = [f"{goal.name} {aim}"]
    words += [
        acceptable(spec).removeprefix(f"{spec.name} ")
        for spec in specs
        if spec.name == goal.name and not has_no_limits(spec)
    ]
    scale = f"weight {goal.weight:g}, rated on a scale from {goal.lower:.4g} to {goal.upper:.4g}"
    return plain_name(f"{', and '.join(words)} ({scale})")


@derived
def runners_up_table(recipe: Recipe) -> Markup:
    others = runners_up_of(recipe)
    if others.empty:
        return hint("No clearly different recipe was found that meets the goals.")
    wishes = recipe.wishes
    f = wishes.f
    runs = pd.concat([recipe.as_found, others], ignore_index=True)
    runs = without_idle_digits(f, runs)
    profile = Profile(
        [each.fit.predictor for each in wishes.fits.values()], wishes.goals, with_chance=False
    )
    rows: list[list[Any]] = [[name, *runs[name]] for name in f.names]
    predictions = [profile.predictions(profile.at(run)) for _, run in runs.iterrows()]
    for same in zip(*predictions, strict=True):
        figures = (as_figure(same[0], each.value) for each in same)
        rows.append([plain_name(same[0].name), *figures])
    if wishes.specs:
        chances = in_spec(wishes.specs, runs, tolerance=recipe.tolerance).iloc[:, -1]
        rows.append(["in spec", *map(as_percent, chances)])
    headings = ["", "recipe", *(f"no. {number}" for number in range(2, len(runs) + 1))]
    how = hint(
        f"Good blends that differ clearly from the recipe, with amounts out of {f.region.total:g}."
    )
    return together(how, table(headings, rows))


def confirmation_table(
    confirmation: Confirmation, recipe: Recipe, fits: dict[str, Fitted]
) -> Markup:
    if not confirmation.checks:
        return NOTHING
    x = coded_runs(recipe.wishes.f, recipe.run)[0].ravel()
    rows = []
    for check in confirmation.checks:
        scale = prediction_of(fits[check.response].fit.predictor, x)
        expected = as_span(scale, (check.lower, check.upper))
        verdict = "yes" if check.holds else "no"
        rows.append([check.response, check.runs, as_figure(scale, check.mean), expected, verdict])
    return table(["", "batches", "mean", "expected", "holds"], rows, "predictions")


def scatter_table(recipe: Recipe) -> Markup:
    """What makes the batches differ."""
    found = capability_of(recipe).dropna(subset="cpk")
    shares = found.iloc[:, 3:]
    shares = shares.loc[:, shares.max() >= _NEGLIGIBLE_SHARE]
    rows = [
        [source, *(f"{100 * share:.0f} %" for share in column)] for source, column in shares.items()
    ]
    rows.append(["standard deviation", *(f"{sd:.3g}" for sd in found["sd"])])
    rows.append(["capability (Cpk)", *(f"{cpk:.2f}" for cpk in found["cpk"])])
    how = hint(
        "Each cause's share of the scatter between batches. Mend the largest first: a feeder, the "
        "noise of the measurement, or the model, which more runs improve."
    )
    return together(how, table(["", *map(plain_name, found.index)], rows))


def tolerance_table(recipe: Recipe) -> Markup:
    """What to write in the plant's specification."""
    if not (recipe.tolerance or recipe.wishes.f.tolerance) or recipe.shortfall:
        return NOTHING
    found = allowed_of(recipe)

    def limit(size: float) -> str:
        if np.isinf(size):
            return "any"
        return "none will do" if np.isnan(size) else f"{size:.3g}"

    rows = [
        [source, f"{row['now']:.3g}", limit(row["alone"]), row["specification"]]
        for source, row in found.iterrows()
    ]
    level = as_percent(recipe.wanted or USUAL_CHANCE)
    how = hint(f"How large each dosing error may be, if {level} of batches are to stay in spec.")
    return together(how, table(["", "now", "at most, alone", "at most, all together"], rows))


def round_table(f: Formulation, new: pd.DataFrame, fits: dict[str, Fitted]) -> Markup:
    shown = new.set_axis(pd.RangeIndex(1, len(new) + 1, name="new run"))
    if BLOCK in shown and BLOCK not in f.names:
        shown[BLOCK] = block_numbers(shown[BLOCK])
        shown = shown.rename(columns={BLOCK: "new block"})
    x = coded_runs(f, new[list(f.names)])[0]
    for name, fitted in fits.items():
        predictions = (prediction_of(fitted.fit.predictor, run) for run in x)
        cells = [as_figure(each, each.value) for each in predictions]
        shown.insert(len(shown.columns), f"predicted {name}", cells, allow_duplicates=True)
    return frame_table(shown)
