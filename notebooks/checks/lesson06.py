"""Checks for lesson 6: efficiencies as runs, Tukey's yardstick, and the costliest tolerance."""

from functools import cache
from typing import Any

import pandas as pd
from data import stored

import mixlab as ml

from . import close, exercise, expect, read

_COMPONENTS = ml.cases.concrete().region.names


def _published() -> pd.DataFrame:
    return ml.cases.published().query("case == 'concrete'")


@exercise(mistakes=[28.4, 2.99, 1.136])
def extra_runs(extra: Any) -> str:
    extra = read.number(extra)
    d_eff = _published().query("runs == 25").set_index("method")["d_eff"]
    ratio = d_eff["NSGA-II"] / d_eff["DX"]
    expect(not close(extra, 25 * ratio, 0.01), "That is all the runs. How many beyond the 25?")
    expect(
        close(extra, 25 * (ratio - 1), 0.02),
        "Multiply 25 by NSGA-II's D-efficiency over DX's, and take the 25 away.",
    )
    return f"The DX design would need {25 * ratio:.1f} runs to match the other's 25."


@exercise(mistakes=[1.7e-7, 5.6e-8, 4.595])
def honest_difference(answer: Any) -> str:
    answer = read.number(answer)
    pair = ml.study.tukey(_published(), "r_d10").iloc[0]
    truth = pair["upper"] - pair["difference"]
    expect(not close(answer, 2 * truth, 0.05), "Each mean is over four sizes: divide the MSE by 4.")
    expect(
        close(answer, truth, 0.01),
        "Use `one_each`, with 6 methods and 15 degrees of freedom, and remove both the methods' "
        "and the sizes' effects before you square.",
    )
    return f"Two methods must differ by {truth:.2g} in mean R-D10 before the test believes it."


@cache
def _gains() -> pd.Series:
    design = stored.study("concrete")[25, "seeded NSGA-II", 0]
    return ml.tolerance_costs(design.formulation, design, k=2000, rng=2)["gain"]


@exercise(mistakes=["sand", "superplasticizer", "cement"])
def costliest(name: Any) -> str:
    name = read.name(name, _COMPONENTS)
    expect(
        name == _gains().index[0],
        f"Dosing {name} exactly changes R-D10 by {_gains()[name]:+.0%}. Another does more.",
    )
    return f"Dosing it exactly raises R-D10 by {_gains()[name]:.0%}."
