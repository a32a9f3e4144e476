"""The NSGA-II of Section 4, step by step.

A *chromosome* is a design and a *gene* is one of its runs, so a population is an array of shape
(designs, runs, coordinates).
"""

from collections.abc import Sequence

import numpy as np

from mixlab.common.typing import Array
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort
from mixlab.search.nsga2.crossover_mutation import operator_rates, reproduce
from mixlab.search.nsga2.scoring import Scorer
from mixlab.search.nsga2.selection import Selection
from mixlab.search.refine.archive import Archive
from mixlab.search.refine.local_search import local_grid_search


def nsga2(
    problem: Problem,
    effort: Effort,
    selection: Selection,
    archive: Archive,
    rng: np.random.Generator,
    seeds: Sequence[Array] = (),
) -> None:
    """Evolve designs on the archive's objectives, and leave the best of them in the archive."""
    # Step 1: the size of the population, and each generation's chances for the operators.
    size = effort.population
    schedule = operator_rates(effort.generations, problem.free)
    # Step 2: random designs that fill the region.
    parents = initial_population(problem, size, rng, seeds)
    score = Scorer(problem, archive.objectives, rng)
    archive.record(parents, score(parents))
    # Step 8: repeat Steps 3 to 7, once for each generation.
    for rates in schedule:
        # Step 3: pair the parents at random.
        mothers, fathers = selection.pairs(parents, rng)
        # Step 4: blending, between-parent crossover, within-parent crossover and mutation.
        offspring = reproduce(problem, mothers, fathers, rates, rng)[:size]
        # Step 5: parents and offspring compete together, so that nothing good is lost.
        # An offspring that is hopeless even without dosing error is left out, to save its draws.
        combined = np.concatenate([parents, score.promising(offspring, parents)])
        # Step 6: D-efficiency and R-D10 of each, or whichever objectives were chosen.
        scores = score.next_generation(combined)
        # Step 7: the lowest ranks survive, and within a rank the least crowded.
        survivors = selection.survivors(scores, size)
        parents = combined[survivors]
        archive.record(parents, scores[survivors])
    # Step 9: fine-tune designs that are spread along the front.
    local_grid_search(problem, archive, effort.sweeps, rng)


def initial_population(
    problem: Problem, size: int, rng: np.random.Generator, seeds: Sequence[Array] = ()
) -> Array:
    """The seeds, if any, and then Latin hypercubes, each stretched to fill the region."""
    from scipy.stats import qmc

    domain = problem.domain
    sampler = qmc.LatinHypercube(domain.dim, rng=rng)
    cubes = np.array([sampler.random(problem.free) for _ in range(size)])
    designs = problem.tied(domain.snap(domain.from_hypercube(cubes)))
    return np.array([*seeds, *designs][:size])
