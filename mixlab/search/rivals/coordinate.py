"""Coordinate exchange for mixtures, restarted at random. It needs no list of candidates."""

from functools import partial

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.targets import Determinant, value_of
from mixlab.problem.problem import Problem
from mixlab.search.exchange.sweep import exchanged

_WORTHWHILE = 1e-3  # the least gain in log D-efficiency for which a pass is followed by another


def coordinate_runs(problem: Problem, passes: int, rng: np.random.Generator) -> Array:
    """The best design after that many passes over the runs; a pass that stalls means a restart."""
    domain, target, found = problem.domain, Determinant(problem.p), []
    value, lines = partial(value_of, problem, target), partial(domain.on_lines_through, rng=rng)
    x = domain.sample(problem.free, rng)
    for _ in range(passes):
        before, x = value(x), exchanged(problem, target, x, lines, sweeps=1)
        if value(x) < before + _WORTHWHILE:
            found.append(x)
            x = domain.sample(problem.free, rng)
    finished = [domain.project(x) for x in sorted([*found, x], key=value)[-3:]]
    for _ in range(3):
        finished = [exchanged(problem, target, x, lines, sweeps=2) for x in finished]
    return max((domain.snap(domain.project(x)) for x in finished), key=value)
