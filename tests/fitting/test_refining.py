"""Transforms, Box-Cox, reduction, and the other ways to state a fit."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mixlab as ml

REGION = ml.Region({"a": (10, 60), "b": (20, 65), "c": (5, 50)}, total=100)
PROCESS = {"oven": (-50, 200), "supplier": ["north", 'the "south"', "west"]}
PLAIN, BAKED = ml.Formulation(REGION), ml.Formulation(REGION, process=PROCESS)
MODELS = [
    "quadratic",
    "cubic",
    "special_quartic",
    "quartic",
    ["1", "a", "b", "a^2", "a:b"],
    ["a", "b", "c", "a*b*c", "a*oven", "b*c*supplier"],
    ["a", "b", "c", "1/a", "b/c"],
]


def simulated(f, seed=0, n=60, noise=0.05):
    rng = np.random.default_rng(seed)
    data = f.to_table(f.domain.sample(n, rng)).assign(day=np.arange(n) % 6)
    truth = data.eval("1 + a / 50 + a * b / 1000") + 0.3 * (data.get("supplier") == "west")
    errors = noise * (rng.normal(size=n) + rng.normal(size=6)[data["day"]])
    return data.assign(y=np.exp(truth + errors))


@pytest.mark.parametrize(
    ("transform", "forward", "back"),
    [
        ("log", np.log, np.exp),
        ("sqrt", np.sqrt, np.square),
        ("inverse", np.reciprocal, np.reciprocal),
        (
            ("logit", 1, 900),
            lambda y: np.log((y - 1) / (900 - y)),
            lambda t: 900 - 899 / (1 + np.exp(t)),
        ),
        (-0.25, lambda y: 4 - 4 * y**-0.25, lambda t: (1 - t / 4) ** -4),
    ],
)
@pytest.mark.filterwarnings("ignore:The best blend is far")
def test_a_transform_is_a_fit_of_the_transformed_column_brought_back(transform, forward, back):
    data = simulated(BAKED).assign(y=lambda d: 20 + np.log(d["y"]))
    fit = ml.fit(BAKED, data, "y", blocks="day", transform=transform)
    other = ml.fit(BAKED, data.assign(y=forward(data["y"])), "y", blocks="day")
    assert_allclose(fit.coefficients, other.coefficients, rtol=1e-4)
    ours, theirs = fit.intervals(data[:5]), other.intervals(data[:5])
    for pair in ["mean_lower", "mean_upper"], ["run_lower", "run_upper"], ["prediction"]:
        assert_allclose(ours[pair], np.sort(back(theirs[pair].to_numpy())))
    t, error = theirs["prediction"], theirs["std_error"]
    assert_allclose(ours["std_error"], abs(back(t + error) - back(t - error)) / 2, rtol=1e-3)
    assert_allclose(fit.diagnostics["observed"], data["y"])
    top = fit.best_blend("max")["y"]
    assert top >= fit.predict(data).max()
    assert ml.best_blend(ml.Goal(fit, 23, 22, 24))["y"] == pytest.approx(23)


def test_bad_transforms_are_refused():
    data = simulated(PLAIN)
    data.loc[7, "y"] = 0
    for transform in "log", "inverse", -1, ("logit", 0, 1e4):
        with pytest.raises(ValueError, match=r"above 0.*row 7"):
            ml.fit(PLAIN, data, "y", transform=transform)
    for transform in "cube", ("logit", 1, 0), np.log, np.ones(3):
        with pytest.raises(ValueError, match="transform must be"):
            ml.fit(PLAIN, data, "y", transform=transform)
    with pytest.raises(ValueError, match=r"Box-Cox needs.*row 7"):
        ml.fit(PLAIN, data, "y", transform="sqrt").box_cox()


@pytest.mark.parametrize("blocks", [None, "day"])
def test_box_cox_agrees_with_a_profile_likelihood(blocks, textbook_matrix):
    data = simulated(PLAIN, n=30)
    x, y = textbook_matrix(data[list("abc")].to_numpy() / 100), data["y"].to_numpy()
    same = np.equal.outer(*[data["day"].to_numpy()] * 2)

    def likelihood(power):
        def cost(eta):
            return -sm.GLS(stats.boxcox(y, power), x, np.eye(30) + eta * same).fit().llf

        least = optimize.minimize_scalar(cost, bounds=(0, 20)).fun if blocks else cost(0)
        return (power - 1) * np.log(y).sum() - least

    power, lower, upper = ml.fit(PLAIN, data, "y", blocks=blocks, transform="sqrt").box_cox()
    top = likelihood(power)
    assert top > max(likelihood(power - 1e-3), likelihood(power + 1e-3))
    assert_allclose([top - likelihood(lower), top - likelihood(upper)], 1.92073, rtol=1e-4)


@pytest.mark.parametrize("by", ["aicc", "bic"])
@pytest.mark.parametrize("seed", range(4))
def test_reduction_agrees_with_every_allowed_subset(by, seed):
    f, data = PLAIN.replace(model="special_cubic"), simulated(PLAIN, seed, 25)
    x, scores = f.model.matrix(data[list("abc")] / 100), {}
    for extra in [*(s for k in range(4) for s in combinations([3, 4, 5], k)), (3, 4, 5, 6)]:
        k, ols = 4 + len(extra), sm.OLS(np.log(data["y"]), x[:, [0, 1, 2, *extra]]).fit()
        penalty = k * np.log(25) if by == "bic" else 2 * k + 2 * k * (k + 1) / (24 - k)
        scores[tuple(f.model.terms[i] for i in (0, 1, 2, *extra))] = penalty - 2 * ols.llf
    reduced = ml.fit(f, data, "y", transform="log").reduce(by)
    assert reduced.formulation.model.terms == min(scores, key=scores.get)
    assert reduced.steps[by].iloc[-1] == pytest.approx(min(scores.values()))
    assert "optimistic" in str(reduced.explain()) and "a*b*c" in repr(reduced)


@pytest.mark.parametrize("by", ["aicc", "bic", "p"])
def test_reduction_keeps_hierarchy_and_a_text_variable_whole(by):
    data = simulated(BAKED)
    data["y"] *= np.exp((data["oven"] - 75) ** 2 / 3e4)
    reduced = ml.fit(BAKED, data, "y", blocks="day", transform="log").reduce(by)
    terms = reduced.formulation.model.terms
    assert {"a", "b", "c", "a*b", "oven^2", "a*oven", "b*oven", "c*oven"} <= set(terms)
    assert len(terms) < len(BAKED.model.terms)
    assert sum("north" in term for term in terms) == sum("south" in term for term in terms) > 0
    again = ml.fit(reduced.formulation, data, "y", blocks="day", transform="log")
    assert_allclose(reduced.coefficients, again.coefficients)


def in_python(formula, run):
    """What a spreadsheet would make of the formula, with the run in row 2."""
    text = re.sub(r'"(?:[^"]|"")*"', lambda m: repr(m[0][1:-1].replace('""', '"')), formula[1:])
    cells = {f"{letter}2": value for letter, value in zip("ABCDE", run, strict=False)}
    functions = {"EXP": np.exp, "MAX": max, "NA": lambda: np.nan, "OR": lambda *tests: any(tests)}
    functions |= {"IF": np.where, "EXACT": str.__eq__, "LOWER": str.lower, "TRIM": str.strip}
    return eval(text.replace("^", "**"), functions, cells)


@pytest.mark.parametrize("transform", ["log", "sqrt", "inverse", ("logit", -5, 900), -0.5])
def test_the_equation_undoes_the_transform(transform):
    data = simulated(PLAIN)
    fit = ml.fit(PLAIN, data, "y", transform=transform)
    assert in_python(fit.equation(), data.iloc[0]) == pytest.approx(fit.predict(data)[0])
    assert "*$F$1*b" in fit.equation({"a": "$F$1", "b": "b", "c": "c"})


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_every_scale_predicts_the_same_and_every_model_can_be_reduced(model):
    f, data = BAKED.replace(model=model), simulated(BAKED, n=90)
    fit = ml.fit(f, data, "y", blocks="day")
    amounts, wanted = data[list("abc")].to_numpy(), fit.predict(data)
    assert in_python(fit.equation(), data.iloc[3]) == pytest.approx(wanted[3], rel=1e-9)
    lower, upper = REGION.implied_bounds.to_numpy().T
    scales = {"amounts": amounts, "pseudo": (amounts - lower) / (100 - lower.sum())}
    scales["upper_pseudo"] = (upper - amounts) / (upper.sum() - 100)
    for scale, u in scales.items():
        if "1/a" in model and scale != "amounts":
            with pytest.raises(ValueError, match="inverse term"):
                fit.coefficients_in(scale)
            continue
        table = fit.coefficients_in(scale)
        other = f.replace(model=list(table.index)).model
        assert_allclose(
            other.matrix(np.c_[u, f.read(data)[1]]) @ table["estimate"], wanted, rtol=1e-9
        )
        assert model not in ("quadratic", "cubic", "quartic") or other.terms == f.model.terms
    assert fit.anova["df"]["linear blending"] == 2
    assert fit.reduce().formulation.model.terms[:3] == f.model.terms[:3]


def test_pseudo_coefficients_are_those_of_a_fit_to_pseudo_components():
    data = simulated(PLAIN)
    pseudo = pd.DataFrame(REGION.to_pseudo(data), columns=list("abc")).assign(y=data["y"])
    other = ml.fit(ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1)))), pseudo, "y")
    assert_allclose(
        ml.fit(PLAIN, data, "y").coefficients_in("pseudo"), other.coefficients, rtol=1e-7
    )


def test_an_inverse_term_names_the_run_with_none_of_its_component():
    data = simulated(PLAIN)
    data.loc[4, ["a", "b", "c"]] = 0, 60, 40
    f = PLAIN.replace(model=MODELS[-1])
    for call in lambda: ml.fit(f, data, "y"), lambda: ml.fit(f, data[5:], "y").predict(data):
        with pytest.raises(ValueError, match="divides by 'a', which is 0 in row 4"):
            call()


def test_effects_of_a_linear_model_have_their_closed_forms():
    f, data = ml.cases.yarn()
    fit = ml.fit(f.replace(model="linear"), data, "elongation")
    test = sm.OLS(data["elongation"], data[["x1", "x2", "x3"]]).fit().t_test(1.5 * np.eye(3) - 0.5)
    assert_allclose(fit.effects(), np.c_[test.effect, test.sd, test.pvalue])
    region = ml.Region({"a": (10, 100), "b": (20, 100), "c": (0, 100)}, total=100)
    fit = ml.fit(ml.Formulation(region, "linear"), simulated(PLAIN), "y")
    pseudo = fit.coefficients_in("pseudo")["estimate"]
    assert_allclose(fit.effects("piepel")["effect"], (1.5 * np.eye(3) - 0.5) @ pseudo)
