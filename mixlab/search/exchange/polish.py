"""Move runs off the candidates: continuously, and then step by step on the weighing grid."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import information
from mixlab.criteria.targets import Target, value_of
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import first_copies
from mixlab.search.exchange.sweep import LEAST_GAIN, Exchange, exchanged

# Multiples of the least separation at which a forbidden replicate looks for room: first near by,
# and then far off. The last digit keeps rounding from making the move too short.
_NEAR = np.array([1.001, 1.1, 1.5, 2.002, 3.003])
_FAR = np.array([4.004, 6, 9, 14, 20, 30, 50])
_COARSE_STEP = 0.01  # of a range; rounding to a finer grid costs too little to rank designs by
_CONVERGED = 1e-4  # of a range; polished runs that are this close were heading for one blend


def polished(problem: Problem, target: Target, designs: Array, steps: int) -> Array:
    """Gradient ascent on all runs of each of the (s, free, width) designs at once."""

    def value_and_gradient(x: Array) -> tuple[Array, Array]:
        g = problem.features(x)
        value, slope = target.value_and_slope(information(problem, g))
        return value, problem.pull_back(x, 2 * problem.weighted(g) @ slope)

    return problem.domain.climb(value_and_gradient, designs, steps)


def settled(
    problem: Problem, target: Target, moved: Array, before: Array, roughly: bool = False
) -> Array:
    """A polished design made ready to use, or `before` where that is no worse after all.

    `roughly` saves the last steps on a fine grid.
    """
    x = on_grid(problem, target, moved)
    if not problem.is_valid(x):
        return before
    if (rounding_matters(problem) or not roughly) and len(problem.domain.neighbours(x[0])):
        x = exchanged(problem, target, x, problem.domain.neighbours)
    is_better = value_of(problem, target, x) > value_of(problem, target, before) + LEAST_GAIN
    return x if is_better else before


def rounding_matters(problem: Problem) -> bool:
    """Whether steps on the grid can gain enough to change which design is best."""
    return problem.domain.coarseness >= _COARSE_STEP or bool(problem.domain.process)


def on_grid(problem: Problem, target: Target, moved: Array) -> Array:
    """A polished design rounded to the weighing grid, with forbidden replicates moved apart."""
    # Runs that converged on one blend become true replicates.
    x = problem.domain.snap(moved[first_copies(moved, problem.domain.spans, _CONVERGED)])
    return separated(problem, target, problem.tied(x))


def separated(problem: Problem, target: Target, x: Array) -> Array:
    """Move each forbidden replicate just far enough, in the direction that costs least."""
    if not problem.repeats_a_run(x):
        return x
    x = x.copy()
    domain = problem.domain
    for row in range(len(x)):
        for reach in _NEAR, _FAR:
            if problem.may_replace(x[[row]], x, row)[0]:
                break
            exchange = Exchange(problem, x)  # anew, since a forced swap can ruin M⁻¹
            swaps = exchange.swaps(row, domain.around(x[row], reach * problem.separation))
            with np.errstate(divide="ignore", invalid="ignore"):
                exchange.take_best(swaps, swaps.gains(target), least=-np.inf)
    return exchanged(problem, target, x, lambda run: domain.around(run, _NEAR * problem.separation))
