"""Lines and planes through a region, along which a fitted surface can be drawn."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, islice, product

import numpy as np

from mixlab.common.errors import collected_warnings, listing, warn
from mixlab.common.typing import Array
from mixlab.geometry.choices.ingredient_sets import maximal
from mixlab.geometry.choices.union import PolytopeUnion
from mixlab.geometry.polytope import SLACK, Polytope
from mixlab.geometry.region import Region
from mixlab.geometry.text.parsing import quote

_THIN = 1e-7  # in round coordinates, where the region's size is about 1
_STRIP = 0.04  # as a share of the ingredient's range in the slice
_MOST_DIMENSIONS = 8  # for the mean of the vertices
_SMALL_CHOICES = 50  # that are tried for room
# The widest slice is sought among the first sets of the widest components.
_SPARE_COMPONENTS = 4
_MOST_SLICES = 200


def middle(region: Region) -> Array:
    """The mean of the vertices or, where they may be very many, the analytic centre.

    Of a region with rules, that of the largest choice whose ingredients have the widest ranges.
    """
    return _middle_of(_widest_piece(region.polytope))


def _middle_of(polytope: Polytope) -> Array:
    return (
        polytope.centroids(0).mean(axis=0) if polytope.dim <= _MOST_DIMENSIONS else polytope.centre
    )


def _widest_piece(polytope: Polytope) -> Polytope:
    if not isinstance(polytope, PolytopeUnion):
        return polytope
    largest = polytope.choices.largest
    return polytope.piece(largest[(largest @ polytope.spans).round(12).argmax()])


def middle_with_room(region: Region) -> Array:
    """The middle or, if it has no room for every ingredient, that of a small choice with more."""
    union = region.polytope
    if not isinstance(union, PolytopeUnion):
        return middle(region)
    choices = union.choices
    units = np.eye(len(region.names), dtype=bool)
    smallest = choices.known[np.argsort(choices.known.sum(axis=1), kind="stable")[:_SMALL_CHOICES]]
    options = [choices.of(middle(region)), *smallest]
    roomiest = max(options, key=lambda chosen: choices.allows(chosen | units).sum())
    return _middle_of(union.piece(roomiest))


def middle_holding(region: Region, held: dict[str, float]) -> Array:
    """The centre of the blends that have the held amounts."""
    bounds = dict(zip(region.names, np.minimum(region.units.bounds, region.total), strict=True))
    texts = [f"{quote(name)} == {amount:.15g}" for name, amount in held.items()]
    # The region's own warnings were given when it was made.
    with suppress(ValueError), collected_warnings():
        narrower = region.replace(bounds=bounds, constraints=[*region.constraints, *texts])
        return _widest_piece(narrower.polytope).centre
    amounts = listing(f"{name} at {amount:g}" for name, amount in held.items())
    raise ValueError(f"No blend in the region has {amounts}.")


def trace(polytope: Polytope, through: Array, component: int, origin: Array) -> Array:
    """The (2, q) ends of the line on which one component grows at the expense of all others.

    The others keep the ratios of their amounts above `origin`: Cox's direction if that is zero,
    Piepel's if it is the lower bounds. An equality constraint bends the direction to keep it.
    """
    spare = np.where(polytope.pinned, 0, through - origin)
    spare[component] = 0
    if spare.sum() < 1e-12:  # a pure component has no ratios to keep
        spare = np.where(polytope.pinned, 0, polytope.centre - origin)
        spare[component] = 0
    wanted = np.eye(len(through))[component] - spare / spare.sum()
    scale = np.where(polytope.pinned, 1, polytope.spans)
    step = np.linalg.lstsq(polytope.axes / scale[:, None], wanted / scale)[0]
    facets = polytope.round
    room = np.maximum(facets.offsets - facets.normals @ polytope.to_round(through), 0)
    speed = facets.normals @ step
    still = 1e-9 * np.linalg.norm(step)
    if still < 1e-15:
        return np.array([through, through])
    back, forth = (room[side] / speed[side] for side in (speed < -still, speed > still))
    return through + np.outer([back.max(), forth.min()], polytope.axes @ step)


def traces(region: Region, through: Array, direction: str) -> dict[int, Array]:
    """The ends of the "cox" or "piepel" trace of each component that can change."""
    polytope = region.polytope
    origin = polytope.implied[:, 0] if direction == "piepel" else np.zeros(len(through))
    moving = np.flatnonzero(~polytope.pinned).tolist()
    if not isinstance(polytope, PolytopeUnion):
        return {i: trace(polytope, through, i, origin) for i in moving}
    ends = {i: _trace_by_rules(polytope, through, i, origin) for i in moving}
    shut_out = [region.names[i] for i in moving if ends[i] is None and through[i] <= SLACK]
    if shut_out:
        warn(
            f"The rules leave no room to add {listing(shut_out)} to this blend, so there is no "
            "trace for that.",
            "Give another blend as at.",
            argument="at",
        )
    return {i: pair for i, pair in ends.items() if pair is not None}


def _trace_by_rules(union: PolytopeUnion, through: Array, i: int, origin: Array) -> Array | None:
    """A trace that brings in no other ingredient. It crosses the gap below a minimum amount."""
    unit = np.arange(len(through)) == i
    chosen = union.choices.of(through) | unit
    if not union.choices.allows(chosen[None])[0]:
        return None
    spare = np.where(union.pinned | unit, 0, through - origin)
    piece = union.piece(chosen)
    step = unit - spare / max(spare.sum(), 1e-12)
    inside = piece.project(through + max(union.choices.least[i] - through[i], 0) * step)
    ends = np.array([inside, inside]) if piece.pinned[i] else trace(piece, inside, i, origin)
    without = through - through[i] * step
    if union.ruled[i] and union.contains(without):
        ends[0] = without
    return ends if ends[1, i] - ends[0, i] > SLACK else None


def directions(polytope: Polytope, free: Sequence[int]) -> Array:
    """Orthonormal columns, in round coordinates, that change only the free components."""
    from scipy.linalg import null_space

    held = polytope.axes[~polytope.pinned & ~np.isin(np.arange(len(polytope.pinned)), free)]
    if not len(held):
        return np.eye(polytope.dim)
    return null_space(held / np.linalg.norm(held, axis=1, keepdims=True), 1e-9)


def polygon(polytope: Polytope, through: Array, free: Sequence[int]) -> tuple[Array, float]:
    """The corners, in order, of the region's slice through a blend; and its area.

    The area is 0 unless the free components span a plane and have room to move in it.
    """
    plane = directions(polytope, free)
    facets = polytope.round
    if plane.shape[1] != 2:
        return through[None], 0.0
    anchor = polytope.to_round(through)
    anchor -= plane @ (anchor @ plane)
    # The region lies within as many units of its analytic centre as it has facets.
    corners = 2.0 * len(facets.offsets) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    rooms = facets.offsets - facets.normals @ anchor
    for normal, room in zip(facets.normals @ plane, rooms, strict=True):
        gap = corners @ normal - room
        outside = gap > _THIN
        if outside.any():
            corners = _clipped(corners, gap, outside)
    if len(corners) < 3:
        return through[None], 0.0
    x, y = corners.T
    next_x, next_y = np.roll(corners, -1, axis=0).T
    area = abs(x @ next_y - y @ next_x) / 2
    if area <= 100 * _THIN:
        area = 0.0
    stretch = np.linalg.svd(polytope.axes @ plane, compute_uv=False).prod()
    return polytope.from_round(anchor + corners @ plane.T), area * stretch


def parts(polytope: Polytope, corners: Array, free: Sequence[int]) -> list[Array]:
    """The polygons that the rules leave of a slice, given by its (m, q) corners.

    Where an ingredient is absent, or has only one amount, a narrow strip stands for the line.
    """
    if not isinstance(polytope, PolytopeUnion):
        return [corners]
    choices = polytope.choices
    found = []
    optional = [j for j in free if not choices.always[j]]
    chosen = np.tile(choices.of(corners[0]), (2 ** len(optional), 1))
    chosen[:, optional] = list(product([True, False], repeat=len(optional)))
    strip = _STRIP * np.ptp(corners, axis=0)
    for flags in maximal(chosen[choices.allows(chosen)], choices.least > 0):
        part = corners
        for j in np.intersect1d(free, np.flatnonzero(choices.ruled)):
            floor = min(choices.least[j], corners[:, j].max() - strip[j])
            gap = floor - part[:, j] if flags[j] else part[:, j] - strip[j]
            part = _clipped(part, gap, gap > 1e-12)
        if len(part) > 2:
            found.append(part)
    return found


def _clipped(corners: Array, gap: Array, outside: Array) -> Array:
    kept = []
    for i in range(len(corners)):
        if outside[i] != outside[i - 1]:
            share = np.clip(gap[i - 1] / (gap[i - 1] - gap[i]), 0, 1)
            kept.append(corners[i - 1] + share * (corners[i] - corners[i - 1]))
        if not outside[i]:
            kept.append(corners[i])
    return np.array(kept).reshape(-1, corners.shape[1])


def widest_slice(polytope: Polytope, through: Array, held: Sequence[int]) -> list[int]:
    """The fewest components that span a plane through the blend, and of those the widest."""
    lower, upper = polytope.implied.T
    span = upper - lower
    inside = np.minimum(through - lower, upper - through) > 1e-6 * span
    ranked = [
        int(i)
        for i in np.lexsort([-span.round(12), ~inside])
        if not polytope.pinned[i] and i not in held
    ]
    # Each equality constraint can tie one more component to the three.
    equalities = np.sum(~polytope.pinned) - polytope.dim - 1
    for size in range(3, min(3 + equalities, len(ranked)) + 1):
        sets = combinations(ranked[: size + _SPARE_COMPONENTS], size)
        choices = [sorted(free) for free in islice(sets, _MOST_SLICES)]
        areas = [polygon(polytope, through, free)[1] for free in choices]
        if max(areas):
            return choices[int(np.argmax(np.array(areas) >= max(areas) * (1 - 1e-9)))]
    return sorted(ranked[:3])


def mesh(corners: Array, steps: int) -> Array:
    """Points that cover a convex polygon right up to its edges."""
    i, j = np.triu_indices(steps + 1, 1)  # each triangle of the fan leaves one side to the next
    centre = np.broadcast_to(corners.mean(axis=0), corners.shape)
    fan = np.stack([centre, corners, np.roll(corners, 1, axis=0)], axis=1)
    points = (np.c_[i, j - i, steps - j] / steps @ fan).reshape(-1, corners.shape[1])
    return np.r_[centre[:1], points]
