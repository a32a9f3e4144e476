"""What each row of a formulation sheet is: a component, a constraint, the total or a remark."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, takewhile

from mixlab.common.errors import LimitError, joined, message_of
from mixlab.geometry.choices.rules import COUNT
from mixlab.geometry.region import MAX_COMPONENTS, MAX_CONSTRAINTS
from mixlab.geometry.text.parsing import MAX_LENGTH, quote
from mixlab.io.formulation.expressions import (
    as_constraint,
    compares,
    has_sign,
    literal_name,
    property_name,
    speaks_of_a_limit,
    speaks_of_others,
    spell_out,
    with_decimal_points,
    without_title,
)
from mixlab.io.formulation.layout import LIMITS, Columns, is_total, role_and_unit
from mixlab.io.formulation.ledger import REMARK, Ledger, has_content, is_failed_formula
from mixlab.io.tables.cells import Cell, Number, Row, is_missing, is_number, is_unit, key
from mixlab.io.tables.table import cell_at, row_number

_SECTION = re.compile(r"(?:component|ingredient|constraint|rule|note)s?")
_RATIO = re.compile(r"([\d.,]+) ?: ?([\d.,]+)")
LONGEST_NAME = 3  # words; a longer text without limits is a sentence


@dataclass(frozen=True)
class Entry:
    """A row: its name cell, the name or expression that it stands for, and its numbers by role."""

    cell: Cell
    text: str
    numbers: dict[str, Number]
    worded_tolerance: Cell | None = None  # more than one number, such as "1.5 or 1%"

    @property
    def has_tolerance(self) -> bool:
        return "tolerance" in self.numbers or self.worded_tolerance is not None

    @property
    def limits(self) -> list[Number]:
        return [self.numbers[role] for role in LIMITS if role in self.numbers]


@dataclass(frozen=True)
class Entries:
    """The rows of a sheet by kind."""

    components: list[Entry]
    constraints: list[Entry]
    total: Entry | None


def sort_rows(
    table: Ledger,
    columns: Columns,
    properties: Sequence[str],
    has_properties: Callable[[Entry], bool],
) -> Entries:
    """The components, the constraints and the total. Other rows are refused or left unused.

    A row may limit the `properties`, unless it has values of its own under them.
    """
    if len(table.rows) > 2 * (MAX_COMPONENTS + MAX_CONSTRAINTS):
        raise LimitError(
            f"{table.name} has {len(table.rows):,} rows; the limit is {MAX_COMPONENTS} components "
            f"and {MAX_CONSTRAINTS} constraints."
        )
    # Design-Expert writes "Total =" and the amount under whichever columns are in the middle.
    footers = [
        row for row in table.rows if not name_cell(columns, row).text and _totals_in(table, row)
    ]
    entries = []
    for row in table.rows:
        if row in footers:
            continue
        if is_remark(columns, row):
            _use_headings(table, columns, row)
        else:
            entries.append(read_entry(table, columns, _rejoined(table, columns, row)))
    totals = [entry for entry in entries if is_total(entry.cell.text)]
    sums = [entry for entry in totals if _adds_up_columns(entry, entries)]
    entries = [entry for entry in entries if entry not in totals]
    apart = [total for row in (*table.titles, *footers) for total in _totals_in(table, row)]
    totals = [*apart, *(entry for entry in totals if entry not in sums)]
    if len(totals) > 1:
        raise table.error(totals[1].cell, f"{totals[0].cell} already gives the total. Keep one.")
    materials = [entry for entry in entries if not properties or has_properties(entry)]
    expressions = _find_expressions(table, entries, properties, materials)
    components = [entry for entry in entries if entry.cell not in expressions and entry.limits]
    constraints = [replace(e, text=expressions[e.cell]) for e in entries if e.cell in expressions]
    for entry in entries:
        if not entry.limits:
            _check_row_without_limits(table, entry, expressions.get(entry.cell), entries)
    for entry in (*constraints, *totals):
        _refuse_dosing(table, columns, entry)
    _check_names(table, components)
    _doubt_properties_among_components(table, components, constraints, properties)
    _account_for_remarks(table, columns, components, constraints)
    return Entries(components, constraints, totals[0] if totals else None)


def _doubt_properties_among_components(
    table: Ledger, components: list[Entry], constraints: list[Entry], properties: Sequence[str]
) -> None:
    """A component that is named like a property, and has no values, would vanish."""
    last = max((entry.cell.row for entry in components), default=0)
    for entry in constraints:
        if entry.cell.row < last and entry.text in map(quote, properties):
            table.doubt(
                entry.cell,
                "this was read as a limit on the property of that name. If so, move it below the "
                "components. If it is a component, give it another name, and its properties.",
            )


def _refuse_dosing(table: Ledger, columns: Columns, entry: Entry) -> None:
    """A constraint or a total has no tolerance or step, so there n/a or 0 is simply true."""
    for role in filter(columns.headings.__contains__, ("tolerance", "step")):
        number = entry.numbers.get(role)
        cell = number.cell if number and number.value else None
        if role == "tolerance":
            cell = cell or entry.worded_tolerance
        if cell:
            raise table.error(
                cell,
                f"only a component has a {role}, and {entry.cell.text!r} is not one. Empty "
                "this cell, or put the name in backticks to make it a component.",
            )
        table.use(Cell(entry.cell.row, columns[role]))


def _rejoined(table: Ledger, columns: Columns, row: Row) -> Row:
    """A rule's list in one cell again, where a CSV file without quotes split it at its commas."""
    first = next(iter(row.values()))
    is_name = first.column in columns.of_names
    is_list = COUNT.match(without_title(first.text))
    if not is_name or not is_list or re.search(r"[,;]| and ", first.text):
        return row
    rest = list(takewhile(lambda cell: not is_number(cell), cells_after(row, first)))
    whole = first._replace(text=", ".join(table.text(cell) for cell in (first, *rest)))
    return {j: cell for j, cell in row.items() if cell not in rest} | {first.column: whole}


