"""From a table of results to the blends and the responses that a model is fitted to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import whole_number
from mixlab.common.errors import InputError, Message, listing, warn
from mixlab.common.typing import Array
from mixlab.fitting.families import Family
from mixlab.fitting.plausibility import yes_no_note
from mixlab.fitting.predictor import Observations
from mixlab.fitting.responses import ResponseKind, Results, fixed_blocks_advice, read_results
from mixlab.fitting.transforms import Transform, read_transform
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.runs.blocks import block_columns, block_numbers, holding
from mixlab.runs.labels import run_names
from mixlab.runs.made import as_numbers, checked_weights, odd_batch_note, proportions
from mixlab.runs.order import run_order
from mixlab.runs.replicates import readings_of_batches, replicate_groups
from mixlab.runs.weighing_error import amount_error

MAX_ROWS = 100_000
_ROUNDED_SUM = 2.5e-4  # five proportions printed to four decimals can miss 1 by this much
_EXACT_SUM = 1e-12  # a smaller miss comes from arithmetic alone
_SETTING_DECIMALS = 6  # coded settings that agree this far are the same setting
_PLAIN_NUMBER = ResponseKind()


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurements(Observations):
    """The runs that have a response, with all that a fit needs to know of them."""

    proportions: Array  # (n, q), each row summing to 1
    as_printed: Array | None  # the coded runs with their rounding left in, if that is all it is
    amount_error: Array  # (n, q), the likely size of the rounding and weighing error in each
    groups: Array  # replicates share a number, counted from 0
    near_replicates: bool  # whether they differ by weighing error
    transform: Transform
    values: Array  # the responses on the transform's working scale; with a family, as observed
    weights: Array | None  # a run's variance is inversely proportional to its weight
    family: Family | None  # with one, `transform` is its link and `weights` are the runs' sizes
    success: str  # the word that counts as 1, if the results were words
    order: Array  # when each run was made
    others: pd.DataFrame  # the columns that the fit does not use
    missing: pd.Index
    doubts: tuple[str, ...]  # warnings about the blocks, the replicates and the response
    response: str
    batch: float  # the usual sum of a run's amounts


def read_measurements(
    f: Formulation,
    data: pd.DataFrame,
    response: str,
    blocks: str | None,
    transform: Any,
    kind: ResponseKind = _PLAIN_NUMBER,
) -> Measurements:
    """Check a table of runs and one response, and turn the amounts into proportions."""
    require_formulation(f)
    region = f.region
    family = kind.family
    scale = read_transform(transform)
    table = _table(f, data, response, blocks, kind.columns)
    results = read_results(table, response, kind)
    absent = np.isnan(results.observed)
    if absent.all():
        raise ValueError(f"No run has a value for {response!r}. Fill in that column first.")
    others = pd.DataFrame(data).drop(columns=[*f.names, response, *kind.columns])
    order = run_order(others, data.attrs.get("order"))
    block_column = None if blocks is None else table[blocks].dropna()
    missing = table.index[absent]
    rows = np.flatnonzero(~absent)
    batches, readings = _batches(f, table.iloc[rows], others.iloc[rows], blocks)
    observed, weights = _batch_means(results, rows, batches)
    rows = rows[np.unique(batches, return_index=True)[1]]
    order = order[rows]
    others = others.iloc[rows]
    table = table.iloc[rows]
    scale = family.link if family else scale.centred_on(observed)
    values = observed if family else scale.forward(observed)
    amounts, settings = _amounts_and_settings(f, table)
    undefined = ~np.isfinite(values)
    if undefined.any():
        raise ValueError(
            f"{scale.label(response)} needs responses that are {scale.needs()}, unlike those of "
            f"{run_names(table.index[undefined])}. Choose another transform, or check them."
        )
    if len(missing):
        warn(missing_note(missing, response))
    sums = amounts.sum(axis=1)
    odd_batches = odd_batch_note(f, sums, table.index)
    if odd_batches:
        check = "Each run is divided by its own sum; check the amounts for a typing error."
        warn(f"{odd_batches} {check}", **odd_batches.facts)
    shares = proportions(f, amounts, table.index)
    printed = _as_printed(amounts) if region.dim == len(region.names) - 1 else None
    blends, near = replicate_groups(f, shares, sums)
    levels = {"The blend": blends}
    for name, z in zip(f.process, settings, strict=True):
        levels[repr(name)] = pd.factorize(z.round(_SETTING_DECIMALS))[0]
    groups = pd.DataFrame(levels).groupby(list(levels), sort=False).ngroup().to_numpy()
    if blocks is None:
        named = block_columns(others, f.names)
        numbers = None
        doubts = _unused_blocks(others[named], family)
    else:
        named = [blocks]
        numbers = block_numbers(table[blocks], table.index) - 1
        doubts = _slips_in_blocks(table[blocks], numbers, levels)
    coded = np.column_stack([shares, *settings])
    doubts.append(readings)
    if family is None:
        doubts.append(yes_no_note(response, observed))
    return Measurements(
        labels=table.index,
        response=response,
        batch=float(np.median(sums)),
        proportions=shares,
        coded=coded,
        as_printed=None if printed is None else np.column_stack([printed, *settings]),
        amount_error=amount_error(f, amounts),
        groups=groups,
        near_replicates=near,
        blocks=numbers,
        block_column=block_column,
        observed=observed,
        transform=scale,
        values=values,
        weights=weights,
        family=family,
        success=results.success,
        order=order,
        others=others.drop(columns=named, errors="ignore"),
        missing=missing,
        doubts=tuple(filter(None, doubts)),
    )


def _amounts_and_settings(f: Formulation, table: pd.DataFrame) -> tuple[Array, list[Array]]:
    """The (n, q) amounts, and the coded settings of each process variable."""
    amounts = checked_weights(f.region, as_numbers(table[list(f.region.names)]), table.index)
    return amounts, [variable.code(table[variable.name]) for variable in f.domain.process]


def _batches(
    f: Formulation, table: pd.DataFrame, others: pd.DataFrame, blocks: str | None
) -> tuple[Array, str]:
    """Each row's batch, and a sentence if some rows are readings of the same one."""
    amounts, settings = _amounts_and_settings(f, table)
    runs = np.column_stack([amounts, *settings])
    numbers = None if blocks is None else block_numbers(table[blocks], table.index)
    return readings_of_batches(table.index, others, runs, numbers)


