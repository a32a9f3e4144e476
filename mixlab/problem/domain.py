"""Where one run may lie, and the moves that keep it there.

A run is a row of q proportions followed by m coded process settings. Searches ask the domain for
candidates and for moves, and know nothing of its shape.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.ascent import ValueAndGradient, climb
from mixlab.geometry.polytope import Polytope
from mixlab.geometry.weighing_grid import Grid, decimal_grid
from mixlab.problem.process import Process, Variable

LEVELS_ON_A_LINE = 6
_TRADES_PER_COMPONENT = 4
_SETTING_SCALE = 0.6  # makes a coded setting about as long as a blend is in round coordinates


class Domain:
    """The feasible runs. Methods take and return arrays whose last axis is one run."""

    listed: Array | None = None  # the only runs allowed, if the user has listed them

    def __init__(
        self, blends: Polytope, grid: Grid | None = None, process: Process | None = None
    ) -> None:
        self.blends = blends
        self.grid = grid
        self.process = process or Process()
        self.q, m = len(blends.centre), len(self.process)
        self.width = self.q + m
        self.dim = blends.dim + m
        self.centre = np.r_[blends.centre, np.zeros(m)]
        # A gradient times `axes` is one in round coordinates. It cannot move a listed level.
        self.axes = np.zeros((self.width, self.dim))
        self.axes[: self.q, : blends.dim] = blends.axes
        self.axes[self.q :, blends.dim :] = np.diag(_SETTING_SCALE * ~self.process.discrete)

    @property
    def spans(self) -> Array:
        """The width of each coordinate's range."""
        return np.r_[self.blends.spans, np.full(len(self.process), 2.0)]

    def encoded(self) -> "Domain":
        """The domain on its weighing grid or, without one, on the paper's four decimals."""
        domain = copy(self)
        domain.grid = self.grid or decimal_grid(self.blends)
        return domain

    def _joined(self, blends: Array, settings: Array) -> Array:
        return np.concatenate([blends, settings], axis=-1) if self.process else blends

    def _each(
        self, on_blends: Callable[[Array], Array], on_settings: Callable[[Array], Array], x: Array
    ) -> Array:
        return self._joined(on_blends(x[..., : self.q]), on_settings(x[..., self.q :]))

    def _with_blends(self, run: Array, blends: Array) -> Array:
        return self._joined(blends, np.tile(run[self.q :], (len(blends), 1)))

    def _with_settings(self, run: Array, settings: list[Array]) -> Array:
        """Copies of the run, in each of which one variable takes one of its given settings."""
        counts = [len(values) for values in settings]
        runs = np.tile(run, (sum(counts), 1))
        if settings:
            columns = np.repeat(np.arange(self.q, self.width), counts)
            runs[np.arange(len(runs)), columns] = np.concatenate(settings)
        return runs

    # Candidates

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniformly distributed runs."""
        return self._joined(self.blends.sample(count, rng), self.process.sample(count, rng))

    def boundary_sample(self, count: int, rng: np.random.Generator) -> Array:
        """Random runs on faces of every dimension."""
        blends = self.blends.boundary_sample(count, rng)
        return self._joined(blends, self.process.boundary_sample(count, rng))

    def spanning_points(
        self, count: int, rng: np.random.Generator, groups: Sequence[Sequence[int]] = ((),)
    ) -> Array:
        """Points on which two terms agree only if they agree throughout the domain.

        `groups` are the components that each term needs to find together.
        """
        blends = self.blends.spanning_points(count, rng, groups)
        return self._joined(blends, self.process.sample(len(blends), rng))

    def from_hypercube(self, cube: Array) -> Array:
        """Runs from (..., dim) points of the unit cube."""
        blends, settings = np.split(cube, [self.blends.dim], axis=-1)
        return self._joined(
            self.blends.from_hypercube(blends), self.process.from_hypercube(settings)
        )

    def landmarks(self, most: int, up_to: int | None = None) -> Array | None:
        """Vertices and face centroids up to a dimension, at every combination of settings.

        None if there are over `most`.
        """
        settings = self.process.landmarks(most)
        blends = None if settings is None else self.blends.landmarks(most // len(settings), up_to)
        return None if blends is None or settings is None else crossed(blends, settings)

    # Continuous moves

    def project(self, x: Array) -> Array:
        """The nearest feasible runs."""
        return self._each(self.blends.project, self.process.project, x)

    def to_round(self, x: Array) -> Array:
        """Coordinates in which the domain is about as wide as it is long."""
        return self._each(self.blends.to_round, lambda z: z / _SETTING_SCALE, x)

    def from_round(self, w: Array) -> Array:
        d = self.blends.dim
        return self._joined(self.blends.from_round(w[..., :d]), w[..., d:] * _SETTING_SCALE)

    def projection_near(self, x: Array) -> Callable[[Array], Array]:
        """What brings round coordinates back inside, as the runs x are moved a little."""
        inside = self.blends.projection_near(x[..., : self.q])
        d = self.blends.dim
        end = 1 / _SETTING_SCALE
        return lambda w: self._joined(inside(w[..., :d]), w[..., d:].clip(-end, end))

    def climb(self, objective: ValueAndGradient, starts: Array, steps: int = 100) -> Array:
        """The local maxima that lie uphill from the starts. Listed levels stay as they are."""
        return climb(self, objective, starts, steps)

    def towards(self, x: Array, others: Array, shares: Array | float) -> Array:
        """Feasible runs a share of the way from x to the others, within the pieces of x."""
        near = partial(self.blends.project_near, blends=x[..., : self.q])
        return self._each(near, self.process.project, x + shares * (others - x))

    def _either(self, x: Array, blends: Array, settings: Array, rng: np.random.Generator) -> Array:
        """Each run takes its new blend, or else the new setting of one variable."""
        if not self.process:
            return blends
        chosen = rng.integers(self.dim, size=(len(x), 1)) - self.blends.dim
        changed = np.c_[np.repeat(chosen < 0, self.q, axis=1), chosen == range(len(self.process))]
        return np.where(changed, self._joined(blends, settings), x)

    def leap(self, x: Array, rng: np.random.Generator) -> Array:
        """Each of the (m, width) runs after a random leap, which mostly ends on the boundary."""
        blends = self.blends.leap(x[:, : self.q], rng)
        return self._either(x, blends, self.process.boundary_sample(len(x), rng), rng)

    def nudge(self, x: Array, sizes: tuple[float, float], rng: np.random.Generator) -> Array:
        """Each run after one small random change, its size log-uniform in shares of a range."""
        rows = x.reshape(-1, self.width)
        process = self.process
        shares = np.exp(rng.uniform(np.log(sizes[0]), np.log(sizes[1]), len(rows)))
        blends = self.blends.trade(rows[:, : self.q], shares, rng)
        z = rows[:, self.q :]
        if process:
            z = process.project(z + 2 * shares[:, None] * rng.choice([-1, 1], z.shape))
            z = np.where(process.discrete, process.sample(len(z), rng), z)
        return self._either(rows, blends, z, rng).reshape(x.shape)

    def around(self, run: Array, shares: Array) -> Array:
        """Runs in many directions from this one, at each of the given shares of a range."""
        blends = self.blends
        blend = run[: self.q]
        trades = blends.trades_at(blend)
        directions = np.r_[trades, -trades, [blends.centre - blend]]
        reach = np.abs(directions / np.maximum(blends.spans, 1e-12)).max(axis=1, keepdims=True)
        moves = shares[:, None, None] * directions / np.maximum(reach, 1e-12)
        moved = blends.project_near(blend + moves.reshape(-1, self.q), blend)
        moved = self._with_blends(run, np.r_[moved, blends.switches(blend)])
        settings = [
            np.unique(np.concatenate([variable.neighbours(z, share) for share in shares]))
            for variable, z in zip(self.process, run[self.q :], strict=True)
        ]
        return self.snap(np.r_[moved, self._with_settings(run, settings)])

    @property
    def line_count(self) -> int:
        """How many lines `on_lines_through` tries."""
        q = int((~self.blends.pinned).sum())
        return q + min(len(self.blends.trades), _TRADES_PER_COMPONENT * q) + len(self.process)

    def on_lines_through(self, run: Array, rng: np.random.Generator) -> Array:
        """Runs along each coordinate: both ends, and a random one in each stretch between.

        A proportion cannot change alone. It grows at the expense of all others, in their present
        ratios (Cox's direction), or of one other, which lets a run slide along a bound.
        """
        blends = self.blends
        blend = run[: self.q]
        inner = LEVELS_ON_A_LINE - 2
        lower = blends.implied[:, 0]
        units = np.eye(self.q)[~blends.pinned]
        # Ratios are kept in pseudo-components, so a component at its lower bound stays there.
        cox = lower + (1 - lower.sum()) * units - blend
        trades = rng.permutation(blends.trades_at(blend))[: _TRADES_PER_COMPONENT * len(cox)]
        ends = blends.chords(blend, np.r_[cox, trades])
        shares = np.r_[0, (np.arange(inner) + rng.random(inner)) / inner, 1]
        along = (ends[:, :1] + shares[:, None] * (ends[:, 1:] - ends[:, :1])).reshape(-1, self.q)
        along = np.r_[along, blends.switches(blend)]
        settings = [v.marks if v.levels else np.r_[0, 2 * shares - 1] for v in self.process]
        return np.r_[self._with_blends(run, along), self._with_settings(run, settings)]

    def trade_limits(self) -> tuple[Array, Array, Array] | None:
        """The bounds, (2, q), and the rows and limits of the constraints, for compiled trades.

        None unless the domain is one polytope, in which every free component can be traded.
        """
        blends = self.blends
        first = 2 * self.q
        if type(blends) is not Polytope or self.process or self.listed is not None:
            return None
        if blends.dim < (~blends.pinned).sum() - 1:
            return None
        return blends.implied.T, blends.program.rows[first:], blends.program.bounds[first:]

    # What can be weighed and dialled

    @property
    def coarseness(self) -> float:
        """How far apart weighable blends are, as a share of a range; 0 without a grid."""
        if not self.blends.dim:
            return np.inf
        return float(np.abs(self.grid.basis * self.grid.scale).max()) if self.grid else 0

    def snap(self, x: Array) -> Array:
        """Runs close to the feasible runs x that can be weighed and dialled."""
        return self._each(self.grid.snap if self.grid else np.asarray, self.process.snap, x)

    def neighbours(self, run: Array) -> Array:
        """The runs one weighing step, one ingredient, or one step or level of a setting away."""
        blends = self.blends.switches(run[: self.q])
        if self.grid:
            switched = self.grid.snap(blends) if len(blends) else blends
            blends = np.r_[self.grid.neighbours(run[: self.q]), switched]
        settings = [v.neighbours(z) for v, z in zip(self.process, run[self.q :], strict=True)]
        return np.r_[self._with_blends(run, blends), self._with_settings(run, settings)]


class CandidateList(Domain):
    """A domain of which only the listed runs may be used: they take the place of the grid."""

    listed: Array
    _NEIGHBOURS = 30

    def __init__(self, domain: Domain, runs: Array) -> None:
        from scipy.spatial import KDTree

        super().__init__(domain.blends, None, domain.process)
        self.listed, self._tree = runs, KDTree(self.to_round(runs))

    def encoded(self) -> Domain:
        return self

    @property
    def coarseness(self) -> float:
        return np.inf

    def snap(self, x: Array) -> Array:
        return self.listed[self._tree.query(self.to_round(x))[1]]

    def neighbours(self, run: Array) -> Array:
        count = min(self._NEIGHBOURS, len(self.listed))
        return self.listed[self._tree.query(self.to_round(run), range(1, count + 1))[1]]

    def around(self, run: Array, shares: Array) -> Array:
        return self.listed


def crossed(first: Array, second: Array) -> Array:
    """Every row of the first array, followed by every row of the second."""
    return np.c_[np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))]


def with_levels(domain: Domain, levels: Mapping[int, tuple[float, ...]]) -> Domain:
    """The domain in which the process variables of those numbers take only those coded levels."""
    if not levels:
        return domain
    variables = (
        Variable(v.name, levels=levels[j]) if j in levels else v
        for j, v in enumerate(domain.process)
    )
    domain = copy(domain)
    domain.process = Process(tuple(variables))
    domain.axes = domain.axes * np.r_[np.ones(domain.q), ~domain.process.discrete][:, None]
    return domain


def with_settings(blends: Array, run: Array) -> Array:
    """The (n, q) blends, each followed by the settings of the run."""
    return np.c_[blends, np.tile(run[blends.shape[1] :], (len(blends), 1))]
