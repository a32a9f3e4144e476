"""A table of properties: constraints on it, its ranges, its checks, `match` and its pictures."""

import pickle
import re
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline
from scipy.optimize import linprog

import mixlab as ml

MINERALS = pd.DataFrame.from_dict(
    {
        "albite": [68.7, 19.4, 0, 11.8, 100, 2.0],
        "kaolin": [46.5, 39.5, 0, 0, 86, 1.5],
        "quartz": [100, 0, 0, 0, 100, 1.0],
        "chalk": [0, 0, 56, 0, 56, 0.5],
        "wollastonite": [51.7, 0, 48.3, 0, 100, 3.0],
    },
    orient="index",
    columns=["SiO2", "Al2O3", "CaO", "Na2O", "fired", "price"],
    dtype=float,
)
BOUNDS = {"albite": (10, 60), "kaolin": (5, 30), "quartz": (0, 40)}
BOUNDS |= {"chalk": (0, 25), "wollastonite": (0, 25)}
LIMITS = ["0.6 <= SiO2 / fired <= 0.72", "price <= 1.8"]


def glaze(constraints=LIMITS, table=MINERALS):
    return ml.Region(BOUNDS, constraints, 100, properties=table)


def on_its_own(table):
    return ml.Region(dict.fromkeys(table.index, (0, 1)), properties=table)


@pytest.mark.parametrize("total", [1, 100, 2400])
def test_a_limit_on_properties_means_the_same_with_any_total(total):
    bounds = {name: np.array(pair) * total / 100 for name, pair in BOUNDS.items()}
    texts = [*LIMITS, "SiO2 >= 4 Al2O3", "CaO + Na2O <= 16%", "CaO : Na2O >= 1 : 1"]
    region = ml.Region(bounds, texts, total, properties=MINERALS)
    x = ml.Region(BOUNDS, total=100).sample(2000, rng=0) / 100
    silica, alumina, lime, soda, fired, price = (x @ MINERALS.to_numpy()).T
    expected = (silica >= 0.6 * fired) & (silica <= 0.72 * fired) & (price <= 1.8)
    expected &= (silica >= 4 * alumina) & (lime + soda <= 16) & (lime >= soda)
    assert 100 < expected.sum() < 1900
    assert (region.contains(x * total) == expected).all()
    assert np.allclose(region.properties_at(x * total), x @ MINERALS.to_numpy())


def test_an_identity_table_gives_the_region_without_one():
    bounds = {"a": (10, 60), "b": (20, 70), "c": (0, 30)}
    table = pd.DataFrame(100 * np.eye(3), list("abc"), list("ABC"))
    region = ml.Region(bounds, ["A / B <= 2", "A + C >= 40"], 100, properties=table)
    plain = ml.Region(bounds, ["a / b <= 2", "a + c >= 40"], 100)
    assert np.array_equal(region.vertices, plain.vertices)


def test_every_form_of_table_gives_an_equal_region_and_copies_keep_it():
    region = glaze()
    as_dict = MINERALS.to_dict("index")
    without_zeros = {name: {k: v for k, v in row.items() if v} for name, row in as_dict.items()}
    shelf = pd.concat([MINERALS[::-1], pd.DataFrame({"SiO2": [63.4]}, ["talc"])])
    assert glaze(table=as_dict) == region == glaze(table=shelf) == glaze(table=region.properties)
    assert glaze(table=without_zeros).properties[MINERALS.columns].equals(region.properties)
    assert pickle.loads(pickle.dumps(region)) == region == eval(repr(region), {"Region": ml.Region})
    assert region.replace(constraints=[]) == glaze([]) != glaze([], None)
    assert glaze(table=MINERALS.assign(price=1)) != region


def test_properties_at_keeps_the_index_and_takes_any_batch():
    batch = pd.DataFrame({name: [0, 0] for name in BOUNDS}, ["x", "y"])
    batch = batch.assign(quartz=[500, 1], chalk=[0, 3], note="text")
    assert glaze().properties_at(batch)["CaO"].to_dict() == {"x": 0, "y": 42}
    assert glaze().properties_at(batch.loc["y"]).shape == (1, 6)


