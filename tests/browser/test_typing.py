"""Answers from the kernel never disturb the user, and every stage fits its screen."""

import pytest
from playwright.sync_api import expect

import mixlab as ml

from .bench_page import STAGES
from .studies import GOALS, balm, measured, saved

pytestmark = pytest.mark.browser

_KEY_MS = 25  # slow enough for answers to arrive between the keys


def test_tabbing_through_boxes_loses_nothing(app, bench):
    bench.start_blank()
    bench.control("Name of component 1").focus()
    for name, lower, upper in [("olive oil", 30, 70), ("wax", 15, 45), ("butter", 10, 40)]:
        for text in (name, lower, upper, "0.1", "0.5%"):
            bench.page.keyboard.type(str(text), delay=_KEY_MS)
            bench.page.keyboard.press("Tab")
        bench.page.keyboard.press("Tab")  # past the button that removes the row
    bench.wait()
    expect(bench.button("Add a component")).to_be_focused()
    f = ml.load(app.study).formulation
    assert f.region == ml.Region(
        {"olive oil": (30, 70), "wax": (15, 45), "butter": (10, 40)}, total=100
    )
    assert bench.value("Tolerance of butter") == "0.5%"


def test_typing_down_a_column_loses_nothing(app, bench, tmp_path):
    runs = measured(balm())
    bench.open(saved(tmp_path / "a.json", balm(), "results", runs.assign(gloss=1.5)))
    bench.control("gloss of run 1").select_text()
    for value in runs["gloss"]:
        bench.page.keyboard.type(str(value), delay=_KEY_MS)
        bench.page.keyboard.press("Enter")
    bench.wait()
    expect(bench.control("gloss of run 14")).to_be_focused()
    assert ml.load(app.study).data["gloss"].tolist() == runs["gloss"].tolist()


def test_the_cursor_a_menu_and_a_fold_stay_while_the_page_changes(bench, tmp_path):
    bench.open(saved(tmp_path / "a.json", balm(), "plan"))
    bench.unfold("Effort and seed")
    bench.control("Blocks").press_sequentially("4, 5")
    bench.page.keyboard.press("Home")
    expect(bench.control("Variance ratio")).to_be_visible()  # sent in a pause, and answered
    bench.page.keyboard.type("3, ")
    bench.control("Aim").click()
    expect(bench.control("Runs")).to_have_attribute("placeholder", "12")
    bench.wait()
    assert bench.value("Blocks") == "3, 4, 5"
    assert bench.control("Aim").evaluate("menu => menu.matches(':open')")
    expect(bench.control("Seed")).to_be_visible()
    bench.page.keyboard.press("Escape")


def test_a_slow_click_lands_though_its_own_edit_moves_the_button(bench, tmp_path):
    bench.open(saved(tmp_path / "a.json", balm(), "formulation"))
    bench.start_typing("Upper limit of oil", "lots")  # its alarm stands above the button
    bench.button("Add a process variable").click(delay=1000)
    expect(bench.control("Name of process variable 1")).to_be_visible()


def test_a_blend_can_be_typed_into_the_profiler_while_its_boxes_follow(bench, tmp_path):
    bench.open(saved(tmp_path / "a.json", balm(), "recipe", measured(balm()), entries=GOALS))
    bench.start_typing("Try oil", 40)
    for _ in ("hold", "slider", "box"):
        bench.page.keyboard.press("Tab")
    bench.wait()
    bench.page.keyboard.type("35\n")
    bench.wait()
    assert [bench.value(f"Try {name}") for name in ("oil", "wax", "butter")] == ["40", "35", "25"]


def test_every_stage_fits_a_wide_and_a_narrow_screen_and_names_its_controls(bench):
    def check(where):
        for folded in bench.root.locator("details:not([open]) > summary:visible").all()[::-1]:
            folded.click()
        for width in (390, 1440):
            bench.page.set_viewport_size({"width": width, "height": 900})
            assert bench.overflow() <= 1, (where, width)
            assert bench.nameless_controls() == [], (where, width)

    if bench.button("New or open").count():
        bench.press("New or open")
    check("the start")
    bench.press("Open the example")
    for stage in STAGES:
        bench.go_to(stage)
        check(stage)
