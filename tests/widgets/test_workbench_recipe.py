"""The stages Recipe, Next round and Report."""

import io

import lxml.html
import numpy as np
import pandas as pd
import pytest

import mixlab as ml

from .studies import (
    BAKED,
    PLAIN,
    REGION,
    STAGES,
    baked_runs,
    plain_runs,
    run_python,
    search,
    sheet_in,
    true_gloss,
    upload_runs,
)

NAMES = list(REGION.names)
ADD = "Add them to the runs"
CONFIRMING_SHEET = "Download the sheet to confirm it"
ROUND_SHEET = "Download the sheet of all runs"


@pytest.fixture
def glossy(measured):
    """At the recipe for the highest gloss."""
    measured.go("Recipe")
    measured.choose("Aim for gloss", "as high")
    return measured


def amounts(user):
    return {name: float(text.split()[0]) for name, text, _ in user.table("share")[1:]}


def predictions(user):
    """The profiler's table, which is the last of its kind."""
    table = user.tree.xpath("//table[thead//th = 'predicted']")[-1]
    return {row[0].text_content(): float(row[1].text_content()) for row in table.find("tbody")}


def test_the_recipe_is_the_true_maximum_in_grams_for_a_batch(glossy):
    recipe = glossy.widget.project.recipe
    assert recipe["oil"] == pytest.approx(35, abs=1) and recipe["wax"] == 20
    glossy.type("Batch to make", "2000")
    assert amounts(glossy) == pytest.approx(dict(20 * recipe[NAMES]))
    assert "2000 g" in glossy.card("Confirm it")
    glossy.type("The balance reads to", "25")
    assert all(amount % 25 == 0 for amount in amounts(glossy).values())
    glossy.go("Plan")
    assert glossy.value("Batch size") == "100"


def test_limits_give_a_chance_and_the_plant_lowers_it(glossy):
    assert "Give a goal a limit" in glossy.card("The recipe")
    glossy.choose("Find", "the best on paper")
    glossy.type("Lower limit of gloss", "83.5")
    fit = ml.fit(PLAIN, plain_runs(), "gloss")
    recipe = glossy.widget.project.recipe
    expected = ml.in_spec([ml.Goal(fit, "within", 83.5)], recipe).iloc[0, -1]

    def chance():
        return float(glossy.tree.xpath("//section[h2='The recipe']//strong")[0].text.split()[0])

    assert chance() == pytest.approx(100 * expected, abs=1)
    assert "design space" in glossy.card("The recipe")
    glossy.type("The plant's tolerance of oil", "15")
    assert chance() < 100 * expected - 10
    assert "capability" in glossy.card("In the plant")
    glossy.type("The plant's tolerance of oil", "lots")
    assert glossy.marked == ["The plant's tolerance of oil"] and len(glossy.notes("alarm")) == 1


def test_a_share_of_batches_that_cannot_be_had_gives_the_safest_recipe(glossy):
    glossy.type("% of batches in spec", "100")
    glossy.type("Lower limit of gloss", "83.9")
    assert glossy.marked == ["% of batches in spec"]
    glossy.type("% of batches in spec", "99")
    assert glossy.says("The safest recipe is shown", "alarm")
    assert glossy.standing("Recipe")[0] == "caution"


def test_goals_costs_and_limits_reach_the_recipe_and_the_python(glossy):
    glossy.go("Model")
    glossy.click("wear")
    glossy.choose("Transform", "logarithm")
    glossy.go("Recipe")
    glossy.choose("Aim for wear", "on a target")
    glossy.click("Add a goal on a cost or a component")
    glossy.fill(
        {
            "Further constraints, one on each line": "fly ash <= 66",
            "Keep wax at": "12",
            "Weight of wear": "2",
            "Expression of cost 1": "3,5 oil + 0,5 Fly ash",
            "Target of wear": "8",
        }
    )
    recipe = glossy.widget.project.recipe
    assert recipe["wax"] == 12 and recipe["fly ash"] <= 66
    assert recipe["wear"] == pytest.approx(8, rel=0.2)
    cost = recipe.filter(like="3.5").item()
    assert cost == pytest.approx(3.5 * recipe["oil"] + 0.5 * recipe["fly ash"])
    assert "weight=2" in glossy.widget.python
    pd.testing.assert_series_equal(run_python(glossy)["recipe"], recipe)
    glossy.click("Remove cost 1")
    assert not glossy.has("Expression of cost 1")


