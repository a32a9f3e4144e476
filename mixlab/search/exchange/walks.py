"""One step of the exchange search: a tabu walk over candidates, and a polish of what it finds."""

from functools import partial

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.targets import Determinant, Trace, value_of, values_of
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort
from mixlab.search.exchange.annealing import annealed, can_anneal
from mixlab.search.exchange.candidates import promising_swaps, random_start, thinned, unlike
from mixlab.search.exchange.continuous import listed_candidates, pool_size
from mixlab.search.exchange.other_recipes import with_other_recipes
from mixlab.search.exchange.polish import polished, separated, settled
from mixlab.search.exchange.tabu import sections, tabu_search
from mixlab.search.exchange.whole_plots import blocked_start, exchanged_plots, plot_settings

# The counts in `Effort` are meant for a problem like this; others get a share of them.
REFERENCE_SIZE = 1500  # new runs × terms
_REFERENCE_COST = 100_000  # multiplications in one swap
_REFERENCE_TERMS = 100  # beyond this a polish is dear, and fewer designs get one

# The length of a walk
_SIZE_EXPONENT = 0.7  # a smaller design settles sooner, though not in proportion
_TRACE_COST = 4  # of a swap for A or I, in swaps for D
_WALKS_PER_START = 2  # over which Effort.swaps is spread
_COVERED_WALKS_PER_START = 4  # where the pool holds what matters, short walks find it
_LEAST_SWAPS_PER_RUN = 2  # so that every run of a random start can be replaced
_LEAST_SWAPS = 100  # fewer would take no less time than setting up the walk
_LEAST_CANDIDATES_PER_TERM = 2  # so that a choice is left after the model is spanned
_LEAST_KEPT = 5  # designs of a walk, for a caller that ranks them by another criterion

# The polish
_STEPS = 25  # enough to tell which design will polish best
_LAST_STEPS = 300  # enough to converge
_MOST_VARIANTS = 60  # more would cost more than the walk

# D-optimal runs lie at corners and on edges. Where the pool holds those, a brief search will do.
_BRIEF_POOL_SHARE = 0.6
_BRIEF_STEPS = 12
_BRIEF_POLISHED = 4
_BRIEF_VARIANT_DIVISOR = 6
_BRIEF_MOST_VARIANTS = 20

# An annealed start is only rough, since a walk follows it.
_SWAPS_PER_ANNEALING_SWEEP = 40
_LEAST_ANNEALING_SWEEPS = 10

# Larger models have many more local maxima to offer as new candidates.
_SQUARED_TERMS_PER_PEAK = 5
_LEAST_PEAKS = 20

_LEAST_RESETS = 2  # of whole plots: one round adapts the start, and the next tries a reset
_WALKS_FOR_RESETS = 2  # all resets together cost as much as this many walks


def is_covered(problem: Problem) -> bool:
    """Whether a pool of candidates can hold most of the runs that matter."""
    return problem.domain.listed is not None or listed_candidates(problem.basis.full) is not None


