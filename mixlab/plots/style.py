"""What all plots share: colours, users' text, and ordinary axes."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from mixlab.common.checks import FrozenMapping, listed

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
RED = "#D55E00"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#8C8C8C"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, BLACK, GREY)
REGION_FILL = "#DCEBF5"
DASHES = ("-", "--", "-.", ":")
_LEGEND_ROWS = 16  # this many entries no longer fit beside a plot
_MOST_NAMES = 100  # more than any plot can take
RUN_STYLE: dict[str, Any] = {"c": ORANGE, "edgecolors": "black", "linewidths": 0.8, "zorder": 5}

METHOD_COLOURS = FrozenMapping(
    {
        "GA": ORANGE,
        "GA-AW": RED,
        "GA-GW": PURPLE,
        "FD": GREEN,
        "CX": BLACK,
        "DX": GREY,
        "NSGA-II": SKY,
        "seeded NSGA-II": BLUE,
    }
)

CRITERION_LABELS = {
    "d_eff": "D-efficiency",
    "r_d10": "R-D10",
    "a_eff": "A-efficiency",
    "g_eff": "G-efficiency",
    "iv_eff": "IV-efficiency",
    "mean_spv": "mean SPV",
    "max_spv": "maximum SPV",
}
OBJECTIVE_LABELS = CRITERION_LABELS | {"lost_d": "D-efficiency after the worst loss"}


def colours_for(names: Iterable[Any]) -> list[str]:
    """A method's own colour for its name; for other names, the colours left over."""
    known = [METHOD_COLOURS.get(str(name)) for name in names]
    spare = cycle([colour for colour in PALETTE if colour not in known] or PALETTE)
    return [colour or next(spare) for colour in known]


def plain(text: Any) -> str:
    r"""A user's text as a label: dollars start no formula, and `_a` still shows in a legend.

    >>> print(plain("$x_"))
    \$x_
    """
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def name_list(names: Any, what: str) -> list[str]:
    """Any sequence of names, such as a tuple, an array or a dict's keys, as a list."""
    items = listed(names, what, _MOST_NAMES)
    if not all(isinstance(item, str) for item in items):
        raise ValueError(f"{what} must be a list of names, not {names!r}.")
    return items


def flat_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The caller's Axes, or those of a new figure."""
    if ax is None:
        return plt.figure(figsize=size, layout="constrained").add_subplot()
    if checked_axes(ax).name == "ternary":
        raise ValueError("This plot needs ordinary axes, but ax is a triangle.")
    return ax


def checked_axes(ax: Any) -> Axes:
    """The caller's `ax`, if it is one Axes."""
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def legend_beside(ax: Axes) -> None:
    """Put the legend to the right of the axes, in as many columns as it needs."""
    entries = len(ax.get_legend_handles_labels()[1])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + entries // _LEGEND_ROWS)