def test_a_goal_that_cannot_be_read_or_met_is_explained(measured):
    measured.go("Recipe")
    assert measured.says("at least one response", "plain")
    measured.choose("Aim for gloss", "on a target")
    assert measured.says("Type the target of 'gloss'", "plain")
    measured.choose("Aim for gloss", "within limits")
    assert measured.says("Type a lower limit", "plain")
    measured.type("Lower limit of gloss", "high")
    assert measured.marked == ["Lower limit of gloss"]
    measured.type("Lower limit of gloss", "500")
    assert measured.says("500", "alarm") and measured.widget.project.recipe is None


def test_a_bad_weight_stays_in_sight_while_it_is_read(glossy):
    glossy.choose("Aim for wear", "on a target")
    glossy.fill({"Weight of wear": "heavy", "Target of wear": "8"})
    glossy.choose("Aim for gloss", "no goal")
    assert glossy.marked == ["Weight of wear"]


def test_runners_up_differ_from_the_recipe(measured):
    measured.go("Recipe")
    measured.choose("Aim for gloss", "within limits")
    measured.type("Lower limit of gloss", "72")
    blends = np.array([row[1:] for row in measured.table("no. 2")[1:4]], float).T
    assert (np.abs(blends[1:] - blends[0]).max(axis=1) > 2).all()
    assert (true_gloss(blends[:, 0], blends[:, 2]) > 72).all()


def test_the_profiler_starts_at_the_recipe_and_follows_a_typed_blend(glossy):
    start = glossy.value("Try oil")
    assert float(start) == glossy.widget.project.recipe["oil"]
    before = glossy.widget.project
    glossy.fill({"Try oil": "20", "Try wax": "5"})
    assert glossy.value("Try fly ash") == "75"
    assert predictions(glossy)["gloss"] == pytest.approx(true_gloss(20, 5), abs=0.4)
    glossy.untick("Hold wax")
    glossy.slide("Move fly ash", 70)
    assert (glossy.value("Try oil"), glossy.value("Try wax")) == ("20", "10")
    glossy.go("Model")
    glossy.go("Recipe")
    assert glossy.value("Try oil") == "20" and glossy.widget.project == before
    glossy.click("Back to the recipe")
    assert glossy.value("Try oil") == start and not glossy.is_enabled("Back to the recipe")


def test_a_recipe_is_confirmed_by_batches_that_join_the_table_first(glossy):
    recipe = glossy.widget.project.recipe
    assert not glossy.has(CONFIRMING_SHEET)
    glossy.type("Batches", "few")
    assert glossy.marked == ["Batches"] and not glossy.is_enabled(ADD)
    glossy.type("Batches", "2")
    glossy.click(ADD)
    sheet = sheet_in(glossy.download(CONFIRMING_SHEET))
    assert sheet["gloss"].isna().tolist() == [False] * 24 + [True] * 2
    np.testing.assert_allclose(sheet.filter(like="(g)").iloc[-1], recipe[NAMES].astype(float))
    glossy.click("Go to Results")
    first = glossy.empty_cells("gloss")[0]
    glossy.paste(first, "83.9\n84.1")
    assert glossy.standing("Recipe") == ("good", "confirmed")
    glossy.paste(first, "70\n71")
    glossy.go("Recipe")
    assert glossy.says("not confirmed", "alarm") and len(glossy.widget.project.data) == 24
    glossy.go("Results")
    glossy.tick("Use the confirmation runs in the models")
    assert len(glossy.widget.project.data) == 26


def test_a_next_round_keeps_each_run_with_its_number_and_its_notes(measured):
    measured.type("notes of run 9", "lumpy")
    measured.tick("Leave out run 8")
    measured.go("Next round")
    measured.type("Batch size", "250")
    measured.type("More runs", "3")
    measured.click("Plan the runs")
    assert measured.standing("Next round") == ("good", "3 proposed")
    assert not measured.has(ROUND_SHEET)
    measured.click(ADD)
    sheet = sheet_in(measured.download(ROUND_SHEET))
    assert sheet["run"][:24].tolist() == list(range(1, 25)) and sheet["notes"][8] == "lumpy"
    assert sheet["gloss"][:24].tolist() == plain_runs()["gloss"].tolist()
    new = sheet.filter(like="(g)")[24:]
    assert (new.sum(axis=1) == 250).all() and REGION.contains(new.to_numpy() / 2.5).all()
    measured.click("Go to Results")
    filled = io.BytesIO()
    sheet.fillna({"gloss": 75}).to_excel(filled, index=False)
    measured.upload("Upload the filled sheet", "back.xlsx", filled.getvalue())
    assert measured.value("Leave out run 8") and measured.widget.project.data["gloss"].count() == 26


