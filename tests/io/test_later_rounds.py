"""A later round's sheet keeps the earlier rows whole."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.common.errors import MixlabWarning

DATA = Path(__file__).parents[1] / "data"
REGION = ml.Region({"oil": (10, 60), "water": (30, 90), "wax": (0, 10)}, total=100)
F = ml.Formulation(REGION, "linear")
FIRST = """order,run,role,oil (g),water (g),wax (g),gloss,feel,stable,notes
1,9,model,50.3,399.1,50.2,71.5,,yes,=spilt; remade
3,2,model,300,150,50,,,NO,
2,5,model,166.5,308,25.5,80,,,007
4,3,model,300,200,0,64.25,,yes,
"""
GRAMS = ["oil (g)", "water (g)", "wax (g)"]
MORE = pd.DataFrame({"oil": [20, 45], "water": [77, 50], "wax": [3, 5]})


def read(text, f=F):
    return ml.read_runs(io.StringIO(text), f)


def next_sheet(tmp_path, data, runs=MORE, /, f=F, ending="csv", **options):
    """The sheet's cells, and what read_runs makes of them."""
    path = tmp_path / f"next.{ending}"
    ml.write_run_sheet(runs, path, rng=0, formulation=f, after=data, overwrite=True, **options)
    cells = pd.read_csv(path) if ending == "csv" else pd.read_excel(path)
    return cells.set_index("run"), ml.read_runs(path, f)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_round_after_round_the_earlier_rows_stay_whole(tmp_path, ending):
    data = read(FIRST)
    weighed = pd.read_csv(io.StringIO(FIRST))[GRAMS].to_numpy().tolist()
    for last, batch in [(9, None), (11, 2000), (13, 500)]:
        more = MORE.assign(gloss=99.0, purpose="explore")
        options = {"batch": batch, "unit": batch and "g", "resolution": 1, "responses": ["Gloss"]}
        cells, longer = next_sheet(tmp_path, data, more, ending=ending, **options)
        pd.testing.assert_frame_equal(longer[:-2], data, check_exact=True)
        assert cells[GRAMS][:4].to_numpy().tolist() == weighed
        assert cells[GRAMS][-2:].sum(axis=1).tolist() == [batch or 500] * 2
        new = longer[-2:].sort_index()
        assert new.index.tolist() == [last + 1, last + 2] and new.iloc[:, 3:].isna().all().all()
        assert (new[list(MORE)].to_numpy() == MORE.to_numpy()).all()
        assert list(longer.attrs["order"].values()) == [1, 3, 2, *range(4, len(longer) + 1)]
        data = longer


def test_a_slip_is_caught_where_the_rounds_differ_in_size(tmp_path):
    cells, _ = next_sheet(tmp_path, read(FIRST), batch=2000, unit="g")
    assert cells["adds up to"].tolist() == [499.6, 500, 500, 500, 2000, 2000]
    cells.loc[10, "oil (g)"] = 40
    with pytest.raises(ValueError, match=r"run 10 .* adds up to 1640 at 2000"):
        read(cells.to_csv())


def test_earlier_amounts_follow_the_unit(tmp_path):
    cells, _ = next_sheet(tmp_path, read(FIRST), batch=0.5, unit="kg")
    assert cells.loc[9, "oil (kg)"] == 0.0503 and "adds up to" not in cells
    with pytest.warns(MixlabWarning, match="weighed in g"):
        cells, _ = next_sheet(tmp_path, read(FIRST), batch=10, unit="lb")
    assert cells.loc[2, "oil (lb)"] == 6


def test_a_table_from_code_is_numbered_from_one_and_scaled_to_the_batch(tmp_path):
    data = MORE.assign(y=[1.5, None], ok=[True, False], date=pd.to_datetime(["2026-01-05", None]))
    cells, back = next_sheet(tmp_path, data, MORE.iloc[0], batch=500, runs=2, responses="z")
    assert cells["oil"].to_dict() == {1: 100, 2: 225, 3: 100, 4: 100}
    assert list(back)[3:] == ["y", "ok", "date", "z"] and back["ok"][:2].tolist() == [
        "True",
        "False",
    ]
    assert back.loc[1, "date"].startswith("2026-01-05")


def test_runs_named_by_text_keep_their_names(tmp_path):
    _, back = next_sheet(tmp_path, read("run,oil,water,wax\nA1,20,77,3\n7,45,50,5"))
    assert sorted(back.index) == ["7", "8", "9", "A1"]


