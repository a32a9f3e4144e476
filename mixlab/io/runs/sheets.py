"""Write a run sheet, and read it back with its results."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import seed_of
from mixlab.common.columns import EARLIER_BLOCKS
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Blends, Seed
from mixlab.design.balance import Resolution, checked_resolution
from mixlab.design.design import Design
from mixlab.design.run_sheet import build_run_sheet
from mixlab.io.disk import FilePath, Source, as_path, write_atomically
from mixlab.io.runs.amounts import Amounts, read_amounts, to_blends, warn_of_stray_numbers
from mixlab.io.runs.earlier_runs import EarlierRuns
from mixlab.io.runs.layout import RunColumns, find_run_columns, layout_for
from mixlab.io.runs.new_runs import runs_to_make
from mixlab.io.runs.page import Weighing, as_page
from mixlab.io.runs.results import read_results, wanted_columns
from mixlab.io.runs.rows import column_cells, find_runs, index_runs, order_of_runs
from mixlab.io.runs.settings import check_settings, check_whole_plots, read_blocks, read_settings
from mixlab.io.tables.cells import Row
from mixlab.io.tables.table import Table, encode, read_table, row_number
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.runs.weighing_error import batch_allowance

_ON_TOTAL = 1e-11  # what 13 digits can leave on a sum


def write_run_sheet(
    design: Design | Blends,
    path: FilePath,
    batch: float | str | None = None,
    responses: Iterable[str] = (),
    rng: Seed = None,
    *,
    unit: str | None = None,
    overwrite: bool = False,
    formulation: Formulation | None = None,
    runs: int | None = None,
    resolution: Resolution = None,
    after: pd.DataFrame | None = None,
) -> None:
    """Write runs, or a recipe to confirm, in random order, ready to weigh and to fill in.

    The table is that of `design.run_sheet`. A workbook also has a page of instructions.

    Parameters
    ----------
    design : Design, DataFrame, Series, dict or array_like
        The runs to make: a design, a table of feasible runs, or one recipe, such as that of
        `best_blend`. Of a table or a recipe the sheet takes the amounts, the settings, any `block`,
        and any `purpose`, which becomes the role. Predictions and other entries are left out.
    path : str or path
        The file to write. Its name ends in .xlsx or .csv.
    batch : float or str, optional
        The amount to make of each blend, or the process variable that gives it, such as "dose".
        The default is the region's total, or the batch and unit of the runs in `after`.
    responses : list of str, optional
        The names of the results to measure. Each gets an empty column.
    rng : int or numpy.random.Generator, optional
        The seed of the order.
    unit : str, optional
        The unit of `batch`. With "g", the heading of resin is "resin (g)".
    overwrite : bool, default False
        Whether to replace a file of that name, which may hold results.
    formulation : Formulation, optional
        What the runs are for. Only a Design knows that itself.
    runs : int, optional
        How many batches to make of one recipe. The default is 1.
    resolution : float, list or dict, optional
        The last digit of the balance, in the unit of `batch`: one number, or one for each
        component. Each new run is rounded to a nearby feasible blend that adds up to the batch and
        has no further ingredient. A warning says if the balance is too coarse for that.
    after : DataFrame, optional
        The runs so far, as `read_runs` returns them. They head the sheet with their numbers, order,
        amounts, results and notes, and the new runs are numbered after them. They take the place
        of a Design's existing runs.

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
    target = as_path(path)
    sheet = lay_out_run_sheet(
        design,
        batch,
        responses,
        rng,
        unit,
        formulation=formulation,
        runs=runs,
        resolution=resolution,
        after=after,
    )
    write_atomically(target, encode(sheet, target), overwrite)


