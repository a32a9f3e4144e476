"""Write a run sheet, and read it back with its results."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import seed_of
from mixlab.common.dust import without_dust
from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array, Seed
from mixlab.design.design import Design
from mixlab.design.run_sheet import ALREADY_MADE, build_run_sheet, describe_amounts
from mixlab.io.disk import FilePath, Source, as_path, write_atomically
from mixlab.io.runs.layout import (
    RunColumns,
    find_run_columns,
    find_runs,
    holds_labels,
    index_runs,
    layout_for,
    order_of_runs,
    refuse_lookalikes,
)
from mixlab.io.runs.settings import (
    check_settings,
    check_whole_plots,
    read_blocks,
    read_settings,
    tolerance_of,
)
from mixlab.io.tables.cells import Cell, Row, is_missing, is_number, key, readings, without_spread
from mixlab.io.tables.table import Table, cell_at, encode, read_table, row_number
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation

# Beyond the formulation's own tolerances: room for rounded figures and an ordinary balance.
_ALLOWANCE = 0.02
# This many rows with one sum are a batch size of their own, not as many typing errors.
_ROWS_IN_A_BATCH = 3


def write_run_sheet(
    design: Design,
    path: FilePath,
    batch: float | str | None = None,
    responses: Iterable[str] = (),
    rng: Seed = None,
    *,
    unit: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write the runs of a design in random order, ready to weigh and to fill in.

    The table is that of `design.run_sheet`. A workbook also has a page of instructions.

    Parameters
    ----------
    design : Design
        The runs to make.
    path : str or path
        The file to write. Its name ends in .xlsx or .csv.
    batch : float or str, optional
        The amount to make of each blend, or the process variable that gives it, such as "dose".
        The default is the region's total.
    responses : list of str, optional
        The names of the results to measure. Each gets an empty column.
    rng : int or numpy.random.Generator, optional
        The seed of the order.
    unit : str, optional
        The unit of `batch`. With "g", the heading of resin is "resin (g)".
    overwrite : bool, default False
        Whether to replace a file of that name, which may hold results.

    Examples
    --------
    >>> import pathlib, tempfile, mixlab as ml
    >>> f = ml.Formulation(ml.Region({"oil": (0, 1), "wax": (0, 1)}), "linear")
    >>> design = ml.Design(f, [[0.8, 0.2], [0.3, 0.7]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "runs.csv")
    ...     ml.write_run_sheet(design, path, batch=500, responses=["gloss"], rng=0, unit="g")
    ...     print(path.read_text("utf-8-sig"), end="")
    order,run,role,oil (g),wax (g),gloss
    1,1,model,400,100,
    2,2,model,150,350,
    """
    if not isinstance(design, Design):
        raise ValueError(
            f"write_run_sheet takes a Design and then a path, not a {type(design).__name__}. "
            "From a front, choose one: front.best."
        )
    target = as_path(path)
    sheet = lay_out_run_sheet(design, batch, responses, rng, unit)
    write_atomically(target, encode(sheet, target), overwrite)


