"""Draw what the loss of each run would leave of a design."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mixlab.common.typing import Blends
from mixlab.criteria.efficiency import efficiency
from mixlab.design import evaluate as report
from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import colours_for, flat_axes, plain
from mixlab.problem.formulation import Formulation


@with_fonts
def lost_runs(f: Formulation, designs: Blends, *, ax: Axes | None = None) -> Axes:
    """A bar for each run of a design, or of `{name: design}`: the D-efficiency left without it.

    A cross marks a run without which the model cannot be fitted. A dashed line marks the
    D-efficiency as planned. Efficiency is per run, so a bar can rise above that line.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    designs : Design, array_like or dict
        One design of shape (n, q), or `{name: design}`.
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
    >>> len(ml.plots.lost_runs(f, runs).patches)
    15
    """
    named = report.named_designs(f, designs)
    ax = flat_axes(ax)
    width = 0.8 / len(named)
    handles: list[Any] = []
    colours = colours_for(named)
    for i, (name, design) in enumerate(named.items()):
        colour = colours[i]
        left = report.lost_runs(f, design)
        planned = efficiency(*design.as_problem(), "d_eff")
        places = left.index - 0.4 + (i + 0.5) * width
        prefix = f"{plain(name)}: " if name else ""
        handles += [
            ax.bar(places, left, width, color=colour, label=f"{prefix}at worst {left.min():.4g}"),
            ax.axhline(planned, color=colour, ls="--", label=f"{prefix}as planned {planned:.4g}"),
        ]
        needed = places[left == 0]
        if len(needed):
            style: dict[str, Any] = {"color": colour, "ms": 8, "clip_on": False, "zorder": 5}
            label = f"{prefix}cannot be fitted"
            handles += ax.plot(needed, np.zeros(len(needed)), "X", label=label, **style)
    ax.set(xlabel="the run that is lost", ylabel="D-efficiency of the other runs")
    ax.set_xlim(0.4, max(map(len, named.values())) + 0.6)
    ax.set_ylim(0, ax.get_ylim()[1] * (1.05 + 0.1 * min(len(handles), 8)))
    ax.xaxis.set_major_locator(MaxNLocator(15, integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False, useMathText=True)
    ax.legend(handles=handles, loc="upper left", fontsize="small")
    return ax
