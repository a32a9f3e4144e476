"""Read and check the process settings and the blocks in a sheet of runs."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array
from mixlab.io.runs.layout import RunColumns
from mixlab.io.runs.rows import column_cells, refuse_uncalculated
from mixlab.io.tables.cells import Cell, Row, is_missing, key, readings, tidy
from mixlab.io.tables.table import Table
from mixlab.problem.formulation import Formulation
from mixlab.problem.process import Variable, folded
from mixlab.runs.blocks import block_numbers, could_be_blocks, holding

# A setting is worth a warning if it is further than this share of its range from an allowed one.
_WELL_OUTSIDE = 0.1
_WHOLE = re.compile(r"([+-]?\d{1,15})(?:\.0*)?")


def read_settings(
    table: Table, rows: Sequence[Row], columns: RunColumns, f: Formulation
) -> dict[str, Array]:
    """Each process variable's settings. Text is spelt as the formulation spells it."""
    settings = {}
    for variable in f.domain.process:
        cells = column_cells(rows, columns.settings[variable.name])
        refuse_uncalculated(table, cells)
        if variable.is_text:
            distinct = {(cell.text, cell.number): cell for cell in cells}
            levels = {content: _level_in(cell, variable) for content, cell in distinct.items()}
            values = np.array([levels[cell.text, cell.number] for cell in cells], object)
        else:
            values = table.numbers.read_column(cells)[0]
        for row in np.flatnonzero(pd.isna(values)):
            problem = f"type a setting of {variable.name!r}: {variable.describe()}."
            if variable.is_text and cells[row].number is not None:
                problem += " This cell is stored as a number; format it as text first."
            raise table.error(cells[row], problem)
        settings[variable.name] = values
    return settings


def _level_in(cell: Cell, variable: Variable) -> str | None:
    """The text level that the cell means, or None if it means none or could mean several."""
    if cell.number is not None and not cell.text.endswith("%"):
        # A spreadsheet stores a typed 1.10 as 1.1, so the digits no longer tell such levels apart.
        return variable.level_of(cell.number)
    for level in variable.levels:
        if tidy(level) == cell.text:
            return level
    # pandas writes the level "300" as 300.0 once it has read it as a number.
    return variable.level_of(cell.text) or variable.level_of(_without_point_zero(cell.text))


def _without_point_zero(text: str) -> str:
    return text.removesuffix(".0") if _WHOLE.fullmatch(text) else text


def read_blocks(table: Table, rows: Sequence[Row], columns: RunColumns, f: Formulation) -> Any:
    """Each run's block, as whole numbers or as text; None if the sheet has no blocks.

    A table of blends alone, from elsewhere, has its columns returned as they are.
    """
    if not columns.block or not (columns.is_own or f.process):
        return None
    cells = column_cells(rows, columns.block)
    refuse_uncalculated(table, cells)
    if not columns.is_own and not _could_be_blocks(columns.block, cells):
        return None
    for cell in filter(is_missing, cells):
        raise table.error(cell, "this run has no block. Type it in every row.")
    return block_labels([cell.text for cell in cells])


def block_labels(texts: Sequence[str]) -> list[int] | list[str]:
    """Whole numbers if that merges no two labels. Else text, each in its first spelling.

    >>> block_labels(["2", "1", "2.0"]), block_labels(["1.1", "1.10"]), block_labels(["1", "01"])
    ([2, 1, 2], ['1.1', '1.10'], ['1', '01'])
    """
    numbers = block_numbers(texts)
    wholes = [int(whole[1]) for whole in map(_WHOLE.fullmatch, texts) if whole]
    if len(wholes) == len(texts) and len(set(wholes)) == numbers.max():
        return wholes
    first = np.unique(numbers, return_index=True)[1]
    return [texts[row] for row in first[numbers - 1]]


def _could_be_blocks(heading: Cell, cells: Sequence[Cell]) -> bool:
    """Not Minitab's column of ones, nor measurements under a heading such as WP."""
    if len({folded(cell.text) for cell in cells}) == 1:
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    labels = [min(readings(cell).values(), default=cell.text) for cell in filled]
    return could_be_blocks(key(heading.text), labels)


def tolerance_of(f: Formulation, name: str, values: Array) -> Array:
    """How far each of these settings may be off, in their own unit."""
    if f.tolerance is None:
        return np.zeros_like(values)
    return f.tolerance.largest_error(name, values)


def check_settings(
    table: Table, settings: dict[str, Array], labels: Sequence[str], f: Formulation
) -> None:
    """Warn of a number that is further from any allowed setting than a tenth of the range."""
    for variable in f.domain.process:
        if variable.is_text:
            continue
        values = settings[variable.name]
        nearest = variable.decode(variable.project(variable.code(values)))
        margin = _WELL_OUTSIDE * 2 * variable.half_range + tolerance_of(f, variable.name, nearest)
        far = np.flatnonzero(np.abs(values - nearest) > margin)
        if len(far):
            named = listing((f"{values[i]:g} in {labels[i]}" for i in far.tolist()), most=5)
            coded = " or for settings coded from -1 to 1" if np.abs(values).max() <= 1 else ""
            warn(
                f"{table.name}: {variable.name!r} is {named}, but its settings are "
                f"{variable.describe()}. Look for a typing error{coded}.",
                "If the settings are right, check=False silences this.",
                argument="check",
                file=table.name,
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
    if "block" in f.names:
        return
    blocks = runs["block"].to_numpy()
    marks = [cell.text for cell in column_cells(rows, columns.set_anew)] if columns.set_anew else []
    for name in ("blend", *f.process):
        if name == "blend":
            blends = runs[list(f.region.names)].groupby(blocks)
            varies = (blends.max() - blends.min()).max(axis=1) > allowance * f.region.total
        else:
            varies = runs[name].groupby(blocks).nunique() > 1
        if marks:
            named = [f"; {tidy(name)};" in f"; {mark};" for mark in marks]
            varies &= varies.index.isin(blocks[named])
        elif (
            columns.is_own or name == "blend" or not holding(runs[name].to_numpy(), blocks).is_hard
        ):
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
                "give those runs a block of their own.",
                "check=False silences this.",
                argument="check",
                file=table.name,
            )


def _odd_run(
    runs: pd.DataFrame, name: str, in_block: Array, labels: Sequence[str], f: Formulation
) -> str:
    """The run that differs most from the rest of its block."""
    rows = np.flatnonzero(in_block)
    if name == "blend":
        blends = runs[list(f.region.names)].iloc[rows]
        distances = (blends - blends.median()).abs().max(axis=1)
        return f"see {labels[rows[distances.argmax()]]}"
    values = runs[name].iloc[rows]
    usual = values.mode().iloc[0]
    odd = int(np.argmax(values != usual))
    return f"{values.iloc[odd]} in {labels[rows[odd]]}, beside {usual}"
