"""Steps 3 and 7: who mates and who survives. Scores are (designs, objectives), higher is better."""

from math import comb
from typing import Any

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.objectives import ranks


class Selection:
    """NSGA-II's own rule (Deb and others, 2002): by rank, and then by crowding distance."""

    def __init__(self, objectives: int, size: int, rng: np.random.Generator) -> None:
        self.rng = rng

    def pairs(self, parents: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Random couples, enough for as many offspring as there are parents."""
        couples = np.resize(rng.permutation(len(parents)), (2, (len(parents) + 1) // 2))
        return parents[couples[0]], parents[couples[1]]

    def survivors(self, scores: Array, size: int) -> Array:
        """The positions of the `size` designs that live on."""
        from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

        rank, crowding = ranks(scores), np.zeros(len(scores))
        split = rank == np.sort(rank)[size - 1]  # only this rank is cut in two
        with np.errstate(divide="ignore", invalid="ignore"):  # when all scores are equal
            crowding[split] = calc_crowding_distance(-scores[split])
        return np.lexsort([-crowding, rank])[:size]


class ReferenceDirections(Selection):
    """NSGA-III's rule (Deb and Jain, 2014): by rank, and then evenly over fixed directions."""

    def __init__(self, objectives: int, size: int, rng: np.random.Generator) -> None:
        from pymoo.algorithms.moo.nsga3 import ReferenceDirectionSurvival
        from pymoo.core.problem import Problem

        self.rng, self.problem = rng, Problem(n_obj=objectives)
        self.rule = ReferenceDirectionSurvival(_spread_weights(objectives, size, rng))

    def survivors(self, scores: Array, size: int) -> Array:
        from pymoo.core.population import Population

        costs = -scores / np.maximum(scores.max(axis=0), 1e-300)
        designs: Any = Population.new(F=costs, position=np.arange(len(scores)))
        with np.errstate(divide="ignore", invalid="ignore"):
            kept = self.rule.do(self.problem, designs, n_survive=size, random_state=self.rng)
        return kept.get("position")


class Decomposition(Selection):
    """MOEA/D (Zhang and Li, 2007): each place in the population serves one weighting."""

    def __init__(self, objectives: int, size: int, rng: np.random.Generator) -> None:
        self.rng, self.weights = rng, _spread_weights(objectives, size, rng) + 1e-3
        distances = np.linalg.norm(self.weights[:, None] - self.weights, axis=2)
        self.neighbours = np.argsort(distances)[:, 1 : 1 + max(size // 4, 2)]

    def pairs(self, parents: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A design mates with one whose weighting is much like its own."""
        mothers = rng.permutation(len(parents))[: (len(parents) + 1) // 2]
        fathers = self.neighbours[
            mothers, rng.integers(self.neighbours.shape[1], size=len(mothers))
        ]
        return parents[mothers], parents[fathers]

    def survivors(self, scores: Array, size: int) -> Array:
        """For each weighting, the design whose worst weighted shortfall is least."""
        shortfall = 1 - scores / np.maximum(scores.max(axis=0), 1e-300)
        return (self.weights[:, None] * shortfall).max(axis=2).argmin(axis=1)


SELECTIONS = {"nsga2": Selection, "nsga3": ReferenceDirections, "moead": Decomposition}


def _spread_weights(m: int, count: int, rng: np.random.Generator) -> Array:
    """Weightings of m objectives: the finest simplex lattice that fits, then random ones."""
    from pymoo.util.ref_dirs import get_reference_directions

    parts = max(h for h in range(count + 1) if comb(h + m - 1, m - 1) <= count)
    lattice = get_reference_directions("das-dennis", m, n_partitions=parts)
    return np.r_[lattice, rng.dirichlet(np.ones(m), count - len(lattice))]
