"""Logarithms, square roots and ratios in a model's terms."""

import math
import re

import numpy as np
import pytest

import mixlab as ml

REGION = ml.Region(
    {"cement": (10, 20), "water": (6, 10), "sand": (70, 84), "fibre": (0, 2)}, total=100
)
LINEAR = list(REGION.names)
PROCESS = {"age": (1, 90), "dose": (0, 5), "mould": ["steel", "wood"]}
# Each term, as a function of a table of proportions and of settings in their own units.
TERMS = {
    "water/cement": lambda t: t.water / t.cement,
    "water^2/cement^2": lambda t: (t.water / t.cement) ** 2,
    "sqrt(fibre)": lambda t: np.sqrt(t.fibre),
    "log(water)": lambda t: np.log(t.water),
    "log(age)": lambda t: np.log(t.age),
    "log(age)^2": lambda t: np.log(t.age) ** 2,
    "water/cement*log(age)": lambda t: t.water / t.cement * np.log(t.age),
    "sqrt(dose)": lambda t: np.sqrt(t.dose),
    "1/sqrt(age)": lambda t: t.age**-0.5,
    "dose/age": lambda t: t.dose / t.age,
    "dose*log(water)": lambda t: (t.dose / 2.5 - 1) * np.log(t.water),
    "log(age)*mould[steel]": lambda t: np.log(t.age) * np.where(t.mould == "steel", 1, -1),
}
F = ml.Formulation(REGION, [*LINEAR, *TERMS], process=PROCESS)


def runs(n, seed=0):
    return F.to_table(F.domain.sample(n, np.random.default_rng(seed)))


def by_hand(table):
    shares = table.assign(**table[LINEAR] / 100)
    return np.column_stack([shares[LINEAR], *(term(shares) for term in TERMS.values())])


@pytest.fixture(scope="module")
def fit():
    data = runs(80)
    noise = np.random.default_rng(1).normal(size=len(data))
    return ml.fit(F, data.assign(y=by_hand(data) @ np.arange(16) + 0.01 * noise), "y")


def test_the_matrix_and_its_gradient():
    x = F.domain.sample(30, np.random.default_rng(0))
    np.testing.assert_allclose(F.model.matrix(x), by_hand(F.to_table(x)), rtol=1e-7)
    weights = np.random.default_rng(1).normal(size=16)
    steps = 1e-8 * np.eye(7)[:6]
    changes = [(F.model.matrix(x + h) - F.model.matrix(x - h)) @ weights / 2e-8 for h in steps]
    np.testing.assert_allclose(F.model.gradient(x, weights).T[:6], changes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        *((label, label) for label in TERMS),
        ("water * 1/cement", "water/cement"),
        ("(water / cement)²", "water^2/cement^2"),
        ("sand/(water*cement)", "sand/water/cement"),
        ("LN( `age` ):water", "log(age)*water"),
        ("age/cement", "age*1/cement"),  # the age is coded here
    ],
)
def test_labels_read_back(typed, label):
    model = F.replace(model=[typed]).model
    assert model.terms == (label,)
    assert F.replace(model=[label]).model.columns == model.columns


@pytest.mark.parametrize("name", ["a/b", "log(a)", "a/b/c", "oil (a/b)"])
def test_a_name_may_look_like_such_a_term(name):
    region = ml.Region(dict.fromkeys(["a", "b", "c", name], (0.1, 1)))
    typed = [name, "`a`/`b`", "`a`/`b`/`c`", "log(`a`)", f"log(`{name}`)", f"`{name}`/c"]
    model = ml.Formulation(region, typed).model
    assert len(set(model.terms)) == 6
    assert ml.Formulation(region, model.terms).model.columns == model.columns


def test_mean_variance_matches_a_large_sample():
    design = ml.Design(F, runs(40))
    inverse = np.linalg.inv(by_hand(design.to_frame()).T @ by_hand(design.to_frame()))
    g = by_hand(runs(100_000, seed=5))
    variances = 40 * ((g @ inverse) * g).sum(axis=1)
    error = variances.std() / np.sqrt(len(g))
    assert ml.evaluate(F, design)["mean_spv"] == pytest.approx(variances.mean(), abs=5 * error)


def test_a_setting_is_averaged_over_its_own_unit():
    model = F.replace(model=["log(age)", "1/age", "sqrt(dose)"]).model
    means = model.averaged_matrix(np.array([[0.15, 0.08, 0.76, 0.01, np.nan, np.nan, np.nan]]))
    exact = [(90 * math.log(90) - 89) / 89, math.log(90) / 89, 2 / 3 * math.sqrt(5)]
    np.testing.assert_allclose(means[0], exact, rtol=1e-9)


