"""Fedorov's exchange as a tabu search: always make the best swap allowed, even a worsening one.

A run just removed may not return for a while, and one just added must stay a little, so the search
walks out of local optima instead of starting again.

Each swap weighs every candidate in every row. A large design is therefore walked one section at a
time, while the other sections stand still, so that the cost grows only as the runs do.
"""

from math import ceil

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import information, with_ridge
from mixlab.criteria.targets import Determinant, Trace
from mixlab.problem.blocks import Blocks
from mixlab.problem.problem import Problem
from mixlab.search.exchange.compiled_walk import walk

# A section this large leaves the walk all the freedom that it can use.
_SECTION_RUNS = 300
_SECTION_BLOCKS = 20
_SEGMENT = 250  # the single-precision tables drift, so they are rebuilt after this many swaps
_MEAN_BAN = 20  # swaps for which a removed run may not return
_MOST_BANNED = 1 / 5  # of the candidates, so that a short list still leaves a choice
_MEAN_STAY = 1  # swaps for which an added run must stay
_MOST_STAYING = 1 / 4  # of the rows, for the same reason
_NEARLY_SINGULAR = 1e7  # a mean variance of the coefficients that single precision cannot follow


def sections(problem: Problem) -> list[Array]:
    """The rows of each section: nearly equal stretches of the design, mostly of whole blocks."""
    groups = problem.groups
    count = groups.max() + 1
    found = []
    for blocks in np.array_split(np.arange(count), ceil(count / _SECTION_BLOCKS)):
        rows = np.flatnonzero(np.isin(groups, blocks))
        found += np.array_split(rows, ceil(len(rows) / _SECTION_RUNS))
    return found


def tabu_search(
    problem: Problem,
    target: Determinant | Trace,
    options: Array,
    start: Array,
    swaps: int,
    rng: np.random.Generator,
    offered: Array | None = None,
) -> list[Array]:
    """The best design of each stretch of the walk, as indices of candidates, best first.

    `options` holds the candidates as they would be made in each block, (blocks, size, width). If
    there are several sections, each chooses among its own runs and those that are `offered`.
    """
    all_sections = sections(problem)
    everything = np.arange(options.shape[1])
    offered = everything if offered is None or len(all_sections) == 1 else offered
    found = [start]
    for rows in all_sections:
        design = found[0]
        candidates = np.union1d(design[rows], offered)
        if not problem.replicates:
            taken = np.setdiff1d(np.delete(design, rows), design[rows])
            candidates = np.setdiff1d(candidates, taken)
        section = _Section(problem, target, options, design, rows, candidates)
        found = []
        for chosen in section.search(ceil(swaps * len(rows) / problem.free), rng):
            found.append(design.copy())
            found[-1][rows] = candidates[chosen]
    return found


