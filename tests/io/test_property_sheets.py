"""Formulation sheets with a table of properties, as further columns or on another worksheet."""

import csv
import io
import re
from pathlib import Path

import openpyxl
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings

DATA = Path(__file__).parents[1] / "data"
TEXT = (DATA / "formulation_sheet_v3.csv").read_text()
NAMES = ["SiO2", "Al2O3", "CaO", "fired", "price"]
VALUES = {
    "feldspar": [64.8, 18.3, 0, 100, 1.9],
    "china clay": [46.5, 39.5, 0, 86, 1.6],
    "quartz": [100, 0, 0, 100, 1.1],
    "whiting": [0, 0, 56, 56, 0.8],
}
GLAZE = ml.Formulation(
    ml.Region(
        {"feldspar": (15, 60), "china clay": (5, 25), "quartz": (5, 40), "whiting": (0, 25)},
        ["0.58 <= SiO2 / fired <= 0.7", "5 <= CaO <= 12", "price <= 1.6"],
        100,
        properties={name: dict(zip(NAMES, row, strict=True)) for name, row in VALUES.items()},
    ),
    "linear",
    ml.Tolerance(
        {
            "feldspar": "1%",
            "china clay": ml.Accuracy(0.2, distribution="normal", bias=-0.1, shared=True),
            "quartz": ml.Accuracy(0.3, 0.01),
            "whiting": 0.25,
        },
        carries={"quartz": {"china clay": (0.01, 0.03)}},
        dose_zeros=False,
    ),
    model_in=NAMES[:3],
)
ROWS = [row[:4] for row in csv.reader(io.StringIO(TEXT))]
TABLE = [["mineral", *NAMES], *([name, *row] for name, row in VALUES.items())]


def read(source, **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    with collected_warnings() as messages:
        f = ml.read_formulation(source, model="linear", **options)
    return f, " ".join(messages)


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


def workbook(table=TABLE, title="Properties", says=None, rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(["properties", says] if row[0] == "properties" else row)
    second = book.create_sheet(title)
    for row in table:
        second.append(row)
    content = io.BytesIO()
    book.save(content)
    content.seek(0)
    return content


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_the_sheets_of_version_3_mean_the_same(ending):
    assert read(DATA / f"formulation_sheet_v3.{ending}") == (GLAZE, "")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("properties,all,,,,,,,\n", ""),
        ("properties,all", "Properties:,"),
        ("properties,all", "properties,sio2; Al2O3; CaO (%); fired; price"),
        ("properties,all,,,,,,,", "properties,SiO2,Al2O3,CaO,fired,price"),
        ("SiO2; Al2O3; CaO,,,", "sio2,Al2O3,CaO,"),
        ("SiO2 (%)", "SiO2 \uff08%\uff09"),
        ("18.3,0,", "18.3%,-,"),
        ("CaO,5,12", "cao (%),5%,12%"),
        ("price\n", "price [€/kg]\n,,,,%,%,%,%\n"),
    ],
)
def test_the_table_may_be_written_in_other_ways(old, new):
    assert read(edited(old, new)) == (GLAZE, "")


def test_the_columns_may_stand_in_any_order():
    f, said = read("\n".join(",".join(row.split(",")[::-1]) for row in TEXT.splitlines()))
    assert (f.region.properties[NAMES].to_numpy().tolist(), said) == (list(VALUES.values()), "")
    assert (f.tolerance, f.model_in) == (GLAZE.tolerance, GLAZE.model_in)


def test_limits_on_properties_do_not_follow_the_total():
    text = edited("lower,upper", "lower (%),upper (%)").replace("total,100", "total (g),500")
    region = read(text)[0].region
    assert region.bounds.loc["quartz"].tolist() == [25, 200]
    assert region.constraints == GLAZE.region.constraints


def test_a_name_may_hold_that_of_a_property():
    text = "name,min,max,ash\nfly ash,0,1,90\nash + lime mix,0,1,50\nash,,80\nproperties,ash"
    region = read(text)[0].region
    assert (region.names, region.constraints) == (("fly ash", "ash + lime mix"), ("ash <= 80",))


