"""Binomial and Poisson fits, against statsmodels, R's brglm2 and closed forms."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, logit

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.fitting.families import read_family
from mixlab.fitting.generalised.likelihood import Likelihood, is_separated

F = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1))))
LINEAR = F.replace(model="linear")
IN_R = json.loads((Path(__file__).parents[1] / "data" / "generalised.json").read_text())
OPTIONS = {
    "yes_no": {"family": "binomial"},
    "jars": {"family": "binomial", "trials": "jars"},
    "counts": {"family": "poisson"},
}


def matrix(data):
    a, b, c = data[["a", "b", "c"]].to_numpy().T
    return np.column_stack([a, b, c, a * b, a * c, b * c])


def simulated(kind, n=80, batch_sd=0.0):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.dirichlet([0.7] * 3, n), columns=list("abc"))
    link = matrix(data) @ [1.5, -1.5, 0.3, 7, 0, 0] + batch_sd * rng.normal(size=n)
    if kind == "counts":
        return data.assign(y=rng.poisson(np.exp(link)))
    jars = rng.integers(4, 12, n) if kind == "jars" else 1
    return data.assign(jars=jars, y=rng.binomial(jars, expit(link)))


def fitted(kind, data=None, f=F):
    return ml.fit(f, simulated(kind) if data is None else data, "y", **OPTIONS[kind])


def oracle(kind, data, columns=slice(None), **options):
    x = matrix(data)[:, columns]
    if kind == "counts":
        return sm.GLM(data["y"].to_numpy(), x, sm.families.Poisson()).fit(tol=1e-12, **options)
    shares = (data["y"] / data["jars"]).to_numpy()
    model = sm.GLM(shares, x, sm.families.Binomial(), var_weights=data["jars"].to_numpy())
    return model.fit(tol=1e-12, **options)


@pytest.fixture(params=OPTIONS)
def kind(request):
    return request.param


def test_coefficients_errors_and_deviances_are_those_of_statsmodels(kind):
    data = simulated(kind)
    fit = fitted(kind)
    expected = oracle(kind, data)
    table = fit.coefficients
    np.testing.assert_allclose(table["estimate"], expected.params, rtol=1e-6)
    np.testing.assert_allclose(table["std_error"], expected.bse, rtol=1e-5)
    np.testing.assert_allclose(table[["lower", "upper"]], expected.conf_int(), atol=1e-4)
    np.testing.assert_allclose(table["p_value"][3:], expected.pvalues[3:], rtol=1e-4)
    anova = fit.anova
    gain = oracle(kind, data, slice(3)).deviance - expected.deviance
    assert anova.loc["residual", "deviance"] == pytest.approx(expected.deviance)
    assert anova.loc["total", "deviance"] == pytest.approx(expected.null_deviance)
    assert anova.loc["higher terms"].tolist() == pytest.approx([3, gain, stats.chi2.sf(gain, 3)])
    assert fit.r2 == pytest.approx(1 - expected.deviance / expected.null_deviance)


def test_predictions_and_residuals_are_those_of_statsmodels(kind):
    data = simulated(kind)
    fit = fitted(kind)
    expected = oracle(kind, data)
    frame = expected.get_prediction(matrix(data)).summary_frame()
    limits = fit.intervals(data)[["prediction", "mean_lower", "mean_upper"]]
    np.testing.assert_allclose(limits, frame[["mean", "mean_ci_lower", "mean_ci_upper"]], rtol=1e-5)
    influence = expected.get_influence(observed=False)
    leverage = influence.hat_matrix_diag
    table = fit.diagnostics
    np.testing.assert_allclose(table["leverage"], leverage, rtol=1e-4)
    studentized = expected.resid_deviance / np.sqrt(1 - leverage)
    np.testing.assert_allclose(table["studentized"], studentized, rtol=1e-4)
    np.testing.assert_allclose(table["cooks_distance"], influence.cooks_distance[0], rtol=1e-4)
    np.testing.assert_allclose(fit.predictor.residuals(), expected.resid_pearson, rtol=1e-4)


def test_separation_gives_the_estimates_of_brglm2(kind):
    case = IN_R[kind]
    with pytest.warns(ml.MixlabWarning, match="separation.*Firth"):
        fit = fitted(kind, pd.DataFrame(case["runs"]))
    np.testing.assert_allclose(fit.coefficients["estimate"], case["estimate"], atol=1e-5)
    np.testing.assert_allclose(fit.coefficients["std_error"], case["std_error"], rtol=1e-6)
    assert fit.anova.loc["residual", "deviance"] == pytest.approx(case["deviance"])
    assert "Firth's coefficients" in repr(fit)


def test_firth_adds_half_a_success_and_half_a_failure_to_a_saturated_fit():
    data = pd.DataFrame(np.eye(3), columns=list("abc")).assign(jars=[4, 6, 5], y=[0, 6, 2])
    with pytest.warns(ml.MixlabWarning, match="separation"):
        fit = fitted("jars", data, LINEAR)
    np.testing.assert_allclose(fit.predict(np.eye(3)), (data["y"] + 0.5) / (data["jars"] + 1))
    assert "as many terms as runs" in str(fit.explain())


def test_tests_under_separation_compare_penalised_likelihoods():
    data = pd.DataFrame(IN_R["yes_no"]["runs"])
    x = matrix(data)

    def least(terms):
        def penalised(b):
            chance = expit(x[:, :terms] @ b)
            information = (x.T * chance * (1 - chance)) @ x
            likelihood = stats.bernoulli.logpmf(data["y"], chance).sum()
            return -2 * likelihood - np.linalg.slogdet(information)[1]

        # This criterion has a second, poorer minimum, so the search starts from R's estimates.
        return minimize(penalised, IN_R["yes_no"]["estimate"][:terms]).fun

    with collected_warnings():
        fit = fitted("yes_no", data)
        assert fit.reduce().formulation.model.terms[:3] == ("a", "b", "c")
    assert fit.anova.loc["higher terms", "deviance"] == pytest.approx(least(3) - least(6), abs=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_score_is_zero_even_on_very_steep_surfaces(family):
    rng = np.random.default_rng(0)
    for _ in range(50):
        n = rng.integers(7, 25)
        x = F.model.matrix(rng.dirichlet([0.5] * 3, n))
        link = x @ rng.normal(0, [4, 4, 4, 12, 12, 12]) + rng.normal(size=n)
        sizes = rng.choice([1, 3, 1000], n) if family == "binomial" else np.ones(n, int)
        y = rng.binomial(sizes, expit(link)) if family == "binomial" else rng.poisson(np.exp(link))
        fit = Likelihood(read_family(family), x, y / sizes, sizes.astype(float))
        misses = y - sizes * fit.fitted
        if fit.separated:
            misses += fit.leverage * (0.5 - fit.fitted if family == "binomial" else 0.5)
        np.testing.assert_allclose(x.T @ misses, 0, atol=1e-6 * (1 + y.max()))


def test_separation_on_a_line_is_found_exactly_when_the_results_do_not_overlap():
    rng = np.random.default_rng(0)
    for _ in range(100):
        z = np.r_[0, 4, rng.integers(0, 5, 4)]
        y = rng.integers(0, 2, 6)
        yes = z[y == 1]
        no = z[y == 0]
        apart = not len(yes) or not len(no) or yes.min() >= no.max() or no.min() >= yes.max()
        assert is_separated(np.linalg.qr(np.c_[np.ones(6), z])[0], y, 1) == apart


@pytest.mark.parametrize(("kind", "result"), [("yes_no", 0), ("yes_no", 1), ("counts", 0)])
def test_runs_that_all_agree_give_a_finite_fit(kind, result):
    with pytest.warns(ml.MixlabWarning, match="Every run has the same result"):
        fit = fitted(kind, simulated(kind).assign(y=result))
    row = fit.intervals([1, 1, 1]).iloc[0]
    assert np.isfinite(row).all()
    assert row["prediction"] == pytest.approx(result, abs=0.1)
    assert "nan" not in repr(fit)


@pytest.mark.parametrize("kind", ["jars", "counts"])
def test_overdispersion_widens_the_errors_and_tests(kind):
    data = simulated(kind, batch_sd=1)
    with pytest.warns(ml.MixlabWarning, match="overdispersion"):
        fit = fitted(kind, data)
    expected = oracle(kind, data, scale="X2", use_t=True)
    np.testing.assert_allclose(fit.coefficients["std_error"], expected.bse, rtol=1e-5)
    np.testing.assert_allclose(fit.coefficients["p_value"][3:], expected.pvalues[3:], rtol=1e-4)
    ratio = (oracle(kind, data, slice(3)).deviance - expected.deviance) / 3 / expected.scale
    assert fit.anova.loc["higher terms", "p_value"] == pytest.approx(stats.f.sf(ratio, 3, 74))


def test_reduce_follows_the_likelihood(kind):
    data = simulated(kind)
    reduced = fitted(kind).reduce("bic")
    kept = [F.model.terms.index(term) for term in reduced.formulation.model.terms]
    n = data["jars"].sum() if kind == "jars" else len(data)
    bic = -2 * oracle(kind, data, kept).llf + len(kept) * np.log(n)
    assert len(kept) < 6
    assert reduced.steps["bic"].iloc[-1] == pytest.approx(bic)
    without = [oracle(kind, data, np.arange(6) != i).deviance for i in (3, 4, 5)]
    rise = min(without) - oracle(kind, data).deviance
    assert reduced.steps.loc[1, "p_value"] == pytest.approx(stats.chi2.sf(rise, 1))
    assert reduced.family == OPTIONS[kind]["family"]


def test_models_are_compared_by_their_deviances(kind):
    data = simulated(kind)
    with collected_warnings():
        table = ml.compare_models(F, data, "y", **OPTIONS[kind])
    deviances = [oracle(kind, data, slice(terms)).deviance for terms in (3, 6)]
    assert table["deviance"][:2].tolist() == pytest.approx(deviances)
    p_value = stats.chi2.sf(deviances[0] - deviances[1], 3)
    assert table.loc["quadratic", "p_value"] == pytest.approx(p_value)


def test_the_equation_gives_the_chance_or_the_rate(kind):
    fit = fitted(kind)
    cells = {"A2": 0.2, "B2": 0.5, "C2": 0.3, "EXP": np.exp}
    assert eval(fit.equation()[1:], cells) == pytest.approx(fit.predict([0.2, 0.5, 0.3]))


def test_effects_are_on_the_scale_of_the_link():
    fit = fitted("yes_no")
    ends = logit(fit.predict([[0, 0.5, 0.5], [1, 0, 0]]))
    assert fit.effects().loc["a", "effect"] == pytest.approx(ends[1] - ends[0])


@pytest.mark.parametrize("runs", [1, 4])
def test_the_interval_for_new_runs_is_that_of_a_simulation(kind, runs):
    fit = fitted(kind)
    rng = np.random.default_rng(0)
    x = np.array([[0.3, 0.2, 0.5]])
    true = fit.predictor.samples(x, 100_000, rng)[:, 0]
    if kind == "counts":
        size = runs
        totals = rng.poisson(size * true)
    else:
        size = runs * int(simulated(kind)["jars"].median())
        totals = rng.binomial(size, true)
    limits = fit.intervals(x, runs=runs).loc[0, ["run_lower", "run_upper"]].to_numpy()
    np.testing.assert_allclose(size * limits, np.quantile(totals, [0.025, 0.975]), atol=1.01)
    assert np.mean((limits[0] <= totals / size) & (totals / size <= limits[1])) > 0.945


def test_a_new_run_adds_noise_but_does_not_move_the_chance():
    predictor = fitted("yes_no").predictor
    x = np.array([0.3, 0.2, 0.5])
    chance = predictor.value(x)
    assert predictor.spread(x, 1).scale == predictor.spread(x).scale
    assert predictor.noise(x) == pytest.approx(1 / (chance * (1 - chance)))


def test_jars_in_rows_give_the_same_fit_as_their_totals():
    data = simulated("jars", 20)
    rows = data.loc[data.index.repeat(data["jars"])].rename_axis("batch")
    rows["y"] = rows.groupby("batch").cumcount().to_numpy() < rows["y"].to_numpy()
    with pytest.warns(ml.MixlabWarning, match="count as 20 runs"):
        fit = fitted("yes_no", rows.drop(columns="jars"))
    pd.testing.assert_frame_equal(fit.anova, fitted("jars", data).anova)


def test_a_mean_count_has_its_specimens_as_weights():
    data = simulated("counts", 40)
    tiles = np.arange(40) % 3 + 1
    totals = np.random.default_rng(0).poisson(3 * tiles)
    fit = ml.fit(F, data.assign(y=totals / tiles, n=tiles), "y", family="poisson", weights="n")
    expected = sm.GLM(totals, matrix(data), sm.families.Poisson(), exposure=tiles).fit()
    np.testing.assert_allclose(fit.coefficients["estimate"], expected.params, atol=1e-6)
    np.testing.assert_allclose(fit.coefficients["std_error"], expected.bse, rtol=1e-4)


def test_a_narrow_region_loses_no_accuracy():
    data = simulated("jars")
    narrow = data.copy()
    narrow[["a", "b", "c"]] = 0.333 + 0.001 * data[["a", "b", "c"]]
    f = ml.Formulation(ml.Region(dict.fromkeys("abc", (0.333, 0.334))))
    np.testing.assert_allclose(
        fitted("jars", narrow, f).predict(narrow), fitted("jars").predict(data), rtol=1e-6
    )


def test_blocks_are_refused_with_advice_that_works():
    data = simulated("counts").assign(day=np.arange(80) % 2 + 1)
    with pytest.raises(ValueError, match=r"cannot have random blocks.*process variable"):
        ml.fit(F, data, "y", family="poisson", blocks="day")
    f = F.replace(process={"day": ["1", "2"]}, process_model="additive")
    expected = sm.GLM(data["y"], np.c_[matrix(data), data["day"]], sm.families.Poisson()).fit()
    np.testing.assert_allclose(fitted("counts", data, f).predict(data), expected.mu, rtol=1e-6)


def test_the_advice_on_blocks_avoids_a_name_that_no_process_variable_may_have():
    data = simulated("counts").assign(Block=np.arange(80) % 2 + 1)
    with pytest.raises(ValueError, match="Rename the process variable"):
        F.replace(process={"Block": ["1", "2"]})
    with pytest.raises(ValueError, match="rename the column 'Block'"):
        ml.fit(F, data, "y", family="poisson", blocks="Block")


def test_a_fit_is_a_value():
    fit = fitted("jars")
    assert pickle.loads(pickle.dumps(fit)) == fit
    data = simulated("yes_no")
    assert fitted("yes_no", data) != fitted("counts", data)
    with pytest.raises(ValueError, match="binomial fit, which has no Box-Cox"):
        fit.box_cox()
