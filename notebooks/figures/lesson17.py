"""Pictures for lesson 17."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import BLUE, GREY, RED, Array, new_axes

_REACH = (-10, 14)  # in MPa from the limit; every histogram has the same axis
_BIN = 0.5


def batches(strengths: Array, limit: float, recipe: str) -> Figure:
    """A histogram of the batches' strengths, with those that fail in red."""
    figure, ax = plt.subplots(figsize=(7.5, 2.9))
    figure.subplots_adjust(left=0.09, right=0.98, bottom=0.18, top=0.88)
    edges = limit + np.arange(*_REACH, _BIN)
    counts = np.histogram(strengths, edges)[0]
    first_good = int(np.searchsorted(edges, limit))
    ax.stairs(counts[:first_good], edges[: first_good + 1], fill=True, color=RED)
    ax.stairs(counts[first_good:], edges[first_good:], fill=True, color=BLUE)
    ax.axvline(limit, color="black", lw=1.5)
    failed = np.mean(strengths < limit)
    ax.set(xlabel="strength of a simulated batch (MPa)", ylabel="batches")
    ax.set_title(f"{recipe}: {100 * failed:.0f} % of the batches fail")
    return figure


def causes(shares: pd.Series) -> None:
    """A bar for each cause's share of the variance."""
    ax = new_axes((6.4, 3.0))
    shares = 100 * shares.sort_values()
    colours = [GREY if cause in ("noise", "model") else BLUE for cause in shares.index]
    bars = ax.barh(shares.index, shares, color=colours)
    ax.bar_label(bars, fmt="%.0f %%", padding=3)
    ax.margins(x=0.1)
    ax.set_xlabel("share of the variance of strength (%)")
