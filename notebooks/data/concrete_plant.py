"""A simulated laboratory and plant for the paper's concrete, for lesson 17.

The paper reports no strengths and no prices. The surface, the prices and the plant's errors are
made up. The plant is plain numpy, so that it can test what mixlab says of it.
To make the stored study again, run: python notebooks/data/concrete_plant.py
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import mixlab as ml

Array = NDArray[Any]

NAMES = ["metakaolin", "NaOH", "ASS", "sand", "water", "superplasticizer"]
# Euros for a tonne.
COST = "400 metakaolin + 300 NaOH + 450 ASS + 20 sand + 1 water + 3000 superplasticizer"
NOISE = 1.0  # the standard deviation of a strength test, in MPa
MOISTURE = 0.015  # the share of the sand by which its water may differ from what is allowed for

_SAND = NAMES.index("sand")
_WATER = NAMES.index("water")
_MIDDLE = np.array([0.2115, 0.07, 0.1625, 0.46, 0.095, 0.001])
_HALF_RANGE = np.array([0.0115, 0.01, 0.0075, 0.03, 0.01, 0.001])
_SLOPES = np.array([4.5, 2.5, 3, 0, -5.5, 1.8])
_BENDS = np.array([1.5, 1.5, 1, 0, 0.5, 1])
_FEEDERS = np.array([0.01, 0.015, 0.015, 0.02, 0.01, 0.03])  # the largest errors, as shares
_LEAST_WATER_ERROR = 0.001  # the water meter cannot do better, however small the dose
_STUDY = Path(__file__).with_name("concrete_study.csv")
_RUNS = 40
_NOISE_SEED = 8  # of seeds 0 to 9, one whose study is neither lucky nor unlucky


def true_strength(blends: Array) -> Array:
    """The strength in MPa of (..., 6) blends, without the noise of a test."""
    u = (blends - _MIDDLE) / _HALF_RANGE
    return 39 + u @ _SLOPES - u**2 @ _BENDS + u[..., 0] * u[..., 1]


def make(recipe: pd.Series, count: int, rng: int, moisture: float = MOISTURE) -> Array:
    """The tested strengths of so many batches of a recipe."""
    source = np.random.default_rng(rng)
    amounts = recipe[NAMES].to_numpy(float)
    largest = _FEEDERS * amounts
    largest[_WATER] = max(largest[_WATER], _LEAST_WATER_ERROR)
    dosed = amounts + largest * source.uniform(-1, 1, (count, len(NAMES)))
    extra_water = dosed[:, _SAND] * source.uniform(-moisture, moisture, count)
    dosed[:, _SAND] -= extra_water
    dosed[:, _WATER] += extra_water
    dosed /= dosed.sum(axis=1, keepdims=True)
    return true_strength(dosed) + source.normal(0, NOISE, count)


def stored_study() -> pd.DataFrame:
    """The laboratory's runs, with the amounts as they were really weighed."""
    return pd.read_csv(_STUDY, index_col="run")


def _new_study() -> pd.DataFrame:
    """A design that is robust to the paper's dosing errors, dosed with them and tested."""
    f = ml.cases.concrete()
    design = ml.robust_designs(f, _RUNS, rng=0).best
    weighed = f.perturb(design, 1, rng=1)[0]
    noise = np.random.default_rng(_NOISE_SEED).normal(0, NOISE, _RUNS)
    strength = true_strength(weighed) + noise
    runs = pd.DataFrame(weighed.round(6), design.to_frame().index, NAMES)
    return runs.assign(strength=strength.round(1))


if __name__ == "__main__":
    _new_study().to_csv(_STUDY, float_format="%.6g")
