"""The door of every search: a checked request goes in as a Problem, and a Design comes out."""

import re
from collections.abc import Iterable, Sized
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import flag, seed_of, whole_number
from mixlab.common.errors import warn
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Array, Blends, Seed
from mixlab.design.blocking import Blocking, block_numbers, checked_blocking, planned_numbers
from mixlab.design.design import Design, Quality
from mixlab.design.run_checks import runs_table
from mixlab.design.runs import Runs
from mixlab.geometry.units import round_off
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.problem import Problem
from mixlab.problem.process import as_table, folded
from mixlab.search.own_candidates import candidate_list

# Keeps a search's random numbers apart from those that `evaluate` makes of the same seed.
_SEARCH_STREAM = 1
_LIKE_BLOCK = re.compile(r"(?:block|day|whole ?plot|wp|group)s?")


class Request:
    """n runs for a formulation, some of them perhaps already made, and perhaps in blocks.

    `encoded` puts a formulation without a weighing step on the paper's four-decimal grid.
    """

    def __init__(
        self,
        f: Formulation,
        n: int,
        rng: Seed,
        existing: Blends = None,
        replicates: bool = True,
        *,
        blocks: int | Iterable[int] | None = None,
        hard_to_change: Iterable[str] | None = None,
        variance_ratio: float | None = None,
        candidates: Blends = None,
        encoded: bool = False,
    ) -> None:
        require_formulation(f)
        n = whole_number(n, "The number of runs", most=MAX_RUNS)
        self.f, self.seed = f, seed_of(rng)
        self.rng = np.random.default_rng([self.seed, _SEARCH_STREAM])
        if f.domain.dim == 0:
            raise ValueError("The limits leave a single blend, so there is nothing to design.")
        if isinstance(existing, Sized) and len(existing) == 0:
            existing = None
        self.existing = None if existing is None else _as_made(f, existing)
        made = self.existing.coded if self.existing else np.empty((0, f.domain.width))
        _check_runs(Problem.of(f, n - len(made), made))
        self.blocking = _blocking(f, n, existing, blocks, hard_to_change, variance_ratio)
        arrays = self.blocking.as_arrays(f, np.arange(n) < len(made)) if self.blocking else None
        domain = f.domain if candidates is None else candidate_list(f, candidates, arrays)
        self.problem = replace(
            Problem.of(f, n - len(made), made, arrays),
            domain=domain.encoded() if encoded else domain,
            replicates=flag(replicates, "replicates"),
        )
        _check_blocks(self.problem)

    def settings(self, method: str, **options: Any) -> dict[str, Any]:
        """What a result records of the search that found it."""
        replicates = self.problem.replicates
        if (listed := self.problem.domain.listed) is not None:
            options["candidates"] = len(listed)
        return {"method": method, "seed": self.seed, "replicates": replicates, **options}

    def tidied(self, x: Array) -> Array:
        """The new runs without an optimiser's noise, in a readable order."""
        problem, region, q = self.problem, self.f.region, self.f.domain.q
        if not problem.domain.grid and problem.domain.listed is None:
            rounded = np.c_[round_off(region.polytope, region.total, x[:, :q]), x[:, q:]]
            x = rounded if problem.is_valid(rounded := problem.tied(rounded)) else x
        return problem.in_order(x)

    def design(self, x: Array, settings: dict[str, Any], quality: Quality | None = None) -> Design:
        """The finished design: the existing runs as they were given, then the new ones."""
        table = self.f.to_table(self.tidied(x))
        if self.existing:
            table = pd.concat([self.existing.to_frame(), table])
        roles = ["existing"] * len(self.problem.existing) + ["model"] * len(x)
        return design_in_blocks(
            self.f, table, self.blocking, roles=roles, settings=settings, quality=quality
        )


def design_in_blocks(
    f: Formulation, table: pd.DataFrame, blocking: Blocking | None, **options: Any
) -> Design:
    """The Design of those runs, in those blocks if there are any."""
    if blocking:
        table = table.assign(block=blocking.numbers)
        options |= {
            "hard_to_change": blocking.hard_to_change,
            "variance_ratio": blocking.variance_ratio,
        }
    return Design(f, table, **options)


