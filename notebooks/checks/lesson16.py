"""Checks for lesson 16."""

from typing import Any

import numpy as np
import pandas as pd

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint, rounded_down

_LESSON_LAB = ml.cases.virtual_lab("lesson 16")
_OTHER_LAB = ml.cases.virtual_lab("another lab")


@exercise(mistakes=[lambda blend, j, amount: np.where(np.arange(4) == j, amount, blend)])
def change_one(change: Any) -> str:
    change = read.function(change)
    blend = np.array([10.0, 20, 30, 40])
    for j, amount, truth in (1, 40, [7.5, 40, 22.5, 30]), (3, 10, [15, 30, 45, 10]):
        wanted = "Return the whole blend, with an amount for each ingredient."
        changed = read.numbers(change(blend, j, amount), blend.shape, wanted)
        expect(
            close(changed[j], amount),
            f"With j = {j} and amount = {amount}, entry {j} of your blend is {changed[j]:g}. "
            "It must be the amount itself.",
        )
        expect(
            close(changed.sum(), 100),
            f"Your blend adds up to {changed.sum():g}. The others must share 100 − amount.",
        )
        expect(close(changed, truth), "Multiply all the others by one and the same number.")
    return "All four amounts moved. In a mixture, nobody can change only one thing."


@exercise(mistakes=[lambda data: data["y"][data["new"]].mean() - data["y"][~data["new"]].mean()])
def fair_gain(gain: Any) -> str:
    gain = read.function(gain)
    wanted = "Return one number, the gain over all the days."
    new = np.array([0, 0, 0, 1, 0, 1, 1, 1], bool)
    data = pd.DataFrame({"day": [1] * 4 + [2] * 4, "new": new, "y": 60 + 3.0 * new})
    found = read.number(gain(data), wanted)
    expect(
        close(found, 3),
        f"Where the new recipe is always 3 better, your estimate is {found:g}. Take the new "
        "recipe's mean minus the old one's, and average that over the days.",
    )
    data["y"] += 4 * (data["day"] == 2)
    found = read.number(gain(data), wanted)
    expect(close(found, 3), "A good day fooled your estimate. Compare within each day first.")
    return "A shift of a whole day cancels in a difference within that day."


@exercise(mistakes=[(_OTHER_LAB, _OTHER_LAB.start), (_LESSON_LAB, None)])
def own_lab(lab: Any, recipe: Any) -> str:
    if not isinstance(lab, type(_OTHER_LAB)):
        wanted = "The first argument must be the lab that ml.cases.virtual_lab returns."
        raise read.wrong_form(lab, wanted)
    expect(lab != _LESSON_LAB, "Open a lab of your own, with another text.")
    recipe = read.recipe(recipe, lab.formulation.region.names)
    with refusal_as_hint():
        score = lab.score(recipe)
    expect(
        score >= 0.8,
        f"That scores {rounded_down(score, 2):.2f}, and the goal is 0.8. Try again in a fresh lab.",
    )
    return f"Your recipe reaches {score:.0%} of the possible gain."
