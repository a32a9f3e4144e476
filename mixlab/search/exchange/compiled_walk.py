"""The inner loop of the tabu search: swaps, and the updates of the tables of their gains."""

import numpy as np

from mixlab.common.runtime import kernel
from mixlab.common.typing import Array
from mixlab.criteria.compiled_swaps import add_run, products


@kernel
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
    (layers, n, size), groups = cross.shape, len(features)
    one, never = np.float32(1), np.float32(-1e30)
    banned, staying = np.full((groups, size), -1, np.int32), np.full(n, -1, np.int64)
    barred, gains = np.empty((groups, size), np.float32), np.empty(size, np.float32)
    # What the latest swap's two rank-one updates do: index 0 is the run added, 1 the one removed.
    solved, seen = (
        np.zeros((2, 3, columns.shape[1])),
        np.zeros((layers, groups, 2, size), np.float32),
    )
    s0 = s1 = e0 = e1 = np.float32(0)
    value, best_value = 0.0, 0.0
    for step in range(len(waits)):
        for b in range(groups):
            for c in range(size):
                barred[b, c] = never if banned[b, c] >= step else np.float32(0)
            for i in range(n if twins[b, b] else 0):
                if twins[b, group[i]]:
                    barred[b, chosen[i]] = never
        top, row, entering = np.float32(-1e20), -1, -1
        for i in range(n):
            # A row is brought up to date only now, while it is in the processor's cache anyway.
            b, at = group[i], chosen[i]
            a0, a1, out = s0 * seen[0, b, 0, at], s1 * seen[0, b, 1, at], one - own[0, b, at]
            better = np.int32(0)  # a vectorised count saves most of the slow searches below
            if layers == 1:
                for c in range(size):
                    both = cross[0, i, c] - a0 * seen[0, b, 0, c] - a1 * seen[0, b, 1, c]
                    cross[0, i, c] = both
                    gains[c] = out * (one + own[0, b, c]) + both * both + barred[b, c]
            else:
                b0, b1 = s0 * seen[1, b, 0, at] - e0 * a0, s1 * seen[1, b, 1, at] - e1 * a1
                for c in range(size):
                    cross[0, i, c] -= a0 * seen[0, b, 0, c] + a1 * seen[0, b, 1, c]
                for c in range(size):
                    first = a0 * seen[1, b, 0, c] + b0 * seen[0, b, 0, c]
                    cross[1, i, c] -= first + a1 * seen[1, b, 1, c] + b1 * seen[0, b, 1, c]
                loss = own[1, b, at]
                for c in range(size):
                    into, both = one + own[0, b, c], cross[0, i, c]
                    ratio = out * into + both * both
                    fall = out * own[1, b, c] + (both + both) * cross[1, i, c] - into * loss
                    gains[c] = fall / ratio + barred[b, c] if ratio > np.float32(0.01) else never
            gains[at] = never
            for c in range(size if staying[i] < step else 0):
                better |= np.int32(gains[c] > top)
            for start in range(0, size if better else 0, 64):
                part, better = gains[start : start + 64], np.int32(0)
                for c in range(len(part)):
                    better |= np.int32(part[c] > top)
                for c in range(len(part) if better else 0):
                    if part[c] > top:
                        top, row, entering = part[c], i, start + c
        if row < 0 or (layers == 1 and top < 0.01):
            s0 = s1 = np.float32(0)
            continue
        leaving, chosen[row], b = chosen[row], entering, group[row]
        added, gained = add_run(inverse, features[b, entering], 1.0, weight, solved[0])
        removed, lost = add_run(inverse, features[b, leaving], -1.0, weight, solved[1])
        value += -np.log(-added * removed) if layers == 1 else added * gained + removed * lost
        if not (abs(value) < 1e30 and removed < 0 < added):
            return
        s0, s1 = np.float32(added), np.float32(removed)
        e0, e1 = np.float32(added * gained), np.float32(removed * lost)
        for layer in range(layers):
            for g in range(groups):
                products(solved[0, layer], solved[1, layer], columns[g], seen[layer, g])
            for c in range(size):
                cross[layer, row, c] = seen[layer, b, 0, c]
        for g in range(groups):
            u, v = seen[0, g, 0], seen[0, g, 1]
            for c in range(size):
                own[0, g, c] -= s0 * u[c] * u[c] + s1 * v[c] * v[c]
            for c in range(size if layers == 2 else 0):
                first = s0 * u[c] * (seen[1, g, 0, c] + seen[1, g, 0, c] - e0 * u[c])
                own[1, g, c] -= first + s1 * v[c] * (
                    seen[1, g, 1, c] + seen[1, g, 1, c] - e1 * v[c]
                )
        banned[b, leaving], staying[row] = step + waits[step, 0], step + waits[step, 1]
        if value > best_value + 1e-10:
            best_value = value
            for i in range(n):
                best[i] = chosen[i]