@pytest.mark.parametrize(
    "rules", [[], ["at most 1 of chalk, wollastonite", "quartz is 0 or >= 20"]]
)
def test_the_ranges_are_those_of_the_vertices(rules):
    region = glaze([*LIMITS, "SiO2 / Al2O3 <= 9", *rules])
    at = region.properties_at(region.vertices)
    for text, (least, most) in region.property_ranges.iterrows():
        assert (least, most) == pytest.approx((at.eval(text).min(), at.eval(text).max()))
        assert f"{text} can range from {least:.6g} to {most:.6g}." in region.explain()
    assert list(region.property_ranges.index[6:]) == ["SiO2 / fired", "SiO2 / Al2O3"]


def test_a_ratio_without_an_end_and_a_property_that_nothing_brings():
    region = glaze(["Na2O / CaO >= 1", "PbO <= 0.1"], MINERALS.assign(PbO=0))
    assert {"Na2O / CaO can range from 1 upwards.", "PbO is always 0."} <= set(region.explain())


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (["Na2O >= 8"], "Na2O can range from 1.18 to 7.08"),
        (["CaO >= 15", "at most 1 of chalk, wollastonite"], "CaO can range from 0 to 14"),
        (["SiO3 <= 60"], "Did you mean 'SiO2'"),
        (["CaO == 0 or CaO >= 5"], "'CaO' is a property"),
        (["CaO + chalk <= 30%"], "Leave out the % sign"),
        (["CaO / (SiO2 - 60) <= 3"], "denominator can be negative"),
    ],
)
def test_errors_speak_of_properties(constraints, words):
    with pytest.raises(ValueError, match=words):
        glaze(constraints)


def changed(table, row, column, value):
    table = table.astype(object)
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize("value", [np.nan, None, pd.NA, "", "39.5 %", np.inf, True])
def test_a_cell_without_a_number_is_named(value):
    table = changed(MINERALS, "kaolin", "Al2O3", value)
    for given in table, table.to_dict("index"):
        with pytest.raises(ValueError, match="row 'kaolin', column 'Al2O3'"):
            glaze(table=given)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (MINERALS.rename(columns={"SiO2": "quartz"}), "column 'quartz' has the name of a comp"),
        (MINERALS.rename(columns={"CaO": "SiO2"}), "more than one column named 'SiO2'"),
        (pd.concat([MINERALS, MINERALS[:1]]), "more than one row named 'albite'"),
        (MINERALS.drop("chalk"), "no row for 'chalk'"),
        (MINERALS.T, "turn it round"),
        (MINERALS.reset_index(names="mineral"), r"set_index\('mineral'\)"),
        (MINERALS.to_numpy(), "must be a DataFrame"),
        (MINERALS["price"].to_dict(), "must be a dict by name"),
    ],
)
def test_a_table_of_the_wrong_shape(table, words):
    with pytest.raises(ValueError, match=words):
        glaze([], table)


def test_a_dict_that_leaves_out_a_price_is_warned_of():
    table = MINERALS.to_dict("index")
    del table["chalk"]["price"]
    with pytest.warns(ml.MixlabWarning, match="row 'chalk', column 'price'"):
        glaze(table=table)


@pytest.mark.parametrize("columns", [["SiO2", "Al2O3", "CaO"], ["SiO2", "Al2O3", "CaO", "fired"]])
@pytest.mark.parametrize(("unit", "slip"), [(1, 0.01), (0.01, 100)])
def test_percentages_mixed_with_fractions_are_named(columns, unit, slip):
    table = MINERALS[columns].drop("albite") * unit
    for row in table.index:
        for column in table.columns[(table.loc[row] > 0) & ((table > 0).sum() > 1)]:
            with pytest.warns(ml.MixlabWarning, match=f"row '{row}', column '{column}' looks"):
                on_its_own(changed(table, row, column, table.loc[row, column] * slip))
        with pytest.warns(ml.MixlabWarning, match=f"row '{row}', column '\\w+' looks"):
            on_its_own(changed(table, row, columns, table.loc[row] * slip))
    with pytest.warns(ml.MixlabWarning, match="column 'CaO' looks"):
        on_its_own(table.assign(CaO=table["CaO"] * slip))


