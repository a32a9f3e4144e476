"""The tables and sentences of a binomial or a Poisson fit."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import Message
from mixlab.common.typing import Array
from mixlab.fitting.families import Binomial
from mixlab.fitting.generalised.deviance import LikelihoodStep, deviance_table
from mixlab.fitting.generalised.likelihood import Likelihood
from mixlab.fitting.generalised.regression import GeneralisedRegression, regress_counts
from mixlab.fitting.linear import diagnostics
from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.analysis import RegressionAnalysis
from mixlab.fitting.linear.reduction import Step
from mixlab.fitting.measurements import Measurements
from mixlab.problem.formulation import Formulation


class GeneralisedAnalysis(RegressionAnalysis):
    """The formulation's model, fitted to the log odds of a chance or the logarithm of a rate."""

    predictor: GeneralisedRegression

    def __init__(self, f: Formulation, runs: Measurements) -> None:
        self.f = f
        self.runs = runs
        self.predictor = regress_counts(f, f.model, runs)
        fit = self.predictor.solution
        self.kind = f"a {fit.family.title} fit"
        self.r2 = fit.r2
        doubts = [self.predictor.aliasing, *runs.doubts]
        if fit.separated:
            doubts.append(separation_note(fit, runs.response))
        if fit.overdispersed:
            doubts.append(_overdispersion_note(fit, runs.response))
        self.warnings = tuple(filter(None, doubts))

    def _step(self, by: str, matrix: Array) -> Step:
        return LikelihoodStep(self.predictor.solution, by, matrix)

    @cached_property
    def _deviances(self) -> pd.DataFrame:
        return deviance_table(self.f, self.predictor.solution)

    def anova(self) -> pd.DataFrame:
        return self._deviances.copy()

    def diagnostics(self) -> pd.DataFrame:
        fit = self.predictor.solution
        return self._diagnostics(fit.fitted, fit.means - fit.fitted)

    def notes(self) -> Iterator[str]:
        fit = self.predictor.solution
        if self.runs.success:
            yield f"{self.runs.success!r} counts as success, so predictions are its chance."
        if not spans(self.f, self.f.model):
            yield diagnostics.NO_CONSTANT
        if self.reduced_by:
            yield diagnostics.SELECTED
        if not fit.residual_df:
            yield (
                "There are as many terms as runs, so neither lack of fit nor overdispersion can be "
                "noticed. The errors hold only if there is none."
            )
        yield from diagnostics.outlier_notes(self.predictor)
        yield from diagnostics.model_notes(self._deviances)

    def summary_parts(self) -> list[Any]:
        fit = self.predictor.solution
        family = fit.family
        runs = self.runs
        title = f"{family.name.capitalize()} fit of {runs.response}: {self.f.model.summary()}"
        title += f", {len(runs.labels)} runs"
        quantity = family.quantity
        if isinstance(family, Binomial):
            quantity += f" of {runs.success or 'success'}"
            title += f", {fit.sizes @ fit.means:.0f} successes in {fit.sizes.sum():.0f} trials"
        whose = "Firth's coefficients" if fit.separated else "The coefficients"
        lines = f"{whose} are for the {family.link_name} of the {quantity}."
        if np.isfinite(self.r2):
            lines += f" Share of the deviance explained: {self.r2:.4f}."
        return [title, lines, *self._tables()]


def separation_note(fit: Likelihood, response: str) -> Message:
    """The warning for a fit whose estimates are Firth's."""
    if not np.ptp(fit.means):
        cause = f"Every run has the same result for {response!r}"
    elif isinstance(fit.family, Binomial):
        cause = f"The model can predict {response!r} perfectly at some or all of the runs"
    else:
        cause = f"The model can predict perfectly some runs at which {response!r} is 0"
    return Message(
        f"{cause} (separation), so the likeliest coefficients would be infinite. Firth's "
        "estimates are used instead, which are finite. Fewer terms, or more runs where the result "
        "changes, would make them more certain.",
        argument="model",
        cause="separation",
    )


def _overdispersion_note(fit: Likelihood, response: str) -> Message:
    return Message(
        f"The variance of {response!r} is {fit.variance:.3g} times that of a {fit.family.title} "
        f"result (overdispersion, p = {fit.lack_of_fit_p:.2g}). The errors, tests and intervals "
        "allow for that. Either batches of one blend differ, or the model lacks terms.",
        cause="overdispersion",
    )
