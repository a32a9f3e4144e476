"""The few steps of the search for a best blend that need the region's inequalities."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.units import Units
from mixlab.problem.domain import Domain

_TOUCHING = 1e-10  # a blend this near a limit is meant to lie on it
_PAST = 3e-16  # a larger excess over a limit is more than one rounding of a proportion
_INWARD = 1e-12  # a step inside a limit that survives rounding the amounts
_CORRECTIONS = 3  # a step inside one limit can cross another
_DEPENDENT = 1e-10  # relative size below which touched limits say the same thing


def inequalities_around(domain: Domain, run: Array) -> tuple[Array, Array, Array]:
    """Axes, normals and room: `run + axes @ w` is feasible wherever `normals @ w <= room`."""
    from scipy.linalg import block_diag

    blend, z = np.split(run, [domain.q])
    polytope = domain.blends.piece_at(blend)
    facets = polytope.round
    moving = np.eye(len(z))[:, ~domain.process.discrete]
    identity = np.eye(moving.shape[1])
    settings = z @ moving
    blend_room = facets.offsets - facets.normals @ polytope.to_round(blend)
    axes = block_diag(polytope.axes, moving)
    normals = block_diag(facets.normals, np.r_[identity, -identity])
    return axes, normals, np.r_[blend_room, 1 - settings, 1 + settings]


def grid_neighbours(domain: Domain, runs: Array) -> tuple[Array, Array]:
    """The feasible runs one weighing step from the (s, q + m) runs, and which each came from."""
    assert domain.grid
    grid = domain.grid
    counts = np.rint(runs[:, : domain.q] / grid.step)
    trials = counts[:, None] + grid.moves
    feasible = grid.violation(trials) == 0
    origins = np.nonzero(feasible)[0]
    return np.c_[trials[feasible] * grid.step, runs[origins, domain.q :]], origins


def exact_amounts(domain: Domain, units: Units, run: Array) -> Array:
    """The amounts, exactly on the limits that the blend touches or, failing that, just inside."""
    x = run[: domain.q]
    if domain.grid is not None:
        return units.amounts(x)
    polytope = domain.blends.piece_at(x)
    touched = polytope.excess(x) > -_TOUCHING
    rows = np.r_[polytope.program.rows[touched], [np.ones(len(x))]]
    targets = np.r_[polytope.program.bounds[touched], 1]
    for _ in range(_CORRECTIONS):
        x = x + np.linalg.lstsq(rows, targets - rows @ x, rcond=_DEPENDENT)[0]
        amounts = units.amounts(x)
        # Rounding the amounts can push them past a constraint again.
        past = polytope.facets & (polytope.excess(amounts / units.total) > _PAST)
        targets[:-1] -= _INWARD * past[touched]
    return amounts
