"""The labels of a model's terms."""

import pytest

import mixlab as ml


@pytest.mark.parametrize("name", ["a*b", "a^2", "1/a", "a*b*(a-b)", "b*c", "a*kiln[east]"])
def test_labels_differ_and_read_back_where_a_name_looks_like_a_term(name):
    region = ml.Region({"a": (0.1, 1), "b": (0, 1), "c": (0, 1), name: (0, 1)})
    products = ["`a`*`b`", "`a`^2", "1/`a`", "`a`*`b`*(`a`-`b`)", "`a`*`b`*`c`", "`a`*kiln"]
    process = {"kiln": ["east", "west"]}
    model = ml.Formulation(region, [*region.names, *products], process=process).model
    assert len(set(model.terms)) == 10
    assert model.terms[:4] == region.names
    assert ml.Formulation(region, model.terms, process=process).model.columns == model.columns


def test_other_odd_names_leave_the_labels_plain():
    region = ml.Region({"a": (0, 1), "b": (0, 1), "oil/water": (0, 1)})
    assert ml.Formulation(region).model.terms[2:5] == ("oil/water", "a*b", "a*`oil/water`")
