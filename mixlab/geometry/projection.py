"""Exact Euclidean projection onto {z : A z <= b}."""

import numpy as np

from mixlab.common.compiling import in_place_kernel, inner_kernel
from mixlab.common.typing import Array
from mixlab.geometry.polygons import edges_of, project_onto_polygon

_PADDING = 8  # the kernels are twice as fast on a round number of facets and coordinates
_BATCH = 1024  # points whose excesses come from one matrix product, and stay in the cache
_SPARE_PIVOTS = 3  # beyond one for each coordinate; a point that needs more is a hard one
_ROUNDING = 4e-15  # the excess that rounding explains, relative to the numbers involved
_LEAST_PIVOT = 0.02  # outside this and its reciprocal, the facets are nearly dependent
_POSITION_BITS = 0xFFFF  # the low bits of a float, given up to hold a facet's number


class HalfSpaces:
    """A bounded, full-dimensional polytope, with rows scaled to unit length."""

    def __init__(self, normals: Array, offsets: Array) -> None:
        self.lengths = np.linalg.norm(normals, axis=1)
        self.normals = np.ascontiguousarray(normals / self.lengths[:, None])
        self.offsets = offsets / self.lengths
        self.columns = np.ascontiguousarray(self.normals.T)
        more_rows = -len(offsets) % _PADDING
        more_columns = -normals.shape[1] % _PADDING
        padded = np.pad(self.normals, ((0, more_rows), (0, more_columns)))
        self._padded = padded, padded.T.copy(), np.pad(self.offsets, (0, more_rows))[None]
        # What taking up a facet, or letting go of it, does to the excess over every facet.
        self._effects = np.array([padded @ padded.T, -np.eye(len(padded))])
        self._edges = edges_of(self.normals, self.offsets) if normals.shape[1] == 2 else None

    def project(self, points: Array, offsets: Array | None = None) -> Array:
        """The nearest point of the polytope to each of the (..., d) points.

        `offsets`, (..., m), give each point facets of its own. Where those leave no room, the
        answer breaks one of them.
        """
        nearest = np.array(points, dtype=float, order="C")
        if not nearest.size:
            return nearest
        rows = nearest.reshape(-1, nearest.shape[-1])
        if self._edges is not None and offsets is None:
            project_onto_polygon(rows, self._edges)
            return nearest
        normals, columns, table = self._padded
        if offsets is not None:
            table = np.zeros((*nearest.shape[:-1], len(normals)))
            table[..., : offsets.shape[-1]] = offsets
            table = table.reshape(len(rows), -1)
        left = _project_by_pivots(rows, normals, columns, table, self._effects)
        if len(left):
            hard = rows[left]
            _project_rows(hard, normals, columns, table[left % len(table)])
            rows[left] = hard
        return nearest


def _project_by_pivots(
    points: Array, normals: Array, columns: Array, table: Array, effects: Array
) -> Array:
    """Principal pivoting, in place. It is quick, and returns the rows that it finds too hard."""
    m = len(normals)
    dim = points.shape[1]
    pivots = np.empty((dim + _SPARE_PIVOTS, m))
    facets = np.empty(len(pivots), np.uint64)
    held = np.zeros(m, np.uint8)
    is_hard = np.empty(len(points), bool)
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        some = points[batch]
        offsets = table if len(table) == 1 else table[batch]
        states = np.dot(some, columns[:dim])
        _pivot(some, normals, offsets, effects, states, pivots, facets, held, is_hard[batch])
    return is_hard.nonzero()[0]


@in_place_kernel
def _pivot(
    points: Array,
    normals: Array,
    table: Array,
    effects: Array,
    states: Array,
    pivots: Array,
    facets: Array,
    held: Array,
    is_hard: Array,
) -> None:
    """Project the easy points, and mark the others. `states` starts as points @ normals.T.

    A facet's `state` is the point's excess over it or, once the point is held to it, minus the
    force that holds it. The point is the nearest when no state is positive. Until then the facet
    with the largest state is taken up or let go.
    """
    m = len(normals)
    dim = points.shape[1]
    scale = 0.0
    for row in range(len(points)):
        own = len(table) - 1  # one row of offsets may serve all points
        if row <= own:
            own = row
            scale = 0.0
            for i in range(m):
                scale = max(scale, abs(table[own, i]))
        tolerance = scale
        for j in range(dim):
            tolerance += abs(points[row, j])
        top = 0
        for i in range(m):
            states[row, i] -= table[own, i]
            top = max(top, _with_position(states[row, i], i))
        is_nearest = False
        steps = 0
        for k in range(len(pivots)):
            facet = np.uint64(top & _POSITION_BITS)
            if states[row, facet] <= _ROUNDING * tolerance:
                is_nearest = True
                break
            side = held[facet]
            for i in range(m):
                pivots[k, i] = effects[side, facet, i]
            for earlier in range(k):
                share = pivots[k, facets[earlier]]
                for i in range(m):
                    pivots[k, i] -= share * pivots[earlier, i]
            length = pivots[k, facet]
            if length < _LEAST_PIVOT or length > 1 / _LEAST_PIVOT:
                break
            facets[k] = facet
            held[facet] = not side
            share = states[row, facet]
            steps += 1
            top = 0
            for i in range(m):
                entry = (pivots[k, i] + (i == facet)) * (1 / length)
                state = states[row, i] - share * entry
                pivots[k, i] = entry
                states[row, i] = state
                top = max(top, _with_position(state, i))
        for k in range(steps):
            facet = facets[k]
            force = is_nearest * held[facet] * states[row, facet]
            held[facet] = 0
            for j in range(dim):
                points[row, j] += force * normals[facet, j]
        is_hard[row] = not is_nearest


