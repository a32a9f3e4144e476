"""Checks for lesson 13: messy results."""

from typing import Any

import numpy as np
import pandas as pd
from figures.lesson13 import paint, true_paint

from . import close, exercise, expect, read

_REGION = paint().region


@exercise(mistakes=[0.69, 69, 200, 1.99])
def percent(rise: Any) -> str:
    rise = read.number(rise)
    expect(not close(rise, 69, atol=1), "That shortcut holds only for small effects. Use exp.")
    expect(not close(rise, 199.4, atol=1), "That is the new value. By how much did it rise?")
    expect(
        close(rise, 100 * (np.exp(0.69) - 1), atol=1),
        "Adding 0.69 to the logarithm multiplies the viscosity by exp(0.69). Answer in percent.",
    )
    return "On the log scale every effect is a factor, and 0.69 is a doubling."


def _aicc(sse: float, n: int, k: int) -> float:
    return float(n * np.log(sse / n) + 2 * k + 2 * k * (k + 1) / (n - k - 1))


@exercise(
    mistakes=[
        lambda sse, n, terms: _aicc(sse, n, terms),
        lambda sse, n, terms: n * np.log(sse / n) + 2 * (terms + 1),
    ]
)
def aicc(compute: Any) -> str:
    compute = read.function(compute)
    for sse, n, terms in (0.3, 30, 14), (12.0, 15, 4):
        answer = read.number(compute(sse, n, terms), "Return one number, the AICc.")
        expect(not close(answer, _aicc(sse, n, terms)), "Count the variance too: k = terms + 1.")
        expect(
            close(answer, _aicc(sse, n, terms + 1)),
            "Use k = terms + 1, the natural logarithm, and all three parts of the formula.",
        )
    return "With 30 runs the fifth term costs 3.2 points, and the fourteenth costs 8.3."


def _paint(*amounts: float) -> pd.Series:
    return pd.Series(amounts, _REGION.names)


@exercise(mistakes=[_paint(30, 20, 10, 40), _paint(20, 10, 25, 45), _paint(10, 10, 40, 40), [1]])
def less_pigment(recipe: Any) -> str:
    recipe = read.recipe(recipe, _REGION.names)
    expect(_REGION.contains(recipe), "That blend breaks a limit, or does not add up to 100.")
    expect(
        recipe["pigment"] <= 18 + 1e-6, "That recipe has over 18 % pigment. Add it as a constraint."
    )
    viscosity, opacity = true_paint([recipe]).iloc[0]
    expect(
        4 <= viscosity <= 8 and opacity >= 92,
        "That paint would miss its specification. Keep the lesson's goals as they are.",
    )
    return "More binder makes up for the pigment, at a price. No new run was needed to find out."