def lay_out_run_sheet(
    design: Design,
    batch: float | str | None,
    responses: Iterable[str],
    rng: Seed,
    unit: str | None = None,
) -> Sheet:
    """The run sheet with its instructions and formatting."""
    seed = seed_of(rng)
    frame = build_run_sheet(design, batch, responses, seed, unit=unit).reset_index()
    f = design.formulation
    first_amount = 3 + bool(design.blocking) + bool(design.hard_to_change)
    first_result = first_amount + len(f.names)
    run, order, role, *rest = frame.columns
    refuse_lookalikes(list(frame.columns[first_amount:]), f)
    frame = frame[[order, run, role, *rest]]
    size = f.region.total if batch is None else batch
    amounts = describe_amounts(size if isinstance(size, str) else float(size), unit)
    made = np.flatnonzero(frame[role] == ALREADY_MADE).tolist()
    notes = [
        amounts,
        f"Make the blends from top to bottom. The order is random"
        f"{' within each block' * bool(design.blocking)} (seed {seed}), so that drift over time "
        "is not mistaken for an effect of the blend.",
        *_block_notes(design),
        "'run' is the blend's number in the design. Write it on the sample.",
        "Make a replicate from scratch, as a batch of its own: it shows how batches differ.",
        *["Grey rows were made before. Do not make them again; copy in their results."]
        * bool(made),
        "If you weighed another amount than the one planned, type it over the planned one.",
        *["Do the same if a setting differed from the plan."] * bool(f.process),
        "Type results in the yellow columns, and leave a cell empty if there is none. "
        "You may add columns and sort the rows.",
        "Upload the filled sheet to the workbench, or read it back with ml.read_runs.",
    ]
    numeric = [j for j in range(first_amount, first_result) if frame.dtypes.iloc[j].kind == "f"]
    return Sheet(
        "Runs",
        list(frame.columns),
        frame.astype(object).where(frame.notna() & frame.ne(""), None).to_numpy().tolist(),
        notes,
        decimals={j: _decimals(frame.iloc[:, j].abs().to_numpy()) for j in numeric},
        entry_columns=range(first_result, frame.shape[1]),
        muted_rows=set(made),
        frozen_columns=2,
        page_header=amounts,
    )


def _block_notes(design: Design) -> list[str]:
    if not design.blocking:
        return []
    if not design.hard_to_change:
        return ["Make the runs of a block together: on one day, or from one lot."]
    return [
        "Each block is a whole plot, and the whole plots are in random order. Set or mix what "
        "'set anew' names at the start of each, even if its value stays the same, and leave it "
        "alone until the block is done."
    ]


def _decimals(amounts: Array) -> int:
    """Enough to show the amounts exactly, or else five digits of the largest."""
    enough = max(4 - math.floor(math.log10(amounts.max() or 1)), 0)
    exact = (d for d in range(enough + 3) if np.allclose(amounts, amounts.round(d), 1e-11, 0))
    return next(exact, enough)


