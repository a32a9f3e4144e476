"""The column of tolerances as a `Tolerance`, with each number in its proper unit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from mixlab.common.errors import message_of
from mixlab.io.formulation.layout import Columns
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.formulation.process_rows import ProcessRows
from mixlab.io.formulation.rows import Entries, Entry
from mixlab.io.formulation.scale import Scale, hundredths, unit_cell
from mixlab.io.formulation.stated_errors import (
    Size,
    StatedError,
    continues_a_tolerance,
    read_stated_error,
)
from mixlab.io.tables.cells import Cell, split_unit, unit_in
from mixlab.io.tables.table import cell_at, row_number
from mixlab.problem.tolerance import Accuracy, Tolerance

# A plain 0.5 under "relative tolerance" is more likely half a percent than half the dose.
LARGEST_PLAIN_RELATIVE = 0.2


@dataclass(frozen=True)
class _Notation:
    """What decides the meaning of the numbers in one row's tolerance."""

    relative: bool | None  # what the heading or the caller says, if anything
    percent_heading: bool
    percent_limits: bool
    whole: float | None  # the amount that 100% of the total is; None where that has no meaning
    unit: str


def read_tolerance(
    table: Ledger,
    columns: Columns,
    entries: Entries,
    process: ProcessRows,
    scale: Scale,
    *,
    relative: bool | None,
    repair: str,
    dose_zeros: bool,
) -> Tolerance | None:
    """The errors of the components and the process variables, or None if there are none."""
    names = [entry.text for entry in entries.components]
    components = [entry for entry in entries.components if entry.has_tolerance]
    variables = [(entry, layout) for entry, layout in process.entries if entry.has_tolerance]
    if not components and not variables:
        return None
    if components and relative is not None and columns.relative not in (None, relative):
        raise table.error(
            columns.headings["tolerance"],
            "this heading contradicts the kind of tolerance that was asked for.",
            f"Leave out relative={relative}.",
            argument="relative",
        )
    notation = _Notation(
        columns.relative if relative is None else relative,
        "tolerance" in scale.percent_columns,
        scale.percent_limits,
        scale.whole,
        scale.unit,
    )
    rows = [(entry, notation) for entry in components]
    for entry, layout in variables:
        rows.append((entry, _notation_of_setting(table, layout, entry, relative)))
    _refuse_open_percentages(table, components, [entry for entry, _ in rows], notation)
    accuracies = {}
    carries = {}
    for entry, own_notation in rows:
        stated = _stated_error(table, entry, names)
        _doubt_next_cell(table, stated.cell)
        if stated.carries and entry not in components:
            raise table.error(stated.cell, "only a component can carry another.")
        accuracies[entry.text] = _accuracy(table, stated, own_notation)
        carries[entry.text] = _carries(table, entry.text, stated)
    is_relative = _is_relative(accuracies.values(), bool(rows[0][1].relative))
    return Tolerance(accuracies, is_relative, repair, carries=carries, dose_zeros=dose_zeros)


def tolerance_in_cells(
    table: Ledger,
    cells: Mapping[str, Cell],
    components: Sequence[str],
    total: float,
    *,
    repair: str,
    dose_zeros: bool,
) -> Tolerance:
    """Tolerances under no heading: a number is an amount, and a percentage a share of the dose."""
    accuracies = {}
    carries = {}
    for name, cell in cells.items():
        stated = read_stated_error(table, cell, components)
        if stated.carries and name not in components:
            raise table.error(cell, "only a component can carry another.")
        whole = total if name in components else None
        accuracy = _accuracy(table, stated, _Notation(None, False, False, whole, ""))
        if stated.sizes or not accuracy.is_exact:
            accuracies[name] = accuracy
        carries[name] = _carries(table, name, stated)
    is_relative = _is_relative(accuracies.values(), False)
    return Tolerance(accuracies, is_relative, repair, carries=carries, dose_zeros=dose_zeros)


def _is_relative(accuracies: Collection[Accuracy], if_exact: bool) -> bool:
    """Whether plain numbers should stand for shares of the dose."""
    if any(accuracy.absolute for accuracy in accuracies):
        return False
    return any(accuracy.relative for accuracy in accuracies) or if_exact


def _notation_of_setting(
    table: Ledger, columns: Columns, entry: Entry, relative: bool | None
) -> _Notation:
    """A setting has its own unit, which is percent only if its limits say so."""
    beside = unit_cell(table, columns, entry)
    unit = unit_in(beside) if beside else split_unit(entry.text)[1]
    has_percent_signs = any(limit.percent for limit in entry.limits)
    if columns.relative is not None:
        relative = columns.relative
    return _Notation(
        relative,
        bool(relative) and columns.units["tolerance"] == "%",
        has_percent_signs or unit == "%",
        100 if has_percent_signs else None,
        unit,
    )


