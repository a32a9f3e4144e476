"""Draw which run uses which ingredient."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mixlab.common.typing import Array, Blends
from mixlab.geometry.polytope import SLACK
from mixlab.plots.fonts import with_fonts
from mixlab.plots.regions import region_and_runs
from mixlab.plots.style import flat_axes, plain

# Even a trace is clearly darker than the white of an absent ingredient.
_SHADES = LinearSegmentedColormap.from_list("amount", ["#A9D1EA", "#003A5C"])
_MOST_RULED_RUNS = 100  # with more, the lines between the columns would hide the cells


@with_fonts
def ingredients(subject: Any, design: Blends = None, *, ax: Axes | None = None) -> Axes:
    """A chart with a column for each run and a row for each ingredient that the rules choose.

    A cell is white where the ingredient is absent, and darker the more there is of it. The number
    after each name counts the runs that use it. A region without rules shows all its components.

    Parameters
    ----------
    subject : Design, Formulation or Region
        A Design brings its own runs.
    design : Design, DataFrame or array_like, optional
        The runs, of shape (n, q), if the subject has none.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> region = ml.Region(dict.fromkeys("abc", (0, 1)), ["at most 1 of b, c"])
    >>> ax = ml.plots.ingredients(region, [[1, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['b (2)', 'c (1)']
    """
    region, runs = region_and_runs(subject, design)
    if not len(runs):
        raise ValueError("This chart needs runs: give a Design, or a region and a table of blends.")
    shown = np.flatnonzero(region.polytope.ruled | (not region.rules))
    amounts: Array = runs[:, shown].T
    most = np.maximum(region.implied_bounds["upper"].to_numpy()[shown], amounts.max(axis=1))
    used = amounts > SLACK * region.total
    n = len(runs)
    shares = np.ma.masked_array(amounts / np.where(most > 0, most, 1)[:, None], ~used)

    ax = flat_axes(ax, (float(np.clip(3 + 0.16 * n, 6, 11)), 1.4 + 0.27 * len(shown)))
    columns = np.arange(n + 1) + 0.5
    rows = np.arange(len(shown) + 1) - 0.5
    cells = ax.pcolormesh(columns, rows, shares, cmap=_SHADES, vmin=0, vmax=1)
    ax.hlines(rows, 0.5, n + 0.5, "0.85", lw=0.8)
    if n <= _MOST_RULED_RUNS:
        ax.vlines(columns, rows[0], rows[-1], "0.85", lw=0.8)
    counts = zip(shown, used.sum(axis=1), strict=True)
    ax.set_yticks(rows[1:] - 0.5, [plain(f"{region.names[j]} ({count})") for j, count in counts])
    ax.set(xlabel="run", ylabel="ingredient (runs)", ylim=(rows[-1], rows[0]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.grid(False)
    key = ax.figure.colorbar(cells, ax=ax, format=PercentFormatter(1), aspect=12, pad=0.02)
    key.set_label("share of its upper limit")
    return ax