def read_runs(
    path: Source,
    f: Formulation,
    *,
    responses: Iterable[str] | None = None,
    check: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read runs and their results from a CSV or xlsx file, for `fit` or `existing=`.

    The file has a column for each component and process variable. It may be a sheet from
    `write_run_sheet`, a table of your own, or one from Design-Expert, JMP or Minitab. The amounts
    may be in any one unit, since each row is scaled to the region's total. A result such as
    12.3 ± 0.4 is read as its mean.

    Parameters
    ----------
    path : str, path or open file
        The sheet, of at most 100,000 rows and 500,000 cells.
    f : Formulation
        The formulation whose components and process variables head the columns.
    responses : list of str, optional
        The results to return, which must hold numbers. The default is all other columns.
    check : bool, default True
        Whether to refuse a row whose sum betrays a typing error, and to warn of one that lies
        well outside the limits, or of a hard-to-change setting that varies within a block.
    sheet : str, optional
        The worksheet to read, if several hold such a table.
    encoding : str, optional
        The code page of a CSV file that is neither Unicode nor Western, such as "cp1251".
    decimal : {".", ","}, optional
        The decimal mark, if no cell shows whether 1,234 is about one or about a thousand.

    Returns
    -------
    pandas.DataFrame
        A row for each run, in the file's order. The components come first, then any settings and
        the `block`, and then the other columns, with NaN for a missing result. The index is the
        `run` column, or else the `row` in the file. If the file says in which order the runs were
        made, ``attrs["order"]`` maps each label of the index to its place, which `fit` uses for
        the plot of residuals against order.

    Raises
    ------
    ValueError
        If a cell cannot be read with certainty. The message names the cell and the remedy.

    Examples
    --------
    >>> import io, mixlab as ml
    >>> f = ml.Formulation(ml.Region({"oil": (0, 100), "wax": (0, 100)}, total=100))
    >>> read_runs(io.StringIO("Run;Wax (g);Oil (g);gloss\\n7;12,5;37,5;81\\n3;30;20;"), f)
          oil   wax  gloss
    run...
    7    75.0  25.0   81.0
    3    40.0  60.0    NaN
    """
    if not isinstance(f, Formulation):
        raise ValueError(
            f"read_runs takes a path and then a Formulation, not a {type(f).__name__}."
        )
    names = f.region.names
    table = read_table(path, layout_for(names), sheet, encoding, decimal)
    if responses is not None:
        responses = [responses] if isinstance(responses, str) else list(responses)
    columns = find_run_columns(table, f, responses or ())
    rows = find_runs(table, columns)
    if not rows:
        raise ValueError(f"{table.name} has headings but no runs under them.")
    index = index_runs(table, rows, columns.run)
    labels = [f"row {row_number(row)}" for row in rows]
    if columns.run:
        labels = [f"run {run} ({label})" for run, label in zip(index.tolist(), labels, strict=True)]
    cells = [[cell_at(row, head.column) for row in rows] for head in columns.components.values()]
    amounts = _read_amounts(table, cells)
    settings = read_settings(table, rows, columns, f)
    blends = _to_blends(table, amounts, cells, labels, f, settings, check)
    frame = pd.DataFrame(dict(zip(names, blends.T, strict=True)) | settings, index)
    blocks = read_blocks(table, rows, columns, f)
    if blocks is not None and "block" not in names:
        frame["block"] = blocks
    for name, heading in _wanted(table, columns.others, responses).items():
        if blocks is None or heading != columns.block or not (columns.is_own or name == "block"):
            column = [cell_at(row, heading.column) for row in rows]
            frame[name] = _read_results(table, heading, column, responses is not None, check)
    if check:
        _warn_of_stray_numbers(table, rows, columns, np.nansum(amounts, axis=1))
        check_settings(table, settings, labels, f)
        check_whole_plots(table, rows, columns, frame, labels, f, _ALLOWANCE + _dosing_error(f))
    if columns.order and (order := order_of_runs(rows, index, columns.order)):
        frame.attrs["order"] = order
    return frame


def _wanted(table: Table, others: list[Cell], responses: list[str] | None) -> dict[str, Cell]:
    texts = [cell.text for cell in others]
    wanted = {}
    for name in texts if responses is None else responses:
        found = [cell for cell in others if cell.text == name]
        found = found or [cell for cell in others if key(cell.text) == key(str(name))]
        if not found:
            present = listing(map(repr, texts)) or "nothing"
            raise ValueError(
                f"{table.name} has no column {name!r}; beside the blends it has {present}."
            )
        if len(found) > 1:
            raise table.error(found[1], f"{found[0]} has the same heading. Rename one of them.")
        wanted[name] = found[0]
    return wanted


def _read_results(table: Table, heading: Cell, cells: list[Cell], strict: bool, check: bool) -> Any:
    """Numbers, unless the column is plainly text, such as notes or an operator's name."""
    means = cells if holds_labels(heading) and not strict else list(map(without_spread, cells))
    if not strict and _is_text(heading, means):
        return [cell.text or None for cell in cells]
    try:
        values, percent = table.numbers.read_column(means)
    except ValueError as error:
        advice = f" If {heading.text!r} is not a response, name those that are with responses=."
        raise ValueError(f"{error}{'' if strict else advice}") from None
    doubtful = ~percent & (values != 0) & (np.abs(values) <= 1)
    if percent.any() and doubtful.any():
        raise table.error(
            cells[doubtful.argmax()],
            f"{cells[percent.argmax()]} has a percent sign and this has none. "
            "Write both the same way.",
        )
    if check and (cut := [i for i, cell in enumerate(cells) if cell is not means[i]]):
        more = f", and {len(cut) - 1} more of {heading.text!r} likewise" * (len(cut) > 1)
        warn(
            f"{table.name}: {cells[cut[0]]} was read as its mean, {values[cut[0]]:g}{more}. "
            "The spread is not used."
        )
    return values


def _is_text(heading: Cell, cells: list[Cell]) -> bool:
    rest = [cell for cell in cells if not is_number(cell)]
    words = [cell for cell in rest if not is_missing(cell)]
    formulas = sum(cell.text.startswith("=") for cell in words)
    mostly_words = len(words) - formulas > len(cells) - len(rest) + formulas
    return bool(words) and (mostly_words or holds_labels(heading))


def _to_blends(
    table: Table,
    amounts: Array,
    cells: Sequence[Sequence[Cell]],
    labels: Sequence[str],
    f: Formulation,
    settings: dict[str, Array],
    check: bool,
) -> Array:
    """The (n, q) amounts, each row scaled to the total. `labels` name the rows in messages."""
    sums = np.nansum(amounts, axis=1)
    usual, allowance = _usual(sums), _ALLOWANCE + _dosing_error(f)
    dose = _dose_followed(sums, settings, allowance)
    is_common = np.isclose(sums, usual, rtol=1e-9, atol=0).sum() > 1
    full = [f.region.total, 1, 100, *[usual] * bool(is_common)]
    may_be_none = f.region.bounds["lower"].to_numpy() == 0
    # An empty cell is 0 only where the rest of its row leaves room for nothing else.
    targets = settings[dose][:, None] if dose else full
    is_full = (sums > 0) & np.isclose(sums[:, None], targets, rtol=1e-9, atol=0).any(axis=1)
    for row, column in np.argwhere(np.isnan(amounts) & ~np.outer(is_full, may_be_none)):
        raise table.error(
            cells[column][row],
            f"{labels[row]} has no amount of {f.region.names[column]!r}. Type it, or 0.",
        )
    if (sums <= 0).any():
        raise table.error(labels[int(sums.argmin())], "every amount is 0. Type what was weighed.")
    amounts = np.nan_to_num(amounts)
    on_total = np.isclose(sums, f.region.total, rtol=1e-14, atol=0)[:, None]
    blends = np.where(on_total, amounts, without_dust(amounts * (f.region.total / sums[:, None])))
    if check:
        if dose:
            room = allowance + tolerance_of(f, dose, settings[dose]) / settings[dose]
            _check_doses(table, sums, dose, settings[dose], labels, room)
        else:
            _check_sums(table, sums, usual, labels, allowance)
        _check_limits(table, blends, labels, f, allowance)
    return blends


def _usual(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2])


