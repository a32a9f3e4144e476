import threading
from io import BytesIO

import pytest
from PIL import Image

import mixlab as ml
from mixlab.project import pictures, report
from mixlab.project.derived import Derived

from .page_object import User
from .studies import PLAIN, plain_runs, upload_runs

PATIENCE = 300  # seconds, after which a thread that has not come never will


@pytest.fixture
def visit():
    """Gives a User of a workbench or a profiler. No work outlives the test."""
    users = []

    def user_of(widget):
        users.append(User(widget))
        return users[-1]

    yield user_of
    for user in users:
        user.finish()


@pytest.fixture
def no_drawing(monkeypatch):
    """Every picture is one white pixel, since drawing takes most of a page's time."""
    pixel = BytesIO()
    Image.new("RGB", (1, 1), "white").save(pixel, "png")
    monkeypatch.setattr(pictures, "panels_png", lambda *_, **__: pixel.getvalue())
    yield
    # A later test must not be given a remembered pixel.
    for module in (pictures, report):
        for function in vars(module).values():
            if isinstance(function, Derived) and function.__module__ == module.__name__:
                function._outcomes.clear()


@pytest.fixture
def bench(visit, no_drawing, tmp_path, monkeypatch):
    """Gives the User of a new workbench that draws nothing, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda start=None: visit(ml.widgets.workbench(start))


@pytest.fixture
def measured(bench):
    """At the stage Results of a study with 24 runs and two responses."""
    user = bench(PLAIN)
    upload_runs(user, plain_runs(), "gloss", "wear")
    return user


class Hold:
    """Keeps a thread waiting in `here`, until the test lets it go on."""

    def __init__(self):
        self._reached = threading.Event()
        self._released = threading.Event()

    def here(self):
        self._reached.set()
        assert self._released.wait(PATIENCE)

    def wait_until_reached(self):
        assert self._reached.wait(PATIENCE)

    def release(self):
        self._released.set()


@pytest.fixture
def hold(visit):
    held = Hold()
    yield held
    held.release()
