"""The interval for the mean of several confirmation runs."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t

import mixlab as ml


@pytest.mark.parametrize("runs", [1, 3, 10])
def test_the_interval_for_a_mean_of_runs_is_the_closed_form(runs):
    f, data = ml.cases.yarn()
    fit = ml.fit(f, data, "elongation")
    row = fit.intervals([1, 0, 0], runs=runs).iloc[0]
    # The model passes through the mean of the two runs at this vertex, on 15 − 6 df.
    margin = t.ppf(0.975, 9) * fit.rmse * np.sqrt(1 / 2 + 1 / runs)
    assert row[["run_lower", "run_upper"]].tolist() == pytest.approx([11.7 - margin, 11.7 + margin])
    assert row["mean_upper"] == fit.intervals([1, 0, 0]).loc[0, "mean_upper"]


def test_confirmation_runs_share_one_new_block():
    f, data = ml.cases.yarn()
    rng = np.random.default_rng(0)
    days = pd.concat([data.assign(day=day) for day in range(5)], ignore_index=True)
    days["elongation"] += 3 * rng.normal(size=5)[days["day"]] + rng.normal(size=len(days))
    fit = ml.fit(f, days, "elongation", blocks="day")
    block, residual = fit.variance_components
    x = np.array([1.0, 0, 0])
    scale, df = fit.predictor.spread(x, 3)
    row = fit.intervals(x, runs=3).iloc[0]
    assert scale**2 == pytest.approx(row["std_error"] ** 2 + block + residual / 3)
    assert row["run_upper"] - row["prediction"] == pytest.approx(t.ppf(0.975, df) * scale)


@pytest.mark.parametrize("runs", [0, -1, 2.5, "3", None])
def test_the_number_of_runs_is_a_whole_number(runs):
    fit = ml.fit(*ml.cases.yarn(), "elongation")
    with pytest.raises(ValueError, match="number of confirmation runs"):
        fit.intervals([1, 0, 0], runs=runs)
