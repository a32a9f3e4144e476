"""The rules of NSGA-III and MOEA/D, which can take the place of NSGA-II's own selection."""

from math import comb
from typing import Any

import numpy as np

from mixlab.common.typing import Array
from mixlab.search.nsga2.selection import Selection

_NO_LENGTH = 1e-6  # of costs, which lie between -1 and 0; a shorter range cannot serve as a scale
_LEAST_WEIGHT = 1e-3  # so that every objective at least breaks ties
_NEIGHBOUR_SHARE = 0.25  # of the population: the designs that are alike enough to mate


class ReferenceDirections(Selection):
    """NSGA-III's rule (Deb and Jain, 2014): by rank, and then evenly over fixed directions."""

    def __init__(self, objectives: int, size: int, rng: np.random.Generator) -> None:
        from pymoo.algorithms.moo.nsga3 import ReferenceDirectionSurvival
        from pymoo.core.problem import Problem

        self.rng = rng
        self.problem = Problem(n_obj=objectives)
        self.rule: Any = ReferenceDirectionSurvival(_spread_weights(objectives, size, rng))
        self.rule.norm = Normalisation(objectives)

    def survivors(self, scores: Array, size: int) -> Array:
        from pymoo.core.population import Population

        costs = -_shares_of_best(scores)
        designs: Any = Population.new(F=costs, position=np.arange(len(scores)))
        with np.errstate(divide="ignore", invalid="ignore"):
            kept = self.rule.do(self.problem, designs, n_survive=size, random_state=self.rng)
        return kept.get("position")


class Normalisation:
    """NSGA-III's scale for the costs, from an ideal point to a nadir point.

    It stands in for pymoo's, which turns off every warning of the process in each generation.
    Undoing that afterwards would still lose the warnings that other threads gave meanwhile.
    """

    def __init__(self, objectives: int) -> None:
        self.ideal_point = np.full(objectives, np.inf)
        self.nadir_point = np.full(objectives, -np.inf)
        self._worst = np.full(objectives, -np.inf)
        self._extremes: Array | None = None

    def update(self, costs: Array, nds: Array) -> None:
        """Take in a generation's costs; `nds` holds the positions of the non-dominated ones."""
        from pymoo.algorithms.moo.nsga3 import get_extreme_points_c

        self.ideal_point = np.minimum(self.ideal_point, costs.min(axis=0))
        self._worst = np.maximum(self._worst, costs.max(axis=0))
        extremes = get_extreme_points_c(costs[nds], self.ideal_point, self._extremes)
        self._extremes = extremes
        intercepts = _intercepts(extremes - self.ideal_point)
        if intercepts is None:
            nadir = costs[nds].max(axis=0)
        else:
            nadir = np.minimum(self.ideal_point + intercepts, self._worst)
        has_range = nadir - self.ideal_point > _NO_LENGTH
        self.nadir_point = np.where(has_range, nadir, costs.max(axis=0))


def _intercepts(points: Array) -> Array | None:
    """Where the plane through the points cuts each axis, if it cuts them all above zero."""
    try:
        normal = np.linalg.solve(points, np.ones(len(points)))
    except np.linalg.LinAlgError:
        return None
    with np.errstate(divide="ignore", over="ignore"):
        intercepts = 1 / normal
    if np.allclose(points @ normal, 1) and (intercepts > _NO_LENGTH).all():
        return intercepts
    return None


class Decomposition(Selection):
    """MOEA/D (Zhang and Li, 2007): each place in the population serves one weighting."""

    def __init__(self, objectives: int, size: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.weights = _spread_weights(objectives, size, rng) + _LEAST_WEIGHT
        distances = np.linalg.norm(self.weights[:, None] - self.weights, axis=2)
        count = max(int(size * _NEIGHBOUR_SHARE), 2)
        self.neighbours = np.argsort(distances)[:, 1 : 1 + count]

    def pairs(self, parents: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A design mates with one whose weighting is much like its own."""
        couples = (len(parents) + 1) // 2
        mothers = rng.permutation(len(parents))[:couples]
        chosen = rng.integers(self.neighbours.shape[1], size=couples)
        fathers = self.neighbours[mothers, chosen]
        return parents[mothers], parents[fathers]

    def survivors(self, scores: Array, size: int) -> Array:
        """For each weighting, the design whose worst weighted shortfall is least."""
        shortfall = 1 - _shares_of_best(scores)
        worst = (self.weights[:, None] * shortfall).max(axis=2)
        return worst.argmin(axis=1)


SELECTIONS = {"nsga2": Selection, "nsga3": ReferenceDirections, "moead": Decomposition}


def _shares_of_best(scores: Array) -> Array:
    return scores / np.maximum(scores.max(axis=0), 1e-300)


def _spread_weights(m: int, count: int, rng: np.random.Generator) -> Array:
    """Weightings of m objectives: the finest simplex lattice that fits, then random ones."""
    from pymoo.util.ref_dirs import get_reference_directions

    parts = max(h for h in range(count + 1) if comb(h + m - 1, m - 1) <= count)
    lattice = get_reference_directions("das-dennis", m, n_partitions=parts)
    return np.r_[lattice, rng.dirichlet(np.ones(m), count - len(lattice))]