def test_the_best_design_in_a_logarithm_has_its_middle_at_the_geometric_mean():
    f = F.replace(model=["1", "log(age)", "log(age)^2"], process={"age": (1, 100)})
    ages = ml.optimal_design(f, 3, effort="quick").to_frame()["age"]
    np.testing.assert_allclose(sorted(ages), [1, 10, 100], rtol=0.02)


def test_terms_that_the_levels_cannot_tell_apart_are_dropped():
    with pytest.warns(UserWarning, match=r"log\(age\) cannot be told apart"):
        f = F.replace(model=[*LINEAR, "age", "log(age)"], process={"age": [7, 28]})
    assert f.model.dropped == ("log(age)",)


def test_coefficients_in_amounts_give_the_same_surface(fit):
    table = fit.coefficients_in("amounts")["estimate"]
    data = runs(10, seed=3)
    further = {"dose": lambda t: t.dose / 2.5 - 1}  # from the shift of log(water)
    columns = {name: data[name] for name in LINEAR}
    columns |= {label: term(data) for label, term in (TERMS | further).items()}
    total = sum(size * columns[label] for label, size in table.items())
    np.testing.assert_allclose(total, fit.predict(data), rtol=1e-8)


def test_pseudo_components_allow_functions_of_settings_only(fit):
    with pytest.raises(ValueError, match="logarithm or the root of a component"):
        fit.coefficients_in("pseudo")
    data = runs(20)
    data["y"] = data["cement"] + 3 * np.log(data["age"])
    table = ml.fit(F.replace(model=[*LINEAR, "log(age)"]), data, "y").coefficients_in("pseudo")
    np.testing.assert_allclose(table["estimate"], [24, 10, 10, 10, 3])


def test_the_equation_gives_the_prediction(fit):
    run = runs(1, seed=2).iloc[0]
    text = fit.equation(list(F.names))[1:].replace("^", "**")
    text = re.sub(r'EXACT\(LOWER\(TRIM\(mould\)\),("\w+")\)', r"(mould==\1)", text)
    functions = {"LN": math.log, "SQRT": math.sqrt}
    value = eval(text.partition("+IF(")[0], functions | run.to_dict())
    assert value == pytest.approx(fit.predict(run))


def test_reduce_keeps_the_parents_of_a_product():
    data = runs(60)
    noise = np.random.default_rng(1).normal(size=len(data))
    data["y"] = data["water"] / data["cement"] * np.log(data["age"]) + 0.01 * noise
    terms = [*LINEAR, "water/cement", "log(age)", "water/cement*log(age)"]
    reduced = ml.fit(F.replace(model=[*terms, "sqrt(dose)"]), data, "y").reduce("p", level=1e-6)
    assert reduced.formulation.model.terms == tuple(terms)


def test_dosing_that_reaches_zero_leaves_scores_finite():
    f = F.replace(tolerance=ml.Tolerance({"fibre": 0.5, "age": 2, "dose": 0.5}, repair="rescale"))
    design = ml.optimal_design(f, 20, effort="quick", rng=0)
    assert np.isfinite(ml.evaluate(f, design, k=200, rng=0)).all()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("log(fibre)", "logarithm of 'fibre', which can be 0 in this region.*lower bound above 0"),
        ("log(dose)", "logarithm of 'dose', which can be 0 among its settings, 0 to 5"),
        ("age/dose", "divides by 'dose', which can be 0"),
        ("1/sqrt(fibre)", "divides by 'fibre'"),
        ("sqrt(air)", "square root of 'air', which can be -5.*0 or more"),
        ("log(mould)", "text levels"),
        ("log(agee)", "Did you mean 'age'"),
        ("log(water/cement)", "takes one name"),
        ("water/(cement + sand)", "is a sum"),
        ("exp(age)", "no known function"),
        ("sqrt(age)^2", "multiplied by itself"),
        ("log(age", "not a component"),
    ],
)
def test_bad_terms(term, message):
    with pytest.raises(ValueError, match=message):
        F.replace(model=[term], process=PROCESS | {"air": (-5, 30)})


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("age", 0, "logarithm of 'age', which is 0"), ("dose", -1, "root of 'dose', which is -1")],
)
def test_a_run_without_a_value_is_named(fit, column, value, message):
    data = runs(40).assign(run=range(101, 141), y=1.0).set_index("run")
    data.loc[107, column] = value
    with pytest.raises(ValueError, match=f"{message} in run 107"):
        ml.fit(F, data, "y")
    with pytest.raises(ValueError, match=f"{message} in run 107"):
        fit.predict(data)
    with pytest.raises(ValueError, match=f"{message} in run 7"):
        ml.optimal_design(F, 45, existing=data.drop(columns="y"))
