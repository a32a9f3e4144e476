"""The stages Results and Model."""

import io

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

from .studies import BAKED, LINEAR, PLAIN, baked_runs, plain_runs, search, sheet_in, upload_runs

UPLOAD = "Upload the filled sheet"


def assert_same_fit(user, name, expected):
    runs = user.widget.project.data[list(expected.formulation.names)]
    found = user.widget.project.fits[name]
    np.testing.assert_allclose(found.predict(runs), expected.predict(runs), rtol=1e-6)


def test_results_are_typed_and_pasted_into_the_plan(bench):
    user = bench(LINEAR)
    user.go("Plan")
    user.fill({"Runs": "5", "Name of response 1": "gloss"})
    search(user)
    user.go("Results")
    first, second, *_ = user.empty_cells("gloss")
    user.type(first, "70,5")
    assert user.says("still to come for 4 runs") and user.standing("Results")[1] == "1 of 5 runs"
    user.paste(second, "71,5\r\n72\r\n73\r\n74\r\n")
    assert user.says("All 5 runs have results", "good")
    sheet = sheet_in(user.download("Download this table"))
    assert sheet["gloss"].tolist() == [70.5, 71.5, 72, 73, 74]
    assert ("not in the order" in user.text) != sheet["run"].is_monotonic_increasing
    user.paste(first, "1\t2")
    assert user.says("You pasted 2 columns", "alarm") and user.value(first) == "70,5"


def test_runs_of_ones_own_are_pasted_into_an_empty_table(bench):
    user = bench(PLAIN)
    user.go("Results")
    user.type("Name of response 1", "gloss")
    user.click("Type or paste runs of your own")
    runs = plain_runs(10).iloc[:, :4]
    user.paste("oil (g) of run 1", runs.to_csv(sep="\t", index=False, header=False))
    np.testing.assert_allclose(user.widget.project.data[list(runs)], runs)
    user.click("Add a run")
    user.click("Remove run 2")
    assert user.has("gloss of run 11") and not user.has("gloss of run 2")
    back = ml.read_runs(io.BytesIO(user.download("as CSV")), PLAIN)
    assert back["gloss"].tolist() == runs["gloss"].drop(1).tolist()


def test_an_upload_leads_to_the_columns_and_none_is_ignored_in_silence(bench):
    runs = plain_runs().rename(columns={"wear": "time"}).assign(day=np.arange(24) // 8)
    runs["gloss"] = [f"{value} cP" for value in runs["gloss"]]
    user = bench(PLAIN)
    upload_runs(user, runs)
    assert user.says("tick the columns that are responses", "good")
    assert user.labels.index("gloss is a response") < user.labels.index("oil of run 1")
    assert user.says("'gloss'", "caution") and user.says("'time'", "caution")
    assert user.says("'notes'", "plain") and not user.widget.project.fits
    user.tick("gloss is a response")
    user.tick("time is a response")
    assert list(user.widget.project.fits) == ["gloss", "time"]
    assert_same_fit(user, "gloss", ml.fit(PLAIN, plain_runs(), "gloss"))
    user.choose("Column of blocks", "day")
    assert user.says("3 blocks in 'day'")
    user.untick("time is a response")
    assert list(user.widget.project.fits) == ["gloss"] and user.has("time of run 1")


@pytest.mark.parametrize("heading", ["block", "WP", "Random Block"])
def test_a_column_of_blocks_is_used_unless_the_user_says_no(bench, heading):
    user = bench(BAKED)
    upload_runs(user, baked_runs().rename(columns={"block": heading}), "y")
    assert_same_fit(user, "y", ml.fit(BAKED, baked_runs(), "y", blocks="block"))
    user.choose("Column of blocks", "none")
    assert user.widget.project.fits["y"].blocks is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (plain_runs().drop(columns="wax").to_csv(index=False), "no column is headed 'wax'"),
        (b"PK\x03\x04", "bad.csv"),
    ],
    ids=["column", "bytes"],
)
def test_a_bad_upload_is_named_and_loses_nothing(measured, content, words):
    before = measured.widget.project
    measured.upload(UPLOAD, "bad.csv", content)
    assert measured.says(words, "alarm") and measured.widget.project == before


