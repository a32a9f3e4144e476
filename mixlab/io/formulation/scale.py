"""The total of a formulation sheet, and the unit in which its numbers are written."""

from dataclasses import dataclass

from mixlab.common.checks import finite_number
from mixlab.common.errors import warn
from mixlab.io.formulation.layout import LIMITS, ONE_CELL, Columns
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.formulation.rows import Entries, Entry, refuse_ratios, unit_cells
from mixlab.io.tables.cells import Cell, Number, is_unit, split_unit, unit_in
from mixlab.io.tables.table import row_number

_NO_UNITS = ("", "parts", "fraction", "proportion")


@dataclass(frozen=True)
class Scale:
    """The total, the amount that 100% stands for, and where percent is the notation."""

    total: float
    whole: float
    percent_columns: frozenset[str]
    percent_limits: bool
    unit: str = ""  # that of the total, if the sheet says

    def amount(self, number: Number, role: str) -> float:
        """The number in the unit of the total: 40% of a total of 500 is 200."""
        if self.whole != 100 and (number.percent or role in self.percent_columns):
            return hundredths(number.value * self.whole)
        return number.value


def hundredths(value: float) -> float:
    """A percentage as a fraction, without rounding error.

    >>> 1.1 / 100 == 0.011, hundredths(1.1) == 0.011
    (False, True)
    """
    return float(f"{value / 100:.15g}")


def find_scale(table: Ledger, columns: Columns, entries: Entries, total: float | None) -> Scale:
    """The total comes from the option, or the sheet's total row, or the size of the limits."""
    units = _units(table, columns, entries)
    _doubt_units_in_names(table, entries)
    unit = units.get("lower") or units.get("upper") or ""
    percent_columns = {role for role, given in units.items() if given == "%"}
    if unit == "%":
        percent_columns |= {"lower", "upper"} | ({"tolerance", "step"} - units.keys())
        if columns.relative and "tolerance" not in units:
            percent_columns.discard("tolerance")
    limits = [number for entry in entries.components for number in entry.limits]
    percent_limits = unit == "%" or any(number.percent for number in limits)
    stated = _stated_total(table, entries)
    if total is not None:
        total = finite_number(total, "total")
        if stated and not stated.percent and stated.value != total:
            raise table.error(
                stated.cell,
                f"this total differs from the one given, {total:g}.",
                "Keep this one, or total=.",
                argument="total",
            )
    if total is None and stated and not stated.percent:
        total = stated.value
    if unit != "%" and total in (None, 100):
        _refuse_mixed_notation(table, entries, limits)
    if total is None:
        if stated and not percent_limits and max((n.value for n in limits), default=0) <= 1:
            total = hundredths(stated.value)  # proportions above a total formatted as 100%
        else:
            total = stated.value if stated else _usual_total(table, entries, unit, percent_limits)
    whole = _whole(table, columns, entries, total, unit) if percent_limits else total
    if stated and stated.percent and stated.value == total != 1:
        whole = 100
    total_unit = _unit_of_total(table, columns, entries.total)
    _check_units_of_other_rows(table, columns, entries, unit, total_unit)
    return Scale(total, whole, frozenset(percent_columns), percent_limits, total_unit or unit)


def unit_cell(table: Ledger, columns: Columns, entry: Entry) -> Cell | None:
    """The entry's cell in the column of units, if there is one."""
    if "unit" not in columns.headings:
        return None
    rows = (row for row in table.rows if row_number(row) == entry.cell.row)
    return next(rows, {}).get(columns["unit"])


def _doubt_units_in_names(table: Ledger, entries: Entries) -> None:
    """A bracket stays part of a component's name, whatever unit it holds."""
    names = [entry for entry in entries.components if entry.text.endswith((")", "]"))]
    stated = [(entry.cell, split_unit(entry.text)[1]) for entry in names]
    table.doubt_other_units([(cell, unit) for cell, unit in stated if is_unit(unit)])


def _check_units_of_other_rows(
    table: Ledger, columns: Columns, entries: Entries, unit: str, total_unit: str
) -> None:
    """No unit is converted, so a constraint or the total must be in that of the components."""
    for entry in entries.constraints:
        cell = unit_cell(table, columns, entry)
        if cell and unit_in(cell) == unit:
            table.use(cell)
    if entries.total is None:
        return
    cell = unit_cell(table, columns, entries.total)
    if cell and unit_in(cell) in (unit, total_unit):
        table.use(cell)
    if unit != total_unit and not {unit, total_unit} & {"%", *_NO_UNITS}:
        table.doubt(
            entries.total.cell,
            f"the total is in {total_unit} and the limits are in {unit}, but nothing was "
            "converted. Give both in one unit.",
        )


