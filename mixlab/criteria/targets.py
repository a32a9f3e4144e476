"""The criteria in the form that a local search needs: a value, its slope, and a swap's gain."""

from typing import Protocol

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.efficiency import trace_weight
from mixlab.criteria.information import (
    RUINOUS,
    SINGULAR_RATIO,
    Forms,
    information,
    quadratic_form,
    with_ridge,
)
from mixlab.problem.problem import Problem

_WEIGHT_FLOOR = 1e-9  # A-optimality all but ignores some directions; this keeps them estimable
_SMOOTH_POWER = 8  # a low power has few local optima


class Target(Protocol):
    """Values are logarithms of efficiencies, up to a constant."""

    def value_and_slope(self, m: Array) -> tuple[Array, Array]:
        """For (s, p, p) information matrices: s values, and their derivatives with respect to M."""

    def swap_gains(self, inverse: Array, leaving: Array, entering: Array) -> Array:
        """The change in value when the run `leaving` gives way to each row of `entering`.

        Determinant and Trace also take stacks: (s, p, p), (s, p) and (s, c, p) give (s, c).
        """


def _log_fall(before: Array, after: Array, ratio: Array) -> Array:
    usable = (ratio > SINGULAR_RATIO) & (after > 0) & (before > 0)
    factor = np.where(usable, before, 1) / np.where(usable, after, 1)
    return np.where(usable, np.log(factor), RUINOUS)


class Determinant:
    """D-optimality for a model of p terms."""

    def __init__(self, p: int) -> None:
        self.p = p

    def value_and_slope(self, m: Array) -> tuple[Array, Array]:
        m = with_ridge(m)
        return np.linalg.slogdet(m)[1] / self.p, np.linalg.inv(m) / self.p

    def swap_gains(self, inverse: Array, leaving: Array, entering: Array) -> Array:
        ratio = Forms.of(inverse, leaving[..., None, :], entering).ratio()
        return np.log(ratio[..., 0, :]) / self.p


class Trace:
    """A small trace(W M⁻¹): A- or I-optimality, depending on W."""

    def __init__(self, weight: Array) -> None:
        self.weight = weight / np.trace(weight) + _WEIGHT_FLOOR * np.eye(len(weight))

    def value_and_slope(self, m: Array) -> tuple[Array, Array]:
        inverse = np.linalg.inv(with_ridge(m))
        trace = np.abs((inverse * self.weight).sum(axis=(1, 2)))
        return -np.log(trace), inverse @ self.weight @ inverse / trace[:, None, None]

    def swap_gains(self, inverse: Array, leaving: Array, entering: Array) -> Array:
        run = leaving[..., None, :]
        forms = Forms.of(inverse, run, entering)
        weighted = Forms.of(inverse @ self.weight @ inverse, run, entering)
        trace = (inverse * self.weight).sum(axis=(-2, -1), keepdims=True)
        return _log_fall(trace, trace - forms.fall(weighted), forms.ratio())[..., 0, :]


class MaxVariance:
    """G-optimality: a small largest variance over given points, smoothed by a high power."""

    def __init__(self, features: Array, power: float) -> None:
        self.features = features
        self.power = power

    def _smooth_maximum(self, variance: Array) -> tuple[Array, Array]:
        top = variance.max(axis=-1, keepdims=True)
        shares = np.maximum(variance / top, 1e-200 ** (1 / self.power)) ** self.power
        total = shares.sum(axis=-1, keepdims=True)
        return (top * total ** (1 / self.power))[..., 0], shares / total

    def value_and_weight(self, inverse: Array) -> tuple[Array, Array]:
        """The value, and the W of the Trace that has the same slope here."""
        variance = np.abs(quadratic_form(self.features, inverse)) + 1e-300
        peak, shares = self._smooth_maximum(variance)
        return -np.log(peak), (self.features.T * (shares / variance)[..., None, :]) @ self.features

    def value_and_slope(self, m: Array) -> tuple[Array, Array]:
        inverse = np.linalg.inv(with_ridge(m))
        value, weight = self.value_and_weight(inverse)
        return value, inverse @ weight @ inverse

    def swap_gains(self, inverse: Array, leaving: Array, entering: Array) -> Array:
        # The variance at a point g is the trace with W = g gᵀ; points run down the rows.
        forms = Forms.of(inverse, leaving[None], entering)
        solved = self.features @ inverse
        old = solved @ leaving[:, None]
        new = solved @ entering.T
        variance = (solved * self.features).sum(axis=1)
        after = np.abs(variance - forms.fall(Forms(old**2, new**2, old * new)).T) + 1e-300
        peak_before = self._smooth_maximum(variance)[0]
        peak_after = self._smooth_maximum(after)[0]
        return _log_fall(peak_before, peak_after, forms.ratio()[0])


def target_for(problem: Problem, criterion: str) -> Determinant | Trace | MaxVariance:
    """What a search maximises in order to raise one of the nominal efficiencies."""
    if criterion == "d_eff":
        return Determinant(problem.p)
    if criterion == "g_eff":
        return MaxVariance(problem.basis.short_grid, _SMOOTH_POWER)
    return Trace(trace_weight(problem, criterion))


def values_of(problem: Problem, target: Target, designs: Array) -> Array:
    """The target's value for each of the (s, free, width) designs."""
    m = information(problem, problem.features(designs))
    return target.value_and_slope(m)[0]


def value_of(problem: Problem, target: Target, x: Array) -> float:
    """The target's value for one design."""
    return float(values_of(problem, target, x[None])[0])
