"""Draw a fit, desirability or the goals' limits over a region or a slice of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mixlab.common.checks import finite_number, unknown_name
from mixlab.common.errors import listing
from mixlab.common.typing import Array, Blends
from mixlab.fitting.fit import Fit, as_predictor
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.restrictions import split_settings
from mixlab.geometry import slices
from mixlab.geometry.region import Region
from mixlab.plots.fonts import with_fonts
from mixlab.plots.regions import cover_gap
from mixlab.plots.responses import settings_held, surface_reference
from mixlab.plots.style import BLUE, RED, RUN_STYLE, colours_for, flat_axes, name_list, plain
from mixlab.plots.triangles import Plane, plane_axes
from mixlab.problem.domain import with_settings
from mixlab.problem.formulation import Formulation
from mixlab.recipes.goal_surfaces import Prediction
from mixlab.recipes.goals import (
    Goal,
    checked_goals,
    first_predictor,
    limits_of,
    overall_desirability,
    surface_of,
)

_RUN: dict[str, Any] = RUN_STYLE | {"s": 28}
_STAR: dict[str, Any] = {"c": RED, "s": 220, "marker": "*", "edgecolors": "white", "zorder": 6}
_UNACCEPTABLE = "0.88"
_ACCEPTABLE = "#FFF3B0"
_IN_SLICE = 0.05  # a run is drawn if each held amount matches to within this share of its range
_MOST_LISTED = 7
# How fine each mesh is. A desirability has kinks, and each limit of an overlay triangulates anew.
_PREDICTION_STEPS = 24
_DESIRABILITY_STEPS = 60
_OVERLAY_STEPS = 35
_KEY_WIDTH = 20  # the letters that fit between a triangle and the edge of its figure


class _Subject(NamedTuple):
    fit: Predictor
    at: Callable[[Array], Array]
    label: str
    is_desirability: bool


class _View(NamedTuple):
    """A slice of the region: its corners, the components that vary, and a coded run on it."""

    corners: Array
    free: list[int]
    run: Array
    star: Array  # (0 or 1, q)
    parts: list[Array]  # the polygons that the region's rules leave of it

    def mesh(self, steps: int) -> Array:
        return np.concatenate([slices.mesh(part, steps) for part in self.parts])

    @property
    def is_line(self) -> bool:
        return len(self.corners) == 2


@with_fonts
def contours(
    subject: Fit | Goal | Iterable[Goal],
    *,
    components: Sequence[str] | None = None,
    at: Blends = None,
    levels: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A map of a Fit's prediction, or of the overall desirability of Goals, inside the region.

    With more than three components the map is a slice. Dots are runs, and grey is desirability 0.
    A region that is a line gets a curve. One that is thin, or tied by an equality, gets ordinary
    axes instead of a triangle. Blends that a rule forbids are left blank, and a narrow strip
    shows those that lack one ingredient.

    Parameters
    ----------
    subject : Fit, Goal or list of Goal
        What to map.
    components : sequence of three str, optional
        The components that vary. By default, the three with most room.
    at : array_like, Series or dict, optional
        A blend to mark with a star and to slice through, or a dict of only the amounts to hold.
        By default the slice passes through the middle of the region. It may give process settings;
        those left out are averaged over.
    levels : sequence of float, optional
        The edges of the bands of colour. Give two maps the same levels to compare them.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on. A triangle replaces the ordinary axes given as `ax`.

    Examples
    --------
    >>> import mixlab as ml
    >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
    >>> ml.plots.contours(fit, at=fit.best_blend()).get_title()
    'predicted elongation'
    """
    shown = _subject(subject)
    f = shown.fit.formulation
    view = _view(f, components, at)
    total = f.region.total
    if view.is_line:
        return _curve(shown, view, ax)
    x = view.mesh(_DESIRABILITY_STEPS if shown.is_desirability else _PREDICTION_STEPS)
    values = shown.at(with_settings(x, view.run))
    style = _bands(values, levels, shown.is_desirability)
    plane = _plane(shown.fit, view, ax)
    bands = plane.contours([part * total for part in view.parts], x * total, values, **style)
    plane.ax.set_title(plain(shown.label))
    plane.colour_bar(bands, format="%.2f" if shown.is_desirability else None)
    return plane.ax


