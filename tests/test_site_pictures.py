"""What the site makes of a notebook's widgets. tests/browser/ looks at the built pages."""

import runpy
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

pytest.importorskip("sphinx")
BUILD_SITE = Path(__file__).parents[1] / "docs/build_site.py"
notebook_page = runpy.run_path(str(BUILD_SITE))["notebook_page"]

VIEW = {"application/vnd.jupyter.widget-view+json": {"model_id": "1"}}
STILL = {"image/png": "AAAA", "text/plain": "Interactive figure; controls: top"}
SLIDER = "ml.widgets.explore(line, top=(1, 5))"


def page(folder, source, bundles, **metadata):
    outputs = [new_output("display_data", data) for data in bundles]
    cell = new_code_cell(source, outputs=outputs, metadata=metadata)
    nbformat.write(new_notebook(cells=[cell]), folder / "lesson.ipynb")
    return notebook_page(folder / "lesson.ipynb")


@pytest.mark.parametrize(
    "bundles",
    [
        [STILL],
        [VIEW | STILL],
        [VIEW | {"text/plain": ""}, STILL | {"text/html": '<img class="mixlab-still-1">'}],
        [VIEW | {"text/plain": "  0%|    | 00:00"}, STILL],
    ],
    ids=["stored", "saved in one output", "saved in two outputs", "after a progress bar"],
)
def test_a_slider_becomes_its_picture(bundles, tmp_path):
    assert [output.data for output in page(tmp_path, SLIDER, bundles).cells[0].outputs] == [STILL]


@pytest.mark.parametrize(
    ("source", "bundles", "metadata"),
    [
        (SLIDER, [], {}),
        ("ml.widgets.profiler(goals)", [], {}),
        (SLIDER, [VIEW | {"text/plain": "Interactive figure; controls: top"}], {}),
        ("plt.plot([1, 2]);", [], {"alt": "A rising line."}),
    ],
)
def test_a_missing_picture_stops_the_build(source, bundles, metadata, tmp_path):
    with pytest.raises(SystemExit, match=r"Cell 1 of lesson\.ipynb has no picture"):
        page(tmp_path, source, bundles, **metadata)
