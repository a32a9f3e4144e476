"""What goals, plots and widgets know of a fit, whatever its kind."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from mixlab.common.typing import Array
from mixlab.fitting.transforms import Transform
from mixlab.problem.formulation import Formulation


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The n runs that a predictor has learnt from."""

    labels: pd.Index
    coded: Array  # (n, q + m), the proportions and the coded settings
    observed: Array  # on the response's own scale
    blocks: Array | None = None  # numbered from 0
    block_column: pd.Series | None = None  # as it was given, with any runs that lack a result


class Spread(NamedTuple):
    """An error on the working scale: `scale` times a t variable on `df` degrees of freedom."""

    scale: Array
    df: Array


@runtime_checkable
class Predictor(Protocol):
    """A response as a function of the run, with its uncertainty.

    Methods take coded runs, (..., q + m): proportions, then settings from -1 to 1. A setting that
    is NaN is averaged over. A kind of fit subclasses this, and supplies the first four methods on
    the working scale of its `transform`. The others follow from them, on the response's own scale.
    `tests/fitting/test_predictors.py` holds every kind to the same contract.
    """

    formulation: Formulation
    response: str
    runs: Observations
    transform: Transform
    df: float  # the degrees of freedom for error; with 0, no uncertainty can be given

    def location(self, x: Array) -> Array:
        """The prediction on the working scale, shape (...)."""

    def location_gradient(self, x: Array) -> Array:
        """Its gradient, shaped like the runs."""

    def spread(self, x: Array, new_runs: int = 0) -> Spread:
        """How far the true response may be from `location`; or else the mean of some new runs."""

    def covariance(self, x: Array, others: Array) -> Array:
        """Between the errors of `location` at n runs and at k others, (n, k).

        That of a run with itself is the square of its `spread`'s scale.
        """

    def noise(self, x: Array) -> Array:
        """The variance that one new run, in a new block, adds on the working scale; shape (...)."""
        return self.spread(x, 1).scale ** 2 - self.spread(x).scale ** 2

    def residuals(self) -> Array:
        """One for each of `runs`, about equally variable, to show which responses err together."""
        return self.transform.forward(self.runs.observed) - self.location(self.runs.coded)

    def value(self, x: Array) -> Array:
        """The prediction."""
        return self.transform.back(self.location(x))

    def gradient(self, x: Array) -> Array:
        """The gradient of `value`, shaped like the runs."""
        if self.transform == Transform():
            return self.location_gradient(x)
        slope = np.nan_to_num(self.transform.slope(self.location(x)), posinf=0, neginf=0)
        return slope[..., None] * self.location_gradient(x)

    def std_error(self, x: Array) -> Array:
        """The standard error of `value`; for a transformed response, by the delta method."""
        return self.transform.std_error(self.location(x), self.spread(x).scale)

    def interval(self, x: Array, level: float = 0.95, new_runs: int = 0) -> Array:
        """The (2, ...) limits for the true response, or else for the mean of some new runs."""
        scale, df = self.spread(x, new_runs)
        margin = stdtrit(df, (1 + level) / 2) * scale
        # Around a value far past the end of the scale, the interval would shrink to that end.
        middle = self.transform.clip(self.location(x))
        return np.sort(self.transform.back(np.array([middle - margin, middle + margin])), axis=0)

    def samples(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint draws, (count, n), of the true response at (n, q + m) runs."""
        variances, directions = np.linalg.eigh(self.covariance(x, x))
        root = directions * np.sqrt(np.maximum(variances, 0))
        errors = rng.standard_normal((count, len(x))) @ root.T
        df = self.spread(x).df
        # t = z / √(χ² / df). One quantile of χ² serves all runs, since they share a variance.
        distinct, kind = np.unique(df, return_inverse=True)
        variance = chdtri(distinct, rng.random((count, 1))) / distinct
        variance[:, np.isinf(distinct)] = 1
        return self.transform.back(self.location(x) + errors / np.sqrt(variance[:, kind]))

    def remoteness(self, x: Array) -> float:
        """The uncertainty at one coded run, as a multiple of the largest at any run made."""
        scales = self.spread(np.r_[[x], self.runs.coded]).scale
        return float(scales[0] / scales[1:].max())
