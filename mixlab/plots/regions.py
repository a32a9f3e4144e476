"""Draw a region and the runs of a design in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixlab.common.checks import unknown_name
from mixlab.common.typing import Array, Blends
from mixlab.design.runs import Runs
from mixlab.geometry.choices.union import PolytopeUnion
from mixlab.geometry.region import Region
from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import BLUE, GREY, REGION_FILL, RUN_STYLE, flat_axes, name_list, plain
from mixlab.plots.triangles import Plane, plane_axes, region_axes
from mixlab.problem.formulation import Formulation

_MOST_LARGE_DOTS = 100  # more runs get small dots, and no counts
_SAME_PLACE = 0.004  # dots closer than this share of the picture hide each other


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
    scale for each of two components. Two components give a line. More give a bar for each range.
    Rules that choose ingredients give several pieces: patches, thick lines or dots.

    Parameters
    ----------
    subject : Region, Formulation or Design
        What to draw. A Design brings its own runs.
    design : Design, DataFrame or array_like, optional
        Runs to mark, of shape (n, q). Only their blends are drawn; `layout` shows the settings.
    components : pair of str, optional
        Draw the region's projection on these two components instead.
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
    if components is not None or len(area.names) == 2:
        return _projection(area, runs, area.names if components is None else components, ax)
    if len(area.names) > 3:
        return _ranges(area, runs, ax)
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


def _projection(area: Region, runs: Array, components: Sequence[str], ax: Axes | None) -> Axes:
    from scipy.spatial import ConvexHull, QhullError

    components = name_list(components, "components")
    if len(components) != 2 or len(set(components)) != 2:
        raise ValueError(f"components must name two different components, not {components!r}.")
    for name in components:
        if name not in area.names:
            raise ValueError(unknown_name(name, area.names))
    pair = [area.names.index(name) for name in components]
    shadows = {}  # many pieces may have the same projection
    for piece in area.polytope.pieces():
        points = np.unique(area.units.amounts(piece.centroids(0))[:, pair], axis=0)
        shadows[points.tobytes()] = points
    ax = flat_axes(ax, (5.4, 4.4))
    for corners in shadows.values():
        try:
            corners = corners[ConvexHull(corners).vertices]
        except QhullError:  # the projection is a line or a point
            corners = np.unique(corners[[0, -1]], axis=0)
        _draw_piece(ax, corners.T, bool(area.rules))
        ax.plot(*corners.T, ".", color=BLUE)
    mark_runs(ax, runs[:, pair])
    ax.ticklabel_format(useOffset=False)
    ax.set(xlabel=plain(components[0]), ylabel=plain(components[1]))
    return ax


def _ranges(area: Region, runs: Array, ax: Axes | None) -> Axes:
    """Each component on its own scale, so that a trace additive is as legible as the bulk."""
    rows = np.arange(len(area.names))
    ax = flat_axes(ax, (7.0, 1.3 + 0.42 * len(rows)))
    lower, upper = area.bounds.to_numpy().T
    span = np.where(upper > lower, upper - lower, 1)
    least, most = (area.implied_bounds.to_numpy().T - lower) / span
    if isinstance(area.polytope, PolytopeUnion):  # none, and then a gap up to the minimum
        start = np.minimum((area.polytope.choices.least * area.total - lower) / span, most)
        with_gap = rows[start > least + 1e-9]
        ax.vlines(np.zeros(len(with_gap)), with_gap - 0.35, with_gap + 0.35, BLUE, lw=3)
        least = np.maximum(least, start)
    ax.hlines(rows, 0, np.where(upper > lower, 1, 0), GREY, "dotted", zorder=1)
    ax.barh(rows, most - least, 0.7, least, fc=REGION_FILL, ec=BLUE, zorder=2)
    for row, (low, high) in enumerate(zip(lower, upper, strict=True)):
        ax.text(-0.03, row, f"{low:g}", ha="right", va="center", fontsize="small")
        ax.text(1.03, row, f"{high:g}", ha="left", va="center", fontsize="small")
    if len(runs):
        # Run i stands at the same height in every bar, so equal amounts do not hide each other.
        heights = rows + np.linspace(-0.28, 0.28, len(runs) + 2)[1:-1, None]
        style: dict[str, Any] = RUN_STYLE | {"linewidths": 0.4}
        ax.scatter(((runs - lower) / span).ravel(), heights.ravel(), s=16, **style)
    ax.set_yticks(rows, [plain(name) for name in area.names])
    ax.set_xticks([0, 1], ["lower bound", "upper bound"])
    ax.set(xlim=(-0.16, 1.16), ylim=(len(rows) - 0.4, -0.6), ylabel="component")
    dots = "; dots: runs" if len(runs) else ""
    ax.set_xlabel(f"amount (bar: what can be reached{dots})")
    return ax
