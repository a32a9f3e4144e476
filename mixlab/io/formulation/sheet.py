"""Read a formulation from a spreadsheet, and write one to start from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mixlab.common.checks import finite_number
from mixlab.common.errors import LimitError, warn
from mixlab.geometry.region import Region
from mixlab.io.disk import FilePath, Source, as_path, write_atomically
from mixlab.io.formulation.layout import (
    LAYOUT,
    Columns,
    Entries,
    Entry,
    compares,
    find_columns,
    is_ratio,
    sort_rows,
    unit_cells,
)
from mixlab.io.formulation.process_rows import ProcessRows, read_options, split_off_process
from mixlab.io.tables.cells import Cell, Number, is_unit, split_unit, unit_in
from mixlab.io.tables.table import Table, encode, read_table
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance

# A plain 0.5 under "relative tolerance" is more likely half a percent than half the dose.
_LARGEST_PLAIN_RELATIVE = 0.2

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
        "For tolerances that grow with the dose, head the column 'relative tolerance' and "
        "write 1% or 0.01.",
        "A rule that chooses ingredients is a row without limits, such as 'at most 1 of filler, "
        "dye' or 'dye == 0 or dye >= 0.5'.",
        "For process variables, add a row named 'process variables' at the bottom, and under it a "
        "row for each, in its own unit. A range has limits like a component: oven, 150, 200, "
        "perhaps with a tolerance and a step. For levels, list them in the cell under lower: "
        "'300; 600' or 'north; south'.",
        "Under those, a row named 'process model' may say kcv, additive or crossed, also under "
        "lower. Rows named 'blocks' (4), 'hard to change' (oven) and 'variance ratio' (1) fill in "
        "the workbench's search; in Python, give these three to ml.optimal_design.",
        "Other columns are ignored, and so is a row whose name begins with # and a space.",
    ),
)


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
    """Read a formulation from a CSV or xlsx file with a row for each component.

    The columns are component, lower, upper and, optionally, tolerance and step. A row named by an
    expression in the other names is a constraint, and so is a rule such as "at most 2 of a, b, c".
    A row named total gives the total; without one
    it is 1 for proportions and 100 for percentages. Process variables stand under a row named
    "process variables", each with its limits or with a list of levels, such as 300; 600. Blocks
    belong to a design and not to a formulation: if the sheet gives any, a warning says what to
    pass to the search.

    Parameters
    ----------
    path : str, path or open file
        The sheet. `write_template` writes an example.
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
        The region, process variables, model, tolerances and steps.

    Raises
    ------
    ValueError
        If a cell cannot be read with certainty. The message names the cell and the remedy.

    Examples
    --------
    >>> from io import StringIO
    >>> rows = ["name;min;max", "oil;10%;60%", "water;30%;80%", "wax;0%;7,5%", "wax / oil;;0,2"]
    >>> region = read_formulation(StringIO("\\n".join(rows))).region
    >>> region.names, region.total, region.constraints
    (('oil', 'water', 'wax'), 100.0, ('wax / oil <= 0.2',))
    """
    table = read_table(path, LAYOUT, sheet, encoding, decimal)
    f, blocks = formulation_and_blocks(table, model, repair, total, relative, process_model)
    if blocks:
        arguments = ", ".join(f"{name}={value!r}" for name, value in blocks.items())
        warn(
            f"{table.name} also describes blocks, which belong to a design and not to its "
            f"formulation. Pass {arguments.replace('=inf', '=math.inf')} to optimal_design or "
            "robust_designs."
        )
    return f


def formulation_and_blocks(
    table: Table,
    model: str | Sequence[str],
    repair: str,
    total: float | None = None,
    relative: bool | None = None,
    process_model: str | None = None,
) -> tuple[Formulation, dict[str, Any]]:
    """The sheet's formulation, and what it says of blocks as keyword arguments of a search."""
    columns = find_columns(table)
    table, process = split_off_process(table, columns)
    entries = sort_rows(table, columns)
    if len(entries.components) < 2:
        raise ValueError(f"{table.name} has fewer than two components. {LAYOUT.advice}")
    scale = find_scale(table, columns, entries, total)
    bounds = {entry.text: _bounds(table, entry, scale) for entry in entries.components}
    constraints = [_constraint(table, entry, scale, bounds) for entry in entries.constraints]
    try:
        region = Region(bounds, constraints, scale.total)
    except ValueError as error:
        kind = LimitError if isinstance(error, LimitError) else ValueError
        raise kind(f"{table.name}: {error}") from None
    tolerance = _tolerance(table, columns, entries, scale, relative, repair)
    tolerance = _with_process_tolerances(table, process, tolerance, relative, repair)
    step = (_steps(table, columns, entries, scale) or {}) | {
        entry.text: entry.numbers["step"].value
        for entry, _ in process.entries
        if "step" in entry.numbers
    }
    options = read_options(table, process)
    stated = options.pop("process_model", "kcv")
    return Formulation(
        region,
        model,
        tolerance,
        step or None,
        process=process.variables or None,
        process_model=stated if process_model is None else process_model,
    ), options


