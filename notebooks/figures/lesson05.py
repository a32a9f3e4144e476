"""Figures for lesson 5: exchange, the genetic operators, dominance and NSGA-II."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from checks.coating import REGION
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import mixlab as ml

from .panels import panels
from .style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Array,
    new_axes,
    outline,
    unfilled,
)

FLAT = ("resin", "hardener")
_OTHER_COLOURS = {".": ORANGE, "^": GREEN}  # of searches that are not among mixlab's methods


def _optimum(ax: Axes, optimum: float, vertical: bool) -> None:
    (ax.axvline if vertical else ax.axhline)(optimum, color="black", ls="--", label="the optimum")


def guesses(scores: Array, optimum: float) -> Axes:
    ax = new_axes((6.4, 3.0))
    ax.hist(scores, 60, color=GREY, label=f"{len(scores):,} random designs")
    ax.axvline(scores.max(), color=GREY, label="the best of them")
    _optimum(ax, optimum, vertical=True)
    ax.set(xlabel="D-efficiency", ylabel="designs", xlim=(0, None))
    ax.legend(loc="upper right", bbox_to_anchor=(0.95, 1), frameon=True, edgecolor="none")
    return ax


def _arrow(triangle: Any, start: Array, end: Array, colour: str) -> None:
    ends = triangle.transProjection.transform(np.array([start, end]))
    style = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 3, "shrinkB": 3}
    triangle.annotate("", ends[1], ends[0], arrowprops=style, annotation_clip=False, zorder=7)


def _mesh(region: ml.Region) -> Array:
    """Ever smaller copies of the region's outline, which cover it right up to its edges."""
    corners = outline(region)
    centre = corners.mean(axis=0)
    edges = np.linspace(corners, np.roll(corners, 1, axis=0), 12, endpoint=False).reshape(-1, 3)
    rings = np.linspace(edges, centre, 10, endpoint=False).reshape(-1, 3)
    return np.r_[rings, [centre]]


def swap(f: ml.Formulation, path: Sequence[Array], scores: Array, step: int) -> Figure:
    """The variance before a swap, with the swap as an arrow, beside the climb so far."""
    figure, (left, right) = panels(2, gap=0.35)
    before = path[step - 1]
    after = path[step]
    blends = _mesh(f.region)
    triangle = unfilled(f.region, before, left)
    triangle.tricontourf(*blends.T, np.log(ml.spv(f, before, blends)), 12, cmap="viridis")
    run = (before != after).any(axis=1).argmax()
    _arrow(triangle, before[run], after[run], RED)
    triangle.set_title(f"swap {step} of {len(path) - 1}")
    right.plot(scores, ".-", color="0.85")
    right.plot(scores[: step + 1], "o-", color=GREEN)
    right.set(xlabel="swaps made", ylabel="D-efficiency", ylim=(0, None))
    right.set_title(f"from {scores[step - 1]:.3f} to {scores[step]:.3f}")
    return figure


def local_optima(scores: Array) -> Axes:
    ax = new_axes((6.4, 3.0))
    ax.hist(100 * scores / scores.max(), 30, color=GREEN)
    ax.set(xlabel="D-efficiency where the exchange stopped, as % of the best", ylabel="starts")
    return ax


def operators(region: ml.Region, functions: Sequence[Callable[..., Array]]) -> Figure:
    """Each operator at work on the same two small designs."""
    figure, axes = panels(2, rows=2, size=(8.0, 7.0))
    parent = np.array([[62, 28, 10], [40, 50, 10], [48, 30, 22], [64, 16, 20], [52, 37, 11]]) / 100
    partner = np.array([[33, 52, 15], [56, 17, 27], [68, 24, 8], [43, 39, 18], [48, 45, 7]]) / 100
    for ax, operator in zip(axes, functions, strict=True):
        tries = (operator(parent, partner, np.random.default_rng(seed)) for seed in range(100))
        children = [region.project(child) for child in tries]
        # Some trials change little; show one that can be seen.
        child = next((c for c in children if 0.09 < np.abs(c - parent).max() < 0.2), children[0])
        triangle: Any = ml.plots.region(region, parent, ax=ax)
        triangle.scatter(*partner.T, s=45, fc="white", ec="black", zorder=4)
        for run in np.flatnonzero(np.abs(child - parent).max(axis=1) > 1e-9):
            _arrow(triangle, parent[run], child[run], RED)
        triangle.set_title(operator.__name__, fontweight="bold")
    return figure


def progress(bred: Array, guessed: Array, optimum: float) -> Axes:
    ax, colour = new_axes((6.4, 3.6)), ml.plots.METHOD_COLOURS["GA"]
    counts = bred.shape[1] * np.arange(1, len(bred) + 1)
    _optimum(ax, optimum, vertical=False)
    ax.plot(counts, bred.max(axis=1), color=colour, lw=2, label="GA: best of the population")
    ax.fill_between(counts, bred.min(axis=1), bred.max(axis=1), color=colour, alpha=0.25, lw=0)
    ax.plot(counts, np.maximum.accumulate(guessed)[counts], color=GREY, label="best guess so far")
    ax.set(xlabel="designs scored", ylabel="D-efficiency", ylim=(0, None))
    ax.legend(loc="lower right")
    return ax