def _dose_followed(sums: Array, settings: dict[str, Array], allowance: float) -> str | None:
    """The process variable that explains more of the rows' sums than one batch size does."""
    ratios: dict[str | None, Array] = {None: sums}
    ratios |= {n: sums / z for n, z in settings.items() if z.dtype.kind == "f" and (z > 0).all()}
    fits = {
        name: np.isclose(ratio, _usual(ratio), rtol=allowance, atol=0).mean()
        for name, ratio in ratios.items()
    }
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] > 0.5 else None


def _check_doses(
    table: Table, sums: Array, name: str, doses: Array, labels: Sequence[str], room: Array
) -> None:
    if odd := np.flatnonzero(np.abs(sums - _usual(sums / doses) * doses) > room * sums).tolist():
        named = listing(f"{labels[i]} adds up to {sums[i]:.6g} at {doses[i]:g}" for i in odd)
        raise ValueError(
            f"{table.name}: the sum of most rows follows their {name!r}, but {named}. Look for a "
            "typing error; if the amounts are right, pass check=False."
        )


def _warn_of_stray_numbers(
    table: Table, rows: Sequence[Row], columns: RunColumns, sums: Array
) -> None:
    """Numbers with no heading are left out, and an unknown ingredient is taken for a result."""
    first = min(table.headings)  # what stands left of the table is usually a row count
    stray = (c for row in rows for j, c in row.items() if j > first and j not in table.headings)
    if cell := next(filter(is_number, stray), None):
        warn(f"{table.name}, {cell}: this column has no heading, so it was left out.")

    def completes(heading: Cell, whole: float) -> bool:
        cells = (cell_at(row, heading.column) for row in rows)
        added = (min(readings(cell).values(), default=0.0) for cell in cells)
        return all(abs(a + b - whole) <= 1e-3 * whole for a, b in zip(sums, added, strict=True))

    if any(np.allclose(sums, whole, rtol=1e-3, atol=0) for whole in (1, 100)):
        return
    for heading in columns.others:
        if not holds_labels(heading) and (completes(heading, 1) or completes(heading, 100)):
            warn(
                f"{table.name}, {heading}: this column completes every blend, but it is not a "
                "component. The others were scaled to the total without it; if that is right, "
                "check=False silences this."
            )


