"""The runs that an exchange search chooses from, and starting designs made of them."""

from dataclasses import replace

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import quadratic_form, safe_inverse
from mixlab.criteria.variance import variance_at
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import distinct
from mixlab.search.exchange.continuous import continuous_optimum, pool_size
from mixlab.search.exchange.whole_plots import blocked_start

# Candidates more alike than this would let a tabu search idle by swapping one for the other.
_ALIKE = 0.99
# If rounding moves a run this far in round coordinates, the best grid runs may lie elsewhere.
_COARSE = 0.2
_MOST_PULL = 0.5  # of the way to the centre; inner runs of I-optimal designs lie about there
_SPARE_PER_RUN = 4  # random runs that fill up a pool which is too small
_COMPARED_AT_ONCE = 500  # candidates, so that their products with all others take little memory
_LEAST_SHUFFLE = 0.3  # random factors from here to 1 vary a start, and still favour extreme runs
_MOST_TOWARDS_RUN = 0.8  # a climb that began at the run itself would only find it again
_CLIMBING_STEPS = 12  # a candidate need not be exact, since a polish follows


def starting_pool(problem: Problem, rng: np.random.Generator, interior: bool = False) -> Array:
    """Where the continuous optimum has its highest variance; with `interior`, inner points too."""
    domain = problem.domain
    if domain.listed is not None:
        return _checked(problem, domain.listed)
    size = pool_size(problem.basis)
    best = continuous_optimum(problem.basis.full).points
    inner = domain.sample(size // 3, rng)
    if interior:
        pulled = best[rng.integers(len(best), size=size // 3)]
        shares = rng.uniform(0, _MOST_PULL, (len(pulled), 1))
        pulled = domain.towards(pulled, domain.centre, shares)
        middle = domain.project(domain.centre[None])
        best = np.r_[best[: size // 2], middle, pulled, inner, best[size // 2 :]]
    best = best[: 2 * size]  # thinning will drop many
    snapped = domain.snap(best)
    if np.abs(domain.to_round(snapped) - domain.to_round(best)).max() > _COARSE:
        snapped = _across_coarse_grid(problem, snapped, interior, rng)
    pool = thinned(replace(problem, blocks=None), snapped)[:size]
    is_too_short = not problem.replicates and len(pool) < 2 * problem.free
    if is_too_short or _rank(problem, pool) < problem.p:
        spare = domain.snap(np.r_[inner, domain.sample(_SPARE_PER_RUN * problem.n, rng)])
        size = max(size, 2 * problem.n)
        pool = _checked(problem, _with_neighbours(problem, np.r_[pool, spare], size)[:size])
    return pool


def _across_coarse_grid(
    problem: Problem, snapped: Array, interior: bool, rng: np.random.Generator
) -> Array:
    """The snapped runs with many others of the grid; without `interior`, by falling variance."""
    basis = problem.basis.full
    domain = problem.domain
    size = pool_size(basis)
    others = np.r_[domain.boundary_sample(size, rng), domain.sample(size, rng)]
    runs = _with_neighbours(problem, np.r_[snapped, domain.snap(others)], 2 * size)
    if not interior:
        inverse = np.linalg.inv(continuous_optimum(basis).information)
        runs = runs[np.argsort(-variance_at(basis, inverse, runs))]
    return runs[: 2 * size]


def _rank(problem: Problem, pool: Array) -> int:
    return problem.basis.rank(problem.basis.features(np.r_[problem.existing, pool]))


def _with_neighbours(problem: Problem, pool: Array, size: int) -> Array:
    """Add grid neighbours until there are `size` different runs, or no more."""
    pool = distinct(pool)
    before = 0
    while before < len(pool) < size:
        before = len(pool)
        pool = distinct(np.concatenate([pool, *map(problem.domain.neighbours, pool)]))
    return pool


def _refuse_square_of_two_settings(problem: Problem) -> None:
    for j, v in enumerate(problem.domain.process, problem.domain.q):
        is_coarse = v.step and not v.levels and v.multiples[1] - v.multiples[0] == 1
        if is_coarse and problem.basis.model.degree_in([j]) > 1:
            raise ValueError(
                f"The step of {v.name!r} leaves it two settings, and its square needs three. Use "
                "a finer step, or give the two settings as a list of levels."
            )


def _checked(problem: Problem, pool: Array) -> Array:
    """The pool, or why the grid is too coarse for the problem."""
    source = "The list of candidates"
    cure = "more candidates"
    if problem.domain.listed is None:
        source = "The weighing grid"
        cure = "a finer step; a component can change only as finely as another can make up for it"
    rank = _rank(problem, pool)
    if rank < problem.p:
        _refuse_square_of_two_settings(problem)
        raise ValueError(
            f"{source} cannot estimate the {problem.basis.model.summary()}: its {len(pool)} "
            f"different blends tell only {rank} of them apart. Use a simpler model or {cure}."
        )
    pool = _separated(problem, pool)
    if not problem.replicates and len(pool) < problem.free:
        raise ValueError(
            f"{source} has only {len(pool)} different blends for {problem.free} new runs. "
            f"Allow replicates, ask for fewer runs, or use {cure}."
        )
    return pool


def _first_of_each(alike: Array, protected: int = 0) -> Array:
    keep = np.ones(len(alike), bool)
    for i in range(len(alike)):
        if keep[i]:
            later = max(i + 1, protected)
            keep[later:] &= ~alike[i, later:]
    return keep


def _separated(problem: Problem, pool: Array, protected: int = 0) -> Array:
    if problem.replicates:
        return pool
    keep = problem.close(pool, problem.existing).sum(axis=1) == 0
    keep[:protected] = True
    if problem.domain.listed is not None:  # which holds no run twice
        return pool[keep]
    return pool[keep][_first_of_each(problem.close(pool[keep], pool[keep]), protected)]


def unlike(problem: Problem, pool: Array, protected: int = 0) -> Array:
    """The indices of the first `protected` runs, and of those that are unlike any before them."""
    basis = problem.basis.full
    in_one_plot = problem.beside(pool, pool[0])
    if problem.domain.listed is not None:  # the user's own candidates all stay
        firsts = np.unique(in_one_plot, axis=0, return_index=True)[1]
        return np.union1d(np.arange(protected), firsts)
    root = np.linalg.cholesky(continuous_optimum(basis).information)
    g = np.linalg.solve(root, basis.features(in_one_plot).T).T.astype(np.float32)
    squares = (g**2).sum(axis=1) * np.float32(_ALIKE / 2)
    parts = (slice(i, i + _COMPARED_AT_ONCE) for i in range(0, len(g), _COMPARED_AT_ONCE))
    alike = np.concatenate([g[part] @ g.T >= squares[part, None] + squares for part in parts])
    return np.flatnonzero(_first_of_each(alike, protected))


def thinned(problem: Problem, pool: Array, protected: int = 0) -> Array:
    """Drop each run that is much like an earlier one, except among the first `protected`."""
    return _separated(problem, pool[unlike(problem, pool, protected)], protected)


def random_start(problem: Problem, features: Array, rng: np.random.Generator) -> Array:
    """Indices of a random design that can estimate the model."""
    from scipy.linalg import qr, svd

    told = problem.basis.rank(problem.known) if len(problem.known) else 0
    missing = svd(problem.known)[2][told:] if told else np.eye(problem.p)
    spanning = np.empty(0, int)
    if len(missing):
        shuffled = missing @ features.T * rng.uniform(_LEAST_SHUFFLE, 1, len(features))
        spanning = qr(shuffled, mode="r", pivoting=True)[1][: len(missing)]
    others = np.arange(len(features))
    if not problem.replicates:
        others = np.setdiff1d(others, spanning)
    extra = rng.choice(others, problem.free - len(spanning), replace=problem.replicates)
    return np.r_[spanning, extra].astype(np.int64)


def random_design(problem: Problem, rng: np.random.Generator) -> Array:
    """A valid design, for a search that has found none."""
    pool = starting_pool(problem, rng)
    if problem.blocks:
        return blocked_start(problem, pool, rng)
    return pool[random_start(problem, problem.basis.features(pool), rng)]


def promising_swaps(problem: Problem, x: Array, count: int, rng: np.random.Generator) -> Array:
    """New candidates for this design: local maxima of the gain from replacing one of its runs."""
    domain = problem.domain
    g = problem.features(x)
    inverse = safe_inverse(problem, g)
    rows = rng.integers(len(x), size=count)
    net = problem.net_features(g)[len(problem.existing) :]
    solved = net[rows] @ inverse
    room = 1 - quadratic_form(net, inverse)[rows, None]
    scales = problem.scales[rows, None]
    offsets = net[rows] - scales * g[rows]

    def gain_and_gradient(points: Array) -> tuple[Array, Array]:
        """Fedorov's ratio less `room`, which does not depend on the point."""
        new = scales * problem.features(points) + offsets
        half = room * (new @ inverse) + (new * solved).sum(axis=1, keepdims=True) * solved
        gradient = problem.basis.pull_back(points, 2 * scales * half)
        return (half * new).sum(axis=1), gradient * ~problem.hard

    starts = domain.boundary_sample(count, rng)
    starts = domain.towards(starts, x[rows], rng.uniform(0, _MOST_TOWARDS_RUN, (count, 1)))
    peaks = domain.climb(gain_and_gradient, problem.beside(starts, x[rows]), _CLIMBING_STEPS)
    ratios = gain_and_gradient(peaks)[0] + room[:, 0]
    return domain.snap(peaks[np.argsort(-ratios)])
