"""Saved formulations, designs and fronts."""

import io
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.design.design import Quality

# Each must open in every release after the one that wrote it: never write them again.
DATA = Path(__file__).parents[1] / "data"

REGION = ml.Region(
    {"résine": (10, 60), "fly ash": (20, 70), "=A1": (0, 30)}, ["résine / `fly ash` <= 2"], 100
)
TOLERANCE = ml.Tolerance({"résine": 0.01}, relative=True, repair="clip")
F = ml.Formulation(REGION, ["résine", "`fly ash`", "`=A1`"], TOLERANCE, step=[0.5, 0.5, 0.1])
DESIGN = ml.Design(
    F,
    [[10, 70, 20], [60, 30, 10], [100 / 3, 110 / 3, 30], [10, 70, 20]],
    roles=["existing", "model", "lack of fit", "replicate"],
    settings={"method": "exchange", "seed": 2**40 + 1, "objectives": ["d_eff"]},
    quality=Quality(0.9, 1.25, True),
)
FRONT = ml.Front(
    [DESIGN, ml.Design(F, [[10, 70, 20], [60, 40, 0], [40, 30, 30], [30, 70, 0]])],
    pd.DataFrame({"d_eff": [2.5, 2.25], "r_d10": [1 / 3, 0.4]}),
    history=pd.DataFrame(
        {"generation": [0, 1], "d_eff": [2.0, 2.5], "r_d10": [np.nan, 0.3], "rank": [1, 0]}
    ),
    settings={"seed": 7},
)
ITEMS = {"formulation": F, "design": DESIGN, "front": FRONT}

BAKED = F.replace(
    model="linear",
    tolerance=ml.Tolerance({"résine": 0.5, "oven": 2}),
    step=dict(F.step) | {"oven": 5},
    process={"oven": (150, 200), "speed": [600, 300], "lot": ["2", "North, old"]},
    process_model="additive",
)
RUNS = pd.DataFrame(
    np.tile([[10, 70, 20], [60, 30, 10], [40, 30, 30]], (4, 1)), columns=REGION.names
).assign(
    oven=np.repeat([150, 200, 175, 150], 3),
    speed=[300, 600, 300, 600, 300, 300, 300, 600, 600, 600, 300, 600],
    lot=[["2", "North, old"][i] for i in (0, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 0)],
    block=np.repeat([1, 2, 3, 4], 3),
)
SPLIT_PLOT = ml.Design(BAKED, RUNS, hard_to_change=["oven"], variance_ratio=0.5)
IN_FIXED_BLOCKS = ml.Design(F, RUNS, variance_ratio=math.inf)
ITEMS_2 = {
    "formulation": BAKED,
    "design": IN_FIXED_BLOCKS,
    "front": ml.Front([SPLIT_PLOT], {"d_eff": [2.5], "r_d10": [2.25]}, settings={"seed": 7}),
}


def assert_same(loaded, item):
    assert loaded == item
    if isinstance(item, ml.Front):
        assert loaded.settings == item.settings
        pd.testing.assert_frame_equal(loaded.history, item.history, check_exact=True)
        for pair in zip(loaded, item, strict=True):
            assert_same(*pair)
    elif isinstance(item, ml.Design):
        assert (loaded.settings, loaded.quality) == (item.settings, item.quality)
        assert loaded.points.tobytes() == item.points.tobytes()


@pytest.mark.parametrize("kind", ITEMS)
def test_what_is_saved_comes_back_whole(tmp_path, kind):
    ml.save(F, tmp_path / "a.json")
    ml.save(ITEMS[kind], tmp_path / "a.json")
    assert_same(ml.load(tmp_path / "a.json"), ITEMS[kind])


@pytest.mark.parametrize("kind", ITEMS)
def test_version_1_files_open(kind):
    assert_same(ml.load(DATA / f"{kind}_v1.json"), ITEMS[kind])


@pytest.mark.parametrize("kind", ITEMS_2)
def test_version_2_keeps_process_variables_and_blocks(tmp_path, kind):
    assert_same(ml.load(DATA / f"{kind}_v2.json"), ITEMS_2[kind])
    ml.save(ITEMS_2[kind], tmp_path / "a.json")
    assert_same(ml.load(tmp_path / "a.json"), ITEMS_2[kind])
    assert json.loads((tmp_path / "a.json").read_bytes())["version"] == 2