def _read_amounts(table: Table, cells: Sequence[Sequence[Cell]]) -> Array:
    """The (n, q) amounts, from the cells of each component's column."""
    values, marks = zip(*map(table.numbers.read_column, cells), strict=True)
    amounts, percent = np.column_stack(values), np.column_stack(marks)
    noise = 1e-6 * np.nansum(np.abs(amounts), axis=1, keepdims=True)
    for row, column in np.argwhere(amounts < -noise):
        raise table.error(cells[column][row], "an amount cannot be negative.")
    amounts = np.maximum(amounts, 0.0)
    if percent.any():
        # Where only some cells are formatted as percent, the others may be proportions.
        choices = [amounts, np.where(percent, amounts, without_dust(100 * amounts))]
        misses = [np.abs(np.nansum(choice, axis=1) - 100) for choice in choices]
        amounts = np.where((misses[1] < misses[0])[:, None], choices[1], amounts)
    return amounts


def _dosing_error(f: Formulation) -> float:
    """The most that a batch can be off within its tolerances, as a share of the total."""
    if f.tolerance is None:
        return 0.0
    amounts = [f.tolerance.amounts.get(name, 0.0) for name in f.region.names]
    return max(amounts) if f.tolerance.relative else sum(amounts) / f.region.total


def _check_sums(
    table: Table, sums: Array, usual: float, labels: Sequence[str], allowance: float
) -> None:
    odd = np.abs(sums / usual - 1) > allowance
    if not odd.any():
        return
    ordered = np.sort(sums[odd])
    alike = np.searchsorted(ordered, sums * (1 + allowance), "right")
    alike -= np.searchsorted(ordered, sums * (1 - allowance))
    lone = odd & (alike < _ROWS_IN_A_BATCH)
    told = np.array([f"{label} to {value:.6g}" for label, value in zip(labels, sums, strict=True)])
    if lone.any() and odd.mean() <= 0.5:
        named = listing(told[lone])
        raise ValueError(
            f"{table.name}: most rows add up to about {usual:.6g}, but {named}. Look for a typing "
            "error; if the amounts are right, pass check=False."
        )
    named = listing(told[odd], most=5)
    warn(
        f"{table.name}: some rows add up to about {usual:.6g}, but {named}. Each was read as a "
        "batch of its own size. If that is right, check=False silences this."
    )


def _check_limits(
    table: Table, blends: Array, labels: Sequence[str], f: Formulation, allowance: float
) -> None:
    """Swapped cells keep the sum, and so does a slip in a minor component."""
    lower, upper = f.region.bounds.to_numpy().T
    margin = allowance * np.maximum(upper, 1e-3 * f.region.total) + 0.1 * (upper - lower)
    if f.tolerance is not None and not f.tolerance.relative:
        margin += [f.tolerance.amounts.get(name, 0.0) for name in f.region.names]
    outside = np.argwhere((blends < lower - margin) | (blends > upper + margin))
    if len(outside):
        named = (
            f"{f.region.names[j]!r} is {blends[i, j]:.4g} in {labels[i]} "
            f"(limits {lower[j]:g} to {upper[j]:g})"
            for i, j in outside
        )
        warn(
            f"{table.name}: {listing(named, most=5)}. Look for a typing error; if the amounts are "
            "right, check=False silences this."
        )
