"""From a table of results to the blends and the responses that a model is fitted to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import whole_number
from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array, Blends
from mixlab.design.blocking import block_numbers
from mixlab.fitting.plausibility import yes_no_note
from mixlab.fitting.replicates import readings_note, replicate_groups, varying_blocks
from mixlab.fitting.transforms import Transform, read_transform
from mixlab.fitting.weighing_error import amount_error
from mixlab.geometry.region import Region
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.model import Model
from mixlab.problem.process import Variable, as_table, folded

MAX_ROWS = 100_000
_ROUNDED_SUM = 2.5e-4  # five proportions printed to four decimals can miss 1 by this much
_EXACT_SUM = 1e-12  # a smaller miss comes from arithmetic alone
_SETTING_DECIMALS = 6  # coded settings that agree this far are the same setting
_SAME_BATCH = 0.02  # weighing error rarely changes a batch's size by more
_ODD_BATCH = 0.05  # a larger change is more likely a typing error
_FAR_OFF_FLAT = 0.02  # a larger move onto a fixed amount is more than weighing error
_ZERO_AMOUNT = 1e-6  # share of the batch below which a negative amount is arithmetic noise


@dataclass(frozen=True)
class Measurements:
    """The runs that have a response."""

    labels: pd.Index
    proportions: Array  # (n, q), each row summing to 1
    coded: Array  # (n, q + m), the proportions and the coded settings
    as_printed: Array | None  # the same runs with their rounding left in, if that is all it is
    amount_error: Array  # (n, q), the likely size of the rounding and weighing error in each
    groups: Array  # replicates share a number, counted from 0
    near_replicates: bool  # whether they differ by weighing error
    blocks: Array | None  # numbered from 0
    observed: Array
    transform: Transform
    values: Array  # the observed responses on the transform's working scale
    order: Array  # when each run was made
    others: pd.DataFrame  # the columns that the fit does not use
    missing: pd.Index
    doubts: tuple[str, ...]  # warnings about the blocks, the replicates and the response


def read_measurements(
    f: Formulation, data: pd.DataFrame, response: str, blocks: str | None, transform: Any
) -> Measurements:
    """Check a table of runs and one response, and turn the amounts into proportions."""
    require_formulation(f)
    region = f.region
    scale = read_transform(transform)
    table = _table(f, data, response, blocks)
    observed = _numbers(table[[response]])[:, 0]
    absent = np.isnan(observed)
    if absent.all():
        raise ValueError(f"No run has a value for {response!r}. Fill in that column first.")
    others = pd.DataFrame(data).drop(columns=[*f.names, response])
    order = _run_order(others, data.attrs.get("order"))[~absent]
    missing = table.index[absent]
    others = others[~absent]
    table = table[~absent]
    observed = observed[~absent]
    scale = scale.centred_on(observed)
    values = scale.forward(observed)
    amounts = _amounts(table[list(region.names)])
    undefined = ~np.isfinite(values)
    if undefined.any():
        raise ValueError(
            f"{scale.label(response)} needs responses that are {scale.needs()}, unlike those of "
            f"{run_names(table.index[undefined])}. Choose another transform, or check them."
        )
    settings = [_coded(variable, table[variable.name]) for variable in f.domain.process]
    if len(missing):
        warn(missing_note(missing, response))
    sums = amounts.sum(axis=1)
    _warn_of_odd_batches(sums, table.index)
    shares = amounts / sums[:, None]
    proportions = _onto_flat(region, shares, table.index)
    printed = _as_printed(amounts) if proportions is shares else None
    blends, near = replicate_groups(f, proportions, sums)
    levels = {"The blend": blends}
    for name, z in zip(f.process, settings, strict=True):
        levels[repr(name)] = pd.factorize(z.round(_SETTING_DECIMALS))[0]
    groups = pd.DataFrame(levels).groupby(list(levels), sort=False).ngroup().to_numpy()
    if blocks is None:
        named = [name for name in others if folded(name) in ("block", "blocks")]
        numbers = None
        doubts = _unused_blocks(others[named])
    else:
        named = [blocks]
        numbers, doubts = _read_blocks(f, table[blocks], levels)
    coded = np.column_stack([proportions, *settings])
    doubts.append(readings_note(table.index, others, coded, numbers))
    doubts.append(yes_no_note(response, observed))
    return Measurements(
        labels=table.index,
        proportions=proportions,
        coded=coded,
        as_printed=None if printed is None else np.column_stack([printed, *settings]),
        amount_error=amount_error(f, amounts),
        groups=groups,
        near_replicates=near,
        blocks=numbers,
        observed=observed,
        transform=scale,
        values=values,
        order=order,
        others=others.drop(columns=named, errors="ignore"),
        missing=missing,
        doubts=tuple(filter(None, doubts)),
    )


def _coded(variable: Variable, column: pd.Series) -> Array:
    """A column of settings, coded. An error names the run by its label."""
    try:
        return variable.code(column)
    except ValueError:
        for row in np.flatnonzero(~column.astype(str).duplicated()):
            try:
                variable.code(column.iloc[row])
            except ValueError as error:
                raise ValueError(f"Check {run_names(column.index[[row]])}. {error}") from None
        raise


def _unused_blocks(columns: pd.DataFrame) -> list[str]:
    return [
        f"The data have a column {name!r}, but the fit takes the runs as independent, so its "
        f"errors and tests may mislead. Pass blocks={name!r}, or drop the column."
        for name, column in columns.items()
        if column.nunique() > 1
    ]


def _read_blocks(
    f: Formulation, column: pd.Series, levels: dict[str, Array]
) -> tuple[Array, list[str]]:
    """Each run's block from 0, and a warning for each hard-to-change setting that was not held."""
    empty = (column.isna() | column.astype(str).str.strip().eq("")).to_numpy()
    if empty.any():
        raise ValueError(
            f"{column.name!r} is empty in {run_names(column.index[empty])}. "
            "Give every run its block."
        )
    labels = column if column.dtype.kind in "fiu" else column.astype(str)
    numbers = np.asarray(block_numbers(f, {"block": labels})) - 1
    names = column.to_numpy()[np.unique(numbers, return_index=True)[1]]
    doubts = []
    for what, settings in levels.items():
        odd = varying_blocks(settings, numbers)
        if len(odd):
            noun = "blocks" if len(odd) > 1 else "block"
            doubts.append(
                f"{what} is constant within most blocks, as if it were hard to change, but varies "
                f"within {noun} {listing(names[odd])}. Check those runs for a slip."
            )
    return numbers, doubts


