"""Process variables and the model's terms, against matrices written out by hand."""

import pickle
from math import comb

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

SIMPLEX = ml.Region(dict.fromkeys("abc", (0, 1)))
INNER = ml.Region(dict.fromkeys("abc", (0.1, 1)))
PROCESS = {"oven": (150, 200), "speed": [300, 600], "supplier": ["north", "south", "west"]}


@pytest.mark.parametrize(
    ("process_model", "count"),
    # z has 4 columns; z·z has 5 for the pairs and 1 for the oven's square.
    [("additive", 6 + 4 + 6), ("kcv", 6 + 3 * 4 + 6), ("crossed", 6 * (1 + 4 + 6))],
)
def test_each_process_model_has_its_terms_and_reads_its_own_labels(process_model, count):
    f = ml.Formulation(SIMPLEX, process=PROCESS, process_model=process_model)
    assert len(f.model.terms) == count and not any("speed^2" in t for t in f.model.terms)
    assert f.replace(model=list(f.model.terms)).model.terms == f.model.terms
    assert pickle.loads(pickle.dumps(f)) == f != f.replace(process=PROCESS | {"oven": (150, 210)})


def test_settings_are_coded_as_the_manual_says():
    terms = ["a", "b*oven", "oven^2", "speed", "c:supplier"]
    f = ml.Formulation(SIMPLEX, terms, process=PROCESS)
    runs = {"a": 0.2, "b": 0.3, "c": 0.5, "oven": [150, 187.5, 200], "speed": [300, 600, 600]}
    amounts, z = f.read(pd.DataFrame(runs | {"supplier": ["North ", "south", " WEST"]}))
    expected = [
        [0.2, -0.3, 1, -1, 0.5, 0],
        [0.2, 0.15, 0.25, 1, 0, 0.5],
        [0.2, 0.3, 1, 1, -0.5, -0.5],
    ]
    np.testing.assert_allclose(f.model.matrix(np.c_[amounts, z]), expected, atol=1e-12)
    assert f.model.terms[-2:] == ("c*supplier[north]", "c*supplier[south]")


