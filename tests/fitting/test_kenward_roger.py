"""Unbalanced blocks against R's lme4 and pbkrtest, on data simulated by data/kenward_roger.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mixlab as ml

CASES = json.loads((Path(__file__).parents[1] / "data" / "kenward_roger.json").read_text())["cases"]


@pytest.mark.parametrize("name", CASES)
def test_errors_tests_and_intervals_agree_with_r(name):
    case = CASES[name]
    region = ml.Region(dict.fromkeys("abc", (0, 1)))
    f = ml.Formulation(region, case["terms"], process={"z": (-1, 1)})
    fit = ml.fit(f, pd.DataFrame(case["runs"]), "y", blocks="day")
    table = fit.coefficients.loc[case["terms"]]
    for column in "estimate", "std_error", "df":
        assert_allclose(table[column], case[column], rtol=1e-5)
    assert_allclose(table["p_value"][3:], case["p_value"][3:], rtol=1e-4)
    assert_allclose(fit.variance_components, case["variances"], rtol=1e-5)
    for source, test in case["tests"].items():
        assert_allclose(fit.anova.loc[source, ["F", "error_df", "p_value"]], test, rtol=1e-4)
    limits = fit.intervals(case["point"]).loc[0, ["mean_lower", "mean_upper"]]
    assert_allclose(limits, case["interval"], rtol=1e-5)


@pytest.mark.parametrize("blocks", [2, 3])
def test_with_few_blocks_the_intervals_are_in_order_and_hold_the_truth(blocks):
    f = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1))), "linear")
    runs = ml.space_filling(f, 18).assign(day=np.arange(18) % blocks)
    blend = [0.4, 0.4, 0.2]
    rng = np.random.default_rng(0)
    held = []
    for _ in range(60):
        errors = rng.normal(0, 1, 18) + rng.normal(0, 0.5, blocks)[runs["day"]]
        fit = ml.fit(f, runs.assign(y=30 * runs["a"] + errors), "y", blocks="day")
        one = fit.intervals(blend).iloc[0]
        three = fit.intervals(blend, runs=3).iloc[0]
        assert max(one["mean_upper"], three["run_upper"]) <= one["run_upper"] < 12 + 50
        held.append(one["mean_lower"] < 12 < one["mean_upper"])
    assert np.mean(held) >= 0.9
