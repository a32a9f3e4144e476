"""The tables and sentences of a least-squares fit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import InputError
from mixlab.common.typing import Array
from mixlab.fitting.analysis import Analysis, as_text
from mixlab.fitting.linear import diagnostics
from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.anova import anova_table
from mixlab.fitting.linear.box_cox import best_power, profile_deviance
from mixlab.fitting.linear.coefficients import coefficient_table, component_effects
from mixlab.fitting.linear.equation import formula
from mixlab.fitting.linear.reduction import CRITERIA, LeastSquaresStep, Step, eliminate
from mixlab.fitting.linear.regression import Regression, regress
from mixlab.fitting.measurements import Measurements
from mixlab.fitting.transforms import BoxCox, Transform
from mixlab.problem.formulation import Formulation
from mixlab.runs.replicates import settings_note


class RegressionAnalysis(Analysis):
    """What least squares shares with other fits of a linear model: its terms, and their tables."""

    f: Formulation
    predictor: Regression

    def __init__(self, f: Formulation, runs: Measurements) -> None:
        raise NotImplementedError

    def _step(self, by: str, matrix: Array) -> Step:
        """The fit of some of the model's columns, for backward elimination by a criterion."""
        raise NotImplementedError

    def coefficients(self, scale: str) -> pd.DataFrame:
        return coefficient_table(self.f, self.predictor, scale)

    def effects(self, run: Array, direction: str) -> pd.DataFrame:
        return component_effects(self.f, self.predictor, run, direction)

    def equation(self, cells: Any) -> str:
        return formula(self.f, self.predictor, cells)

    def reduced(self, by: str, level: float) -> Analysis:
        if not self.predictor.df and by != "aicc":
            raise InputError(
                f"With as many terms as runs there is no {CRITERIA[by]}.",
                'Use "aicc".',
                argument="by",
            )
        kept, steps = eliminate(self.f, self.predictor, by, level, partial(self._step, by))
        f = self.f
        if not kept.all():
            f = f.replace(model=np.array(f.model.terms)[kept].tolist())
        smaller = type(self)(f, self.runs)
        smaller.steps = steps
        smaller.reduced_by = CRITERIA[by]
        return smaller

    def _diagnostics(self, fitted: Array, residuals: Array) -> pd.DataFrame:
        fit = self.predictor.solution
        columns = {
            "observed": self.runs.observed,
            "fitted": fitted,
            "residual": residuals,
            "studentized": fit.studentized,
            "leverage": fit.leverage,
            "cooks_distance": fit.cooks_distance,
        }
        return pd.DataFrame(columns, self.runs.labels.copy())

    def _tables(self) -> list[Any]:
        """The end of the summary: the coefficients, the tests, and any terms that were dropped."""
        parts: list[Any] = [as_text(self.coefficients("proportions")), as_text(self.anova())]
        if self.steps is not None:
            steps = as_text(self.steps.set_index("dropped").rename({"": "(none)"}))
            parts += [f"Terms dropped by {self.reduced_by}, in turn:", steps]
        return parts


class LinearAnalysis(RegressionAnalysis):
    """The formulation's model, fitted by least squares, with random blocks if there are any."""

    kind = "a least-squares fit"

    def __init__(self, f: Formulation, runs: Measurements) -> None:
        self.f = f
        self.predictor = regress(f, f.model, runs)
        self.runs = self.predictor.runs
        solution = self.predictor.solution
        self.r2 = solution.r2
        self.r2_adj = solution.r2_adj
        self.r2_pred = solution.r2_pred
        self.rmse = self.predictor.rmse
        self._working_anova = anova_table(f, solution, runs.groups)
        doubts = [self.predictor.aliasing, *runs.doubts]
        doubts.append(settings_note(runs.others, solution.run_residuals, runs.groups))
        if isinstance(runs.transform, BoxCox) and not spans(f, f.model):
            doubts.append(diagnostics.UNIT_MATTERS)
        if not solution.df:
            doubts.append(diagnostics.SATURATED)
        self.warnings = tuple(filter(None, doubts))

    def variance_components(self) -> pd.Series:
        residual = self.rmse * self.rmse
        block = np.nan if self.runs.blocks is None else self.predictor.solution.eta * residual
        return pd.Series({"block": block, "residual": residual}, name="variance")

    def box_cox(self) -> pd.Series:
        return best_power(self.f, self.predictor)

    def box_cox_profile(self) -> Callable[[float], float]:
        return profile_deviance(self.f, self.predictor)

    def _step(self, by: str, matrix: Array) -> Step:
        return LeastSquaresStep(self.runs, by, matrix)

    def anova(self) -> pd.DataFrame:
        table = self._working_anova.copy()
        stretch = self.runs.transform.stretch
        table[["sum_sq", "mean_sq"]] *= stretch * stretch
        return table

    def diagnostics(self) -> pd.DataFrame:
        fit = self.predictor.solution
        runs = self.runs
        working = fit.run_residuals / np.sqrt(fit.weights)
        fitted = runs.transform.back(fit.tidy(runs.values - working))
        residual = working if runs.transform == Transform() else runs.observed - fitted
        return self._diagnostics(fitted, residual)

    def notes(self) -> Iterator[str]:
        solution = self.predictor.solution
        if not spans(self.f, self.f.model):
            yield diagnostics.NO_CONSTANT
        if self.runs.weights is not None:
            yield diagnostics.WEIGHTED
        if self.reduced_by:
            yield diagnostics.SELECTED
        if self.runs.blocks is not None and solution.sse and not solution.eta:
            yield diagnostics.NO_BLOCK_VARIANCE
        yield from diagnostics.scale_notes(self.predictor)
        yield from diagnostics.error_notes(self.predictor, self._working_anova)

    def summary_parts(self) -> list[Any]:
        runs = self.runs
        figures = {"R²": self.r2, "adjusted R²": self.r2_adj, "predicted R²": self.r2_pred}
        known = [f"{name} {value:.4f}" for name, value in figures.items() if np.isfinite(value)]
        if np.isfinite(self.rmse):
            known.append(f"RMSE {self.rmse:.4g}")
        response = runs.transform.label(runs.response)
        title = f"Fit of {response}: {self.f.model.summary()}, {len(runs.values)} runs"
        if runs.weights is not None:
            title += " with weights"
        if runs.blocks is not None:
            title += f" in {runs.blocks.max() + 1} blocks"
            between = self.variance_components()["block"] ** 0.5
            known.append(f"standard deviation of blocks {between:.4g}")
        return [title, ", ".join(known), *self._tables()]
