"""The study's pictures as PNG files. Each grows to hold its labels, however long they are."""

import threading
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import combinations
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from mixlab.common.progress import checkpoint
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.design.runs import Runs
from mixlab.geometry.region import Region
from mixlab.plots.chances import design_space
from mixlab.plots.fitted_values import predicted
from mixlab.plots.fronts import front
from mixlab.plots.layouts import layout
from mixlab.plots.precision import fds
from mixlab.plots.regions import region
from mixlab.plots.responses import process, residuals, traces
from mixlab.plots.style import RED
from mixlab.plots.surfaces import contours
from mixlab.project.derived import slow
from mixlab.project.models import Fitted
from mixlab.project.recipe import USUAL_CHANCE, Recipe

Held = tuple[tuple[str, Any], ...]

_DRAWING = "Drawing"
_DPI = 110
_PANEL = (4.0, 3.0)  # inches, without the labels
_SQUARE_PANEL = (3.2, 3.0)
_MAP_PANEL = (4.8, 3.4)  # a triangle shares it with its colour bar
_SMALL_PANEL = (1.9, 1.6)
_GAP = 0.9  # inches between panels, for the labels of one
_MOST_PAIRS = 6
_LETTERS_PER_INCH = 13
_CORRELATION_SAMPLE = 500
# matplotlib shares its fonts between figures, and cannot be used from two threads at once.
_ONE_AT_A_TIME = threading.Lock()


def _png(
    draw: Callable[..., Any], count: int = 1, size: tuple[float, float] = _PANEL, across: int = 3
) -> bytes:
    """What `draw` puts on that many axes, which pyplot does not know of."""
    with _ONE_AT_A_TIME:
        figure = Figure()
        draw(*_panels(figure, count, size, min(count, across)))
        for ax in figure.axes:
            _wrap_labels(ax, size)
        checkpoint()
        # A triangle does not report its own labels.
        texts = [text for ax in figure.axes for text in _labels(ax)]
        buffer = BytesIO()
        figure.savefig(
            buffer,
            format="png",
            dpi=_DPI,
            bbox_inches="tight",
            bbox_extra_artists=[*figure.get_default_bbox_extra_artists(), *texts],
            pil_kwargs={"compress_level": 3},
        )
        return buffer.getvalue()


def _panels(figure: Figure, count: int, size: tuple[float, float], across: int) -> Iterator[Axes]:
    width, height = size
    down = ceil(count / across)
    figure.set_size_inches(across * (width + _GAP), down * (height + _GAP))
    whole_width, whole_height = figure.get_size_inches()
    for number in range(count):
        row, column = divmod(number, across)
        left = (column * (width + _GAP) + _GAP) / whole_width
        bottom = ((down - 1 - row) * (height + _GAP) + _GAP) / whole_height
        yield figure.add_axes((left, bottom, width / whole_width, height / whole_height))


def _labels(ax: Any) -> list[Text]:
    names = ("taxis", "laxis", "raxis") if ax.name == "ternary" else ("xaxis", "yaxis")
    return [getattr(ax, name).label for name in names]


def _wrap_labels(ax: Axes, size: tuple[float, float]) -> None:
    """A label that is longer than its axis would run into its neighbour's."""
    legend = ax.get_legend()
    width, height = size
    labels = _labels(ax)
    room = [width / 2] * 3 if ax.name == "ternary" else [width, height]
    texts = [*zip(labels, room, strict=True), (ax.title, width)]
    texts += [(text, width / 2) for text in (legend.get_texts() if legend else ())]
    for text, inches in texts:
        letters = int(_LETTERS_PER_INCH * inches)
        text.set_text("\n".join(fill(line, letters) for line in text.get_text().splitlines()))


