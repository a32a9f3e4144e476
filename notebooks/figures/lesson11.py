"""Pictures for lesson 11, and its simulated biscuits."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mixlab as ml

from .panels import panels
from .style import BLUE, ORANGE, RED

FLOURS = ["rice", "oat", "almond"]
LEVELS = range(36, 81, 4)
_REGION = ml.Region(dict.fromkeys(FLOURS, (0, 100)), total=100)
_BAKED = ml.Formulation(_REGION, process={"oven": (160, 220)})


def true_score(runs: Any) -> Any:
    """The invented law behind the simulation, without noise. Almond burns, and rice needs heat."""
    rice, oat, almond = (runs[flour] / 100 for flour in FLOURS)
    z = (runs["oven"] - 190) / 30
    pure = 68 * rice + 62 * oat + 60 * almond
    blending = 28 * rice * oat - 16 * rice * almond + 32 * oat * almond
    return pure + blending + (19 * rice + 9 * oat - 14 * almond) * z - 14 * z**2


def bake(runs: pd.DataFrame, rng: Any) -> pd.DataFrame:
    """The runs with simulated scores. The noise is 2 between blocks, and 1.5 within them."""
    rng, blocks = np.random.default_rng(rng), runs["block"].to_numpy() - 1
    noise = rng.normal(0, 2, blocks.max() + 1)[blocks] + rng.normal(0, 1.5, len(runs))
    return runs.assign(score=(true_score(runs) + noise).round(1))


def truth() -> ml.Fit:
    """The law as a Fit, so that mixlab can draw it."""
    runs = ml.classical.simplex_lattice(_REGION, 2).merge(
        pd.DataFrame({"oven": [160, 190, 220]}), how="cross"
    )
    return ml.fit(_BAKED, runs.assign(score=true_score(runs)), "score")


def best_at(oven: float) -> pd.Series:
    """The best blend in whole percent at one temperature, by trying them all."""
    rice, oat = np.mgrid[:101, :101].reshape(2, -1)
    runs = pd.DataFrame({"rice": rice, "oat": oat, "almond": 100 - rice - oat, "oven": oven})
    runs = runs[runs["almond"] >= 0].assign(score=true_score)
    return runs.loc[runs["score"].idxmax()]


def _true_map(law: ml.Fit, oven: float, ax: Any) -> Any:
    triangle: Any = ml.plots.contours(law, at=best_at(oven), levels=LEVELS, ax=ax)
    for dots in triangle.collections:
        if len(getattr(dots, "get_sizes", list)()) and len(dots.get_offsets()) > 1:
            dots.remove()  # the law has no runs
    return triangle


def one_after_the_other(law: ml.Fit, oven: float = 170, reveal: bool = False) -> Any:
    """The best blend at one temperature, and then that blend at every temperature."""
    figure, (left, right) = panels(2, size=(9.6, 4.2), gap=0.45)
    blend, ovens = best_at(oven), np.arange(160, 221)
    _true_map(law, oven, left).set_title(f"1. the best blend at {oven:g} °C")
    scores = true_score({**blend, "oven": ovens})
    right.plot(ovens, scores, color=BLUE, lw=2, label="this blend")
    right.plot(ovens[scores.argmax()], scores.max(), "*", color=RED, mec="white", ms=16)
    if reveal:
        rice, oat = np.mgrid[:101:2, :101:2].reshape(2, -1, 1)
        blends = {"rice": rice, "oat": oat, "almond": 100 - rice - oat}
        ceiling = true_score({**blends, "oven": ovens})[(rice + oat <= 100).ravel()].max(axis=0)
        right.plot(ovens, ceiling, "--", color=ORANGE, label="the best blend for each oven")
        right.legend(loc="lower center", fontsize="small")
    title = f"2. its best oven: {scores.max():.0f} points at {ovens[scores.argmax()]} °C"
    right.set(title=title, xlabel="oven (°C)", ylabel="score", ylim=(40, 80))
    return figure


def _along_an_edge(fits: Mapping[str, ml.Fit]) -> None:
    """What each model can make of one set of results, along the edge from oat to almond."""
    _, axes = plt.subplots(1, 3, figsize=(9.6, 3.3), sharey=True, layout="constrained")
    almond = np.linspace(0, 100, 51)
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        for oven, colour in (160, BLUE), (190, ORANGE), (220, RED):
            runs = pd.DataFrame({"rice": 0, "oat": 100 - almond, "almond": almond, "oven": oven})
            ax.plot(almond, fit.predict(runs), color=colour, lw=2, label=f"{oven} °C")
        terms = len(fit.formulation.model.terms)
        ax.set(
            title=f"{name.replace('kcv', 'KCV')}: {terms} terms",
            xlabel="almond (%); the rest is oat",
        )
    axes[0].set_ylabel("response")
    axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))


def what_models_allow(f: ml.Formulation) -> None:
    """Fit the three models to an imagined response whose bulge changes with the oven."""
    ovens = pd.DataFrame({"oven": [160, 190, 220]})
    runs = ml.classical.simplex_lattice(_REGION, 3).merge(ovens, how="cross")
    z, almond, oat = (runs["oven"] - 190) / 30, runs["almond"] / 100, runs["oat"] / 100
    runs["y"] = 60 + (13 - 16 * almond) * z + (20 + 45 * z) * oat * almond
    kinds = "additive", "kcv", "crossed"
    _along_an_edge({kind: ml.fit(f.replace(process_model=kind), runs, "y") for kind in kinds})
