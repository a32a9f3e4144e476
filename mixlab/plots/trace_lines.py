"""Draw any function of the blend along each component's trace line."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from mixlab.common.typing import Array
from mixlab.geometry import slices
from mixlab.geometry.region import Region
from mixlab.plots.style import DASHES, PALETTE, colours_for, legend_beside, plain


def draw_traces(
    ax: Axes,
    region: Region,
    through: Array,
    direction: str,
    across: Callable[[Array, int], Array],
    up: Callable[[Array], Array],
) -> None:
    """Plot `up(x)` against `across(x, i)` as each component i moves through a blend.

    `through` and the (m, q) blends `x` are proportions. `direction` is "cox" or "piepel".
    """
    ends = slices.traces(region, through, direction)
    if not ends:
        raise ValueError("No component can change from this blend, so there is no trace to draw.")
    for count, (i, colour) in enumerate(zip(ends, colours_for(ends), strict=True)):
        start, end = ends[i]
        x = np.linspace(start, end, 80)
        style = "o" + DASHES[count // len(PALETTE) % len(DASHES)]  # new dashes when colours repeat
        name = plain(region.names[i])
        y = np.full(len(x), np.nan)  # the line breaks where a rule forbids the blend
        allowed = region.polytope.broken_rules(x) == ""
        y[allowed] = up(x[allowed])
        ax.plot(across(x, i), y, style, color=colour, lw=2, ms=4, markevery=[0, -1], label=name)
    legend_beside(ax)