def _refuse_open_percentages(
    table: Ledger, components: list[Entry], everything: list[Entry], notation: _Notation
) -> None:
    """Beside amounts, 1% is a share of the dose. A whole column of percentages may not be."""
    if notation.relative is not None or notation.percent_limits:
        return
    has_other_kinds = False
    for entry in everything:
        number = entry.numbers.get("tolerance")
        has_other_kinds |= not number or bool(number.value and not number.percent)
    for entry in components:
        number = entry.numbers.get("tolerance")
        if number and number.percent and number.value > 0 and not has_other_kinds:
            raise _open_percentage(table, number.cell, number.value)


def _open_percentage(table: Ledger, cell: Cell, value: float) -> ValueError:
    return table.error(
        cell,
        "this could be a percentage of the dose or of the whole batch. Head the column "
        "'relative tolerance' for the first or 'absolute tolerance' for the second, or write "
        f"'{value:g}% of dose'.",
    )


def _stated_error(table: Ledger, entry: Entry, components: list[str]) -> StatedError:
    if entry.worded_tolerance:
        stated = read_stated_error(table, entry.worded_tolerance, components)
    else:
        number = entry.numbers["tolerance"]
        if number.value < 0:
            raise table.error(number.cell, f"the tolerance of {entry.text!r} cannot be negative.")
        stated = StatedError(number.cell, [Size(number.value, number.percent)])
    return stated


def _doubt_next_cell(table: Ledger, cell: Cell) -> None:
    """A CSV file without quotes splits "2, shared" into a tolerance and a remark."""
    row = next(row for row in table.rows if row_number(row) == cell.row)
    following = cell_at(row, cell.column + 1)
    if continues_a_tolerance(following.text):
        table.doubt(
            following,
            "this was not used. If it is part of the tolerance, put both in one cell, as in "
            f"'{cell.text} {following.text}'.",
        )


def _accuracy(table: Ledger, stated: StatedError, notation: _Notation) -> Accuracy:
    cell = stated.cell
    shares = [size for size in stated.sizes if _is_share(size, stated.sizes, notation)]
    amounts = [size for size in stated.sizes if not _is_share(size, stated.sizes, notation)]
    if len(shares) > 1 or len(amounts) > 1:
        raise table.error(
            cell, "one size must be an amount and the other a share, as in '1.5 or 1% of dose'."
        )
    return Accuracy(
        _amount(table, cell, amounts[0], notation) if amounts else 0,
        _share(table, cell, shares[0], notation) if shares else 0,
        distribution=stated.distribution or "uniform",
        bias=_bias(table, cell, stated.bias, notation) if stated.bias else 0,
        shared=stated.shared,
    )


def _is_share(size: Size, sizes: list[Size], notation: _Notation) -> bool:
    """Whether one of a cell's sizes is a share of the dose, and not an amount."""
    if size.of or size.unit:
        return size.of == "dose"
    others = [other for other in sizes if other is not size]
    if others and others[0].of:
        return others[0].of == "total" and size.percent
    if others:
        return size.percent
    if notation.relative is not None:
        return notation.relative
    return size.percent and not notation.percent_limits


def _share(table: Ledger, cell: Cell, size: Size, notation: _Notation) -> float:
    percent = size.percent or notation.percent_heading
    if not percent and size.value > LARGEST_PLAIN_RELATIVE:
        raise table.error(
            cell, f"write {size.value:g}% or {100 * size.value:g}%, whichever is meant."
        )
    share = hundredths(size.value) if percent else size.value
    if share >= 1:
        raise table.error(cell, "a share of the dose must be below 100%.")
    return share


def _amount(table: Ledger, cell: Cell, size: Size, notation: _Notation) -> float:
    """The size in the unit of the row's limits."""
    if size.unit:
        _check_unit(table, cell, size, notation.unit)
        return size.value
    if not size.percent and not notation.percent_heading:
        return size.value
    if not size.percent and not notation.percent_limits:  # only the heading says percent
        if notation.relative:  # and means shares of the dose
            return size.value
        if notation.relative is None and size.value:
            raise _open_percentage(table, cell, size.value)
    if notation.whole is None:
        raise table.error(cell, "give this in the unit of the row's limits, or as '1% of setting'.")
    return size.value if notation.whole == 100 else hundredths(size.value * notation.whole)


def _bias(table: Ledger, cell: Cell, bias: Size, notation: _Notation) -> float:
    if bias.percent and not notation.percent_limits:
        raise table.error(cell, "give the bias as an amount, in the unit of the row's limits.")
    return _amount(table, cell, bias, notation)


def _check_unit(table: Ledger, cell: Cell, size: Size, unit: str) -> None:
    if not unit:
        table.doubt(
            cell,
            f"the sheet does not say which unit this row's limits have, so {size.value:g} was read "
            "in that unit, whichever it is. Leave out the unit here, or give that of the limits.",
        )
    elif size.unit.lstrip("°") != unit.lstrip("°"):
        raise table.error(cell, f"this is in {size.unit}, but the row is in {unit}. Use one unit.")


def _carries(table: Ledger, carrier: str, stated: StatedError) -> dict[str, tuple[float, float]]:
    shares = {}
    for name, (low, high) in stated.carries.items():
        shares[name] = (hundredths(low), hundredths(high))
    try:
        Tolerance({}, carries={carrier: shares})
    except ValueError as error:
        raise table.error(stated.cell, message_of(error)) from None
    return shares
