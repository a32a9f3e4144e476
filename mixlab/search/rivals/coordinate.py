"""Coordinate exchange for mixtures, restarted at random. It needs no list of candidates."""

from functools import partial

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.targets import Determinant, value_of
from mixlab.problem.problem import Problem
from mixlab.search.exchange.sweep import exchanged

_WORTHWHILE = 1e-3  # the least gain in log D-efficiency for which a pass is followed by another
# The best few designs get further passes, since a restart cut their last small gains short.
_FINALISTS = 3
_LAST_ROUNDS = 3


def coordinate_runs(problem: Problem, passes: int, rng: np.random.Generator) -> Array:
    """The best design after that many passes over the runs; a pass that stalls means a restart."""
    domain = problem.domain
    target = Determinant(problem.p)
    value = partial(value_of, problem, target)
    lines = partial(domain.on_lines_through, rng=rng)
    found = []
    x = domain.sample(problem.free, rng)
    for _ in range(passes):
        before = value(x)
        x = exchanged(problem, target, x, lines, sweeps=1)
        if value(x) < before + _WORTHWHILE:
            found.append(x)
            x = domain.sample(problem.free, rng)
    finalists = [domain.project(x) for x in sorted([*found, x], key=value)[-_FINALISTS:]]
    for _ in range(_LAST_ROUNDS):
        finalists = [exchanged(problem, target, x, lines, sweeps=2) for x in finalists]
    return max((domain.snap(domain.project(x)) for x in finalists), key=value)
