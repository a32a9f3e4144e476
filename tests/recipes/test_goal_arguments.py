"""Constraints that name settings, lists in other forms, and goals and fits as values."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

REGION = ml.Region({"base": (50, 100), "lime": (0, 20), "cured resin": (0, 20)}, total=100)


def fitted(low=-20, high=-5, name="t", **options):
    """A response that rises with both additives, and with one setting."""
    f = ml.Formulation(REGION, "linear", process={name: (low, high)})
    data = f.to_table(f.domain.sample(60, np.random.default_rng(0))).assign(day=np.arange(60) % 4)
    y = data.eval("300 + 2 * lime + `cured resin`") + data[name] / 10
    return ml.fit(f, data.assign(y=y + np.cos(np.arange(60)) / 100), "y", **options)


def best(fit, constraints, **options):
    return ml.best_blend(ml.Goal(fit, "max", 200, 400), constraints=constraints, **options)


@pytest.mark.parametrize(
    ("span", "text", "lime", "t"),
    [
        ((-20, -5), "lime / t >= -0.5", 10, -20),
        ((-20, -5), "-0.5 <= lime / t <= -0.1", 10, -20),
        ((-20, -5), "lime / (0 - t) <= 0.5", 10, -20),
        ((-20, -5), "lime / t >= 0", 0, -5),
        ((-20, -5), "100 / t >= -10", 20, -10),
        ((5, 20), "lime / t <= 0.5", 10, 20),
        ((5, 20), "t / (lime - 30) >= -0.25", 10, 5),
    ],
)
def test_a_ratio_holds_whatever_the_sign_of_its_denominator(span, text, lime, t):
    assert best(fitted(*span), [text])[["lime", "t"]].tolist() == pytest.approx([lime, t], abs=1e-4)


def test_a_denominator_that_changes_sign_is_refused_unless_it_is_held():
    fit = fitted(-20, 20)
    for text in "lime / t >= -0.5", "t / (lime - 10) <= 1":
        with pytest.raises(ValueError, match="denominator runs from -"):
            best(fit, [text])
    assert best(fit, ["lime / t >= -0.5"], hold={"t": -10})["lime"] == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize(
    "rule", ["at most 1 of lime, `cured resin`", "Exactly one of lime, `cured resin`"]
)
def test_a_rule_may_contain_the_name_of_a_setting(rule):
    assert best(fitted(), [rule, "t <= -10"])[:4].tolist() == pytest.approx([80, 20, 0, -10])


def test_a_percentage_is_of_the_total_and_does_not_apply_to_a_setting():
    fit = fitted()
    assert best(fit, ["lime <= 12%"])["lime"] == pytest.approx(12)
    named_alike = fitted(name="cure")
    assert best(named_alike, ["`cured resin` <= 7%"])["cured resin"] == pytest.approx(7)
    with pytest.raises(ValueError, match="Cannot use the constraint"):
        best(fit, ["t <= -10%"])


@pytest.mark.parametrize(
    "kind", [tuple, np.array, pd.Index, pd.Series, lambda items: dict.fromkeys(items).keys()]
)
def test_any_sequence_serves_as_a_list(kind):
    f, data = ml.cases.yarn()
    goal = ml.Goal(ml.fit(f, data, "elongation"), "max", 10, 20)
    most = pd.Series({"elongation": 5})
    found = ml.best_blend(kind([goal]), constraints=kind(["x3 <= 0.5"]), max_std_error=most)
    assert found["x3"] == pytest.approx(0.5)
    orders = ml.compare_models(f, data, "elongation", models=kind(["linear", "quadratic"]))
    assert orders["terms"].to_dict() == {"linear": 3, "quadratic": 6}
    terms = ml.compare_models(f, data, "elongation", models={"own": kind(["x1", "x2", "x3"])})
    assert terms["r2"]["own"] == pytest.approx(orders["r2"]["linear"])


@pytest.mark.filterwarnings("ignore:This recipe sits on")
def test_fits_and_goals_are_values():
    fit = fitted(blocks="day", transform=["logit", 0, 900])
    again = fitted(blocks="day", transform=("logit", 0, 900))
    goal = ml.Goal(fit, "max", 200, 400)
    pairs = [(fit, again), (fit.reduce(), again.reduce()), (goal, ml.Goal(again, "max", 200, 400))]
    for one, other in pairs:
        copy = pickle.loads(pickle.dumps(one))
        assert copy == one == other and len({copy, one, other}) == 1 and repr(copy) == repr(one)
    assert ml.best_blend([goal, ml.Goal(again, "within", upper=330)])["y"] == pytest.approx(330)
    f, data = ml.cases.yarn()
    plain = ml.fit(f, data, "elongation")
    others = [
        plain.reduce(),
        ml.fit(f, data, "elongation", transform="log"),
        ml.fit(f, data[1:], "elongation"),
        ml.fit(f, data.eval("elongation = elongation + 1"), "elongation"),
        ml.fit(f.replace(model="linear"), data, "elongation"),
    ]
    assert len({plain, *others}) == 6 and plain not in others
