"""The best blend: the maximum of an objective that may have many peaks, in the domain.

`Fit.best_blend` maximises one prediction, and `goals.best_blend` the overall desirability.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from mixlab.common.dust import without_dust
from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array
from mixlab.fitting.linear.regression import Regression
from mixlab.fitting.plausibility import impossible_note
from mixlab.fitting.restrictions import with_levels, with_settings
from mixlab.fitting.walls import exact_amounts, grid_neighbours
from mixlab.problem.domain import Domain
from mixlab.problem.formulation import Formulation

_SCREENED, _STARTS, _HOPS = 4000, 128, 4
_FAR = 2  # a standard error this many times the largest at any run marks an extrapolation
_GRID_STARTS, _PER_ROUND, _PATIENCE, _MOST_ROUNDS = 48, 6000, 12, 200
_SETTING_MOVES = (0.001, 0.01, 0.1)  # as shares of a range


class Surface(Protocol):
    """Any smooth function of a coded run, such as a `Regression`."""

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

        peaks = domain.climb(objective, starts, steps=80)
        leaders = distinct_best(domain, peaks, self.at(peaks), 6)
        return np.r_[domain.climb(objective, leaders, steps=500), peaks]


def report(f: Formulation, domain: Domain, x: Array, fits: Mapping[str, Regression]) -> pd.Series:
    """The amounts and settings of a best run, and each response there. Warns of doubtful ones."""
    far = {}
    for response, fit in fits.items():
        solution, rows = fit.solution, fit.model.matrix(np.r_[[x], fit.runs.coded])
        variance = solution.relative_variance(rows)
        if (times := np.sqrt(variance[0] / variance[1:].max())) > _FAR:
            far[repr(response)] = times
    if far:
        warn(
            f"The best blend is far from every run, so the prediction of {listing(far)} is an "
            f"extrapolation: its standard error is {max(far.values()):,.1f} times the largest at "
            "any run. Make a run there to confirm it, or narrow the region to the runs."
        )
    predicted = without_dust(np.array([fit.predict(x) for fit in fits.values()]))
    for response, fit in fits.items():
        working = fit.solution.tidy(fit.at(x))
        note = impossible_note(response, fit.runs.observed, fit.runs.transform, working)
        if note:
            warn(note)
    amounts = exact_amounts(domain, f.region.units, x)
    settings = [z[0] for z in f.domain.process.decode(x[None, domain.q :]).values()]
    return pd.Series([*amounts, *settings, *predicted], [*f.names, *fits], name="best blend")


def distinct_best(domain: Domain, x: Array, values: Array, count: int) -> Array:
    """The best blends, best first, leaving out any that is close to a better one."""
    x = x[np.argsort(-values, kind="stable")]
    w, free, kept = domain.to_round(x), np.ones(len(x), bool), list[int]()
    while free.any() and len(kept) < count:
        kept.append(int(free.argmax()))
        free &= np.linalg.norm(w - w[kept[-1]], axis=1) > 0.1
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
    count = _STARTS * (1 + domain.dim // 6)
    promising = distinct_best(domain, points, objective.at(points), count)
    peaks = objective.ascend(domain, np.r_[promising, rng.permutation(points)[:count]])
    for _ in range(min(domain.dim // 3, _HOPS)):
        origins = rng.choice(distinct_best(domain, peaks, objective.at(peaks), 8), count)
        share = rng.uniform(0.1, 0.8, (count, 1))
        hopped = domain.towards(origins, rng.choice(points, count), share)
        peaks = np.r_[peaks, objective.ascend(domain, hopped)]
    best = distinct_best(domain, peaks, objective.at(peaks), _GRID_STARTS)
    if any(v.levels or v.step for v in domain.process) or len(_switches(domain, best[0])):
        best = _change_choices(domain, objective, best)
    if domain.grid is None:
        return best[0]
    starts = domain.snap(np.r_[best, rng.permutation(points)[:_GRID_STARTS]])
    return _maximise_on_grid(domain, objective, starts)


def _switches(domain: Domain, run: Array) -> Array:
    """The runs that swap, add or drop one ingredient, where the region's rules choose them."""
    return with_settings(domain.blends.switches(run[: domain.q]), run)


