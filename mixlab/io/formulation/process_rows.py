"""The rows of a formulation sheet that give process variables and blocks."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mixlab.common.errors import listing
from mixlab.io.formulation.layout import (
    Columns,
    Entry,
    as_constraint,
    compares,
    is_remark,
    is_section,
    is_total,
    literal_name,
    name_cell,
    read_entry,
    role_and_unit,
)
from mixlab.io.tables.cells import Cell, Row, is_missing, is_number, key, readings
from mixlab.io.tables.table import Table, cell_at
from mixlab.problem.process import read_process
from mixlab.problem.terms import PROCESS_MODELS

_SECTION = re.compile(r"process(?: (?:variable|factor|setting)s?)?|design")
_PROCESS_KIND = re.compile(r"process(?: variable| factor)?")
_MIXTURE_KIND = re.compile(r"(?:mixture )?(?:component|ingredient)|mixture")
_OPTIONS = ("process model", "blocks", "hard to change", "variance ratio")


@dataclass
class ProcessRows:
    """Each variable's range or levels, its row with the columns over it, and the options' cells."""

    variables: dict[str, Any] = field(default_factory=dict)
    entries: list[tuple[Entry, Columns]] = field(default_factory=list)
    options: dict[str, Cell] = field(default_factory=dict)


def split_off_process(table: Table, columns: Columns) -> tuple[Table, ProcessRows]:
    """The table without its process rows, and those rows read.

    They stand under a row named "process variables" or "design", or a column of kinds says
    "process". Without such a mark, nothing is taken: any other column may hold anything.
    """
    marked, kept, found = _marked_by_kind(table, columns), [], ProcessRows()
    candidates: list[tuple[Row, Columns]] = []
    layout = _with_levels(table.headings, columns)
    section: Columns | None = None
    for row in table.rows:
        name = name_cell(columns, row).text
        if _SECTION.fullmatch(_word(name)) and _heads_a_section(row, columns):
            section = _section_layout(row, layout)
        elif section and is_section(name) and is_remark(columns, row):
            section = None
        elif (section or row in marked) and not name.startswith("# "):
            candidates.append((row, section or layout))
        elif marked and _word(name) in _OPTIONS:
            candidates.append((row, layout))
        else:
            kept.append(row)
    names = [literal_name(text := name_cell(columns, row).text) or text for row in kept]
    for row, layout in candidates:
        if not _take(table, layout, row, list(filter(None, names)), found):
            kept.append(row)
    return replace(table, rows=sorted(kept, key=lambda row: min(row.values()).row)), found


def _word(text: str) -> str:
    return "" if literal_name(text) else key(text.replace("-", " "))


def _marked_by_kind(table: Table, columns: Columns) -> list[Row]:
    """A lone "process" may be a kind of additive, so other rows must be marked as components."""
    known = {cell.column for cell in columns.headings.values()}
    for column in table.headings.keys() - known:
        words = [key(cell_at(row, column).text) for row in table.rows]
        is_process = [bool(_PROCESS_KIND.fullmatch(word)) for word in words]
        if any(is_process) and sum(bool(_MIXTURE_KIND.fullmatch(word)) for word in words) > 1:
            return [row for row, marked in zip(table.rows, is_process, strict=True) if marked]
    return []


def _heads_a_section(row: Row, columns: Columns) -> bool:
    return not any(is_number(cell_at(row, columns[role])) for role in ("lower", "upper"))


def _with_levels(headings: Row, columns: Columns) -> Columns:
    for cell in headings.values():
        if key(cell.text) in ("levels", "level"):
            return replace(columns, headings=columns.headings | {"levels": cell})
    return columns


def _section_layout(row: Row, columns: Columns) -> Columns:
    """The row that opens a section may head the columns anew."""
    own = {role: cell for cell in row.values() if (role := role_and_unit(cell.text)[0])}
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


def _take(
    table: Table, columns: Columns, row: Row, components: list[str], found: ProcessRows
) -> bool:
    """Add the row to what was found, unless it is a constraint, the total or a remark."""
    cell = name_cell(columns, row)
    label, _, value = cell.text.partition(":")
    if (option := _word(label)) in _OPTIONS:
        places = columns["lower"], columns["upper"], *range(cell.column + 1, max(row) + 1)
        beside = [row[j] for j in places if j in row]
        if option in found.options:
            raise table.error(cell, f"{found.options[option]} already gives this. Keep one.")
        if value.strip() or beside:
            found.options[option] = cell._replace(text=value.strip()) if value else beside[0]
        return True
    lower, upper = (cell_at(row, columns[role]) for role in ("lower", "upper"))
    levels = cell_at(row, columns["levels"]) if "levels" in columns.headings else lower
    if is_missing(levels) or levels == lower:
        levels = lower if is_missing(upper) else Cell(cell.row, 0)
    is_range = not is_missing(lower) and not is_missing(upper) and lower.text != upper.text
    # In the column of lower limits, 0,5 is a number.
    is_list = len(split_levels(levels.text)) > 1 and not (levels == lower and is_number(lower))
    if not cell.text.strip("-=_:`") or (is_total(cell.text) and not is_range and not is_list):
        return False
    try:
        if not is_list and (as_constraint(cell.text, components) or compares(cell.text)):
            return False
    except ValueError as error:
        advice = str(error).replace("is one component", "is one process variable")
        raise table.error(cell, f"{advice} A constraint can name only components.") from None
    if (
        is_range
        and not is_list
        and not any(c.text[0].isdigit() or is_number(c) for c in (lower, upper))
    ):
        levels_text = f"{lower.text}; {upper.text}"
        raise table.error(lower, f"put text levels together in this cell, as in {levels_text!r}.")
    if is_missing(lower) and is_missing(upper) and not is_list and len(cell.text.split()) > 3:
        return False
    entry = read_entry(table, columns, {j: c for j, c in row.items() if c != levels})
    if entry.text in found.variables:
        raise table.error(cell, "another process variable has this name. Keep one of the rows.")
    try:
        if not is_list and len(entry.limits) != 2:
            raise ValueError(
                "a process variable needs a lower and an upper limit, or else its levels in one "
                "cell, as in 300; 600."
            )
        spec = read_levels(levels.text) if is_list else tuple(n.value for n in entry.limits)
        read_process({entry.text: spec}, components)
        if is_list and entry.limits and [n.value for n in entry.limits] != [min(spec), max(spec)]:
            raise ValueError("give its limits or its levels, not both.")
    except ValueError as error:
        raise table.error(cell, str(error)) from None
    found.variables[entry.text] = spec
    found.entries.append((entry, columns))
    return True


def split_levels(text: str) -> list[str]:
    """The items of a list. A comma separates only where nothing plainer does.

    >>> [split_levels(text) for text in ("0,5; 1,5", "0,5, 1,5", "a,b", "`a; b`, c")]
    [['0,5', '1,5'], ['0,5', '1,5'], ['a', 'b'], ['`a; b`', 'c']]
    """
    for separator in ("[;|]", ", ", ","):
        if len(items := re.split(rf"{separator}(?=(?:[^`]*`[^`]*`)*[^`]*$)", text[:5000])) > 1:
            break
    return list(filter(None, map(str.strip, items)))


def read_levels(text: str) -> list[Any]:
    """Numbers if all are numbers, and otherwise text. Backticks make text of a number.

    >>> read_levels("300; 0,5"), read_levels("north, `7`")
    ([300.0, 0.5], ['north', '7'])
    """
    items = split_levels(text)
    numbers = [readings(Cell(1, 1, item)) for item in items]
    if not any(numbers):
        return [literal_name(item) or item for item in items]
    for item, values in zip(items, numbers, strict=True):
        if not values:
            raise ValueError(
                f"the level {item!r} is text, but others are numbers. Correct it, or put the "
                "numbers in backticks to make them text too."
            )
        if len(set(values.values())) > 1 and "," in item:
            raise ValueError(f"write the level {item} as {values[',']:g} or {values['.']:g}.")
    return [values.get(".", values.get(",")) for values in numbers]


def write_levels(levels: Sequence[Any]) -> str:
    """The text that `read_levels` reads as these levels.

    >>> write_levels([300.0, 0.5]), write_levels(["north", "7"])
    ('300; 0.5', 'north; `7`')
    """
    if not isinstance(levels[0], str):
        return "; ".join(f"{level:.15g}" for level in levels)
    return "; ".join(
        f"`{level}`" if re.search(r"[;|]|^\s|\s$", level) or is_number(Cell(1, 1, level)) else level
        for level in levels
    )


def read_blocks(text: str) -> int | list[int]:
    """A number of blocks, or their sizes.

    >>> read_blocks("7"), read_blocks("4, 4, 6")
    (7, [4, 4, 6])
    """
    if not re.fullmatch(r"[1-9]\d{0,5}(?:[,; ]+[1-9]\d{0,5})*", text.strip(",; ")):
        raise ValueError(
            f"The blocks are {text!r}. Type how many there are, as in 4, or their sizes, as in "
            "6; 6; 8."
        )
    sizes = list(map(int, re.findall(r"\d+", text)))
    return sizes if len(sizes) > 1 else sizes[0]


def read_variance_ratio(text: str) -> float:
    """A number from 0, or infinity for "fixed"."""
    if key(text) in ("fixed", "inf", "infinite", "infinity", "∞"):
        return math.inf
    ratio = min(readings(Cell(1, 1, text)).values(), default=-1)
    if ratio < 0 or text.endswith("%"):
        raise ValueError(f"The variance ratio is {text!r}. Type 0 or more, or the word fixed.")
    return ratio


def read_options(table: Table, found: ProcessRows) -> dict[str, Any]:
    """The process model and the blocks, under the names of their keyword arguments."""
    readers: dict[str, Any] = {
        "process model": lambda text: _one_of(text, PROCESS_MODELS),
        "blocks": read_blocks,
        "hard to change": lambda text: [
            _one_of(name, ["blend", *found.variables])
            for name in ([text] if text in found.variables else split_levels(text))
        ],
        "variance ratio": read_variance_ratio,
    }
    options = {}
    for name, cell in found.options.items():
        try:
            options[name.replace(" ", "_")] = readers[name](cell.text)
        except ValueError as error:
            raise table.error(cell, str(error)) from None
    return options


def _one_of(text: str, choices: Sequence[str]) -> str:
    if not (matches := [choice for choice in choices if key(choice) == key(text)]):
        raise ValueError(f"{text!r} is none of {listing(map(repr, choices), 13)}.")
    return text if text in matches else matches[0]