@dataclass(frozen=True)
class Scale:
    """The total, the amount that 100% stands for, and where percent is the notation."""

    total: float
    whole: float
    percent_columns: frozenset[str]
    percent_limits: bool

    def amount(self, number: Number, role: str) -> float:
        """The number in the unit of the total: 40% of a total of 500 is 200."""
        if self.whole != 100 and (number.percent or role in self.percent_columns):
            return hundredths(number.value * self.whole)
        return number.value


def hundredths(value: float) -> float:
    """A percentage as a fraction, without rounding dust.

    >>> 1.1 / 100 == 0.011, hundredths(1.1) == 0.011
    (False, True)
    """
    return float(f"{value / 100:.15g}")


def find_scale(table: Table, columns: Columns, entries: Entries, total: float | None) -> Scale:
    """The total comes from the option, or the sheet's total row, or the size of the limits."""
    units = _units(table, columns, entries)
    unit = units.get("lower") or units.get("upper") or ""
    percent_columns = {role for role, given in units.items() if given == "%"}
    if unit == "%":
        percent_columns |= {"lower", "upper"} | ({"tolerance", "step"} - units.keys())
        if columns.relative and "tolerance" not in units:
            percent_columns.discard("tolerance")
    limits = [number for entry in entries.components for number in entry.limits]
    percent_limits = unit == "%" or any(number.percent for number in limits)
    stated = _stated_total(table, entries)
    if total is not None:
        total = finite_number(total, "total")
        if stated and not stated.percent and stated.value != total:
            raise table.error(stated.cell, f"this total differs from total={total:g}. Keep one.")
    if total is None and stated and not stated.percent:
        total = stated.value
    if unit != "%" and total in (None, 100):
        _refuse_mixed_notation(table, entries, limits)
    if total is None:
        if stated and not percent_limits and max((n.value for n in limits), default=0) <= 1:
            total = hundredths(stated.value)  # proportions above a total formatted as 100%
        else:
            total = stated.value if stated else _usual_total(table, entries, unit, percent_limits)
    whole = _whole(table, columns, entries, total, unit) if percent_limits else total
    if stated and stated.percent and stated.value == total != 1:
        whole = 100
    return Scale(total, whole, frozenset(percent_columns), percent_limits)


def _whole(table: Table, columns: Columns, entries: Entries, total: float, unit: str) -> float:
    """The amount that limits in percent are a percentage of.

    A total of 80 may be a batch of 80 g, of which 60% is 48. It may also be the 80% of a product
    that the components make up, and then 60% is 60.
    """
    total_unit = _unit_of_total(table, columns, entries.total)
    if total == 1 or total_unit:
        return 100 if total_unit == "%" and total != 1 else total
    least, most = _sums_of_limits(entries, 100)
    as_product = total < 100 and least <= total <= most
    if not (as_product and least <= 100 <= most):
        return 100 if as_product else total
    if not (unit == "%" and entries.total):  # under a percent heading, the total is in percent
        meaning = "a product of which they make up" if unit == "%" else "a batch of"
        warn(
            f"{table.name}: the limits were read as percentages of {meaning} {total:g}"
            f"{' %' * (unit == '%')}. To say which is meant, name the total's row 'total (%)' for "
            "a part of a product, or with a unit, as in 'total (g)', for a batch."
        )
    return 100 if unit == "%" else total


def _unit_of_total(table: Table, columns: Columns, total: Entry | None) -> str:
    if total is None:
        return ""
    if total.limits[0].percent:
        return "%"
    cells = (cell for row in table.rows for cell in row.values() if cell.row == total.cell.row)
    beside = [c for c in cells if "unit" in columns.headings and c.column == columns["unit"]]
    unit = split_unit(total.text)[1] or (unit_in(beside[0]) if beside else "")
    return unit if is_unit(unit) else ""


