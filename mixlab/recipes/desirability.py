"""Derringer and Suich's overall desirability D, as an objective to maximise.

D has kinks and is 0 in most places, so the search climbs smooth approximations of log D.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mixlab.common.typing import Array
from mixlab.problem.domain import Domain
from mixlab.search.maximum.boundary import inequalities_around
from mixlab.search.maximum.maximise import Surface, distinct_best

UNACCEPTABLE = -1000.0  # below the logarithm of any positive double
ON_LIMIT = 1e-9  # a desirability this near 0 or 1 is there but for rounding
_SOFTNESS = (0.3, 0.03, 0.003)  # widths of the rounded kinks; each climb starts the next
_CLIMB_STEPS = 40  # only to come near a peak, since the polish finishes it
_POLISHED = 3  # peaks for each softness; the polish takes one at a time, so it is slow
_POLISH_ACCURACY = 1e-11  # enough to land within ON_LIMIT
_POLISH_STEPS = 80  # twice what it usually takes
_LEAST_START = 0.01  # the polish starts from no smaller a d, where the logarithm is too steep
_DIVERGED = 1e3  # in round coordinates, in which the region is about 1 wide


class OneSided(NamedTuple):
    """A desirability that runs straight from 0 at the response `zero` to 1 at `one`.

    One of weight 0 is a plain limit: it must not be negative, and is otherwise ignored.
    """

    surface: Surface
    zero: float
    one: float
    weight: float


class LogDesirability:
    """log D: the weighted sum of log(min(d, 1)) over the one-sided desirabilities d."""

    def __init__(self, sides: Sequence[OneSided]) -> None:
        self.surfaces = [side.surface for side in sides]
        self.zero = np.array([side.zero for side in sides], float)
        self.width = np.array([side.one - side.zero for side in sides], float)
        self.weight = np.array([side.weight for side in sides], float)

    def scaled(self, x: Array) -> Array:
        """Each d at (..., q + m) runs, before it is clipped to 0..1."""
        return (np.stack([s.at(x) for s in self.surfaces], axis=-1) - self.zero) / self.width

    def slopes(self, x: Array) -> Array:
        """The gradients of `scaled`, shape (..., sides, q + m)."""
        return np.stack([s.gradient(x) for s in self.surfaces], axis=-2) / self.width[:, None]

    def at(self, x: Array) -> Array:
        """log D. Where D is 0, a lower value that falls with the distance from the limits."""
        scaled = self.scaled(x)
        least = np.where(self.weight > 0, ON_LIMIT, -ON_LIMIT)
        shortfall = np.maximum(least - scaled, 0).sum(axis=-1)
        log_d = np.log(np.clip(scaled, ON_LIMIT, 1)) @ self.weight
        return np.where(shortfall > 0, UNACCEPTABLE - shortfall, log_d)

    def ascend(self, domain: Domain, starts: Array) -> Array:
        """Climb ever sharper approximations of log D, and finish the best of each exactly."""
        spread = np.maximum(self.scaled(starts).std(axis=0), 1)
        x = starts
        found = [starts]
        for softness in _SOFTNESS:
            soft = softness * spread
            x = self.climb(domain, x, soft, _CLIMB_STEPS)
            leaders = distinct_best(domain, x, self.softened(soft, x), _POLISHED)
            found += [x, np.array([self.polish(domain, leader) for leader in leaders])]
        return np.concatenate(found)

    def climb(self, domain: Domain, starts: Array, soft: Array | float, steps: int) -> Array:
        """Ascend `softened` from all the starts at once."""

        def with_gradient(x: Array) -> tuple[Array, Array]:
            value, rates = self._softened_with_rates(soft, x)
            return value, np.einsum("sk,skq->sq", rates, self.slopes(x))

        return domain.climb(with_gradient, starts, steps=steps)

    def softened(self, soft: Array | float, x: Array) -> Array:
        """The kink at 1 is rounded off, and the cliff at 0 becomes a slope that leads back."""
        return self._softened_with_rates(soft, x)[0]

    def _softened_with_rates(self, soft: Array | float, x: Array) -> tuple[Array, Array]:
        """`softened`, and its derivative by each d."""
        scaled = self.scaled(x)
        capped = 1 - soft * np.logaddexp(0, (1 - scaled) / soft)
        floor = np.maximum(capped, soft)
        below = np.minimum(scaled, 0) / soft
        value = self.weight * (np.log(floor) + (capped - floor) / soft) - below**2 / 2
        rate = self.weight / floor * expit((1 - scaled) / soft) - below / soft
        return value.sum(axis=-1), rate

    def polish(self, domain: Domain, start: Array, accuracy: float = _POLISH_ACCURACY) -> Array:
        """Maximise the weighted sum of u, with exp(u) <= d and u <= 0: smooth, and exact."""
        from scipy.optimize import minimize

        axes, normals, room = inequalities_around(domain, start)
        d = axes.shape[1]
        k = len(self.weight)

        def slack(v: Array) -> Array:
            return np.r_[self.scaled(start + axes @ v[:d]) - np.exp(v[d:]), room - normals @ v[:d]]

        def slack_slopes(v: Array) -> Array:
            slopes = np.zeros((k + len(room), d + k))
            slopes[:k, :d] = self.slopes(start + axes @ v[:d]) @ axes
            slopes[:k, d:] = -np.diag(np.exp(v[d:]))
            slopes[k:, :d] = -normals
            return slopes

        lowest = np.log(10 * max(accuracy, ON_LIMIT))
        highest = np.where(self.weight > 0, 0, lowest)
        u = np.minimum(np.log(np.clip(self.scaled(start), _LEAST_START, 1)), highest)
        cost = np.r_[np.zeros(d), -self.weight]
        result = minimize(
            lambda v: (cost @ v, cost.copy()),
            np.r_[np.zeros(d), u],
            jac=True,
            method="SLSQP",
            bounds=[(None, None)] * d + [(lowest, top) for top in highest],
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"ftol": accuracy, "maxiter": _POLISH_STEPS},
        )
        move = result.x[:d]
        if not np.abs(move).max(initial=0) < _DIVERGED:  # or is NaN
            return start
        project = domain.projection_near(start[None])
        end = domain.to_round((start + axes @ move)[None])
        return domain.from_round(project(end))[0]
