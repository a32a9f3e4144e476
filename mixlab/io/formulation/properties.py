"""The table of the components' properties: further columns of the sheet, or another worksheet.

Any column or worksheet may hold anything, so only a row named "properties" or "model in" makes a
table of it.
"""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mixlab.common.errors import Message, listing
from mixlab.geometry.properties.table import cell_name
from mixlab.io.formulation.expressions import literal_name, property_name
from mixlab.io.formulation.layout import Columns, role_and_unit
from mixlab.io.formulation.ledger import REMARK, Ledger, has_content
from mixlab.io.formulation.options import MODEL_IN, PROPERTIES, Option
from mixlab.io.formulation.rows import Entries, Entry, name_cell
from mixlab.io.tables.cells import (
    Cell,
    Number,
    NumberReader,
    Row,
    is_missing,
    is_number,
    is_unit,
    key,
)
from mixlab.io.tables.formats import is_workbook, read_sheets
from mixlab.io.tables.table import Layout, cell_at, read_table, row_number

_ALL = ("all", "yes", "columns", "all columns")
_WORKSHEET = re.compile(r"(?:work)?sheet:? (.+)", re.IGNORECASE)
HOW_TO_MARK = "add a row named 'properties', and list them under the lower limits or write 'all'"


@dataclass(frozen=True)
class Workbook:
    """The file that holds the formulation sheet, and how its numbers are to be read."""

    name: str
    content: bytes
    decimal: str | None

    def has_sheet(self, title: str) -> bool:
        if not title or not is_workbook(self.name, self.content):
            return False
        with suppress(ValueError):
            return any(read_sheets(self.name, self.content, title).values())
        return False

    def opened(self) -> io.BytesIO:
        file = io.BytesIO(self.content)
        file.name = self.name
        return file

    def ledger(self, title: str) -> Ledger:
        table = read_table(self.opened(), _WORKSHEET_LAYOUT, title, None, self.decimal)
        name = f"{self.name}, sheet {title!r}"
        numbers = NumberReader(name, table.rows, self.decimal, None)
        return Ledger.of(replace(table, name=name, numbers=numbers))


def _count_headings(row: Row) -> int:
    return 0 if any(map(is_number, row.values())) else len(row)


_WORKSHEET_LAYOUT = Layout(
    _count_headings,
    needed=1,
    advice="Give it a row for each component, and a column for each property.",
)


@dataclass
class PropertyCells:
    """The heading of each property, and by name each row that has a value under one of them."""

    table: Ledger
    headings: dict[str, Cell] = field(default_factory=dict)
    rows: list[tuple[Cell, Row]] = field(default_factory=list)
    is_apart: bool = False  # on a worksheet of its own
    places: dict[str, Cell] = field(default_factory=dict)  # by the name that `Region` has for it
    in_percent: set[str] = field(default_factory=set)

    def rows_of(self, name: str) -> list[Row]:
        """The rows of that name or, if there are none, of that name in another letter case."""
        named = [(literal_name(cell.text) or cell.text, row) for cell, row in self.rows]
        exact = [row for text, row in named if text == name]
        return exact or [row for text, row in named if key(text) == key(name)]

    def has_values(self, entry: Entry) -> bool:
        if self.is_apart:
            return bool(self.rows_of(entry.text))
        return any(cell.row == entry.cell.row for cell, _ in self.rows)

    def located(self, message: Message) -> Message:
        """A message of `Region` about a value, with the cell that holds it."""
        cell = self.places.get(message.facts.get("cell", ""))
        if cell is None:
            return message
        return message.after(
            f"{self.table.name}, {cell}: ", file=self.table.name, cell=cell.address
        )


def find_properties(
    table: Ledger, columns: Columns, options: dict[str, Option], workbook: Workbook | None
) -> PropertyCells:
    """The cells that the options point to; none if there are no such options."""
    option = options.get(PROPERTIES) or options.get(MODEL_IN)
    numeric = _numeric_columns(table, columns.others)
    if option is None:
        _point_to_unmarked(table, numeric, workbook)
        return PropertyCells(table)
    items = option.items() if PROPERTIES in options else []
    if all(key(item) in _ALL for _, item in items):
        items = []
    if len(option.cells) == 1 and items and workbook:
        text = option.cells[0].text
        worded = _WORKSHEET.fullmatch(text)
        is_column = any(_is_headed(heading, text) for heading in columns.others)
        for title in (text, worded[1].strip("'\"") if worded else ""):
            if not is_column and workbook.has_sheet(title):
                return _on_worksheet(workbook.ledger(title), table, columns)
    if not items and workbook and workbook.has_sheet(PROPERTIES):
        return _on_worksheet(workbook.ledger(PROPERTIES), table, columns)
    headings = [_heading_of(table, columns, cell, item) for cell, item in items] or numeric
    if not headings:
        raise table.error(
            option.name,
            "the sheet has no properties. Give each a further column, or put their table on a "
            "worksheet named 'properties'.",
        )
    return _cells_under(table, headings, [(name_cell(columns, row), row) for row in table.rows])


