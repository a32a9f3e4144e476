"""The weighing grid: blends whose amounts are whole numbers of steps and sum exactly."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, islice
from math import gcd
from typing import Any

import numpy as np

from mixlab.common.errors import listing
from mixlab.common.typing import Array
from mixlab.geometry.choices.union import FEW_PIECES, PolytopeUnion
from mixlab.geometry.diagnosis import irreducible
from mixlab.geometry.lattice import integer_solutions, shortened
from mixlab.geometry.limits import Limit, Program
from mixlab.geometry.polytope import Polytope

_INSIDE = 1e-13
_FEWEST_LEVELS = 20
_PAPER_DECIMALS = 4
_MOST_DECIMALS = 10  # finer steps drown in rounding error
_MOST_MOVES = 100
_VIOLATION_WEIGHT = 1e9  # getting inside comes before getting near
_MOST_ANCHORS = 10
_MOST_NODES = 2000  # of branch and bound


class Grid:
    """The feasible blends on a grid. Steps are exact shares of the total.

    Grid blends form a lattice: one of them plus whole multiples of a few short moves. Working in
    that lattice keeps the total and every equality exact, whatever the steps are.
    """

    def __init__(self, polytope: Polytope, steps: Sequence[Fraction]) -> None:
        self.polytope = polytope
        self.steps = list(steps)
        self.step = np.array(steps, dtype=float)
        tight = [polytope.program.limits[i] for i in np.flatnonzero(polytope.tight)]
        lattice = self._lattice(tight)
        if lattice is None:
            raise ValueError(self._why_empty())
        # Distances are shares of each component's range, so a trace additive is rounded with care.
        self.scale = self.step / np.where(polytope.pinned, 1, polytope.spans)
        solution, basis = lattice
        basis = shortened(basis, self.scale)
        self.basis = basis.astype(float)
        # The fewest steps by which each component can change while the total holds.
        self.strides = [gcd(*map(int, column)) for column in basis.T]
        self._to_basis = self.scale[:, None] * np.linalg.pinv(self.basis * self.scale)
        for _ in range(3):  # the first solution may be too large for one pass in floats
            gap = (polytope.centre / self.step - solution.astype(float)) @ self._to_basis
            solution = solution + np.array([round(g) for g in gap], dtype=object) @ basis
        self.base = solution.astype(float)
        self.moves = self._moves(tight)
        self.rows = polytope.program.rows[polytope.facets] * self.step
        self.bounds = polytope.program.bounds[polytope.facets] + _INSIDE
        self.anchor = self._anchor()

    def _lattice(self, equalities: Sequence[Limit]) -> tuple[Array, Array] | None:
        rows = [[c * s for c, s in zip(e.row, self.steps, strict=True)] for e in equalities]
        values = [e.bound for e in equalities]
        return integer_solutions([self.steps, *rows], [Fraction(1), *values])

    def _moves(self, equalities: Sequence[Limit]) -> Array:
        """The smallest trades between two components, and the lattice's own short moves."""
        q = len(self.steps)
        trades = []
        for i, j in combinations(range(q), 2):
            if all(e.row[i] == e.row[j] for e in equalities):
                ratio = self.steps[j] / self.steps[i]
                trades.append(ratio.numerator * np.eye(q)[i] - ratio.denominator * np.eye(q)[j])
        moves = [*trades, *self.basis]
        if len(trades) < self.polytope.dim * (self.polytope.dim + 1) // 2:
            moves += [a + sign * b for a, b in combinations(self.basis, 2) for sign in (1, -1)]
        moves = moves or [np.zeros(q)]
        return np.unique(np.r_[moves, np.negative(moves)] + 0.0, axis=0)

    def violation(self, counts: Array) -> Array:
        return np.maximum(counts @ self.rows.T - self.bounds, 0).sum(axis=-1)

    def _anchor(self) -> Array:
        """One feasible grid blend, near the centre."""
        counts = self._descend(self.base[None], self.polytope.centre[None] / self.step)[0]
        if not self.violation(counts):
            return counts
        if len(self.basis):
            found = _integer_point(self.rows @ self.basis.T, self.bounds - self.rows @ self.base)
            if found is not None and not self.violation(self.base + found @ self.basis):
                return self.base + found @ self.basis
        raise ValueError(self._why_empty())

    def _why_empty(self) -> str:
        if self._lattice([]) is None:
            return "No whole numbers of weighing steps add up to the total. Use a finer step."

        def conflicts(limits: list[Limit]) -> bool:
            lattice = self._lattice([limit for limit in limits if limit.equality])
            if lattice is None:
                return True
            rows, bounds, _ = Program(limits).one_sided()
            ones = np.ones(len(self.step))  # the sum is at most 1, and at least 1
            rows = np.r_[rows, [ones], [-ones]]
            bounds = np.r_[bounds, 1, -1]
            return _integer_point(rows * self.step, bounds + _INSIDE) is None

        culprits = irreducible(self.polytope.program.limits, conflicts)
        texts = listing((f'"{limit.text}"' for limit in culprits), most=40)
        return f"No blend on the weighing grid can meet {texts}. Use a finer step, or loosen that."

    def _descend(self, counts: Array, target: Array, bounds: Array | None = None) -> Array:
        """Take the best move while it lessens the violation or, failing that, the distance."""
        counts = counts.copy()
        rows = np.arange(len(counts))
        pushes = self.moves @ self.rows.T
        scaled = self.moves * self.scale
        lengths = (scaled**2).sum(axis=1)
        for _ in range(_MOST_MOVES):
            gap = counts[rows] @ self.rows.T - (self.bounds if bounds is None else bounds[rows])
            near = np.flatnonzero((gap + pushes.max(axis=0) > 0).any(axis=0))
            change = -np.maximum(gap, 0).sum(axis=1, keepdims=True) + np.zeros(len(pushes))
            for facet in near:
                change += np.maximum(gap[:, facet, None] + pushes[:, facet], 0)
            change[np.abs(change) < _INSIDE] = 0
            farther = 2 * ((counts[rows] - target[rows]) * self.scale) @ scaled.T + lengths
            cost = _VIOLATION_WEIGHT * change + farther
            best = cost.argmin(axis=1)
            improving = cost[np.arange(len(rows)), best] < -1e-6 * lengths[best]
            rows = rows[improving]
            if not len(rows):
                break
            counts[rows] += self.moves[best[improving]]
        return counts

    def _on_lattice(self, counts: Array) -> Array:
        return self.base + np.rint((counts - self.base) @ self._to_basis) @ self.basis

    def snap(self, x: Array) -> Array:
        """A feasible grid blend close to each of the (..., q) feasible points."""
        target = x.reshape(-1, x.shape[-1]) / self.step
        counts = np.tile(self.anchor, (len(target), 1))
        left = np.arange(len(target))
        # In a sharp corner no move may lead inside; then start from nearer the anchor.
        for pull in (0, *np.geomspace(min(self.scale.min(), 0.1), 0.7, 8)):
            start = target[left] + pull * (self.anchor - target[left])
            counts[left] = self._descend(self._on_lattice(start), target[left])
            left = left[self.violation(counts[left]) > 0]
            if not len(left):
                break
        counts[left] = self.anchor
        return (counts * self.step).reshape(x.shape)

    def neighbours(self, x: Array, stride: int = 1) -> Array:
        """The feasible grid blends that are `stride` times one move away from a grid blend."""
        counts = np.rint(x / self.step) + stride * self.moves
        return counts[self.violation(counts) == 0] * self.step


