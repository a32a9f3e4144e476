"""Draw the chance that a production batch is in spec, over a region or a slice of it."""

from collections.abc import Iterable, Sequence
from math import sqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from mixlab.common.checks import seed_of
from mixlab.common.typing import Array, Blends, Seed
from mixlab.fitting.predictor import Predictor
from mixlab.plots.fonts import with_fonts
from mixlab.plots.regions import cover_gap
from mixlab.plots.slice_views import (
    ACCEPTABLE_YELLOW,
    STAR,
    View,
    add_key,
    line_of,
    list_held,
    plane_of,
    view_of,
)
from mixlab.plots.style import BLACK, BLUE, RED, flat_axes, plain
from mixlab.problem.domain import with_settings
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.chance import chance_map, checked_chance, percent, require_limits
from mixlab.recipes.goals import Goal, checked_goals, first_predictor
from mixlab.recipes.in_spec import in_spec as chances_of

# Each blend of the mesh costs a simulation. This many give smooth contours in about a second.
_MESH_BLENDS = 1000
_LEAST_STEPS = 4  # of each triangle, however many polygons the rules leave
_BAND_EDGES = np.linspace(0, 1, 11)
_CHANCE = "chance of being in spec"
_LEVEL_WIDTH = 2


@with_fonts
def design_space(
    specs: Goal | Iterable[Goal],
    in_spec: float = 0.9,
    at: Blends = None,
    *,
    components: Sequence[str] | None = None,
    tolerance: Tolerance | None = None,
    noise: bool = True,
    rng: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """A map of the chance that one new batch meets every goal, as `ml.in_spec` gives it.

    The design space is the part within the black line, where the chance is at least `in_spec`.
    The slices are those of `contours`. The map uses fewer draws than `ml.in_spec`, so it can be
    off by a point or two. The chance beside the recipe's star is that of `ml.in_spec`.

    Parameters
    ----------
    specs : Goal or list of Goal
        The specifications.
    in_spec : float, default 0.9
        The chance at which to draw the line.
    at : array_like, Series or dict, optional
        The recipe to mark with a star and to slice through, or a dict of only the amounts to hold.
        It should give any process settings; the predictions are averaged over those left out.
    components : sequence of three str, optional
        The components that vary. By default, the three with most room.
    tolerance, noise, rng
        As for `ml.in_spec`.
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
    >>> ml.plots.design_space(ml.Goal(fit, "within", lower=14), at=[0.3, 0, 0.7]).get_title()
    'chance of being in spec'
    """
    goals = checked_goals(specs)
    require_limits(goals)
    level = checked_chance(in_spec)
    seed = seed_of(rng)
    fit = first_predictor(goals)
    f = fit.formulation
    view = view_of(f, components, at)
    x = line_of(view) if view.is_line else view.mesh(_steps(view))
    chances = chance_map(goals, with_settings(x, view.run), tolerance, noise, seed)
    star_label = "recipe"
    star_chances = chance_map(goals, with_settings(view.star, view.run), tolerance, noise, seed)
    if len(view.star) and not np.isnan(view.run).any():
        recipe = f.to_table(view.run[None])
        table = chances_of(goals, recipe, tolerance=tolerance, noise=noise, rng=seed)
        star_chances = table["all"].to_numpy()
        star_label = f"recipe {percent(star_chances[0])}"
    if view.is_line:
        ax = _curve(fit, view, x, chances, level, ax)
        ax.scatter(view.star[:, view.free[0]] * f.region.total, star_chances, **STAR)
    else:
        ax = _map(fit, view, x, chances, level, ax)

    wanted = f"{100 * level:.6g} %"
    keys = [Line2D([], [], c=BLACK, lw=_LEVEL_WIDTH, label=wanted)]
    title = _CHANCE
    if chances.max() < level:
        title += f": below {wanted} everywhere here"
    elif chances.min() >= level:
        title += f": {wanted} or more everywhere here"
    if title != _CHANCE and not view.is_line:
        keys = []
    if len(view.star):
        keys.append(Line2D([], [], c=RED, ls="", marker="*", ms=11, label=star_label))
    if keys:
        add_key(ax, keys)
    ax.set_title(title)
    return ax


def _steps(view: View) -> int:
    """The fineness at which the mesh has about `_MESH_BLENDS` blends."""
    triangles = sum(len(part) for part in view.parts)
    return max(int(sqrt(2 * _MESH_BLENDS / triangles)), _LEAST_STEPS)


def _map(
    fit: Predictor, view: View, x: Array, chances: Array, level: float, ax: Axes | None
) -> Axes:
    total = fit.formulation.region.total
    plane = plane_of(fit, view, ax)
    parts = [part * total for part in view.parts]
    inside = np.clip(chances, 1e-9, 1 - 1e-9)  # a value on the outermost edge may be left blank
    bands = plane.contours(parts, x * total, inside, levels=_BAND_EDGES)
    plane.colour_bar(bands, format=PercentFormatter(1, symbol=" %"))
    if chances.min() < level <= chances.max():
        style: dict[str, Any] = {"colors": BLACK, "linewidths": _LEVEL_WIDTH}
        line = plane.ax.tricontour(*plane.mesh(x * total), chances, levels=[level], **style)
        line.set_clip_path(bands.get_clip_path())
        # A white rim keeps the line visible on the dark bands too.
        line.set_path_effects([withStroke(linewidth=_LEVEL_WIDTH + 1.5, foreground="white")])
    return plane.ax


def _curve(
    fit: Predictor, view: View, x: Array, chances: Array, level: float, ax: Axes | None
) -> Axes:
    f = fit.formulation
    i = view.free[0]
    amounts = x[:, i] * f.region.total
    ax = flat_axes(ax, (7.0, 4.0))
    ax.fill_between(amounts, 0, 1, where=(chances >= level).tolist(), fc=ACCEPTABLE_YELLOW)
    ax.plot(amounts, chances, color=BLUE, lw=2)
    ax.axhline(level, color=BLACK, lw=_LEVEL_WIDTH)
    ax.set(xlabel=plain(f.names[i]), ylabel=_CHANCE, ylim=(-0.03, 1.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    cover_gap(ax, f.region, x, i)
    list_held(ax, f, view.run, [])
    return ax
