"""How much one more run can be expected to add to the best of the runs that are settled.

This is noisy expected improvement. The *merit* of a run
is what `best_blend` maximises. The true responses at the settled runs are drawn jointly, and a
candidate's are drawn given those. Its gain is the mean amount by which its merit passes their best.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mixlab.common.typing import Array
from mixlab.fitting.predictor import Predictor
from mixlab.recipes.goals import Goal, formulation_of, merit_of, predictors_of, surface_of

DRAWS = 256  # a power of 2, as Sobol's sequence asks
_DEPENDENT = 1e-9  # a direction with a smaller share of the largest variance is fixed by the others
# The kink at a gain of 0 is rounded over this share of the merit's scale. Candidates that no draw
# favours are then still ranked by how near they come.
_SOFTNESS = 0.003
_TOP = 0.995  # the quantile that stands for the best, which one wild prediction cannot move
_POOR = 0.1  # and for a poor run
_MOST_SCALES = 100  # a draw that promises more comes from the far end of a transform
_HUGE = 1e100


class _Settled(NamedTuple):
    """One response at the settled runs: errors = normal @ root, and root @ whitener = I."""

    normal: Array  # (DRAWS, r)
    whitener: Array  # (settled, r)
    own: Array  # (DRAWS,), for the part of a candidate's error that the settled runs leave open


class Merit:
    """The merit of runs, from their responses, continued below the limits so that it leads back."""

    def __init__(self, goals: Sequence[Goal], typical_runs: Array) -> None:
        self.goals = goals
        self.predictors = predictors_of(goals)
        self.f = formulation_of(goals)
        self._surfaces = [surface_of(self.f, goal) for goal in goals]
        values = self._values(typical_runs, self._predicted(typical_runs))
        merits, shortfalls = merit_of(goals, values)
        met = shortfalls == 0
        self.scale = _lead(merits)  # the yardstick of a gain
        # A run that misses a limit is worth no more than a poor one that meets them all.
        poor = np.quantile(merits[met] if met.any() else merits, _POOR)
        self.floor = float(min(poor, np.median(merits), merits.max() - self.scale))

    def _predicted(self, x: Array) -> dict[str, Array]:
        return {name: predictor.value(x) for name, predictor in self.predictors.items()}

    def _values(self, x: Array, responses: dict[str, Array]) -> list[Array]:
        """Each goal's value. Those of expressions follow from the runs."""
        values = [
            responses[goal.name] if goal.predictor else surface.at(x)
            for goal, surface in zip(self.goals, self._surfaces, strict=True)
        ]
        # A transformed response can be infinite, which no difference survives.
        return [np.clip(each, -_HUGE, _HUGE) for each in values]

    def of(self, x: Array, responses: dict[str, Array]) -> Array:
        """For (n, q + m) runs with those (..., n) responses."""
        merits, shortfall = merit_of(self.goals, self._values(x, responses))
        merits = np.minimum(merits, self.floor + _MOST_SCALES * self.scale)
        met = shortfall == 0
        if met.all():
            return merits
        penalty = self.scale * shortfall / (1 + shortfall)
        return np.where(met, np.maximum(merits, self.floor), self.floor - penalty)

    def is_met(self, x: Array) -> Array:
        """Which runs are predicted to be within every goal's limits."""
        return np.asarray(merit_of(self.goals, self._values(x, self._predicted(x)))[1] == 0)

    def predicted(self, x: Array) -> Array:
        """If the predictions came true."""
        return self.of(x, self._predicted(x))


class ExpectedGain:
    """The expected gain of each candidate over the best of some settled runs.

    Errors are drawn `optimism` times as large as the fit says that they are. A response that only
    has to stay within limits keeps its own, or runs would go where it is sure to miss them.
    """

    def __init__(
        self, merit: Merit, settled: Array, rng: np.random.Generator, optimism: float = 1
    ) -> None:
        self.merit = merit
        self.settled = settled
        self.draws = {}
        responses = {}
        traded = {goal.name for goal in merit.goals if goal.aim != "within"}
        for name, predictor in merit.predictors.items():
            variances, directions = np.linalg.eigh(predictor.covariance(settled, settled))
            # The largest directions come first, where Sobol's points are most even.
            kept = np.flatnonzero(variances > _DEPENDENT * variances.max(initial=0))[::-1]
            lengths = np.sqrt(variances[kept])
            normal = _normal_draws(1 + len(kept), rng)
            if name in traded:
                normal *= optimism
            self.draws[name] = _Settled(normal[:, 1:], directions[:, kept] / lengths, normal[:, 0])
            errors = normal[:, 1:] @ (directions[:, kept] * lengths).T
            responses[name] = predictor.transform.back(predictor.location(settled) + errors)
        self.best = merit.of(settled, responses).max(axis=1, initial=merit.floor - merit.scale)

    def at(self, x: Array) -> Array:
        """For (n, q + m) candidates, as a share of the merit's scale."""
        predictors = self.merit.predictors
        responses = {name: self._responses(each, x) for name, each in predictors.items()}
        lead = (self.merit.of(x, responses) - self.best[:, None]) / self.merit.scale
        # A smooth max(lead, 0), whose tail falls slowly enough never to vanish
        return np.mean(lead + np.hypot(lead, _SOFTNESS), axis=0) / 2

    def _responses(self, predictor: Predictor, x: Array) -> Array:
        """Draws, (DRAWS, n), of the true response at each candidate, given the settled runs'."""
        normal, whitener, own = self.draws[predictor.response]
        shared = predictor.covariance(x, self.settled) @ whitener
        rest = predictor.spread(x).scale ** 2 - np.sum(shared**2, axis=1)
        errors = normal @ shared.T + np.outer(own, np.sqrt(np.maximum(rest, 0)))
        return predictor.transform.back(predictor.location(x) + errors)


def _lead(values: Array) -> float:
    """How far the best of the values lie above the middle, or failing that any measure of size."""
    low, middle, high = np.quantile(values, [1 - _TOP, 0.5, _TOP])
    return float(high - middle or high - low or np.ptp(values) or abs(middle) or 1)


def _normal_draws(dimensions: int, rng: np.random.Generator) -> Array:
    """(DRAWS, dimensions) standard normal numbers, spread more evenly than chance would."""
    from scipy.stats import qmc

    quantiles = qmc.Sobol(dimensions, rng=rng).random(DRAWS)
    return ndtri(quantiles.clip(0.1 / DRAWS, 1 - 0.1 / DRAWS))
