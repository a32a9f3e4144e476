"""Figures for lesson 4: clouds of dosed blends, and the noise in R-D10."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import mixlab as ml

from .panels import panels
from .style import BLUE, ORANGE, Array


def _cloud(region: ml.Region, plan: Array, made: Array, ax: Any) -> Any:
    triangle: Any = ml.plots.region(region, ax=ax)
    # A margin around the region, for the blends that "rescale" leaves outside it.
    triangle.set_ternary_min(0.22, 0.07, 0.02)
    blends = made[:300].reshape(-1, 3).T
    triangle.plot(*blends, ".", color=BLUE, alpha=0.35, ms=3, mew=0, clip_on=False)
    triangle.plot(*plan.T, "o", color=ORANGE, mec="black", mew=0.6, ms=4)
    return triangle


def clouds(region: ml.Region, plan: Array, made: dict[str, Array]) -> Figure:
    """The first 300 copies under each repair, and a close-up of the run at the first vertex."""
    figure, axes = panels(len(made), rows=2, size=(10, 6.2), gap=0.3)
    figure.subplots_adjust(hspace=0.35, left=0.08)
    around = region.vertices[[2, 0, 1, 5]]
    for ax, close, (repair, copies) in zip(axes, axes[len(made) :], made.items(), strict=False):
        _cloud(region, plan, copies, ax).set_title(repair, fontweight="bold")
        close.fill(*around[:, [2, 0]].T, color=BLUE, alpha=0.14, lw=0)
        close.plot(*around[:, [2, 0]].T, color=BLUE, lw=1)
        close.plot(*copies[:300, 0, [2, 0]].T, ".", color=BLUE, alpha=0.5, ms=5, mew=0)
        close.plot(*plan[0, [2, 0]], "o", color=ORANGE, mec="black")
        close.set(xlim=plan[0, 2] + np.array([-0.03, 0.03]), xlabel="hardener")
        close.set(ylim=plan[0, 0] + np.array([-0.03, 0.035]))
    axes[len(made)].set_ylabel("resin")
    return figure


def _inner_run(plan: Array, made: Array, ax: Any) -> None:
    """A close-up of the last run's cloud, which fills the axes however small the errors are."""
    errors = 100 * (made[:, -1] - plan[-1])
    resin, _, hardener = errors.T
    reach = 1.15 * max(np.abs(errors).max(), 0.1)  # the floor is for three exact pumps
    ax.axhline(0, color="0.6", lw=0.8)
    ax.axvline(0, color="0.6", lw=0.8)
    ax.plot(hardener, resin, ".", color=BLUE, alpha=0.5, ms=5, mew=0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="error in hardener (points)", ylabel="error in resin (points)")
    ax.set_title("the inner run, enlarged", y=1)
    ax.locator_params(nbins=4)


def clouds_and_histogram(f: ml.Formulation, plan: Array) -> Figure:
    """The clouds of all runs, a close-up of the inner one, and the copies' D-efficiencies."""
    figure, (left, middle, right) = panels(3, size=(11.5, 3.9), gap=0.36)
    made = f.perturb(plan, 300, rng=0)
    _cloud(f.region, plan, made, left)
    _inner_run(plan, made, middle)
    ml.plots.robustness(f, plan, k=1000, rng=0, ax=right)
    robust, planned = (line.get_xdata()[0] for line in right.lines)
    # The axis stands still as the sliders move, unless the histogram would run off it.
    lowest, highest = right.get_xlim()
    right.set_xlim(min(lowest, 0.15), max(highest, 0.32))
    right.locator_params(nbins=4, steps=[1, 2, 5, 10])
    right.set_title(f"R-D10 is {robust / planned:.0%} of the plan's efficiency", y=1)
    return figure


def tolerance_against_range(cases: dict[str, ml.Formulation]) -> Figure:
    figure, axes = plt.subplots(1, len(cases), figsize=(10, 3), layout="constrained")
    for ax, (title, f) in zip(axes, cases.items(), strict=True):
        assert f.tolerance
        names, bounds = f.region.names, f.region.implied_bounds
        width = 2 * np.array([f.tolerance.amounts[name] for name in names])
        ax.bar_label(ax.barh(names, 100 * width / (bounds.upper - bounds.lower)), fmt=" %.0f")
        ax.set(title=title, xlim=(0, 80), ylim=(7.6, -0.6), xlabel="2τ as % of the range")
    return figure


def repeated_estimates(estimates: dict[tuple[str, int], Array]) -> Figure:
    """Twenty estimates for each case and number of draws."""
    names = list(dict.fromkeys(name for name, _ in estimates))
    figure, axes = plt.subplots(1, len(names), figsize=(9, 3.4), sharey=True, layout="constrained")
    for ax, name in zip(axes, names, strict=True):
        counts = [k for case, k in estimates if case == name]
        for place, k in enumerate(counts):
            across = place + np.linspace(-0.2, 0.2, 20)
            ax.plot(across, estimates[name, k][:20], "o", color=BLUE, alpha=0.7, ms=4, mew=0)
        ax.axhline(0, color="black", lw=0.8)
        ax.set_xticks(range(len(counts)), map(str, counts))
        ax.set(title=name, xlabel="draws in each estimate, k")
    axes[0].set_ylabel("error in R-D10 (%)")
    return figure


def planned_and_made(region: ml.Region, plan: Array, tolerances: dict[str, float]) -> Figure:
    """The plan, beside 300 attempts to make it that nobody corrects."""
    f = ml.Formulation(region, tolerance=ml.Tolerance(tolerances, repair="rescale"))
    figure, (left, right) = panels(2)
    _cloud(region, plan, plan[None], left).set_title("as planned", fontweight="bold")
    made = f.perturb(plan, 300, rng=0)
    _cloud(region, plan, made, right).set_title("as made, 300 times over", fontweight="bold")
    return figure
