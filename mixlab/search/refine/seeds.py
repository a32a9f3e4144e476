"""Good designs for the first generation. This is mixlab's addition to the paper's algorithm."""

from itertools import cycle, islice

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort, allowance
from mixlab.search.exchange.algorithm import design_count, optimal_runs
from mixlab.search.exchange.candidates import starting_pool
from mixlab.search.refine.archive import Archive
from mixlab.search.refine.local_search import LocalSearch
from mixlab.search.refine.lost_run_seeds import lost_run_designs

_KEPT_OPTIMA = 4  # for each criterion, since the nominally best need not be the most robust
_STEPS_PER_PASS = 15  # of gradient ascent, for each pass of exchange before it
# How far each weighting in turn leans to one objective. The two ends come first, for low efforts.
_LEANS = (0, 1, 0.9, 0.6)


def seed_designs(
    problem: Problem, effort: Effort, archive: Archive, rng: np.random.Generator
) -> list[Array]:
    """Optimal designs for each criterion, and from them designs for several compromises."""
    objectives = archive.objectives
    asked = [objective.criterion for objective in objectives]
    # The search for "lost_d" sets out from D-optimal designs.
    criteria = list(dict.fromkeys("d_eff" if name == "lost_d" else name for name in asked))
    share = effort._replace(chains=max(effort.chains // len(criteria), 2))
    count = sum(design_count(problem, name, share) for name in criteria)
    lost_chains = max(effort.chains // 2, 2) if "lost_d" in asked else 0
    archive.begin("Exchange search", 0, 0.35, count + lost_chains)
    optimal = {name: optimal_runs(problem, name, share, rng, archive.keep) for name in criteria}
    pool = starting_pool(problem, rng, interior=criteria != ["d_eff"])
    if lost_chains:
        starts = list(islice(cycle(optimal["d_eff"]), lost_chains))
        optimal["lost_d"] = lost_run_designs(problem, starts, pool, effort, rng, archive.keep)
    archive.found = [x for designs in optimal.values() for x in designs[:_KEPT_OPTIMA]]

    passes = max(round(effort.passes * allowance(problem)), 1)
    compromises = max(round(effort.compromises * allowance(problem)), 2)
    weightings = _weightings(archive, compromises)
    streams = rng.spawn(compromises)
    searches = []
    for i, weights in enumerate(weightings):
        heaviest = objectives[int(weights.argmax())]
        starts = optimal[heaviest.criterion]
        start = starts[i // 2 % len(starts)]  # each start serves two weightings
        searches.append(LocalSearch(problem, objectives, weights, start, streams[i]))

    def compromise(search: LocalSearch) -> Array:
        search.exchange(pool, passes)
        return search.ascend(_STEPS_PER_PASS * passes)

    archive.begin("Exchange for compromises", 0.35, 0.6, len(searches))
    in_threads(compromise, searches, archive.keep)
    return [designs[0] for designs in optimal.values()] + archive.found[::-1]


def _weightings(archive: Archive, count: int) -> list[Array]:
    """Equal weights first; then each robust objective in turn, weighted ever more heavily."""
    m = len(archive.objectives)
    favoured = [j for j, o in enumerate(archive.objectives) if o.percentile is not None]
    favoured = favoured or list(range(m))
    weightings = []
    for i in range(count):
        turn, place = divmod(i, len(_LEANS))
        weights = np.full(m, (1 - _LEANS[place]) / m)
        weights[favoured[turn % len(favoured)]] += _LEANS[place]
        weightings.append(weights)
    return weightings
