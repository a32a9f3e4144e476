"""Read the cells of an OpenDocument spreadsheet, as LibreOffice saves it, with odfdo."""

import io
from datetime import datetime
from functools import partial
from typing import Any

from odfdo import Document
from odfdo.datatype import Duration

from mixlab.io.tables.cells import Cell, Row
from mixlab.io.tables.stored import (
    Area,
    Grid,
    NumberFormat,
    Worksheet,
    number_cell,
    text_cell,
    uncalculated_cell,
)

_CELL_TAGS = ("table:table-cell", "table:covered-table-cell")
_NUMERIC_TYPES = ("float", "percentage", "currency")
_PERCENTAGE = NumberFormat(shows_percent=True, multiplies_by_100=True)


def worksheets(name: str, content: bytes) -> list[Worksheet]:
    """The sheets, in the workbook's order."""
    document = Document(io.BytesIO(content))
    sheets = []
    for position, table in enumerate(document.body.get_elements("table:table")):
        title = table.get_attribute_string("table:name") or f"Sheet{position + 1}"
        style = table.get_attribute_string("table:style-name")
        is_visible = not style or document.get_table_displayed(title)
        sheets.append(Worksheet(title, is_visible, partial(_read_sheet, name, table)))
    return sheets


def _read_sheet(name: str, table: Any) -> list[Row]:
    """Equal neighbours are stored once, with a count. Empty ones run to the sheet's far corner."""
    grid = Grid(name)
    merged = []
    row = 1
    for stored_row in table.get_elements("descendant::table:table-row"):
        rows = _span(row, stored_row.attributes, "table:number-rows-repeated")
        column = 1
        for stored in stored_row.children:
            if stored.tag not in _CELL_TAGS:
                continue
            attributes = stored.attributes
            columns = _span(column, attributes, "table:number-columns-repeated")
            grid.fill(Area(rows, columns), _to_cell(row, column, stored, attributes))
            spanned = Area(
                _span(row, attributes, "table:number-rows-spanned"),
                _span(column, attributes, "table:number-columns-spanned"),
            )
            if len(spanned.rows) > 1 or len(spanned.columns) > 1:
                merged.append(spanned)
            column = columns.stop
        row = rows.stop
    return grid.rows(merged)


def _span(start: int, attributes: dict[str, str], count: str) -> range:
    return range(start, start + int(attributes.get(count, 1)))


def _to_cell(row: int, column: int, stored: Any, attributes: dict[str, str]) -> Cell:
    # A comment is a child of the cell too, and is left out.
    paragraphs = [child.inner_text for child in stored.children if child.tag == "text:p"]
    shown = " ".join(paragraphs).strip()
    kind = attributes.get("office:value-type")
    value = attributes.get("office:value") if kind in _NUMERIC_TYPES else None
    if "table:formula" in attributes and not paragraphs and not _has_result(attributes):
        formula = attributes["table:formula"].removeprefix("of:")
        return uncalculated_cell(row, column, formula)
    is_error = attributes.get("calcext:value-type") == "error" or (
        value is not None and float(value) == 0 and shown.startswith(("#", "Err:"))
    )
    if is_error:
        return Cell(row, column, shown or "#VALUE!")
    if value is not None:
        form = _PERCENTAGE if kind == "percentage" else NumberFormat(shows_percent="%" in shown)
        return number_cell(row, column, float(value), form)
    if kind == "date":
        return Cell(row, column, str(datetime.fromisoformat(attributes["office:date-value"])))
    if kind == "time":
        return Cell(row, column, str(Duration.decode(attributes["office:time-value"])).zfill(8))
    if kind == "boolean":
        return Cell(row, column, attributes["office:boolean-value"].capitalize())
    return text_cell(row, column, attributes.get("office:string-value") or shown)


def _has_result(attributes: dict[str, str]) -> bool:
    """For a formula that shows nothing: a program that cannot calculate stores 0, or no value."""
    results = ("office:string-value", "office:date-value", "office:boolean-value")
    if any(result in attributes for result in results):
        return True
    return float(attributes.get("office:value") or 0) != 0