def _numeric_columns(table: Ledger, headings: Sequence[Cell]) -> list[Cell]:
    return [
        heading
        for heading in headings
        if any(is_number(cell_at(row, heading.column)) for row in table.rows)
    ]


def _point_to_unmarked(table: Ledger, numeric: list[Cell], workbook: Workbook | None) -> None:
    if numeric:
        names = listing((repr(heading.text) for heading in numeric), most=4)
        table.hints.append(f"To use columns such as {names} as properties, {HOW_TO_MARK}.")
    if workbook and workbook.has_sheet(PROPERTIES):
        table.doubts.append(
            f"{table.name}: the worksheet 'properties' was not read. To use it, add a row named "
            "'properties' to the table of components."
        )


def _is_headed(heading: Cell, text: str) -> bool:
    return key(property_name(heading.text)) == key(property_name(text))


def _heading_of(table: Ledger, columns: Columns, cell: Cell, item: str) -> Cell:
    exact = [heading for heading in columns.others if property_name(heading.text) == item]
    matches = exact or [heading for heading in columns.others if _is_headed(heading, item)]
    if not matches:
        known = listing((repr(heading.text) for heading in columns.others), most=30) or "none"
        raise table.error(
            cell, f"no further column or worksheet is named {item!r}. The columns are {known}."
        )
    if len(matches) > 1:
        raise table.error(matches[1], f"{matches[0]} names the same property. Rename one.")
    return matches[0]


def _cells_under(
    table: Ledger, headings: list[Cell], rows: list[tuple[Cell, Row]]
) -> PropertyCells:
    found = PropertyCells(table)
    for heading in dict.fromkeys(headings):
        name = property_name(table.text(heading))
        if name in found.headings:
            raise table.error(
                heading, f"{found.headings[name]} names the same property. Rename one."
            )
        found.headings[name] = heading
    for name_of_row, row in rows:
        cells = [cell_at(row, heading.column) for heading in headings]
        filled = [cell for cell in cells if has_content(cell.text)]
        if filled and not name_of_row.text and all(is_unit(cell.text) for cell in filled):
            table.use(*filled)
        elif filled and not name_of_row.text.startswith(REMARK):
            found.rows.append((name_of_row, row))
    return found


def _on_worksheet(sheet: Ledger, table: Ledger, columns: Columns) -> PropertyCells:
    """The names stand in the column that has most of those in the table of components."""
    names = {key(name_cell(columns, row).text) for row in table.rows} - {""}
    matches = [j for row in sheet.rows for j, cell in row.items() if key(cell.text) in names]
    headed = [cell for cell in sheet.headings.values() if key(cell.text) in names]
    if not matches or len(headed) > len(matches):
        place = f"row {row_number(sheet.headings)}"
        raise sheet.error(place, f"the components are not listed below. {_WORKSHEET_LAYOUT.advice}")
    of_names = max(sorted(set(matches)), key=matches.count)
    headings = []
    for j, heading in sheet.headings.items():
        is_remark = role_and_unit(heading.text)[0] == "remark" or heading.text.startswith("#")
        if is_remark:
            sheet.use(heading, *(cell_at(row, j) for row in sheet.rows))
        elif j != of_names:
            headings.append(heading)
    sheet.use(cell_at(sheet.headings, of_names))
    rows = [(cell_at(row, of_names), row) for row in sheet.rows]
    for row in (*sheet.titles, *sheet.rows):
        if row[min(row)].text.startswith(REMARK):
            sheet.use(*row.values())
    found = _cells_under(sheet, _numeric_columns(sheet, headings), rows)
    found.rows = rows
    found.is_apart = True
    if not found.headings:
        place = f"row {row_number(sheet.headings)}"
        raise sheet.error(place, f"no column holds numbers. {_WORKSHEET_LAYOUT.advice}")
    return found


