"""The choices of ingredients that the rules and the limits allow.

A *choice* is a row of q flags that say which components are present. A component that no rule
names is flagged in every choice.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.choices.rules import Count, Minimum, Rule
from mixlab.geometry.limits import Limit, Program, Targets
from mixlab.geometry.polytope import SLACK, Polytope

MOST_CHOICES = 30_000  # beyond this, random swaps take the place of a full table of flags
_TRACE = 1e-5  # an ingredient that cannot reach this share of its upper bound is not present
# Where choices are too many to list, this many are reached by so many random swaps each.
_WALKERS = 3000
_SWAPS = 60
_SWAPS_PER_DRAW = 5
_SWAPS_PER_FILLING = 10
_MOVING = 0.8  # some stay, or a choice between two would only go to and fro
_MOST_NODES = 20_000  # of branch and bound


def best_choice(
    parts: Sequence[Limit | Rule], cost: Array, upper: Array, targets: Targets | None = None
) -> Array | None:
    """The choice of a blend that meets the limits and rules at the least cost; None if none does.

    The integer program's variables are each amount as a share of `upper`, then the flags, and then
    the miss of each target.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    q = len(upper)
    upper = np.where(upper > 0, upper, 1)
    if targets is None:
        targets = Targets.none(q)
    m = len(targets.bounds)
    amount = np.eye(q, 2 * q + m) * upper[:, None]
    flag = np.eye(q, 2 * q + m, q)
    miss = np.eye(m, 2 * q + m, 2 * q)
    rows = [(amount.sum(axis=0), 1.0, 1.0)]
    rows += [(amount[j] - upper[j] * flag[j], -np.inf, 0) for j in range(q)]
    rows += [(targets.rows[i] @ amount - miss[i], -np.inf, targets.bounds[i]) for i in range(m)]
    for part in parts:
        if isinstance(part, Count):
            rows.append((flag[list(part.members)].sum(axis=0), part.least, part.most))
        elif isinstance(part, Minimum):
            j = part.component
            rows.append((amount[j] - float(part.share) * flag[j], 0, np.inf))
        else:
            bound = float(part.bound)
            least = bound if part.equality else -np.inf
            rows.append((np.array(part.row, float) @ amount, least, bound))
    matrix, low, high = (np.array(column, float) for column in zip(*rows, strict=True))
    size = np.maximum(np.abs(matrix).max(axis=1), 1e-12)
    cost = cost @ amount + miss.sum(axis=0)
    result = milp(
        1e3 * cost / (np.abs(cost).max() or 1),
        constraints=LinearConstraint(matrix / size[:, None], low / size, high / size),
        integrality=np.repeat([0, 1, 0], [q, q, m]),
        bounds=Bounds(0, np.repeat([1, np.inf], [2 * q, m])),
        options={"mip_rel_gap": 1e-9, "node_limit": _MOST_NODES, "presolve": False},
    )
    return None if result.x is None else result.x[q : 2 * q] > 0.5


def limits_of_choice(limits: Sequence[Limit], rules: Sequence[Rule], chosen: Array) -> list[Limit]:
    """The limits, with the bounds that the rules set for one choice."""
    limits = list(limits)
    for rule in rules:
        for j in rule.members if isinstance(rule, Count) else [rule.component]:
            lower = limits[2 * j]
            if not chosen[j] and not lower.bound:
                limits[2 * j + 1] = limits[2 * j + 1]._replace(bound=Fraction(0))
            elif isinstance(rule, Minimum):
                limits[2 * j] = lower._replace(bound=min(lower.bound, -rule.share))
    return limits


