"""Which rows of a sheet are runs, what they are called, and in which order they were made."""

import re
from collections.abc import Hashable, Iterable, Sequence

import pandas as pd

from mixlab.io.runs.layout import RunColumns
from mixlab.io.tables.cells import (
    NO_STORED_RESULT,
    Cell,
    Row,
    is_missing,
    is_number,
    is_unit,
    readings,
    split_leading_unit,
    split_unit,
)
from mixlab.io.tables.table import Table, cell_at, row_number

# Three zeros after the mark may group thousands, so 1,000 is not taken for 1.
_WHOLE = re.compile(r"'?(\d{1,15})(?:[.,](?!000$)0*)?")
_AVERAGE = re.compile(
    r"(?:(?:grand|overall|total|column) )?(?:mean|average|avg|median)s?(?: values?| of .*)?"
    r"|mittel(?:wert)?|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde|平均[值値]?"
)
_SUMMARY = re.compile(rf"{_AVERAGE.pattern}|(?:grand )?totals?|sum|min|max|sd|stdev|count")
# A closing row whose amounts add up to the first run's, within this share, may be a run itself.
_SAME_BATCH = 0.02


def find_runs(table: Table, columns: RunColumns) -> list[Row]:
    """All rows but remarks, a row of units, and closing rows that sum or average the others."""
    rows = [row for row in table.rows if _holds_data(row, columns)]
    _refuse_second_headings(table, columns, rows)
    while len(rows) > 1 and _is_summary(rows[-1], rows[0], columns):
        rows.pop()
    return rows


def column_cells(rows: Sequence[Row], heading: Cell) -> list[Cell]:
    """Each run's cell under the heading, empty or not."""
    return [cell_at(row, heading.column) for row in rows]


def refuse_uncalculated(table: Table, cells: Iterable[Cell]) -> None:
    """Where labels are read, a formula's own text would pass for one."""
    for cell in cells:
        if cell.is_uncalculated:
            raise table.error(cell, NO_STORED_RESULT)


def _refuse_second_headings(table: Table, columns: RunColumns, runs: list[Row]) -> None:
    """A pasted block with other headings would be read under the first block's."""
    if len(runs) == len(table.rows):
        return
    numbers = set(map(row_number, runs))
    names = _bare_names(columns.amounts[0])
    first = min(numbers, default=0)
    last = max(numbers, default=0)
    for row in table.rows:
        is_between_runs = row_number(row) not in numbers and first < row_number(row) < last
        if is_between_runs and len(_bare_names(row.values()) & names) > 1:
            raise table.error(
                f"row {row_number(row)}",
                f"these headings differ from those in row {row_number(table.headings)}. "
                "Put all runs under one row of headings.",
            )


def _bare_names(headings: Iterable[Cell]) -> set[str]:
    without_last_unit = (split_unit(cell.text)[0] for cell in headings)
    return {split_leading_unit(text)[0] for text in without_last_unit}


def _filled(row: Row, headings: Sequence[Cell]) -> list[Cell]:
    return [row[cell.column] for cell in headings if cell.column in row]


def _holds_data(row: Row, columns: RunColumns) -> bool:
    if next(iter(row.values())).text.startswith("# "):
        return False
    amounts = [cell for headings in columns.amounts for cell in _filled(row, headings)]
    if any(map(is_number, amounts)) or any(map(is_number, _filled(row, columns.others))):
        return True
    if any(cell.is_uncalculated for cell in amounts):
        return True
    with_digits = [c for c in amounts if re.search(r"\d", c.text) and not is_unit(c.text)]
    is_numbered = columns.run is not None and is_number(cell_at(row, columns.run.column))
    return len(with_digits) > 1 or (is_numbered and bool(amounts))


def _is_summary(row: Row, first_run: Row, columns: RunColumns) -> bool:
    label = split_unit(next(iter(row.values())).text)[0]  # without a bracket such as (n = 12)
    if not _SUMMARY.fullmatch(label):
        return False
    if _AVERAGE.fullmatch(label):
        return True
    # A blend may be labelled "max"; a row of maxima gives itself away by its sum.
    usual = _rough_sum(first_run, columns)
    return abs(_rough_sum(row, columns) - usual) > _SAME_BATCH * usual


def _rough_sum(row: Row, columns: RunColumns) -> float:
    return sum(min(readings(c).values(), default=0) for c in _filled(row, columns.amounts[0]))


def index_runs(table: Table, rows: Sequence[Row], heading: Cell | None) -> pd.Index:
    """The labels under the heading or, without one, the rows' numbers in the file.

    Labels become numbers only if all are whole numbers.
    """
    if heading is None:
        return pd.Index([row_number(row) for row in rows], name="row")
    cells = column_cells(rows, heading)
    refuse_uncalculated(table, cells)
    numbers = _whole_numbers(cell.text for cell in cells)
    labels: Sequence[int | str] = numbers or [cell.text for cell in cells]
    seen: dict[int | str, Cell] = {}
    for label, cell in zip(labels, cells, strict=True):
        if not cell.text:
            raise table.error(cell, "this run has no number. Give it one, or delete the row.")
        first = seen.setdefault(label, cell)
        if first is not cell:
            raise table.error(
                cell,
                f"{first} has the same run number. If the rows are readings of one batch, put "
                "their mean in one row; if they are separate batches, give each its own number.",
            )
    return pd.Index(labels, name="run")


def order_of_runs(rows: Sequence[Row], index: pd.Index, heading: Cell) -> dict[Hashable, int]:
    """Each run's place in time; 0 for one made before the sheet. Empty if the column has none."""
    cells = column_cells(rows, heading)
    places = _whole_numbers("0" if is_missing(cell) else cell.text for cell in cells)
    return dict(zip(index.tolist(), places, strict=True)) if any(places) else {}


def _whole_numbers(texts: Iterable[str]) -> list[int]:
    """Empty unless every text is a whole number."""
    numbers = []
    for text in texts:
        whole = _WHOLE.fullmatch(text)
        if not whole:
            return []
        numbers.append(int(whole[1]))
    return numbers
