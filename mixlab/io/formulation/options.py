"""The rows of a formulation sheet that set an option: "properties", "model in", "dose zeros"."""

from dataclasses import dataclass, replace
from itertools import takewhile

from mixlab.io.formulation.layout import Columns
from mixlab.io.formulation.ledger import REMARK, Ledger
from mixlab.io.formulation.lists import split_levels
from mixlab.io.formulation.process_rows import opens_process_section
from mixlab.io.formulation.rows import cells_after, name_cell
from mixlab.io.tables.cells import Cell, Row, is_number, key

PROPERTIES = "properties"
MODEL_IN = "model in"
DOSE_ZEROS = "dose zeros"
_SPELLINGS = {"dose zeroes": DOSE_ZEROS}
_YES_OR_NO = {"yes": True, "true": True, "no": False, "false": False}


@dataclass(frozen=True)
class Option:
    """The cell that names an option, and the cells after it that hold its value."""

    name: Cell
    cells: list[Cell]

    def items(self) -> list[tuple[Cell, str]]:
        """Each item of the list, with its cell. Without quotes, a list fills several cells."""
        return [(cell, item) for cell in self.cells for item in split_levels(cell.text)]


def split_off_options(table: Ledger, columns: Columns) -> tuple[Ledger, dict[str, Option]]:
    """The table without the rows of options, and those options.

    Whatever its name, a row with a number is a component. Under "process variables", a row with a
    list is a variable, unless a row named "properties" stands above it.
    """
    options: dict[str, Option] = {}
    kept = []
    is_under_process = False
    for row in table.rows:
        is_under_process |= opens_process_section(row, columns)
        name = name_cell(columns, row)
        word = key(name.text.replace("-", " "))
        word = _SPELLINGS.get(word, word)
        is_option = word in (PROPERTIES, MODEL_IN, DOSE_ZEROS) and not name.text.startswith("`")
        if not is_option or any(map(is_number, columns.numeric_cells(row).values())):
            kept.append(row)
            continue
        option = Option(name, _value_cells(row, name, columns))
        has_levels = any(len(split_levels(cell.text)) > 1 for cell in option.cells)
        if is_under_process and has_levels and PROPERTIES not in options:
            table.doubt(
                name,
                "this was read as a process variable. If it is an option, move it above the "
                "process variables.",
            )
            kept.append(row)
            continue
        if word in options:
            raise table.error(name, f"{options[word].name} already gives this. Keep one.")
        table.use(name)
        for cell in option.cells:
            table.text(cell)
        options[word] = option
    return replace(table, rows=kept), options


def _value_cells(row: Row, name: Cell, columns: Columns) -> list[Cell]:
    """The value stands under the lower limits or next to the name, and may run on from there."""

    def may_be_value(cell: Cell) -> bool:
        return cell.column not in columns.of_names and not cell.text.startswith(REMARK)

    places = (name.column + 1, columns["lower"], columns["upper"])
    for first in (row[j] for j in places if j in row):
        if first.column in columns.remarks or not may_be_value(first):
            continue
        if len(split_levels(first.text)) > 1:
            return [first]
        return [first, *takewhile(may_be_value, cells_after(row, first))]
    return []


def read_dose_zeros(table: Ledger, option: Option | None) -> bool:
    if option is None:
        return True
    answers = {_YES_OR_NO.get(key(cell.text)) for cell in option.cells}
    if len(answers) != 1 or None in answers:
        raise table.error(
            option.cells[-1] if option.cells else option.name,
            "say yes or no under the lower limits: whether an amount of 0 has a dosing error too.",
        )
    return answers == {True}