def _as_made(f: Formulation, existing: Blends) -> Runs:
    if hasattr(existing, "made") and existing.blocking:  # its blocks are read apart
        region = existing.formulation.region
        existing = existing.to_frame()
        existing[list(region.names)] *= f.region.total / region.total
    return Runs(f, existing, ["existing"] * len(runs_table(f, existing)[0]))


def _blocking(
    f: Formulation, n: int, existing: Blends, blocks: Any, hard: Any, ratio: float | None
) -> Blocking | None:
    """The blocks asked for. Runs added to a design in blocks go on in the same way."""
    if earlier := getattr(existing, "blocking", None):
        hard = earlier.hard_to_change if hard is None else hard
        ratio = earlier.variance_ratio if ratio is None else ratio
    made = 0 if existing is None else len(runs_table(f, existing)[0])
    like_block = _columns_like_block(f, existing) if made else {}
    if blocks is None and ratio is None and not hard:
        if "block" in like_block:
            warn(
                "The existing runs have a column 'block', but the new design has no blocks. To "
                "keep them, pass blocks= and any hard_to_change=; otherwise drop the column."
            )
        return None
    numbers = block_numbers(f, existing) if made else None
    if blocks is None:
        if numbers is None:
            raise ValueError(
                "hard_to_change and variance_ratio describe blocks. Say how many there are, as in "
                "blocks=7, or list their sizes."
            )
        blocks = int(numbers.max()) + (ceil((n - made) / np.bincount(numbers).max()) if hard else 1)
    planned = planned_numbers(blocks, n, made, numbers)
    for name, labels in like_block.items() if numbers is None else ():
        if not np.array_equal(labels + 1, planned[:made]):
            how = "one block" if planned[made - 1] == 1 else "blocks of the listed sizes, in order"
            warn(
                f"The {made} existing runs are taken as {how}, since they have no column 'block'. "
                f"If {name!r} gives their blocks, rename it to 'block'."
            )
    return checked_blocking(f, planned, hard, ratio)


def _columns_like_block(f: Formulation, runs: Blends) -> dict[str, Array]:
    """The further columns that vary and whose names suggest blocks, with labels numbered from 0."""
    table = as_table(runs, f.names)
    named = [name for name in table if name not in f.names and _LIKE_BLOCK.fullmatch(folded(name))]
    columns = {name: pd.factorize(np.ravel(table[name]).astype(str))[0] for name in named}
    return {name: labels for name, labels in columns.items() if labels.any()}


def _check_runs(problem: Problem) -> None:
    made, n, p, model = len(problem.existing), problem.n, problem.p, problem.basis.model.summary()
    if not made and n < p:
        raise ValueError(f"A {model} needs at least {p} runs, not {n}.")
    told = problem.basis.rank(problem.known) if made else 0
    if n < (needed := made + max(p - told, 1)):
        raise ValueError(
            f"n counts the {made} existing runs too, and they estimate {told} terms of the "
            f"{model}: ask for at least {needed} runs, not {n}."
        )


def _check_blocks(problem: Problem) -> None:
    """Refuse too few runs beside fixed block effects, or too few whole plots."""
    if not problem.blocks:
        return
    basis, count, model = problem.basis, len(problem.blocks.sizes), problem.basis.model.summary()
    if not problem.p:
        raise ValueError(
            "Fixed block effects absorb the constant, and this model has no other term. Add one, "
            "or give a finite variance_ratio."
        )
    needed = len(problem.existing) + problem.fewest_new_runs
    if problem.n < needed:
        raise ValueError(
            f"Each fixed block effect uses up a run, so a {model} in {count} blocks needs at "
            f"least {needed} runs, not {problem.n}. Or give a finite variance_ratio."
        )
    if problem.is_split_plot:
        # What no comparison within a plot can tell, and no existing run has, needs a plot each.
        a, b = np.split(problem.domain.sample(8 * basis.p + 200, np.random.default_rng(0)), 2)
        within = basis.features(a) - basis.features(problem.beside(b, a))
        missing = basis.p - basis.rank(np.r_[within, basis.features(problem.existing)])
        if (new := len(problem.blocks.members)) < missing:
            raise ValueError(
                f"A {model} has {missing} terms that change only from one whole plot to the next, "
                f"so it needs at least {count - new + missing} whole plots, not {count}. With a "
                "few more, their effects can also be tested."
            )
