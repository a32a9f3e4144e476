"""`space_filling`: runs that lie far apart, for a surface whose form is not known.

The criterion is maximin distance (Johnson, Moore and Ylvisaker, 1990). With many components it
would put every run in a corner, so a share of the runs is kept to the inner half of the region.
"""

from collections.abc import Sized

import numpy as np
import pandas as pd

from mixlab.common.checks import generator, whole_number
from mixlab.common.errors import counted, warn
from mixlab.common.limits import MAX_RUNS
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array, Blends, Seed
from mixlab.geometry.units import round_off
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.process import Process
from mixlab.runs.made import coded_runs

_INNER_SHARE = 0.4  # of all runs, old and new; the others are free to go to the boundary
_UNIFORM_CANDIDATES = 1000  # and two more for each run asked for
_BOUNDARY_CANDIDATES = 500
_MOST_EXISTING = 10_000  # the distance from each to every candidate is kept in memory
_MOST_SWEEPS = 6  # later ones hardly move a run
# The distances that all sweeps together may compare. Many runs lie evenly without any sweep.
_MOST_COMPARED = 1_000_000_000
_LEVEL_TRIALS = 30  # combinations of levels from which each run takes one
# The squared distance between two text levels, or between the ends of a list of numbers, where
# every other direction has variance 1. It is short, so that each level gets blends of its own.
_LEVEL_GAP = 0.5
_SAME_RUN = 1e-10  # a squared distance that is only rounding error


@serial_blas()
def space_filling(f: Formulation, n: int, rng: Seed = 0, existing: Blends = None) -> pd.DataFrame:
    """Spread runs over the whole region, without trusting any model.

    The runs lie as far from each other as the search can put them. Some reach the boundary, and
    two in five are kept to the inner half of the region. Distances are measured as if the region
    were as wide as it is long, so a minor ingredient counts as much as a major one. The levels of
    a process variable are used equally often.

    Parameters
    ----------
    f : Formulation
        The region, the process variables and the weighing step. The model's terms play no part.
        With `model_in`, the runs lie far apart in those properties.
    n : int
        The number of new runs, at most 2,000. It may be less than the number of terms.
    rng : int or numpy.random.Generator, default 0
        The same seed gives the same runs.
    existing : Design, DataFrame or array_like of shape (m, q), optional
        Runs that were already made or planned, at most 10,000. The new runs go into their gaps.

    Returns
    -------
    pandas.DataFrame
        The n new runs alone, numbered from 1, with a column for each component and setting.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), step=0.05)
    >>> ml.space_filling(f, 3)["a"].tolist()
    [0.0, 0.5, 1.0]
    >>> ml.space_filling(f, 2, existing=[[0, 1], [0.5, 0.5], [1, 0]])["a"].tolist()
    [0.25, 0.75]
    """
    require_formulation(f)
    n = whole_number(n, "The number of runs", most=MAX_RUNS)
    source = generator(rng)
    domain = f.domain
    if domain.dim == 0:
        raise ValueError("The limits leave a single blend, so there is no space to fill.")
    made = np.empty((0, domain.width))
    if existing is not None and not (isinstance(existing, Sized) and len(existing) == 0):
        made = coded_runs(f, existing)[0].reshape(-1, domain.width)
    whole_number(len(made), "The number of existing runs", 0, _MOST_EXISTING)
    search = _Search(f, made, n, source)
    search.spread()
    repeats = search.repeats()
    if repeats:
        warn(
            f"The steps and levels leave too few different runs, so the {n} new ones include "
            f"{counted(repeats, 'replicate')}. Use a finer step, or ask for fewer runs."
        )
    x = search.runs()
    if not domain.grid:
        x[:, : domain.q] = round_off(f.region.polytope, f.region.total, x[:, : domain.q])
    x = x[np.lexsort(x.round(12).T[::-1])]
    return f.to_table(x).set_axis(pd.RangeIndex(1, n + 1, name="run"))


