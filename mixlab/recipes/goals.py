"""Goals for fitted responses, and their overall desirability."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mixlab.common.checks import Immutable, finite_number, one_of
from mixlab.common.display import html_card
from mixlab.common.errors import InputError, listing
from mixlab.common.typing import Array
from mixlab.fitting.fit import Fit, as_predictor
from mixlab.fitting.predictor import Predictor
from mixlab.problem.formulation import Formulation
from mixlab.recipes.desirability import ON_LIMIT, UNACCEPTABLE, LogDesirability, OneSided
from mixlab.recipes.goal_surfaces import Prediction, Squashed, read_expression
from mixlab.search.maximum.maximise import Surface

_MAY_BE_ABSENT = {"within": 1, "max": 2, "min": 2}  # limits, for an aim that is not given both
_TIE_WEIGHT = 1e-3  # enough for the search to follow, and too little to move the composition
_SCALING_RUNS = 200  # enough to learn the rough size of what a goal without limits is set on
_LEAST_WIDTH = 1e-6  # of that size; a value that varies less is constant but for rounding


class Goal(Immutable):
    """What is wanted of a response or a cost, as a desirability from 0 (useless) to 1 (ideal).

    Parameters
    ----------
    fit : Fit or str
        The fitted response. Or a component, a numeric process variable, or an expression in their
        own units: a sum such as "3.2 resin + 0.4 filler", or a ratio such as "water / binder".
        The region's properties may stand in it too.
    aim : {"max", "min", "within"} or float
        "max" rises straight from 0 at `lower` to 1 at `upper`, and "min" falls. A number is a
        target: 1 there and 0 at both limits. "within" is 1 between the limits and 0 outside.
    lower, upper : float
        The limits, on the response's own scale. "within" needs only one of them. "max" and "min"
        need neither if all other goals are "within". Any value is then acceptable, with
        desirability 1, and `best_blend` seeks the highest or the lowest. With `model_in`, such a
        goal on a price may also stand beside others, and decides between recipes of the best
        composition.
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
        if isinstance(aim, str):
            one_of(aim, ("max", "min", "within"), "aim (unless it is a target value)")
        absent = int(np.isinf([lower, upper]).sum())
        if absent and not (isinstance(aim, str) and _MAY_BE_ABSENT.get(aim) == absent):
            raise InputError(
                f"The goal on {name} needs two finite limits, between which its desirability "
                "changes.",
                'Only "within" can do with one, as in Goal(fit, "within", upper=12), '
                'and "max" and "min" with none.',
                argument="aim",
            )
        if lower >= upper:
            raise ValueError(
                f"The lower limit of {name} ({lower:g}) must be below its upper limit ({upper:g})."
            )
        is_chance = isinstance(fit, Fit) and fit.family == "binomial"
        if is_chance and (lower >= 1 or (aim == "within" and 1 < upper < np.inf)):
            raise ValueError(f"{name} is a chance from 0 to 1, so write a limit of 90 % as 0.9.")
        if not isinstance(aim, str):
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
        result = np.ones_like(y)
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
            return acceptable(self)
        if has_no_limits(self):
            return f"{self.name} as {'high' if self.aim == 'max' else 'low'} as possible"
        ideals: dict[str | float, str] = {
            "max": f"{self.upper:g} or more",
            "min": f"{self.lower:g} or less",
        }
        ideal = ideals.get(self.aim) or f"{self.aim:g}"
        return f"{acceptable(self)}, ideally {ideal} (weight {self.weight:g})"

    def __repr__(self) -> str:
        return f"Goal: {self.summary()}"

    def _repr_html_(self) -> str:
        return html_card("Goal", self.summary())


def _limit(value: Any, absent: float, what: str) -> float:
    is_absent = value is None or (isinstance(value, float) and value == absent)
    return absent if is_absent else finite_number(value, what)


