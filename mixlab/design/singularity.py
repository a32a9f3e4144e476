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
    seen = f.model.coordinates(runs)
    spans = np.r_[np.ptp(f.model.ranges, axis=1), f.domain.spans[f.domain.q :]]
    distinct = len(set(first_copies(seen, spans)))
    summary = f"cannot estimate the {f.model.summary()}"
    if distinct < p:
        kind = f.model.kind_of_points
        return f"{summary}: it has {distinct} different {kind} and needs at least {p}"
    if problem.blocks and Problem.of(f, len(runs)).rank(runs) == p:
        return f"{summary} within its blocks: their fixed effects absorb {problem.p - rank} terms"
    reason = f"{summary}: its blends tell only {rank} of them apart"
    few = _too_few_levels(f, seen, spans)
    return f"{reason} ({listing(few)})" if few else reason


def _too_few_levels(f: Formulation, seen: Array, spans: Array) -> list[str]:
    """`seen` holds the runs in the model's coordinates, and `spans` the ranges of those."""
    needed = dict.fromkeys(f.model.components, min(f.model.degree, 2) + 1)
    for j, variable in enumerate(f.domain.process, f.domain.q):
        if variable.is_text:
            needed[variable.name] = len(variable.levels)
        else:
            needed[variable.name] = f.model.degree_in([j]) + 1
    levels = pd.DataFrame(seen.round(9), columns=f.model.names).nunique()[spans > 0]
    return [
        f"{name} takes only {counted(count, 'level')}"
        for name, count in levels.items()
        if count < needed[name]
    ]
