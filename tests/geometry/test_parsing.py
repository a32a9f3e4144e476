"""Constraint text means what a reader would take it to mean, or is refused."""

from fractions import Fraction

import numpy as np
import pytest

from mixlab.geometry.text.parsing import in_first_syntax, parse_constraint, quote

NAMES = ["A", "B", "E", "e", "E1", "fly ash"]


def coefficients(text, names=NAMES):
    """The nonzero coefficients of the relation written as `... <= 0`; "" is the constant."""
    (relation,) = parse_constraint(text, names)
    return {name: float(c) for name, c in zip([*names, ""], relation.form, strict=True) if c}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2E+1A <= 5", {"E": 2, "A": 1, "": -5}),
        ("2e+3*A <= 0", {"e": 2, "A": 3}),
        ("2E+10(A+B) <= 0", {"E": 2, "A": 10, "B": 10}),
        ("2E-0.5A <= 0", {"E": 2, "A": -0.5}),
        ("3E1 <= A", {"E1": 3, "A": -1}),
        ("3E2 A <= 1", {"A": 300, "": -1}),
        ("A <= 1e-3", {"A": 1, "": -0.001}),
        ("A <= 2.5e-05", {"A": 1, "": -2.5e-5}),
        ("1/2 (A + B) <= 30", {"A": 0.5, "B": 0.5, "": -30}),
        ("B <= -3/4A", {"A": 0.75, "B": 1}),
        ("1/-2 A <= 1", {"A": -0.5, "": -1}),
        ("(1/2)(A + B) <= 0", {"A": 0.5, "B": 0.5}),
        ("1/2 A / B <= 1", {"A": 0.5, "B": -1}),
        ("A / 2B <= 1", {"A": 1, "B": -2}),
        ("1 / (2 A) <= 1", {"A": -2, "": 1}),
    ],
)
def test_readings(text, expected):
    assert coefficients(text) == expected


def test_an_exponent_is_one_where_no_component_has_its_name():
    assert coefficients("2E+1A <= 5e-1", ["A", "B"]) == {"A": 20, "": -0.5}


@pytest.mark.parametrize(
    "text", ["A <= 2E-1", "2E+1 <= A", "2E-3A <= 0", "1e-3 A <= B", "A <= 1E1"]
)
def test_what_could_be_an_exponent_or_a_component_is_refused(text):
    with pytest.raises(ValueError, match="could be a number or hold the component"):
        parse_constraint(text, NAMES)


def test_a_name_that_could_be_a_calculation_needs_backticks():
    names = ["PEG", "PEG-400"]
    with pytest.raises(ValueError, match="Write `PEG-400` for the component"):
        parse_constraint("PEG-400 <= 3", names)
    assert coefficients("`PEG-400` <= 3", names) == {"PEG-400": 1, "": -3}
    assert coefficients("`PEG`-400 <= 3", names) == {"PEG": 1, "": -403}


def spell(rng, size, name):
    """One of the ways to write a positive multiple of a component."""
    name = f"`{name}`" if rng.random() < 0.1 else quote(name)
    top, bottom = size.numerator, size.denominator
    numbers = [f"{float(size):g}", f"{top}/{bottom}", f"({top}/{bottom})", f"{float(size):.4e}"]
    number = rng.choice(numbers)
    ways = [f"{number}{sign}{name}" for sign in ("", " ", "*", " × ")]
    return rng.choice([*ways, f"{number} ({name})", f"{name}*{top}/{bottom}"])


def test_random_relations_are_read_back_or_refused_as_ambiguous():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(1000):
        expected, sides, gap = {}, ["", ""], rng.choice(["", " "])
        for position, name in enumerate(rng.permutation(NAMES)[: rng.integers(1, 6)].tolist()):
            size = Fraction(int(rng.integers(1, 13)), int(rng.choice([1, 1, 1, 2, 4, 5])))
            side, sign = int(position and rng.integers(2)), int(rng.choice([1, -1]))
            sides[side] += f"{gap}{'+' if sign > 0 else rng.choice(['-', '−'])}{gap}"
            sides[side] += spell(rng, size, name)
            expected[name] = float(size) * sign * (-1) ** side
        left, right = (side.strip(" +") or "0" for side in sides)
        text = rng.choice([f"{left} <= {right}", f"{right}>={left}", f"{left} ≤ {right}"])
        try:
            found = coefficients(str(text))
        except ValueError as error:
            assert "could be a number or hold the component" in str(error)
            refused += 1
        else:
            assert found == expected, text
    assert refused < 30


@pytest.mark.parametrize("text", ["A <= 1e-3", "A / 2B <= 1", "0.1 <= A/(B+E) <= 2", "nonsense"])
def test_text_whose_meaning_never_changed_is_left_alone(text):
    assert in_first_syntax(text, NAMES) == text