def test_a_mistyped_cell_is_marked_and_mended_on_the_page(measured):
    measured.type("gloss of run 3", "7O")
    assert measured.marked == ["gloss of run 3"] and list(measured.widget.project.fits) == ["wear"]
    assert measured.standing("Results") == ("alarm", "needs mending")
    measured.go("Model")
    measured.click("Go to Results")
    measured.click("Undo")
    measured.type("oil of run 2", "99")
    assert "oil of run 2" in measured.marked and measured.says('untick "Check the amounts"')
    measured.untick("Check the amounts")
    assert len(measured.widget.project.data) == 24


def test_a_slip_in_the_second_response_is_seen_everywhere_until_it_is_left_out(bench):
    runs = plain_runs()
    runs.loc[4, "gloss"] /= 10
    user = bench(PLAIN)
    upload_runs(user, runs, "wear", "gloss")
    assert "gloss of run 5" in user.marked
    user.go("Model")
    assert user.says("Check run 5 for a slip", "alarm")
    user.go("Recipe")
    user.choose("Aim for gloss", "as high")
    assert user.says("gloss: Check run 5", "alarm")
    user.click("Go to Results")
    user.tick("Leave out run 5")
    assert not user.says("Check run 5")
    assert_same_fit(user, "gloss", ml.fit(PLAIN, runs.drop(4), "gloss"))
    user.go("Report")
    assert "left out" in user.download("Download the report").decode()


def test_a_long_table_has_pages_and_an_error_leads_to_its_row(bench):
    runs = plain_runs(130).iloc[:, :4].astype({"gloss": object})
    runs.loc[119, "gloss"] = "7O"
    user = bench(PLAIN)
    upload_runs(user, runs, "gloss")
    assert "Rows 1 to 100 of 130" in user.text and not user.is_enabled("Earlier rows")
    user.click("Show row 120")
    assert user.marked == ["gloss of run 120"] and not user.is_enabled("Later rows")
    user.paste("gloss of run 120", "70\n71")
    assert user.widget.project.data["gloss"].iloc[119:121].tolist() == [70, 71]
    user.click("Earlier rows")
    assert user.has("gloss of run 100") and not user.has("gloss of run 101")
    user.click("Add a run")
    assert user.has("gloss of run 131")


def test_each_response_has_a_status_line_and_its_own_choices(measured):
    measured.go("Model")
    assert measured.card("How well each response is modelled").count("It predicts") == 2
    measured.click("wear")
    assert measured.says("Try the logarithm", "caution")
    measured.choose("Transform", "logarithm")
    measured.choose("Weak terms", "drop them by BIC")
    assert measured.says("terms were dropped") and measured.says("The logarithm suits", "good")
    expected = ml.fit(PLAIN, plain_runs(), "wear", transform="log").reduce("bic")
    assert_same_fit(measured, "wear", expected)
    measured.click("gloss")
    assert (measured.value("Transform"), measured.value("Weak terms")) == ("none", "keep them")
    assert "Observed against predicted gloss" in measured.pictures
    measured.choose("Model", "linear")
    assert measured.says("The quadratic model would predict better")


def test_single_terms_are_unticked(measured):
    measured.go("Model")
    measured.untick("fly ash*wax")
    terms = [term for term in PLAIN.model.terms if term != "`fly ash`*wax"]
    assert len(terms) == 5 and not measured.value("fly ash*wax")
    assert_same_fit(measured, "gloss", ml.fit(PLAIN.replace(model=terms), plain_runs(), "gloss"))
    measured.tick("fly ash*wax")
    assert_same_fit(measured, "gloss", ml.fit(PLAIN, plain_runs(), "gloss"))