def lay_out_run_sheet(
    design: Design | Blends,
    batch: float | str | None,
    responses: Iterable[str],
    rng: Seed,
    unit: str | None = None,
    *,
    formulation: Formulation | None = None,
    runs: int | None = None,
    resolution: Resolution = None,
    after: pd.DataFrame | None = None,
) -> Sheet:
    """The run sheet with its instructions and formatting."""
    seed = seed_of(rng)
    planned, labels = runs_to_make(design, formulation, runs)
    f = planned.formulation
    steps = None if resolution is None else checked_resolution(resolution, f.region.names)
    earlier_blocks = design.attrs.get(EARLIER_BLOCKS) if isinstance(design, pd.DataFrame) else None
    earlier = None if after is None else EarlierRuns(f, after, earlier_blocks)
    if earlier:
        labels = earlier.continued_by(planned, labels)
        usual_batch, usual_unit = earlier.usual_batch(unit)
        if batch is None or (np.isscalar(batch) and batch == usual_batch):
            batch = usual_batch
            unit = usual_unit
    frame = build_run_sheet(
        planned, batch, responses, seed, unit=unit, resolution=steps, labels=labels
    )
    weighing = Weighing(f.region.total if batch is None else batch, unit, steps)
    if earlier:
        frame = earlier.followed_by(frame, weighing)
    return as_page(frame, planned, weighing, seed, has_results=earlier is not None)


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
    12.3 ± 0.4 is read as its mean. Results such as yes and no are returned as those words.

    Parameters
    ----------
    path : str, path or open file
        A CSV, xlsx, xlsm, xls or ods file. It may have up to 100,000 rows and 500,000 cells, and
        take up to 20 MB, even when a workbook is unpacked.
    f : Formulation
        The formulation whose components and process variables head the columns.
    responses : list of str, optional
        The results to return, which must hold numbers, or words such as yes and no. The default
        is all other columns, apart from the composition that `write_run_sheet` calculated.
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
        the plot of residuals against order. Likewise ``attrs["batch"]`` gives each run's sum if
        they are not all the total, ``attrs["unit"]`` the unit in the headings, and
        ``attrs["set anew"]`` that column, so that `write_run_sheet` can write the rows again.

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
    table = read_table(path, layout_for(f.region.names), sheet, encoding, decimal)
    if responses is not None:
        responses = [responses] if isinstance(responses, str) else list(responses)
    return runs_in(table, f, responses, check)


def runs_in(
    table: Table, f: Formulation, responses: Sequence[str] | None, check: bool
) -> pd.DataFrame:
    """What `read_runs` returns, for a table that has been found."""
    names = f.region.names
    columns = find_run_columns(table, f, responses or ())
    rows = find_runs(table, columns)
    if not rows:
        raise ValueError(f"{table.name} has headings but no runs under them.")
    index = index_runs(table, rows, columns.run)
    labels = _labels_for_messages(rows, index)
    amounts = read_amounts(table, rows, columns, labels, f)
    settings = read_settings(table, rows, columns, f)
    sizes = None
    if columns.size:
        sizes = table.numbers.read_column(column_cells(rows, columns.size))[0]
    blends = to_blends(table, amounts, labels, f, settings, sizes, check)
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
    frame.attrs = _beside_the_table(rows, index, columns, amounts, f)
    return frame


def _beside_the_table(
    rows: Sequence[Row], index: pd.Index, columns: RunColumns, amounts: Amounts, f: Formulation
) -> dict[str, Any]:
    """What the file says beyond the columns returned, for `fit` and for the next round's sheet."""
    runs = index.tolist()
    facts: dict[str, Any] = {}
    if columns.order:
        facts["order"] = order_of_runs(rows, index, columns.order)
    sums = to_13_digits(amounts.sums)
    if not np.allclose(sums, f.region.total, rtol=_ON_TOTAL, atol=0):
        facts["batch"] = dict(zip(runs, sums.tolist(), strict=True))
    facts["unit"] = columns.unit
    if columns.set_anew:
        marks = zip(runs, column_cells(rows, columns.set_anew), strict=True)
        facts["set anew"] = {run: cell.text for run, cell in marks if cell.text}
    return {name: fact for name, fact in facts.items() if fact}


def _labels_for_messages(rows: Sequence[Row], index: pd.Index) -> list[str]:
    places = [f"row {row_number(row)}" for row in rows]
    if index.name == "row":
        return places
    return [f"run {run} ({place})" for run, place in zip(index.tolist(), places, strict=True)]
