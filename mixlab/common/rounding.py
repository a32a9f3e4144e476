"""Remove what floating-point arithmetic leaves on numbers: 1e-17, -0 and 0.30000000004."""

import numpy as np

from mixlab.common.typing import Array


def tidy(values: Array, decimals: int = 13) -> Array:
    """Round to a number of decimals, and turn -0 into 0."""
    return np.round(values, decimals) + 0.0


def to_13_digits(values: Array) -> Array:
    """Round to thirteen significant digits, so that 0.1 * 3 is weighed as 0.3.

    >>> to_13_digits(np.array([0.1 * 3, -0.0, 1e6 / 3])).tolist()
    [0.3, 0.0, 333333.3333333]
    """
    return np.array([float(f"{value:.13g}") + 0.0 for value in values.flat]).reshape(values.shape)