def test_too_few_runs_for_the_model_lead_to_a_smaller_one(bench):
    user = bench(PLAIN)
    upload_runs(user, plain_runs()[:4], "gloss")
    user.go("Model")
    assert user.marked == ["Model"] and not user.widget.project.fits
    user.choose("Model", "linear")
    assert list(user.widget.project.fits) == ["gloss"]


def test_a_choice_that_is_no_longer_possible_stays_on_show(measured):
    measured.go("Model")
    measured.choose("Model", "flexible surface")
    assert_same_fit(measured, "gloss", ml.fit(PLAIN, plain_runs(), "gloss", method="gp"))
    assert not measured.has("Weak terms")
    measured.go("Results")
    measured.choose("Kind of gloss", "a count")
    measured.go("Model")
    assert "no longer possible" in measured.value("Model")


def test_yes_or_no_counts_and_weights_reach_the_fit(bench):
    rng = np.random.default_rng(0)
    runs = plain_runs(30).drop(columns=["wear", "notes"])
    runs["jars"] = rng.integers(5, 9, 30)
    runs["stable"] = rng.binomial(runs["jars"], runs["oil"] / 70)
    runs["cracks"] = rng.poisson(1 + runs["wax"] / 4)
    user = bench(LINEAR)
    upload_runs(user, runs, "gloss", "stable", "cracks")
    user.choose("Kind of stable", "yes or no")
    assert "Trials of stable" in user.marked
    user.type("Trials of stable", "jars")
    user.choose("Kind of cracks", "a count")
    user.go("Model")
    user.choose("Specimens behind a mean", "jars")
    assert_same_fit(user, "gloss", ml.fit(LINEAR, runs, "gloss", weights="jars"))
    assert_same_fit(user, "cracks", ml.fit(LINEAR, runs, "cracks", family="poisson"))
    stable = ml.fit(LINEAR, runs, "stable", family="binomial", trials="jars")
    assert_same_fit(user, "stable", stable)
    user.go("Recipe")
    assert "the chance of stable" in user.card("Goals")
    user.choose("Aim for stable", "within limits")
    user.type("Lower limit of stable", "60")
    assert user.marked == ["Lower limit of stable"]
    user.type("Lower limit of stable", "60%")
    assert user.widget.project.recipe["stable"] >= 0.6


def test_the_map_is_moved_and_a_bad_entry_for_it_is_marked(bench):
    user = bench(BAKED)
    upload_runs(user, baked_runs(), "y")
    user.go("Model")
    user.choose("Process variables may", "change each component's effect")
    assert user.widget.project.fits["y"].formulation.process_model == "kcv"
    for place, name in zip(("First", "Second", "Third"), "bcc", strict=True):
        user.choose(f"{place} component", name)
    assert len(user.marked) == 3 and "Map of y" not in user.pictures
    user.choose("Third component", "d")
    user.choose("On the map, hold lot at", "south")
    assert "Map of y" in user.pictures
    user.type("On the map, hold oven at", "hot")
    assert user.marked == ["On the map, hold oven at"]


def test_noise_with_runs_missing_is_called_a_guess(bench):
    noise = pd.Series(np.random.default_rng(1).normal(size=24)).mask(lambda s: s.index < 2)
    user = bench(PLAIN)
    upload_runs(user, plain_runs().assign(gloss=noise), "gloss")
    assert user.standing("Model") == ("alarm", "1 to check")
    user.go("Recipe")
    user.choose("Aim for gloss", "as high")
    assert user.says("is a guess", "alarm")
    user.go("Report")
    assert "is a guess" in user.download("Download the report").decode()


def test_a_result_that_was_checked_raises_no_alarm_until_it_changes(measured):
    measured.type("gloss of run 5", "60")
    assert measured.standing("Model")[0] == "alarm"
    measured.tick("gloss of run 5 is right")
    assert not measured.marked and not measured.says("for a slip")
    assert len(measured.widget.project.data) == 24
    measured.type("gloss of run 5", "50")
    assert measured.marked == ["gloss of run 5"]
