"""The prior covariance of the runs, and the likelihood of their standardised responses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

from mixlab.common.progress import checkpoint
from mixlab.common.typing import Array

# The places of the variances. The three before these belong to the trend's groups of features.
FIELD, NOISE, BLOCK = range(3, 6)

CONSTANT_VARIANCE = 100.0  # so wide, for responses of variance 1, that the runs alone set the level
LEAST_NOISE = 1e-8  # a variance that keeps the Cholesky factor accurate for exact responses


class Hyperparameters(NamedTuple):
    """One choice of the variances and of the field's shape."""

    variances: Array  # of the slopes, the bowl, the other terms, the field, the noise and a block
    lengths: Array  # for each coordinate, the distance over which the field stays much the same
    direction: Array  # along which it changes faster besides, as it does across a ridge or a cliff

    @property
    def metric(self) -> Array:
        """Coordinates times this matrix are positions, between which distance is Euclidean."""
        return np.column_stack([np.diag(1 / self.lengths), self.direction])


def squared_distances(first: Array, second: Array) -> Array:
    """Between (..., n, d) and (..., k, d) positions, (..., n, k)."""
    squares = first @ (-2 * second.swapaxes(-1, -2))
    squares += np.einsum("...d,...d->...", first, first)[..., :, None]
    squares += np.einsum("...d,...d->...", second, second)[..., None, :]
    return np.maximum(squares, 0, out=squares)


def matern(squares: Array) -> Array:
    """Matérn's correlation of smoothness 5/2, at squared distances."""
    # (1 + s + s²/3) exp(−s), where s = √5 r
    s = np.sqrt(5 * squares)
    correlation = (5 / 3) * squares
    correlation += s
    correlation += 1
    correlation *= np.exp(-s, out=s)
    return correlation


def matern_slope(squares: Array) -> Array:
    """The derivative of `matern` by the squared distance."""
    s = np.sqrt(5 * squares)
    return -5 / 6 * (1 + s) * np.exp(-s)


class Likelihood:
    """How probable n responses are under any hyperparameters. Their covariance is K = L Lᵀ."""

    def __init__(
        self,
        coordinates: Array,
        features: Array,
        groups: Array,
        values: Array,
        weights: Array,
        blocks: Array | None,
    ) -> None:
        self.coordinates = coordinates
        self.values = values
        n = len(values)
        self._fixed = CONSTANT_VARIANCE + LEAST_NOISE * np.eye(n)
        # What each variance multiplies. The field's part depends on its shape, and stays 0 here.
        self._parts = np.zeros((BLOCK + 1, n, n))
        for group in np.unique(groups):
            members = features[:, groups == group]
            self._parts[group] = members @ members.T
        self._parts[NOISE] = np.diag(1 / weights)
        if blocks is not None:
            self._parts[BLOCK] = blocks[:, None] == blocks

    def _squares(self, chosen: Hyperparameters) -> Array:
        positions = self.coordinates @ chosen.metric
        return squared_distances(positions, positions)

    def _factor(self, chosen: Hyperparameters) -> Array | None:
        """L, or None if rounding leaves K without one."""
        covariance = chosen.variances[FIELD] * matern(self._squares(chosen))
        covariance += (chosen.variances @ self._parts.reshape(BLOCK + 1, -1)).reshape(
            covariance.shape
        )
        covariance += self._fixed
        factor, failed = dpotrf(covariance.T, lower=True, overwrite_a=True)
        return None if failed else factor

    def log(self, chosen: Hyperparameters) -> float:
        """−½ yᵀK⁻¹y − ½ log det K, which is the log likelihood but for a constant."""
        checkpoint()
        factor = self._factor(chosen)
        if factor is None:
            return -np.inf
        whitened = dtrtrs(factor, self.values, lower=True)[0]
        return float(-whitened @ whitened / 2 - np.log(factor.diagonal()).sum())

    def whitener(self, chosen: Hyperparameters) -> Array:
        """L⁻¹, for hyperparameters whose likelihood is not 0."""
        return np.asarray(dtrtri(self._factor(chosen), lower=True)[0])

    def _derivatives(self, chosen: Hyperparameters) -> Iterator[Array]:
        """Those of K: by each log variance, each log length and each entry of the direction."""
        squares = self._squares(chosen)
        for place, variance in enumerate(chosen.variances):
            yield variance * (matern(squares) if place == FIELD else self._parts[place])
        slope = chosen.variances[FIELD] * matern_slope(squares)
        for column in (self.coordinates / chosen.lengths).T:
            yield -2 * slope * (column[:, None] - column) ** 2
        along = self.coordinates @ chosen.direction
        slope_along = 2 * slope * (along[:, None] - along)
        for column in self.coordinates.T:
            yield slope_along * (column[:, None] - column)

    def gradient(self, chosen: Hyperparameters) -> Array:
        """That of `log`: ½ trace((ααᵀ − K⁻¹) ∂K), where α = K⁻¹y."""
        whitener = self.whitener(chosen)
        inverse = whitener.T @ whitener
        alpha = inverse @ self.values
        weights = (np.outer(alpha, alpha) - inverse) / 2
        return np.array([np.vdot(weights, change) for change in self._derivatives(chosen)])

    def information(self, chosen: Hyperparameters) -> Array:
        """The mean of the observed and the expected curvature of −`log`: ½ αᵀ ∂K K⁻¹ ∂K α."""
        whitener = self.whitener(chosen)
        alpha = whitener.T @ (whitener @ self.values)
        changes = np.array([whitener @ (change @ alpha) for change in self._derivatives(chosen)])
        return changes @ changes.T / 2
