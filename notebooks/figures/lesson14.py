"""Figures for lesson 14: the runs of a design, beside what the loss of each would leave."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mixlab as ml

from .panels import panels
from .style import ORANGE, RED, Array


def losses(f: ml.Formulation, runs: Array, title: str) -> Figure:
    """The numbered runs in their triangle, red if they cannot be spared, beside the bars."""
    figure, (left, right) = panels(2, size=(10, 4.2), gap=0.3)
    triangle: Any = ml.plots.region(f, ax=left)
    blends, spared = np.asarray(runs), ml.lost_runs(f, runs).to_numpy() > 0
    firsts = (np.abs(blends[:, None] - blends).max(axis=2) < 0.02).argmax(axis=1)
    for first in np.unique(firsts):
        fill, ink = (ORANGE, "black") if spared[first] else (RED, "white")
        numbers = ", ".join(str(run + 1) for run in np.flatnonzero(firsts == first))
        box = {"boxstyle": "round,pad=0.2", "fc": fill, "ec": "black", "lw": 0.8}
        label = {"bbox": box, "fontsize": 9, "zorder": 6}
        triangle.text(*blends[first], numbers, ha="center", va="center", c=ink, **label)
    ml.plots.lost_runs(f, runs, ax=right).set_ylim(0, 6.5)
    figure.suptitle(title, fontweight="bold")
    return figure
