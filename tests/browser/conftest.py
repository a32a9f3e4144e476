"""The app, JupyterLab and Voilà in Chromium. Notebooks are run on a copy of the course."""

import importlib
import json
import re
import secrets
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from .bench_page import PATIENCE_MS, BenchPage
from .servers import App, Server

COURSE = Path(__file__).parents[2] / "notebooks"
_ANSWER_MS = 60_000

_SETTINGS = {
    # Every cell must be in the page, not only those in view.
    "notebook-extension/tracker": {"windowingMode": "none", "kernelShutdown": True},
    "docmanager-extension/plugin": {"autosave": False},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@dataclass
class Lab:
    url: str
    token: str
    folder: Path


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp("jupyter")
    for name, settings in _SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    options = ["--allow-root", "--ip=127.0.0.1", "--port=0"]
    options += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    token = secrets.token_hex(16)
    folder = shutil.copytree(COURSE, home / "notebooks", ignore=shutil.ignore_patterns(".*"))
    with Server(home, folder, ["jupyterlab", *options], JUPYTER_TOKEN=token):
        url = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["url"]
        yield Lab(url, token, folder)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with App(tmp_path_factory.mktemp("app")) as server:
        yield server


@pytest.fixture(scope="module")
def app_page(app, chromium):
    page = _offline_page(chromium)
    page.goto(app.url, timeout=PATIENCE_MS)
    yield page
    page.context.close()


@pytest.fixture
def bench(app_page, tmp_path):
    """The app's page, which a module's tests share. None may cause a script error or a request."""
    app_page.set_viewport_size({"width": 1440, "height": 1000})
    app_page.errors.clear()
    yield BenchPage(app_page, tmp_path).wait()
    assert app_page.errors == []
    assert app_page.refused == []


@pytest.fixture(scope="session")
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=_ANSWER_MS)
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    with sync_playwright() as playwright:
        # With none on PATH, this uses the one from `playwright install chromium`.
        browser = playwright.chromium.launch(executable_path=next(found, None))
        yield browser
        browser.close()


def _offline_page(chromium):
    page = chromium.new_context(viewport={"width": 1400, "height": 1000}).new_page()
    page.set_default_timeout(_ANSWER_MS)
    page.refused = []
    page.errors = []

    def refuse(route):
        page.refused.append(route.request.url)
        route.abort()

    page.context.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), refuse)
    page.on("pageerror", lambda error: page.errors.append(error.stack))
    return page


@pytest.fixture
def offline_page(chromium):
    """A page that reaches only this machine. It notes in `.refused` what else it asked for."""
    page = _offline_page(chromium)
    yield page
    page.context.close()


@pytest.fixture
def build_site(monkeypatch):
    """The module docs/build_site.py."""
    monkeypatch.syspath_prepend(COURSE.parent / "docs")
    return importlib.import_module("build_site")


@pytest.fixture
def open_notebook(lab, chromium):
    """`open_notebook("01_x.ipynb")` runs its cells, sees that none failed, and gives the page."""
    context = chromium.new_context(viewport={"width": 1400, "height": 1000})
    context.set_default_timeout(_ANSWER_MS)

    def open_and_run(name, *, run=True):
        page = context.new_page()
        page.goto(f"{lab.url}lab/tree/{name}?reset&token={lab.token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )
        if run:
            page.evaluate(
                """() => { jupyterapp.commands.execute('notebook:run-all-cells')
                               .finally(() => { window.allCellsRan = true }) }"""
            )
            page.wait_for_function("window.allCellsRan", timeout=PATIENCE_MS)
            errors = page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')
            assert errors.all_inner_texts() == []
        return page

    yield open_and_run
    for page in context.pages:
        page.evaluate("window.jupyterapp?.serviceManager.sessions.shutdownAll()")
    context.close()