def cells_after(row: Row, cell: Cell) -> list[Cell]:
    """The cells to its right, up to the first gap. A list without quotes runs on into them."""
    following = (cell_at(row, column) for column in count(cell.column + 1))
    return list(takewhile(lambda other: not is_missing(other), following))


def name_cell(columns: Columns, row: Row) -> Cell:
    """The cell that names the row, with any labels in an expression replaced by their names."""
    name = cell_at(row, columns["name"])
    if not columns.codes:
        return name
    code = cell_at(row, columns["code"])
    if code.text in columns.codes:
        return name
    cell = code if code.text else name
    names = list(columns.codes.values())
    if not re.search(r"[-+*/<>=:≤≥]", cell.text) and not compares(cell.text):
        return cell
    labels = [label for label in columns.codes if label not in names and not label.isdigit()]
    spelt = spell_out(cell.text, [*names, *labels])[0]
    by_label = {quote(label): quote(columns.codes[label]) for label in labels}
    text = re.sub(r"`[^`]+`|[^\W\d]\w*", lambda word: by_label.get(word[0], word[0]), spelt)
    return cell._replace(text=text)


def is_section(name: str) -> bool:
    """Whether the name is a title, such as "Constraints", over the rows that follow."""
    return _SECTION.fullmatch(key(name)) is not None


def _adds_up_columns(total: Entry, entries: list[Entry]) -> bool:
    """Whether a row only sums the limits above it, as AutoSum does."""
    if len(total.limits) == 2 and total.limits[0].value == total.limits[1].value:
        return False
    above = [entry for entry in entries if entry.cell.row < total.cell.row]
    sums = [
        (number.value, sum(entry.numbers[role].value for entry in above if role in entry.numbers))
        for role, number in total.numbers.items()
    ]
    # A lone figure could be a total that happens to equal the sum.
    return len(sums) > 1 and all(math.isclose(*pair, rel_tol=1e-6) for pair in sums)


def is_commented_out(columns: Columns, row: Row) -> bool:
    """Whether a # marks the whole row as a remark. "#2 sand" with its limits is a component."""
    if name_cell(columns, row).text.startswith(REMARK):
        return True
    first = next(iter(row.values())).text
    has_numbers = any(map(is_number, columns.numeric_cells(row).values()))
    return first.startswith("#") and not has_numbers and not is_failed_formula(first)


def is_remark(columns: Columns, row: Row) -> bool:
    """Whether the row is a comment, a title, a row of units or the headings again."""
    name = name_cell(columns, row).text
    filled = [cell for cell in columns.numeric_cells(row).values() if not is_missing(cell)]
    if is_commented_out(columns, row):
        return True
    if any(map(is_number, filled)):
        return False
    if filled and all(is_unit(cell.text) or _repeats_heading(columns, cell) for cell in filled):
        return True
    return not has_content(name) or (not filled and is_section(name))


