"""Compare models of rising order on the same runs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import InputError, LimitError, warn
from mixlab.fitting.gaussian_process.analysis import GaussianProcessAnalysis
from mixlab.fitting.generalised.analysis import separation_note
from mixlab.fitting.generalised.deviance import p_value
from mixlab.fitting.generalised.regression import GeneralisedRegression, regress_counts
from mixlab.fitting.linear.aliasing import NotEstimable, spans
from mixlab.fitting.linear.anova import difference, f_test, split_residual
from mixlab.fitting.linear.blocks import TooFewBlocks, solve
from mixlab.fitting.linear.diagnostics import UNIT_MATTERS
from mixlab.fitting.linear.least_squares import Test
from mixlab.fitting.linear.regression import Regression, regress
from mixlab.fitting.measurements import read_measurements
from mixlab.fitting.responses import read_kind, require_measured
from mixlab.fitting.transforms import BoxCox
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.terms import ORDERS, PROCESS_MODELS, QUARTIC_ORDERS
from mixlab.runs.replicates import settings_note

_NAMED = ORDERS + QUARTIC_ORDERS + PROCESS_MODELS
_GP = "gp"
_COLUMNS = ["terms", "rmse", "r2", "r2_adj", "r2_pred", "F", "p_value", "lack_of_fit_p"]
_LIKELIHOOD_COLUMNS = ["terms", "deviance", "dispersion", "r2", "p_value", "lack_of_fit_p"]


def compare_models(
    f: Formulation,
    data: pd.DataFrame,
    response: str,
    *,
    models: Iterable[str] | Mapping[str, Any] | None = None,
    blocks: str | None = None,
    transform: Any = None,
    family: str | None = None,
    trials: str | int | None = None,
    weights: str | None = None,
) -> pd.DataFrame:
    """Fit several models to one response, and test what each adds to the one before.

    Parameters
    ----------
    f : Formulation
        The region, the process variables and the process model.
    data : DataFrame
        The runs, as for `fit`.
    response : str
        The column to fit.
    models : list of str or dict, optional
        A list of orders, or of process models for the order of `f`. Or a dict from labels to
        those, to lists of terms, or to pairs such as ("linear", "crossed"). By default, every order
        up to cubic that the runs can estimate by more than rounding or weighing error. "gp"
        stands for a Gaussian process around the model of `f`, as `fit` makes it.
    blocks, transform, family, trials, weights : optional
        As for `fit`.

    Returns
    -------
    DataFrame
        A row for each model: terms, rmse, r2, r2_adj, r2_pred, F, p_value and lack_of_fit_p.
        F = (fall in SSE / terms added) / MSE compares a model with the one above it, and the first
        with the mean. It is NaN unless the model contains that one. With blocks it is Kenward and
        Roger's F. A Gaussian process has no tests, so judge it by r2_pred. Its `terms` is the sum
        of its leverages: the number of terms that would be as flexible.

        With a family the columns are terms, deviance, dispersion, r2, p_value and lack_of_fit_p.
        p_value is that of the likelihood-ratio test, and lack_of_fit_p that of Pearson's χ², which
        is NaN for runs of one trial. dispersion is 1 unless that test is significant.

    Examples
    --------
    >>> from mixlab.cases import yarn
    >>> compare_models(*yarn(), "elongation")["r2_pred"].round(2).to_dict()
    {'linear': 0.1, 'quadratic': 0.86}
    """
    kind = read_kind(family, trials, weights, blocks, transform)
    runs = read_measurements(f, data, response, blocks, transform, kind)
    fit_model = regress if kind.family is None else regress_counts
    rows: dict[str, list[Any]] = {}
    doubts = list(runs.doubts)
    above = None
    for label, model in _orders(f) if models is None else _chosen(f, models):
        if model is None:
            require_measured(kind, "models")
            process = GaussianProcessAnalysis(f, runs)
            rows[label] = _gaussian_process_row(process)
            doubts += process.warnings
            continue
        optional = models is None and bool(rows)
        try:
            regression = fit_model(f, model, runs)
        except (NotEstimable, TooFewBlocks, LimitError):
            if optional:
                break
            raise
        if regression.aliasing:
            if optional:
                break
            warn(regression.aliasing)
        if isinstance(regression, GeneralisedRegression):
            rows[label] = _likelihood_row(f, regression, above)
            if regression.solution.separated:
                note = separation_note(regression.solution, response)
                doubts.append(note.after(f"In the model {label!r}: "))
        else:
            rows[label] = _least_squares_row(f, regression, above)
            if isinstance(runs.transform, BoxCox) and not spans(f, model):
                doubts.append(f"In the model {label!r}: {UNIT_MATTERS}")
        above = regression
    if above and kind.family is None:
        doubts.append(settings_note(runs.others, above.solution.run_residuals, runs.groups))
    for doubt in filter(None, dict.fromkeys(doubts)):
        warn(doubt)
    columns = _COLUMNS if kind.family is None else _LIKELIHOOD_COLUMNS
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), columns)


def _least_squares_row(
    f: Formulation, larger: Regression, smaller: Regression | None
) -> list[float]:
    fit = larger.solution
    test = _test_of_added_terms(f, larger, smaller)
    figures = [len(larger.model.terms), larger.rmse, fit.r2, fit.r2_adj, fit.r2_pred]
    lack_of_fit = f_test(*split_residual(fit, larger.runs.groups))
    return [*figures, test.F, test.p_value, lack_of_fit.p_value]


def _likelihood_row(
    f: Formulation, larger: GeneralisedRegression, smaller: Regression | None
) -> list[float]:
    fit = larger.solution
    n, terms = fit.model_matrix.shape
    added_p = np.nan
    if spans(f, larger.model, smaller.model if smaller else None):
        matrix = smaller.solution.model_matrix if smaller else np.ones((n, 1))
        added_p = p_value(fit, fit.rise_in_deviance(matrix), terms - matrix.shape[1])
    return [terms, fit.residual_deviance, fit.variance, fit.r2, added_p, fit.lack_of_fit_p]


def _gaussian_process_row(process: GaussianProcessAnalysis) -> list[float]:
    terms = round(process.effective_terms, 1)
    figures = {"terms": terms, "rmse": process.rmse, "r2": process.r2, "r2_pred": process.r2_pred}
    return [figures.get(column, np.nan) for column in _COLUMNS]


def _test_of_added_terms(f: Formulation, larger: Regression, smaller: Regression | None) -> Test:
    """Test what a model adds to one that it contains, or else to the mean."""
    if not spans(f, larger.model, smaller.model if smaller else None):
        return Test()
    fit = larger.solution
    runs = larger.runs
    n = len(runs.values)
    if smaller and smaller.runs.transform != runs.transform:
        # The smaller model has no constant, so the two can be compared only on the fitted scale.
        runs = smaller.runs
        fit = solve(larger.model.matrix(runs.coded), runs.values, runs.blocks, runs.weights)
    if runs.blocks is None:
        before = (smaller.solution.df, smaller.solution.sse) if smaller else (n - 1, fit.sst)
        after = fit.df, fit.sse
        return f_test(difference(before, after), after)
    matrix = smaller.model.matrix(runs.coded) if smaller else np.ones((n, 1))
    added = fit.added(matrix, larger.model.matrix(runs.coded))
    return fit.test(added) if added.size else Test()


def _orders(f: Formulation) -> Iterator[tuple[str, Model]]:
    size = 0
    for order in ORDERS:
        try:
            model = _model(f, order)
        except LimitError:
            return
        if len(model.terms) > size:  # two components have no special cubic term
            size = len(model.terms)
            yield order, model


def _chosen(f: Formulation, models: Any) -> list[tuple[str, Model | None]]:
    """Each label and its model, which is None for a Gaussian process."""
    if isinstance(models, pd.Series) and models.index.inferred_type == "string":
        models = models.to_dict()
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, Iterable) else []
        if not all(isinstance(order, str) and order in (*_NAMED, _GP) for order in listed):
            listed = []
        models = {str(order): str(order) for order in listed}
    if not models:
        raise ValueError(
            'models must be a list of orders, such as ["linear", "quadratic"], or a dict such as '
            '{"small": ["a", "b", "c", "a*b"], "full": "quadratic"}.'
        )
    return [
        (label, None if isinstance(spec, str) and spec == _GP else _model(f, spec))
        for label, spec in models.items()
    ]


def _model(f: Formulation, spec: Any) -> Model:
    process_model = f.process_model
    if isinstance(spec, Iterable) and not isinstance(spec, str | Mapping):
        spec = list(spec)
    match spec:
        case str() if spec in PROCESS_MODELS:
            if not f.process or not isinstance(f.model.spec, str):
                raise InputError(
                    f"To compare the process model {spec!r}, give a formulation with process "
                    "variables and a named order, such as quadratic.",
                    argument="models",
                )
            process_model = spec
            spec = f.model.spec
        case (str(order), str(kind)) if order in _NAMED and kind in PROCESS_MODELS:
            spec = order
            process_model = kind
    return Model(f.region, spec, f.domain.process, process_model, f.model_in)