@pytest.mark.parametrize(
    "columns",
    [
        {  # impure minerals
            "SiO2": [68.5, 45.7, 99.5, 0.6, 50.9],
            "Al2O3": [17.0, 37.4, 0.2, 0.2, 0.3],
            "CaO": [0.3, 0.2, 0, 55.1, 46.9],
            "K2O": [10.0, 0.3, 0, 0, 0],
            "Fe2O3": [0.1, 0.8, 0.03, 0.1, 0.6],
        },
        {  # corn, soybean meal, fish meal, oil and limestone
            "protein": [8.5, 47.5, 65, 0, 0],
            "fat": [3.8, 1.5, 9, 99, 0],
            "fibre": [2.2, 3.5, 0.7, 0, 0],
            "calcium": [0.02, 0.3, 4, 0, 38],
            "lysine": [0.26, 2.9, 4.8, 0, 0],
            "energy": [3350, 2440, 2900, 8800, 0],
        },
        {  # milk, cream, milk powder, sugar and water
            "fat": [3.6, 36, 0.8, 0, 0],
            "solids": [12.4, 41.6, 96, 100, 0],
            "density": [1.03, 0.99, 1.5, 1.59, 1],
        },
        {"solids": [0.5, 1, 0], "density": [1.05, 4.2, 0.87], "viscosity": [60, 90, 12]},
    ],
)
def test_traces_and_other_units_are_not_doubted(columns):
    table = pd.DataFrame(columns).rename(index="m{}".format)
    assert on_its_own(table).properties.shape == table.shape  # a warning would be an error


def random_shelf(seed):
    rng = np.random.default_rng(seed)
    q = int(rng.integers(5, 9))
    table = pd.DataFrame(rng.uniform(2, 60, (q, 4)).round(1), columns=[*"ABC", "price"])
    table = table.rename(index="m{}".format)
    bounds = {name: (0, int(rng.integers(45, 80))) for name in table.index}
    return table, bounds, rng


def least_price(table, bounds, a, low, high, ratio):
    """By a linear programme on amounts that shares nothing with mixlab; inf if there is none."""
    result = linprog(
        table["price"] / 100,
        A_ub=[table["B"], -table["B"]],
        b_ub=[100 * high, -100 * low],
        A_eq=[np.ones(len(table)), table["A"], table["C"] - ratio * table["A"]],
        b_eq=[100, 100 * a, 0],
        bounds=list(bounds.values()),
    )
    return result.fun if result.success else np.inf


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("with_rules", [False, True])
def test_match_agrees_with_a_linear_programme(seed, with_rules):
    table, bounds, rng = random_shelf(seed)
    rules = ["at most 2 of m0, m1, m2, m3", "m0 == 0 or m0 >= 15"] if with_rules else []
    region = ml.Region(bounds, rules, 100, properties=table)
    options = [bounds]
    if with_rules:
        options = [
            bounds | {"m0": (15, bounds["m0"][1])} | dict.fromkeys(absent, (0, 0))
            for size in (2, 3)
            for absent in combinations(["m0", "m1", "m2", "m3"], size)
        ]
    reachable = region.properties_at(region.sample(1, rng)).iloc[0, :3]
    for a, b, c in reachable, rng.uniform(15, 45, 3):
        wanted = {"A": a, "B": (b - 1, b + 1), "C / A": c / a}
        expected = min(least_price(table, option, a, b - 1, b + 1, c / a) for option in options)
        if np.isinf(expected):
            with pytest.raises(ValueError, match="The nearest has") as caught:
                region.match(wanted)
            nearest = caught.value.nearest
            assert region.contains(nearest)
            copied = {text: float(f"{nearest[text]:.6g}") for text in wanted}
            assert region.match(copied)["A"] == pytest.approx(nearest["A"], rel=1e-4)
            continue
        recipe = region.match(wanted, minimise="price")
        assert list(recipe.index) == [*table.index, *table.columns, "C / A"]
        assert region.contains(recipe)
        assert recipe[["price", "A", "C"]].tolist() == pytest.approx([expected, a, c])


def test_no_feasible_blend_is_nearer_than_the_nearest():
    region = glaze()
    wanted = pd.Series({"SiO2": 68, "CaO": 18, "Na2O": 6})
    with pytest.raises(ValueError, match="No recipe has SiO2 at 68, CaO at 18 and Na2O") as caught:
        region.match(wanted)
    spans = region.property_ranges.eval("upper - lower")[wanted.index]
    others = region.properties_at(np.r_[region.vertices, region.sample(3000, 0)])[wanted.index]
    least = ((others - wanted).abs() / spans).sum(axis=1).min()
    assert ((caught.value.nearest[wanted.index] - wanted).abs() / spans).sum() <= least + 1e-9
    with pytest.raises(ValueError, match=r"1.18 to 7.08\. The nearest has Na2O at 7.08\."):
        glaze([]).match({"Na2O": 9})