@pytest.mark.parametrize("aim", ["A better recipe", "More precise coefficients", "Fill the gaps"])
def test_the_python_repeats_a_round_and_an_edit_withdraws_it(glossy, aim):
    glossy.go("Next round")
    glossy.choose("Their aim", aim)
    glossy.type("More runs", "2")
    glossy.click("Plan the runs")
    shown = np.array([row[1:4] for row in glossy.table("new run")[1:]], float)
    np.testing.assert_allclose(run_python(glossy)["more"][NAMES], shown)
    glossy.type("More runs", "3")
    assert glossy.says("Plan them again") and not glossy.has(ADD)


def test_a_round_for_a_larger_model_says_how_many_runs_it_needs(bench):
    user = bench(PLAIN)
    upload_runs(user, plain_runs()[:4], "gloss")
    user.go("Next round")
    user.choose("For the model", "special cubic")
    user.type("More runs", "1")
    user.click("Plan the runs")
    assert user.says("at least 3 more runs", "alarm") and user.marked == ["More runs"]


def test_a_split_plot_goes_on_as_one(bench):
    user = bench(BAKED)
    upload_runs(user, baked_runs(), "y")
    user.go("Next round")
    assert "each block keeps oven constant" in user.text
    user.fill({"More runs": "4", "New blocks": "2"})
    user.choose("Process variables may", "only shift")
    user.click("Plan the runs")
    user.click(ADD)
    new = user.widget.project.data[32:]
    assert new.groupby("block")["oven"].nunique().to_dict() == {9: 1, 10: 1}
    user.go("Recipe")
    user.choose("Keep lot at", "south")
    user.type("Further constraints, one on each line", "oven <= 190")
    user.choose("Aim for y", "as high")
    recipe = user.widget.project.recipe
    assert (recipe["a"], recipe["lot"], recipe["oven"]) == (0.6, "south", pytest.approx(190))


def test_the_report_stands_alone_with_its_title_and_notes(glossy):
    glossy.go("Report")
    assert glossy.says("Recipe: found", "good")
    glossy.fill({"Title of the study": "Polish", "Your notes": "Lot 7\nwas damp"})
    report = lxml.html.fromstring(glossy.download("Download the report"))
    assert report.findtext(".//title") == glossy.tree.findtext(".//h1") == "Polish"
    assert "was damp" in report.text_content()
    sources = report.xpath("//@src")
    assert sources and all(source.startswith("data:") for source in sources)


def test_odd_names_stay_text_everywhere(bench):
    odd = {
        "oil": "<script>",
        "fly ash": "$x_$",
        "wax": "=A1",
        "gloss": "<i>'); raise SystemExit #",
        "wear": '"><u>',
    }
    bounds = {odd[name]: tuple(limits) for name, limits in REGION.bounds.iterrows()}
    user = bench(ml.Formulation(ml.Region(bounds, total=100), "linear", step=0.5))
    search(user)
    runs = plain_runs().rename(columns=odd).assign(notes="<u>")
    upload_runs(user, runs, odd["gloss"], odd["wear"])
    user.go("Recipe")
    user.choose(f"Aim for {odd['gloss']}", "as high")
    user.go("Report")
    user.fill({"Title of the study": "</title><script>", "Your notes": "</textarea><u>"})
    pages = [lxml.html.fromstring(user.download("Download the report"))]
    for stage in STAGES:
        user.go(stage)
        pages.append(user.tree)
    assert not any(page.xpath("//script | //i | //u") for page in pages)
    pd.testing.assert_series_equal(run_python(user)["recipe"], user.widget.project.recipe)
    user.go("Results")
    assert set(odd.values()) < set(sheet_in(user.download("Download this table")))
