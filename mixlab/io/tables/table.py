"""Find the table in a file, or make a file of one: here CSV files and workbooks become alike."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mixlab.common.errors import InputError, Message, joined, listing
from mixlab.io.disk import Source, read_bytes
from mixlab.io.tables.cells import Cell, NumberReader, Row, is_number, key
from mixlab.io.tables.csv_files import SEPARATORS, decode, split_fields, to_rows, write_csv
from mixlab.io.tables.formats import is_workbook, read_sheets
from mixlab.io.tables.workbooks import Sheet, write_workbook

# How far into a file its headings are looked for.
_ROWS_SEARCHED = 100
_CHARACTERS_SEARCHED = 50_000
_MINITAB_COLUMN = re.compile(r"C\d+(?:-[TD])?")


@dataclass(frozen=True)
class Table:
    """A heading row, the rows under it and any title rows above it. No row is empty."""

    name: str
    titles: list[Row]
    headings: Row
    rows: list[Row]
    numbers: NumberReader

    def error(self, place: Cell | str, problem: str, advice: str = "", **facts: Any) -> InputError:
        """The error to raise, which names the file and the place in it."""
        cell = place.address if isinstance(place, Cell) else place
        message = Message(problem).after(f"{self.name}, {place}: ")
        return InputError(message, advice, file=self.name, cell=cell, **facts)

    def require_one_unit(self, stated: Sequence[tuple[Cell, str]], advice: str) -> None:
        """Refuse the first cell whose unit differs from that of the first."""
        for cell, unit, first, usual in other_units(stated):
            raise self.error(cell, f"this is in {unit}, but {first} is in {usual}. {advice}")


def other_units(stated: Sequence[tuple[Cell, str]]) -> list[tuple[Cell, str, Cell, str]]:
    """Each cell and unit that differs from the first, and then that first cell and unit."""
    if not stated:
        return []
    first, usual = stated[0]
    return [(cell, unit, first, usual) for cell, unit in stated if unit != usual]


@dataclass(frozen=True)
class Layout:
    """How to know a table: `recognise` counts the wanted headings in a row, `needed` at best."""

    recognise: Callable[[Row], int]
    needed: int
    advice: str
    words: Sequence[str] = ()


def row_number(row: Row) -> int:
    """The row's number in the file, from 1."""
    return next(iter(row.values())).row


def cell_at(row: Row, column: int) -> Cell:
    """The row's cell in that column, empty or not."""
    return row.get(column) or Cell(row_number(row), column)


def read_table(
    source: Source, layout: Layout, sheet: str | None, encoding: str | None, decimal: str | None
) -> Table:
    """The table whose headings fit the layout best, on whichever sheet or separator."""
    name, content = read_bytes(source)
    separator = None
    if is_workbook(name, content):
        sheets = read_sheets(name, content, sheet)
        rows = _choose_sheet(name, sheets, layout)
    else:
        text = decode(name, content, encoding, layout.words)
        separator = max(SEPARATORS, key=lambda mark: _fit_of_separator(name, text, mark, layout))
        lines = split_fields(name, text, separator)
        rows = list(to_rows(name, lines, separator))
    if not rows:
        raise InputError(joined([f"{name} is empty.", layout.advice]), file=name)
    found, position = _find_headings(rows, layout)
    if not found:
        start = listing((repr(cell.text[:30]) for cell in rows[0].values()), most=6)
        message = joined(
            [f"{name} has no row of headings that fit; it begins with {start}.", layout.advice]
        )
        raise InputError(message, file=name, missing=tuple(layout.words))
    headings = rows[position]
    keys = {column: key(cell.text) for column, cell in headings.items()}
    body = [row for row in rows[position + 1 :] if not _repeats(row, keys)]
    numbers = NumberReader(name, body, decimal, separator)
    table = Table(name, rows[:position], headings, body, numbers)
    if separator == ",":
        _refuse_split_numbers(table, layout)
        _refuse_longer_rows(table, list(map(len, lines)))
    return table


