"""The fitted surface in other words: coefficients on other scales, and effects."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from mixlab.common.errors import InputError
from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import constant_coefficients, dependent_columns
from mixlab.fitting.linear.regression import Regression
from mixlab.geometry import slices
from mixlab.problem.domain import Domain, with_settings
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.term_products import TermProducts
from mixlab.problem.terms import LOG, SQRT, Factor, Term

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


def per_amount(total: float, terms: Sequence[Term], k: int) -> Array:
    """The factors that turn coefficients for k proportions into coefficients for amounts.

    A logarithm is not scaled by a change of unit but shifted, which is left to the caller.
    """
    powers = {"": 1, SQRT: 0.5, LOG: 0}
    degrees = [
        sum(x.power * powers[x.function] for x in term.factors if x.variable < k) for term in terms
    ]
    return total ** -np.array(degrees)


def coefficient_table(f: Formulation, fit: Regression, scale: str) -> pd.DataFrame:
    """The coefficients for the components on one of the `SCALES`."""
    model = fit.model
    if scale == "proportions":
        terms = list(model.columns)
        rows = np.eye(len(terms))
    elif scale == "amounts":
        terms, rows = _in_amounts(f, model)
    else:
        terms, rows = _in_pseudo_components(f, model, upper=scale == "upper_pseudo")
    constant = np.zeros(len(terms))
    if fit.runs.transform.shift:
        constant = rows @ constant_coefficients(f, fit.model)
        constant[np.abs(constant) < _ZERO_IN_CONSTANT * np.abs(constant).max()] = 0
    # These are the responses of pure components. Beside an intercept, the others are differences.
    linear = [Term((Factor(j),)) for j in range(len(model.components))]
    pure = [Term()] if Term() in terms else linear
    untested = np.array([term in pure for term in terms])
    labels = [term.label(model.components, model.process) for term in terms]
    return estimates(fit, rows, pd.Index(labels, name="term"), untested, constant)


def _in_amounts(f: Formulation, model: Model) -> tuple[list[Term], Array]:
    """The terms that the surface has in amounts, and the rows that give their sizes."""
    k = len(model.components)
    total = f.region.total

    def is_shifted(factor: Factor) -> bool:
        return factor.variable < k and factor.function == LOG and total != 1

    shifted = [x for term in model.columns for x in term.factors if is_shifted(x)]
    if not shifted:
        return list(model.columns), np.diag(per_amount(total, model.columns, k))
    if any(factor.power < 0 for factor in shifted):
        raise InputError(
            "A model that divides by the logarithm of a component cannot be written in amounts.",
            'Use "proportions".',
            argument="scale",
        )
    terms = _with_lower_terms(model, is_shifted)
    points = _points_of_plane(f, model, len(terms))
    amounts = np.c_[total * points[:, :k], points[:, k:]]
    factors = per_amount(total, terms, k)
    matrix = TermProducts(terms, k, model.process).values(amounts) * factors
    used, rows = _rewritten(model.products.values(points), matrix)
    return [terms[i] for i in used], rows * factors[used, None]


def _in_pseudo_components(f: Formulation, model: Model, upper: bool) -> tuple[list[Term], Array]:
    """The terms that the surface has in pseudo-components, and the rows that give their sizes."""
    k = len(model.components)
    if not model.is_polynomial or not np.ptp(model.ranges, axis=1).any():
        raise InputError(
            "A model with an inverse term, with the logarithm or the root of a component, or for a "
            "single blend, cannot be written in pseudo-components.",
            'Use "amounts" or "proportions".',
            argument="scale",
        )
    origin = model.ranges[:, int(upper)]
    room = 1 - origin.sum()
    terms = _with_lower_terms(model, lambda factor: factor.variable < k)
    points = _points_of_plane(f, model, len(terms))
    centre = model.composition.shares(f.region.hull.centre)
    points[:, :k] = centre + room * (points[:, :k] - centre)
    pseudo = (points[:, :k] - origin) / room
    pseudo[np.abs(pseudo) < _ZERO_PSEUDO] = 0
    matrix = TermProducts(terms, k, model.process).values(np.c_[pseudo, points[:, k:]])
    used, rows = _rewritten(model.products.values(points), matrix)
    return [terms[i] for i in used], rows


def _points_of_plane(f: Formulation, model: Model, terms: int) -> Array:
    """Enough points, in the model's coordinates, to tell that many terms apart."""
    count = (3 + 3 * int(model.process.discrete.sum())) * terms + 50 * len(f.names)
    plane = Domain(f.region.hull, process=model.process)
    return model.coordinates(model.spanning_points(plane, count))


def _with_lower_terms(model: Model, is_shifted: Callable[[Factor], bool]) -> list[Term]:
    """The model's terms, and after them those that arise when some factors are shifted.

    A shift turns a term into itself and lower terms. Most models hold those already.
    """
    k = len(model.components)
    terms = {term.key(): term for term in model.columns}
    lower = [part for term in model.columns for part in _lower_terms(term, is_shifted)]
    for part in sorted(lower, key=lambda term: _simplest_first(term, k)):
        terms.setdefault(part.key(), part)
    return list(terms.values())


def _lower_terms(term: Term, is_shifted: Callable[[Factor], bool]) -> list[Term]:
    powers = (range(x.power + 1) if is_shifted(x) else [x.power] for x in term.factors)
    return [
        Term(tuple(x._replace(power=k) for x, k in zip(term.factors, ks, strict=True) if k))
        for ks in product(*powers)
    ]


def _rewritten(wanted: Array, matrix: Array) -> tuple[Array, Array]:
    """Which columns of the matrix make up the wanted ones, and with what weights.

    The first columns are the wanted terms on their new scale, and are listed even if not needed.
    """
    kept = np.delete(np.arange(matrix.shape[1]), dependent_columns(matrix))
    sizes = np.abs(wanted).max(axis=0)
    rows = np.linalg.lstsq(matrix[:, kept], wanted)[0]
    rows[np.abs(rows) < _ZERO_ENTRY * sizes] = 0
    needed = (np.abs(rows) > _ZERO_TERM * sizes).any(axis=1)
    used = needed | (kept < wanted.shape[1])
    return kept[used], rows[used]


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
