"""Say why runs cannot estimate a model."""

import numpy as np
import pandas as pd

from mixlab.common.errors import counted, listing
from mixlab.common.typing import Array
from mixlab.problem.formulation import Formulation
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import first_copies


def why_singular(f: Formulation, problem: Problem, x: Array) -> str:
    """Why the runs cannot estimate the model; empty if they can."""
    rank = problem.rank(x)
    if rank == problem.p:
        return ""
    runs = np.r_[problem.existing, x]
    p = len(f.model.terms)
    distinct = len(set(first_copies(runs, f.domain.spans)))
    summary = f"cannot estimate the {f.model.summary()}"
    if distinct < p:
        kind = "runs" if f.process else "blends"
        return f"{summary}: it has {distinct} different {kind} and needs at least {p}"
    if problem.blocks and Problem.of(f, len(runs)).rank(runs) == p:
        return f"{summary} within its blocks: their fixed effects absorb {problem.p - rank} terms"
    reason = f"{summary}: its blends tell only {rank} of them apart"
    few = _too_few_levels(f, runs)
    return f"{reason} ({listing(few)})" if few else reason


def _too_few_levels(f: Formulation, runs: Array) -> list[str]:
    needed = dict.fromkeys(f.region.names, min(f.model.degree, 2) + 1)
    for j, variable in enumerate(f.domain.process, f.domain.q):
        if variable.is_text:
            needed[variable.name] = len(variable.levels)
        else:
            needed[variable.name] = f.model.degree_in([j]) + 1
    levels = pd.DataFrame(runs.round(9), columns=f.names).nunique()[f.domain.spans > 0]
    return [
        f"{name} takes only {counted(count, 'level')}"
        for name, count in levels.items()
        if count < needed[name]
    ]
