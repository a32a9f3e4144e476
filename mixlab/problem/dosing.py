"""Simulated dosing: random errors in the amounts, and the repair of a wrong blend (Section 3)."""

from collections.abc import Mapping

import numpy as np

from mixlab.common.checks import unknown_name
from mixlab.common.typing import Array
from mixlab.geometry.limits import exact
from mixlab.geometry.polytope import SLACK
from mixlab.geometry.region import Region
from mixlab.problem.blocks import Blocks
from mixlab.problem.process import Process
from mixlab.problem.tolerance import Tolerance

_LEAST_QUANTILE = 1e-16  # keeps a normal error finite
# A proportion this far below 0 is projected to 0, however hard the limits pull at it.
_FAR_BELOW_ZERO = -100.0


class Dosing:
    """A tolerance applied to runs. It alone draws dosing errors, and knows their distribution.

    The errors of one run are a row of `columns` numbers, in which zeros mean the run as planned:

    - for each coordinate a *standard* error, which is a multiple of its tolerance;
    - for each carry, the share that is carried;
    - if anything has a bias, a last 1, which multiplies the biases.

    A wrong blend is repaired. A wrong setting is not: the oven is as hot as it is. An ingredient
    that the rules let a run leave out is not weighed, so it stays exactly 0.
    """

    def __init__(self, region: Region, tolerance: Tolerance, process: Process) -> None:
        _check_names(region, tolerance, process)
        names = (*region.names, *process.names)
        self.tolerance = tolerance
        self.q = len(region.names)
        self.width = len(names)
        self.polytope = region.polytope
        self.repair = tolerance.repair
        self.lower, self.upper = np.array(region.units.bounds).T / region.total
        if self.repair == "rescale":
            self.lower = np.zeros(self.q)
            self.upper = np.full(self.q, np.inf)

        # The tolerance of a coordinate x is the greater of `absolute` and `offset + share * x`.
        accuracies = [tolerance.accuracy_of(name) for name in names]
        units = [region.total] * self.q + [variable.half_range for variable in process]
        self.absolute = _in_units([accuracy.absolute for accuracy in accuracies], units)
        self.bias = _in_units([accuracy.bias for accuracy in accuracies], units)
        self.share = np.array([accuracy.relative for accuracy in accuracies])
        self.offset = self.share * ([0] * self.q + [v.low / v.half_range + 1 for v in process])
        self.normal = np.flatnonzero([accuracy.distribution == "normal" for accuracy in accuracies])
        self.is_inexact = np.array([not accuracy.is_exact for accuracy in accuracies])
        self.is_shared = self.is_inexact & [accuracy.shared for accuracy in accuracies]
        self.skips_zero = np.zeros(self.width, bool)
        self.skips_zero[: self.q] = self.polytope.ruled | (not tolerance.dose_zeros)

        self.source_names = [*names, *(carry.name for carry in tolerance.carry_list)]
        self.columns = len(self.source_names) + int(self.bias.any())
        self.carries = {}  # by column of the errors: the coordinates of the carrier and the carried
        for column, carry in enumerate(tolerance.carry_list, self.width):
            pair = [names.index(carry.carrier), names.index(carry.carried)]
            self.carries[column] = pair
            self.is_inexact[pair] |= bool(carry.low or carry.high)

    @classmethod
    def in_production(cls, region: Region, tolerance: Tolerance, process: Process) -> "Dosing":
        """For production batches, which are only rescaled. Untied errors make each run a batch."""
        return cls(region, tolerance.in_production(), process)

    # Drawing errors

    @property
    def quantiles_per_run(self) -> int:
        """How many random numbers one run's errors take."""
        return len(self.source_names)

    def errors_at(self, quantiles: Array) -> Array:
        """The errors, (..., columns), at (..., quantiles_per_run) quantiles of their distribution.

        δ / τ ~ Uniform(−1, 1), or Normal(0, 1).
        """
        errors = 2 * quantiles - 1
        if len(self.normal):
            from scipy.special import ndtri

            inner = quantiles[..., self.normal].clip(_LEAST_QUANTILE, 1 - _LEAST_QUANTILE)
            errors[..., self.normal] = ndtri(inner)
        for column, carry in enumerate(self.tolerance.carry_list, self.width):
            errors[..., column] = carry.low + (carry.high - carry.low) * quantiles[..., column]
        if self.bias.any():
            errors = np.concatenate([errors, np.ones_like(errors[..., :1])], axis=-1)
        return errors

    def draw(self, rng: np.random.Generator, count: int, runs: int) -> Array:
        """Fresh errors, (count, runs, columns), for so many copies of a design."""
        return self.errors_at(rng.random((count, runs, self.quantiles_per_run)))

    def draw_in_pairs(self, rng: np.random.Generator, pairs: int, runs: int) -> Array:
        """The errors of `pairs` copies, and then their opposites, which steadies a mean."""
        quantiles = rng.random((pairs, runs, self.quantiles_per_run))
        return self.errors_at(np.r_[quantiles, 1 - quantiles])

    def draw_common(self, draws: "Draws", first: int, k: int, runs: int) -> Array:
        """The errors of one block of common draws, from draw `first` and cut off at draw k."""
        rng = np.random.default_rng([draws.key, first])
        by_run = self.errors_at(rng.random((runs, Draws.BLOCK, self.quantiles_per_run)))
        return np.ascontiguousarray(by_run.swapaxes(0, 1)[: k - first])

    def tied(self, errors: Array, blocks: Blocks | None) -> Array:
        """A design's errors, (..., runs, columns), with those made equal that runs have in common.

        Those are the shared errors, and the errors of whatever is set once for a whole plot.
        """
        common = np.zeros(self.columns, bool)
        common[: self.width] = self.is_shared
        if blocks is None:
            return np.where(common, errors[..., :1, :], errors) if common.any() else errors
        common[: self.width] |= blocks.hard
        for column, (carrier, _) in self.carries.items():
            common[column] = blocks.hard[carrier]
        return blocks.tied(errors, columns=common)

    def scaled(self, errors: Array, factors: Mapping[str, float]) -> Array:
        """The errors with the scatter of each named source multiplied by its factor.

        A bias stays, and so does the mean share of a carry.
        """
        means = {carry.name: carry.mean for carry in self.tolerance.carry_list}
        scaled = errors.copy()
        for source, factor in factors.items():
            column = self.source_names.index(source)
            mean = means.get(source, 0)
            scaled[..., column] = mean + factor * (errors[..., column] - mean)
        return scaled

    # Applying errors

    def apply(self, x: Array, errors: Array) -> Array:
        """The runs really made when `x` is aimed at; shapes broadcast."""
        made = self.delivered(x, errors)
        if self.is_inexact[: self.q].any():
            made[..., : self.q] = self.repaired(made[..., : self.q], x[..., : self.q])
        return made

    def delivered(self, x: Array, errors: Array) -> Array:
        """What goes into the mixer, before any repair: it misses the total, and may be negative."""
        weighed = self._weighed(x, errors)
        if not self.carries:
            return weighed
        delivered = weighed.copy()
        for column, (carrier, carried) in self.carries.items():
            moved = errors[..., column] * np.maximum(weighed[..., carrier], 0)
            delivered[..., carrier] -= moved
            delivered[..., carried] += moved
        return delivered

    def _weighed(self, x: Array, errors: Array) -> Array:
        """What the balances and dials show."""
        miss = errors[..., : self.width] * self._sizes(x)
        if self.bias.any():
            miss += errors[..., -1:] * self.bias
        if self.skips_zero.any():
            miss *= ~self._is_skipped(x)
        return x + miss

    def _is_skipped(self, x: Array) -> Array:
        return self.skips_zero[: x.shape[-1]] & (x <= SLACK)

    def _sizes(self, x: Array) -> Array:
        """The tolerance of each coordinate. A relative one alone has the sign of its setting."""
        if not self.share.any():
            return np.broadcast_to(self.absolute, x.shape)
        relative = self.offset + self.share * x
        return np.where(self.absolute > 0, np.maximum(self.absolute, np.abs(relative)), relative)

    def _size_slopes(self, x: Array) -> Array:
        """The derivative of `_sizes`."""
        relative = self.offset + self.share * x
        if_greater = np.sign(relative) * (np.abs(relative) > self.absolute)
        return self.share * np.where(self.absolute > 0, if_greater, 1)

    def repaired(self, blends: Array, aims: Array) -> Array:
        """What becomes of blends that miss the total or break a limit."""
        absent = self._stays_absent(blends, aims)
        if self.repair != "project":
            blends = self._rescaled(blends)[0]
        return blends if self.repair == "rescale" else self._projected(blends, aims, absent)

    def _rescaled(self, blends: Array) -> tuple[Array, Array]:
        clipped = np.clip(blends, self.lower, self.upper)
        total = np.maximum(clipped.sum(axis=-1, keepdims=True), 1e-300)
        return clipped / total, total

    def _stays_absent(self, blends: Array, aims: Array) -> Array | None:
        """What a projection must not add: it was not weighed, and nothing carried it in."""
        if self.tolerance.dose_zeros or self.repair == "rescale":
            return None
        return self._is_skipped(aims) & (blends <= SLACK)

    def _projected(self, blends: Array, aims: Array, absent: Array | None) -> Array:
        if absent is None:
            return self.polytope.project_like(blends, aims)
        projected = self.polytope.project_like(np.where(absent, _FAR_BELOW_ZERO, blends), aims)
        return np.where(absent & (projected <= SLACK), 0, projected)

    def pull_back(self, x: Array, errors: Array, made: Array, gradient: Array) -> Array:
        """Turn a gradient at `made = apply(x, errors)` into one at `x`, by the chain rule."""
        slope = gradient.copy()
        if self.is_inexact[: self.q].any():
            delivered = self.delivered(x, errors)[..., : self.q]
            slope[..., : self.q] = self._before_repair(
                x[..., : self.q], delivered, made[..., : self.q], gradient[..., : self.q]
            )
        if self.carries:
            after = slope.copy()
            is_dosed = self._weighed(x, errors) > 0
            for column, (carrier, carried) in self.carries.items():
                share = errors[..., column] * is_dosed[..., carrier]
                slope[..., carrier] += share * (after[..., carried] - after[..., carrier])
        return slope * (1 + errors[..., : self.width] * self._size_slopes(x))

    def _before_repair(self, aims: Array, delivered: Array, made: Array, slope: Array) -> Array:
        """Turn a gradient at the blends as made into one at the blends as delivered."""
        before = delivered
        if self.repair != "project":
            before, total = self._rescaled(delivered)
        if self.repair != "rescale":
            # A projection is piecewise linear and its Jacobian symmetric: a nudge applies it.
            nudge = 1e-9 / (np.abs(slope).max(axis=-1, keepdims=True) + 1e-300)
            absent = self._stays_absent(delivered, aims)
            slope = (self._projected(before + nudge * slope, aims, absent) - made) / nudge
        if self.repair != "project":
            slope = (slope - (slope * before).sum(axis=-1, keepdims=True)) / total
            slope = slope * ((delivered > self.lower) & (delivered < self.upper))
        return slope


