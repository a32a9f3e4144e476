"""Optimal exact designs: many short tabu walks, each polished, of which the best walk on."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.criteria.targets import Determinant, MaxVariance, target_for, value_of
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort
from mixlab.search.exchange.annealing import annealed, can_anneal
from mixlab.search.exchange.candidates import starting_pool
from mixlab.search.exchange.minimax import Minimax
from mixlab.search.exchange.polish import polished, separated, settled
from mixlab.search.exchange.walks import REFERENCE_SIZE, Walks, is_covered

_SEPARATED = 4  # of the best designs have their replicates moved apart; a front uses no more
_KNOCK_OUT = 3  # one design in this many walks on
_REFINED_AT_ONCE = 2  # tries from the best design, so that a second processor has work

# Factors on Effort.chains. Sizes are in multiples of REFERENCE_SIZE.
_BLOCK_STARTS = 2  # blocks multiply the local optima
_MINIMAX_STARTS = 4  # a maximum has very many local optima
_BRIEF_STARTS_NEEDED = 5  # × √size, since larger designs have more local optima
_BRIEF_STARTS_AFFORDED = 5.5  # / size, since each start costs in proportion
_BRIEF_ROUNDS_DIVISOR = 4  # with so many starts, refinements add little
# Where no pool can hold the runs that matter, fresh candidates beat fresh starts.
_UNCOVERED_ROUNDS = 2
_UNCOVERED_STARTS_DIVISOR = 2
_LARGE_SIZE = 10  # beyond this, starts are halved once more
_LEAST_STARTS = 2  # so that one bad start does not decide

_ANNEALING_BUDGET = 230_000  # multiplications for each of Effort.swaps
_VISIT_OVERHEAD = 1500  # multiplications in a visit to a run, beside the p² of its update
_LEAST_SWEEPS = 10  # fewer would be a quench, not a cooling
_SWAPS_PER_SWEEP = 12  # caps the sweeps of a small design, which settles long before the budget
_ANNEALED_STEPS = 40  # of polish, to remove what the last temperature left

Found = Callable[[Array], object]
Job = Callable[[np.random.Generator], Array]


def optimal_runs(
    problem: Problem,
    criterion: str,
    effort: Effort,
    rng: np.random.Generator,
    found: Found = lambda x: None,
) -> list[Array]:
    """The design of each chain, best first; `found` hears of each as it comes."""
    if not problem.replicates and problem.domain.coarseness <= problem.separation:
        # The best design without replicates is the best with them, its twins moved a little apart.
        designs = _search(problem.allowing_replicates(), criterion, effort, rng, found)
        target = target_for(problem, criterion)
        best = separated(problem, target, designs[0])
        if problem.is_valid(best):
            return [best, *(separated(problem, target, x) for x in designs[1:_SEPARATED])]
    return _search(problem, criterion, effort, rng, found)


def design_count(problem: Problem, criterion: str, effort: Effort) -> int:
    """How many designs `optimal_runs` will report."""
    chains, rounds = _chains_and_rounds(problem, criterion, effort)
    if _only_anneals(problem, criterion):
        return chains
    return sum(_field_sizes(chains)) + _REFINED_AT_ONCE * rounds


def _field_sizes(chains: int) -> list[int]:
    """How many designs take part in each round of the knock-out."""
    sizes = [chains]
    while sizes[-1] > 1:
        sizes.append(round(sizes[-1] / _KNOCK_OUT))
    return sizes


def _only_anneals(problem: Problem, criterion: str) -> bool:
    return criterion == "d_eff" and not is_covered(problem) and can_anneal(problem)


def _chains_and_rounds(problem: Problem, criterion: str, effort: Effort) -> tuple[int, int]:
    """The number of independent starts, and of last refinements of the best design."""
    size = problem.free * problem.p / REFERENCE_SIZE
    rounds = effort.rounds
    if problem.is_split_plot:  # each of its steps is many walks
        rounds = (rounds + 1) // 2
    if not is_covered(problem):
        chains = effort.chains // _UNCOVERED_STARTS_DIVISOR
        if size > _LARGE_SIZE:
            chains //= 2
        return max(chains, _LEAST_STARTS), _UNCOVERED_ROUNDS * rounds
    if problem.domain.listed is not None:  # there are no fresh candidates to refine with
        rounds = 0
    if problem.is_split_plot:
        return effort.chains, rounds
    if criterion == "g_eff":
        return effort.chains * _MINIMAX_STARTS, rounds
    factor = _BLOCK_STARTS if problem.blocks else 1
    if criterion != "d_eff":
        return effort.chains * factor, rounds
    # Walks for D are brief, so there can be more of them.
    brief_factor = min(_BRIEF_STARTS_NEEDED * size**0.5, _BRIEF_STARTS_AFFORDED / size)
    chains = round(effort.chains * max(brief_factor, factor))
    return chains, rounds * factor // _BRIEF_ROUNDS_DIVISOR


def _search(
    problem: Problem, criterion: str, effort: Effort, rng: np.random.Generator, found: Found
) -> list[Array]:
    chains, rounds = _chains_and_rounds(problem, criterion, effort)

    def ranked(jobs: list[Job], value: Callable[[Array], float]) -> list[Array]:
        """Run each job on random numbers of its own; the best design comes first."""
        streams = rng.spawn(len(jobs))
        designs = in_threads(lambda i: jobs[i](streams[i]), range(len(jobs)), found)
        return sorted(designs, key=value)[::-1]

    if _only_anneals(problem, criterion):
        value = partial(value_of, problem, Determinant(problem.p))
        designs = ranked([partial(_annealing_chain, problem, effort)] * chains, value)
        if problem.is_valid(designs[0]):
            return designs
    search = _steps_for(problem, criterion, effort, rng)
    designs = ranked([search.chain] * chains, search.value)
    # A knock-out: the best walk on, each design with another's runs among its candidates.
    beaten: list[Array] = []
    for size in _field_sizes(chains)[1:]:
        beaten = designs[size:] + beaten
        mates = rng.integers(len(designs), size=size)
        jobs: list[Job] = [
            partial(search.walked_from, designs[i], designs[mate]) for i, mate in enumerate(mates)
        ]
        designs = ranked(jobs, search.value)
    for _ in range(rounds):
        designs = ranked([partial(search.refined, designs[0])] * _REFINED_AT_ONCE, search.value)
    return [search.finished(designs[0]), *beaten]


def _steps_for(
    problem: Problem, criterion: str, effort: Effort, rng: np.random.Generator
) -> Walks | Minimax:
    pool = starting_pool(problem, rng, interior=criterion != "d_eff")
    target = target_for(problem, criterion)
    if isinstance(target, MaxVariance):
        return Minimax(problem, pool, effort)
    return Walks(problem, target, pool, effort)


def _annealing_chain(problem: Problem, effort: Effort, rng: np.random.Generator) -> Array:
    """A D-optimal design with no candidates at all."""
    sweep_cost = problem.free * (problem.p**2 + _VISIT_OVERHEAD)
    affordable = effort.swaps * _ANNEALING_BUDGET / sweep_cost
    sweeps = int(np.clip(affordable, _LEAST_SWEEPS, effort.swaps // _SWAPS_PER_SWEEP))
    x = annealed(problem, sweeps, rng)
    target = Determinant(problem.p)
    moved = polished(problem, target, x[None], _ANNEALED_STEPS)[0]
    return settled(problem, target, moved, problem.domain.snap(x))
