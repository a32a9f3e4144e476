"""The D-, A-, G- and IV-efficiency of a design as it was planned (Section 2.3), and "lost_d"."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import (
    information,
    inverse_of,
    log_determinants,
    quadratic_form,
    triangle,
)
from mixlab.criteria.lost_run import least_shares, shares_left
from mixlab.criteria.variance import max_variance
from mixlab.problem.basis import Basis
from mixlab.problem.problem import Problem

NOMINAL = ("d_eff", "a_eff", "g_eff", "iv_eff", "lost_d")
_MOST_FEATURES = 24_000  # numbers scored at once: few enough to stay in the processor's cache


def d_efficiency(basis: Basis, log_det: Array, n: int) -> Array:
    """100 det(XᵀX)^(1/p) / n, from log det(GᵀG)."""
    return 100 * np.exp((log_det + basis.log_det_offset) / basis.p) / n


def trace_weight(problem: Problem, criterion: str) -> Array:
    """The W for which "a_eff" or "iv_eff" falls as trace(W M⁻¹) grows."""
    basis = problem.basis
    return basis.coefficient_weight if criterion == "a_eff" else basis.moments


def _from_variance(problem: Problem, criterion: str, variance: Array | float) -> Array:
    """A-, G- or IV-efficiency from the summed, the largest or the mean variance."""
    return np.divide(1 if criterion == "iv_eff" else 100 * problem.p, problem.n * variance)


def _after_loss(problem: Problem, d_eff: Array | float, shares: Array) -> Array:
    """The D-efficiency of n - 1 runs that keep those shares of det M."""
    return d_eff * problem.n / max(problem.n - 1, 1) * shares ** (1 / problem.p)


def lost_efficiencies(problem: Problem, x: Array) -> Array:
    """For each existing and then each new run, the D-efficiency of the others."""
    return _after_loss(problem, efficiency(problem, x, "d_eff"), shares_left(problem, x))


def efficiency(problem: Problem, x: Array, criterion: str) -> float:
    """One of NOMINAL, to full accuracy, for a design that can estimate the model."""
    if criterion == "d_eff":
        log_det = 2 * np.log(np.abs(np.diag(triangle(problem, x)))).sum()
        return float(d_efficiency(problem.basis, log_det, problem.n))
    if criterion == "lost_d":
        return float(lost_efficiencies(problem, x).min())
    inverse = inverse_of(problem, x)
    if criterion == "g_eff":
        variance = max_variance(problem.basis, inverse)
    else:
        variance = (inverse * trace_weight(problem, criterion)).sum()
    return float(_from_variance(problem, criterion, variance))


def efficiencies(problem: Problem, designs: Array, criterion: str) -> Array:
    """One of NOMINAL, quickly, for each of the (k, free, width) designs; 0 if it is singular."""
    chunk = max(_MOST_FEATURES // (problem.free * problem.p), 1)
    parts = (problem.features(designs[i : i + chunk]) for i in range(0, len(designs), chunk))
    return np.concatenate([_efficiencies(problem, g, criterion) for g in parts])


def _efficiencies(problem: Problem, g: Array, criterion: str) -> Array:
    log_det = log_determinants(problem, g)
    if criterion == "d_eff":
        return d_efficiency(problem.basis, log_det, problem.n)
    regular = np.isfinite(log_det)
    m = information(problem, g)
    inverse = np.linalg.inv(np.where(regular[:, None, None], m, np.eye(g.shape[-1])))
    if criterion == "lost_d":
        d_eff = d_efficiency(problem.basis, log_det, problem.n)
        return _after_loss(problem, d_eff, least_shares(problem, g, inverse))
    if criterion == "g_eff":
        grid = problem.basis.short_grid
        variance = np.array([quadratic_form(grid, each).max() for each in inverse])
    else:
        variance = (inverse * trace_weight(problem, criterion)).sum(axis=(1, 2))
    return regular * _from_variance(problem, criterion, variance)
