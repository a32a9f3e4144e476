"""The one internal object that criteria and searches see: arrays in, arrays out."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array
from mixlab.geometry.region import Region
from mixlab.problem.basis import Basis
from mixlab.problem.blocks import Blocks
from mixlab.problem.domain import Domain
from mixlab.problem.dosing import Dosing
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.model import Model
from mixlab.problem.process import Process


@dataclass(frozen=True, eq=False)
class Problem:
    """A design of `free` new runs, to be judged together with those that are `existing`.

    Everywhere below, a design `x` is its new runs alone, shape (free, width), and a stack of
    designs is (..., free, width). Existing runs are facts: nothing moves them or doses them.
    """

    domain: Domain
    basis: Basis
    dosing: Dosing | None
    existing: Array
    free: int
    blocks: Blocks | None = None
    replicates: bool = True
    ridge: float = 0  # information added in every direction, while a start is still singular

    @classmethod
    def of(
        cls, f: Formulation, free: int, existing: Array | None = None, blocks: Blocks | None = None
    ) -> "Problem":
        """The problem of adding `free` runs to the existing ones."""
        require_formulation(f)
        made = np.empty((0, f.domain.width)) if existing is None else existing
        basis = _basis(f.region, f.model, f.domain.process.with_steps({}))
        if blocks and blocks.ratio == np.inf:
            with serial_blas():
                basis = basis.contrasts
        return cls(f.domain, basis, f.dosing, made, free, blocks)

    @property
    def n(self) -> int:
        """The number of runs, old and new."""
        return len(self.existing) + self.free

    @property
    def p(self) -> int:
        """The number of the model's terms; one fewer with fixed blocks."""
        return self.basis.p

    def features(self, x: Array) -> Array:
        """The rows that designs add to the information matrix."""
        return self.in_rows(self.basis.features(x), slice(None))

    def features_in_row(self, runs: Array, row: int | Array) -> Array:
        """The features that each of these runs would have in one row of a design."""
        return self.in_rows(self.basis.features(runs), row)

    def in_rows(self, g: Array, rows: int | slice | Array) -> Array:
        """The model's features, followed by the block indicators of those rows of a design."""
        if not self.blocks:
            return g
        z = self.blocks.indicators[self.blocks.of_new[rows]]
        return np.concatenate([g, np.broadcast_to(z, (*g.shape[:-1], z.shape[-1]))], axis=-1)

    def padded(self, array: Array, axes: int = 1) -> Array:
        """An array over the model's features, with zeros for the blocks along its last axes."""
        if not self.blocks:
            return array
        widths = [(0, 0)] * (array.ndim - axes) + [(0, len(self.blocks.sizes))] * axes
        return np.pad(array, widths)

    def pull_back(self, x: Array, gradient: Array) -> Array:
        """Turn a gradient with respect to a design's features into one with respect to its runs."""
        gradient = self.basis.pull_back(x, gradient[..., : self.p])
        return self.blocks.averaged(gradient) if self.blocks and self.is_split_plot else gradient

    @cached_property
    def known(self) -> Array:
        """The rows that the information matrix has before any new run is made."""
        rows = self.basis.features(self.existing)
        if blocks := self.blocks:
            rows = np.c_[rows, blocks.indicators[blocks.of_existing]]
            rows = np.r_[rows, np.pad(blocks.prior, ((0, 0), (self.p, 0)))]
        return np.r_[rows, self.ridge**0.5 * np.eye(rows.shape[1])] if self.ridge else rows

    def rank(self, x: Array) -> int:
        """How many of the model's terms the design can estimate."""
        nuisance = self.known.shape[1] - self.p
        return self.basis.rank(np.r_[self.known, self.features(x)]) - nuisance

    @property
    def fewest_new_runs(self) -> int:
        """How many new runs it takes at least to estimate the model and any fixed block effects."""
        return self.known.shape[1] - self.basis.rank(self.known)

    # What is constant within a block

    @cached_property
    def groups(self) -> Array:
        """For each new run its block, counting only those that have new runs."""
        blocks = self.blocks.of_new if self.blocks else np.zeros(self.free)
        return np.unique(blocks, return_inverse=True)[1].astype(np.int64)

    @property
    def hard(self) -> Array:
        """Which coordinates are hard to change."""
        return self.blocks.hard if self.blocks else np.zeros(self.domain.width, bool)

    @property
    def is_split_plot(self) -> bool:
        return bool(self.blocks and self.blocks.hard.any())

    def tied(self, x: Array, rng: np.random.Generator | None = None) -> Array:
        """Designs, or their errors, with each hard coordinate made constant within its block."""
        return self.blocks.tied(x, rng) if self.blocks else x

    def beside(self, runs: Array, others: Array) -> Array:
        """The runs as they could be made in the blocks of the others; shapes broadcast."""
        return np.where(self.hard, others, runs) if self.is_split_plot else runs

    def in_order(self, x: Array) -> Array:
        """The design with the runs of each block sorted, which changes none of its scores."""
        keys = [*x.round(12).T[::-1], *([self.blocks.of_new] if self.blocks else [])]
        return x[np.lexsort(keys)]

    def dosed(self, x: Array, errors: Array) -> Array:
        """The runs really made when x is aimed at, for errors on [-1, 1]; shapes broadcast."""
        return self.dosing.apply(x, errors) if self.dosing else x + 0 * errors

    # The rule against replicates

    @property
    def separation(self) -> float:
        """Runs count as different if some coordinate differs by this share of its range."""
        if self.domain.listed is not None:
            return 1e-6
        return min(0.02, 0.1 * self.n ** (-1 / self.domain.dim))

    def allowing_replicates(self) -> "Problem":
        return replace(self, replicates=True)

    def close(self, runs: Array, others: Array) -> Array:
        """Which runs are too close to which others to count as different."""
        close = np.ones((len(runs), len(others)), bool)
        for j, least in enumerate((self.separation - 1e-9) * self.domain.spans + 1e-12):
            close &= np.abs(runs[:, j, None] - others[:, j]) < least
        return close

    def may_replace(self, candidates: Array, x: Array, row: int) -> Array:
        """Which candidates may take the place of a row."""
        if self.replicates:
            return np.ones(len(candidates), bool)
        return self.close(candidates, np.r_[self.existing, x[:row], x[row + 1 :]]).sum(axis=1) == 0

    def repeats_a_run(self, x: Array) -> bool:
        """Whether the design breaks `replicates=False`."""
        return not self.replicates and self.close(x, np.r_[self.existing, x]).sum() > len(x)

    def is_valid(self, x: Array) -> bool:
        """Whether the design obeys the rule, and can estimate the model."""
        return not self.repeats_a_run(x) and self.rank(x) == self.p


@lru_cache(maxsize=8)
@serial_blas()
def _basis(region: Region, model: Model, process: Process) -> Basis:
    """Formulations that differ only in tolerance or step share their basis."""
    return Basis(Domain(region.polytope, process=process), model)
