"""Axes for a plane of blends: a triangle, or ordinary axes where a triangle would show a sliver."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from mixlab.common.typing import Array
from mixlab.geometry.region import Region
from mixlab.plots.style import checked_axes, flat_axes, plain

_THIN = 0.2  # width over length, below which a polygon is hard to read
_NEARLY_AS_WIDE = 0.6  # a pair of axes with this share of the best pair's width is as good
_CORNER = 0.055  # the share of a side, at each end, in which a number would touch a name


class Plane(NamedTuple):
    """Axes, and the (q, 2 or 3) matrix that turns amounts into their coordinates."""

    ax: Any
    coordinates: Array

    def place(self, amounts: Array) -> Array:
        """The arguments that draw (m, q) amounts: a row for each axis."""
        return (amounts @ self.coordinates).T

    def mesh(self, amounts: Array) -> Any:
        """The arguments that give contours their (m, q) amounts."""
        points: Any = self.place(amounts)
        if len(points) == 2:  # triangulate as seen, since the two scales may differ greatly
            seen = (points.T - points.mean(axis=1)) / np.ptp(points, axis=1)
            points = [Triangulation(points[0], points[1], Triangulation(*seen.T).triangles)]
        return points

    def contours(self, parts: list[Array], amounts: Array, values: Array, **style: Any) -> Any:
        """Fill the polygons with bands of colour, and return the bands."""
        bands = self.ax.tricontourf(*self.mesh(amounts), values, cmap="viridis", **style)
        edges = [
            self.ax.fill(*self.place(corners), fill=False, ec="black", lw=1, clip_on=False)[0]
            for corners in parts
        ]
        if len(edges) > 1:  # the bands also span the gaps between the polygons
            whole = Path.make_compound_path(*(edge.get_path() for edge in edges))
            bands.set_clip_path(whole, edges[0].get_transform())
        self.ax.use_sticky_edges = False
        return bands

    def colour_bar(self, bands: Any, **style: Any) -> None:
        """Add the key to the bands of colour."""
        self.ax.figure.colorbar(bands, cax=self.ax.inset_axes((1.04, 0.3, 0.04, 0.7)), **style)


def plane_axes(names: Sequence[str], corners: Array, free: Sequence[int], ax: Axes | None) -> Plane:
    """Axes that show a polygon of (m, q) amounts, in which the `free` components vary.

    Three components get a zoomed triangle, unless the polygon would be a sliver in it and the
    caller gave no triangle. Otherwise two components get a scale each.
    """
    unit = np.eye(len(names))
    moves = corners - corners.mean(axis=0)
    if len(free) == 3 and (_width(moves) > _THIN or getattr(ax, "name", "") == "ternary"):
        amounts = corners[:, free]
        named = [names[i] for i in free]
        triangle = ternary_axes(named, ax, lower=amounts.min(axis=0), total=amounts[0].sum())
        return Plane(triangle, unit[:, free])
    scaled = moves / np.maximum(np.ptp(moves, axis=0), 1e-300)
    varying = [i for i in free if np.ptp(moves[:, i]) > 1e-12 * corners.max()]
    # Of equally good pairs, leave out the bulk component: it only makes up the total.
    varying.sort(key=lambda i: corners[:, i].min() > corners.sum(axis=1)[0] / 2)
    widths = {pair: _width(scaled[:, pair]) for pair in combinations(varying, 2)}
    good = [
        pair for pair, width in widths.items() if width >= _NEARLY_AS_WIDE * max(widths.values())
    ]
    i, j = min(good, key=lambda pair: varying.index(pair[1]))
    up = unit[j]
    label = names[j]
    if _width(scaled[:, [i, j]]) <= _THIN:  # a slanting band: draw the distance from its slant
        slope = moves[:, i] @ moves[:, j] / (moves[:, i] @ moves[:, i])
        for digits in range(1, 13):  # the shortest number that straightens it
            rounded = float(f"{slope:.{digits}g}")
            if abs(rounded - slope) * np.ptp(moves[:, i]) < np.ptp(moves @ (up - slope * unit[i])):
                break
        factor = "" if abs(rounded) == 1 else f"{abs(rounded):.12g} × "
        sign = "+" if rounded < 0 else "−"
        up = up - rounded * unit[i]
        label = f"{label} {sign} {factor}{names[i]}"
    ax = flat_axes(ax, (6.0, 4.6))
    ax.set(xlabel=plain(names[i]), ylabel=plain(label))
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(nbins=6)
    return Plane(ax, np.c_[unit[i], up])


def _width(moves: Array) -> float:
    """The width of centred points, over their length."""
    length, width = np.linalg.svd(moves, compute_uv=False)[:2]
    return float(width / length)


def ternary_axes(
    names: Sequence[str],
    ax: Axes | None = None,
    *,
    lower: Iterable[float] = (0, 0, 0),
    total: float = 1,
) -> Any:
    """mpltern axes for three components (top, left, right), zoomed to amounts above `lower`.

    Ordinary axes given as `ax` are replaced by a triangle in the same place. A triangle that this
    function has prepared is returned as it is, so that plots can be layered.
    """
    import mpltern  # noqa: F401  (registers the projection)

    triangle: Any = ax
    if ax is None:
        figure = plt.figure(figsize=(6.0, 4.6))
        triangle = figure.add_subplot(projection="ternary", ternary_sum=total)
        figure.subplots_adjust(left=0.08, right=0.92, bottom=0.13, top=0.85)
    elif checked_axes(ax).name != "ternary":
        parent = triangle.figure
        place = triangle.get_subplotspec()
        add = parent.add_subplot if place else parent.add_axes
        triangle = add(place or ax.get_position(), projection="ternary", ternary_sum=total)
        ax.remove()
    elif triangle.get_tlabel():
        return triangle

    low = np.array(list(lower), dtype=float)
    room = total - low.sum()
    limits = np.c_[low, low + room] * (triangle.ternary_sum / total)
    triangle.set_ternary_lim(*limits.ravel())
    _draw_scales(triangle, low, room)
    _name_corners(triangle, names)
    return triangle


def region_axes(region: Region, ax: Axes | None = None, *, zoom: bool = True) -> Any:
    """The triangle of a three-component Region: the smallest that holds it, or the whole."""
    lower = region.implied_bounds["lower"] if zoom and region.dim else (0, 0, 0)
    return ternary_axes(region.names, ax, lower=lower, total=region.total)


# For each component: which way its numbers stand off their side, in points, and their alignment.
_SCALE_TEXT = (
    ((5, 0), "left", "center"),
    ((-3, 3), "right", "bottom"),
    ((-2, -4), "center", "top"),
)


def _draw_scales(ax: Any, lower: Array, room: float) -> None:
    """Grid lines and numbers as plain artists: mpltern's own ticks are too slow for a slider."""
    corners = ax.corners_axes
    lines = []
    for i, (offset, across, up) in enumerate(_SCALE_TEXT):
        for value in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(lower[i], lower[i] + room):
            share = (value - lower[i]) / room
            if not _CORNER < share < 1 - _CORNER:
                continue
            ends = share * corners[i] + (1 - share) * corners[[i - 1, i - 2]]
            lines.append([ends[0] + 0.02 * (corners[i - 1] - corners[i - 2]), ends[1]])
            ax.annotate(
                f"{value:.6g}",
                lines[-1][0],
                offset,
                xycoords="axes fraction",
                textcoords="offset points",
                ha=across,
                va=up,
                fontsize="small",
                color="0.3",
            )
    grid = LineCollection(lines, colors="0.5", alpha=0.35, linewidths=0.6, zorder=1.5)
    grid.set(transform=ax.transAxes, clip_on=False)
    ax.add_collection(grid, autolim=False)


def _name_corners(ax: Any, names: Sequence[str]) -> None:
    places = ((0, 7), "bottom"), ((0, -20), "top"), ((0, -20), "top")
    axes = ax.taxis, ax.laxis, ax.raxis
    for axis, name, corner, (offset, up) in zip(axes, names, ax.corners_axes, places, strict=True):
        axis.set(label_text=plain(name), visible=False)
        ax.annotate(
            plain(name),
            corner,
            offset,
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va=up,
        )
    # A title must clear the top corner's name, whoever sets it later.
    ax.set_title = partial(ax.set_title, y=1, pad=26)
