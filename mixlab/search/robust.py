"""`robust_designs`: a front of designs that trade one objective against another."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import flag, listed, one_of, whole_number
from mixlab.common.errors import InputError, warn
from mixlab.common.limits import MAX_GENERATIONS, MAX_OFFSPRING, MAX_POPULATION
from mixlab.common.progress import Report, reporter
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Blends, Seed
from mixlab.criteria.efficiency import efficiency
from mixlab.criteria.lost_run import runs_needed
from mixlab.criteria.objectives import Objective, objective_scores, read_objective
from mixlab.criteria.r_d10 import REPORT_DRAWS
from mixlab.design.front import Front
from mixlab.problem.dosing import Draws
from mixlab.problem.formulation import Formulation
from mixlab.problem.notes import warn_if_swamped
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort, allowance, effort_of, unseeded_share
from mixlab.search.nsga2.algorithm import nsga2
from mixlab.search.refine.archive import Archive, clearly_different
from mixlab.search.refine.seeds import seed_designs
from mixlab.search.request import Request
from mixlab.search.selection_variants import SELECTIONS

_MOST_OBJECTIVES = 12  # with more, hardly any design would beat another on all of them
_FINALISTS_IF_INTERRUPTED = 3  # the user is waiting, and each takes 10,000 draws
_UNSEEDED_SWEEPS = 3  # times as many, since no exchange search has fine-tuned those designs


@serial_blas()
def robust_designs(
    f: Formulation,
    n: int,
    rng: Seed = None,
    *,
    effort: str = "default",
    seeded: bool = True,
    objectives: Iterable[str] = ("d_eff", "r_d10"),
    algorithm: str = "nsga2",
    existing: Blends = None,
    replicates: bool = True,
    population: int | None = None,
    generations: int | None = None,
    progress: bool | Report = True,
    blocks: int | Iterable[int] | None = None,
    hard_to_change: Iterable[str] | None = None,
    variance_ratio: float | None = None,
    candidates: Blends = None,
) -> Front:
    """Search for designs that are efficient as planned and stay so when things go wrong.

    This is the NSGA-II of Limmun, Chomtee & Borkowski (2025), Section 4. An interrupt ends the
    search early and returns the best front so far.

    Parameters
    ----------
    f : Formulation
        The region, the model, the tolerances and the weighing step.
    n : int
        The number of runs, including any existing ones. At most 2,000.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same front.
    effort : {"quick", "default", "thorough"}
        How long to search.
    seeded : bool
        True starts from designs found by exchange search. False starts from random designs, as
        the paper does.
    objectives : list of str
        Two or more of "d_eff", "a_eff", "g_eff" and "iv_eff", of their percentiles under dosing
        error, such as "r_d10" or "r_iv5", and of "lost_d", the least of `lost_runs`. Only the
        percentiles need tolerances.
    algorithm : {"nsga2", "nsga3", "moead"}
        The rule by which designs survive.
    existing, replicates, progress, blocks, hard_to_change, variance_ratio, candidates
        As in `optimal_design`. The error of a hard-to-change setting is drawn once for each block.
    population, generations : int, optional
        At most 2,000 and 1,000,000, and 50 million together. By default they follow `effort`.

    Returns
    -------
    Front
        Designs of which none beats another on every objective. They are scored on 10,000 draws
        that the search never saw: those that `evaluate` makes of the same seed.

    Examples
    --------
    >>> import mixlab as ml
    >>> front = ml.robust_designs(ml.cases.concrete(), 22, rng=0, effort="quick", progress=False)
    >>> list(front.to_frame()), len(front.best)
    (['d_eff', 'r_d10'], 22)
    """
    budget = effort_of(effort)
    goals = _checked_objectives(objectives)
    rule = SELECTIONS[one_of(algorithm, SELECTIONS, "algorithm")]
    seeded = flag(seeded, "seeded")
    request = Request(
        f,
        n,
        rng,
        existing,
        replicates,
        blocks=blocks,
        hard_to_change=hard_to_change,
        variance_ratio=variance_ratio,
        candidates=candidates,
        encoded=True,
    )
    problem = request.problem
    if problem.dosing is None and any(goal.percentile is not None for goal in goals):
        raise InputError(
            "A robust search needs tolerances, and this formulation has none above zero.",
            "Give it tolerance=Tolerance({name: amount}), or use optimal_design.",
            argument="tolerance",
        )
    if any(goal.name == "lost_d" for goal in goals) and problem.n < runs_needed(problem):
        raise InputError(
            f"With {problem.n} runs there is none to spare, so the efficiency after a lost run is "
            f"0 for every design. To survive a lost run, ask for at least {runs_needed(problem)} "
            "runs.",
            argument="n",
            least=runs_needed(problem),
        )
    budget = _sized(budget, problem, goals, seeded, population, generations)
    settings = request.settings(algorithm, effort=effort, seeded=seeded)
    settings |= {"population": budget.population, "generations": budget.generations}
    settings["objectives"] = [goal.name for goal in goals]
    with reporter(progress) as report:
        archive = Archive(problem, goals, budget, report)
        try:
            seeds = seed_designs(problem, budget, archive, request.rng) if seeded else []
            archive.begin("Evolving", 0.6 if seeded else 0, 0.8, budget.generations + 1)
            selection = rule(len(goals), budget.population, request.rng)
            nsga2(problem, budget, selection, archive, request.rng, seeds)
            return final_front(request, archive, settings)
        except KeyboardInterrupt:
            archive.report = lambda fraction, stage: None
            archive.finalists = min(archive.finalists, _FINALISTS_IF_INTERRUPTED)
            return final_front(request, archive, settings | {"interrupted": True})


def _checked_objectives(names: Iterable[str]) -> list[Objective]:
    asked = listed(names, "objectives", _MOST_OBJECTIVES)
    goals = [read_objective(name) for name in asked]
    different = {(goal.criterion, goal.percentile) for goal in goals}
    if len(goals) < 2 or len(different) < len(goals):
        raise InputError(
            "Give two or more different objectives.",
            f"These are {asked}. For one, use optimal_design.",
            argument="objectives",
        )
    return goals


def _sized(
    effort: Effort,
    problem: Problem,
    goals: list[Objective],
    seeded: bool,
    population: int | None,
    generations: int | None,
) -> Effort:
    """The effort with the population and the generations that this search will have."""
    if generations is None:
        unseeded = effort.unseeded_generations * unseeded_share(problem, goals)
        planned = effort.generations if seeded else unseeded
        generations = max(round(planned * min(allowance(problem), 1)), 2)
    size = effort.population if population is None else population
    size = whole_number(size, "population", 4, MAX_POPULATION)
    most = min(MAX_GENERATIONS, MAX_OFFSPRING // size)
    generations = whole_number(generations, "generations", 0, most)
    sweeps = effort.sweeps if seeded else _UNSEEDED_SWEEPS * effort.sweeps
    return effort._replace(population=size, generations=generations, sweeps=sweeps)


def final_front(request: Request, archive: Archive, settings: dict[str, Any]) -> Front:
    """Score the finalists on draws that no stage has seen, and keep the non-dominated ones."""
    f = request.f
    objectives = archive.objectives
    finalists, _ = archive.shortlist(request.rng)
    designs = [request.design(x, settings) for x in finalists]
    archive.begin("Scoring on fresh draws", 0.9, 1, len(designs))
    draws = Draws(np.random.default_rng(request.seed))
    results = []
    for design in designs:
        results.append(objective_scores(*design.as_problem(), objectives, REPORT_DRAWS, draws))
        archive.advance()
    scores, errors = np.swapaxes(results, 0, 1)
    for (name, criterion, percentile), best in zip(objectives, scores.max(axis=0), strict=True):
        if percentile is not None:
            planned = efficiency(*designs[0].as_problem(), criterion)
            label = name.upper().replace("_", "-")
            subject = f"Under dosing error, {label} is {{}} for every design found"
            warn_if_swamped(f.region, f.tolerance, subject, best, planned)
        elif name == "lost_d" and not best and not settings.get("interrupted"):
            warn(
                "The efficiency after a lost run is 0 for every design found: each has a run that "
                "it cannot spare. Ask for more runs, or allow more blends or replicates."
            )
    names = [objective.name for objective in objectives]
    kept = clearly_different(scores, errors)
    rows = np.concatenate([np.empty((0, len(names) + 2)), *archive.history])
    history = pd.DataFrame(rows, columns=["generation", *names, "rank"])
    return Front(
        [designs[i] for i in kept],
        pd.DataFrame(scores[kept], columns=names),
        history=history.astype({"generation": int, "rank": int}),
        settings=settings,
    )
