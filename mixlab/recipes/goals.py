"""Goals for fitted responses, and the blend that is the best compromise between them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, finite_number, listed, one_of
from mixlab.common.display import html_card
from mixlab.common.errors import InputError, listing
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.fitting.best_run import report
from mixlab.fitting.fit import Fit, as_predictor
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.restrictions import search_domain
from mixlab.geometry.choices.rules import is_rule
from mixlab.geometry.limits import exact
from mixlab.geometry.text.parsing import Relation, parse_constraint
from mixlab.problem.domain import Domain
from mixlab.problem.formulation import Formulation
from mixlab.recipes.desirability import ON_LIMIT, UNACCEPTABLE, LogDesirability, OneSided
from mixlab.recipes.goal_surfaces import Linear, Prediction, StandardError
from mixlab.search.maximum.maximise import Extreme, Surface, maximise

_MOST_CONSTRAINTS = 200  # far more than a formulation has, so that a wrong argument fails at once


class Goal(Immutable):
    """What is wanted of a response or a cost, as a desirability from 0 (useless) to 1 (ideal).

    Parameters
    ----------
    fit : Fit or str
        The fitted response. Or a component, a numeric process variable, or a linear expression of
        them in their own units, such as "3.2 resin + 0.4 filler".
    aim : {"max", "min", "within"} or float
        "max" rises straight from 0 at `lower` to 1 at `upper`, and "min" falls. A number is a
        target: 1 there and 0 at both limits. "within" is 1 between the limits and 0 outside.
    lower, upper : float
        The limits, on the response's own scale. "within" needs only one of them.
    weight : float, default 1
        The goal's share in the geometric mean of all goals. "within" takes no share.

    Examples
    --------
    >>> import mixlab as ml
    >>> stretch = Goal(ml.fit(*ml.cases.yarn(), "elongation"), "max", 12, 16)
    >>> stretch.desirability([11, 13, 17]).tolist()
    [0.0, 0.25, 1.0]
    """

    fit: Fit | Predictor | None  # as given; None for a goal on an expression
    predictor: Predictor | None
    name: str  # the response or the expression
    aim: str | float
    lower: float
    upper: float
    weight: float

    def __init__(
        self,
        fit: Fit | Predictor | str,
        aim: str | float,
        lower: float | None = None,
        upper: float | None = None,
        *,
        weight: float = 1,
    ) -> None:
        predictor = as_predictor(fit)
        if predictor is None and not isinstance(fit, str):
            raise ValueError(
                'A Goal starts from the result of ml.fit, or from text such as "2 a + b", not a '
                f"{type(fit).__name__}."
            )
        self._set(name=predictor.response if predictor else fit, predictor=predictor)
        name = repr(self.name)
        lower = _limit(lower, -np.inf, f"The lower limit of {name}")
        upper = _limit(upper, np.inf, f"The upper limit of {name}")
        may_be_absent = 1 if isinstance(aim, str) and aim == "within" else 0
        if np.isinf([lower, upper]).sum() > may_be_absent:
            raise ValueError(
                f"The goal on {name} needs two finite limits, between which its desirability "
                'changes. Only "within" can do with one, as in Goal(fit, "within", upper=12).'
            )
        if lower >= upper:
            raise ValueError(
                f"The lower limit of {name} ({lower:g}) must be below its upper limit ({upper:g})."
            )
        if isinstance(aim, str):
            one_of(aim, ("max", "min", "within"), "aim (unless it is a target value)")
        else:
            aim = finite_number(aim, f"The target of {name}")
            if not lower <= aim <= upper:
                raise ValueError(
                    f"The target of {name} ({aim:g}) must lie in {lower:g} to {upper:g}."
                )
        weight = finite_number(weight, f"The weight of {name}")
        if weight <= 0:
            raise ValueError(f"The weight of {name} must be positive, not {weight:g}.")
        self._set(fit=fit if predictor else None)
        self._set(aim=aim, lower=lower, upper=upper, weight=weight)

    def desirability(self, values: Any) -> Any:
        """The desirability of values of the response.

        Parameters
        ----------
        values : float or array_like
            Values of the response.

        Returns
        -------
        float or ndarray
            A desirability from 0 to 1 for each value.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> ml.Goal(fit, 14, 12, 18).desirability([13, 14, 17]).tolist()
        [0.5, 1.0, 0.25]
        """
        y = np.asarray(values, dtype=float)
        result = np.float64(1)
        for zero, one, weight in _sides(self, 1):
            d = (y - zero) / (one - zero)
            result = result * np.clip(d if weight else np.sign(d + ON_LIMIT), 0, 1)
        return result + 0.0

    def _key(self) -> tuple[Any, ...]:
        return self.fit, self.name, self.aim, self.lower, self.upper, self.weight

    def summary(self) -> str:
        """The goal in words.

        Returns
        -------
        str
            What is acceptable, and what is ideal.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> ml.Goal(fit, "max", 12, 16).summary()
        'elongation above 12, ideally 16 or more (weight 1)'
        """
        if self.aim == "within":
            return _acceptable(self)
        ideals: dict[str | float, str] = {
            "max": f"{self.upper:g} or more",
            "min": f"{self.lower:g} or less",
        }
        ideal = ideals.get(self.aim) or f"{self.aim:g}"
        return f"{_acceptable(self)}, ideally {ideal} (weight {self.weight:g})"

    def __repr__(self) -> str:
        return f"Goal: {self.summary()}"

    def _repr_html_(self) -> str:
        return html_card("Goal", self.summary())


def _limit(value: Any, absent: float, what: str) -> float:
    is_absent = value is None or (isinstance(value, float) and value == absent)
    return absent if is_absent else finite_number(value, what)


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
    >>> best_blend([Goal(stretch, "max", 10, 20)]).round(2).to_dict()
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
    objective = _objective(goals, [side for sides in limits.values() for side in sides])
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


def overall_desirability(goals: Sequence[Goal], x: Array) -> Array:
    """D at coded runs, continued below 0 so that its zero contour can be drawn."""
    log_d = _objective(goals).at(x)
    return np.exp(log_d) - np.maximum(UNACCEPTABLE - log_d, 0) ** (1 / len(goals))


def predictors_of(goals: Sequence[Goal]) -> dict[str, Predictor]:
    """The goals' predictors, by response."""
    predictors: dict[str, Predictor] = {}
    for goal in goals:
        if goal.predictor:
            predictors.setdefault(goal.name, goal.predictor)
    if not predictors:
        raise ValueError(
            "At least one goal must be on the result of ml.fit, which knows the region."
        )
    return predictors


