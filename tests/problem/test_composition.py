"""Models in the composition of a blend of raw materials."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import mixlab as ml

FEEDS = ["corn", "soy", "fish", "oil", "bran"]
PARTS = ["protein", "fat", "starch"]
TABLE = pd.DataFrame(
    [[9, 4, 64, 0.2], [45, 2, 5, 0.5], [62, 9, 0, 1.5], [0, 99, 0, 1.1], [15, 4, 20, 0.1]],
    FEEDS,
    [*PARTS, "price"],
)
BOUNDS = {"corn": (20, 80), "soy": (0, 50), "fish": (0, 15), "oil": (0, 12), "bran": (0, 30)}
REGION = ml.Region(BOUNDS, ["protein >= 14"], 100, properties=TABLE)
F = ml.Formulation(REGION, model_in=PARTS)


def shares(amounts):
    parts = np.asarray(amounts)[..., :5] @ TABLE[PARTS].to_numpy()
    return parts / parts.sum(axis=-1, keepdims=True)


def d_efficiency(matrix):
    n, p = matrix.shape[-2:]
    return 100 * np.linalg.det(matrix.swapaxes(-1, -2) @ matrix) ** (1 / p) / n


def results(f=F, n=30):
    rng = np.random.default_rng(0)
    data = f.to_table(f.domain.sample(n, rng))
    protein, fat, _ = shares(data[FEEDS]).T
    data["y"] = 9 - 50 * (protein - 0.35) ** 2 - 200 * (fat - 0.1) ** 2 + rng.normal(0, 1e-3, n)
    return data


def test_the_matrix_and_its_gradient(textbook_matrix):
    f = F.replace(
        model=[*PARTS, "fat*days", "log(protein)", "fat/starch"], process={"days": (1, 9)}
    )
    x = f.domain.sample(20, np.random.default_rng(0))
    u = shares(x)
    np.testing.assert_allclose(F.model.matrix(x[:, :5]), textbook_matrix(u))
    np.testing.assert_allclose(F.model.matrix(f.to_table(x)[FEEDS[::-1]] / 100), textbook_matrix(u))
    expected = np.c_[u, u[:, 1] * x[:, 5], np.log(u[:, 0]), u[:, 1] / u[:, 2]]
    np.testing.assert_allclose(f.model.matrix(x), expected)
    weights = np.arange(6.0)
    changes = [(f.model.matrix(x + h) - f.model.matrix(x - h)) @ weights for h in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(f.model.gradient(x, weights).T, np.divide(changes, 2e-6), atol=1e-5)


@pytest.mark.parametrize("rules", [[], ["at most 1 of soy, fish, bran"]])
def test_the_ranges_are_those_of_the_vertices(rules):
    region = REGION.replace(constraints=[*REGION.constraints, *rules])
    corners = shares(region.vertices)
    ranges = F.replace(region=region).model.ranges
    np.testing.assert_allclose(ranges.T, [corners.min(axis=0), corners.max(axis=0)], atol=1e-9)


def test_criteria_range_over_the_raw_materials(textbook_matrix):
    f = F.replace(tolerance=ml.Tolerance({"oil": 0.5, "corn": 2}, repair="rescale"))
    design = ml.optimal_design(f, 9, effort="quick", rng=0)
    matrix = textbook_matrix(shares(design.points))
    inverse = np.linalg.inv(matrix.T @ matrix)

    def variances(blends):
        g = textbook_matrix(shares(blends))
        return 9 * ((g @ inverse) * g).sum(axis=-1)

    scores = ml.evaluate(f, design, k=500, rng=1)
    assert scores["d_eff"] == pytest.approx(d_efficiency(matrix))
    assert scores["mean_spv"] == pytest.approx(variances(REGION.sample(40_000, 2)).mean(), rel=0.02)
    a, b = np.triu_indices(len(REGION.vertices))
    along = np.linspace(0, 1, 101)[:, None, None]
    chords = along * REGION.vertices[a] + (1 - along) * REGION.vertices[b]
    assert scores["max_spv"] == pytest.approx(variances(chords).max(), rel=1e-3)
    dosed = d_efficiency(textbook_matrix(shares(f.perturb(design, 500, rng=1))))
    assert scores["r_d10"] == pytest.approx(np.percentile(dosed, 10), rel=2e-3)


def test_the_search_is_no_worse_than_a_plain_exchange(textbook_matrix):
    a, b = np.triu_indices(len(REGION.vertices))
    candidates = textbook_matrix(shares(REGION.vertices[a] + REGION.vertices[b]))
    rng = np.random.default_rng(0)
    best = 0
    for _ in range(5):
        matrix = rng.choice(candidates, 8, replace=False)
        for row in list(range(8)) * 4:
            trials = np.tile(matrix, (len(candidates), 1, 1))
            trials[:, row] = candidates
            matrix = trials[np.linalg.det(trials.swapaxes(1, 2) @ trials).argmax()]
        best = max(best, d_efficiency(matrix))
    design = ml.optimal_design(F, 8)
    assert REGION.contains(design).all()
    assert d_efficiency(textbook_matrix(shares(design.points))) >= 0.999 * best


def test_no_blend_of_a_coarse_grid_would_improve_the_design(textbook_matrix):
    levels = [np.arange(low, high + 1, 2) for low, high in list(BOUNDS.values())[1:]]
    others = np.stack(np.meshgrid(*levels), axis=-1).reshape(-1, 4)
    grid = np.c_[100 - others.sum(axis=1), others]
    candidates = textbook_matrix(shares(grid[REGION.contains(grid)]))
    design = ml.optimal_design(F.replace(step=2), 8)
    assert REGION.contains(design).all() and not (design.points % 2).any()
    matrix = textbook_matrix(shares(design.points))
    for row in range(8):
        trials = np.tile(matrix, (len(candidates), 1, 1))
        trials[:, row] = candidates
        best = trials[np.linalg.det(trials.swapaxes(1, 2) @ trials).argmax()]
        assert d_efficiency(best) < 1.005 * d_efficiency(matrix)


def test_the_glaze_reaches_the_best_design_known(reference, textbook_matrix):
    case = json.loads((reference / "glaze.json").read_text())
    ratios = [f"{low} <= {top} / {bottom} <= {high}" for low, top, bottom, high in case["ratios"]]
    region = ml.Region(case["bounds"], ratios, 100, properties=case["properties"])
    design = ml.optimal_design(ml.Formulation(region, model_in=case["model_in"]), case["n"])
    oxides = region.properties_at(design)[case["model_in"]].to_numpy()
    assert region.contains(design).all()
    assert d_efficiency(textbook_matrix(oxides / oxides.sum(1)[:, None])) >= case["best_found"]


@pytest.mark.parametrize("order", ["ABC", "CAB"])
def test_an_identity_table_changes_nothing(order):
    bounds = {"a": (10, 60), "b": (20, 70), "c": (0, 30)}
    table = pd.DataFrame(100 * np.eye(3), list("abc"), list("ABC"))
    plain = ml.Formulation(ml.Region(bounds, total=100))
    f = ml.Formulation(ml.Region(bounds, total=100, properties=table), model_in=list(order))
    design = ml.optimal_design(plain, 9, "I", effort="quick", rng=0)
    if order == "ABC":
        same = ml.optimal_design(f, 9, "I", effort="quick", rng=0)
        np.testing.assert_array_equal(same.points, design.points)
    np.testing.assert_allclose(ml.evaluate(f, design.points), ml.evaluate(plain, design), rtol=1e-6)
    data = design.to_frame().assign(y=np.sqrt(np.arange(9)))
    fit = ml.fit(f, data, "y")
    expected = ml.fit(plain, data, "y")
    pd.testing.assert_frame_equal(fit.anova, expected.anova)
    for scale in "proportions", "amounts", "pseudo", "upper_pseudo":
        sizes = sorted(fit.coefficients_in(scale)["estimate"])
        np.testing.assert_allclose(sizes, sorted(expected.coefficients_in(scale)["estimate"]))


def test_a_fit_equals_one_to_the_compositions_themselves():
    process = {"days": (1, 9), "mill": ["old", "new"]}
    f = F.replace(process=process)
    data = results(f, 50).assign(day=np.arange(50) % 5)
    data["y"] += data["day"] + data["days"]
    fit = ml.fit(f, data, "y", blocks="day")
    ranges = dict(zip(PARTS, map(tuple, f.model.ranges), strict=True))
    direct = ml.Formulation(ml.Region(ranges), process=process)
    data[PARTS] = shares(data[FEEDS])
    expected = ml.fit(direct, data.drop(columns=FEEDS), "y", blocks="day")
    for scale in "proportions", "pseudo":
        table = fit.coefficients_in(scale)
        pd.testing.assert_frame_equal(table, expected.coefficients_in(scale), rtol=1e-3)
    pd.testing.assert_frame_equal(fit.anova, expected.anova, rtol=1e-3)
    assert fit.reduce().formulation.model.terms == expected.reduce().formulation.model.terms
    assert fit.reduce().formulation.model_in == tuple(PARTS)


def test_compared_models_are_in_the_composition():
    assert ml.compare_models(F, results(), "y")["terms"].tolist() == [3, 6, 7, 10]


def test_the_equation_takes_the_materials_or_the_properties():
    fit = ml.fit(F, results(), "y")
    blend = pd.Series([50, 25, 5, 5, 15], FEEDS)
    cells = blend.to_dict() | REGION.properties_at(blend).iloc[0].to_dict()
    for names in FEEDS, PARTS:
        text = fit.equation({name: name for name in names})
        assert eval(text[1:], {name: cells[name] for name in names}) == pytest.approx(
            fit.predict(blend)
        )


def test_price_decides_between_recipes_of_the_best_composition():
    fit = ml.fit(F, results(), "y")
    best = fit.best_blend()
    np.testing.assert_allclose(shares(best[FEEDS]), [0.35, 0.1, 0.55], atol=2e-3)
    recipe = ml.best_blend([ml.Goal(fit, "max", 8.9, 9.1), ml.Goal("price", "min", 0, 1)])
    np.testing.assert_allclose(shares(recipe[FEEDS]), shares(best[FEEDS]), atol=0.02)
    parts = TABLE[PARTS].to_numpy()
    same = (parts - np.outer(parts.sum(axis=1), shares(recipe[FEEDS]))).T[:2]
    cheapest = linprog(
        TABLE["price"] / 100, None, None, [*same, np.ones(5)], [0, 0, 100], list(BOUNDS.values())
    )
    assert recipe[FEEDS] @ TABLE["price"] / 100 == pytest.approx(cheapest.fun, rel=1e-4)


def test_runs_made_with_a_material_that_is_gone_keep_their_composition():
    without = F.replace(region=REGION.replace(bounds=BOUNDS | {"fish": (0, 0)}))
    fit = ml.fit(without, results(), "y")
    pd.testing.assert_frame_equal(fit.coefficients, ml.fit(F, results(), "y").coefficients)


def test_recipes_of_one_composition_count_once():
    table = pd.concat([TABLE, TABLE.loc[["corn"]].rename({"corn": "maize"})])
    f = F.replace(region=REGION.replace(bounds=BOUNDS | {"maize": (0, 30)}, properties=table))
    data = pd.DataFrame([[60 - i, 25, 5, 5, 5, i] for i in range(8)], columns=f.names)
    with pytest.raises(ValueError, match="has 1 different compositions"):
        ml.Design(f, data)
    with pytest.raises(ValueError, match="needs 6 different compositions, and they have 1"):
        ml.fit(f, data.assign(y=range(8)), "y")


def test_lack_of_fit_runs_fill_gaps_between_compositions():
    table = {"a": {"P": 1}, "b": {"P": 1}, "c": {"P": 1}, "d": {"Q": 1}}
    region = ml.Region(dict.fromkeys("abcd", (0, 1)), properties=table)
    design = ml.Design(ml.Formulation(region, "linear", model_in=["P", "Q"]), np.eye(4)[2:])
    added = ml.add_runs(design, lack_of_fit=4, rng=0).points
    assert np.diff(np.sort(added[:, 3])).min() > 0.05


@pytest.mark.parametrize("order", ["linear", "quadratic", "cubic", "quartic"])
def test_what_the_materials_cannot_vary_apart_is_named(order):
    table = TABLE.assign(ash=0, lysine=0.06 * TABLE["protein"])
    tie = "share of ash is always 0; the materials cannot vary lysine apart from protein. So"
    with pytest.warns(UserWarning, match=tie):
        f = ml.Formulation(
            REGION.replace(properties=table), order, model_in=[*table.columns.drop("price")]
        )
    assert len(f.model.terms) == {"linear": 3, "quadratic": 6, "cubic": 10, "quartic": 15}[order]
    assert {"ash", "lysine"} <= set(f.model.dropped)


def test_a_limit_that_ties_two_properties_drops_every_term_of_the_second():
    with pytest.warns(UserWarning, match="cannot vary fat apart from protein"):
        f = F.replace(region=REGION.replace(constraints=["protein / fat == 3"]))
    assert f.model.terms == ("protein", "starch", "protein*starch")


def test_a_rule_that_keeps_two_properties_apart_is_named():
    table = TABLE.assign(iodine=[0, 0, 1, 0, 0], fibre=[0, 0, 0, 0, 9])
    region = ml.Region(BOUNDS, ["at most 1 of fish, bran"], 100, properties=table)
    with pytest.warns(UserWarning, match='iodine\\*fibre is always 0 because of the rule "at most'):
        f = ml.Formulation(region, model_in=["protein", "starch", "iodine", "fibre"])
    assert f.model.dropped == ("iodine*fibre",)


def test_it_is_a_value():
    assert pickle.loads(pickle.dumps(F)) == F == F.replace(model_in=np.array(PARTS))
    assert F.replace(step=1).model_in == tuple(PARTS)
    assert F.replace(model_in=PARTS[::-1]) != F
    assert F.replace(model_in=None) == ml.Formulation(REGION)
    assert F.model != F.replace(region=REGION.replace(properties=TABLE + 1)).model
    assert "in protein, fat and starch, as shares of their sum" in repr(F)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model_in": "protein"}, "at least two"),
        ({"model_in": {"protein", "fat"}}, "as a list"),
        ({"model_in": ["protein", "fta"]}, "'fta', which is not a property"),
        ({"model_in": ["protein", "corn"]}, "a component, not a property"),
        ({"model_in": ["fat", "fat"]}, "twice"),
        ({"region": ml.Region(BOUNDS, total=100)}, "this region has none"),
        ({"process": {"fat": (1, 2)}}, "name of a process variable"),
        ({"model": ["protein", "corn*fat"]}, "no raw materials"),
        ({"model": ["protein"], "model_in": None}, "list those properties as model_in"),
    ],
)
def test_bad_formulations(options, message):
    with pytest.raises(ValueError, match=message):
        F.replace(**options)


def test_a_blend_without_a_composition_is_refused():
    anything = ml.Region(dict.fromkeys(FEEDS, (0, 100)), total=100, properties=TABLE)
    with pytest.raises(ValueError, match="A blend of oil alone is allowed"):
        ml.Formulation(anything, model_in=["protein", "starch"])
    with pytest.raises(ValueError, match="logarithm of 'starch', which can be 0"):
        ml.Formulation(anything, ["log(starch)"], model_in=PARTS)
    data = results()
    data.loc[3, FEEDS] = [0, 0, 0, 100, 0]
    with pytest.raises(ValueError, match="of which there is none in row 3"):
        ml.fit(F.replace(model_in=["protein", "starch"]), data, "y")


def test_a_price_in_the_composition_gets_a_warning():
    with pytest.warns(UserWarning, match="takes 'price' for a part"):
        F.replace(model_in=TABLE.columns)
