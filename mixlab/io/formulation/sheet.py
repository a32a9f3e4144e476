"""Read a formulation from a spreadsheet, and write one to start from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mixlab.common.errors import (
    InputError,
    LimitError,
    collected_warnings,
    joined,
    message_of,
    warn,
)
from mixlab.geometry.properties.table import read_table as checked_properties
from mixlab.geometry.region import Region
from mixlab.io.disk import FilePath, Source, as_path, read_bytes, write_atomically
from mixlab.io.formulation.constraints import Subjects, doubt_plain_amount, read_constraint
from mixlab.io.formulation.layout import LAYOUT, Columns, find_columns
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.formulation.options import DOSE_ZEROS, MODEL_IN, read_dose_zeros, split_off_options
from mixlab.io.formulation.process_rows import read_options, split_off_process
from mixlab.io.formulation.properties import (
    PropertyCells,
    Workbook,
    find_properties,
    read_model_in,
    read_properties,
)
from mixlab.io.formulation.rows import Entries, Entry, refuse_ratios, sort_rows, use_comments
from mixlab.io.formulation.scale import Scale, find_scale
from mixlab.io.formulation.tolerances import read_tolerance
from mixlab.io.tables.cells import Cell
from mixlab.io.tables.table import Table, encode, read_table
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance

TEMPLATE = Sheet(
    "Formulation",
    ("component", "lower", "upper", "tolerance", "step", "note"),
    (
        ("resin", 40, 70, 0.4, 0.1, "One row for each component"),
        ("filler", 10, 45, 0.4, 0.1, "tolerance: how far a dose may be off"),
        ("hardener", 5, 20, 0.2, 0.1, "step: the smallest amount you weigh"),
        ("dye", 0, 2, 0.02, 0.01, "Both of those columns are optional"),
        ("resin + hardener", 50, 80, None, None, "A sum of components is a constraint"),
        ("hardener / resin", None, 0.3, None, None, "So is a ratio; empty means no limit"),
        ("total", 100, 100, None, None, "What every blend adds up to"),
    ),
    notes=(
        "Replace the example with your own components, then read it with ml.read_formulation.",
        "Limits, tolerances and steps share the unit of the total. A ratio has no unit.",
        "A tolerance may also be worded as a plant states it: '1% of dose', '±1.5 or 1%' for "
        "whichever is greater, 'sd 2, bias -1, shared', or '1%, carries 2% to 6% water'. A row "
        "named 'dose zeros' that says no under lower leaves an amount of 0 without error.",
        "For properties of the components, such as oxides or a price, add a column for each, and "
        "a row named 'properties' that lists them under lower or says 'all'. Constraints may then "
        "name them, and a row named 'model in' may list those that the model is to use.",
        "A rule that chooses ingredients is a row without limits, such as 'at most 1 of filler, "
        "dye' or 'dye == 0 or dye >= 0.5'.",
        "For process variables, add a row named 'process variables' at the bottom, and under it a "
        "row for each, in its own unit. A range has limits like a component: oven, 150, 200, "
        "perhaps with a tolerance and a step. For levels, list them in the cell under lower: "
        "'300; 600' or 'north; south'.",
        "Under those, a row named 'process model' may say kcv, additive or crossed, also under "
        "lower. Rows named 'blocks' (4), 'hard to change' (oven) and 'variance ratio' (1) fill in "
        "the workbench's search; in Python, give these three to ml.optimal_design.",
        "The column 'note' is for remarks, and so is a row or a column whose name begins with "
        "# and a space. A warning names every other cell that is not used.",
    ),
)


class Limits(NamedTuple):
    """The arguments of a Region."""

    bounds: dict[str, tuple[float, float]]
    constraints: list[str]
    total: float
    properties: dict[str, dict[str, float]] | None


class Statement(NamedTuple):
    """What a sheet says. `blocks` are keyword arguments of a search."""

    limits: Limits
    region: Region | None  # None if the limits were not checked
    tolerance: Tolerance | None
    steps: Mapping[str, float]
    process: Mapping[str, Any]
    process_model: str
    model_in: Sequence[str] | None
    blocks: dict[str, Any]


def write_template(path: FilePath, *, overwrite: bool = False) -> None:
    """Write an example formulation sheet, to edit and give to `read_formulation`.

    Parameters
    ----------
    path : str or path
        The file to write. Its name ends in .xlsx or .csv.
    overwrite : bool, default False
        Whether to replace a file of that name.

    Examples
    --------
    >>> import tempfile, mixlab as ml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ml.write_template(f"{folder}/formulation.csv")
    ...     ml.read_formulation(f"{folder}/formulation.csv").region.names
    ('resin', 'filler', 'hardener', 'dye')
    """
    target = as_path(path)
    write_atomically(target, encode(TEMPLATE, target), overwrite)


def read_formulation(
    path: Source,
    *,
    model: str | Sequence[str] = "quadratic",
    repair: str = "project",
    total: float | None = None,
    relative: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    process_model: str | None = None,
) -> Formulation:
    """Read a formulation from a spreadsheet or CSV file with a row for each component.

    The columns are component, lower, upper and, optionally, tolerance and step. A row named by an
    expression in the other names is a constraint, and so is a rule such as "at most 2 of a, b, c".
    Process variables stand under a row named "process variables", each with its limits or with a
    list of levels, such as 300; 600. Blocks belong to a design and not to a formulation: if the
    sheet gives any, a warning says what to pass to the search.

    A tolerance is a number, or words such as "1% of dose", "±1.5 or 1%", "sd 2, bias -1, shared"
    and "carries 2% to 6% water". A row named "dose zeros" says yes or no.

    A row named "properties" lists the further columns that hold the components' properties, or
    says "all", or names the worksheet that holds them. A row named "model in" lists those that the
    model is in. Without these rows, no further column or worksheet is used.

    Every cell with content is used, or is named in a warning or an error. Remarks go in a column
    headed note, or begin with "# ".

    Parameters
    ----------
    path : str, path or open file
        The sheet, as .xlsx, .xls, .ods or .csv. `write_template` writes an example.
    model : str or list of str, default "quadratic"
        The model, as for `Formulation`.
    repair : str, default "project"
        What happens to a misdosed blend, as for `Tolerance`.
    total : float, optional
        The amount that every blend adds up to, if the sheet does not give it.
    relative : bool, optional
        Whether tolerances are shares of the dose, if their heading does not say.
    sheet : str, optional
        The worksheet to read, if several hold such a table.
    encoding : str, optional
        The code page of a CSV file that is neither Unicode nor Western, such as "cp1251".
    decimal : {".", ","}, optional
        The decimal mark, if no cell shows whether 1,234 is about one or about a thousand.
    process_model : str, optional
        As for `Formulation`. The default is the sheet's row "process model", or else "kcv".

    Returns
    -------
    Formulation
        The region with its properties, process variables, model, tolerances and steps.

    Raises
    ------
    ValueError
        If a cell cannot be read with certainty. The message names the cell and the remedy.

    Notes
    -----
    Without a total, it is 1 if no limit exceeds 1, and otherwise 100. Limits that fit neither, or
    that are headed with a unit such as (g), need a total.

    Limits in percent with a plain total under 100, such as 80, may describe 80 % of a product or
    a batch that weighs 80. If the limits allow only one meaning, that one is used. Otherwise a %
    in a heading or in a column of units means the product, and percent signs in the cells mean
    the batch. A warning says which, unless the total stands in a sheet that is headed %.

    A plain relative tolerance above 0.2 is refused, since 0.5 may mean 0.5 % or 50 %. A process
    variable's tolerance or step is refused if it exceeds the width of its range, and warned of if
    it exceeds both the upper limit and half that width: it may be a third level.

    Examples
    --------
    >>> from io import StringIO
    >>> rows = ["name;min;max", "oil;10%;60%", "water;30%;80%", "wax;0%;7,5%", "wax / oil;;0,2"]
    >>> region = read_formulation(StringIO("\\n".join(rows))).region
    >>> region.names, region.total, region.constraints
    (('oil', 'water', 'wax'), 100.0, ('wax / oil <= 0.2',))
    """
    workbook = Workbook(*read_bytes(path), decimal)
    table = read_table(workbook.opened(), LAYOUT, sheet, encoding, decimal)
    stated = read_statement(table, workbook, repair, total, relative)
    assert stated.region is not None
    f = Formulation(
        stated.region,
        model,
        stated.tolerance,
        stated.steps or None,
        process=stated.process or None,
        process_model=stated.process_model if process_model is None else process_model,
        model_in=stated.model_in,
    )
    if stated.blocks:
        arguments = ", ".join(f"{name}={value!r}" for name, value in stated.blocks.items())
        warn(
            f"{table.name} also describes blocks, which belong to a design and not to its "
            "formulation.",
            f"Pass {arguments.replace('=inf', '=math.inf')} to optimal_design or robust_designs.",
            argument="blocks",
        )
    return f


def read_statement(
    table: Table,
    workbook: Workbook,
    repair: str,
    total: float | None = None,
    relative: bool | None = None,
    *,
    check_limits: bool = True,
) -> Statement:
    """All that the sheet says. Unless they are checked, its limits may contradict each other."""
    whole = Ledger.of(table)
    columns = find_columns(whole)
    use_comments(whole, columns)
    ledger, marks = split_off_options(whole, columns)
    cells = find_properties(ledger, columns, marks, workbook)
    properties = list(cells.headings)
    model_in = read_model_in(ledger, marks.get(MODEL_IN), properties)
    ledger, process = split_off_process(ledger, columns, properties)
    options = read_options(ledger, process)
    entries = sort_rows(ledger, columns, properties, cells.has_values)
    if len(entries.components) < 2:
        raise InputError(joined([f"{table.name} has fewer than two components.", LAYOUT.advice]))
    scale = find_scale(ledger, columns, entries, total)
    limits = _limits(ledger, entries, scale, cells, check_limits)
    region = _region(ledger, entries, limits, cells) if check_limits else None
    tolerance = read_tolerance(
        whole,
        columns,
        entries,
        process,
        scale,
        relative=relative,
        repair=repair,
        dose_zeros=read_dose_zeros(ledger, marks.get(DOSE_ZEROS)),
    )
    steps = _steps(ledger, columns, entries, scale)
    for entry, _ in process.entries:
        if "step" in entry.numbers:
            steps[entry.text] = entry.numbers["step"].value
    process_model = options.pop("process_model", "kcv")
    # A cell that was passed over may be the reason why the formulation is refused.
    ledger.warn_of_the_rest()
    if cells.is_apart:
        cells.table.warn_of_the_rest()
    return Statement(
        limits, region, tolerance, steps, process.variables, process_model, model_in, options
    )


def _limits(
    table: Ledger, entries: Entries, scale: Scale, cells: PropertyCells, check: bool
) -> Limits:
    bounds = {entry.text: _bounds(table, entry, scale, check) for entry in entries.components}
    values = read_properties(cells, table, entries)
    try:
        properties = checked_properties(values, list(bounds), scale.total)
    except InputError as error:
        raise type(error)(cells.located(error.message)) from None
    subjects = Subjects(bounds, properties, cells.in_percent)
    constraints = [read_constraint(table, entry, scale, subjects) for entry in entries.constraints]
    return Limits(bounds, constraints, scale.total, values)


def _region(table: Ledger, entries: Entries, limits: Limits, cells: PropertyCells) -> Region:
    bounds, constraints, total, properties = limits
    try:
        with collected_warnings() as messages:
            region = Region(bounds, constraints, total, properties=properties)
    except ValueError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        place = table.name
        for entry, text in zip(entries.constraints, constraints, strict=True):
            if text in str(error):
                place += f", cell {entry.cell.address}"
        raise kind(joined([message_of(error).after(f"{place}: "), *table.doubts])) from None
    for message in messages:
        warn(cells.located(message))
    return region


def _amount(table: Ledger, entry: Entry, role: str, scale: Scale, default: float = 0.0) -> float:
    number = entry.numbers.get(role)
    if number and number.value < 0:
        raise table.error(number.cell, f"the {role} of {entry.text!r} cannot be negative.")
    return scale.amount(number, role) if number else default


def _bounds(table: Ledger, entry: Entry, scale: Scale, check: bool) -> tuple[float, float]:
    refuse_ratios(table, entry)
    for number in entry.limits:
        doubt_plain_amount(table, number, scale)
    lower = _amount(table, entry, "lower", scale)
    upper = _amount(table, entry, "upper", scale, default=scale.total)
    if not check:
        return lower, upper
    if lower > upper:
        raise table.error(
            entry.limits[0].cell,
            f"the lower limit of {entry.text!r} is above its upper limit, {upper:g}.",
        )
    if upper > scale.total * (1 + 1e-9) and scale.total == 1:
        raise table.error(
            entry.limits[-1].cell, "this is more than the total, 1. Give limits in its unit."
        )
    return lower, upper


def _steps(table: Ledger, columns: Columns, entries: Entries, scale: Scale) -> dict[str, float]:
    if not any("step" in entry.numbers for entry in entries.components):
        return {}
    steps = {entry.text: _amount(table, entry, "step", scale) for entry in entries.components}
    for entry in entries.components:
        if not steps[entry.text]:
            raise table.error(
                Cell(entry.cell.row, columns["step"]),
                f"{entry.text!r} needs a step above 0. Give one for every component, or for none.",
            )
    return steps
