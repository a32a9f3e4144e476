"""Write a run sheet, and read it back with its results."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from mixlab.common.checks import seed_of
from mixlab.common.typing import Array, Seed
from mixlab.design.design import Design
from mixlab.design.run_sheet import ALREADY_MADE, build_run_sheet, describe_amounts
from mixlab.io.disk import FilePath, Source, as_path, write_atomically
from mixlab.io.runs.amounts import read_amounts, to_blends, warn_of_stray_numbers
from mixlab.io.runs.headings import refuse_lookalikes
from mixlab.io.runs.layout import find_run_columns, layout_for
from mixlab.io.runs.results import read_results, wanted_columns
from mixlab.io.runs.rows import column_cells, find_runs, index_runs, order_of_runs
from mixlab.io.runs.settings import check_settings, check_whole_plots, read_blocks, read_settings
from mixlab.io.tables.cells import Row
from mixlab.io.tables.table import encode, read_table, row_number
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.runs.weighing_error import batch_allowance

# An amount that no few decimals show exactly gets this many digits, as a good balance has.
_DIGITS_SHOWN = 5
_EXTRA_DECIMALS_IF_EXACT = 2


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
    first_amount = 3  # after the order, the run and the role
    if design.blocking:
        first_amount += 1
    if design.hard_to_change:
        first_amount += 1
    first_result = first_amount + len(f.names)
    run, order, role, *rest = frame.columns
    refuse_lookalikes(list(frame.columns[first_amount:]), f)
    frame = frame[[order, run, role, *rest]]
    size = f.region.total if batch is None else batch
    amounts = describe_amounts(size if isinstance(size, str) else float(size), unit)
    made = np.flatnonzero(frame[role] == ALREADY_MADE).tolist()
    notes = [amounts, *_instructions(design, seed)]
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


def _instructions(design: Design, seed: int) -> list[str]:
    within = " within each block" if design.blocking else ""
    notes = [
        f"Make the blends from top to bottom. The order is random{within} (seed {seed}), so that "
        "drift over time is not mistaken for an effect of the blend."
    ]
    if design.hard_to_change:
        notes.append(
            "Each block is a whole plot, and the whole plots are in random order. Set or mix what "
            "'set anew' names at the start of each, even if its value stays the same, and leave it "
            "alone until the block is done."
        )
    elif design.blocking:
        notes.append("Make the runs of a block together: on one day, or from one lot.")
    notes.append("'run' is the blend's number in the design. Write it on the sample.")
    notes.append(
        "Make a replicate from scratch, as a batch of its own: it shows how batches differ."
    )
    if design.made.any():
        notes.append("Grey rows were made before. Do not make them again; copy in their results.")
    notes.append(
        "If you weighed another amount than the one planned, type it over the planned one."
    )
    if design.formulation.process:
        notes.append("Do the same if a setting differed from the plan.")
    notes.append(
        "Type results in the yellow columns, and leave a cell empty if there is none. "
        "You may add columns and sort the rows."
    )
    notes.append("Upload the filled sheet to the workbench, or read it back with ml.read_runs.")
    return notes


def _decimals(amounts: Array) -> int:
    """Enough to show the amounts exactly, or else five digits of the largest."""
    digits_before_point = math.floor(math.log10(amounts.max() or 1)) + 1
    enough = max(_DIGITS_SHOWN - digits_before_point, 0)
    for decimals in range(enough + _EXTRA_DECIMALS_IF_EXACT + 1):
        if np.allclose(amounts, amounts.round(decimals), rtol=1e-11, atol=0):
            return decimals
    return enough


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
    """Read runs and their results from a CSV file or a workbook, for `fit` or `existing=`.

    The file has a column for each component and process variable. It may be a sheet from
    `write_run_sheet`, a table of your own, or one from Design-Expert, JMP or Minitab. The amounts
    may be in any one unit, since each row is scaled to the region's total. A result such as
    12.3 ± 0.4 is read as its mean.

    Parameters
    ----------
    path : str, path or open file
        A CSV, xlsx, xlsm, xls or ods file. It may have up to 100,000 rows and 500,000 cells, and
        take up to 20 MB, even when a workbook is unpacked.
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

    Notes
    -----
    A row's sum may differ from the usual one by 2 % plus the formulation's tolerances. Three or
    more rows with another sum are a batch size of their own, and get a warning. Where the sums
    scatter by nature, as in kg per cubic metre, a row may be off by six times the median row's
    miss, up to 20 %. A row beyond that gets a warning, and is refused if it is over 10 % off.

    An amount gets a warning if it is outside its limits by more than a tenth of their range, beyond
    the 2 % and the tolerances. So does a setting that is as far from any allowed one.

    Two sets of amounts, such as shares and grams, agree if each share differs by no more than their
    last digits (at most 0.01), plus 2 % of itself and the tolerances. The set with the finer last
    digit is used.

    In a table without the column `set anew`, a setting counts as hard to change if most blocks hold
    it constant, and a random order would do so less than one time in ten.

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
    labels = _labels_for_messages(rows, index)
    amounts = read_amounts(table, rows, columns, labels, f)
    settings = read_settings(table, rows, columns, f)
    blends = to_blends(table, amounts, labels, f, settings, check)
    frame = pd.DataFrame(dict(zip(names, blends.T, strict=True)) | settings, index)
    blocks = read_blocks(table, rows, columns, f)
    if blocks is not None and "block" not in names:
        frame["block"] = blocks
    for name, heading in wanted_columns(table, columns.others, responses).items():
        gave_blocks = blocks is not None and heading == columns.block
        if gave_blocks and (columns.is_own or name == "block"):
            continue
        cells = column_cells(rows, heading)
        is_response = responses is not None
        frame[name] = read_results(table, heading, cells, is_response=is_response, check=check)
    if check:
        warn_of_stray_numbers(table, rows, columns, amounts.sums)
        check_settings(table, settings, labels, f)
        if blocks is not None:
            check_whole_plots(table, rows, columns, frame, labels, f, batch_allowance(f))
    order = order_of_runs(rows, index, columns.order) if columns.order else {}
    if order:
        frame.attrs["order"] = order
    return frame


def _labels_for_messages(rows: Sequence[Row], index: pd.Index) -> list[str]:
    places = [f"row {row_number(row)}" for row in rows]
    if index.name == "row":
        return places
    return [f"run {run} ({place})" for run, place in zip(index.tolist(), places, strict=True)]