class _Section:
    """A walk over some rows of a design, with indices that count only its own candidates.

    The compiled walk needs a swap to leave the other rows' features as they are. So the indicators
    Z of the section's blocks join the features, each scaled by √c (see `problem/blocks.py`). Then
    M⁻¹ is the first corner of the inverse of the joint information, and the determinants are equal.
    """

    def __init__(
        self,
        problem: Problem,
        target: Determinant | Trace,
        options: Array,
        design: Array,
        rows: Array,
        candidates: Array,
    ) -> None:
        self.problem = problem
        self.target = target
        self.rows = rows
        self.start = np.searchsorted(candidates, design[rows])
        groups, firsts, self.group = np.unique(
            problem.groups[rows], return_index=True, return_inverse=True
        )
        runs = options[groups[:, None], candidates]
        # Without replicates, a candidate in use is barred wherever it would be the same run.
        self.twins = (runs[:, None, 0] == runs[:, 0]).all(axis=2) & (not problem.replicates)
        self.g = problem.features(options[problem.groups, design])
        self.features = problem.features(runs)
        others = np.delete(self.g, rows, axis=0)
        self.rest = problem.known.T @ problem.known + others.T @ others
        if problem.blocks:
            self._join_indicators(problem.blocks, problem.blocks.of_new[rows[firsts]])
        count, size, width = self.features.shape
        self.single = np.ascontiguousarray(self.features.mT, np.float32)
        self.columns = np.zeros((count, width + width % 2, size), np.float32)  # taken in pairs
        self.columns[:, :width] = self.single
        self.weight = np.empty((0, 0))
        if isinstance(target, Trace):
            self.weight = np.pad(target.weight, (0, width - problem.p))

    def _join_indicators(self, blocks: Blocks, own: Array) -> None:
        """Extend the features, and the information of the other rows, by the `own` blocks."""
        others = self.g.copy()
        others[self.rows] = 0
        scales = np.sqrt(blocks.shrinkage)
        sums = scales[:, None] * blocks.sums(self.problem.with_existing(others))
        outside = np.delete(sums, own, axis=0)
        unfilled = np.diag(1 - blocks.shrinkage[own] * np.bincount(self.group))
        self.rest = np.block(
            [[self.rest - outside.T @ outside, sums[own].T], [sums[own], unfilled]]
        )
        indicators = np.repeat(np.diag(scales[own])[:, None], self.features.shape[1], axis=1)
        self.features = np.concatenate([self.features, indicators], axis=-1)

    def _value(self, chosen: Array) -> float:
        g = self.g.copy()
        g[self.rows] = self.features[self.group, chosen, : self.problem.p]
        return self.target.value_and_slope(information(self.problem, g)[None])[0][0]

    def _inverse(self, chosen: Array) -> Array:
        rows = self.features[self.group, chosen]
        return np.linalg.inv(with_ridge(rows.T @ rows + self.rest))

    def _tables(self, chosen: Array, inverse: Array) -> tuple[Array, Array]:
        """d(c, c) for each candidate in each block, and d(i, c) for each row in its own block."""
        forms = [inverse]
        if self.weight.size:
            forms.append(inverse @ self.weight @ inverse)
        own = [((np.float32(form) @ self.single) * self.single).sum(axis=1) for form in forms]
        rows = self.features[self.group, chosen]
        solved = np.array([rows @ form for form in forms], np.float32)
        cross = [solved[:, self.group == b] @ columns for b, columns in enumerate(self.single)]
        return np.array(own), np.ascontiguousarray(np.concatenate(cross, axis=1))

    def search(self, swaps: int, rng: np.random.Generator) -> list[Array]:
        """The start and the best design of each segment, best first."""
        ban = min(_MEAN_BAN, _MOST_BANNED * self.features.shape[1])
        stay = min(_MEAN_STAY, _MOST_STAYING * len(self.rows))
        values: dict[tuple[int, ...], float] = {}

        def record(indices: Array) -> None:
            in_order = indices[np.lexsort([indices, self.group])]
            values[tuple(in_order)] = self._value(indices)

        chosen = self.start.copy()
        record(chosen)
        for done in range(0, swaps, _SEGMENT):
            inverse = self._inverse(chosen)
            if np.trace(inverse) > _NEARLY_SINGULAR * len(inverse):
                chosen = np.array(max(values, key=values.__getitem__))
                inverse = self._inverse(chosen)
            own, cross = self._tables(chosen, inverse)
            steps = min(_SEGMENT, swaps - done)
            # Random waits keep the walk from going round in circles.
            waits = rng.uniform([ban / 2, 0], [1.5 * ban, 2 * stay], (steps, 2)).astype(np.int64)
            best = chosen.copy()
            candidates = self.features, self.columns
            tables = inverse, own, cross
            walk(*candidates, self.weight, *tables, chosen, self.group, best, waits, self.twins)
            record(best)
        return [np.array(key) for key in sorted(values, key=values.__getitem__, reverse=True)]
