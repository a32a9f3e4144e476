"""Pictures for lesson 13, and its simulated wall paint."""

from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mixlab as ml

from .panels import panels
from .style import BLUE, GREY, ORANGE, RED

_MISTYPED, _UNMEASURED, _WITH_SPREAD = 17, 6, [2, 3, 21]


def paint() -> ml.Formulation:
    """Four ingredients in percent, and the generous model that the laboratory chose."""
    bounds = {"binder": (20, 40), "pigment": (10, 25), "chalk": (10, 30), "water": (25, 45)}
    return ml.Formulation(ml.Region(bounds, total=100), "special_cubic", step=0.5)


def true_paint(blends: Any) -> pd.DataFrame:
    """The invented laws behind the simulation, without noise."""
    shares = pd.DataFrame(blends)[["binder", "pigment", "chalk", "water"]] / 100
    log = "4 * binder + pigment + 3 * chalk - 4 * water + 45 * pigment * chalk"
    opacity = "74 * binder + 118 * pigment + 92 * chalk + 80 * water + 110 * binder * pigment"
    return pd.DataFrame({"viscosity": np.exp(shares.eval(log)), "opacity": shares.eval(opacity)})


def make_and_measure(blends: Any, rng: Any) -> pd.DataFrame:
    """Simulated results. The noise is about 10 % of the viscosity, and 0.4 points of opacity."""
    truth = true_paint(blends)
    noise = np.random.default_rng(rng).normal(size=(2, len(truth)))
    viscosity, opacity = truth.viscosity * np.exp(0.1 * noise[0]), truth.opacity + 0.4 * noise[1]
    return pd.DataFrame({"viscosity": viscosity.round(2), "opacity": opacity.round(1)})


def simulated_sheet() -> BytesIO:
    """A CSV file of 30 runs, with a slipped decimal point, a gap, and three results with a ±."""
    rng = np.random.default_rng(10)
    plan = ml.classical.extreme_vertices(paint(), [1]).round(6)
    plan = pd.concat([plan, plan.iloc[[0, 3, 6, -1, -1]]]).iloc[rng.permutation(30)]
    plan.index = pd.RangeIndex(1, 31, name="run")
    sheet = plan.join(make_and_measure(plan, rng))
    sheet.loc[_MISTYPED, "viscosity"] /= 10
    sheet = sheet.map("{:g}".format)
    sheet.loc[_WITH_SPREAD, "viscosity"] += [" ± 0.1", " ± 0.4", " ± 0.9"]
    sheet.loc[_UNMEASURED, "opacity"] = ""
    file = BytesIO(sheet.to_csv(lineterminator="\n").encode())
    file.name = "paint.csv"
    return file


def first_fit() -> None:
    """The laboratory's fit: its results against its fitted values, and its residuals."""
    table = pd.read_csv(simulated_sheet(), index_col="run")
    table["viscosity"] = table["viscosity"].str.split().str[0].astype(float)
    fit = ml.fit(paint(), table, "viscosity")
    _, (left, right) = panels(2, size=(9.6, 4.2))
    runs = fit.diagnostics
    left.axline((0, 0), slope=1, color=GREY, lw=1)
    left.axvspan(-8, 0, color=RED, alpha=0.15, lw=0)
    colours = np.where(runs["fitted"] < 0, RED, BLUE)
    left.scatter(runs["fitted"], runs["observed"], c=colours, ec="white", s=45, zorder=3)
    left.set(xlabel="fitted viscosity (Pa·s)", ylabel="measured viscosity (Pa·s)", xlim=(-8, None))
    left.set_title(f"R² = {fit.r2:.2f}")
    ml.plots.residuals(fit, ax=right).set_title("the residuals")


def on_scale(fit: ml.Fit) -> Any:
    """The residuals of a transformed fit, against the fitted values and the normal quantiles."""
    figure, (left, right) = panels(2, size=(9.0, 3.6))
    figure.subplots_adjust(left=0.09, top=0.9)
    if (fit.diagnostics["fitted"] > 0).all():  # or the thin paints would hide each other
        left.set_xscale("log")
        left.xaxis.set_major_formatter("{x:g}")
        left.xaxis.set_minor_formatter("")
    ml.plots.residuals(fit, ax=left)
    ml.plots.residuals(fit, "normal", ax=right)
    figure.suptitle(f"power {fit.transform:g}")
    return figure


def confirmation(
    intervals: pd.DataFrame, results: pd.DataFrame, limits: dict[str, list[float]]
) -> None:
    """New runs of the recipe against each response's prediction interval and limits."""
    _, axes = plt.subplots(len(limits), 1, figsize=(7.5, 3.2), layout="constrained")
    for ax, name in zip(axes, limits, strict=True):
        row, values = intervals.loc[name], results[name]
        ax.axvspan(row.run_lower, row.run_upper, fc=BLUE, alpha=0.2, label="prediction interval")
        ax.axvline(row.prediction, color=BLUE, label="prediction")
        ax.plot(values, range(len(values)), "o", color=ORANGE, mec="black", label="new runs")
        ax.vlines(limits[name], -1, len(values), RED, "dashed", label="specification")
        ax.set(xlabel=name, yticks=[], ylim=(-1, len(values)))
        ax.spines["left"].set_visible(False)
    axes[0].legend(loc="upper left", bbox_to_anchor=(1, 1))