def _batch_means(results: Results, rows: Array, batches: Array) -> tuple[Array, Array | None]:
    """The mean of each batch's rows, and their total weight if they have weights."""
    weights = np.ones(len(rows)) if results.weights is None else results.weights[rows]
    totals = np.bincount(batches, weights)
    means = np.bincount(batches, weights * results.observed[rows]) / totals
    return means, None if results.weights is None else totals


def _unused_blocks(columns: pd.DataFrame, family: Family | None) -> list[str]:
    return [
        Message(
            f"The data have a column {name!r}, but the fit takes the runs as independent, so its "
            "errors and tests may mislead.",
            fixed_blocks_advice(str(name))
            if family
            else f"Pass blocks={name!r}, or drop the column.",
            argument="blocks",
        )
        for name, column in columns.items()
        if column.nunique() > 1
    ]


def _slips_in_blocks(column: pd.Series, numbers: Array, levels: dict[str, Array]) -> list[str]:
    """A warning for each hard-to-change setting that was not held."""
    names = column.to_numpy()[np.unique(numbers, return_index=True)[1]]
    doubts = []
    for what, settings in levels.items():
        odd = holding(settings, numbers).slips
        if len(odd):
            noun = "blocks" if len(odd) > 1 else "block"
            doubts.append(
                f"{what} is constant within most blocks, as if it were hard to change, but varies "
                f"within {noun} {listing(names[odd])}. Check those runs for a slip."
            )
    return doubts


def missing_note(missing: pd.Index, response: str) -> str:
    """The sentence for runs that have no response."""
    statement = f"Left out of the fit, having no value for {response!r}: {run_names(missing)}."
    return Message(statement, runs=tuple(missing))


def _table(
    f: Formulation, data: pd.DataFrame, response: str, blocks: str | None, sizes: list[str]
) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"The data must be a DataFrame with a column per component and one for the response, "
            f"not {type(data).__name__}. ml.read_runs reads one from a file."
        )
    whole_number(len(data), "The number of rows to fit", least=0, most=MAX_ROWS)
    if not isinstance(response, str):
        raise ValueError(
            "The response must be the name of one column. Fit one at a time. If several columns "
            "are readings of the same batch, fit their mean: data[columns].mean(axis=1)."
        )
    if response in f.names:
        kind = "a process variable" if response in f.process else "a component"
        raise ValueError(f"{response!r} is {kind}. Name the column of results instead.")
    if not isinstance(blocks, str | None) or blocks in (*f.region.names, response):
        raise ValueError(
            f'blocks must name the column that holds each run\'s block, as in blocks="day", '
            f"not {blocks!r}."
        )
    for name in sizes:
        if name in (*f.names, response, blocks):
            raise ValueError(
                f"{name!r} cannot give the weights or the trials, since the fit uses it already. "
                "Put them in a column of their own."
            )
    columns = list(data.columns)
    used = [*f.names, response, *sizes]
    if blocks is not None:
        used.append(blocks)
    for name in used:
        if name not in columns:
            present = listing(map(repr, columns), most=40)
            message = f"The data have no column {name!r}. Their columns are {present}."
            raise InputError(message, missing=(name,))
        if columns.count(name) > 1:
            raise ValueError(f"The data have {columns.count(name)} columns {name!r}. Keep one.")
    data = pd.DataFrame(data)  # without attrs, which pandas would copy at every step
    if data.index.nlevels > 1 and "run" in data.index.names and "run" not in columns:
        return data.set_axis(data.index.get_level_values("run"))
    if columns.count("run") == 1 and "run" not in used:
        return data.set_index("run")
    return data


def _as_printed(amounts: Array) -> Array | None:
    """Rows over their common total, if most hit it exactly and the rest miss only by rounding."""
    sums = amounts.sum(axis=1)
    total = np.median(sums)
    miss = np.abs(sums / total - 1)
    exact = miss < _EXACT_SUM
    if 0.5 < exact.mean() < 1 and miss.max() <= _ROUNDED_SUM:
        return amounts / total
    return None
