"""Random blocks: REML estimates of the two variances, and Kenward and Roger's (1997) inference.

The runs have covariance σ²(I + ηZZᵀ), with Z the block indicators. Taking a share of its block's
mean from each run makes them independent, so no n × n matrix is ever formed. With weights, each
run and each row of Z is first multiplied by the root of its weight, and a block's size is the sum
of its weights.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mixlab.common.errors import InputError
from mixlab.common.progress import checkpoint
from mixlab.common.typing import Array
from mixlab.fitting.linear.least_squares import LeastSquares, Test, ratio

_LOG_RATIOS = np.arange(-14.0, 22)  # of η, from no block effect to no error within blocks
_ACCURACY = 1e-8  # of a minimum's place; doubles cannot locate a smooth minimum more closely
_NO_GAIN = 1e-10  # a smaller fall in the deviance is rounding error
_HAS_MEAN = 0.99  # Kenward and Roger's F has a mean only while A2 is below this share of its df
_FEWEST_DF = 1.0  # Satterthwaite's formula can give nearly 0, at which t has no useful quantile
_ENOUGH_DF = 30  # from here on, t hardly changes with its degrees of freedom
_UPPER_END = 0.975  # of a 95 % interval
_JUST_UNDER = 1 - 1e-6  # degrees of freedom are solved for to fewer digits than doubles have
_CONSTANT = 1e-6  # a column with less than this share of its variation within blocks has none


class TooFewBlocks(InputError):
    """The runs cannot tell the variance between blocks from that within them."""


def block_means(values: Array, blocks: Array, weights: Array) -> Array:
    """The weighted mean in each block, of (n, ...) values that are already times √weight."""
    sums = np.zeros((blocks.max() + 1, *values.shape[1:]))
    np.add.at(sums, blocks, (values.T * np.sqrt(weights)).T)
    return (sums.T / np.bincount(blocks, weights)).T


def less_block_means(
    values: Array, blocks: Array, weights: Array, shares: Array | float = 1
) -> Array:
    """The same values, each less a share of its block's mean."""
    taken = (block_means(values, blocks, weights).T * shares).T[blocks]
    return values - (taken.T * np.sqrt(weights)).T


