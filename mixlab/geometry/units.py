"""The one place where blends enter the package as proportions, and leave it as amounts."""

from collections.abc import Mapping
from math import ceil, log10

import numpy as np

from mixlab.common.columns import as_columns, as_floats, named_columns
from mixlab.common.errors import warn
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array, Blends
from mixlab.geometry.polytope import SLACK, Polytope

# An amount this close to one of its bounds, as a share of the total, is meant to be on it.
_ON_BOUND = 1e-11
# A short decimal has this many values in a component's range, or up to ten times as many.
_DECIMALS_IN_A_RANGE = 200
_DENOMINATOR = 60  # of the simple fractions: halves, thirds, quarters, fifths and sixths
_MISDOSED = 0.05  # a sum that misses the total by a larger share is more than a dosing error
_EXACT = 1e-13  # what arithmetic alone can leave on a proportion


class Units:
    """The components' names, their bounds as the user gave them, and the total."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]], total: float) -> None:
        self.names = tuple(bounds)
        self.bounds = tuple(bounds.values())
        self.total = total

    def amounts(self, proportions: Array) -> Array:
        """From (..., q) proportions to the user's unit, rounded, and with bounds met exactly."""
        return self.on_bounds(tidy(proportions * self.total, 13 - ceil(log10(self.total))))

    def on_bounds(self, amounts: Array) -> Array:
        """The amounts, with those that are a hair from a bound or from 0 put exactly there."""
        lower, upper = np.array(self.bounds).T
        for bound in (0.0, lower, upper):
            amounts = np.where(np.abs(amounts - bound) < _ON_BOUND * self.total, bound, amounts)
        return amounts

    def proportions(self, x: Blends) -> Array:
        """From blends in the user's unit to (..., q) proportions."""
        return self.array(x) / self.total

    def warn_if_off_total(self, amounts: Array) -> None:
        """For a caller that takes (..., q) amounts as they are, and does not scale them."""
        sums = amounts.sum(axis=-1).ravel()
        off = np.flatnonzero(np.abs(sums / self.total - 1) > _MISDOSED)
        if len(off):
            warn(
                f"Blend {off[0] + 1} adds up to {sums[off[0]]:.6g}, not {self.total:g}, and was "
                "not scaled. Look for a typing error, or scale the blends to the total first."
            )

    def array(self, x: Blends) -> Array:
        """A finite (..., q) array of amounts; labelled input is matched by name."""
        found = named_columns(as_columns(x, self.names, self.total), self.names, "amounts")
        columns = [as_floats(found[name], f"The amounts of {name!r}") for name in self.names]
        array = np.stack(np.broadcast_arrays(*columns), axis=-1)
        if not np.isfinite(array).all():
            row, column = np.argwhere(~np.isfinite(array.reshape(-1, len(self.names))))[0]
            raise ValueError(
                f"Row {row + 1} (counting from 1) has no finite amount of {self.names[column]!r}."
            )
        return array


def round_off(polytope: Polytope, total: float, x: Array, within: float = 2e-5) -> Array:
    """The (n, q) blends with 0.5 where an optimiser stopped at 0.500000002.

    A proportion moves, by no more than a share of its range, to a short decimal amount or to a
    simple fraction of that range. The others make up for it, and a blend stays on its limits.
    """
    lower = polytope.implied[:, 0]
    spans = np.where(polytope.pinned, 1, polytope.spans)
    spacing = 10 ** np.floor(np.log10(spans * total / _DECIMALS_IN_A_RANGE)) / total
    decimal = np.rint(x / spacing) * spacing
    fraction = lower + np.rint((x - lower) / spans * _DENOMINATOR) / _DENOMINATOR * spans
    simple = np.where(np.abs(fraction - x) <= within * spans, fraction, decimal)
    close = (np.abs(simple - x) <= within * spans) & ~polytope.pinned
    rounded = x.copy()
    for i in np.flatnonzero((close & (np.abs(simple - x) > _EXACT / 10)).any(axis=1)):
        piece = polytope.piece_at(x[i])
        active = piece.excess(x[i]) > -SLACK
        held = np.r_[np.ones((1, x.shape[1])), piece.program.rows[active]]
        blend = np.where(close[i], simple[i], x[i])
        rest = ~close[i] & ~polytope.pinned
        gap = np.r_[1, piece.program.bounds[active]] - held @ blend
        blend[rest] += spans[rest] * np.linalg.lstsq(held[:, rest] * spans[rest], gap)[0]
        near = (np.abs(blend - x[i]) <= 10 * within * spans).all()
        if near and abs(blend.sum() - 1) < _EXACT and piece.excess(blend).max() < _EXACT:
            rounded[i] = blend
    return rounded
