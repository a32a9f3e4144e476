"""Draw a region and the runs of a design in it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mixlab.common.errors import InputError, listing
from mixlab.common.typing import Array, Blends
from mixlab.design.runs import Runs
from mixlab.geometry.choices.union import PolytopeUnion
from mixlab.geometry.composition.outlines import outlines
from mixlab.geometry.composition.quantities import Quantity, describe_reach, limited_quantities
from mixlab.geometry.region import Region
from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import (
    BLUE,
    GREEN,
    GREY,
    REGION_FILL,
    RUN_STYLE,
    flat_axes,
    name_list,
    plain,
)
from mixlab.plots.triangles import Plane, plane_axes, region_axes
from mixlab.problem.formulation import Formulation

_MOST_LARGE_DOTS = 100  # more runs get small dots, and no counts
_SAME_PLACE = 0.004  # dots closer than this share of the picture hide each other
_MOST_PROPERTY_BARS = 16  # more would not fit a screen below the components
_PROPERTY_FILL = "#D9F0E8"


@with_fonts
def region(
    subject: Any,
    design: Blends = None,
    *,
    components: Sequence[str] | None = None,
    zoom: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The feasible blends of a Region, Formulation or Design, with the design's runs as dots.

    Three components give a triangle or, if the region would be a sliver in it, ordinary axes with a
    scale for each of two components. Two components give a line. More give a bar for each range,
    with those of any properties below. Rules that choose ingredients give several pieces: patches,
    thick lines or dots.

    Parameters
    ----------
    subject : Region, Formulation or Design
        What to draw. A Design brings its own runs.
    design : Design, DataFrame or array_like, optional
        Runs to mark, of shape (n, q). Only their blends are drawn; `layout` shows the settings.
    components : list of str, optional
        Draw the region's projection on these two instead. Each is a component, a property, or a
        sum or ratio of them, such as "SiO2 / Al2O3". In a region with properties, one name or
        more than two give a bar for each range.
    zoom : bool, default True
        Whether to fill the picture with the region. False draws the whole triangle.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on. A triangle replaces the ordinary axes given as `ax`.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.plots.region(ml.cases.concrete()).get_ylabel()
    'component'
    """
    area, runs = region_and_runs(subject, design)
    if components is None and len(area.names) == 2:
        components = area.names
    if components is not None:
        quantities = _quantities(area, components)
        draw = _projection if len(quantities) == 2 else _ranges
        return draw(area, runs, quantities, ax)
    if len(area.names) > 3:
        quantities = [Quantity.read(text, area.property_table) for text in _default_rows(area)]
        return _ranges(area, runs, quantities, ax)
    corners = outline(area)
    if zoom and area.dim == 2:
        plane = plane_axes(area.names, corners, range(3), ax)
    else:
        plane = Plane(region_axes(area, ax, zoom=zoom), np.eye(3))
    for piece in area.polytope.pieces():
        corners = _around(area.units.amounts(piece.centroids(0)))
        _draw_piece(plane.ax, plane.place(corners), bool(area.rules))
    mark_runs(plane.ax, plane.place(runs).T)
    return plane.ax


def region_and_runs(subject: Any, design: Blends) -> tuple[Region, Array]:
    """The region of a Region, Formulation or Design, and the (n, q) amounts of any runs."""
    if design is None and isinstance(subject, Runs):
        design = subject
    f = getattr(subject, "formulation", subject)  # a design, a front, a fit or a lab has one
    area = f.region if isinstance(f, Formulation) else f
    if not isinstance(area, Region):
        raise ValueError(f"Give a Region, Formulation or Design, not a {type(subject).__name__}.")
    if design is not None and isinstance(f, Formulation):
        design = f.columns(design, blends_alone=True)
    # The runs need not be feasible: a plot should show that.
    runs = np.empty(0) if design is None else area.units.array(design)
    return area, runs.reshape(-1, len(area.names))


def outline(area: Region) -> Array:
    """The vertices of a three-component region, in order around it, whatever its rules say."""
    return _around(area.units.amounts(area.hull.centroids(0)))


def _around(corners: Array) -> Array:
    x, y = (corners - corners.mean(axis=0))[:, :2].T
    return corners[np.argsort(np.arctan2(y, x))]


def _draw_piece(ax: Any, coordinates: Array, one_of_many: bool) -> None:
    """A polygon, from a row for each axis. A line or a point must show against the frame."""
    count = coordinates.shape[1]
    if count > 2 or not one_of_many:
        ax.fill(*coordinates, fc=REGION_FILL, ec=BLUE, lw=1.5, zorder=1, clip_on=False)
    if count == 1 or (count == 2 and one_of_many):
        ax.plot(*coordinates, "o" if count == 1 else "-", color=BLUE, lw=4, zorder=3, clip_on=False)


