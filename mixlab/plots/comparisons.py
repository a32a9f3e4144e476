"""Draw a comparison of search methods, from a table of scores such as `Study.scores` gives."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import (
    BLUE,
    CRITERION_LABELS,
    ORANGE,
    colours_for,
    flat_axes,
    legend_beside,
    plain,
)
from mixlab.study.rankings import LOWER_IS_BETTER, blocked, cell_means, checked_rows

_MARKERS = "osD^v<P*"
_CONFIDENCES = (0.95, 0.99, 0.999)


def _label(criterion: str) -> str:
    label = CRITERION_LABELS[criterion]
    return f"{label} (lower is better)" if criterion in LOWER_IS_BETTER else label


@with_fonts
def method_scores(table: pd.DataFrame, criterion: str, *, ax: Axes | None = None) -> Axes:
    """Each method's score against the number of runs. With several seeds, a small dot for each.

    Parameters
    ----------
    table : DataFrame
        A row for each design, with columns runs, method and the criteria.
    criterion : str
        The column to compare, such as "d_eff".
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> glass = ml.cases.published().query("case == 'glass'")
    >>> ml.plots.method_scores(glass, "d_eff").get_xlabel()
    'runs'
    """
    means = cell_means(table, criterion)
    rows = checked_rows(table, criterion)
    ax = flat_axes(ax, (7.0, 4.0))
    for method, colour, marker in zip(means, colours_for(means), cycle(_MARKERS)):
        ax.plot(means[method], marker=marker, color=colour, lw=1.2, label=plain(method))
        own = rows[rows["method"] == method]
        if len(own) > len(means):
            ax.scatter(own["runs"], own[criterion], 8, color=colour, alpha=0.6, linewidths=0)
    ax.set(xticks=means.index, xlabel="runs", ylabel=_label(criterion))
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False, useMathText=True)
    legend_beside(ax)
    return ax


@with_fonts
def tukey_intervals(
    table: pd.DataFrame, criterion: str, *, confidence: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Each method's mean, best on top, on a bar as long as Tukey's honest significant difference.

    Two methods differ significantly exactly when their bars do not overlap. The best method's bar
    is carried down as a band.

    Parameters
    ----------
    table : DataFrame
        A row for each design, with columns runs, method and the criteria.
    criterion : str
        The column to compare, such as "d_eff".
    confidence : float, default 0.95
        The confidence with which all the comparisons hold together.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> glass = ml.cases.published().query("case == 'glass'")
    >>> ml.plots.tukey_intervals(glass, "d_eff").get_yticklabels()[0].get_text()
    'NSGA-II'
    """
    fit = blocked(table, criterion)
    half = fit.critical_range(confidence) * fit.std_error / 2
    colours = dict(zip(fit.means.index, colours_for(fit.means.index), strict=True))
    means = fit.means.sort_values(ascending=criterion in LOWER_IS_BETTER, kind="stable")
    ax = flat_axes(ax, (6.4, 1.2 + 0.35 * len(means)))
    ax.axvspan(means.iloc[0] - half, means.iloc[0] + half, color="0.92", zorder=0)
    for row, (method, mean) in enumerate(means.items()):
        ax.plot([mean - half, mean + half], [row, row], color=colours[method], lw=2.5)
        ax.plot(mean, row, "o", color=colours[method], mec="white", ms=8)
    ax.set_yticks(range(len(means)), [plain(method) for method in means.index])
    ax.set(ylim=(len(means) - 0.4, -0.6), xlabel=_label(criterion))
    ax.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False, useMathText=True)
    ax.locator_params(axis="x", nbins=5)
    return ax


@with_fonts
def tukey_map(table: pd.DataFrame, criterion: str, *, ax: Axes | None = None) -> Axes:
    """Tukey's test for every pair: blue and + where the row's method is the better, else orange.

    One, two or three signs stand for p below 0.05, 0.01 and 0.001.

    Parameters
    ----------
    table : DataFrame
        A row for each design, with columns runs, method and the criteria.
    criterion : str
        The column to compare, such as "d_eff".
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> glass = ml.cases.published().query("case == 'glass'")
    >>> ml.plots.tukey_map(glass, "d_eff").get_title()
    'D-efficiency'
    """
    fit = blocked(table, criterion)
    methods = fit.means.index
    merit = fit.means.to_numpy()
    lead = (merit[:, None] - merit) * (-1 if criterion in LOWER_IS_BETTER else 1)
    passed = [fit.in_errors(lead) > fit.critical_range(level) for level in _CONFIDENCES]
    strength = np.sign(lead).astype(int) * np.sum(passed, axis=0)
    ax = flat_axes(ax, (5.2, 4.6))
    shades = [(ORANGE, a) for a in (0.9, 0.55, 0.25)] + [("0.96", 1)]
    shades += [(BLUE, a) for a in (0.2, 0.4, 0.65)]
    cells = np.ma.masked_where(np.eye(len(methods), dtype=bool), strength)
    ax.pcolormesh(cells, cmap=ListedColormap(shades), vmin=-3.5, vmax=3.5, ec="white", lw=1.5)
    for row, column in np.argwhere(strength):
        signs = ("+" if strength[row, column] > 0 else "−") * abs(strength[row, column])
        ax.text(column + 0.5, row + 0.5, signs, ha="center", va="center", fontsize="x-small")
    middles = np.arange(len(methods)) + 0.5
    names = [plain(method) for method in methods]
    ax.set_xticks(middles, names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(middles, names)
    ax.set(ylim=(len(methods), 0), xlabel="against", ylabel="method")
    ax.set_title(CRITERION_LABELS[criterion])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax
