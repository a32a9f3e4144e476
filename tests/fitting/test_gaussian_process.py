"""fit(method="gp"), against scikit-learn, closed forms and simulated surfaces."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import mixlab as ml
from mixlab.common.errors import LimitError
from mixlab.fitting.gaussian_process.hyperparameters import Prior, posterior_draws
from mixlab.fitting.gaussian_process.kernel import (
    CONSTANT_VARIANCE,
    FIELD,
    LEAST_NOISE,
    NOISE,
    Likelihood,
)
from mixlab.fitting.gaussian_process.process import GaussianProcess

HYPERPARAMETERS = "mixlab.fitting.gaussian_process.hyperparameters"
F = ml.Formulation(ml.Region({"a": (10, 70), "b": (10, 70), "c": (5, 40)}, total=100))
BAKED = F.replace(process={"oven": (150, 200), "lot": ["old", "new", "trial"]})


def bowl(x):
    return 20 - 60 * ((x[:, :3] - [0.45, 0.35, 0.2]) ** 2).sum(axis=1) + 5 * x[:, 0] * x[:, 2]


def cliff(x):
    return 10 / (1 + np.exp(25 * (x[:, 0] - 0.45))) + 5 * x[:, 1]


def sample(f, n, seed=1):
    return f.domain.sample(n, np.random.default_rng(seed))


def simulated(f, truth, n, noise=0.2):
    x = sample(f, n, 0)
    return f.to_table(x).assign(y=truth(x) + np.random.default_rng(2).normal(0, noise, n))


def gp(f, data, **options):
    return ml.fit(f, data, "y", method="gp", **options)


def error(fit, truth):
    x = sample(fit.formulation, 300)
    return np.sqrt(np.mean((fit.predictor.value(x) - truth(x)) ** 2))


@pytest.fixture(scope="module")
def data():
    return simulated(F, cliff, 30)


@pytest.fixture(scope="module")
def fit(data):
    return gp(F, data)


@pytest.fixture(scope="module")
def baked():
    def truth(x):
        return cliff(x) + 2 * np.sin(2 * x[:, 3]) + 3 * (x[:, 4] == 0)

    return gp(BAKED, simulated(BAKED, truth, 50))


def with_draws(fit, draws):
    return GaussianProcess(fit.formulation, fit.predictor.runs, draws)


def likelihood_of(process, blocks=None):
    x = process.runs.coded
    inputs = process.inputs
    arrays = inputs.coordinates(x), inputs.features(x), inputs.groups
    return Likelihood(*arrays, process.values, process.weights, blocks)


def test_it_agrees_with_scikit_learn_at_fixed_hyperparameters(data):
    sklearn = pytest.importorskip("sklearn.gaussian_process")
    weights = np.arange(30) % 3 + 1.0
    fit = gp(F, data.assign(w=weights), weights="w")
    inputs = fit.predictor.inputs
    draw = fit.predictor.draws[0]
    process = with_draws(fit, [draw])

    def columns(x):
        trend = inputs.features(x) * np.sqrt(draw.variances[inputs.groups])
        z = inputs.coordinates(x)
        return np.c_[z, z @ draw.direction, trend]

    class Trend(sklearn.kernels.DotProduct):
        def __call__(self, first, second=None, eval_gradient=False):
            return super().__call__(first[:, 4:], None if second is None else second[:, 4:])

    # The field ignores the trend's columns, whose lengths are all but infinite.
    lengths = np.r_[draw.lengths, 1, np.full(len(inputs.groups), 1e12)]
    field = draw.variances[FIELD] * sklearn.kernels.Matern(lengths, nu=2.5)
    noise = draw.variances[NOISE] / process.weights + LEAST_NOISE
    oracle = sklearn.GaussianProcessRegressor(
        field + Trend(CONSTANT_VARIANCE**0.5), alpha=noise, optimizer=None, normalize_y=True
    )
    oracle.fit(columns(process.runs.coded), data["y"].to_numpy())
    x = sample(F, 20)
    mean, covariance = oracle.predict(columns(x), return_cov=True)
    np.testing.assert_allclose(process.location(x), mean, rtol=1e-6)
    np.testing.assert_allclose(process.covariance(x, x), covariance, atol=1e-8)
    log = likelihood_of(process).log(draw) - 15 * np.log(2 * np.pi)
    assert log == pytest.approx(oracle.log_marginal_likelihood_value_, abs=1e-5)


def test_without_a_field_and_with_wide_priors_it_is_least_squares(data, fit):
    wide = fit.predictor.draws[0]._replace(variances=np.array([1e3, 1e3, 1e3, 0, 1e-2, 0]))
    x = sample(F, 20)
    ordinary = ml.fit(F, data, "y").predictor
    np.testing.assert_allclose(with_draws(fit, [wide]).location(x), ordinary.location(x), atol=1e-3)


def test_several_draws_give_the_moments_of_their_mixture(fit):
    x = sample(F, 5)
    each = [with_draws(fit, [draw]) for draw in fit.predictor.draws[::5]]
    means = np.array([process.location(x) for process in each])
    within = np.mean([process.covariance(x, x) for process in each], axis=0)
    mixture = with_draws(fit, fit.predictor.draws[::5])
    np.testing.assert_allclose(mixture.location(x), means.mean(axis=0))
    between = np.cov(means.T, bias=True)
    np.testing.assert_allclose(mixture.covariance(x, x), within + between, atol=1e-9)


def test_the_likelihood_has_the_gradient_that_differences_give(baked):
    likelihood = likelihood_of(baked.predictor, np.arange(50) % 4)
    prior = Prior(baked.predictor.inputs.owners)
    scores = np.random.default_rng(0).normal(0, 0.7, prior.size)
    differences = [
        (likelihood.log(prior.at(scores + step)) - likelihood.log(prior.at(scores - step))) / 2e-4
        for step in 1e-4 * np.eye(prior.size)
    ]
    gradient = likelihood.gradient(prior.at(scores)) @ prior.jacobian(scores)
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)


def importance_sample(process, has_field):
    """Hyperparameters from the prior, and the likelihood of each."""
    likelihood = likelihood_of(process)
    prior = Prior(process.inputs.owners, has_field)
    guesses = [prior.at(row) for row in np.random.default_rng(0).normal(size=(6000, prior.size))]
    return guesses, np.exp([likelihood.log(guess) for guess in guesses])


def test_the_draws_follow_the_posterior_that_importance_sampling_gives(monkeypatch):
    process = gp(F, simulated(F, cliff, 8, noise=1)).predictor
    guesses, weights = importance_sample(process, has_field=True)
    expected = np.average(np.log([guess.variances for guess in guesses]), 0, weights)
    monkeypatch.setattr(f"{HYPERPARAMETERS}._EFFORT", [(9, 400, 20)])
    draws = posterior_draws(likelihood_of(process), process.inputs.owners)
    drawn = np.log([draw.variances for draw in draws if draw.variances[FIELD]])
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=0.6)


@pytest.mark.parametrize(("truth", "n"), [(bowl, 8), (bowl, 20), (cliff, 20)])
def test_the_share_of_draws_with_a_field_is_its_probability(monkeypatch, truth, n):
    monkeypatch.setattr(f"{HYPERPARAMETERS}._CHANCE_OF_A_FIELD", 0.5)
    process = gp(F, simulated(F, truth, n, noise=0.3)).predictor
    with_field = importance_sample(process, has_field=True)[1].mean()
    without = importance_sample(process, has_field=False)[1].mean()
    share = np.mean([draw.variances[FIELD] > 0 for draw in process.draws])
    # Laplace's approximation may miss the odds by a factor of two or so.
    assert share == pytest.approx(with_field / (with_field + without), abs=0.25)


def test_lengths_come_only_from_draws_with_a_field(fit):
    draw = fit.predictor.draws[0]
    variances = draw.variances.copy()
    variances[FIELD] = 0
    without = draw._replace(variances=variances, lengths=9 * draw.lengths)
    lengths = with_draws(fit, [draw, without]).relative_lengths()
    np.testing.assert_allclose(lengths, fit.predictor.relative_lengths()[:1])


def test_a_fit_without_a_field_shows_no_lengths(monkeypatch, fit):
    monkeypatch.setattr(f"{HYPERPARAMETERS}._CHANCE_OF_A_FIELD", 0)
    plain = gp(F, simulated(F, bowl, 20))
    assert "nothing that the model misses" in str(plain)
    assert "likely from" not in str(plain)
    assert "likely from" in str(fit)


def test_leaving_one_out_is_the_same_as_conditioning_on_the_others(fit):
    process = with_draws(fit, fit.predictor.draws[:1])
    factor = np.linalg.inv(process.whiteners[0])
    covariance = factor @ factor.T
    y = process.values
    weights = np.linalg.solve(covariance[1:, 1:], covariance[0, 1:])
    assert process.left_out.errors[0] == pytest.approx(y[0] - weights @ y[1:], abs=1e-6)
    whole = multivariate_normal(cov=covariance).logpdf(y)
    others = multivariate_normal(cov=covariance[1:, 1:]).logpdf(y[1:])
    alone = multivariate_normal(cov=process.left_out.deviations[0] ** 2)
    assert alone.logpdf(process.left_out.errors[0]) == pytest.approx(whole - others, abs=1e-4)


def test_the_diagnostics_give_the_figures_of_the_fit(fit):
    table = fit.diagnostics
    total = ((table["observed"] - table["observed"].mean()) ** 2).sum()
    press = ((table["observed"] - table["left_out"]) ** 2).sum()
    assert fit.r2_pred == pytest.approx(1 - press / total)
    assert fit.r2 == pytest.approx(1 - (table["residual"] ** 2).sum() / total)
    np.testing.assert_allclose(table["fitted"], fit.predictor.value(fit.predictor.runs.coded))
    assert table["leverage"].between(0, 1).all()


def test_it_follows_a_cliff_and_ranks_above_the_polynomials(data, fit):
    assert error(fit, cliff) < error(ml.fit(F, data, "y"), cliff) / 2
    table = ml.compare_models(F, data, "y", models=["linear", "gp", "quadratic"])
    assert table["r2_pred"].idxmax() == "gp"
    assert table.loc["gp", "r2_pred"] == fit.r2_pred
    assert table.loc["quadratic", "F"] == ml.compare_models(F, data, "y").loc["quadratic", "F"]
    assert "departs from a quadratic" in str(fit.explain())


def test_it_falls_back_on_the_model_where_that_is_true():
    data = simulated(F, bowl, 30)
    fit = gp(F, data)
    ordinary = ml.fit(F, data, "y")
    assert error(fit, ordinary.predictor.value) < 0.1  # half the noise
    assert fit.rmse == pytest.approx(ordinary.rmse, rel=0.15)
    assert "nearly a quadratic" in str(fit.explain())


def test_exact_responses_are_reproduced():
    assert error(gp(F, simulated(F, bowl, 25, noise=0)), bowl) < 2e-3


def test_it_finds_the_few_components_that_matter():
    f = ml.Formulation(ml.Region(dict.fromkeys("abcdefgh", (0.05, 0.25))))

    def truth(x):
        return np.sin(50 * x[:, 2])

    fit = gp(f, simulated(f, truth, 40, noise=0.05))
    assert error(fit, truth) < 0.25
    assert np.median(fit.predictor.relative_lengths(), axis=0).argmin() == 2


def test_a_handful_of_runs_give_wide_intervals():
    fit = gp(F, simulated(F, bowl, 4))
    x = sample(F, 200)
    lower, upper = fit.predictor.interval(x)
    assert np.mean((lower < bowl(x)) & (bowl(x) < upper)) > 0.7
    assert "too few to check" in str(fit.explain())


@pytest.mark.parametrize(("factor", "shift"), [(1e-12, 0), (1e150, 0), (1.8, 32), (-1, 0)])
def test_the_unit_of_the_response_does_not_matter(data, fit, factor, shift):
    other = gp(F, data.assign(y=factor * data["y"] + shift))
    x = sample(F, 5)
    np.testing.assert_allclose((other.predictor.value(x) - shift) / factor, fit.predictor.value(x))
    assert other.rmse == pytest.approx(abs(factor) * fit.rmse)


def test_it_is_repeatable_in_any_order_of_the_rows(data, fit):
    assert gp(F, data) == fit != ml.fit(F, data, "y")
    x = sample(F, 5)
    np.testing.assert_allclose(gp(F, data[::-1]).predictor.value(x), fit.predictor.value(x), 1e-6)


def test_text_levels_have_no_order(baked):
    at = pd.DataFrame({"a": 30, "b": 45, "c": 25, "oven": 175, "lot": ["old", "new", "trial"]})
    np.testing.assert_allclose(np.diff(baked.predict(at)), [3, -3], atol=0.7)


def test_a_setting_that_is_left_out_is_the_mean_over_its_values(baked):
    process = baked.predictor
    x = np.array([[0.3, 0.45, 0.25, np.nan, np.nan]])
    ovens = np.linspace(-1, 1, 101)[1::2]
    grid = np.array([[*x[0, :3], oven, lot] for oven in ovens for lot in (-1, 0, 1)])
    assert process.location(x)[0] == pytest.approx(process.location(grid).mean(), abs=0.01)
    variance = process.covariance(grid, grid).mean()
    assert process.spread(x).scale[0] ** 2 == pytest.approx(variance, rel=0.05)
    slopes = process.location_gradient(grid).mean(axis=0)[:3]
    np.testing.assert_allclose(process.location_gradient(x)[0, :3], slopes, atol=0.1)


def test_blocks_take_up_the_drift_between_rounds():
    day = np.arange(40) % 8
    drift = np.array([-2, 1, 0.5, 2, -1, -0.5, 1.5, -1.5])
    data = simulated(F, cliff, 40).assign(day=day)
    fit = gp(F, data.assign(y=data["y"] + drift[day]), blocks="day")
    assert error(fit, cliff) < 0.4
    assert 1 < fit.variance_components["block"] < 5
    assert fit.rmse < 0.4


def test_weights_count_only_in_proportion(data):
    weights = np.where(np.arange(30) == 3, 1e-4, 1)
    slipped = data.assign(y=data["y"] + 20 * (weights < 1), w=weights)
    fit = gp(F, slipped, weights="w")
    assert error(fit, cliff) < 0.5
    assert gp(F, slipped.assign(w=4 * weights), weights="w").rmse == pytest.approx(2 * fit.rmse)


def test_a_slip_is_named():
    data = simulated(F, bowl, 40)
    data.iloc[7, -1] += 4
    assert f"Far from what the others predict: row {data.index[7]}" in str(gp(F, data).explain())


def test_with_model_in_blends_of_one_composition_are_alike():
    oxides = pd.DataFrame(
        {"Si": [1, 0, 0.5, 0], "Al": [0, 1, 0.5, 0], "Ca": [0, 0, 0, 1]}, [*"abcd"]
    )
    region = ml.Region(dict.fromkeys("abcd", (0.05, 0.6)), properties=oxides)
    f = ml.Formulation(region, model_in=["Si", "Al", "Ca"])
    process = gp(f, simulated(f, lambda x: cliff(x @ oxides.to_numpy()), 25)).predictor
    twins = np.array([[0.3, 0.3, 0.1, 0.3], [0.1, 0.1, 0.5, 0.3]])
    assert np.ptp(process.location(twins)) < 1e-9
    step = 1e-5 * np.array([1, 0, 0, -1])
    change = (process.location(twins + step) - process.location(twins - step)) / 2
    np.testing.assert_allclose(process.location_gradient(twins) @ step, change, rtol=1e-4)


def test_a_region_narrowed_after_the_runs_still_learns_from_them(data):
    narrow = ml.Formulation(ml.Region({"a": (29, 31), "b": (44, 46), "c": (24, 26)}, total=100))
    assert error(gp(narrow, data), cliff) < 0.5


def test_effects_are_the_changes_along_the_traces():
    data = simulated(F, bowl, 30, noise=0.05)
    ordinary = ml.fit(F, data, "y").effects()
    np.testing.assert_allclose(gp(F, data).effects()["effect"], ordinary["effect"], atol=0.15)


@pytest.mark.parametrize("name", ["coefficients", "anova", "equation", "box_cox", "reduce"])
def test_what_has_no_meaning_says_so(fit, name):
    with pytest.raises(ValueError, match="Gaussian process, which has no"):
        getattr(fit, name)()


def test_unsuitable_runs_are_refused(data):
    with pytest.raises(ValueError, match="at least 3 different runs, and these data have 2"):
        gp(F, data.iloc[[0, 1, 0, 1]].reset_index(drop=True))
    with pytest.raises(ValueError, match="same value of 'y'"):
        gp(F, data.assign(y=0.1))
    with pytest.raises(LimitError, match="at most 1,000 runs"):
        gp(F, simulated(F, bowl, 1001))


def test_names_stay_text_in_the_display():
    f = ml.Formulation(ml.Region({"<b>a": (0, 1), "b": (0, 1)}))
    html = gp(f, simulated(f, lambda x: x[:, 0], 8))._repr_html_()
    assert "&lt;b&gt;a" in html
    assert "<b>a" not in html
