"""Figures for lesson 1: the simplex, Scheffé surfaces and the classical designs."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from .panels import panels
from .style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    REGION_FILL,
    Array,
    whole_triangle,
)

Surface = Callable[[Array], Array]
_GRID = np.array([(i, j, 40 - i - j) for i in range(41) for j in range(41 - i)]) / 40


def cube_and_triangle(names: Sequence[str], blends: Array) -> Figure:
    figure, (left, right) = panels(2)
    left.remove()
    cube: Any = figure.add_axes((0.02, 0.06, 0.46, 0.9), projection="3d", computed_zorder=False)
    cube.add_collection3d(Poly3DCollection([np.eye(3)], fc=REGION_FILL, ec=BLUE, alpha=0.8))
    distinct = np.unique(blends, axis=0)
    cube.scatter(*distinct[:, [1, 2, 0]].T, c=ORANGE, ec="black", s=45, depthshade=False)
    cube.set(xlabel=names[1], ylabel=names[2], zlabel=names[0], xlim=(0, 1), ylim=(0, 1))
    cube.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], zticks=[0, 0.5, 1], zlim=(0, 1))
    cube.view_init(20, 25)
    triangle = whole_triangle(names, right, distinct)
    triangle.set_facecolor(REGION_FILL)
    return figure


def read_off(names: Sequence[str], blend: Sequence[float]) -> Any:
    """One blend, with a line from it to each component's scale."""
    ax = whole_triangle(names, runs=np.array([blend]))
    for i, colour in enumerate((BLUE, RED, GREEN)):
        ends = blend[i] * np.eye(3)[i] + (1 - blend[i]) * np.eye(3)[[i - 1, i - 2]]
        ax.plot(*ends.T, color=colour, lw=1, ls=":", clip_on=False)
        label = f"{names[i]} {abs(blend[i]):.2f}"
        ax.plot(*np.array([blend, ends[0]]).T, color=colour, lw=2.5, label=label, clip_on=False)
    ax.figure.legend(loc="upper left")
    return ax


def along_the_edges(names: Sequence[str], blends: Array, y: Array) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
    for ax, (i, j) in zip(axes, combinations(range(3), 2), strict=True):
        on_edge = blends[:, i] + blends[:, j] == 1
        share, response = blends[on_edge, j], y[on_edge]
        start, middle, end = (response[share == level].mean() for level in (0, 0.5, 1))
        average = (start + end) / 2
        ax.plot([0, 1], [start, end], "--", color="grey")
        ax.annotate("", (0.5, middle), (0.5, average), arrowprops={"arrowstyle": "->"})
        ax.text(0.53, (middle + average) / 2, f"{middle - average:+.2f}", va="center")
        ax.plot(share, response, "o", color=ORANGE, mec="black", zorder=0)
        ax.set(xlabel=f"proportion of {names[j]}", title=f"{names[i]} + {names[j]}")
    axes[0].set_ylabel("elongation")
    return figure


def _contours(names: Sequence[str], response: Surface, ax: Any, levels: Any) -> tuple[Any, Any]:
    triangle, values = whole_triangle(names, ax), response(_GRID)
    # Rounding dust would otherwise be drawn as hills on a flat surface.
    bands = triangle.tricontourf(*_GRID.T, values.round(9), levels=levels, cmap="viridis")
    best = _GRID[[values.argmax()]].T
    triangle.plot(*best, "*", color="white", mec="black", ms=16, clip_on=False, zorder=6)
    return triangle, bands


def _colour_bar(triangle: Any, bands: Any) -> None:
    side = triangle.inset_axes([1.0, 0.35, 0.04, 0.65])
    triangle.figure.colorbar(bands, cax=side, ticks=bands.levels[::3])


def surface(names: Sequence[str], response: Surface) -> Figure:
    """Contours over the triangle, beside the response along each edge."""
    figure, (left, right) = panels(2, gap=0.45)
    values = response(_GRID)
    flat = np.ptp(values) < 1e-6
    triangle, bands = _contours(names, response, left, values[0] + [-1, 1] if flat else 10)
    triangle.set_title(f"predicted elongation: up to {values.max():.1f}")
    _colour_bar(triangle, bands)
    share = np.linspace(0, 1, 41)
    styles = (BLUE, "-"), (RED, "--"), (PURPLE, "-.")
    for (i, j), (colour, dash) in zip(combinations(range(3), 2), styles, strict=True):
        edge = np.outer(1 - share, np.eye(3)[i]) + np.outer(share, np.eye(3)[j])
        right.plot(share, response(edge), dash, color=colour, label=f"{names[i]} → {names[j]}")
    right.set(xlabel="proportion of the second polymer", ylabel="predicted elongation")
    right.set_xticks([0, 0.5, 1])
    right.locator_params(axis="y", nbins=4)
    right.legend(loc="lower left", bbox_to_anchor=(0, 1), fontsize="small", borderaxespad=0)
    return figure


def gallery(designs: dict[str, Any]) -> Figure:
    figure, axes = panels(2, rows=2, size=(7.5, 6.4))
    for ax, (title, design) in zip(axes, designs.items(), strict=True):
        triangle = whole_triangle(list(design.columns), ax, design.to_numpy())
        triangle.set_title(f"{title}: {len(design)} blends", fontweight="bold")
    return figure


def two_truths(names: Sequence[str], blends: Array, truths: dict[str, Surface]) -> Figure:
    figure, axes = panels(2)
    for ax, (title, truth) in zip(axes, truths.items(), strict=True):
        triangle, bands = _contours(names, truth, ax, np.arange(9, 22))
        whole_triangle(names, triangle, np.unique(blends, axis=0))
        triangle.set_title(f"{title}: elongation up to {truth(_GRID).max():.1f}")
    _colour_bar(triangle, bands)
    return figure


def label_blends(triangle: Any, labels: dict[Any, str]) -> None:
    box = {"boxstyle": "round", "fc": "white", "ec": "black"}
    for blend, label in labels.items():
        triangle.text(*blend, label, ha="center", va="center", size=12, bbox=box, zorder=7)


def the_question(names: Sequence[str], pure: Sequence[float]) -> Figure:
    """The pure components' scores in the corners, and nothing known between them."""
    figure, (ax,) = panels(1, size=(5.6, 4.0))
    triangle = whole_triangle(names, ax)
    triangle.set_facecolor(REGION_FILL)
    corners = map(tuple, 0.79 * np.eye(3) + 0.07)
    labels = {corner: f"{score:g}" for corner, score in zip(corners, pure, strict=True)}
    label_blends(triangle, labels | {(1, 1, 1): "?"})
    return figure
