"""Draw a fit over the composition that its model is in, rather than over the raw materials."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from mixlab.common.errors import InputError, listing, warn
from mixlab.common.typing import Array
from mixlab.geometry import slices
from mixlab.geometry.composition.sections import Sections, blends_of
from mixlab.plots.style import name_list
from mixlab.plots.trace_lines import draw_lines
from mixlab.plots.triangles import Plane, plane_axes
from mixlab.problem.formulation import Formulation

PERCENT = 100
_NO_ROOM = 1e-7  # a share that can change by less than this is tied
_TRACE_POINTS = 80


def names_properties(f: Formulation, components: Sequence[str] | None) -> bool:
    """Whether a plot is asked for in properties. Those must all be in the model."""
    if components is None:
        return False
    names = name_list(components, "components")
    if not set(names) & set(f.region.property_table.names):
        return False
    if not f.model_in:
        raise InputError(
            "The model is in the components, so recipes with the same properties may differ in "
            "their response.",
            "Name components here, or give the Formulation model_in=.",
            argument="components",
        )
    if not set(names) <= set(f.model_in) or len(set(names)) < len(names):
        raise InputError(
            "The choice of components must name either components or different ones of "
            f"{listing(f.model_in)}, not {listing(map(repr, names))}.",
            argument="components",
        )
    return True


def _sections(f: Formulation, through: Array) -> Sections:
    """With rules, only the ingredients that the blend has room for are used."""
    table = np.column_stack([f.region.property_table.column(name) for name in f.model.components])
    return Sections(f.region.polytope.piece_at(through), table, through)


class CompositionSlice:
    """The compositions in which three shares vary, and the others are those of one blend."""

    def __init__(self, f: Formulation, components: Sequence[str], through: Array) -> None:
        components = name_list(components, "components")
        if len(components) != 3:
            raise ValueError(f"components must name three properties, not {components!r}.")
        self.names = f.model.components
        self.free = [self.names.index(name) for name in components]
        self.sections = _sections(f, through)
        self.corners = self.sections.polygon(self.free)
        if len(self.corners) < 3:
            raise InputError(
                f"With the others held there, the materials cannot vary {listing(components)} "
                "apart. Choose other properties.",
                "Or give another blend as at.",
                argument="at",
            )

    def mesh(self, steps: int) -> Array:
        """Blends whose compositions cover the slice evenly."""
        return blends_of(slices.mesh(self.corners, steps))

    def percentages(self, blends: Array) -> Array:
        return PERCENT * blends_of(blends @ self.sections.table)

    def plane(self, ax: Axes | None) -> Plane:
        return plane_axes(self.names, self.percentages(self.corners), self.free, ax)

    def held(self) -> list[str]:
        shares = enumerate(PERCENT * self.sections.shares)
        return [f"{self.names[j]} {share:z.3g} %" for j, share in shares if j not in self.free]


def draw_share_traces(
    ax: Axes,
    f: Formulation,
    components: Sequence[str],
    through: Array,
    direction: str,
    up: Callable[[Array], Array],
) -> None:
    """Plot `up(blends)` against the change in each named share, in percentage points."""
    names = f.model.components
    sections = _sections(f, through)
    origin = f.model.composition.ranges[:, 0] if direction == "piepel" else np.zeros(len(names))
    lines = {}
    tied = []
    for name in name_list(components, "components"):
        i = names.index(name)
        start, end = sections.line(i, origin)
        scaled = np.linspace(start, end, _TRACE_POINTS)
        change = scaled @ sections.table[:, i] - sections.shares[i]
        if np.ptp(change) > _NO_ROOM:
            lines[name] = PERCENT * change, up(blends_of(scaled))
        else:
            tied.append(name)
    problem = f"From this blend, the materials cannot change {listing(tied)} alone"
    if not lines:
        raise InputError(
            f"{problem}.",
            "Leave out components, to trace the materials themselves.",
            argument="components",
        )
    if tied:
        warn(f"{problem}, so there is no trace for that.")
    draw_lines(ax, lines)