def test_rules_are_kept(tmp_path):
    rules = ["at most 1 of `fly ash`, b", "b == 0 or b >= 5"]
    region = ml.Region({"a": (50, 100), "fly ash": (0, 30), "b": (0, 20)}, rules, 100)
    design = ml.Design(ml.Formulation(region, "linear"), [[100, 0, 0], [70, 30, 0], [80, 0, 20]])
    ml.save(design, tmp_path / "a.json")
    for path in (tmp_path / "a.json", DATA / "design_with_rules_v2.json"):
        assert_same(loaded := ml.load(path), design)
        assert not loaded.formulation.region.contains([[80, 10, 10], [98, 0, 2]]).any()


def test_settings_with_many_digits_survive(tmp_path):
    rng = np.random.default_rng(0)
    for low, high in [(150, 200), (1e6, 1e6 + 1), (-1e-7, 3e-7)]:
        f = ml.Formulation(REGION, "linear", process={"z": (low, high)})
        design = ml.Design(f, np.c_[REGION.sample(40, rng=rng), rng.uniform(low, high, 40)])
        ml.save(design, tmp_path / "a.json")
        assert_same(ml.load(tmp_path / "a.json"), design)


def test_random_points_survive_bit_for_bit(tmp_path):
    for seed, f in enumerate([ml.cases.concrete(), ml.cases.glass(), F]):
        design = ml.Design(f, f.region.sample(60, rng=seed))
        ml.save(design, tmp_path / "a.json")
        assert_same(ml.load(tmp_path / "a.json"), design)


def test_searched_results_survive(tmp_path):
    front = ml.robust_designs(F, 5, rng=0, effort="quick", progress=False)
    for item in (front, ml.optimal_design(F, 5, rng=0, effort="quick")):
        ml.save(item, tmp_path / "a.json")
        assert_same(ml.load(tmp_path / "a.json"), item)


def test_sorted_keys_and_utf16_change_nothing():
    record = json.loads((DATA / "front_v1.json").read_bytes())
    assert_same(ml.load(io.BytesIO(json.dumps(record, sort_keys=True).encode("utf-16"))), FRONT)


TEXT = (DATA / "design_v1.json").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:400], "cut short"),
        ("", "is empty"),
        ("a,b\n1,2", "not written by mixlab"),
        ("[" * 100_000, "not written by mixlab"),
        ('{"version": 1}', "not written by mixlab"),
        (TEXT.replace('"version": 1', '"version": 4'), "version 4, from a newer mixlab"),
        (TEXT.replace('"roles"', '"role"'), "'roles' is missing"),
        (TEXT.replace("[60.0, 30.0,", "[66.0, 30.0,"), "row 2 sums to 106"),
        (TEXT.replace("true", '"no"', 1), "'relative' should be a bool"),
    ],
    ids=range(9),
)
def test_damage_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        ml.load(io.StringIO(text))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_no_damaged_field_escapes_as_another_error(version):
    record = json.loads((DATA / f"front_v{version}.json").read_bytes())
    places, pending = [], [record]
    for node in pending:
        for key in node if isinstance(node, dict) else range(len(node)):
            places.append((node, key))
            pending += [node[key]] * isinstance(node[key], dict | list)
    rng, refused = np.random.default_rng(0), 0
    for node, key in places:
        original, node[key] = node[key], [None, "x", [], {}, [[1]], -1][rng.integers(6)]
        try:
            ml.load(io.StringIO(json.dumps(record)))
        except ValueError:
            refused += 1
        node[key] = original
    assert refused > 0.7 * len(places)


@pytest.mark.parametrize("name", ["runs.xlsx", "runs.csv", "lesson.ipynb"])
def test_save_leaves_other_files_alone(tmp_path, name):
    (tmp_path / name).write_text("results")
    with pytest.raises(ValueError, match=name):
        ml.save(DESIGN, tmp_path / name)
    assert (tmp_path / name).read_text() == "results"


def test_save_says_what_it_takes(tmp_path):
    with pytest.raises(ValueError, match="Design, Front or Project and then a path"):
        ml.save(tmp_path / "a.json", DESIGN)


@pytest.mark.parametrize(
    ("text", "most"),
    [("2E+1A <= 5", 0.25), ("A <= 3E-1", 0.3), ("1/2 A >= 2", 0.25), ("A-1 <= -0.6", 0.4)],
)
def test_constraints_keep_the_meaning_that_they_were_saved_with(tmp_path, text, most):
    f = ml.Formulation(ml.Region(dict.fromkeys(["A", "E", "A-1"], (0, 1))), "linear")
    ml.save(f, tmp_path / "f.json")
    record = json.loads((tmp_path / "f.json").read_text())
    record["version"], record["formulation"]["constraints"] = 1, [text]
    with pytest.warns(ml.MixlabWarning, match="keeps that meaning"):
        old = ml.load(io.StringIO(json.dumps(record)))
    assert old.region.implied_bounds.loc["A", "upper"] == pytest.approx(most)


