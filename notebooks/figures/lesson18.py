"""Pictures for lesson 18."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mixlab as ml

from .style import BLUE, GREEN, GREY, ORANGE, RED, Array, new_axes, unfilled

_LEVELS = np.arange(27, 49, 3)
_PEEL = "peel (N)"
_POLYMER = "polymer (%), with 18 % wax"


def _map(ax: Axes, hidden: Any, values: Array, best: pd.Series, runs: pd.DataFrame | None) -> Any:
    """Bands of peel strength over the region, with a star and any runs."""
    names = list(hidden.f.region.names)
    triangle = unfilled(hidden.f.region, None if runs is None else runs[names].to_numpy(), ax)
    shares = hidden.blends.T / 100
    bands = triangle.tricontourf(*shares, values, levels=_LEVELS, extend="both", zorder=0.5)
    star = {"ms": 18, "mfc": "white", "mec": "black", "zorder": 8, "clip_on": False}
    triangle.plot(*best[names].to_numpy(float)[:, None], "*", **star)
    return bands


def truth_and_fit(hidden: Any, fit: ml.Fit, runs: pd.DataFrame, name: str) -> None:
    """The true surface with its best blend, beside a fit with its runs and its recipe."""
    figure = plt.figure(figsize=(9.5, 4.2), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[1, 1.2])
    left = figure.add_subfigure(grid[0])
    right = figure.add_subfigure(grid[1])
    recipe = fit.best_blend()
    _map(left.add_subplot(), hidden, hidden.truth(hidden.blends), hidden.best, None)
    bands = _map(right.add_subplot(), hidden, fit.predict(hidden.blends), recipe, runs)
    left.suptitle("The truth, and its best blend")
    right.suptitle(f"{name}: its recipe scores {hidden.score(recipe):.2f}")
    right.colorbar(bands, ax=right.axes, label=_PEEL, shrink=0.8, pad=0.12)


def rounds(hidden: Any, data: pd.DataFrame, sizes: Sequence[int]) -> None:
    """Each round's runs on the true surface, over the earlier ones in small dots."""
    names = list(hidden.f.region.names)
    figure, axes = plt.subplots(1, len(sizes), figsize=(10, 3), sharey=True, layout="constrained")
    polymer, _, wax = hidden.blends.T
    truth = hidden.truth(hidden.blends)
    for number, (ax, end) in enumerate(zip(axes, np.cumsum(sizes), strict=True)):
        start = end - sizes[number]
        blends = data[names].to_numpy()
        ax.tricontourf(polymer, wax, truth, levels=_LEVELS, extend="both")
        ax.plot(*blends[:start, ::2].T, "o", ms=3, color="white", mec="black", clip_on=False)
        ax.plot(*blends[start:end, ::2].T, "o", ms=8, color=RED, mec="white", clip_on=False)
        ax.set(title=f"round {number + 1}", xlabel="polymer (%)")
    figure.axes[0].set_ylabel("wax (%)")


def curves(line: Array, before: Array, after: Array, x: Array, y: Array) -> None:
    """Random curves, with a row for each, before any run and after a few."""
    _, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
    axes[0].plot(line, before.T, color=BLUE, lw=1, alpha=0.5)
    axes[1].plot(line, after.T, color=BLUE, lw=1, alpha=0.5)
    axes[1].plot(x, y, "o", color="black")
    axes[0].set(title="Before any run", xlabel=_POLYMER, ylabel=_PEEL)
    axes[1].set(title=f"After {len(x)} runs", xlabel=_POLYMER)


def _belief(
    ax: Axes, line: Array, truth: Array, mean: Array, sd: Array, x: Array, y: Array
) -> None:
    ax.fill_between(line, mean - 2 * sd, mean + 2 * sd, color=BLUE, alpha=0.18, lw=0)
    ax.plot(line, mean, color=BLUE, label="mean ± 2 sd")
    ax.plot(line, truth, "--", color=GREY, label="truth")
    ax.plot(x, y, "o", color="black", label="runs")


def next_run(
    line: Array, truth: Array, mean: Array, sd: Array, x: Array, y: Array, gain: Array
) -> Figure:
    """What the process believes, above the improvement that it expects from a run at each place."""
    figure, (top, bottom) = plt.subplots(2, figsize=(7, 4.6), sharex=True, height_ratios=[2, 1])
    figure.subplots_adjust(left=0.13, right=0.78, top=0.92, hspace=0.12)
    _belief(top, line, truth, mean, sd, x, y)
    chosen = line[gain.argmax()]
    bottom.fill_between(line, gain, color=ORANGE, alpha=0.7, lw=0)
    for ax in top, bottom:
        ax.axvline(chosen, color=RED, lw=1)
    title = f"After {len(x)} runs, try {chosen:.1f} % next, for an expected {gain.max():.2f} N"
    top.set(title=title, ylabel=_PEEL, ylim=(5, 60))
    top.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    bottom.set(xlabel=_POLYMER, ylabel="expected\nimprovement (N)", ylim=(0, None))
    return figure


def ours_and_mixlabs(
    line: Array, truth: Array, mean: Array, sd: Array, x: Array, y: Array, theirs: Array
) -> None:
    """The lesson's own process, and mixlab's prediction from the same runs."""
    ax = new_axes((7, 3.3))
    _belief(ax, line, truth, mean, sd, x, y)
    ax.plot(line, theirs, color=GREEN, lw=2, label="mixlab")
    ax.set(xlabel=_POLYMER, ylabel=_PEEL)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def campaigns(scores: pd.DataFrame) -> None:
    """A dot for each campaign and a bar at each mean: the recipe's score, and the map's error."""
    shapes = scores["shape"].unique()
    names = scores["strategy"].unique()
    size = (9.5, 4.6)
    _, axes = plt.subplots(
        2, len(shapes), figsize=size, sharex="row", sharey=True, layout="constrained"
    )
    labels = {"score": "score (higher is better)", "map error": "map error in N (lower is better)"}
    for (measure, label), row in zip(labels.items(), axes, strict=True):
        for shape, ax in zip(shapes, row, strict=True):
            table = scores[scores["shape"] == shape].pivot(index="seed", columns="strategy")
            for place, name in enumerate(names):
                values = table[measure, name]
                ax.plot(values, place + np.linspace(-0.25, 0.25, len(values)), "o", ms=3, alpha=0.7)
                ax.plot([values.mean()] * 2, [place - 0.38, place + 0.38], color="black", lw=2)
            ax.set(xlabel=label, title=shape if measure == "score" else "")
    axes[0, 0].set_yticks(range(len(names)), names)
    axes[0, 0].invert_yaxis()
    axes[1, 0].set_xlim(left=0)
