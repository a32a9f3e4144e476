"""Good recipes that differ clearly from the best one, and from each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.typing import Array
from mixlab.problem.domain import Domain
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.chance import chance_map
from mixlab.recipes.desirability import UNACCEPTABLE, LogDesirability
from mixlab.recipes.goals import Goal, desirability_of, formulation_of
from mixlab.recipes.search_limits import read_limits
from mixlab.runs.made import coded_runs

_COUNT = 3
_APART = 0.15  # share of its range by which at least one amount or setting must differ
_ROUNDING = 1e-9
_DIRECTIONS = 600
_SHARES = np.array([0.1, 0.2, 0.35, 0.6, 1.0])  # of the way from the best recipe to another run
_LINE_SETS = 10
_SCREENED = 600  # candidates whose chance is simulated
_SEARCH_SEED = 1  # not that of a reported chance


def runners_up(
    goals: Sequence[Goal],
    best: pd.Series,
    *,
    least_chance: float | None,
    tolerance: Tolerance | None,
    constraints: Any = None,
    hold: Any = None,
) -> pd.DataFrame:
    """Up to three runs that meet the goals: the most desirable of some thousands around `best`.

    They are in spec with at least `least_chance`. If that is None, they are the safest instead.
    """
    f = formulation_of(goals)
    domain, limits = read_limits(goals, constraints, None, hold)
    objective = desirability_of(goals, [side for sides in limits.values() for side in sides])
    chosen = coded_runs(f, best[list(f.names)])[0].reshape(1, -1)
    rng = np.random.default_rng(_SEARCH_SEED)
    x = _ranked(_candidates(domain, chosen[0], rng), objective)
    x = x[_differs(f.domain, x, chosen[0])]
    if least_chance != 0 and len(x):
        # The most desirable are often the least safe, so the whole ranking is sampled.
        x = x[np.unique(np.geomspace(1, len(x), _SCREENED).astype(int) - 1)]
        chances = chance_map(goals, x, tolerance, rng=_SEARCH_SEED)
        x = x[np.argsort(-chances)] if least_chance is None else x[chances >= least_chance]
    while len(x) and len(chosen) <= _COUNT:
        chosen = np.r_[chosen, x[:1]]
        x = x[_differs(f.domain, x, x[0])]
    return f.to_table(chosen[1:])


def _candidates(domain: Domain, best: Array, rng: np.random.Generator) -> Array:
    half = _DIRECTIONS // 2
    far = np.r_[domain.boundary_sample(half, rng), domain.sample(half, rng)]
    origins = np.broadcast_to(best, far.shape)
    between = [domain.towards(origins, far, share) for share in _SHARES]
    along = [domain.on_lines_through(best, rng) for _ in range(_LINE_SETS)]
    return np.unique(domain.encoded().snap(np.concatenate([far, *between, *along])), axis=0)


def _ranked(x: Array, objective: LogDesirability) -> Array:
    """The acceptable runs, the most desirable first."""
    merits = objective.at(x)
    order = np.argsort(-merits)
    return x[order[merits[order] > UNACCEPTABLE]]


def _differs(domain: Domain, x: Array, other: Array) -> Array:
    shares = np.abs(x - other) / np.maximum(domain.spans, _ROUNDING)
    return (shares > _APART - _ROUNDING).any(axis=1)
