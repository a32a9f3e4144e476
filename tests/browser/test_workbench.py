"""Faults that the workbench must not have, each tried as a user would meet it."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import mixlab as ml

from .studies import GOALS, balm, measured, saved

pytestmark = pytest.mark.browser

OVEN = {"oven": (60, 90)}
SHEET = "Download the run sheet"


@pytest.fixture
def study(bench, tmp_path):
    """`study(...)` opens what `saved` writes."""

    def open_study(*arguments, **options):
        bench.open(saved(tmp_path / "prepared.json", *arguments, **options))

    return open_study


def report_text(bench):
    bench.go_to("Report")
    return bench.download("Download the report").read_text("utf-8")


def test_a_change_to_the_search_withdraws_its_sheet(bench, study):
    study(balm(process=OVEN), "plan")
    bench.type({"Blocks": 4, "Runs": 12})
    bench.search()
    changes = [
        lambda: bench.tick("oven is hard to change"),
        lambda: bench.type({"Blocks": 3}),
        lambda: bench.type({"Runs": 16}),
    ]
    for change in changes:
        expect(bench.button(SHEET)).to_contain_text("12 batches")
        change()
        assert bench.button(SHEET).count() == 0
        assert "Search again" in bench.text
        bench.press("Undo")


def test_a_download_straight_after_an_edit_is_never_the_old_sheet(bench, study):
    f = balm()
    study(f, "plan")
    bench.search()
    bench.start_typing("Batch size", 250)
    sheet = pd.read_excel(bench.download(SHEET))
    assert sheet.filter(like="(g)").sum(axis=1).to_numpy() == pytest.approx(250)

    downloads = []
    bench.page.on("download", lambda download: downloads.append(download.suggested_filename))
    bench.start_typing("Runs", 9)
    bench.press(SHEET)
    bench.press("Undo")
    bench.go_to("Formulation")
    bench.start_typing("Upper limit of oil", 60)
    kept = ml.load(bench.download("Download the study"))
    assert kept.formulation.region.implied_bounds.loc["oil", "upper"] == pytest.approx(60)
    assert kept.design is None
    assert downloads == ["study.json"]
    bench.go_to("Plan")
    assert bench.button(SHEET).count() == 0


def test_renaming_keeps_the_split_plot_and_the_constraints(bench, study):
    study(balm(constraints=["wax + butter <= 60"], process=OVEN), "plan")
    bench.type({"Blocks": 4})
    bench.tick("oven is hard to change")
    bench.go_to("Formulation")
    bench.type({"Name of process variable 1": "kiln", "Name of component 2": "beeswax"})
    assert bench.value("Constraints, one on each line") == "beeswax + butter <= 60"
    assert bench.alarms.count() == 0
    bench.go_to("Plan")
    expect(bench.control("kiln is hard to change")).to_be_checked()
    bench.search()
    design = ml.load(bench.download("Save the design"))
    runs = design.to_frame()
    assert design.hard_to_change == ("kiln",)
    assert runs.groupby("block")["kiln"].nunique().tolist() == [1] * 4
    assert (runs["beeswax"] + runs["butter"]).max() <= 60 + 1e-6


def test_a_saved_design_or_study_comes_back_as_it_was(bench, study):
    study(balm(), "plan")
    bench.type({"Blocks": 2, "Runs": 8, "Batch size": 250, "Name of response 1": "gloss"})
    bench.search()
    bench.type({"Replicates to add": 2, "Runs to add in gaps": 2})
    design = bench.download("Save the design")
    whole = bench.download("Download the study")
    bench.go_to("Formulation")
    bench.upload("Upload a formulation sheet", design)
    bench.go_to("Plan")
    expect(bench.button(SHEET)).to_contain_text("12 batches")

    bench.start_blank()
    bench.open(whole)
    expect(bench.button(SHEET)).to_contain_text("12 batches of 250 g")
    assert [bench.value("Blocks"), bench.value("Name of response 1")] == ["2", "gloss"]


def test_a_blank_study_keeps_nothing_of_the_last(bench, study):
    study(balm(), "plan")
    bench.type({"Blocks": 2, "Batch size": 250, "Name of response 1": "gloss"})
    bench.start_blank()
    bench.type({"Name of component 1": "a", "Name of component 2": "b"})
    bench.go_to("Plan")
    boxes = ["Blocks", "Batch size", "Name of response 1"]
    assert list(map(bench.value, boxes)) == ["", "100", ""]


def test_a_typed_number_of_runs_that_equals_the_suggestion_is_kept(bench, study):
    study(balm("quadratic"), "plan")
    suggested = bench.control("Runs").get_attribute("placeholder")
    bench.type({"Runs": suggested})
    bench.search()
    expect(bench.button(SHEET)).to_contain_text(f": {suggested} batches")


@pytest.mark.parametrize("button", ["Clear", "Remove oil"])
def test_one_undo_takes_back_a_double_click(bench, study, button):
    study(balm(), "formulation")
    bench.start_typing("Upper limit of oil", 65)
    bench.button(button).dblclick(delay=100)
    bench.wait()
    assert bench.control("Upper limit of oil").count() == 0
    bench.press("Undo")
    assert bench.value("Upper limit of oil") == "65"
    assert bench.value("Name of component 2") == "wax"


def test_a_slip_in_the_second_response_is_shown_and_the_recipe_warns(bench, study):
    runs = measured(balm())
    study(balm(), "results", runs, entries=GOALS)
    bench.type({"firmness of run 5": f"{10 * runs.loc[5, 'firmness']:.1f}"})
    assert bench.is_marked("firmness of run 5")
    for stage in ("Model", "Recipe"):
        bench.go_to(stage)
        expect(bench.alarms.first).to_contain_text("run 5 for a slip")
    expect(bench.card("The recipe")).to_contain_text("firmness: Check run 5")


def test_a_slip_is_not_buried_in_advice_that_it_caused(bench, study):
    runs = measured(balm())
    runs.loc[5, "gloss"] *= 10
    study(balm(), "model", runs)
    expect(bench.alarms.first).to_contain_text("run 5 for a slip")
    advice = bench.card("What the fit of gloss shows").inner_text()
    assert "needs no transform" in advice
    assert "Try the" not in advice
    assert "would predict better" not in advice


def test_noise_with_two_runs_missing_raises_an_alarm(bench, study):
    runs = measured(balm(), 9)
    runs["gloss"] = [50.3, 49.1, np.nan, 50.8, 49.6, 50.1, np.nan, 49.4, 50.6]
    study(balm("quadratic"), "model", runs, ["gloss"])
    expect(bench.alarms.first).to_contain_text("no more than chance")


def test_more_runs_after_a_lost_one_keep_numbers_notes_order_and_batch(bench, study):
    runs = measured(balm(), 17).sample(frac=1, random_state=0)
    runs["notes"] = [f"jar {number}" for number in runs.index]
    study(balm(), "results", runs, entries={("batch", "size"): "250"})
    bench.tick("Leave out run 8")
    bench.go_to("Next round")
    bench.press("Plan the runs")
    bench.press("Add them to the runs")
    sheet = pd.read_excel(bench.download("Download the sheet of all runs"))
    assert sheet["run"][:17].tolist() == runs.index.tolist()
    assert sheet["notes"][:17].tolist() == runs["notes"].tolist()
    assert sorted(sheet["run"][17:]) == list(range(18, 24))
    amounts = sheet.filter(regex="^(oil|wax|butter)")
    assert amounts[17:].sum(axis=1).to_numpy() == pytest.approx(250)
    assert "Run 8 was left out" in report_text(bench)


def test_the_user_says_which_columns_are_responses(bench, study, tmp_path):
    runs = measured(balm()).rename(columns={"gloss": "time", "firmness": "viscosity"})
    runs["viscosity"] = [f"{40 * value:.0f} cP" for value in runs["viscosity"]]
    runs["day"] = [1] * 7 + [2] * 7
    runs.to_csv(tmp_path / "filled.csv")
    study(balm(), "results")
    bench.upload("Upload the filled sheet", tmp_path / "filled.csv")
    assert "Ignored until ticked as a response: 'time', 'viscosity' and 'day'" in bench.text
    bench.tick("time is a response")
    bench.tick("viscosity is a response")
    expect(bench.control("day is a response")).not_to_be_checked()
    assert list(ml.load(bench.download("Download the study")).fits) == ["time", "viscosity"]


@pytest.mark.parametrize("heading", ["WP", "Random Block"])
def test_other_programs_columns_of_blocks_are_used(bench, study, heading):
    runs = measured(balm(), 12)
    runs[heading] = np.repeat([1, 2, 3, 4], 3)
    study(balm(), "results", runs)
    assert f"allow for the 4 blocks in '{heading}'" in bench.text


def test_as_many_whole_plots_as_their_terms_test_nothing(bench, study):
    study(balm("quadratic", process=OVEN), "plan")
    bench.type({"Blocks": 3})
    bench.tick("oven is hard to change")
    bench.search()
    expect(bench.alarms).to_contain_text("cannot test the effect of oven")
    assert "It can test" not in bench.text


def test_a_bad_entry_for_the_map_is_marked_and_the_report_keeps_its_map(bench, study):
    f = balm(process=OVEN)
    study(f, "model", measured(f), ["gloss"], {("formulation", "process_model"): "additive"})
    bench.unfold("Choose what the map shows")
    bench.type({"On the map, hold oven at": "hot"})
    assert bench.is_marked("On the map, hold oven at")
    report = report_text(bench)
    assert 'alt="Map of gloss"' in report
    assert "not the one asked for" in report


def test_a_formula_too_long_for_excel_is_not_offered_in_silence(bench, study):
    region = ml.Region({f"x{j}": (0, 100) for j in range(12)}, total=100)
    f = ml.Formulation(region, "special_cubic")
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(100 * rng.dirichlet(np.ones(12), 320), columns=region.names)
    runs["gloss"] = runs["x0"] + rng.normal(size=len(runs))
    study(f, "model", runs.rename_axis("run").rename(lambda row: row + 1), ["gloss"])
    bench.unfold("Coefficients, tests and the equation")
    assert "Excel" in bench.text
    assert "this gives the prediction" not in bench.text


def test_the_python_runs_beside_the_downloaded_sheet(bench, study, tmp_path):
    study(balm(), "plan")
    bench.search()
    sheet = bench.download(SHEET)
    before = sheet.read_bytes()
    bench.go_to("Report")
    bench.unfold("The same in Python")
    script = bench.download("Download the Python")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)
    assert sheet.read_bytes() == before


def test_percentages_and_ratios_are_taken_as_a_chemist_writes_them(bench, study):
    study(balm(), "formulation")
    constraints = "wax + butter <= 52%\noil : wax <= 3:1"
    bench.type({"Tolerance of oil": "0.5%", "Constraints, one on each line": constraints})
    assert bench.alarms.count() == 0
    assert "0.5% of the dose" in bench.text.replace(" %", "%")
    region = ml.load(bench.download("Download the study")).formulation.region
    blends = pd.DataFrame([[50, 25, 25], [45, 30, 25], [64, 20, 16]], columns=region.names)
    assert list(region.contains(blends)) == [True, False, False]


def test_a_batch_of_1_000_is_asked_about_and_a_response_may_hold_commas(bench, study):
    viscosity = "viscosity (mPa·s, 25 °C)"
    study(balm(), "plan")
    bench.search()
    bench.type({"Batch size": "1.000"})
    assert bench.is_marked("Batch size")
    expect(bench.alarms.first).to_contain_text("Type 1 or 1000")
    bench.press("Add a response")
    bench.type({"Batch size": 1000, "Name of response 1": viscosity, "Name of response 2": "pH"})
    headings = [cell.value for cell in openpyxl.load_workbook(bench.download(SHEET)).active[1]]
    assert headings[-3:] == ["butter (g)", viscosity, "pH"]


def test_a_sheet_with_contradictory_limits_is_shown_for_mending(bench, tmp_path):
    sheet = tmp_path / "limits.csv"
    sheet.write_text("Ingredient;Min;Max\noil;70;30\nwax;15;45\n<b>$x_$;10;40\ntotal;100;100\n")
    bench.open(sheet)
    assert bench.value("Name of component 3") == "<b>$x_$"
    assert bench.is_marked("Lower limit of oil")
    bench.type({"Lower limit of oil": 30, "Upper limit of oil": 70})
    assert bench.alarms.count() == 0
    expect(bench.root.get_by_role("rowheader", name="<b>$x_$")).to_be_visible()


def test_a_search_shows_its_progress_and_can_be_stopped(bench, study):
    study(balm("cubic", tolerance=ml.Tolerance({"oil": 1})), "plan")
    bench.unfold("Effort and seed")
    bench.choose("Effort", "thorough")
    bench.start_typing("Runs", 150)
    bench.button("Search").click()
    expect(bench.root.get_by_role("progressbar")).to_be_visible()
    bench.press("Stop")
    assert "Stopped" in bench.text


def test_a_wide_table_opens_with_its_results_in_sight(bench, study):
    notes = {f"a long note {number}": "nothing to remark on here" for number in range(8)}
    runs = measured(balm())
    study(balm(), "plan", pd.concat([runs.iloc[:, :3].assign(**notes), runs.iloc[:, 3:]], axis=1))
    bench.go_to("Results")
    expect(bench.control("firmness of run 1")).to_be_in_viewport(ratio=0.9)


def test_a_table_of_raw_materials_is_pasted(bench, study):
    study(balm(), "formulation")
    bench.press("Add a property or a price")
    bench.paste("Name of property 1", [["", "price"], ["wax", 9], ["oil", 4], ["butter", "6,5"]])
    assert [bench.value(f"price of {name}") for name in ("oil", "butter")] == ["4", "6,5"]
