"""Whole-number solutions of linear equations, with a basis of short steps between them."""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm

import numpy as np

from mixlab.common.typing import Array

_LOVASZ = 0.9  # nearer to 1 gives shorter rows, for more swaps


def integer_solutions(
    rows: Sequence[Sequence[Fraction]], values: Sequence[Fraction]
) -> tuple[Array, Array] | None:
    """One integer k with `rows @ k == values`, and a basis (as rows) of all differences.

    Euclid's algorithm on the columns, in Python integers. None if there is no solution.
    """
    basis = list(np.eye(len(rows[0]), dtype=int).astype(object))
    solution = 0 * basis[0]
    for row, value in zip(rows, values, strict=True):
        scale = lcm(*(c.denominator for c in row))
        whole = np.array([int(c * scale) for c in row], dtype=object)
        moving = [b for b in basis if b @ whole]
        basis = [b for b in basis if not b @ whole]
        while len(moving) > 1:
            pivot = moving.pop(int(np.argmin([abs(b @ whole) for b in moving])))
            reduced = [b - (b @ whole) // (pivot @ whole) * pivot for b in moving]
            basis += [b for b in reduced if not b @ whole]
            moving = [pivot, *(b for b in reduced if b @ whole)]
        missing = value * scale - solution @ whole
        remainder = missing % (moving[0] @ whole) if moving else missing
        if remainder:
            return None
        if moving:
            solution = solution + missing // (moving[0] @ whole) * moving[0]
    return solution, np.array(basis, dtype=object).reshape(-1, len(solution))


def shortened(basis: Array, scale: Array) -> Array:
    """The same lattice with short, nearly orthogonal rows (Lenstra, Lenstra and Lovász)."""
    basis = basis.copy()
    k = 1
    while k < len(basis):
        triangle = np.asarray(np.linalg.qr((basis[: k + 1].astype(float) * scale).T, mode="r"))
        for j in reversed(range(k)):
            times = round(triangle[j, k] / triangle[j, j])
            basis[k] -= times * basis[j]
            triangle[:, k] -= times * triangle[:, j]
        if triangle[k, k] ** 2 + triangle[k - 1, k] ** 2 >= _LOVASZ * triangle[k - 1, k - 1] ** 2:
            k += 1
        else:
            basis[[k - 1, k]] = basis[[k, k - 1]]
            k = max(k - 1, 1)
    return basis
