"""Figures for lesson 8: overfitted draws, a gamed objective, and what robustness is worth."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mixlab as ml

from .panels import panels
from .style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Array,
    new_axes,
)


def overfitting(gain: pd.DataFrame) -> Axes:
    ax = new_axes((6.4, 3.6))
    ax.axhline(0, color=GREY, lw=0.8)
    for name, colour, dash in zip(gain, (RED, BLUE), ("--", "-"), strict=True):
        ax.plot(gain[name], dash, color=colour, lw=2, label=f"on {name}")
    ax.set(xlabel="nudges tried", ylabel="gain in R-D10 over the start, %")
    ax.legend()
    return ax


def winners_curse(true: Array, measured: Array) -> Figure:
    """The first contest as dots; the title averages over all of them."""
    figure, (ax,) = panels(1, size=(7.0, 4.0))
    contests, winners = np.arange(len(true)), measured.argmax(axis=1)
    claimed, real = measured[contests, winners], true[contests, winners]
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8, label="measured = true")
    ax.plot(measured[0], true[0], ".", color=BLUE, alpha=0.6, label="the designs of one contest")
    ax.plot(claimed[0], real[0], "*", color=ORANGE, mec="black", ms=16, label="its winner")
    ax.set(xlabel="measured R-D10, % above average", ylabel="true R-D10, % above average")
    reach = max(8, 1.1 * np.abs(measured[0]).max())
    ax.set(xlim=(-reach, reach), ylim=(-2.5, 2.5))
    ax.set_title(
        f"on average the winner claims {claimed.mean():+.1f} % and has {real.mean():+.1f} %"
    )
    ax.legend(loc="upper left", fontsize="small")
    return figure


def gaming(f: ml.Formulation, design: Array, curves: pd.DataFrame, inwards: float) -> Figure:
    figure, (left, right) = panels(2, size=(9.4, 4.0))
    figure.subplots_adjust(left=0.08, top=0.9)
    ml.plots.region(f, design, components=("resin", "hardener"), ax=left)
    made = f.perturb(design, 100, rng=0).reshape(-1, 3)
    left.plot(made[:, 0], made[:, 2], ".", color=BLUE, ms=3, alpha=0.4)
    left.set_title("the plan, and what gets made")
    for name, colour, dash in zip(curves, (GREY, BLUE), ("--", "-"), strict=True):
        here = curves.loc[inwards, name]
        right.plot(curves[name], dash, color=colour, lw=2, label=f"{name}: {here:.3f}")
        right.plot(inwards, here, "o", color=ORANGE, mec="black", clip_on=False)
    right.set(xlabel="inwards", ylabel="D-efficiency", ylim=(0, 0.04))
    right.legend(loc="lower right")
    return figure


def payoff(gains: pd.DataFrame, share_of_range: float) -> Axes:
    ax = new_axes((6.4, 3.8))
    ax.axhline(0, color=GREY, lw=0.8)
    for name, colour, marker in zip(gains, (BLUE, ORANGE, GREEN), "os^", strict=True):
        ax.plot(100 * share_of_range * gains.index, gains[name], f"{marker}-", c=colour, label=name)
    ax.set(xlabel="tolerance of the hardener, ± % of its range", xlim=(0, None))
    ax.set_ylabel("gain in R-D10 over D-optimal, %")
    ax.legend()
    return ax


def plain_against_robust(f: ml.Formulation, plain: ml.Design, robust: ml.Design) -> Axes:
    ax = ml.plots.robustness(f, {"D-optimal": plain, "robust": robust}, k=4000, rng=1)
    before, after = (ml.r_d10(f, design, k=4000, rng=1).value for design in (plain, robust))
    ax.set_title(f"the robust search changes R-D10 by {100 * (after / before - 1):+.1f} %")
    return ax


def three_goals(fronts: dict[str, ml.Front]) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(9.4, 3.4), sharey=True, layout="constrained")
    best = pd.concat([front.to_frame() for front in fronts.values()]).max()
    for ax, (name, front) in zip(axes, fronts.items(), strict=True):
        shares = 100 * front.to_frame() / best
        ax.plot(shares.T, ".-", color=GREY, lw=1)
        ax.plot(shares.loc[shares["r_d10"].idxmax()], "o-", color=RED, lw=2, label="best R-D10")
        ax.set(xlabel="goal", title=f"{name}: {len(front)} designs")
    axes[0].set_ylabel("% of the best score found")
    axes[0].legend(loc="lower right")
    return figure


def one_design_many_scores(design: ml.Design) -> Axes:
    """R-D10 from 40 separate sets of 100 draws, against its value from all of them."""
    pool = ml.r_d10(design.formulation, design, k=4000, rng=3)
    estimates = np.percentile(pool.scores.reshape(-1, 100), 10, axis=1)
    ax = new_axes((6.4, 3.2))
    ax.axhline(0, color=GREY, lw=0.8)
    ax.plot(range(1, 41), 100 * (estimates / pool.value - 1), "o", color=BLUE)
    ax.set(xlabel="set of 100 draws", ylabel="R-D10, % above the value\nfrom all 4,000 draws")
    ax.set_title("one design, scored forty times")
    return ax
