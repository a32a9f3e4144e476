"""The nearest blend that obeys the rules, by branch and bound on the ingredients."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.choices.ingredient_sets import Choices
from mixlab.geometry.polytope import SLACK

# The search is exact unless a point has more open branches than this, all of them promising.
_MOST_BRANCHES = 5000
_AT_ONCE = 60_000  # branches of all points together, which bounds the memory
_FEWEST_POINTS = 32


def nearest_blends(choices: Choices, points: Array) -> Array:
    """For each of the (m, q) points, the nearest blend in any piece."""
    best = choices.hull.project_between(points, *choices.bounds(choices.known[0]))[0]
    branches = _MOST_BRANCHES if choices.listed is None else len(choices.listed)
    # A first, narrow search finds good blends, which let the full one discard most branches.
    for width in 1, min(branches, _MOST_BRANCHES):
        size = max(_AT_ONCE // width, _FEWEST_POINTS)
        for start in range(0, len(points), size):
            _improve(choices, points[start : start + size], best[start : start + size], width)
    return best


def _improve(choices: Choices, points: Array, best: Array, width: int) -> None:
    """Decide one more ingredient in each round, for all points at once. `best` is updated."""
    members = choices.members
    owner = np.arange(len(points))  # the point that each branch belongs to
    record = ((best - points) ** 2).sum(axis=1)
    present = np.tile(choices.always, (len(points), 1))
    absent = np.zeros_like(present)
    while len(owner):
        absent |= ((present @ members.T >= choices.most) @ members > 0) & ~present
        present |= ((~absent @ members.T <= choices.fewest) @ members > 0) & ~absent
        lower = present * choices.least
        upper = ~absent * choices.upper
        x, alive = choices.hull.project_between(points[owner], lower, upper)
        alive &= (present @ members.T <= choices.most).all(axis=1)
        alive &= (~absent @ members.T >= choices.fewest).all(axis=1)
        distance = ((x - points[owner]) ** 2).sum(axis=1)
        done = alive & choices.obeyed_by(x)
        np.minimum.at(record, owner[done], distance[done])
        winners = done & (distance == record[owner])
        best[owner[winners]] = x[winners]

        bound = distance + _still_to_go(choices, x, present)
        rows = np.flatnonzero(alive & ~done & (bound < record[owner] * (1 - 1e-12)))
        rows = rows[np.lexsort([bound[rows], owner[rows]])]
        place = np.arange(len(rows)) - np.searchsorted(owner[rows], owner[rows])
        rows = rows[place < width]
        owner = owner[rows]
        x = x[rows]
        present = present[rows]
        absent = absent[rows]
        at_fault = choices.too_little(x) | (choices.miscounted(x > SLACK) @ members > 0)
        rank = np.where(at_fault & ~present & ~absent, x + 1e-6 * points[owner], -np.inf)
        decided = np.arange(choices.q) == rank.argmax(axis=1)[:, None]
        owner = np.r_[owner, owner]
        present = np.r_[present | decided, present]
        absent = np.r_[absent, absent | decided]


def _still_to_go(choices: Choices, x: Array, present: Array) -> Array:
    """A lower bound on the squared distance from x to the blends of its branch.

    x is a projection onto a convex set that holds them, so the two squared distances add up.
    """
    short = np.maximum(choices.least - x, 0) ** 2
    bound = np.minimum(short, x**2).sum(axis=1)
    for count in choices.counts:
        members = list(count.members)
        leaving = np.sort(np.where(present, 1, x)[:, members])[:, : len(members) - count.most]
        # What leaves must be made up by the others, at best in equal parts.
        made_up = leaving.sum(axis=1) ** 2 / max(choices.q - leaving.shape[1], 1)
        entering = np.sort(short[:, members])[:, : count.least].sum(axis=1)
        bound = np.maximum(bound, np.maximum((leaving**2).sum(axis=1) + made_up, entering))
    return bound
