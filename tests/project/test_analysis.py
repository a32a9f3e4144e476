"""From results to a recipe, its confirmation and the next round; and the script and the report."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.project import edits
from mixlab.project.confirmation import confirmation_of
from mixlab.project.derived import Unfinished
from mixlab.project.model_advice import advice_on, slip_notes, status_of
from mixlab.project.models import fits_of, outcomes_of
from mixlab.project.next_round import round_of
from mixlab.project.notes import note_of
from mixlab.project.plan import plan_of
from mixlab.project.plan_advice import on_design
from mixlab.project.recipe import recipe_of
from mixlab.project.recipe_sections import recipe_notes
from mixlab.project.runs import results_of
from mixlab.project.weighing import without_idle_digits

PRICES = {"oil": {"price": 5}, "wax": {"price": 2}, "clay": {"price": 1}}


def status(study, name):
    return status_of(fits_of(study.state)[name])


def with_cost(study, expression, **goal):
    row = len(study.state.entries.wishes.costs)
    study.do(edits.add_row, ("wishes", "costs")).set(f"wishes.costs.{row}.expression", expression)
    return study.set(f"wishes.costs.{row}.goal", **goal)


def test_a_slip_in_the_second_response_comes_first_and_alone(measured):
    measured.respond("gloss", "tack").measure("tack", lambda x: 10 + x.wax / 10)
    measured.set("responses.1.goal.aim", "min").type(4, "tack", "110")
    assert status(measured, "gloss").level == "good"
    assert "run 5 for a slip: 110" in status(measured, "tack").text
    advice = advice_on(fits_of(measured.state)["tack"])
    assert not [note for note in advice if re.search("Try|would predict|chance", note.text)]
    (marked,) = slip_notes(fits_of(measured.state)["tack"], measured.table)
    assert marked.boxes == (("table", "runs", 4, "cells", 5),)
    assert "slip" in recipe_notes(recipe_of(measured.state), ())[0].text
    assert measured.standings["recipe"].level == "caution"
    assert measured.set("table.runs.4.left_out", True).standings["model"].level == "good"


@pytest.mark.parametrize("model", ["linear", "quadratic", "special_cubic"])
def test_noise_with_missing_runs_is_warned_of(measured, model):
    measured.paste("gloss", [""] * 11 + ["5"]).measure("gloss", lambda x: 5 + 0 * x.oil, 1)
    measured.type(0, "gloss", "").type(3, "gloss", "").set("formulation.model", model)
    assert status(measured, "gloss").level != "good"


@pytest.mark.parametrize(
    ("kind", "cells", "words"),
    [
        ("yes/no", [*"ynnnynnnynyn"], "steeply"),
        ("count", [900, 60, 200, 10, 500, 40, 120, 330, 400, 20, 420, 45], "scatter more"),
        ("number", [*"100010001010"], "two values"),
    ],
)
def test_a_doubtful_kind_of_result_gets_no_green_line(measured, kind, cells, words):
    cells = [{"y": "yes", "n": "no"}.get(cell, cell) for cell in cells]
    measured.paste("gloss", cells).set("responses.0.model.kind", kind)
    assert status(measured, "gloss").level == "caution"
    assert words in status(measured, "gloss").text


def test_results_that_never_vary_are_no_model(measured):
    assert "the same result" in status(measured.paste("gloss", [25] * 12), "gloss").text


def test_three_whole_plots_do_not_test_three_terms(new_study, paint):
    study = new_study(paint.replace(process={"oven": (40, 80)}, process_model="additive"))
    study.set("search.blocking.blocks", "3").set("search.blocking.hard_to_change.blend", True)
    study.search(runs="12").respond("gloss").measure("gloss", lambda x: x.oil + x.oven)
    assert on_design(study.project.design, None)[-1].level == "alarm"
    assert "blocks" in note_of(outcomes_of(study.state)["gloss"].error).text


def test_the_chance_of_a_recipe_is_that_of_students_t(measured, lattice):
    measured.set("responses.0.goal", aim="within", lower="30")
    recipe = recipe_of(with_cost(measured, "5 oil + 2 wax + clay").state)
    coefficients, (sse,), *_ = np.linalg.lstsq(lattice.blends, lattice.gloss)
    x = recipe.run.to_numpy(float)
    variance = sse / 9 * (1 + x @ np.linalg.solve(lattice.blends.T @ lattice.blends, x))
    exact = stats.t.cdf((x @ coefficients - 30) / np.sqrt(variance), 9)
    assert recipe.chance == pytest.approx(exact, abs=0.01)
    assert exact == pytest.approx(0.9, abs=0.02)  # the cheapest that is safe enough
    loose = recipe_of(measured.set("safety.tolerances.oil", "3").state)
    assert loose.run["oil"] > recipe.run["oil"] + 0.5


@pytest.mark.parametrize(
    ("gloss", "tack", "holds"),
    [
        ({"aim": "max"}, {}, lambda x: x.gloss > 40),
        ({"aim": "min", "upper": "30"}, {}, lambda x: x.gloss < 19),
        ({"aim": "max", "lower": "20", "upper": "30"}, {}, lambda x: x.gloss > 29.99),
        ({"aim": "target", "target": "28"}, {}, lambda x: abs(x.gloss - 28) < 0.05),
        ({"aim": "max"}, {"aim": "within", "upper": "1.5"}, lambda x: x.oil > 69 and x.tack < 1.5),
        ({"aim": "max"}, {"aim": "min", "weight": "2"}, lambda x: x.oil > 69 and x.wax < 11),
        ({"aim": "within", "lower": "25"}, {"aim": "max"}, lambda x: x.wax > 69),
    ],
)
def test_goals_of_every_kind_are_met(measured, gloss, tack, holds):
    measured.respond("gloss", "tack").measure("tack", lambda x: x.wax / 10, 0.02)
    measured.set("responses.0.goal", **gloss).set("responses.1.goal", **tack)
    project = measured.project
    run = project.recipe[["oil", "wax", "clay"]]
    predicted = {name: np.ravel(fit.predict(run))[0] for name, fit in project.fits.items()}
    assert holds(pd.Series({**run, **predicted}))


@pytest.mark.parametrize("aim", ["target", "within"])
def test_a_goal_that_still_lacks_its_numbers_is_no_fault(measured, aim):
    with pytest.raises(Unfinished, match="Type"):
        recipe_of(measured.set("responses.0.goal.aim", aim).state)


def test_a_chance_that_cannot_be_reached_gives_the_safest_recipe(measured):
    measured.set("responses.0.goal", aim="within", lower="30", upper="30.2")
    assert "safest recipe is shown" in recipe_notes(recipe_of(measured.state), ())[0].text
    assert measured.standings["recipe"].level == "caution"


def test_only_unseen_batches_of_this_recipe_confirm_it(measured):
    measured.set("responses.0.goal", aim="max", lower="30")
    recipe = measured.project.recipe
    measured.do(edits.add_confirmation)
    assert measured.column("run")[12:] == ["13", "14", "15"]
    assert measured.standings["recipe"].words != "confirmed"
    measured.paste("gloss", [recipe["gloss"]] * 3, row=12)
    assert measured.standings["recipe"].words == "confirmed"
    pd.testing.assert_series_equal(measured.project.recipe, recipe)
    missed = measured.copy().paste("gloss", [35] * 3, row=12)
    assert missed.standings["recipe"][1:] == ("alarm", "not confirmed")
    for box, value in [("reading.fit_confirmations", True), ("wishes.constraints", "oil <= 60")]:
        other = measured.copy().set(box, value)
        assert not confirmation_of(other.state, recipe_of(other.state)).is_confirmed


@pytest.mark.parametrize(
    "goal", [{"lower": "25"}, {"lower": "30", "upper": "30.2"}, {"aim": "max"}], ids=repr
)
def test_a_recipe_that_is_being_confirmed_is_never_searched_for_again(
    goal, new_study, paint, lattice, monkeypatch
):
    f = paint.replace(process={"lid": ["on", "off"]}, process_model="additive")
    columns = {"lid": ["on", "off", "off"] * 4, "gloss": lattice.gloss}
    study = new_study(f).respond("gloss").upload(lattice(columns))
    study.set("responses.0.goal", **{"aim": "within"} | goal)
    first = recipe_of(study.state)
    study.do(edits.add_confirmation)
    # On another computer, the search may end elsewhere.
    monkeypatch.setattr("mixlab.project.recipe.best_blend", None)
    study.plan_round(runs="1", aim="spread").do(edits.add_round)
    study.set("formulation.components.0.name", "linseed").set("responses.0.name", "shine")
    kept = recipe_of(study.reopened().state)
    assert kept.best.tolist() == pytest.approx(first.best.tolist())
    assert (kept.shortfall, kept.options) == (first.shortfall, first.options)
    monkeypatch.undo()
    study.set("wishes.constraints", "linseed <= 50")
    assert recipe_of(study.state).run["linseed"] <= 50


def test_a_fit_is_not_made_again_for_what_it_does_not_use(measured):
    measured.set("responses.0.goal", aim="max", lower="30").respond("gloss", "tack")
    fit = measured.project.fits["gloss"]
    measured.type(0, "tack", "3").do(edits.add_confirmation).type(12, "gloss", "40")
    assert measured.project.fits["gloss"] is fit


def test_a_round_is_outdated_by_the_trials_and_by_whose_goal_it_is(new_study, paint, lattice):
    columns = {"a": [5, 2, 3, 1] * 3, "b": [1, 2, 3] * 4, "jars": [6, 8, 7] * 4, "notes": "x" * 12}
    study = new_study(paint).respond("a", "b").upload(lattice(columns))
    for row in "01":
        study.set(f"responses.{row}.model", kind="yes/no", trials="jars")
    study.set("responses.0.goal.aim", "max").plan_round(runs="1")
    assert len(round_of(study.copy().type(0, "notes", "lumpy").state)) == 1
    moved = study.copy().set("responses.0.goal.aim", "").set("responses.1.goal.aim", "max")
    for other in (moved, study.type(0, "jars", "60")):
        with pytest.raises(Unfinished, match="other entries"):
            round_of(other.state)


def gloss_of(x):
    return 10 + x.oil / 2 + x.get("oven", 0) / 10


def plain(study, runs="10", **search):
    study.search(runs=runs, **search).respond("gloss").measure("gloss", gloss_of, 0.5)
    return study.set("responses.0.goal", aim="max", lower="20")


def in_blocks(new, f):
    study = plain(new(f).set("search.blocking.blocks", "4; 6"))
    study.set("batch.resolution", "1").set("batch.resolutions.clay", "0.1")
    return study.set("responses.0.model", transform="log").type(1, "gloss", "")


def split_plot(new, f):
    study = new(f.replace(process={"oven": (40, 80)}, process_model="additive"))
    study.set("search.blocking.blocks", "6").set("search.blocking.hard_to_change.oven", True)
    return plain(study, "12")


def rules(new, f):
    region = ml.Region(dict.fromkeys(f.names, (0, 80)), ["at most 2 of oil, wax, clay"], 100)
    return plain(new(ml.Formulation(region, "linear"))).set("safety.tolerances.oil", "1%")


def text_levels(new, f):
    study = new(f.replace(process={"lot": ["1.1", "1.10", "it's"]}, process_model="additive"))
    return plain(study).set("wishes.held.lot", "1.10").set("responses.0.model.reduce", "aicc")


def raw_materials(new, f):
    table = {
        "oil": {"fat": 90, "ash": 10, "price": 5},
        "wax": {"fat": 50, "ash": 50, "price": 9},
        "clay": {"fat": 10, "ash": 90, "price": 1},
    }
    f = ml.Formulation(f.region.replace(properties=table), "linear", model_in=["fat", "ash"])
    study = new(f).search(runs="8").respond("gloss")
    study.measure("gloss", lambda x: 0.9 * x.oil + 0.5 * x.wax + 0.1 * x.clay)
    return with_cost(study.set("responses.0.goal", aim="within", lower="50", upper="60"), "price")


def few_runs(new, f):
    study = plain(new(f.replace(model="special_cubic")), "6", aim="spread")
    return study.set("responses.0.model.model", "gp")


def yes_no(new, f):
    study = new(f).search(runs="12", aim="spread").respond("stable")
    cells = np.where(study.project.data["oil"] > 35, "yes", "no")
    study.paste("stable", cells).set("responses.0.model.kind", "yes/no")
    return study.set("responses.0.goal", aim="max", lower="50%")


def counts(new, f):
    study = plain(new(f)).respond("gloss", "specks")
    study.paste("specks", (study.project.data["wax"] // 5).astype(int))
    return study.set("responses.1.model.kind", "count").set("responses.1.goal.aim", "min")


STUDIES = [
    (in_blocks, "I"),
    (split_plot, "D"),
    (split_plot, "better"),
    (rules, "spread"),
    (text_levels, "I"),
    (raw_materials, "D"),
    (few_runs, "better"),
    (yes_no, "better"),
    (counts, "spread"),
]


@pytest.mark.parametrize(("build", "aim"), STUDIES)
def test_the_script_repeats_the_study(new_study, paint, build, aim, tmp_path, no_pictures):
    with collected_warnings():
        study = build(new_study, paint)
    study.plan_round(runs="2", aim=aim)
    project = study.project
    names = list(project.formulation.names)
    made = study.run_script(tmp_path)
    assert made["f"] == project.formulation
    if isinstance(made["design"], ml.Design):
        assert made["design"] == project.design
    for name, fit in project.fits.items():
        pd.testing.assert_frame_equal(made["fits"][name].diagnostics, fit.diagnostics)
    pd.testing.assert_series_equal(made["recipe"], project.recipe)
    new = round_of(study.state)
    more = without_idle_digits(study.project.formulation, made["more"])
    assert more[names].to_numpy().tolist() == new[names].to_numpy().tolist()
    assert project.formulation.region.contains(new).all()
    alarms = re.findall(r'note alarm"[^>]*>([^<]*)', study.report())
    assert all("for a slip" in alarm for alarm in alarms)  # which noise gives one time in twenty
    count = len(study.table.runs)
    study.do(edits.add_round).do(edits.add_confirmation)
    assert len(results_of(study.state).frame) == count + 5


def test_price_decides_between_recipes_of_one_composition(new_study, paint):
    with collected_warnings():
        study = raw_materials(new_study, paint)
    assert study.project.recipe["wax"] == pytest.approx(10, abs=0.01)
    study.set("responses.0.goal", aim="target", target="55")
    assert study.project.recipe["wax"] == pytest.approx(10, abs=0.01)


def test_the_script_leaves_a_downloaded_sheet_alone(new_study, paint, tmp_path):
    study = plain(new_study(paint), "")
    assert study.run_script(tmp_path)["design"] == study.project.design
    written = ml.read_runs(tmp_path / "runs.xlsx", paint)
    pd.testing.assert_frame_equal(written[list(paint.names)], study.project.data[list(paint.names)])
    filled = study.download("study runs.xlsx")
    (tmp_path / "runs.xlsx").write_bytes(filled)
    assert study.run_script(tmp_path)["design"] == study.project.design
    assert (tmp_path / "runs.xlsx").read_bytes() == filled


def test_the_script_takes_the_design_that_was_chosen_from_a_front(new_study, paint, tmp_path):
    study = new_study(paint).set("formulation.components.0.tolerance", "2").search(runs="5")
    front = plan_of(study.state).found
    study.set("choice.position", str(len(front) - 1))
    assert study.run_script(tmp_path)["design"] == study.project.design == front[len(front) - 1]


def test_the_report_stands_alone_and_keeps_text_as_text(new_study, paint, lattice, tmp_path):
    evil = "<script>$x^{$</script>"
    study = new_study(paint).respond(evil).upload(lattice({evil: lattice.gloss, "pH": range(12)}))
    study.set("title", evil).set("notes", evil).set("formulation.components.0.name", "<i>$oil$")
    study.set("responses.0.goal.aim", "max").set("table.runs.7.left_out", True)
    study.set("map.components.0", "wax").set("map.components.1", "wax")
    study.set("map.components.2", "clay").project.report(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r'<script|<i>|<link|src="(?!data:)|url\(|note alarm', report)
    assert "Run 8 was left out" in report
    assert "Ignored until ticked as a response: &#39;pH&#39;" in report
    assert "The map is the usual one" in report
    assert report.count("<img") >= 6
    with pytest.raises(ValueError, match=r"\.html"):
        study.project.report(tmp_path / "report.pdf")


def test_counts_that_average_out_of_spec_confirm_nothing(new_study, paint, lattice, no_pictures):
    specks = [1, 3, 9, 12, 2, 5, 4, 5, 1, 10, 6, 8]
    study = new_study(paint).respond("specks").upload(lattice({"specks": specks}))
    study.set("responses.0.model.kind", "count").set("responses.0.goal", aim="within", upper="3")
    study.set("safety.percent", "60").do(edits.add_row, ("wishes", "costs"))
    study.set("wishes.costs.0.expression", "oil + wax").do(edits.add_confirmation)
    assert study.copy().paste("specks", [2, 3, 2], 12).standings["recipe"].words == "confirmed"
    study.paste("specks", [2, 4, 4], 12)
    assert study.standings["recipe"][1:] == ("caution", "in doubt")
    assert "outside the limits of specks" in study.report()
    assert "in spec means that the average of many batches" in study.report()


def test_a_recipe_that_mostly_fails_is_not_confirmed_by_lucky_batches(measured):
    measured.set("responses.0.goal", aim="within", lower="30", upper="30.2")
    measured.do(edits.add_confirmation).paste("gloss", [30.1] * 3, row=12)
    assert measured.standings["recipe"].level == "caution"


def test_the_report_states_the_goals_as_they_were_typed(measured, no_pictures):
    measured.set("responses.0.goal", aim="max", lower="20").do(edits.add_row, ("wishes", "costs"))
    report = measured.set("wishes.costs.0.expression", "3 oil + wax").report()
    assert "gloss as high as possible, and at least 20 (" in report
    assert "3 oil + wax as low as possible (" in report
    assert "ideally" not in report


def test_a_recipe_without_steps_has_no_more_digits_than_a_design(new_study, paint, lattice):
    f = paint.replace(process={"kiln": (1200, 1280)}, process_model="additive")
    kiln = np.resize([1200, 1240, 1280], 12)
    columns = {"kiln": kiln, "gloss": lattice.gloss - (kiln - 1233.333) ** 2 / 900}
    study = new_study(f).respond("gloss").upload(lattice(columns))
    study.set("responses.0.goal", aim="max", upper="60").set("wishes.constraints", "oil <= 2.1 wax")
    study.do(edits.add_confirmation)
    cells = study.table.runs[-1].cells
    assert max(len(cell.partition(".")[2]) for cell in cells) == 2
    assert f.region.contains(results_of(study.state).frame.tail(1)).all()