def cover_gap(ax: Axes, area: Region, line: Array, i: int) -> None:
    """Hide a plot along a line of proportions, against component i, where a rule forbids it."""
    gap = area.polytope.broken_rules(line) != ""
    if gap.any():
        style: dict[str, Any] = {"fc": "white", "ec": "0.8", "hatch": "//", "lw": 0, "zorder": 3}
        amounts = line[:, i] * area.total
        whole_height = ax.get_xaxis_transform()
        ax.fill_between(amounts, 0, 1, where=gap.tolist(), transform=whole_height, **style)


def mark_runs(ax: Any, runs: Array) -> None:
    """A dot for each run, with a count where runs lie too close to tell apart."""
    if not len(runs):
        return
    dots = ax.scatter(
        *runs.T, s=45 if len(runs) <= _MOST_LARGE_DOTS else 8, clip_on=False, **RUN_STYLE
    )
    if len(runs) > _MOST_LARGE_DOTS:
        return
    places = np.asarray(dots.get_offsets())
    near = (np.abs(places[:, None] - places) <= _SAME_PLACE * np.ptp(places, axis=0)).all(axis=2)
    for first, count in zip(*np.unique(near.argmax(axis=1), return_counts=True), strict=True):
        if count > 1:
            dot = {"s": 150, "clip_on": False} | RUN_STYLE
            ax.scatter(*runs[[first]].T, **dot)
            label = {"ha": "center", "va": "center_baseline", "fontsize": 8, "zorder": 6}
            ax.annotate(str(count), places[first], annotation_clip=False, **label)


def _quantities(area: Region, components: Sequence[str]) -> list[Quantity]:
    names = name_list(components, "components")
    table = area.property_table
    is_pair = len(names) == 2
    if len(set(names)) != len(names) or not names or not (is_pair or table):
        wanted = "different components or properties" if table else "two different components"
        given = listing(map(repr, names)) or "none"
        raise InputError(
            f"The choice of components must name {wanted}, not {given}.",
            argument="components",
        )
    quantities = [Quantity.read(name, table, "the axis") for name in names]
    for quantity in quantities:
        if quantity.can_divide_by_negative(area.hull.program.limits, area.rules):
            raise ValueError(f"Cannot draw {quantity.text}: its denominator can be negative.")
    return quantities


def _projection(area: Region, runs: Array, pair: Sequence[Quantity], ax: Axes | None) -> Axes:
    labels = [_axis_label(area, quantity) for quantity in pair]
    shapes = outlines(area.polytope, *pair)
    ax = flat_axes(ax, (5.4, 4.4))
    for corners in shapes:
        _draw_piece(ax, corners.T, bool(area.rules))
        if not area.property_table:
            ax.plot(*corners.T, ".", color=BLUE)
    places = _values_at(area, pair, runs)
    mark_runs(ax, places[np.isfinite(places).all(axis=1)])
    ax.ticklabel_format(useOffset=False)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def _axis_label(area: Region, quantity: Quantity) -> str:
    """The name and, for anything but a component, the range that can be reached."""
    if quantity.text in area.names:
        return plain(quantity.text)
    least, most = quantity.reach(area.hull.program.limits, area.rules)
    if not np.isfinite([least, most]).all():
        raise ValueError(
            f"Cannot draw this axis: {describe_reach(quantity.text, least, most)}. Limit the "
            "ratio with a constraint, or keep its denominator above 0."
        )
    return _with_range(quantity.text, least, most)


def _with_range(text: str, least: float, most: float) -> str:
    return plain(f"{text} ({_short(least)} to {_short(most)})")


def _short(value: float) -> str:
    """Three digits, and no exponent for a thousand."""
    return f"{float(f'{value:.3g}'):g}".replace("inf", "∞")


def _values_at(area: Region, quantities: Sequence[Quantity], runs: Array) -> Array:
    """A column for each quantity. A component is drawn as given, whatever its run's sum."""
    sums = runs.sum(axis=1, keepdims=True)
    shares = runs / np.where(sums > 0, sums, np.nan)
    columns = [
        runs[:, area.names.index(quantity.text)]
        if quantity.text in area.names
        else quantity.at(shares)
        for quantity in quantities
    ]
    return np.column_stack(columns)


class _Bar(NamedTuple):
    """One row of the plot of ranges, in its own unit."""

    label: str
    scale: tuple[float, float]  # the values at the two ends of the row
    ends: tuple[str, str]  # what is written there
    reach: tuple[float, float]
    may_be_absent: bool = False  # and a gap lies between 0 and the reach


