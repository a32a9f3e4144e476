"""Real JupyterLab and Voilà in Chromium, on a copy of the notebooks."""

import importlib
import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

COURSE = Path(__file__).parents[2] / "notebooks"
# Generous, since a first run compiles the kernels.
RUN_TIMEOUT_MS = 240_000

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


@contextmanager
def _serving(home, arguments, ready):
    """Run a server on a copy of the course, sharing no files or settings with the user's own."""
    token = secrets.token_hex(16)
    folder = shutil.copytree(COURSE, home / "notebooks", ignore=shutil.ignore_patterns(".*"))
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"} | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
        "IPYTHONDIR": str(home / "ipython"),
    }
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", *arguments, "--no-browser"],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        deadline = time.monotonic() + 90
        while ready not in log.read_text():
            if time.monotonic() > deadline or server.poll() is not None:
                pytest.fail(f"{arguments[0]} did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield token, folder
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    home = tmp_path_factory.mktemp("jupyter")
    for name, settings in _SETTINGS.items():
        path = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(settings))
    options = ["--allow-root", "--ip=127.0.0.1", "--port=0"]
    options += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    with _serving(home, ["jupyterlab", *options], "is running at") as (token, folder):
        url = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["url"]
        yield Lab(url, token, folder)


@pytest.fixture
def app(tmp_path_factory):
    """The address of the workbench, served with the options of `make app`."""
    makefile = (COURSE.parent / "Makefile").read_text()
    options = re.search(r'/voila" notebooks/(.*)', makefile)[1].split()
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    arguments = ["voila", *options, f"--port={port}"]
    with _serving(tmp_path_factory.mktemp("voila"), arguments, "is running at"):
        yield f"http://127.0.0.1:{port}/"


@pytest.fixture(scope="session")
def chromium():
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    with sync_playwright() as playwright:
        # With none on PATH, this uses the one from `playwright install chromium`.
        browser = playwright.chromium.launch(executable_path=next(found, None))
        yield browser
        browser.close()


@pytest.fixture
def offline_page(chromium):
    """A page that reaches only this machine. It notes in `.refused` what else it asked for."""
    page = chromium.new_page(viewport={"width": 1400, "height": 1000})
    page.set_default_timeout(60_000)
    page.refused = []

    def refuse(route):
        page.refused.append(route.request.url)
        route.abort()

    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), refuse)
    yield page
    page.close()


@pytest.fixture
def build_site(monkeypatch):
    """The module docs/build_site.py."""
    monkeypatch.syspath_prepend(COURSE.parent / "docs")
    return importlib.import_module("build_site")


@pytest.fixture
def open_notebook(lab, chromium):
    """`open_notebook("01_x.ipynb")` runs its cells, sees that none failed, and gives the page."""
    context = chromium.new_context(viewport={"width": 1400, "height": 1000})
    context.set_default_timeout(60_000)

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
            page.wait_for_function("window.allCellsRan", timeout=RUN_TIMEOUT_MS)
            errors = page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')
            assert errors.all_inner_texts() == []
        return page

    yield open_and_run
    for page in context.pages:
        page.evaluate("window.jupyterapp?.serviceManager.sessions.shutdownAll()")
    context.close()