class Choices:
    """The rules as arrays, within the polytope of the linear limits, which is called the hull."""

    def __init__(self, hull: Polytope, rules: Sequence[Rule]) -> None:
        self.hull = hull
        self.rules = list(rules)
        self.q = len(hull.centre)
        self.counts = [rule for rule in rules if isinstance(rule, Count)]
        self.members = np.zeros((len(self.counts), self.q), int)
        for row, count in zip(self.members, self.counts, strict=True):
            row[list(count.members)] = 1
        self.fewest = np.array([count.least for count in self.counts], int)
        self.most = np.array([count.most for count in self.counts], int)
        self.ruled: Array = self.members.sum(axis=0) > 0
        lower, self.upper = np.abs(hull.program.bounds[: 2 * self.q]).reshape(-1, 2).T
        self.upper = np.minimum(self.upper, 1)
        self.least = lower.copy()  # the least amount of a component that is present
        for rule in rules:
            if isinstance(rule, Minimum):
                j = rule.component
                self.ruled[j] = True
                self.least[j] = max(self.least[j], rule.share)
        self.always = ~self.ruled | (lower > 0)
        self.optional = np.flatnonzero(~self.always)

    def of(self, x: Array) -> Array:
        """The choice that each of the (..., q) blends makes."""
        return (x > SLACK) | self.always

    def bounds(self, chosen: Array) -> tuple[Array, Array]:
        """The lower and the upper bounds that each choice sets."""
        return chosen * self.least, chosen * self.upper

    def miscounted(self, chosen: Array) -> Array:
        """Which of the counting rules each choice breaks."""
        present = chosen @ self.members.T
        return (present < self.fewest) | (present > self.most)

    def too_little(self, x: Array) -> Array:
        """Which amounts lie in the gap between none and the minimum."""
        return (x > SLACK) & (x < self.least - SLACK) & self.ruled

    def obeyed_by(self, x: Array) -> Array:
        return self.miscounted(x > SLACK).sum(axis=-1) + self.too_little(x).sum(axis=-1) == 0

    def allows(self, chosen: Array) -> Array:
        """Whether some feasible blend has exactly the ingredients of each of the (m, q) choices."""
        lower, upper = self.bounds(chosen)
        lower = np.maximum(lower, chosen * self.ruled * np.maximum(_TRACE * upper, 5 * SLACK))
        fine = ~self.miscounted(chosen).any(axis=1) & (chosen >= self.always).all(axis=1)
        fine &= (lower <= upper).all(axis=1)
        fine &= (lower.sum(axis=1) <= 1 + 1e-12) & (upper.sum(axis=1) >= 1 - 1e-12)
        if len(self.hull.program.limits) > 2 * self.q and fine.any():
            centres = np.tile(self.hull.centre, (fine.sum(), 1))
            fine[fine] = self.hull.project_between(centres, lower[fine], upper[fine])[1]
        return fine

    def program(self, chosen: Array) -> Program:
        """The limits of one choice's piece of the region."""
        return Program(limits_of_choice(self.hull.program.limits, self.rules, chosen))

    def extreme(self, direction: Array) -> tuple[float, Array | None]:
        """The largest `direction · x` in the region, and a choice that reaches it."""
        chosen = best_choice([*self.hull.program.limits, *self.rules], -direction, self.upper)
        if chosen is None:
            return -np.inf, None
        chosen = chosen | self.always
        return self.program(chosen).maximum(direction)[0], chosen

    # The table of choices

    @cached_property
    def listed(self) -> Array | None:
        """Every allowed choice, or None if there are too many."""
        chosen = self.always[None]
        undecided = ~self.always
        for j in self.optional:
            undecided[j] = False
            chosen = np.r_[chosen, chosen | (np.arange(self.q) == j)]
            present = chosen @ self.members.T
            possible = (present <= self.most) & (present + self.members @ undecided >= self.fewest)
            chosen = chosen[possible.all(axis=1) & (chosen @ self.least <= 1 + SLACK)]
            if len(chosen) > MOST_CHOICES:
                return None
        return chosen[self.allows(chosen)]

    @cached_property
    def known(self) -> Array:
        """The allowed choices or, if they are too many, some that hold every possible pair."""
        if self.listed is not None:
            return self.listed
        rng = np.random.default_rng(0)
        units = np.eye(self.q, dtype=bool)
        corners = self.hull.from_round(5 * rng.normal(size=(20, self.hull.dim)))
        directions = [*corners, *units[self.optional].astype(float)]
        found = [self.extreme(direction)[1] for direction in directions]
        starts = self.trimmed(np.array([chosen for chosen in found if chosen is not None]))
        chosen = self.swapped(rng.choice(starts, _WALKERS), _SWAPS, rng)
        smaller = chosen
        for _ in range(self.q):
            dropped = smaller & ~random_flag(smaller & ~self.always, rng)
            dropping = self.allows(dropped) & (rng.random(_WALKERS) < rng.random(_WALKERS) ** 4)
            smaller = np.where(dropping[:, None], dropped, smaller)
        chosen = np.r_[chosen, smaller, starts]
        for i, j in np.argwhere(np.triu(chosen.T @ chosen == 0) & np.outer(self.ruled, self.ruled)):
            chosen = np.r_[chosen, self.one_with(units[i] | units[j])]
        return chosen

    def trimmed(self, chosen: Array) -> Array:
        """The choices without those flags for which their piece has no room."""
        centres = np.tile(self.hull.centre, (len(chosen), 1))
        points = self.hull.project_between(centres, *self.bounds(chosen))[0]
        return np.where(self.allows(chosen)[:, None], chosen, self.of(points))

    def one_with(self, wanted: Array) -> Array:
        """An allowed choice that holds the wanted ingredients, shape (1, q); or (0, q)."""
        if (self.members @ wanted > self.most).any() or self.listed is not None:
            return np.empty((0, self.q), bool)
        limits = self.hull.program.limits
        least = np.maximum(self.least, 100 * _TRACE * self.upper + SLACK)
        floors = [limits[2 * j]._replace(bound=-Fraction(least[j])) for j in np.flatnonzero(wanted)]
        chosen = best_choice([*limits, *floors, *self.rules], np.zeros(self.q), self.upper)
        if chosen is None:
            return np.empty((0, self.q), bool)
        return self.trimmed((chosen | self.always)[None])

    def holding(self, wanted: Array) -> Array:
        """Allowed choices that hold the wanted ingredients; none only if there are none."""
        found = self.known[self.known[:, wanted].all(axis=1)]
        return found if len(found) else self.one_with(wanted)

    @cached_property
    def largest(self) -> Array:
        """The known choices that are part of no other."""
        if self.listed is None:
            return self.known[:_WALKERS]
        return maximal(self.listed, np.zeros(self.q, bool))

    @cached_property
    def pieces(self) -> Array:
        """The known choices whose pieces make up the region: the others are faces of these.

        Leaving out an ingredient that has a minimum amount gives a separate piece, not a face.
        """
        return maximal(np.unique(self.known, axis=0), self.least > 0)

    # Random choices

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Largest choices, each as likely as any other, and spread evenly."""
        chosen = self.largest[_spread(np.ones(len(self.largest)), count, rng)]
        return chosen if self.listed is not None else self.swapped(chosen, _SWAPS_PER_DRAW, rng)

    def draw_pieces(self, count: int, rng: np.random.Generator) -> Array:
        """Choices of every size, in which each ingredient and each pair has its fair share."""
        return self.pieces[_spread(self._fair_weights, count, rng)]

    @cached_property
    def _fair_weights(self) -> Array:
        flags = self.pieces[:, self.optional].astype(float)
        weights = np.full(len(flags), 1 / len(flags))
        if self.optional.size:
            pairs = ((flags @ (1 / np.maximum(flags.T @ flags, 1))) * flags).sum(axis=1)
            # Where minimums make many pieces, the few small ones must not be lost among them.
            sizes = flags.sum(axis=1).astype(int)
            small = 1 / np.bincount(sizes)[sizes]
            weights = 2 * pairs / max(pairs.sum(), 1) + small / small.sum()
        return weights

    def swapped(self, chosen: Array, steps: int, rng: np.random.Generator) -> Array:
        """Largest choices that are reached by swapping one ingredient for another, many times."""
        for step in range(steps):
            if step % _SWAPS_PER_FILLING == 0:
                chosen = self.filled(chosen, rng.random(chosen.shape), ~self.always)
            trial = chosen ^ random_flag(chosen & ~self.always, rng) ^ random_flag(~chosen, rng)
            moving = rng.random(len(trial)) < _MOVING
            moving[moving] = self.allows(trial[moving])
            chosen = np.where(moving[:, None], trial, chosen)
        return self.filled(chosen, rng.random(chosen.shape), ~self.always)

    def filled(self, chosen: Array, ranks: Array, addable: Array) -> Array:
        """The (m, q) choices with addable ingredients added, by rank, while that is allowed."""
        chosen = chosen.copy()
        untried = ~chosen & addable
        while True:
            untried &= (chosen @ self.members.T >= self.most) @ self.members == 0
            rows = np.flatnonzero(untried.any(axis=1))
            if not len(rows):
                return chosen
            added = np.where(untried[rows], ranks[rows], -1).argmax(axis=1)
            trial = chosen[rows] | (np.arange(self.q) == added[:, None])
            chosen[rows, added] = self.allows(trial)
            untried[rows, added] = False


def random_flag(flags: Array, rng: np.random.Generator) -> Array:
    """Each row with only one of its flags left, taken at random."""
    kept = (rng.random(flags.shape) + flags).argmax(axis=1)
    return flags & (np.arange(flags.shape[1]) == kept[:, None])


def _spread(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices in random order, each as often as its weight asks, give or take one."""
    order = rng.permutation(len(weights))
    marks = (rng.random() + rng.permutation(count)) / max(count, 1) * weights.sum()
    return order[np.searchsorted(np.cumsum(weights[order])[:-1], marks)]


def maximal(chosen: Array, fixed: Array) -> Array:
    """The choices that are part of no other choice with the same `fixed` flags."""
    bits = 1 << np.arange(chosen.shape[1], dtype=np.int32)
    codes = chosen @ bits
    sizes = chosen.sum(axis=1)
    keep = np.zeros(len(chosen), bool)
    for size in np.unique(sizes)[::-1]:
        larger = codes[keep]
        rows = np.flatnonzero(sizes == size)
        for part in np.array_split(rows, len(rows) // 200 + 1):
            own = codes[part, None]
            keep[part] = ((own ^ larger) & (own | fixed @ bits)).all(axis=1)
    return chosen[keep]
