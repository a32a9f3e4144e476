"""The safest recipe, and the best one that is safe enough.

A chance costs a prediction for each simulated batch. So many recipes are climbed on a few batches,
and only the best are finished on more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mixlab.common.typing import Array
from mixlab.geometry.polytope import SLACK
from mixlab.problem.domain import Domain
from mixlab.recipes.batches import Batches
from mixlab.recipes.chance import REPORTED_BATCHES, Chance
from mixlab.recipes.desirability import UNACCEPTABLE, LogDesirability, OneSided
from mixlab.recipes.goal_surfaces import Squashed
from mixlab.recipes.goals import Goal, formulation_of, limit_sides, surface_of, traded_sides
from mixlab.search.maximum.maximise import GridEffort, best_on_steps, distinct_best, maximise

_SEED = (0, 1)  # fixed, so that the answer does not vary; and no user's whole number gives it
_ROUGH_BATCHES = 16  # enough to rank peaks
_FINE_BATCHES = 512  # enough to place one; a chance is then right to about 0.003
_CHECKING_BATCHES = 16_384  # measure what is left of that error
_SCREENED = 1000  # random recipes inside the region, and as many on its boundary
_LED_TO_LIMITS = 200  # of those, since the acceptable part of a region can be too small to hit
_STARTS = 24  # recipes that are climbed on the rough chance
_CLIMB_STEPS = 20  # only to come near a peak
_SOFTNESS = (0.1, 0.01)  # as in `LogDesirability`
_RANKING_SOFTNESS = (0.01, 1.0)  # the second keeps good peaks that are not quite safe enough yet
_FINISHED = 3  # peaks of each ranking that are polished on the fine chance
_ACCURACY = 1e-7  # of that polish, as near as differences of the chance allow
_GRID_EFFORT = GridEffort(per_round=120, least_width=2, patience=4, rounds=30)
_CORRECTIONS = 4  # of the level that is asked of the fine chance
_RETREATS = np.geomspace(1e-4, 1, 40)[:, None]  # shares of the way back to the safest recipe
_CLOSE_ENOUGH = 0.01  # of the reliability index; that is 0.002 in a chance of 0.9
_ROOM_TO_SPARE = 0.1  # of that index
_INDEX_WIDTH = 2  # a reliability index is mostly within a few of 0
_SUREST = 1e-12  # a chance this near 0 or 1 cannot be told from it in doubles
_STEP = 1e-6  # of a coordinate's range, for a forward difference
_STEP_FROM_ZERO = 0.01  # longer, since the first trace of an ingredient brings its dosing error


def _index(chance: Array | float) -> Array:
    return ndtri(np.clip(chance, _SUREST, 1 - _SUREST))


@dataclass(frozen=True)
class Reliability:
    """The reliability index Φ⁻¹(chance), which is far nearer to linear than the chance is."""

    chance: Chance
    domain: Domain

    def at(self, x: Array) -> Array:
        return _index(self.chance.of_all(x))

    def gradient(self, x: Array) -> Array:
        q = self.domain.q
        spans = self.domain.spans
        steps = np.full(x.shape, _STEP)
        if self.chance.batches.scatters:
            steps[..., :q] = np.where(x[..., :q] <= SLACK, _STEP_FROM_ZERO, _STEP)
        steps *= np.where(spans > SLACK, spans, 1)
        moved = x[..., None, :] + steps[..., None] * np.eye(len(spans))
        moved[..., :q] /= moved[..., :q].sum(axis=-1, keepdims=True)
        values = self.at(np.concatenate([x[..., None, :], moved], axis=-2))
        return (values[..., 1:] - values[..., :1]) / steps


@dataclass(frozen=True)
class _RoughThenFine:
    """One objective on few batches and on more, as `best_on_steps` needs it."""

    rough: LogDesirability
    fine: LogDesirability

    def at(self, x: Array) -> Array:
        return self.fine.at(x)

    def ascend(self, domain: Domain, starts: Array) -> Array:
        x = distinct_best(domain, starts, self.rough.at(starts), _STARTS)
        for softness in _SOFTNESS:
            x = self.rough.climb(domain, x, softness, _CLIMB_STEPS)
        rankings = [self.fine.softened(softness, x) for softness in _RANKING_SOFTNESS]
        leaders = [distinct_best(domain, x, heights, _FINISHED) for heights in rankings]
        distinct = np.unique(np.concatenate(leaders), axis=0)
        return np.r_[[self.fine.polish(domain, run, _ACCURACY) for run in distinct], x]


class SafeSearch:
    """Searches one domain for recipes that meet some goals reliably, within some plain `limits`."""

    def __init__(
        self, goals: Sequence[Goal], domain: Domain, limits: Sequence[OneSided], plant: Batches
    ) -> None:
        rng = np.random.default_rng(_SEED)
        self.domain = domain
        self._traded = traded_sides(goals)

        def batches(count: int) -> Batches:
            return Batches(goals, plant.tolerance, plant.noise, count, rng)

        rough = batches(_ROUGH_BATCHES)
        points = np.r_[domain.sample(_SCREENED, rng), domain.boundary_sample(_SCREENED, rng)]
        # An expression that no error moves is met or not: a plain limit, and no matter of chance.
        certain = [goal for goal in goals if _is_certain(goal, goals, rough, points[:_STARTS])]
        uncertain = [goal for goal in goals if goal not in certain]
        f = formulation_of(goals)
        self._limits = [*limits, *limit_sides(f, certain)]
        self._checked = Chance(uncertain, batches(_CHECKING_BATCHES))
        self._rough = Reliability(self._checked.on(rough, smooth=True), domain)
        self._fine = Reliability(self._checked.on(batches(_FINE_BATCHES), smooth=True), domain)
        acceptable = [*limits, *limit_sides(f, goals)]
        led = _led_to_limits(domain, acceptable, rough, rng.permutation(points)[:_LED_TO_LIMITS])
        self._starts = np.r_[led, points]

    def obeys_limits(self, x: Array) -> bool:
        return not self._limits or bool(LogDesirability(self._limits).at(x) > UNACCEPTABLE)

    def chance_at(self, x: Array) -> float:
        """The chance at one recipe, with little simulation error."""
        return float(self._checked.of_all(x))

    def safest(self) -> Array:
        """The run with the largest chance."""

        def sides(index: Reliability) -> list[OneSided]:
            return [OneSided(Squashed(index, 0, _INDEX_WIDTH), 0, 1, 1)]

        objective = self._objective(sides)
        if self.domain.dim == 0:
            return self.domain.centre
        return self._on_steps(objective, objective.ascend(self.domain, self._starts))

    def best(self, level: float, safest: Array) -> Array:
        """The most desirable run whose chance is at least `level`, as that of `safest` is."""
        if not self._traded or self.domain.dim == 0:
            return safest
        found = [safest]
        asked = float(_index(level))
        peaks = self._safe_enough(asked).ascend(self.domain, np.r_[[safest], self._starts])
        x = peaks[np.argmax(self._safe_enough(asked).at(peaks))]
        # The fine chance is a little off. Measure by how much, and ask that much more of it.
        for _ in range(_CORRECTIONS):
            asked = float(self._fine.at(x)) + self._shortfall(x, level) + _CLOSE_ENOUGH / 2
            objective = self._safe_enough(asked)
            polished = objective.fine.polish(self.domain, x, _ACCURACY)
            # On a flat ridge the polish can fail, and a few steps back are then nearly as good.
            retreats = self.domain.towards(np.tile(x, (len(_RETREATS), 1)), safest, _RETREATS)
            x = self._on_steps(objective, np.r_[[polished, x, safest], retreats, peaks])
            if self._shortfall(x, level) <= 0 and self.obeys_limits(x):
                found.append(x)
                break
        if self._shortfall(found[-1], level) < -_ROOM_TO_SPARE:
            # The chance hardly binds, and without it the optimum can be placed more exactly.
            free = maximise(self.domain, LogDesirability([*self._traded, *self._limits]))
            if self._shortfall(free, level) <= 0 and self.obeys_limits(free):
                found.append(free)
        # Of equally desirable runs, the first is the safest.
        return found[int(np.argmax(LogDesirability(self._traded).at(np.array(found))))]

    def _shortfall(self, x: Array, level: float) -> float:
        """How much the index must rise, so that fresh batches too will show the `level`."""
        by_batch = self._checked.by_batch(x[None])
        # As if the reported batches were random; they are better than that.
        std_error = by_batch.std() / np.sqrt(REPORTED_BATCHES)
        return float(_index(level) - _index(by_batch.mean() - std_error))

    def _safe_enough(self, least: float) -> _RoughThenFine:
        def sides(index: Reliability) -> list[OneSided]:
            return [*self._traded, OneSided(index, least, least + _INDEX_WIDTH, 0)]

        return self._objective(sides)

    def _objective(self, sides: Callable[[Reliability], list[OneSided]]) -> _RoughThenFine:
        rough = LogDesirability([*sides(self._rough), *self._limits])
        fine = LogDesirability([*sides(self._fine), *self._limits])
        return _RoughThenFine(rough, fine)

    def _on_steps(self, objective: _RoughThenFine, peaks: Array) -> Array:
        leaders = distinct_best(self.domain, peaks, objective.at(peaks), _FINISHED)
        return best_on_steps(self.domain, objective, leaders, leaders[:0], _GRID_EFFORT)


def _is_certain(goal: Goal, goals: Sequence[Goal], batches: Batches, points: Array) -> bool:
    if goal.predictor:
        return False
    values = surface_of(formulation_of(goals), goal).at(batches.made(points))
    return bool(np.allclose(values, values[:, :1], rtol=SLACK, atol=0))


def _led_to_limits(domain: Domain, limits: list[OneSided], batches: Batches, x: Array) -> Array:
    """Runs from which the average batch is predicted to be within the limits, or nearly."""
    if not limits or domain.dim == 0:
        return x
    x = LogDesirability(limits).climb(domain, x, _SOFTNESS[0], 2 * _CLIMB_STEPS)
    bias = batches.made(x).mean(axis=1) - x
    return domain.towards(x, x - bias, 1)