def test_the_nearest_shares_of_one_whole_are_exact():
    wanted = {"Na2O / fired": 0.07, "Al2O3 / fired": 0.08}
    with pytest.raises(ValueError, match="not all at once") as caught:
        glaze([]).match(wanted)
    # Albite brings the soda, and the least kaolin counts least where nothing is lost in firing.
    fired = 100 - 5 * 0.14
    alumina = 0.07 * 19.4 / 11.8 + 5 * 0.395 / fired
    assert caught.value.nearest[list(wanted)].tolist() == pytest.approx([0.07, alumina])


def test_match_with_open_ranges_other_costs_and_no_price():
    region = glaze([])
    assert region.match({"CaO": (None, 7)})["chalk"] == pytest.approx(12.5)
    assert region.match({"CaO": (20, None)}, "chalk")["wollastonite"] == 25
    unpriced = glaze([], MINERALS.drop(columns="price"))
    assert unpriced.match({"CaO": 10, "quartz": 20})[["CaO", "quartz"]].tolist() == [10, 20]
    with pytest.raises(ValueError, match="'price' is not a component or a property"):
        unpriced.match({"CaO": 10}, minimise="price")
    # The least CaO would be none at all, but 0 / 0 is not 2.
    recipe = region.match({"chalk / wollastonite": 2}, "CaO")
    assert recipe["chalk / wollastonite"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        ([58, 9], "must be one composition"),
        ({"SiO2": np.nan}, "'SiO2' must be a finite number"),
        ({"SiO2": (60, 50)}, r"as \(low, high\)"),
        ({"SiO2": (50, 55, 60)}, "a number or"),
        ({"SiO2 <= 60": 1}, "'<=' is not expected"),
        ({"SiO2 / (CaO - 5)": 3}, "can be negative"),
    ],
)
def test_match_refuses(wanted, words):
    with pytest.raises(ValueError, match=words):
        glaze().match(wanted)


@pytest.mark.parametrize("pair", [["SiO2", "CaO"], ["SiO2 / Al2O3", "CaO / fired"]])
def test_the_drawn_outline_holds_the_region_and_no_more(pair):
    region = glaze()
    runs = region.sample(50, rng=0)
    ax = ml.plots.region(region, runs, components=pair)
    at = region.properties_at(np.r_[runs, region.vertices])
    places = np.column_stack([at.eval(text) for text in pair])
    outline = ax.patches[0].get_xy()
    assert np.allclose(ax.collections[0].get_offsets(), places[:50])
    assert Outline(outline).contains_points(places[:50]).all()
    assert np.allclose(np.ptp(outline, axis=0), np.ptp(places, axis=0), rtol=0.02)
    assert ax.get_xlabel() == f"{pair[0]} ({places[:, 0].min():.3g} to {places[:, 0].max():.3g})"


def test_the_bars_give_each_range():
    labels = [label.get_text() for label in ml.plots.region(glaze()).get_yticklabels()]
    assert labels[:5] == list(BOUNDS) and labels[-1] == "SiO2 / fired (0.6 to 0.72)"
    ax = ml.plots.region(glaze([]), components=["Na2O / CaO", "Na2O", "chalk"])
    assert ax.get_yticklabels()[0].get_text().endswith("to ∞)")
    with pytest.raises(ValueError, match="Limit the ratio"):
        ml.plots.region(glaze([]), components=["Na2O / CaO", "SiO2"])


def test_the_examples_of_the_manual(monkeypatch):
    monkeypatch.setattr(ml, "optimal_design", partial(ml.optimal_design, effort="quick"))
    page = (Path(__file__).parents[2] / "docs" / "raw-materials.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    assert names["recipe"]["protein"] == 20 and names["recipe"]["fibre"] <= 4
    assert names["nearest"]["fibre"] > 1
    assert len(names["f"].model.terms) == 10
    assert names["composition"]["protein"].between(16, 23).all()
    fillers = names["paint"].sample(50, rng=0)[:, 2:]
    assert ((fillers > 0).sum(axis=1) == 1).all() and fillers.sum(axis=1).min() >= 15
    assert names["grams"].iloc[:4].tolist() == [200, 100, 250, 450]
