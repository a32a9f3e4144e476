"""The information matrix M = GᵀG, and what swapping one run for another does to it (Section 2.2).

With d(a, b) = aᵀM⁻¹b, replacing the run i by the candidate c multiplies det M by Fedorov's ratio

    (1 - d(i, i)) (1 + d(c, c)) + d(i, c)²,

and M⁻¹ follows by two rank-one updates, so no swap needs a new factorisation. With blocks, i and c
are net features (see `problem/blocks.py`), and the formulas stay the same.
`compiled_swaps.py` holds the same updates as compiled loops.
"""

from typing import NamedTuple

import numpy as np

from mixlab.common.compiling import kernel
from mixlab.common.typing import Array
from mixlab.problem.problem import Problem

_RIDGE = 1e-11  # lets a singular trial score very badly instead of raising
# A swap that leaves less than this share of det M is taken to make the design singular.
SINGULAR_RATIO = 1e-6
RUINOUS = -1e3  # the gain of such a swap; finite, so that gains can be summed
_SINGULAR_PIVOT = 1e-13  # a smaller share of the diagonal entry is rounding error


def information(problem: Problem, g: Array) -> Array:
    """M of the whole design, from the (..., free, p) features of its new runs."""
    rows, rest = _rows_and_rest(problem, g)
    return rows.mT @ rows + rest


def _rows_and_rest(problem: Problem, g: Array) -> tuple[Array, Array]:
    """The rows R that differ between designs, and the rest of M, so that M = RᵀR + rest."""
    ridge = problem.ridge * np.eye(problem.p)
    if problem.blocks:
        return problem.whitened(problem.with_existing(g)), ridge
    return g, problem.known.T @ problem.known + ridge


def triangle(problem: Problem, x: Array) -> Array:
    """The triangular R with RᵀR = M. It keeps twice the digits that M itself would."""
    rows = problem.whitened(problem.with_existing(problem.features(x)))
    return np.asarray(np.linalg.qr(rows, mode="r"))


def inverse_of(problem: Problem, x: Array) -> Array:
    """M⁻¹ of a design that can estimate the model."""
    root = np.linalg.inv(triangle(problem, x))
    return root @ root.T


def with_ridge(m: Array) -> Array:
    return m + _RIDGE * np.eye(m.shape[-1])


def safe_inverse(problem: Problem, g: Array) -> Array:
    """M⁻¹ from the features of designs that may be singular."""
    return np.linalg.inv(with_ridge(information(problem, g)))


def log_determinants(problem: Problem, g: Array) -> Array:
    """log det M for each of k designs, given as (k, free, p) features; -inf if it is singular."""
    out = np.empty(len(g))
    rows, rest = _rows_and_rest(problem, g)
    _log_determinants(np.require(rows, float, ["C", "W"]), rest, np.empty_like(rest), out)
    return out


def quadratic_form(rows: Array, matrix: Array) -> Array:
    """rᵀ A r for each row r."""
    return np.einsum("...j,...j->...", rows @ matrix, rows)


class Forms(NamedTuple):
    """iᵀAi, cᵀAc and iᵀAc, for runs i that leave and candidates c that enter."""

    leaving: Array
    entering: Array
    both: Array

    @classmethod
    def of(cls, matrix: Array, leaving: Array, entering: Array) -> "Forms":
        """For (..., m, p) runs and (..., c, p) candidates; each broadcasts to (..., m, c)."""
        solved = leaving @ matrix
        own = (solved * leaving).sum(axis=-1, keepdims=True)
        return cls(own, quadratic_form(entering, matrix)[..., None, :], solved @ entering.mT)

    def ratio(self) -> Array:
        """With A = M⁻¹: the factor by which each swap multiplies det M."""
        return np.maximum((1 - self.leaving) * (1 + self.entering) + self.both**2, 1e-300)

    def fall(self, weighted: "Forms") -> Array:
        """By how much each swap lowers trace(W M⁻¹), given the forms of M⁻¹WM⁻¹."""
        gained = (1 - self.leaving) * weighted.entering + 2 * self.both * weighted.both
        lost = (1 + self.entering) * weighted.leaving
        return (gained - lost) / np.maximum(self.ratio(), SINGULAR_RATIO)


def add_run(inverse: Array, run: Array, sign: int = 1) -> None:
    """Update M⁻¹, or a stack of them, in place by Sherman and Morrison's formula; -1 removes."""
    solved = inverse @ run[..., None]
    inverse -= solved * (solved.mT / (sign + run[..., None, :] @ solved))


def swap_runs(inverse: Array, leaving: Array, entering: Array) -> None:
    """Update M⁻¹ in place for one swap."""
    add_run(inverse, entering)
    add_run(inverse, leaving, -1)


@kernel
def _log_determinants(g: Array, known: Array, m: Array, out: Array) -> None:
    """`m` is scratch space."""
    p = g.shape[2]
    for draw in range(len(g)):
        np.dot(g[draw].T, g[draw], m)
        total = 0.0
        for j in range(p):  # Cholesky, in the lower triangle
            diagonal = m[j, j] + known[j, j]
            pivot = diagonal
            for c in range(j):
                pivot -= m[j, c] * m[j, c]
            if not pivot > _SINGULAR_PIVOT * diagonal:
                total = -np.inf
                break
            total += np.log(pivot)
            scale = 1 / np.sqrt(pivot)
            for i in range(j + 1, p):
                entry = m[i, j] + known[j, i]
                for c in range(j):
                    entry -= m[i, c] * m[j, c]
                m[i, j] = entry * scale
        out[draw] = total
