"""Read and write Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mixlab.common.errors import LimitError, listing
from mixlab.io.disk import check_size
from mixlab.io.tables.cells import Cell, Row, Value, check_table_size, key, tidy
from mixlab.io.tables.csv_files import guard, unguard

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].')
_LAST_EXCEL_ROW = 2**20

_HEADING_COLOUR, _ENTRY_COLOUR, _MUTED_COLOUR, _RULE_COLOUR = "1F4E79", "FFF9E5", "E7E7E7", "BFBFBF"


def is_workbook(name: str, content: bytes) -> bool:
    """Judge by content, since a file's ending is often wrong."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{name} is an old .xls workbook or has a password. Save it as xlsx, without one."
        )
    if b"mimetypeapplication/vnd.oasis" in content[:100]:
        raise ValueError(f"{name} is an OpenDocument file. Save it as xlsx or CSV.")
    return content.startswith(b"PK\x03\x04")


def read_sheets(name: str, content: bytes, wanted: str | None) -> dict[str, list[Row]]:
    """The rows that are not empty, for the sheet wanted or else for every visible one."""
    from openpyxl.reader.excel import ExcelReader

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(name, sum(part.file_size for part in archive.infolist()), " when unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
            reader.read()
            parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            titles = [sheet.title for sheet in reader.wb.worksheets]
            sheets = {
                sheet.title: _read_sheet(
                    name, content, sheet, reader.archive.read(parts[sheet.title])
                )
                for sheet in reader.wb.worksheets
                if (key(sheet.title) == key(str(wanted)) if wanted else _is_visible(sheet))
            }
    except LimitError:
        raise
    except Exception as error:  # damage surfaces as zip, zlib, XML, key and type errors
        raise ValueError(
            f"{name} is damaged or is not an xlsx workbook. Open it in your spreadsheet program "
            "and save it as xlsx or CSV."
        ) from error
    if wanted and not sheets:
        raise ValueError(f"{name} has no sheet {wanted!r}; it has {listing(map(repr, titles))}.")
    return sheets


def _is_visible(sheet: Any) -> bool:
    return sheet.sheet_state == "visible"


def _read_sheet(name: str, content: bytes, sheet: Any, xml: bytes) -> list[Row]:
    """`xml` is the sheet as stored, in which sizes, formulas and merges are quickly found."""
    check_table_size(name, xml.count(b"</c>"), xml.count(b"</v></c></row>"))
    rows: dict[int, Row] = {}
    uncalculated = set()
    for stored in _stored_cells(name, sheet):
        if stored.value is None:
            if stored.data_type != "str":
                uncalculated.add((stored.row, stored.column))
        elif (cell := _to_cell(stored)).text:
            rows.setdefault(cell.row, {})[cell.column] = cell
    if uncalculated and _FORMULA.search(xml):
        from openpyxl import load_workbook

        # A formula that no program has calculated must not pass for an empty cell.
        formulas = load_workbook(io.BytesIO(content), read_only=True)[sheet.title]
        for stored in _stored_cells(name, formulas):
            row, column, formula = stored.row, stored.column, stored.value
            if formula is not None and (row, column) in uncalculated:
                text = str(getattr(formula, "text", formula))
                rows.setdefault(row, {})[column] = Cell(row, column, text)
    _spread_merged_numbers(name, xml, rows)
    check_table_size(name, 0, len(rows))
    return [dict(sorted(row.items())) for _, row in sorted(rows.items())]


def _stored_cells(name: str, sheet: Any) -> Iterator[Any]:
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()  # some programs record the wrong size
    count = 0
    for number, cells in enumerate(sheet.rows, 1):
        count += len(cells) + (number > _LAST_EXCEL_ROW)
        check_table_size(name, count)
        yield from (cell for cell in cells if cell is not EMPTY_CELL)


def _to_cell(stored: Any) -> Cell:
    row, column, value = stored.row, stored.column, stored.value
    if type(value) not in (int, float):
        # A CSV file that was opened and saved as a workbook still has its guarding apostrophes.
        text = tidy(str(value))
        return Cell(row, column, text if stored.style_array.quotePrefix else unguard(text))
    if not stored.has_style or "%" not in stored.number_format:
        return Cell(row, column, f"{value:.15g}", float(value))
    if "%" in _LITERAL_IN_FORMAT.sub("", stored.number_format):
        value = float(f"{value * 100:.15g}")
    return Cell(row, column, f"{value:.15g}%", float(value))


def _spread_merged_numbers(name: str, xml: bytes, rows: dict[int, Row]) -> None:
    """A number merged over several cells, such as one tolerance for all, belongs to each."""
    from openpyxl.worksheet.cell_range import CellRange

    # The streaming reader does not report merges.
    spans = [CellRange(span.decode()) for span in _MERGED.findall(xml)]
    count = 0
    for span in spans:
        first = rows.get(span.min_row, {}).get(span.min_col)
        if first and first.number is not None:
            count += span.size["rows"] * span.size["columns"]
            check_table_size(name, count)
            for row, column in span.cells:
                rows.setdefault(row, {})[column] = Cell(row, column, first.text, first.number)


@dataclass(frozen=True)
class Sheet:
    """What to write. Rows and columns count from 0; CSV holds only headings and rows."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    notes: Sequence[str] = ()
    decimals: Mapping[int, int] = field(default_factory=dict)
    entry_columns: Collection[int] = ()
    muted_rows: Collection[int] = ()
    frozen_columns: int = 1
    page_header: str = ""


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
        about.column_dimensions["A"].width = 85
        for row, note in enumerate(sheet.notes, 1):
            _put(about, row, 1, note).alignment = Alignment(wrap_text=True, vertical="top")
            about.row_dimensions[row].height = 16 * (len(note) // 80 + 1) + 6
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _put(page: Any, row: int, column: int, value: Value) -> Any:
    from openpyxl.utils.exceptions import IllegalCharacterError

    try:
        cell = page.cell(row, column, value)
    except IllegalCharacterError:
        raise ValueError(f"Excel cannot store the control character in {value!r}.") from None
    if isinstance(value, str):
        cell.data_type = "s"  # or =A1 would be stored as a formula
        cell.quotePrefix = guard(value) != value  # and stays text when it is edited
    return cell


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
    from openpyxl.worksheet.datavalidation import DataValidation

    only_numbers = DataValidation(
        type="decimal",
        operator="between",
        formula1="-1E+300",
        formula2="1E+300",
        allow_blank=True,
        showErrorMessage=True,
        errorStyle="warning",
        error="Type one number, without a unit. Leave the cell empty if there is no result.",
    )
    for column, cells in enumerate(page.iter_cols()):
        letter = get_column_letter(column + 1)
        longest = max(len(cell.value) for cell in cells if isinstance(cell.value, str))
        least = 14 if column in sheet.entry_columns else 8 + sheet.decimals.get(column, 1)
        page.column_dimensions[letter].width = min(max(longest + 4, least), 45)
        if column in sheet.entry_columns:
            only_numbers.add(f"{letter}2:{letter}{page.max_row}")
    if sheet.entry_columns:
        page.add_data_validation(only_numbers)
    for row in range(1, page.max_row + 1):
        page.row_dimensions[row].height = 21  # room for a pen
    page.freeze_panes = f"{get_column_letter(sheet.frozen_columns + 1)}2"
    page.oddHeader.left.text = sheet.page_header.replace("&", "&&")  # & begins a code there
    page.print_title_rows = "1:1"
    page.page_setup.orientation = "landscape"
    page.page_setup.fitToHeight = 0
    page.sheet_properties.pageSetUpPr.fitToPage = True