def _repeats_heading(columns: Columns, cell: Cell) -> bool:
    above = [heading for heading in columns.headings.values() if heading.column == cell.column]
    return any(key(heading.text) == key(cell.text) for heading in above)


def _use_headings(table: Ledger, columns: Columns, row: Row) -> None:
    """Of a row that is no entry, the cells that only title what follows."""
    name = name_cell(columns, row)
    if is_section(name.text) or role_and_unit(name.text)[0] in ("name", "unit"):
        table.use(name)
    table.use(*(cell for cell in row.values() if _repeats_heading(columns, cell)))


def _account_for_remarks(
    table: Ledger, columns: Columns, components: list[Entry], constraints: list[Entry]
) -> None:
    """Remarks are marked as such, but one that reads like a limit is pointed out all the same."""
    names = [entry.text for entry in components]
    rows_of_lists = {entry.cell.row for entry in constraints if COUNT.match(entry.text)}
    for cell in list(table.unused.values()):
        if cell.column not in columns.remarks or cell.row < row_number(table.headings):
            continue
        ends_a_list = cell.row in rows_of_lists and key(cell.text) in map(key, names)
        if ends_a_list or speaks_of_a_limit(cell.text[:MAX_LENGTH], names):
            table.doubt(
                cell,
                "this was read as a remark. If it is a limit or part of a rule, put it in the "
                f"column of names. If not, begin it with {REMARK!r}.",
            )
        table.use(cell)


def use_comments(table: Ledger, columns: Columns) -> None:
    """Rows that begin with #, above the headings or below them, are meant to be passed over."""
    for row in table.titles:
        if next(iter(row.values())).text.startswith("#"):
            table.use(*row.values())
    for row in table.rows:
        if is_commented_out(columns, row):
            table.use(*row.values())


def unit_cells(table: Ledger, columns: Columns) -> dict[str, Cell]:
    """By role, the cells of a row of units under the headings."""
    if not table.rows or any(map(is_number, table.rows[0].values())):
        return {}
    cells = columns.numeric_cells(table.rows[0])
    return {role: cell for role, cell in cells.items() if is_unit(cell.text)}


def read_entry(table: Ledger, columns: Columns, row: Row) -> Entry:
    """The row's name and numbers."""
    name = name_cell(columns, row)
    cells = columns.numeric_cells(row)
    if not name.text:
        filled = next(filter(is_number, cells.values()))
        raise table.error(name, f"this row has {filled} but no name. Name it or delete it.")
    if len(name.text) > MAX_LENGTH:
        raise LimitError(f"{table.name}, {name}: the limit is {MAX_LENGTH} characters.")
    text = literal_name(name.text) or name.text
    table.text(name)
    if columns.codes and cell_at(row, columns["code"]).text in columns.codes:
        table.use(row[columns["code"]])
    numbers = {}
    worded = cells.pop("tolerance") if _is_worded(cells.get("tolerance")) else None
    for role, cell in cells.items():
        number = _ratio_in(table, cell) or table.number(cell)
        if number:
            numbers[role] = number
        elif key(cell.text) == "none":
            table.use(cell)
        elif role in LIMITS and has_content(cell.text):
            table.doubt(
                cell,
                f"this was read as no {role} limit for {text!r}. If that is meant, empty the cell "
                "or type a dash. If not, type the number.",
            )
    return Entry(name, text, numbers, worded)


def _is_worded(cell: Cell | None) -> bool:
    """Whether the cell says more than one number, as '1.5 or 1%' does."""
    if cell is None or is_number(cell) or is_missing(cell):
        return False
    return re.search(r"[^\W\d]|[%±]", cell.text) is not None


def is_written_as_ratio(number: Number) -> bool:
    """Whether the cell says something like 3:1."""
    return _RATIO.fullmatch(number.cell.text) is not None


def _ratio_in(table: Ledger, cell: Cell) -> Number | None:
    found = _RATIO.fullmatch(cell.text)
    if not found or not all(is_number(Cell(1, 1, part)) for part in found.groups()):
        return None
    top, bottom = (table.number_within(cell, part) for part in found.groups())
    if not bottom:
        raise table.error(cell, "this divides by zero. For no limit, empty the cell.")
    table.use(cell)
    return Number(top / bottom, False, cell)


