"""Blocks and whole plots: groups of runs that share a random shift, and perhaps some settings.

With Z the block indicators and η the variance ratio, the runs have the covariance V = I + η Z Zᵀ,
and the information about the model is M = GᵀV⁻¹G (Goos and Jones, 2011). Within a block of m runs,

    V⁻¹ = I - c 11ᵀ,   where c = η / (1 + η m),

so only each block's sum of features is needed, and no matrix grows with the number of blocks.

A run adds u uᵀ to the information of all the others, where its *net features* are

    u = (g - c Σ g) / √(1 - c),   with the sum taken over its block.

Every formula for swapping or losing a run therefore holds as it stands, with u in place of g.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixlab.common.typing import Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """The block, from 0, of each existing and each new run.

    `hard` marks the coordinates that are constant within a block. An infinite `ratio` means fixed
    block effects. Arrays over all runs, (..., n, columns), have the existing runs first.
    """

    of_existing: Array
    of_new: Array
    hard: Array
    ratio: float

    @cached_property
    def of_all(self) -> Array:
        return np.r_[self.of_existing, self.of_new].astype(int)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.of_all)

    @cached_property
    def members(self) -> list[Array]:
        """For each block that has new runs, their rows."""
        return [np.flatnonzero(self.of_new == block) for block in np.unique(self.of_new)]

    # The covariance within blocks

    @cached_property
    def _mean_weights(self) -> Array:
        """For each block 1 - c m: the share of the information in its mean that is left."""
        return 1 / (1 + self.ratio * self.sizes)

    @cached_property
    def shrinkage(self) -> Array:
        """The c of each block."""
        return (1 - self._mean_weights) / self.sizes

    @cached_property
    def scales(self) -> Array:
        """√(1 - c) for all runs. It is 0 for a run that is alone in a fixed block."""
        return np.sqrt(1 - self.shrinkage)[self.of_all]

    @cached_property
    def inverse_scales(self) -> Array:
        """1 / √(1 - c) for all runs, or 0 where a run tells nothing about the model."""
        return np.divide(1, self.scales, out=np.zeros_like(self.scales), where=self.scales > 0)

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.of_all, kind="stable")

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    def sums(self, rows: Array) -> Array:
        """Each block's sum, (..., blocks, columns), of an array over all runs."""
        return np.add.reduceat(rows.take(self._order, axis=-2), self._starts, axis=-2)

    def _less_sums(self, rows: Array, shares: Array) -> Array:
        return rows - (shares[:, None] * self.sums(rows)).take(self.of_all, axis=-2)

    def weighted(self, rows: Array) -> Array:
        """V⁻¹ times an array over all runs."""
        return self._less_sums(rows, self.shrinkage)

    def whitened(self, rows: Array) -> Array:
        """The square root of V⁻¹ times an array over all runs."""
        return self._less_sums(rows, (1 - np.sqrt(self._mean_weights)) / self.sizes)

    def existing_alone(self) -> "Blocks":
        """The blocks of the existing runs, before any new run is made."""
        renumbered = np.unique(self.of_existing, return_inverse=True)[1]
        return Blocks(renumbered, self.of_new[:0], self.hard, self.ratio)

    # Settings that are hard to change

    def tied(
        self, x: Array, rng: np.random.Generator | None = None, columns: Array | None = None
    ) -> Array:
        """(..., free, width) values, with the hard ones copied from one run of each block.

        That run is the block's first or, given `rng`, a random one. `columns` marks what to copy
        in place of the hard coordinates.
        """
        copied = self.hard if columns is None else columns
        if not copied.any():
            return x
        leaders = np.empty(x.shape[:-1], int)
        for rows in self.members:
            leaders[..., rows] = rng.choice(rows, (*x.shape[:-2], 1)) if rng else rows[0]
        return np.where(copied, np.take_along_axis(x, leaders[..., None], axis=-2), x)

    def averaged(self, gradient: Array) -> Array:
        """A design's gradient, made to move the hard coordinates of a block's runs together."""
        made = len(self.of_existing)
        of_all = np.zeros((*gradient.shape[:-2], len(self.of_all), gradient.shape[-1]))
        of_all[..., made:, :] = gradient
        counts = np.bincount(self.of_new)[self.of_new]
        means = self.sums(of_all).take(self.of_new, axis=-2) / counts[:, None]
        return np.where(self.hard, means, gradient)
