"""A region with rules that choose ingredients: one polytope, or *piece*, for each choice."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from mixlab.common.errors import LimitError
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array
from mixlab.geometry.choices.ingredient_sets import Choices, random_flag
from mixlab.geometry.choices.nearest import nearest_blends
from mixlab.geometry.choices.rules import Count, Rule
from mixlab.geometry.faces import in_order
from mixlab.geometry.limits import Program
from mixlab.geometry.polytope import FARTHEST_PROBE, SLACK, Polytope

MAX_PIECES = 5_000  # whose vertices are listed on request
FEW_PIECES = 300  # that a search or an average goes through one by one
_DUST = 1e-10
_SAMPLES_AT_ONCE = 100_000  # bounds the memory
# Rejection sampling gives way to hit-and-run after so many rounds that accept less than this.
_POOR_ROUNDS = 30
_POOR_ACCEPTANCE = 0.02
# The shares of random moves that change an ingredient, or that go to any piece at all.
_SWITCHING_LEAPS = 0.5
_SWITCHING_TRADES = 0.2
_FREE_LEAPS = 0.15


def restricted(hull: Polytope, rules: Sequence[Rule]) -> Polytope | None:
    """The blends of a polytope that obey the rules, or None if there are none."""
    choices = Choices(hull, rules)
    units = np.eye(len(hull.centre))
    if choices.listed is not None and not len(choices.listed):
        return None
    reach = np.array([[-choices.extreme(-unit)[0], choices.extreme(unit)[0]] for unit in units])
    if not np.isfinite(reach).all():
        return None
    # The hull must know of a component that the rules hold constant.
    limits = list(hull.program.limits)
    reach = tidy(reach, 14)
    for j in np.flatnonzero((np.ptp(reach, axis=1) < 1e-13) & ~hull.pinned):
        reach[j] = reach[j, 0]
        value = Fraction(reach[j, 0]).limit_denominator(10**12)
        simple = value.limit_denominator(10**6)
        if abs(simple - value) < 1e-14:
            value = simple
        limits[2 * j] = limits[2 * j]._replace(bound=-value)
        limits[2 * j + 1] = limits[2 * j + 1]._replace(bound=value)
    program = Program(limits)
    interior = program.interior()
    if interior is None:
        return None
    return PolytopeUnion(Polytope(program, *interior), rules, reach)


class PolytopeUnion(Polytope):
    """The pieces together. Its coordinates, facets and `excess` are those of the hull around them.

    A piece differs from the hull only in its bounds, so most work needs no object for each piece.
    """

    def __init__(self, hull: Polytope, rules: Sequence[Rule], implied: Array) -> None:
        super().__init__(hull.program, hull.centre, hull.tight)
        self.choices = Choices(hull, rules)
        self.implied = implied
        self.ruled = self.choices.ruled
        self._pieces: dict[bytes, Polytope] = {}

    # Pieces

    def piece(self, chosen: Array) -> Polytope:
        """The polytope of one allowed choice."""
        key = chosen.tobytes()
        if key not in self._pieces:
            program = self.choices.program(chosen)
            interior = program.interior()
            assert interior is not None
            self._pieces[key] = Polytope(program, *interior)
        return self._pieces[key]

    def pieces(self, most: int = MAX_PIECES) -> list[Polytope]:
        if self.choices.listed is None or len(self.choices.pieces) > most:
            raise LimitError(
                f"The rules allow too many choices of ingredients to list: the limit is {most:,}. "
                "Sampling, projection, scoring and the searches work without the list."
            )
        return [self.piece(chosen) for chosen in self.choices.pieces]

    def piece_at(self, blend: Array) -> Polytope:
        return self.piece(self._widest_at(blend))

    def chosen_at(self, x: Array) -> Array:
        """The ingredients of each blend or, if it is infeasible, of the nearest feasible one."""
        rows = x.reshape(-1, x.shape[-1])
        chosen = self.choices.of(rows)
        outside = ~self.contains(rows)
        if outside.any():
            chosen[outside] = self.choices.of(nearest_blends(self.choices, rows[outside]))
        return chosen.reshape(x.shape)

    def _widest_at(self, x: Array) -> Array:
        """The choice of a piece that holds each blend, with room for more ingredients if any has.

        Which are added is arbitrary. It varies between blends, but never for the same blend.
        """
        rows = x.reshape(-1, x.shape[-1])
        places = np.arange(2, x.shape[-1] + 2)
        ranks = np.outer(np.rint(1e4 * rows @ np.log(places)), np.sqrt(places + 0.5)) % 1
        addable = self.choices.least == 0
        return self.choices.filled(self.chosen_at(rows), ranks, addable).reshape(x.shape)

    def _into(self, x: Array, chosen: Array) -> Array:
        return self._cleaned(self.project_between(x, *self.choices.bounds(chosen))[0])

    def _round_into(self, w: Array, chosen: Array) -> Array:
        offsets = self.offsets_between(self.round, *self.choices.bounds(chosen))
        return self.from_round(self.round.project(w, offsets))

    def _cleaned(self, x: Array) -> Array:
        """Rounded so that an absent ingredient is exactly 0, and a minimum is met exactly."""
        x = np.where(self.ruled & (np.abs(x) < _DUST), 0.0, x)
        at_minimum = self.ruled & (np.abs(x - self.choices.least) < 1e-12)
        return np.where(at_minimum, self.choices.least, x)

    # What every region can do

    def from_round(self, w: Array) -> Array:
        return self._cleaned(super().from_round(w))

    def contains(self, x: Array) -> Array:
        return super().contains(x) & self.choices.obeyed_by(x)

    def broken_rules(self, x: Array, slack: Array | float = SLACK) -> Array:
        texts = super().broken_rules(x)
        least = self.choices.least
        present = x > np.minimum(slack, np.where(least > 0, least / 2, 1))
        for rule in reversed(self.choices.rules):
            if isinstance(rule, Count):
                count = present[..., list(rule.members)].sum(axis=-1)
                texts[(count < rule.least) | (count > rule.most)] = rule.text
            else:
                too_little = (x > slack) & (x < float(rule.share) - slack)
                texts[too_little[..., rule.component]] = rule.text
        return texts

    def project(self, x: Array) -> Array:
        rows = self.choices.hull.project(x.reshape(-1, x.shape[-1]))
        broken = ~self.choices.obeyed_by(rows)
        if broken.any():
            rows[broken] = nearest_blends(self.choices, x.reshape(rows.shape)[broken])
        return self._cleaned(rows).reshape(x.shape)

    def project_like(self, x: Array, blends: Array) -> Array:
        return self._into(x, self.chosen_at(blends))

    def project_near(self, x: Array, blends: Array) -> Array:
        return self._into(x, self._widest_at(blends))

    def offsets_near(self, x: Array, true: bool = False) -> Array:
        facets = self.true if true else self.round
        return self.offsets_between(facets, *self.choices.bounds(self._widest_at(x)))

    def centroids(self, dim: int) -> Array:
        """Those of the pieces' faces. The region's own dimension gives each piece's centroid."""
        pieces = [piece for piece in self.pieces() if dim == self.dim or dim <= piece.dim]
        return _merged([piece.centroids(min(dim, piece.dim)) for piece in pieces], len(self.centre))

    def extreme_vertices(self) -> Array:
        grids = [piece.extreme_vertices() for piece in self.pieces()]
        return _merged([self.centroids(0), *grids], len(self.centre), sort=False)

    def landmarks(self, most: int, up_to: int | None = None) -> Array | None:
        if self.choices.listed is None or len(self.choices.pieces) > FEW_PIECES:
            return None
        grids = []
        room = 4 * most  # pieces share many of their faces
        for piece in self.pieces():
            grid = piece.landmarks(min(most, room), up_to)
            if grid is None:
                return None
            grids.append(grid)
            room -= len(grid)
        merged = _merged([self.centroids(0), *grids], len(self.centre), sort=False)
        return merged if len(merged) <= most else None

    # Random blends

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Each largest choice weighs the same, and blends are uniform within it."""
        chosen = self.choices.draw(count, rng)
        parts = np.array_split(chosen, count // _SAMPLES_AT_ONCE + 1)
        return np.concatenate([self.sample_within(part, rng) for part in parts])

    def sample_within(self, chosen: Array, rng: np.random.Generator) -> Array:
        """A uniform blend of each choice: by rejection while that pays, then by hit-and-run."""
        x = np.empty(chosen.shape)
        left = np.arange(len(chosen))
        lower, upper = self.choices.bounds(chosen)
        misses = 0
        while len(left) and misses < _POOR_ROUNDS:
            trial = _proposals(lower[left], upper[left], rng)
            fine = ((trial >= lower[left]) & (trial <= upper[left])).all(axis=1)
            fine &= (self.excess(trial) < 1e-14).all(axis=1) & self.contains(trial)
            x[left[fine]] = trial[fine]
            left = left[~fine]
            if fine.mean() < _POOR_ACCEPTANCE:
                misses += 1
        kinds, kind = np.unique(chosen[left], axis=0, return_inverse=True)
        for i, flags in enumerate(kinds):
            rows = left[kind.ravel() == i]
            piece = self.piece(flags)
            x[rows] = piece.sample(len(rows), rng) if piece.dim else piece.centre
        return self._cleaned(x)

    def boundary_sample(self, count: int, rng: np.random.Generator) -> Array:
        distance = np.exp(rng.uniform(0, np.log(FARTHEST_PROBE), (count, 1)))
        w = distance * rng.normal(size=(count, self.dim))
        return self._round_into(w, self.choices.draw_pieces(count, rng))

    def from_hypercube(self, cube: Array) -> Array:
        # The later digits of the coordinates are as good as independent, and pick the piece.
        pieces = self.choices.pieces
        chosen = pieces[(1e4 * cube.sum(axis=-1) % 1 * len(pieces)).astype(int)]
        return self._round_into(self.to_round(self.choices.hull.from_hypercube(cube)), chosen)

    def covering(
        self, groups: Iterable[Sequence[int]], each: int, rng: np.random.Generator
    ) -> Array:
        """For each group of components that can occur together, some choices that hold it."""
        wanted = (np.isin(np.arange(len(self.centre)), group) & self.ruled for group in groups)
        found = (self.choices.holding(flags) for flags in wanted)
        return np.concatenate([rng.choice(rows, each) if len(rows) else rows for rows in found])

    def spanning_points(
        self, count: int, rng: np.random.Generator, groups: Sequence[Sequence[int]] = ((),)
    ) -> Array:
        covering = self.covering(groups, 2 * count // len(groups), rng)
        chosen = np.r_[covering, self.choices.draw_pieces(count, rng)]
        a, b = np.split(self.sample_within(np.r_[chosen, chosen], rng), 2)
        length = np.linalg.norm(b - a, axis=1, keepdims=True)
        steps = (b - a) * rng.normal(size=length.shape) * (length > SLACK)
        return a + steps / np.maximum(length, 1e-4)

    # Moves between choices

    def _switched(self, x: Array, leaving: Array, entering: Array) -> tuple[Array, Array]:
        """Blends with the flagged ingredients left out and put in, and whether that is allowed.

        One that replaces another takes the same share of its range; one that is added, all of it.
        """
        chosen = self.choices.of(x) & ~leaving | entering
        allowed = self.choices.allows(chosen)
        top = np.maximum(self.implied[:, 1], _DUST)
        share = np.where(leaving.any(axis=1), (x * leaving / top).sum(axis=1), 1)
        moved = np.where(entering, share[:, None] * top, x * ~leaving)
        # The components that no rule names make up the difference, as far as they can.
        filler = self.spans * ~self.ruled
        moved += np.outer(1 - moved.sum(axis=1), filler / (filler.sum() or 1))
        x = x.copy()
        x[allowed] = self._into(moved[allowed], chosen[allowed])
        return x, allowed

    def switches(self, blend: Array) -> Array:
        chosen = self.choices.of(blend)
        units = np.eye(len(blend) + 1, len(blend), dtype=bool)  # the last row flags nothing
        leaving = units[np.r_[chosen & ~self.choices.always, True]]
        entering = units[np.r_[~chosen, True]]
        i, j = np.divmod(np.arange(len(leaving) * len(entering) - 1), len(entering))
        moved, allowed = self._switched(np.tile(blend, (len(i), 1)), leaving[i], entering[j])
        return moved[allowed]

    def _switched_at_random(self, x: Array, rate: float, rng: np.random.Generator) -> Array:
        """At that rate, a blend swaps an ingredient, adds one or drops one."""
        x = x.copy()
        rows = np.flatnonzero(rng.random(len(x)) < rate)
        chosen = self.choices.of(x[rows])
        kind = rng.integers(4, size=(len(rows), 1))  # 0 adds, 1 drops, and the others swap
        leaving = random_flag(chosen & ~self.choices.always, rng) & (kind != 0)
        x[rows] = self._switched(x[rows], leaving, random_flag(~chosen, rng) & (kind != 1))[0]
        return x

    def leap(self, x: Array, rng: np.random.Generator) -> Array:
        """Half of the leaps change an ingredient, and a few go to any piece at all."""
        leapt = super().leap(self._switched_at_random(x, _SWITCHING_LEAPS, rng), rng)
        is_free = rng.random((len(x), 1)) < _FREE_LEAPS
        return np.where(is_free, self.boundary_sample(len(x), rng), leapt)

    def trade(self, x: Array, sizes: Array, rng: np.random.Generator) -> Array:
        """A trade within each blend's piece; one in five changes an ingredient first."""
        x = self._switched_at_random(x, _SWITCHING_TRADES, rng)
        chosen = self._widest_at(x)
        up = random_flag(chosen & ~self.pinned, rng)
        down = random_flag(chosen & ~self.pinned & ~up, rng)
        amounts = sizes * np.minimum(up @ self.spans, down @ self.spans)
        return self._into(x + amounts[:, None] * (1.0 * up - down), chosen)

    def trades_at(self, blend: Array) -> Array:
        return self.trades[~self.trades[:, ~self._widest_at(blend)].any(axis=1)]

    def chords(self, blend: Array, directions: Array) -> Array:
        return self._cleaned(super().chords(blend, directions))


