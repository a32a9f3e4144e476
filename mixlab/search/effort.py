"""How hard a search tries. Effort is counted in steps, never seconds, so a seed repeats."""

from collections.abc import Sequence
from typing import NamedTuple

from mixlab.common.checks import one_of
from mixlab.criteria.objectives import Objective
from mixlab.problem.problem import Problem


class Effort(NamedTuple):
    chains: int  # starts of the exchange search; several times as many where they are cheap
    swaps: int  # tabu steps, which a start spreads over its walks
    polished: int  # designs of a walk that are polished
    rounds: int  # refinements of the best design, each on fresh candidates
    compromises: int  # weightings of the objectives, each searched for a seed of the front
    passes: int  # of exchange under dosing error, for each compromise
    population: int
    generations: int  # from seeds
    unseeded_generations: int
    sweeps: int  # of the local grid search; three times as many without seeds
    finalists: int  # designs that get the local search and the full scoring


EFFORTS = {
    "quick": Effort(
        chains=2,
        swaps=5_000,
        polished=3,
        rounds=1,
        compromises=2,
        passes=1,
        population=12,
        generations=6,
        unseeded_generations=250,
        sweeps=1,
        finalists=2,
    ),
    "default": Effort(
        chains=8,
        swaps=15_000,
        polished=8,
        rounds=4,
        compromises=8,
        passes=3,
        population=24,
        generations=50,
        unseeded_generations=3000,
        sweeps=3,
        finalists=8,
    ),
    "thorough": Effort(
        chains=48,
        swaps=30_000,
        polished=16,
        rounds=30,
        compromises=32,
        passes=9,
        population=48,
        generations=250,
        unseeded_generations=12_000,
        sweeps=9,
        finalists=20,
    ),
}
# The table holds for problems whose simulated dosing costs this much; see `allowance`.
_REFERENCE_COST = 170_000
_OVERHEAD = 80  # of dosing a run and computing its features, in multiplications for each term
_COST_EXPONENT = 0.7  # below 1, so that a larger problem still gets more time
_MOST_ALLOWANCE = 1.4  # a small problem gains nothing from more
_REFERENCE_COORDINATES = 100  # of a design that needs all the unseeded generations
_LEAST_UNSEEDED_SHARE = 0.2  # with less, a random population has not settled


def effort_of(name: str) -> Effort:
    return EFFORTS[one_of(name, EFFORTS, "effort")]


def scoring_cost(problem: Problem) -> int:
    """The arithmetic in scoring one perturbed design: its information matrix, plus overheads."""
    return problem.n * problem.p * (problem.p + _OVERHEAD)


def allowance(problem: Problem) -> float:
    """The factor on counts of simulated work: below 1 for large problems, above for small."""
    return min((_REFERENCE_COST / scoring_cost(problem)) ** _COST_EXPONENT, _MOST_ALLOWANCE)


def unseeded_share(problem: Problem, objectives: Sequence[Objective]) -> float:
    """The factor on `unseeded_generations`. A design with few coordinates settles early.

    A percentile of D-efficiency needs no inverses; any other costs more.
    """
    if any(o.percentile and o.criterion != "d_eff" for o in objectives):
        return _LEAST_UNSEEDED_SHARE
    share = problem.free * problem.domain.dim / _REFERENCE_COORDINATES
    return min(max(share, _LEAST_UNSEEDED_SHARE), 1)