def _sums_of_limits(entries: Entries, no_upper: float) -> tuple[float, float]:
    """The least and the most that the components can add up to, as the sheet writes them."""
    numbers = [entry.numbers for entry in entries.components]
    least = sum(given["lower"].value for given in numbers if "lower" in given)
    most = sum(given["upper"].value if "upper" in given else no_upper for given in numbers)
    return round(least, 9), round(most, 9)


def _units(table: Table, columns: Columns, entries: Entries) -> dict[str, str]:
    """By role, the unit that a heading, a row of units or a column of units gives."""
    places: dict[str, Cell] = {**columns.headings, **unit_cells(table, columns)}
    units = {role: unit for role, unit in columns.units.items() if role not in ("name", "unit")}
    units |= {role: unit_in(cell) for role, cell in unit_cells(table, columns).items()}
    units = {role: unit for role, unit in units.items() if unit}
    stated = [(places[role], unit) for role, unit in units.items() if role in ("lower", "upper")]
    if "unit" in columns.headings:
        rows = {entry.cell.row for entry in entries.components}
        cells = [row[columns["unit"]] for row in table.rows if columns["unit"] in row]
        stated += [(cell, unit_in(cell)) for cell in cells if cell.row in rows]
        if stated:
            units.setdefault("lower", stated[0][1])
    for role in units.keys() & {"tolerance", "step"}:
        if units[role] != "%":
            if not stated and any(n.percent for e in entries.components for n in e.limits):
                stated.append((places["lower"], "%"))
            stated.append((places[role], units[role]))
    table.require_one_unit(
        stated, "Give limits, tolerances and steps in one unit, that of the total."
    )
    return units


def _stated_total(table: Table, entries: Entries) -> Number | None:
    row = entries.total
    if row is None:
        return None
    if not row.limits:
        raise table.error(row.cell, "give the total under lower or upper, or delete this row.")
    if row.limits[0].value != row.limits[-1].value:
        raise table.error(
            row.limits[1].cell,
            f"a mixture has one total, but {row.limits[0].cell} gives another. Keep one.",
        )
    return row.limits[0]


def _refuse_mixed_notation(table: Table, entries: Entries, limits: list[Number]) -> None:
    """Beside 40%, a plain 0.5 is half or half a percent; a plain 70 can only be percent."""
    marked = [number for number in limits if number.percent]
    for role in ("lower", "upper"):
        column = [e.numbers[role] for e in entries.components if role in e.numbers]
        plain = [number for number in column if number.value and not number.percent]
        if marked and plain and max(number.value for number in plain) <= 1:
            raise table.error(
                plain[0].cell,
                f"{marked[0].cell} has a percent sign and this has none, so it could be "
                f"{plain[0].value:g}% or {100 * plain[0].value:g}%. Write all limits the same way.",
            )


def _usual_total(table: Table, entries: Entries, unit: str, percent: bool) -> float:
    if percent:
        return 100.0
    components = entries.components
    largest = max((n for e in components for n in e.limits), key=lambda number: number.value)
    total = 1.0 if largest.value <= 1 else 100.0
    least, most = _sums_of_limits(entries, total)
    advice = "Add a row named total with the amount that every blend sums to."
    if unit not in ("", "parts", "fraction", "proportion"):
        raise ValueError(f"{table.name} gives limits in {unit} but no total. {advice}")
    if largest.value > total or not least <= total <= most:
        raise ValueError(
            f"{table.name} gives no total, and its limits are neither proportions nor percentages: "
            f"the lower ones sum to {least:g}, the upper ones to {most:g}, and the largest is "
            f"{largest.cell}. {advice}"
        )
    return total


def _amount(table: Table, entry: Entry, role: str, scale: Scale, default: float = 0.0) -> float:
    number = entry.numbers.get(role)
    if number and number.value < 0:
        raise table.error(number.cell, f"the {role} of {entry.text!r} cannot be negative.")
    return scale.amount(number, role) if number else default


def _bounds(table: Table, entry: Entry, scale: Scale) -> tuple[float, float]:
    lower = _amount(table, entry, "lower", scale)
    upper = _amount(table, entry, "upper", scale, default=scale.total)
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


