"""No result depends on the response's unit, and coefficients stay on the documented scale."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import mixlab as ml

pytestmark = pytest.mark.filterwarnings("ignore:The best blend")

REGION = ml.Region({"a": (10, 60), "b": (20, 65), "c": (5, 50)}, total=100)
F = ml.Formulation(REGION)
POWERS = {None: 1, "sqrt": 0.5, "inverse": -1, "log": 0, "logit": 0}


def densities(seed=0):
    """Simulated, and varying little, so that Box-Cox powers are large."""
    rng = np.random.default_rng(seed)
    blends = REGION.sample(14, rng)[np.arange(20) % 14]
    data = pd.DataFrame(blends, columns=list("abc")).assign(day=np.arange(20) % 4)
    noise = 2 * rng.normal(size=20) + 3 * rng.normal(size=4)[data["day"]]
    return data.assign(y=data.eval("2.3 + (a * b / 20 - c) / 1000") + noise / 1000)


def results(unit, transform, blocks):
    """Everything that a fit says, converted back to the unit 1."""
    data = densities()
    data["y"] *= unit
    spec = ("logit", 2 * unit, 3 * unit) if transform == "logit" else transform
    fit = ml.fit(F, data, "y", blocks=blocks, transform=spec)
    stretch = unit ** POWERS.get(transform, transform)
    reduced = fit.reduce()
    cells = dict(zip(["A2", "B2", "C2"], data.iloc[0], strict=False))
    by_formula = eval(fit.equation()[1:].replace("^", "**"), {"EXP": np.exp, "MAX": max}, cells)
    assert by_formula == pytest.approx(fit.predict(data)[0], rel=1e-9, abs=0)
    return {
        "predictions": fit.predict(data) / unit,
        "intervals": fit.intervals(data) / unit,
        "tests": fit.anova[["df", "F", "p_value"]],
        "squares": fit.anova[["sum_sq", "mean_sq"]] / stretch**2,
        "variances": fit.variance_components / stretch**2,
        "figures": [fit.r2, fit.r2_pred, fit.rmse / stretch],
        "studentized": fit.diagnostics["studentized"],
        "products": fit.coefficients["estimate"][3:] / stretch,
        "effects": fit.effects() / [stretch, stretch, 1],
        "Box-Cox": fit.box_cox(),
        "dropped": reduced.steps["p_value"],
        "reduced": reduced.predict(data) / unit,
        "best": fit.best_blend() / [1, 1, 1, unit],
    }


@pytest.mark.parametrize("blocks", [None, "day"])
@pytest.mark.parametrize("transform", [*POWERS, -12, -2, 0.3, 7])
def test_no_result_depends_on_the_unit(transform, blocks):
    expected = results(1.0, transform, blocks)
    for unit in 1e-9, 1e9:
        for name, found in results(unit, transform, blocks).items():
            # A maximum is flat, so its place is known to fewer digits than its height.
            tolerance = {"Box-Cox": (0, 1e-3), "best": (1e-4, 0)}.get(name, (1e-4, 0))
            assert_allclose(found, expected[name], *tolerance, err_msg=name)


@pytest.mark.parametrize("transform", [None, "log", -8])
def test_goals_do_not_depend_on_the_unit(transform):
    found = []
    for unit in 1e-9, 1e9:
        fit = ml.fit(F, densities().eval(f"y = y * {unit}"), "y", transform=transform)
        goals = [ml.Goal(fit, "max", 2.3 * unit, 2.5 * unit), ml.Goal("a", "min", 0, 100)]
        found.append(ml.best_blend(goals, max_std_error=0.003 * unit) / [1, 1, 1, unit, 1])
    assert_allclose(*found, rtol=1e-4)


@pytest.mark.parametrize("power", [0, -0.5, 2])
@pytest.mark.parametrize(
    "model", ["quadratic", ["1", "a", "b", "a*b"], ["a^2", "b^2", "c^2", "a*b", "a*c", "b*c"]]
)
def test_coefficients_are_on_the_documented_scale(model, power):
    f = F.replace(model=model)
    data = densities().eval("y = 40 * y")
    fit = ml.fit(f, data, "y", transform=power)
    values = stats.boxcox(data["y"], power)
    other = sm.OLS(values, f.model.matrix(data[list("abc")].to_numpy() / 100)).fit()
    assert_allclose(fit.coefficients[["estimate", "std_error"]], np.c_[other.params, other.bse])
    plain = ml.fit(f, data.assign(y=values), "y")
    for scale in "proportions", "amounts", "pseudo":
        assert_allclose(fit.coefficients_in(scale), plain.coefficients_in(scale), rtol=1e-6)
    assert_allclose(fit.anova, plain.anova, rtol=1e-6)
    assert fit.reduce().steps["aicc"][0] == pytest.approx(plain.reduce().steps["aicc"][0])
    assert fit.reduce().r2 > 0.9


@pytest.mark.parametrize("power", [-300, 300])
def test_a_power_past_the_range_of_doubles_still_predicts(power):
    data = densities().eval("y = 2400 + 10 * y")
    fit = ml.fit(F, data, "y", transform=power)
    assert_allclose(fit.predict(data), data["y"], atol=0.15)
    assert fit.r2 > 0.9 and "divide the response by about 2.4e+03" in repr(fit)


def test_a_model_without_a_constant_says_that_the_unit_matters():
    data = densities()
    models = {"small": ["a", "b"], "full": "quadratic"}
    with pytest.warns(ml.MixlabWarning, match="depends on the response's unit"):
        fit = ml.fit(F.replace(model=models["small"]), data, "y", transform="log")
    other = sm.OLS(np.log(data["y"]), data[["a", "b"]] / 100).fit()
    assert_allclose(fit.coefficients["estimate"], other.params)
    with pytest.warns(ml.MixlabWarning, match="'small'.*unit"):
        table = ml.compare_models(F, data, "y", models=models, transform="log")
    assert_allclose(table, ml.compare_models(F, data.eval("y = log(y)"), "y", models=models))


@pytest.mark.parametrize("transform", ["sqrt", 0.5, 0.3, 1, 2])
def test_the_end_of_a_scale_is_not_taken_for_certainty(transform):
    f = F.replace(model="linear")
    blends = [[30, 40, 30], [34, 40, 26], [30, 44, 26], [34, 36, 30], [32, 40, 28], [32, 40, 28]]
    data = pd.DataFrame(blends, columns=list("abc")).assign(y=[2, 25, 3, 22, 9, 11])
    fit = ml.fit(f, data, "y", transform=transform)
    table = fit.intervals(REGION.sample(200, 0))
    assert (table["prediction"] == 0).any()
    width = table["mean_upper"] - table["mean_lower"]
    assert (width > 0).all() and (width / table["std_error"]).between(1, 20).all()
    with pytest.raises(ValueError, match="Raise max_std_error"):
        ml.best_blend(ml.Goal(fit, "min", 0, 5), max_std_error=1e-4)
    with pytest.warns(ml.MixlabWarning, match="leaves the scale.*given as 0"):
        fit.best_blend("min")