def _repeats(row: Row, headings: dict[int, str]) -> bool:
    """Pasted blocks and printed pages bring their headings along."""
    return row.keys() == headings.keys() and all(
        key(cell.text) == headings[column] for column, cell in row.items()
    )


def _find_headings(rows: Iterable[Row], layout: Layout) -> tuple[int, int]:
    """The number of headings in the best row, and its position; the first of equals."""
    start = list(islice(rows, _ROWS_SEARCHED))
    counts = [layout.recognise(row) for row in start] or [0]
    found = max(counts)
    best = counts.index(found)
    if found and counts[best + 1 : best + 2] == [found]:
        # Minitab's C1, C2 above the headings may look like components of those names.
        is_minitab = all(_MINITAB_COLUMN.fullmatch(cell.text) for cell in start[best].values())
        if is_minitab:
            best += 1
    return found, best


def _fit_of_separator(name: str, text: str, separator: str, layout: Layout) -> tuple[int, int]:
    start = text[:_CHARACTERS_SEARCHED]
    found = 0
    try:
        rows = to_rows(name, split_fields(name, start, separator), separator)
        for row in islice(rows, _ROWS_SEARCHED):
            found = max(found, layout.recognise(row))
    except ValueError:  # if this separator wins all the same, the full reading reports it
        pass
    return found, start.count(separator)


def _choose_sheet(name: str, sheets: dict[str, list[Row]], layout: Layout) -> list[Row]:
    found = {title: _find_headings(rows, layout)[0] for title, rows in sheets.items() if rows}
    complete = [title for title, count in found.items() if count >= layout.needed]
    if len(complete) > 1:
        raise InputError(
            f"{name} has such a table on the sheets {listing(map(repr, complete))}.",
            f"Choose one, as in sheet={complete[0]!r}.",
            argument="sheet",
            file=name,
        )
    return sheets[max(found, key=found.__getitem__)] if found else []


def _refuse_split_numbers(table: Table, layout: Layout) -> None:
    """An unquoted decimal comma shifts the rest of its row past the last heading."""
    last = max(table.headings)
    for row in table.rows:
        if last + 1 in row and layout.recognise(row) >= layout.needed:
            last = max(row)  # a wider table begins, under headings of its own
        beyond = row.get(last + 1)
        numbers = sum(map(is_number, row.values())) if beyond else 0
        if beyond and (is_number(beyond) or (numbers > 1 and is_number(cell_at(row, last)))):
            if not is_number(beyond) and last + 1 == max(row) and _holds_numbers(table, last):
                continue  # a remark beside the table
            raise table.error(
                beyond,
                "this cell has no heading. If a decimal comma split a number in this row, write "
                "it with a point or separate the columns with semicolons; else add the heading.",
            )


def _refuse_longer_rows(table: Table, widths: list[int]) -> None:
    """Where a row ends in an empty cell, only its length shows that a number was split."""
    usual = widths[row_number(table.headings) - 1]
    longer = [row for row in table.rows if widths[row_number(row) - 1] > usual]
    if 2 * len(longer) > len(table.rows):
        return  # this program ends its rows with a comma
    for row in longer:
        digits = {column for column, cell in row.items() if cell.text.lstrip("-").isdigit()}
        if max(row) <= usual and any(column + 1 in digits for column in digits):
            raise table.error(
                f"row {row_number(row)}",
                "this row has more commas than the headings. If one is a decimal comma, write "
                "a point; else remove the comma at the end.",
            )


def _holds_numbers(table: Table, column: int) -> bool:
    return 2 * sum(is_number(cell_at(row, column)) for row in table.rows) > len(table.rows)


def encode(sheet: Sheet, path: Path) -> bytes:
    """The content of the file, in the format that its name asks for."""
    ending = path.suffix.lower()
    if ending not in (".csv", ".xlsx"):
        raise ValueError(f"End the file name {path.name!r} with .xlsx or .csv.")
    if ending == ".csv":
        return write_csv([sheet.headings, *sheet.rows])
    return write_workbook(sheet)