class UnionGrid(Grid):
    """The grid blends that also obey the rules. Rounding never brings in an absent ingredient."""

    polytope: PolytopeUnion

    def violation(self, counts: Array) -> Array:
        return super().violation(counts) + ~self.polytope.choices.obeyed_by(counts * self.step)

    def _anchor(self) -> Array:
        union = self.polytope
        self._grids: dict[bytes, Grid | None] = {}
        chosen = union.choices.draw_pieces(FEW_PIECES, np.random.default_rng(0))
        centres = np.tile(union.centre, (len(chosen), 1))
        target = union.project_between(centres, *union.choices.bounds(chosen))[0]
        counts = self._rounded(target / self.step, chosen)
        self._anchors = counts[self.violation(counts) == 0]
        if not len(self._anchors):
            grids = filter(None, map(self._grid_of, union.choices.pieces[:FEW_PIECES]))
            self._anchors = np.array([grid.anchor for grid in islice(grids, _MOST_ANCHORS)])
        if not len(self._anchors):
            Grid(union.choices.hull, self.steps)  # it says so if the limits alone are at fault
            texts = listing((f'"{rule.text}"' for rule in union.choices.rules), most=40)
            raise ValueError(
                f"No blend on the weighing grid can meet {texts} within the limits. Use a finer "
                "step, or loosen that."
            )
        return self._anchors[0]

    def _grid_of(self, chosen: Array) -> Grid | None:
        """The grid of one piece, or None if it has no weighable blend."""
        key = chosen.tobytes()
        if key not in self._grids:
            try:
                self._grids[key] = Grid(self.polytope.piece(chosen), self.steps)
            except ValueError:
                self._grids[key] = None
        return self._grids[key]

    def _rounded(self, target: Array, chosen: Array) -> Array:
        """Grid blends near the targets that keep within each one's choice, where moves find one."""
        union = self.polytope
        counts = np.rint(target) * chosen
        offsets = union.offsets_between(union.true, *union.choices.bounds(chosen))
        bounds = self.bounds + (offsets - union.true.offsets) * union.true.lengths
        # Mostly it is enough to round, and to let the widest component make up the total.
        widest = (chosen * union.spans).argmax(axis=1)
        missing = np.rint((1 - counts @ self.step) / self.step[widest])
        counts[np.arange(len(counts)), widest] += missing
        hard = (counts @ self.rows.T > bounds).any(axis=1)
        hard |= (np.abs(counts - target) >= 1).any(axis=1)
        hard |= (self._on_lattice(counts) != counts).any(axis=1)
        if hard.any():
            counts[hard] = self._descend(self._on_lattice(target[hard]), target[hard], bounds[hard])
        return counts

    def snap(self, x: Array) -> Array:
        blends = x.reshape(-1, x.shape[-1])
        chosen = self.polytope.chosen_at(blends)
        counts = self._rounded(blends / self.step, chosen)
        for i in np.flatnonzero((self.violation(counts) > 0) | (counts * ~chosen).any(axis=1)):
            grid = self._grid_of(chosen[i])
            if grid:
                counts[i] = np.rint(grid.snap(blends[i]) / self.step)
            else:  # nothing can be weighed with these ingredients, so they must change
                others = self.polytope.switches(blends[i])
                options = self._rounded(others / self.step, self.polytope.choices.of(others))
                options = np.r_[counts[[i]], options, self._anchors]
                options = options[self.violation(options) == 0]
                distances = np.linalg.norm((options - blends[i] / self.step) * self.scale, axis=1)
                counts[i] = options[distances.argmin()]
        return (counts * self.step + 0.0).reshape(x.shape)


