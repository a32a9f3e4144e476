"""Every cell of a formulation sheet is used, or is named in a warning or an error."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.io.tables.cells import Cell

DATA = Path(__file__).parents[1] / "data"
HEAD = "component,lower,upper,tolerance,step,note\n"
ABC = HEAD + "base,50,100\na,0,20\nb,0,20\nc,0,20\n"
PROCESS = ABC + "process variables\noven,150,200\ntime,1,9\n"


def read(text, **options):
    """The formulation, and all that was said of it."""
    source = io.StringIO(text) if isinstance(text, str) else text
    with collected_warnings() as messages:
        f = ml.read_formulation(source, model="linear", **options)
    return f, " ".join(messages)


SHEETS = [
    """component,lower,upper,tolerance,step
base,50,100,1,1
a,0,20,1,1
b,0,20,,1

Constraints
a + b,,30
a == 0 or a >= 5
total,100
process variables
oven,150,200
speed,300; 600
process model,additive
hard to change,oven
blocks,4""",
    """
total (g),500
component,name,unit,min,max,type,levels
A,base,%,50,100,mixture
B,oil,%,0,20,mixture
C,wax,%,0,20,mixture
"at most 1 of B, C"
,oven,°C,150,200,process
,supplier,,,,process,north; south""",
]


@pytest.mark.parametrize("sheet", SHEETS, ids=["sections", "labels and kinds"])
def test_stray_content_anywhere_is_used_or_named(sheet):
    rng = np.random.default_rng(0)
    lines = list(csv.reader(io.StringIO(sheet)))
    shape = len(lines) + 2, 9
    grid = np.full(shape, "", object)
    for i, line in enumerate(lines):
        grid[i, : len(line)] = line
    clean = read(sheet)
    assert "cell" not in clean[1]
    strays = ["xyz", "7", "n/a", "keep the wax dry at all times", "5%", "kg", "#REF!", "3; 4"]
    named = 0
    for i, j in rng.permutation(np.argwhere(grid == ""))[:50].tolist():
        changed = grid.copy()
        changed[i, j] = stray = str(rng.choice(strays))
        text = io.StringIO()
        csv.writer(text, delimiter="\t").writerows(changed)
        try:
            f, said = read(text.getvalue())
        except ValueError as error:
            # A stray number can make a component of its row, which then lacks a name or a step.
            # Among the labels A, B, C it makes them names, and the rows without one are refused.
            is_label = j == 0 and "A" in grid[:, 0] and "no name" in str(error)
            assert is_label or re.search(rf"cell [A-I]{i + 1}\b", str(error)), (i + 1, j + 1)
            named += 1
            continue
        is_named = re.search(rf"\b{Cell(i + 1, j + 1).address}\b", said)
        is_used = f != clean[0] or (said != clean[1] and "blocks=" in said and "cell" not in said)
        is_not_applicable = stray == "n/a" and (f, said) == clean and j in (3, 4)
        is_unit_of_setting = grid[i, 1] == "supplier" and j == 2
        assert is_named or is_used or is_not_applicable or is_unit_of_setting, (
            i + 1,
            j + 1,
            stray,
            said,
        )
        named += bool(is_named)
    assert named > 35


@pytest.mark.parametrize(
    ("sheet", "warning"),
    [
        ("Trial 3\n" + ABC, "A1"),
        (ABC + ",a + b <= 30", "B6"),
        (ABC + 'd,0,5,,,"at most 1 of a, b"', "F6.*read as a remark"),
        (ABC + "d,0,5,,,max 2%", "F6.*read as a remark"),
        (ABC + "a and b are never used together", "A6.*read as a remark"),
        (ABC + '"number of a, b, c",,2', "A6.*one more component"),
        (ABC + "d,0,n/a", "C6.*no upper limit"),
        (ABC + "d,0,5,NA", "D6"),
        ("name,min,max,unit\na,0,400,g\nb,0,400,g\nc,0,90,g\na + c,,70,%\ntotal,450", "D5"),
        ("name,min (g),max (g)\na,0,400\nb,0,400\ntotal (kg),5", "A4.*nothing was converted"),
        (HEAD + "a,0,60%\nb,10%,400\ntotal,500", "C3.*read as an amount"),
        (HEAD + "a,0,60%\nb,10%,90%\na >= 70\ntotal,500", "A4.*read as an amount"),
        (PROCESS + "speed,-10,2,8", "D9.*level of 'speed'"),
        (PROCESS + "lot,007; 012", "B9.*read as numbers"),
        (PROCESS + "speed,300 rpm; 600 rpm", "B9.*read as labels"),
        (PROCESS + "variance ratio,0,5", "C9"),
        (PROCESS + "process model,kcv,crossed", "C9"),
        (PROCESS + "blocks,6,6,8", r"blocks=\[6, 6, 8\]"),
        (PROCESS + "blocks", "A9"),
        (PROCESS + "blocks,4,4", "C9.*read as 4 blocks"),
        (PROCESS + "hard to change,oven,time", r"hard_to_change=\['oven', 'time'\]"),
    ],
)
def test_a_doubtful_cell_is_named(sheet, warning):
    assert re.search(warning, read(sheet)[1])


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (PROCESS + "speed,300,600,900", "D9.*'300; 600; 900'"),
        (PROCESS + "supplier,north,south,east", "B9.*'north; south; east'"),
        (PROCESS + "supplier,north; south,east", "B9.*run on into cell C9"),
        (PROCESS + "speed,300,600,,5%", "E9.*in the unit of 'speed'"),
        (PROCESS + "version,1.1; 1.10", "B9.*backticks"),
        (ABC + "#REF!,0,5", "A6.*formula failed"),
        (ABC + "a + b,,3:1", "C6.*no ratio"),
        (ABC + "d,0,3:1", "C6.*no ratio"),
        (ABC + "a / b,,3:0", "C6.*divides by zero"),
        (ABC + '"at most 1 of a, d"', "A6.*'d' is not a component"),
        ("name;min;max\na;0;0,5\nb;0;1\nprocess\nspeed;1,5,2,5", "B5.*decimal marks"),
    ],
)
def test_a_cell_that_cannot_be_meant_is_refused(sheet, message):
    with pytest.raises(ValueError, match=message):
        read(sheet)


@pytest.mark.parametrize("address", ["A3", "C3", "B8"])
def test_a_formula_that_was_never_calculated_is_refused(address):
    book = openpyxl.Workbook()
    for line in PROCESS.replace("time,1,9", "time,1; 9").splitlines():
        book.active.append(line.split(","))
    book.active[address] = '=CONCAT(H1,"; ",H2)'
    content = io.BytesIO()
    book.save(content)
    with pytest.raises(ValueError, match=f"{address}.*no stored result"):
        read(io.BytesIO(content.getvalue()))


@pytest.mark.parametrize(
    ("row", "meaning"),
    [
        ("No more than 2 of a,b,c", "at most 2 of a, b, c"),
        ('"Rule 1: max 2 of A, B and C."', "at most 2 of a, b, c"),
        ("A is 0 or at least 2 %", "a == 0 or a >= 2"),
        ("a + b is at most 30%", "a + b <= 30"),
        ("a > 5 wt%", "a >= 5"),
        ("a <= 20% of base", "a <= 0.2 base"),
        ("a:b,1:3,3:1", "1/3 <= a / b <= 3"),
        ('a / b,,"1,5 : 1"', "a / b <= 1.5"),
        ("a : b = 1 : 3", "3 a == b"),
    ],
)
def test_reworded_rows_are_used(row, meaning):
    f, said = read(ABC + row)
    expected = ml.Region(f.region.bounds, [meaning], 100)
    np.testing.assert_allclose(f.region.vertices, expected.vertices, atol=1e-9)
    assert "cell" not in said


@pytest.mark.parametrize(
    ("row", "total", "constraint", "warns"),
    [
        ("a == 0 or a >= 5", "total (g),500", "a == 0 or a >= 25", True),
        ("10 <= 2 a + b <= 0.5 base + 4", "total (g),500", "50 <= 2 a + b <= 0.5 base + 20", True),
        ("a is 0 or at least 5%", "total (g),500", "a is 0 or at least 5%", False),
        ("a + b <= 120 g", "total (g),500", "a + b <= 120", False),
        ("a / b <= 2", "total (g),500", "a / b <= 2", False),
        ("a + b <= 30", "total,1", "a + b <= 0.3", True),
        ("a + b <= 12%", "total (%),80", "a + b <= 12", False),
        ("a + b <= 12", "total (%),80", "a + b <= 12", False),
    ],
)
def test_amounts_in_text_follow_a_percent_heading(row, total, constraint, warns):
    f, said = read(f"component,lower (%),upper (%)\nbase,50,100\na,0,20\nb,0,20\n{row}\n{total}")
    assert f.region.constraints == (constraint,)
    assert ("A5" in said) == warns


@pytest.mark.parametrize(("decimal", "value"), [(",", 1500), (".", 1.5)])
def test_numbers_within_a_cell_follow_the_decimal_mark(decimal, value):
    text = """name;min;max\na;0;2000\nb;0;2000\ntotal;2000\na <= 1.500
