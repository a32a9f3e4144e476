"""Pictures for lesson 9, and its simulated lip balm."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mixlab as ml

from .lesson01 import label_blends
from .style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    REGION_FILL,
    SKY,
)

_MISTYPED = 23


def balm() -> ml.Formulation:
    """Four ingredients in percent, weighed to the nearest 0.5."""
    bounds = {"oil": (35, 70), "butter": (10, 40), "wax": (10, 30), "lanolin": (0, 15)}
    tolerance = ml.Tolerance(dict.fromkeys(bounds, 0.2), repair="rescale")
    return ml.Formulation(ml.Region(bounds, total=100), "quadratic", tolerance, step=0.5)


def true_balm(blends: Any) -> pd.DataFrame:
    """The invented laws behind the simulation, without noise."""
    amounts = pd.DataFrame(blends)[["oil", "butter", "wax", "lanolin"]]
    oil, butter, wax, lanolin = (share for _, share in amounts.div(amounts.sum(axis=1), 0).items())
    firmness = 30 * oil + 50 * butter + 330 * wax - 380 * oil * wax + 220 * butter * wax
    glide = 70 * oil + 40 * butter - 70 * wax + 150 * oil * butter + 330 * oil * lanolin
    return pd.DataFrame({"firmness": firmness, "glide": glide - 90 * lanolin})


def simulated_balm_runs() -> pd.DataFrame:
    """Grams for 200 g batches and two responses, with one result lost and one mistyped."""
    f, rng = balm(), np.random.default_rng(4)
    plan = ml.classical.extreme_vertices(f, [2])
    plan = pd.concat([plan, plan.iloc[[0, 5, -1, -1, -1]]])
    grams = 2 * plan + rng.uniform(-0.4, 0.4, plan.shape) * (plan > 0)
    runs = grams.iloc[rng.permutation(len(plan))].round(1)
    runs.index = pd.RangeIndex(1, len(runs) + 1, name="run")
    runs = runs.join((true_balm(runs) + rng.normal(0, 1.0, (len(runs), 2))).round(1))
    runs.loc[3, "glide"] = np.nan
    digits = f"{runs.loc[_MISTYPED, 'firmness']:.1f}"
    runs.loc[_MISTYPED, "firmness"] = float(digits[1] + digits[0] + digits[2:])
    return runs


def baselines(y: Any, fitted: Any) -> None:
    """What each kind of R² compares the residuals with."""
    _, axes = plt.subplots(1, 3, figsize=(9.6, 3.1), sharey=True, layout="constrained")
    runs = np.arange(1, len(y) + 1)
    guesses = {"zero": 0 * y, "the mean": 0 * y + y.mean(), "the linear model": fitted}
    for ax, (name, guess), colour in zip(axes, guesses.items(), (GREY, ORANGE, BLUE), strict=True):
        ax.vlines(runs, guess, y, colour)
        ax.hlines(guess, runs - 0.5, runs + 0.5, colour, lw=2.5)
        ax.plot(runs, y, "o", color="black", ms=4)
        title = f"misses from {name}\nsum of squares {np.sum((y - guess) ** 2):.1f}"
        ax.set(title=title, xlabel="run", xticks=runs[::2])
    axes[0].set_ylabel("elongation")


def edge(fit: ml.Fit, data: pd.DataFrame) -> None:
    """Both intervals along the edge that lacks the second component."""
    first, absent, last = fit.formulation.region.names
    share = np.linspace(0, 1, 101)
    table = fit.intervals(np.column_stack([share, 0 * share, 1 - share]))
    runs = data[data[absent] == 0]
    _, ax = plt.subplots(layout="constrained")
    ax.fill_between(share, table.run_lower, table.run_upper, fc=REGION_FILL, label="one new run")
    ax.fill_between(share, table.mean_lower, table.mean_upper, fc=SKY, label="the true response")
    ax.plot(share, table.prediction, color=BLUE)
    ax.plot(runs[first], runs[fit.response], "o", color=ORANGE, mec="black", label="measured")
    ax.set(xlabel=f"share of {first}; the rest is {last}", ylabel=fit.response)
    ax.legend(title="95 % intervals", loc="lower left")


def winners(fit: ml.Fit, blends: Any) -> Any:
    """The fit's map, with the best blend of each repeated experiment."""
    ax: Any = ml.plots.contours(fit)
    spots, counts = np.unique(blends, axis=0, return_counts=True)
    ax.scatter(*spots.T, s=10 * counts, c=RED, ec="white", lw=0.5, zorder=7, clip_on=False)
    low, high = np.percentile(blends[:, 0], [5, 95])
    name = fit.formulation.region.names[0]
    ax.set_title(f"nine in ten of the best blends have {low:.0%} to {high:.0%} {name}")
    return ax


def ramps(goals: list[ml.Goal]) -> None:
    """Each goal's desirability against its response."""
    _, axes = plt.subplots(1, len(goals), figsize=(7.5, 2.5), sharey=True, layout="constrained")
    for ax, goal in zip(axes, goals, strict=True):
        margin = (goal.upper - goal.lower) / 2
        values = np.linspace(goal.lower - margin, goal.upper + margin, 401)
        ax.plot(values, goal.desirability(values), lw=2)
        ax.set_xlabel(goal.name)
    axes[0].set_ylabel("desirability")


def pair() -> Any:
    """Two ordinary panels side by side."""
    return plt.subplots(1, 2, figsize=(9.6, 3.5), layout="constrained")[1]


def the_advice(data: pd.DataFrame) -> Any:
    """The linear model's map of the yarn, with the mean measured at each blend."""
    names = list(data.columns[:3])
    fit = ml.fit(
        ml.Formulation(ml.Region(dict.fromkeys(names, (0, 1))), "linear"), data, "elongation"
    )
    triangle = ml.plots.contours(fit, at=fit.best_blend("max"))
    means = data.groupby(names)["elongation"].mean()
    label_blends(triangle, {tuple(0.73 * np.array(x) + 0.09): f"{y:.1f}" for x, y in means.items()})
    return triangle
