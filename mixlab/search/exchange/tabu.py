"""Fedorov's exchange as a tabu search: always make the best swap allowed, even a worsening one.

A run just removed may not return for a while, and one just added must stay a little, so the search
walks out of local optima instead of starting again.
"""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import information, safe_inverse
from mixlab.criteria.targets import Determinant, Trace
from mixlab.problem.problem import Problem
from mixlab.search.exchange.compiled_walk import walk

# The single-precision tables drift, so they are rebuilt after this many swaps.
_SEGMENT = 250
_MEAN_BAN, _MEAN_STAY = 20, 1


def tabu_search(
    problem: Problem,
    target: Determinant | Trace,
    options: Array,
    start: Array,
    swaps: int,
    rng: np.random.Generator,
) -> list[Array]:
    """The best design of each stretch of the walk, as indices of candidates, best first.

    `options` holds the candidates as they would be made in each block, (blocks, size, width).
    """
    group, size = problem.groups, options.shape[1]
    firsts = np.unique(group, return_index=True)[1]
    features = problem.features_in_row(options, firsts[:, None])
    p = features.shape[-1]
    columns = np.zeros((len(firsts), p + p % 2, size), np.float32)
    columns[:, :p] = single = np.ascontiguousarray(features.mT, np.float32)
    weight = target.weight if isinstance(target, Trace) else np.empty((0, 0))
    # Without replicates, a candidate in use is barred wherever it would be the same run.
    twins = (options[:, None, 0] == options[:, 0]).all(axis=2) & (not problem.replicates)
    ban, stay = min(_MEAN_BAN, size / 5), min(_MEAN_STAY, len(start) / 4)
    chosen, found = start.copy(), {}

    def record(indices: Array) -> None:
        m = information(problem, features[group, indices])
        found[tuple(indices[np.lexsort([indices, group])])] = target.value_and_slope(m[None])[0][0]

    record(start)
    for done in range(0, swaps, _SEGMENT):
        inverse = safe_inverse(problem, features[group, chosen])
        if np.trace(inverse) > 1e7 * p:  # the walk has drifted towards a singular design
            chosen = np.array(max(found, key=found.__getitem__))
            inverse = safe_inverse(problem, features[group, chosen])
        forms = [inverse, inverse @ weight @ inverse] if weight.size else [inverse]
        own = np.array([((np.float32(f) @ single) * single).sum(axis=1) for f in forms])
        solved = np.array([features[group, chosen] @ form for form in forms], np.float32)
        cross = np.concatenate(
            [solved[:, group == b] @ c[:p] for b, c in enumerate(columns)], axis=1
        )
        steps = min(_SEGMENT, swaps - done)
        waits = rng.uniform([ban / 2, 0], [1.5 * ban, 2 * stay], (steps, 2)).astype(np.int64)
        best, tables = chosen.copy(), (inverse, own, np.ascontiguousarray(cross))
        walk(features, columns, weight, *tables, chosen, group, best, waits, twins)
        record(best)
    return [np.array(key) for key in sorted(found, key=found.__getitem__, reverse=True)]
