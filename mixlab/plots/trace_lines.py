"""Draw any function of the blend along each component's trace line."""

from collections.abc import Callable, Mapping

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
    lines = {}
    for i, (start, end) in ends.items():
        x = np.linspace(start, end, 80)
        y = np.full(len(x), np.nan)  # the line breaks where a rule forbids the blend
        allowed = region.polytope.broken_rules(x) == ""
        y[allowed] = up(x[allowed])
        lines[region.names[i]] = across(x, i), y
    draw_lines(ax, lines)


def draw_lines(ax: Axes, lines: Mapping[str, tuple[Array, Array]]) -> None:
    """A line with a dot at each end for each name, and a legend."""
    colours = colours_for(range(len(lines)))
    for count, (name, (x, y)) in enumerate(lines.items()):
        style = "o" + DASHES[count // len(PALETTE) % len(DASHES)]  # new dashes when colours repeat
        ax.plot(x, y, style, color=colours[count], lw=2, ms=4, markevery=[0, -1], label=plain(name))
    legend_beside(ax)