class _Search:
    """Each new run has its levels from the start, and picks its blend and ranges from candidates.

    Rows count the existing runs first. All distances are squared.
    """

    def __init__(self, f: Formulation, made: Array, n: int, rng: np.random.Generator) -> None:
        domain = f.domain
        self.first_new = len(made)
        self.is_level = np.r_[np.zeros(domain.q, bool), domain.process.discrete]
        listed = Process(tuple(variable for variable in domain.process if variable.levels))
        self.levels = _balanced_levels(listed, made[:, self.is_level], n, rng)
        self.level_places = _level_places(listed, self.levels)

        uniform = domain.sample(_UNIFORM_CANDIDATES + 2 * n, rng)
        middle = domain.project(uniform.mean(axis=0, keepdims=True))
        boundary = domain.boundary_sample(_BOUNDARY_CANDIDATES, rng)
        self.candidates = domain.snap(np.r_[middle, uniform, boundary])
        self.places = _places(f, self.candidates, uniform)
        made_places = _places(f, made, uniform)

        radii = np.linalg.norm(self.places, axis=1)
        inner_radius = np.median(radii[: -len(boundary)])
        self.is_inner = radii <= inner_radius
        self.is_inner[-len(boundary) :] = False
        made_inside = (np.linalg.norm(made_places, axis=1) <= inner_radius).sum()
        inner_count = int(_INNER_SHARE * (len(made) + n)) - made_inside
        # One inner run goes first, and takes the middle. The other inner runs go last.
        self.keeps_inside = np.roll(np.arange(n) >= n - inner_count, 1)

        self.chosen = np.full(n, -1)
        self.distances = np.empty((len(made) + n, len(self.places)), np.float32)
        self.distances[: len(made)] = _squared_distances(made_places, self.places)

    def spread(self) -> None:
        """Place the runs one by one, then move each in turn to where it is farthest from all."""
        n = len(self.chosen)
        for run in range(n):
            self._move(run, self.first_new + run)
        sweeps = min(_MOST_SWEEPS, _MOST_COMPARED // (n * self.distances.size))
        for _ in range(sweeps):
            before = self.chosen.copy()
            for run in range(n):
                self._move(run, len(self.distances))
            if np.array_equal(before, self.chosen):
                break

    def _level_gaps(self, row: int, count: int) -> Array:
        """What its levels add to the distance from a row to each of the first `count` rows."""
        return _squared_distances(self.level_places[:count], self.level_places[[row]])

    def _move(self, run: int, count: int) -> None:
        """Put a new run at the candidate that is farthest from the first `count` rows."""
        row = self.first_new + run
        self.distances[row] = np.inf  # a run need not keep away from its own place
        distances = self.distances[:count]
        if self.is_level.any():
            distances = distances + self._level_gaps(row, count)
        nearest = distances.min(axis=0, initial=np.inf)
        is_unused = nearest > _SAME_RUN
        if not is_unused.any():
            best = (distances <= _SAME_RUN).sum(axis=0).argmin()
        elif self.keeps_inside[run] and (is_unused & self.is_inner).any():
            best = np.where(self.is_inner, nearest, 0).argmax()
        else:
            best = nearest.argmax()
        self.chosen[run] = best
        self.distances[row] = _squared_distances(self.places[[best]], self.places)[0]

    def repeats(self) -> int:
        """How many of the new runs equal an earlier run."""
        count = 0
        for row, candidate in enumerate(self.chosen, self.first_new):
            distances = self.distances[:row, candidate] + self._level_gaps(row, row)[:, 0]
            count += bool((distances <= _SAME_RUN).any())
        return count

    def runs(self) -> Array:
        """The new runs, coded."""
        x = self.candidates[self.chosen]
        x[:, self.is_level] = self.levels[self.first_new :]
        return x


def _places(f: Formulation, x: Array, uniform: Array) -> Array:
    """Blends and ranges in coordinates in which uniform runs have mean 0 and covariance I."""
    cloud = _measured(f, uniform)
    mean = cloud.mean(axis=0)
    _, lengths, directions = np.linalg.svd(cloud - mean, full_matrices=False)
    deviations = lengths / np.sqrt(len(cloud))
    varies = deviations**2 > _SAME_RUN  # rules can leave a direction without any room
    return (_measured(f, x) - mean) @ directions[varies].T / deviations[varies]


def _measured(f: Formulation, x: Array) -> Array:
    """What tells runs apart: the blend, or its composition with `model_in`, and the ranges."""
    domain = f.domain
    blends = f.model.composition.to_round(x[:, : domain.q])
    return np.c_[blends, x[:, domain.q :][:, ~domain.process.discrete]]


def _level_places(listed: Process, levels: Array) -> Array:
    """Coordinates for coded levels. Text levels have no order, so all lie equally far apart."""
    columns = [np.zeros((len(levels), 1))]
    for variable, coded in zip(listed, levels.T, strict=True):
        if variable.is_text:
            columns.append(np.isclose(coded[:, None], variable.marks) / np.sqrt(2))
        else:
            columns.append(coded[:, None] / 2)
    return np.sqrt(_LEVEL_GAP) * np.hstack(columns)


def _balanced_levels(listed: Process, made: Array, n: int, rng: np.random.Generator) -> Array:
    """The levels of the existing runs and of n more. Each takes levels that are least used."""
    levels = np.r_[made, np.zeros((n, len(listed)))]
    if not listed:
        return levels
    for row in range(len(made), len(levels)):
        earlier = listed.project(levels[:row])
        trials = np.empty((_LEVEL_TRIALS, len(listed)))
        for j, variable in enumerate(listed):
            uses = (earlier[:, j, None] == variable.marks).sum(axis=0)
            trials[:, j] = rng.choice(variable.marks[uses == uses.min()], _LEVEL_TRIALS)
        # The combination least like the earlier ones, so that no two variables go in step.
        shared = (trials[:, None] == earlier).sum(axis=2)
        levels[row] = trials[(shared**2).sum(axis=1).argmin()]
    return levels


def _squared_distances(first: Array, second: Array) -> Array:
    from scipy.spatial.distance import cdist

    return cdist(first, second, "sqeuclidean").astype(np.float32)
