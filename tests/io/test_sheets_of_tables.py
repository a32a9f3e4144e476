"""Run sheets for tables and recipes, with a composition, and with results in words."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mixlab as ml

REGION = ml.Region({"oil": (10, 60), "water": (30, 90), "wax": (0, 10)}, total=100)
F = ml.Formulation(REGION, process={"oven": (150, 200), "mixer": ["slow", "fast"]})
RECIPE = {"oil": 30, "water": 65, "wax": 5, "oven": 170, "mixer": "fast"}
TABLE = pd.DataFrame([RECIPE, RECIPE | {"oil": 35, "wax": 0}, RECIPE | {"mixer": "slow"}])
CONTENTS = {"oil": {"fat": 99, "Water": 1}, "water": {"Water": 100}, "wax": {"fat": 80, "run": 2}}
MATERIALS = ml.Formulation(REGION.replace(properties=CONTENTS), "linear")


def written(tmp_path, runs, /, f=F, **options):
    ml.write_run_sheet(runs, tmp_path / "runs.csv", rng=0, formulation=f, **options)
    return pd.read_csv(tmp_path / "runs.csv", index_col="run").sort_index()


@pytest.mark.parametrize(
    "runs",
    [
        TABLE,
        TABLE.to_dict("list"),
        TABLE.to_dict("records"),
        TABLE.to_numpy().tolist(),
        [row for _, row in TABLE.assign(gloss=80).iterrows()],
    ],
)
def test_any_table_will_do_even_one_too_small_for_the_model(tmp_path, runs):
    sheet = written(tmp_path, runs)
    assert sheet.index.tolist() == [1, 2, 3]
    assert sheet.drop(columns=["order", "role"]).to_dict("records") == TABLE.to_dict("records")


def test_predictions_are_never_results_and_the_purpose_is_the_role(tmp_path):
    table = TABLE.assign(
        gloss=80.0, purpose=["refine", "explore", "explore"], block=["b", "a", "b"]
    )
    sheet = written(tmp_path, table.set_axis(pd.Index([7, 9, 8], name="run")), responses="gloss")
    assert sheet["gloss"].isna().all() and "purpose" not in sheet
    assert sheet["role"].to_dict() == {7: "refine", 8: "explore", 9: "explore"}
    assert sheet["block"].to_dict() == {7: "b", 8: "b", 9: "a"}


@pytest.mark.parametrize(
    "recipe", [RECIPE, pd.Series(RECIPE | {"gloss": 81.5}), list(RECIPE.values()), TABLE[:1]]
)
def test_a_recipe_is_confirmed_several_times(tmp_path, recipe):
    sheet = written(tmp_path, recipe, runs=3, batch=200)
    assert sheet["role"].tolist() == ["confirmation"] * 3
    assert sheet[list(RECIPE)].to_numpy().tolist() == [[60, 130, 10, 170, "fast"]] * 3


def test_the_best_blend_goes_to_the_bench(tmp_path):
    f, data = ml.cases.yarn()
    best = ml.best_blend(ml.Goal(ml.fit(f, data, "elongation"), "max", 10, 20))
    sheet = written(tmp_path, best, f, batch=60, resolution=0.1, responses="elongation")
    assert list(sheet) == ["order", "role", "x1", "x2", "x3", "elongation"]
    assert sheet.iloc[0, 2:5].tolist() == [17.6, 0, 42.4] and sheet["elongation"].isna().all()


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (TABLE, {"f": None}, "Pass formulation="),
        (TABLE, {"f": REGION}, "not a Region"),
        (TABLE, {"runs": 2}, "Only one recipe"),
        (RECIPE, {"runs": 0}, "runs must be a whole number"),
        (TABLE.drop(columns="oven"), {}, "oven"),
        (RECIPE | {"oil": 5, "water": 90}, {}, "oil >= 10"),
        (TABLE[:0], {}, "a row for each run"),
        ("runs.csv", {}, "and then a path"),
    ],
)
def test_bad_runs_write_nothing(tmp_path, runs, options, message):
    with pytest.raises(ValueError, match=message):
        written(tmp_path, runs, **options)
    assert not list(tmp_path.iterdir())


def test_the_composition_is_shown_but_never_read_back(tmp_path):
    sheet = written(tmp_path, TABLE[:2], MATERIALS, batch=500, unit="g", responses=["fat"])
    assert sheet["fat (calculated)"].tolist() == [33.7, 34.65]
    assert list(sheet)[-4:] == ["fat (calculated)", "Water (calculated)", "run (calculated)", "fat"]
    sheet.loc[1, ["oil (g)", "water (g)"]] = [160, 315]
    sheet["Water (calculated)"] = "#REF!"
    data = ml.read_runs(io.StringIO(sheet.assign(fat=[35.0, 34.0]).to_csv()), MATERIALS)
    assert data.loc[1].to_dict() == {"oil": 32, "water": 63, "wax": 5, "fat": 35}
    ml.write_run_sheet(RECIPE, tmp_path / "next.csv", formulation=MATERIALS, after=data)
    assert pd.read_csv(tmp_path / "next.csv")["fat (calculated)"].tolist() == [35.68, 34.65, 33.7]


def test_a_result_that_an_old_sheet_called_calculated_is_still_a_result():
    text = "order,run,role,oil,water,wax,fat (calculated),adds up to\n1,1,model,30,65,5,7,3"
    data = ml.read_runs(io.StringIO(text), ml.Formulation(REGION))
    assert data.iloc[0, 3:].to_dict() == {"fat (calculated)": 7, "adds up to": 3}


@pytest.mark.parametrize("responses", [None, ["stable"]])
@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (["Yes", " NO", "n/a", "yes"], ["Yes", "NO", None, "yes"]),
        ([True, False, None, True], ["True", "False", None, "True"]),
        (["PASS", 1, 0, 1], ["PASS", "1", "0", "1"]),
        (["pass", "fail", "maybe", "Pass"], ["pass", "fail", "maybe", "Pass"]),
    ],
)
def test_results_in_words_come_back_as_words(tmp_path, typed, expected, responses):
    book = openpyxl.Workbook()
    book.active.append(["oil", "water", "wax", "stable"])
    for value in typed:
        book.active.append([30, 65, 5, value])
    book.save(tmp_path / "runs.xlsx")
    data = ml.read_runs(tmp_path / "runs.xlsx", ml.Formulation(REGION), responses=responses)
    assert [None if pd.isna(word) else word for word in data["stable"]] == expected


def test_one_word_among_measurements_is_still_a_slip():
    text = "oil,water,wax,y\n30,65,5,7.5\n30,65,5,fail\n30,65,5,8.1"
    with pytest.raises(ValueError, match=r"D3 \('fail'\): this is not a number"):
        ml.read_runs(io.StringIO(text), ml.Formulation(REGION), responses=["y"])


def test_a_workbook_shows_the_digits_of_the_balance(tmp_path):
    steps = np.array([0.001, 0.001, 0.0001])
    ml.write_run_sheet(RECIPE, tmp_path / "a.xlsx", 6e4, formulation=F, resolution=steps)
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active[2]
    assert [cell.number_format for cell in cells[3:6]] == ["0.000", "0.000", "0.0000"]
