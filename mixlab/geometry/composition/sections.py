"""Lines and planes through the compositions that a polytope's blends can have.

A composition is some properties divided by their sum. Scale each blend until that sum is 1, and
its shares are linear in the scaled amounts (Charnes and Cooper's substitution).
"""

from collections.abc import Sequence

import numpy as np

from mixlab.common.errors import InputError
from mixlab.common.typing import Array
from mixlab.geometry.limits import solve
from mixlab.geometry.polytope import Polytope

_OUTSIDE = 1e-9  # a share by which a new corner must stand out from an edge


class Sections:
    """Points are scaled amounts y, whose shares are `y @ table` and whose blend is `y / sum(y)`."""

    def __init__(self, polytope: Polytope, table: Array, through: Array) -> None:
        rows, bounds, _ = polytope.program.one_sided()
        self.limits = rows - bounds[:, None]
        self.table = table / (through @ table).sum()
        self.shares = through @ self.table

    def line(self, i: int, origin: Array) -> Array:
        """The (2, q) ends of the line on which share i grows at the expense of all others.

        The others keep the ratios of their shares above `origin`.
        """
        spare = np.maximum(self.shares - origin, 0)
        spare[i] = 0
        step = np.eye(len(spare))[i] - spare / (spare.sum() or 1)
        rows = self.table.T - np.outer(step, self.table[:, i])
        values = self.shares - step * self.shares[i]
        return np.array([self._farthest(s * self.table[:, i], rows, values) for s in (-1, 1)])

    def polygon(self, free: Sequence[int]) -> Array:
        """The corners, in order, of the plane in which three shares vary; fewer if it is flat."""
        held = np.delete(np.arange(len(self.shares)), free)
        axes = self.table[:, list(free[:2])]

        def farthest(direction: Array) -> Array:
            return self._farthest(axes @ direction, self.table.T[held], self.shares[held])

        corners = [farthest(np.array([-1, 0])), farthest(np.array([1, 0]))]
        edge = 0
        # Each edge is pushed outwards, until no blend lies beyond any of them.
        while edge < len(corners):
            start = corners[edge] @ axes
            along = corners[(edge + 1) % len(corners)] @ axes - start
            length = np.linalg.norm(along)
            if length < _OUTSIDE:
                return np.array(corners[:1])
            outwards = np.array([along[1], -along[0]]) / length
            corner = farthest(outwards)
            if (corner @ axes - start) @ outwards > _OUTSIDE:
                corners.insert(edge + 1, corner)
            else:
                edge += 1
        return np.array(corners)

    def _farthest(self, direction: Array, rows: Array, values: Array) -> Array:
        result = solve(
            -direction,
            A_ub=self.limits,
            b_ub=np.zeros(len(self.limits)),
            A_eq=np.r_[rows, [self.table.sum(axis=1)]],
            b_eq=np.r_[values, 1],
            bounds=(0, None),
        )
        if result.status != 0:
            raise InputError(
                "The composition cannot vary from this blend.", "Give another as at.", argument="at"
            )
        return result.x


def blends_of(scaled: Array) -> Array:
    return scaled / scaled.sum(axis=-1, keepdims=True)
