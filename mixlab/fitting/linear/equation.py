"""The fitted surface as a formula for a spreadsheet."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import pandas as pd

from mixlab.common.errors import listing
from mixlab.common.typing import Array
from mixlab.fitting.linear.coefficients import per_amount
from mixlab.fitting.linear.regression import Regression
from mixlab.problem.composition import Composition
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.process import Variable
from mixlab.problem.terms import LOG, SQRT, Factor

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?) ?(%?)", re.ASCII)
_TRUTH_VALUES = {"false": 0.0, "true": 1.0}  # LibreOffice holds these as numbers


def formula(f: Formulation, fit: Regression, cells: Any) -> str:
    """The prediction as a spreadsheet formula of the cells that hold the amounts and settings."""
    model = fit.model
    k = len(model.components)
    cells, total = _model_cells(f, model, cells)
    sizes = fit.solution.coefficients * per_amount(total, model.columns, k)
    text = ""
    for size, term in zip(sizes, model.columns, strict=True):
        text += f"{size:+.15g}"
        text += "".join(_times_factor(model, factor, cells, total) for factor in term.factors)
    used = {factor.variable for term in model.columns for factor in term.factors}
    for j, variable in enumerate(model.process, k):
        if variable.is_text and j in used:
            # Without this, a mistyped level would pass for the mean of all levels.
            tests = [_holds_level(cells[j], variable, level) for level in variable.levels]
            text += f"+IF(OR({','.join(tests)}),0,NA())"
    return "=" + fit.runs.transform.formula(text.removeprefix("+"))


def _model_cells(f: Formulation, model: Model, cells: Any) -> tuple[list[str], float]:
    """The text that gives each of the model's variables, and the sum of its components there."""
    k = len(model.components)
    is_named = isinstance(cells, Mapping | pd.Series)
    if model.model_in and is_named and all(name in cells for name in model.components):
        given = _checked_cells(model.names, cells)
        whole = "+".join(given[:k])
        return [f"({cell}/({whole}))" for cell in given[:k]] + given[k:], 1.0
    given = _checked_cells(f.names, cells)
    if not isinstance(model.composition, Composition):
        return given, f.region.total
    q = len(f.region.names)
    whole = _weighted_sum(given[:q], model.composition.sums)
    parts = [_weighted_sum(given[:q], column) for column in model.composition.table.T]
    return [f"({part}/{whole})" for part in parts] + given[q:], 1.0


def _weighted_sum(cells: Sequence[str], weights: Array) -> str:
    pairs = zip(weights, cells, strict=True)
    text = "".join(f"{weight:+.15g}*{cell}" for weight, cell in pairs if weight)
    return f"({text.removeprefix('+') or 0})"


def _times_factor(model: Model, factor: Factor, cells: Sequence[str], total: float) -> str:
    """The text that multiplies a term by one of its factors."""
    k = len(model.components)
    base = cells[factor.variable]
    if factor.minus >= 0:
        base = f"({base}-{cells[factor.minus]})"
    elif factor.function == SQRT:
        base = f"SQRT({base})"
    elif factor.function == LOG:
        is_amount = factor.variable < k and total != 1
        base = f"LN({base}/{total:.15g})" if is_amount else f"LN({base})"
    elif factor.variable >= k and not factor.function:
        base = _coded_setting(base, model.process.variables[factor.variable - k], factor)
    if abs(factor.power) > 1:
        base = f"{base}^{abs(factor.power)}"
    return f"*{base}" if factor.power > 0 else f"/{base}"


def _coded_setting(cell: str, variable: Variable, factor: Factor) -> str:
    if variable.is_text:
        this = _holds_level(cell, variable, variable.levels[factor.level])
        last = _holds_level(cell, variable, variable.levels[-1])
        return f"({this}-{last})"
    middle = variable.low + variable.half_range
    return f"(({cell}{-middle:+z.15g})/{variable.half_range:.15g})"


def _holds_level(cell: str, variable: Variable, level: str) -> str:
    """A test that the cell holds a text level, whatever its letter case or stray spaces.

    EXACT is used because what = does with text depends on the spreadsheet's settings.
    """
    literal = re.sub(" +", " ", level).strip(" ").replace('"', '""')
    # Beyond ASCII, Python and the spreadsheet may disagree about what lower case is.
    wanted = f'"{literal.lower()}"' if literal.isascii() else f'LOWER("{literal}")'
    as_text = f"EXACT(LOWER(TRIM({cell})),{wanted})"
    number = _as_number(level)
    if number is None:
        return as_text
    # The number 1.1 is the level "1.1". It is "1.10" only if no other level could be meant.
    alike = [other for other in variable.levels if _as_number(other) == number]
    if len(alike) > 1 and level.strip() != f"{number:.15g}":
        return f"AND(ISTEXT({cell}),{as_text})"
    return f"IF(ISNUMBER({cell}),{cell}={number:.15g},{as_text})"


def _as_number(level: str) -> float | None:
    """The number that a spreadsheet makes of a level when it is typed into a cell, if any."""
    text = level.strip().lower()
    found = _NUMBER.fullmatch(text)
    if not found:
        return _TRUTH_VALUES.get(text)
    digits, percent = found.groups()
    return float(Decimal(digits) / 100 if percent else digits)


def _checked_cells(names: Sequence[str], cells: Any) -> list[str]:
    from openpyxl.utils import get_column_letter

    if cells is None:
        return [f"{get_column_letter(j + 1)}2" for j in range(len(names))]
    is_named_series = isinstance(cells, pd.Series) and cells.index.isin(names).any()
    if isinstance(cells, Mapping) or is_named_series:
        cells = [cells.get(name) for name in names]
    is_ordered = isinstance(cells, Iterable) and not isinstance(cells, str | set | frozenset)
    given = list(cells) if is_ordered else []
    if len(given) != len(names) or not all(isinstance(cell, str) and cell for cell in given):
        raise ValueError(
            f'cells must give a cell, such as "B2", for each of {listing(names, len(names))}: as a '
            "list in that order, or as a dict."
        )
    return given
