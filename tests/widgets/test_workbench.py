"""The workbench's first screen, its frame, and the stage Formulation."""

import pytest

import mixlab as ml

pytestmark = pytest.mark.usefixtures("no_drawing")


def test_a_blank_study_is_typed_and_planned(visit):
    bench = ml.widgets.workbench()
    user = visit(bench)
    user.click("Start a blank study")
    for number, name in enumerate("abc", 1):
        user.type(f"Name of component {number}", name)
    user.type("Lower limit of a", "ten")
    assert user.marked == ["Lower limit of a"]
    user.type("Lower limit of a", "10")
    user.choose("Model", "linear")
    user.go("Plan")
    user.click("Search")
    assert bench.design.to_frame()["a"].min() == 10
    assert user.download("Download the run sheet…").startswith(b"PK")
