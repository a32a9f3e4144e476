"""Fedorov's (1972) exchange, restarted at random, over the extreme vertices and centroids."""

from functools import partial

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import Forms, safe_inverse
from mixlab.criteria.targets import Determinant, value_of
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import distinct
from mixlab.search.exchange.candidates import random_start, starting_pool
from mixlab.search.exchange.continuous import pool_size

_MOST_CANDIDATES = 10_000  # with more, the budget would buy too few scans
_RANDOM_POOLS = 3  # random points are poorer candidates than a chosen pool, so there are more
_LEAST_FACTOR = 1 + 1e-9  # a smaller gain is rounding error


def extreme_candidates(problem: Problem, rng: np.random.Generator) -> Array:
    """Vertices, centroids of edges and 2-faces, and the overall centroid, on the weighing grid.

    Random points of the boundary stand in where those are too many to list.
    """
    domain = problem.domain
    basis = problem.basis
    runs = domain.landmarks(_MOST_CANDIDATES, up_to=2)
    if runs is None:
        runs = domain.boundary_sample(_RANDOM_POOLS * pool_size(basis), rng)
    runs = domain.snap(runs)
    # A cubic needs more levels than centroids give.
    if basis.rank(basis.features(runs)) < problem.p:
        runs = np.r_[runs, starting_pool(problem, rng)]
    return distinct(runs)


def best_swap(inverse: Array, design: Array, candidates: Array) -> tuple[int, int, float]:
    """From features: the run and candidate whose exchange raises det(M) most, and the factor."""
    factors = Forms.of(inverse, design, candidates).ratio()
    run, candidate = divmod(int(factors.argmax()), len(candidates))
    return run, candidate, float(factors[run, candidate])


def fedorov_runs(
    problem: Problem, candidates: Array, scans: int, rng: np.random.Generator
) -> Array:
    """The best design after that many scans of all exchanges; a local optimum means a restart."""
    features = problem.features(candidates)
    found = []
    chosen = random_start(problem, features, rng)
    for _ in range(scans):
        g = features[chosen]
        run, candidate, factor = best_swap(safe_inverse(problem, g), g, features)
        if factor > _LEAST_FACTOR:
            chosen[run] = candidate
        else:
            found.append(candidates[chosen])
            chosen = random_start(problem, features, rng)
    return max([*found, candidates[chosen]], key=partial(value_of, problem, Determinant(problem.p)))
