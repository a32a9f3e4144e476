"""The door of every search: a checked request goes in as a Problem, and a Design comes out."""

from collections.abc import Iterable, Sized
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import flag, seed_of, whole_number
from mixlab.common.columns import BLOCK, Columns
from mixlab.common.errors import InputError, warn
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Array, Blends, Seed
from mixlab.design.blocking import Blocking, checked_blocking, hard_names, planned_numbers
from mixlab.design.design import Design, Quality
from mixlab.design.runs import Runs
from mixlab.geometry.units import round_off
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.problem import Problem
from mixlab.runs.blocks import block_columns, block_numbers, blocks_of
from mixlab.runs.planned import runs_table
from mixlab.search.own_candidates import candidate_list

# Keeps a search's random numbers apart from those that `evaluate` makes of the same seed.
_SEARCH_STREAM = 1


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
        self.f = f
        self.seed = seed_of(rng)
        self.rng = np.random.default_rng([self.seed, _SEARCH_STREAM])
        if f.domain.dim == 0:
            raise ValueError("The limits leave a single blend, so there is nothing to design.")
        if isinstance(existing, Sized) and len(existing) == 0:
            existing = None
        table = {} if existing is None else f.columns(existing)
        self.existing = None if existing is None else _as_made(f, table)
        made = self.existing.coded if self.existing else np.empty((0, f.domain.width))
        _check_runs(Problem.of(f, n - len(made), made))
        hard = hard_names(hard_to_change)
        if isinstance(existing, Runs) and existing.blocking:  # added runs go on in the same way
            hard = list(existing.hard_to_change) if hard is None else hard
            variance_ratio = existing.variance_ratio if variance_ratio is None else variance_ratio
        self.blocking = _blocking(f, n, table, len(made), blocks, hard or [], variance_ratio)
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
        listed = self.problem.domain.listed
        if listed is not None:
            options["candidates"] = len(listed)
        return {"method": method, "seed": self.seed, "replicates": replicates, **options}

    def tidied(self, x: Array) -> Array:
        """The new runs without an optimiser's noise, in a readable order."""
        problem = self.problem
        region = self.f.region
        q = self.f.domain.q
        if not problem.domain.grid and problem.domain.listed is None:
            rounded = np.c_[round_off(region.polytope, region.total, x[:, :q]), x[:, q:]]
            rounded = problem.tied(rounded)
            if problem.is_valid(rounded):
                x = rounded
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


def _as_made(f: Formulation, existing: Columns) -> Runs:
    count = len(runs_table(f, existing)[0])
    return Runs(f, existing, ["existing"] * count)


def _blocking(
    f: Formulation,
    n: int,
    existing: Columns,
    made: int,
    blocks: Any,
    hard: list[str],
    ratio: float | None,
) -> Blocking | None:
    """The blocks asked for, of which the `made` existing runs fill the first."""
    if blocks is None and ratio is None and not hard:
        for name in _varying(existing, block_columns(existing, f.names)):
            warn(
                f"The existing runs have a column {name!r}, but the new design has no blocks.",
                "To keep them, pass blocks= and any hard_to_change=; otherwise drop the column.",
                argument="blocks",
            )
        return None
    numbers = blocks_of(existing, f.names)
    if blocks is None:
        if numbers is None:
            raise InputError(
                "A variance ratio and what is hard to change describe blocks, but there are none.",
                "Say how many there are, as in blocks=7, or list their sizes.",
                argument="blocks",
            )
        more = ceil((n - made) / np.bincount(numbers).max()) if hard else 1
        blocks = int(numbers.max()) + more
    try:
        planned = planned_numbers(blocks, n, made, numbers)
    except ValueError:
        if numbers is None or BLOCK in existing:
            raise
        numbers = None  # the request cannot have meant that column, which has another heading
        planned = planned_numbers(blocks, n, made, numbers)
    if numbers is None:
        _warn_of_unused_blocks(f, existing, planned[:made])
    return checked_blocking(f, planned, hard, ratio)


def _varying(table: Columns, names: list[Any]) -> list[Any]:
    return [name for name in names if pd.Series(np.ravel(table[name])).nunique() > 1]


def _warn_of_unused_blocks(f: Formulation, existing: Columns, assumed: Array) -> None:
    for name in _varying(existing, block_columns(existing, f.names, perhaps=True)):
        labels = pd.factorize(block_numbers(np.ravel(existing[name]).astype(str)))[0] + 1
        if not np.array_equal(labels, assumed):
            how = "one block" if assumed[-1] == 1 else "blocks of the listed sizes, in order"
            warn(
                f"The {len(assumed)} existing runs are taken as {how}, since they have no column "
                f"'block'. If {name!r} gives their blocks, rename it to 'block'."
            )


def _check_runs(problem: Problem) -> None:
    made = len(problem.existing)
    n = problem.n
    model = problem.basis.model.summary()
    if not made and n < problem.p:
        message = f"A {model} needs at least {problem.p} runs, not {n}."
        raise InputError(message, argument="n", least=problem.p)
    told = problem.basis.rank(problem.known) if made else 0
    needed = made + max(problem.p - told, 1)
    if n < needed:
        raise InputError(
            f"The number of runs counts the {made} existing runs too, and they estimate {told} "
            f"terms of the {model}: ask for at least {needed} runs, not {n}.",
            argument="n",
            least=needed,
        )


def _check_blocks(problem: Problem) -> None:
    """Refuse too few runs beside fixed block effects, or too few whole plots."""
    if not problem.blocks:
        return
    basis = problem.basis
    count = len(problem.blocks.sizes)
    model = basis.model.summary()
    if not problem.p:
        raise InputError(
            "Fixed block effects absorb the constant, and this model has no other term. Add one.",
            "Or give a finite variance_ratio.",
            argument="variance_ratio",
        )
    needed = len(problem.existing) + problem.fewest_new_runs
    if problem.n < needed:
        raise InputError(
            f"Each fixed block effect uses up a run, so a {model} in {count} blocks needs at "
            f"least {needed} runs, not {problem.n}.",
            "Or give a finite variance_ratio.",
            argument="n",
            least=needed,
        )
    if problem.is_split_plot:
        # What no comparison within a plot can tell, and no existing run has, needs a plot each.
        a, b = np.split(problem.domain.sample(8 * basis.p + 200, np.random.default_rng(0)), 2)
        within = basis.features(a) - basis.features(problem.beside(b, a))
        missing = basis.p - basis.rank(np.r_[within, basis.features(problem.existing)])
        new = len(problem.blocks.members)
        if new < missing:
            raise InputError(
                f"A {model} has {missing} terms that change only from one whole plot to the next, "
                f"so it needs at least {count - new + missing} whole plots, not {count}. With a "
                "few more, their effects can also be tested.",
                argument="blocks",
                least=count - new + missing,
            )
