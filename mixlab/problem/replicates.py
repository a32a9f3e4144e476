"""Find the runs that repeat an earlier one, and count what they say about pure error."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.polytope import SLACK


def first_copies(x: Array, spans: Array, share: float = 1e-6) -> Array:
    """For each row, the first row that equals it to within a share of each column's span.

    >>> first_copies(np.array([[1.0, 0], [0, 1], [1, 1e-9]]), spans=np.ones(2)).tolist()
    [0, 1, 0]
    """
    from scipy.spatial import KDTree

    scaled = x / (share * spans + 2 * SLACK)
    tree = KDTree(scaled)
    first = np.full(len(x), -1)
    alone = tree.query(scaled, k=2, p=np.inf, distance_upper_bound=2)[0][:, 1] > 1
    first[alone] = np.flatnonzero(alone)
    for row in np.flatnonzero(~alone):
        if first[row] < 0:
            near = np.array(tree.query_ball_point(scaled[row], 1, p=np.inf))
            first[near[first[near] < 0]] = row
    return first


def pure_error_df(groups: Array, blocks: Array | None = None) -> int:
    """The degrees of freedom that are left when each group of replicates and block has an effect.

    Both arguments hold a label for each run. Blocks that share a group lose one effect in common.

    >>> pure_error_df(np.array([0, 0, 1, 1])), pure_error_df([0, 0, 1, 1], blocks=[0, 1, 0, 1])
    (2, 1)
    """
    from scipy.sparse import coo_array, csgraph

    n = len(groups)
    groups = np.unique(groups, return_inverse=True)[1]
    blocks = np.zeros(n, int) if blocks is None else np.unique(blocks, return_inverse=True)[1]
    effects = groups.max() + blocks.max() + 2
    links = coo_array((np.ones(n), (groups, groups.max() + 1 + blocks)), shape=(effects, effects))
    connected_sets = csgraph.connected_components(links, directed=False)[0]
    return int(n - effects + connected_sets)


def distinct(x: Array) -> Array:
    """The rows that repeat no earlier row, in their order."""
    return x[np.sort(np.unique(x.round(12), axis=0, return_index=True)[1])]
