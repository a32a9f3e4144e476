"""The workbench's first screen, its frame, Undo, and the file in which it keeps a study."""

import io
from base64 import b64decode
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from PIL import Image

import mixlab as ml
from mixlab.project import history
from mixlab.widgets.bench import plan_stage
from mixlab.widgets.bench.workbench import kept_in

from .studies import (
    BAKED,
    DATA,
    LINEAR,
    PLAIN,
    REGION,
    STAGES,
    assert_python_repeats_the_plan,
    baked_runs,
    search,
    upload_runs,
)


@pytest.fixture
def app(visit, no_drawing, tmp_path):
    """Gives the User of one more page on study.json, as `mixlab app` serves it."""
    return lambda: visit(kept_in(str(tmp_path / "study.json")))


@pytest.fixture
def saved(tmp_path):
    ml.save(ml.Project(PLAIN), tmp_path / "study.json")
    return tmp_path / "study.json"


def test_it_opens_with_a_choice_and_holds_the_template_meanwhile(bench):
    user = bench()
    assert user.labels[:3] == ["Start a blank study", "Open a file", "Open the example"]
    user.click("Or type over a filled-in formulation")
    template = ml.read_formulation(io.BytesIO(user.download("Download a template")))
    assert user.widget.formulation == template
    assert (user.widget.design, user.widget.python) == (None, "")
    assert not user.is_enabled("Undo")
    assert "not kept in a file" in user.text
    with pytest.raises(ValueError, match="must be a Formulation"):
        ml.widgets.workbench(REGION)


def test_a_blank_study_raises_no_alarm_and_every_stage_says_where_to_begin(bench):
    user = bench()
    user.click("Start a blank study")
    for stage in STAGES[1:]:
        user.click(f"On to {stage} →")
        assert user.stage == stage
        assert not user.notes("alarm")
        assert user.has("Go to Formulation") or stage == "Report"


def test_the_example_is_finished_and_says_that_it_is_simulated(bench):
    user = bench()
    user.click("Open the example")
    assert user.stage == "Recipe"
    assert "simulated" in user.tree.findtext(".//h1")
    assert "of batches in spec" in user.card("The recipe")
    assert user.table("holds")[1][:2] == ["hardness", "3"]
    assert user.standing("Formulation") == ("good", "4 components, 1 setting")


def test_a_notebook_keeps_a_still_picture():
    bundle = ml.widgets.workbench(LINEAR)._repr_mimebundle_()
    assert b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert bundle["text/plain"].startswith("Interactive workbench")


def test_the_pictures_are_really_drawn_and_leave_pyplot_alone(visit):
    user = visit(ml.widgets.workbench(BAKED))
    pictures = user.pictures
    upload_runs(user, baked_runs(), "y")
    user.go("Model")
    pictures |= user.pictures
    expected = {"The region", "Observed against predicted y", "Effect of the settings on y"}
    assert expected < set(pictures)
    for source in pictures.values():
        image = Image.open(io.BytesIO(b64decode(source.partition(",")[2])))
        assert image.width > 200 and image.convert("L").getextrema()[0] < 100
    assert not plt.get_fignums()


def test_undo_and_redo_go_through_every_step(bench):
    user = bench(LINEAR)
    steps = [lambda upper=upper: user.type("Upper limit of oil", upper) for upper in range(30, 60)]
    steps += [
        lambda: user.click("Remove wax"),
        lambda: user.click("Add a process variable"),
        lambda: user.click("Clear"),
    ]
    projects = [user.widget.project]
    for step in steps:
        step()
        projects.append(user.widget.project)
    user.click("Clear")  # it changes nothing, so it is no step
    user.go("Report")  # and nor is this
    for project in reversed(projects[:-1]):
        user.click("Undo")
        assert user.widget.project == project
    assert not user.is_enabled("Undo") and user.stage == "Formulation"
    for project in projects[1:]:
        user.click("Redo")
        assert user.widget.project == project
    user.click("Undo")
    user.type("Lower limit of oil", "11")
    assert not user.is_enabled("Redo")


def test_pauses_in_typing_make_one_step_and_a_half_typed_name_takes_nothing_over(bench):
    user = bench(LINEAR)
    user.type("Constraints, one on each line", "wax <= 10\noil <= 50")
    user.click("Remove wax")
    before = user.widget.project
    for text in ("w", "wax"):
        user.type("Name of component 1", text, unfinished=True)
    user.type("Name of component 1", "waxy_oil")
    assert user.value("Constraints, one on each line") == "wax <= 10\nwaxy_oil <= 50"
    user.click("Undo")
    assert user.widget.project == before


def test_an_edit_that_is_sent_again_is_taken_only_if_its_box_is_unchanged(bench):
    user = bench(LINEAR)
    path = ["formulation", "components", 0, "upper"]
    repeat = {"action": "set", "path": path, "was": "60", "repeated": True}
    user.send({**repeat, "value": "55"})
    user.send({**repeat, "value": "50"})
    assert user.value("Upper limit of oil") == "55"