@with_fonts
def overlay(
    goals: Goal | Iterable[Goal],
    *,
    components: Sequence[str] | None = None,
    at: Blends = None,
    ax: Axes | None = None,
) -> Axes:
    """A map of where every goal is met, in yellow, with a line for each limit.

    Parameters
    ----------
    goals : Goal or list of Goal
        The specifications. A goal is met wherever its desirability is above 0.
    components, at, ax : optional
        As for `contours`.

    Returns
    -------
    Axes
        The axes drawn on. A triangle replaces the ordinary axes given as `ax`.

    Examples
    --------
    >>> import mixlab as ml
    >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
    >>> goals = [ml.Goal(fit, "within", 14, 16), ml.Goal("x3", "within", upper=0.5)]
    >>> ml.plots.overlay(goals).get_title()
    'where all goals are met'
    """
    goals = checked_goals(goals)
    fit = first_predictor(goals)
    f = fit.formulation
    total = fit.formulation.region.total
    view = _view(f, components, at)
    x = _line(view) if view.is_line else view.mesh(_OVERLAY_STEPS)
    margins = {}
    styles = {}
    for goal, colour in zip(goals, colours_for(range(len(goals))), strict=True):
        values = surface_of(f, goal).at(with_settings(x, view.run))
        for limit, sign in limits_of(goal):
            relation = "≥" if sign > 0 else "≤"
            label = plain(f"{goal.name} {relation} {limit:g}")
            margins[label] = sign * (values - limit) / (np.ptp(values) or abs(limit) or 1) + 1e-9
            styles[label] = colour, "-" if sign > 0 else "--"
    least = np.min(list(margins.values()), axis=0)
    if view.is_line:
        ax = _overlay_on_line(f, view, x, margins, styles, ax)
    else:
        plane = _plane(fit, view, ax)
        edges = [0, max(least.max(), 0) + 1]
        bands = plane.contours(
            [part * total for part in view.parts], x * total, least, levels=edges
        )
        bands.set(array=None, facecolor=_ACCEPTABLE)
        for label, (colour, dashes) in styles.items():
            if margins[label].min() < 0 < margins[label].max():
                style = {"levels": [0], "colors": colour, "linestyles": dashes, "linewidths": 2}
                line = plane.ax.tricontour(*plane.mesh(x * total), margins[label], **style)
                line.set_clip_path(bands.get_clip_path())
        ax = plane.ax
    keys: list[Any] = [Patch(fc=_ACCEPTABLE, ec="0.5", label="all met")]
    keys += [
        Line2D([], [], c=c, ls=dashes, lw=2, label=fill(label, _KEY_WIDTH, break_long_words=False))
        for label, (c, dashes) in styles.items()
    ]
    corner = (0.72, 1.08) if ax.name == "ternary" else (1, 1)
    ax.legend(
        handles=keys, loc="upper left", bbox_to_anchor=corner, fontsize="small", frameon=False
    )
    ax.set_title("where all goals are met" if least.max() > 0 else "no blend here meets all goals")
    return ax


def _overlay_on_line(
    f: Formulation,
    view: _View,
    x: Array,
    margins: Mapping[str, Array],
    styles: Mapping[str, tuple[str, str]],
    ax: Axes | None,
) -> Axes:
    """A bar for each limit, over the amounts that keep to it."""
    i = view.free[0]
    ax = flat_axes(ax, (7.0, 3.0))
    amounts = x[:, i] * f.region.total
    met = np.min(list(margins.values()), axis=0) > 0
    ax.fill_between(amounts, -1, len(margins), where=met.tolist(), fc=_ACCEPTABLE)
    for row, (label, (colour, dashes)) in enumerate(styles.items()):
        ax.plot(amounts, np.where(margins[label] > 0, row, np.nan), c=colour, ls=dashes, lw=3)
    ax.scatter(view.star[:, i] * f.region.total, [-0.5] * len(view.star), **_STAR)
    ax.set(xlabel=plain(f.names[i]), yticks=[], ylim=(len(margins), -1), facecolor=_UNACCEPTABLE)
    ax.set_xlim(amounts.min(), amounts.max())
    cover_gap(ax, f.region, x, i)
    _list_held(ax, f, view.run, [])
    return ax