@pytest.mark.parametrize(
    ("earlier", "new", "expected"),
    [
        ([1, 1, 4, 4], None, [1, 1, 4, 4, 5, 5]),
        (None, [1, 2], [1, 1, 1, 1, 2, 3]),
        ([1, 1, 2, 2], [2, 1], [1, 1, 2, 2, 4, 3]),
        ([1, 1, 2, 2], [7, 7], [1, 1, 2, 2, 7, 7]),
        (["Mon", "Mon", "Tue", "Tue"], None, ["Mon", "Mon", "Tue", "Tue", "3", "3"]),
        (["Mon", "Mon", "Tue", "Tue"], ["Tue", "Wed"], ["Mon", "Mon", "Tue", "Tue", "Tue", "Wed"]),
    ],
)
def test_new_runs_go_into_new_blocks(tmp_path, earlier, new, expected):
    data = read(FIRST).assign(block=earlier) if earlier else read(FIRST)
    _, back = next_sheet(tmp_path, data, MORE.assign(block=new) if new else MORE)
    assert back.loc[[9, 2, 5, 3, 10, 11], "block"].tolist() == expected


def test_the_earlier_rows_take_the_place_of_a_designs_existing_runs(tmp_path):
    data = read(FIRST)
    points = pd.concat([data.sort_index(), MORE[:1], data.loc[[5]]])[list(MORE)]
    design = ml.Design(F, points, roles=["existing"] * 4 + ["model"] * 2)
    cells, back = next_sheet(tmp_path, data, design)
    pd.testing.assert_frame_equal(back[:4], data)
    assert cells["role"][4:].to_dict() == {10: "model", 11: "replicate of run 5"}
    with pytest.warns(MixlabWarning, match="not among the earlier ones: its run 4"):
        next_sheet(tmp_path, data.drop(9), design)


def test_a_split_plot_with_doses_goes_on(tmp_path):
    process = {"oven": (150, 200), "dose": (10, 20), "mixer": ["1.1", "1.10"]}
    f = ml.Formulation(REGION, ["oil", "water", "wax"], process=process)
    runs = pd.concat([MORE, MORE]).assign(oven=[150, 150, 200, 200], block=[1, 1, 2, 2])
    runs = runs.assign(dose=[10, 20, 15, 12], mixer=["1.1", "1.10"] * 2)
    runs.attrs["hard_to_change"] = ("oven",)
    ml.write_run_sheet(runs, tmp_path / "first.xlsx", "dose", "y", unit="g", formulation=f)
    data = ml.read_runs(tmp_path / "first.xlsx", f).assign(y=[1.0, 2, 3, 4])
    cells, back = next_sheet(tmp_path, data, runs, f, "xlsx")
    pd.testing.assert_frame_equal(back[:4], data)
    np.testing.assert_allclose(cells[GRAMS].sum(axis=1), cells["dose"])
    assert cells["set anew"].fillna("").tolist() == ["oven", ""] * 4
    assert back["block"].sort_index().tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    ("after", "message"),
    [
        ("round1.xlsx", "read_runs"),
        (MORE.drop(columns="wax"), "No earlier amounts or settings for 'wax'"),
        (MORE.assign(run=[4, 4]), "have the number 4"),
        (MORE.assign(oil=[20, None]), "'oil' in run 2 is empty"),
        (MORE.assign(block=[1, None]), "no block for run 2"),
    ],
)
def test_bad_earlier_runs_write_nothing(tmp_path, after, message):
    with pytest.raises(ValueError, match=message):
        next_sheet(tmp_path, after)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_sheets_of_the_third_release_read_back(ending):
    contents = {"oil": {"fat": 99}, "water": {"fat": 0}, "wax": {"fat": 80}}
    f = ml.Formulation(REGION.replace(properties=contents), "linear")
    data = ml.read_runs(DATA / f"run_sheet_second_round_v3.{ending}", f)
    pd.testing.assert_frame_equal(data[:4], read(FIRST))
    assert data.loc[[10, 11], list(MORE)].to_numpy().tolist() == MORE.to_numpy().tolist()
    assert data.attrs["batch"] == {9: 499.6, 2: 500, 5: 500, 3: 500, 10: 2000, 11: 2000}
    assert data.attrs["unit"] == "g"
