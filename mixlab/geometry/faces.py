"""List a region's vertices (Qhull) and the centroids of its faces, within stated limits."""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from mixlab.common.errors import LimitError
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array
from mixlab.geometry.projection import HalfSpaces

MAX_VERTICES = 200_000
MAX_FACES = 200_000
_ON_FACET = 1e-8  # in round coordinates, where the region's size is about 1
_PROBES = 3000
_FAR = 1e4  # a point this far out projects onto a vertex
_ALWAYS_LISTED = (
    8  # up to this dimension, listing the vertices is quicker than guessing their number
)
_VERTICES_AT_ONCE = 256  # bounds the memory for finding edges


def _too_many(what: str, limit: int) -> LimitError:
    return LimitError(
        f"This region has too many {what} to list: the limit is {limit:,}. "
        "Sampling, projection, scoring and the searches work without the list."
    )


def in_order(points: Array) -> Array:
    return np.lexsort(tidy(points, 10).T[::-1])


class Faces:
    """The face lattice, built from the vertices upwards only as far as it is asked for.

    A face is known by the set of facets that hold it, kept as the bits of an integer.
    """

    def __init__(self, facets: HalfSpaces, centre: Array, axes: Array) -> None:
        self.facets = facets
        self.centre = centre
        self.axes = axes
        self.dim = axes.shape[1]
        self._centroids: list[Array] = []
        self._top: tuple[dict[int, int], Any] = ({}, None)
        self._refused = False

    def _facets_at(self, w: Array) -> Array:
        return self.facets.offsets - w @ self.facets.columns < _ON_FACET

    @cached_property
    def vertex_estimate(self) -> float:
        """A quick guess, from how often random directions hit the same vertex (Chao's rule)."""
        directions = np.random.default_rng(0).normal(size=(_PROBES, self.dim))
        hits = self._facets_at(self.facets.project(_FAR * directions))
        counts = np.unique(np.packbits(hits, axis=1), axis=0, return_counts=True)[1]
        once = (counts == 1).sum()
        twice = (counts == 2).sum()
        return float(len(counts) + once * (once - 1) / (2 * (twice + 1)))

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        """The vertices, and which facets each lies on."""
        from scipy.spatial import HalfspaceIntersection

        if self.dim == 0:
            return tidy(self.centre[None]), np.zeros((1, 0), bool)
        if self.dim == 1:
            ends = self.facets.offsets / self.facets.columns[0]
            w = np.array([[ends[ends < 0].max()], [ends[ends > 0].min()]])
        else:
            # The estimate runs low, since some vertices face few directions.
            if self.dim > _ALWAYS_LISTED and self.vertex_estimate > MAX_VERTICES / 2:
                raise _too_many("vertices", MAX_VERTICES)
            halfspaces = np.c_[self.facets.normals, -self.facets.offsets]
            w = HalfspaceIntersection(halfspaces, np.zeros(self.dim), False, "Qx Q12").intersections
        facets = self._facets_at(w)
        first = np.unique(np.packbits(facets, axis=1), axis=0, return_index=True)[1]
        if len(first) > MAX_VERTICES:
            raise _too_many("vertices", MAX_VERTICES)
        vertices = tidy(self.centre + w[first] @ self.axes.T)
        order = in_order(vertices)
        return vertices[order], facets[first][order]

    @property
    def vertices(self) -> Array:
        return self._corners[0]

    @cached_property
    def _edges(self) -> list[list[int]]:
        """For each vertex, the facets of each edge that leaves it."""
        facets = self._corners[1]
        masks = _bit_masks(facets)
        incidence = facets.astype(np.float32)
        edges = []
        for start in range(0, len(masks), _VERTICES_AT_ONCE):
            shared = incidence[start : start + _VERTICES_AT_ONCE] @ incidence.T >= self.dim - 1
            for vertex, near in enumerate(shared, start):
                common = {masks[vertex] & masks[other] for other in np.flatnonzero(near)}
                edges.append(_covers(masks[vertex], common, self.dim))
        return edges

    def centroids(self, dim: int) -> Array:
        """The mean of the vertices of each face of that dimension."""
        if dim == 0:
            return self.vertices
        if dim == self.dim:
            return tidy(self.vertices.mean(axis=0, keepdims=True))
        if len(self.vertices) * self.dim / 2 > MAX_FACES:
            self._refused = True
        while len(self._centroids) < dim:
            if self._refused:
                raise _too_many("faces", MAX_FACES)
            self._add_dimension()
        return self._centroids[dim - 1]

    def _add_dimension(self) -> None:
        from scipy import sparse

        built = list(self._centroids)
        faces, members = self._top  # facets -> one vertex; and faces × vertices
        if not built:
            faces = {mask: i for i, mask in enumerate(_bit_masks(self._corners[1]))}
            members = sparse.eye_array(len(faces), dtype=bool, format="csr")
        room = MAX_FACES - len(self.vertices) - sum(map(len, built))
        index: dict[int, int] = {}
        larger = {}
        pairs = []
        for i, (mask, vertex) in enumerate(faces.items()):
            joins = {mask & edge for edge in self._edges[vertex]}
            for cover in _covers(mask, joins, self.dim - len(built)):
                larger[cover] = vertex
                pairs.append((index.setdefault(cover, len(index)), i))
            if len(index) > room:
                self._refused = True
                return
        members = sparse.csr_array((np.ones(len(pairs), bool), np.array(pairs).T)) @ members
        centroids = tidy(members @ self.vertices / members.sum(axis=1)[:, None])
        self._top = (larger, members)
        self._centroids = [*built, centroids[in_order(centroids)]]

    def grid(self, up_to: int | None = None) -> Array:
        """Vertices, centroids of the faces up to a dimension (default all), overall centroid."""
        top = self.dim
        highest = top if up_to is None else min(up_to, top)
        dims = sorted({*range(highest + 1), top})
        if up_to is None and 2 ** (top + 1) - 1 > MAX_FACES:  # even a simplex has that many
            raise _too_many("faces", MAX_FACES)
        return np.concatenate([self.centroids(dim) for dim in dims])

    def grid_if_small(self, most: int, up_to: int | None = None) -> Array | None:
        """The grid, or None where it has, or promises to have, more than `most` points."""
        d = self.dim
        # A cube has C(d, k) / 2^k faces of dimension k for each vertex; most regions are close.
        per_vertex = sum(comb(d, k) / 2**k for k in range((d if up_to is None else up_to) + 1))
        if d > _ALWAYS_LISTED and self.vertex_estimate * per_vertex > most:
            return None
        try:
            grid = self.grid(up_to)
        except LimitError:
            return None
        return grid if len(grid) <= most else None


def _bit_masks(facets: Array) -> list[int]:
    return [int.from_bytes(row.tobytes()) for row in np.packbits(facets, axis=1)]


def _covers(face: int, joins: set[int], codimension: int) -> list[int]:
    """Of the faces that contain `face`, those exactly one dimension larger."""
    joins.discard(face)
    if face.bit_count() == codimension:  # no more facets than needed: let go of exactly one
        return [join for join in joins if join.bit_count() == codimension - 1]
    maximal: list[int] = []
    for join in sorted(joins, key=int.bit_count, reverse=True):
        if all(join & other != join for other in maximal):
            maximal.append(join)
    return maximal
