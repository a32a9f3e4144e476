"""Process variables and blocks in a formulation sheet."""

import io
from pathlib import Path

import pandas as pd
import pytest

import mixlab as ml
from mixlab.io.formulation.lists import read_levels, write_levels

REGION = ml.Region({"oil": (10, 60), "fly ash": (40, 90)}, ["oil / `fly ash` <= 1"], 100)
F = ml.Formulation(
    REGION,
    tolerance=ml.Tolerance({"oil": 0.5, "oven": 2}),
    step={"oil": 1, "fly ash": 1, "oven": 5},
    process={"oven": (-20, 200), "speed": [0.5, 600], "supplier": ["north", "south east"]},
    process_model="additive",
)
BLEND = "component,lower,upper,tolerance,step\noil,10,60,0.5,1\nfly ash,40,90,,1\n"
RATIO = "oil / fly ash,,1,,\n"
SHEET = f"""{BLEND}{RATIO}Process variables,,,,
oven,-20,200,2,5
speed,0.5; 600,,,
supplier,"north, south east",,,
process model,Additive,,,
"""
FORMS = {
    "section": SHEET,
    "constraint and total last": SHEET.replace(RATIO, "") + RATIO + "total,100,,,\n",
    "columns reversed": "\n".join(
        ",".join(reversed(line.split(",")))
        for line in SHEET.replace('"north, south east"', "north; south east").splitlines()
    ),
    "own headings": f"""{BLEND}{RATIO}
Process variable,levels,step,min,max,tolerance
oven,,5,-20,200,2
speed,"0,5; 600",,,,
supplier,north|south east,,,,
process model: additive
""",
    "column of kinds": """name;type;low;high;levels;tolerance;step
oven;Process;-20;200;;2;5
oil;Mixture;10;60;;0,5;1
speed;Process;0,5;600;0,5, 600;;
fly ash;Mixture;40;90;;;1
supplier;Process;;;north,south east;;
oil / fly ash;;;1;;;
process model;;additive;;;;
""",
}
pytestmark = pytest.mark.filterwarnings("error::mixlab.MixlabWarning")


def read(text, **options):
    return ml.read_formulation(io.StringIO(text), **options)


@pytest.mark.parametrize("form", FORMS)
def test_process_variables_are_read(form):
    assert read(FORMS[form]) == F


def test_a_workbook_and_the_argument_for_the_process_model(tmp_path):
    pd.read_csv(io.StringIO(SHEET)).to_excel(tmp_path / "f.xlsx", index=False)
    f = ml.read_formulation(tmp_path / "f.xlsx", process_model="crossed")
    assert f == F.replace(process_model="crossed")


def test_a_setting_keeps_its_unit_beside_percentages():
    text = "name,min (%),max (%),{}\na,0,100,1\nb,0,100,1\ntotal (g),500,,\nprocess\noven,1,9,2"
    f = read(text.format("tolerance"))
    assert f.process["oven"] == (1, 9) and f.tolerance == ml.Tolerance({"a": 5, "b": 5, "oven": 2})
    assert read(text.format("relative tolerance (%)")).tolerance.amounts["oven"] == 0.02


def test_sheets_without_process_variables_read_as_they_always_did():
    text = """component,lower,upper,type,levels,process model,blocks,hard to change
oil,10,60,base,3; 4,crossed,2,yes
process,0,5,process,"a, b",,3,
blocks,0,90,component,,,,
# process variables,,,,,,,
design,0,1,process,,,,
"""
    bounds = {"oil": (10, 60), "process": (0, 5), "blocks": (0, 90), "design": (0, 1)}
    with pytest.warns(ml.MixlabWarning, match="the column 'blocks'"):
        assert read(text) == ml.Formulation(ml.Region(bounds, total=100))
    old = ml.read_formulation(Path(__file__).parents[1] / "data" / "formulation_sheet_v1.xlsx")
    assert old.region.constraints == ("50 <= resin + hardener <= 80", "hardener / resin <= 0.3")
    assert not old.process and old.step["dye"] == 0.01


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("blocks,7\nHard-to-change,OVEN; blend", r"blocks=7, hard_to_change=\['oven', 'blend'\]"),
        ("blocks,6; 8\nvariance ratio,fixed", r"blocks=\[6, 8\], variance_ratio=math.inf to"),
    ],
)
def test_blocks_are_passed_on_in_a_warning(rows, told):
    with pytest.warns(ml.MixlabWarning, match=told):
        assert read(SHEET + rows) == F


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("time,5,,,", "A10.*lower and an upper limit"),
        ("time,9,5,,", "A10.*from low to high"),
        ("time,5; 1O,,,", "'1O' is text"),
        ("time,5,9,3% of total,", "D10.*in the unit of the row"),
        ("oven,5,9,,", "another process variable"),
        ("oil,5,9,,", "already names a component"),
        ("oil + fly ahs,5,9,,", "Did you mean 'fly ash'"),
        ("blocks,some,,,", "B10.*how many"),
        ("hard to change,oil,,,", "none of 'blend', 'oven'"),
        ("process model,kcv,,,", "already gives this"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(ValueError, match=message):
        read(SHEET + row)


@pytest.mark.parametrize("levels", [[1.234, -5e-9], ["1", "2"], ["a; b", "c, d", " e"]])
def test_levels_survive_as_text(levels):
    assert read_levels(write_levels(levels)) == levels


@pytest.mark.parametrize(
    ("row", "advice"),
    [("supplier,north,south", "'north; south'"), ("a + oven,,250", "'oven' is not a component")],
)
def test_slips_among_the_process_rows_get_advice_that_fits(row, advice):
    text = f"name,min,max\na,0,1\nb,0,1\nprocess variables\noven,150,200\n{row}"
    with pytest.raises(ValueError, match=advice):
        ml.read_formulation(io.StringIO(text))
