"""The fitted surface in other words: coefficients on other scales, and effects."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import constant_coefficients, dependent_columns
from mixlab.fitting.linear.regression import Regression
from mixlab.geometry import slices
from mixlab.problem.domain import Domain, with_settings
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.terms import Factor, Term

SCALES = ("proportions", "pseudo", "upper_pseudo", "amounts")
_ZERO_ENTRY = 1e-13  # a smaller share of a term, in a conversion between scales, is rounding error
_ZERO_TERM = 1e-10  # a lower term with no larger share in any term is not needed
_ZERO_IN_CONSTANT = 1e-9  # a term with a smaller share in a constant takes none of a shift
_ZERO_PSEUDO = 1e-11  # what is left of a pinned component, as a pseudo-component


@np.errstate(all="ignore")  # an extreme Box-Cox power can overflow on the fitted scale
def estimates(
    fit: Regression, rows: Array, index: pd.Index, untested: Any = False, constant: Any = 0.0
) -> pd.DataFrame:
    """`rows @ coefficients` on the fitted scale, with errors, 95 % limits and t tests.

    `constant` is what each row would give for a surface that is 1 everywhere.
    """
    scale = fit.runs.transform
    working = rows @ fit.solution.coefficients
    working_error, df = fit.solution.inference(rows)
    estimate = scale.stretch * working + np.where(constant, constant * scale.shift, 0)
    error = scale.stretch * working_error
    margin = stdtrit(df, 0.975) * error
    shifted = working + np.where(constant, constant * scale.working_shift, 0)
    t = np.where(untested | (working_error == 0), np.nan, shifted / working_error)
    columns = {
        "estimate": estimate,
        "std_error": error,
        "lower": estimate - margin,
        "upper": estimate + margin,
        "t": t,
        "p_value": 2 * stdtr(df, -np.abs(t)),
    }
    if fit.runs.blocks is not None:
        columns["df"] = df
    return pd.DataFrame(columns, index)


def per_amount(f: Formulation, model: Model) -> Array:
    """The factors that turn coefficients for proportions into coefficients for amounts."""
    q = len(f.region.names)
    degrees = [sum(x.power for x in term.factors if x.variable < q) for term in model.columns]
    return f.region.total ** -np.array(degrees)


def coefficient_table(f: Formulation, fit: Regression, scale: str) -> pd.DataFrame:
    """The coefficients for the components on one of the `SCALES`."""
    terms = list(fit.model.columns)
    if scale == "proportions":
        rows = np.eye(len(terms))
    elif scale == "amounts":
        rows = np.diag(per_amount(f, fit.model))
    else:
        terms, rows = _in_pseudo_components(f, fit, upper=scale == "upper_pseudo")
    constant = np.zeros(len(terms))
    if fit.runs.transform.shift:
        constant = rows @ constant_coefficients(f, fit.model)
        constant[np.abs(constant) < _ZERO_IN_CONSTANT * np.abs(constant).max()] = 0
    # These are the responses of pure components. Beside an intercept, the others are differences.
    linear = [Term((Factor(j),)) for j in range(len(f.region.names))]
    pure = [Term()] if Term() in terms else linear
    untested = np.array([term in pure for term in terms])
    labels = [term.label(f.region.names, fit.model.process) for term in terms]
    return estimates(fit, rows, pd.Index(labels, name="term"), untested, constant)


def _in_pseudo_components(f: Formulation, fit: Regression, upper: bool) -> tuple[list[Term], Array]:
    """The terms that the surface has in pseudo-components, and the rows that give their sizes.

    Shifting the components turns a term into itself and lower terms. Most models hold those
    already; any others are added.
    """
    model = fit.model
    q = len(f.region.names)
    origin = f.region.polytope.implied[:, int(upper)]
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
    plane = Domain(f.region.hull, process=model.process)
    room = 1 - origin.sum()
    x = plane.spanning_points(count, np.random.default_rng(0))
    x[:, :q] = plane.centre[:q] + room * (x[:, :q] - plane.centre[:q])
    pseudo = (x[:, :q] - origin) / room
    pseudo[np.abs(pseudo) < _ZERO_PSEUDO] = 0
    matrix = model.factor_matrix(x, range(q, x.shape[1]))[:, parents]
    for column, term in enumerate(terms):
        for variable, power, minus, _ in term.factors:
            if variable < q:
                subtracted = pseudo[:, minus] if minus >= 0 else 0
                matrix[:, column] *= (pseudo[:, variable] - subtracted) ** power
    kept = np.delete(np.arange(len(terms)), dependent_columns(matrix))
    wanted = model.matrix(x)
    sizes = np.abs(wanted).max(axis=0)
    rows = np.linalg.lstsq(matrix[:, kept], wanted)[0]
    rows[np.abs(rows) < _ZERO_ENTRY * sizes] = 0
    needed = (np.abs(rows) > _ZERO_TERM * sizes).any(axis=1)
    used = needed | (kept < len(model.terms))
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
