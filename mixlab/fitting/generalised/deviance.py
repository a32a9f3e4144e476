"""Test a model's terms by the deviance that they explain: likelihood-ratio tests."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from mixlab.common.typing import Array
from mixlab.fitting.generalised.likelihood import Likelihood
from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.anova import linear_terms, nested_terms
from mixlab.fitting.linear.least_squares import Test
from mixlab.fitting.linear.reduction import criterion
from mixlab.problem.formulation import Formulation


def p_value(fit: Likelihood, deviance: float, df: int) -> float:
    """That of a fall in deviance: by χ², or by F if the fit had to estimate its dispersion."""
    if not df:
        return np.nan
    if fit.overdispersed:
        return Test.of(deviance / df / fit.variance, df, fit.df).p_value
    return float(chdtrc(df, deviance))


def deviance_table(f: Formulation, fit: Likelihood) -> pd.DataFrame:
    """Sequential deviances. A source with no degrees of freedom has no row."""
    n, terms = fit.model_matrix.shape
    rows = {}
    has_mean = spans(f, f.model)
    explained = fit.rise_in_deviance(np.ones((n, 1))) if has_mean else np.nan
    if has_mean:
        rows["model"] = terms - 1, explained, p_value(fit, explained, terms - 1)
    if has_mean and spans(f, f.model, terms=linear_terms(f.model)):
        unexplained = explained
        size = 1
        for source, kept in nested_terms(f).items():
            left = fit.rise_in_deviance(fit.model_matrix[:, kept])
            df = int(kept.sum()) - size
            fall = max(unexplained - left, 0.0)
            rows[source] = df, fall, p_value(fit, fall, df)
            unexplained = left
            size += df
    rows["residual"] = fit.residual_df, fit.residual_deviance, np.nan
    if has_mean:
        rows["total"] = n - 1, explained + fit.residual_deviance, np.nan
    columns = ["df", "deviance", "p_value"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="source"), columns)
    return table[table["df"] > 0]


class LikelihoodStep:
    """One model on the way of a backward elimination. The `full` model's dispersion is held."""

    def __init__(self, full: Likelihood, by: str, matrix: Array) -> None:
        self.full = full
        self.by = by
        self.fit = Likelihood(full.family, matrix, full.means, full.sizes)

    def score(self, by: str) -> float:
        return self._score(by, rise=0, dropped=0)

    def _score(self, by: str, rise: float, dropped: int) -> float:
        full = self.full
        parameters = self.fit.model_matrix.shape[1] - dropped
        n = full.family.observations(full.sizes)
        if full.overdispersed:
            parameters += 1
            n = len(full.sizes)  # the trials of a run are then not independent
        return criterion(by, (self.fit.deviance + rise) / full.variance, parameters, n)

    def weakest(self, places: list[Array]) -> tuple[int, float]:
        matrix = self.fit.model_matrix
        rises = [self.fit.rise_in_deviance(np.delete(matrix, place, axis=1)) for place in places]
        losses = list(zip(rises, map(len, places), strict=True))
        p_values = np.array([p_value(self.full, *loss) for loss in losses])
        costs = -p_values if self.by == "p" else [self._score(self.by, *loss) for loss in losses]
        weakest = int(np.lexsort(np.array([rises, costs]))[0])
        return weakest, float(p_values[weakest])