def _view(f: Formulation, components: Sequence[str] | None, at: Blends) -> _View:
    if components is not None:
        components = name_list(components, "components")
    region = f.region
    blend, z = split_settings(f, at)
    held = _held_amounts(f, blend)
    q = len(region.names)
    through = surface_reference(f, None if held else blend)[:q]
    star = through[None] if blend is not None and not held else np.empty((0, q))
    if held:
        through = slices.middle_holding(region, held)
    elif blend is None and region.rules:
        through = _middle_for(region, components)
    piece = region.polytope.piece_at(through)
    if region.dim == 1 or (piece.dim == 1 and region.dim > 2 and components is None):
        line = region.polytope if region.dim == 1 else piece
        free = np.flatnonzero(~line.pinned).tolist()
        corners = line.centroids(0)[[0, -1]]
        return _View(corners, free, np.r_[through, z], star, [])
    free, corners = _slice(region, through, components, held)
    parts = slices.parts(region.polytope, corners, free)
    return _View(corners, free, np.r_[through, z], star, parts)


def _middle_for(region: Region, components: Sequence[str] | None) -> Array:
    """The middle, without the ingredients that would take the place of the named ones."""
    if components is not None:
        ruled = compress(region.names, region.polytope.ruled)
        with suppress(ValueError):
            return slices.middle_holding(region, {n: 0 for n in ruled if n not in components})
    return slices.middle(region)


def _line(view: _View) -> Array:
    return np.linspace(view.corners[0], view.corners[-1], 400)


def _plane(fit: Predictor, view: _View, ax: Axes | None) -> Plane:
    """Axes with the slice in grey, the runs that lie in it, the star, and what is held."""
    f = fit.formulation
    region = fit.formulation.region
    corners = view.corners * region.total
    rest = [i for i in range(f.domain.q) if i not in view.free]
    plane = plane_axes(region.names, corners, view.free, ax)
    for part in view.parts:
        plane.ax.fill(*plane.place(part * region.total), fc=_UNACCEPTABLE, ec="none", zorder=0.5)
    runs = fit.runs.coded[_in_slice(fit, view.run, view.free), : f.domain.q]
    for blends, marker in (runs, _RUN), (view.star, _STAR):
        if len(blends):
            plane.ax.scatter(*plane.place(blends * region.total), clip_on=False, **marker)
    _list_held(plane.ax, f, view.run, rest)
    return plane


def _in_slice(fit: Predictor, run: Array, free: Iterable[int]) -> Array:
    """Which of the fit's runs have about the held amounts and settings."""
    far = np.abs(fit.runs.coded - run) > _IN_SLICE * fit.formulation.domain.spans + 1e-9
    return ~np.delete(far, list(free), axis=1).any(axis=1)


def _list_held(ax: Any, f: Formulation, run: Array, held: list[int]) -> None:
    amounts = f.region.units.amounts(run[: f.domain.q].round(11))
    lines = [*settings_held(f, run).values(), *(f"{f.names[i]} {amounts[i]:.4g}" for i in held)]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED - 1 :] = [f"and {len(lines) - _MOST_LISTED + 1} more"]
    if lines:
        place = (-0.1, 1.06) if ax.name == "ternary" else (1.04, 0.25)
        text = plain("\n".join(["held at", *lines]))
        ax.annotate(text, place, xycoords="axes fraction", va="top", fontsize="small")