def require_divisors(f: Formulation, model: Model, x: Array, labels: pd.Index) -> None:
    """Name the runs that have none of a component by which the model divides."""
    for j in model.divisors:
        absent = x[..., j].ravel() <= 0
        if absent.any():
            raise ValueError(
                f"The model divides by {f.names[j]!r}, which is 0 in {run_names(labels[absent])}. "
                "Check that amount, or use a model without the inverse term."
            )


def coded_runs(f: Formulation, runs: Blends) -> tuple[Array, pd.Index]:
    """Blends in any unit and their settings as (..., q + m) coded runs; and row labels."""
    if not f.process:
        return blend_proportions(f.region, runs)
    table = as_table(runs, f.names)
    (x, labels), z = blend_proportions(f.region, table), f.domain.process.code(table)
    shape = np.broadcast_shapes(x.shape[:-1], z.shape[:-1])
    coded = np.concatenate([np.broadcast_to(a, (*shape, a.shape[-1])) for a in (x, z)], axis=-1)
    return coded, labels if shape == x.shape[:-1] else pd.RangeIndex(int(np.prod(shape)))


def blend_proportions(region: Region, blends: Blends) -> tuple[Array, pd.Index]:
    """Proportions (..., q) of blends in any unit, by the rule that runs follow; and row labels."""
    if hasattr(blends, "formulation") and hasattr(blends, "points"):
        blends = blends.to_frame()
    amounts = region.units.array(blends)
    rows = amounts.reshape(-1, amounts.shape[-1])
    labels = blends.index if isinstance(blends, pd.DataFrame) else pd.RangeIndex(len(rows))
    rows = _amounts(pd.DataFrame(rows, labels, list(region.names)))
    shares = _onto_flat(region, rows / rows.sum(axis=1, keepdims=True), labels)
    return shares.reshape(amounts.shape), labels


def missing_note(missing: pd.Index, response: str) -> str:
    """The sentence for runs that have no response."""
    return f"Left out of the fit, having no value for {response!r}: {run_names(missing)}."


def run_names(labels: pd.Index) -> str:
    """Name rows in a message, by their labels.

    >>> run_names(pd.Index([3, 7], name="run"))
    'runs 3 and 7'
    """
    noun = "run" if labels.name == "run" else "row"
    return f"{noun}{'s' if len(labels) > 1 else ''} {listing(labels)}"


def _onto_flat(region: Region, shares: Array, labels: pd.Index) -> Array:
    """Remove weighing error in the directions that the region fixes.

    The model has no terms for those directions, so error there would act like a wrong sum.
    Each amount moves in proportion to its size, which leaves an absent component absent.
    """
    from scipy.linalg import null_space

    if region.dim == len(region.names) - 1:
        return shares
    centre = region.polytope.centre
    normals = null_space(region.polytope.basis.T).T if region.dim else np.eye(len(centre))
    weighted = normals * (shares[:, None, :] + 1e-9 * centre)
    gaps = (centre - shares) @ normals.T
    multipliers = np.linalg.pinv(weighted @ normals.T, hermitian=True) @ gaps[..., None]
    moved = shares + (multipliers * weighted).sum(axis=1)
    moved += (centre - moved) @ normals.T @ normals
    far = np.abs(moved - shares).max(axis=1) > _FAR_OFF_FLAT
    if far.any():
        warn(
            "The region fixes some amounts, and the model cannot describe a change in them. "
            f"Read as the nearest blend that keeps them: {run_names(labels[far])}. "
            "Check the amounts, or widen the region."
        )
    return moved