@pytest.mark.parametrize(
    ("title", "says"), [("Properties", None), ("Minerals", "minerals"), ("Stock", "sheet Stock")]
)
def test_the_table_may_have_a_worksheet_of_its_own(title, says):
    assert read(workbook(title=title, says=says)) == (GLAZE, "")


def test_a_worksheet_may_list_more_and_all_that_is_left_is_named():
    rows = [[*row, "mine"] for row in [*TABLE[:0:-1], ["talc", 63, 0, 0, 95, 2.2]]]
    rows[0][0] = "Whiting"
    f, said = read(workbook([["Analyses"], [None, *NAMES, "source"], *rows]))
    assert f == GLAZE
    assert re.search("sheet 'properties'.*A7 \\('talc'\\).*'Analyses'.*column 'source'", said)


def test_without_a_row_that_says_so_no_column_or_worksheet_is_a_table():
    f, said = read("component,lower,upper,water,price\nwater,0,1,1,\noil,0,1,0,3\nprice,0,0.1")
    assert f.region == ml.Region({"water": (0, 1), "oil": (0, 1), "price": (0, 0.1)})
    assert "add a row named 'properties'" in said
    f, said = read(workbook(rows=ROWS[:5]))
    assert f.region.properties.empty and "worksheet 'properties' was not read" in said


def test_rows_that_were_components_or_variables_stay_so():
    text = "name,min,max\nproperties,0,1\ndose zeros,0,1\nprocess variables\nmodel in,clay; wax"
    assert read(text)[0].names == ("properties", "dose zeros", "model in")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("39.5,0,86", ",0,", "F3.*'china clay', column 'Al2O3'.*same holds for H3"),
        ("39.5", "n/a", "F3.*no value"),
        ("39.5", "#N/A", "F3.*no value"),
        ("39.5", "trace", "F3.*not a number"),
        ("100,0,0,100,1.1", ",,,,", "E4.*no value in row 'quartz'"),
        ("price\n", "Quartz\n", "I1.*name of a component"),
        ("whiting,0,25", "CaO,0,25", "G1.*name of a component"),
        ("price\n", "CaO\n", "I1.*G1.*same property"),
        ("64.8,18.3,0,100,1.9", "0.648,18.3,0,100,1.9\nx,0,5,,5%,1,1,1,1", "E2.*0.648% or 64.8%"),
        ("properties,all", "properties,SiO2; MgO", "B10.*no further column or worksheet"),
        ("SiO2; Al2O3", "SiO2; Al203", "B11.*'Al203' is not a property"),
        ("SiO2; Al2O3; CaO", "SiO2", "A11.*at least two"),
        ("SiO2 / fired", "SiO2 / fird", "A6.*Did you mean 'fired'"),
        ("price <= 1.6", "price <= 0.6", "A8"),
    ],
)
def test_a_bad_cell_is_named(old, new, message):
    with pytest.raises(ValueError, match=message):
        read(edited(old, new))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[:-1], "A5.*has no row for this component"),
        ([*TABLE, TABLE[1]], "sheet 'properties', row 6: row 2 already"),
        ([*TABLE[:-1], ["whiting", 0, None, 56, 56, 0.8]], "sheet 'properties', cell C5"),
        (list(zip(*TABLE, strict=True)), "components are not listed below"),
    ],
)
def test_a_bad_worksheet_is_named(table, message):
    with pytest.raises(ValueError, match=message):
        read(workbook(table))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("46.5,39.5,0,86", "0.465,0.395,0,0.86", "cell E3.*looks like a fraction"),
        ("CaO,5,12", "CaO,0.05,12", "B7.*0.05% or 5%"),
        ("whiting,", "fired,50,100,,,,,,\nwhiting,", "A5.*limit on the property"),
        ("total,100,,,,,,,", "total,100,,,211,,,,", "nothing was made of cell E9"),
    ],
)
def test_a_doubtful_cell_is_named(old, new, warning):
    assert re.search(warning, read(edited(old, new))[1])
