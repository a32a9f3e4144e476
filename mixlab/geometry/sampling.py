"""Uniform points in a polytope that has been made round, with the origin inside it."""

import numpy as np

from mixlab.common.compiling import in_place_kernel
from mixlab.common.typing import Array
from mixlab.geometry.projection import HalfSpaces

_BURN_IN = 30
_BLOCK = 500


def uniform_points(polytope: HalfSpaces, count: int, rng: np.random.Generator) -> Array:
    """Coordinate hit-and-run, thinned until successive points are practically independent."""
    d = polytope.normals.shape[1]
    points = np.empty((_BURN_IN + count, d))
    position = np.zeros(d)
    slack = np.empty(len(polytope.offsets))
    columns = np.where(np.abs(polytope.columns) < 1e-14, 1e-14, polytope.columns)
    for start in range(0, len(points), _BLOCK):
        block = points[start : start + _BLOCK]
        uniforms = rng.random((len(block), 6 + d, d))
        _walk(position, columns, 1 / columns, polytope.offsets, uniforms, slack, block)
    return points[_BURN_IN:]


@in_place_kernel
def _walk(
    position: Array,
    columns: Array,
    inverses: Array,
    offsets: Array,
    uniforms: Array,
    slack: Array,
    out: Array,
) -> None:
    d, m = columns.shape
    for row in range(len(out)):
        for i in range(m):
            slack[i] = offsets[i]
            for j in range(d):
                slack[i] -= columns[j, i] * position[j]
        for sweep in range(uniforms.shape[1]):
            for j in range(d):
                low = -np.inf
                high = np.inf
                for i in range(m):
                    reach = slack[i] * inverses[j, i]
                    ahead = reach if inverses[j, i] > 0 else np.inf
                    behind = reach if inverses[j, i] < 0 else -np.inf
                    high = ahead if ahead < high else high  # min and max are slower to compile
                    low = behind if behind > low else low
                move = low + (high - low) * uniforms[row, sweep, j]
                position[j] += move
                for i in range(m):
                    slack[i] -= move * columns[j, i]
        for j in range(d):
            out[row, j] = position[j]


def from_hypercube(polytope: HalfSpaces, cube: Array) -> Array:
    """Stretch the cube [0, 1]^d along its rays from the centre until it fills the polytope."""
    rays = 2 * cube - 1
    if not rays.shape[-1]:  # a single point
        return rays
    gauge = (rays @ polytope.columns / polytope.offsets).max(axis=-1, keepdims=True)
    return rays * np.abs(rays).max(axis=-1, keepdims=True) / np.maximum(gauge, 1e-300)