def _merged(parts: list[Array], q: int, sort: bool = True) -> Array:
    """The points of all parts, without repeats."""
    points = np.concatenate([np.empty((0, q)), *parts])
    points = points[np.sort(np.unique(tidy(points, 10), axis=0, return_index=True)[1])]
    return points[in_order(points)] if sort else points


def _proposals(lower: Array, upper: Array, rng: np.random.Generator) -> Array:
    """Points that sum to 1, uniform in the smaller of two sets that hold all within the bounds.

    One is the simplex above the lower bounds. The other is the box of all components but the
    widest, which makes up the total.
    """
    from scipy.special import gammaln

    width = upper - lower
    room = np.maximum(1 - lower.sum(axis=1, keepdims=True), 1e-300)
    widest = np.arange(width.shape[1]) == width.argmax(axis=1)[:, None]
    sides = (width > 0) & ~widest
    box = width * rng.random(width.shape) * sides
    box += widest * (room - box.sum(axis=1, keepdims=True))
    shares = rng.exponential(size=width.shape) * (sides | widest)
    simplex = room * shares / shares.sum(axis=1, keepdims=True)
    ratio = np.log(np.where(sides, width / room, 1)).sum(axis=1) + gammaln(sides.sum(axis=1) + 1)
    return lower + np.where(ratio[:, None] < 0, box, simplex)
