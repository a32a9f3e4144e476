import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from scipy import stats

import mixlab as ml

TRIANGLE = ml.Region({"a": (10, 70), "b": (10, 70), "c": (0, 50)}, total=100)


def fitted(f, truth, runs=30):
    data = ml.space_filling(f, runs)
    return ml.fit(f, data.assign(y=truth(data) + np.random.default_rng(0).normal(size=runs)), "y")


@pytest.fixture(scope="module")
def fit():
    return fitted(ml.Formulation(TRIANGLE, "linear"), lambda x: 0.4 * x["a"])


def level_line(ax):
    """The blends along the contour of the chosen level."""
    (line,) = [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]
    return ax.transProjection.inverted().transform(line.get_paths()[0].vertices)


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_line_is_where_the_prediction_interval_touches_the_limit(fit, level):
    ax = ml.plots.design_space(ml.Goal(fit, "within", lower=15), level)
    table = fit.intervals(level_line(ax))
    t = (table["prediction"] - 15) / np.hypot(table["std_error"], fit.rmse)
    assert stats.t.cdf(t, 27) == pytest.approx(level, abs=0.03)
    assert key(ax) == [f"{100 * level:.0f} %"]


def test_dosing_error_moves_the_line_inwards_and_leaving_out_noise_moves_it_outwards(fit):
    spec = ml.Goal(fit, "within", lower=15)
    options = [{"noise": False}, {}, {"tolerance": ml.Tolerance({"a": 10})}]
    least_a = [level_line(ml.plots.design_space(spec, **each))[:, 0].mean() for each in options]
    assert np.diff(least_a).min() > 1


def test_the_star_carries_the_chance_that_in_spec_reports(fit):
    goals = [ml.Goal(fit, "within", lower=15), ml.Goal("3 a + b", "min")]
    recipe = ml.best_blend(goals, in_spec=0.8)
    ax = ml.plots.design_space(goals, in_spec=0.8, at=recipe)
    assert key(ax)[1] == f"recipe {100 * recipe['in_spec']:.1f} %"


@pytest.mark.parametrize(("limit", "words"), [(99, "below 90 %"), (-99, "90 % or more")])
def test_a_map_without_a_line_says_why(fit, limit, words):
    assert words in ml.plots.design_space(ml.Goal(fit, "within", lower=limit)).get_title()


def test_a_line_of_blends_gets_a_curve_at_the_given_setting():
    region = ml.Region({"a": (0, 1), "$b$": (0, 1)})
    f = ml.Formulation(region, "linear", process={"supplier": ["north", "south"]})
    fit = fitted(f, lambda x: 10 * x["a"] + 3 * (x["supplier"] == "south"))
    spec = ml.Goal(fit, "within", lower=6)
    for supplier in "north", "south":
        ax = ml.plots.design_space(spec, at={"supplier": supplier})
        a, chances = ax.lines[0].get_xydata()[::40].T
        blends = pd.DataFrame({"a": a, "$b$": 1 - a, "supplier": supplier})
        assert chances == pytest.approx(ml.in_spec(spec, blends)["all"].to_numpy(), abs=0.02)


def test_the_slice_is_that_of_contours_under_rules():
    region = ml.Region(dict.fromkeys("abcde", (0, 80)), ["at most 2 of c, d, e"], total=100)
    fit = fitted(ml.Formulation(region, "linear"), lambda x: 0.4 * x["a"])
    spec = ml.Goal(fit, "within", lower=15)
    where = {"components": ["a", "b", "d"], "at": {"c": 10, "e": 0}}
    ax = ml.plots.design_space(spec, **where)
    assert ax.get_tlim() == ml.plots.contours(fit, **where).get_tlim()
    assert level_line(ax).sum(axis=1) == pytest.approx(90)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"in_spec": 90}, "between 0 and 1"),
        ({"in_spec": "max"}, "finite number"),
        ({"tolerance": {"a": 1}}, "Tolerance"),
        ({"components": ["a", "b"]}, "three components"),
    ],
)
def test_bad_input_is_named(fit, options, words):
    with pytest.raises(ValueError, match=words):
        ml.plots.design_space(ml.Goal(fit, "within", lower=15), **options)
