"""Coefficients of greatest likelihood, or Firth's (1993) where those would be infinite."""

import numpy as np
from scipy.special import chdtrc

from mixlab.common.libraries import library_silenced, settings_kept
from mixlab.common.progress import checkpoint
from mixlab.common.typing import Array
from mixlab.fitting.families import Family
from mixlab.fitting.linear.least_squares import TINY, LeastSquares, ratio

_LEVEL = 0.05  # at which Pearson's χ² shows overdispersion
_NULL = 1e-9  # a direction that moves some runs by a smaller share does not move them
_MOST_STEPS = 1000  # Firth's iteration converges linearly, and usually within a hundred
_CONVERGED = 1e-9  # the largest change on the link scale that still counts as none
_CONVERGED_DEVIANCE = 1e-4  # enough for a deviance, whose error is about the square of this
_LONGEST_STEP = 10  # on the link scale; the quadratic approximation means nothing further off
_ROUNDING = 1e-12  # the share of a deviance by which rounding can raise it


class Likelihood(LeastSquares):
    """A model's fit, seen as the weighted least-squares problem in which its iteration ends.

    That gives the errors and leverages. `residuals` are Pearson's, and `variance` is the
    dispersion: 1 on infinite `df`, unless the runs scatter significantly more than that.
    """

    def __init__(self, family: Family, matrix: Array, means: Array, sizes: Array) -> None:
        self.family = family
        self.means = means
        self.sizes = sizes
        self._distribution = family.in_statsmodels()
        self._span = np.linalg.qr(matrix)[0]  # as for least squares, this keeps every digit
        self.separated = is_separated(self._span, means, family.ceiling)
        self.location = self._estimate(self._span, _CONVERGED)
        self.fitted = np.maximum(family.link.back(self.location), TINY)
        super().__init__(matrix, self.location, self._information(self.location))
        self.residuals = sizes * self.tidy(means - self.fitted) / np.sqrt(self.weights)
        self.sse = float(self.residuals @ self.residuals)  # Pearson's χ²
        self.residual_df = len(means) - matrix.shape[1]
        self.lack_of_fit_p = np.nan
        if self.residual_df and family.shows_dispersion(sizes):
            self.lack_of_fit_p = float(chdtrc(self.residual_df, self.sse))
        self.overdispersed = self.lack_of_fit_p < _LEVEL
        self.variance = self.sse / self.residual_df if self.overdispersed else 1.0
        self.df = self.residual_df if self.overdispersed else np.inf
        self.residual_deviance = self._deviance_of(self.fitted)
        overall = np.full(len(means), np.average(means, weights=sizes))
        null_deviance = self._deviance_of(overall) if np.ptp(means) else 0
        self.r2 = 1 - ratio(self.residual_deviance, null_deviance)
        self.r2_adj = np.nan

    @property
    def deviance(self) -> float:
        """-2 log likelihood at the estimates, for a dispersion of 1."""
        return -2 * float(self._distribution.loglike(self.means, self.fitted, self.sizes))

    @property
    def studentized(self) -> Array:
        """Each run's deviance residual over its standard error."""
        residuals = self._distribution.resid_dev(self.means, self.fitted, self.sizes)
        left = np.where(self.leverage < 1, 1 - self.leverage, np.nan)
        return residuals / np.sqrt(self.variance * left)

    def inference(self, rows: Array, new_runs: int = 0) -> tuple[Array, Array]:
        """As for least squares, but new runs add nothing: they have the same chance or rate."""
        return super().inference(rows)

    def rise_in_deviance(self, smaller: Array) -> float:
        """The likelihood-ratio statistic against a model matrix whose span lies within this one's.

        Under separation both fits carry this model's penalty, as in Heinze and Schemper (2002).
        """
        if smaller.shape[1] == self._span.shape[1]:
            return 0.0
        location = self._estimate(np.linalg.qr(smaller)[0], _CONVERGED_DEVIANCE)
        return max(self._criterion(location) - self._criterion(self.location), 0.0)

    @np.errstate(all="ignore")  # a poor step can overflow, and is then not taken
    def _estimate(self, basis: Array, accuracy: float) -> Array:
        """Each run's fitted value on the link scale, within the span of orthonormal columns."""
        checkpoint()
        overall = (self.sizes @ self.means + 0.5) / (self.sizes.sum() + 1)
        start = basis @ (basis.sum(axis=0) * self.family.link.forward(overall))
        if not self.separated:
            likeliest = self._from_statsmodels(basis, accuracy)
            if self._criterion(likeliest) < self._criterion(start):
                start = likeliest
        # statsmodels never shortens a step, so on a steep surface it can end far from the maximum.
        return self._descend(basis, start, accuracy)

    def _from_statsmodels(self, basis: Array, accuracy: float) -> Array:
        """The likeliest values on the link scale, or NaN if its iteration overflows."""
        with settings_kept():
            from statsmodels.genmod.generalized_linear_model import GLM

        # It takes a fit through every run for separation, and warns of that.
        with library_silenced("statsmodels"):
            model = GLM(
                self.means, basis, self._distribution, var_weights=self.sizes, hasconst=False
            )
            try:
                return basis @ model.fit(tol=accuracy).params
            except ValueError:
                return np.full(len(basis), np.nan)

    def _descend(self, basis: Array, location: Array, accuracy: float) -> Array:
        """Minimise the criterion by Fisher scoring, halving any step that overshoots."""
        least = self._criterion(location)
        for _ in range(_MOST_STEPS):
            step = self._scoring_step(basis, location)
            longest = np.abs(step).max()
            if not longest > accuracy:
                break
            step *= min(1, _LONGEST_STEP / longest)
            allowed = least + _ROUNDING * (1 + abs(least))
            least = self._criterion(location + step)
            while least > allowed:
                step /= 2
                least = self._criterion(location + step)
            location = location + step
        return location

    def _scoring_step(self, basis: Array, location: Array) -> Array:
        fitted = self.family.link.back(location)
        weights = self._information(location)
        # U = Xᵀ m (y − μ)
        misses = self.sizes * (self.means - fitted)
        if self.separated:
            # Firth's U* = U + Xᵀ h V′(μ) / 2: each run gains h trials, and half of them succeed.
            weighted = self._span * np.sqrt(weights)[:, None]
            leverage = np.sum(np.linalg.qr(weighted)[0] ** 2, axis=1)
            misses += leverage * self._distribution.variance.deriv(fitted) / 2
            weights *= 1 + leverage / self.sizes
        return basis @ np.linalg.lstsq((basis.T * weights) @ basis, basis.T @ misses)[0]

    def _information(self, location: Array) -> Array:
        """Each run's weight: the inverse of its variance on the link scale."""
        return np.maximum(self.sizes * self.family.link.slope(location), TINY)

    def _deviance_of(self, fitted: Array) -> float:
        return max(float(self._distribution.deviance(self.means, fitted, self.sizes)), 0.0)

    def _criterion(self, location: Array) -> float:
        """-2 log likelihood up to a constant; under separation, less Firth's log |XᵀWX|."""
        criterion = 2 * self.sizes @ (self.family.cumulant(location) - self.means * location)
        if self.separated:
            information = (self._span.T * self._information(location)) @ self._span
            criterion -= np.linalg.slogdet(information)[1]
        return float(criterion)


def is_separated(basis: Array, means: Array, ceiling: float) -> bool:
    """Whether the likelihood grows without end, so that it has no maximum.

    It does if some surface of the model is at most 0 at the runs with no success, at least 0 at
    those with no failure, and 0 at all others, without being 0 everywhere. That is a linear
    program.
    """
    from scipy.linalg import null_space
    from scipy.optimize import Bounds, LinearConstraint, milp

    signs = np.select([means == 0, means == ceiling], [-1, 1])
    inner = np.linalg.qr(basis[signs == 0], mode="r")  # the same null space, in fewer rows
    directions = null_space(inner, rcond=_NULL)
    if not directions.size:
        return False
    margins = (signs[:, None] * basis @ directions)[signs != 0]
    within = LinearConstraint(margins, 0, 1)
    result = milp(-margins.sum(axis=0), constraints=within, bounds=Bounds(-np.inf, np.inf))
    # Such a surface can be scaled until one margin is 1. Without one, the greatest sum is 0.
    return bool(not result.success or -result.fun > 0.5)
