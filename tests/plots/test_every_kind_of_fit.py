"""The plots of a fit show what the fit itself reports, whatever its kind."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy.special import expit

import mixlab as ml

pytestmark = pytest.mark.filterwarnings("ignore:The variance of")  # overdispersion, by chance

PROPERTIES = pd.DataFrame({"lime": [80, 10, 0], "silica": [5, 60, 95]}, list("abc"))
REGION = ml.Region(dict.fromkeys("abc", (0, 100)), total=100, properties=PROPERTIES)
PLAIN = ml.Formulation(REGION, "linear", process={"oven": (150, 200)}, process_model="additive")
KINDS = {
    "least squares": (PLAIN, "y", {}, "y"),
    "transformed": (PLAIN, "y", {"transform": "log"}, "y"),
    "composition": (PLAIN.replace(model_in=["lime", "silica"]), "y", {}, "y"),
    "process": (PLAIN, "y", {"method": "gp"}, "y"),
    "jars": (PLAIN, "good", {"family": "binomial", "trials": 6}, "chance of good"),
    "words": (PLAIN, "stable", {"family": "binomial"}, "chance of stable = yes"),
    "counts": (PLAIN, "cracks", {"family": "poisson"}, "rate of cracks"),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    runs = ml.space_filling(PLAIN, 60)
    trend = (runs["a"] - 30) / 40 + (runs["oven"] - 175) / 100
    return runs.assign(
        y=10 + 3 * trend + rng.normal(0, 0.3, 60),
        good=rng.binomial(6, expit(trend)),
        stable=np.where(rng.random(60) < expit(trend), "yes", "no"),
        cracks=rng.poisson(np.exp(1 + trend)),
    )


@pytest.fixture(scope="module", params=KINDS)
def kind(request, data):
    f, response, options, name = KINDS[request.param]
    return ml.fit(f, data, response, **options), name


def test_each_run_lies_at_its_prediction_and_its_result(kind, data):
    fit, name = kind
    ax = ml.plots.predicted(fit)
    across, up = ax.collections[0].get_offsets().T
    table = fit.diagnostics
    assert across.data == pytest.approx(np.asarray(table.get("left_out", fit.predict(data))))
    assert up.data == pytest.approx(table["observed"].to_numpy())
    assert ax.get_xlim() == ax.get_ylim()
    assert name in ax.get_xlabel()
    residuals = ml.plots.residuals(fit).collections[0].get_offsets()
    assert residuals.data == pytest.approx(np.c_[across, table["studentized"]])


def test_maps_and_lines_are_on_the_scale_of_the_predictions(kind):
    fit, name = kind
    ax = ml.plots.contours(fit, at={"oven": 160})
    assert ax.get_title() == f"predicted {name}"
    (bands,) = [c for c in ax.collections if isinstance(c, ContourSet)]
    corners = fit.predict(pd.DataFrame(100 * np.eye(3), columns=list("abc")).assign(oven=160))
    assert bands.zmax == pytest.approx(corners.max(), rel=0.05)
    at = {"a": 40, "b": 30, "c": 30, "oven": 150}
    ax = ml.plots.process(fit, at=at)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(fit.predict(at))
    assert ax.get_ylabel() == ml.plots.traces(fit).get_ylabel() == f"predicted {name}"


def test_a_slip_is_named(data):
    slipped = data.assign(y=data["y"] + 5 * (data.index == 17))
    ax = ml.plots.predicted(ml.fit(PLAIN, slipped, "y"), ax=Figure().add_subplot())
    assert "run 17" in [text.get_text() for text in ax.texts]


def test_single_results_are_pooled_and_marked(data):
    fit = ml.fit(PLAIN, data, "stable", family="binomial")
    chances, shares = ml.plots.predicted(fit).lines[0].get_xydata().T
    assert len(chances) == 7
    assert shares.mean() == pytest.approx((data["stable"] == "yes").mean(), abs=0.03)
    dots = {dots.get_label(): dots for dots in ml.plots.contours(fit).collections}
    blends = data.round(6).groupby(list("abc"))["stable"].agg(lambda s: (s == "yes").all())
    assert len(dots["successes"].get_offsets()) == pytest.approx(blends.sum(), abs=3)


def filled(ax, place):
    """The blends around the filled contours in that place of the drawing order."""
    bands = [c for c in ax.collections if isinstance(c, ContourSet) and c.filled][place]
    return ax.transProjection.inverted().transform(bands.get_paths()[0].vertices)


def test_a_goal_without_limits_is_mapped_where_the_others_are_met(data):
    fit = ml.fit(PLAIN, data, "y")
    goals = [ml.Goal(fit, "within", lower=11), ml.Goal("3 a + b", "min")]
    ax = ml.plots.contours(goals, at={"oven": 175})
    assert ax.get_title() == "3 a + b"
    grey = pd.DataFrame(filled(ax, 1), columns=list("abc")).clip(lower=0).assign(oven=175)
    assert fit.predict(grey).max() == pytest.approx(11)
    with pytest.raises(ValueError, match="No goal has a limit"):
        ml.plots.overlay(ml.Goal(fit, "max"))


def test_the_limit_of_a_ratio_is_exact_even_where_its_denominator_is_zero(data):
    goals = [ml.Goal(ml.fit(PLAIN, data, "y"), "max"), ml.Goal("a / b", "within", upper=0.5)]
    a, b, _ = filled(ml.plots.overlay(goals), 0).T
    assert (a - 0.5 * b).max() == pytest.approx(0, abs=1e-4)
    goals = [ml.Goal(goals[0].fit, "within", lower=0), ml.Goal("a / b", "min")]
    (bands,) = [c for c in ml.plots.contours(goals).collections if isinstance(c, ContourSet)]
    assert bands.levels[-1] < 100
