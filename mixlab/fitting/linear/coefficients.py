"""The fitted surface in other words: coefficients on other scales, effects, and a formula."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from mixlab.common.errors import listing
from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import dependent_columns
from mixlab.fitting.linear.regression import Regression
from mixlab.fitting.restrictions import with_settings
from mixlab.geometry import slices
from mixlab.problem.domain import Domain
from mixlab.problem.formulation import Formulation
from mixlab.problem.terms import Factor, Term

SCALES = ("proportions", "pseudo", "upper_pseudo", "amounts")


def estimates(fit: Regression, rows: Array, index: pd.Index, untested: Any = False) -> pd.DataFrame:
    """`rows @ coefficients`, with errors, 95 % limits and t tests."""
    estimate, (error, df) = rows @ fit.solution.coefficients, fit.solution.inference(rows)
    t, margin = (
        estimate / np.where(untested | (error == 0), np.nan, error),
        stdtrit(df, 0.975) * error,
    )
    columns = {"estimate": estimate, "std_error": error}
    columns |= {"lower": estimate - margin, "upper": estimate + margin}
    columns |= {"t": t, "p_value": 2 * stdtr(df, -np.abs(t))}
    return pd.DataFrame(columns | ({} if fit.runs.blocks is None else {"df": df}), index)


def coefficient_table(f: Formulation, fit: Regression, scale: str) -> pd.DataFrame:
    """The coefficients for the components on one of the `SCALES`."""
    q, terms = len(f.region.names), list(fit.model.columns)
    if scale in ("proportions", "amounts"):
        degrees = np.array([sum(x.power for x in t.factors if x.variable < q) for t in terms])
        rows = np.diag((f.region.total if scale == "amounts" else 1.0) ** -degrees)
    else:
        terms, rows = _in_pseudo_components(f, fit, upper=scale == "upper_pseudo")
    # These are the responses of pure components. Beside an intercept, the others are differences.
    pure = [Term()] if Term() in terms else [Term((Factor(j),)) for j in range(q)]
    labels = pd.Index(
        [term.label(f.region.names, fit.model.process) for term in terms], name="term"
    )
    return estimates(fit, rows, labels, np.array([term in pure for term in terms]))


def _in_pseudo_components(f: Formulation, fit: Regression, upper: bool) -> tuple[list[Term], Array]:
    """The terms that the surface has in pseudo-components, and the rows that give their sizes.

    Shifting the components turns a term into itself and lower terms. Most models hold those
    already; any others are added.
    """
    model, q, origin = fit.model, len(f.region.names), f.region.polytope.implied[:, int(upper)]
    if model.divisors or not f.region.dim:
        raise ValueError(
            "A model with an inverse term, or a region of one blend, cannot be written in "
            'pseudo-components. Use "amounts" or "proportions".'
        )
    sources = {term.key(): (term, i) for i, term in enumerate(model.columns)}
    lower = [(part, i) for i, term in enumerate(model.columns) for part in _lower_terms(term, q)]
    for part, i in sorted(lower, key=lambda pair: _simplest_first(pair[0], q)):
        sources.setdefault(part.key(), (part, i))
    terms, parents = (list(column) for column in zip(*sources.values(), strict=True))
    count = (3 + 3 * int(f.domain.process.discrete.sum())) * len(terms) + 50 * len(f.names)
    plane, room = Domain(f.region.hull, process=model.process), 1 - origin.sum()
    x = plane.spanning_points(count, np.random.default_rng(0))
    x[:, :q] = plane.centre[:q] + room * (x[:, :q] - plane.centre[:q])
    u, matrix = (
        ((x[:, :q] - origin) / room),
        model.factor_matrix(x, range(q, x.shape[1]))[:, parents],
    )
    u[np.abs(u) < 1e-11] = 0  # a pinned component
    for column, term in enumerate(terms):
        for variable, power, minus, _ in term.factors:
            if variable < q:
                matrix[:, column] *= (u[:, variable] - (minus >= 0) * u[:, minus]) ** power
    kept = np.delete(np.arange(len(terms)), dependent_columns(matrix))
    wanted = model.matrix(x)
    rows = np.linalg.lstsq(matrix[:, kept], wanted)[0]
    rows[np.abs(rows) < 1e-13 * np.abs(wanted).max(axis=0)] = 0
    used = (kept < len(model.terms)) | (np.abs(rows) > 1e-10 * np.abs(wanted).max(axis=0)).any(
        axis=1
    )
    return [terms[i] for i in kept[used]], rows[used]


def _lower_terms(term: Term, q: int) -> list[Term]:
    powers = (range(x.power + 1) if x.variable < q else [x.power] for x in term.factors)
    return [
        Term(tuple(x._replace(power=k) for x, k in zip(term.factors, ks, strict=True) if k))
        for ks in product(*powers)
    ]


def _simplest_first(term: Term, q: int) -> tuple[bool, int]:
    """Plain products of components come before squares, differences and bare settings."""
    blend = [factor for factor in term.factors if factor.variable < q]
    return not blend or any(x.power > 1 or x.minus >= 0 for x in blend), len(blend)


def component_effects(f: Formulation, fit: Regression, run: Array, direction: str) -> pd.DataFrame:
    """The change in the prediction from one end of each component's trace line to the other."""
    ends = slices.traces(f.region, run[: len(f.region.names)], direction)
    if not ends:
        raise ValueError("No component can change from this blend, so none has an effect.")
    rows = np.array([[-1, 1] @ fit.rows(with_settings(pair, run)) for pair in ends.values()])
    table = estimates(fit, rows, pd.Index([f.names[i] for i in ends], name="component"))
    return table.rename(columns={"estimate": "effect"})[["effect", "std_error", "p_value"]]


def formula(f: Formulation, fit: Regression, cells: Any) -> str:
    """The prediction as a spreadsheet formula of the cells that hold the amounts and settings."""
    q, cell = len(f.region.names), _cells(f.names, cells)

    def text(factor: Factor) -> str:
        base = cell[factor.variable]
        if factor.minus >= 0:
            base = f"({base}-{cell[factor.minus]})"
        elif factor.variable >= q:
            v = fit.model.process.variables[factor.variable - q]
            if v.is_text:
                this, last = (v.levels[i].replace('"', '""') for i in (factor.level, -1))
                base = f'(({base}="{this}")-({base}="{last}"))'
            else:
                base = f"(({base}{0 - (v.low + v.half_range):+.15g})/{v.half_range:.15g})"
        return "/*"[factor.power > 0] + base + f"^{abs(factor.power)}" * (abs(factor.power) > 1)

    sizes = coefficient_table(f, fit, "amounts")["estimate"]
    parts = (
        f"{size:+.15g}" + "".join(map(text, term.factors))
        for size, term in zip(sizes, fit.model.columns, strict=True)
    )
    return "=" + fit.runs.transform.formula("".join(parts).removeprefix("+"))


def _cells(names: Sequence[str], cells: Any) -> list[str]:
    from openpyxl.utils import get_column_letter

    if cells is None:
        return [f"{get_column_letter(j + 1)}2" for j in range(len(names))]
    if isinstance(cells, Mapping):
        cells = [cells.get(name) for name in names]
    given = list(cells) if isinstance(cells, list | tuple) else []
    if len(given) != len(names) or not all(isinstance(cell, str) and cell for cell in given):
        raise ValueError(
            f'cells must give a cell, such as "B2", for each of {listing(names, 42)}: as a list in '
            "that order, or as a dict."
        )
    return given
