"""Points and weights that average polynomials over a region."""

from itertools import combinations_with_replacement
from math import factorial

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.choices.union import FEW_PIECES, PolytopeUnion
from mixlab.geometry.polytope import Polytope

_MOST_EXACT_NODES = 300_000
# Beyond these sizes a region has too many simplices, or a simplex too many nodes.
_LARGEST_SIMPLEX = 8  # dimensions
_LARGEST_CUT = 5  # dimensions
_MOST_VERTICES = 150
# The cost of a sampled point grows with the square of the dimension.
_SAMPLING_WORK = 3e6
_SAMPLE_SIZES = (15_000, 100_000)


def averaging_rule(polytope: Polytope, degree: int | None) -> tuple[Array, Array]:
    """Exact to degree `2 * degree` where the region is easy to cut into simplices; else a sample.

    A degree of None stands for a function that is no polynomial. The sample is the same every
    time, so that a design's mean variance is one number.
    """
    pieces = [polytope]
    rules = []
    if isinstance(polytope, PolytopeUnion):  # each largest choice weighs the same
        few = polytope.choices.listed is not None and len(polytope.choices.largest) <= FEW_PIECES
        pieces = [polytope.piece(chosen) for chosen in polytope.choices.largest] if few else []
    for piece in pieces:
        rule = _exact_rule(piece, degree, _MOST_EXACT_NODES // len(pieces))
        if rule is None:
            break
        rules.append(rule)
    if rules and len(rules) == len(pieces):
        points, weights = map(np.concatenate, zip(*rules, strict=True))
        return points, weights / len(pieces)
    count = int(np.clip(_SAMPLING_WORK / polytope.dim**2, *_SAMPLE_SIZES))
    return polytope.sample(count, np.random.default_rng(0)), np.full(count, 1 / count)


def _exact_rule(polytope: Polytope, degree: int | None, most: int) -> tuple[Array, Array] | None:
    from scipy.spatial import Delaunay, QhullError

    faces = polytope.faces
    d = polytope.dim
    if not d:
        return polytope.centre[None], np.ones(1)
    is_simplex = d <= _LARGEST_SIMPLEX and len(faces.vertices) == d + 1
    if degree is None:
        return None
    if not is_simplex and (d > _LARGEST_CUT or len(faces.vertices) > _MOST_VERTICES):
        return None
    corners = polytope.to_round(faces.vertices)
    try:
        cells = np.arange(d + 1)[None] if is_simplex else Delaunay(corners).simplices
    except QhullError:
        return None
    nodes, weights = _simplex_rule(d, degree)
    if len(cells) * len(nodes) > most:
        return None
    volumes = np.abs(np.linalg.det(corners[cells[:, 1:]] - corners[cells[:, :1]]))
    points = (nodes @ faces.vertices[cells]).reshape(-1, len(polytope.centre))
    return points, np.outer(volumes / volumes.sum(), weights).ravel()


def _simplex_rule(d: int, s: int) -> tuple[Array, Array]:
    """Grundmann and Möller's rule of degree 2s + 1: barycentric nodes, weights that sum to 1."""
    nodes = []
    weights = []
    for i in range(s + 1):
        span = d + 2 * (s - i) + 1
        weight = (-1) ** i * span ** (2 * s + 1) / (factorial(i) * factorial(d + 2 * s + 1 - i))
        for corners in combinations_with_replacement(range(d + 1), s - i):
            nodes.append((2 * np.bincount(np.array(corners, int), minlength=d + 1) + 1) / span)
            weights.append(weight)
    return np.array(nodes), np.array(weights) / sum(weights)
