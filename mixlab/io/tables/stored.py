"""What every workbook format stores in a cell, and the `Cell` that it stands for."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from mixlab.io.tables.cells import Cell, Row, check_table_size, tidy
from mixlab.io.tables.csv_files import unguard

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].')


class Worksheet(NamedTuple):
    """One sheet of a workbook. Its cells are not read until `read` is called."""

    title: str
    is_visible: bool
    read: Callable[[], list[Row]]


class Area(NamedTuple):
    """A rectangle of cells. Rows and columns count from 1."""

    rows: range
    columns: range


@dataclass(frozen=True)
class NumberFormat:
    """What a cell's format says of its number.

    A format may show a percent sign as mere text, without multiplying by 100.
    """

    is_date: bool = False
    is_duration: bool = False
    shows_percent: bool = False
    multiplies_by_100: bool = False


@lru_cache(maxsize=256)
def number_format(code: str) -> NumberFormat:
    """The meaning of one of Excel's format codes.

    >>> number_format("0.0%").multiplies_by_100, number_format('0.0"%"').multiplies_by_100
    (True, False)
    """
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    return NumberFormat(
        is_date=is_date_format(code),
        is_duration=is_timedelta_format(code),
        shows_percent="%" in code,
        multiplies_by_100="%" in _LITERAL_IN_FORMAT.sub("", code),
    )


def number_cell(row: int, column: int, value: float, form: NumberFormat) -> Cell:
    """The number as the screen shows it, but with all its digits."""
    if form.multiplies_by_100:
        value = float(f"{value * 100:.15g}")
    sign = "%" if form.shows_percent else ""
    return Cell(row, column, f"{value:.15g}{sign}", float(value))


def date_cell(row: int, column: int, days: float, form: NumberFormat, epoch: datetime) -> Cell:
    """A date or a time as text, from the days since the workbook's `epoch` in 1900 or 1904."""
    from openpyxl.utils.datetime import from_excel

    try:
        return Cell(row, column, str(from_excel(days, epoch, timedelta=form.is_duration)))
    except (OverflowError, ValueError):
        return Cell(row, column, "#VALUE!")


def text_cell(row: int, column: int, text: str, *, is_quoted: bool = False) -> Cell:
    """A cell of text. `is_quoted` says that the format itself keeps it from being a formula."""
    text = tidy(text)
    # A CSV file that was opened and saved as a workbook still has its guarding apostrophes.
    return Cell(row, column, text if is_quoted else unguard(text))


def uncalculated_cell(row: int, column: int, formula: str) -> Cell:
    """A formula that no program has calculated, which must pass neither for 0 nor for empty."""
    return Cell(row, column, "=" + tidy(formula).removeprefix("="), is_uncalculated=True)


class Grid:
    """Collects a sheet's cells in any order, and refuses more of them than mixlab reads."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._rows: dict[int, Row] = {}
        self._count = 0

    def add(self, cell: Cell) -> None:
        """Keep the cell, unless it is empty."""
        if not cell.text:
            return
        self._rows.setdefault(cell.row, {})[cell.column] = cell
        self._count += 1
        check_table_size(self._name, self._count, len(self._rows))

    def fill(self, area: Area, cell: Cell) -> None:
        """Put a copy of the cell in every place of the area."""
        if not cell.text:
            return
        for row in area.rows:
            for column in area.columns:
                self.add(cell._replace(row=row, column=column))

    def rows(self, merged: Iterable[Area]) -> list[Row]:
        """The rows that are not empty.

        A number merged over several cells, such as one tolerance for all, belongs to each.
        """
        for area in merged:
            first = self._rows.get(area.rows.start, {}).get(area.columns.start)
            if first and first.number is not None:
                self.fill(area, first)
        return [dict(sorted(row.items())) for _, row in sorted(self._rows.items())]
