"""Ordinary least squares that stays accurate in narrow regions."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import fdtrc

from mixlab.common.libraries import settings_kept
from mixlab.common.typing import Array

TINY = 1e-300  # stands in for 0 in a logarithm or a divisor
_ROUNDING = 1e-12  # a figure this small beside the responses comes from arithmetic alone
_FULL_LEVERAGE = 1 - 1e-9  # above this, a leverage is 1 but for rounding


class Test(NamedTuple):
    """An F test. It is NaN where there is no error to compare with."""

    F: float = np.nan
    error_df: float = np.nan
    p_value: float = np.nan

    @classmethod
    def of(cls, value: float, df: float, error_df: float) -> "Test":
        return cls(value, error_df or np.nan, float(fdtrc(df, error_df, value)))


class LeastSquares:
    """A statsmodels fit to Q, where the model matrix is X = QR.

    XᵀX for concrete is too badly conditioned to invert in doubles. Q, the `basis`, is orthonormal,
    so the fit loses nothing, and R converts its coefficients, the `effects`, back to the terms.

    With `weights`, a run's variance is `variance` / weight. `matrix`, `values` and `residuals` are
    then those of the runs as `weigh` scales them, and `model_matrix` and `responses` are as given.

    >>> line = LeastSquares(np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 3, 5]))
    >>> line.coefficients.round(9).tolist(), line.df
    ([1.0, 2.0], 1)
    """

    eta = 0.0  # the variance between blocks over that within them

    def __init__(self, matrix: Array, values: Array, weights: Array | None = None) -> None:
        with settings_kept():
            from statsmodels.regression.linear_model import OLS

        self.model_matrix = matrix
        self.responses = values
        self.weights = np.ones(len(values)) if weights is None else weights
        self.matrix = self.weigh(matrix)
        self.values = self.weigh(values)
        self.df: float = len(values) - matrix.shape[1]
        self.basis, self.triangle = np.linalg.qr(self.matrix)
        ols = OLS(self.values, self.basis, hasconst=False).fit()
        self.effects = ols.params
        self._rounding = _ROUNDING * min(np.abs(values).max(), np.abs(self.values).max())
        estimates = solve_triangular(self.triangle, self.effects)
        matters = np.abs(estimates) * np.abs(self.matrix).max(axis=0) > self._rounding
        self.coefficients = np.where(matters, estimates, 0.0)
        self.residuals = self.tidy(ols.resid)
        self.sse = float(self.residuals @ self.residuals)
        self.variance = ratio(self.sse, self.df)
        self.r2 = 1 - ratio(self.sse, self.sst)
        self.r2_adj = 1 - ratio(self.variance * (len(values) - 1), self.sst)

    def weigh(self, by_run: Array) -> Array:
        """(n, ...) figures, as they are for runs made independent and equally precise."""
        return (by_run.T * np.sqrt(self.weights)).T

    def tidy(self, responses: Array) -> Array:
        """Figures on the response's scale, with 0 in place of -0 and 1e-17."""
        return np.where(np.abs(responses) > self._rounding, responses, 0.0)

    @cached_property
    def sst(self) -> float:
        # statsmodels would guess whether to centre, and guesses wrong when rows sum to 0.9999.
        ones = self.weigh(np.ones(len(self.values)))
        about_mean = self.values - ones * (ones @ self.values) / (ones @ ones)
        return float(np.sum(self.tidy(about_mean) ** 2))

    @property
    def deviance(self) -> float:
        """-2 log likelihood at its maximum. An exact fit counts as leaving rounding error."""
        n = len(self.values)
        variance = max(self.sse / n, self._rounding**2, TINY)
        return float(n * np.log(2 * np.pi * np.e * variance) - np.log(self.weights).sum())

    # Each run's influence. statsmodels would refit once for each run, and knows no blocks.

    @cached_property
    def run_residuals(self) -> Array:
        """Each response less the prediction, and less the predicted effect of its block.

        Each is multiplied by the root of its weight.
        """
        return self.residuals

    @cached_property
    def _precision(self) -> Array:
        return np.ones(len(self.values))

    @cached_property
    def _model_leverage(self) -> Array:
        """The part of each run's leverage that acts through the coefficients."""
        return np.sum(self.basis**2, axis=1)

    @cached_property
    def leverage(self) -> Array:
        """By run. At 1 the fit passes through the run whatever its response: nothing checks it."""
        leverage = self._model_leverage + (1 - self._precision)
        return np.where(leverage > _FULL_LEVERAGE, 1.0, leverage)

    @property
    def r2_pred(self) -> float:
        """From PRESS: each run is predicted by the fit to all the others."""
        if 1 in self.leverage:
            return np.nan
        press = self._precision @ (self.run_residuals / (1 - self.leverage)) ** 2
        return 1 - ratio(press, self.sst)

    @property
    @np.errstate(all="ignore")
    def _standardized(self) -> Array:
        scaled = self.run_residuals / np.sqrt(self.variance * (1 - self.leverage))
        return np.where((self.leverage < 1) & (self.sse > 0), scaled, np.nan)

    @property
    def studentized(self) -> Array:
        """Each residual over its standard error, with the variance estimated from other runs."""
        r = self._standardized
        if self.df <= 1:
            return np.full(len(r), np.nan)
        left = np.maximum(self.df - r**2, np.finfo(float).eps)  # 0 if the others fit exactly
        return r * np.sqrt((self.df - 1) / left)

    @property
    def cooks_distance(self) -> Array:
        """How far the coefficients move when each run is left out."""
        influence = self._standardized**2 * self._model_leverage / (1 - self.leverage)
        return influence / len(self.effects)

    # Errors and tests

    def whiten(self, rows: Array) -> Array:
        """(m, p) rows of a model matrix, in the basis that is orthonormal over the runs."""
        return solve_triangular(self.triangle, rows.T, trans="T").T

    def relative_variance(self, rows: Array) -> Array:
        """fᵀ(XᵀX)⁻¹f for each row f of an (m, p) array."""
        return np.sum(self.whiten(rows) ** 2, axis=1)

    def covariance(self, rows: Array, others: Array) -> Array:
        """Between each of `rows @ coefficients` and each of `others @ coefficients`."""
        return self.variance * self.whiten(rows) @ self.whiten(others).T

    def prediction_spread(self, rows: Array, new_runs: int = 0) -> tuple[Array, Array]:
        """`inference` for rows that are runs, and not contrasts."""
        return self.inference(rows, new_runs)

    def inference(self, rows: Array, new_runs: int = 0) -> tuple[Array, Array]:
        """The standard error of each of `rows @ coefficients`, and its degrees of freedom.

        With `new_runs`, the error is that of the mean of so many more runs, made in a new block.
        Each has a weight of 1.
        """
        noise = 1 / new_runs if new_runs else 0
        variance = self.variance * (self.relative_variance(rows) + noise)
        return np.sqrt(variance), np.full(len(rows), self.df)

    def added(self, smaller: Array, larger: Array) -> Array:
        """Orthonormal columns, in the basis, for what one model matrix adds to another."""
        inner = np.linalg.qr(self.basis.T @ self.weigh(smaller))[0]
        outer = np.linalg.qr(self.basis.T @ self.weigh(larger))[0]
        rest = np.linalg.svd(outer - inner @ (inner.T @ outer), full_matrices=False)[0]
        return rest[:, : larger.shape[1] - smaller.shape[1]]

    def test(self, directions: Array) -> Test:
        """Test that the `effects` are zero along some orthonormal columns."""
        mean_square = np.mean((self.effects @ directions) ** 2)
        return Test.of(ratio(mean_square, self.variance), directions.shape[1], self.df)


def ratio(top: Any, bottom: Any) -> float:
    """The quotient, or NaN where there is nothing to divide by."""
    return float(top / bottom) if bottom > 0 else np.nan
