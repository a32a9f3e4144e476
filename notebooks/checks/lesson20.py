"""Checks for lesson 20."""

from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint

_MINERALS = ["feldspar", "kaolin", "quartz", "whiting", "wollastonite", "dolomite", "talc"]
_LIME = np.array([0, 0, 0, 56.0, 48.3, 30.4, 0])
_SILICA = np.array([68.7, 46.5, 100, 0, 51.7, 0, 63.4])
_ALUMINA = np.array([19.4, 39.5, 0, 0, 0, 0, 0])
_PRICES = np.array([2.1, 1.4, 1.0, 0.6, 3.0, 0.9, 2.4])


@exercise(mistakes=[11.2, 20, 0.1228])
def fired_lime(percent: Any) -> str:
    percent = read.number(percent)
    expect(not close(percent, 11.2, atol=0.05), "That is a share of the raw batch, which shrinks.")
    expect(not close(percent, 0.1228, atol=0.001), "That is the fraction. Give it in percent.")
    expect(
        close(percent, 12.28, atol=0.05),
        "Divide the CaO that the whiting brings by what is left of both minerals after firing.",
    )
    return "The batch brings 11.2 g of CaO, and 91.2 g of it are left after firing."


@exercise(
    mistakes=[
        ["SiO2 / Al2O3 <= 6"],
        ["price <= 1.6"],
        ["quartz / kaolin <= 6", "price <= 1.6"],
        ["SiO2 / Al2O3 <= 6", "price <= 160"],
    ]
)
def limits(texts: Any) -> str:
    texts = read.texts(texts, "Give a list of constraints, each in quotes.")
    table = {
        name: {"SiO2": _SILICA[j], "Al2O3": _ALUMINA[j], "price": _PRICES[j]}
        for j, name in enumerate(_MINERALS)
    }
    shelf = ml.Region(dict.fromkeys(_MINERALS, (0, 100)), total=100, properties=table)
    with refusal_as_hint():
        region = shelf.replace(constraints=texts)
    blends = shelf.sample(2000, rng=0)
    allowed = region.contains(blends)
    has_alumina = blends @ _SILICA <= 6 * blends @ _ALUMINA
    is_cheap = blends @ _PRICES / 100 <= 1.6
    expect(has_alumina[allowed].all(), "Your limits allow over 6 times as much SiO2 as Al2O3.")
    expect(is_cheap[allowed].all(), "Your limits allow a price above 1.6, which is per kg.")
    expect(allowed[has_alumina & is_cheap].all(), "Your limits also rule out some good recipes.")
    return "Two short limits on properties stand for two long ones on the seven minerals."


@exercise(
    mistakes=[
        [40, 10, 30, 20, 0, 0, 0],
        [40, 10, 30, 0, 20, 0, 0],
        [35, 13, 25, 0, 17, 10, 0],
    ]
)
def without_carbonates(recipe: Any) -> str:
    recipe = read.recipe(recipe, _MINERALS)
    expect(close(recipe.sum(), 100, atol=0.5), "The seven amounts must add up to 100.")
    expect(recipe["whiting"] < 0.05, "This recipe still has whiting. Ask for 0 of it.")
    expect(recipe["dolomite"] < 0.05, "Dolomite is a carbonate too. Ask for 0 of it.")
    expect(close(recipe @ _LIME / 100, 10, atol=0.05), "The batch must bring 10 % of CaO.")
    return "Wollastonite brings the lime instead, at five times the price of whiting."
