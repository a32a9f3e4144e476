"""Draw a design run by run: its blends, its settings and its blocks."""

import numpy as np
from matplotlib.axes import Axes

from mixlab.common.typing import Array
from mixlab.design.design import Design
from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import (
    BLACK,
    GREY,
    PALETTE,
    RUN_STYLE,
    colours_for,
    flat_axes,
    legend_beside,
    plain,
)
from mixlab.problem.process import Variable

# Each process variable has a strip of height 1, with room around its settings.
_SWING = 0.27
_BLEND_HEIGHT = 1.6
_HATCHES = ("", "//", "..", "xx")  # a new one each time that the colours run out
_MOST_RUN_TICKS = 30
_MOST_BLOCK_TICKS = 25


@with_fonts
def layout(design: Design, *, ax: Axes | None = None) -> Axes:
    """A column for each run, with its blend as a stacked bar and its settings as dots.

    The runs are grouped by block, and every other block is shaded. A line joins the runs that
    share one hard-to-change setting.

    Parameters
    ----------
    design : Design
        The runs. They keep their numbers; the order in which to make them is on the run sheet.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> f, runs = ml.cases.yarn()
    >>> ml.plots.layout(ml.Design(f, runs)).get_xlabel()
    'run'
    """
    if not isinstance(design, Design):
        raise ValueError(
            f"Give a Design, not a {type(design).__name__}. Wrap your own runs in Design(f, runs)."
        )
    f = design.formulation
    n = len(design)
    blocks = np.array(design.blocking.numbers if design.blocking else [1] * n)
    rows = np.argsort(blocks, kind="stable")
    runs = design.coded[rows]
    blocks = blocks[rows]
    q = len(f.region.names)
    ax = flat_axes(ax, (8.0, 2.4 + 0.75 * len(f.process)))
    bottom = np.zeros(n)
    colours = colours_for(range(q))
    for i, (name, heights) in enumerate(zip(f.region.names, _BLEND_HEIGHT * runs.T, strict=False)):
        hatch = _HATCHES[i // len(PALETTE) % len(_HATCHES)]
        label = plain(name)
        ax.bar(
            range(n), heights, 0.8, bottom, fc=colours[i], ec="w", lw=0, hatch=hatch, label=label
        )
        bottom = bottom + heights
    ticks = {_BLEND_HEIGHT / 2: "blend"}
    for j, variable in enumerate(f.domain.process):
        plots = blocks if variable.name in design.hard_to_change else np.zeros(n, int)
        ticks |= _draw_settings(ax, variable, runs[:, q + j], -j - 0.55, plots)
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize="small")
    places = np.arange(0, n, 1 + (n - 1) // _MOST_RUN_TICKS)
    ax.set_xticks(places, map(str, rows[places] + 1), fontsize="x-small")
    ax.set(xlim=(-0.5, n - 0.5), ylim=(-len(f.process) - 0.1, _BLEND_HEIGHT + 0.1), xlabel="run")
    if design.blocking:
        _draw_blocks(ax, blocks, "whole plot" if design.hard_to_change else "block")
    legend_beside(ax)
    return ax


def _draw_settings(
    ax: Axes, variable: Variable, coded: Array, middle: float, plots: Array
) -> dict[float, str]:
    """One variable's strip, and its ticks. `plots` are 0 unless it is hard to change."""
    heights = middle + _SWING * coded.clip(-1.5, 1.5)
    marks = np.sort(variable.marks) if 0 < len(variable.levels) <= 3 else np.array([-1.0, 1.0])
    ax.hlines(middle + _SWING * marks, -0.5, len(coded), GREY, "dotted", lw=0.6)
    for plot in np.unique(plots[plots > 0]):
        ax.plot(np.flatnonzero(plots == plot), heights[plots == plot], color=BLACK, lw=2.5)
    ax.scatter(range(len(coded)), heights, s=30 if len(coded) <= 50 else 10, **RUN_STYLE)
    texts = [value if variable.is_text else f"{value:g}" for value in variable.decode(marks)]
    texts[-1] = f"{variable.name}: {texts[-1]}"
    return dict(zip(middle + _SWING * marks, map(plain, texts), strict=True))


def _draw_blocks(ax: Axes, blocks: Array, kind: str) -> None:
    numbers, starts, sizes = np.unique(blocks, return_index=True, return_counts=True)
    for start, size in zip(starts[1::2], sizes[1::2], strict=True):
        ax.axvspan(start - 0.5, start + size - 0.5, color=GREY, alpha=0.2, lw=0, zorder=0)
    top = ax.secondary_xaxis("top")
    every = 1 + len(numbers) // _MOST_BLOCK_TICKS
    top.set_xticks((starts + (sizes - 1) / 2)[::every], map(str, numbers[::every]))
    top.tick_params(length=0)
    top.set_xlabel(kind)
