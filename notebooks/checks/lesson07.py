"""Checks for lesson 7: what the published glass table shows, and a design that beats it."""

from typing import Any

import numpy as np
import pandas as pd

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint, rounded_down

_GLASS = ml.cases.glass()


def _published() -> pd.DataFrame:
    return ml.cases.published().query("case == 'glass'")


@exercise(mistakes=[333.662, 366.877, 0.002])
def without_stragglers(f_value: Any) -> str:
    f_value = read.number(f_value)
    whole = _published()
    rest = whole.query("method not in ['GA-AW', 'GA-GW']")
    before, after = (ml.study.anova(table).loc["r_d10"] for table in (whole, rest))
    expect(not close(f_value, before["f_value"], 0.01), "That is F with all six methods.")
    expect(
        close(f_value, after["f_value"], 0.01),
        "Keep the rows of the four other methods, and read f_value in the r_d10 row of the ANOVA.",
    )
    return f"F falls from {before['f_value']:.0f} to {after['f_value']:.1f}."


@exercise(mistakes=[[1.012, 1.038], [3.8, 1.2], [1.038, 1.051], [1.051]])
def split_the_lead(ratios: Any) -> str:
    rows = _published().query("runs == 40").set_index("method")[["d_eff", "r_d10"]]
    d, r = rows.loc["NSGA-II"] / rows.loc["FD"]
    ratios = read.numbers(ratios, (2,), "Give two ratios, each a little above 1.")
    expect(close(ratios[0], d, 0.002), "The first is NSGA-II's d_eff divided by FD's.")
    expect(
        close(ratios[1], r / d, 0.002), "A share kept is r_d10 / d_eff. Divide one by the other."
    )
    return f"{d - 1:.1%} more efficiency, and {r / d - 1:.1%} more of it kept."


@exercise(mistakes=[np.eye(8), np.full((38, 8), 1 / 8), _GLASS.region.sample(38, rng=0)])
def beat_the_table(design: Any) -> str:
    expect(
        not isinstance(design, ml.Front), "That is a whole front. Choose one design: front.best."
    )
    runs = read.runs(design, _GLASS.region.names, 38, "Give 38 runs of the eight components.")
    expect(_GLASS.region.contains(runs).all(), "Some runs are outside the region.")
    with refusal_as_hint():
        d_eff = ml.evaluate(_GLASS, runs, k=1)["d_eff"]
    target = _published().query("runs == 38")["d_eff"].max()
    expect(
        d_eff > target,
        f"Yours has {rounded_down(d_eff / target, 3):.1%} of the best in the table. "
        "ml.optimal_design searches for D-efficiency alone.",
    )
    return f"Yours is {d_eff / target - 1:.1%} above the best published design of that size."
