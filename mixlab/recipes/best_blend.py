"""The blend that is the best compromise between goals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import flag
from mixlab.common.errors import InputError, warn
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array, Seed
from mixlab.fitting.best_run import report
from mixlab.problem.domain import Domain
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.chance import Chance, checked_chance, reported_chance, require_limits
from mixlab.recipes.desirability import ON_LIMIT, UNACCEPTABLE, OneSided
from mixlab.recipes.goal_surfaces import Ratio
from mixlab.recipes.goals import (
    Goal,
    checked_goals,
    desirability_of,
    formulation_of,
    has_no_limits,
    merit_of,
    overall_desirability,
    predictors_of,
    surface_of,
)
from mixlab.recipes.safe_search import SafeSearch
from mixlab.recipes.search_limits import read_limits
from mixlab.recipes.shortfalls import too_risky, warn_if_on_limit, why_none
from mixlab.runs.made import coded_runs
from mixlab.search.maximum.maximise import maximise

_HOPELESS = 0.001  # a smaller chance is within the simulation error of 0
_EQUALLY_SAFE = 0.9999  # surer recipes differ only in tails that no model can vouch for
_POOR = 0.5  # a safest recipe that fails more often than not gets a warning

Limits = Mapping[str, list[OneSided]]


def best_blend(
    goals: Goal | Iterable[Goal],
    *,
    constraints: Iterable[str] | None = None,
    max_std_error: float | Mapping[str, float] | None = None,
    hold: Mapping[str, Any] | None = None,
    in_spec: float | str | None = None,
    tolerance: Tolerance | None = None,
    noise: bool = True,
    rng: Seed = 0,
) -> pd.Series:
    """The blend with the largest overall desirability: the goals' weighted geometric mean.

    D = (Π dᵢ^wᵢ)^(1 / Σ wᵢ), after Derringer and Suich. The blend lies in the region, and on the
    weighing grid if there is one. A warning says if it is far from every run, if a prediction there
    passes 0, 1 or 100 where no run did, or if it sits on a response's limit.

    Parameters
    ----------
    goals : Goal or list of Goal
        Their fits must share a region, process variables and steps, and may differ in model.
    constraints : list of str, optional
        More limits, written as for a `Region`. An inequality may name process variables.
    max_std_error : float or dict, optional
        The largest standard error allowed for a prediction: one for all, or a dict by response.
    hold : dict, optional
        Settings, amounts or properties to keep fixed. The search chooses all the others.
    in_spec : float or "max", optional
        A chance, such as 0.9, asks for the most desirable blend whose batches meet every goal at
        least that often. "max" asks for the safest blend, and so does a chance if every goal is
        "within". Of blends that are equally safe, "max" takes the most desirable.
    tolerance, noise, rng
        As for `in_spec`. The search never sees the draws behind the chance that it reports, and
        `rng` changes only those.

    Returns
    -------
    Series
        Each amount and setting, each prediction and expression, and "desirability". With
        `in_spec=`, a last entry "in_spec" is the chance that a batch meets every goal, and the
        desirability leaves out the "within" goals, since that chance speaks for them.

    Raises
    ------
    ValueError
        If no blend is acceptable on every goal, or none is safe enough. The message says what can
        be reached, and why no more.

    Examples
    --------
    >>> import mixlab as ml
    >>> stretch = ml.fit(*ml.cases.yarn(), "elongation")
    >>> best_blend([ml.Goal(stretch, "max", 10, 20)]).round(2).to_dict()
    {'x1': 0.29, 'x2': 0.0, 'x3': 0.71, 'elongation': 17.38, 'desirability': 0.74}
    >>> goals = [ml.Goal(stretch, "within", lower=15), ml.Goal("x1 + 2 x2 + 3 x3", "min")]
    >>> best_blend(goals, in_spec=0.9)[["elongation", "in_spec"]].round(1).tolist()
    [16.4, 0.9]
    """
    goals = checked_goals(goals)
    domain, limits = read_limits(goals, constraints, max_std_error, hold)
    if in_spec is None:
        _refuse_unused(tolerance, noise)
        return _described(goals, domain, _most_desirable(goals, domain, limits), None)
    level = _checked_level(goals, in_spec)
    chance = reported_chance(goals, tolerance, noise, rng)
    return _described(goals, domain, _safe_run(goals, domain, limits, chance, level), chance)


def as_best_blend(
    goals: Sequence[Goal], run: pd.DataFrame, is_safe: bool, tolerance: Tolerance | None
) -> pd.Series:
    """What `best_blend` says of a run that it found earlier, with `in_spec=` if it `is_safe`."""
    f = formulation_of(goals)
    chance = reported_chance(goals, tolerance, True, 0) if is_safe else None
    return _described(goals, f.domain, coded_runs(f, run)[0].ravel(), chance)


def _described(goals: Sequence[Goal], domain: Domain, x: Array, chance: Chance | None) -> pd.Series:
    best = _recipe(goals, domain, x)
    if chance is None:
        _append(best, "desirability", float(overall_desirability(goals, x)))
        warn_if_on_limit(goals, x)
    else:
        _append(best, "desirability", _traded_desirability(goals, x))
        _append(best, "in_spec", chance.by_goal(x[None])[0, -1])
    return best


def _refuse_unused(tolerance: Any, noise: Any) -> None:
    if tolerance is not None or not flag(noise, "noise"):
        raise InputError(
            "Tolerances and noise matter only to the chance of being in spec.",
            'Add in_spec=0.9 or in_spec="max", or leave out tolerance= and noise=.',
            argument="in_spec",
        )


def _checked_level(goals: Sequence[Goal], in_spec: Any) -> float | None:
    """The chance that is asked for, or None for the largest."""
    require_limits(goals)
    if not isinstance(in_spec, str):
        return checked_chance(in_spec)
    if in_spec != "max":
        raise ValueError(f'in_spec must be "max" or a chance such as 0.9, not {in_spec!r}.')
    return None


def _sides_of(limits: Limits) -> list[OneSided]:
    return [side for sides in limits.values() for side in sides]


def _most_desirable(goals: Sequence[Goal], domain: Domain, limits: Limits) -> Array:
    objective = desirability_of(goals, _sides_of(limits))
    x = maximise(domain, objective)
    if objective.at(x) <= UNACCEPTABLE:
        raise InputError(why_none(goals, domain, x, limits))
    return x


def _safe_run(
    goals: Sequence[Goal], domain: Domain, limits: Limits, chance: Chance, level: float | None
) -> Array:
    search = SafeSearch(goals, domain, _sides_of(limits), chance.batches)
    safest = search.safest()
    most = search.chance_at(safest)
    if most < _HOPELESS or not search.obeys_limits(safest):
        # Goals that cannot be met at all have a plainer explanation, which this raises.
        safest = _most_desirable(goals, domain, limits)
        most = search.chance_at(safest)
    if level is None:
        if most < _POOR:
            opening = "Most batches will fail: even the safest recipe's chance of being in spec is"
            message = too_risky(opening, chance, safest).message
            warn(message.statement, **message.facts)
        return search.best(_EQUALLY_SAFE, safest) if most > _EQUALLY_SAFE else safest
    if chance.by_goal(safest[None])[0, -1] < level:
        opening = f"No recipe is in spec in {100 * level:.6g} % of batches. The safest reaches"
        raise too_risky(opening, chance, safest)
    return search.best(level, safest)


def _recipe(goals: Sequence[Goal], domain: Domain, x: Array) -> pd.Series:
    """The amounts and settings, and the value of all that the goals are set on."""
    f = formulation_of(goals)
    best = report(domain, x, list(predictors_of(goals).values()))
    for goal in goals:
        surface = surface_of(f, goal)
        if isinstance(surface, Ratio) and surface.is_undefined(x):
            raise ValueError(
                f"The goal on {goal.name!r} leads to a blend in which its denominator is 0. Give "
                "the denominator a lower limit above 0."
            )
        if goal.name not in best:
            best[goal.name] = to_13_digits(surface.at(x[None]))[0]
        is_met = goal.desirability(surface.at(x)) > 0
        if is_met and goal.aim not in ("max", "min") and goal.name not in f.names:
            best[goal.name] = np.clip(best[goal.name], goal.lower, goal.upper)  # a rounding error
    return best


def _traded_desirability(goals: Sequence[Goal], x: Array) -> float:
    """D without the "within" goals, which a plan that allows for a biased feeder may well miss."""
    f = formulation_of(goals)
    traded = [goal for goal in goals if goal.aim != "within" and not has_no_limits(goal)]
    if not traded:
        return 1.0
    return float(merit_of(traded, [surface_of(f, goal).at(x) for goal in traded])[0])


def _append(best: pd.Series, name: str, share: float) -> None:
    """Add a figure from 0 to 1, under a name that none of the user's has."""
    while name in best:
        name = f"overall {name}"
    best[name] = 1.0 if share > 1 - ON_LIMIT else float(share)
