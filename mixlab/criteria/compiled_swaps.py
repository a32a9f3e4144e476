"""The swap formulas of `information.py` as compiled loops, for the exchange searches."""

import numpy as np

from mixlab.common.compiling import inner_kernel
from mixlab.common.typing import Array


@inner_kernel
def multiply(matrix: Array, vector: Array, out: Array) -> float:
    """out = matrix @ vector; returns vector · out."""
    total = 0.0
    for a in range(len(matrix)):
        entry = 0.0
        for b in range(len(matrix)):
            entry += matrix[a, b] * vector[b]
        out[a] = entry
        total += entry * vector[a]
    return total


@inner_kernel
def add_run(
    inverse: Array, run: Array, sign: float, weight: Array, solved: Array
) -> tuple[float, float]:
    """Add (sign 1) or remove (-1) a run, so that M⁻¹ falls by s u uᵀ; returns s and uᵀWu.

    u = M⁻¹ run is left in solved[0] and, if there is a weight W, M⁻¹Wu in solved[1].
    """
    shrink = sign / (1 + sign * multiply(inverse, run, solved[0]))
    energy = 0.0
    if len(weight):
        energy = multiply(weight, solved[0], solved[2])
        multiply(inverse, solved[2], solved[1])
    for a in range(len(run)):
        scaled = shrink * solved[0, a]
        for b in range(len(run)):
            inverse[a, b] -= scaled * solved[0, b]
    return shrink, energy


@inner_kernel
def products(first: Array, second: Array, columns: Array, out: Array) -> None:
    """Two vectors' products with every candidate, in one pass over the candidates' features."""
    p, size = columns.shape
    for c in range(size):
        out[0, c] = 0
        out[1, c] = 0
    for a in range(0, p, 2):  # p is padded to be even
        u0 = np.float32(first[a])
        u1 = np.float32(first[a + 1])
        v0 = np.float32(second[a])
        v1 = np.float32(second[a + 1])
        for c in range(size):
            out[0, c] += u0 * columns[a, c] + u1 * columns[a + 1, c]
            out[1, c] += v0 * columns[a, c] + v1 * columns[a + 1, c]
