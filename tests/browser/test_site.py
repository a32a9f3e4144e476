"""The site that `make docs` built, read without a network."""

import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup

import mixlab as ml

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
SITE = ROOT / "docs/_build/html"
LESSONS = sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"))
WRITTEN = [*LESSONS, *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(scope="module")
def site():
    assert (SITE / "index.html").exists(), "Build the site first, with `make docs`."
    handler = partial(SimpleHTTPRequestHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def pages(site):
    paths = (path for path in SITE.rglob("*.html") if "_static" not in path.parts)
    return {path: BeautifulSoup(path.read_text("utf-8"), "html.parser") for path in paths}


def address(site, path):
    return f"{site}/{path.parent.name}/{path.stem}.html"


@pytest.mark.parametrize("path", WRITTEN, ids=lambda path: path.stem)
def test_formulas_are_typeset_and_pictures_shown(path, site, offline_page):
    page = offline_page
    page.goto(address(site, path))
    if formulas := page.locator("article .math").count():
        page.evaluate("MathJax.startup.promise")
        assert page.locator("article .math mjx-container").count() == formulas
        assert page.locator("mjx-merror").all_text_contents() == []
    prose = page.locator("article p:not(:has(code))").all_text_contents()
    assert [text for text in prose if re.search(r"\$.*[\\_^].*\$", text)] == []

    widths = page.eval_on_selector_all("article img", "all => all.map(one => one.naturalWidth)")
    assert all(widths)
    if path in LESSONS:
        outputs = [o for cell in nbformat.read(path, 4).cells for o in cell.get("outputs", ())]
        assert len(widths) >= sum("image/png" in o.get("data", ()) for o in outputs) > 0
    assert page.refused == []


def test_every_picture_is_described_and_links_to_its_file(pages):
    pictures = [picture for page in pages.values() for picture in page.select("article img")]
    assert len(pictures) > len(LESSONS)
    for picture in pictures:
        assert len(picture["alt"].split()) >= 8, picture
        assert picture.parent.get("href") == picture["src"], picture


def test_a_tap_on_a_phone_opens_a_picture_at_full_size(site, chromium):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True}
    with chromium.new_context(**phone) as context:
        page = context.new_page()
        page.goto(address(site, LESSONS[3]))
        picture = page.locator("article img").first
        full_width = picture.evaluate("picture => picture.naturalWidth")
        assert picture.bounding_box()["width"] < 390 < full_width
        picture.tap()
        page.wait_for_url("**/*.png")
        assert page.locator("img").evaluate("picture => picture.naturalWidth") == full_width


def test_a_solution_is_folded_until_it_is_clicked(site, offline_page):
    from playwright.sync_api import expect

    offline_page.goto(address(site, LESSONS[1]))
    solution = offline_page.locator("article details").first
    expect(solution.locator("pre")).to_be_hidden()
    solution.locator("summary").click()
    expect(solution.locator("pre")).to_be_visible()
    expect(solution.locator("mjx-container").first).to_be_visible()


def test_search_finds_r_d10(site, offline_page):
    from playwright.sync_api import expect

    offline_page.goto(f"{site}/index.html")
    offline_page.get_by_placeholder("Search").fill("R-D10")
    offline_page.keyboard.press("Enter")
    for name in "04_dosing_error", "docs/methods", "mixlab.r_d10":
        found = offline_page.locator(f'#search-results a[href*="{name}.html"]')
        expect(found.first).to_be_visible(timeout=30_000)
    assert offline_page.refused == []


def test_no_internal_link_is_broken(pages):
    anchors = {path: {tag["id"] for tag in page.select("[id]")} for path, page in pages.items()}
    broken = []
    for path, page in pages.items():
        for link in {tag.get("href") or tag.get("src") for tag in page.select("[href], [src]")}:
            if not (parts := urlsplit(link)).netloc and not parts.scheme:
                target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
                anchor = unquote(parts.fragment)
                if not target.is_file() or (anchor and anchor not in anchors[target]):
                    broken.append(f"{path.name}: {link}")
    assert broken == []


def test_every_public_name_is_in_the_reference(pages):
    described = {tag["id"] for page in pages.values() for tag in page.select("dt[id]")}
    names = {name for name in ml.__all__ if callable(getattr(ml, name))}
    for module in set(ml.__all__) - names:
        names |= {f"{module}.{name}" for name in getattr(ml, module).__all__}
    assert {f"mixlab.{name}" for name in names} | {"mixlab.Region.sample"} <= described


def test_no_notebook_is_published_as_a_file(site):
    """A link from the teachers' guide must not put an assignment's solution on the web."""
    assert list(SITE.rglob("*.ipynb")) == []