def _whole(table: Ledger, columns: Columns, entries: Entries, total: float, unit: str) -> float:
    """The amount that limits in percent are a percentage of.

    A total of 80 may be a batch of 80 g, of which 60% is 48. It may also be the 80% of a product
    that the components make up, and then 60% is 60.
    """
    total_unit = _unit_of_total(table, columns, entries.total)
    if total == 1 or total_unit:
        return 100 if total_unit == "%" and total != 1 else total
    least, most = _sums_of_limits(entries, 100)
    as_product = total < 100 and least <= total <= most
    if not (as_product and least <= 100 <= most):
        return 100 if as_product else total
    if not (unit == "%" and entries.total):  # under a percent heading, the total is in percent
        meaning = f"a batch of {total:g}"
        if unit == "%":
            meaning = f"a product of which they make up {total:g} %"
        warn(
            f"{table.name}: the limits were read as percentages of {meaning}. "
            "To say which is meant, name the total's row 'total (%)' for "
            "a part of a product, or with a unit, as in 'total (g)', for a batch."
        )
    return 100 if unit == "%" else total


def _unit_of_total(table: Ledger, columns: Columns, total: Entry | None) -> str:
    if total is None:
        return ""
    if total.limits[0].percent:
        return "%"
    beside = unit_cell(table, columns, total)
    unit = split_unit(total.text)[1] or (unit_in(beside) if beside else "")
    return unit if is_unit(unit) else ""


def _sums_of_limits(entries: Entries, no_upper: float) -> tuple[float, float]:
    """The least and the most that the components can add up to, as the sheet writes them."""
    numbers = [entry.numbers for entry in entries.components]
    least = sum(given["lower"].value for given in numbers if "lower" in given)
    most = sum(given["upper"].value if "upper" in given else no_upper for given in numbers)
    return round(least, 9), round(most, 9)


def _units(table: Ledger, columns: Columns, entries: Entries) -> dict[str, str]:
    """By role, the unit that a heading, a row of units or a column of units gives."""
    row_of_units = unit_cells(table, columns)
    table.use(*row_of_units.values())
    places = columns.headings | row_of_units
    units = {role: unit for role, unit in columns.units.items() if role not in ("name", "unit")}
    for role, cell in row_of_units.items():
        if units[role] not in ("", unit_in(cell)):
            table.doubt(columns.headings[role], f"{cell} gives another unit, which was used.")
        units[role] = unit_in(cell)
    units = {role: unit for role, unit in units.items() if unit}
    stated = [(places[role], unit) for role, unit in units.items() if role in LIMITS]
    if "unit" in columns.headings:
        for entry in entries.components:
            beside = unit_cell(table, columns, entry)
            if beside:
                table.use(beside)
                stated.append((beside, unit_in(beside)))
        if stated:
            units.setdefault("lower", stated[0][1])
    for role in units.keys() & {"tolerance", "step"}:
        if not stated and not is_unit(units[role]) and units[role] not in _NO_UNITS:
            advice = f" {ONE_CELL}" if role == "tolerance" else ""
            table.doubt(places[role], f"{units[role]!r} is no unit, and was passed over.{advice}")
        if units[role] != "%":
            if not stated and any(n.percent for e in entries.components for n in e.limits):
                stated.append((places["lower"], "%"))
            stated.append((places[role], units[role]))
    table.require_one_unit(
        stated, "Give limits, tolerances and steps in one unit, that of the total."
    )
    return units


def _stated_total(table: Ledger, entries: Entries) -> Number | None:
    row = entries.total
    if row is None:
        return None
    refuse_ratios(table, row)
    if not row.limits:
        raise table.error(row.cell, "give the total under lower or upper, or delete this row.")
    if row.limits[0].value != row.limits[-1].value:
        raise table.error(
            row.limits[1].cell,
            f"a mixture has one total, but {row.limits[0].cell} gives another. Keep one.",
        )
    return row.limits[0]


def _refuse_mixed_notation(table: Ledger, entries: Entries, limits: list[Number]) -> None:
    """Beside 40%, a plain 0.5 is half or half a percent; a plain 70 can only be percent."""
    marked = [number for number in limits if number.percent]
    for role in LIMITS:
        column = [e.numbers[role] for e in entries.components if role in e.numbers]
        plain = [number for number in column if number.value and not number.percent]
        if marked and plain and max(number.value for number in plain) <= 1:
            raise table.error(
                plain[0].cell,
                f"{marked[0].cell} has a percent sign and this has none, so it could be "
                f"{plain[0].value:g}% or {100 * plain[0].value:g}%. Write all limits the same way.",
            )


def _usual_total(table: Ledger, entries: Entries, unit: str, percent: bool) -> float:
    if percent:
        return 100.0
    components = entries.components
    largest = max((n for e in components for n in e.limits), key=lambda number: number.value)
    total = 1.0 if largest.value <= 1 else 100.0
    least, most = _sums_of_limits(entries, total)
    advice = "Add a row named total with the amount that every blend sums to."
    if unit not in _NO_UNITS:
        raise ValueError(f"{table.name} gives limits in {unit} but no total. {advice}")
    if largest.value > total or not least <= total <= most:
        raise ValueError(
            f"{table.name} gives no total, and its limits are neither proportions nor percentages: "
            f"the lower ones sum to {least:g}, the upper ones to {most:g}, and the largest is "
            f"{largest.cell}. {advice}"
        )
    return total
