"""Whatever a reader answers, a lesson's check gives a true hint and no traceback."""

import importlib
import inspect
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

COURSE = Path(__file__).parents[1] / "notebooks"
sys.path.insert(0, str(COURSE))
CHECKS = {
    f"{path.stem[-2:]}.{name}": check
    for path in sorted(COURSE.glob("checks/lesson*.py"))
    for name, check in vars(importlib.import_module(f"checks.{path.stem}")).items()
    if hasattr(check, "mistakes")
}
LAB = ml.cases.virtual_lab("a reader")
SIMPLEX = ml.Region(dict.fromkeys("abc", (0, 1)))

NONSENSE = [
    *(None, True, -7, 0, 1e300, 1j, np.nan, np.inf, "", "no idea", "3600", b"x"),
    *([], (), {}, set(), {-1, -2}, [None], ["a", "b"], [-1, "b"], [[1], [2, 3]], {"a": 1}),
    *([np.nan] * 2, [np.nan] * 3, ["a"] * 3, [None] * 3, [0, 0], [-2, -1], [-1] * 3, [-1] * 4),
    *(np.zeros((0, 3)), np.zeros((2, 3)), np.zeros((6, 3)), np.zeros((38, 8)), np.ones((2, 2, 2))),
    *(np.array([True, False]), np.array("text"), range(0), iter([1, 2]), object()),
    *(pd.Series(dtype=float), pd.Series({"a": "b"}), pd.DataFrame(), pd.DataFrame({"a": [-1]})),
    *(SIMPLEX, ml.Formulation(SIMPLEX), LAB, np, ml.Region, len, lambda: 1),
    dict.fromkeys(["oven", "fan", "tray"]),
    dict.fromkeys(["oven", "fan", "tray"], 2),
    dict.fromkeys(["rice", "oat", "almond", "oven"], "much"),
    pd.Series(np.nan, ["oil", "butter", "wax", "lanolin"]),
    pd.Series(-1, LAB.start.index),
]


def ask(check, answer):
    """The check's verdicts with the answer in each of its places."""
    if len(inspect.signature(check).parameters) == 2:
        return [check(answer, LAB.start), check(LAB, answer)]
    return [check(answer)]


@pytest.mark.parametrize("name", CHECKS)
def test_an_answer_of_any_form_gets_a_hint_that_was_written_for_it(name):
    for answer in NONSENSE:
        returned = lambda *_, answer=answer: answer  # noqa: E731
        for verdict in ask(CHECKS[name], answer) + ask(CHECKS[name], returned):
            assert verdict.state == "wrong" and verdict.foreseen, (answer, verdict)
            if not verdict.sentence.startswith("Your function stopped"):
                assert not re.search(r"[a-z]Error|Traceback", verdict.sentence), (answer, verdict)


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_that_is_called_wrongly_says_so(name):
    check = CHECKS[name]
    for verdict in check(), check(1, 2, 3), check(answer=1):
        assert "other arguments" in verdict.sentence


def test_an_error_in_the_readers_function_is_shown_with_its_line():
    def gain(runs):
        return runs.result.mean()

    sentence = CHECKS["16.fair_gain"](gain).sentence
    assert "`return runs.result.mean()`" in sentence and "no attribute 'result'" in sentence


def gls_with(covariance):
    def gls(matrix, blocks, ratio, y):
        weights = np.linalg.inv(covariance(np.equal.outer(blocks, blocks), np.eye(len(y)), ratio))
        return np.linalg.inv(matrix.T @ weights @ matrix) @ matrix.T @ weights @ y

    return gls


def change_in_place(blend, j, amount):
    blend *= (100 - amount) / (100 - blend[j])
    blend[j] = amount
    return blend


def choose_with_one_generator(designs, r_d10):
    rng = np.random.default_rng(0)
    position = np.argmax([r_d10(design, 100, rng) for design in designs])
    return position, r_d10(designs[position], 1000, 1)


@pytest.mark.parametrize(
    ("name", "answer", "words"),
    [
        ("01.three_way", "53.7", 'the text "53.7"'),
        ("03.lattice_peak", 100, "No blend has so large"),
        ("04.pump", "water", 'no component called "water"'),
        ("04.pump", "Resin", "Another pump"),
        ("04.specification", 0.009, "below 95%"),
        ("04.specification", 0.007, "afford more"),
        ("05.five_ranks", [0, 0, 2, 0, 2], "still dominate R"),
        ("08.honest_winner", choose_with_one_generator, "Common draws"),
        ("09.confirmation", (18.7, 16.1), "lower limit first"),
        ("10.mortar", ["fly ash <= 5"], "backticks"),
        ("11.kcv_terms", lambda q, m: q * q, "Count the blending terms"),
        ("11.kcv_terms", lambda q: q, "def line"),
        ("11.without_rice", {"rice": 0, "oat": 150, "almond": 150, "oven": 190}, "add up to 100"),
        ("12.budget", (0, 2), "at least 2"),
        ("12.gls", gls_with(lambda same, eye, ratio: eye + same), "only for a ratio of 1"),
        ("12.gls", gls_with(lambda same, eye, ratio: ratio * eye + same), "check V first"),
        ("12.gls", gls_with(lambda same, eye, ratio: eye + ratio), "check V first"),
        ("12.gls", gls_with(lambda same, eye, ratio: eye + ratio**2 * same), "check V first"),
        ("12.gls", np.zeros(3), "function itself"),
        ("12.doughs", ["Blend"], "small letters"),
        ("12.doughs", "oven", "oven is easy"),
        ("14.needed_runs", lambda x: [1], "leverage is 1"),
        ("15.rules", ["exactly 1 of silica, talc", "wax == 0 or wax >= 4.5"], "4.9 % of wax"),
        ("16.change_one", lambda blend, j, amount: blend, "must be the amount"),
        ("16.fair_gain", lambda runs: runs.groupby("day")["y"].mean(), "one number"),
    ],
)
def test_the_hint_names_the_fault(name, answer, words):
    verdict = CHECKS[name](answer)
    assert verdict.state == "wrong" and words in verdict.sentence, verdict


def test_backticks_are_mentioned_only_where_they_are_missing():
    assert "backticks.)" not in CHECKS["10.mortar"](["water <="]).sentence


def test_a_text_in_place_of_a_lab_is_named():
    assert 'the text "my name"' in CHECKS["16.own_lab"]("my name", LAB.start).sentence


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("01.juice", np.array([6, 3, 10])),
        ("04.pump", " Filler"),
        ("04.specification", 0.008),
        ("04.draws", np.array([3600])),
        ("11.without_rice", {"oven": 188, "almond": 44, "oat": 56, "rice": 0}),
        ("11.settings", {"fan": [2, 1], "tray": ["glass", "stone", "steel"], "oven": (160, 220)}),
        ("12.gls", gls_with(lambda same, eye, ratio: eye + ratio * same)),
        ("12.doughs", "blend"),
        ("12.doughs", ("blend",)),
        ("16.change_one", change_in_place),
    ],
)
def test_a_right_answer_is_right_in_any_usual_form(name, answer):
    verdict = CHECKS[name](answer)
    assert verdict.state == "right", verdict
