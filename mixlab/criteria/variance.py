"""The prediction variance gᵀM⁻¹g, and where in the domain it is largest (Section 2.3)."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import quadratic_form
from mixlab.problem.basis import CHUNK, Basis

_STARTS = 50  # of climbs to the largest variance, where the grid holds every face's centroid
_STARTS_WITHOUT_GRID = 500  # a random grid may miss the highest peak's surroundings
_MOVED_STARTS = 25  # the highest starts are climbed a second time, from a little way off
_MOVE = 0.05  # as a share of the way to a random run: off a saddle, but still near its peak


def variance_at(basis: Basis, inverse: Array, x: Array) -> Array:
    """The variance at each of the (m, width) runs, in units of the error variance."""
    chunks = (basis.features(x[i : i + CHUNK]) for i in range(0, max(len(x), 1), CHUNK))
    return np.concatenate([quadratic_form(g, inverse) for g in chunks])


def variance_peaks(basis: Basis, inverse: Array, starts: Array, steps: int = 100) -> Array:
    """The local maxima of the variance that lie uphill from the starts."""

    def variance_and_gradient(x: Array) -> tuple[Array, Array]:
        g = basis.features(x)
        solved = g @ inverse
        return (solved * g).sum(axis=-1), basis.pull_back(x, 2 * solved)

    return basis.domain.climb(variance_and_gradient, starts, steps)


def promising_starts(basis: Basis, inverse: Array, count: int) -> Array:
    """Runs from which to climb: the highest of the grid, and the highest of those scattered.

    In a symmetric design every grid point can be stationary, so that no climb would leave it.
    """
    on_grid = _highest(basis, inverse, basis.grid, count)
    scattered = _highest(basis, inverse, basis.scattered, count // 2)
    return np.r_[on_grid, scattered]


def _highest(basis: Basis, inverse: Array, x: Array, count: int) -> Array:
    """The `count` runs with the largest variance, the largest first."""
    order = np.argsort(-variance_at(basis, inverse, x))
    return x[order[:count]]


def max_variance(basis: Basis, inverse: Array) -> float:
    """The largest variance in the domain."""
    count = _STARTS if basis.grid_is_complete else _STARTS_WITHOUT_GRID
    starts = promising_starts(basis, inverse, count)
    # A peak often stands just beside a grid point that is itself a saddle.
    highest = starts[:_MOVED_STARTS]
    elsewhere = basis.scattered[-_MOVED_STARTS:][: len(highest)]
    beside = basis.domain.towards(highest, elsewhere, _MOVE)
    peaks = variance_peaks(basis, inverse, np.r_[starts, beside])
    return float(variance_at(basis, inverse, peaks).max())
