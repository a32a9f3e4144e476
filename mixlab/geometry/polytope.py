"""A region's shape in proportions and in its true dimension.

Blends are `centre + z @ basis.T` with an orthonormal basis, so distances in z are distances between
blends. In *round* coordinates, `centre + w @ axes.T`, a thin region is about as wide as it is long;
sampling, climbing and Qhull work there.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from mixlab.common.rounding import tidy
from mixlab.common.typing import Array
from mixlab.geometry import sampling
from mixlab.geometry.ascent import ValueAndGradient, climb
from mixlab.geometry.faces import Faces
from mixlab.geometry.limits import Program
from mixlab.geometry.projection import HalfSpaces

# How far outside a limit, as a proportion, still counts as inside.
SLACK = 1e-9
_ZERO = 1e-11  # a singular value, or the length of a direction, that is only rounding error
# In round coordinates. From this far out, most points project onto a vertex.
FARTHEST_PROBE = 300
_SHORTEST_LEAP = 0.3
_LONGEST_LEAP = 30
_NEWTON_STEPS = 500
_CENTRED = 1e-6  # Newton's decrement


class Polytope:
    """The polytope of feasible blends, given a point inside it and the limits that are tight."""

    def __init__(self, program: Program, inner: Array, tight: Array) -> None:
        from scipy.linalg import null_space

        self.program = program
        self.tight = tight
        equalities = np.r_[np.ones((1, len(inner))), program.rows[tight]]
        self.pinned = np.linalg.norm(null_space(equalities, rcond=_ZERO), axis=1) < _ZERO
        free = ~self.pinned
        directions = null_space(equalities[:, free], _ZERO) if free.any() else np.empty((0, 0))
        self.dim: int = directions.shape[1]
        self.basis = np.zeros((len(inner), self.dim))
        self.basis[free] = directions

        residual = np.r_[1, program.bounds[tight]] - equalities @ inner
        inner = inner + np.linalg.lstsq(equalities, residual)[0]
        inner[self.pinned] = tidy(inner[self.pinned], 14)
        normals = program.rows @ self.basis
        self.facets = ~tight & (np.linalg.norm(normals, axis=1) > _ZERO)
        normals = normals[self.facets]
        slack = (program.bounds - program.rows @ inner)[self.facets]
        shift, stretch = _analytic_centre(normals, slack)
        slack = slack - normals @ shift
        self.centre = inner + self.basis @ shift
        self.axes = self.basis @ stretch
        self.inverse_axes = np.linalg.inv(stretch) @ self.basis.T
        self.true = HalfSpaces(normals, slack)
        self.round = HalfSpaces(normals @ stretch, slack)
        self.faces = Faces(self.round, self.centre, self.axes)
        self.ruled: Array = np.zeros(len(inner), bool)  # the components that a rule names

    def to_round(self, x: Array) -> Array:
        return (x - self.centre) @ self.inverse_axes.T

    def from_round(self, w: Array) -> Array:
        return self.centre + w @ self.axes.T

    def excess(self, x: Array) -> Array:
        """By how much each of the (..., q) points breaks each limit."""
        gap = x @ self.program.rows.T - self.program.bounds
        return np.where(self.program.equality, np.abs(gap), gap)

    def contains(self, x: Array) -> Array:
        return (self.excess(x) <= SLACK).all(axis=-1) & (np.abs(x.sum(axis=-1) - 1) <= SLACK)

    def project(self, x: Array) -> Array:
        """The nearest feasible blend to each of the (..., q) points."""
        z = self.true.project((x.reshape(-1, x.shape[-1]) - self.centre) @ self.basis)
        return (z @ self.basis.T + self.centre).reshape(x.shape)

    def offsets_between(self, facets: HalfSpaces, lower: Array, upper: Array) -> Array:
        """The offsets of the true or the round facets, with (..., q) tighter bounds."""
        rows = np.flatnonzero(self.facets[: 2 * len(self.centre)])  # the bounds come first
        bounds = np.stack([-lower, upper], axis=-1).reshape(*lower.shape[:-1], 2 * len(self.centre))
        offsets = np.tile(facets.offsets, (*lower.shape[:-1], 1))
        shift = bounds[..., rows] - self.program.bounds[rows]
        offsets[..., : len(rows)] += shift / facets.lengths[: len(rows)]
        return offsets

    def project_between(self, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The nearest blends within tighter bounds, and whether those bounds leave any blend."""
        offsets = self.offsets_between(self.true, lower, upper)
        z = self.true.project((x - self.centre) @ self.basis, offsets)
        near = z @ self.basis.T + self.centre
        slack = 1e-12 * (1 + np.abs(x).max(axis=-1, keepdims=True))
        inside = ((near >= lower - slack) & (near <= upper + slack)).all(axis=-1)
        return near, inside & (z @ self.true.columns <= offsets + slack).all(axis=-1)

    def centroids(self, dim: int) -> Array:
        """The mean of the vertices of each face of that dimension."""
        return self.faces.centroids(dim)

    def extreme_vertices(self) -> Array:
        return self.faces.grid()

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.from_round(sampling.uniform_points(self.round, count, rng))

    def from_hypercube(self, cube: Array) -> Array:
        return self.from_round(sampling.from_hypercube(self.round, cube))

    def boundary_sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random points on faces of every dimension, vertices most of all; nothing is listed."""
        distance = np.exp(rng.uniform(0, np.log(FARTHEST_PROBE), (count, 1)))
        return self.from_round(self.round.project(distance * rng.normal(size=(count, self.dim))))

    @cached_property
    def implied(self) -> Array:
        """The least and the most of each component, shape (q, 2)."""
        reach = np.c_[self.centre, self.centre]
        for j, unit in enumerate(np.eye(len(reach))):
            if not self.pinned[j]:
                reach[j] = -self.program.maximum(-unit)[0], self.program.maximum(unit)[0]
        return tidy(reach, 14)

    @cached_property
    def spans(self) -> Array:
        """The width of each component's range."""
        return np.ptp(self.implied, axis=1)

    def landmarks(self, most: int, up_to: int | None = None) -> Array | None:
        """Vertices, face centroids up to a dimension, and the centroid; None if over `most`."""
        return self.faces.grid_if_small(most, up_to)

    def spanning_points(
        self, count: int, rng: np.random.Generator, groups: Sequence[Sequence[int]] = ((),)
    ) -> Array:
        """Points of the region's plane, far beyond its facets: only its flatness shows in them.

        There are at least `count`, and each group of components occurs together if it can.
        """
        return self.centre + rng.normal(size=(count, self.dim)) @ self.basis.T

    def projection_near(self, x: Array) -> Callable[[Array], Array]:
        """What brings round coordinates back inside, as the blends x are moved a little."""
        return partial(self.round.project, offsets=self.offsets_near(x))

    def climb(self, objective: ValueAndGradient, starts: Array, steps: int = 100) -> Array:
        """The local maxima that lie uphill from the starts."""
        return climb(self, objective, starts, steps)

    def leap(self, x: Array, rng: np.random.Generator) -> Array:
        """Each of the (m, q) blends after a random leap outwards, which mostly hits a facet."""
        w = self.to_round(x)
        size = np.exp(rng.uniform(np.log(_SHORTEST_LEAP), np.log(_LONGEST_LEAP), (len(w), 1)))
        far = w + size * (w + 2 * rng.normal(size=w.shape))
        return self.from_round(self.projection_near(x)(far))

    def trade(self, x: Array, sizes: Array, rng: np.random.Generator) -> Array:
        """Each of the (m, q) blends after a random trade; sizes are shares of the smaller range."""
        free = np.flatnonzero(~self.pinned)
        rows = np.arange(len(x))
        x = x.copy()
        if len(free) < 2:  # a fixed blend
            return x
        first = rng.integers(len(free), size=len(x))
        second = (first + rng.integers(1, len(free), len(x))) % len(free)
        up = free[first]
        down = free[second]
        amounts = sizes * np.minimum(self.spans[up], self.spans[down])
        x[rows, up] += amounts
        x[rows, down] -= amounts
        return self.project(x)

    @cached_property
    def trades(self) -> Array:
        """For each pair of components, the direction in which one replaces the other."""
        units = np.eye(len(self.centre))[~self.pinned]
        i, j = np.triu_indices(len(units), 1)
        return units[i] - units[j]

    def chords(self, blend: Array, directions: Array) -> Array:
        """The ends, (m, 2, q), of those lines through a blend that have room to move."""
        facets = self.true
        directions = directions @ self.basis
        offsets = self.offsets_near(blend, true=True)
        if offsets is None:
            offsets = facets.offsets
        room = np.maximum(offsets - facets.normals @ ((blend - self.centre) @ self.basis), 0)
        speed = directions @ facets.normals.T
        back, forth = (
            np.divide(room, s, out=np.full(s.shape, np.inf), where=s > _ZERO).min(axis=1)
            for s in (-speed, speed)
        )
        usable = np.isfinite(back + forth) & (back + forth > SLACK)
        steps = np.c_[-back, forth][usable, :, None]
        return blend + steps * (directions[usable] @ self.basis.T)[:, None]

    # A region with rules has many pieces, and overrides these. A polytope is its only piece.

    def pieces(self, most: int = 1) -> list["Polytope"]:
        """The polytopes that make up the region; a LimitError if there are over `most`."""
        return [self]

    def piece_at(self, blend: Array) -> "Polytope":
        """A piece that holds the blend."""
        return self

    def broken_rules(self, x: Array, slack: Array | float = SLACK) -> Array:
        """For each blend, the text of a rule that it breaks by more than the slack, or ""."""
        return np.full(x.shape[:-1], "", object)

    def offsets_near(self, x: Array, true: bool = False) -> Array | None:
        """The offsets of the round or the true facets in each blend's piece; None for no change."""
        return None

    def project_near(self, x: Array, blends: Array) -> Array:
        """The nearest points to x in the pieces of the blends; shapes broadcast."""
        return self.project(x)

    def project_like(self, x: Array, blends: Array) -> Array:
        """As `project_near`, but an ingredient that a blend leaves out stays out."""
        return self.project(x)

    def trades_at(self, blend: Array) -> Array:
        """The trades that stay within the blend's piece."""
        return self.trades

    def switches(self, blend: Array) -> Array:
        """The blends that come of swapping, adding or dropping one ingredient."""
        return np.empty((0, len(blend)))


def _analytic_centre(normals: Array, slack: Array) -> tuple[Array, Array]:
    """The point that maximises the product of slacks, and the axes of its Dikin ellipsoid."""
    shift = np.zeros(normals.shape[1])
    for _ in range(_NEWTON_STEPS):
        scaled = normals / (slack - normals @ shift)[:, None]
        newton = np.linalg.lstsq(scaled, -np.ones(len(scaled)), rcond=1e-15)[0]
        decrement = np.linalg.norm(scaled @ newton)
        if decrement < _CENTRED:
            break
        shift += newton / (1 + decrement)
    return shift, np.linalg.inv(np.linalg.qr(scaled, mode="r"))