def _change_choices(domain: Domain, objective: Objective, peaks: Array) -> Array:
    """Put settings on their steps, and climb anew from the next steps, levels and ingredients."""
    stepped = [
        j for j, variable in enumerate(domain.process) if variable.step and not variable.levels
    ]
    held, peaks = with_levels(domain, dict.fromkeys(stepped, (-1.0, 1.0))), peaks.copy()
    for j in stepped:
        peaks[:, domain.q + j] = domain.process.variables[j].snap(peaks[:, domain.q + j])
    starts, top = peaks, -np.inf
    for _ in range(_PATIENCE):
        switched = [_switches(domain, peak) for peak in peaks[:4]]
        starts = np.vstack([starts, _setting_neighbours(domain, peaks[:4], (0,))[0], *switched])
        peaks = np.r_[peaks, objective.ascend(held, starts)]
        peaks = distinct_best(domain, peaks, objective.at(peaks), _GRID_STARTS)
        if (value := float(objective.at(peaks[0]))) <= top + 1e-9 * abs(value):
            break
        starts, top = peaks[:1], value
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
    blends, settings = (
        grid_neighbours(domain, runs),
        _setting_neighbours(domain, runs, _SETTING_MOVES),
    )
    return np.r_[blends[0], settings[0]], np.r_[blends[1], settings[1]]


def _maximise_on_grid(domain: Domain, objective: Objective, starts: Array) -> Array:
    """Search the grid best first, always visiting the neighbours of the best runs yet.

    Rounding the continuous optimum is not enough: along a sharp ridge the best grid blend can be
    many steps away, with worse ones in between. A small grid is visited in full.
    """
    assert domain.grid
    keys = np.random.default_rng(0).integers(2**62, size=domain.width)
    unit = np.r_[domain.grid.step, np.full(len(domain.process), 1e-8)]
    waiting = _walk_uphill(domain, objective, starts)
    seen, values = np.empty(0, np.int64), np.empty(0)
    frontier, best, top, stale = starts[:0], starts[0], -np.inf, 0
    width = max(_PER_ROUND // (len(domain.grid.moves) + 6 * len(domain.process)), 8)
    for _ in range(_MOST_ROUNDS):
        codes, first = np.unique(np.rint(waiting / unit).astype(np.int64) @ keys, return_index=True)
        fresh = ~np.isin(codes, seen, assume_unique=True)
        seen, waiting = np.r_[seen, codes[fresh]], waiting[first[fresh]]
        frontier, values = np.r_[frontier, waiting], np.r_[values, objective.at(waiting)]
        if not len(values):
            break
        order = np.argsort(-values, kind="stable")
        stale += 1
        if values[order[0]] > top:
            best, top, stale = frontier[order[0]], values[order[0]], 0
        if stale > _PATIENCE * (1 + 3 * (domain.dim < 3)):
            break
        waiting = _neighbours(domain, frontier[order[:width]])[0]
        rest = order[width : width * _MOST_ROUNDS]
        frontier, values = frontier[rest], values[rest]
    return best


def _walk_uphill(domain: Domain, objective: Objective, runs: Array) -> Array:
    """Take the best single move from each start, so that no peak is judged by its rounding."""
    runs = np.unique(runs, axis=0)
    values, walking = objective.at(runs), np.arange(len(runs))
    for _ in range(20):
        trials, origins = _neighbours(domain, runs[walking])
        heights, origins = objective.at(trials), walking[origins]
        order = np.argsort(-heights, kind="stable")
        best = order[np.unique(origins[order], return_index=True)[1]]
        best = best[heights[best] > values[origins[best]]]
        if not len(walking := origins[best]):
            break
        runs[walking], values[walking] = trials[best], heights[best]
    return runs
