"""The shape that a region has when its blends are placed by two quantities."""

from fractions import Fraction

import numpy as np

from mixlab.common.errors import LimitError
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.geometry.composition.quantities import Quantity
from mixlab.geometry.limits import scaled_limit
from mixlab.geometry.polytope import Polytope

_MOST_VERTICES = 5000  # beyond this, cuts are quicker than a list of them
_CUTS = 61  # so that a corner between two cuts is missed by less than a line's width or two
_MOST_CUT_PIECES = 30  # each takes up to a second


def outlines(polytope: Polytope, across: Quantity, up: Quantity) -> list[Array]:
    """The (m, 2) points around each piece, in order. Pieces that look the same are given once."""
    pieces = polytope.pieces()
    # Ratios with different denominators bend the edges.
    is_straight = np.array_equal(across.denominator, up.denominator)
    if not is_straight and len(pieces) > _MOST_CUT_PIECES:
        raise LimitError(
            f"The rules give {len(pieces)} pieces, and ratios with different denominators can be "
            f"drawn for only {_MOST_CUT_PIECES}. Draw two properties, or two shares of one."
        )
    found = {}
    for piece in pieces:
        if is_straight and piece.landmarks(_MOST_VERTICES, up_to=0) is not None:
            vertices = piece.centroids(0)
            points = _hull(np.c_[across.at(vertices), up.at(vertices)])
        else:
            points = _by_cuts(piece, across, up)
        if len(points):
            found[points.tobytes()] = points
    return list(found.values())


def _hull(points: Array) -> Array:
    from scipy.spatial import ConvexHull, QhullError

    points = points[np.isfinite(points).all(axis=1)]
    points = np.unique(to_13_digits(points), axis=0)
    if len(points) < 3:
        return points
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # the points lie on a line
        widest = points[:, np.ptp(points, axis=0).argmax()]
        return points[[widest.argmin(), widest.argmax()]]


def _by_cuts(piece: Polytope, across: Quantity, up: Quantity) -> Array:
    """The range of one quantity, at each of many values of the other."""
    limits = piece.program.limits
    least, most = across.reach(limits)
    if np.isnan(least):
        return np.empty((0, 2))
    bottom = []
    top = []
    for value in np.unique(np.linspace(least, most, _CUTS)):
        row = across.numerator - value * across.denominator
        cut = scaled_limit(map(Fraction, row), Fraction(0), True, across.text)
        low, high = up.reach([*limits, cut] if most > least else limits)
        bottom.append((value, low))
        top.append((value, high))
    points = np.array(bottom + top[::-1])
    return points[np.isfinite(points).all(axis=1)]