def _component_bar(area: Region, name: str) -> _Bar:
    j = area.names.index(name)
    lower, upper = area.units.bounds[j]
    least, most = area.implied_bounds.loc[name]
    start = least
    if isinstance(area.polytope, PolytopeUnion):
        start = np.clip(area.polytope.choices.least[j] * area.total, least, most)
    has_gap = start - least > 1e-9 * (upper - lower)
    return _Bar(plain(name), (lower, upper), (f"{lower:g}", f"{upper:g}"), (start, most), has_gap)


def _property_bar(area: Region, quantity: Quantity, values: Array) -> _Bar:
    """Its row spans what the components' bounds alone would allow."""
    limits = area.hull.program.limits
    bounds = limits[: 2 * len(area.names)]
    reach = quantity.reach(limits, area.rules)
    widest = reach if quantity.can_divide_by_negative(bounds, ()) else quantity.reach(bounds)
    # A ratio may have no end. The row then stops a little past everything that is drawn.
    drawn = np.r_[widest, reach, values, quantity.at(area.hull.centre)]
    drawn = drawn[np.isfinite(drawn)]
    if not len(drawn):
        return _Bar(plain(f"{quantity.text} (no value)"), (0, 0), ("", ""), (0, 0))
    margin = np.ptp(drawn) / 4
    lower, upper = np.where(np.isinf(widest), [drawn.min() - margin, drawn.max() + margin], widest)
    least, most = np.clip(reach, lower, upper)
    ends = _short(widest[0]), _short(widest[1])
    return _Bar(_with_range(quantity.text, *reach), (lower, upper), ends, (least, most))


def _default_rows(area: Region) -> list[str]:
    """The components, and then the properties; of very many, only those with a limit."""
    table = area.property_table
    properties = list(area.property_ranges.index)
    if len(properties) > _MOST_PROPERTY_BARS:
        limited = {quantity.text for quantity in limited_quantities(area.constraints, table)}
        properties = [text for text in properties if text in limited][:_MOST_PROPERTY_BARS]
    return [*area.names, *properties]


def _ranges(area: Region, runs: Array, quantities: Sequence[Quantity], ax: Axes | None) -> Axes:
    """Each on its own scale, so that a trace additive is as legible as the bulk."""
    values = _values_at(area, quantities, runs)
    is_component = np.array([quantity.text in area.names for quantity in quantities])
    bars = [
        _component_bar(area, quantity.text) if is_amount else _property_bar(area, quantity, column)
        for quantity, is_amount, column in zip(quantities, is_component, values.T, strict=True)
    ]
    rows = np.arange(len(bars))
    ax = flat_axes(ax, (7.0, 1.3 + 0.42 * len(rows)))
    lower, upper = np.array([bar.scale for bar in bars]).T
    varies = upper - lower > 1e-12 * np.abs(upper)
    span = np.where(varies, upper - lower, 1)
    least, most = (np.array([bar.reach for bar in bars]).T - lower) / span
    with_gap = rows[[bar.may_be_absent for bar in bars]]
    if len(with_gap):
        ax.vlines(np.zeros(len(with_gap)), with_gap - 0.35, with_gap + 0.35, BLUE, lw=3)
    ax.hlines(rows, 0, np.where(varies, 1, 0), GREY, "dotted", zorder=1)
    fills = np.where(is_component, REGION_FILL, _PROPERTY_FILL).tolist()
    edges = np.where(is_component, BLUE, GREEN).tolist()
    ax.barh(rows, most - least, 0.7, least, color=fills, edgecolor=edges, zorder=2)
    for row, bar in enumerate(bars):
        ax.text(-0.03, row, bar.ends[0], ha="right", va="center", fontsize="small")
        ax.text(1.03, row, bar.ends[1], ha="left", va="center", fontsize="small")
    if len(runs):
        # Run i stands at the same height in every bar, so equal amounts do not hide each other.
        heights = rows + np.linspace(-0.28, 0.28, len(runs) + 2)[1:-1, None]
        style: dict[str, Any] = RUN_STYLE | {"linewidths": 0.4}
        ax.scatter(((values - lower) / span).ravel(), heights.ravel(), s=16, **style)
    ax.set_yticks(rows, [bar.label for bar in bars])
    ax.set(xlim=(-0.16, 1.16), ylim=(len(rows) - 0.4, -0.6))
    dots = "; dots: runs" if len(runs) else ""
    if is_component.all():
        ax.set_xticks([0, 1], ["lower bound", "upper bound"])
        ax.set(xlabel=f"amount (bar: what can be reached{dots})", ylabel="component")
    else:
        ax.set_xticks([0, 1], ["least", "most"])
        ax.set_xlabel(f"what the bounds alone allow\n(bar: what can be reached{dots})")
        ax.set_ylabel("component or property" if is_component.any() else "property")
    return ax
