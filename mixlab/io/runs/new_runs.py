"""The runs that a sheet asks for, whether they come as a design, a table or one recipe."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import whole_number
from mixlab.common.errors import InputError
from mixlab.common.limits import MAX_RUNS
from mixlab.design.front import Front
from mixlab.design.run_sheet import CONFIRMATION, Labels, bookkeeping_heading
from mixlab.design.runs import Runs
from mixlab.problem.formulation import Formulation
from mixlab.runs.blocks import block_columns
from mixlab.runs.order import labels_from_reader

_PURPOSE = "purpose"  # the column in which next_runs says why it chose each run


def runs_to_make(given: Any, f: Formulation | None, repeats: int | None) -> tuple[Runs, Labels]:
    """The checked runs and their labels. A recipe is made `repeats` times."""
    if isinstance(given, Front | str | PathLike):
        raise ValueError(
            f"write_run_sheet takes a Design, a table or a recipe, and then a path, not a "
            f"{type(given).__name__}. From a front, choose one: front.best."
        )
    if not isinstance(f, Formulation | None):
        raise ValueError(f"formulation must be a Formulation, not a {type(f).__name__}.")
    if isinstance(given, Runs):
        _refuse_repeats(repeats)
        design = given if f is None or f == given.formulation else Runs(f, given)
        return design, Labels.of(design)
    if f is None:
        raise InputError(
            f"Unlike a Design, a {type(given).__name__} does not say what formulation it is for.",
            "Pass formulation=.",
            argument="formulation",
        )
    table, is_recipe = _as_table(f, given)
    if not is_recipe and (repeats is None or len(table) != 1):
        _refuse_repeats(repeats)
        return _listed_runs(f, table)
    count = 1 if repeats is None else whole_number(repeats, "The number of runs", most=MAX_RUNS)
    design = Runs(f, table.iloc[[0] * count])
    return design, Labels.of(design)._replace(roles=[CONFIRMATION] * count)


def _refuse_repeats(repeats: int | None) -> None:
    if repeats is not None:
        raise InputError(
            "Only one recipe can be made several times, and these are several runs.",
            "Leave out runs=, and repeat the rows that you want to make again.",
            argument="runs",
        )


def _as_table(f: Formulation, given: Any) -> tuple[pd.DataFrame, bool]:
    """The runs as a DataFrame, and whether they were given as one recipe."""
    if isinstance(given, pd.DataFrame):
        return given, False
    if isinstance(given, Sequence) and all(isinstance(run, pd.Series | Mapping) for run in given):
        return pd.DataFrame([dict(run) for run in given]), False
    columns = dict(f.columns(given))
    if all(np.ndim(columns[name]) == 0 for name in f.names if name in columns):
        recipe = {name: np.asarray(columns[name]).item() for name in f.names if name in columns}
        return pd.DataFrame([recipe]), True
    return pd.DataFrame(columns).infer_objects(), False


def _listed_runs(f: Formulation, table: pd.DataFrame) -> tuple[Runs, Labels]:
    """A table keeps its own run numbers and block labels, and its purposes become the roles."""
    blocks = block_columns(table, f.names)
    if blocks:
        hard = table.attrs.get("hard_to_change")
        design = Runs(f, table, hard_to_change=hard, variance_ratio=1)
        labels = Labels.of(design)._replace(blocks=block_cells(table[blocks[0]]))
    else:
        design = Runs(f, table)
        labels = Labels.of(design)
    numbers = run_labels(f, table)
    if numbers is not None and numbers.is_unique:
        labels = labels._replace(runs=numbers)
    purpose = bookkeeping_heading(_PURPOSE, f.names)
    if list(table).count(purpose) == 1:
        roles = [role if isinstance(role, str) else "model" for role in table[purpose]]
        labels = labels._replace(roles=roles)
    return design, labels


def run_labels(f: Formulation, table: pd.DataFrame) -> pd.Index | None:
    """What the table's index or column `run` calls the runs; None unless it names them all."""
    labels = labels_from_reader(table.drop(columns=list(f.names)))
    if labels is None or labels.name != "run" or labels.isna().any():
        return None
    return pd.Index(list(map(_as_label, labels)), name="run")


def block_cells(column: pd.Series) -> list[int | str]:
    """A column of blocks as the labels to write."""
    return list(map(_as_label, column))


def _as_label(value: Any) -> int | str:
    """A whole number as an int, and anything else as text."""
    if isinstance(value, int | float | np.number) and float(value).is_integer():
        return int(value)
    return str(value)