def pairs_to_show(area: Region) -> list[tuple[str, str]]:
    """The pairs of components that limit each other most, with every component once if possible."""
    blends = area.sample(_CORRELATION_SAMPLE, rng=0)
    free = [j for j in range(len(area.names)) if np.ptp(blends[:, j]) > 1e-9 * area.total]
    if len(free) < 2:
        return []
    ties = np.abs(np.corrcoef(blends[:, free].T))
    pairs = sorted(combinations(range(len(free)), 2), key=lambda pair: -ties[pair])
    chosen: list[tuple[int, int]] = []
    for new_members in (2, 1, 0):
        for pair in pairs:
            shown = {member for each in chosen for member in each}
            if len(set(pair) - shown) >= new_members and pair not in chosen:
                chosen.append(pair)
    return [(area.names[free[a]], area.names[free[b]]) for a, b in sorted(chosen[:_MOST_PAIRS])]


@slow(_DRAWING)
def region_picture(area: Region, runs: Runs | None) -> bytes:
    """A triangle for three components. For more, the region as seen along several pairs of them."""
    points = None if runs is None else runs.points
    pairs = pairs_to_show(area) if len(area.names) > 3 else []
    if not pairs:
        return _png(lambda ax: region(area, points, ax=ax))

    def draw(*axes: Axes) -> None:
        for pair, ax in zip(pairs, axes, strict=True):
            region(area, points, components=pair, ax=ax)

    return _png(draw, len(pairs), _SMALL_PANEL)


@slow(_DRAWING)
def front_picture(shares: Front, position: int) -> bytes:
    def draw(ax: Axes) -> None:
        scores = shares.to_frame().iloc[position]
        ax.plot(*scores.iloc[:2], "o", ms=21, mfc="none", mec=RED, mew=2, label="your choice")
        front(shares, ax=ax).set_title("The designs found, before any runs are added")
        ax.legend(markerscale=0.6)

    return _png(draw)


@slow(_DRAWING)
def precision_picture(design: Design, noise: float) -> bytes:
    def draw(ax: Axes) -> None:
        fds(design.formulation, design, noise=noise, ax=ax)
        ax.set_title("Prediction error: lower is better")

    return _png(draw)


@slow(_DRAWING)
def layout_picture(design: Design) -> bytes:
    height = 1.6 + 0.7 * len(design.formulation.process)
    return _png(lambda ax: layout(design, ax=ax), size=(2 * _PANEL[0], height))


@slow(_DRAWING)
def predicted_picture(fitted: Fitted) -> bytes:
    return _png(lambda ax: predicted(fitted.fit, ax=ax), size=_SQUARE_PANEL)


@slow(_DRAWING)
def residual_picture(fitted: Fitted, against: str) -> bytes:
    return _png(lambda ax: residuals(fitted.fit, against, ax=ax), size=_SQUARE_PANEL)


@slow(_DRAWING)
def map_picture(fitted: Fitted, components: tuple[str, ...], held: Held) -> bytes:
    options: dict[str, Any] = {"components": components or None, "at": dict(held) or None}
    return _png(lambda ax: contours(fitted.fit, ax=ax, **options), size=_MAP_PANEL)


@slow(_DRAWING)
def trace_picture(fitted: Fitted, settings: Held) -> bytes:
    return _png(lambda ax: traces(fitted.fit, at=dict(settings) or None, ax=ax), size=_SQUARE_PANEL)


@slow(_DRAWING)
def settings_picture(fitted: Fitted) -> bytes:
    names = list(fitted.fit.formulation.process)

    def draw(*axes: Axes) -> None:
        for name, ax in zip(names, axes, strict=True):
            process(fitted.fit, name, ax=ax)

    return _png(draw, len(names), (3.2, 2.6), across=2)


@slow("Drawing the design space")
def recipe_picture(recipe: Recipe) -> bytes:
    """The design space or, without specifications, the first response's map."""
    wishes = recipe.wishes

    def draw(ax: Axes) -> None:
        if wishes.specs:
            level = recipe.wanted or USUAL_CHANCE
            design_space(wishes.specs, level, recipe.run, tolerance=recipe.tolerance, ax=ax)
        else:
            contours(next(iter(wishes.fits.values())).fit, at=recipe.run, ax=ax)

    return _png(draw, size=_MAP_PANEL)
