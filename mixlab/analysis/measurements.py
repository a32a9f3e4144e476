"""From a table of results to the blends and the responses that a model is fitted to."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixlab.errors import listing, warn
from mixlab.geometry.region import Region

ROUNDED_SUM = 2.5e-4  # five proportions printed to four decimals can miss 1 by this much
SAME_BATCH = 0.02
ODD_BATCH = 0.05
FAR_OFF_FLAT = 0.02
ZERO_AMOUNT = 1e-6  # share of the batch below which a negative amount is arithmetic noise


@dataclass(frozen=True)
class Measurements:
    """The runs that have a response."""

    labels: pd.Index
    proportions: np.ndarray  # (n, q), each row summing to 1
    as_printed: np.ndarray | None  # the same rows with their rounding left in, if that is all it is
    values: np.ndarray
    missing: tuple[Hashable, ...]


def read_measurements(region: Region, data: pd.DataFrame, response: str) -> Measurements:
    """Check a table of amounts and one response, and turn the amounts into proportions."""
    table = _table(region, data, response)
    values = _numbers(table[[response]])[:, 0]
    absent = np.isnan(values)
    if absent.all():
        raise ValueError(f"No run has a value for {response!r}. Fill in that column first.")
    missing = tuple(table.index[absent])
    table = table[~absent]
    amounts = _amounts(table[list(region.names)])
    if missing:
        warn(f"Left out of the fit, having no value for {response!r}: {run_names(missing)}.")
    sums = amounts.sum(axis=1)
    _warn_of_odd_batches(sums, table.index)
    shares = amounts / sums[:, None]
    proportions = onto_flat(region, shares, table.index)
    printed = _as_printed(amounts) if np.allclose(shares, proportions, rtol=0, atol=1e-12) else None
    return Measurements(table.index, proportions, printed, values[~absent], missing)


def blend_proportions(region: Region, blends: object) -> np.ndarray:
    """Proportions (..., q) of blends given in any unit, by the rule that runs follow."""
    amounts = region._proportions(blends)
    rows = amounts.reshape(-1, amounts.shape[-1])
    frame = pd.DataFrame(rows * region.total, columns=list(region.names))
    frame.index = blends.index if isinstance(blends, pd.DataFrame) else frame.index
    rows = _amounts(frame, noun="row")
    shares = rows / rows.sum(axis=1, keepdims=True)
    return onto_flat(region, shares, frame.index, noun="row").reshape(amounts.shape)


def onto_flat(
    region: Region, shares: np.ndarray, labels: pd.Index, noun: str = "run"
) -> np.ndarray:
    """Remove weighing error in the directions that the region fixes.

    The model has no terms for those directions, so error there would act like a wrong sum.
    Each amount moves in proportion to its size, which leaves an absent component absent.
    """
    if region.dim == len(region.names) - 1:
        return shares
    normals, centre = flat_normals(region), region._body.centre
    weighted = normals * (shares[:, None, :] + 1e-9 * centre)
    gaps = (centre - shares) @ normals.T
    multipliers = np.linalg.pinv(weighted @ normals.T, hermitian=True) @ gaps[..., None]
    moved = shares + (multipliers * weighted).sum(axis=1)
    moved += (centre - moved) @ normals.T @ normals
    far = np.abs(moved - shares).max(axis=1) > FAR_OFF_FLAT
    if far.any():
        warn(
            "The region fixes some amounts, and the model cannot describe a change in them. "
            f"Read as the nearest blend that keeps them: {run_names(labels[far], noun)}. "
            "Check the amounts, or widen the region."
        )
    return moved


def flat_normals(region: Region) -> np.ndarray:
    """Orthonormal rows spanning the directions in which no blend of the region can move."""
    raise NotImplementedError


def run_names(labels: "pd.Index | tuple[Hashable, ...]", noun: str = "run") -> str:
    """Name rows in a message.

    >>> run_names((3, 7))
    'runs 3 and 7'
    """
    return f"{noun}{'s' if len(labels) > 1 else ''} {listing(labels)}"


def _table(region: Region, data: pd.DataFrame, response: str) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"The data must be a DataFrame with a column per component and one for the response, "
            f"not {type(data).__name__}. ml.read_runs reads one from a file."
        )
    if not isinstance(response, str):
        raise ValueError("The response must be the name of one column. Fit one at a time.")
    if response in region.names:
        raise ValueError(f"{response!r} is a component. Name the column of results instead.")
    columns = list(data.columns)
    for name in (*region.names, response):
        if name not in columns:
            raise ValueError(
                f"The data have no column {name!r}. Their columns are {listing(map(repr, columns))}."
            )
        if columns.count(name) > 1:
            raise ValueError(f"The data have {columns.count(name)} columns {name!r}. Keep one.")
    if "run" in columns and "run" not in (*region.names, response):
        return data.set_index("run")
    return data


def _numbers(table: pd.DataFrame, noun: str = "run") -> np.ndarray:
    """Cells as floats, with NaN for an empty one."""
    try:
        if all(dtype.kind in "fiu" for dtype in table.dtypes):
            numbers = table.to_numpy(dtype=float, na_value=np.nan)
            if not np.isinf(numbers).any():
                return numbers
    except AttributeError:
        pass
    numbers = np.full(table.shape, np.nan)
    for (row, column), cell in np.ndenumerate(table.to_numpy(dtype=object)):
        if pd.isna(cell) or str(cell).strip() == "":
            continue
        try:
            numbers[row, column] = float(cell)
        except (TypeError, ValueError):
            numbers[row, column] = np.inf
        if np.isinf(numbers[row, column]):
            raise ValueError(
                f"{table.columns[column]!r} in {noun} {table.index[row]} is {cell!r}. "
                "Give a finite number, or leave the cell empty if nothing was measured."
            )
    return numbers


def _amounts(table: pd.DataFrame, noun: str = "run") -> np.ndarray:
    amounts = _numbers(table, noun)
    floor = -ZERO_AMOUNT * np.nansum(np.abs(amounts), axis=1, keepdims=True)
    for wrong, fault in ((np.isnan(amounts), "empty"), (amounts < floor, "negative")):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise ValueError(
                f"The amount of {table.columns[column]!r} in {noun} {table.index[row]} is {fault}. "
                "Give the amount weighed, or 0 if there was none."
            )
    empty = amounts.sum(axis=1) <= 0
    if empty.any():
        raise ValueError(
            f"Every amount is 0 in {run_names(table.index[empty], noun)}. Give the amounts weighed."
        )
    return np.maximum(amounts, 0.0)


def _warn_of_odd_batches(sums: np.ndarray, labels: pd.Index) -> None:
    """Among batches of one size, a row of another size is more likely a typing error."""
    usual = float(np.median(sums))
    miss = np.abs(sums / usual - 1)
    odd = miss > ODD_BATCH
    if odd.any() and np.mean(miss <= SAME_BATCH) >= 0.75:
        warn(
            f"Most runs add up to about {usual:.4g}, but not {run_names(labels[odd])} "
            f"({listing(f'{value:.4g}' for value in sums[odd])}). Each run is divided by its own "
            "sum; check the amounts for a typing error."
        )


def _as_printed(amounts: np.ndarray) -> np.ndarray | None:
    """Rows over their common total, if most hit it exactly and the rest miss only by rounding."""
    sums = amounts.sum(axis=1)
    total = np.median(sums)
    miss = np.abs(sums / total - 1)
    exact = miss < 1e-12
    if 0.5 < exact.mean() < 1 and miss.max() <= ROUNDED_SUM:
        return amounts / total
    return None
