"""Searches and slow results: progress, Stop, and what the user does meanwhile."""

import pytest

import mixlab as ml
from mixlab.common.progress import checkpoint
from mixlab.project import plan, recipe
from mixlab.widgets.bench import actions

from .studies import LINEAR, PLAIN, ROBUST, assert_python_repeats_the_plan, plain_runs, upload_runs

ADD = "Add them to the runs"


@pytest.fixture
def searching(bench, hold, monkeypatch):
    """Gives a User whose search is held at its third report of progress."""

    def held_search(entries, progress):
        fractions = []

        def report(fraction, stage):
            fractions.append(fraction)
            if len(fractions) == 3:
                hold.here()
            progress(fraction, stage)

        return plan.search(entries, report)

    def start(f):
        monkeypatch.setattr(actions, "search", held_search)
        user = bench(f)
        user.go("Plan")
        user.choose("Effort", "quick")
        user.waits = False
        user.click("Search")
        hold.wait_until_reached()
        return user

    return start


@pytest.fixture
def seeking(bench, hold, monkeypatch, request):
    """A User whose recipe is being sought, and the buttons that were on show before."""
    user = bench(PLAIN)
    # Results are remembered by their inputs, so each test needs a table of its own.
    upload_runs(user, plain_runs().assign(notes=request.node.name), "gloss")
    user.go("Recipe")
    user.choose("Aim for gloss", "as low")
    add = user.find(ADD)

    def held_best_blend(*arguments, **options):
        hold.here()
        checkpoint()
        return ml.best_blend(*arguments, **options)

    monkeypatch.setattr(recipe, "best_blend", held_best_blend)
    user.waits = False
    user.choose("Aim for gloss", "as high")
    hold.wait_until_reached()
    return user, add


def go_on(user, hold):
    hold.release()
    user.waits = True
    user.finish()


def test_stop_keeps_the_best_designs_so_far(searching, hold):
    user = searching(ROBUST)
    assert user.work.startswith("Searching") and not user.is_enabled("Search")
    assert user.tree.xpath("//progress")
    user.click("Stop")
    assert user.work == "Stopping…"
    go_on(user, hold)
    assert user.says("Stopped early", "caution") and not user.work and user.is_enabled("Search")
    assert "robust_designs" not in user.widget.python
    assert_python_repeats_the_plan(user)


def test_stop_ends_an_optimal_search_too(searching, hold):
    user = searching(LINEAR)
    user.click("Stop")
    go_on(user, hold)
    assert user.says("Stopped before anything was found") and user.widget.design is None


def test_a_search_that_is_overtaken_by_an_edit_keeps_the_edit_and_offers_no_sheet(searching, hold):
    user = searching(LINEAR)
    user.type("Runs", "9")
    go_on(user, hold)
    assert user.value("Runs") == "9" and user.says("Search again", "caution")
    assert user.widget.design is None and not user.has("Download the run sheet…")


def test_a_search_does_not_follow_its_user_into_another_study(searching, hold):
    user = searching(ROBUST)
    user.click("New or open")
    user.click("Start a blank study")
    go_on(user, hold)
    assert user.widget.project == ml.Project() and not user.says("Stopped")


def test_a_late_example_does_not_replace_the_study_that_its_user_went_back_to(
    bench, hold, monkeypatch
):
    def late_example(_progress):
        hold.here()
        return ml.Project(PLAIN).state

    monkeypatch.setattr(actions, "finished_example", late_example)
    user = bench(LINEAR)
    user.click("New or open")
    user.waits = False
    user.click("Open the example")
    user.click("Back to the study")
    go_on(user, hold)
    assert user.widget.formulation == LINEAR


def test_an_unforeseen_failure_of_a_search_is_a_sentence(bench, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(plan, "optimal_design", fail)
    user = bench(LINEAR)
    user.go("Plan")
    user.click("Search")
    assert user.says("MemoryError", "alarm") and user.is_enabled("Search")
    assert user.widget.formulation == LINEAR


def test_the_page_answers_while_a_result_is_worked_out(seeking, hold):
    user, _ = seeking
    assert user.work == "Finding the recipe…" and user.standing("Recipe")[1] == "…"
    assert "share" not in user.card("The recipe")
    user.type("Try oil", "22")
    assert user.value("Try oil") == "22"
    go_on(user, hold)
    assert "share" in user.card("The recipe") and user.value("Try oil") == "22"


def test_stopped_work_stays_stopped_until_go_on(seeking, hold):
    user, _ = seeking
    user.click("Stop")
    go_on(user, hold)
    user.ping()
    user.type("Try oil", "22")
    assert "Stopped: finding the recipe" in user.card("The recipe") and not user.work
    user.click("Go on")
    assert user.standing("Recipe") == ("good", "found") and not user.has("Go on")


def test_work_that_an_edit_has_outdated_is_never_shown(seeking, hold):
    user, _ = seeking
    user.type("Keep wax at", "3")
    go_on(user, hold)
    assert user.table("share")[3][:2] == ["wax", "3 g"]


def test_a_download_waits_for_slow_work_and_comes_once(seeking, hold):
    user, _ = seeking
    user.go("Report")
    user.click("Download the report")
    user.click("Download the report")
    assert not user.downloads
    go_on(user, hold)
    ((name, content),) = user.downloads
    assert name == "report.html" and b"The recipe" in content


def test_a_click_that_waits_takes_the_new_recipe(seeking, hold):
    user, add = seeking
    user.click(add)
    user.click(add)
    go_on(user, hold)
    assert user.says("Make runs") and not user.says("Another recipe")
    assert len(user.widget.project.state.entries.table.runs) == 27


@pytest.mark.parametrize("button", ["Stop", "Undo", "New or open"])
def test_a_click_that_waits_is_cancelled_with_a_word(seeking, hold, button):
    user, add = seeking
    user.click(add)
    user.click(button)
    go_on(user, hold)
    assert user.says("it is cancelled", "caution")
    assert len(user.widget.project.state.entries.table.runs) == 24