class Walks:
    """Tabu walks on one target, with their lengths suited to the size of the problem."""

    def __init__(
        self, problem: Problem, target: Determinant | Trace, pool: Array, effort: Effort
    ) -> None:
        self.problem = problem
        self.target = target
        self.pool = pool
        self.value = partial(value_of, problem, target)
        self.settings = plot_settings(problem, pool)
        self.sections = sections(problem)
        is_brief = is_covered(problem) and isinstance(target, Determinant)
        blocks = len(np.unique(problem.groups[self.sections[0]]))
        self.size = self._candidate_count(blocks, is_brief)
        self.swaps = self._swap_count(blocks, effort)

        size = problem.free * problem.p
        affordable = effort.polished * (_REFERENCE_TERMS / problem.p) ** 2
        self.polished = int(np.clip(affordable, 1, effort.polished))
        variants = effort.polished * REFERENCE_SIZE // size
        if is_brief:
            self.polished = min(self.polished, _BRIEF_POLISHED)
            self.variants = min(variants // _BRIEF_VARIANT_DIVISOR, _BRIEF_MOST_VARIANTS)
            self.steps = _BRIEF_STEPS
        else:
            self.variants = min(variants, _MOST_VARIANTS)
            self.steps = _STEPS
        resets = effort.polished * min(REFERENCE_SIZE / size, 1) ** 0.5
        self.resets = max(round(resets), _LEAST_RESETS)

    def _candidate_count(self, blocks: int, is_brief: bool) -> int:
        """How many candidates a walk takes. Each block of a section has its own copy of them."""
        problem = self.problem
        count = max(pool_size(problem.basis), len(self.pool))
        if problem.domain.listed is not None:
            return count
        share = _BRIEF_POOL_SHARE if is_brief else 1
        return max(int(count * share / blocks**0.5), _LEAST_CANDIDATES_PER_TERM * problem.p)

    def _swap_count(self, blocks: int, effort: Effort) -> int:
        """The length of a walk: shorter for a small design, and where a swap costs much."""
        problem = self.problem
        pool = thinned(problem, self.pool) if problem.is_split_plot else self.pool
        cost = min(self.size, len(pool)) * (problem.free + blocks * problem.p)
        if isinstance(self.target, Trace):
            cost *= _TRACE_COST
        needed = (problem.free * problem.p / REFERENCE_SIZE) ** _SIZE_EXPONENT
        affordable = (_REFERENCE_COST / cost) ** 0.5
        walks = _COVERED_WALKS_PER_START if is_covered(problem) else _WALKS_PER_START
        swaps = int(effort.swaps * min(needed, affordable, 1) / walks)
        return max(swaps, _LEAST_SWAPS_PER_RUN * problem.free, _LEAST_SWAPS)

    def start(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Candidates, and the indices among them of a random design."""
        problem = self.problem
        if not problem.blocks:
            return self.pool, random_start(problem, problem.features(self.pool), rng)
        x = blocked_start(problem, self.pool, rng)
        if problem.is_split_plot:
            x = self.with_good_plots(x, rng)
        return self.pool_for(x, self.pool), np.arange(len(x))

    def pool_for(self, x: Array, pool: Array) -> Array:
        """The design's own runs, followed by candidates that are unlike them."""
        return thinned(self.problem, np.r_[x, pool], len(x))[: self.size + len(x)]

    def walk(
        self,
        target: Determinant | Trace,
        pool: Array,
        start: Array,
        swaps: int,
        rng: np.random.Generator,
    ) -> tuple[Array, list[Array]]:
        """The designs that a tabu search finds, best first, as runs and as indices."""
        problem = self.problem
        # In blocks, a pool begins with a design whose rows carry the hard settings.
        first_rows = np.unique(problem.groups, return_index=True)[1]
        leaders = pool[first_rows % len(pool)]
        options = problem.beside(pool, leaders[:, None])
        options = np.broadcast_to(options, (len(leaders), *pool.shape))
        offered = None
        if len(self.sections) > 1 and problem.replicates:
            # A large design repeats its runs many times, and a section needs each only once.
            offered = unlike(problem, pool)
        found = tabu_search(problem, target, options, start, swaps, rng, offered)
        kept = np.array(found[: max(self.polished, _LEAST_KEPT)])
        return options[problem.groups, kept], found

    def with_good_plots(self, x: Array, rng: np.random.Generator) -> Array:
        """Search the hard settings: reset a whole plot, adapt the runs, and keep what gains.

        Runs are tuned to their plot's settings, so a plot that is changed alone mostly loses.
        """
        problem = self.problem
        candidates = thinned(problem, self.pool)[: self.size]
        swaps = max(_WALKS_FOR_RESETS * self.swaps // self.resets, problem.free)
        best = x
        for _ in range(self.resets):
            if problem.rank(x) == problem.p:
                pool = np.r_[x, candidates]
                designs, _ = self.walk(self.target, pool, np.arange(len(x)), swaps, rng)
                x = exchanged_plots(problem, self.target, designs[0], self.settings, rng)
                x = separated(problem, self.target, x)
            if problem.is_valid(x) and self.value(x) > self.value(best):
                best = x
            in_plot = problem.groups == rng.choice(problem.groups)
            reset = problem.beside(best, rng.choice(self.settings))
            x = np.where(in_plot[:, None], reset, best)
        return best

    def chain(self, rng: np.random.Generator) -> Array:
        """A design from a random start, or from a briefly annealed one."""
        problem = self.problem
        if isinstance(self.target, Determinant) and can_anneal(problem) and problem.replicates:
            swaps = self.swaps // len(self.sections)
            sweeps = swaps // _SWAPS_PER_ANNEALING_SWEEP + _LEAST_ANNEALING_SWEEPS
            x = problem.domain.snap(annealed(problem, sweeps, rng))
            if problem.is_valid(x):
                return self.walked_from(x, x[:0], rng)
        pool, start = self.start(rng)
        return self.walked(pool, start, self.swaps, rng)

    def walked_from(self, x: Array, extra: Array, rng: np.random.Generator) -> Array:
        """A design no worse than x, whose own polished runs are among the candidates."""
        if self.problem.is_split_plot:
            x = self.with_good_plots(x, rng)
        pool = self.pool_for(x, np.r_[extra, self.pool])
        return self.walked(pool, np.arange(len(x)), self.swaps, rng)

    def refined(self, x: Array, rng: np.random.Generator) -> Array:
        """A design no worse than x, from candidates made for it."""
        count = min(self.size, self.problem.p**2 // _SQUARED_TERMS_PER_PEAK + _LEAST_PEAKS)
        return self.walked_from(x, promising_swaps(self.problem, x, count, rng), rng)

    def with_a_new_run(self, x: Array, pool: Array, rng: np.random.Generator) -> Array:
        """Variants of x. The pool is coarse, so its best design need not polish best."""
        count = self.variants
        variants = np.tile(x, (count, 1, 1))
        rows = rng.integers(len(x), size=count)
        variants[np.arange(count), rows] = self.problem.beside(rng.choice(pool, count), x[rows])
        return variants

    def walked(self, pool: Array, start: Array, swaps: int, rng: np.random.Generator) -> Array:
        """The best design of one walk, polished and put on the grid."""
        problem = self.problem
        target = self.target
        designs, _ = self.walk(target, pool, start, swaps, rng)
        designs = designs[: self.polished]
        before = next(filter(problem.is_valid, designs), pool[start])
        if problem.domain.listed is not None:
            return before
        starts = np.r_[designs, self.with_a_new_run(before, pool, rng)]
        moved = polished(problem, target, starts, self.steps)
        best = moved[values_of(problem, target, moved).argmax()]
        best = polished(problem, target, best[None], self.steps)[0]
        return settled(problem, target, best, before, roughly=True)

    def finished(self, x: Array) -> Array:
        """The design after a long polish."""
        moved = polished(self.problem, self.target, x[None], _LAST_STEPS)[0]
        x = settled(self.problem, self.target, moved, x)
        return with_other_recipes(self.problem, self.target, x)
