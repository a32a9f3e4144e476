"""The study's table: foreign sheets, typing and pasting, and runs that are added later."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.project import edits
from mixlab.project.notes import note_of
from mixlab.project.runs import holds_plan, notes_on_columns, results_of

NUMBERS = range(1, 13)
THREE_BLOCKS = [1, 2, 3] * 4


def said_of_columns(study):
    return " ".join(note.text for note in notes_on_columns(study.state))


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (("A:oil", "B:wax", "C:clay"), {"Std": NUMBERS[::-1], "Run": NUMBERS, "Block": 1}),
        (("oil", "wax", "clay"), {"Pattern": "+-0", "Random Block": 1}),
        (("oil", "wax", "clay"), {"Whole Plots": 1, "Run No": NUMBERS}),
        (("Oil (g)", "Wax (g)", "Clay (g)"), {"StdOrder": NUMBERS, "RunOrder": NUMBERS, "WP": 1}),
    ],
    ids=["Design-Expert", "JMP", "JMP split plot", "Minitab"],
)
def test_a_foreign_sheet_keeps_its_blocks_through_a_new_round(
    new_study, paint, lattice, names, columns
):
    stand_ins = {1: THREE_BLOCKS, "+-0": ["+-0"] * 12}
    columns = {heading: stand_ins.get(cells, cells) for heading, cells in columns.items()}
    study = new_study(paint).respond("gloss")
    study.upload(lattice(columns | {"gloss": lattice.gloss}, names))
    data = pd.DataFrame(lattice.blends, columns=paint.names)
    direct = ml.fit(paint, data.assign(y=lattice.gloss, b=THREE_BLOCKS), "y", blocks="b")
    np.testing.assert_allclose(study.project.fits["gloss"].coefficients, direct.coefficients)
    assert "3 blocks" in said_of_columns(study)
    assert study.copy().do(edits.add_run).table.runs[-1].cells.count("13") == 1
    study.plan_round(runs="2", aim="D").do(edits.add_round)
    assert study.project.data["block"].tolist() == [*THREE_BLOCKS, 4, 4]
    np.testing.assert_allclose(study.project.fits["gloss"].coefficients, direct.coefficients)


@pytest.mark.parametrize("form", ["{}", "{} cP", "{}cP", "{} ± 0.4", "{} ± 0.4 cP"])
@pytest.mark.parametrize("mark", ".,")
def test_results_are_read_as_people_write_them(new_study, paint, lattice, form, mark):
    cells = [form.format(value).replace(".", mark) for value in lattice.gloss]
    study = new_study(paint).respond("time").upload(lattice({"time": cells}, separator=";"))
    assert study.project.data["time"].tolist() == list(lattice.gloss)


@pytest.mark.parametrize("text", ["2O.5", "31 Pa", "1,196", "high", "=A1", "inf"])
def test_a_cell_that_cannot_be_read_is_marked_and_spoils_no_other_response(measured, text):
    measured.respond("gloss", "tack").measure("tack", lambda x: x.wax).paste("gloss", NUMBERS)
    measured.type(2, "gloss", text)
    note = note_of(results_of(measured.state).unreadable["gloss"])
    assert note.boxes == (("table", "runs", 2, "cells", 4),)
    assert list(measured.project.fits) == ["tack"]
    assert list(measured.set("table.runs.2.left_out", True).project.fits) == ["gloss", "tack"]


def test_a_column_is_ignored_by_name_until_it_is_chosen(new_study, paint, lattice):
    columns = {"day": THREE_BLOCKS, "time": lattice.gloss, "stable": ["yes", "no"] * 6}
    study = new_study(paint).upload(lattice(columns))
    assert not study.project.fits
    assert all(repr(heading) in said_of_columns(study) for heading in columns)
    study.do(edits.use_column, "time", True).do(edits.use_column, "stable", True)
    assert [fit.family for fit in study.project.fits.values()] == [None, "binomial"]
    assert study.project.fits["time"].blocks is None
    assert study.set("reading.blocks", "day").project.fits["time"].blocks is not None
    study.do(edits.use_column, "time", False)
    assert study.column("time") == list(map(str, lattice.gloss))


def test_trials_and_weights_come_from_their_columns(new_study, paint, lattice):
    columns = {"gloss": lattice.gloss, "good": [5, 2, 3, 1] * 3, "jars": [6, 8, 7] * 4}
    study = new_study(paint).respond("gloss", "good").upload(lattice(columns))
    study.set("responses.0.model.weights", "jars")
    study.set("responses.1.model", kind="yes/no", trials="Jars")
    data = ml.read_runs(io.StringIO(lattice(columns)), paint)
    expected = {"gloss": {"weights": "jars"}, "good": {"family": "binomial", "trials": "jars"}}
    for name, options in expected.items():
        direct = ml.fit(paint, data, name, **options)
        np.testing.assert_allclose(study.project.fits[name].coefficients, direct.coefficients)
    assert "jars" not in said_of_columns(study)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_download_comes_back_as_the_same_study(new_study, paint, lattice, kind):
    columns = {"block": ["1.1", "1.10"] * 6, "lot": ["007"] * 12, "notes": ["'=1+1"] * 12}
    study = new_study(paint).respond("gloss", "tack").upload(lattice(columns))
    study.paste("gloss", [f"{value / 10:.2f}0" for value in lattice.gloss], row=0)
    for row, text in enumerate(["1.250", "1.125", "2,5", "1250"]):
        study.type(row, "tack", text)
    study.type(0, "gloss", "4.100").set("table.runs.3.left_out", True)
    before = study.project.data
    study.upload(study.download(f"study runs.{kind}"), f"runs.{kind}")
    pd.testing.assert_frame_equal(study.project.data, before)
    assert before["block"].nunique() == 2
    assert study.column("lot") == ["007"] * 12
    assert not study.warnings


def test_a_result_with_a_trailing_zero_is_a_number_in_the_workbook(measured):
    measured.type(0, "gloss", "72.0")
    sheet = openpyxl.load_workbook(io.BytesIO(measured.download("study runs.xlsx")))["Runs"]
    assert 72 in [cell.value for cell in sheet["E"]]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_the_plans_own_sheet_comes_back_as_the_plan(new_study, paint, kind):
    study = new_study(paint).respond("gloss").search(runs="6")
    before = study.project.data
    study.upload(study.download(f"runs.{kind}"), f"runs.{kind}")
    pd.testing.assert_frame_equal(study.project.data, before)
    assert holds_plan(study.state)
    assert not holds_plan(study.set("formulation.components.0.upper", "30").search().state)


def test_an_upload_that_lacks_results_says_so(measured, lattice):
    assert "lacks 12 results" in measured.upload(lattice({})).warnings[0]


def test_a_pasted_block_keeps_its_gaps_and_makes_the_table_longer(new_study, paint):
    study = new_study(paint).respond("gloss").do(edits.start_table)
    lines = ["70\t25\t5\t1,5", "25\t70\t5\t", "40\t10\t50\t1,250"] * 3
    study.paste("oil (g)", ["oil (g)\twax (g)\tclay (g)\tgloss", *lines, ""])
    np.testing.assert_array_equal(study.project.data["gloss"], [1.5, np.nan, 1.25] * 3)
    assert study.column("run") == list("123456789")
    study.paste("gloss", ["7", "", "9"])
    assert study.column("gloss")[:4] == ["7", "", "9", "1,5"]
    with pytest.raises(ValueError, match="pasted 2 columns"):
        study.paste("gloss", ["1\t2"])


def test_a_component_that_is_added_later_gets_a_column(measured):
    measured.do(edits.add_row, ("formulation", "components"))
    measured.set("formulation.components.3", name="dye", upper="5")
    measured.paste("dye", [0] * 12)
    assert measured.project.data["dye"].eq(0).all()
    measured.plan_round(runs="2", aim="D").do(edits.add_round)
    assert measured.project.data["dye"].iloc[12:].max() == pytest.approx(5)


def test_later_rounds_keep_numbers_order_notes_batch_and_lost_runs(new_study, paint):
    study = new_study(paint).respond("gloss").set("batch", size="250", resolution="0.1")
    study.set("search.blocking.blocks", "2").search(runs="10")
    study.measure("gloss", lambda x: x.oil / 2)
    lines = study.download("study runs.csv").decode("utf-8-sig").splitlines()
    study.upload(
        "\n".join([f"{lines[0]},notes", *(f"{line},jar 0{line[0]}" for line in lines[1:])])
    )
    study.set("table.runs.2.left_out", True).type(5, "gloss", "")
    study.set("responses.0.goal", aim="within", lower="20")
    for aim in ("D", "spread", "confirmation", "I"):
        before = study.copy()
        if aim == "confirmation":
            study.do(edits.add_confirmation)
        else:
            study.plan_round(runs="3", aim=aim).do(edits.add_round)
        count = len(before.table.runs)
        for heading in before.table.headings:
            assert study.column(heading)[:count] == before.column(heading)
        for heading in ("run", "order"):
            assert sorted(map(int, study.column(heading))) == list(range(1, count + 4))
        assert not set(study.column("block")[count:]) & set(before.column("block"))
        grams = np.array([study.column(f"{name} (g)") for name in paint.names], float)
        np.testing.assert_allclose(grams.sum(axis=0), 250)
        assert [run.left_out for run in study.table.runs] == [j == 2 for j in range(count + 3)]
        study.upload(study.download("study runs.xlsx"), "runs.xlsx")


def test_a_spilt_run_without_amounts_does_not_keep_a_round_from_being_added(measured):
    measured.type(11, "oil", "spilt").set("table.runs.11.left_out", True)
    measured.plan_round(runs="2", aim="D").do(edits.add_round)
    assert sorted(map(int, measured.column("run"))) == list(range(1, 15))
    assert measured.column("oil (g)")[11] == "spilt"
    assert len(measured.project.data) == 13


def test_a_batch_that_follows_a_dose_goes_on_doing_so(new_study, paint):
    f = paint.replace(process={"dose": (20, 40)}, process_model="additive")
    study = new_study(f).respond("gloss").set("batch.dose", "dose").search(runs="8")
    study.measure("gloss", lambda x: x.oil + x.dose).set("responses.0.goal.aim", "max")
    study.plan_round(runs="2", aim="spread").do(edits.add_round).do(edits.add_confirmation)
    grams = np.array([study.column(f"{name} (g)") for name in paint.names], float)
    np.testing.assert_allclose(grams.sum(axis=0), np.array(study.column("dose"), float))
    assert grams.shape[1] == 13


def test_a_sheet_of_the_first_version_means_what_it_means_to_the_reader(new_study):
    folder = Path(__file__).parents[1] / "data"
    f = ml.load(folder / "formulation_v1.json")
    for path in folder.glob("run_sheet_v1.*"):
        with collected_warnings():
            expected = ml.read_runs(path, f)
        data = new_study(f).upload(path.read_bytes(), path.name).project.data
        pd.testing.assert_frame_equal(data[list(f.names)], expected[list(f.names)])


def test_an_odd_sum_marks_the_amounts_of_its_row(measured):
    measured.set("table.runs.0.left_out", True).type(2, "oil", "99")
    with pytest.raises(ValueError, match="run 3") as raised:
        results_of(measured.state)
    assert note_of(raised.value).boxes == tuple(("table", "runs", 2, "cells", j) for j in (1, 2, 3))


def test_a_balance_that_does_not_suit_the_batch_marks_both(new_study, paint):
    study = new_study(paint).search(runs="4").set("batch.resolution", "70")
    with pytest.raises(ValueError, match="70") as raised:
        study.download("runs.xlsx")
    assert note_of(raised.value).boxes == (("batch", "size"), ("batch", "resolution"))


def test_a_repeated_heading_is_numbered_so_that_both_columns_can_be_used(new_study, paint, lattice):
    sheet = lattice({"gloss": lattice.gloss, "again": 2 * lattice.gloss}).replace("again", "gloss")
    data = new_study(paint).upload(sheet).respond("gloss", "gloss 2").project.data
    assert data["gloss 2"].tolist() == (2 * data["gloss"]).tolist()


def test_later_runs_are_weighed_as_the_uploaded_ones_were(new_study, paint, lattice):
    kilograms = pd.DataFrame(lattice.blends / 5, columns=["oil (kg)", "wax (kg)", "clay (kg)"])
    book = io.BytesIO()
    kilograms.assign(gloss=lattice.gloss, made=pd.Timestamp("2026-03-01")).to_excel(
        book, index=False
    )
    study = new_study(paint).respond("gloss").upload(book.getvalue(), "runs.xlsx")
    study.set("responses.0.goal.aim", "max").do(edits.add_confirmation)
    amounts = np.array([study.column(heading) for heading in kilograms], float).T
    np.testing.assert_allclose(amounts[:12], kilograms)
    np.testing.assert_allclose(amounts[12:].sum(axis=1), 20)
    assert study.column("made")[0] == "2026-03-01"
