"""Figures for lesson 2: cuts through the simplex, and clouds of random blends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from checks.coating import REGION
from matplotlib.figure import Figure

import mixlab as ml

from .panels import panels
from .style import BLUE, RED, Array, whole_triangle


def _across_triangle(row: Array, bound: float) -> Array:
    """The two points where the line row · x = bound meets the sides."""
    gap, corners = row - bound, np.eye(3)
    ends = [corners[i] for i in range(3) if gap[i] == 0]
    for i, j in (0, 1), (1, 2), (2, 0):
        if gap[i] * gap[j] < 0:
            ends.append((gap[j] * corners[i] - gap[i] * corners[j]) / (gap[j] - gap[i]))
    return np.array(ends)


def cuts(names: Sequence[str], a: Array, b: Array, stages: dict[str, int]) -> Figure:
    """The region after the first so many rows of a x <= b, a panel for each stage."""
    figure, axes = panels(len(stages), size=(10, 3.4), gap=0.25)
    texts = [
        " + ".join(f"{weight:g} * {name}" for weight, name in zip(row, names, strict=True))
        + f" <= {bound:g}"
        for row, bound in zip(a, b, strict=True)
    ]
    done = 0
    for ax, (title, count) in zip(axes, stages.items(), strict=True):
        region = ml.Region(dict.fromkeys(names, (0, 1)), texts[:count])
        triangle = ml.plots.region(region, zoom=False, ax=ax)
        for i in range(done, count):
            triangle.plot(*_across_triangle(a[i], b[i]).T, color=RED, lw=1.5)
        triangle.set_title(title, fontweight="bold")
        done = count
    return figure


def polygon(region: ml.Region) -> Figure:
    """The region in the whole triangle, beside the range that each component can reach."""
    figure, (left, right) = panels(2, gap=0.45)
    count = len(region.vertices)
    triangle = ml.plots.region(region, region.vertices, zoom=False, ax=left)
    triangle.set_title(f"{count} vertices" if count > 1 else "a single blend")
    for row, name in enumerate(region.names):
        least, most = region.implied_bounds.loc[name]
        right.plot(region.bounds.loc[name], [row, row], ":|", color="grey", ms=16)
        right.plot([least, most], [row, row], color=BLUE, lw=9, solid_capstyle="butt")
        right.text((least + most) / 2, row - 0.17, f"{least:.2f} to {most:.2f}", ha="center")
    right.set_yticks(range(3), region.names)
    right.set(xlim=(0, 1), ylim=(2.5, -0.6), xlabel="proportion")
    right.set_title("stated range (dotted) and implied range (bar)", y=1)
    return figure


def clouds(
    names: Sequence[str], samples: dict[str, Array], region: ml.Region | None = None
) -> Figure:
    """The first 4,000 blends of each sample, in the region or else in the whole triangle."""
    figure, axes = panels(len(samples), size=(9, 4) if region else (10, 3.4), gap=0.25)
    for ax, (title, blends) in zip(axes, samples.items(), strict=True):
        triangle: Any = ml.plots.region(region, ax=ax) if region else whole_triangle(names, ax)
        triangle.scatter(*blends[:4000].T, s=2.5, color=BLUE, alpha=0.6, linewidths=0)
        if not region:
            triangle.plot([0.5, 0.5], [0.5, 0], [0, 0.5], color=RED, lw=2)
        triangle.set_title(title, fontweight="bold")
    return figure


def the_request(least_resin: float) -> Figure:
    """The coating's region, and the line of all blends with that much resin."""
    figure, (ax,) = panels(1, size=(5.6, 4.0))
    triangle = ml.plots.region(REGION, zoom=False, ax=ax)
    line = _across_triangle(np.array([1.0, 0, 0]), least_resin)
    triangle.plot(*line.T, "--", color=RED, lw=2, label=f"{least_resin:.0%} resin")
    figure.legend(loc="upper right")
    return figure
