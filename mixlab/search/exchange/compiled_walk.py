"""The inner loop of the tabu search: swaps, and the updates of the tables of their gains."""

import math

import numpy as np

from mixlab.common.compiling import in_place_kernel
from mixlab.common.typing import Array
from mixlab.criteria.compiled_swaps import add_run, products

# Single precision, so that the loops over the candidates stay in it.
_ZERO = np.float32(0)
_ONE = np.float32(1)
_NEVER = np.float32(-1e30)  # the gain of a swap that is not allowed
_WORST_ALLOWED = np.float32(-1e20)  # below any real gain, and above one that is barred
_LEAST_RATIO = np.float32(0.01)  # a swap that leaves less of det M is too near to singular

_OVERFLOW = 1e30  # a value this large means that the updates have broken down
_LEAST_IMPROVEMENT = 1e-10  # anything less is rounding
_CHUNK = 64  # gains that are checked at once for one that beats the best so far


def walk(
    features: Array,
    columns: Array,
    weight: Array,
    inverse: Array,
    own: Array,
    cross: Array,
    chosen: Array,
    group: Array,
    best: Array,
    waits: Array,
    twins: Array,
) -> None:
    """Make one swap for each row of `waits`, and leave the best design seen in `best`.

    Row i of the design holds the candidate `chosen[i]` of the group `group[i]`. own[0, b, c] is
    d(c, c) in group b, and cross[0, i, c] is d(i, c) in the row's own group. A second layer, for a
    trace, has M⁻¹WM⁻¹ in place of M⁻¹. `Forms` has the formulas for the gains.
    """
    layers, n, size = cross.shape
    groups = len(features)
    _walk(
        features,
        columns,
        weight,
        inverse,
        own,
        cross,
        chosen,
        group,
        best,
        waits,
        twins,
        trace=True if layers == 2 else None,
        banned=np.full((groups, size), -1, np.int32),
        staying=np.full(n, -1, np.int64),
        barred=np.empty((groups, size), np.float32),
        gains=np.empty(size, np.float32),
        solved=np.zeros((2, 3, columns.shape[1])),
        seen=np.zeros((layers, groups, 2, size), np.float32),
    )


@in_place_kernel
def _walk(
    features: Array,
    columns: Array,
    weight: Array,
    inverse: Array,
    own: Array,
    cross: Array,
    chosen: Array,
    group: Array,
    best: Array,
    waits: Array,
    twins: Array,
    trace: bool | None,
    banned: Array,
    staying: Array,
    barred: Array,
    gains: Array,
    solved: Array,
    seen: Array,
) -> None:
    """`walk`, as one function, because numba compiles a helper's loops twice.

    `trace` is None for a determinant: numba compiles only one side of a test for None. `banned` and
    `staying` hold the last step at which a candidate may not enter, and a row may not change.

    A swap is two rank-one updates: 0 adds a run, and 1 removes one. `solved` holds what `add_run`
    leaves for each, and `seen` its products with every candidate: u and v in the first layer, and
    wu and wv in the second. s0, s1, e0 and e1 are the updates' factors.
    """
    layers, n, size = cross.shape
    groups = len(features)
    s0 = _ZERO
    s1 = _ZERO
    e0 = _ZERO
    e1 = _ZERO
    value = 0.0
    best_value = 0.0
    for step in range(len(waits)):
        for b in range(groups):
            for c in range(size):
                barred[b, c] = _NEVER if banned[b, c] >= step else _ZERO
            if twins[b, b]:
                for i in range(n):
                    if twins[b, group[i]]:
                        barred[b, chosen[i]] = _NEVER

        # Find the best swap.
        top = _WORST_ALLOWED
        row = -1
        entering = -1
        for i in range(n):
            # A row is brought up to date only now, while it is in the processor's cache anyway.
            b = group[i]
            at = chosen[i]
            u = seen[0, b, 0]
            v = seen[0, b, 1]
            variance = own[0, b]
            covariance = cross[0, i]
            a0 = s0 * u[at]
            a1 = s1 * v[at]
            out = _ONE - variance[at]
            if trace is None:
                for c in range(size):
                    both = covariance[c] - a0 * u[c] - a1 * v[c]
                    covariance[c] = both
                    gains[c] = out * (_ONE + variance[c]) + both * both + barred[b, c]
            else:
                wu = seen[1, b, 0]
                wv = seen[1, b, 1]
                weighted = cross[1, i]
                b0 = s0 * wu[at] - e0 * a0
                b1 = s1 * wv[at] - e1 * a1
                for c in range(size):
                    added = u[c]
                    removed = v[c]
                    covariance[c] -= a0 * added + a1 * removed
                    weighted[c] -= a0 * wu[c] + b0 * added + a1 * wv[c] + b1 * removed
                loss = own[1, b, at]
                for c in range(size):
                    into = _ONE + variance[c]
                    both = covariance[c]
                    ratio = out * into + both * both
                    fall = out * own[1, b, c] + (both + both) * weighted[c] - into * loss
                    gain = fall / ratio + barred[b, c]
                    gains[c] = gain if ratio > _LEAST_RATIO else _NEVER
            if staying[i] >= step:
                continue
            gains[at] = _NEVER
            better = False  # these checks vectorise, and save most of the slow searches
            for c in range(size):
                better |= gains[c] > top
            if not better:
                continue
            for start in range(0, size, _CHUNK):
                part = gains[start : start + _CHUNK]
                better = False
                for c in range(len(part)):
                    better |= part[c] > top
                if better:
                    for c in range(len(part)):
                        if part[c] > top:
                            top = part[c]
                            row = i
                            entering = start + c
        if row < 0 or (layers == 1 and top < _LEAST_RATIO):
            s0 = _ZERO
            s1 = _ZERO
            continue

        # Make it.
        leaving = chosen[row]
        chosen[row] = entering
        b = group[row]
        shrink0, energy0 = add_run(inverse, features[b, entering], 1.0, weight, solved[0])
        shrink1, energy1 = add_run(inverse, features[b, leaving], -1.0, weight, solved[1])
        if trace is None:
            value -= math.log(-shrink0 * shrink1)
        else:
            value += shrink0 * energy0 + shrink1 * energy1
        if not (abs(value) < _OVERFLOW and shrink1 < 0 < shrink0):
            return
        banned[b, leaving] = step + waits[step, 0]
        staying[row] = step + waits[step, 1]
        if value > best_value + _LEAST_IMPROVEMENT:
            best_value = value
            for i in range(n):
                best[i] = chosen[i]

        # Update the tables, except for the other rows of `cross`.
        s0 = np.float32(shrink0)
        s1 = np.float32(shrink1)
        e0 = np.float32(shrink0 * energy0)
        e1 = np.float32(shrink1 * energy1)
        for layer in range(layers):
            for g in range(groups):
                products(solved[0, layer], solved[1, layer], columns[g], seen[layer, g])
            for c in range(size):
                cross[layer, row, c] = seen[layer, b, 0, c]
        for g in range(groups):
            u = seen[0, g, 0]
            v = seen[0, g, 1]
            for c in range(size):
                added = u[c]
                removed = v[c]
                own[0, g, c] -= s0 * added * added + s1 * removed * removed
                if trace is not None:
                    change = s0 * added * (np.float32(2) * seen[1, g, 0, c] - e0 * added)
                    change += s1 * removed * (np.float32(2) * seen[1, g, 1, c] - e1 * removed)
                    own[1, g, c] -= change
