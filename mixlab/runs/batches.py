"""Whether the sum of a run's amounts is the size of its batch, or betrays a typing error."""

from typing import NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.region import Region

# This many rows with one sum are a batch size of their own, not as many typing errors.
_ROWS_OF_A_SIZE = 3
# Recipes per cubic metre have no fixed sum, since their density varies. Their scatter is the share
# by which the median row misses the usual sum. Weighing leaves less than the first of these, and
# rows that scatter more than the second have no size in common.
_LEAST_NATURAL_SCATTER = 0.003
_MOST_NATURAL_SCATTER = 0.05
_MEDIAN_MISSES = 6  # four standard deviations of a normal scatter
_MOST_ROOM = 0.2
# Ordinary concretes weigh from about 2,200 to 2,550 kg per cubic metre, so a row that is less than
# this far off may be right, however closely the other rows agree.
_PLAUSIBLE_DENSITY = 0.1
_DECIMAL_SLIPS = (0.01, 0.1, 10, 100)
# A wrong digit leaves a sum within this factor of the total.
_WRONG_DIGIT = 2
_NEAR_A_BOUND = 0.1  # as a share of the component's range


class Batches(NamedTuple):
    """The usual sum of a table's rows, and which rows depart from it."""

    usual: float
    other: Array  # have another size
    lone: Array  # and hardly any row shares it
    slips: Array  # and it is so far from what most rows agree on that it must be a typing error


def usual_value(values: Array) -> float:
    """The middle value, which unlike the median is always that of some row."""
    return float(np.sort(values)[len(values) // 2])


def batch_sizes(
    sums: Array, allowance: float, *, total: float = np.nan, is_per_volume: bool = False
) -> Batches:
    """Compare each row's sum with the others'. `allowance` is what weighing can do to a sum.

    If half of the rows have the region's `total`, that is the usual size.

    >>> sums = np.array([500, 501, 499, 437, 250, 250, 250, 500, 500, 500])
    >>> batch_sizes(sums, 0.02).slips.nonzero()[0].tolist()
    [3]
    """
    on_total = np.abs(sums / total - 1) <= allowance
    usual = usual_value(sums[on_total] if on_total.mean() >= 0.5 else sums)
    misses = np.abs(sums / usual - 1)
    scatter = float(np.quantile(misses, 0.5, method="lower"))
    if not _LEAST_NATURAL_SCATTER < scatter <= _MOST_NATURAL_SCATTER:
        scatter = 0.0
    are_shares = any(abs(usual / whole - 1) <= allowance for whole in (1, 100))
    room = allowance
    most_room = allowance
    if is_per_volume or (scatter and not are_shares):
        room = max(allowance, min(_MEDIAN_MISSES * scatter, _MOST_ROOM))
        most_room = max(room, _PLAUSIBLE_DENSITY)
    other = misses > room
    lone = other & ~_is_shared(sums, sums[other], allowance)
    return Batches(usual, other, lone, lone & (misses > most_room) & (other.mean() <= 0.5))


def _is_shared(sums: Array, among: Array, allowance: float) -> Array:
    ordered = np.sort(among)
    first = np.searchsorted(ordered, sums * (1 - allowance))
    last = np.searchsorted(ordered, sums * (1 + allowance), "right")
    return last - first >= _ROWS_OF_A_SIZE


def mistyped(region: Region, amounts: Array, sizes: tuple[float, ...], allowance: float) -> Array:
    """Which of the (n, q) blends have none of the expected sizes, but would with one amount mended.

    This needs no other rows to compare with. A size that several rows share is no slip.
    """
    sums = amounts.sum(axis=1)
    wholes = {region.total, 1.0, 100.0, *sizes}
    unexpected = ~_is_shared(sums, sums, allowance / 10)
    for whole in wholes:
        unexpected &= np.abs(sums / whole - 1) > allowance
    slipped = np.zeros(len(amounts), bool)
    for whole in wholes:
        slipped[unexpected] |= _one_slip_away(region, amounts[unexpected] / whole)
    return slipped


def _one_slip_away(region: Region, x: Array) -> Array:
    """Whether a slip in one of the (n, q) proportions explains why they miss 1."""
    lower, upper = region.polytope.implied.T
    margin = _NEAR_A_BOUND * (upper - lower) + 1e-9

    def is_plausible(shares: Array) -> Array:
        return (shares >= lower - margin) & (shares <= upper + margin)

    sums = x.sum(axis=1, keepdims=True)
    mended = x + 1 - sums
    implausible = ~is_plausible(x)
    others_are_plausible = implausible.sum(axis=1, keepdims=True) == implausible
    moved_point = np.isclose(x[..., None] * _DECIMAL_SLIPS, mended[..., None], rtol=0.01).any(-1)
    wrong_digit = (sums > 1 / _WRONG_DIGIT) & (sums < _WRONG_DIGIT)
    explains = is_plausible(mended) & others_are_plausible & ((moved_point & (x > 0)) | wrong_digit)
    return explains.any(axis=1)
