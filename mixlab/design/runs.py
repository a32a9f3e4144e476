"""Checked runs, in the user's units and as the Problem that scores them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, listed, one_of, read_only
from mixlab.common.columns import BLOCK
from mixlab.common.errors import InputError
from mixlab.common.limits import MAX_RUNS
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array, Blends
from mixlab.design.blocking import Blocking, check_constant, checked_blocking, hard_names
from mixlab.design.singularity import why_singular
from mixlab.problem.blocks import Blocks
from mixlab.problem.dosed_runs import Plan
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import first_copies, pure_error_df
from mixlab.runs.blocks import blocks_of
from mixlab.runs.labels import counted_from_one
from mixlab.runs.made import proportions, require_defined_terms, scaled_to_total
from mixlab.runs.planned import allowed_settings, feasible_amounts, runs_table

ROLES = ("existing", "model", "lack of fit", "replicate", "centre")
_DEPENDENT = 1e-9  # a singular value below this share of the largest is rounding error


class SpareDf(NamedTuple):
    """Degrees of freedom that are left to check a model."""

    lack_of_fit: int
    pure_error: int


class Runs(Immutable, Plan):
    """Runs that are feasible or already made. Unlike a Design, they need not estimate the model."""

    formulation: Formulation
    points: Array
    roles: tuple[str, ...]
    blocking: Blocking | None
    coded: Array  # all runs as the domain's coordinates

    def __init__(
        self,
        f: Formulation,
        points: Blends,
        roles: Iterable[str] | None = None,
        hard_to_change: Iterable[str] | None = None,
        variance_ratio: float | None = None,
    ) -> None:
        require_formulation(f)
        hard = hard_names(hard_to_change)
        has_blocks = variance_ratio is not None or bool(hard)
        table = f.columns(points, block=has_blocks)
        amounts, z = runs_table(f, table)
        earlier = points if isinstance(points, Runs) else None
        if roles is None:
            roles = ["model"] * len(amounts) if earlier is None else earlier.roles
        roles = tuple(one_of(role, ROLES, "A role") for role in listed(roles, "roles", MAX_RUNS))
        if len(roles) != len(amounts):
            raise ValueError(f"{len(roles)} roles for {len(amounts)} runs; give each run one.")
        self._set(formulation=f, roles=roles)
        amounts, blends = _checked_blends(f, amounts, self.made)
        z = allowed_settings(f, z, ~self.made)
        self._set(points=read_only(amounts), coded=read_only(np.c_[blends, z]))
        existing = counted_from_one(len(amounts))[self.made]
        require_defined_terms(f, f.model, self.coded[self.made], existing)
        if earlier is not None and earlier.blocking:  # a Design keeps its blocks
            has_blocks = True
            if hard is None:
                hard = [n for n in earlier.hard_to_change if n == "blend" or n in f.process]
            if variance_ratio is None:
                variance_ratio = earlier.variance_ratio
        self._set(blocking=_blocking(f, table, hard, variance_ratio) if has_blocks else None)
        blocks = self.blocks_for(f)
        if blocks:
            check_constant(f, blocks, self.coded[~self.made])

    @property
    def made(self) -> Array:
        """Which runs exist already."""
        return np.array(self.roles) == "existing"

    @property
    def hard_to_change(self) -> tuple[str, ...]:
        """What is constant within each block: process variables, or "blend"."""
        return self.blocking.hard_to_change if self.blocking else ()

    @property
    def variance_ratio(self) -> float | None:
        """The variance between blocks over that between runs; None without blocks."""
        return self.blocking.variance_ratio if self.blocking else None

    def blocks_for(self, f: Formulation) -> Blocks | None:
        return self.blocking.as_arrays(f, self.made) if self.blocking else None

    def as_problem(self) -> tuple[Problem, Array]:
        """The Problem of which these runs are a solution, and that solution: the new runs."""
        f = self.formulation
        new = self.coded[~self.made]
        return Problem.of(f, len(new), self.coded[self.made], self.blocks_for(f)), new

    def why_singular(self) -> str:
        return why_singular(self.formulation, *self.as_problem())

    @cached_property
    def replicate_of(self) -> tuple[int | None, ...]:
        """For each run, the number (from 1) of the earlier run that it repeats, or None."""
        first = first_copies(self.coded, self.formulation.domain.spans)
        return tuple(None if i == run else int(i) + 1 for run, i in enumerate(first))

    def spare_df(self) -> SpareDf:
        """The degrees of freedom that the model and the blocks leave; `fit` tests within blocks."""
        groups = first_copies(self.coded, self.formulation.domain.spans)
        fitted = len(self.formulation.model.terms) + self.spare_blocks()
        blocks = np.array(self.blocking.numbers) if self.blocking else None
        pure_error = pure_error_df(groups, blocks)
        return SpareDf(max(len(self) - fitted - pure_error, 0), pure_error)

    def spare_blocks(self) -> int:
        """The degrees of freedom between blocks that the model's terms leave."""
        if self.blocking is None:
            return 0
        blocks = np.array(self.blocking.numbers)
        features = self.as_problem()[0].basis.full.features(self.coded)
        indicators = np.eye(blocks.max())[blocks - 1]
        rank = np.linalg.matrix_rank(np.c_[features, indicators], rtol=_DEPENDENT)
        return int(rank) - len(self.formulation.model.terms)

    def to_frame(self) -> pd.DataFrame:
        """The runs as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each run, numbered from 1. The columns are the components, any process
            variables in their own units, and `block` (from 1) if there are blocks.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
        >>> ml.Design(f, [[1, 0], [0, 1]]).to_frame().to_dict("index")
        {1: {'a': 1.0, 'b': 0.0}, 2: {'a': 0.0, 'b': 1.0}}
        """
        return self.as_columns(self.formulation.region.total)

    def as_columns(self, total: float) -> pd.DataFrame:
        f = self.formulation
        amounts = self.points * (total / f.region.total)
        columns = dict(zip(f.region.names, amounts.T, strict=True))
        columns |= f.domain.process.decode(self.coded[:, f.domain.q :])
        if self.blocking:
            columns[BLOCK] = np.array(self.blocking.numbers)
        return pd.DataFrame(columns, counted_from_one(len(self)))

    def __len__(self) -> int:
        return len(self.points)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.points, dtype=dtype, copy=copy)

    def _key(self) -> tuple[Any, ...]:
        settings = tidy(self.coded[:, self.points.shape[1] :], 11).tobytes()
        return self.formulation, self.points.tobytes(), settings, self.roles, self.blocking


def _checked_blends(f: Formulation, amounts: Array, made: Array) -> tuple[Array, Array]:
    """The amounts in the region's unit, and the proportions that the model sees."""
    labels = counted_from_one(len(amounts))[made]
    if made.any():
        amounts[made] = scaled_to_total(f, amounts[made], labels)
    amounts = feasible_amounts(f, amounts, ~made)
    blends = amounts / f.region.total
    if made.any():
        blends[made] = proportions(f, amounts[made], labels)
    return amounts, blends


def _blocking(
    f: Formulation, table: Any, hard: list[str] | None, variance_ratio: float | None
) -> Blocking:
    numbers = blocks_of(table, f.names)
    if numbers is None:
        raise InputError(
            "A variance ratio and what is hard to change describe blocks, but these runs have no "
            "column 'block'. Add one that gives each run's block.",
            argument="blocks",
        )
    return checked_blocking(f, numbers, hard or [], variance_ratio)