def _subject(subject: Any) -> _Subject:
    predictor = as_predictor(subject)
    if predictor:
        label = f"predicted {predictor.response}"
        return _Subject(predictor, Prediction(predictor).at, label, False)
    if not isinstance(subject, Goal | Iterable) or isinstance(subject, str | pd.DataFrame):
        raise ValueError(f"Give the result of ml.fit, or goals, not a {type(subject).__name__}.")
    goals = checked_goals(subject)
    return _Subject(
        first_predictor(goals), partial(overall_desirability, goals), "desirability", True
    )


def _held_amounts(f: Formulation, at: Blends) -> dict[str, float]:
    """The amounts in `at`, if it names only some of the components."""
    region = f.region
    if not isinstance(at, Mapping | pd.Series) or set(region.names) <= set(at.keys()):
        return {}
    for name in dict(at):
        if name not in region.names:
            raise ValueError(f"In at, {unknown_name(name, region.names, list(f.process))}")
    return {name: finite_number(amount, f"In at, {name!r}") for name, amount in at.items()}


def _slice(
    region: Region, through: Array, components: Sequence[str] | None, held: Iterable[str]
) -> tuple[list[int], Array]:
    polytope = region.polytope
    if components is None:
        piece = polytope.piece_at(through)
        if piece.dim <= 1:
            piece = polytope
        free = slices.widest_slice(piece, through, [region.names.index(name) for name in held])
    else:
        if len(components) < 3 or len(set(components)) < len(components):
            raise ValueError(f"components must name three components, not {components!r}.")
        for name in components:
            if name not in region.names:
                raise ValueError(unknown_name(name, region.names))
            if name in held:
                raise ValueError(f"{name!r} cannot both vary and be held. Leave it out of at.")
        free = [region.names.index(name) for name in components]
    if slices.directions(polytope, free).shape[1] > 2:
        raise ValueError(f"A map has room for three components, not {len(free)}. Name three.")
    corners, area = slices.polygon(polytope, through, free)
    if not area:
        raise ValueError(
            f"With the others held there, {listing(region.names[i] for i in free) or 'the rest'} "
            "have no room to vary. Choose other components, or hold the others at other amounts."
        )
    return free, corners


def _bands(values: Array, levels: Sequence[float] | None, is_desirability: bool) -> dict[str, Any]:
    if levels is not None:
        edges = np.asarray(levels, dtype=float)
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise ValueError(f"levels must be two or more rising numbers, not {levels!r}.")
        return {"levels": edges, "extend": "max" if is_desirability else "both"}
    low, high = (0, max(values.max(), 0) or 1) if is_desirability else (values.min(), values.max())
    if high - low <= 1e-9 * abs(high):  # a level surface: do not draw its rounding error
        return {"levels": [low - (abs(low) or 1) / 100, high + (abs(high) or 1) / 100]}
    edges = np.array(MaxNLocator(11, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    if is_desirability:
        edges[0] = edges[1] * 1e-3
    return {"levels": edges}


def _curve(shown: _Subject, view: _View, ax: Axes | None) -> Axes:
    fit = shown.fit
    region = shown.fit.formulation.region
    i = view.free[0]
    ax = flat_axes(ax)
    x, star = (with_settings(b, view.run) for b in (_line(view), view.star))
    y = np.maximum(shown.at(x), 0 if shown.is_desirability else -np.inf)
    ax.plot(x[:, i] * region.total, y, color=BLUE, lw=2, label=plain(shown.label))
    if not shown.is_desirability:
        if fit.df:
            band = fit.interval(x)
            label = "95 % confidence interval"
            ax.fill_between(x[:, i] * region.total, *band, fc=BLUE, alpha=0.2, label=label)
        runs = fit.runs
        near = _in_slice(fit, view.run, view.free)
        amounts = runs.coded[near, i] * region.total
        ax.scatter(amounts, runs.observed[near], label="runs", **_RUN)
        ax.legend()
    ax.scatter(star[:, i] * region.total, np.maximum(shown.at(star), y.min()), **_STAR)
    name = shown.label if shown.is_desirability else fit.response
    ax.set(xlabel=plain(region.names[i]), ylabel=plain(name))
    cover_gap(ax, region, _line(view), i)
    _list_held(ax, fit.formulation, view.run, [])
    return ax