def weighing_grid(polytope: Polytope, steps: Sequence[Fraction]) -> Grid:
    if isinstance(polytope, PolytopeUnion):
        return UnionGrid(polytope, steps)
    return Grid(polytope, steps)


def _integer_point(rows: Array, bounds: Array) -> Any:
    """Some integer k with `rows @ k <= bounds`, or None."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    size = np.maximum(np.abs(rows).max(axis=1), 1e-15)
    result = milp(
        np.zeros(rows.shape[1]),
        constraints=LinearConstraint(rows / size[:, None], ub=bounds / size),
        integrality=1,
        bounds=Bounds(-np.inf, np.inf),
        options={"node_limit": _MOST_NODES},
    )
    return None if result.x is None else np.rint(result.x)


def decimal_grid(polytope: Polytope) -> Grid | None:
    """The paper's four-decimal encoding; more decimals for a trace component, none if none fit."""
    if polytope.dim < (~polytope.pinned).sum() - 1:  # an equality would leave a very sparse lattice
        return None
    if not polytope.dim:  # a fixed blend is used as it was given
        return None
    narrowest = polytope.spans[~polytope.pinned].min()
    thinnest = polytope.true.offsets.min()
    needed = np.log10([_FEWEST_LEVELS / narrowest, 1 / thinnest]).max()
    decimals = max(_PAPER_DECIMALS, int(np.ceil(needed - 1e-9)))
    if decimals <= _MOST_DECIMALS:
        with suppress(ValueError):
            return weighing_grid(polytope, [Fraction(1, 10**decimals)] * len(polytope.centre))
    return None
