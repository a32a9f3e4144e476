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

# Without replicates, runs differ by a share of a range. It is small enough to cost little
# efficiency, and shrinks with the spacing that n evenly spread runs would have.
_MOST_SEPARATION = 0.02
_SEPARATION_PER_SPACING = 0.1
_LISTED_SEPARATION = 1e-6  # the user's own candidates differ unless they are equal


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
        """G, (..., free, p), for designs."""
        return self.basis.features(x)

    def pull_back(self, x: Array, gradient: Array) -> Array:
        """Turn a gradient with respect to a design's features into one with respect to its runs."""
        gradient = self.basis.pull_back(x, gradient)
        return self.blocks.averaged(gradient) if self.blocks and self.is_split_plot else gradient

    @cached_property
    def known(self) -> Array:
        """The features of the existing runs."""
        return self.basis.features(self.existing)

    def with_existing(self, g: Array) -> Array:
        """The features of all runs, (..., n, p), from those of the new ones."""
        if not len(self.existing):
            return g
        known = np.broadcast_to(self.known, (*g.shape[:-2], *self.known.shape))
        return np.concatenate([known, g], axis=-2)

    def rank(self, x: Array) -> int:
        """How many of the model's terms the design can estimate."""
        rows = self.with_existing(self.features(x))
        if not self.blocks:
            return self.basis.rank(rows)
        # Fixed blocks can leave nothing but rounding error. One more entry, of the features' own
        # size, keeps that from passing for information.
        bordered = np.pad(self.blocks.whitened(rows), (0, 1))
        bordered[-1, -1] = 1
        return self.basis.rank(bordered) - 1

    @property
    def fewest_new_runs(self) -> int:
        """How many new runs it takes at least to estimate the model and any fixed block effects."""
        if not self.blocks or self.blocks.ratio < np.inf:
            return self.p - self.basis.rank(self.known)
        begun = self.blocks.existing_alone()
        new_blocks = len(self.blocks.sizes) - len(begun.sizes)
        so_far = replace(self, free=0, blocks=begun)
        told = so_far.rank(self.existing[:0]) if len(self.existing) else 0
        return self.p - told + new_blocks

    # What blocks do to the information; `blocks.py` has the formulas

    def whitened(self, rows: Array) -> Array:
        """From the features of all runs, the rows R for which M = RᵀR."""
        return self.blocks.whitened(rows) if self.blocks else rows

    def weighted(self, g: Array) -> Array:
        """The new runs' rows of V⁻¹G. A slope S with respect to M is 2 V⁻¹G S with respect to G."""
        if not self.blocks:
            return g
        return self.blocks.weighted(self.with_existing(g))[..., len(self.existing) :, :]

    def net_features(self, g: Array) -> Array:
        """For all runs, the u for which the run adds u uᵀ to the information of the others."""
        rows = self.with_existing(g)
        if not self.blocks:
            return rows
        return self.blocks.weighted(rows) * self.blocks.inverse_scales[:, None]

    @cached_property
    def scales(self) -> Array:
        """For each new run, the factor by which a change in its features changes its net ones."""
        return self.blocks.scales[len(self.existing) :] if self.blocks else np.ones(self.free)

    def swap_features(
        self, g: Array, row: int, options: Array, copies: Array | slice = slice(None)
    ) -> tuple[Array, Array]:
        """The net features of a row, (..., p), and of the (..., c, p) options in its place.

        `copies` says which of a stack of designs each stack of options belongs to.
        """
        own = g[..., row, :][copies]
        blocks = self.blocks
        if not blocks:
            return own, options
        block = blocks.of_new[row]
        total = g[..., blocks.members[self.groups[row]], :].sum(axis=-2)[copies]
        if len(self.existing):
            total += self.known[blocks.of_existing == block].sum(axis=0)
        leaving = own - blocks.shrinkage[block] * total
        leaving *= blocks.inverse_scales[len(self.existing) + row]
        scale = self.scales[row]
        return leaving, scale * options + (leaving - scale * own)[..., None, :]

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
        """Designs with each hard coordinate made constant within its block."""
        return self.blocks.tied(x, rng) if self.blocks else x

    def tied_errors(self, errors: Array) -> Array:
        """A design's errors, with one draw for whatever the runs of a block have in common."""
        return self.dosing.tied(errors, self.blocks) if self.dosing else errors

    def beside(self, runs: Array, others: Array) -> Array:
        """The runs as they could be made in the blocks of the others; shapes broadcast."""
        return np.where(self.hard, others, runs) if self.is_split_plot else runs

    def in_order(self, x: Array) -> Array:
        """The design with the runs of each block sorted, which changes none of its scores."""
        return x[np.lexsort([*x.round(12).T[::-1], self.groups])]

    def dosed(self, x: Array, errors: Array) -> Array:
        """The runs really made when x is aimed at, for the dosing's errors; shapes broadcast."""
        return self.dosing.apply(x, errors) if self.dosing else x + 0 * errors

    # The rule against replicates

    @property
    def separation(self) -> float:
        """Runs count as different if some coordinate differs by this share of its range."""
        if self.domain.listed is not None:
            return _LISTED_SEPARATION
        spacing = self.n ** (-1 / self.domain.dim)
        return min(_MOST_SEPARATION, _SEPARATION_PER_SPACING * spacing)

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
        if self.replicates or not len(candidates):
            return np.ones(len(candidates), bool)
        others = np.concatenate([self.existing, x[:row], x[row + 1 :]])
        # Candidates often lie close together, and then few runs are near enough to matter.
        reach = self.separation * self.domain.spans + 1e-9
        lower = candidates.min(axis=0) - reach
        upper = candidates.max(axis=0) + reach
        near = ((others >= lower) & (others <= upper)).all(axis=1)
        return self.close(candidates, others[near]).sum(axis=1) == 0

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