def has_no_limits(goal: Goal) -> bool:
    """Whether the goal asks for the highest or the lowest value, and accepts any."""
    return bool(np.isinf(goal.lower) and np.isinf(goal.upper))


def merit_of(goals: Sequence[Goal], values: Sequence[Array]) -> tuple[Array, Array]:
    """What `best_blend` maximises, and the shortfall from the limits, from each goal's values.

    The merit is D, which is 0 where a limit is not met. With a goal that has no limits, it is that
    goal's value, negated for "min", whether or not the others' limits are met. The shortfall is 0
    where every limit is met. Elsewhere it sums the distances, each in widths of its goal.
    """
    shape = np.broadcast_shapes(*map(np.shape, values))
    merit = np.ones(shape)
    shortfall = np.zeros(shape)
    total = _total_weight(goals)
    for goal, value in zip(goals, values, strict=True):
        merit *= goal.desirability(value) ** (goal.weight / total)
        for zero, one, weight in _sides(goal, 1):
            least = ON_LIMIT if weight else -ON_LIMIT
            shortfall += np.maximum(least - (value - zero) / (one - zero), 0)
    for goal, value in zip(goals, values, strict=True):
        if has_no_limits(goal) and goal is not tie_breaker(goals):
            merit = _direction(goal) * np.broadcast_to(value, shape)
    return merit, shortfall


def overall_desirability(goals: Sequence[Goal], x: Array) -> Array:
    """D at coded runs, continued below 0 so that its zero contour can be drawn."""
    sides = _limited_sides(formulation_of(goals), goals)
    if not sides:
        return np.ones(x.shape[:-1])
    log_d = LogDesirability(sides).at(x)
    return np.exp(log_d) - np.maximum(UNACCEPTABLE - log_d, 0) ** (1 / len(goals))


def predictors_of(goals: Sequence[Goal]) -> dict[str, Predictor]:
    """The goals' predictors, by response."""
    predictors: dict[str, Predictor] = {}
    for goal in goals:
        if goal.predictor:
            predictors.setdefault(goal.name, goal.predictor)
    if not predictors:
        raise InputError(
            "At least one goal must be on a fitted response.",
            "Only the result of ml.fit knows the region.",
            argument="fit",
        )
    return predictors


def first_predictor(goals: Sequence[Goal]) -> Predictor:
    """The one whose formulation the goals share."""
    return next(iter(predictors_of(goals).values()))


def formulation_of(goals: Sequence[Goal]) -> Formulation:
    return first_predictor(goals).formulation


def surface_of(f: Formulation, goal: Goal) -> Surface:
    """What the goal is set on, as a function of coded runs."""
    return Prediction(goal.predictor) if goal.predictor else read_expression(f, goal.name)


def checked_goals(goals: Any) -> list[Goal]:
    """One or more goals, whose fits share a region and a grid."""
    goals = list(goals) if isinstance(goals, Iterable) else [goals]
    if not goals or not all(isinstance(goal, Goal) for goal in goals):
        raise ValueError(
            'Give a goal or a list of goals, such as ml.Goal(fit, "max") or '
            'ml.Goal(fit, "within", lower, upper).'
        )
    require_one_formulation(goals)
    _require_one_scale(goals)
    return goals


def require_one_formulation(goals: Sequence[Goal]) -> None:
    """Refuse fits that differ in more than their models, and two fits of one response."""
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


def _require_one_scale(goals: Sequence[Goal]) -> None:
    """Refuse a goal without limits beside another to trade: nothing says what each is worth."""
    deciding = tie_breaker(goals)
    traded = [goal for goal in goals if goal.aim != "within" and goal is not deciding]
    unlimited = [repr(goal.name) for goal in traded if has_no_limits(goal)]
    if unlimited and len(traded) > 1:
        raise InputError(
            f"The goals on {listing(repr(goal.name) for goal in traded)} must be traded against "
            f"each other, so each needs limits. Give {listing(unlimited)} a lower and an upper "
            "one.",
            'Or make all goals but one "within".',
            argument="goals",
        )


