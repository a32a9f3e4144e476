"""The chance of being in spec and its uses, against closed forms and plain simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mixlab as ml
from mixlab.common.errors import InputError
from mixlab.recipes.correlation import residual_correlation
from mixlab.recipes.desirability import LogDesirability
from mixlab.recipes.goals import merit_of
from mixlab.recipes.safe_search import SafeSearch

REGION = ml.Region({"a": (10, 70), "b": (10, 70), "c": (0, 50)}, total=100)
PLAIN = ml.Formulation(REGION, "quadratic")
PLANT = ml.Tolerance({"a": 3, "b": 2, "c": 1.5})
RECIPE = np.array([40.0, 35, 25])
COST = ml.Goal("3 a + b + 2 c", "min")


def measured(f=PLAIN, runs=20, noise=1.0):
    """Simulated runs with two responses, whose noise has a correlation of 0.8."""
    rng = np.random.default_rng(0)
    data = f.to_table(f.domain.sample(runs, rng))
    first, second = noise * rng.normal(size=(2, runs))
    data["y"] = data.eval("0.5 * a + 0.2 * b + 0.1 * c + a * c / 200") + first
    data["z"] = data.eval("0.1 * a + 0.5 * b + 0.3 * c") + 0.8 * first + 0.6 * second
    return data


def specs(f=PLAIN, **options):
    data = measured(f, **options)
    return [
        ml.Goal(ml.fit(f, data, "y"), "within", 32, 37.5),
        ml.Goal(ml.fit(f, data, "z"), "within", 26.5, 31.5),
    ]


def chance(goals, blends=RECIPE, **options):
    return ml.in_spec(goals, blends, **options)["all"].to_numpy().squeeze()


def scheffe(amounts):
    x = np.asarray(amounts) / 100
    return np.concatenate([x, x * np.roll(x, 1, axis=-1)], axis=-1)


def grid(step):
    blends = [(a, b, 100 - a - b) for a in range(10, 71, step) for b in range(10, 71, step)]
    return np.array([blend for blend in blends if 0 <= blend[2] <= 50], float)


# The chance


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("transform", [None, "log", "inverse", -2, "sqrt", ("logit", 0, 60)])
@pytest.mark.parametrize("blocks", [None, "day"])
def test_one_response_is_within_its_interval_as_often_as_the_level_says(noise, transform, blocks):
    data = measured().assign(day=np.arange(20) % 4).eval("y = y + day")
    fit = ml.fit(PLAIN, data, "y", transform=transform, blocks=blocks)
    kind = "run" if noise else "mean"
    lower, upper = fit.intervals(RECIPE, level=0.8).loc[0, [f"{kind}_lower", f"{kind}_upper"]]
    goals = [ml.Goal(fit, "within", lower, upper), ml.Goal(fit, "max", lower, 99)]
    table = ml.in_spec(goals, RECIPE, noise=noise)
    assert table.loc[0].to_dict() == pytest.approx({"y": 0.8, "y (2)": 0.9, "all": 0.8}, abs=5e-4)


@pytest.mark.parametrize("transform", ["log", "inverse", "sqrt", ("logit", 0, 60)])
def test_a_limit_that_the_scale_cannot_pass_is_always_or_never_met(transform):
    fit = ml.fit(PLAIN, measured(), "y", transform=transform)
    assert chance(ml.Goal(fit, "within", lower=0)) == 1
    assert chance(ml.Goal(fit, "within", lower=-5)) == 1
    assert chance(ml.Goal(fit, "within", upper=-5)) == 0


@pytest.mark.parametrize("sizes", [(0, 0, 0), (3, 2, 1.5)])
def test_the_chance_is_that_of_an_inverse_wishart_posterior_simulated_plainly(sizes):
    rng = np.random.default_rng(1)
    count = 200_000
    data = measured()
    matrix = scheffe(data[list("abc")])
    coefficients = np.linalg.lstsq(matrix, data[["y", "z"]])[0]
    residuals = data[["y", "z"]].to_numpy() - matrix @ coefficients
    sigma = stats.invwishart(20 - 6 + 1, residuals.T @ residuals).rvs(count, rng)
    made = RECIPE + rng.uniform(-1, 1, (count, 3)) * sizes
    rows = scheffe(100 * made / made.sum(axis=1, keepdims=True))
    leverage = np.sum(rows @ np.linalg.inv(matrix.T @ matrix) * rows, axis=1, keepdims=True)
    errors = (np.linalg.cholesky(sigma) @ rng.normal(size=(count, 2, 1)))[..., 0]
    results = rows @ coefficients + np.sqrt(1 + leverage) * errors
    passed = (results >= [32, 26.5]) & (results <= [37.5, 31.5])
    plant = ml.Tolerance(dict(zip("abc", sizes, strict=True)))
    found = ml.in_spec(specs(), RECIPE, tolerance=plant).loc[0].tolist()
    assert found == pytest.approx([*passed.mean(axis=0), passed.all(axis=1).mean()], abs=0.003)


def test_two_copies_of_a_response_fail_together():
    data = measured().eval("copy = y")
    goals = [ml.Goal(ml.fit(PLAIN, data, name), "within", 34, 36) for name in ("y", "copy")]
    assert chance(goals) == pytest.approx(chance(goals[0]), abs=0.002)


def test_responses_are_correlated_on_the_runs_that_they_share():
    data = measured(runs=300)
    y = ml.fit(PLAIN, data[:250], "y").predictor
    renumbered = data[100:][::-1].reset_index(drop=True)
    z = ml.fit(PLAIN.replace(model="linear"), renumbered, "z").predictor
    apart = ml.fit(PLAIN, data[250:], "z").predictor
    assert residual_correlation([y, z])[0, 1] == pytest.approx(0.8, abs=0.08)
    assert residual_correlation([y, apart])[0, 1] == 0


def test_an_expression_is_judged_as_dosed_and_nothing_corrects_a_batch():
    anything = ml.Goal(specs()[0].fit, "within", lower=-1000)
    plant = ml.Tolerance({"a": 4, "c": 2}, repair="project")
    ratio = ml.Goal("a / b", "within", upper=72 / 30)
    absent = ml.Goal("c", "within", upper=0)
    table = ml.in_spec([anything, ratio, absent, COST], [70, 30, 0], tolerance=plant)
    assert table.loc[0].tolist() == pytest.approx([1, 0.75, 1, 1, 0.75], abs=0.002)


def test_a_chance_or_a_process_is_judged_by_its_own_interval():
    data = measured(runs=30).assign(jars=10)
    data["stable"] = (data["a"] / 8 + np.cos(np.arange(30))).round()
    share = ml.fit(PLAIN, data, "stable", family="binomial", trials="jars")
    for fit, kind in (share, "mean"), (ml.fit(PLAIN, data, "y", method="gp"), "run"):
        lower = fit.intervals(RECIPE, level=0.8).loc[0, f"{kind}_lower"]
        goals = [
            ml.Goal(fit, "within", lower=lower),
            ml.Goal(ml.fit(PLAIN, data, "z"), "max", 0, 50),
        ]
        assert chance(goals) == pytest.approx(0.9, abs=0.001)


def test_the_table_keeps_labels_and_the_tolerance_defaults_to_the_formulations():
    blends = pd.DataFrame([RECIPE, [45, 35, 20]], ["old", "new"], list("abc"))
    table = ml.in_spec(specs(PLAIN.replace(tolerance=PLANT)), blends)
    assert table.equals(ml.in_spec(specs(), blends, tolerance=PLANT))
    assert table.loc["old", "all"] == pytest.approx(chance(specs(), tolerance=PLANT))
    assert table.loc["old", "all"] == pytest.approx(
        chance(specs(), tolerance=PLANT, rng=5), abs=0.003
    )


def test_bad_input_is_explained():
    goals = specs()
    with pytest.warns(ml.MixlabWarning, match="as many terms as runs"):
        saturated = ml.Goal(ml.fit(PLAIN, measured(runs=6), "y"), "within", lower=30)
    other_plant = specs(PLAIN.replace(tolerance=ml.Tolerance({"a": 1})))[1]
    mixed = [specs(PLAIN.replace(tolerance=PLANT))[0], other_plant]
    for call, words in [
        (lambda: ml.in_spec(saturated, RECIPE), "no runs left over"),
        (lambda: ml.in_spec(mixed, RECIPE), "different tolerances"),
        (lambda: ml.in_spec(goals, RECIPE, tolerance={"a": 1}), "must be a Tolerance"),
        (lambda: ml.in_spec(goals, RECIPE, tolerance=ml.Tolerance({"d": 1})), "'d'"),
        (lambda: ml.best_blend(goals, in_spec=90), "0.9 for 90 %"),
        (lambda: ml.best_blend(goals, in_spec="most"), '"max" or a chance'),
        (lambda: ml.best_blend(goals, tolerance=PLANT), "Add in_spec="),
        (lambda: ml.best_blend(ml.Goal(goals[0].fit, "max"), in_spec=0.9), "No goal has a limit"),
        (lambda: ml.best_blend([ml.Goal(goals[0].fit, "max", 0, 50), COST]), "each needs limits"),
        (lambda: ml.best_blend([*goals, ml.Goal("a / (b - 30)", "min")]), "no one sign"),
        (
            lambda: ml.best_blend([ml.Goal(goals[0].fit, "within", 0), ml.Goal("a / c", "max")]),
            "is 0",
        ),
        (lambda: ml.best_blend(ml.Goal(goals[0].fit, "within", 90), in_spec="max"), "run from"),
        (lambda: ml.capability(goals, [RECIPE, RECIPE]), "one recipe"),
        (lambda: ml.allowed_tolerances(goals, RECIPE), "no tolerances"),
        (lambda: ml.allowed_tolerances(goals, RECIPE, in_spec=0.999, tolerance=PLANT), "however"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


# Goals without limits, and ratios


def test_the_cheapest_within_the_limits_is_a_linear_programmes_and_gets_a_warning():
    goals = specs(PLAIN.replace(model="linear"))
    slopes = np.array([goal.fit.coefficients["estimate"] / 100 for goal in goals])
    programme = optimize.linprog(
        [3, 1, 2],
        np.r_[slopes, -slopes],
        [37.5, 31.5, -32, -26.5],
        [[1, 1, 1]],
        [100],
        REGION.units.bounds,
    )
    with pytest.warns(ml.MixlabWarning, match="sits on the upper limit of 'z'.*in_spec=0.9"):
        best = ml.best_blend([*goals, COST])
    assert best[COST.name] == pytest.approx(programme.fun, rel=1e-6)
    assert best["desirability"] == 1 and "in_spec" not in best


@pytest.mark.parametrize(
    "ask",
    [
        lambda goal: ml.in_spec(goal, RECIPE),
        lambda goal: ml.allowed_tolerances(goal, RECIPE, in_spec=0.9, tolerance=PLANT),
        lambda goal: ml.plots.design_space(goal),
    ],
)
def test_a_goal_without_limits_is_no_specification(ask):
    with pytest.raises(ValueError, match="No goal has a limit"):
        ask(ml.Goal(specs()[0].fit, "max"))


def test_a_goal_without_limits_finds_the_extreme_of_a_response_or_a_ratio():
    fit = specs()[0].fit
    assert ml.best_blend(ml.Goal(fit, "max"))["y"] == pytest.approx(fit.best_blend("max")["y"])
    loose = ml.Goal(fit, "within", lower=0)
    assert ml.best_blend([loose, ml.Goal("a / (b + c)", "max")])["a / (b + c)"] == pytest.approx(
        7 / 3
    )
    assert ml.best_blend([loose, ml.Goal("c / a", 0.5, 0, 2)])["c / a"] == pytest.approx(0.5)
    assert ml.Goal(fit, "min").summary() == "y as low as possible"


def test_the_merit_is_the_desirability_or_the_unlimited_value():
    y, z = specs()
    values = [np.array([33.0, 31, 30]), np.array([27.0, 27, 27])]
    merit, shortfall = merit_of([y, ml.Goal(z.fit, "max", 26, 30)], values)
    assert merit.tolist() == [0.25, 0, 0] and 0 == shortfall[0] < shortfall[1] < shortfall[2]
    assert merit_of([y, ml.Goal(z.fit, "min")], values)[0].tolist() == [-27] * 3


def test_a_price_decides_between_recipes_of_one_composition():
    table = pd.DataFrame(
        {"P": [100, 0, 50], "Q": [0, 100, 50], "price": [2, 2, 1.9]}, index=list("abc")
    )
    f = ml.Formulation(REGION.replace(properties=table), "quadratic", model_in=["P", "Q"])
    data = measured(f)
    data["y"] = 50 - (data["a"] + data["c"] / 2 - 55) ** 2 / 50
    fit = ml.fit(f, data, "y")
    for aim in ml.Goal(fit, "max"), ml.Goal(fit, "max", 40, 60):
        best = ml.best_blend([aim, ml.Goal("price", "min")])
        assert best[["a", "b", "c", "price"]].tolist() == pytest.approx(
            [30, 20, 50, 1.95], abs=0.02
        )
    held = ml.best_blend([ml.Goal(fit, "max"), ml.Goal("price", "max")], hold={"P": 40})
    assert held[:3].tolist() == pytest.approx([40, 60, 0], abs=0.02)


# The searches


def test_no_grid_blend_is_safer_or_cheaper_at_the_level():
    goals = specs(PLAIN.replace(step=2, tolerance=PLANT))
    blends = grid(2)
    for goal in goals:
        blends = blends[goal.desirability(goal.fit.predict(blends)) > 0]
    chances = chance(goals, blends)
    safest = ml.best_blend(goals, in_spec="max")
    assert safest["in_spec"] == pytest.approx(chances.max(), abs=0.002)
    assert safest["in_spec"] == chance(goals, safest) and not (safest[:3] % 2).any()
    cheapest = ml.best_blend([*goals, COST], in_spec=0.7)
    assert cheapest["in_spec"] >= 0.7 and not (cheapest[:3] % 2).any()
    assert cheapest[COST.name] <= (blends @ [3, 1, 2])[chances >= 0.705].min()


@pytest.mark.parametrize("level", [0.5, 0.8])
def test_the_cheapest_safe_recipe_is_no_safer_than_asked(level):
    best = ml.best_blend([*specs(), COST], in_spec=level, tolerance=PLANT)
    assert level <= best["in_spec"] < level + 0.01


def test_a_last_polish_that_fails_costs_little(monkeypatch):
    goals = [*specs(noise=0.3), COST]
    polished = ml.best_blend(goals, in_spec=0.7, tolerance=PLANT)
    shortfall = SafeSearch._shortfall

    def from_now_on_fail(*arguments):
        monkeypatch.setattr(LogDesirability, "polish", lambda _, domain, *__: domain.centre)
        return shortfall(*arguments)

    monkeypatch.setattr(SafeSearch, "_shortfall", from_now_on_fail)
    rough = ml.best_blend(goals, in_spec=0.7, tolerance=PLANT)
    assert 0.7 <= rough["in_spec"] < 0.71
    assert rough[COST.name] == pytest.approx(polished[COST.name], rel=1e-3)


@pytest.mark.parametrize(
    ("plant", "a"),
    [
        (ml.Tolerance({"a": 4}), 40),
        (ml.Tolerance({"a": ml.Accuracy(4, bias=6)}), 34),
        (ml.Tolerance({"a": ml.Accuracy(2, distribution="normal", bias=-5)}), 45),
        (ml.Tolerance({"a": 4}, carries={"c": {"a": (0.2, 0.3)}}), 35),
    ],
)
def test_the_search_allows_for_the_errors_that_it_reports(plant, a):
    """Only dosing matters here, and the safest recipe centres a / b as it is really made."""
    loose = ml.Goal(specs()[0].fit, "within", lower=-1000)
    made = a + 0.25 * 20 * bool(plant.carries) + plant.accuracy_of("a").bias
    centre = made / (80 - a)
    half = 3.9 / (80 - a)
    window = ml.Goal("a / b", "within", centre - half, centre + half)
    best = ml.best_blend([loose, window], in_spec="max", tolerance=plant, hold={"c": 20})
    assert best["a"] == pytest.approx(a, abs=0.4)
    assert best["in_spec"] >= chance([loose, window], [a, 80 - a, 20], tolerance=plant) - 0.003


def test_the_search_chooses_settings_levels_and_ingredients():
    region = ml.Region(dict.fromkeys("abc", (0, 100)), ["at most 1 of b, c"], total=100)
    process = {"oven": (100, 200), "line": ["old", "new"]}
    f = ml.Formulation(region, "linear", step={"a": 5, "b": 5, "c": 5, "oven": 10}, process=process)
    data = measured(f, runs=60)
    noise = np.random.default_rng(1).normal(size=60)
    data["y"] = data["c"] / 20 - (data["oven"] - 160) ** 2 / 400 + (data["line"] == "new") + noise
    goal = ml.Goal(ml.fit(f, data, "y"), "within", lower=2)
    plant = ml.Tolerance({"b": 1, "c": "2%", "oven": 15})
    best = ml.best_blend(goal, in_spec="max", tolerance=plant, constraints=["c <= 60"])
    assert best[:5].tolist() == [40, 0, 60, 160, "new"]
    limited = ml.best_blend(goal, in_spec="max", tolerance=plant, constraints=["oven <= 145"])
    assert limited["oven"] == 140


def test_a_limit_on_what_is_dosed_exactly_may_be_touched():
    goals = [ml.Goal(specs()[0].fit, "within", lower=36), ml.Goal("a", "within", upper=45)]
    best = ml.best_blend(goals, in_spec="max")
    assert best["a"] == pytest.approx(45, abs=1e-3) and best["in_spec"] > 0.5


@pytest.mark.parametrize(
    ("cause", "options", "plant"),
    [
        ("dosing", {"noise": 0.3}, ml.Tolerance({"a": 15, "b": 15})),
        ("noise", {"noise": 2, "runs": 100}, None),
        ("runs", {"noise": 0.7, "runs": 7}, None),
    ],
)
def test_a_chance_out_of_reach_names_the_best_and_the_cause(cause, options, plant):
    goals = specs(**options)
    with pytest.raises(InputError, match="The safest reaches") as caught:
        ml.best_blend(goals, in_spec=0.9999, tolerance=plant)
    assert caught.value.cause == cause and f"{100 * caught.value.most:.1f} %" in str(caught.value)


def test_a_safest_recipe_that_mostly_fails_gets_a_warning():
    with pytest.warns(ml.MixlabWarning, match="Most batches will fail.*noise"):
        assert ml.best_blend(specs(noise=5, runs=100), in_spec="max")["in_spec"] < 0.5


# The engineer's questions


def test_capability_is_the_propagation_of_error():
    fit = ml.fit(PLAIN.replace(model="linear"), measured(), "z")
    plant = ml.Tolerance({"a": 2, "b": ml.Accuracy(1, distribution="normal")})
    row = ml.capability([ml.Goal(fit, "within", 25, 40), COST], RECIPE, tolerance=plant).loc["z"]
    mean, std_error = fit.intervals(RECIPE).loc[0, ["prediction", "std_error"]]
    slopes = (fit.coefficients["estimate"].to_numpy()[:2] - mean) / 100
    variances = np.r_[slopes**2 * [4 / 3, 1], fit.rmse**2, std_error**2]
    sd = variances.sum() ** 0.5
    assert list(row.index) == ["mean", "sd", "cpk", "a", "b", "noise", "model"]
    expected = [mean, sd, (mean - 25) / (3 * sd), *variances / sd**2]
    assert row.tolist() == pytest.approx(expected, rel=0.02)


def test_capability_gives_a_transformed_response_on_its_own_scale():
    fit = ml.fit(PLAIN, measured(noise=4), "y", transform="log")
    table = ml.capability([ml.Goal(fit, "within", lower=20), COST], RECIPE)
    sigma = np.hypot(fit.rmse, fit.intervals(RECIPE).loc[0, "std_error"] / fit.predict(RECIPE))
    lognormal = stats.lognorm(sigma, scale=fit.predict(RECIPE))
    expected = [lognormal.mean(), lognormal.std(), np.log(fit.predict(RECIPE) / 20) / (3 * sigma)]
    assert table.loc["y"][:3].tolist() == pytest.approx(expected, rel=0.005)
    assert table.loc[COST.name].fillna(-1).tolist() == pytest.approx([205, 0, -1, 0, 0])


@pytest.mark.parametrize("level", [0.7, 0.88])
def test_the_allowed_tolerances_give_the_chance_that_was_asked_for(level):
    goals = specs()
    table = ml.allowed_tolerances(goals, RECIPE, in_spec=level, tolerance=PLANT)
    assert table["now"].to_dict() == dict(PLANT.amounts)
    plants = [table["together"].to_dict()]
    plants += [{**PLANT.amounts, name: size} for name, size in table["alone"].dropna().items()]
    assert len(plants) > 1
    for amounts in plants:
        assert level <= chance(goals, tolerance=ml.Tolerance(amounts)) < level + 0.003


def test_a_tolerance_that_cannot_matter_or_cannot_help_is_marked():
    loose = ml.Goal(specs()[0].fit, "within", lower=-1000)
    goals = [loose, ml.Goal("a / b", "within", 39 / 35, 41 / 35)]
    plant = ml.Tolerance({"a": "5%", "c": 1})
    table = ml.allowed_tolerances(goals, RECIPE, in_spec=0.8, tolerance=plant)
    assert table.loc["a", ["now", "alone"]].tolist() == pytest.approx([2, 1.25], rel=0.01)
    assert table.loc["a", "specification"].startswith("±3.1") and np.isnan(table.loc["c", "alone"])
    easy = ml.allowed_tolerances(goals, RECIPE, in_spec=0.4, tolerance=plant)
    assert easy.loc["c", "alone"] == np.inf


def test_a_batch_without_a_prediction_fails_and_has_no_scatter():
    region = ml.Region({"a": (10, 70), "b": (10, 70), "c": (0.5, 50)}, total=100)
    f = ml.Formulation(region, ["a", "b", "c", "log(c)"])
    data = measured(f, noise=0.1).eval("y = y - log(c)")
    anything = ml.Goal(ml.fit(f, data, "y"), "within", lower=-1e12)
    recipe = [50, 49.4, 0.6]
    plant = ml.Tolerance({"c": 1})  # which leaves none of it in (1 - 0.6) / 2 of the batches
    assert chance(anything, recipe, tolerance=plant) == pytest.approx(0.8, abs=0.002)
    with pytest.raises(ValueError, match=r"logarithm of 'c', which is 0 in 20\.0 %"):
        ml.capability(anything, recipe, tolerance=plant)
    ratio = [ml.Goal("a / c", "within", lower=1), specs()[0]]
    with pytest.raises(ValueError, match="divides by an amount"):
        ml.capability(ratio, [50, 50, 0])


def test_a_chance_that_does_not_bind_leaves_the_best_recipe_as_it_is():
    table = {"P": [90, 0, 50, 30, 70], "Q": [10, 80, 20, 30, 0], "R": [0, 20, 30, 40, 30]}
    table = pd.DataFrame(table | {"price": [2, 2.2, 1.9, 1.5, 2.6]}, index=list("abcde"))
    region = ml.Region(dict.fromkeys("abcde", (0, 60)), total=100, properties=table)
    f = ml.Formulation(region, "quadratic", model_in=list("PQR"))
    data = ml.space_filling(f, 20)
    misses = region.properties_at(data)[list("PQR")] - [50, 27, 23]
    data["y"] = 50 - (misses**2).sum(axis=1) / 10 + np.random.default_rng(0).normal(0, 0.01, 20)
    goals = [ml.Goal(ml.fit(f, data, "y"), "max", 40, 55), ml.Goal("price", "min")]
    safe = ml.best_blend(goals, in_spec=0.9)
    assert safe["price"] == pytest.approx(ml.best_blend(goals)["price"], abs=1e-4)


def test_a_level_near_the_largest_still_finds_the_cheapest_on_the_grid():
    goals = specs(PLAIN.replace(step=2, tolerance=ml.Tolerance({"a": 1})), noise=0.4)
    blends = grid(2)
    chances = chance(goals, blends)
    level = chances.max() - 0.01
    cheapest = ml.best_blend([*goals, COST], in_spec=level)
    assert cheapest[COST.name] <= (blends @ [3, 1, 2])[chances >= level + 0.001].min()


@pytest.mark.parametrize("goal", [("within", None, 5), ("within", 80, None), ("min", 1, 5)])
def test_a_percentage_is_not_taken_for_the_limit_of_a_chance(goal):
    data = measured(runs=40).assign(y=[True, False] * 20)
    fit = ml.fit(PLAIN.replace(model="linear"), data, "y", family="binomial")
    with pytest.raises(ValueError, match=r"90 % as 0\.9"):
        ml.Goal(fit, *goal)
