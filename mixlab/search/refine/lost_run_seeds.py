"""Designs that can spare any one run, found from D-optimal ones: exchange, and then polish."""

from collections.abc import Callable, Sequence

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.criteria.efficiency import efficiency
from mixlab.criteria.information import Forms, safe_inverse
from mixlab.criteria.lost_run import LostRun
from mixlab.criteria.targets import Determinant
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort, allowance
from mixlab.search.exchange.polish import separated

_SHORTLIST = 40  # candidates, the best by det M, whose leverages are worked out
_SWEEPS = 10  # in one cooling
_HOT, _COLD = 0.15, 0.02  # temperatures, in units of log det M
_POWERS = 16, 64, 256, 1024


def lost_run_designs(
    problem: Problem,
    starts: Sequence[Array],
    pool: Array,
    effort: Effort,
    rng: np.random.Generator,
    found: Callable[[Array], object],
) -> list[Array]:
    """A design from each start, the best "lost_d" first; `found` hears of each as it comes."""
    coolings = max(round(0.6 * effort.polished * allowance(problem)), 1)

    def chain(job: tuple[Array, np.random.Generator]) -> Array:
        designs, stream = [job[0]], job[1]
        for _ in range(coolings):
            designs.append(_annealed(problem, designs[-1], pool, stream))
        return _finished(problem, np.array(designs))

    designs = in_threads(chain, list(zip(starts, rng.spawn(len(starts)), strict=True)), found)
    return sorted(designs, key=lambda x: -_score(problem, x))


def _score(problem: Problem, x: Array) -> float:
    return efficiency(problem, x, "lost_d") if problem.is_valid(x) else -1


def _annealed(problem: Problem, x: Array, pool: Array, rng: np.random.Generator) -> Array:
    """Exchange with noise that dies down, while the smoothed worst case grows ever sharper."""
    x, table = x.copy(), problem.basis.features(pool)
    sweeps = max(round(_SWEEPS * min(allowance(problem), 1)), 2)
    noises = np.r_[np.geomspace(_HOT, _COLD, sweeps - 1), 0] / problem.p
    for noise, power in zip(noises, np.geomspace(1, 8, sweeps), strict=True):
        target, g = LostRun(problem, power), problem.features(x)
        for row in rng.permutation(len(x)):
            runs = problem.beside(pool, x[row])
            features = problem.basis.features(runs) if problem.is_split_plot else table
            _swap(target, x, g, row, runs, problem.in_rows(features, row), noise, rng)
    return x


def _swap(
    target: LostRun,
    x: Array,
    g: Array,
    row: int,
    runs: Array,
    features: Array,
    noise: float = 0,
    rng: np.random.Generator | None = None,
) -> bool:
    """Put the best of the runs in a row of x and of its features g, if that gains."""
    problem, inverse = target.problem, safe_inverse(target.problem, g)
    ratio = Forms.of(inverse, g[[row]], features).ratio()[0]
    allowed = np.flatnonzero(problem.may_replace(runs, x, row))
    short = allowed[np.argsort(-ratio[allowed])[:_SHORTLIST]]
    gains = np.r_[1e-9, target.swap_gains(inverse, g, row, features[short])]
    if best := int((gains + (rng.gumbel(0, noise, len(gains)) if rng else 0)).argmax()):
        x[row], g[row] = runs[short[best - 1]], features[short[best - 1]]
    return best > 0


def _finished(problem: Problem, designs: Array) -> Array:
    """The best of the designs, polished and put back on the grid."""
    x = before = max(designs, key=lambda x: _score(problem, x))
    domain = problem.domain
    if domain.listed is None:
        for power in _POWERS:
            designs = _polished(LostRun(problem, power), designs)[: max(len(designs) // 3, 1)]
        x = separated(problem, Determinant(problem.p), problem.tied(domain.snap(designs[0])))
    if not problem.is_valid(x := x.copy()):
        return before
    target, g = LostRun(problem, _POWERS[-1]), problem.features(x)
    for _ in range(3):
        for row in range(len(x)):
            runs = problem.beside(np.r_[x[[row]], domain.neighbours(x[row])], x[row])
            _swap(target, x, g, row, runs, problem.features_in_row(runs, row))
    return max(before, x, key=lambda x: _score(problem, x))


def _polished(target: LostRun, designs: Array) -> Array:
    """Gradient ascent on all runs of each design at once; the best design first."""
    problem = target.problem

    def value_and_gradient(x: Array) -> tuple[Array, Array]:
        value, gradient = target.value_and_gradient(problem.features(x))
        return value, problem.pull_back(x, gradient)

    designs = problem.domain.climb(value_and_gradient, designs, 50)
    return designs[np.argsort(-value_and_gradient(designs)[0])]
