"""Read the amounts in a sheet of runs, turn them into blends, and look for typing errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixlab.common.errors import listing, warn
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.design.run_sheet import OWN_SIZE, bookkeeping_heading
from mixlab.io.runs.layout import RunColumns, holds_labels
from mixlab.io.runs.rows import column_cells
from mixlab.io.runs.settings import tolerance_of
from mixlab.io.runs.sums import check_doses, check_sums, dose_followed
from mixlab.io.tables.cells import Cell, Row, is_number, readings, split_unit
from mixlab.io.tables.table import Table
from mixlab.problem.formulation import Formulation
from mixlab.runs.batches import usual_value
from mixlab.runs.weighing_error import batch_allowance

_PER_VOLUME = {"kg/m3", "lb/yd3", "g/l"}
# Shares are written to a whole percent at least, so 0.6 stands for 0.60 and not for 0.55 to 0.65.
_COARSEST_ROUNDING = 0.01
_MOST_DECIMALS = 9
# A formula such as 100 - a - b can leave this share of the batch below 0.
_ROUNDING_BELOW_ZERO = 1e-6
# Sums that are equal but for the arithmetic, and sums that are equal but for rounded figures.
_SAME_SUM = 1e-9
_NEARLY_SAME_SUM = 1e-3
# An amount is worth a warning if it is outside its limits by more than this share of their range.
_WELL_OUTSIDE = 0.1
# Even the smallest component is allowed the error of one that is this share of the total.
_SMALLEST_SHARE = 1e-3


class Amounts(NamedTuple):
    """The (n, q) amounts as typed, NaN where empty, and their cells by component and then run."""

    values: Array
    cells: list[list[Cell]]
    headings: Sequence[Cell]

    @property
    def sums(self) -> Array:
        """The size of each batch."""
        return np.nansum(self.values, axis=1)


def read_amounts(
    table: Table, rows: Sequence[Row], columns: RunColumns, labels: Sequence[str], f: Formulation
) -> Amounts:
    """The amounts. Where several sets of columns give them, the most precise, if all agree."""
    sets = [_read_set(table, rows, headings) for headings in columns.amounts]
    if len(sets) == 1:
        return sets[0]
    best = min(sets, key=lambda amounts: (np.sum(amounts.sums <= 0), _rounding(amounts)))
    for other in sets:
        if other is not best:
            _refuse_disagreement(table, best, other, labels, f)
    return best


def _read_set(table: Table, rows: Sequence[Row], headings: Sequence[Cell]) -> Amounts:
    cells = [column_cells(rows, heading) for heading in headings]
    values, marks = zip(*map(table.numbers.read_column, cells), strict=True)
    amounts = np.column_stack(values)
    percent = np.column_stack(marks)
    noise = _ROUNDING_BELOW_ZERO * np.nansum(np.abs(amounts), axis=1, keepdims=True)
    for row, column in np.argwhere(amounts < -noise):
        raise table.error(cells[column][row], "an amount cannot be negative.")
    amounts = np.maximum(amounts, 0.0)
    if percent.any():
        # Where only some cells are formatted as percent, the others may be proportions.
        all_percent = np.where(percent, amounts, to_13_digits(100 * amounts))
        miss_as_typed = np.abs(np.nansum(amounts, axis=1) - 100)
        miss_as_percent = np.abs(np.nansum(all_percent, axis=1) - 100)
        amounts = np.where((miss_as_percent < miss_as_typed)[:, None], all_percent, amounts)
    return Amounts(amounts, cells, headings)


def _rounding(amounts: Amounts) -> float:
    """The last digit to which the amounts are written, as a share of the smallest batch."""
    values = np.nan_to_num(amounts.values)
    decimals = 0
    while decimals < _MOST_DECIMALS and not np.allclose(
        values, values.round(decimals), _SAME_SUM, 0
    ):
        decimals += 1
    sums = amounts.sums
    return float(10.0**-decimals / sums[sums > 0].min()) if sums.any() else np.inf


def _refuse_disagreement(
    table: Table, used: Amounts, other: Amounts, labels: Sequence[str], f: Formulation
) -> None:
    """Two sets of amounts agree if rounding and weighing explain the difference in each share."""
    both = np.flatnonzero((used.sums > 0) & (other.sums > 0))
    shares = np.nan_to_num(used.values[both]) / used.sums[both, None]
    other_shares = np.nan_to_num(other.values[both]) / other.sums[both, None]
    rounding = min(_rounding(used) + _rounding(other), _COARSEST_ROUNDING)
    room = rounding + batch_allowance(f) * shares + _absolute_tolerances(f) / f.region.total
    excess = np.abs(shares - other_shares) - room
    for place in np.flatnonzero((excess > 0).any(axis=1)):
        row = both[place]
        column = int(excess[place].argmax())
        name = f.region.names[column]
        raise table.error(
            other.cells[column][row],
            f"this makes {name!r} {other_shares[place, column]:.1%} of {labels[row]}, but "
            f"{used.cells[column][row]} makes it {shares[place, column]:.1%}. Correct the one that "
            f"is wrong, or head the columns to use like '{name} actual'.",
            "Or name those that are results in responses=.",
            argument="responses",
        )


def to_blends(
    table: Table,
    amounts: Amounts,
    labels: Sequence[str],
    f: Formulation,
    settings: dict[str, Array],
    sizes: Array | None,
    check: bool,
) -> Array:
    """The (n, q) amounts, each row scaled to the total.

    `labels` name the rows in messages. `sizes` are the sums that the sheet states, if it does.
    """
    sums = amounts.sums
    allowance = batch_allowance(f)
    if sizes is None:
        dose = dose_followed(sums, settings, allowance)
    else:
        dose = bookkeeping_heading(OWN_SIZE, f.names)
        settings = {dose: np.where(sizes > 0, sizes, sums)}
    _refuse_empty_amounts(table, amounts, labels, f, settings[dose] if dose else None)
    values = np.nan_to_num(amounts.values)
    scaled = to_13_digits(values * (f.region.total / sums[:, None]))
    is_on_total = np.isclose(sums, f.region.total, rtol=1e-14, atol=0)
    blends = np.where(is_on_total[:, None], values, scaled)
    if not check:
        return blends
    if dose:
        room = np.full(len(sums), allowance)
        if dose in f.process:
            room += tolerance_of(f, dose, settings[dose]) / settings[dose]
        check_doses(table.name, sums, dose, settings[dose], labels, room)
    else:
        units = {split_unit(heading.text)[1] for heading in amounts.headings}
        is_per_volume = bool(units & _PER_VOLUME)
        check_sums(table.name, sums, labels, allowance, is_per_volume)
    _check_limits(table, blends, labels, f)
    return blends


def _refuse_empty_amounts(
    table: Table, amounts: Amounts, labels: Sequence[str], f: Formulation, doses: Array | None
) -> None:
    """An empty cell is 0 only where the rest of its row leaves room for nothing else."""
    sums = amounts.sums
    full_batches = [f.region.total, 1, 100]
    if np.isclose(sums, usual_value(sums), rtol=_SAME_SUM, atol=0).sum() > 1:
        full_batches.append(usual_value(sums))
    targets = np.array(full_batches) if doses is None else doses[:, None]
    is_full = (sums > 0) & np.isclose(sums[:, None], targets, rtol=_SAME_SUM, atol=0).any(axis=1)
    may_be_absent = f.region.bounds["lower"].to_numpy() == 0
    for row, column in np.argwhere(np.isnan(amounts.values) & ~np.outer(is_full, may_be_absent)):
        raise table.error(
            amounts.cells[column][row],
            f"{labels[row]} has no amount of {f.region.names[column]!r}. Type it, or 0.",
        )
    if (sums <= 0).any():
        raise table.error(labels[int(sums.argmin())], "every amount is 0. Type what was weighed.")


def _absolute_tolerances(f: Formulation) -> Array:
    """The part of each component's tolerance that does not grow with its amount."""
    if f.tolerance is None:
        return np.zeros(len(f.region.names))
    return np.array([f.tolerance.largest_error(name, 0) for name in f.region.names])


