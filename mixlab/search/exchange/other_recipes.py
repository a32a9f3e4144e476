"""Round a design in a composition better, by trying other recipes for each run.

Many recipes give one composition, and each rounds differently to the weighing grid. Steps on the
grid cannot find the best of them, since the recipes between round worse.
"""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.targets import Target
from mixlab.problem.domain import with_settings
from mixlab.problem.problem import Problem
from mixlab.search.exchange.sweep import exchanged

# One sweep shares these recipes among the runs, so that it adds little to the time of a search.
_RECIPES_IN_A_SWEEP = 12_000
_LEAST_RECIPES = 20  # for one run
_FARTHEST = 0.2  # as a proportion; a longer move mostly leaves the region
_SCATTER = 0.5  # in steps and in any direction, so that recipes round both up and down
_FLAT = 1e-9  # a relatively smaller change of the composition is rounding error


def with_other_recipes(problem: Problem, target: Target, x: Array) -> Array:
    """A design no worse than x. It is x itself unless the model is in a composition on a grid."""
    composition = problem.basis.model.composition
    domain = problem.domain
    grid = domain.grid
    if composition.is_blend or grid is None:
        return x
    from scipy.linalg import null_space

    rng = np.random.default_rng(0)
    plane = domain.blends.basis
    count = max(_RECIPES_IN_A_SWEEP // len(x), _LEAST_RECIPES)

    def recipes(run: Array) -> Array:
        blend = run[: domain.q]
        jacobian = composition.pull_back(blend, np.eye(len(composition.names)))
        directions = plane @ null_space(jacobian @ plane, _FLAT)  # which keep the composition
        lengths = np.geomspace(grid.step.min(), _FARTHEST, count)[:, None]
        moves = lengths * rng.normal(size=(count, directions.shape[1])) @ directions.T
        moves += _SCATTER * grid.step * rng.normal(size=moves.shape)
        return with_settings(grid.snap(domain.blends.project_near(blend + moves, blend)), run)

    return exchanged(problem, target, x, recipes)