def read_properties(
    found: PropertyCells, table: Ledger, entries: Entries
) -> dict[str, dict[str, float]] | None:
    """The table by component, as `Region` takes it. A percentage is the number that it shows."""
    if not found.headings:
        return None
    sheet = found.table
    _refuse_shared_names(found, [entry.text for entry in entries.components])
    rows = {entry.text: _row_of(found, table, entry) for entry in entries.components}
    for component, row in rows.items():
        for name, heading in found.headings.items():
            found.places[cell_name(component, name)] = cell_at(row, heading.column)
    _refuse_missing_values(found)
    values: dict[str, dict[str, float]] = {component: {} for component in rows}
    for name, heading in found.headings.items():
        numbers = [sheet.number(cell_at(row, heading.column)) for row in rows.values()]
        given = [number for number in numbers if number]
        _refuse_mixed_notation(sheet, given)
        if any(number.percent for number in given) or "%" in heading.text:
            found.in_percent.add(name)
        for component, number in zip(rows, numbers, strict=True):
            values[component][name] = number.value if number else 0.0
    if found.is_apart:
        _pass_over_other_materials(found, list(rows.values()))
    return values


def _row_of(found: PropertyCells, table: Ledger, entry: Entry) -> Row:
    if not found.is_apart:
        return next(row for row in table.rows if row_number(row) == entry.cell.row)
    rows = found.rows_of(entry.text)
    if not rows:
        raise table.error(
            entry.cell,
            f"{found.table.name} has no row for this component. Add one, with zeros if it brings "
            "nothing.",
        )
    if len(rows) > 1:
        raise found.table.error(
            f"row {row_number(rows[1])}",
            f"row {row_number(rows[0])} already gives {entry.text!r}. Keep one of them.",
        )
    return rows[0]


def _refuse_shared_names(found: PropertyCells, taken: Sequence[str]) -> None:
    for name, heading in found.headings.items():
        if key(name) in map(key, taken):
            raise found.table.error(
                heading,
                "this property has the name of a component, so a constraint could mean either. "
                f"Rename one of them, as in 'total_{name}'.",
            )


def _refuse_missing_values(found: PropertyCells) -> None:
    """A dash says that there is none. An empty cell may only have been forgotten."""
    missing = {
        place: cell
        for place, cell in found.places.items()
        if is_missing(cell) and (not cell.text or has_content(cell.text) or cell.text == ".")
    }
    if not missing:
        return
    place, cell = next(iter(missing.items()))
    problem = f"the properties have no value in {place}. Type it, or 0 or a dash for none."
    others = [other.address for other in missing.values() if other != cell]
    if others:
        problem += f" The same holds for {listing(others, most=60)}."
    raise found.table.error(cell, problem)


def _refuse_mixed_notation(sheet: Ledger, numbers: list[Number]) -> None:
    """Beside 40%, a plain 0.5 is half or half a percent; a plain 70 can only be percent."""
    marked = [number for number in numbers if number.percent]
    for number in numbers:
        if marked and not number.percent and 0 < number.value <= 1:
            raise sheet.error(
                number.cell,
                f"{marked[0].cell} has a percent sign and this has none, so it could be "
                f"{number.value:g}% or {100 * number.value:g}%. Write the column in one way.",
            )


def _pass_over_other_materials(found: PropertyCells, used: list[Row]) -> None:
    """A worksheet may list every material on the shelf. The others are named, but only once."""
    sheet = found.table
    others = []
    for name, row in found.rows:
        if row in used:
            sheet.use(name)
        elif name.text and not name.text.startswith(REMARK):
            others.append(name)
            sheet.use(*row.values())
    if others:
        sheet.doubts.append(
            f"{sheet.name}: the rows of {listing(others, most=30)} were not used, since those are "
            f"no components. To keep such a row without a warning, begin it with {REMARK!r}."
        )


def read_model_in(table: Ledger, option: Option | None, names: Sequence[str]) -> list[str] | None:
    """The properties that the row "model in" lists, as the table spells them."""
    if option is None:
        return None
    chosen: list[str] = []
    for cell, item in option.items():
        wanted = property_name(item)
        matches = [name for name in names if key(name) == key(wanted)]
        if wanted not in names and len(matches) != 1:
            known = listing(map(repr, names), most=30)
            raise table.error(cell, f"{item!r} is not a property. The properties are {known}.")
        name = wanted if wanted in names else matches[0]
        if name in chosen:
            raise table.error(cell, f"this lists {name!r} twice.")
        chosen.append(name)
    if len(chosen) < 2:
        raise table.error(
            option.name,
            "list at least two properties under the lower limits, as in 'SiO2; Al2O3; CaO'.",
        )
    return chosen
