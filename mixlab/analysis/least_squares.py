"""Ordinary least squares that stays accurate in narrow regions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

DEPENDENT = 1e-11  # relative size below which a column adds nothing to those before it


@dataclass(frozen=True)
class LeastSquares:
    """A statsmodels fit to Q, where the model matrix is X = QR.

    XᵀX for concrete has a condition number near 1e17, past what doubles can invert. Q is
    orthonormal, so the fit is exact, and R converts its coefficients back to the model's terms.
    """

    triangle: np.ndarray
    results: Any

    @property
    def coefficients(self) -> np.ndarray:
        return solve_triangular(self.triangle, self.results.params)

    @property
    def df(self) -> int:
        """Degrees of freedom left for error."""
        return round(self.results.df_resid)

    @property
    def variance(self) -> float:
        """The residual mean square; NaN for a saturated fit."""
        return float(self.results.ssr / self.df) if self.df else np.nan

    @property
    def leverage(self) -> np.ndarray:
        return np.sum(self.results.model.exog**2, axis=1)

    def relative_variance(self, rows: np.ndarray) -> np.ndarray:
        """fᵀ(XᵀX)⁻¹f for each row f of an (m, p) array."""
        return np.sum(solve_triangular(self.triangle, rows.T, trans="T") ** 2, axis=0)


def least_squares(matrix: np.ndarray, values: np.ndarray) -> LeastSquares:
    """Fit `values` (n,) to the columns of `matrix` (n, p), which must be independent.

    >>> line = least_squares(np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 3, 5]))
    >>> line.coefficients.round(9).tolist(), line.df
    ([1.0, 2.0], 1)
    """
    from statsmodels.regression.linear_model import OLS

    orthonormal, triangle = np.linalg.qr(matrix)
    return LeastSquares(triangle, OLS(values, orthonormal, hasconst=False).fit())


def dependent_columns(matrix: np.ndarray) -> list[int]:
    """The columns that are combinations of those before them.

    >>> dependent_columns(np.array([[1.0, 2, 0], [1, 2, 1]]))
    [1]
    """
    basis = np.empty((len(matrix), 0))
    dependent = []
    for index, column in enumerate(matrix.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # a second pass restores orthogonality lost to rounding
        size = np.linalg.norm(rest)
        if size <= DEPENDENT * np.linalg.norm(column):
            dependent.append(index)
        else:
            basis = np.column_stack([basis, rest / size])
    return dependent