process variables\nspeed;"1; 1.500"\nvariance ratio;1.500"""
    f, said = read(text, decimal=decimal)
    assert f.region.implied_bounds.loc["a", "upper"] == value
    assert f.process["speed"] == [1, value]
    assert f"variance_ratio={float(value)}" in said


def test_levels_take_the_decimal_mark_from_their_list_or_say_which_they_took():
    text = "name;min;max\na;0;1\nb;0;1\nprocess variables\nspeed;"
    assert read(text + '"0,5; 1.500"')[0].process["speed"] == [0.5, 1500]
    f, said = read(text + '"1; 1.500"')
    assert f.process["speed"] == [1, 1.5]
    assert "B5" in said


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_the_sheets_of_version_2_mean_the_same(ending):
    bounds = {"resin": (40, 70), "filler": (10, 45), "hardener": (5, 20), "dye": (0, 2)}
    constraints = ["50 <= resin + hardener <= 80", "hardener / resin <= 0.3"]
    errors = {"resin": 0.4, "filler": 0.4, "hardener": 0.2, "dye": 0.02}
    steps = {"resin": 0.1, "filler": 0.1, "hardener": 0.1, "dye": 0.01}
    region = ml.Region(bounds, constraints, 100)
    template = ml.Formulation(region, "linear", ml.Tolerance(errors), steps)
    assert read(DATA / f"formulation_template_v2.{ending}") == (template, "")

    rules = ["at most 1 of dye, wax", "dye == 0 or dye >= 0.5"]
    expected = ml.Formulation(
        ml.Region(bounds | {"wax": (0, 4)}, constraints + rules, 100),
        "linear",
        ml.Tolerance(errors | {"wax": 0.05, "oven": 2}),
        steps | {"wax": 0.1, "oven": 5},
        process={"oven": (150, 200), "speed": [300, 600], "supplier": ["north", "south"]},
        process_model="additive",
    )
    f, said = read(DATA / f"formulation_sheet_v2.{ending}")
    assert f == expected
    assert "Pass blocks=4, hard_to_change=['oven'], variance_ratio=1.5 to" in said
    assert "cell" not in said
