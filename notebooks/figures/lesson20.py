"""Figures for lesson 20."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

import mixlab as ml

from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_axes

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, GREY, RED)


def shelf(table: pd.DataFrame) -> Axes:
    """What 100 g of each mineral bring: its oxides, and what the kiln drives off."""
    ax = new_axes((7.2, 3.2))
    parts = table.assign(**{"lost in the kiln": 100 - table.sum(axis=1)})
    left = np.zeros(len(parts))
    for (name, grams), colour in zip(parts.items(), _COLOURS, strict=False):
        ax.barh(parts.index, grams, left=left, color=colour, label=name)
        left = left + grams.to_numpy()
    ax.invert_yaxis()
    ax.set(xlim=(0, 100), xlabel="grams in 100 g of the mineral")
    ax.grid(False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def out_of_reach(
    region: ml.Region,
    limits: Mapping[str, tuple[float, float]],
    plan: pd.DataFrame,
    can_be_made: Sequence[bool],
) -> Axes:
    """The runs of a plan in oxides, over the soda and alumina that the minerals can give."""
    ax = new_axes((7.2, 4.0))
    ml.plots.region(region, components=["100 Na2O / fired", "100 Al2O3 / fired"], ax=ax)
    ax.patches[0].set_label("the minerals' reach")
    left, right = limits["Na2O"]
    bottom, top = limits["Al2O3"]
    box = Rectangle((left, bottom), right - left, top - bottom, fill=False, ls="--", zorder=2)
    box.set_label("the potter's limits")
    ax.add_patch(box)
    made = plan[np.array(can_be_made)]
    failed = plan[~np.array(can_be_made)]
    ax.scatter(made["Na2O"], made["Al2O3"], 60, ORANGE, ec="black", zorder=3, label="can be made")
    ax.scatter(failed["Na2O"], failed["Al2O3"], 90, RED, marker="x", zorder=4, label="cannot")
    ax.set(xlabel="Na2O in the fired glaze (%)", ylabel="Al2O3 in the fired glaze (%)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def recipes(amounts: pd.DataFrame, title: str) -> Axes:
    """A group of bars for each mineral, with a bar for each recipe in the columns."""
    ax = new_axes((7.2, 3.2))
    amounts.plot.bar(ax=ax, rot=0, color=_COLOURS)
    ax.set(ylabel="% of the batch", title=title)
    return ax
