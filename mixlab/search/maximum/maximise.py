"""The maximum of an objective that may have many peaks, among the runs that can be made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mixlab.common.typing import Array
from mixlab.problem.domain import Domain, with_levels, with_settings
from mixlab.search.maximum.boundary import grid_neighbours

_SCREENED = 4000  # points on the boundary, where most optima lie; a quarter as many lie inside
_STARTS = 128  # ascents of each kind; they run as one array, so many cost little more than one
_DIMENSIONS_PER_STARTS = 6  # peaks multiply with the dimension, so this many add as many starts
_SHORT_CLIMB = 80  # steps, enough to rank the peaks
_LONG_CLIMB = 500  # steps, enough to converge along a ridge
_FINISHED = 6  # peaks that get the long climb, since the ranking is rough
_SAME_PEAK = 0.1  # in round coordinates; closer points would climb the same peak
_DIMENSIONS_PER_HOP = 3  # in few dimensions the starts alone find every peak
_MOST_HOPS = 4  # each round of hops costs as much as the first ascents
_HOP_ORIGINS = 8  # hops leave from several good peaks, not only the best
_HOP_SHARES = (0.1, 0.8)  # of the way to a random point: off the peak, but keeping part of it
_SWITCHED = 4  # peaks whose levels and ingredients are changed; each adds many ascents
_NO_GAIN = 1e-9  # a smaller relative rise is rounding error
_GRID_STARTS = 48  # rounding reorders the peaks, so many go on to the grid
_UPHILL_MOVES = 20  # a rounded peak lies few moves from a local best of the grid
_MOST_CHANGES = 12  # rounds of changing levels and ingredients, each of which must gain
_SMALL_GRID_PATIENCE = 4  # times the usual; in one or two dimensions a round reaches few new points
_SETTING_MOVES = (0.001, 0.01, 0.1)  # shares of a range, to move both finely and far
_SAME_SETTING = 1e-8  # coded settings that are closer count as one grid point


class GridEffort(NamedTuple):
    """How long the weighing grid is searched. The defaults suit an objective that is cheap."""

    per_round: int = 6000  # grid points scored at once, which bounds the memory
    least_width: int = 8  # runs whose neighbours a round visits, however many moves each has
    patience: int = 12  # rounds without a gain, to cross the dips along a ridge
    rounds: int = 200  # bounds the time on a very fine grid


class Surface(Protocol):
    """Any smooth function of a coded run."""

    def at(self, x: Array) -> Array:
        """The value at each of the (..., q + m) runs."""

    def gradient(self, x: Array) -> Array:
        """Its gradient, shaped like the runs."""


class Objective(Protocol):
    """What `maximise` needs to know of the function that it maximises."""

    def at(self, x: Array) -> Array:
        """The value to maximise at each of the (..., q + m) runs."""

    def ascend(self, domain: Domain, starts: Array) -> Array:
        """Feasible runs at or near the local maxima that the starts lead to."""


@dataclass(frozen=True)
class Extreme:
    """The objective that seeks a surface's maximum (sign 1) or its minimum (sign -1)."""

    surface: Surface
    sign: int

    def at(self, x: Array) -> Array:
        return self.sign * self.surface.at(x)

    def ascend(self, domain: Domain, starts: Array) -> Array:
        def objective(x: Array) -> tuple[Array, Array]:
            return self.at(x), self.sign * self.surface.gradient(x)

        peaks = domain.climb(objective, starts, steps=_SHORT_CLIMB)
        leaders = distinct_best(domain, peaks, self.at(peaks), _FINISHED)
        return np.r_[domain.climb(objective, leaders, steps=_LONG_CLIMB), peaks]


def distinct_best(domain: Domain, x: Array, values: Array, count: int) -> Array:
    """The best blends, best first, leaving out any that is close to a better one."""
    x = x[np.argsort(-values, kind="stable")]
    w = domain.to_round(x)
    free = np.ones(len(x), bool)
    kept: list[int] = []
    while free.any() and len(kept) < count:
        kept.append(int(free.argmax()))
        free &= np.linalg.norm(w - w[kept[-1]], axis=1) > _SAME_PEAK
    return x[kept]