def _lettered(ax: Axes, example: pd.DataFrame) -> None:
    ax.plot(*example.to_numpy().T, "o", color=GREY, zorder=2)
    for name, point in example.iterrows():
        ax.annotate(str(name), (point.iloc[0], point.iloc[1]), (6, 5), textcoords="offset points")
    ax.set(xlabel=example.columns[0], ylabel=example.columns[1], xlim=(44, 110), ylim=(52, 106))


def desirability(example: pd.DataFrame, merge: Callable[[Array, Array], Array]) -> Figure:
    figure, (ax,) = panels(1, size=(5.6, 4.4))
    figure.subplots_adjust(left=0.13, top=0.91)
    _lettered(ax, example)
    values = merge(*example.to_numpy().T)
    d, r = np.meshgrid(np.linspace(44, 110, 40), np.linspace(52, 106, 40))
    ax.contour(d, r, merge(d, r), [values.max()], colors=RED)
    ax.plot(*example.iloc[values.argmax()], "*", color=ORANGE, mec="black", ms=17)
    ax.set_title(f"{example.index[values.argmax()]} wins, with desirability {values.max():.1f}")
    return figure


def fronts_and_crowding(example: pd.DataFrame, ranks: Array, distances: Array) -> Figure:
    figure, (left, right) = panels(2, gap=0.22)
    points = example.to_numpy()
    _lettered(left, example)
    for rank, colour in enumerate((BLUE, ORANGE, GREEN)):
        left.plot(*points[ranks == rank].T, "o-", color=colour, label=f"rank {rank}")
    left.add_patch(Rectangle((0, 0), *points[2], color="0.93", zorder=0))
    left.set_title("non-dominated sorting")
    left.legend(loc="upper right")
    front = points[ranks == 0]
    texts = [f"{distance:.2f}" if np.isfinite(distance) else "∞" for distance in distances]
    names = [f"{name} {text}" for name, text in zip(example.index[ranks == 0], texts, strict=True)]
    _lettered(right, example[ranks == 0].set_axis(names))
    right.plot(*front.T, "o", color=BLUE)
    for before, after in zip(front, front[2:], strict=False):
        right.add_patch(Rectangle(before, *(after - before), color=BLUE, alpha=0.13))
    right.set_title("crowding distance on the front")
    return figure


def generation(
    region: ml.Region, designs: Array, past: Array, front: Array, every: Array
) -> Figure:
    """The scores of the last of the `past` generations, and the runs of its designs."""
    figure, (left, right) = panels(2, size=(9.4, 4.0))
    figure.subplots_adjust(left=0.09)
    scores, colour = past[-1], ml.plots.METHOD_COLOURS["NSGA-II"]
    left.plot(*past.reshape(-1, 2).T, ".", color="0.85", ms=3)
    left.plot(*scores.T, "o", color=colour, ms=5)
    left.plot(*scores[front][np.argsort(scores[front, 0])].T, "o-", color=colour, mec="black")
    top = 1.05 * every.max(axis=(0, 1))
    left.set(xlabel="D-efficiency", ylabel="R-D10", xlim=(0, top[0]), ylim=(0, top[1]))
    left.set_title(f"generation {len(past) - 1}: {front.sum()} on the front")
    ml.plots.region(region, designs[scores[:, 0].argmax()], components=FLAT, ax=right)
    right.plot(*designs.reshape(-1, 3)[:, [0, 2]].T, "o", color=colour, alpha=0.35, mec="none")
    right.set(xlabel=FLAT[0], ylabel=FLAT[1], title=f"best D-efficiency {scores[:, 0].max():.4f}")
    return figure


def against_the_paper(front: ml.Front, published: float) -> Axes:
    ax = ml.plots.front(front, history=True)
    ax.axvline(published, ls="--", color="black", lw=1, label="the paper's NSGA-II")
    ax.legend(loc="upper left")
    return ax


def final_fronts(scores: dict[str, Array]) -> Axes:
    ax = new_axes()
    for (name, points), marker in zip(scores.items(), "so.^", strict=True):
        colour = ml.plots.METHOD_COLOURS.get(name, _OTHER_COLOURS.get(marker))
        ax.plot(*points.T, marker, color=colour, label=name, ms=7)
    ax.set(xlabel="D-efficiency", ylabel="R-D10")
    ax.legend(loc="lower left")
    return ax


def along_the_front(front: ml.Front) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(9.6, 3.3), sharey=True, layout="constrained")
    chosen = {"most robust": front[-1], "best": front.best, "most efficient": front[0]}
    for ax, (title, design) in zip(axes, chosen.items(), strict=True):
        d_eff, r_d10 = front.to_frame().iloc[front.index(design)]
        ml.plots.region(design, components=FLAT, ax=ax)
        ax.set_title(f"{title}\nD {d_eff:.4f}, R-D10 {r_d10:.4f}")
        ax.label_outer()
    return figure


def choices() -> Figure:
    """Every blend of the coating in whole percent, and the ten runs of lesson 3."""
    grid = np.array([(i, j, 100 - i - j) for i in range(101) for j in range(101 - i)]) / 100
    allowed = grid[REGION.contains(grid)]
    figure, (ax,) = panels(1, size=(5.6, 4.2))
    runs = np.vstack([REGION.vertices[[0, 0, 1, 1, 2, 3, 4, 5, 5]], [0.49, 0.35, 0.16]])
    triangle = ml.plots.region(REGION, runs, ax=ax)
    triangle.plot(*allowed.T, ".", color=BLUE, ms=3, mew=0)
    triangle.set_title(f"ten runs among {len(allowed)} blends")
    return figure
