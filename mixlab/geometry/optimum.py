"""The blend that is best for a linear cost, under limits and any rules that choose ingredients."""

from collections.abc import Sequence

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.choices.ingredient_sets import best_choice, limits_of_choice
from mixlab.geometry.choices.rules import Rule
from mixlab.geometry.limits import Limit, Program, Targets, solve


def cheapest_blend(
    limits: Sequence[Limit], rules: Sequence[Rule], cost: Array, targets: Targets | None = None
) -> Array | None:
    """The proportions that minimise `cost · x` plus the misses of the targets; None if none exist.

    The limits begin with the components' bounds, as those of `build_limits` do.
    """
    q = len(cost)
    if targets is None:
        targets = Targets.none(q)
    if rules:
        upper = np.minimum([float(limit.bound) for limit in limits[1 : 2 * q : 2]], 1)
        chosen = best_choice([*limits, *rules], cost, upper, targets)
        if chosen is None:
            return None
        # Integer programs are solved less exactly, so only the choice is kept.
        limits = limits_of_choice(limits, rules, chosen)
    rows, bounds, _ = Program(limits).one_sided()
    m = len(targets.bounds)
    objective = np.r_[cost, np.ones(m)]
    result = solve(
        objective / (np.abs(objective).max() or 1),
        A_ub=np.block([[rows, np.zeros((len(rows), m))], [targets.rows, -np.eye(m)]]),
        b_ub=np.r_[bounds, targets.bounds],
        A_eq=[np.r_[np.ones(q), np.zeros(m)]],
        b_eq=[1],
        bounds=(0, None),
    )
    return result.x[:q] if result.status == 0 else None
