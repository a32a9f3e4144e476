"""How hard a search tries. Effort is counted in steps, never seconds, so a seed repeats."""

from typing import NamedTuple

from ..checks import one_of


class Effort(NamedTuple):
    chains: int  # independent exchange searches
    swaps: int  # tabu steps in a chain, for a problem of the reference size
    polished: int  # designs of a chain that are polished
    rounds: int  # refinements of the best design, each on fresh candidates
    robust_passes: int  # passes of exchange under dosing error, for each trade-off
    population: int
    generations: int


EFFORTS = {
    "quick": Effort(2, 6_000, 3, 1, 1, 12, 10),
    "default": Effort(8, 20_000, 8, 6, 4, 24, 60),
    "thorough": Effort(40, 45_000, 16, 30, 24, 48, 400),
}


def effort_of(name: str) -> Effort:
    return EFFORTS[one_of(name, EFFORTS, "effort")]
