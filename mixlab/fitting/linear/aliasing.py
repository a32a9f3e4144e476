"""Find the terms that runs cannot tell apart: exactly, or but for rounding and weighing error."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mixlab.common.errors import InputError, Message, listing
from mixlab.common.typing import Array
from mixlab.fitting.linear.least_squares import TINY, LeastSquares
from mixlab.fitting.measurements import Measurements
from mixlab.geometry.region import Region
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.replicates import pure_error_df
from mixlab.runs.labels import run_names
from mixlab.runs.replicates import within_groups

_DEPENDENT = 1e-11  # relative size below which a column adds nothing to those before it
_INVOLVED = 1e-6  # a column with a smaller weight takes no part in a combination
_NOISE_SHARE = 0.5  # of a polynomial's size at the runs, which error in the amounts could explain
_UNSEEN = 30  # how many times larger it must also be over the region than at the runs
_MOST_ERROR = 0.006  # of a range; larger errors spread the runs enough to inform the fit
_SETTING_ERROR = 0.006  # coded; a setting that was measured is off by about this much
_TIGHT = 0.07  # of a range; wide tolerances also group runs that were never meant to be alike
_SAME_DECIMALS = 9  # coded runs that agree this far are the same run
_PROBES_PER_TERM = 10  # random runs, enough to estimate the size of every polynomial
_LEAST_PROBES = 500  # more, so that a small model's verdict does not rest on a few draws
_ADVICE = "Add runs, or fit fewer terms with f.replace(model=...)."


class NotEstimable(InputError):
    """The runs cannot tell the model's terms apart."""


def require_estimable(model: Model, matrix: Array, runs: Measurements) -> None:
    """Say why, if the columns of the runs' model matrix are dependent."""
    columns = dependent_columns(matrix)
    if not columns:
        return
    kept = np.delete(np.arange(len(model.terms)), columns)
    scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=0), TINY)
    weights = np.linalg.lstsq(scaled[:, kept], scaled[:, columns])[0]
    partners = kept[np.abs(weights).sum(axis=1) > _INVOLVED]
    few = model.process and 0 < len(partners) <= len(columns)
    others = listing(model.terms[i] for i in partners) if few else "the other terms"
    cause = f"they cannot tell {listing(model.terms[i] for i in columns)} from {others}"
    seen = model.coordinates(runs.coded)
    distinct = len(np.unique(seen.round(_SAME_DECIMALS) + 0.0, axis=0))
    if distinct < len(model.terms):
        kind = model.kind_of_points
        count = f"it needs {len(model.terms)} different {kind}, and they have {distinct}"
        cause = f"{count}, so {cause}" if model.process else count
    opening = f"These runs cannot estimate the {model.summary()}: {cause}."
    statement = " ".join([opening, *_what_is_lacking(model, runs, columns)])
    raise NotEstimable(statement, _ADVICE, argument="model")


def _what_is_lacking(model: Model, runs: Measurements, columns: list[int]) -> Iterator[str]:
    """Sentences on responses and settings whose absence may have made those columns dependent."""
    q = runs.proportions.shape[1]
    if len(runs.missing):
        yield f"There is no response for {run_names(runs.missing)}."
    for j, variable in enumerate(model.process, q):
        unused = np.setdiff1d(variable.marks, runs.coded[:, j])
        if variable.is_text and unused.size:
            yield f"No run has {variable.name!r} at {listing(map(repr, variable.decode(unused)))}."
    squared = {x.variable for i in columns for x in model.columns[i].factors if x.power == 2}
    seen = model.coordinates(runs.coded)
    if any(j >= len(model.components) and len(np.unique(seen[:, j])) == 2 for j in squared):
        yield "A square needs three settings; give a variable that had two as a list of levels."


