"""Draw a fit, desirability or the goals' limits over a region or a slice of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mixlab.common.errors import InputError
from mixlab.common.typing import Array, Blends
from mixlab.fitting.fit import Fit, as_predictor
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.restrictions import split_settings
from mixlab.plots.compositions import CompositionSlice, names_properties
from mixlab.plots.fonts import with_fonts
from mixlab.plots.regions import cover_gap
from mixlab.plots.responses import is_chance, quantity_of, surface_reference
from mixlab.plots.slice_views import (
    ACCEPTABLE_YELLOW,
    RUN,
    STAR,
    UNACCEPTABLE_GREY,
    View,
    add_key,
    in_slice,
    line_of,
    list_held,
    plane_of,
    view_of,
    write_held,
)
from mixlab.plots.style import BLUE, ORANGE, colours_for, flat_axes, plain
from mixlab.plots.triangles import Plane
from mixlab.problem.domain import with_settings
from mixlab.problem.formulation import Formulation
from mixlab.recipes.goal_surfaces import Prediction, Ratio
from mixlab.recipes.goals import (
    Goal,
    checked_goals,
    first_predictor,
    has_no_limits,
    limits_of,
    overall_desirability,
    surface_of,
)

# How fine each mesh is. A desirability has kinks, and each limit of an overlay triangulates anew.
_PREDICTION_STEPS = 24
_DESIRABILITY_STEPS = 60
_OVERLAY_STEPS = 35
_ON_LIMIT = 1e-9  # a blend that misses a limit by rounding error alone still keeps to it
_FENCE = 3  # Tukey's, in interquartile ranges; a ratio beyond it is near a pole, and off the scale
_TITLE_WIDTH = 55  # letters; a cost is a long expression


class _Subject(NamedTuple):
    fit: Predictor
    at: Callable[[Array], Array]
    label: str
    is_desirability: bool
    limits: Sequence[Goal] = ()  # where one of these is not met, the map is grey
    has_poles: bool = False  # a ratio grows without end where its denominator nears 0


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
    On the map of a chance, a dot's colour says whether the run succeeded.
    A region that is a line gets a curve. One that is thin, or tied by an equality, gets ordinary
    axes instead of a triangle. Blends that a rule forbids are left blank, and a narrow strip
    shows those that lack one ingredient.

    Parameters
    ----------
    subject : Fit, Goal or list of Goal
        What to map. If one goal is "max" or "min" without limits, the map shows its value
        wherever the other goals are met.
    components : sequence of three str, optional
        The components that vary. By default, the three with most room. For a Fit with `model_in`,
        three of those properties give a map of the composition, in percent, through a whole blend.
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
    if as_predictor(subject) and components is not None and names_properties(f, components):
        return _composition_map(shown, components, at, levels, ax)
    view = view_of(f, components, at)
    total = f.region.total
    if view.is_line:
        return _curve(shown, view, ax)
    x = view.mesh(_DESIRABILITY_STEPS if shown.is_desirability else _PREDICTION_STEPS)
    values = shown.at(with_settings(x, view.run))
    least = _least_margin(f, shown.limits, with_settings(x, view.run))
    if levels is None and shown.limits:
        style = _bands_where_met(values, least > 0, shown.has_poles)
    else:
        style = _bands(values, levels, shown.is_desirability)
    if shown.has_poles:  # or the mesh would spread a pole's value over its neighbours
        low, high = style["levels"][[0, -1]]
        values = values.clip(low - (high - low), high + (high - low))
    plane = plane_of(shown.fit, view, ax)
    bands = plane.contours([part * total for part in view.parts], x * total, values, **style)
    if least.min() < 0:
        grey = {"levels": [least.min() - 1, 0], "colors": UNACCEPTABLE_GREY}
        cover = plane.ax.tricontourf(*plane.mesh(x * total), least, **grey)
        cover.set(clip_path=bands.get_clip_path(), zorder=bands.get_zorder())
    if as_predictor(subject) and is_chance(shown.fit):
        _mark_results(plane, shown.fit, view)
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
    view = view_of(f, components, at)
    x = line_of(view) if view.is_line else view.mesh(_OVERLAY_STEPS)
    margins = {}
    styles = {}
    for goal, colour in zip(goals, colours_for(range(len(goals))), strict=True):
        for limit, sign in limits_of(goal):
            relation = "≥" if sign > 0 else "≤"
            label = plain(f"{goal.name} {relation} {limit:g}")
            margins[label] = _margin(f, goal, limit, sign, with_settings(x, view.run))
            styles[label] = colour, "-" if sign > 0 else "--"
    if not margins:
        raise InputError(
            "No goal has a limit, so every blend meets them all.",
            "Add a goal with a limit, or map the response with plots.contours.",
            argument="goals",
        )
    least = np.min(list(margins.values()), axis=0)
    if view.is_line:
        ax = _overlay_on_line(f, view, x, margins, styles, ax)
    else:
        plane = plane_of(fit, view, ax)
        edges = [0, max(least.max(), 0) + 1]
        bands = plane.contours(
            [part * total for part in view.parts], x * total, least, levels=edges
        )
        bands.set(array=None, facecolor=ACCEPTABLE_YELLOW)
        for label, (colour, dashes) in styles.items():
            if margins[label].min() < 0 < margins[label].max():
                style = {"levels": [0], "colors": colour, "linestyles": dashes, "linewidths": 2}
                line = plane.ax.tricontour(*plane.mesh(x * total), margins[label], **style)
                line.set_clip_path(bands.get_clip_path())
        ax = plane.ax
    keys: list[Any] = [Patch(fc=ACCEPTABLE_YELLOW, ec="0.5", label="all met")]
    for label, (colour, dashes) in styles.items():
        keys.append(Line2D([], [], c=colour, ls=dashes, lw=2, label=label))
    add_key(ax, keys)
    ax.set_title("where all goals are met" if least.max() > 0 else "no blend here meets all goals")
    return ax


def _composition_map(
    shown: _Subject,
    components: Sequence[str],
    at: Blends,
    levels: Sequence[float] | None,
    ax: Axes | None,
) -> Axes:
    f = shown.fit.formulation
    run = surface_reference(f, at)
    through = run[: f.domain.q]
    section = CompositionSlice(f, components, through)
    x = section.mesh(_PREDICTION_STEPS)
    values = shown.at(with_settings(x, run))
    style = _bands(values, levels, is_desirability=False)
    plane = section.plane(ax)
    outline = section.percentages(section.corners)
    bands = plane.contours([outline], section.percentages(x), values, **style)
    if split_settings(f, at)[0] is not None:
        plane.ax.scatter(*plane.place(section.percentages(through[None])), clip_on=False, **STAR)
    write_held(plane.ax, f, run, section.held())
    plane.ax.set_title(plain(shown.label))
    plane.colour_bar(bands)
    return plane.ax


def _mark_results(plane: Plane, fit: Predictor, view: View) -> None:
    """Paint each run's dot by its share of successes. Repeats of a blend share one dot."""
    near = in_slice(fit, view.run, view.free)
    if not near.any():
        return
    f = fit.formulation
    blends, kinds = np.unique(fit.runs.coded[near, : f.domain.q], axis=0, return_inverse=True)
    shares = np.bincount(kinds.ravel(), fit.runs.observed[near]) / np.bincount(kinds.ravel())
    results = [
        ("successes", shares == 1, "black", "white"),
        ("both", (shares > 0) & (shares < 1), ORANGE, "black"),
        ("failures", shares == 0, "white", "black"),
    ]
    keys = []
    for label, chosen, colour, rim in results:
        style = RUN | {"c": colour, "edgecolors": rim, "s": 40}
        if chosen.any():
            places = plane.place(blends[chosen] * f.region.total)
            keys.append(plane.ax.scatter(*places, clip_on=False, label=label, **style))
    add_key(plane.ax, keys)


