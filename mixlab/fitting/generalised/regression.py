"""A chance or a rate as a function of the run."""

import numpy as np
from scipy.special import stdtrit

from mixlab.common.typing import Array
from mixlab.fitting.generalised.likelihood import Likelihood
from mixlab.fitting.linear.aliasing import hidden_aliasing
from mixlab.fitting.linear.least_squares import TINY, LeastSquares
from mixlab.fitting.linear.regression import Regression, checked_matrix
from mixlab.fitting.measurements import Measurements
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model

# Evenly spaced quantiles of the true value, enough for its mean and variance to two digits.
_QUANTILES = (np.arange(100) + 0.5) / 100
_HIGHEST_LINK = 25  # a rate of e to this power is as good as unlimited, and its square is a double


class GeneralisedRegression(Regression):
    """A regression whose working scale is the link: the log odds, or the logarithm of the rate.

    Goals are set on the true chance or rate, so `spread` is the same for any number of new runs.
    What a new run may show is in `noise`, and in `interval`.
    """

    solution: Likelihood

    def noise(self, x: Array) -> Array:
        fit = self.solution
        information = fit.family.usual_size(fit.sizes) * self.transform.slope(self.location(x))
        return fit.variance / np.maximum(information, TINY)

    def residuals(self) -> Array:
        return self.solution.residuals

    def interval(self, x: Array, level: float = 0.95, new_runs: int = 0) -> Array:
        """For new runs, the limits of their share of successes or of their mean count."""
        lower, upper = super().interval(x, level)
        if not new_runs:
            return np.array([lower, upper])
        fit = self.solution
        size = new_runs * fit.family.usual_size(fit.sizes)
        errors = np.multiply.outer(stdtrit(self.df, _QUANTILES), self.spread(x).scale)
        possible = np.minimum(self.location(x) + errors, _HIGHEST_LINK)
        values = self.transform.back(possible)
        # The variance of the true value, and that of the new runs around it.
        scatter = fit.variance * self.transform.slope(possible).mean(axis=0) / size
        total = fit.family.total(size, values.mean(axis=0), values.var(axis=0) + scatter)
        least = total.ppf((1 - level) / 2) / size
        most = total.ppf((1 + level) / 2) / size
        # Whole numbers could otherwise make a run look more certain than its own mean.
        return np.array([np.minimum(least, lower), np.maximum(most, upper)])


def regress_counts(f: Formulation, model: Model, runs: Measurements) -> GeneralisedRegression:
    """Fit the model to runs that have a family, or say why they cannot estimate it."""
    assert runs.family is not None and runs.weights is not None
    matrix = checked_matrix(f, model, runs)
    solution = Likelihood(runs.family, matrix, runs.observed, runs.weights)
    aliasing = hidden_aliasing(f, model, runs, LeastSquares(matrix, runs.observed))
    return GeneralisedRegression(f, model, runs, solution, aliasing)
