"""Write an Excel workbook that is ready to print and fill in."""

import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mixlab.io.tables.cells import Cell, Value, is_number
from mixlab.io.tables.csv_files import guard

_START_OF_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_TEXT_FORMAT = "@"

_HEADING_COLOUR = "1F4E79"
_ENTRY_COLOUR = "FFF9E5"
_MUTED_COLOUR = "E7E7E7"
_RULE_COLOUR = "BFBFBF"

# Widths are in characters.
_ENTRY_WIDTH = 14
_WHOLE_NUMBER_WIDTH = 8
_TEXT_MARGIN = 4
_MAX_WIDTH = 45
_NOTE_WIDTH = 85
_NOTE_LETTERS_PER_LINE = 80
# Heights are in points.
_ROW_HEIGHT = 21  # room for a pen
_LINE_HEIGHT = 16
_NOTE_SPACING = 6


@dataclass(frozen=True)
class Sheet:
    """What to write. Rows and columns count from 0.

    CSV holds only headings and rows.
    `entry_words` may be typed in the `entry_columns` as well as numbers.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    notes: Sequence[str] = ()
    decimals: Mapping[int, int] = field(default_factory=dict)
    entry_columns: Collection[int] = ()
    muted_rows: Collection[int] = ()
    frozen_columns: int = 1
    page_header: str = ""
    entry_words: Sequence[str] = ()


def write_workbook(sheet: Sheet) -> bytes:
    """The content of an xlsx file that is ready to print and fill in."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment

    book = Workbook()
    page = book.active
    page.title = sheet.title
    for row, values in enumerate((sheet.headings, *sheet.rows), 1):
        for column, value in enumerate(values, 1):
            _put(page, row, column, value)
    _style_cells(page, sheet)
    _lay_out(page, sheet)
    if sheet.notes:
        about = book.create_sheet("Notes")
        about.column_dimensions["A"].width = _NOTE_WIDTH
        for row, note in enumerate(sheet.notes, 1):
            _put(about, row, 1, note).alignment = Alignment(wrap_text=True, vertical="top")
            lines = len(note) // _NOTE_LETTERS_PER_LINE + 1
            about.row_dimensions[row].height = _LINE_HEIGHT * lines + _NOTE_SPACING
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _put(page: Any, row: int, column: int, value: Value) -> Any:
    from openpyxl.utils.exceptions import IllegalCharacterError

    stored = _escaped(value) if isinstance(value, str) else value
    try:
        cell = page.cell(row, column, stored)
    except IllegalCharacterError:
        raise ValueError(f"Excel cannot store the control character in {value!r}.") from None
    if isinstance(value, str):
        cell.data_type = "s"  # or =A1 would be stored as a formula
        cell.quotePrefix = guard(value) != value  # and stays text when it is edited
        if is_number(Cell(row, column, value)):
            cell.number_format = _TEXT_FORMAT  # or a level 1.10, typed again, would become 1.1
    return cell


def _escaped(text: str) -> str:
    r"""Text that a spreadsheet program will read back as it is.

    >>> _escaped("a_x0041_"), _escaped("a\rb")
    ('a_x005F_x0041_', 'a_x000D_b')
    """
    return _START_OF_ESCAPE.sub("_x005F_", text).replace("\r", "_x000D_")


def _style_cells(page: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

    rule = Side(style="thin", color=_RULE_COLOUR)
    for row, cells in enumerate(page.iter_rows(), -1):
        for column, cell in enumerate(cells):
            cell.border = Border(rule, rule, rule, rule)
            side = "left" if isinstance(cell.value, str) else "right"
            cell.alignment = Alignment(side, "center", indent=1)
            if row < 0:
                cell.font = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
                cell.fill = PatternFill("solid", fgColor=_HEADING_COLOUR)
                cell.alignment = Alignment("center", "center", wrap_text=True)
            elif column in sheet.entry_columns:
                cell.fill = PatternFill("solid", fgColor=_ENTRY_COLOUR)
            elif row in sheet.muted_rows:
                cell.fill = PatternFill("solid", fgColor=_MUTED_COLOUR)
            if row >= 0 and column in sheet.decimals:
                cell.number_format = f"{0:.{sheet.decimals[column]}f}"


def _lay_out(page: Any, sheet: Sheet) -> None:
    from openpyxl.utils import get_column_letter

    for column, cells in enumerate(page.iter_cols()):
        letter = get_column_letter(column + 1)
        longest = max(len(cell.value) for cell in cells if isinstance(cell.value, str))
        if column in sheet.entry_columns:
            least = _ENTRY_WIDTH
            page.add_data_validation(_entry_check(letter, page.max_row, sheet.entry_words))
        else:
            least = _WHOLE_NUMBER_WIDTH + sheet.decimals.get(column, 1)
        page.column_dimensions[letter].width = min(max(longest + _TEXT_MARGIN, least), _MAX_WIDTH)
    for row in range(1, page.max_row + 1):
        page.row_dimensions[row].height = _ROW_HEIGHT
    page.freeze_panes = f"{get_column_letter(sheet.frozen_columns + 1)}2"
    page.oddHeader.left.text = sheet.page_header.replace("&", "&&")  # & begins a code there
    page.print_title_rows = "1:1"
    page.page_setup.orientation = "landscape"
    page.page_setup.fitToHeight = 0
    page.sheet_properties.pageSetUpPr.fitToPage = True


def _entry_check(letter: str, last_row: int, words: Sequence[str]) -> Any:
    """Have the spreadsheet program query an entry that is neither a number nor one of the words."""
    from openpyxl.worksheet.datavalidation import DataValidation

    first = f"{letter}2"
    allowed = [f"ISNUMBER({first})", f"ISLOGICAL({first})"]
    allowed += [f'LOWER({first})="{word}"' for word in words]
    return DataValidation(
        type="custom",
        formula1=f"OR({','.join(allowed)})",
        sqref=f"{first}:{letter}{last_row}",
        allow_blank=True,
        showErrorMessage=True,
        errorStyle="warning",
        error="Type one number without a unit, or yes or no. Leave the cell empty if there is no "
        "result.",
    )
