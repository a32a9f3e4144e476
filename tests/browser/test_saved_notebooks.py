"""Run a notebook, save it, shut its kernel down and reopen it: the pictures are still there."""

import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup

pytestmark = pytest.mark.browser

OWN_CELLS = [
    "import matplotlib.pyplot as plt\nimport mixlab as ml",
    "def line(top=1):\n    plt.plot([0, top])\n\nml.widgets.explore(line, top=(1, 5))",
    "display(ml.widgets.explore(line, top=(1, 9)))",
    "ml.widgets.workbench()",
]
STILL = 'img[class^="mixlab-still-"]:visible'


def save_and_shut_down(page):
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")
    page.close()


def expect_only_still_pictures(page, count):
    from playwright.sync_api import expect

    errors = page.get_by_text("Error displaying widget")
    expect(errors).to_have_count(count, timeout=60_000)  # JupyterLab has given up on the widgets
    expect(errors.locator("visible=true")).to_have_count(0)
    expect(page.locator(STILL)).to_have_count(count)
    assert all(page.locator(STILL).evaluate_all("all => all.map(one => one.naturalWidth)"))


def test_a_saved_lesson_and_its_site_keep_the_picture(lab, open_notebook, build_site, tmp_path):
    from playwright.sync_api import expect

    path = shutil.copy(lab.folder / "04_dosing_error.ipynb", lab.folder / "saved_lesson.ipynb")
    described = [cell for cell in nbformat.read(path, 4).cells if "alt" in cell.metadata]
    widgets = sum("explore(" in cell.source for cell in described)
    assert widgets

    page = open_notebook(path.name)
    cells = page.locator(".jp-CodeCell", has=page.locator(".mixlab-explore"))
    expect(cells.locator(".mixlab-explore img:visible")).to_have_count(widgets, timeout=30_000)
    expect(cells.locator("img:visible")).to_have_count(widgets)
    save_and_shut_down(page)
    assert "widget-view" in path.read_text("utf-8")
    expect_only_still_pictures(open_notebook(path.name, run=False), widgets)

    notebook = build_site.notebook_page(path)
    # Links would lead to the pages that this small site leaves out.
    notebook.cells = [notebook.cells[0], *(c for c in notebook.cells if c.cell_type == "code")]
    notebook.cells[0].source = "# A lesson"
    (tmp_path / "source").mkdir()
    nbformat.write(notebook, tmp_path / "source/index.ipynb")
    assert build_site.run_sphinx(tmp_path / "source", tmp_path / "site") == 0
    html = BeautifulSoup((tmp_path / "site/index.html").read_text("utf-8"), "html.parser")
    pictures = html.select("article img")
    assert [picture["alt"] for picture in pictures] == [cell.metadata.alt for cell in described]
    assert all((tmp_path / "site" / picture["src"]).is_file() for picture in pictures)
    assert html.select('script[src^="http"]') == []


def test_a_users_own_notebook_keeps_its_pictures_and_comes_alive_again(lab, open_notebook):
    from playwright.sync_api import expect

    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, OWN_CELLS)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, lab.folder / "own.ipynb")
    page = open_notebook("own.ipynb")
    expect(page.locator('[class*="mixlab-live-"]:visible')).to_have_count(3, timeout=30_000)
    expect(page.locator(STILL)).to_have_count(0)
    save_and_shut_down(page)

    page = open_notebook("own.ipynb", run=False)
    expect_only_still_pictures(page, 3)
    for _ in OWN_CELLS[:2]:
        page.evaluate("jupyterapp.commands.execute('notebook:run-cell-and-select-next')")
    expect(page.locator(".mixlab-explore img:visible")).to_have_count(1, timeout=60_000)
    expect(page.locator(STILL)).to_have_count(2)