def test_a_row_that_has_just_gone_is_no_failure(bench):
    user = bench(LINEAR)
    box = user.find("Lower limit of wax")
    remove = user.find("Remove wax")
    user.click(remove)
    for act in (lambda: user.click(remove), lambda: user.type(box, "1")):
        act()
        assert user.says("That row has just been removed", "alarm")
        assert user.widget.formulation.region.names == ("oil", "fly ash")
    user.click("Close")
    assert not user.notes("alarm")


def test_an_unforeseen_failure_in_a_stage_is_a_sentence(bench, monkeypatch):
    user = bench(LINEAR)
    monkeypatch.setattr(plan_stage, "suggested_runs", lambda *_: 1 / 0)
    user.go("Plan")
    assert user.says("ZeroDivisionError", "alarm")
    assert ml.load(io.BytesIO(user.download("Download the study"))) == ml.Project(LINEAR)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", ["formulation", "design", "front"])
def test_a_file_of_an_earlier_release_opens(bench, kind, version):
    path = DATA / f"{kind}_v{version}.json"
    item = ml.load(path)
    user = bench()
    user.upload("Open a file", path.name, path.read_bytes())
    assert user.widget.formulation == getattr(item, "formulation", item)
    if kind != "formulation":
        assert user.stage == "Plan"
        assert user.widget.design == getattr(item, "best", item)
        assert_python_repeats_the_plan(user)


@pytest.mark.parametrize(
    ("name", "content", "too_large"),
    [("a.json", "{", False), ("a.xlsx", b"PK\x03\x04", False), ("a.csv", "", True)],
)
def test_a_file_that_cannot_be_opened_is_named_and_loses_nothing(bench, name, content, too_large):
    user = bench(LINEAR)
    user.click("New or open")
    user.upload("Open a file", name, content, too_large=too_large)
    assert user.says(name, "alarm")
    user.click("Back to the study")
    assert user.widget.formulation == LINEAR and not user.is_enabled("Undo")


def test_a_downloaded_study_opens_whole_at_its_stage(measured, bench):
    measured.type("gloss of run 2", "half typed")
    content = measured.download("Download the study")
    user = bench(LINEAR)
    user.upload("Upload a formulation sheet", "study.json", content)
    assert user.widget.project == measured.widget.project and user.stage == "Results"
    user.click("Undo")
    assert user.widget.formulation == LINEAR


def test_every_edit_is_in_the_file_and_the_next_sitting_goes_on_from_it(app, tmp_path):
    user = app()
    assert not list(tmp_path.iterdir())
    user.click("Start a blank study")
    user.fill({"Name of component 1": "a", "Name of component 2": "b", "Lower limit of b": "te"})
    assert "Saved in study.json" in user.text
    user = app()
    assert user.marked == ["Lower limit of b"]
    user.type("Lower limit of b", "10")
    search(user)
    user.fill({"Replicates to add": "7", "Batch size": "250", "Name of response 1": "gloss"})
    later = app()
    assert later.stage == "Plan" and later.widget.design == user.widget.design
    assert later.text == user.text
    assert [path.name for path in tmp_path.iterdir()] == ["study.json"]


def test_another_study_leaves_a_copy_of_the_earlier_one(app, saved):
    user = app()
    user.click("New or open")
    user.click("Start a blank study")
    (copy,) = saved.parent.glob("study until*")
    assert user.says(copy.name)
    assert (ml.load(copy), ml.load(saved)) == (ml.Project(PLAIN), ml.Project())


def test_two_pages_on_one_file_keep_each_others_edits(app, saved):
    one = app()
    other = app()
    one.type("Upper limit of oil", "55")
    other.type("Upper limit of wax", "15")
    one.ping()
    for user in (one, other):
        assert [user.value(f"Upper limit of {name}") for name in ("oil", "wax")] == ["55", "15"]
    assert ml.load(saved) == one.widget.project


def test_a_page_that_is_behind_does_not_edit_the_wrong_row(app, saved):
    one = app()
    other = app()
    one.click("Remove oil")
    other.type("Upper limit of oil", "55")
    assert other.says("Another page has just changed", "caution")
    assert other.value("Upper limit of fly ash") == "90"
    one.click("Undo")
    other.click("Remove fly ash")
    assert other.says("Another page has just changed", "caution")
    assert ml.load(saved).formulation == PLAIN


def test_a_page_on_the_first_screen_follows_a_study_begun_on_another(app):
    one = app()
    other = app()
    one.click("Start a blank study")
    other.ping()
    assert other.widget.project == ml.Project() and not other.is_enabled("Undo")


def test_a_file_that_cannot_be_written_is_an_alarm_until_it_can(app, saved, monkeypatch):
    def refuse(*_):
        raise OSError("The disk is full.")

    user = app()
    with monkeypatch.context() as patch:
        patch.setattr(history, "write_saved", refuse)
        user.type("Upper limit of oil", "55")
        assert user.says("The study is not saved. The disk is full.", "alarm")
        assert ml.load(io.BytesIO(user.download("Download the study"))) == user.widget.project
        assert ml.load(saved) == ml.Project(PLAIN)
    user.go("Plan")
    assert not user.notes("alarm") and ml.load(saved) == user.widget.project


def test_a_notebooks_workbench_writes_no_file(measured):
    measured.download("Download this table")
    assert not list(Path().iterdir())
