"""Projected gradient ascent inside a region."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mixlab.common.typing import Array

ValueAndGradient = Callable[[Array], tuple[Array, Array]]

# Lengths of steps, in round coordinates, where the region's size is about 1.
_FIRST_STEP = 0.3
_LONGEST_STEP = 1e3  # projection brings a longer one back to the same vertex
_SETTLED = 1e-14  # squared
_RATE_CHANGE = 4  # after a failed step, or where the slope does not bend
_TINY = 1e-300  # keeps a flat objective from dividing by zero


class Rounded(Protocol):
    """A set with round coordinates, in which it is about as wide as it is long."""

    axes: Array

    def to_round(self, x: Array) -> Array: ...

    def from_round(self, w: Array) -> Array: ...

    def projection_near(self, x: Array) -> Callable[[Array], Array]: ...


def climb(region: Rounded, objective: ValueAndGradient, starts: Array, steps: int) -> Array:
    """Ascend from many starts at once, never downhill.

    `starts` is (s, q), or (s, n, q) when each start is a whole design; `objective` returns s
    values and a gradient shaped like its argument. Step lengths follow Barzilai and Borwein.
    """
    spread = (-1,) + (1,) * (starts.ndim - 1)  # the shape of one number for each start
    project = region.projection_near(starts)

    def dot(a: Array, b: Array) -> Array:
        return (a * b).sum(axis=tuple(range(1, a.ndim))).reshape(spread)

    def at(w: Array) -> tuple[Array, Array]:
        value, gradient = objective(region.from_round(w))
        return value.reshape(spread), gradient @ region.axes

    w = region.to_round(starts)
    value, gradient = at(w)
    rate = _FIRST_STEP / np.sqrt(dot(gradient, gradient) + _TINY)
    for _ in range(steps):
        rate = np.minimum(rate, _LONGEST_STEP / np.sqrt(dot(gradient, gradient) + _TINY))
        trial = project(w + rate * gradient)
        move = trial - w
        length = dot(move, move)
        if length.max(initial=0) < _SETTLED:
            break
        trial_value, trial_gradient = at(trial)
        better = trial_value > value
        bend = -dot(move, trial_gradient - gradient)
        secant = np.where(bend > 0, length / np.maximum(bend, _TINY), _RATE_CHANGE * rate)
        rate = np.where(better, secant, rate / _RATE_CHANGE)
        w = np.where(better, trial, w)
        value = np.where(better, trial_value, value)
        gradient = np.where(better, trial_gradient, gradient)
    return region.from_round(w)
