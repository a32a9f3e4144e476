"""Weighted least squares, against statsmodels, lme4 and dense matrices."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mixlab as ml

F = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1))))
IN_R = json.loads((Path(__file__).parents[1] / "data" / "generalised.json").read_text())
CASE = IN_R["weighted_blocks"]
DAYS = pd.DataFrame(CASE["runs"])
RUNS = DAYS.drop(columns="day")
X = F.model.matrix(RUNS[["a", "b", "c"]].to_numpy())
W = RUNS["specimens"].to_numpy(float)
Y = RUNS["y"].to_numpy()


@pytest.mark.parametrize("transform", [None, "log"])
def test_a_weighted_fit_is_that_of_statsmodels(transform):
    fit = ml.fit(F, RUNS, "y", weights="specimens", transform=transform)
    forward = np.log if transform else np.asarray
    expected = sm.WLS(forward(Y), X, W).fit()
    np.testing.assert_allclose(fit.coefficients["estimate"], expected.params)
    np.testing.assert_allclose(fit.coefficients["std_error"], expected.bse)
    assert [fit.r2, fit.rmse**2] == pytest.approx([expected.rsquared, expected.scale])
    assert fit.anova.loc["model", "F"] == pytest.approx(expected.fvalue)
    limits = fit.intervals(RUNS, runs=3)[["run_lower", "run_upper"]]
    of_three = expected.get_prediction(X, weights=np.full(30, 3)).conf_int(obs=True)
    np.testing.assert_allclose(forward(limits), of_three)
    table = fit.diagnostics
    influence = sm.OLS(expected.model.wendog, expected.model.wexog).fit().get_influence()
    np.testing.assert_allclose(forward(table["fitted"]), expected.fittedvalues)
    np.testing.assert_allclose(table["residual"], Y - table["fitted"])
    np.testing.assert_allclose(table["studentized"], influence.resid_studentized_external)
    np.testing.assert_allclose(table["cooks_distance"], influence.cooks_distance[0])


def test_comparing_and_reducing_use_the_weights():
    full = sm.WLS(Y, X, W).fit()
    table = ml.compare_models(F, RUNS, "y", weights="specimens")
    test = full.compare_f_test(sm.WLS(Y, X[:, :3], W).fit())
    assert table.loc["quadratic", "F"] == pytest.approx(test[0])
    steps = ml.fit(F, RUNS, "y", weights="specimens").reduce("p", level=1e-9).steps
    assert steps.loc[1, "p_value"] == pytest.approx(full.pvalues[3:].max())
    assert steps.loc[0, "bic"] == pytest.approx(full.bic + np.log(30))


@pytest.mark.parametrize("blocks", [None, "day"])
def test_pure_error_is_weighted(blocks):
    groups = np.arange(30) % 10
    data = DAYS.copy() if blocks else RUNS.copy()
    data[["a", "b", "c"]] = X[groups, :3]
    indicators = np.eye(10)[groups]
    if blocks:
        indicators = np.c_[indicators, np.eye(7)[DAYS["day"], 2:]]
    anova = ml.fit(F, data, "y", weights="specimens", blocks=blocks).anova
    assert anova.loc["pure error", "sum_sq"] == pytest.approx(sm.WLS(Y, indicators, W).fit().ssr)


def test_weights_with_blocks_are_those_of_lme4():
    fit = ml.fit(F, DAYS, "y", weights="specimens", blocks="day")
    np.testing.assert_allclose(fit.coefficients["estimate"], CASE["estimate"], rtol=1e-5)
    np.testing.assert_allclose(fit.variance_components, CASE["variances"], rtol=1e-5)
    np.testing.assert_allclose(fit.diagnostics["fitted"], CASE["fitted"], rtol=1e-5)


def test_weights_with_blocks_have_the_errors_of_kenward_and_rogers_formula():
    fit = ml.fit(F, DAYS, "y", weights="specimens", blocks="day")
    same_day = np.equal.outer(DAYS["day"].to_numpy(), DAYS["day"].to_numpy())
    parts = np.array([same_day, np.diag(1 / W)])
    inverse = np.linalg.inv(np.tensordot(fit.variance_components.to_numpy(), parts, 1))
    phi = np.linalg.inv(X.T @ inverse @ X)
    projection = inverse - inverse @ X @ phi @ X.T @ inverse
    projected = projection @ parts
    w = 2 * np.linalg.inv(np.einsum("iab,jba->ij", projected, projected))
    sides = parts @ inverse @ X
    bias = np.einsum("ij,iap,ab,jbq->pq", w, sides, projection, sides)
    errors = np.sqrt(np.diag(phi + 2 * phi @ bias @ phi))
    np.testing.assert_allclose(fit.coefficients["std_error"], errors)
    np.testing.assert_allclose(
        fit.diagnostics["leverage"], 1 - np.diag(projection) * fit.rmse**2 / W
    )


@pytest.mark.parametrize("factor", [1e-18, 1e18])
def test_the_unit_of_the_weights_changes_no_test(factor):
    fits = [
        ml.fit(F, DAYS.assign(w=W * scale), "y", weights="w", blocks="day") for scale in (1, factor)
    ]
    pd.testing.assert_frame_equal(fits[0].coefficients, fits[1].coefficients, rtol=1e-4)
    np.testing.assert_allclose(fits[0].predict(DAYS), fits[1].predict(DAYS), rtol=1e-5)
    assert fits[0].box_cox()["power"] == pytest.approx(fits[1].box_cox()["power"], abs=1e-3)
    assert fits[0] != fits[1]
