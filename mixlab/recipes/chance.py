"""The posterior predictive chance that a batch meets its goals (Peterson, 2004), in arrays.

Given what was dosed and the unknown variances, the responses are jointly normal on their working
scales. The chance of their box is integrated one response at a time, after Genz (1992), which
leaves far less simulation error than counting the batches that pass.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mixlab.common.checks import finite_number, generator
from mixlab.common.errors import InputError
from mixlab.common.typing import Array, Seed
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.transforms import Transform
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.batches import Batches
from mixlab.recipes.correlation import residual_correlation
from mixlab.recipes.desirability import ON_LIMIT
from mixlab.recipes.goals import Goal, formulation_of, has_no_limits, limits_of, surface_of
from mixlab.search.maximum.maximise import Surface

REPORTED_BATCHES = 4096  # quasi-random, so that a chance is right to about 0.001
_MAPPED_BATCHES = 128  # right to about 0.01, which is finer than a map's colours
_AT_ONCE = 32_768  # batches, which bounds the memory
_LEAST_SD = 1e-150  # stands in for 0 as a divisor
_LEAST_QUANTILE = 1e-15  # keeps a normal quantile finite


class Specification(NamedTuple):
    """The limits of one response, on its working scale, or those of an expression."""

    predictor: Predictor | None
    surface: Surface
    lower: float
    upper: float

    def location(self, x: Array) -> Array:
        return self.predictor.location(x) if self.predictor else self.surface.at(x)

    def undefined_at(self, x: Array) -> Iterator[tuple[str, Array]]:
        """For each reason why some (..., q + m) runs have no prediction: a clause, and which."""
        if self.predictor:
            model = self.predictor.formulation.model
            for reason, undefined in model.undefined_at(x):
                yield reason, undefined.reshape(x.shape[:-1])


def specification_of(goals: Sequence[Goal], surface: Surface) -> Specification:
    """What some goals on one response or expression accept together."""
    limits = [limit for goal in goals for limit in limits_of(goal)]
    lower = max((limit for limit, sign in limits if sign > 0), default=-np.inf)
    upper = min((limit for limit, sign in limits if sign < 0), default=np.inf)
    predictor = goals[0].predictor
    if predictor is None:
        # An amount that is dosed exactly may sit on its limit.
        rounding = ON_LIMIT * max((abs(limit) for limit, _ in limits), default=0)
        rounding = rounding or ON_LIMIT
        return Specification(None, surface, lower - rounding, upper + rounding)
    transform = predictor.transform
    ends = [_on_working_scale(transform, lower, True), _on_working_scale(transform, upper, False)]
    if not transform.rising:
        ends.reverse()
    return Specification(predictor, surface, *ends)


def _on_working_scale(transform: Transform, limit: float, is_lower: bool) -> float:
    """A limit as a working value. One that no response can pass lies infinitely far off."""
    lowest = -np.inf if transform.rising else np.inf  # where the smallest responses lie
    least, most = transform.back(np.array([lowest, -lowest]))
    if limit < least or (limit == least and is_lower):
        return lowest
    if limit > most or (limit == most and not is_lower):
        return -lowest
    with np.errstate(all="ignore"):
        return float(transform.forward(np.array(limit)))


class Chance:
    """The chance of meeting the goals at any recipe, judged on some simulated batches.

    A `smooth` chance is for searches and maps. It is cheaper, since it takes the model's error at
    the average batch and interpolates most predictions. It has no steps where dosing is the only
    error.
    """

    def __init__(self, goals: Sequence[Goal], batches: Batches, *, smooth: bool = False) -> None:
        f = formulation_of(goals)
        self.batches = batches
        self.smooth = smooth
        self._own = [specification_of([goal], surface_of(f, goal)) for goal in goals]
        subjects: dict[tuple[str, bool], list[Goal]] = {}
        for goal in goals:
            if not has_no_limits(goal):
                subjects.setdefault(_subject(goal), []).append(goal)
        self.specifications = [
            specification_of(same, surface_of(f, same[0])) for same in subjects.values()
        ]
        # For each goal, its place among the specifications.
        self._places = [
            None if has_no_limits(goal) else list(subjects).index(_subject(goal)) for goal in goals
        ]
        fitted = {j: each.predictor for j, each in enumerate(self.specifications) if each.predictor}
        correlation = np.eye(len(subjects))
        correlation[np.ix_(list(fitted), list(fitted))] = residual_correlation([*fitted.values()])
        self._root = np.linalg.cholesky(correlation)

    def on(self, batches: Batches, *, smooth: bool = False) -> "Chance":
        """The same goals, judged on other batches."""
        other = copy(self)
        other.batches = batches
        other.smooth = smooth
        return other

    def of_all(self, x: Array) -> Array:
        """The chance of meeting every goal at each of the (..., q + m) recipes."""
        chances = [self.by_batch(part).mean(axis=1) for part in self._in_parts(x)]
        return np.concatenate(chances).reshape(x.shape[:-1])

    def by_batch(self, x: Array) -> Array:
        """The (n, count) figures whose mean is that chance, at (n, q + m) recipes."""
        return self._jointly(len(x), self._distributions(x))

    def by_goal(self, x: Array) -> Array:
        """At (n, q + m) recipes, a column for each goal alone, and a last for all together."""
        return np.concatenate([self._by_goal(part) for part in self._in_parts(x)])

    def _in_parts(self, x: Array) -> Iterator[Array]:
        flat = x.reshape(-1, x.shape[-1])
        size = max(_AT_ONCE // self.batches.count, 1)
        for first in range(0, max(len(flat), 1), size):
            yield flat[first : first + size]

    def _by_goal(self, x: Array) -> Array:
        distributions = self._distributions(x)
        table = np.ones((len(x), len(self._own) + 1))
        for column, (own, place) in enumerate(zip(self._own, self._places, strict=True)):
            if place is not None:
                table[:, column] = _between(own, *distributions[place])[1].mean(axis=1)
        table[:, -1] = self._jointly(len(x), distributions).mean(axis=1)
        # Simulation error must not make all goals likelier than one of them.
        table[:, -1] = table.min(axis=1)
        return table

    def _distributions(self, x: Array) -> list[tuple[Array, Array]]:
        """For each specification, the (n, count) means and standard deviations of the batches."""
        batches = self.batches
        shape = (len(x), batches.count)
        if not len(x):
            return [(np.zeros(shape), np.ones(shape))] * len(self.specifications)
        made = batches.made(x)
        average = made.mean(axis=1, keepdims=True)
        distributions = []
        for specification in self.specifications:
            if self.smooth:
                mean = batches.interpolated(specification.location, made)
            else:
                mean = specification.location(made)
                for _, undefined in specification.undefined_at(made):
                    mean = np.where(undefined, np.nan, mean)
            variance = np.zeros(shape)
            if specification.predictor:
                where = average if self.smooth else made
                scale, df = batches.spread(specification.predictor, where)
                variance = scale**2 * batches.variance_factors(np.median(df, axis=1))
            if self.smooth:
                mean, variance = _smoothed(mean, variance)
            distributions.append((mean, np.maximum(np.sqrt(variance), _LEAST_SD)))
        return distributions

    def _jointly(self, n: int, distributions: list[tuple[Array, Array]]) -> Array:
        """The product of each response's chance, given a draw of those before it that passed."""
        chance = np.ones((n, self.batches.count))
        errors: list[Array] = []
        for j, (mean, sd) in enumerate(distributions):
            expected = sum(self._root[j, i] * error for i, error in enumerate(errors))
            specification = self.specifications[j]
            below, inside = _between(specification, mean + sd * expected, sd * self._root[j, j])
            chance *= inside
            if j < len(distributions) - 1:
                quantile = below + inside * self.batches.quantiles[:, j]
                errors.append(ndtri(quantile.clip(_LEAST_QUANTILE, 1 - _LEAST_QUANTILE)))
        return chance