def _table(f: Formulation, data: pd.DataFrame, response: str, blocks: str | None) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"The data must be a DataFrame with a column per component and one for the response, "
            f"not {type(data).__name__}. ml.read_runs reads one from a file."
        )
    whole_number(len(data), "The number of rows to fit", least=0, most=MAX_ROWS)
    if not isinstance(response, str):
        raise ValueError("The response must be the name of one column. Fit one at a time.")
    if response in f.names:
        kind = "a process variable" if response in f.process else "a component"
        raise ValueError(f"{response!r} is {kind}. Name the column of results instead.")
    if not isinstance(blocks, str | None) or blocks in (*f.region.names, response):
        raise ValueError(
            f'blocks must name the column that holds each run\'s block, as in blocks="day", '
            f"not {blocks!r}."
        )
    columns = list(data.columns)
    used = [*f.names, response]
    if blocks is not None:
        used.append(blocks)
    for name in used:
        if name not in columns:
            present = listing(map(repr, columns), most=40)
            raise ValueError(f"The data have no column {name!r}. Their columns are {present}.")
        if columns.count(name) > 1:
            raise ValueError(f"The data have {columns.count(name)} columns {name!r}. Keep one.")
    data = pd.DataFrame(data)  # without attrs, which pandas would copy at every step
    if columns.count("run") == 1 and "run" not in used:
        return data.set_index("run")
    return data


def _run_order(others: pd.DataFrame, by_label: object) -> Array:
    """From a column `order`, or Minitab's RunOrder, or what `read_runs` noted, or the row."""
    headings = others.columns.astype(str).str.casefold().str.replace(r"[\W_]", "", regex=True)
    sources = [
        others.iloc[:, i]
        for name in ("order", "runorder")
        for i in np.flatnonzero(headings == name)
    ]
    labels = _labels_from_reader(others)
    if isinstance(by_label, dict) and labels is not None:
        are_the_same_runs = labels.is_unique and labels.isin(list(by_label)).all()
        if are_the_same_runs:
            sources.append(labels.map(by_label))
    for source in sources:
        order = pd.to_numeric(source, errors="coerce").astype(float)
        if order.notna().any():
            return order.fillna(0).to_numpy()  # a run made before the sheet has no order
    return np.arange(1.0, len(others) + 1)


def _labels_from_reader(others: pd.DataFrame) -> pd.Series | None:
    """The labels that `read_runs` gave the rows, unless they were dropped."""
    for name in ("run", "row"):
        if others.index.name == name:
            return others.index.to_series()
        if list(others.columns).count(name) == 1:  # after reset_index()
            return others[name]
    return None


def _numbers(table: pd.DataFrame) -> Array:
    """Cells as floats, with NaN for an empty one."""
    if all(dtype.kind in "fiu" for dtype in table.dtypes):
        numbers = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if not np.isinf(numbers).any():
            return numbers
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
                f"{table.columns[column]!r} in {run_names(table.index[[row]])} is {cell!r}. "
                "Give a finite number, or leave the cell empty if nothing was measured."
            )
    return numbers


def _amounts(table: pd.DataFrame) -> Array:
    amounts = _numbers(table)
    floor = -_ZERO_AMOUNT * np.nansum(np.abs(amounts), axis=1, keepdims=True)
    for wrong, fault in ((np.isnan(amounts), "empty"), (amounts < floor, "negative")):
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise ValueError(
                f"The amount of {table.columns[column]!r} in {run_names(table.index[[row]])} "
                f"is {fault}. Give the amount weighed, or 0 if there was none."
            )
    empty = amounts.sum(axis=1) <= 0
    if empty.any():
        raise ValueError(
            f"Every amount is 0 in {run_names(table.index[empty])}. Give the amounts weighed."
        )
    return np.maximum(amounts, 0.0)


def _warn_of_odd_batches(sums: Array, labels: pd.Index) -> None:
    """Among batches of one size, a row of another size is more likely a typing error."""
    usual = float(np.median(sums))
    miss = np.abs(sums / usual - 1)
    odd = miss > _ODD_BATCH
    if odd.any() and np.mean(miss <= _SAME_BATCH) >= 0.75:
        places = ""
        if labels.equals(pd.RangeIndex(len(sums))):
            places = f" Counting from 1, see row {listing(np.flatnonzero(odd) + 1)}."
        warn(
            f"Most runs add up to about {usual:.4g}, but not {run_names(labels[odd])} "
            f"({listing(f'{value:.4g}' for value in sums[odd])}). Each run is divided by its own "
            "sum; check the amounts for a typing error." + places
        )


def _as_printed(amounts: Array) -> Array | None:
    """Rows over their common total, if most hit it exactly and the rest miss only by rounding."""
    sums = amounts.sum(axis=1)
    total = np.median(sums)
    miss = np.abs(sums / total - 1)
    exact = miss < _EXACT_SUM
    if 0.5 < exact.mean() < 1 and miss.max() <= _ROUNDED_SUM:
        return amounts / total
    return None
