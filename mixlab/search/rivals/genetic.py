"""The single-objective genetic algorithms of Section 5: GA, GA-AW and GA-GW.

They share NSGA-II's start, operators and local search, and differ only in who survives. Both
objectives are D-efficiencies on one scale, so the desirabilities take them as they are: dividing
the two by any one number would change no comparison.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.objectives import read_objective
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort
from mixlab.search.nsga2.algorithm import initial_population
from mixlab.search.nsga2.crossover_mutation import operator_rates, reproduce
from mixlab.search.nsga2.scoring import Scorer
from mixlab.search.nsga2.selection import Selection
from mixlab.search.refine.local_search import LocalSearch

_SWEEPS = 3  # times Effort.sweeps, as NSGA-II gets without seeds


class Desirability(NamedTuple):
    """One number from (s, m) objectives, and the weights of their logarithms near m values."""

    objectives: tuple[str, ...]
    of: Callable[[Array], Array]
    weights: Callable[[Array], Array]


def _equal(scores: Array) -> Array:
    return np.full(len(scores), 1 / len(scores))


DESIRABILITIES = {
    "GA": Desirability(("d_eff",), lambda s: s[:, 0], _equal),
    "GA-AW": Desirability(("d_eff", "r_d10"), lambda s: s.mean(axis=1), lambda s: s / s.sum()),
    "GA-GW": Desirability(("d_eff", "r_d10"), lambda s: np.sqrt(s.prod(axis=1)), _equal),
}


def genetic_runs(problem: Problem, name: str, effort: Effort, rng: np.random.Generator) -> Array:
    """Evolve, keeping the most desirable of parents and offspring; then search the grid nearby."""
    desirability = DESIRABILITIES[name]
    size = effort.population
    objectives = [read_objective(objective) for objective in desirability.objectives]
    score = Scorer(problem, objectives, rng)
    pairs = Selection(1, size, rng).pairs
    parents = initial_population(problem, size, rng)
    for rates in operator_rates(effort.generations, problem.free):
        offspring = reproduce(problem, *pairs(parents, rng), rates, rng)[:size]
        combined = np.concatenate([parents, score.promising(offspring, parents)])
        merit = desirability.of(score.next_generation(combined))
        parents = combined[np.argsort(-merit, kind="stable")[:size]]
    best = parents[0]
    if not problem.is_valid(best):
        return best
    weights = desirability.weights(score(parents)[0])
    return LocalSearch(problem, objectives, weights, best, rng).on_grid(_SWEEPS * effort.sweeps)