def _subject(goal: Goal) -> tuple[str, bool]:
    """What a goal is set on. A response may be named like an expression."""
    return goal.name, goal.predictor is None


@np.errstate(all="ignore")
def _between(specification: Specification, mean: Array, sd: Array) -> tuple[Array, Array]:
    """The chances that a normal result is below the limits, and that it is between them."""
    below = ndtr((specification.lower - mean) / sd)
    inside = ndtr((specification.upper - mean) / sd) - below
    # A batch for which the model has no prediction fails.
    return np.fmax(below, 0), np.fmax(inside, 0)


def _smoothed(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Blur each batch as a kernel estimate would, and draw them together to keep their variance."""
    count = variance.shape[1]
    middle = mean.mean(axis=1, keepdims=True)
    scatter = mean.var(axis=1, keepdims=True)
    bandwidth = count ** (-1 / 3)  # the usual rate for estimating a distribution function
    blur = np.maximum(bandwidth**2 * scatter - variance.mean(axis=1, keepdims=True), 0)
    shrinkage = np.sqrt(1 - blur / np.maximum(scatter, _LEAST_SD))
    return middle + shrinkage * (mean - middle), variance + blur


def reported_chance(
    goals: Sequence[Goal], tolerance: Tolerance | None, noise: bool, rng: Seed
) -> Chance:
    """The chance as users are told it, on batches that no search sees."""
    return Chance(goals, Batches(goals, tolerance, noise, REPORTED_BATCHES, generator(rng)))


def chance_map(
    goals: Sequence[Goal],
    x: Array,
    tolerance: Tolerance | None = None,
    noise: bool = True,
    rng: Seed = 0,
) -> Array:
    """The chance of meeting every goal at many (..., q + m) recipes, quickly and smoothly."""
    batches = Batches(goals, tolerance, noise, _MAPPED_BATCHES, generator(rng))
    return Chance(goals, batches, smooth=True).of_all(x)


def require_limits(goals: Sequence[Goal]) -> None:
    """Refuse goals that no batch could miss, whose chance of 1 would mislead."""
    if all(has_no_limits(goal) for goal in goals):
        raise InputError(
            "No goal has a limit, so every batch is in spec.",
            'Add the specification, such as ml.Goal(fit, "within", lower=30).',
            argument="goals",
        )


def checked_chance(value: Any) -> float:
    """The `in_spec` argument, where it is a number."""
    chance = finite_number(value, "in_spec")
    if not 0 < chance < 1:
        raise InputError(
            f"The chance of being in spec must lie between 0 and 1, not {chance:g}.",
            "Write in_spec=0.9 for 90 %.",
            argument="in_spec",
        )
    return chance


def percent(chance: float) -> str:
    """A chance for a message, which never rounds up to certainty.

    >>> percent(0.8512), percent(0.99996)
    ('85.1 %', 'over 99.9 %')
    """
    return "over 99.9 %" if chance > 0.999 else f"{100 * chance:.1f} %"