def minimum_near(function: Callable[[float], float], grid: Array) -> float:
    """Where a function is least: the best of a grid, refined between its two neighbours."""
    from scipy.optimize import minimize_scalar

    best = int(np.argmin([function(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(minimize_scalar(function, bounds=bounds, options={"xatol": _ACCURACY}).x)


def likeliest_ratio(fit: LeastSquares, blocks: Array, restricted: bool) -> tuple[float, float]:
    """The ratio η ≥ 0 of greatest likelihood (REML if `restricted`), and -2 log L there.

    `fit` is the fit that ignores the blocks. With V = I + ηZZᵀ, and up to a constant,
    -2 log L = n log SSE + log|V| and -2 log L(REML) = (n − p) log SSE + log|V| + log|XᵀV⁻¹X|.
    """
    if not fit.sse:
        return 0.0, fit.deviance
    columns = np.c_[fit.basis, fit.residuals / fit.sse**0.5]
    sizes = np.bincount(blocks, fit.weights)
    means = block_means(columns, blocks, fit.weights)
    deviations = less_block_means(columns, blocks, fit.weights)
    within = deviations.T @ deviations

    def deviance(eta: float) -> float:
        products = within + (means.T * (sizes / (1 + eta * sizes))) @ means
        logs = 2 * np.log(np.diag(np.linalg.cholesky(products)))  # the last is that of the SSE
        fitted = fit.df * logs[-1] + logs[:-1].sum() if restricted else len(blocks) * logs[-1]
        return float(fitted + np.log1p(eta * sizes).sum())

    grid = _LOG_RATIOS - np.log(fit.weights.mean())
    eta = float(np.exp(minimum_near(lambda log: deviance(np.exp(log)), grid)))
    if not deviance(eta) < deviance(0) - _NO_GAIN:
        eta = 0.0
    return eta, fit.deviance + deviance(eta)


class BlockedLeastSquares(LeastSquares):
    """Generalised least squares at the REML variance ratio `eta`.

    `matrix`, `values` and `residuals` are those of the runs made independent, and `ordinary` is
    the fit that ignores the blocks. `within` holds the residuals that remain when each block gets
    an effect of its own, and `within_df` their degrees of freedom.
    """

    def __init__(
        self, matrix: Array, values: Array, blocks: Array, weights: Array | None = None
    ) -> None:
        self.blocks = blocks
        self.ordinary = LeastSquares(matrix, values, weights)
        self.sizes = np.bincount(blocks, self.ordinary.weights)
        self._split_residual()
        self.eta = likeliest_ratio(self.ordinary, blocks, restricted=True)[0]
        super().__init__(matrix, values, weights)
        # In the orthonormal basis, Kenward and Roger's Φ is I. Of the two variance parameters, one
        # scales all of V and has P = Q = I. The other adds ZZᵀ, and has these P and Q.
        d = self.sizes / (1 + self.eta * self.sizes)
        between = block_means(self.basis, blocks, self.weights) * np.sqrt(self.sizes)[:, None]
        p = (between.T * d) @ between
        q = (between.T * d**2) @ between
        cross = d.sum() - np.trace(p)
        square = d @ d - 2 * np.trace(q) + np.sum(p**2)
        self._p = p
        self._w = 2 * np.linalg.inv([[self.df, cross], [cross, square]])
        self._adjusted = np.eye(len(p)) + 2 * self._w[1, 1] * (q - p @ p)

    def _split_residual(self) -> None:
        fit = self.ordinary
        blocks = self.blocks
        count = len(self.sizes)
        basis = less_block_means(fit.basis, blocks, fit.weights)
        rest = less_block_means(fit.residuals, blocks, fit.weights)
        shares, directions = np.linalg.eigh(basis.T @ basis)
        varying = basis @ directions[:, shares > _CONSTANT] / np.sqrt(shares[shares > _CONSTANT])
        self.within = fit.tidy(rest - varying @ (rest @ varying))
        self.within_df = len(blocks) - count - varying.shape[1]
        if self.within_df >= fit.df:
            raise TooFewBlocks(
                "The variance between blocks cannot be estimated: the terms that are constant "
                f"within blocks need at least {count + 1} blocks, and the runs have {count}. Add "
                "blocks or fit fewer terms.",
                "Without blocks=, those terms' errors are too small.",
                argument="blocks",
            )
        if self.within_df < 1:
            raise TooFewBlocks(
                f"The variance within blocks cannot be estimated: the model and {count} blocks "
                f"use up all {len(blocks)} runs. Add runs, or fit fewer terms.",
                "Or leave out blocks=.",
                argument="blocks",
            )

    def weigh(self, by_run: Array) -> Array:
        return self._decorrelate(super().weigh(by_run))

    def _decorrelate(self, by_run: Array) -> Array:
        shares = 1 - (1 + self.eta * self.sizes) ** -0.5
        return less_block_means(by_run, self.blocks, self.weights, shares)

    @property
    def deviance(self) -> float:
        return likeliest_ratio(self.ordinary, self.blocks, restricted=False)[1]

    @cached_property
    def run_residuals(self) -> Array:
        return self.tidy(self._decorrelate(self.residuals))

    @cached_property
    def _precision(self) -> Array:
        """The diagonal of V⁻¹."""
        return 1 - self.weights * (self.eta / (1 + self.eta * self.sizes))[self.blocks]

    @cached_property
    def _model_leverage(self) -> Array:
        return np.sum(self._decorrelate(self.basis) ** 2, axis=1)

    def covariance(self, rows: Array, others: Array) -> Array:
        return self.variance * self.whiten(rows) @ self._adjusted @ self.whiten(others).T

    def inference(self, rows: Array, new_runs: int = 0) -> tuple[Array, Array]:
        rows = self.whiten(rows)
        run = 1 / new_runs + self.eta if new_runs else 0
        variance = self.variance * (np.sum(rows @ self._adjusted * rows, axis=1) + run)
        # For one figure, Kenward and Roger's degrees of freedom are Satterthwaite's.
        by_blocks = np.sum(rows @ self._p * rows, axis=1) + min(new_runs, 1)
        slopes = np.c_[np.sum(rows**2, axis=1) + run, by_blocks]
        slopes[slopes[:, 0] == 0, 0] = 1
        df = 2 * slopes[:, 0] ** 2 / np.sum(slopes @ self._w * slopes, axis=1)
        return np.sqrt(variance), np.maximum(df, _FEWEST_DF)

    def prediction_spread(self, rows: Array, new_runs: int = 0) -> tuple[Array, Array]:
        """A 95 % interval that holds one new run also holds any mean, so none need be wider.

        With few blocks, Satterthwaite's degrees of freedom would often make it so.
        """
        from scipy.special import stdtridf, stdtrit

        scale, df = self.inference(rows, new_runs)
        doubtful = np.flatnonzero((df < _ENOUGH_DF) & (scale > 0))
        if new_runs != 1 and len(doubtful):
            run_scale, run_df = self.inference(rows[doubtful], 1)
            largest_t = _JUST_UNDER * stdtrit(run_df, _UPPER_END) * run_scale / scale[doubtful]
            is_wider = stdtrit(df[doubtful], _UPPER_END) > largest_t
            df[doubtful[is_wider]] = stdtridf(_UPPER_END, largest_t[is_wider])
        return scale, df

    @np.errstate(all="ignore")
    def test(self, directions: Array) -> Test:
        """Kenward and Roger's scaled Wald test. The short names are those of their paper."""
        size = directions.shape[1]
        effects = self.effects @ directions
        wald = effects @ np.linalg.solve(directions.T @ self._adjusted @ directions, effects)
        p = directions.T @ self._p @ directions
        w = self._w
        traces = np.array([size, np.trace(p)])
        a1 = traces @ w @ traces
        a2 = w[0] @ (traces * [1, 2]) + w[1, 1] * np.sum(p**2)
        b = (a1 + 6 * a2) / (2 * size)
        g = ((size + 1) * a1 - (size + 4) * a2) / ((size + 2) * a2)
        c1, c2, c3 = np.array([g, size - g, size + 2 - g]) / (3 * size + 2 * (1 - g))
        mean = 1 / (1 - a2 / size)
        rho = (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b)) / (size * mean**2)
        df = 4 + (size + 2) / (size * rho - 1)
        scale = df / (mean * (df - 2))
        if not (a2 < _HAS_MEAN * size and df > 2):
            # F has no mean to match. This is exact for a balanced design.
            df = max(2 * size / a2, _FEWEST_DF)
            scale = 1
        return Test.of(scale * ratio(wald / size, self.variance), size, df)


def solve(
    matrix: Array, values: Array, blocks: Array | None, weights: Array | None = None
) -> LeastSquares:
    """Fit by least squares, with random block effects if there are blocks."""
    checkpoint()
    if blocks is None:
        return LeastSquares(matrix, values, weights)
    return BlockedLeastSquares(matrix, values, blocks, weights)
