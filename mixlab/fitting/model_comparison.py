"""Compare models of rising order on the same runs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import LimitError, warn
from mixlab.fitting.linear.aliasing import NotEstimable, spans
from mixlab.fitting.linear.anova import difference, f_test, split_residual
from mixlab.fitting.linear.blocks import TooFewBlocks
from mixlab.fitting.linear.least_squares import Test
from mixlab.fitting.linear.regression import regress
from mixlab.fitting.measurements import read_measurements
from mixlab.fitting.replicates import settings_note
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.terms import ORDERS, PROCESS_MODELS, QUARTIC_ORDERS

_NAMED = ORDERS + QUARTIC_ORDERS + PROCESS_MODELS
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
        up to cubic that the runs can estimate by more than rounding or weighing error.
    blocks, transform : optional
        As for `fit`.

    Returns
    -------
    DataFrame
        A row for each model: terms, rmse, r2, r2_adj, r2_pred, F, p_value and lack_of_fit_p.
        F = (fall in SSE / terms added) / MSE compares a model with the one above it, and the first
        with the mean. It is NaN unless the model contains that one. With blocks it is Kenward and
        Roger's F.

    Examples
    --------
    >>> from mixlab.cases import yarn
    >>> compare_models(*yarn(), "elongation")["r2_pred"].round(2).to_dict()
    {'linear': 0.1, 'quadratic': 0.86}
    """
    runs = read_measurements(f, data, response, blocks, transform)
    rows: dict[str, list[Any]] = {}
    above, error_above = None, None
    for label, model in _orders(f) if models is None else _chosen(f, models):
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
        fit, test = regression.solution, Test()
        error, nested = (fit.df, fit.sse), spans(f, model, above)
        if nested and blocks is None:
            test = f_test(difference(error_above or (len(runs.values) - 1, fit.sst), error), error)
        elif nested:
            smaller = above.matrix(runs.coded) if above else np.ones((len(runs.values), 1))
            added = fit.added(smaller, model.matrix(runs.coded))
            test = fit.test(added) if added.size else test
        figures = [len(model.terms), fit.variance**0.5, fit.r2, fit.r2_adj, fit.r2_pred]
        lack_of_fit = f_test(*split_residual(fit, runs.groups))
        rows[label] = [*figures, test.F, test.p_value, lack_of_fit.p_value]
        above, error_above = model, error
    for note in filter(
        None, [*runs.doubts, settings_note(runs.others, fit.run_residuals, runs.groups)]
    ):
        warn(note)
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), _COLUMNS)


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


def _chosen(f: Formulation, models: Any) -> list[tuple[str, Model]]:
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, Iterable) else []
        if not all(isinstance(order, str) and order in _NAMED for order in listed):
            listed = []
        models = {order: order for order in listed}
    if not models:
        raise ValueError(
            'models must be a list of orders, such as ["linear", "quadratic"], or a dict such as '
            '{"small": ["a", "b", "c", "a*b"], "full": "quadratic"}.'
        )
    return [(label, _model(f, spec)) for label, spec in models.items()]


def _model(f: Formulation, spec: Any) -> Model:
    process_model = f.process_model
    match spec:
        case str() if spec in PROCESS_MODELS:
            if not f.process or not isinstance(f.model.spec, str):
                raise ValueError(
                    f"To compare the process model {spec!r}, give a formulation with process "
                    'variables and a named order, such as "quadratic".'
                )
            spec, process_model = f.model.spec, spec
        case (str(order), str(kind)) if order in _NAMED and kind in PROCESS_MODELS:
            spec, process_model = order, kind
    return Model(f.region, spec, f.domain.process, process_model)
