"""Fits with process variables and random blocks, against R, statsmodels and closed forms."""

import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import mixlab as ml

SIMPLEX = ml.Region(dict.fromkeys("abc", (0, 1)))
BLENDS = ml.classical.simplex_centroid(SIMPLEX)
PROCESS = {"oven": (150, 200), "supplier": ["north", "south", "west"]}
OVEN = ml.Formulation(SIMPLEX, process={"oven": [150, 200]}, process_model="additive")


def split_plot(seed=0, block_sd=2.0):
    """Six whole plots, three at each oven setting, each with all seven blends."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"day": range(1, 7), "oven": [150, 200] * 3}).merge(BLENDS, how="cross")
    noise = block_sd * rng.normal(size=6)[data["day"] - 1] + rng.normal(size=42)
    return data.assign(y=data.eval("10 * a + 20 * a * b + oven / 10") + noise)


def baked(f, noise=0.1):
    settings = pd.DataFrame(product([150, 175, 200], PROCESS["supplier"]), columns=list(PROCESS))
    data = settings.merge(BLENDS, how="cross")
    z = (data["oven"] - 175) / 25
    y = (
        data.eval("10 * a * b + c")
        - 2 * (z - 0.3) ** 2
        + 4 * data["c"] * (data["supplier"] == "west")
    )
    return data.assign(y=10 + y + noise * np.random.default_rng(0).normal(size=len(y)))


def published(reference, name):
    cases = json.loads((reference / "process_fits.json").read_text(encoding="utf-8"))
    case = next(case for case in cases if case["name"] == name)
    data = pd.read_csv(reference / case["file"])
    region = ml.Region(dict.fromkeys(case["components"], (0, 1)))
    return case, region, data.drop([row - 1 for row in case.get("without_rows", [])])


@pytest.mark.parametrize(
    "name", ["fish_patties", "vinyl_split_plot", "vinyl_split_plot_three_lost"]
)
def test_agrees_with_r(reference, name):
    case, region, data = published(reference, name)
    f = ml.Formulation(region, process={z: [-1, 1] for z in case["process"]})
    fit = ml.fit(f, data, "y", blocks=case["blocks"])
    table = fit.coefficients.loc[case["terms"]]
    assert_allclose(table["estimate"], case["coef"], rtol=1e-5, atol=1e-9)
    assert_allclose(table["std_error"], case["se"], rtol=1e-5)
    assert_allclose(table.get("df", fit.anova["df"]["residual"]), case["df"], rtol=1e-5)
    assert_allclose(table["p_value"][3:], case["p"][3:], rtol=1e-4)
    variances = [case.get("block_variance", np.nan), case["residual_variance"]]
    assert_allclose(fit.variance_components, variances, rtol=1e-5)


def test_faults_in_published_data_are_named(reference):
    _, region, data = published(reference, "vinyl_split_plot")
    f = ml.Formulation(region, process=dict.fromkeys(["z1", "z2"], (-1, 1)))
    with pytest.raises(ValueError, match=r"z2\^2 from z1\^2"):
        ml.fit(f, data, "y", blocks="wp")
    _, region, data = published(reference, "propellant")
    with pytest.warns(ml.MixlabWarning, match=r"1\.123.*row 6"):
        ml.fit(ml.Formulation(region, "linear", process={"z": [-1, 1]}), data, "y")


@pytest.mark.filterwarnings("ignore:The design matrix")
def test_a_balanced_split_plot_has_its_closed_form():
    data = split_plot()
    fit, means = ml.fit(OVEN, data, "y", blocks="day"), data.groupby(["oven", "day"])["y"].mean()
    whole = stats.ttest_ind(means[200], means[150])
    oven = fit.coefficients.loc["oven"]
    assert_allclose(oven[["t", "p_value", "df"]], [whole.statistic, whole.pvalue, 4], rtol=1e-5)
    x = np.c_[
        OVEN.model.matrix(data[[*"abc", "oven"]].to_numpy())[:, :6],
        pd.get_dummies(data["day"]).iloc[:, 1:],
    ]
    within = sm.OLS(data["y"].to_numpy(), x.astype(float)).fit()
    block = means.groupby("oven").var().mean() - within.scale / 7
    assert_allclose(fit.variance_components, [block, within.scale], rtol=1e-5)
    assert_allclose(
        fit.coefficients.loc["a*b", ["std_error", "df"]], [within.bse[3], 31], rtol=1e-5
    )
    table = fit.anova
    assert table["df"].tolist() == [6, 2, 3, 1, 4, 31, 7, 24, 41]
    assert_allclose(table["error_df"][1:5], [31, 31, 4, 31], rtol=1e-5)
    assert_allclose(
        table["F"][1:4],
        table["mean_sq"][1:4] / table["mean_sq"].iloc[[5, 5, 4]].to_numpy(),
        rtol=1e-5,
    )
    cells = data.assign(blend=np.tile(range(7), 6))
    assert table["sum_sq"]["pure error"] == pytest.approx(
        sm.formula.ols("y ~ C(day) + C(blend):C(oven)", cells).fit().ssr
    )
    row = fit.intervals(data[:1]).iloc[0]
    spread = np.sqrt(row["std_error"] ** 2 + fit.variance_components.sum())
    assert (
        stats.norm.ppf(0.975)
        < (row["run_upper"] - row["prediction"]) / spread
        < stats.t.ppf(0.975, 4)
    )
    assert "in 6 blocks" in repr(pickle.loads(pickle.dumps(fit)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_unbalanced_blocks_agree_with_statsmodels_and_dense_algebra(seed):
    data = split_plot(seed).sample(31, random_state=seed)
    fit = ml.fit(OVEN, data, "y", blocks="day")
    x, y = OVEN.model.matrix(fit.predictor.runs.coded), data["y"].to_numpy()
    other = sm.MixedLM(y, x, data["day"]).fit(method="powell", xtol=1e-9, ftol=1e-13)
    assert_allclose(fit.coefficients["estimate"], other.fe_params, rtol=1e-4, atol=1e-5)
    assert_allclose(fit.variance_components, [other.cov_re[0, 0], other.scale], rtol=1e-3)
    assert_allclose(fit.diagnostics["fitted"], other.fittedvalues, rtol=1e-4)
    # A studentized residual is the t statistic of a term for that run alone.
    block, residual = fit.variance_components
    v = block * np.equal.outer(*[data["day"].to_numpy()] * 2) + residual * np.eye(31)
    alone = [sm.GLS(y, np.c_[x, unit], v).fit().tvalues[-1] for unit in np.eye(31)[:4]]
    assert_allclose(fit.diagnostics["studentized"][:4], alone)


def test_a_block_variance_of_zero_gives_least_squares():
    data = split_plot()
    data["y"] -= data.groupby("day")["y"].transform("mean")
    fit, columns = ml.fit(OVEN, data, "y", blocks="day"), ["estimate", "std_error"]
    assert fit.variance_components["block"] == 0 and "estimated as 0" in str(fit.explain())
    assert_allclose(
        fit.coefficients[columns],
        ml.fit(OVEN, data.drop(columns="day"), "y").coefficients[columns],
        atol=1e-9,
    )
    for y in data["a"], data["a"] + data["day"]:  # no error at all, and none within blocks
        exact = ml.fit(OVEN, data.assign(y=y), "y", blocks="day")
        assert exact.effects()["effect"]["a"] == pytest.approx(1) and repr(exact.reduce())


def test_doubtful_blocks_are_named():
    data = split_plot()
    with pytest.warns(ml.MixlabWarning, match="blocks='block'"):
        assert "df" not in ml.fit(OVEN, data.rename(columns={"day": "block"}), "y").coefficients
    slip = data.assign(oven=data["oven"].mask(data.index == 15, 200))
    with pytest.warns(ml.MixlabWarning, match="'oven' is constant within most.*block 3"):
        ml.fit(OVEN, slip, "y", blocks="day")
    with pytest.raises(ValueError, match=r"oven\^2.*list of levels"):
        ml.fit(OVEN.replace(process={"oven": (150, 200)}), data, "y")
    for table, blocks, message in [
        (data, "week", "no column 'week'"),
        (data, 6, "must name the column"),
        (data.assign(day=data["day"].mask(data.index == 4)), "day", "no block for row 4"),
        (data[:14], "day", "at least 3 blocks"),
        (data.assign(day=range(42)), "day", "within blocks cannot"),
        (data.assign(oven=["hot"] + [150] * 41), "day", "'oven' in row 0 is 'hot'"),
    ]:
        with pytest.raises(ValueError, match=message):
            ml.fit(OVEN, table, "y", blocks=blocks)


def test_text_levels_match_in_any_case_and_agree_with_a_formula():
    f = ml.Formulation(SIMPLEX, process=PROCESS, process_model="additive")
    data = baked(f)
    fit = ml.fit(f, data.assign(supplier=" " + data["supplier"].str.upper()), "y")
    other = sm.formula.ols("y ~ a + b + a:b + a:c + b:c + oven * supplier + I(oven**2)", data).fit()
    ours = fit.intervals(data)[
        ["prediction", "std_error", "mean_lower", "mean_upper", "run_lower", "run_upper"]
    ]
    assert_allclose(ours, other.get_prediction(data).summary_frame(), rtol=1e-6)
    assert fit.predict({"a": 1, "b": 0, "c": 0, "oven": [150, 200], "supplier": "West"}).shape == (
        2,
    )
    with pytest.raises(ValueError, match="No settings for 'supplier'"):
        fit.predict(data.drop(columns="supplier"))
    with pytest.warns(ml.MixlabWarning, match="Well outside"):
        fit.predict([1, 0, 0, 250, "west"])


def test_models_are_compared_with_settings_and_blocks():
    data = split_plot()
    table = ml.compare_models(OVEN, data, "y", blocks="day")
    assert table["terms"].tolist() == [4, 7, 8]
    anova = ml.fit(OVEN, data, "y", blocks="day").anova
    assert table["F"]["quadratic"] == pytest.approx(anova["F"]["higher terms"])
    kinds = ml.compare_models(OVEN, data, "y", blocks="day", models=["additive", "kcv", "crossed"])
    assert kinds["terms"].tolist() == [7, 9, 12] and kinds["p_value"].notna().all()
    f, x = ml.Formulation(SIMPLEX), SIMPLEX.sample(40, 0)
    data = pd.DataFrame(x, columns=list("abc")).assign(y=np.cos(9 * x[:, 0]))
    assert len(ml.compare_models(f, data, "y")) == 4
    assert ml.compare_models(f, data, "y", models=["cubic", "quartic"])["p_value"]["quartic"] < 0.01


@pytest.mark.parametrize(
    "step", [None, {"oven": 10}, {"a": 0.1, "b": 0.1, "c": 0.1, "oven": 10}, 0.1]
)
def test_the_best_blend_chooses_the_settings_that_are_not_held(step):
    f = ml.Formulation(SIMPLEX, process=PROCESS, step=step)
    fit, oven = ml.fit(f, baked(f, 0), "y"), 180 if isinstance(step, dict) else 182.5
    best = fit.best_blend()
    assert list(best.index) == [*"abc", "oven", "supplier", "y"] and best["supplier"] == "west"
    assert best[[*"abc", "oven"]].tolist() == pytest.approx([0, 0, 1, oven], abs=1e-4)
    assert fit.predict(best) == pytest.approx(best["y"])
    hold = {"supplier": "North"}
    for held in fit.best_blend(hold=hold), ml.best_blend(ml.Goal(fit, "max", 0, 20), hold=hold):
        assert held[:5].tolist() == pytest.approx([0.5, 0.5, 0, oven, "north"], abs=0.01)
    fixed = fit.best_blend(hold={"a": 0.2, "b": 0.3})
    assert fixed[:5].tolist() == pytest.approx([0.2, 0.3, 0.5, oven, "west"], abs=1e-4)
    assert fit.best_blend(hold={"oven": 163})["oven"] == 163
    for hold, message in [
        ({"ovn": 1}, "mean 'oven'"),
        ({"oven": 300}, "outside"),
        ("oven", "dict"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.best_blend(hold=hold)


def test_a_text_level_that_no_run_has_is_named():
    f = ml.Formulation(SIMPLEX, "linear", process={"supplier": PROCESS["supplier"]})
    data = pd.concat([BLENDS.assign(supplier=level) for level in ("north", "west")])
    with pytest.raises(ValueError, match="No run has 'supplier' at 'south'"):
        ml.fit(f, data.assign(y=np.arange(len(data))), "y")
