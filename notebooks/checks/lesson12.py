"""Checks for lesson 12: split plots."""

from typing import Any

import numpy as np

from . import close, exercise, expect, read


def _covariance(blocks: Any, ratio: float) -> Any:
    return np.eye(len(blocks)) + ratio * np.equal.outer(blocks, blocks)


def _gls(matrix: Any, covariance: Any, y: Any) -> Any:
    weighted = np.linalg.solve(covariance, matrix)
    return np.linalg.solve(weighted.T @ matrix, weighted.T @ y)


def _ordinary(matrix: Any, blocks: Any, ratio: float, y: Any) -> Any:
    return np.linalg.lstsq(matrix, y)[0]


def _without_inverse(matrix: Any, blocks: Any, ratio: float, y: Any) -> Any:
    return _gls(matrix, np.linalg.inv(_covariance(blocks, ratio)), y)


def _unweighted_y(matrix: Any, blocks: Any, ratio: float, y: Any) -> Any:
    covariance = _covariance(blocks, ratio)
    return _gls(matrix, covariance, covariance @ y)


def _without_ratio(matrix: Any, blocks: Any, ratio: float, y: Any) -> Any:
    return _gls(matrix, _covariance(blocks, 1), y)


def _labels_for_z(matrix: Any, blocks: Any, ratio: float, y: Any) -> Any:
    return _gls(matrix, np.eye(len(y)) + ratio * np.outer(blocks, blocks), y)


_HOW_TO_BUILD_V = (
    "V has 1 + ratio on its diagonal, ratio wherever two runs share a plot, and 0 elsewhere."
)
_GLS_HINTS = {
    # A V that is a multiple of the identity also ends here.
    _ordinary: f"Those are the coefficients of ordinary least squares. {_HOW_TO_BUILD_V}",
    _without_inverse: "You weight the runs by V. Weight them by its inverse.",
    _unweighted_y: "The inverse of V appears twice: in M, and between the transpose of X and y.",
    _without_ratio: f"That is right only for a ratio of 1. {_HOW_TO_BUILD_V}",
    _labels_for_z: f"blocks holds the plots' labels, and is not Z. {_HOW_TO_BUILD_V}",
}


@exercise(mistakes=[36, 6, 36 / 2, 36 / 19])
def worth(runs: Any) -> str:
    runs = read.number(runs)
    expect(not close(runs, 36), "That would be so if the trays of a load shared nothing.")
    expect(not close(runs, 6), "That would be so if the trays of a load were all alike.")
    expect(
        close(runs, 2 / ((1 + 1 / 6) / 6), atol=0.1),
        "One tray baked alone has the variance η + 1, so n of them give (η + 1) / n. Set that "
        "equal to (η + 1/k) / b.",
    )
    return "For the oven, the 36 trays are worth about ten that were baked one by one."


@exercise(mistakes=[(6, 10), (4, 20), (12, 3), (24, 1), 12])
def budget(plan: Any) -> str:
    loads, trays = read.numbers(plan, (2,), "Give two numbers: the loads, and the trays in each.")
    expect(loads >= 2 and loads % 2 == 0, "The number of loads must be even, and at least 2.")
    expect(trays >= 1 and trays % 1 == 0, "The number of trays must be whole, and at least 1.")
    cost = loads * (40 + 10 * trays)
    expect(cost <= 960, f"That plan costs {cost:g}, and the budget is 960.")
    least = min(
        (1 + 1 / k) / b for b in range(2, 20, 2) for k in range(1, 45) if b * (40 + 10 * k) <= 960
    )
    expect(
        close((1 + 1 / trays) / loads, least),
        "Another plan within the budget has a smaller (1 + 1/trays) / loads. Try them all.",
    )
    return "Many small loads measure the oven best, even when a load costs four times a tray."


@exercise(mistakes=list(_GLS_HINTS))
def gls(estimate: Any) -> str:
    estimate = read.function(estimate)
    rng = np.random.default_rng(0)
    blocks = np.repeat([1, 2, 3, 4], [2, 5, 3, 4])
    matrix = rng.normal(size=(14, 3))
    y = rng.normal(size=14)
    for ratio in 4.0, 0.5:
        wanted = "Return one coefficient for each column of X."
        answer = read.numbers(estimate(matrix, blocks, ratio, y), (3,), wanted)
        for mistake, hint in _GLS_HINTS.items():
            expect(not close(answer, mistake(matrix, blocks, ratio, y)), hint)
        expect(
            close(answer, _gls(matrix, _covariance(blocks, ratio), y)),
            f"The coefficients are off, so check V first and then the formula. {_HOW_TO_BUILD_V}",
        )
    return "With REML's estimate of the ratio, these are the coefficients of ml.fit."


@exercise(mistakes=[["oven"], ["rice", "oat", "almond"], ["blend", "oven"]])
def doughs(hard_to_change: Any) -> str:
    names = read.texts(hard_to_change, "Give a list of names in quotes, as for hard_to_change=.")
    words = {name.strip().casefold() for name in names}
    expect("oven" not in words, "Each piece gets its own oven, so the oven is easy here.")
    expect(
        words == {"blend"},
        "The pieces of one dough share all three flours at once. mixlab has one word for that, "
        'and it is the only name needed: "blend".',
    )
    expect(set(names) == {"blend"}, "That is the word. Write it in small letters, without spaces.")
    return "Now the oven is measured precisely, and the blending terms rest on the doughs."