def tie_breaker(goals: Sequence[Goal]) -> Goal | None:
    """The goal, such as the lowest price, that only decides between recipes of one composition.

    It has no limits, is on an expression, and stands beside an aim for a fit that has `model_in`.
    """
    aimed = [goal.predictor for goal in goals if goal.predictor and goal.aim != "within"]
    if not aimed or not all(predictor.formulation.model_in for predictor in aimed):
        return None
    return next((goal for goal in goals if not goal.predictor and has_no_limits(goal)), None)


def _sides(goal: Goal, weight: float) -> list[tuple[float, float, float]]:
    """Where each one-sided desirability is 0 and where 1, and its weight."""
    lower = goal.lower
    upper = goal.upper
    if has_no_limits(goal):
        return []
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


def desirability_of(goals: Sequence[Goal], limits: Sequence[OneSided] = ()) -> LogDesirability:
    """The objective whose maximum is the best blend."""
    f = formulation_of(goals)
    return LogDesirability([*_limited_sides(f, goals), *_unlimited_sides(f, goals), *limits])


def traded_sides(goals: Sequence[Goal]) -> list[OneSided]:
    """That objective's sides without those of the "within" goals."""
    f = formulation_of(goals)
    traded = [goal for goal in goals if goal.aim != "within"]
    return [*_limited_sides(f, traded), *_unlimited_sides(f, traded)]


def limit_sides(f: Formulation, goals: Sequence[Goal]) -> list[OneSided]:
    """The goals as plain limits, whatever they aim at."""
    return [side._replace(weight=0) for side in _limited_sides(f, goals)]


def _total_weight(goals: Sequence[Goal]) -> float:
    # A requirement takes no share, so adding one that is already met leaves D as it was.
    traded = [goal for goal in goals if goal.aim != "within" and not has_no_limits(goal)]
    return sum(goal.weight for goal in traded) or 1


def _unlimited_sides(f: Formulation, goals: Sequence[Goal]) -> list[OneSided]:
    deciding = tie_breaker(goals)
    return [
        OneSided(_squashed(f, goal), 0, 1, _TIE_WEIGHT if goal is deciding else 1)
        for goal in goals
        if has_no_limits(goal)
    ]


def _limited_sides(f: Formulation, goals: Sequence[Goal]) -> list[OneSided]:
    total = _total_weight(goals)
    return [OneSided(surface_of(f, g), *s) for g in goals for s in _sides(g, g.weight / total)]


def _direction(goal: Goal) -> int:
    return 1 if goal.aim == "max" else -1


def _squashed(f: Formulation, goal: Goal) -> Squashed:
    """A stand-in for the desirability of a goal without limits. Only its order matters."""
    surface = surface_of(f, goal)
    values = surface.at(f.domain.sample(_SCALING_RUNS, np.random.default_rng(0)))
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    width = max(high - low, _LEAST_WIDTH * abs(middle)) or 1
    return Squashed(surface, middle, _direction(goal) * width)


def acceptable(goal: Goal) -> str:
    if has_no_limits(goal):
        return f"any {goal.name}"
    if np.isinf(goal.upper):
        return f"{goal.name} at least {goal.lower:g}"
    if np.isinf(goal.lower):
        return f"{goal.name} at most {goal.upper:g}"
    if goal.aim == "max":
        return f"{goal.name} above {goal.lower:g}"
    if goal.aim == "min":
        return f"{goal.name} below {goal.upper:g}"
    return f"{goal.name} between {goal.lower:g} and {goal.upper:g}"


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Labels for a table, in which a name that is already in use gets a number.

    >>> distinct_names(["y", "all", "y"], taken=["all"])
    ['y', 'all (2)', 'y (2)']
    """
    used = set(taken)
    labels = []
    for name in names:
        label = name
        number = 1
        while label in used:
            number += 1
            label = f"{name} ({number})"
        used.add(label)
        labels.append(label)
    return labels
