"""Figures for lesson 10."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter


def run_budget(by_runs: pd.DataFrame, chosen: int) -> None:
    """What `efficiency_by_runs` found, with the chosen number of runs marked."""
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    left.plot(by_runs["of_ceiling"], "o-")
    left.set(title="Information per run", ylabel="D-efficiency, as a share of the ceiling")
    left.set_ylim(0, 1.05)
    left.yaxis.set_major_formatter(PercentFormatter(1))
    right.plot(by_runs["mean_variance"], "o-")
    right.set(title="Precision of the whole experiment", ylabel="mean prediction variance / σ²")
    right.set_ylim(0, 1.1 * by_runs["mean_variance"].max())
    for ax in (left, right):
        ax.axvline(chosen, color="0.5", linestyle=":", label="your choice")
        ax.set_xlabel("runs")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    left.legend(loc="lower right")
