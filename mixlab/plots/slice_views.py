"""The slice of a region that a map shows, and the axes with its runs, its star and its key."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import compress
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mixlab.common.checks import finite_number, unknown_name
from mixlab.common.errors import InputError, listing
from mixlab.common.typing import Array, Blends
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.restrictions import split_settings
from mixlab.geometry import slices
from mixlab.geometry.region import Region
from mixlab.plots.compositions import names_properties
from mixlab.plots.responses import settings_held, surface_reference
from mixlab.plots.style import RED, RUN_STYLE, name_list, plain
from mixlab.plots.triangles import Plane, plane_axes
from mixlab.problem.formulation import Formulation

RUN: dict[str, Any] = RUN_STYLE | {"s": 28}
STAR: dict[str, Any] = {"c": RED, "s": 220, "marker": "*", "edgecolors": "white", "zorder": 6}
UNACCEPTABLE_GREY = "0.88"
ACCEPTABLE_YELLOW = "#FFF3B0"
_IN_SLICE = 0.05  # a run is drawn if each held amount matches to within this share of its range
_MOST_LISTED = 7
_KEY_WIDTH = 20  # the letters that fit between a triangle and the edge of its figure
_SHORT_NAME = 12  # letters


class View(NamedTuple):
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


def view_of(f: Formulation, components: Sequence[str] | None, at: Blends) -> View:
    """The slice that a user asks for with `components` and `at`."""
    if components is not None:
        components = name_list(components, "components")
    if names_properties(f, components):
        raise InputError(
            "Recipes of one composition differ in their price and their dosing error, so only "
            "a fit's contours can be drawn in properties.",
            "Name components here, or use plots.contours.",
            argument="components",
        )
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
        return View(corners, free, np.r_[through, z], star, [])
    free, corners = _slice(region, through, components, held)
    parts = slices.parts(region.polytope, corners, free)
    return View(corners, free, np.r_[through, z], star, parts)


def _middle_for(region: Region, components: Sequence[str] | None) -> Array:
    """The middle, without the ingredients that would take the place of the named ones."""
    if components is not None:
        ruled = compress(region.names, region.polytope.ruled)
        with suppress(ValueError):
            return slices.middle_holding(region, {n: 0 for n in ruled if n not in components})
    return slices.middle(region)


def line_of(view: View) -> Array:
    """Blends from end to end of a slice that is a line."""
    return np.linspace(view.corners[0], view.corners[-1], 400)


def plane_of(fit: Predictor, view: View, ax: Axes | None) -> Plane:
    """Axes with the slice in grey, the runs that lie in it, the star, and what is held."""
    f = fit.formulation
    region = fit.formulation.region
    corners = view.corners * region.total
    rest = [i for i in range(f.domain.q) if i not in view.free]
    plane = plane_axes(region.names, corners, view.free, ax)
    for part in view.parts:
        plane.ax.fill(
            *plane.place(part * region.total), fc=UNACCEPTABLE_GREY, ec="none", zorder=0.5
        )
    runs = fit.runs.coded[in_slice(fit, view.run, view.free), : f.domain.q]
    for blends, marker in (runs, RUN), (view.star, STAR):
        if len(blends):
            plane.ax.scatter(*plane.place(blends * region.total), clip_on=False, **marker)
    list_held(plane.ax, f, view.run, rest)
    return plane


def in_slice(fit: Predictor, run: Array, free: Iterable[int]) -> Array:
    """Which of the fit's runs have about the held amounts and settings."""
    far = np.abs(fit.runs.coded - run) > _IN_SLICE * fit.formulation.domain.spans + 1e-9
    return ~np.delete(far, list(free), axis=1).any(axis=1)


def list_held(ax: Any, f: Formulation, run: Array, held: list[int]) -> None:
    """Write the run's settings, and its amounts of the `held` components, beside the axes."""
    amounts = f.region.units.amounts(run[: f.domain.q].round(11))
    write_held(ax, f, run, [f"{f.names[i]} {amounts[i]:.4g}" for i in held])


def write_held(ax: Any, f: Formulation, run: Array, amounts: list[str]) -> None:
    """Write the run's settings, and then these lines, beside the axes."""
    lines = [*settings_held(f, run).values(), *amounts]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED - 1 :] = [f"and {len(lines) - _MOST_LISTED + 1} more"]
    if lines:
        place = (-0.1, 1.06) if ax.name == "ternary" else (1.04, 0.25)
        text = plain("\n".join(["held at", *lines]))
        ax.annotate(text, place, xycoords="axes fraction", va="top", fontsize="small")


def _held_amounts(f: Formulation, at: Blends) -> dict[str, float]:
    """The amounts in `at`, if it names only some of the components."""
    region = f.region
    if not isinstance(at, Mapping | pd.Series) or set(region.names) <= set(at.keys()):
        return {}
    for name in dict(at):
        if name not in region.names:
            raise ValueError(
                f"In what is held, {unknown_name(name, region.names, list(f.process))}"
            )
    return {
        name: finite_number(amount, f"The held amount of {name!r}") for name, amount in at.items()
    }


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
                raise InputError(
                    f"{name!r} cannot both vary and be held.", "Leave it out of at.", argument="at"
                )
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


def add_key(ax: Axes, handles: list[Any]) -> None:
    """A legend in the free corner beside a triangle, or to the right of ordinary axes.

    Where a colour bar has taken that place, it goes inside them.
    """
    labels = [fill(handle.get_label(), _KEY_WIDTH, break_long_words=False) for handle in handles]
    corner = (1.0, 1.0)
    if ax.name == "ternary":
        corner = (0.67, 1.12) if ax.child_axes else (0.72, 1.08)  # the child is a colour bar
        if len(ax.get_tlabel()) > _SHORT_NAME:  # type: ignore[attr-defined]
            corner = (0.7, 1.03)  # under the top corner's name, which reaches this far
    elif ax.child_axes:
        ax.legend(handles, labels, fontsize="small", frameon=True, framealpha=0.9)
        return
    ax.legend(
        handles, labels, loc="upper left", bbox_to_anchor=corner, fontsize="small", frameon=False
    )
