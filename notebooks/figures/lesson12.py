"""Pictures for lesson 12."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from .panels import panels
from .style import BLUE, GREY, RED


def six_loads(runs: pd.DataFrame, scores: Any) -> None:
    """Each tray's score about its blend's mean, load by load."""
    by_blend = pd.Series(scores).groupby([runs["rice"], runs["oat"]])
    runs = runs.assign(y=scores - by_blend.transform("mean"), tray=runs.groupby("block").cumcount())
    _, (pooled, apart) = plt.subplots(
        1, 2, figsize=(9.6, 3.4), sharey=True, width_ratios=[2, 3], layout="constrained"
    )
    for side, (oven, trays) in enumerate(runs.groupby("oven")):
        colour, y, shift = (BLUE, RED)[side], trays["y"], 0.08 * (trays["tray"] - 2.5)
        style = {"color": colour, "ec": "white", "s": 45}
        pooled.scatter(side + shift, y, **style)
        pooled.hlines(y.mean(), side - 0.3, side + 0.3, colour)
        apart.scatter(trays["block"] + shift, y, label=f"{oven} °C", **style)
        means = y.groupby(trays["block"]).mean()
        apart.hlines(means, means.index - 0.3, means.index + 0.3, colour)
    pooled.set_xticks([0, 1], [f"{oven} °C" for oven in sorted(set(runs["oven"]))])
    pooled.set(title="18 trays at each temperature", ylabel="score, less its blend's mean")
    apart.set(title="the same trays, load by load", xlabel="oven load")
    apart.legend(loc="upper left", bbox_to_anchor=(1, 1))


def p_values(tests: Mapping[str, Any]) -> Any:
    """A histogram of each test's p-values, with those below 0.05 in red."""
    figure, axes = panels(len(tests), size=(1.5 + 4 * len(tests), 3.5), gap=0.2)
    edges = np.linspace(0, 1, 21)
    for ax, (name, p) in zip(axes, tests.items(), strict=True):
        shares = 100 * np.histogram(p, edges)[0] / len(p)
        ax.bar(edges[:-1], shares, 0.046, align="edge", color=[RED] + [BLUE] * 19)
        ax.axhline(5, color=GREY, ls="--")
        title = f"{name}\nfinds an effect in {shares[0]:.0f} % of {len(p):,} experiments"
        ax.set(title=title, xlabel="p-value of the oven", ylim=(0, 55))
    axes[0].set_ylabel("share of experiments (%)")
    return figure


def covariance(matrices: Mapping[str, Any]) -> None:
    """Covariance matrices of the runs, side by side on one scale."""
    figure, axes = plt.subplots(1, len(matrices), figsize=(8, 3.5), layout="constrained")
    top = max(matrix.max() for matrix in matrices.values())
    for ax, (name, matrix) in zip(axes, matrices.items(), strict=True):
        edges = 0.5, len(matrix) + 0.5
        image = ax.imshow(matrix, "Blues", vmin=0, vmax=top, extent=(*edges, *edges[::-1]))
        ax.set(title=name, xlabel="run", ylabel="run")
    figure.colorbar(image, ax=axes, label="covariance / σ²")


def power_curves(loads: Any, curves: Mapping[int, Any], title: str) -> Any:
    """The chance of finding the effect against the number of loads, for each size of load."""
    figure, (ax,) = panels(1, size=(7.0, 3.9))
    for trays, power in curves.items():
        ax.plot(loads, 100 * power, "o-", ms=4, label=f"{trays} trays a load")
    ax.axhline(80, color=GREY, ls="--")
    ax.set(title=title, xlabel="oven loads", ylabel="power (%)", ylim=(0, 102), xticks=loads)
    ax.legend(loc="lower right")
    return figure