def _in_units(amounts: list[float], units: list[float]) -> Array:
    ratios = [exact(amount) / exact(unit) for amount, unit in zip(amounts, units, strict=True)]
    return np.array(ratios, float)


def _check_names(region: Region, tolerance: Tolerance, process: Process) -> None:
    names = (*region.names, *process.names)
    for name in tolerance.amounts:
        if name not in names:
            known = unknown_name(name, region.names, process.names)
            raise ValueError(f"In the tolerances, {known}")
    for variable in process:
        if variable.is_text and not tolerance.accuracy_of(variable.name).is_exact:
            raise ValueError(f"{variable.name!r} has text levels, so it can have no tolerance.")
    for carry in tolerance.carry_list:
        for name in (carry.carrier, carry.carried):
            if name not in region.names:
                raise ValueError(f"In what is carried, {unknown_name(name, region.names)}")
        if carry.name in names:
            raise ValueError(
                f"{carry.name!r} would name both a dose and what {carry.carrier!r} carries. "
                "Rename that component or process variable."
            )


class Draws:
    """The key to an endless, repeatable table of dosing errors, which comes a block at a time.

    Run i gets the same errors in every design, whatever its size, so designs can be compared on
    common draws; and the first k draws do not depend on how many follow.
    """

    BLOCK = 100

    def __init__(self, rng: np.random.Generator) -> None:
        self.key = int(rng.integers(2**63))
