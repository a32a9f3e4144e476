"""Notice a table of properties that mixes percentages with fractions.

A small number may also be a trace, and a column may have a unit of its own. So a number is doubted
only where the other unit would fit the rest of its row, and only a warning is given.
"""

import numpy as np

from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array
from mixlab.geometry.properties.table import PropertyTable, cell_name, is_price

_PERCENTAGE = 5  # a value above this is no fraction, and hardly a density either
_GAP = 10  # a doubted value is at least this many times smaller than the others in its column
_SUM_ERROR = 0.02  # an analysis adds up to its whole within this share


def warn_of_mixed_units(table: PropertyTable) -> None:
    """Name the cells that seem to be in the other unit than the rest of the table."""
    names = [name for name in table.names if _could_be_share(name, table.column(name))]
    if not names:
        return
    values = np.column_stack([table.column(name) for name in names])
    doubted = _doubted_cells(values)
    if not doubted.any():
        return
    first, *others = [cell_name(table.components[i], names[j]) for i, j in np.argwhere(doubted)]
    value = values[doubted][0]
    statement = f"In the table of properties, {value:g} in {first} looks like a "
    if value <= 1:
        statement += f"fraction among percentages. If it means {100 * value:g} %, write "
        statement += f"{100 * value:g}."
    else:
        statement += f"percentage among fractions. If it is one, write {value / 100:g}."
    if others:
        statement += f" The same goes for {listing(f'({cell})' for cell in others)}."
    warn(statement, argument="properties", cell=first)


def _could_be_share(name: str, column: Array) -> bool:
    return not is_price(name) and column.min() >= 0 and 0 < column.max() <= 100


def _doubted_cells(values: Array) -> Array:
    largest = values.max(axis=1)
    if 2 * (largest > _PERCENTAGE).sum() >= (largest > 0).sum():
        cells = _fractions_among_percentages(values)
    else:
        cells = _percentages_among_fractions(values)
    return cells if cells.any() else _doubted_columns(values) & (values > 0)


def _doubted_columns(values: Array) -> Array:
    """Columns of fractions that, as percentages, would make a row add up and overfill none."""
    in_fractions = values.max(axis=0) <= 1
    in_percent = values.max(axis=0) > _PERCENTAGE
    if not (in_fractions.any() and in_percent.any()):
        return np.zeros(len(in_percent), bool)
    adds_up = np.abs(_filled_share(values) - 1) <= _SUM_ERROR
    for columns in in_fractions, *np.diag(in_fractions)[in_fractions]:
        filled = _filled_share(np.where(columns, 100 * values, values))
        completed = (np.abs(filled - 1) <= _SUM_ERROR) & ~adds_up
        if completed.any() and filled.max() <= 1 + _SUM_ERROR:
            return columns if columns.sum() <= in_percent.sum() else in_percent
    return np.zeros(len(in_percent), bool)


def _fractions_among_percentages(values: Array) -> Array:
    small = (values > 0) & (values <= 1) & (values.max(axis=0) > _PERCENTAGE)
    smallest_percentage = np.where(values > 1, values, np.inf).min(axis=0)
    doubted = np.zeros(values.shape, bool)
    filled = _filled_share(values)
    for i, j in np.argwhere(small & (_GAP * values <= smallest_percentage)):
        mended = values.copy()
        mended[i, j] *= 100
        is_short = abs(filled[i] - 1) > _SUM_ERROR
        excess = _filled_share(mended)[i] - 1
        has_traces = small.sum() > 1
        # Among traces it is not enough that there is room: the row must then add up.
        fits = abs(excess) <= _SUM_ERROR if has_traces else excess <= _SUM_ERROR
        doubted[i, j] = is_short and fits and mended[i, j] > _PERCENTAGE
    # In a row of fractions, such as 0.86 solids of which 0.47 silica, no one cell need fit alone.
    row_largest = values[:, values.max(axis=0) > _PERCENTAGE].max(axis=1)
    rows = (row_largest <= 1) & (small.sum(axis=1) > 1) & (100 * row_largest > _PERCENTAGE)
    return doubted | (small & rows[:, None])


def _percentages_among_fractions(values: Array) -> Array:
    large = values > _PERCENTAGE
    has_fractions = ((values > 0) & (values <= 1)).any(axis=0)
    has_own_unit = ((values > 1) & ~large).any(axis=0)
    return large & has_fractions & ~has_own_unit


def _filled_share(values: Array) -> Array:
    """How much of its whole each row's percentages add up to.

    The whole is 100, unless a column such as solids or dry matter holds the others.
    """
    percentages = values[:, values.max(axis=0) > _PERCENTAGE]
    sums = percentages.sum(axis=1)
    largest = percentages[:, percentages.sum(axis=0).argmax()]
    rest = sums - largest
    # A row of more than 100 shows that the column is no part. One odd row may be the mistake.
    is_no_part = sums.max() > 100 * (1 + _SUM_ERROR)
    overfilled = rest > (1 + _SUM_ERROR) * largest
    if is_no_part and overfilled.sum() <= 1 and not rest[largest == 0].any():
        return rest / np.where(largest > 0, largest, 1)
    return sums / 100
