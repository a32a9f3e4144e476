"""Figures for lesson 3: why fits wobble, and variance maps side by side."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import mixlab as ml

from .panels import panels
from .style import BLUE, GREY, ORANGE, RED, Array

_TRUTH = np.array([14.0, 10.0])
_PUZZLE = {"runs close together": [0.35, 0.35, 0.65, 0.65], "runs far apart": [0.0, 0, 1, 1]}


def _simulate(shares: list[float], times: int) -> tuple[Array, Array]:
    """The model matrix of a two-component design, and the estimates from simulated experiments."""
    x = np.c_[shares, 1 - np.array(shares)]
    noise = np.random.default_rng(1).normal(size=(len(x), times))
    return x, np.linalg.lstsq(x, (x @ _TRUTH)[:, None] + noise)[0]


def wobbling_lines() -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    for ax, (title, shares) in zip(axes, _PUZZLE.items(), strict=True):
        x, estimates = _simulate(shares, 40)
        ax.plot([1, 0], estimates, color=BLUE, alpha=0.3, lw=1)
        ax.plot([1, 0], _TRUTH, color="black", lw=2, label="the truth")
        ax.plot(shares, x @ _TRUTH, "o", color=ORANGE, mec="black", ms=9, label="two runs here")
        ax.set(title=title, xlabel="proportion of the first component")
    axes[0].set_ylabel("fitted response (simulated)")
    axes[1].legend(loc="lower right")
    return figure


def coefficient_clouds() -> Figure:
    figure, axes = plt.subplots(
        1, 2, figsize=(8, 4), sharex=True, sharey=True, layout="constrained"
    )
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(-2 * np.log(0.05)) * np.array([np.cos(angle), np.sin(angle)])
    for ax, (title, shares) in zip(axes, _PUZZLE.items(), strict=True):
        x, estimates = _simulate(shares, 500)
        covariance = np.linalg.inv(x.T @ x)
        ellipse = _TRUTH[:, None] + np.linalg.cholesky(covariance) @ circle
        ax.scatter(*estimates, s=5, color=BLUE, alpha=0.5, linewidths=0)
        ax.plot(*ellipse, color="black")
        width, height = np.ptp(ellipse, axis=1)
        ax.add_patch(Rectangle(ellipse.min(axis=1), width, height, fill=False, ls="--", ec=GREY))
        numbers = f"det M = {np.linalg.det(x.T @ x):.2f}, trace M⁻¹ = {np.trace(covariance):.2f}"
        ax.set(title=f"{title}\n{numbers}", xlabel="estimate of β1", aspect="equal")
    axes[0].set_ylabel("estimate of β2")
    return figure


def layouts(f: ml.Formulation, designs: dict[str, Any]) -> Figure:
    figure, axes = panels(len(designs))
    for ax, (name, design) in zip(axes, designs.items(), strict=True):
        ml.plots.region(f, design, ax=ax).set_title(name, fontweight="bold")
    return figure


def variance_maps(f: ml.Formulation, designs: dict[str, Any], top: int = 20) -> Figure:
    """Maps on one colour scale, which ends at `top`."""
    rows = len(designs) // 2
    figure, axes = panels(2, rows=rows, size=(9.4, 4 if rows == 1 else 7.8), gap=0.35)
    figure.subplots_adjust(right=0.9, hspace=0.45)
    for ax, (name, design) in zip(axes, designs.items(), strict=True):
        levels = list(range(2, top + 1, 1 + top // 15))
        ml.plots.variance(f, design, levels=levels, ax=ax).set_title(name, fontweight="bold")
    return figure


def scoreboard(
    f: ml.Formulation, design: Array, gains: dict[str, float], moved: tuple[Array, Array]
) -> Figure:
    """The variance map with the moved run marked, beside a bar for each efficiency."""
    figure, (left, right) = panels(2, gap=0.55)
    triangle = ml.plots.variance(f, design, levels=range(2, 13, 2), ax=left)
    triangle.plot(*np.transpose(moved), ":", color="white", lw=2)
    triangle.plot(*moved[1], "o", color="white", mec="black", ms=10, zorder=7, clip_on=False)
    names = [name.removesuffix("_eff").upper() for name in gains]
    heights = list(gains.values())
    bars = right.bar(names, heights, color=[BLUE if h > 99.95 else RED for h in heights])
    right.bar_label(bars, fmt="%.1f", label_type="center", color="white", fontweight="bold")
    right.axhline(100, color="black", lw=1, zorder=0)
    right.set(ylim=(0, 180), yticks=[0, 50, 100, 150], xlabel="efficiency")
    right.set_ylabel("% of the D-optimal design's")
    return figure