def refuse_ratios(table: Ledger, entry: Entry) -> None:
    """Only the limits of a ratio may be written as 3:1."""
    for number in filter(is_written_as_ratio, entry.numbers.values()):
        raise table.error(number.cell, f"{entry.text!r} is no ratio, so type one number.")


def _totals_in(table: Ledger, row: Row) -> list[Entry]:
    """A total outside the columns: the word, then the number in that cell or the next."""
    totals = []
    for label in row.values():
        word, _, rest = label.text.replace("=", ":").partition(":")
        if not is_total(word):
            continue
        cell = label._replace(text=rest.strip()) if rest.strip() else row.get(label.column + 1)
        given = table.number(cell) if cell else None
        if given:
            table.use(label)
            totals.append(Entry(label, word, {"lower": given}))
    return totals


def _find_expressions(
    table: Ledger, entries: list[Entry], properties: Sequence[str], materials: list[Entry]
) -> dict[Cell, str]:
    """By name cell, the rows that are no components. `materials` cannot limit a property."""

    def expression_of(entry: Entry) -> str | None:
        if entry in materials:
            return as_constraint(entry.cell.text, names)
        known = [*names, *properties]
        bare = property_name(entry.cell.text)
        alike = [name for name in properties if key(name) == key(bare)]
        if alike:
            return quote(bare if bare in alike else alike[0])
        return as_constraint(entry.cell.text, known)

    # An expression is longer than the names in it, so the short rows are settled first.
    names: list[str] = []
    doubtful: list[Entry] = []
    for entry in sorted(entries, key=lambda entry: len(entry.text)):
        try:
            is_name = expression_of(entry) is None
        except ValueError:
            is_name = False
        if is_name and entry.limits:
            names.append(entry.text)
        else:
            doubtful.append(entry)
    names = [entry.text for entry in entries if entry not in doubtful]
    expressions = {}
    for entry in doubtful:
        try:
            expression = expression_of(entry)
        except ValueError as error:
            if entry.limits or has_sign(entry.text):
                raise table.error(entry.cell, joined([message_of(error), *table.hints])) from None
            continue
        if not expression and not entry.limits and has_sign(entry.cell.text):
            # sand < 2 is no name here
            expression = spell_out(without_title(entry.text), [*names, *properties])[0]
        if expression:
            read = partial(table.number_within, entry.cell)
            expressions[entry.cell] = with_decimal_points(expression, read)
    return expressions


def _check_row_without_limits(
    table: Ledger, entry: Entry, expression: str | None, entries: list[Entry]
) -> None:
    if expression and compares(expression):
        return
    if _is_footnote(table, entry, entries) and not (expression or entry.numbers):
        table.doubt(
            entry.cell,
            "this was read as a remark. If it is a rule, word it like 'at most 2 of a, b, c' or "
            f"'a == 0 or a >= 5'. If not, begin it with {REMARK!r}.",
        )
        return
    raise table.error(
        entry.cell,
        "this row has no limits. Give it a lower or an upper one (0 will do for a component that "
        "may take any amount), or begin it with '# ' if it is a remark. Process variables and "
        "blocks go under a row named 'process variables'.",
    )


def _is_footnote(table: Ledger, entry: Entry, entries: list[Entry]) -> bool:
    """Whether the row is a sentence under the table, or a few words under an empty row."""
    is_last = not any(other.limits for other in entries if other.cell.row > entry.cell.row)
    if not is_last or has_sign(entry.text):
        return False
    words = len(entry.text.split())
    above = [row_number(row) for row in table.rows if row_number(row) <= entry.cell.row]
    is_apart = len(above) <= entry.cell.row - above[0]
    return words > LONGEST_NAME or ":" in entry.text or (is_apart and words == LONGEST_NAME)


def _check_names(table: Ledger, components: list[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for entry in components:
        first = seen.setdefault(entry.text, entry)
        if first is not entry:
            raise table.error(entry.cell, f"{first.cell} has the same name. Keep one of the rows.")
        others = [other.text for other in components if other is not entry]
        if not literal_name(entry.cell.text) and speaks_of_others(entry.text, others):
            table.doubt(
                entry.cell,
                "this was read as one more component. If it limits the others, write it like "
                "'a + b', 'a / b' or 'at most 2 of a, b, c'. If not, put the name in backticks.",
            )
