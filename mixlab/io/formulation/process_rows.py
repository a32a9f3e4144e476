"""The rows of a formulation sheet that give process variables and blocks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from typing import Any

from mixlab.common.errors import listing, message_of
from mixlab.geometry.choices.rules import is_rule
from mixlab.io.formulation.expressions import as_constraint, has_sign, literal_name
from mixlab.io.formulation.layout import LIMITS, Columns, is_total, role_and_unit
from mixlab.io.formulation.ledger import REMARK, Ledger, has_content
from mixlab.io.formulation.lists import (
    doubt_about_levels,
    read_blocks,
    read_levels,
    read_variance_ratio,
    split_levels,
)
from mixlab.io.formulation.rows import (
    LONGEST_NAME,
    Entry,
    cells_after,
    is_remark,
    is_section,
    name_cell,
    read_entry,
    refuse_ratios,
)
from mixlab.io.tables.cells import Cell, Row, is_missing, is_number, key, readings
from mixlab.io.tables.table import cell_at, row_number
from mixlab.problem.process import read_process
from mixlab.problem.terms import PROCESS_MODELS

_SECTION = re.compile(r"process(?: (?:variable|factor|setting)s?)?|design")
_PROCESS_KIND = re.compile(r"process(?: variable| factor)?")
_MIXTURE_KIND = re.compile(r"(?:mixture )?(?:component|ingredient)|mixture")
_OTHER_KIND = re.compile(r"constraint|rule|total")
_OPTIONS = ("process model", "blocks", "hard to change", "variance ratio")


@dataclass
class ProcessRows:
    """Each variable's range or levels, its row with the columns over it, and the options' cells."""

    variables: dict[str, Any] = field(default_factory=dict)
    entries: list[tuple[Entry, Columns]] = field(default_factory=list)
    options: dict[str, list[Cell]] = field(default_factory=dict)  # the value, and what follows


def split_off_process(
    table: Ledger, columns: Columns, properties: Sequence[str] = ()
) -> tuple[Ledger, ProcessRows]:
    """The table without its process rows, and those rows read.

    They stand under a row named "process variables" or "design", or a column of kinds says
    "process". Without such a mark, nothing is taken: any other column may hold anything.
    """
    marked = _marked_by_kind(table, columns)
    kept = []
    candidates: list[tuple[Row, Columns]] = []
    layout = _with_levels(table.headings, columns)
    section: Columns | None = None
    for row in table.rows:
        name = name_cell(columns, row)
        if opens_process_section(row, columns):
            section = _section_layout(row, layout)
            if section.headings["lower"] != layout.headings["lower"]:
                _doubt_other_units(table, section)
            table.use(name, *(cell for cell in row.values() if _is_heading(cell, section)))
        elif section and is_section(name.text) and is_remark(columns, row):
            section = None
            kept.append(row)
        elif name.text.startswith(REMARK):
            kept.append(row)
        elif section or row in marked or (marked and _word(name.text) in _OPTIONS):
            candidates.append((row, section or layout))
        else:
            kept.append(row)
    texts = [name_cell(columns, row).text for row in kept]
    names = [literal_name(text) or text for text in texts if text]
    names += properties
    found = ProcessRows()
    for row, layout in candidates:
        if not _take(table, layout, row, names, found):
            _doubt_moved_limits(table, row, layout, columns)
            kept.append(row)
    return replace(table, rows=sorted(kept, key=row_number)), found


def _is_heading(cell: Cell, section: Columns) -> bool:
    """Whether a cell of the row that opens a section says what its column holds."""
    role = role_and_unit(cell.text)[0] or key(cell.text)
    heading = section.headings.get(role.split()[-1]) if role else None
    return cell in section.headings.values() or bool(heading and heading.column == cell.column)


def _doubt_moved_limits(table: Ledger, row: Row, section: Columns, columns: Columns) -> None:
    """A constraint or a total among the process rows is read under the table's own headings."""
    for role in LIMITS:
        cell = cell_at(row, columns[role])
        if section[role] != columns[role] and is_number(cell):
            table.doubt(
                cell,
                f"this was read as the {role} limit, as {columns.headings[role]} says. Move the "
                "row above the process variables.",
            )


def _word(text: str) -> str:
    return "" if literal_name(text) else key(text.replace("-", " "))


def _marked_by_kind(table: Ledger, columns: Columns) -> list[Row]:
    """A lone "process" may be a kind of additive, so other rows must be marked as components."""
    for column in sorted({*columns.remarks, *(cell.column for cell in columns.others)}):
        words = [key(cell_at(row, column).text) for row in table.rows]
        is_process = [bool(_PROCESS_KIND.fullmatch(word)) for word in words]
        if any(is_process) and sum(bool(_MIXTURE_KIND.fullmatch(word)) for word in words) > 1:
            table.use(table.headings[column])
            for row, word in zip(table.rows, words, strict=True):
                if any(
                    kind.fullmatch(word) for kind in (_PROCESS_KIND, _MIXTURE_KIND, _OTHER_KIND)
                ):
                    table.use(row[column])
            return [row for row, marked in zip(table.rows, is_process, strict=True) if marked]
    return []


