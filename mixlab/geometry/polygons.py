"""Projection onto a polygon. In a plane it needs no search, and compiles five times as fast."""

import numpy as np

from mixlab.common.compiling import in_place_kernel
from mixlab.common.typing import Array

_PARALLEL = 1e-12  # facets at a smaller angle than this never cross


def edges_of(normals: Array, offsets: Array) -> Array:
    """A row (x, y, offset, start, end) for each facet that bounds the polygon along an edge.

    The facet has the unit normal (x, y). Its edge is offset (x, y) + t (-y, x), for t from start to
    end.
    """
    tangents = np.column_stack([-normals[:, 1], normals[:, 0]])
    # On facet i, facet j asks that t slopes[i, j] <= room[i, j].
    slopes = tangents @ normals.T
    room = offsets - offsets[:, None] * (normals @ normals.T)
    is_parallel = np.abs(slopes) <= _PARALLEL
    crossings = room / np.where(is_parallel, 1.0, slopes)
    starts = np.where(slopes < -_PARALLEL, crossings, -np.inf).max(axis=1)
    ends = np.where(slopes > _PARALLEL, crossings, np.inf).min(axis=1)
    is_hidden = (is_parallel & (room < -_PARALLEL * np.abs(offsets))).any(axis=1)
    edges = np.column_stack([normals, offsets, starts, ends])
    return edges[(starts <= ends) & ~is_hidden]


@in_place_kernel
def project_onto_polygon(points: Array, edges: Array) -> None:
    """Move each of the (n, 2) points that lies outside to the nearest point of an edge."""
    for row in range(len(points)):
        x = points[row, 0]
        y = points[row, 1]
        least = np.inf
        for i in range(len(edges)):
            normal_x = edges[i, 0]
            normal_y = edges[i, 1]
            offset = edges[i, 2]
            excess = normal_x * x + normal_y * y - offset
            if excess > 0:  # the nearest point lies on a facet that the point is beyond
                foot = normal_x * y - normal_y * x
                along = foot
                if along < edges[i, 3]:
                    along = edges[i, 3]
                if along > edges[i, 4]:
                    along = edges[i, 4]
                # A foot within its edge is the answer, though rounding may tie it with a corner.
                aside = along - foot
                distance = 0.0 if aside == 0 else excess * excess + aside * aside
                if distance < least:
                    least = distance
                    points[row, 0] = offset * normal_x - along * normal_y
                    points[row, 1] = offset * normal_y + along * normal_x
