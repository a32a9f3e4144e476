"""The exchange of one run at a time: each row in turn takes the best of the runs offered to it.

Searches differ in what they offer and in how they judge it. `Exchange` does the rest for all of
them: it allows for blocks and for the rule against replicates, and keeps M⁻¹ up to date.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import safe_inverse, swap_runs
from mixlab.criteria.targets import Target
from mixlab.problem.problem import Problem

LEAST_GAIN = 1e-10  # in log efficiency; less is rounding error
_LEAST_SWEEP_GAIN = 1e-6  # for which a sweep is followed by another


class Swaps(NamedTuple):
    """The runs that might take one row's place, with what their gains are computed from."""

    row: int
    runs: Array
    features: Array
    allowed: Array  # which runs obey the rule against replicates
    copies: Array | slice
    inverse: Array
    leaving: Array  # the net features of the row
    entering: Array  # the net features of the runs

    def gains(self, target: Target) -> Array:
        return target.swap_gains(self.inverse, self.leaving, self.entering)


class Exchange:
    """One sweep over the design x, which is changed in place.

    `g` holds the features of x, or of a stack of its dosed copies. Rounding errors build up in
    M⁻¹, so each sweep makes a new Exchange.
    """

    def __init__(self, problem: Problem, x: Array, g: Array | None = None) -> None:
        self.problem = problem
        self.x = x
        self.g = problem.features(x) if g is None else g
        self.inverse = safe_inverse(problem, self.g)

    def swaps(
        self,
        row: int,
        runs: Array,
        features: Array | None = None,
        copies: Array | None = None,
    ) -> Swaps:
        """Offer runs to a row. They take its hard settings, unless their `features` are given.

        For dosed copies the features are (copies, runs, p), and `copies` may say which copy of the
        design each of them belongs to.
        """
        problem = self.problem
        if features is None:
            runs = problem.beside(runs, self.x[row])
            features = problem.features(runs)
        allowed = problem.may_replace(runs, self.x, row)
        order = slice(None) if copies is None else copies
        leaving, entering = problem.swap_features(self.g, row, features, order)
        return Swaps(row, runs, features, allowed, order, self.inverse[order], leaving, entering)

    def take_best(self, swaps: Swaps, gains: Array, least: float = LEAST_GAIN) -> int | None:
        """Make the allowed swap that gains most, if that is over `least`. Returns its index."""
        if not swaps.allowed.any():
            return None
        best = int(np.where(swaps.allowed, gains, -np.inf).argmax())
        if not gains[best] > least:
            return None
        swap_runs(swaps.inverse, swaps.leaving, swaps.entering[..., best, :])
        self.inverse[swaps.copies] = swaps.inverse
        self.x[swaps.row] = swaps.runs[best]
        self.g[..., swaps.row, :][swaps.copies] = swaps.features[..., best, :]
        return best


def exchanged(
    problem: Problem, target: Target, x: Array, options: Callable[[Array], Array], sweeps: int = 8
) -> Array:
    """Give each run in turn the best of `options(run)`, until a sweep gains next to nothing."""
    x = x.copy()
    for _ in range(sweeps):
        exchange = Exchange(problem, x)
        gained = 0.0
        for row in range(len(x)):
            runs = options(x[row])
            if not len(runs):
                continue
            swaps = exchange.swaps(row, runs)
            gains = swaps.gains(target)
            best = exchange.take_best(swaps, gains)
            if best is not None:
                gained += gains[best]
        if gained < _LEAST_SWEEP_GAIN:
            break
    return x
