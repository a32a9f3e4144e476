"""Each lesson as a student meets it: open, run, move a slider, see the picture change."""

import re
from pathlib import Path

import nbformat
import pytest

pytestmark = pytest.mark.browser

COURSE = Path(__file__).parents[2] / "notebooks"
LESSONS = [path for path in sorted(COURSE.glob("*.ipynb")) if re.match(r"(?!00)\d\d_", path.name)]


def stored_widgets(path):
    outputs = (
        output for cell in nbformat.read(path, 4).cells for output in cell.get("outputs", ())
    )
    texts = (output.get("data", {}).get("text/plain", "") for output in outputs)
    return sum(text.startswith("Interactive figure") for text in texts)


def move_slider(page, widget):
    """Drag the first slider towards its far end, no farther than it takes to change its value."""
    track, handle, readout = (
        widget.locator(part).first for part in (".noUi-base", ".noUi-handle", ".widget-readout")
    )
    before = readout.inner_text()
    handle.hover()
    line, knob = track.bounding_box(), handle.bounding_box()
    x, y = knob["x"] + knob["width"] / 2, knob["y"] + knob["height"] / 2
    direction = 1 if x < line["x"] + line["width"] / 2 - 2 else -1
    page.mouse.down()
    for share in (0.2, 0.35, 0.6):
        page.mouse.move(x + direction * share * line["width"], y, steps=3)
        if readout.inner_text() != before:
            break
    page.mouse.up()


@pytest.mark.parametrize(
    "path", [path for path in LESSONS if stored_widgets(path)], ids=lambda path: path.stem
)
def test_a_slider_changes_the_picture(path, open_notebook):
    from playwright.sync_api import expect

    page = open_notebook(path.name)
    widgets = page.locator(".mixlab-explore")
    expect(widgets).to_have_count(stored_widgets(path), timeout=30_000)
    with_sliders = widgets.filter(has=page.locator(".noUi-handle")).all()
    assert with_sliders
    for widget in with_sliders:
        picture = widget.locator("img")
        before, address = picture.screenshot(), picture.get_attribute("src")
        move_slider(page, widget)
        if (button := widget.locator("button")).count():
            expect(widget).to_contain_text("to use these settings", timeout=30_000)
            button.click()
        expect(picture).not_to_have_attribute("src", address, timeout=60_000)
        expect(picture).not_to_have_class(re.compile("mixlab-stale"))
        assert picture.screenshot() != before


def test_an_impossible_setting_gives_a_sentence(open_notebook):
    from playwright.sync_api import expect

    widget = open_notebook(LESSONS[0].name).locator(".mixlab-explore").first
    readout = widget.locator(".widget-readout").first
    readout.fill("1")
    readout.press("Enter")
    expect(widget).to_contain_text("add up to more than 1", timeout=30_000)


def test_before_it_is_run_a_lesson_shows_still_pictures_and_folded_solutions(open_notebook):
    from playwright.sync_api import expect

    page = open_notebook(LESSONS[0].name, run=False)
    pictures = LESSONS[0].read_text(encoding="utf-8").count('"image/png"')
    expect(page.locator(".jp-RenderedImage img")).to_have_count(pictures, timeout=30_000)
    solution = page.locator(".jp-RenderedMarkdown details").first
    expect(solution.locator("pre")).to_be_hidden()
    solution.locator("summary").click()
    expect(solution.locator("pre")).to_be_visible()