def opens_process_section(row: Row, columns: Columns) -> bool:
    if not _SECTION.fullmatch(_word(name_cell(columns, row).text)):
        return False
    return not any(is_number(cell_at(row, columns[role])) for role in LIMITS)


def _with_levels(headings: Row, columns: Columns) -> Columns:
    for cell in headings.values():
        if key(cell.text) in ("levels", "level"):
            return replace(columns, headings=columns.headings | {"levels": cell})
    return columns


def _section_layout(row: Row, columns: Columns) -> Columns:
    """The row that opens a section may head the columns anew."""
    own = {}
    for cell in row.values():
        role = role_and_unit(cell.text)[0]
        if role:
            own[role] = cell
    if not own.keys() >= {"lower", "upper"}:
        return _with_levels(row, columns)
    is_stated = own.keys() & {"relative tolerance", "absolute tolerance"}
    relative = "relative tolerance" in own if is_stated else None
    headings = {role.split()[-1]: cell for role, cell in own.items() if role != "name"}
    units = {role: role_and_unit(cell.text)[1] for role, cell in headings.items()}
    headings |= {
        role: columns.headings[role] for role in ("name", "code") if role in columns.headings
    }
    return _with_levels(row, Columns(headings, units, relative, columns.codes))


def _doubt_other_units(table: Ledger, section: Columns) -> None:
    """A setting has one unit. Only its tolerance may be in percent instead."""
    stated = [(section.headings[role], unit) for role, unit in section.units.items() if unit]
    table.doubt_other_units([(cell, unit) for cell, unit in stated if unit != "%"])


def _take(
    table: Ledger, columns: Columns, row: Row, components: list[str], found: ProcessRows
) -> bool:
    """Add the row to what was found, unless it is a constraint, the total or a remark."""
    cell = name_cell(columns, row)
    if _word(cell.text.partition(":")[0]) in _OPTIONS:
        _take_option(table, columns, row, found)
        return True
    levels = _levels_cell(columns, row)
    if not has_content(cell.text):
        return False
    if levels is None and not _is_range(table, columns, row, components):
        return False
    entry = read_entry(table, columns, {j: other for j, other in row.items() if other != levels})
    refuse_ratios(table, entry)
    if entry.text in found.variables:
        raise table.error(cell, "another process variable has this name. Keep one of the rows.")
    spec = _levels(table, entry, levels) if levels else _range(table, columns, row, entry)
    try:
        read_process({entry.text: spec}, components)
    except ValueError as error:
        raise table.error(cell, message_of(error)) from None
    step = entry.numbers.get("step")
    if step and step.percent and not any(limit.percent for limit in entry.limits):
        raise table.error(step.cell, f"give this in the unit of {entry.text!r}.")
    if "unit" in columns.headings:  # a setting stays in its own unit, whichever that is
        unit = cell_at(row, columns["unit"])
        if not is_number(unit) and len(unit.text.split()) <= LONGEST_NAME:
            table.use(unit)
    if "levels" in columns.headings:
        table.use(columns.headings["levels"])
    found.variables[entry.text] = spec
    found.entries.append((entry, columns))
    return True


def _take_option(table: Ledger, columns: Columns, row: Row, found: ProcessRows) -> None:
    cell = name_cell(columns, row)
    label, _, value = cell.text.partition(":")
    option = _word(label)
    if option in found.options:
        raise table.error(cell, f"{found.options[option][0]} already gives this. Keep one.")
    places = [columns["lower"], columns["upper"], *range(cell.column + 1, max(row) + 1)]
    beside = [row[j] for j in places if j in row]
    if value.strip():
        found.options[option] = [cell._replace(text=value.strip()), *cells_after(row, cell)]
    elif beside:
        found.options[option] = [beside[0], *cells_after(row, beside[0])]
    if option in found.options:
        table.use(cell)


def _levels_cell(columns: Columns, row: Row) -> Cell | None:
    """The cell that lists the row's levels, if one does."""
    lower = cell_at(row, columns["lower"])
    levels = cell_at(row, columns["levels"]) if "levels" in columns.headings else lower
    if is_missing(levels) or levels == lower:
        # In the column of lower limits, 0,5 is a number.
        if is_number(lower) or not is_missing(cell_at(row, columns["upper"])):
            return None
        levels = lower
    return levels if len(split_levels(levels.text)) > 1 else None


def _is_range(table: Ledger, columns: Columns, row: Row, components: list[str]) -> bool:
    """Whether a row without levels is meant as a process variable."""
    cell = name_cell(columns, row)
    lower, upper = (cell_at(row, columns[role]) for role in LIMITS)
    has_two = not is_missing(lower) and not is_missing(upper) and lower.text != upper.text
    if is_total(cell.text) and not has_two:
        return False
    try:
        if as_constraint(cell.text, components) or has_sign(cell.text) or is_rule(cell.text):
            return False
    except ValueError as error:
        advice = str(error).replace("is one component", "is one process variable")
        raise table.error(cell, f"{advice} A constraint can name only components.") from None
    are_words = has_two and not any(is_number(c) or c.text[0].isdigit() for c in (lower, upper))
    if are_words or (has_two and not is_number(lower) and len(split_levels(lower.text)) > 1):
        together = "; ".join(other.text for other in (lower, *cells_after(row, lower)))
        raise table.error(
            lower, f"these levels run on into {upper}. Put them in one cell, as in {together!r}."
        )
    is_sentence = len(cell.text.split()) > LONGEST_NAME
    return not (is_missing(lower) and is_missing(upper) and is_sentence)


