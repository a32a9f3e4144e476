"""The study's recipe, its chance of being in spec, and what stands beside it."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mixlab.common.errors import InputError, collected_warnings, warn
from mixlab.design.run_sheet import amount_headings
from mixlab.io.runs.sheets import lay_out_run_sheet
from mixlab.problem.tolerance import Tolerance
from mixlab.project.boxes import fault, read_number, read_positive
from mixlab.project.derived import Outcome, Unfinished, derived, if_possible, slow
from mixlab.project.entries import Entries, Found, SafetyEntries, State
from mixlab.project.listed_runs import record_of_runs, runs_in_record
from mixlab.project.models import Fitted, fits_of
from mixlab.project.profile import Position, Profile
from mixlab.project.responses import responses_of
from mixlab.project.runs import results_of
from mixlab.project.weighing import Weighing, blaming_the_balance, weighing_of, without_idle_digits
from mixlab.project.wishes import Wishes, plant_tolerance, wishes_as_typed, wishes_of
from mixlab.recipes.allowed_tolerances import allowed_tolerances
from mixlab.recipes.best_blend import as_best_blend, best_blend
from mixlab.recipes.capability import capability
from mixlab.recipes.goals import Goal
from mixlab.recipes.in_spec import in_spec
from mixlab.recipes.runners_up import runners_up

USUAL_CHANCE = 0.9
_COIN_TOSS = 0.5
_PERCENT = ("safety", "percent")
_BATCH = ("confirmation", "batch")


@dataclass(frozen=True, eq=False)
class Recipe:
    """`best` is what `best_blend` gave with these `options`. The `chances` are of the specs."""

    wishes: Wishes
    best: pd.Series
    options: dict[str, Any]
    tolerance: Tolerance | None
    wanted: float | None  # the chance that was asked for, if any
    chances: pd.Series | None
    shortfall: str  # why that chance cannot be reached, if it cannot

    @cached_property
    def run(self) -> pd.Series:
        """The amounts and the settings, to as many digits as can be made."""
        return without_idle_digits(self.wishes.f, self.as_found).iloc[0]

    @property
    def as_found(self) -> pd.DataFrame:
        return self.best[list(self.wishes.f.names)].to_frame().T.infer_objects()

    @property
    def chance(self) -> float | None:
        """That a batch meets every specification."""
        return None if self.chances is None else float(self.chances.iloc[-1])

    @property
    def is_risky(self) -> bool:
        """Whether it is less safe than was asked, or more likely out of spec than in."""
        return bool(self.shortfall) or (self.chance is not None and self.chance < _COIN_TOSS)


def _recipe_inputs(state: State) -> tuple[Wishes, float | str | None, Tolerance | None]:
    wishes = wishes_of(state)
    safety = state.entries.safety
    tolerance = plant_tolerance(wishes.f, safety.tolerances)
    return wishes, _wanted_chance(safety) if wishes.specs else None, tolerance


def recipe_outcome(state: State) -> Outcome[Recipe]:
    """The recipe with its warnings. One that is being confirmed is not searched for again."""
    inputs = _recipe_inputs(state)
    kept = state.recipe
    if kept is None or _request(state) != if_possible(_request, State(kept.asked)):
        return _found_recipe.outcome(*inputs)
    return _kept_recipe.outcome(*inputs, kept.record, kept.warnings)


def recipe_of(state: State) -> Recipe:
    return recipe_outcome(state).get()


def _request(state: State) -> tuple[Any, ...]:
    """All that decides the recipe."""
    results = results_of(state)
    wanted = [name for name, each in responses_of(state.entries).items() if each.goal.aim]
    used = [*results.f.names, *wanted, *filter(None, [results.blocks])]
    measured = results.data.dropna(subset=wanted, how="all")
    values = repr(measured[used].to_numpy(object).tolist())
    return results.f, values, wishes_as_typed(state, results), state.entries.safety


def recipe_to_keep(recipe: Recipe, entries: Entries) -> Found:
    """Its shortfall, if it has one, is kept as its warning."""
    record = record_of_runs(recipe.wishes.f, recipe.as_found)
    shortfall = (recipe.shortfall,) if recipe.shortfall else ()
    return Found(entries, json.dumps(record), warnings=shortfall)


def _wanted_chance(safety: SafetyEntries) -> float | str | None:
    if safety.aim != "enough":
        return "max" if safety.aim == "safest" else None
    percent = read_number(safety.percent, "The share of batches", _PERCENT, percent=True)
    if percent is None:
        return USUAL_CHANCE
    if not 1 <= percent < 100:
        raise fault("Type the share of batches as a percentage from 1 to under 100.", _PERCENT)
    return percent / 100


def _options(
    wishes: Wishes, chance: float | str | None, tolerance: Tolerance | None
) -> dict[str, Any]:
    options = dict(wishes.options)
    if chance is not None:
        options["in_spec"] = chance
        if tolerance is not None:
            options["tolerance"] = tolerance
    return options


@slow("Finding the recipe")
def _found_recipe(
    wishes: Wishes, chance: float | str | None, tolerance: Tolerance | None
) -> Recipe:
    """If no recipe is safe enough, the safest takes its place."""
    shortfall = ""
    try:
        best = best_blend(wishes.goals, **_options(wishes, chance, tolerance))
    except InputError as error:
        if error.argument != "in_spec" or error.most is None:
            raise
        shortfall = error.message.statement
        with collected_warnings() as messages:
            best = best_blend(wishes.goals, **_options(wishes, "max", tolerance))
        for message in messages:
            if message.facts.get("argument") != "in_spec":  # the shortfall says as much
                warn(message)
    return _recipe(wishes, chance, tolerance, best, shortfall)


@derived
def _kept_recipe(
    wishes: Wishes,
    chance: float | str | None,
    tolerance: Tolerance | None,
    record: str,
    warnings: tuple[str, ...],
) -> Recipe:
    run = runs_in_record(wishes.f, record)
    best = as_best_blend(wishes.goals, run, chance is not None, tolerance)
    return _recipe(wishes, chance, tolerance, best, " ".join(warnings))


def _recipe(
    wishes: Wishes,
    chance: float | str | None,
    tolerance: Tolerance | None,
    best: pd.Series,
    shortfall: str,
) -> Recipe:
    options = _options(wishes, "max" if shortfall else chance, tolerance)
    chances = None
    if wishes.specs:
        chances = in_spec(wishes.specs, best, tolerance=tolerance).iloc[0]
    wanted = chance if isinstance(chance, float) else None
    return Recipe(wishes, best, options, tolerance, wanted, chances, shortfall)


def recipe_weighing(state: State, recipe: Recipe) -> Weighing:
    """The laboratory's way of weighing, with the recipe's own batch size if it has one."""
    weighing = weighing_of(recipe.wishes.f, state.entries.batch)
    size = read_positive(state.entries.confirmation.batch, "The batch size", _BATCH)
    return weighing if size is None else weighing._replace(batch=size)


def to_weigh(recipe: Recipe, weighing: Weighing) -> dict[str, float]:
    """How much of each component a batch takes, on the balance's steps."""
    f = recipe.wishes.f
    with blaming_the_balance(_BATCH):
        sheet = lay_out_run_sheet(
            recipe.run, responses=(), rng=0, formulation=f, **weighing.options()
        )
    row = dict(zip(sheet.headings, sheet.rows[0], strict=True))
    headings = amount_headings(f.region.names, weighing.unit)
    return {
        name: float(row[heading] or 0)
        for name, heading in zip(f.region.names, headings, strict=True)
    }


