"""Checks for lesson 7: what the published glass table shows, and a design that beats it."""

from typing import Any

import numpy as np
import pandas as pd

import mixlab as ml

from . import close, exercise, expect


def _published() -> pd.DataFrame:
    return ml.cases.published().query("case == 'glass'")


@exercise(mistakes=[333.662, 366.877, 0.002])
def without_stragglers(f_value: Any) -> str:
    whole, rest = _published(), _published().query("method not in ['GA-AW', 'GA-GW']")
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
    expect(np.shape(ratios) == (2,), "Give two ratios, each a little above 1.")
    expect(close(ratios[0], d, 0.002), "The first is NSGA-II's d_eff divided by FD's.")
    expect(
        close(ratios[1], r / d, 0.002), "A share kept is r_d10 / d_eff. Divide one by the other."
    )
    return f"{d - 1:.1%} more efficiency, and {r / d - 1:.1%} more of it kept."


@exercise(mistakes=[np.eye(8), np.full((38, 8), 1 / 8), ml.cases.glass().region.sample(38, rng=0)])
def beat_the_table(design: Any) -> str:
    f, target = ml.cases.glass(), _published().query("runs == 38")["d_eff"].max()
    expect(
        not isinstance(design, ml.Front), "That is a whole front. Choose one design: front.best."
    )
    expect(np.shape(design) == (38, 8), "Give 38 runs of the eight components.")
    expect(f.region.contains(np.asarray(design)).all(), "Some runs are outside the region.")
    d_eff = ml.evaluate(f, design, k=1)["d_eff"]
    expect(
        d_eff > target, f"Yours has {d_eff / target:.0%} of the best in the table. Try exchange."
    )
    return f"Yours is {d_eff / target - 1:.1%} above the best published design of that size."
