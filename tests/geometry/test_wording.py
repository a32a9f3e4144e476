"""Percent signs, colons and words in constraints, and rules that the limits override."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

BOUNDS = {"base": (100, 500), "a": (0, 200), "b": (0, 200), "dye": (0, 25)}


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("a + b <= 12%", ["a + b <= 60"]),
        ("5 % <= a <= 12.5 % of the total", ["25 <= a <= 62.5"]),
        ("a <= b + 2%", ["a <= b + 10"]),
        ("a + b <= 100% - 70% - 5", ["a + b <= 145"]),
        ("(a + b) / 2 <= 10%", ["a + b <= 100"]),
        ("10% <= a / (a + b) <= 30%", ["0.1 <= a / (a + b) <= 0.3"]),
        ("a <= 30% of (b + dye)", ["a <= 0.3 (b + dye)"]),
        ("50% a + 20% * b <= 4%", ["0.5 a + 0.2 b <= 20"]),
        ("a / (b + 1%) <= 50%", ["a / (b + 5) <= 0.5"]),
        ("1:3 <= a:b <= 3:1", ["b <= 3 a", "a <= 3 b"]),
        ("a + dye : b <= 1.5 : 2", ["a + dye <= 0.75 b"]),
        ("a / b >= 2:1", ["a >= 2 b"]),
        ("a:b:dye = 6:3:1", ["a == 6 dye", "b == 3 dye"]),
        ("a + b is at most 12%", ["a + b <= 60"]),
        ("a must be no less than 2 b", ["a >= 2 b"]),
        ("dye is 0 or at least 2 %", ["dye == 0 or dye >= 10"]),
        ("dye is either absent, or at least 10", ["dye == 0 or dye >= 10"]),
        ("dye >= 2% or 0", ["dye == 0 or dye >= 10"]),
        ("dye = 0% or ≥ 2%", ["dye == 0 or dye >= 10"]),
        ("No more than 1 of a, b", ["at most 1 of a, b"]),
        ("max. two out of a, b and dye", ["at most 2 of a, b, dye"]),
        ("a minimum of 1 of a, b", ["at least 1 of a, b"]),
    ],
)
def test_other_wordings_give_the_same_region(written, plain):
    region = ml.Region(BOUNDS, [written], total=500)
    assert region.constraints == (written,)
    np.testing.assert_allclose(region.vertices, ml.Region(BOUNDS, plain, 500).vertices, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a <= 3:1", "a ratio with an amount"),
        ("a:b <= 1:0", "divides by zero"),
        ("a:b:dye <= 3:2:1", "three or more parts"),
        ("a <= 5% * 500", "a percentage and a number"),
        ("a % b <= 5", "not expected"),
        ("dye is 0 or at most 2%", "can only say"),
    ],
)
def test_a_wording_without_one_meaning_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        ml.Region(BOUNDS, [text], total=500)


def test_a_component_may_be_named_like_a_word_of_comparison():
    region = ml.Region({"is": (0, 1), "of": (0, 1)}, ["2 is <= 50% of"])
    assert region.implied_bounds.loc["is", "upper"] == pytest.approx(0.2)


def test_a_lower_bound_that_forbids_an_allowed_absence_is_warned_of():
    with pytest.warns(ml.MixlabWarning, match="lets dye be absent.*lower bound of 5"):
        region = ml.Region(BOUNDS | {"dye": (5, 25)}, ["dye == 0 or dye >= 10"], total=500)
    assert "make the lower bound 0" in " ".join(region.explain())


@pytest.mark.parametrize(
    ("bounds", "constraints", "note"),
    [
        ({}, ["dye == 0 or dye >= 10", "dye >= 0.01 base"], "be absent, but it never is"),
        ({}, ["dye == 0 or dye >= 30"], "dye cannot reach the least amount"),
        ({"a": (5, 200)}, ["at least 1 of a, b"], "always met: the limits put a in every"),
        ({"a": (0, 0)}, ["at most 1 of a, b"], "always met: the limits keep a out"),
        ({"a": (5, 200)}, ["at most 2 of a, b, dye"], "less to choose from"),
    ],
)
def test_explain_names_a_rule_that_the_limits_override(bounds, constraints, note):
    notes = ml.Region(BOUNDS | bounds, constraints, total=500).explain()
    assert any(note in text and constraints[0] in text for text in notes)


@pytest.mark.parametrize(
    "kind", [tuple, np.array, pd.Index, pd.Series, iter, lambda texts: dict.fromkeys(texts).keys()]
)
def test_any_sequence_serves_as_a_list(kind):
    texts = ["a + b <= 100", "at most 1 of a, dye"]
    bounds = dict(zip(kind(list(BOUNDS)), BOUNDS.values(), strict=True))
    assert repr(ml.Region(bounds, kind(texts), 500)) == repr(ml.Region(BOUNDS, texts, 500))


def test_bounds_may_be_a_series_or_a_table_in_either_order():
    region = ml.Region(BOUNDS, total=500)
    assert ml.Region(pd.Series(BOUNDS), total=500) == region
    assert ml.Region(region.bounds[["upper", "lower"]], total=500) == region
