import importlib
import sys
import warnings
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ipywidgets
import matplotlib.pyplot as plt
import pytest

import mixlab as ml
from mixlab.common.errors import warn

sys.path.insert(0, str(Path(__file__).parents[2] / "notebooks"))
audit = importlib.import_module("tools.audit")


def line(slope=1.0, colour="red", grid=False):
    if slope == 0:
        raise ValueError("A slope of <b>0</b> is flat.")
    if slope == 0.5:
        warn("That is shallow.")
    plt.figure(figsize=(2, 1))
    plt.plot([0, 1], [0, slope if slope < 3 else {}["missing"]], color=colour)
    plt.grid(grid)


@pytest.mark.parametrize(("name", "value"), [("slope", 2.0), ("colour", "blue"), ("grid", True)])
def test_each_kind_of_control_redraws_and_leaves_no_figure_open(name, value):
    widget = ml.widgets.explore(line, slope=(0, 2, 0.5), colour=["blue", "red"], grid=False)
    before = widget.picture.value
    widget.controls[name].value = value
    assert widget.picture.value != before and not widget.message.value
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("slope", "sentence"), [(0, "&lt;b&gt;0&lt;/b&gt; is flat."), (0.5, "shallow"), (3, "KeyError")]
)
def test_trouble_becomes_a_sentence_that_goes_away_again(slope, sentence):
    widget = ml.widgets.explore(line, slope=ipywidgets.FloatSlider(1, min=0, max=3))
    widget.controls["slope"].value = slope
    assert sentence in widget.message.value
    widget.controls["slope"].value = 2
    assert widget.error is None and not widget.message.value


def test_a_button_holds_the_drawing_back():
    widget = ml.widgets.explore(line, slope=(0, 2, 0.5), button="Search")
    before = widget.picture.value
    widget.controls["slope"].value = 2
    assert widget.picture.value == before and "Search" in widget.message.value
    widget.button.click()
    assert widget.picture.value != before and not widget.message.value
    assert not widget.button.disabled


def test_the_bundle_holds_the_widget_a_still_picture_and_fixed_text():
    bundle = ml.widgets.explore(line, slope=(0, 2, 0.5))._repr_mimebundle_()
    assert bundle["text/plain"] == "Interactive figure; controls: slope"
    assert b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert "application/vnd.jupyter.widget-view+json" in bundle


def test_the_callers_figure_is_left_alone():
    figure, ax = plt.subplots()
    ml.widgets.explore(lambda top=1: plt.plot([0, top]), top=(1, 3))
    assert not ax.lines and plt.gcf() is figure
    plt.close(figure)


def restyling(top=1):
    plt.style.use("dark_background")
    plt.ion()
    plt.figure()  # a second figure, which is not returned
    return plt.subplots(figsize=(2, 1))[1].plot([0, top])[0]


def process_state():
    return dict(plt.rcParams), plt.get_fignums(), plt.gcf(), list(warnings.filters)


def test_drawings_in_two_threads_keep_apart_and_leave_no_trace():
    def picture(top):
        return bytes(ml.widgets.explore(lambda: restyling(top)).picture.value)

    first, second = plt.figure(), plt.figure()
    plt.figure(first)
    before = process_state()
    alone = [picture(top) for top in range(1, 7)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(picture, range(1, 7))) == alone
    assert process_state() == before
    plt.close(first)
    plt.close(second)


def test_a_figure_that_another_thread_opens_meanwhile_stays_open():
    theirs = []

    def draw():
        line()
        with ThreadPoolExecutor(1) as pool:
            theirs.append(pool.submit(plt.figure).result())

    assert ml.widgets.explore(draw).picture.value == ml.widgets.explore(line).picture.value
    assert plt.get_fignums() == [theirs[0].number]
    plt.close(theirs[0])


def test_a_figure_of_the_callers_that_is_drawn_on_stays_open():
    figure, ax = plt.subplots()
    ml.widgets.explore(lambda top=1: ax.plot([0, top])[0], top=(1, 3))
    assert plt.get_fignums() == [figure.number]
    plt.close(figure)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"slop": (0, 1)}, "slop"),
        ({"slope": (2, 3)}, "low <= default <= high"),
        ({"slope": 3}, "must be"),
        ({"colour": ["green"]}, "not among its options"),
    ],
)
def test_bad_controls_are_named(controls, message):
    with pytest.raises(ValueError, match=message):
        ml.widgets.explore(line, **controls)


def test_the_lesson_audit_catches_a_crash_and_a_dead_control():
    assert len(list(audit._exercise(ml.widgets.explore(line, slope=(0, 2, 0.5))))) == 2
    with pytest.raises(AssertionError, match="no sentence"):
        list(audit._exercise(ml.widgets.explore(line, slope=(1, 3, 0.5))))
    with pytest.raises(AssertionError, match="changes nothing"):
        list(audit._exercise(ml.widgets.explore(lambda dead=0: line(), dead=(0, 2))))
