from io import BytesIO

import pytest
from PIL import Image

from mixlab.project import pictures, report
from mixlab.project.derived import Derived

from .page_object import User


@pytest.fixture
def visit():
    """Gives a User of a workbench or a profiler. No work outlives the test."""
    users = []

    def user_of(widget):
        desk = getattr(widget, "desk", None)
        users.append(User(desk.page, desk.finish) if desk else User(widget.page))
        return users[-1]

    yield user_of
    for user in users:
        user.finish()


@pytest.fixture
def no_drawing(monkeypatch):
    """Every picture is one white pixel, since drawing takes most of a page's time."""
    pixel = BytesIO()
    Image.new("RGB", (1, 1), "white").save(pixel, "png")
    monkeypatch.setattr(pictures, "_png", lambda *_, **__: pixel.getvalue())
    yield
    # A later test must not be given a remembered pixel.
    for module in (pictures, report):
        for function in vars(module).values():
            if isinstance(function, Derived) and function.__module__ == module.__name__:
                function._outcomes.clear()
