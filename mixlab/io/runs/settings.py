"""Read and check the process settings and the blocks in a sheet of runs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array
from mixlab.io.runs.layout import RunColumns
from mixlab.io.tables.cells import Row, is_missing, tidy
from mixlab.io.tables.table import Table, cell_at
from mixlab.problem.formulation import Formulation
from mixlab.problem.process import folded

# A setting counts as hard to change if chance would hold it as steady less often than this.
_BY_CHANCE = 0.1


def read_settings(
    table: Table, rows: Sequence[Row], columns: RunColumns, f: Formulation
) -> dict[str, Array]:
    """Each process variable's settings. Text is spelt as the formulation spells it."""
    settings = {}
    for variable in f.domain.process:
        cells = [cell_at(row, columns.settings[variable.name].column) for row in rows]
        if variable.is_text:
            levels = {folded(tidy(level)): level for level in variable.levels}
            values = np.array([levels.get(folded(cell.text)) for cell in cells], object)
        else:
            values = table.numbers.read_column(cells)[0]
        for row in np.flatnonzero(pd.isna(values)):
            raise table.error(
                cells[row], f"type a setting of {variable.name!r}: {variable.describe()}."
            )
        settings[variable.name] = values
    return settings


def read_blocks(table: Table, rows: Sequence[Row], columns: RunColumns, f: Formulation) -> Any:
    """Each run's block, as whole numbers or as text; None if the sheet has no blocks.

    A table of blends alone, from elsewhere, has its columns returned as they are.
    """
    if not columns.block or not (columns.is_own or f.process):
        return None
    cells = [cell_at(row, columns.block.column) for row in rows]
    if not columns.is_own and len({folded(cell.text) for cell in cells}) == 1:
        return None  # Minitab writes a column of ones
    for cell in filter(is_missing, cells):
        raise table.error(cell, "this run has no block. Type it in every row.")
    texts = [cell.text for cell in cells]
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    if ((numbers % 1 == 0) & (numbers.abs() < 1e15)).all():
        return numbers.to_numpy(int)
    spelling = {folded(text): text for text in reversed(texts)}
    return [spelling[folded(text)] for text in texts]


def tolerance_of(f: Formulation, name: str, values: Array) -> Array:
    """How far each of these settings may be off, in their own unit."""
    amount = f.tolerance.amounts.get(name, 0.0) if f.tolerance else 0.0
    return amount * (np.abs(values) if f.tolerance and f.tolerance.relative else 1 + 0 * values)


def check_settings(
    table: Table, settings: dict[str, Array], labels: Sequence[str], f: Formulation
) -> None:
    """Warn of a number that is further from any allowed setting than a tenth of the range."""
    for variable in f.domain.process:
        if variable.is_text:
            continue
        values = settings[variable.name]
        nearest = variable.decode(variable.project(variable.code(values)))
        margin = 0.2 * variable.half_range + tolerance_of(f, variable.name, nearest)
        if len(far := np.flatnonzero(np.abs(values - nearest) > margin)):
            named = listing((f"{values[i]:g} in {labels[i]}" for i in far.tolist()), most=5)
            coded = " or for settings coded from -1 to 1" * bool(np.abs(values).max() <= 1)
            warn(
                f"{table.name}: {variable.name!r} is {named}, but its settings are "
                f"{variable.describe()}. Look for a typing error{coded}; if the settings are "
                "right, check=False silences this."
            )


def check_whole_plots(
    table: Table,
    rows: Sequence[Row],
    columns: RunColumns,
    runs: pd.DataFrame,
    labels: Sequence[str],
    f: Formulation,
    allowance: float,
) -> None:
    """Warn of a hard-to-change setting, or blend, that varies within a block.

    A run sheet says what is hard to change in its column "set anew". In any other table it is
    inferred. The weighed amounts of one blend may differ by `allowance`, a share of the total.
    """
    if "block" not in runs or "block" in f.names or not (columns.is_own or f.process):
        return
    blocks = runs["block"].to_numpy()
    marks = [cell_at(row, columns.set_anew.column).text for row in rows if columns.set_anew]
    for name in ("blend", *f.process):
        if name == "blend":
            blends = runs[list(f.region.names)].groupby(blocks)
            varies = (blends.max() - blends.min()).max(axis=1) > allowance * f.region.total
        else:
            varies = runs[name].groupby(blocks).nunique() > 1
        if marks:
            named = [f"; {tidy(name)};" in f"; {mark};" for mark in marks]
            varies &= varies.index.isin(blocks[named])
        elif columns.is_own or name == "blend" or not _is_mostly_held(runs[name], blocks, varies):
            continue
        if varies.any():
            places = (
                f"block {block} ({_odd_run(runs, name, blocks == block, labels, f)})"
                for block in varies.index[varies]
            )
            warn(
                f"{table.name}: {'the blend' if name == 'blend' else repr(name)} "
                f"{'is' if marks else 'seems'} hard to change, but it varies within "
                f"{listing(places, most=5)}. Look for a typing error. If it was set anew there, "
                "give those runs a block of their own; check=False silences this."
            )


def _is_mostly_held(values: pd.Series, blocks: Array, varies: pd.Series) -> bool:
    """Whether most blocks hold the setting constant, and more of them than chance explains."""
    sizes = values.groupby(blocks).size()
    held, broken = sizes[(sizes > 1) & ~varies].to_numpy(), int(varies.sum())
    if not 0 < broken < len(held):
        return False
    shares = values.value_counts(normalize=True).to_numpy()
    log_chance = sum(np.logaddexp.reduce(size * np.log(shares)) for size in held)
    return math.log(math.comb(len(held) + broken, broken)) + log_chance < math.log(_BY_CHANCE)


def _odd_run(
    runs: pd.DataFrame, name: str, in_block: Array, labels: Sequence[str], f: Formulation
) -> str:
    """The run that differs most from the rest of its block."""
    rows = np.flatnonzero(in_block)
    if name == "blend":
        blends = runs[list(f.region.names)].iloc[rows]
        return f"see {labels[rows[(blends - blends.median()).abs().max(axis=1).argmax()]]}"
    values = runs[name].iloc[rows]
    usual = values.mode().iloc[0]
    odd = int(np.argmax(values != usual))
    return f"{values.iloc[odd]} in {labels[rows[odd]]}, beside {usual}"
