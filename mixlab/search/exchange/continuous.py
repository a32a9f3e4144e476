"""The continuous D-optimum: weights on blends, with no need for whole numbers of runs.

It shows which candidates are worth trying, and by the equivalence theorem it caps every design:
no design beats weights ξ by more than the factor max d(x, ξ) / p.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.efficiency import d_efficiency
from mixlab.criteria.information import quadratic_form
from mixlab.criteria.variance import max_variance, variance_at, variance_peaks
from mixlab.problem.basis import Basis

_MOST_LISTED = 30_000  # candidates; listing more would take longer than the search
_POOL_PER_TERM = 12  # candidates, since the optimum's support grows with the model
_SMALLEST_POOL = 1300  # small models can afford a fine choice
_LARGEST_POOL = 4000  # every swap scans the whole pool

_ROUNDS = 6  # of adding peaks, after which few new ones turn up
# In a large problem the optimum is only a guide, and must not cost more than the search itself.
_TERMS_AT_FULL_EFFORT = 40
_LEAST_EFFORT = 0.25
_PEAK_STEPS = 15  # of a climb between rounds; the next round climbs on
_HASTY_PEAK_STEPS = 8  # at less than full effort
_LAST_PEAK_STEPS = 30  # more, because the ceiling rests on the highest peak
_CLEARLY_HIGHER = 1 + 1e-4  # times p: a lower peak would add nothing to the design
_PEAK_WEIGHT = 0.02  # over p, for a new peak: small, but enough to grow within one round

# Weights, as shares of the even weight.
_KEPT_WEIGHT = 1e-3  # a heavier point stays for the next round, whatever its variance
_REVIVED_WEIGHT = 1e-4  # the least to begin with, since a weight of zero could never grow
_DEAD_WEIGHT = 1e-5  # a lighter point is no longer updated, which saves most of the work
_STEPS_BETWEEN_CULLS = 10  # finding the dead points at every step would cost more than it saves
# The steps of one reweighting are as many as these multiplications pay for, within limits.
_REWEIGHTING_BUDGET = 2e8
_FEWEST_STEPS = 10
_MOST_STEPS = 100


class ContinuousOptimum(NamedTuple):
    points: Array  # by falling variance: the support comes first
    information: Array
    ceiling: float


def pool_size(basis: Basis) -> int:
    """How many candidates an exchange search works with."""
    return int(np.clip(_POOL_PER_TERM * basis.full.p, _SMALLEST_POOL, _LARGEST_POOL))


@lru_cache(maxsize=8)
def listed_candidates(basis: Basis) -> Array | None:
    """The vertices and the centroids of edges and 2-faces, unless they are too many."""
    return basis.domain.landmarks(_MOST_LISTED, up_to=2)


@lru_cache(maxsize=8)
def continuous_optimum(basis: Basis) -> ContinuousOptimum:
    """The multiplicative algorithm, with the variance's peaks added between rounds."""
    rng = np.random.default_rng(0)
    domain = basis.domain
    p = basis.p
    size = pool_size(basis)
    listed = listed_candidates(basis)
    effort = 1.0
    if listed is None:
        effort = float(np.clip(_TERMS_AT_FULL_EFFORT / p, _LEAST_EFFORT, 1))
    held = int(size * max(2 * effort, 1))
    climbed = int(2 * p * max(effort, 0.5))
    steps = _PEAK_STEPS if effort == 1 else _HASTY_PEAK_STEPS

    boundary = domain.boundary_sample(held, rng) if listed is None else listed
    inner = domain.sample(2 * p + 50, rng)  # so that the points can estimate any model
    points = np.r_[boundary, inner]
    weights = np.full(len(points), 1 / len(points))
    for _ in range(_ROUNDS):
        g = basis.features(points)
        weights = _reweighted(g, weights)
        inverse = np.linalg.inv((g.T * weights) @ g)
        order = np.argsort(-quadratic_form(g, inverse))
        starts = points[order[:climbed]]
        if listed is None:
            starts = np.r_[starts, domain.boundary_sample(int(size * effort / 2), rng)]
        peaks = variance_peaks(basis, inverse, starts, steps)
        peaks = peaks[variance_at(basis, inverse, peaks) > p * _CLEARLY_HIGHER]
        heavy = np.flatnonzero(weights > _KEPT_WEIGHT / len(weights))
        kept = np.union1d(order[:held], heavy)
        points = np.r_[points[kept], peaks]
        weights = np.r_[weights[kept], np.full(len(peaks), _PEAK_WEIGHT / p)]
        weights = weights / weights.sum()

    g = basis.features(points)
    weights = _reweighted(g, _reweighted(g, weights))
    information = (g.T * weights) @ g
    variance = quadratic_form(g, np.linalg.inv(information))
    points = points[np.argsort(-variance)]
    starts = np.r_[points[:climbed], domain.boundary_sample(size // 8, rng)]
    return ContinuousOptimum(points, information, _ceiling(basis, information, starts))


def _ceiling(basis: Basis, information: Array, starts: Array) -> float:
    """The D-efficiency that no design exceeds, from the highest peak above the starts."""
    inverse = np.linalg.inv(information)
    peaks = variance_peaks(basis, inverse, starts, _LAST_PEAK_STEPS)
    worst = variance_at(basis, inverse, peaks).max()
    if basis.grid_is_complete:  # so that the ceiling is a true bound
        worst = max(worst, max_variance(basis, inverse))
    _, log_det = np.linalg.slogdet(information)
    return float(d_efficiency(basis, log_det, 1) * worst / basis.p)


def _reweighted(g: Array, weights: Array) -> Array:
    """Multiply each weight by its point's variance over p, repeatedly (Silvey et al., 1978)."""
    count, p = g.shape
    weights = np.maximum(weights, _REVIVED_WEIGHT / count)
    g = g.astype(np.float32)  # weights need few digits
    live = np.arange(count)
    steps = int(np.clip(_REWEIGHTING_BUDGET / (count * p**2), _FEWEST_STEPS, _MOST_STEPS))
    for step in range(1, steps + 1):
        if step % _STEPS_BETWEEN_CULLS == 0:
            live = live[weights[live] > _DEAD_WEIGHT / count]
        rows = g[live]
        scaled = rows * np.sqrt(weights[live, None], dtype=np.float32)
        inverse = np.linalg.inv((scaled.T @ scaled).astype(float))
        weights[live] *= quadratic_form(rows, inverse.astype(np.float32)) / p
    return weights / weights.sum()
