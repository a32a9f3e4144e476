"""Pictures for lesson 19, and its simulated emulsion."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import expit

import mixlab as ml

from .panels import panels
from .style import BLUE, GREY, RED, Array

_READING_NOISE = 0.05  # of one viscosity reading, in Pa·s
_BATCH_NOISE = 0.12  # shared by all readings of one jar


def emulsion() -> ml.Formulation:
    """Three ingredients in percent, weighed to 0.1, and the linear model."""
    bounds = {"oil": (20, 55), "emulsifier": (2, 18), "water": (27, 78)}
    return ml.Formulation(ml.Region(bounds, total=100), "linear", step=0.1)


def true_emulsion(blends: Any) -> pd.DataFrame:
    """The invented laws behind the simulation: the chance of being stable, and the viscosity."""
    amounts = pd.DataFrame(blends)[["oil", "emulsifier", "water"]]
    log_odds = amounts.eval("0.6 * emulsifier - 0.13 * oil - 0.3")
    viscosity = amounts.eval("0.3 + 0.0016 * oil**2 + 0.05 * emulsifier")
    return pd.DataFrame({"chance": expit(log_odds), "viscosity": viscosity})


def simulated_jars() -> pd.DataFrame:
    """Forty jars on a grid, each with its verdict and three readings of its viscosity."""
    rng = np.random.default_rng(1)
    grid = rng.permutation(list(product(range(20, 56, 5), range(2, 19, 4))))
    jars = pd.DataFrame(grid, pd.RangeIndex(1, len(grid) + 1, name="run"), ["oil", "emulsifier"])
    jars["water"] = 100 - jars["oil"] - jars["emulsifier"]
    truth = true_emulsion(jars)
    jars["stable"] = np.where(rng.random(len(jars)) < truth["chance"], "yes", "no")
    viscosity = truth["viscosity"] + rng.normal(0, _BATCH_NOISE, len(jars))
    for reading in "reading 1", "reading 2", "reading 3":
        jars[reading] = (viscosity + rng.normal(0, _READING_NOISE, len(jars))).round(2)
    return jars


def _verdicts(ax: Axes, x: Any, y: Any, stable: Array) -> None:
    x = np.asarray(x)
    y = np.asarray(y)
    ax.scatter(x[stable], y[stable], color=BLUE, label="stable", zorder=3)
    ax.scatter(x[~stable], y[~stable], color=RED, marker="x", label="broke", zorder=3)


def least_squares(jars: pd.DataFrame) -> None:
    """Which jars stayed stable, and what least squares makes of their ones and zeros."""
    stable = (jars["stable"] == "yes").to_numpy()
    x = jars[["oil", "emulsifier", "water"]].to_numpy()
    predicted = x @ np.linalg.lstsq(x, stable.astype(float))[0]
    _, (left, right) = panels(2)
    _verdicts(left, jars["oil"], jars["emulsifier"], stable)
    left.set(xlabel="oil (%)", ylabel="emulsifier (%)", ylim=(0, 23), yticks=range(2, 19, 4))
    left.set_title(f"{stable.sum()} of {len(jars)} jars stayed stable")
    left.legend(loc="upper center", ncols=2)
    right.axhspan(0, 1, color=GREY, alpha=0.15, lw=0)
    _verdicts(right, jars["emulsifier"], predicted, stable)
    right.set(xlabel="emulsifier (%)", ylabel="predicted chance", xticks=range(2, 19, 4))
    right.set_title(f"Least squares: from {predicted.min():.2f} to {predicted.max():.2f}")


def newton_steps(path: Array, x: Array, stable: Array, step: int) -> Any:
    """The fitted curve after one of Newton's steps, and how its steepness grows along the `path`.

    `path` holds the coefficients after each step, and `x` the jars' proportions.
    """
    slopes = (path[:, 1] - path[:, 2]) / 100  # per point of emulsifier that replaces water
    slope = slopes[step - 1]
    log_odds = x @ path[step - 1]
    likelihood = expit(np.where(stable, log_odds, -log_odds)).prod()
    figure, (left, right) = panels(2)
    excess = np.linspace(-15, 15, 600)
    left.plot(excess, expit(slope * excess), color=GREY)
    _verdicts(left, log_odds / slope, stable, stable)
    left.set(xlabel="points of emulsifier above the boundary", ylabel="chance")
    left.set_title(f"After step {step}, the likelihood is {likelihood:.2g}")
    left.legend(loc="center right")
    right.plot(np.arange(1, len(path) + 1), slopes, color=GREY, marker=".")
    right.scatter(step, slope, color="black", zorder=3)
    right.set(xlabel="step", ylabel="log odds per point of emulsifier", title="Steepness")
    return figure
