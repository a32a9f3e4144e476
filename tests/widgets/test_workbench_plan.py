"""The stage Plan."""

import re

import numpy as np
import pytest

import mixlab as ml
from mixlab.io.saved_files import to_json

from .studies import (
    BAKED,
    LINEAR,
    PLAIN,
    REGION,
    ROBUST,
    assert_python_repeats_the_plan,
    search,
    sheet_in,
)

SHEET = "Download the run sheet…"
REPLACE = "Replace the table with this plan"


@pytest.fixture
def planned(bench):
    user = bench(LINEAR)
    search(user)
    return user


def test_the_suggested_runs_follow_the_model_and_too_few_are_marked(bench):
    user = bench(PLAIN)
    user.go("Plan")
    assert user.find("Runs").get("placeholder") == "10"
    assert not user.has("blend is hard to change")
    user.type("Runs", "5")
    search(user)
    assert user.says("at least 6 runs, not 5", "alarm") and user.marked == ["Runs"]
    user.type("Runs", "10")  # what was suggested, but now it is a budget
    assert not user.marked
    user.click("Search")
    assert len(user.widget.design) == 10


def test_a_marked_box_opens_its_fold(planned):
    assert not planned.find("Seed").xpath("ancestor::details[@open]")
    planned.type("Seed", "-1")
    assert planned.find("Seed").xpath("ancestor::details[@open]")


def test_a_search_is_that_of_the_function_and_the_python_repeats_it(bench):
    user = bench(PLAIN)
    user.go("Plan")
    user.choose("Aim", "Precise predictions")
    user.fill({"Runs": "9", "Seed": "7"})
    search(user)
    assert user.widget.design == ml.optimal_design(PLAIN, 9, "I", 7, effort="quick")
    user.fill({"Replicates to add": "2", "Runs to add in gaps": "1", "Centre points to add": "1"})
    user.click("Add a response")
    names = ["viscosity (mPa·s, 25 °C)", "=B2"]
    user.fill({"Name of response 1": names[0], "Name of response 2": names[1]})
    user.fill({"Batch size": "250", "Unit": "kg"})
    assert user.has("Download the run sheet: 13 batches of 250 kg")
    sheet = assert_python_repeats_the_plan(user)
    assert list(sheet)[-2:] == names
    assert (sheet.filter(like="(kg)").sum(axis=1) == 250).all()


def test_the_default_design_can_test_its_model_and_says_how_good_it_is(bench):
    user = bench(PLAIN)
    search(user)
    design = user.widget.design
    different = len(np.unique(design.points, axis=0))
    assert len(design) - different >= 3 and different - 6 >= 3
    assert user.says("It can test", "good")
    user.type("Noise", "2,5")
    x = PLAIN.model.matrix(design.points / 100)
    grid = PLAIN.model.matrix(REGION.sample(20_000, rng=0) / 100)
    typical = 2.5 * np.sqrt(np.mean((grid @ np.linalg.inv(x.T @ x) * grid).sum(axis=1)))
    told = float(re.search(r"typically ([\d.]+),", user.text)[1])
    assert told == pytest.approx(typical, abs=0.06)


def test_it_says_how_many_runs_are_enough(bench):
    user = bench(LINEAR)
    user.go("Plan")
    user.fill({"Noise": "1", "Margin": "0"})
    assert user.marked == ["Margin"]
    user.type("Margin", "2")
    enough = ml.runs_needed(LINEAR, 1, 2)
    user.click(f"Plan {enough} runs")
    assert (user.value("Runs"), user.value("Aim")) == (str(enough), "Precise predictions (I)")


def test_the_balance_rounds_the_sheet(planned):
    planned.fill({"Batch size": "37", "The balance reads to": "0,1", "Resolution for wax": "0.01"})
    sheet = sheet_in(planned.download(SHEET))
    for heading, step in {"oil (g)": 0.1, "fly ash (g)": 0.1, "wax (g)": 0.01}.items():
        np.testing.assert_allclose(sheet[heading] / step, (sheet[heading] / step).round())


@pytest.mark.parametrize(
    ("label", "text"), [("Batch size", "1.000"), ("Unit", "(g)"), ("Name of response 1", "Oil")]
)
def test_a_bad_entry_for_the_sheet_is_told_once_and_withdraws_it(planned, label, text):
    planned.type(label, text)
    (alarm,) = planned.notes("alarm")
    assert text in alarm and planned.marked == [label] and not planned.has(SHEET)


@pytest.mark.parametrize(("label", "text"), [("Runs", "8"), ("Blocks", "2"), ("Seed", "1")])
def test_an_edit_withdraws_the_sheet_until_it_is_taken_back(planned, label, text):
    design = planned.widget.design
    planned.type(label, text)
    assert planned.widget.design is None and not planned.has(SHEET)
    assert planned.standing("Plan") == ("caution", "search again")
    planned.click("Go back to those entries")
    assert planned.widget.design == design and planned.has(SHEET)


