"""The nine steps of Section 4: a search for designs with a high D-efficiency and a high R-D10.

One design *dominates* another if it is at least as good in both, and better in one. The designs
that nothing dominates are the *Pareto front*, and have *rank* 0. Those that only they dominate have
rank 1, and so on. Within a rank, a design's *crowding distance* is the gap between its neighbours.
"""

from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.selection.rnd import RandomSelection
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from .criteria import d_efficiency, r_d10
from .operators import FeasibleRuns, RandomDesigns, RunCrossover, RunMutation, encode
from .region import Array, Region, Seed

FRONT_SIZE = 3  # designs that Step 9 takes from the front: both ends and the middle
GRID_STEPS = (0.2, 0.05, 0.01)  # of Step 9, as shares of a component's range
LEAST_GAIN = 1e-4  # a smaller relative gain in D is not worth another sweep
FINAL_DRAWS = 10_000


class RobustDesignProblem(ElementwiseProblem):
    """Maximise D-efficiency and R-D10 over the designs of n runs."""

    def __init__(self, region: Region, n: int, tolerance: ArrayLike, k: int, seed: int) -> None:
        super().__init__(n_var=n * region.q, n_obj=2)
        self.region = region
        self.n = n
        self.tolerance = tolerance
        self.k = k
        self.seed = seed

    def scores(self, design: Array) -> Array:
        """Both objectives. All designs meet the same k dosing errors, which keeps it fair."""
        robust = r_d10(self.region, design, self.tolerance, self.k, self.seed)
        return np.array([d_efficiency(design), robust])

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **context: Any) -> None:
        out["F"] = -self.scores(x.reshape(self.n, -1))  # pymoo minimises


def nsga2(
    region: Region,
    n: int,
    tolerance: ArrayLike,
    rng: Seed = 0,
    *,
    # Step 1: the genetic parameters. The operators' rates are at the top of operators.py.
    population: int = 20,
    generations: int = 100,
    k: int = 100,
    mutation: Any = None,
) -> tuple[Array, Array]:
    """Find designs of n runs that trade D-efficiency against R-D10.

    Parameters
    ----------
    region, n, tolerance
        The feasible blends, the number of runs, and the largest error in each dose.
    rng : int or numpy.random.Generator
        The same seed gives the same designs.
    population, generations, k : int
        The number M of designs that evolve, for how long, and on how many dosings R-D10 is judged.
    mutation : pymoo Mutation, optional
        Takes the place of `RunMutation()`.

    Returns
    -------
    designs : ndarray of shape (m, n, q)
        One to three designs of the front, by falling D-efficiency.
    scores : ndarray of shape (m, 2)
        Each design's D-efficiency, and its R-D10 on dosings that the search never saw.

    Examples
    --------
    >>> designs, scores = nsga2(Region([0, 0], [1, 1]), 3, 0.01, generations=10)
    >>> np.sort(designs[0, :, 0]).round(1).tolist()
    [0.0, 0.5, 1.0]
    """
    terms = region.q * (region.q + 1) // 2
    if n < terms:
        raise ValueError(
            f"The quadratic model has {terms} terms, so it needs {terms} runs, not {n}."
        )
    if not np.all((np.asarray(tolerance) >= 0) & (np.asarray(tolerance) < 1)):
        raise ValueError(f"A tolerance is a proportion, such as 0.01, not {tolerance!r}.")
    search_seed, dosing_seed, final_seed = np.random.default_rng(rng).integers(2**31, size=3)
    problem = RobustDesignProblem(region, n, tolerance, k, int(dosing_seed))
    algorithm = NSGA2(
        pop_size=population,
        # Step 2: the first generation is M random designs.
        sampling=RandomDesigns(),
        # Step 3: the designs are paired at random, whatever their scores.
        selection=RandomSelection(),
        # Step 4: the pairs give M offspring, which are repaired. pymoo replaces any exact copy.
        crossover=RunCrossover(),
        mutation=RunMutation() if mutation is None else mutation,
        repair=FeasibleRuns(),
        # Step 5: NSGA2 pools the M parents with their M offspring, so nothing good is lost.
        # Step 6: the 2M designs are sorted into ranks by `problem.scores`, and get their crowding
        #         distances. A parent keeps the scores that it had.
        # Step 7: the M of lowest rank survive. In the rank that is split, the least crowded do.
        survival=RankAndCrowding(),
    )
    # Step 8: Steps 3 to 7 repeat, once for each generation after the first.
    result = minimize(problem, algorithm, ("n_gen", generations), seed=int(search_seed))
    # Step 9: a few designs, spread along the last front, are fine-tuned on a local grid.
    front = result.X[np.argsort(result.F[:, 0])].reshape(-1, n, region.q)
    spread = np.unique(np.linspace(0, len(front) - 1, FRONT_SIZE).round().astype(int))
    designs = np.array([local_grid_search(problem, design) for design in front[spread]])

    # The search has fitted its designs to its own k dosings, so their R-D10 is too high on those.
    judge = RobustDesignProblem(region, n, tolerance, FINAL_DRAWS, int(final_seed))
    designs = np.unique([sorted(design.tolist()) for design in designs], axis=0)
    scores = np.array([judge.scores(design) for design in designs])
    kept = find_non_dominated(-scores)
    kept = kept[np.argsort(-scores[kept, 0])]
    return designs[kept], scores[kept]


def local_grid_search(problem: RobustDesignProblem, design: Array) -> Array:
    """Step 9: make each run's move that raises D most, unless it lowers R-D10. Repeat."""
    region = problem.region
    # A move trades a little of one component for as much of another, which keeps the sum.
    unit = np.eye(region.q)
    ranges = region.upper - region.lower
    moves = [
        step * min(ranges[i], ranges[j]) * (unit[i] - unit[j])
        for step, (i, j) in product(GRID_STEPS, permutations(range(region.q), 2))
    ]
    best = problem.scores(design)
    improved = True
    while improved:
        improved = False
        for run in range(len(design)):
            trials = np.tile(design, (len(moves), 1, 1))
            trials[:, run] = encode(region, design[run] + np.array(moves))
            # D is cheap, so it picks the one trial whose R-D10 is worth computing.
            trial = trials[d_efficiency(trials).argmax()]
            scores = problem.scores(trial)
            if scores[0] > best[0] * (1 + LEAST_GAIN) and scores[1] >= best[1]:
                design = trial
                best = scores
                improved = True
    return design
