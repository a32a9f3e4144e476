"""Formulation sheets with tolerances in words."""

import io
import re

import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings

SHEET = """component;{limits};{heading};note
cement;20;40;{cement}
fly ash;40;70;{cell}
water;5;20
total{unit};{total}
process variables
oven (°C);150;200;{oven}
{more}"""
USUAL = {"limits": "lower;upper", "heading": "tolerance", "cement": "0.5", "cell": "", "oven": ""}


def read(cell="", **changes):
    parts = USUAL | {"unit": " (kg)", "total": 100, "more": "", "cell": f'"{cell}"'} | changes
    with collected_warnings() as messages:
        f = ml.read_formulation(io.StringIO(SHEET.format(**parts)), model="linear")
    return f.tolerance, " ".join(messages)


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        ("1%", ml.Accuracy(relative=0.01)),
        ("±1,5 % of the dose", ml.Accuracy(relative=0.015)),
        ("2% of total", ml.Accuracy(2)),
        ("+/- 2 kg", ml.Accuracy(2)),
        ("±1.5 or 1 %", ml.Accuracy(1.5, 0.01)),
        ("±1% or ±1,5 kg (whichever is greater)", ml.Accuracy(1.5, 0.01)),
        ("SD 2", ml.Accuracy(2, distribution="normal")),
        ("\u03c3 = 2%", ml.Accuracy(0, 0.02, distribution="normal")),
        ("2,normal", ml.Accuracy(2, distribution="normal")),
        ("2 uniform; bias: \u22120,5", ml.Accuracy(2, bias=-0.5)),
        ("bias +1 kg", ml.Accuracy(bias=1)),
        ("1% per lot", ml.Accuracy(0, 0.01, shared=True)),
    ],
)
def test_a_tolerance_in_words(cell, meaning):
    assert read(cell) == (ml.Tolerance({"cement": 0.5, "fly ash": meaning}), "")


def test_what_is_shown_reads_back():
    accuracy = ml.Accuracy(1.5, 0.01, distribution="normal", bias=-0.25, shared=True)
    tolerance, said = read(str(accuracy), oven=str(accuracy))
    assert (tolerance.amounts["fly ash"], tolerance.amounts["oven (°C)"], said) == (
        accuracy,
        accuracy,
        "",
    )


@pytest.mark.parametrize(
    ("cell", "carries"),
    [
        ("1%, carries 2% to 6% water", {"water": (0.02, 0.06)}),
        ("Carries Water: 2\u20136,5 %", {"water": (0.02, 0.065)}),
        ("carries -2% to 2% of water", {"water": (-0.02, 0.02)}),
        ("carries ±2% water; carries cement 1%", {"water": (-0.02, 0.02), "cement": (0.01, 0.01)}),
    ],
)
def test_what_a_component_carries(cell, carries):
    tolerance, said = read(cell)
    assert (tolerance.carries, said) == ({"fly ash": carries}, "")


@pytest.mark.parametrize(
    ("cell", "changes", "meaning"),
    [
        ("1%", {"cement": "2%", "oven": "2 °C"}, ml.Accuracy(relative=0.01)),
        ("1%", {"limits": "lower (%);upper (%)", "total": 500}, ml.Accuracy(5)),
        ("sd 1%", {"limits": "min %;max %", "total": 500}, ml.Accuracy(5, distribution="normal")),
        ("1% of dose", {"limits": "lower (%);upper (%)"}, ml.Accuracy(relative=0.01)),
        ("1 or 2%", {"limits": "lower (%);upper (%)", "total": 500}, ml.Accuracy(5, 0.02)),
        ("1% or 2% of dose", {"limits": "lower (%);upper (%)"}, ml.Accuracy(1, 0.02)),
        ("0.02 shared", {"heading": "rel tol", "cement": ""}, ml.Accuracy(0, 0.02, shared=True)),
        ("1.5 or 1%", {"heading": "relative tolerance (%)"}, ml.Accuracy(1.5, 0.01)),
    ],
)
def test_a_percentage_follows_the_sheets_notation(cell, changes, meaning):
    assert read(cell, **changes)[0].accuracy_of("fly ash") == meaning


@pytest.mark.parametrize(
    ("cell", "changes", "message"),
    [
        ("2 shard", {}, "D3.*'shard' is not understood"),
        ("1.5 + 1%", {}, "D3.*not understood"),
        ("±6 (3 sigma)", {}, "D3.*not understood"),
        ("3 sigma", {}, "D3.*not understood"),
        ("1 or 2", {}, "D3.*an amount and the other a share"),
        ("1 or", {}, "D3.*missing after"),
        ("normal", {}, "D3.*how large"),
        ("2 normal uniform", {}, "D3.*either uniform or normal"),
        ("2 g", {}, "D3.*in g, but the row is in kg"),
        ("150% of dose", {}, "D3.*below 100%"),
        ("2, bias 1%", {}, "D3.*bias as an amount"),
        ("carries 0.02 to 0.06 water", {}, "D3.*as a percentage"),
        ("carries 2-6% watr", {}, "D3.*Did you mean 'water'"),
        ("carries water", {}, "D3.*limits of the share"),
        ("carries 6% to 2% water", {}, "D3.*lower limit first"),
        ("carries 2% fly ash", {}, "D3.*cannot carry itself"),
        ("", {"oven": "carries 2% water"}, "D7.*only a component"),
        ("", {"oven": "4 °F"}, "D7.*in °f"),
        ("1%", {"cement": "2%"}, "D2.*write '2% of dose'"),
        ("", {"more": "cement + water;;50;sd 2"}, "D8.*only a component has a tolerance"),
        ("", {"more": "dose zeros;maybe"}, "B8.*yes or no"),
    ],
)
def test_a_tolerance_that_is_in_doubt_is_refused(cell, changes, message):
    with pytest.raises(ValueError, match=message):
        read(cell, **changes)


def test_zeros_are_dosed_unless_a_row_says_no():
    assert read()[0].dose_zeros
    assert read(more="Dose zeros;No") == (ml.Tolerance({"cement": 0.5}, dose_zeros=False), "")


def test_a_tolerance_that_is_cut_or_has_an_unknown_unit_is_named():
    assert re.search("E2.*put both in one cell", read(cement="2;shared")[1])
    assert re.search("D3.*which unit", read("2 kg", unit="")[1])


def test_columns_that_were_ignored_stay_ignored():
    tolerance, said = read(heading="tolerance;bias;distribution", cement="0.5;3;normal")
    assert tolerance == ml.Tolerance({"cement": 0.5})
    assert re.search("column 'bias'.*column 'distribution'.*tolerance's own cell", said)
