"""Checks for lesson 2: bounds, constraints, pseudo-components and hit-and-run."""

from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read
from .coating import BOUNDS, RATIO

_COST = "6 * resin + filler + 10 * hardener <= 5"


@exercise(
    mistakes=[
        lambda lower, upper: upper,
        lambda lower, upper: 1 - lower.sum() + lower,
        lambda lower, upper: np.minimum(upper, 1 - lower.sum()),
    ]
)
def implied_upper(function: Any) -> str:
    function = read.function(function)
    for pairs in [(0.3, 0.9), (0.2, 0.3), (0.1, 1)], [(0.1, 0.2), (0.4, 1), (0, 0.5), (0.2, 0.7)]:
        lower, upper = np.array(pairs).T
        region = ml.Region(dict(zip("abcd", pairs, strict=False)))
        truth = region.implied_bounds["upper"].to_numpy()
        wanted = "Return an array with an upper bound for each component."
        answer = read.numbers(function(lower, upper), upper.shape, wanted)
        expect(
            np.all(answer <= upper + 1e-9), "A component cannot pass its own upper bound either."
        )
        expect(
            close(answer, truth),
            f"With lower {lower} and upper {upper} the answer is {truth}."
            " Take from 1 the lower bounds of the other components only.",
        )
    return "Your bounds agree with those that mixlab finds by linear programming."


@exercise(mistakes=[5, ml.Region(BOUNDS, [RATIO]), ml.Region(BOUNDS, [_COST])])
def budget(region: Any) -> str:
    if not isinstance(region, ml.Region):
        raise read.wrong_form(region, "Give an ml.Region, with the cost as a second constraint.")
    expect(set(region.names) == set(BOUNDS), "Name the components resin, filler and hardener.")
    x = region.vertices[:, [region.names.index(name) for name in BOUNDS]] / region.total
    cost = (x @ [6, 1, 10]).max()
    expect(
        cost <= 5 + 1e-9,
        f"One vertex costs {cost:g}, over the 5 allowed. Cost is the sum of price × proportion.",
    )
    truth = ml.Region(BOUNDS, [RATIO, _COST])
    expect(truth.contains(x).all(), "Keep the chemist's bounds and the ratio rule as well.")
    expect(close(np.unique(x.round(9), axis=0), truth.vertices), "You have cut off too much.")
    return f"The affordable region has {len(x)} vertices."


@exercise(mistakes=[lambda x, lower: x - lower, lambda x, lower: x, lambda x, lower: x[0]])
def to_pseudo(function: Any) -> str:
    function = read.function(function)
    lower = np.array([0.2, 0.1, 0.05, 0.3])
    region = ml.Region({name: (low, 1) for name, low in zip("abcd", lower, strict=True)})
    x = region.sample(6, rng=0)
    answer = read.numbers(function(x, lower), x.shape, "Return an array of the same shape as x.")
    expect(
        np.allclose(np.sum(answer, axis=1), 1),
        "Each row must sum to 1. How much is left to share once every minimum is met?",
    )
    expect(
        close(answer, region.to_pseudo(x)),
        "Take each lower bound away first, and then divide all by one and the same number.",
    )
    return "Your function agrees with region.to_pseudo."


@exercise(
    mistakes=[
        lambda a, b, x, d: (-9, 9),
        lambda a, b, x, d: (-0.01, 0.01),
        lambda a, b, x, d: (0.1, -0.1),
    ]
)
def chord(function: Any) -> str:
    function = read.function(function)
    lower, upper = np.array(list(BOUNDS.values())).T
    a = np.r_[-np.eye(3), np.eye(3), [[-0.6, 0, 1]]]
    b = np.r_[-lower, upper, 0]
    x = np.array([0.5, 0.35, 0.15])
    for d in np.array([[1.0, -3, 2], [-2, 1, 1], [1, -1, 0]]):
        with np.errstate(divide="ignore"):
            ends = function(a, b, x, d)
        wanted = "Return two numbers: the smallest t and the largest."
        ends = read.numbers(ends, (2,), wanted, finite=False)
        expect(
            np.isfinite(ends).all(),
            "Both ends must be finite. Skip any wall with A[i] @ d == 0, which is never reached.",
        )
        expect(
            ends[0] < 0 < ends[1], "x is inside, so the first t is negative, the second positive."
        )
        for t in ends:
            excess = (a @ (x + t * d) - b).max()
            expect(excess < 1e-9, "That goes through a wall. Stop at the nearest one on each side.")
            expect(
                excess > -1e-9, "That stops short. Wall i is at t = (b - A @ x)[i] / (A @ d)[i]."
            )
    return "Both ends lie exactly on the boundary."
