"""Checks for lesson 15."""

from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint

_ADDITIVES = ["silica", "rubber", "talc", "silane", "wax", "fibre"]


@exercise(mistakes=[1140, 1350, 8000])
def choices(count: Any) -> str:
    count = read.number(count)
    expect(not close(count, 1140), "That counts the triples. A recipe may also hold fewer.")
    expect(not close(count, 1350), "Nearly: the base alone is a choice too.")
    expect(close(count, 1351), "Add the numbers of ways to pick 0, 1, 2 and 3 of the 20.")
    return "There are 1,351 choices, and a quadratic model covers them all with 231 terms."


@exercise(
    mistakes=[
        ["at most 1 of silica, talc"],
        ["exactly 1 of silica, talc"],
        ["at least 1 of silica, talc", "wax == 0 or wax >= 5"],
        ["exactly 1 of silica, talc", "wax >= 5"],
    ]
)
def rules(texts: Any) -> str:
    bounds = {"resin": (80, 100)} | dict.fromkeys(["silica", "talc", "wax"], (0, 10))
    texts = read.texts(texts, "Give a list of rules, each in quotes.")
    with refusal_as_hint():
        allows = ml.Region(bounds, texts, total=100).contains
    expect(not allows([100, 0, 0, 0]), "Your rules allow a recipe with no filler.")
    expect(not allows([90, 5, 5, 0]), "Your rules allow both fillers at once.")
    for wax in 1, 4, 4.9:
        expect(not allows([95 - wax, 5, 0, wax]), f"Your rules allow {wax} % of wax.")
    expect(allows([[95, 5, 0, 0], [95, 0, 5, 0]]).all(), "Either filler must do, without wax.")
    for wax in 5, 8:
        with_wax = [[95 - wax, 5, 0, wax], [95 - wax, 0, 5, wax]]
        expect(allows(with_wax).all(), f"Either filler with {wax} % of wax must be allowed.")
    return "The region has four pieces: each filler, with wax and without."


@exercise(
    mistakes=[
        dict.fromkeys(_ADDITIVES, 0) | {"silane": 8, "fibre": 9},
        dict.fromkeys(_ADDITIVES, 0) | {"fibre": 9},
        dict.fromkeys(_ADDITIVES, 0) | {"talc": 5, "wax": 5},
    ]
)
def without_silane(blend: Any) -> str:
    if isinstance(blend, np.ndarray | list | tuple):
        raise read.wrong_form(blend, "Give the Series that best_blend returns, with its labels.")
    blend = read.recipe(blend, _ADDITIVES)
    used = {name for name in _ADDITIVES if blend[name] > 0}
    expect("silane" not in used, "This blend still has silane. Hold it at 0.")
    expect(used != {"fibre"}, "Search again, rather than strike silane from the old answer.")
    expect(used == {"rubber", "talc"}, "Ask the fit for its maximum, with silane held at 0.")
    return "The next best recipe shares no additive with the best one."
