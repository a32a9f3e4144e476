"""The blend that is the best compromise between goals."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, listed
from mixlab.common.errors import InputError, listing
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.fitting.best_run import report
from mixlab.fitting.restrictions import search_domain
from mixlab.geometry.choices.rules import is_rule
from mixlab.geometry.limits import exact
from mixlab.geometry.text.parsing import Relation, parse_constraint
from mixlab.problem.domain import Domain
from mixlab.problem.formulation import Formulation
from mixlab.recipes.desirability import ON_LIMIT, UNACCEPTABLE, OneSided
from mixlab.recipes.goal_surfaces import Linear, StandardError
from mixlab.recipes.goals import (
    Goal,
    acceptable,
    checked_goals,
    desirability_of,
    formulation_of,
    overall_desirability,
    predictors_of,
    surface_of,
)
from mixlab.search.maximum.maximise import Extreme, Surface, maximise

_MOST_CONSTRAINTS = 200  # far more than a formulation has, so that a wrong argument fails at once


def best_blend(
    goals: Goal | Iterable[Goal],
    *,
    constraints: Iterable[str] | None = None,
    max_std_error: float | Mapping[str, float] | None = None,
    hold: Mapping[str, Any] | None = None,
) -> pd.Series:
    """The blend with the largest overall desirability: the goals' weighted geometric mean.

    D = (Π dᵢ^wᵢ)^(1 / Σ wᵢ), after Derringer and Suich. The blend lies in the region, and on the
    weighing grid if there is one. A warning says if it is far from every run, or if a prediction
    there passes 0, 1 or 100 where no run did.

    Parameters
    ----------
    goals : Goal or list of Goal
        Their fits must share a region, process variables and steps, and may differ in model.
    constraints : list of str, optional
        More limits, written as for a `Region`. An inequality may name process variables.
    max_std_error : float or dict, optional
        The largest standard error allowed for a prediction: one for all, or a dict by response.
    hold : dict, optional
        Settings or amounts to keep fixed. The search chooses all the others.

    Returns
    -------
    Series
        Each amount and setting, each prediction and expression, and "desirability".

    Raises
    ------
    ValueError
        If no blend is acceptable on every goal. The message says what can be reached.

    Examples
    --------
    >>> import mixlab as ml
    >>> stretch = ml.fit(*ml.cases.yarn(), "elongation")
    >>> best_blend([ml.Goal(stretch, "max", 10, 20)]).round(2).to_dict()
    {'x1': 0.29, 'x2': 0.0, 'x3': 0.71, 'elongation': 17.38, 'desirability': 0.74}
    """
    goals = checked_goals(goals)
    f = formulation_of(goals)
    texts = listed([] if constraints is None else constraints, "constraints", _MOST_CONSTRAINTS)
    relations = {text: _relations_with_settings(f, text) for text in texts}
    domain = search_domain(f, hold, [text for text in texts if not relations[text]])
    limits = {
        text: [_as_limit(f, domain, relation) for relation in relations[text]]
        for text in texts
        if relations[text]
    }
    limits |= _limits_on_errors(goals, max_std_error)
    objective = desirability_of(goals, [side for sides in limits.values() for side in sides])
    x = maximise(domain, objective)
    if objective.at(x) <= UNACCEPTABLE:
        raise ValueError(_why_none(goals, domain, x, limits))
    best = report(domain, x, list(predictors_of(goals).values()))
    for goal in goals:
        if goal.name not in best:
            best[goal.name] = to_13_digits(surface_of(f, goal).at(x[None]))[0]
        if goal.aim not in ("max", "min") and goal.name not in f.names:
            best[goal.name] = np.clip(best[goal.name], goal.lower, goal.upper)  # a rounding error
    overall = "desirability"
    while overall in best:
        overall = f"overall {overall}"
    d = float(overall_desirability(goals, x))
    best[overall] = 1.0 if d > 1 - ON_LIMIT else d
    return best


def _relations_with_settings(f: Formulation, text: str) -> list[Relation]:
    """The comparisons in a constraint that names a process variable; for any other, none."""
    if not isinstance(text, str):
        raise ValueError(f'A constraint is text such as "resin <= 55", not {text!r}.')
    if is_rule(text) or not any(name in text for name in f.process):
        return []
    relations = parse_constraint(text, f.names, exact(f.region.total))
    forms = [relation.form for relation in relations]
    forms += [relation.denominator for relation in relations if relation.denominator is not None]
    if not any(form[len(f.region.names) : -1].any() for form in forms):
        return []
    if any(relation.equality for relation in relations):
        raise InputError(
            f"The constraint {text!r} is an equality with a process variable. Use <= or >=.",
            "Or fix the setting with hold=.",
            argument="hold",
        )
    # Read without the total, which refuses a percentage: a setting is no share of the blend.
    return parse_constraint(text, f.names)


def _as_limit(f: Formulation, domain: Domain, relation: Relation) -> OneSided:
    """A comparison as a plain limit. Multiplying out a negative denominator turns it round."""
    form = relation.form
    if relation.denominator is not None:
        denominator = Linear.of(f, relation.denominator)
        least, most = (float(denominator.at(x)) for x in _extreme_runs(domain, denominator))
        zero = ON_LIMIT * (most - least)
        if (least < -zero and most > zero) or least == most == 0:
            raise InputError(
                f"Cannot use the constraint {relation.text!r}: its denominator runs from "
                f"{least:.5g} to {most:.5g}, so it has no one sign. Multiply it out.",
                "Or fix the setting with hold=.",
                argument="hold",
            )
        if least < -zero:
            form = -form
    excess = Linear.of(f, form)
    spread = float(np.abs(excess.slopes) @ f.domain.spans) or 1
    return OneSided(excess, zero=0, one=-spread, weight=0)


def _extreme_runs(domain: Domain, surface: Surface) -> tuple[Array, Array]:
    """The runs where a surface is lowest, and highest."""
    return maximise(domain, Extreme(surface, -1)), maximise(domain, Extreme(surface, 1))


def _limits_on_errors(goals: Sequence[Goal], most: Any) -> dict[str, list[OneSided]]:
    """`max_std_error` as plain limits, each under its wording."""
    if most is None:
        return {}
    fits = predictors_of(goals)
    by_name = most if isinstance(most, Mapping | pd.Series) else dict.fromkeys(fits, most)
    limits = {}
    for name, size in by_name.items():
        if name not in fits:
            raise ValueError(f"max_std_error names {name!r}, but the fits are of {listing(fits)}.")
        if finite_number(size, "max_std_error") <= 0:
            raise ValueError(f"max_std_error must be positive, not {size:g}.")
        if not fits[name].df:
            raise ValueError(f"The fit of {name!r} has no standard errors to limit. Add runs.")
        side = OneSided(StandardError(fits[name], size), 1, 0, 0)
        limits[f"a standard error of {name} up to {size:g}"] = [side]
    return limits


def _why_none(
    goals: Sequence[Goal], domain: Domain, nearest: Array, limits: Mapping[str, list[OneSided]]
) -> str:
    f = formulation_of(goals)
    reached = {}
    for goal in goals:
        surface = surface_of(f, goal)
        value = goal.predictor.value if goal.predictor else surface.at
        least, most = (float(value(x)) for x in _extreme_runs(domain, surface))
        middle = (max(goal.lower, least) + min(goal.upper, most)) / 2
        if not goal.desirability([least, np.clip(middle, least, most), most]).any():
            return (
                f"No blend has {acceptable(goal)}: in this region the predictions run from "
                f"{least:.5g} to {most:.5g}. Loosen that goal."
            )
        reached[goal.name] = f"{goal.name} {value(nearest):.5g}"
    for wording, (side, *_) in limits.items():
        error = side.surface
        if isinstance(error, StandardError):
            least = float(error.at(maximise(domain, Extreme(error, -1)))) * error.most
            if least > error.most:
                return f"No blend has {wording}: the least is {least:.5g}. Raise max_std_error."
    return (
        f"No blend{' on the weighing grid' if f.step else ''} was found with "
        f"{listing([*map(acceptable, goals), *limits])}. The nearest has "
        f"{listing(reached.values())}. Loosen a limit."
    )
