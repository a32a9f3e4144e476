"""Steps 3 and 7: who mates and who survives. Scores are (designs, objectives), higher is better."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.objectives import ranks


class Selection:
    """NSGA-II's own rule (Deb and others, 2002): by rank, and then by crowding distance."""

    def __init__(self, objectives: int, size: int, rng: np.random.Generator) -> None:
        self.rng = rng

    def pairs(self, parents: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Random couples, enough for as many offspring as there are parents."""
        couples = (len(parents) + 1) // 2
        mothers, fathers = np.resize(rng.permutation(len(parents)), (2, couples))
        return parents[mothers], parents[fathers]

    def survivors(self, scores: Array, size: int) -> Array:
        """The positions of the `size` designs that live on."""
        from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

        rank = ranks(scores)
        split = rank == np.sort(rank)[size - 1]  # only this rank is cut in two
        crowding = np.zeros(len(scores))
        with np.errstate(divide="ignore", invalid="ignore"):  # when all scores are equal
            crowding[split] = calc_crowding_distance(-scores[split])
        return np.lexsort([-crowding, rank])[:size]
