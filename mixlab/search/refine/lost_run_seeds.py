"""Designs that can spare any one run, found from D-optimal ones: exchange, and then polish."""

from collections.abc import Callable, Sequence

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.criteria.efficiency import efficiency
from mixlab.criteria.information import Forms
from mixlab.criteria.lost_run import LostRun
from mixlab.criteria.targets import Determinant
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort, allowance
from mixlab.search.exchange.polish import separated
from mixlab.search.exchange.sweep import Exchange, Swaps

_SHORTLIST = 40  # candidates, the best by det M, whose leverages are worked out
_LEAST_GAIN = 1e-9  # less is rounding error
_SWEEPS = 10  # in one cooling
_COOLINGS_PER_POLISH = 0.6  # of Effort.polished, since each cooling gives one design to polish
# Temperatures, in units of log det M.
_HOT = 0.15  # runs still leave a local optimum
_COLD = 0.02  # they hardly do
_LAST_ANNEALING_POWER = 8  # a sharper worst case has too many local optima for an exchange
_POWERS = (16, 64, 256, 1024)  # of the polish; each leads to a good optimum of the next
_POLISH_STEPS = 50  # at each power, after which the best third of the designs go on
_GRID_SWEEPS = 3  # enough to mend the rounding


def lost_run_designs(
    problem: Problem,
    starts: Sequence[Array],
    pool: Array,
    effort: Effort,
    rng: np.random.Generator,
    found: Callable[[Array], object],
) -> list[Array]:
    """A design from each start, the best "lost_d" first; `found` hears of each as it comes."""
    coolings = max(round(_COOLINGS_PER_POLISH * effort.polished * allowance(problem)), 1)

    def chain(job: tuple[Array, np.random.Generator]) -> Array:
        start, stream = job
        designs = [start]
        for _ in range(coolings):
            designs.append(_annealed(problem, designs[-1], pool, stream))
        return _finished(problem, np.array(designs))

    jobs = list(zip(starts, rng.spawn(len(starts)), strict=True))
    designs = in_threads(chain, jobs, found)
    return sorted(designs, key=lambda x: -_score(problem, x))


def _score(problem: Problem, x: Array) -> float:
    return efficiency(problem, x, "lost_d") if problem.is_valid(x) else -1


def _annealed(problem: Problem, x: Array, pool: Array, rng: np.random.Generator) -> Array:
    """Exchange with noise that dies down, while the smoothed worst case grows ever sharper."""
    x = x.copy()
    # In a split plot a candidate is another run in each block, so no table serves.
    table = None if problem.is_split_plot else problem.features(pool)
    sweeps = max(round(_SWEEPS * min(allowance(problem), 1)), 2)
    noises = np.r_[np.geomspace(_HOT, _COLD, sweeps - 1), 0] / problem.p
    powers = np.geomspace(1, _LAST_ANNEALING_POWER, sweeps)
    for noise, power in zip(noises, powers, strict=True):
        target = LostRun(problem, power)
        exchange = Exchange(problem, x)
        for row in rng.permutation(len(x)):
            swaps = exchange.swaps(row, pool, table)
            shortlist, gains = _shortlisted_gains(target, exchange, swaps)
            jitter = rng.gumbel(0, noise, 1 + len(shortlist))  # the first is for staying
            gains[shortlist] += jitter[1:]
            exchange.take_best(swaps, gains, _LEAST_GAIN + jitter[0])
    return x


def _shortlisted_gains(target: LostRun, exchange: Exchange, swaps: Swaps) -> tuple[Array, Array]:
    """The allowed swaps that do most for det M, and the gains of all: -inf for the others."""
    ratio = Forms.of(swaps.inverse, swaps.leaving[None], swaps.entering).ratio()[0]
    allowed = np.flatnonzero(swaps.allowed)
    shortlist = allowed[np.argsort(-ratio[allowed])[:_SHORTLIST]]
    features = swaps.features[shortlist]
    gains = np.full(len(ratio), -np.inf)
    gains[shortlist] = target.swap_gains(swaps.inverse, exchange.g, swaps.row, features)
    return shortlist, gains


def _finished(problem: Problem, designs: Array) -> Array:
    """The best of the designs, polished and put back on the grid."""
    before = max(designs, key=lambda x: _score(problem, x))
    x = before.copy()
    domain = problem.domain
    if domain.listed is None:
        for power in _POWERS:
            survivors = max(len(designs) // 3, 1)
            designs = _polished(LostRun(problem, power), designs)[:survivors]
        x = separated(problem, Determinant(problem.p), problem.tied(domain.snap(designs[0])))
    if not problem.is_valid(x):
        return before
    target = LostRun(problem, _POWERS[-1])
    for _ in range(_GRID_SWEEPS):
        exchange = Exchange(problem, x)
        for row in range(len(x)):
            swaps = exchange.swaps(row, np.r_[x[[row]], domain.neighbours(x[row])])
            _, gains = _shortlisted_gains(target, exchange, swaps)
            exchange.take_best(swaps, gains, _LEAST_GAIN)
    return max(before, x, key=lambda x: _score(problem, x))


def _polished(target: LostRun, designs: Array) -> Array:
    """Gradient ascent on all runs of each design at once; the best design first."""
    problem = target.problem

    def value_and_gradient(x: Array) -> tuple[Array, Array]:
        value, gradient = target.value_and_gradient(problem.features(x))
        return value, problem.pull_back(x, gradient)

    designs = problem.domain.climb(value_and_gradient, designs, _POLISH_STEPS)
    values, _ = value_and_gradient(designs)
    return designs[np.argsort(-values)]
