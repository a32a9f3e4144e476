"""The study's table in the form that the readers of sheets take, so that both are read alike."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from mixlab.common.errors import InputError, message_of
from mixlab.io.formulation.lists import write_number
from mixlab.io.tables.cells import Cell, NumberReader, Row, readings, tidy
from mixlab.io.tables.table import Table
from mixlab.project.boxes import fault
from mixlab.project.entries import RunTable
from mixlab.project.records import Path

# In a file this could be a thousand and more. In the study's table a point is a decimal mark.
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d) 00:00:00$")  # a workbook's dates come with a time


class PageCell(Cell):
    """Its column has no letter, and its row counts the runs from 1."""

    __slots__ = ()

    def __str__(self) -> str:
        return f"row {self.row} ({self.text!r})" if self.row else f"the column {self.text!r}"


@dataclass(frozen=True)
class PageTable(Table):
    """Its errors mark the box at fault."""

    def error(self, place: Cell | str, problem: str, advice: str = "", **facts: Any) -> InputError:
        if not isinstance(place, Cell) or not place.row:
            return InputError(f"In the table, {problem}", advice, **facts)
        heading = self.headings[place.column].text
        statement = f"Row {place.row}, column {heading!r}: {problem}"
        return InputError(statement, advice, boxes=(box_of(place),), **facts)

    def number_in(self, cell: Cell) -> None:
        """Refuse a cell that is neither empty nor one number."""
        try:
            self.numbers.read(cell)
        except ValueError as error:
            possible = sorted(set(readings(cell).values()))
            if not possible:
                problem = f"{cell.text!r} is not a number. Correct it, or empty the cell."
            elif message_of(error).facts.get("argument") == "decimal":
                problem = f"type {cell.text} as {' or '.join(map(write_number, possible))}."
            else:
                raise fault(message_of(error), box_of(cell)) from None
            raise self.error(cell, problem) from None


def box_of(cell: Cell) -> Path:
    return "table", "runs", cell.row - 1, "cells", cell.column - 1


def page_cell(row: int, column: int, text: str) -> Cell:
    number = float(text) if _THREE_DECIMALS.fullmatch(text) else None
    return PageCell(row, column, text, number)


def page_table(table: RunTable, *, skipped: Collection[int] = ()) -> PageTable:
    """The table without the runs at the `skipped` positions."""
    rows = [
        _row(position + 1, run.cells)
        for position, run in enumerate(table.runs)
        if position not in skipped
    ]
    return table_of_rows(_row(0, table.headings), rows)


def table_of_rows(headings: Row, rows: list[Row]) -> PageTable:
    name = "In the table"
    filled = list(filter(None, rows))
    return PageTable(name, [], headings, filled, NumberReader(name, filled, None, None))


def _row(number: int, texts: tuple[str, ...]) -> Row:
    tidied = enumerate(map(tidy, texts), 1)
    return {column: page_cell(number, column, text) for column, text in tidied if text}


def text_for_page(numbers: NumberReader, cell: Cell) -> str:
    """A cell of a file, written so that it keeps its value without the file's other cells."""
    if len(set(readings(cell).values())) < 2:
        return _MIDNIGHT.sub("", cell.text)
    number = numbers.read(cell)
    assert number is not None
    return write_number(number.value) + ("%" if number.percent else "")