def hidden_aliasing(f: Formulation, model: Model, runs: Measurements, fit: LeastSquares) -> str:
    """A sentence if only the error in the amounts lets the runs estimate the model; else "".

    Terms are aliased when some polynomial of them is zero at every run. Error in the amounts leaves
    it small instead: about as small as its change when the amounts are disturbed once more. A good
    design with wide tolerances has such polynomials too, but they are small all over the region.
    """
    region = f.region
    process = f.domain.process
    basis = region.polytope.basis
    n, p = fit.matrix.shape
    rng = np.random.default_rng(0)
    count = _PROBES_PER_TERM * p + _LEAST_PROBES
    picked = np.resize(rng.permutation(n), count)
    x = runs.proportions[picked]
    too_few_blends = _too_few_blends(region, runs, p)
    most = np.inf if too_few_blends else _MOST_ERROR * region.polytope.spans
    error = rng.normal(size=x.shape) * np.minimum(runs.amount_error[picked], most)
    error = (error - x * error.sum(axis=1, keepdims=True)) @ basis @ basis.T
    drift = rng.normal(size=(count, len(process))) * _SETTING_ERROR * ~process.discrete
    run = runs.coded[picked]
    change = fit.whiten(model.matrix(run + np.c_[error, drift]) - model.matrix(run))
    sizes, polynomials = np.linalg.eigh(change.T @ change * n / count)
    suspects = polynomials[:, sizes > _NOISE_SHARE**2]
    if not suspects.size:
        return ""
    elsewhere = fit.whiten(model.matrix(f.domain.sample(count, rng))) @ suspects
    sizes, mixes = np.linalg.eigh(elsewhere.T @ elsewhere * n / count)
    least_size = 1 if too_few_blends else _UNSEEN**2
    unseen = suspects @ mixes[:, sizes > least_size]
    if not unseen.size:
        return ""
    terms = np.sort(np.argsort(-np.sum(unseen**2, axis=1))[: unseen.shape[1]])
    return Message(
        f"These runs can hardly estimate the {model.summary()}: they tell "
        f"{listing(model.terms[i] for i in terms)} from the other terms by no more than rounding "
        f"or weighing error (aliasing). Coefficients and predictions may be far off.",
        _ADVICE,
        argument="model",
    )


def _too_few_blends(region: Region, runs: Measurements, terms: int) -> bool:
    """Whether the runs form fewer tight clusters than there are terms."""
    n = len(runs.groups)
    blends = runs.groups.max() + 1
    if blends >= terms:
        return False
    free = ~region.polytope.pinned
    scatter = within_groups(runs.proportions[:, free], runs.groups) / region.polytope.spans[free]
    return bool(np.sqrt(np.mean(scatter**2) * n / pure_error_df(runs.groups)) < _TIGHT)


def _test_points(f: Formulation, model: Model) -> Array:
    """Enough scattered runs that surfaces of the model which agree there agree everywhere."""
    levels = sum(len(variable.levels) for variable in model.process)
    count = (2 + levels) * len(model.terms) + 20 * (1 + levels)
    return model.spanning_points(f.domain, count)


def spans(f: Formulation, model: Model, other: Model | None = None, terms: Any = ...) -> bool:
    """Whether the model's `terms` can match every surface of another model, or else a constant."""
    points = _test_points(f, model)
    wanted = other.matrix(points) if other else np.ones((len(points), 1))
    both = np.c_[model.matrix(points)[:, terms], wanted]
    return len(dependent_columns(both)) == wanted.shape[1]


def constant_coefficients(f: Formulation, model: Model) -> Array:
    """The coefficients that give 1 everywhere, for a model that `spans` a constant."""
    matrix = model.matrix(_test_points(f, model))
    sizes = np.abs(matrix).max(axis=0)
    scaled = matrix / sizes
    ones = np.ones(len(matrix))
    needed = np.abs(np.linalg.lstsq(scaled, ones)[0]) > _INVOLVED
    coefficients = np.zeros(len(sizes))
    coefficients[needed] = np.linalg.lstsq(scaled[:, needed], ones)[0]
    return coefficients / sizes


def dependent_columns(matrix: Array) -> list[int]:
    """The columns that are combinations of those before them.

    >>> dependent_columns(np.array([[1.0, 2, 0], [1, 2, 1]]))
    [1]
    """
    matrix = np.asarray(np.linalg.qr(matrix, mode="r"))  # the same angles, in fewer rows
    basis = np.empty((0, len(matrix)))
    dependent = []
    for index, column in enumerate(matrix.T):
        rest = column
        for _ in range(2):  # a second pass restores the orthogonality lost to rounding
            rest = rest - (basis @ rest) @ basis
        size = np.linalg.norm(rest)
        if size <= _DEPENDENT * np.linalg.norm(column):
            dependent.append(index)
        else:
            basis = np.r_[basis, [rest / size]]
    return dependent
