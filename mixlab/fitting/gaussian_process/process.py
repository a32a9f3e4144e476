"""The Gaussian process as a Predictor: the posterior, averaged over draws of hyperparameters."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array
from mixlab.fitting.gaussian_process.hyperparameters import posterior_draws
from mixlab.fitting.gaussian_process.inputs import Inputs
from mixlab.fitting.gaussian_process.kernel import (
    BLOCK,
    CONSTANT_VARIANCE,
    FIELD,
    LEAST_NOISE,
    NOISE,
    Hyperparameters,
    Likelihood,
    matern,
    matern_slope,
    squared_distances,
)
from mixlab.fitting.gaussian_process.leave_one_out import leave_one_out
from mixlab.fitting.measurements import Measurements
from mixlab.fitting.predictor import Predictor, Spread
from mixlab.problem.formulation import Formulation

_CHUNK_CELLS = 60_000  # covariances that are held at once, which fit in a processor's cache
_LEAST_CHUNK = 64  # runs; with fewer, products of matrices lose their speed
_PREPARED_AT_ONCE = 2000  # runs; their features take little memory, and each call has an overhead
_DECIMALS = 9  # of the standardised responses, which are then the same in any unit


class _Points(NamedTuple):
    """n runs as each of k draws sees them. Each run is an average over r settings, mostly 1."""

    positions: Array  # (k, n, r, d)
    weights: Array  # (r,)
    features: Array  # (n, p)


class GaussianProcess(Predictor):
    """Each draw gives a normal posterior. This has the mean and the covariance of their mixture.

    Inside, responses are standardised: less `centre`, over `scale`. Arrays have a first axis for
    the k draws. `draws` fixes the hyperparameters, in place of learning them from the runs.
    """

    runs: Measurements

    @serial_blas()
    def __init__(
        self, f: Formulation, runs: Measurements, draws: Sequence[Hyperparameters] = ()
    ) -> None:
        self.formulation = f
        self.runs = runs
        self.response = runs.response
        self.transform = runs.transform
        self.df = len(runs.values) - 1
        self.centre = float(runs.values.mean())
        extent = np.ptp(runs.values)  # divided out first, since squares could overflow
        self.scale = float(extent * (runs.values / extent).std())
        self.values = ((runs.values - self.centre) / self.scale).round(_DECIMALS)
        weights = np.ones(len(runs.values)) if runs.weights is None else runs.weights
        usual_weight = np.exp(np.log(weights).mean())
        self.weights = weights / usual_weight  # the prior is for the noise of a usual run
        self.inputs = Inputs(f, runs.coded)
        likelihood = Likelihood(
            self.inputs.coordinates(runs.coded),
            self.inputs.features(runs.coded),
            self.inputs.groups,
            self.values,
            self.weights,
            runs.blocks,
        )
        self.draws = list(draws) or posterior_draws(likelihood, self.inputs.owners)
        variances = np.array([draw.variances for draw in self.draws])
        self.noise_variances = usual_weight * (variances[:, NOISE] + LEAST_NOISE)  # at weight 1
        self.run_variances = variances[:, NOISE, None] / self.weights + LEAST_NOISE
        self.block_variances = variances[:, BLOCK] * (runs.blocks is not None)
        self._field_variances = variances[:, FIELD, None, None]
        self._feature_variances = variances[:, None, self.inputs.groups]
        self._metrics = np.array([draw.metric for draw in self.draws])
        self._made = self._points(runs.coded)
        self.whiteners = np.array([likelihood.whitener(draw) for draw in self.draws])  # L⁻¹
        self._whitened = self.whiteners @ self.values  # L⁻¹y
        self.alphas = np.einsum("kij,ki->kj", self.whiteners, self._whitened)  # K⁻¹y
        self.precisions = np.einsum("kij,kij->kj", self.whiteners, self.whiteners)  # diag K⁻¹
        self.left_out = leave_one_out(self.alphas, self.precisions)
        coefficients = self._feature_variances[:, 0] * (self.alphas @ self._made.features)
        self._coefficients = coefficients.mean(axis=0)
        self._constant = CONSTANT_VARIANCE * self.alphas.sum(axis=1).mean()
        self._field_weights = self._field_variances[:, 0] * self.alphas / len(self.draws)

    def _points(self, x: Array) -> _Points:
        runs, weights = self.inputs.filled(x)
        positions = self._positions(self.inputs.coordinates(runs))
        return _Points(positions, weights, self.inputs.features(x))

    def _positions(self, coordinates: Array) -> Array:
        """(k, n, r, d), for (n, r, d − 1) coordinates."""
        positions = coordinates.reshape(-1, coordinates.shape[-1]) @ self._metrics
        return positions.reshape(len(self.draws), *coordinates.shape[:2], self._metrics.shape[-1])

    def _in_chunks(self, rows: Array) -> list[Array]:
        size = max(_CHUNK_CELLS // self.alphas.size, _LEAST_CHUNK)
        return np.array_split(rows, len(rows) // size + 1)

    def _points_in_chunks(self, x: Array) -> Iterator[_Points]:
        """Those of (..., q + m) runs, some rows at a time."""
        flat = x.reshape(-1, x.shape[-1])
        for part in np.array_split(flat, len(flat) // _PREPARED_AT_ONCE + 1):
            runs, weights = self.inputs.filled(part)
            coordinates = self._in_chunks(self.inputs.coordinates(runs))
            features = self._in_chunks(self.inputs.features(part))
            for chunk, its_features in zip(coordinates, features, strict=True):
                yield _Points(self._positions(chunk), weights, its_features)

    def _prior_covariance(self, first: _Points, second: _Points) -> Array:
        """(k, n, n') between the true responses at two sets of runs."""
        covariance = (first.features * self._feature_variances) @ second.features.T
        covariance += self._field_variances * _correlation(first, second)
        covariance += CONSTANT_VARIANCE
        return covariance

    def _prior_variance(self, points: _Points) -> Array:
        """(k, n), the diagonal of `_prior_covariance`."""
        # The field is stationary, so an average over settings has one variance at all blends.
        one = points._replace(positions=points.positions[:, :1])
        field = (self._field_variances * _correlation(one, one)).sum(axis=2)
        return CONSTANT_VARIANCE + self._feature_variances[:, 0] @ points.features.T**2 + field

    def _explained(self, points: _Points) -> tuple[Array, Array]:
        """L⁻¹ times the covariance with the runs made, and how far each draw's mean is off."""
        explained = self._prior_covariance(points, self._made) @ self.whiteners.swapaxes(1, 2)
        means = (explained @ self._whitened[..., None])[..., 0]
        return explained, means - means.mean(axis=0)

    def location(self, x: Array) -> Array:
        parts = []
        for points in self._points_in_chunks(x):
            fields = _correlation(points, self._made) @ self._field_weights[..., None]
            parts.append(points.features @ self._coefficients + fields.sum(axis=(0, 2)))
        standardised = self._constant + np.concatenate(parts)
        return (self.centre + self.scale * standardised).reshape(x.shape[:-1])

    def location_gradient(self, x: Array) -> Array:
        parts = []
        for chunk in self._in_chunks(x.reshape(-1, x.shape[-1])):
            runs, weights = self.inputs.filled(chunk)
            gradients = [self._gradient(each) for each in runs.swapaxes(0, 1)]
            parts.append(np.tensordot(weights, gradients, 1) * ~np.isnan(chunk))
        return self.scale * np.concatenate(parts).reshape(x.shape)

    def _gradient(self, x: Array) -> Array:
        positions = self.inputs.coordinates(x) @ self._metrics
        made = self._made.positions[:, :, 0]
        pulls = matern_slope(squared_distances(positions, made)) * self._field_weights[:, None]
        by_positions = 2 * (pulls.sum(axis=2, keepdims=True) * positions - pulls @ made)
        by_coordinates = (by_positions @ self._metrics.swapaxes(1, 2)).sum(axis=0)
        return self.inputs.pull_back(x, by_coordinates, self._coefficients)

    def spread(self, x: Array, new_runs: int = 0) -> Spread:
        parts = []
        for points in self._points_in_chunks(x):
            explained, offsets = self._explained(points)
            within = self._prior_variance(points) - np.einsum("kij,kij->ki", explained, explained)
            parts.append((np.maximum(within, 0) + offsets**2).mean(axis=0))
        variance = np.concatenate(parts).reshape(x.shape[:-1])
        if new_runs:
            variance = variance + (self.noise_variances / new_runs + self.block_variances).mean()
        return Spread(self.scale * np.sqrt(variance), np.full(x.shape[:-1], float(self.df)))

    def covariance(self, x: Array, others: Array) -> Array:
        second = self._points(others)
        second_explained, second_offsets = self._explained(second)
        parts = []
        for first in self._points_in_chunks(x):
            explained, offsets = self._explained(first)
            within = self._prior_covariance(first, second)
            within -= explained @ second_explained.swapaxes(1, 2)
            parts.append(within.sum(axis=0) + offsets.T @ second_offsets)
        return self.scale**2 * np.concatenate(parts) / len(self.draws)

    def noise(self, x: Array) -> Array:
        variance = (self.noise_variances + self.block_variances).mean()
        return np.full(x.shape[:-1], self.scale**2 * variance)

    def residuals(self) -> Array:
        """Each run's error when it is left out, over that error's standard deviation."""
        return self.left_out.errors / self.left_out.deviations

    def departure(self) -> float:
        """The share of the surface's variance over the region that the model cannot follow."""
        sample = self.inputs.sample
        surface = (self.location(sample) - self.centre) / self.scale
        surface -= surface.mean()
        features = self.inputs.features(sample)
        rest = surface - features @ np.linalg.lstsq(features, surface)[0]
        return float(rest @ rest / (surface @ surface))

    def relative_lengths(self) -> Array:
        """For each draw with a field and each input, the move of distance 1, over its range."""
        has_field = self._field_variances.ravel() > 0
        per_coordinate = (self._metrics[has_field] ** 2).sum(axis=2)
        return 1 / np.sqrt(per_coordinate @ self.inputs.squared_ranges)


def _correlation(first: _Points, second: _Points) -> Array:
    """(k, n, n'), that of the field between two sets of runs."""
    if len(first.weights) == len(second.weights) == 1:
        return matern(squared_distances(first.positions[:, :, 0], second.positions[:, :, 0]))
    total = np.zeros((*first.positions.shape[:2], second.positions.shape[1]))
    for i, j in np.ndindex(len(first.weights), len(second.weights)):
        squares = squared_distances(first.positions[:, :, i], second.positions[:, :, j])
        total += first.weights[i] * second.weights[j] * matern(squares)
    return total
