"""One model fitted to one response, in arrays: what the tables, plots and searches work from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from mixlab.common.checks import whole_number
from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import hidden_aliasing, require_estimable, spans
from mixlab.fitting.linear.blocks import solve
from mixlab.fitting.linear.least_squares import LeastSquares
from mixlab.fitting.measurements import Measurements, require_divisors
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model

MAX_CELLS = 10_000_000  # of the model matrix, which is held several times over
_CHUNK = 2000  # runs whose model matrix is held at once
_IMMATERIAL = 3e-4  # of the response's standard deviation; a smaller change misleads nobody


@dataclass(frozen=True)
class Regression:
    """The runs, the model and its solution. `aliasing` is a warning about them, or "".

    Methods take coded runs, (..., q + m). A setting that is NaN in them is averaged over.
    `solution` is on the working scale of `runs.transform`.
    """

    model: Model
    runs: Measurements
    solution: LeastSquares
    aliasing: str

    @property
    def rmse(self) -> float:
        """The standard deviation of one run, on the fitted scale."""
        return self.solution.variance**0.5 * self.runs.transform.stretch

    def rows(self, x: Array) -> Array:
        """The model matrix of (n, q + m) runs."""
        model = self.model
        unset = np.asarray(np.isnan(x).any(axis=0))
        if not unset.any():
            return model.matrix(x)
        rows = model.factor_matrix(np.nan_to_num(x), np.flatnonzero(~unset))
        for j, variable in enumerate(model.process, len(unset) - len(model.process)):
            if unset[j]:
                settings, weights = variable.averaging_rule(model.degree_in([j]))
                rows *= weights @ model.factor_matrix(np.outer(settings, np.ones(len(unset))), [j])
        return rows

    def _each(self, of_rows: Callable[[Array], Array], x: Array) -> Array:
        flat = x.reshape(-1, x.shape[-1])
        chunks = np.array_split(flat, len(flat) // _CHUNK + 1)
        return np.concatenate([of_rows(self.rows(chunk)) for chunk in chunks]).reshape(x.shape[:-1])

    def at(self, x: Array) -> Array:
        """The prediction on the working scale."""
        return self._each(lambda rows: rows @ self.solution.coefficients, x)

    def gradient(self, x: Array) -> Array:
        """The gradient of `at`, shaped like the runs."""
        return self.model.gradient(x, self.solution.coefficients)

    def predict(self, x: Array) -> Array:
        """The prediction as it is shown to people: on the response's own scale, and tidied."""
        return self.runs.transform.back(self.solution.tidy(self.at(x)))

    def std_error(self, x: Array) -> Array:
        """The standard error of `predict`; for a transformed response, by the delta method."""
        error = self._each(lambda rows: self.solution.inference(rows)[0], x)
        return self.runs.transform.std_error(self.at(x), error)

    def interval(self, x: Array, level: float = 0.95, new_run: bool = False) -> Array:
        """The (2, n) limits for the true response at (n, q + m) runs, or for one new run."""
        error, df = self.solution.inference(self.rows(x), new_run)
        margins = np.outer([-1, 1], stdtrit(df, (1 + level) / 2) * error)
        scale = self.runs.transform
        # Around a value far past the end of the scale, the interval would shrink to that end.
        middle = scale.clip(self.solution.tidy(self.at(x)))
        return np.sort(scale.back(middle + margins), axis=0)


def regress(f: Formulation, model: Model, runs: Measurements) -> Regression:
    """Fit the model to the runs, or say why they cannot estimate it."""
    cells = len(runs.values) * len(model.terms)
    whole_number(cells, "The number of runs times the number of terms", most=MAX_CELLS)
    require_divisors(f, model, runs.coded, runs.labels)
    if runs.transform.shift and not spans(f, model):
        runs = _on_fitted_scale(runs)
    matrix = model.matrix(runs.coded)
    require_estimable(model, matrix, runs)
    solution = solve(matrix, runs.values, runs.blocks)
    aliasing = hidden_aliasing(f, model, runs, getattr(solution, "ordinary", solution))
    if runs.as_printed is not None:
        # Books and other programs leave 0.3333 as it stands. Agree with them to the last digit,
        # unless that bends the surface: in a narrow region, or with a response far from zero.
        printed = solve(model.matrix(runs.as_printed), runs.values, runs.blocks)
        change = np.abs(matrix @ (printed.coefficients - solution.coefficients)).max()
        if change < _IMMATERIAL * runs.values.std():
            solution = printed
    return Regression(model, runs, solution, aliasing)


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