@inner_kernel
def _with_position(value: float, position: int) -> np.int64:
    """An integer that sorts as a positive value does, and ends in its position: a quick argmax."""
    return np.float64(value).view(np.int64) & ~_POSITION_BITS | position


def _project_rows(points: Array, normals: Array, columns: Array, table: Array) -> None:
    """Goldfarb and Idnani's dual active-set method for an identity Hessian, in place."""
    d, m = columns.shape
    width = (0,) * d  # the compiler takes a tuple's length for a constant
    frame = np.empty((d + 1, d))  # with the triangle, the QR factors of the active normals
    triangle = np.empty((d + 1, d + 1))
    active = np.empty(d + 1, np.uint64)
    multipliers = np.empty(d + 1)
    shares = np.empty(d + 1)
    outside = np.empty(d)
    excess = np.empty(m)
    z = np.empty(d)
    scratch = frame, triangle, active, multipliers, shares, outside, excess, z
    _change_active_sets(points, normals, columns, table, width, *scratch)


@in_place_kernel
def _change_active_sets(
    points: Array,
    normals: Array,
    columns: Array,
    table: Array,
    width: tuple[int, ...],
    frame: Array,
    triangle: Array,
    active: Array,
    multipliers: Array,
    shares: Array,
    outside: Array,
    excess: Array,
    z: Array,
) -> None:
    """Project each point onto the facets with its own row of offsets in `table`.

    The most violated half-space joins the active set; one whose multiplier falls to zero leaves.
    The active normals stay independent, so degenerate vertices need no special care.
    """
    m = len(normals)
    d = len(width)
    dim = points.shape[1]
    for row in range(len(points)):
        tolerance = 0.0
        for i in range(m):
            tolerance = max(tolerance, abs(table[row, i]))
        for j in range(d):
            z[j] = points[row, j] if j < dim else 0.0
            tolerance += abs(z[j])
        tolerance *= _ROUNDING
        count = 0
        built = 0
        entering = -1
        weight = 0.0
        for _ in range(50 * (m + d)):
            if entering < 0:
                for i in range(m):
                    gap = -table[row, i]
                    for j in range(d):
                        gap += columns[j, i] * z[j]
                    excess[i] = gap
                for i in range(count):
                    excess[active[i]] = 0.0
                worst = tolerance
                for i in range(m):
                    if excess[i] > worst:
                        worst = excess[i]
                        entering = i
                if entering < 0:
                    break
                weight = 0.0
            # Bring the factorisation up to date, ending with the entering normal.
            active[count] = entering
            length = 0.0
            for k in range(built, count + 1):
                for j in range(d):
                    outside[j] = normals[active[k], j]
                for sweep in range(2):  # Gram-Schmidt, again after heavy cancellation
                    for i in range(k):
                        along = 0.0
                        for j in range(d):
                            along += frame[i, j] * outside[j]
                        triangle[i, k] = along + (triangle[i, k] if sweep else 0.0)
                        for j in range(d):
                            outside[j] -= along * frame[i, j]
                    length = 0.0
                    for j in range(d):
                        length += outside[j] * outside[j]
                    if length > 1e-2:
                        break
                triangle[k, k] = 1 / np.sqrt(max(length, 1e-300))  # kept as its reciprocal
                for j in range(d):
                    frame[k, j] = outside[j] * triangle[k, k]
            step = excess[entering] / length if count < dim and length > 1e-24 else np.inf
            leaving = -1
            for i in range(count - 1, -1, -1):
                share = triangle[i, count]
                for k in range(i + 1, count):
                    share -= triangle[i, k] * shares[k]
                share *= triangle[i, i]
                shares[i] = share
                if share > 1e-12 and multipliers[i] < step * share:
                    step = multipliers[i] / share
                    leaving = i
            if step == np.inf:  # violated by rounding only
                break
            for j in range(d):
                z[j] -= step * outside[j]
            for i in range(count):
                multipliers[i] -= step * shares[i]
            weight += step
            if leaving < 0:
                multipliers[count] = weight
                count += 1
                built = count
                entering = -1
            else:
                excess[entering] -= step * length
                count -= 1
                for i in range(leaving, count):
                    active[i] = active[i + 1]
                    multipliers[i] = multipliers[i + 1]
                built = leaving
        for j in range(dim):
            points[row, j] = z[j]