def _levels(table: Ledger, entry: Entry, cell: Cell) -> list[Any]:
    text = table.text(cell)
    # Where the comma is the decimal mark, a bare one between digits separates nothing for sure.
    if re.fullmatch(r"[\d.]+(?:,[\d.]+)+", text) and _has_decimal_comma(table, cell):
        raise table.error(cell, "these commas could be decimal marks. Put ; between the levels.")
    try:
        levels = read_levels(text, partial(table.number_within, cell))
    except ValueError as error:
        raise _at_cell(table, cell, error) from None
    if entry.limits and [limit.value for limit in entry.limits] != [min(levels), max(levels)]:
        raise table.error(entry.limits[0].cell, f"give limits or the levels in {cell}, not both.")
    doubt = doubt_about_levels(text)
    if doubt:
        table.doubt(cell, doubt)
    return levels


def _has_decimal_comma(table: Ledger, cell: Cell) -> bool:
    try:
        return table.number_within(cell, "1,500") == 1.5
    except ValueError:  # nothing in the sheet says
        return False


def _at_cell(table: Ledger, cell: Cell, error: ValueError) -> ValueError:
    """The error with its place, unless it has one."""
    if str(error).startswith(f"{table.name}, "):
        return error
    return table.error(cell, message_of(error))


def _range(table: Ledger, columns: Columns, row: Row, entry: Entry) -> tuple[float, float]:
    if len(entry.limits) != 2:
        raise table.error(
            entry.cell,
            "a process variable needs a lower and an upper limit, or else its levels in one "
            "cell, as in 300; 600.",
        )
    low, high = (limit.value for limit in entry.limits)
    if low < high:
        _check_for_third_level(table, columns, row, entry)
    return low, high


def _check_for_third_level(table: Ledger, columns: Columns, row: Row, entry: Entry) -> None:
    """Without quotes, the levels 300, 600, 900 look like a range and its tolerance or step."""
    low, high = entry.limits
    third = cell_at(row, max(columns[role] for role in LIMITS) + 1)
    if not is_number(third) or third.text.endswith("%"):
        return
    roles = [role for role, number in entry.numbers.items() if number.cell == third]
    value = entry.numbers[roles[0]].value if roles else min(readings(third).values())
    if roles == ["tolerance"] and columns.relative:
        return
    width = high.value - low.value
    advice = (
        f"If it is a level of {entry.text!r}, put all levels in one cell, as in "
        f"'{low.cell.text}; {high.cell.text}; {third.text}'."
    )
    if roles and value > width:
        raise table.error(third, f"this is too large for the {roles[0]} of its range. {advice}")
    if value > max(high.value, width / 2):
        meaning = f"read as the {roles[0]}" if roles else "not used"
        table.doubt(third, f"this was {meaning}. {advice}")


def read_options(table: Ledger, found: ProcessRows) -> dict[str, Any]:
    """The process model and the blocks, under the names of their keyword arguments."""
    options = {}
    for name, cells in found.options.items():
        try:
            options[name.replace(" ", "_")] = _read_option(table, name, cells, found)
        except ValueError as error:
            raise _at_cell(table, cells[0], error) from None
    return options


def _read_option(table: Ledger, name: str, cells: list[Cell], found: ProcessRows) -> Any:
    """A list may run on into the cells beside it, for as long as they hold more of its kind."""
    first, *rest = cells
    text = table.text(first)
    if name == "process model":
        return _one_of(text, PROCESS_MODELS)
    if name == "variance ratio":
        return read_variance_ratio(text, partial(table.number_within, first))
    if name == "blocks":
        sizes = list(takewhile(lambda cell: cell.text.isdigit(), rest))
        if [cell.text for cell in sizes] == [text]:  # as a total stands under both limits
            problem = f"this was read as {text} blocks. For two of that size, write {text}; {text}."
            table.doubt(sizes.pop(), problem)
        return read_blocks("; ".join([text, *map(table.text, sizes)]))
    choices = ["blend", *found.variables]
    more = takewhile(lambda cell: key(cell.text) in map(key, choices), rest)
    names = [text] if text in found.variables else split_levels(text)
    return [_one_of(name, choices) for name in [*names, *map(table.text, more)]]


def _one_of(text: str, choices: Sequence[str]) -> str:
    matches = [choice for choice in choices if key(choice) == key(text)]
    if not matches:
        raise ValueError(f"{text!r} is none of {listing(map(repr, choices), 13)}.")
    return text if text in matches else matches[0]
