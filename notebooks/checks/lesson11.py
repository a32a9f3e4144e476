"""Checks for lesson 11: the blend and the oven."""

from typing import Any

import numpy as np
import pandas as pd
from figures.lesson11 import FLOURS, true_score

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint


def _count_terms(q: int, m: int) -> int:
    region = ml.Region(dict.fromkeys("abcde"[:q], (0, 1)))
    return len(ml.Formulation(region, process=dict.fromkeys("uvw"[:m], (0, 1))).model.terms)


@exercise(
    mistakes=[
        lambda q, m: q * (q + 1) // 2 + q * m,
        lambda q, m: q * (q + 1) // 2 + q * m + m * (m + 1) // 2 + m,
        lambda q, m: q * (q + 1) // 2 + q * m + m,
    ]
)
def kcv_terms(count: Any) -> str:
    count = read.function(count)
    sizes = [(3, 1), (4, 2), (5, 3)]
    answers = [read.number(count(q, m), "Return one number, the count.") for q, m in sizes]
    truth = np.array([_count_terms(q, m) for q, m in sizes])
    m = np.array([m for _, m in sizes])
    pairs = m * (m - 1) // 2
    expect(not close(answers, truth - m), "A setting with a range also has a square.")
    expect(not close(answers, truth - pairs), "Each pair of settings also has a product.")
    expect(not close(answers, truth + m), "There is no term z alone: the terms x·z add up to it.")
    expect(
        close(answers, truth),
        "Count the blending terms, each component times each setting, and the settings' "
        "squares and pairs.",
    )
    return "Eight components and three settings need 66 terms. The crossed model needs 360."


@exercise(mistakes=[0.5, 220, 175])
def best_oven(oven: Any) -> str:
    oven = read.number(oven)
    z = (0.5 * 19 + 0.5 * 9) / (2 * 14)
    expect(not close(oven, z, atol=0.1), "That is the coded setting. Turn it back into °C.")
    expect(
        close(oven, 190 + 30 * z, atol=0.5),
        "The score is a constant + slope · z − 14 z², which is highest at z = slope / 28. "
        "The oven is then at 190 + 30 z °C.",
    )
    return "Every blend has a best oven of its own, and the terms x·z say which."


def _recipe(rice: float, oat: float, almond: float, oven: float) -> pd.Series:
    return pd.Series([rice, oat, almond, oven], [*FLOURS, "oven"])


@exercise(mistakes=[_recipe(72, 28, 0, 207), _recipe(100, 0, 0, 190), [1, 2]])
def without_rice(recipe: Any) -> str:
    recipe = read.recipe(recipe, [*FLOURS, "oven"])
    flours = recipe[FLOURS]
    expect(
        close(flours.sum(), 100, atol=0.5) and flours.min() >= 0,
        "The flours must be at least 0, and add up to 100.",
    )
    expect(160 <= recipe["oven"] <= 220, "Give the oven in °C, between 160 and 220.")
    expect(close(recipe["rice"], 0, atol=1e-6), "That recipe has rice in it. Hold rice at 0.")
    best = max(true_score(_recipe(0, 100 - a, a, t)) for a in range(101) for t in range(160, 221))
    expect(
        true_score(recipe) > best - 1,
        "There is a better recipe without rice. Ask for the maximum, and hold only the rice.",
    )
    return f"It bakes at {recipe['oven']:.0f} °C: a new blend needs a new oven setting."


@exercise(mistakes=[{"oven": [160, 220], "tray": ["steel", "stone"]}, {"oven": (160, 220)}])
def settings(process: Any) -> str:
    if not isinstance(process, dict):
        raise read.wrong_form(process, "Give a dict from each name to its range or its levels.")
    expect(set(process) == {"oven", "fan", "tray"}, 'Name the settings "oven", "fan" and "tray".')
    with refusal_as_hint():
        f = ml.Formulation(ml.Region(dict.fromkeys(FLOURS, (0, 1))), process=process)
    expect(
        f.process["oven"] == (160, 220),
        "Any oven from 160 to 220 will do: write those two ends as a tuple.",
    )
    expect(
        f.process["fan"] in ([1, 2], [2, 1]),
        "The fan has only the speeds 1 and 2: write those two numbers as a list.",
    )
    expect(
        set(f.process["tray"]) == {"steel", "stone", "glass"},
        'List the three trays as "steel", "stone" and "glass".',
    )
    return f"The KCV model now has {len(f.model.terms)} terms."
