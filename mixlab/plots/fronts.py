"""Draw a Pareto front and the search that led to it."""

from collections.abc import Sequence

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from mixlab.common.checks import one_of
from mixlab.common.errors import counted
from mixlab.design.front import Front
from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import BLUE, OBJECTIVE_LABELS, ORANGE, flat_axes, name_list, plain


@with_fonts
def front(
    designs: Front,
    *,
    history: bool = False,
    objectives: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The designs of a Front in the plane of two `objectives`, by default its first two.

    A star marks `designs.best`.

    Parameters
    ----------
    designs : Front
        The result of `ml.robust_designs`.
    history : bool, default False
        Whether to add every generation's population. Those scores are the search's own noisy
        estimates, so some of the dots may seem to beat the front.
    objectives : pair of str, optional
        The columns of `designs.to_frame()` to draw.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.cases.yarn()[0].replace(tolerance=ml.Tolerance({"x1": 0.02}))
    >>> ml.plots.front(ml.robust_designs(f, 6, rng=0)).get_ylabel()
    'R-D10'
    """
    if not isinstance(designs, Front):
        raise ValueError(f"Give the Front from robust_designs, not a {type(designs).__name__}.")
    scores = designs.to_frame()
    pair = name_list(scores.columns[:2] if objectives is None else objectives, "objectives")
    if len(pair) != 2:
        raise ValueError(f"objectives must name two of {list(scores.columns)}, not {pair!r}.")
    x, y = (one_of(name, list(scores.columns), "An objective") for name in pair)
    ax = flat_axes(ax)
    if history and len(designs.history):
        past = designs.history
        greys = ListedColormap(mpl.colormaps["Greys"](range(50, 180)))
        dots = ax.scatter(past[x], past[y], 9, past["generation"], cmap=greys, linewidths=0)
        ax.figure.colorbar(dots, ax=ax, label="generation", ticks=MaxNLocator(integer=True))
    # With more objectives the front is a surface, and a line through it would mislead.
    line = "-" if scores.shape[1] == 2 else ""
    count = counted(len(scores), "design")
    ax.plot(scores[x], scores[y], f"o{line}", color=BLUE, lw=1, label=f"front: {count}")
    best = scores.iloc[designs.best_position]
    label = f"best: number {designs.best_position}"
    ax.plot(best[x], best[y], "*", color=ORANGE, mec="black", ms=16, label=label)
    ax.set(xlabel=plain(OBJECTIVE_LABELS.get(x, x)), ylabel=plain(OBJECTIVE_LABELS.get(y, y)))
    ax.ticklabel_format(scilimits=(-3, 4), useOffset=False, useMathText=True)
    ax.locator_params(nbins=6)
    ax.margins(0.08)
    ax.legend()
    return ax