def test_more_terms_and_their_gradients():
    terms = ["1", "a", "1/b", "a^2", "b:c", "a/c", "a*b*(a-b)^2", "c**3", "a*oven^2"]
    f = ml.Formulation(INNER, terms, process={"oven": (0, 1)})
    x = f.domain.sample(20, rng := np.random.default_rng(0))
    a, b, c, z = x.T
    expected = [a**0, a, 1 / b, a * a, b * c, a / c, a * b * (a - b) ** 2, c**3, a * z * z]
    np.testing.assert_allclose(f.model.matrix(x).T, expected)
    weights = rng.normal(size=len(terms))
    changes = [(f.model.matrix(x + h) - f.model.matrix(x - h)) @ weights for h in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(f.model.gradient(x, weights).T, np.divide(changes, 2e-6), atol=1e-6)


@pytest.mark.parametrize("q", [2, 3, 4, 5])
def test_the_quartic_orders_have_their_textbook_sizes(q):
    f = ml.Formulation(ml.Region({f"x{i}": (0, 1) for i in range(q)}), "quartic")
    assert len(f.model.terms) == comb(q + 3, 4)
    assert ml.evaluate(f, ml.classical.simplex_lattice(f, 4)).d_eff > 0
    assert len(f.replace(model="special_quartic").model.terms) == comb(q + 1, 2) + 3 * comb(q, 3)


def test_a_slack_variable_model_predicts_as_precisely_as_scheffes():
    slack = ml.Formulation(INNER, ["1", "a", "b", "a^2", "b^2", "a*b"])
    design = ml.optimal_design(slack, 8, "I", 0, effort="quick")
    ours, theirs = (ml.evaluate(f, design) for f in (slack, ml.Formulation(INNER)))
    np.testing.assert_allclose(ours[["mean_spv", "max_spv"]], theirs[["mean_spv", "max_spv"]])


def test_names_that_hold_operators_still_make_terms():
    region = ml.Region(dict.fromkeys(["oil/water", "A:wax", "1"], (0, 1)))
    f = ml.Formulation(region, ["oil/water", "A:wax", "1", "oil/water*A:wax", "`A:wax`^2"])
    np.testing.assert_allclose(f.model.matrix([0.2, 0.3, 0.5]), [0.2, 0.3, 0.5, 0.06, 0.09])


@pytest.mark.parametrize("relative", [False, True])
def test_a_setting_is_off_by_its_own_tolerance_and_is_not_repaired(relative):
    tolerance = ml.Tolerance({"oven": 0.025 if relative else 5}, relative)
    f = ml.Formulation(SIMPLEX, tolerance=tolerance, process=PROCESS)
    run = {"a": 1, "b": 0, "c": 0, "oven": 200, "speed": 300, "supplier": "west"}
    copies = f.perturb(run, 2000, rng=0)
    assert (copies[:, [0, 1, 2, 4]] == [1, 0, 0, 300]).all()
    assert [copies[:, 3].min(), copies[:, 3].max()] == pytest.approx([195, 205], abs=0.05)


def test_rounding_keeps_the_table_and_finds_the_nearest_weighable_blend():
    f = ml.Formulation(INNER, step={"a": 0.05, "b": 0.05, "c": 0.05, "oven": 20}, process=PROCESS)
    table = f.to_table(f.domain.sample(30, np.random.default_rng(0))).assign(note="kept")
    rounded, lattice = f.round(table), ml.classical.simplex_lattice(INNER, 14).to_numpy()
    blends = table[list("abc")].to_numpy()
    nearest = lattice[np.linalg.norm(blends[:, None] - lattice, axis=2).argmin(axis=1)]
    np.testing.assert_allclose(rounded[list("abc")], nearest)
    assert set(rounded["oven"]) == {160, 180, 200} and (rounded["note"] == "kept").all()
    with pytest.warns(ml.MixlabWarning, match="moved inside: row 1"):
        assert f.round([1, 0, 0]).tolist() == [0.8, 0.1, 0.1]
    with pytest.raises(ValueError, match="no step"):
        ml.Formulation(INNER).round(blends)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"process": ["oven"]}, "Give process variables as"),
        ({"process": {"a": (0, 1)}}, "already names a component"),
        ({"process": {"Block": [1, 2]}}, "already names the column of blocks"),
        ({"process": {"oven": 180}}, "Give a range as a tuple"),
        ({"process": {"oven": (1, 2, 3)}}, "no range"),
        ({"process": {"oven": ("150", "200")}}, "no range"),
        ({"process": {"oven": (200, 150)}}, "from low to high"),
        ({"process": {"oven": [180]}}, "two or more levels"),
        ({"process": {"oven": [1, "hot"]}}, "all numbers or all text"),
        ({"process": {"oven": ["hot", " Hot"]}}, "repeated"),
        ({"process": {"oven": (0, float("inf"))}}, "finite"),
        ({"process": PROCESS, "process_model": "full"}, "process_model must be one of"),
        ({"process": PROCESS, "step": {"oven": 120}}, "fewer than two settings"),
        ({"process": PROCESS, "step": {"supplier": 1}}, "can have no step"),
        ({"process": PROCESS, "tolerance": ml.Tolerance({"supplier": 1})}, "no tolerance"),
        ({"process": PROCESS, "model": ["a*ovn"]}, "Did you mean 'oven'"),
        ({"process": PROCESS, "model": ["supplier^2"]}, "multiplied by itself"),
        ({"process": PROCESS, "model": ["1/supplier"]}, "only a component"),
        ({"model": ["a", "1/b"]}, "divides by 'b', which can be 0"),
        ({"model": ["a^2", "a*a"]}, "repeated"),
        ({"model": ["a", ""]}, "'' is not a component"),
    ],
)
def test_bad_formulations(options, message):
    with pytest.raises(ValueError, match=message):
        ml.Formulation(SIMPLEX, **options)


def test_rounding_keeps_the_settings_of_runs_in_any_form():
    process = {"oven": (150, 200), "speed": [300, 600], "s": ["x", "y"]}
    region = ml.Region(dict.fromkeys("ab", (0, 100)), total=100)
    f = ml.Formulation(region, "linear", step={"a": 1, "b": 1, "oven": 5}, process=process)
    row, expected = [40.2, 59.8, 161.3, 300, "y"], [40, 60, 160, 300, "y"]
    run = dict(zip(f.names, row, strict=True))
    for one in (row, run, pd.Series(run)):
        assert f.round(one).tolist() == expected
    assert f.round([row, row]).to_numpy().tolist() == [expected] * 2
    for name, given, moved in [("oven", 260, 200), ("speed", 340, 300)]:
        with pytest.warns(ml.MixlabWarning, match=f"'{name}' was moved"):
            assert f.round(run | {name: given})[name] == moved


@pytest.mark.parametrize(
    ("levels", "cell", "meant"),
    [
        (["K30", "K90"], " k 30", "K30"),
        (["PEG 400", "PEG 600"], "peg\u00a0600", "PEG 600"),
        (["PEG 400", "PEG 600"], "ＰＥＧ400", "PEG 400"),
        (["300", "600"], 300.0, "300"),
        (["K 30", "K30"], "k  30", "K 30"),
        (["K 30", "K30"], "K3 0", None),
        (["1.1", "1.10"], "1.10", "1.10"),
        (["1.1", "1.10"], 1.1, None),
    ],
)
def test_a_cell_matches_the_one_level_that_it_can_mean(levels, cell, meant):
    f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear", process={"grade": levels})
    run = {"a": 1, "b": 0, "grade": cell}
    if meant is None:
        with pytest.raises(ValueError, match="Its levels are"):
            f.read(run)
    else:
        assert f.read(run)[1].tolist() == [2 * levels.index(meant) - 1]