def _constraint(
    table: Table, entry: Entry, scale: Scale, bounds: dict[str, tuple[float, float]]
) -> str:
    if compares(entry.text):
        if entry.limits:
            raise table.error(entry.cell, "give the limits here or in their columns, not in both.")
        return entry.text
    try:
        ratio = is_ratio(entry.text, list(bounds))
    except ValueError as error:
        raise table.error(entry.cell, str(error).replace(" <= 1'", "'")) from None
    limits = {}
    for role in entry.numbers.keys() & {"lower", "upper"}:
        number = entry.numbers[role]
        if not ratio:
            limits[role] = _sum_limit(table, number, role, scale)
        elif number.percent:
            limits[role] = hundredths(number.value)
        else:
            if role in scale.percent_columns:
                _refuse_ratio_in_percent(table, entry, number, scale, bounds)
            limits[role] = number.value
    lower, upper = (
        f"{limits[role]:.15g}" if role in limits else None for role in ("lower", "upper")
    )
    if lower and upper:
        return (
            f"{entry.text} == {upper}" if lower == upper else f"{lower} <= {entry.text} <= {upper}"
        )
    return f"{entry.text} >= {lower}" if lower else f"{entry.text} <= {upper}"


def _sum_limit(table: Table, number: Number, role: str, scale: Scale) -> float:
    plain = not number.percent and role not in scale.percent_columns
    if plain and scale.percent_limits and scale.whole == 100 and 0 < number.value < 1:
        raise table.error(number.cell, "the components' limits have a percent sign. Add one here.")
    return scale.amount(number, role)


def _refuse_ratio_in_percent(
    table: Table, entry: Entry, number: Number, scale: Scale, bounds: dict[str, tuple[float, float]]
) -> None:
    """Under a percent heading, a ratio of 30 that no blend reaches probably means 30%."""
    try:
        Region(bounds, [f"{entry.text} >= {number.value}"], scale.total)
    except ValueError:
        if number.value > 1:
            raise table.error(
                number.cell,
                f"a ratio has no unit, and {entry.text} never reaches {number.value:g}. For "
                f"{number.value:g}%, write {hundredths(number.value):g}; "
                "for no limit, empty the cell.",
            ) from None


def _tolerance(
    table: Table,
    columns: Columns,
    entries: Entries,
    scale: Scale,
    relative: bool | None,
    repair: str,
) -> Tolerance | None:
    given = [entry for entry in entries.components if "tolerance" in entry.numbers]
    if not given:
        return None
    if relative is None:
        relative = columns.relative
    elif columns.relative not in (None, relative):
        raise table.error(columns.headings["tolerance"], f"this contradicts relative={relative}.")
    amounts = {}
    for entry in given:
        number = entry.numbers["tolerance"]
        amount = _amount(table, entry, "tolerance", scale)
        percent = number.percent or "tolerance" in scale.percent_columns
        if relative is None and amount and percent and not scale.percent_limits:
            raise table.error(
                number.cell,
                "this could be a percentage of the dose or of the whole batch. Head the column "
                "'relative tolerance' for the first or 'absolute tolerance' for the second.",
            )
        amounts[entry.text] = _share(table, number, percent) if relative else amount
    return Tolerance(amounts, relative=bool(relative), repair=repair)


def _share(table: Table, number: Number, percent: bool) -> float:
    if not percent and number.value > _LARGEST_PLAIN_RELATIVE:
        raise table.error(
            number.cell, f"write {number.value:g}% or {100 * number.value:g}%, whichever is meant."
        )
    return hundredths(number.value) if percent else number.value


def _with_process_tolerances(
    table: Table,
    process: ProcessRows,
    tolerance: Tolerance | None,
    relative: bool | None,
    repair: str,
) -> Tolerance | None:
    """A setting's tolerance is in its own unit, or else relative as those of the components are."""
    for entry, columns in process.entries:
        if not (number := entry.numbers.get("tolerance")):
            continue
        is_relative = bool(relative if columns.relative is None else columns.relative)
        if tolerance and tolerance.relative != is_relative:
            raise table.error(number.cell, "tolerances must be all relative or all absolute.")
        if number.percent and not is_relative and not any(n.percent for n in entry.limits):
            raise table.error(number.cell, f"give this in the unit of {entry.text!r}.")
        percent = number.percent or columns.units["tolerance"] == "%"
        amount = _share(table, number, percent) if is_relative else number.value
        amounts = dict(tolerance.amounts if tolerance else {}) | {entry.text: amount}
        tolerance = Tolerance(amounts, is_relative, repair)
    return tolerance


def _steps(
    table: Table, columns: Columns, entries: Entries, scale: Scale
) -> dict[str, float] | None:
    if not any("step" in entry.numbers for entry in entries.components):
        return None
    steps = {entry.text: _amount(table, entry, "step", scale) for entry in entries.components}
    for entry in entries.components:
        if not steps[entry.text]:
            raise table.error(
                Cell(entry.cell.row, columns["step"]),
                f"{entry.text!r} needs a step above 0. Give one for every component, or for none.",
            )
    return steps
