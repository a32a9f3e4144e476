"""Read the cells of a workbook of Excel 2003 or earlier, with xlrd."""

import io
from functools import partial
from typing import Any

import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from mixlab.io.tables.cells import Cell, Row
from mixlab.io.tables.stored import (
    Area,
    Grid,
    NumberFormat,
    Worksheet,
    date_cell,
    number_cell,
    number_format,
    text_cell,
)

_VISIBLE = 0


def worksheets(name: str, content: bytes) -> list[Worksheet]:
    """The sheets that hold cells, in the workbook's order."""
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,  # for percent formats and merged cells
        ragged_rows=True,
        logfile=io.StringIO(),  # or it prints remarks on harmless oddities
    )
    return [
        Worksheet(sheet.name, sheet.visibility == _VISIBLE, partial(_read_sheet, name, sheet))
        for sheet in book.sheets()
    ]


def _read_sheet(name: str, sheet: Any) -> list[Row]:
    forms = _number_formats(sheet.book)
    grid = Grid(name)
    for row, cells in enumerate(sheet.get_rows(), 1):
        for column, stored in enumerate(cells, 1):
            form = forms.get(stored.xf_index, NumberFormat())
            grid.add(_to_cell(row, column, stored, form, sheet.book))
    merged = [
        Area(range(top + 1, bottom + 1), range(left + 1, right + 1))
        for top, bottom, left, right in sheet.merged_cells
    ]
    return grid.rows(merged)


def _number_formats(book: Any) -> dict[int, NumberFormat]:
    """By the number of a cell's style."""
    forms = {}
    for number, style in enumerate(book.xf_list):
        known = book.format_map.get(style.format_key)
        if known and known.format_str:
            forms[number] = number_format(known.format_str)
    return forms


def _to_cell(row: int, column: int, stored: Any, form: NumberFormat, book: Any) -> Cell:
    if stored.ctype == xlrd.XL_CELL_NUMBER:
        return number_cell(row, column, stored.value, form)
    if stored.ctype == xlrd.XL_CELL_DATE:
        epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        return date_cell(row, column, stored.value, form, epoch)
    if stored.ctype == xlrd.XL_CELL_BOOLEAN:
        return Cell(row, column, str(bool(stored.value)))
    if stored.ctype == xlrd.XL_CELL_ERROR:
        return Cell(row, column, xlrd.error_text_from_code.get(stored.value, "#VALUE!"))
    return text_cell(row, column, stored.value)