def _margin(f: Formulation, goal: Goal, limit: float, sign: int, x: Array) -> Array:
    """How far coded runs are on the right side of a limit, as a share of how much that varies."""
    surface = surface_of(f, goal)
    gap = surface.at(x) - limit
    if isinstance(surface, Ratio):  # multiplied out, it is a straight line with no pole
        gap = (surface.numerator.at(x) - limit * surface.denominator.at(x)) * np.sign(surface.least)
    return sign * gap / (np.ptp(gap) or abs(limit) or 1) + _ON_LIMIT


def _least_margin(f: Formulation, goals: Sequence[Goal], x: Array) -> Array:
    """Above 0 at the coded runs that keep to every limit."""
    least = np.ones(len(x))
    for goal in goals:
        for limit, sign in limits_of(goal):
            least = np.minimum(least, _margin(f, goal, limit, sign, x))
    return least


def _overlay_on_line(
    f: Formulation,
    view: View,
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
    ax.fill_between(amounts, -1, len(margins), where=met.tolist(), fc=ACCEPTABLE_YELLOW)
    for row, (label, (colour, dashes)) in enumerate(styles.items()):
        ax.plot(amounts, np.where(margins[label] > 0, row, np.nan), c=colour, ls=dashes, lw=3)
    ax.scatter(view.star[:, i] * f.region.total, [-0.5] * len(view.star), **STAR)
    ax.set(
        xlabel=plain(f.names[i]), yticks=[], ylim=(len(margins), -1), facecolor=UNACCEPTABLE_GREY
    )
    ax.set_xlim(amounts.min(), amounts.max())
    cover_gap(ax, f.region, x, i)
    list_held(ax, f, view.run, [])
    return ax


def _subject(subject: Any) -> _Subject:
    predictor = as_predictor(subject)
    if predictor:
        label = f"predicted {quantity_of(predictor)}"
        return _Subject(predictor, Prediction(predictor).at, label, False)
    if not isinstance(subject, Goal | Iterable) or isinstance(subject, str | pd.DataFrame):
        raise ValueError(f"Give the result of ml.fit, or goals, not a {type(subject).__name__}.")
    goals = checked_goals(subject)
    first = first_predictor(goals)
    for goal in filter(has_no_limits, goals):  # every acceptable blend has desirability 1
        surface = surface_of(first.formulation, goal)
        label = fill(goal.name, _TITLE_WIDTH)
        if goal.predictor:
            label = f"predicted {quantity_of(goal.predictor)}"
        return _Subject(first, surface.at, label, False, goals, isinstance(surface, Ratio))
    return _Subject(first, partial(overall_desirability, goals), "desirability", True)


def _bands(values: Array, levels: Sequence[float] | None, is_desirability: bool) -> dict[str, Any]:
    if levels is not None:
        edges = np.asarray(levels, dtype=float)
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise ValueError(f"levels must be two or more rising numbers, not {levels!r}.")
        return {"levels": edges, "extend": "max" if is_desirability else "both"}
    low, high = (0, max(values.max(), 0) or 1) if is_desirability else (values.min(), values.max())
    if high - low <= 1e-9 * abs(high):  # a level surface: do not draw its rounding error
        return {"levels": np.array([low - (abs(low) or 1) / 100, high + (abs(high) or 1) / 100])}
    edges = np.array(MaxNLocator(11, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    if is_desirability:
        edges[0] = edges[1] * 1e-3
    return {"levels": edges}


def _bands_where_met(values: Array, is_met: Array, has_poles: bool) -> dict[str, Any]:
    """Bands that span the values which are not greyed out."""
    seen = values[is_met] if is_met.any() else values
    if has_poles:
        seen = seen[_is_on_scale(seen)]
    style = _bands(seen, None, is_desirability=False)
    if values.min() < style["levels"][0] or values.max() > style["levels"][-1]:
        style["extend"] = "both"
    return style


def _is_on_scale(ratios: Array) -> Array:
    low, high = np.quantile(ratios, [0.25, 0.75])
    reach = _FENCE * (high - low)
    return (ratios >= low - reach) & (ratios <= high + reach)


def _curve(shown: _Subject, view: View, ax: Axes | None) -> Axes:
    fit = shown.fit
    region = shown.fit.formulation.region
    i = view.free[0]
    ax = flat_axes(ax)
    x, star = (with_settings(b, view.run) for b in (line_of(view), view.star))
    y = np.maximum(shown.at(x), 0 if shown.is_desirability else -np.inf)
    if shown.has_poles:
        y = np.where(_is_on_scale(y), y, np.nan)
    ax.plot(x[:, i] * region.total, y, color=BLUE, lw=2, label=plain(shown.label))
    if shown.limits:
        is_unmet = _least_margin(fit.formulation, shown.limits, x) <= 0
        style: dict[str, Any] = {
            "fc": UNACCEPTABLE_GREY,
            "transform": ax.get_xaxis_transform(),
            "zorder": 0.5,
        }
        ax.fill_between(x[:, i] * region.total, 0, 1, where=is_unmet.tolist(), **style)
    elif not shown.is_desirability:
        if fit.df:
            band = fit.interval(x)
            label = "95 % confidence interval"
            ax.fill_between(x[:, i] * region.total, *band, fc=BLUE, alpha=0.2, label=label)
        runs = fit.runs
        near = in_slice(fit, view.run, view.free)
        amounts = runs.coded[near, i] * region.total
        ax.scatter(amounts, runs.observed[near], label="runs", **RUN)
        ax.legend()
    ax.scatter(star[:, i] * region.total, np.maximum(shown.at(star), np.nanmin(y)), **STAR)
    name = shown.label if shown.is_desirability or shown.limits else quantity_of(fit)
    ax.set(xlabel=plain(region.names[i]), ylabel=plain(name))
    cover_gap(ax, region, line_of(view), i)
    list_held(ax, fit.formulation, view.run, [])
    return ax
