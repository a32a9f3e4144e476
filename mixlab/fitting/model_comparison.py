"""Compare models of rising order on the same runs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import LimitError, warn
from mixlab.fitting.gaussian_process.analysis import GaussianProcessAnalysis
from mixlab.fitting.linear.aliasing import NotEstimable, spans
from mixlab.fitting.linear.anova import difference, f_test, split_residual
from mixlab.fitting.linear.blocks import TooFewBlocks, solve
from mixlab.fitting.linear.diagnostics import UNIT_MATTERS
from mixlab.fitting.linear.least_squares import Test
from mixlab.fitting.linear.regression import Regression, regress
from mixlab.fitting.measurements import read_measurements
from mixlab.fitting.transforms import BoxCox
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.terms import ORDERS, PROCESS_MODELS, QUARTIC_ORDERS
from mixlab.runs.replicates import settings_note

_NAMED = ORDERS + QUARTIC_ORDERS + PROCESS_MODELS
_GP = "gp"
_COLUMNS = ["terms", "rmse", "r2", "r2_adj", "r2_pred", "F", "p_value", "lack_of_fit_p"]


def compare_models(
    f: Formulation,
    data: pd.DataFrame,
    response: str,
    *,
    models: Iterable[str] | Mapping[str, Any] | None = None,
    blocks: str | None = None,
    transform: Any = None,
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
    blocks, transform : optional
        As for `fit`.

    Returns
    -------
    DataFrame
        A row for each model: terms, rmse, r2, r2_adj, r2_pred, F, p_value and lack_of_fit_p.
        F = (fall in SSE / terms added) / MSE compares a model with the one above it, and the first
        with the mean. It is NaN unless the model contains that one. With blocks it is Kenward and
        Roger's F. A Gaussian process has no tests, so judge it by r2_pred. Its `terms` is the sum
        of its leverages: the number of terms that would be as flexible.

    Examples
    --------
    >>> from mixlab.cases import yarn
    >>> compare_models(*yarn(), "elongation")["r2_pred"].round(2).to_dict()
    {'linear': 0.1, 'quadratic': 0.86}
    """
    runs = read_measurements(f, data, response, blocks, transform)
    rows: dict[str, list[Any]] = {}
    doubts = list(runs.doubts)
    above = None
    scatter_note = ""
    for label, model in _orders(f) if models is None else _chosen(f, models):
        if model is None:
            process = GaussianProcessAnalysis(f, runs)
            rows[label] = _gaussian_process_row(process)
            doubts += process.warnings
            continue
        optional = models is None and bool(rows)
        try:
            regression = regress(f, model, runs)
        except (NotEstimable, TooFewBlocks, LimitError):
            if optional:
                break
            raise
        if regression.aliasing:
            if optional:
                break
            warn(regression.aliasing)
        if isinstance(runs.transform, BoxCox) and not spans(f, model):
            doubts.append(f"In the model {label!r}: {UNIT_MATTERS}")
        fit = regression.solution
        test = _test_of_added_terms(f, regression, above)
        figures = [len(model.terms), regression.rmse, fit.r2, fit.r2_adj, fit.r2_pred]
        lack_of_fit = f_test(*split_residual(fit, runs.groups))
        rows[label] = [*figures, test.F, test.p_value, lack_of_fit.p_value]
        above = regression
        scatter_note = settings_note(runs.others, fit.run_residuals, runs.groups)
    for note in filter(None, dict.fromkeys([*doubts, scatter_note])):
        warn(note)
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), _COLUMNS)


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
        fit = solve(larger.model.matrix(runs.coded), runs.values, runs.blocks)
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
                raise ValueError(
                    f"To compare the process model {spec!r}, give a formulation with process "
                    'variables and a named order, such as "quadratic".'
                )
            process_model = spec
            spec = f.model.spec
        case (str(order), str(kind)) if order in _NAMED and kind in PROCESS_MODELS:
            spec = order
            process_model = kind
    return Model(f.region, spec, f.domain.process, process_model, f.model_in)