@slow("Looking for runners-up")
def runners_up_of(recipe: Recipe) -> pd.DataFrame:
    wishes = recipe.wishes
    is_safe = "in_spec" in recipe.options
    return runners_up(
        wishes.goals,
        recipe.best,
        least_chance=(recipe.wanted if not recipe.shortfall else None) if is_safe else 0,
        tolerance=recipe.tolerance,
        **wishes.options,
    )


@slow("Working out what makes batches differ")
def capability_of(recipe: Recipe) -> pd.DataFrame:
    return capability(recipe.wishes.specs, recipe.best, tolerance=recipe.tolerance)


@slow("Working out the tolerances to allow")
def allowed_of(recipe: Recipe) -> pd.DataFrame:
    chance = recipe.wanted or USUAL_CHANCE
    specs = recipe.wishes.specs
    return allowed_tolerances(specs, recipe.best, in_spec=chance, tolerance=recipe.tolerance)


def profile_of(state: State) -> Profile:
    """Every fit, with whatever goals can be read."""
    fits = tuple(fits_of(state).values())
    if not fits:
        raise Unfinished("No response has a model yet.", "model")
    wishes, _, tolerance = if_possible(_recipe_inputs, state) or (None, None, None)
    return _profile(fits, wishes, tolerance)


@derived
def _profile(
    fits: tuple[Fitted, ...], wishes: Wishes | None, tolerance: Tolerance | None
) -> Profile:
    goals = []
    if wishes is not None:
        costs = [Goal(goal.name, "min") for goal in wishes.goals if goal.fit is None]
        goals = [*wishes.specs, *costs]
    return Profile([fitted.fit.predictor for fitted in fits], goals, tolerance)


def starting_position(state: State, profile: Profile) -> Position:
    recipe = if_possible(recipe_of, state)
    return profile.middle() if recipe is None else profile.at(recipe.run)
