"""One model fitted to one response, in arrays: what the tables, plots and searches work from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixlab.common.checks import whole_number
from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import hidden_aliasing, require_estimable, spans
from mixlab.fitting.linear.blocks import solve
from mixlab.fitting.linear.least_squares import LeastSquares
from mixlab.fitting.measurements import Measurements
from mixlab.fitting.predictor import Predictor, Spread
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.runs.made import require_defined_terms

MAX_CELLS = 10_000_000  # of the model matrix, which is held several times over
_CHUNK = 2000  # runs whose model matrix is held at once
_IMMATERIAL = 3e-4  # of the response's standard deviation; a smaller change misleads nobody


class Regression(Predictor):
    """The runs, the model and its solution. `aliasing` is a warning about them, or "".

    `solution` is on the working scale of the `transform`.
    """

    runs: Measurements

    def __init__(
        self,
        f: Formulation,
        model: Model,
        runs: Measurements,
        solution: LeastSquares,
        aliasing: str,
    ) -> None:
        self.formulation = f
        self.model = model
        self.runs = runs
        self.solution = solution
        self.aliasing = aliasing
        self.response = runs.response
        self.transform = runs.transform
        self.df = solution.df

    @property
    def rmse(self) -> float:
        """The standard deviation of one run, on the fitted scale."""
        return self.solution.variance**0.5 * self.transform.stretch

    def rows(self, x: Array) -> Array:
        """The model matrix of (n, q + m) runs."""
        return self.model.averaged_matrix(x)

    def _in_chunks(self, x: Array) -> Iterator[Array]:
        """The model matrix of (..., q + m) runs, some rows at a time."""
        flat = x.reshape(-1, x.shape[-1])
        return map(self.rows, np.array_split(flat, len(flat) // _CHUNK + 1))

    def location(self, x: Array) -> Array:
        parts = [rows @ self.solution.coefficients for rows in self._in_chunks(x)]
        return self.solution.tidy(np.concatenate(parts)).reshape(x.shape[:-1])

    def location_gradient(self, x: Array) -> Array:
        return self.model.gradient(x, self.solution.coefficients)

    def spread(self, x: Array, new_runs: int = 0) -> Spread:
        parts = [self.solution.prediction_spread(rows, new_runs) for rows in self._in_chunks(x)]
        scale, df = np.concatenate(parts, axis=1)
        return Spread(scale.reshape(x.shape[:-1]), df.reshape(x.shape[:-1]))

    def covariance(self, x: Array, others: Array) -> Array:
        return self.solution.covariance(self.rows(x), self.rows(others))

    def residuals(self) -> Array:
        return super().residuals() * np.sqrt(self.solution.weights)

    def remoteness(self, x: Array) -> float:
        """From the runs alone, so that it is known even where the error is not."""
        variances = self.solution.relative_variance(self.rows(np.r_[[x], self.runs.coded]))
        return float(np.sqrt(variances[0] / variances[1:].max()))


def checked_matrix(f: Formulation, model: Model, runs: Measurements) -> Array:
    """The runs' model matrix, or an error that says why they cannot estimate the model."""
    cells = len(runs.values) * len(model.terms)
    whole_number(cells, "The number of runs times the number of terms", most=MAX_CELLS)
    require_defined_terms(f, model, runs.coded, runs.labels)
    matrix = model.matrix(runs.coded)
    require_estimable(model, matrix, runs)
    return matrix


def regress(f: Formulation, model: Model, runs: Measurements) -> Regression:
    """Fit the model to the runs, or say why they cannot estimate it."""
    matrix = checked_matrix(f, model, runs)
    if runs.transform.shift and not spans(f, model):
        runs = _on_fitted_scale(runs)
    solution = solve(matrix, runs.values, runs.blocks, runs.weights)
    is_plain = runs.blocks is None and runs.weights is None
    plain = solution if is_plain else LeastSquares(matrix, runs.values)
    aliasing = hidden_aliasing(f, model, runs, plain)
    if runs.as_printed is not None:
        # Books and other programs leave 0.3333 as it stands. Agree with them to the last digit,
        # unless that bends the surface: in a narrow region, or with a response far from zero.
        printed = solve(model.matrix(runs.as_printed), runs.values, runs.blocks, runs.weights)
        change = np.abs(matrix @ (printed.coefficients - solution.coefficients)).max()
        if change < _IMMATERIAL * runs.values.std():
            solution = printed
    return Regression(f, model, runs, solution, aliasing)


def _on_fitted_scale(runs: Measurements) -> Measurements:
    """The runs without the shift of their working scale, which only a constant can absorb."""
    scale = runs.transform.uncentred()
    values = scale.forward(runs.observed)
    if not np.isfinite(values).all():
        raise ValueError(
            "This power of the response is too large to compute. Give the model every linear "
            "blending term, or choose a power nearer 0."
        )
    return replace(runs, transform=scale, values=values)
