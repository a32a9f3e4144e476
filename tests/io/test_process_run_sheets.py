"""Run sheets with process variables, blocks and whole plots, written and read back."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

DATA = Path(__file__).parents[1] / "data"
REGION = ml.Region({"oil": (0, 100), "wax": (0, 100)}, total=100)
PROCESS = {"oven": (150, 200), "dose": [5, 20], "supplier": ["North", "south east"]}
F = ml.Formulation(REGION, ["oil", "wax", "oven", "dose", "supplier"], process=PROCESS)
RUNS = pd.DataFrame(
    {
        "oil": (oil := np.tile([100.0, 0, 40], 4)),
        "wax": 100 - oil,
        "oven": np.repeat([150.0, 200, 150, 200], 3),
        "dose": np.tile([5.0, 20], 6),
        "supplier": np.tile(["North", "North", "south east", "south east"], 3),
        "block": np.repeat([1, 2, 3, 4], 3),
    },
    pd.RangeIndex(1, 13, name="run"),
)
SPLIT_PLOT = ml.Design(F, RUNS, hard_to_change=["oven"])
pytestmark = pytest.mark.filterwarnings("error::mixlab.MixlabWarning")


def read(sheet, f=F, **options):
    text = sheet if isinstance(sheet, str) else sheet.to_csv()
    return ml.read_runs(io.StringIO(text), f, **options)


def test_blocks_keep_their_order_and_whole_plots_do_not():
    in_blocks = ml.Design(F, RUNS, variance_ratio=1)
    days, plots = ([d.run_sheet(rng=seed) for seed in range(60)] for d in (in_blocks, SPLIT_PLOT))
    assert all(sheet["block"].tolist() == RUNS["block"].tolist() for sheet in days)
    assert {sheet.index[0] for sheet in days} == {1, 2, 3}
    assert {sheet.index[0] for sheet in plots} == set(RUNS.index)
    for sheet in plots:
        assert (sheet["block"].to_numpy().reshape(4, 3).std(axis=1) == 0).all()
        assert sheet["set anew"].tolist() == ["oven", "", ""] * 4
        pd.testing.assert_frame_equal(sheet.sort_index()[list(RUNS)], RUNS, check_index_type=False)


def test_a_whole_plot_that_was_begun_is_finished_first():
    roles = ["model"] * 6 + ["existing"] + ["model"] * 3 + ["centre", "model"]
    sheet = ml.Design(F, RUNS, roles=roles, hard_to_change=["oven"]).run_sheet(rng=1)
    assert sheet["block"].tolist()[:3] == [3, 3, 3] and sheet.loc[11, "role"] == "centre"


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_sheets_of_the_first_release_keep_their_order_and_read_back(tmp_path, ending):
    design, old = ml.load(DATA / "design_v1.json"), DATA / f"run_sheet_v1.{ending}"
    ml.write_run_sheet(design, new := tmp_path / old.name, 500, ["gloss"], rng=3)
    before, after = (ml.read_runs(path, design.formulation) for path in (old, new))
    pd.testing.assert_frame_equal(before, after)
    np.testing.assert_allclose(before.sort_index().iloc[:, :3], design.points)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("kind", ["split_plot", "blocks"])
def test_sheets_of_the_second_release_keep_their_order_and_read_back(tmp_path, kind, ending):
    old = DATA / f"run_sheet_{kind}_v2.{ending}"
    new = tmp_path / old.name
    if kind == "split_plot":
        runs = RUNS
        design = SPLIT_PLOT
        ml.write_run_sheet(design, new, "dose", ["y"], rng=3, unit="g")
    else:
        runs = RUNS[["oil", "wax", "block"]]
        roles = ["existing"] * 3 + ["model"] * 9
        design = ml.Design(ml.Formulation(REGION, "linear"), runs, roles=roles, variance_ratio=1)
        ml.write_run_sheet(design, new, 500, ["y"], rng=3)
    before = ml.read_runs(old, design.formulation)
    after = ml.read_runs(new, design.formulation)
    pd.testing.assert_frame_equal(
        before.sort_index(), runs.assign(y=np.nan), check_index_type=False
    )
    pd.testing.assert_frame_equal(before, after)
    assert before.attrs == after.attrs and set(before.attrs["order"]) == set(runs.index)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("batch", [250, "dose"])
def test_a_split_plot_reads_back_and_can_be_extended(tmp_path, ending, batch):
    ml.write_run_sheet(SPLIT_PLOT, path := tmp_path / f"a.{ending}", batch, ["y"], 0, unit="g")
    sheet = (pd.read_csv if ending == "csv" else pd.read_excel)(path)
    sums = sheet["oil (g)"] + sheet["wax (g)"]
    assert (sums == (sheet["dose"] if batch == "dose" else batch)).all()
    for responses in (None, ["y"]):
        data = ml.read_runs(path, F, responses=responses).sort_index()
        pd.testing.assert_frame_equal(data, RUNS.assign(y=np.nan), check_index_type=False)
    options = {"blocks": 5, "hard_to_change": ["oven"], "effort": "quick"}
    longer = ml.optimal_design(F, 15, rng=0, existing=data, **options)
    assert longer.to_frame()["block"].tolist() == [*RUNS["block"], 5, 5, 5]


@pytest.mark.parametrize("batch", ["supplier", "dos"])
def test_only_a_numeric_variable_is_a_batch(batch):
    with pytest.raises(ValueError, match="'oven' and 'dose'"):
        SPLIT_PLOT.run_sheet(batch)


def test_a_sum_that_misses_its_dose_is_named():
    sheet = SPLIT_PLOT.run_sheet("dose", rng=0)
    sheet.loc[1, "oil"] = 20  # the size of other batches, but not this one's
    with pytest.raises(ValueError, match=r"follows their 'dose', but run 1 .* 20 at 5"):
        read(sheet)


def test_the_tolerance_of_an_oven_excuses_no_wrong_sum():
    sheet = SPLIT_PLOT.run_sheet(rng=0)
    sheet.loc[3, "oil"] = 50
    with pytest.raises(ValueError, match="run 3"):
        read(sheet, F.replace(tolerance=ml.Tolerance({"oven": 15})))


def test_settings_are_read_as_people_type_them():
    sheet = SPLIT_PLOT.run_sheet(rng=0).rename(columns={"dose": "Dose (mg/m2)"})
    sheet["supplier"] = " " + sheet["supplier"].str.upper().str.replace(" ", "  ")
    sheet["oven actual (°C)"] = sheet["oven"] + 1
    expected = RUNS.assign(oven=RUNS["oven"] + 1)
    pd.testing.assert_frame_equal(read(sheet).sort_index(), expected, check_index_type=False)


@pytest.mark.parametrize(
    ("column", "text", "message"),
    [
        ("supplier", "west", "cell J.*'west'.*North, south east"),
        ("oven", "", "type a setting of 'oven'"),
        ("oven", "hot", "not a number"),
        ("block", "", "no block"),
    ],
)
def test_a_bad_setting_names_its_cell(column, text, message):
    sheet = SPLIT_PLOT.run_sheet(rng=0).astype(object)
    sheet.loc[5, column] = text
    with pytest.raises(ValueError, match=message):
        read(sheet)


def test_a_missing_column_and_a_far_setting_are_named():
    with pytest.raises(ValueError, match="no column is headed 'oven'"):
        read(RUNS.drop(columns="oven"))
    with pytest.warns(ml.MixlabWarning, match="'dose' is 12 in run 2"):
        read(RUNS.assign(dose=[5, 12, *RUNS["dose"][2:]]))
    with pytest.raises(ValueError, match="read back as the setting of 'oven'"):
        ml.write_run_sheet(SPLIT_PLOT, "never.csv", responses=["oven actual"])


@pytest.mark.parametrize(("own", "verb"), [(True, "is"), (False, "seems")])
def test_a_hard_setting_that_varies_in_a_block_is_named(own, verb):
    sheet = SPLIT_PLOT.run_sheet(rng=0) if own else RUNS.copy()
    read(sheet)
    sheet.loc[5, "oven"] = 150
    message = rf"'oven' {verb} hard to change, but it varies within block 2 \(150.0 in run 5"
    with pytest.warns(ml.MixlabWarning, match=message):
        read(sheet)
    assert read(sheet, check=False).loc[5, "oven"] == 150


def test_a_hard_blend_that_varies_is_named_but_a_weighing_error_is_not():
    oil = np.repeat([100.0, 0, 40, 70], 3)
    runs = RUNS.assign(oil=oil, wax=100 - oil, oven=np.tile([150, 175, 200], 4))
    sheet = ml.Design(F, runs, hard_to_change=["blend"]).run_sheet(rng=0)
    sheet.loc[8, "oil"] = 40.3
    read(sheet)
    sheet.loc[8, ["oil", "wax"]] = 60, 40
    with pytest.warns(ml.MixlabWarning, match=r"the blend is hard .* block 3 \(see run 8"):
        read(sheet)


def test_easy_settings_are_seldom_taken_for_hard_ones():
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(50):
            read(RUNS.assign(oven=rng.permutation(RUNS["oven"])))
    assert len(caught) <= 5


@pytest.mark.parametrize(
    ("headings", "blocks"),
    [
        (",,Component 1,Component 2,Factor 3,Factor 4,Factor 5\n"
         "Group,Run,A:oil,B:wax,c:oven,D:dose,E:supplier\n,,%,%,deg C,mg,", "Group"),
        ("Whole Plots,Run Order,oil,wax,Oven,Dose,Supplier", "Whole Plots"),
        ("Blocks,RunOrder,oil,wax,oven,dose,supplier", "Blocks"),
    ],
    ids=["Design-Expert", "JMP", "Minitab"],
)  # fmt: skip
def test_other_programs_factors_and_blocks(headings, blocks):
    rows = RUNS.reset_index()[["block", "run", *F.names]].to_csv(index=False, header=False)
    data = read(f"{headings}\n{rows}")
    assert data[list(RUNS)].to_numpy().tolist() == RUNS.to_numpy().tolist()
    assert data[blocks].tolist() == RUNS["block"].tolist()


def test_a_users_name_comes_before_the_bookkeeping(tmp_path):
    f = ml.Formulation(REGION, "linear", process={"order": ["oil first", "wax first"]})
    runs = RUNS.assign(order=np.tile(f.process["order"], 6))
    ml.write_run_sheet(ml.Design(f, runs), tmp_path / "a.csv", rng=0)
    data = ml.read_runs(tmp_path / "a.csv", f)
    assert data.sort_index()["order"].tolist() == runs["order"].tolist()
    assert list(data.attrs["order"].values()) == list(range(1, 13))


@pytest.mark.parametrize(
    ("cells", "means"),
    [
        (["12.3 ± 0.4", "-7+/-1", "5"], [12.3, -7, 5]),
        (["1,234 ± 0,005", "2 +- 1", ""], [1.234, 2, np.nan]),
        (["45 % ± 2 %", "50%±1%", "1e+2%"], [45, 50, 100]),
    ],
)
def test_a_mean_with_its_spread_is_read_as_the_mean(cells, means):
    text = "oil;wax;y;note\n" + "".join(f"30;70;{cell};3 ± 1\n" for cell in cells)
    with pytest.warns(ml.MixlabWarning, match="cell C2 .* read as its mean.* 1 more of 'y'"):
        data = read(text, ml.Formulation(REGION))
    np.testing.assert_array_equal(data["y"], means)
    assert set(data["note"]) == {"3 ± 1"}
