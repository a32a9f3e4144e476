"""The genetic operators of Steps 2 and 4, in the form that pymoo asks for.

A *chromosome* is a design, and a *gene* is one of its runs. pymoo keeps each design as one flat row
of n·q numbers, so every operator unfolds its rows first. The paper names its operators but does
not define them; these are mixlab's reading.

Each operator is tried on each run with a probability, its *rate*. The rates start high, to explore,
and fall as the search goes on, to refine.
"""

from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from .region import Array, Region

# How many runs of a design each operator is applied to, on average: at the start, and at the end.
# Divided by n, they are the rates α_b, α_cb, α_cw and α_mu. The paper gives no values for them.
BLENDING = (0.2, 0.05)
BETWEEN_PARENTS = (2.0, 1.0)
WITHIN_PARENT = (0.2, 0.05)
MUTATION = (1.5, 0.7)
# A mutation's step, as a share of each range. Long steps reach corners, and short ones fine-tune.
SHORTEST_STEP = 0.05
LONGEST_STEP = 2.0
DECIMALS = 4  # the paper's encoding


def chosen_runs(changes: tuple[float, float], n: int, progress: float, rng: Any) -> Array:
    """The runs whose Bernoulli trial succeeds, as `progress` goes from 0 to 1."""
    first, last = changes
    # α = (first + progress · (last − first)) / n
    rate = (first + progress * (last - first)) / n
    # U ~ Uniform(0, 1);  the operator is applied if  U ≤ α
    return np.flatnonzero(rng.random(n) <= rate)


def progress_of(algorithm: Any) -> float:
    """The share of the generations that has passed."""
    return algorithm.termination.perc


class RandomDesigns(Sampling):
    """Step 2: each run of each first design is a uniformly random blend.

    The paper maps points of a hypercube into the region, which serves the same end.
    """

    def _do(self, problem: Any, n_samples: int, *args: Any, **context: Any) -> Array:
        blends = problem.region.sample(n_samples * problem.n, context["random_state"])
        return blends.reshape(n_samples, -1)


class RunCrossover(Crossover):
    """Step 4: two parents give two offspring, by blending and by the two kinds of crossover."""

    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=1.0)

    def _do(self, problem: Any, X: Array, *args: Any, **context: Any) -> Array:
        rng = context["random_state"]
        progress = progress_of(context["algorithm"])
        n = problem.n
        offspring = X.reshape(2, -1, n, problem.region.q).copy()
        for a, b in zip(offspring[0], offspring[1], strict=True):
            # Blending: a run of each parent moves a random share w towards the other.
            for i in chosen_runs(BLENDING, n, progress, rng):
                # aᵢ' = aᵢ + w (bᵢ − aᵢ)  and  bᵢ' = bᵢ − w (bᵢ − aᵢ)
                move = rng.random() * (b[i] - a[i])
                a[i] += move
                b[i] -= move
            # Between-parent crossover: the parents trade whole runs.
            for i in chosen_runs(BETWEEN_PARENTS, n, progress, rng):
                a[i], b[i] = b[i].copy(), a[i].copy()
            # Within-parent crossover: two runs of one design trade their amounts of one component.
            for design in (a, b):
                for i in chosen_runs(WITHIN_PARENT, n, progress, rng):
                    other = rng.integers(n)
                    j = rng.integers(problem.region.q)
                    design[i, j], design[other, j] = design[other, j], design[i, j]
        return offspring.reshape(X.shape)


class RunMutation(Mutation):
    """Step 4: some runs of each offspring move at random.

    To try a mutation of your own, override `move`, and hand an instance to `nsga2`.

    Examples
    --------
    >>> class JumpToACorner(RunMutation):
    ...     def move(self, run, region, rng):
    ...         return rng.choice(region.vertices())
    """

    def move(self, run: Array, region: Region, rng: np.random.Generator) -> Array:
        """Where one run goes. It may leave the region, since the repair follows."""
        size = np.exp(rng.uniform(np.log(SHORTEST_STEP), np.log(LONGEST_STEP)))
        # x' = x + size · (upper − lower) · ε,  with  ε ~ Normal(0, I)
        return run + size * (region.upper - region.lower) * rng.normal(size=region.q)

    def _do(self, problem: Any, X: Array, *args: Any, **context: Any) -> Array:
        rng = context["random_state"]
        progress = progress_of(context["algorithm"])
        designs = X.reshape(-1, problem.n, problem.region.q).copy()
        for design in designs:
            for i in chosen_runs(MUTATION, problem.n, progress, rng):
                design[i] = self.move(design[i], problem.region, rng)
        return designs.reshape(X.shape)


class FeasibleRuns(Repair):
    """Steps 2 and 4 end here: every run becomes the nearest feasible blend, and is rounded."""

    def _do(self, problem: Any, X: Array, **context: Any) -> Array:
        return encode(problem.region, X.reshape(-1, problem.region.q)).reshape(X.shape)


def encode(region: Region, points: Array) -> Array:
    """The nearest feasible blends, (m, q), rounded unless that would break a limit."""
    blends = region.repair(points)
    rounded = blends.round(DECIMALS)
    # The component that is furthest from its bounds makes up the sum.
    room = np.minimum(rounded - region.lower, region.upper - rounded)
    rounded[np.arange(len(rounded)), room.argmax(axis=1)] += 1 - rounded.sum(axis=1)
    rounded = rounded.round(DECIMALS) + 0.0  # adding 0 turns -0 into 0
    return np.where(region.contains(rounded)[:, None], rounded, blends)
