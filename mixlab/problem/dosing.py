"""Simulated dosing: random errors in the amounts, and the repair of a wrong blend (Section 3)."""

import numpy as np

from mixlab.common.checks import unknown_name
from mixlab.common.typing import Array
from mixlab.geometry.limits import exact
from mixlab.geometry.polytope import SLACK
from mixlab.geometry.region import Region
from mixlab.problem.process import Process
from mixlab.problem.tolerance import Tolerance


class Dosing:
    """A tolerance applied to runs. It alone draws dosing errors, and knows their distribution.

    An error is *standard*: a multiple of the tolerance, one for each coordinate of a run. A wrong
    blend is repaired. A wrong setting is not: the oven is as hot as it is. An ingredient that the
    rules let a run leave out is not weighed, so it stays exactly 0.
    """

    def __init__(self, region: Region, tolerance: Tolerance, process: Process) -> None:
        for name in tolerance.amounts:
            if name not in (*region.names, *process.names):
                known = unknown_name(name, region.names, process.names)
                raise ValueError(f"In the tolerances, {known}")
        for variable in process:
            if variable.is_text and tolerance.amounts.get(variable.name):
                raise ValueError(f"{variable.name!r} has text levels, so it can have no tolerance.")
        self.q = len(region.names)
        self.polytope = region.polytope
        self.repair = tolerance.repair
        self.lower, self.upper = np.array(region.units.bounds).T / region.total
        if self.repair == "rescale":
            self.lower = np.zeros(self.q)
            self.upper = np.full(self.q, np.inf)
        # The largest error of a coordinate x is width + share * x.
        amounts = [tolerance.amounts.get(name, 0) for name in (*region.names, *process.names)]
        if tolerance.relative:
            self.share = np.array(amounts, float)
            self.width = self.share * ([0] * self.q + [v.low / v.half_range + 1 for v in process])
        else:
            units = [region.total] * self.q + [variable.half_range for variable in process]
            ratios = [exact(a) / exact(unit) for a, unit in zip(amounts, units, strict=True)]
            self.width = np.array(ratios, float)
            self.share = np.zeros(len(amounts))
        self.is_inexact = np.array(amounts) > 0
        self.ruled = np.r_[self.polytope.ruled, np.zeros(len(process), bool)]

    def errors_at(self, quantiles: Array) -> Array:
        """The errors at those quantiles of their distribution:  δ / τ ~ Uniform(−1, 1)."""
        return 2 * quantiles - 1

    def draw(self, rng: np.random.Generator, count: int, runs: int) -> Array:
        """Fresh errors, (count, runs, width), for so many copies of a design."""
        return self.errors_at(rng.random((count, runs, len(self.width))))

    def draw_in_pairs(self, rng: np.random.Generator, pairs: int, runs: int) -> Array:
        """The errors of `pairs` copies, and then their opposites, which steadies a mean."""
        quantiles = rng.random((pairs, runs, len(self.width)))
        return self.errors_at(np.r_[quantiles, 1 - quantiles])

    def draw_common(self, draws: "Draws", first: int, k: int, runs: int) -> Array:
        """The errors of one block of common draws, from draw `first` and cut off at draw k."""
        rng = np.random.default_rng([draws.key, first])
        by_run = self.errors_at(rng.random((runs, Draws.BLOCK, len(self.width))))
        return np.ascontiguousarray(by_run.swapaxes(0, 1)[: k - first])

    def _dosed(self, x: Array, errors: Array) -> Array:
        largest = self.width + self.share * x
        if self.ruled.any():
            largest = largest * ~(self.ruled & (x <= SLACK))
        return x + errors * largest

    def apply(self, x: Array, errors: Array) -> Array:
        """The runs really made when `x` is aimed at; shapes broadcast."""
        made = self._dosed(x, errors)
        if self.is_inexact[: self.q].any():
            made[..., : self.q] = self.repaired(made[..., : self.q], x[..., : self.q])
        return made

    def repaired(self, blends: Array, aims: Array) -> Array:
        """What becomes of blends that miss the total or break a limit."""
        if self.repair != "project":
            blends = self._rescaled(blends)[0]
        return blends if self.repair == "rescale" else self.polytope.project_like(blends, aims)

    def _rescaled(self, blends: Array) -> tuple[Array, Array]:
        clipped = np.clip(blends, self.lower, self.upper)
        total = np.maximum(clipped.sum(axis=-1, keepdims=True), 1e-300)
        return clipped / total, total

    def pull_back(self, x: Array, errors: Array, made: Array, gradient: Array) -> Array:
        """Turn a gradient at `made = apply(x, errors)` into one at `x`, by the chain rule."""
        dosed = self._dosed(x, errors)[..., : self.q]
        before = dosed
        slope = gradient[..., : self.q]
        if self.is_inexact[: self.q].any():
            if self.repair != "project":
                before, total = self._rescaled(dosed)
            if self.repair != "rescale":
                # A projection is piecewise linear and its Jacobian symmetric: a nudge applies it.
                nudge = 1e-9 / (np.abs(slope).max(axis=-1, keepdims=True) + 1e-300)
                nudged = self.polytope.project_like(before + nudge * slope, x[..., : self.q])
                slope = (nudged - made[..., : self.q]) / nudge
            if self.repair != "project":
                slope = (slope - (slope * before).sum(axis=-1, keepdims=True)) / total
                slope = slope * ((dosed > self.lower) & (dosed < self.upper))
        return np.concatenate([slope, gradient[..., self.q :]], axis=-1) * (1 + errors * self.share)


class Draws:
    """The key to an endless, repeatable table of dosing errors, which comes a block at a time.

    Run i gets the same errors in every design, whatever its size, so designs can be compared on
    common draws; and the first k draws do not depend on how many follow.
    """

    BLOCK = 100

    def __init__(self, rng: np.random.Generator) -> None:
        self.key = int(rng.integers(2**63))
