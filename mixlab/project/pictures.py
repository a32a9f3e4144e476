"""The study's pictures as PNG files."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes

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
from mixlab.project.panels import panels_png
from mixlab.project.recipe import USUAL_CHANCE, Recipe

Held = tuple[tuple[str, Any], ...]

_DRAWING = "Drawing"
_PANEL = (4.0, 3.0)  # inches, without the labels
_SQUARE_PANEL = (3.2, 3.0)
_MAP_PANEL = (4.8, 3.4)  # a triangle shares it with its colour bar
_SMALL_PANEL = (1.9, 1.6)
_SETTING_PANEL = (3.2, 2.6)
_BLEND_STRIP = 1.6  # inches of the layout's height, and then those of each setting
_SETTING_STRIP = 0.9
_MOST_PAIRS = 6
_CORRELATION_SAMPLE = 500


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
        return panels_png(lambda ax: region(area, points, ax=ax), _PANEL)

    def draw(*axes: Axes) -> None:
        for pair, ax in zip(pairs, axes, strict=True):
            region(area, points, components=pair, ax=ax)

    return panels_png(draw, _SMALL_PANEL, len(pairs))


@slow(_DRAWING)
def front_picture(shares: Front, position: int) -> bytes:
    def draw(ax: Axes) -> None:
        scores = shares.to_frame().iloc[position]
        ax.plot(*scores.iloc[:2], "o", ms=21, mfc="none", mec=RED, mew=2, label="your choice")
        front(shares, ax=ax).set_title("The designs found, before any runs are added")
        ax.legend(markerscale=0.6)

    return panels_png(draw, _PANEL)


@slow(_DRAWING)
def precision_picture(design: Design, noise: float) -> bytes:
    def draw(ax: Axes) -> None:
        fds(design.formulation, design, noise=noise, ax=ax)
        ax.set_title("Prediction error: lower is better")

    return panels_png(draw, _PANEL)


@slow(_DRAWING)
def layout_picture(design: Design) -> bytes:
    height = _BLEND_STRIP + _SETTING_STRIP * len(design.formulation.process)
    return panels_png(lambda ax: layout(design, ax=ax), (2 * _PANEL[0], height))


@slow(_DRAWING)
def predicted_picture(fitted: Fitted) -> bytes:
    return panels_png(lambda ax: predicted(fitted.fit, ax=ax), _SQUARE_PANEL)


@slow(_DRAWING)
def residual_picture(fitted: Fitted, against: str) -> bytes:
    return panels_png(lambda ax: residuals(fitted.fit, against, ax=ax), _SQUARE_PANEL)


@slow(_DRAWING)
def map_picture(fitted: Fitted, components: tuple[str, ...], held: Held) -> bytes:
    options: dict[str, Any] = {"components": components or None, "at": dict(held) or None}
    return panels_png(lambda ax: contours(fitted.fit, ax=ax, **options), _MAP_PANEL)


@slow(_DRAWING)
def trace_picture(fitted: Fitted, settings: Held) -> bytes:
    return panels_png(
        lambda ax: traces(fitted.fit, at=dict(settings) or None, ax=ax), _SQUARE_PANEL
    )


@slow(_DRAWING)
def settings_picture(fitted: Fitted) -> bytes:
    names = list(fitted.fit.formulation.process)

    def draw(*axes: Axes) -> None:
        for name, ax in zip(names, axes, strict=True):
            process(fitted.fit, name, ax=ax)

    return panels_png(draw, _SETTING_PANEL, len(names), across=2)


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

    return panels_png(draw, _MAP_PANEL)
