"""The objectives of a robust search, by name: efficiencies, and their percentiles under dosing."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.efficiency import NOMINAL, efficiency
from mixlab.criteria.r_d10 import bootstrap_interval, dosed_scores, percentile_of
from mixlab.problem.dosing import Draws
from mixlab.problem.problem import Problem

_INTERVAL_WIDTH = 2 * 1.96  # of a 95 % interval, in standard errors


class Objective(NamedTuple):
    """An efficiency as designed (`percentile` None), or a percentile of it under dosing error."""

    name: str
    criterion: str
    percentile: float | None


def read_objective(name: str) -> Objective:
    """Read "d_eff", "lost_d", "r_d10", "r_g2.5" and the like.

    >>> read_objective("r_iv25")
    Objective(name='r_iv25', criterion='iv_eff', percentile=25.0)
    """
    if name in NOMINAL:
        return Objective(name, name, None)
    match = re.fullmatch(r"r_(d|a|g|iv)(\d+(?:\.\d+)?)", str(name))
    if not match or not 0 < float(match[2]) < 100:
        raise ValueError(
            f"{name!r} is not an objective. Use {', '.join(NOMINAL)}, or a percentile between 0 "
            "and 100 of one of the first four under dosing error, such as r_d10, r_a5, r_g25 or "
            "r_iv50."
        )
    return Objective(name, f"{match[1]}_eff", float(match[2]))


def objective_scores(
    problem: Problem, x: Array, objectives: Sequence[Objective], k: int, draws: Draws
) -> tuple[Array, Array]:
    """Each objective's value and its standard error (0 for a nominal one)."""
    robust = {o.criterion for o in objectives if o.percentile is not None}
    samples = {criterion: dosed_scores(problem, x, criterion, k, draws) for criterion in robust}
    values, errors = np.zeros((2, len(objectives)))
    for j, (_, criterion, percentile) in enumerate(objectives):
        if percentile is None:
            values[j] = efficiency(problem, x, criterion)
        else:
            values[j] = percentile_of(samples[criterion], percentile)
            low, high = bootstrap_interval(samples[criterion], percentile)
            errors[j] = (high - low) / _INTERVAL_WIDTH
    return values, errors


def ranks(scores: Array) -> Array:
    """0 for the non-dominated rows, 1 for those that only they dominate, and so on."""
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    return NonDominatedSorting().do(-scores, return_rank=True)[1]