def maximise(domain: Domain, objective: Objective) -> Array:
    """The coded run that maximises the objective, among those that can be weighed and dialled.

    Ascents start from the best of many points inside and on the boundary, and from others at
    random, since points near a narrow peak may be poor. Then they hop from the best peaks found.
    """
    if domain.dim == 0:
        return domain.centre
    rng = np.random.default_rng(0)  # the answer is a property of the fit, so it must not vary
    points = np.r_[domain.boundary_sample(_SCREENED, rng), domain.sample(_SCREENED // 4, rng)]
    count = _STARTS * (1 + domain.dim // _DIMENSIONS_PER_STARTS)
    promising = distinct_best(domain, points, objective.at(points), count)
    peaks = objective.ascend(domain, np.r_[promising, rng.permutation(points)[:count]])
    for _ in range(min(domain.dim // _DIMENSIONS_PER_HOP, _MOST_HOPS)):
        leaders = distinct_best(domain, peaks, objective.at(peaks), _HOP_ORIGINS)
        origins = rng.choice(leaders, count)
        share = rng.uniform(*_HOP_SHARES, (count, 1))
        hopped = domain.towards(origins, rng.choice(points, count), share)
        peaks = np.r_[peaks, objective.ascend(domain, hopped)]
    best = distinct_best(domain, peaks, objective.at(peaks), _GRID_STARTS)
    return best_on_steps(
        domain, objective, best, rng.permutation(points)[:_GRID_STARTS], GridEffort()
    )


def best_on_steps(
    domain: Domain, objective: Objective, best: Array, others: Array, effort: GridEffort
) -> Array:
    """From peaks, best first, to a run that can be made. The grid is searched from `others` too."""
    if any(v.levels or v.step for v in domain.process) or len(_switches(domain, best[0])):
        best = _change_choices(domain, objective, best)
    if domain.grid is None:
        return best[0]
    return _maximise_on_grid(domain, objective, domain.snap(np.r_[best, others]), effort)


def _switches(domain: Domain, run: Array) -> Array:
    """The runs that swap, add or drop one ingredient, where the region's rules choose them."""
    return with_settings(domain.blends.switches(run[: domain.q]), run)


def _change_choices(domain: Domain, objective: Objective, peaks: Array) -> Array:
    """Put settings on their steps, and climb anew from the next steps, levels and ingredients."""
    stepped = [
        j for j, variable in enumerate(domain.process) if variable.step and not variable.levels
    ]
    held = with_levels(domain, dict.fromkeys(stepped, (-1.0, 1.0)))
    peaks = peaks.copy()
    for j in stepped:
        peaks[:, domain.q + j] = domain.process.variables[j].snap(peaks[:, domain.q + j])
    starts = peaks
    top = -np.inf
    for _ in range(_MOST_CHANGES):
        leaders = peaks[:_SWITCHED]
        switched = [_switches(domain, peak) for peak in leaders]
        reset = _setting_neighbours(domain, leaders, shares=(0,))[0]
        starts = np.vstack([starts, reset, *switched])
        peaks = np.r_[peaks, objective.ascend(held, starts)]
        peaks = distinct_best(domain, peaks, objective.at(peaks), _GRID_STARTS)
        value = float(objective.at(peaks[0]))
        if value <= top + _NO_GAIN * abs(value):
            break
        starts = peaks[:1]
        top = value
    return peaks


def _setting_neighbours(
    domain: Domain, runs: Array, shares: Sequence[float]
) -> tuple[Array, Array]:
    """Runs with one other level, or one setting a step or a share of its range away; and whence."""
    moved = [runs[:0]]
    for j, variable in enumerate(domain.process, domain.q):
        sizes = {max(2 * share, (variable.step or 0) / variable.half_range) for share in shares}
        shifted = [runs[:, j] + sign * size for size in sorted(sizes - {0}) for sign in (-1, 1)]
        for z in variable.marks if variable.levels else shifted:
            moved.append(runs.copy())
            moved[-1][:, j] = variable.snap(variable.project(z))
    return np.concatenate(moved), np.tile(np.arange(len(runs)), len(moved) - 1)


def _neighbours(domain: Domain, runs: Array) -> tuple[Array, Array]:
    """The runs one move away on the grid, and which of the given runs each came from."""
    blends, blend_origins = grid_neighbours(domain, runs)
    settings, setting_origins = _setting_neighbours(domain, runs, _SETTING_MOVES)
    return np.r_[blends, settings], np.r_[blend_origins, setting_origins]


def _maximise_on_grid(
    domain: Domain, objective: Objective, starts: Array, effort: GridEffort
) -> Array:
    """Search the grid best first, always visiting the neighbours of the best runs yet.

    Rounding the continuous optimum is not enough: along a sharp ridge the best grid blend can be
    many steps away, with worse ones in between. A small grid is visited in full.
    """
    assert domain.grid
    hash_keys = np.random.default_rng(0).integers(2**62, size=domain.width)
    unit = np.r_[domain.grid.step, np.full(len(domain.process), _SAME_SETTING)]
    moves = len(domain.grid.moves) + 2 * len(_SETTING_MOVES) * len(domain.process)
    width = max(effort.per_round // moves, effort.least_width)
    patience = effort.patience * (_SMALL_GRID_PATIENCE if domain.dim <= 2 else 1)
    waiting = _walk_uphill(domain, objective, starts)
    seen = np.empty(0, np.int64)
    frontier = starts[:0]
    values = np.empty(0)
    best = starts[0]
    top = -np.inf
    rounds_without_gain = 0
    for _ in range(effort.rounds):
        hashes = np.rint(waiting / unit).astype(np.int64) @ hash_keys
        hashes, first = np.unique(hashes, return_index=True)
        fresh = ~np.isin(hashes, seen, assume_unique=True)
        seen = np.r_[seen, hashes[fresh]]
        waiting = waiting[first[fresh]]
        frontier = np.r_[frontier, waiting]
        values = np.r_[values, objective.at(waiting)]
        if not len(values):
            break
        order = np.argsort(-values, kind="stable")
        rounds_without_gain += 1
        if values[order[0]] > top:
            best = frontier[order[0]]
            top = values[order[0]]
            rounds_without_gain = 0
        if rounds_without_gain > patience:
            break
        waiting = _neighbours(domain, frontier[order[:width]])[0]
        rest = order[width : width * effort.rounds]
        frontier = frontier[rest]
        values = values[rest]
    return best


def _walk_uphill(domain: Domain, objective: Objective, runs: Array) -> Array:
    """Take the best single move from each start, so that no peak is judged by its rounding."""
    runs = np.unique(runs, axis=0)
    values = objective.at(runs)
    walking = np.arange(len(runs))
    for _ in range(_UPHILL_MOVES):
        trials, origins = _neighbours(domain, runs[walking])
        origins = walking[origins]
        heights = objective.at(trials)
        order = np.argsort(-heights, kind="stable")
        best = order[np.unique(origins[order], return_index=True)[1]]
        best = best[heights[best] > values[origins[best]]]
        walking = origins[best]
        if not len(walking):
            break
        runs[walking] = trials[best]
        values[walking] = heights[best]
    return runs