def first_predictor(goals: Sequence[Goal]) -> Predictor:
    """The one whose formulation the goals share."""
    return next(iter(predictors_of(goals).values()))


def formulation_of(goals: Sequence[Goal]) -> Formulation:
    return first_predictor(goals).formulation


def surface_of(f: Formulation, goal: Goal) -> Surface:
    """What the goal is set on, as a function of coded runs."""
    return Prediction(goal.predictor) if goal.predictor else Linear.read(f, goal.name)


def checked_goals(goals: Any) -> list[Goal]:
    """One or more goals, whose fits share a region and a grid."""
    goals = list(goals) if isinstance(goals, Iterable) else [goals]
    if not goals or not all(isinstance(goal, Goal) for goal in goals):
        raise ValueError(
            'Give a list of goals, such as [ml.Goal(fit, "max", lower, upper), ...]. '
            'For one response, fit.best_blend("max") needs none.'
        )
    first = first_predictor(goals)
    fits: dict[str, Fit | Predictor] = {}
    for fit in (goal.fit for goal in goals if goal.fit):
        if any(
            getattr(first.formulation, part) != getattr(fit.formulation, part)
            for part in ("region", "step", "names", "process")
        ):
            raise ValueError(
                f"The fits of {first.response!r} and {fit.response!r} have different regions, "
                "process variables or steps. Fit both with one formulation; only the model may "
                "differ."
            )
        if fits.setdefault(fit.response, fit) != fit:
            raise ValueError(
                f"Two different fits are of {fit.response!r}. Keep one, or rename one."
            )
    return goals


def _sides(goal: Goal, weight: float) -> list[tuple[float, float, float]]:
    """Where each one-sided desirability is 0 and where 1, and its weight."""
    lower = goal.lower
    upper = goal.upper
    if goal.aim == "max":
        return [(lower, upper, weight)]
    if goal.aim == "min":
        return [(upper, lower, weight)]
    if np.isinf(upper - lower):
        limit = lower if np.isinf(upper) else upper
        spread = np.ptp(goal.predictor.runs.observed) if goal.predictor else 0
        width = spread or abs(limit) or 1
        return [(limit, limit + width if np.isinf(upper) else limit - width, 0)]
    # "within" has a plain limit on both sides, and a target has one on a side that it sits on.
    return [
        (limit, other, 0) if goal.aim in ("within", limit) else (limit, float(goal.aim), weight)
        for limit, other in ((lower, upper), (upper, lower))
    ]


def limits_of(goal: Goal) -> list[tuple[float, int]]:
    """Each value past which the goal is not met, with 1 if it is a lower limit and else -1."""
    return [(zero, 1 if one > zero else -1) for zero, one, _ in _sides(goal, 1)]


def _objective(goals: Sequence[Goal], limits: Sequence[OneSided] = ()) -> LogDesirability:
    # A requirement takes no share, so adding one that is already met leaves D as it was.
    total = sum(goal.weight for goal in goals if goal.aim != "within") or 1
    f = formulation_of(goals)
    sides = [OneSided(surface_of(f, g), *s) for g in goals for s in _sides(g, g.weight / total)]
    return LogDesirability([*sides, *limits])


def _acceptable(goal: Goal) -> str:
    if np.isinf(goal.upper):
        return f"{goal.name} at least {goal.lower:g}"
    if np.isinf(goal.lower):
        return f"{goal.name} at most {goal.upper:g}"
    if goal.aim == "max":
        return f"{goal.name} above {goal.lower:g}"
    if goal.aim == "min":
        return f"{goal.name} below {goal.upper:g}"
    return f"{goal.name} between {goal.lower:g} and {goal.upper:g}"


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
                f"No blend has {_acceptable(goal)}: in this region the predictions run from "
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
        f"{listing([*map(_acceptable, goals), *limits])}. The nearest has "
        f"{listing(reached.values())}. Loosen a limit."
    )
