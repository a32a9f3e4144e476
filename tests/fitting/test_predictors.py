"""Every kind of fit meets the contract of a Predictor, and its users ask for nothing more."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mixlab as ml
from mixlab.fitting.predictor import Observations, Predictor, Spread
from mixlab.fitting.transforms import Transform

REGION = ml.Region({"a": (10, 70), "b": (10, 70), "c": (5, 40)}, total=100)
BLENDS = ml.Formulation(REGION)
BAKED = BLENDS.replace(
    process={"oven": (150, 200), "lot": ["old", "new"]}, process_model="additive"
)
PEAK = np.array([0.45, 0.35, 0.2])


def simulated(f, n=40):
    rng = np.random.default_rng(0)
    x = f.domain.sample(n, rng)
    day = np.arange(n) % 5
    y = 20 - 60 * ((x[:, :3] - PEAK) ** 2).sum(axis=1) + x[:, 3:].sum(axis=1)
    return f.to_table(x).assign(day=day, y=y + rng.normal(0, 0.4, n) + rng.normal(0, 0.5, 5)[day])


def fitted(f, **options):
    data = simulated(f)
    return ml.fit(f, data if "blocks" in options else data.drop(columns="day"), "y", **options)


def weighted(**options):
    data = simulated(BLENDS).drop(columns="day").assign(w=np.arange(40) % 3 + 1)
    return ml.fit(BLENDS, data, "y", weights="w", **options)


def counted(family):
    rng = np.random.default_rng(0)
    data = simulated(BLENDS).drop(columns="day")
    y = data["y"]
    if family == "poisson":
        return ml.fit(BLENDS, data.assign(y=rng.poisson(np.exp(y / 4 - 2))), "y", family=family)
    passed = rng.binomial(10, expit((y - y.mean()) / 2))
    return ml.fit(BLENDS, data.assign(y=passed), "y", family=family, trials=10)


class Hill(Predictor):
    """No fit at all: a bell around PEAK, known to within a fixed normal error."""

    formulation = BLENDS
    response = "height"
    transform = Transform()
    df = np.inf

    def __init__(self):
        x = REGION.sample(8, 0) / 100
        self.runs = Observations(labels=pd.RangeIndex(8), coded=x, observed=self.location(x))

    def location(self, x):
        return 10 * np.exp(-20 * ((x - PEAK) ** 2).sum(axis=-1))

    def location_gradient(self, x):
        return -40 * (x - PEAK) * self.location(x)[..., None]

    def spread(self, x, new_runs=0):
        scale = np.hypot(0.3, 0.4 / np.sqrt(new_runs) if new_runs else 0)
        return Spread(np.full(x.shape[:-1], scale), np.full(x.shape[:-1], np.inf))

    def covariance(self, x, others):
        return np.full((len(x), len(others)), 0.3**2)


KINDS = {
    "least squares": lambda: fitted(BLENDS).predictor,
    "settings": lambda: fitted(BAKED).predictor,
    "blocks": lambda: fitted(BAKED, blocks="day").predictor,
    "log": lambda: fitted(BLENDS, transform="log").predictor,
    "inverse": lambda: fitted(BLENDS, transform="inverse").predictor,
    "reduced": lambda: fitted(BAKED).reduce().predictor,
    "weights": lambda: weighted().predictor,
    "chance": lambda: counted("binomial").predictor,
    "rate": lambda: counted("poisson").predictor,
    "gp with weights": lambda: weighted(method="gp").predictor,
    "gp": lambda: fitted(BLENDS, method="gp").predictor,
    "gp with settings and blocks": lambda: fitted(BAKED, blocks="day", method="gp").predictor,
    "gp of a log": lambda: fitted(BLENDS, transform="log", method="gp").predictor,
    "made up": Hill,
}


@cache
def built(kind):
    return KINDS[kind]()


@pytest.fixture(params=KINDS)
def predictor(request):
    return built(request.param)


@pytest.fixture
def x(predictor):
    return predictor.formulation.domain.sample(6, np.random.default_rng(1))


def test_it_is_a_predictor_that_knows_its_runs(predictor):
    assert isinstance(predictor, Predictor)
    runs = predictor.runs
    assert runs.coded.shape == (len(runs.labels), predictor.formulation.domain.width)
    assert np.corrcoef(predictor.value(runs.coded), runs.observed)[0, 1] > 0.5


def test_results_have_the_shape_of_the_runs(predictor, x):
    for method in predictor.value, predictor.std_error:
        np.testing.assert_allclose(method(x.reshape(2, 3, -1)), method(x).reshape(2, 3))
        np.testing.assert_allclose(method(x[0]), method(x)[0])
    assert predictor.gradient(x.reshape(2, 3, -1)).shape == (2, 3, x.shape[1])
    assert predictor.interval(x.reshape(2, 3, -1)).shape == (2, 2, 3)


def test_the_gradient_is_that_of_the_value(predictor, x):
    domain = predictor.formulation.domain
    for direction in 1e-5 * domain.axes.T:
        change = (predictor.value(x + direction) - predictor.value(x - direction)) / 2
        np.testing.assert_allclose(predictor.gradient(x) @ direction, change, rtol=1e-4, atol=1e-11)


def test_intervals_nest_around_the_value(predictor, x):
    narrow = predictor.interval(x, 0.5)
    mean = predictor.interval(x)
    one = predictor.interval(x, new_runs=1)
    lower = [one[0], mean[0], narrow[0]]
    upper = [narrow[1], mean[1], one[1]]
    scales = [predictor.spread(x, new_runs).scale for new_runs in (0, 4, 1)]
    assert (np.diff(scales, axis=0) >= 0).all()
    assert (np.diff([*lower, predictor.value(x), *upper], axis=0) >= 0).all()
    np.testing.assert_allclose(np.ptp(mean, axis=0), 4 * predictor.std_error(x), rtol=0.35)


def test_the_covariance_agrees_with_the_spread(predictor, x):
    covariance = predictor.covariance(x, x)
    np.testing.assert_allclose(np.diag(covariance), predictor.spread(x).scale ** 2)
    np.testing.assert_allclose(predictor.covariance(x[:2], x), covariance[:, :2].T)


def test_the_noise_is_what_a_new_run_adds(predictor, x):
    noise = predictor.noise(x)
    assert noise.shape == (len(x),)
    assert (noise > 0).all()
    if getattr(predictor.runs, "family", None) is None:  # a count has no interval of its own
        total = predictor.spread(x).scale ** 2 + noise
        np.testing.assert_allclose(total, predictor.spread(x, 1).scale ** 2)


def test_each_run_has_a_residual_that_rises_with_its_response(predictor):
    residuals = predictor.residuals()
    runs = predictor.runs
    assert residuals.shape == runs.observed.shape
    if residuals.any():
        errors = runs.observed - predictor.value(runs.coded)
        sign = 1 if predictor.transform.rising else -1
        assert np.corrcoef(residuals, sign * errors)[0, 1] > 0.3  # blocks may be taken out


def test_samples_agree_with_the_intervals_and_are_joint(predictor, x):
    twice = np.r_[x, x[:1]]
    samples = predictor.samples(twice, 20_000, np.random.default_rng(0))
    lower, upper = predictor.interval(twice, 0.9)
    np.testing.assert_allclose((samples < lower).mean(axis=0), 0.05, atol=0.007)
    np.testing.assert_allclose((samples > upper).mean(axis=0), 0.05, atol=0.007)
    np.testing.assert_allclose(samples[:, 0], samples[:, -1], rtol=1e-3)


def test_a_setting_that_is_left_out_is_averaged_over(predictor, x):
    q = predictor.formulation.domain.q
    x[:, q:] = np.nan
    assert np.isfinite(predictor.interval(x)).all()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "made up"])
def test_it_survives_pickling(kind):
    predictor = built(kind)
    again = pickle.loads(pickle.dumps(predictor))
    np.testing.assert_array_equal(
        *(each.value(predictor.runs.coded) for each in (again, predictor))
    )


def test_least_squares_samples_have_the_textbook_correlation():
    fit = fitted(BLENDS)
    x = REGION.sample(4, 2) / 100
    rows = BLENDS.model.matrix(x)
    matrix = BLENDS.model.matrix(fit.predictor.runs.coded)
    covariance = fit.rmse**2 * rows @ np.linalg.inv(matrix.T @ matrix) @ rows.T * 34 / 32
    samples = fit.predictor.samples(x, 200_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(samples.T), covariance, atol=0.02 * covariance.max())


def test_a_made_up_predictor_goes_through_goals_and_plots():
    hill = Hill()
    best = ml.best_blend(ml.Goal(hill, "max", 0, 12), max_std_error=0.5)
    np.testing.assert_allclose(best[["a", "b", "c", "height"]], [45, 35, 20, 10], atol=1e-3)
    mixed = [ml.Goal(hill, "within", 9), ml.Goal(fitted(BLENDS), "min", 0, 30)]
    with pytest.warns(ml.MixlabWarning, match="sits on the lower limit"):
        assert ml.best_blend(mixed)["height"] == pytest.approx(9)
    assert ml.plots.contours(hill, at=best).get_title() == "predicted height"
    assert ml.plots.overlay(mixed).get_title() == "where all goals are met"
    lines = ml.plots.traces(hill, at=best).get_lines()
    assert max(np.max(line.get_ydata()) for line in lines) == pytest.approx(10, abs=0.05)
