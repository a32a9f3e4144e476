"""Checks for lesson 19: yes or no."""

from typing import Any

import numpy as np
import pandas as pd
from figures.lesson19 import emulsion, true_emulsion

from . import close, exercise, expect, read

_REGION = emulsion().region


@exercise(mistakes=[1.0, 1.6, 8, 88.9])
def doubled(chance: Any) -> str:
    chance = read.number(chance)
    expect(0 < chance < 1, "A chance lies between 0 and 1. Double the odds, not the chance.")
    expect(
        close(chance, 8 / 9, atol=0.005),
        "The odds of a chance p are p / (1 − p). Double them, and turn them back into a chance.",
    )
    return "Odds of 4 to 1 become 8 to 1. The nearer a chance is to 1, the less it can gain."


@exercise(
    mistakes=[
        lambda y, chance: -2 * np.sum(y * np.log(chance)),
        lambda y, chance: np.sum(np.log(np.where(y == 1, chance, 1 - chance))),
    ]
)
def deviance(compute: Any) -> str:
    compute = read.function(compute)
    y = np.array([1.0, 0.0, 1.0, 0.0])
    for chance in np.array([0.9, 0.2, 0.6, 0.7]), np.full(4, 0.5):
        answer = read.number(compute(y, chance), "Return one number, the deviance.")
        expect(answer > 0, "A deviance is positive. Multiply the sum of the logarithms by −2.")
        expect(
            close(answer, -2 * np.log(np.where(y == 1, chance, 1 - chance)).sum()),
            "A stable jar adds −2 ln(chance), and a broken one adds −2 ln(1 − chance).",
        )
    return "A confident prediction that turns out wrong costs far more than a cautious one."


def _cream(oil: float, emulsifier: float) -> pd.Series:
    return pd.Series([oil, emulsifier, 100 - oil - emulsifier], _REGION.names)


@exercise(mistakes=[_cream(32, 12), _cream(45, 10), _cream(45, 25), [1]])
def thicker(recipe: Any) -> str:
    recipe = read.recipe(recipe, _REGION.names)
    expect(_REGION.contains(recipe), "That blend breaks a limit, or does not add up to 100.")
    chance, viscosity = true_emulsion([recipe]).iloc[0]
    expect(3.8 <= viscosity <= 4.7, "That cream's viscosity is not between 4 and 4.5 Pa·s.")
    expect(chance >= 0.85, "That cream would break too often. Keep the goal on its stability.")
    return "A thicker cream needs more oil, and more oil needs more emulsifier to hold it."
