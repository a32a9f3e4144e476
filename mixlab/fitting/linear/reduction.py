"""Drop the terms that a model does not need, one at a time: backward elimination."""

from collections import defaultdict
from collections.abc import Callable
from typing import Protocol

import numpy as np
import pandas as pd

from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import constant_coefficients, spans
from mixlab.fitting.linear.anova import linear_terms
from mixlab.fitting.linear.blocks import solve
from mixlab.fitting.linear.least_squares import TINY
from mixlab.fitting.linear.regression import Regression
from mixlab.fitting.measurements import Measurements
from mixlab.fitting.transforms import BoxCox
from mixlab.problem.formulation import Formulation
from mixlab.problem.terms import UNCODED, Factor, Term

CRITERIA = {"aicc": "AICc", "bic": "BIC", "p": "p-value"}


class Step(Protocol):
    """The fit of one model on the way, as some kind of fit judges it."""

    def score(self, by: str) -> float:
        """Its "aicc" or its "bic"."""

    def weakest(self, places: list[Array]) -> tuple[int, float]:
        """Which group of its columns would be missed least, and that group's p-value."""


def _divides(parent: Term, child: Term) -> bool:
    powers = dict(child.key())
    for factor, power in child.key():
        if factor.function == UNCODED and power > 0:  # "oven" is a parent of "oven/time"
            powers[factor._replace(function="")] = power
    return all(powers.get(factor, 0) / power >= 1 for factor, power in parent.key())


def _parents(terms: list[Term], q: int) -> Array:
    """[i, j] says whether term i must stay while term j does."""
    needed = np.array([[a != b and _divides(a, b) for b in terms] for a in terms])
    # The KCV model has no term "oven". Its terms "a*oven" add up to that parent of "oven^2".
    of_settings = [all(factor.variable >= q for factor in term.factors) for term in terms]
    for i, term in enumerate(terms):
        if len(term.factors) != 2:
            continue
        first, second = sorted(term.factors)
        is_component = first.variable < q and first == Factor(first.variable)
        setting = Term((second,))
        if is_component and setting not in terms:
            needed[i] |= np.array([_divides(setting, b) for b in terms]) & of_settings
    return needed


def criterion(by: str, deviance: float, parameters: int, n: float) -> float:
    """BIC, or else AICc, from -2 log likelihood."""
    if by == "bic":
        return deviance + parameters * np.log(n)
    spare = n - parameters - 1
    return deviance + 2 * parameters * n / spare if spare > 0 else np.inf


def eliminate(
    f: Formulation, fit: Regression, by: str, level: float, fit_columns: Callable[[Array], Step]
) -> tuple[Array, pd.DataFrame]:
    """Which of the model's columns to keep, and the steps that led there.

    By p-value, it stops when every term that could go is significant. By a criterion, it goes on
    to the linear model and then returns to the best model met, since a criterion can rise and then
    fall again.
    """
    model = fit.model
    runs = fit.runs
    columns = defaultdict(list)
    for i, column in enumerate(model.columns):
        columns[column.without_levels()].append(i)
    terms = list(columns)
    groups = list(columns.values())
    needed = _parents(terms, len(model.components))
    staying = linear_terms(model)
    if isinstance(runs.transform, BoxCox) and spans(f, model):
        # Without the terms that make up a constant, the fit would depend on the response's unit.
        staying = staying | (constant_coefficients(f, model) != 0)
    fixed = np.array([staying[group].any() for group in groups])
    matrix = model.matrix(runs.coded)
    present = np.ones(len(terms), bool)
    kept = np.ones(len(model.terms), bool)
    path = []
    steps = []
    dropped = ""
    p_value = np.nan
    while True:
        step = fit_columns(matrix[:, kept])
        size = int(kept.sum())
        scores = {name: step.score(name) for name in ("aicc", "bic")}
        path.append(kept.copy())
        steps.append({"dropped": dropped, "p_value": p_value, "terms": size, **scores})
        free = np.flatnonzero(present & ~fixed & ~needed[:, present].any(axis=1))
        if not len(free) or present.sum() == 1:
            break
        places = [np.cumsum(kept)[groups[i]] - 1 for i in free]
        weakest, p_value = step.weakest(places)
        if by == "p" and p_value <= level:
            break
        leaving = free[weakest]
        present[leaving] = False
        kept[groups[leaving]] = False
        dropped = terms[leaving].label(model.components, model.process)
    table = pd.DataFrame(steps).rename_axis("step")
    last = len(table) - 1 if by == "p" else int(table[by][::-1].idxmin())
    return path[last], table[: last + 1]


class LeastSquaresStep:
    """One model on the way, by least squares. The ratio of its variances is held in `weakest`."""

    def __init__(self, runs: Measurements, by: str, matrix: Array) -> None:
        self.by = by
        self.fit = solve(matrix, runs.values, runs.blocks, runs.weights)
        self.variances = 1 if runs.blocks is None else 2
        to_fitted_scale = 2 * len(matrix) * runs.transform.log_stretch
        self.deviance = self.fit.deviance + to_fitted_scale

    def score(self, by: str) -> float:
        n, p = self.fit.matrix.shape
        return criterion(by, self.deviance, p + self.variances, n)

    def weakest(self, places: list[Array]) -> tuple[int, float]:
        fit = self.fit
        n, p = fit.matrix.shape
        units = fit.whiten(np.eye(p))
        directions = [np.linalg.qr(units[place].T)[0] for place in places]
        rises = np.array([np.sum(fit.tidy(fit.effects @ d) ** 2) for d in directions])
        if self.by == "p" and fit.sse:
            costs = [-fit.test(d).p_value for d in directions]
        else:
            deviances = n * np.log(fit.sse + rises + TINY)
            sizes = [p - len(place) + self.variances for place in places]
            costs = [criterion(self.by, *pair, n) for pair in zip(deviances, sizes, strict=True)]
        weakest = int(np.lexsort(np.array([rises, costs]))[0])
        if fit.sse:
            return weakest, fit.test(directions[weakest]).p_value
        if not fit.df:
            return weakest, np.nan
        return weakest, 0.0 if rises[weakest] else 1.0  # an exact fit needs a term or does not