def test_a_download_that_was_overtaken_by_an_edit_gives_no_old_sheet(planned):
    button = planned.find(SHEET)
    planned.type("Runs", "8")
    planned.click(button)
    assert not planned.downloads and planned.says("Search again")


def test_any_design_of_a_front_can_be_chosen(bench):
    designs = [ml.Design(PLAIN, REGION.sample(8, rng=seed)) for seed in (0, 1)]
    front = ml.Front(designs, {"d_eff": [4, 3], "r_d10": [1, 2]})
    user = bench()
    user.upload("Open a file", "front.json", to_json(front))
    assert user.says("25.0% as planned and 50.0% under dosing error")
    assert user.widget.design == front.best and "★" in user.value("Design")
    for design, words in zip(front, user.options("Design"), strict=True):
        user.choose("Design", words)
        assert user.widget.design == design


@pytest.mark.parametrize(
    ("f", "aim", "figure"),
    [
        (ROBUST, "Stays good under dosing error (suggested)", "under dosing error"),
        (LINEAR, "Stays good if a run is lost", "after a lost run"),
    ],
)
def test_a_robust_plan_is_explained_and_repeated(bench, f, aim, figure):
    user = bench(f)
    user.go("Plan")
    user.choose("Aim", aim)
    search(user)
    assert user.says(figure) and "ml.robust_designs" in user.widget.python
    assert_python_repeats_the_plan(user)


def test_an_aim_that_needs_tolerances_says_so(bench):
    user = bench(LINEAR)
    user.go("Plan")
    user.choose("Aim", "Stays good under dosing error")
    user.click("Search")
    assert user.says("needs tolerances", "alarm") and user.marked == ["Aim"]
    user.go("Report")
    user.click("Go to Plan")
    assert user.marked == ["Aim"]


def test_runs_are_spread_evenly(bench):
    user = bench(PLAIN)
    user.go("Plan")
    user.choose("Aim", "Spread evenly")
    user.type("Runs", "4")
    user.click("Search")
    blends = sheet_in(user.download(SHEET)).filter(like="(g)")
    assert len(blends) == 4 and REGION.contains(blends.to_numpy()).all()


def test_a_split_plot_survives_a_renaming(bench):
    user = bench(BAKED)
    user.go("Plan")
    user.tick("oven is hard to change")
    assert user.marked == ["Blocks"]
    user.fill({"Blocks": "4", "Variance ratio": "0,5"})
    user.go("Formulation")
    user.type("Name of process variable 1", "dose")
    search(user)
    design = user.widget.design
    assert (design.hard_to_change, design.variance_ratio) == (("dose",), 0.5)
    assert design.to_frame().groupby("block")["dose"].nunique().tolist() == [1] * 4
    user.choose("Each batch has", "its run's dose")
    assert not user.has("Batch size")
    sheet = assert_python_repeats_the_plan(user)
    np.testing.assert_allclose(sheet.filter(like="(g)").sum(axis=1), sheet["dose"])
    user.untick("dose is hard to change")
    assert not user.has(SHEET)


def test_an_uploaded_sheet_brings_its_blocks(bench):
    user = bench()
    sheet = "name,min,max\na,0,1\nb,0,1\ndesign\nblocks,3; 4\nvariance ratio,fixed"
    user.upload("Open a file", "a.csv", sheet)
    search(user)
    assert user.widget.design.to_frame()["block"].tolist() == [1] * 3 + [2] * 4
    assert user.widget.design.variance_ratio == np.inf


def test_rules_are_typed_like_constraints(bench):
    region = ml.Region({"oil": (50, 100), "fly ash": (0, 40), "wax": (0, 10)}, total=100)
    user = bench(ml.Formulation(region, "linear"))
    rules = "At most 1 of Fly ash, WAX\nfly ash == 0 or fly ash >= 2,5"
    user.type("Constraints, one on each line", rules)
    search(user)
    _, ash, wax = user.widget.design.points.T
    assert not (ash * wax).any() and ash[ash > 0].min() >= 2.5


def test_only_another_plan_offers_to_replace_the_table(planned):
    planned.type("Name of response 1", "gloss")
    planned.go("Results")
    planned.type("gloss of run 1", "70")
    planned.go("Plan")
    assert not planned.has(REPLACE)
    planned.fill({"Runs": "4", "Batch size": "50"})
    planned.click("Search")
    assert planned.widget.project.data["gloss"].count() == 1
    planned.click(REPLACE)
    assert len(planned.widget.project.data) == 4 and not planned.has(REPLACE)
    planned.click("Undo")
    assert planned.widget.project.data["gloss"].count() == 1