@pytest.mark.parametrize("text", ["2E+1A <= 0.5", "1/2 (A + E) <= 0.3", "A / 2E <= 1"])
def test_constraints_saved_today_come_back_as_they_are(tmp_path, text):
    f = ml.Formulation(ml.Region(dict.fromkeys("ABE", (0, 1)), [text]), "linear")
    ml.save(f, tmp_path / "f.json")
    assert ml.load(tmp_path / "f.json").region.constraints == (text,)


OXIDES = {
    "résine": {"SiO2": 60, "CaO": 5, "price": 1.9},
    "fly ash": {"SiO2": 45, "CaO": 20, "price": 0.1},
    "=A1": {"SiO2": 0, "CaO": 56, "price": 0.8},
}
PLANT = ml.Tolerance(
    {
        "résine": "1%",
        "fly ash": ml.Accuracy(1.5, 0.01, distribution="normal", bias=-0.25, shared=True),
        "oven": 2,
    },
    repair="rescale",
    carries={"fly ash": {"=A1": (0.02, 0.06)}},
    dose_zeros=False,
)
FROM_MINERALS = ml.Formulation(
    REGION.replace(constraints=["résine : `fly ash` <= 2:1", "price <= 1.5"], properties=OXIDES),
    ["SiO2", "CaO", "log(oven)"],
    PLANT,
    process={"oven": (150, 200)},
    model_in=["SiO2", "CaO"],
)
FIRED = ml.Design(FROM_MINERALS, RUNS.drop(columns=["speed", "lot"]), variance_ratio=0.5)
ITEMS_3 = {
    "formulation": FROM_MINERALS,
    "design": FIRED,
    "front": ml.Front([FIRED], {"d_eff": [2.5], "r_d10": [2.25]}, settings={"seed": 7}),
}


@pytest.mark.parametrize("kind", ITEMS_3)
def test_version_3_keeps_properties_and_a_plants_tolerances(tmp_path, kind):
    stored = json.loads((DATA / f"{kind}_v3.json").read_bytes())
    assert_same(ml.load(DATA / f"{kind}_v3.json"), ITEMS_3[kind])
    assert_same(ml.load(io.StringIO(json.dumps(stored, sort_keys=True))), ITEMS_3[kind])
    ml.save(ITEMS_3[kind], tmp_path / "a.json")
    assert_same(ml.load(tmp_path / "a.json"), ITEMS_3[kind])
    assert json.loads((tmp_path / "a.json").read_bytes())["version"] == 3


WORDINGS = {
    2: [
        "a / b <= 3",
        "0.1 <= 2e-1 a + 1/2 (b + `c:d %`) ≤ 90",
        "At most two of: a, b and `c:d %`",
        "a == 0 or a >= 5",
    ],
    3: [
        "a <= 12%",
        "a : b <= 3:1",
        "a is at most 40",
        "no more than 2 of a, b, `c:d %`",
        "at most 2 out of a, b, `c:d %`",
        "a == 0 or >= 5",
        "a >= 5 or 0",
        "a == 0, or a >= 5",
        "a is absent or at least 5",
    ],
}
TERMS = {
    2: ["1/b", "a/b", "a*b*(a-b)", "a^(2)", "a*oven (C)", "a*lot[n (old)]"],
    3: ["log(b)", "sqrt(a)", "a/oven (C)", "(a*b)^2"],
}
TOLERANCES = {
    2: [ml.Tolerance({"a": ml.Accuracy(2)}), ml.Tolerance({"a": "1%"}, relative=True)],
    3: [
        ml.Tolerance({"a": "1%", "b": 2}),
        ml.Tolerance({"a": 1}, dose_zeros=False),
        ml.Tolerance({}, carries={"a": {"b": (0, 0.1)}}),
    ],
}


def formulations_of_version(version):
    region = ml.Region({"a": (0, 80), "b": (10, 90), "c:d %": (0, 50)}, total=100)
    f = ml.Formulation(region, "linear", process={"oven (C)": (1, 9), "lot": ["n (old)", "s"]})
    return [
        *(ml.Formulation(region.replace(constraints=[text]), ["a"]) for text in WORDINGS[version]),
        *(f.replace(model=["a", term]) for term in TERMS[version]),
        *(f.replace(tolerance=tolerance) for tolerance in TOLERANCES[version]),
    ]


@pytest.mark.parametrize("version", [2, 3])
def test_a_file_has_the_oldest_version_that_holds_it(tmp_path, version):
    for f in formulations_of_version(version):
        ml.save(f, tmp_path / "a.json")
        assert json.loads((tmp_path / "a.json").read_bytes())["version"] == version, f
        assert ml.load(tmp_path / "a.json") == f
