"""Draw what was observed in each run against what a fit predicts for it."""

import numpy as np
from matplotlib.axes import Axes

from mixlab.common.typing import Array
from mixlab.fitting.fit import Fit
from mixlab.plots.fonts import with_fonts
from mixlab.plots.responses import checked_fit, draw_runs, fitted_values, is_chance
from mixlab.plots.style import GREY, ORANGE, flat_axes, plain

_PADDING = 0.06  # of the range of the values, at each end of both axes
# Single yes-or-no results are pooled in groups of at least so many runs, for a share worth reading.
_LEAST_POOLED = 8
_MOST_GROUPS = 10


@with_fonts
def predicted(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The observed response of each run against its predicted value, on the response's own scale.

    The runs of a good fit lie close to the diagonal. Those with an unusual residual are red and
    carry their labels, as in `residuals`. With blocks, a prediction includes the run's block.
    For a Gaussian process, each run is predicted from the other runs. A single yes or no is
    always 0 or 1, so diamonds show the share of successes among runs with a similar chance.

    Parameters
    ----------
    fit : Fit
        The result of `ml.fit`.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> ax = ml.plots.predicted(ml.fit(*ml.cases.yarn(), "elongation"))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('predicted elongation', 'observed elongation')
    """
    fitted, label = fitted_values(checked_fit(fit), "predicted")
    runs = fit.analysis.runs
    observed = runs.observed
    ax = flat_axes(ax, (5.0, 4.6))
    draw_runs(ax, fit, fitted, observed)
    name = fit.response
    if is_chance(fit.predictor):
        name = f"share of {name}"
        if np.all(runs.weights == 1):
            _draw_pooled(ax, fitted, observed)
    ends = _ends(np.r_[fitted, observed], ax)
    ax.plot(ends, ends, color=GREY, lw=1, zorder=1)
    ax.set(xlim=ends, ylim=ends, xlabel=plain(label), ylabel=plain(f"observed {name}"))
    if not fit.predictor.df:
        ax.set_title("as many terms as runs, so every run is met", fontsize="medium")
    return ax


def _ends(values: Array, ax: Axes) -> Array:
    """Limits that hold all values. The caller's axes may be logarithmic."""
    scale = ax.xaxis.get_transform()
    seen = np.asarray(scale.transform(values))
    seen = seen[np.isfinite(seen)]
    padding = _PADDING * (np.ptp(seen) or abs(seen[0]) or 1)
    return np.asarray(scale.inverted().transform([seen.min() - padding, seen.max() + padding]))


def _draw_pooled(ax: Axes, chances: Array, successes: Array) -> None:
    """The share of successes in groups of runs. Runs with equal chances stay together."""
    count = min(len(chances) // _LEAST_POOLED, _MOST_GROUPS)
    if count < 2:
        return
    edges = np.quantile(chances, np.arange(1, count) / count)
    groups = np.unique(np.digitize(chances, edges), return_inverse=True)[1]
    sizes = np.bincount(groups)
    mean_chances = np.bincount(groups, chances) / sizes
    shares = np.bincount(groups, successes) / sizes
    label = "share among runs\nwith a similar chance"
    ax.plot(mean_chances, shares, "D", color=ORANGE, mec="black", zorder=4, label=label)
    ax.legend(loc="upper left", bbox_to_anchor=(0, 0.9), fontsize="small")