def _check_limits(table: Table, blends: Array, labels: Sequence[str], f: Formulation) -> None:
    """Swapped cells keep the sum, and so does a slip in a minor component."""
    lower, upper = f.region.bounds.to_numpy().T
    margin = batch_allowance(f) * np.maximum(upper, _SMALLEST_SHARE * f.region.total)
    margin += _WELL_OUTSIDE * (upper - lower) + _absolute_tolerances(f)
    outside = np.argwhere((blends < lower - margin) | (blends > upper + margin))
    if len(outside):
        named = (
            f"{f.region.names[j]!r} is {blends[i, j]:.4g} in {labels[i]} "
            f"(limits {lower[j]:g} to {upper[j]:g})"
            for i, j in outside
        )
        warn(
            f"{table.name}: {listing(named, most=5)}. Look for a typing error.",
            "If the amounts are right, check=False silences this.",
            argument="check",
            file=table.name,
        )


def warn_of_stray_numbers(
    table: Table, rows: Sequence[Row], columns: RunColumns, sums: Array
) -> None:
    """Numbers with no heading are left out, and an unknown ingredient is taken for a result."""
    first = min(table.headings)  # what stands left of the table is usually a row count
    stray = (c for row in rows for j, c in row.items() if j > first and j not in table.headings)
    number = next(filter(is_number, stray), None)
    if number:
        warn(f"{table.name}, {number}: this column has no heading, so it was left out.")

    wholes = (1, 100)
    if any(np.allclose(sums, whole, rtol=_NEARLY_SAME_SUM, atol=0) for whole in wholes):
        return
    for heading in columns.others:
        if holds_labels(heading):
            continue
        cells = column_cells(rows, heading)
        if any(_completes(cells, sums, whole) for whole in wholes):
            warn(
                f"{table.name}, {heading}: this column completes every blend, but it is not a "
                "component. The others were scaled to the total without it.",
                "If that is right, check=False silences this.",
                argument="check",
                file=table.name,
            )


def _completes(cells: Sequence[Cell], sums: Array, whole: float) -> bool:
    """Whether each cell brings its row's sum to the whole."""
    for cell, rest in zip(cells, sums, strict=True):
        added = min(readings(cell).values(), default=0.0)
        if abs(rest + added - whole) > _NEARLY_SAME_SUM * whole:
            return False
    return True
