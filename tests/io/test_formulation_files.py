"""Formulation sheets as people save and type them."""

import io
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import mixlab as ml
from mixlab.common.errors import LimitError
from mixlab.io.tables.cells import Cell, NumberReader, readings

CLEAN = """component,lower,upper,tolerance,step
résine,40,70,0.4,0.1
fly ash,10,45.5,0.4,0.1
hardener,5,20,0.25,0.05
résine + hardener,50,80,,
hardener / résine,,0.3,,
"""
EXPECTED = ml.Formulation(
    ml.Region(
        {"résine": (40, 70), "fly ash": (10, 45.5), "hardener": (5, 20)},
        ["50 <= résine + hardener <= 80", "hardener / résine <= 0.3"],
        total=100,
    ),
    tolerance=ml.Tolerance({"résine": 0.4, "fly ash": 0.4, "hardener": 0.25}),
    step=[0.1, 0.1, 0.05],
)
ROWS = [line.split(",") for line in CLEAN.splitlines()]
HEAD = "component,lower,upper\n"
ABC = HEAD + "a,10,60\nb,20,70\nc,0,30\n"


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return ml.read_formulation(io.BytesIO(content), **options)


def joined(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def workbook(rows, edit=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([float(v) if v[:1].isdigit() else v or None for v in row])
    edit(book.active)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_percent(sheet):
    for row in sheet["B2:E6"]:
        for cell in row:
            if cell.value is not None:
                cell.value /= 1 if cell.row == 6 else 100
                cell.number_format = "0.00%"


def behind_a_cover(sheet):
    sheet.parent.create_sheet("Cover", 0)["A1"] = "Project 7"
    old = sheet.parent.copy_worksheet(sheet)
    old["B2"], old.sheet_state = 41, "hidden"


SAVED = {
    **{c: CLEAN.encode(c) for c in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "semicolons and commas": joined(ROWS, ";").replace(".", ","),
    "sep line": "sep=;\r\n" + joined(ROWS, ";"),
    "tabs": joined(ROWS, "\t"),
    "quoted decimal commas": joined([[f'"{v.replace(".", ",")}"' for v in r] for r in ROWS]),
    "spaces": joined(ROWS, " ,\xa0"),
    "titles and gaps": "# Epoxy, trial 3\n\n" + CLEAN.replace("\n", "\n,,,,\n") + "# Lab book",
    "min and max": CLEAN.replace("component,lower,upper", "Ingredient,MIN.,Max value"),
    "column order": joined([row[::-1] for row in ROWS]),
    "a margin and a price": joined(
        [["", *row, "3" if i else "# price"] for i, row in enumerate(ROWS)]
    ),
    "no name heading": CLEAN.replace("component", ""),
    "percent headings": CLEAN.replace("lower,upper", "lower (wt%),upper [%]"),
    "a row of units": joined([ROWS[0], ["", "%", "%", "%", "%"], *ROWS[1:]]),
    "percent signs": joined(
        [ROWS[0], *([r[0], *(v and v + " %" for v in r[1:])] for r in ROWS[1:5]), ROWS[5]]
    ),
    "a ratio in percent": CLEAN.replace("0.3", "30%"),
    "plus-minus": CLEAN.replace("0.4,", "±0.4,"),
    "letter case in constraints": CLEAN.replace("résine + hardener", "Résine + HARDENER"),
    "constraints first": joined([ROWS[0], *ROWS[4:], *ROWS[1:4]]),
    "whole constraints": CLEAN.replace("résine,,0.3,,", "résine <= 0.3"),
    "remarks": CLEAN + "# water,0,5,,\nConstraints\n",
    "a total row": CLEAN + "Total,,100",
    "a total weight": CLEAN + "Total weight,,100",
    "headings again above the constraints": joined(
        [*ROWS[:4], ["Constraint", "Lower", "Upper"], *ROWS[4:]]
    ),
    "in a code fence": f"```\n{CLEAN}```",
    "a total above": "Total:,100\n" + CLEAN,
    "a row of sums": CLEAN + "Total,105,215.8,1.05,0.25",
    "dashes": CLEAN.replace(",,0.3,,", ",-,0.3,n/a,"),
    "xlsx": workbook(ROWS),
    "xlsx in percent format": workbook(ROWS, as_percent),
    "xlsx with merged cells": workbook(ROWS, lambda sheet: sheet.merge_cells("D2:D3")),
    "xlsx with more sheets": workbook(ROWS, behind_a_cover),
    "xlsx with text numbers": workbook(ROWS, lambda sheet: sheet.cell(3, 3, "45,5")),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_clean_result(way):
    assert read(SAVED[way]) == EXPECTED


@pytest.mark.parametrize("ending", ["csv", "XLSX"])
def test_the_template_reads_and_is_not_replaced_unasked(tmp_path, ending):
    path = tmp_path / f"template.{ending}"
    ml.write_template(path)
    f = ml.read_formulation(str(path), model="linear", repair="rescale")
    assert f.region.constraints == ("50 <= resin + hardener <= 80", "hardener / resin <= 0.3")
    assert (f.region.total, f.model.spec, f.tolerance.repair) == (100, "linear", "rescale")
    with pytest.raises(ValueError, match="overwrite=True"):
        ml.write_template(path)


def test_the_template_beside_the_notebooks_is_the_one_written(tmp_path):
    ml.write_template(tmp_path / "new.csv")
    shipped = Path(__file__).parents[2] / "notebooks" / "formulation_template.csv"
    assert shipped.read_text("utf-8") == (tmp_path / "new.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("rows", "options", "total", "upper"),
    [
        ("a,0,0.6\nb,0.1,1", {}, 1, [0.6, 1]),
        ("a,0,60\nb,10,", {}, 100, [60, 100]),
        ("a,0,60\nb,10,50", {"total": 80}, 80, [60, 50]),
        ("a,0,60%\nb,10%,70", {}, 100, [60, 70]),
        ("a,0,60%\nb,10%,70%\ntotal,500", {}, 500, [300, 350]),
        ("a,0,60%\nb,10%,70%\ntotal,1", {}, 1, [0.6, 0.7]),
        ("a,0,60%\nb,10%,70%\ntotal,100%", {}, 100, [60, 70]),
        ("a,0,0.6\nb,0.1,0.7\ntotal,100%", {}, 1, [0.6, 0.7]),
        ("a,0,6%\nb,1%,7%\ntotal,9%", {}, 9, [6, 7]),
        ('a,0,"1,200"\nb,0,"2,400.5"\ntotal,3000', {}, 3000, [1200, 2400.5]),
        ('a,0,"1,200"\nb,0,2\ntotal,3', {"decimal": ","}, 3, [1.2, 2]),
    ],
)
def test_the_total_and_the_unit(rows, options, total, upper):
    region = read(HEAD + rows, **options).region
    assert (region.total, list(region.bounds["upper"])) == (total, upper)


@pytest.mark.parametrize(
    ("heading", "cell", "options", "relative", "amount"),
    [
        ("relative tolerance", "1.5%", {}, True, 0.015),
        ("Tolerance (relative)", "0.015", {}, True, 0.015),
        ("rel. tolerance (%)", "1.5", {}, True, 0.015),
        ("tolerance (% of dose)", "1.5", {}, True, 0.015),
        ("tolerance", "1.5%", {"relative": True}, True, 0.015),
        ("absolute tolerance", "1.5%", {}, False, 7.5),
        ("Tolerance ±", "1.5", {}, False, 1.5),
    ],
)
def test_kinds_of_tolerance(heading, cell, options, relative, amount):
    f = read(f"name,min,max,{heading}\na,0,400,{cell}\nb,0,400,\ntotal,500", **options)
    assert f.tolerance == ml.Tolerance({"a": amount}, relative=relative)


@pytest.mark.parametrize(
    "name",
    [
        *("Na2O+K2O", "PEG-400", "PEG 600", "PEG (2)", "PEG <2", "oil/water", "#2 sand", "007"),
        *("<b>", "$x_", "=A1", "NA", "PEG-a blend", "`a+PEG`", "`total`", "1,4-dioxane"),
    ],
)
def test_odd_names_are_components_and_work_in_constraints(name):
    used = name if name != "007" else "`007`"
    region = read(f'{HEAD}a,0,1\nPEG,0,1\n"{name}",0,0.5\n"a + {used}",,0.7').region
    assert region.names == ("a", "PEG", name.strip("`"))
    assert list(region.contains([[0.3, 0.3, 0.4], [0.4, 0.2, 0.4]])) == [True, False]


@pytest.mark.parametrize(
    ("row", "constraint"),
    [
        ("a-b,-5,5", "-5 <= a-b <= 5"),
        pytest.param(
            "a + b,80,80", "a + b == 80", marks=pytest.mark.filterwarnings("ignore:In this region")
        ),
        ("2a + b,90,", "2a + b >= 90"),
        ('"0,5*a",,20', "0.5*a <= 20"),
        ("c / (a + b),5%,", "c / (a + b) >= 0.05"),
        ("a ≤ 0.5 b,,", "a ≤ 0.5 b"),
    ],
)
def test_constraint_rows(row, constraint):
    assert read(ABC + row).region.constraints == (constraint,)


EPOXY = HEAD + "resin,40,70\nfiller,10,45\nhardener,5,20\n"
TOLERANT = "component,lower,upper,{}\na,10,60,{}\nb,20,70,\n"
REFUSED = [
    (EPOXY + "resin + hardner,50,80", "A5.*Did you mean 'hardener'"),
    (EPOXY + "resn / hardner,1,8", "A5.*'resn' is not a component"),
    (EPOXY + "resin-hardner,1,50", "A5.*'hardner' is not a component"),
    (EPOXY + "resin + hardner <= 80", "A5.*'hardner' is not a component"),
    (EPOXY + "resin + water,50,80", "A5.*'water' is not a component.*backticks"),
    (EPOXY + "resin to hardener,2,8", "A5.*A / B"),
    (EPOXY + "sum of resin and filler,2,80", r"A5.*A \+ B"),
    (EPOXY + "resin * filler,2,8", "A5.*not linear"),
    (EPOXY + "resin + filler", "A5.*no limits"),
    (EPOXY + "resin + filler <= 90,,80", "A5.*not in both"),
    (EPOXY + "water", "A5.*no limits"),
    (EPOXY + ",0,5", "A5.*no name"),
    (EPOXY + "resin,0,5", "A5.*A2.*same name"),
    (EPOXY + "dye,3,2", "B5.*above its upper"),
    (EPOXY + "dye,-1,2", "B5.*negative"),
    (EPOXY + "dye,0,about 2", "C5.*not a number"),
    (EPOXY + "dye,0,#N/A", "C5"),
    (EPOXY + "dye,0,NaN", "C5.*type the number"),
    (EPOXY + "Total solids,,80", "A5.*what is added up.*backticks"),
    (EPOXY + "2 resin,,90", r"A5.*2 \* A"),
    (EPOXY + "1/2 resin,,30", r"A5.*2 \* A"),
    (EPOXY + "1e-2 resin,,30", r"A5.*2 \* A"),
    (EPOXY + "dye,0,*", "C5.*type the number"),
    (EPOXY + "resin/2,,30", r"A5.*2 \* A"),
    (TOLERANT.format("accuracy", "1"), "D1.*'tolerance'"),
    (TOLERANT.format("tolerance", "5,"), "row 2.*more commas"),
    (EPOXY + "dye,0,2,5", "D5.*decimal comma"),
    (EPOXY + 'dye,0,"1,234"', "C5.*1.234 or 1234"),
    (EPOXY + '"dye,0,2\nwax,0,3\n', "A5.*quotation mark"),
    (EPOXY + "total,90,110", "C5.*one total"),
    (EPOXY + "total,100\nsum,90", "A6.*already gives the total"),
    ("name;min;max\na;0;1.200\nb;0;900\ntotal;1500", "C2.*1.2 or 1200"),
    (HEAD + "a,100,400\nb,200,300", "no total.*C2"),
    (HEAD + "a,1,40\nb,2,30", "no total.*70"),
    (HEAD + "a,0,60\nb,0,0.7\ntotal,1", "C2.*more than the total"),
    (HEAD + "a,10%,0.7\nb,20%,0.9", "C2.*0.7% or 70%"),
    (HEAD + "a,10%,70%\nb,20%,90%\nc,0,9%\na + b,0.95,", "B5.*percent sign"),
    (HEAD + "a,0,1", "fewer than two"),
    (EPOXY.replace("lower,upper", "lower (g),upper (g)"), "in g but no total"),
    (EPOXY.replace("upper", "upper %") + "hardener / resin,,30", "C5.*write 0.3"),
    (EPOXY.replace("upper", "most"), "no column is headed 'upper'"),
    (TOLERANT.format("tolerance", "1%"), "D2.*of the dose or of the whole batch"),
    (TOLERANT.format("relative tolerance", "0.5"), "D2.*0.5% or 50%"),
    (TOLERANT.format("tolerence", "1"), "D1.*'tolerance'"),
    (TOLERANT.format("max", "1"), "D1.*already the upper"),
    (TOLERANT.format("step", "1"), "D3.*'b' needs a step"),
    (TOLERANT.format("step (g)", "1").replace("upper", "upper (%)"), "D1.*in g"),
    (TOLERANT.format("tolerance", "1") + "a + b,,100,2", "D4.*only a component"),
    ("name,min,max,unit\na,0,60,g\nb,0,70,mg\ntotal,100", "D3.*in mg"),
    ("a,0,1\nb,0,1", "no row of headings"),
    ("", "is empty"),
    ((HEAD + "вода,0,1\nсоль,0,1").encode("cp1251"), "A2.*encoding="),
    ((HEAD + "mąka,0,1\nsól,0,1").encode("cp1250"), "A2.*encoding="),
    ((HEAD + "résine,0,1\nblé,0,1\n").encode() + b"cr\xe8me,0,1", "A4.*not UTF-8"),
    (b"\xd0\xcf\x11\xe0" + bytes(600), "old .xls"),
    (b"PK\x03\x04" + bytes(26) + b"mimetypeapplication/vnd.oasis.opendocument", "OpenDocument"),
    (workbook(ROWS)[:900], "damaged"),
    (workbook(ROWS, lambda sheet: sheet.cell(3, 3, datetime(2026, 5, 1))), "C3.*date"),
    (workbook(ROWS, lambda sheet: sheet.cell(3, 3, "=B3+5")), "C3.*no stored result"),
    (workbook(ROWS, lambda sheet: sheet.cell(3, 3, True)), "C3.*not a number"),
    (workbook(ROWS, lambda sheet: sheet.parent.copy_worksheet(sheet)), "sheet='Sheet'"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_what_is_wrong_or_ambiguous_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_options_settle_the_encoding_and_the_sheet():
    cyrillic = (HEAD + "вода,0,1\nсоль,0,1").encode("cp1251")
    assert read(cyrillic, encoding="cp1251").region.names == ("вода", "соль")
    twice = workbook(ROWS, lambda sheet: sheet.parent.copy_worksheet(sheet).cell(2, 2, 41))
    assert read(twice, sheet="sheet copy").region.bounds.loc["résine", "lower"] == 41
    with pytest.raises(ValueError, match="no sheet 'Other'; it has 'Sheet' and"):
        read(twice, sheet="Other")


def test_size_limits():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(21_000_000))
    for content, message in [
        (b"a" * 21_000_000, "larger than 20 MB"),
        (packed.getvalue(), "20 MB when unpacked"),
        (HEAD + "," * 600_000, "500,000 cells"),
        (HEAD + "a,0,1\n" * 1000, "1,000 rows"),
        (ABC + "(" * 3000 + "a + b" + ")" * 3000 + ",0,90", "5000 characters"),
    ]:
        with pytest.raises(LimitError, match=message):
            read(content)
    with pytest.raises(ValueError, match=r"A5.*nested deeper"):
        read(ABC + "(" * 2000 + "a + b" + ")" * 2000 + ",0,90")


def test_a_number_in_any_notation_has_its_true_value_among_its_readings():
    rng = np.random.default_rng(0)
    for _ in range(500):
        english = f"{rng.normal() * 10.0 ** rng.integers(-2, 8):,.{rng.integers(5)}f}"
        for mark, group in [".,", ",.", ", ", ",\u202f", ".'", (".", ""), (",", "")]:
            text = english.translate({ord("."): mark, ord(","): group})
            assert readings(Cell(1, 1, text))[mark] == float(english.replace(",", ""))
    for text in ("1,2,3", "1.2.3", "1 2", "1_000", "10²", "inf", "1e999", "0x10", "1-2", "½"):
        assert not readings(Cell(1, 1, text))


OIL = "Name,Units,Low,High\noil,%,{},60\nwax,%,10,50\nclay,%,0,40\n"


@pytest.mark.filterwarnings("ignore:.*read as percentages")
@pytest.mark.parametrize(
    ("least", "total", "upper"),
    [(0, 80, 60), (0, 100, 60), (0, 1, 0.6), (0, 500, 300), (45, 50, 30)],
)
def test_percent_limits_do_not_depend_on_where_the_total_is_given(least, total, upper):
    sheet = OIL.format(least)
    region = read(sheet, total=total).region
    assert region.bounds.loc["oil", "upper"] == upper
    assert (
        region == read(f"{sheet}Total,,{total},").region == read(f"Total,{total}\n{sheet}").region
    )


def test_the_unit_of_the_total_settles_what_percentages_are_of():
    signs = HEAD + "oil,0,60%\nwax,10%,50%\nclay,0,40%\n"
    for sheet, upper in [
        (OIL.format(0) + "Total,g,80,", 48),
        (OIL.format(0) + "Total (g),,80,", 48),
        (signs + "total (g),80", 48),
        (signs + "total (%),80", 60),
    ]:
        assert read(sheet).region.bounds.loc["oil", "upper"] == upper
    for sheet, meaning in [(OIL.format(0), "make up 80 %"), (signs, "a batch of 80")]:
        with pytest.warns(ml.MixlabWarning, match=meaning):
            read(sheet, total=80)


@pytest.mark.parametrize("codes", ["A B C", "X1 X2 X3", "1 2 3"])
@pytest.mark.parametrize("heading", ["Component,Name", "Factor,Ingredient", "Component,Material"])
def test_labels_give_way_to_names(codes, heading):
    rows = zip(codes.split(), ["oats", "pine nuts", "honey"], strict=True)
    sheet = f"{heading},Low,High\n" + "".join(f"{code},{name},0,70\n" for code, name in rows)
    assert read(sheet + "Total,,100,").region.names == ("oats", "pine nuts", "honey")


@pytest.mark.parametrize("row", ["A + 2B,", ",A + 2B", "A + 2B,# solids", ",oats + 2 pine nuts"])
def test_constraints_may_use_labels_or_names(row):
    sheet = "Component,Name,Low,High\nA,oats,0,70\nB,pine nuts,0,70\nC,honey,0,70\n"
    region = read(f"{sheet}{row},,90").region
    assert region.contains([[50, 20, 30], [49, 21, 30]]).tolist() == [True, False]


def test_formulas_and_real_names_are_not_labels():
    for first, second in [("N2", "O2"), ("oil", "wax")]:
        sheet = f"Component,Name,Low,High\n{first},one,0,1\n{second},other,0,1"
        with pytest.warns(ml.MixlabWarning, match="the column 'Name'"):
            assert read(sheet).region.names == (first, second)


def test_a_table_of_components_with_the_total_in_its_last_line():
    sheet = """Component,Name,Units,Type,Low Actual,High Actual,Coded Low,Coded High
A,oil,%,Mixture,4,8,+0 ↔ 4,+1 ↔ 8
B,wax,%,Mixture,1,5,+0 ↔ 1,+1 ↔ 5
C,clay,%,Mixture,1,5,+0 ↔ 1,+1 ↔ 5
,,,,Total =,10.00,L_Pseudo Coding,"""
    expected = ml.Region({"oil": (4, 8), "wax": (1, 5), "clay": (1, 5)}, total=10)
    with pytest.warns(ml.MixlabWarning, match="the column 'Coded Low'"):
        assert read(sheet).region == expected


@pytest.mark.parametrize(
    ("row", "most"), [("2E+1A,,0.5", 0.5), ("1/2 (A + E),,0.2", 0.4), ("A + E <= 5e-1,,", 0.5)]
)
def test_numbers_in_constraint_rows_beside_a_component_e(row, most):
    region = read(f"{HEAD}A,0,1\nB,0,1\nE,0,1\n{row}").region
    assert region.implied_bounds.loc["A", "upper"] == pytest.approx(most)


def test_a_column_read_at_once_equals_its_cells_read_singly():
    rng = np.random.default_rng(0)
    texts = ["7", "-0", "1.5", "1.250", "0.125", "1,5", "1,250", "1.250.000", "3%", "", "*", "1e3"]
    for _ in range(1500):
        cells = [Cell(i, 1, text) for i, text in enumerate(rng.choice(texts, 3).tolist())]
        options = rng.choice([None, None, ".", ","]), rng.choice([",", ";"])
        reader = NumberReader("x", [{1: cell} for cell in cells], *options)
        try:
            singly = [number.value if number else np.nan for number in map(reader.read, cells)]
        except ValueError:
            with pytest.raises(ValueError):
                reader.read_column(cells)
        else:
            np.testing.assert_array_equal(reader.read_column(cells)[0], singly)


@pytest.mark.parametrize(
    "rules",
    [
        '"at most 2 of fly ash, slag, PEG-400",,\nslag == 0 or slag >= 2.5,,',
        'At most 2 of Fly Ash, SLAG, peg-400\n"Slag == 0 OR slag >= 2,5"',
        "process variables\nat most two of fly ash; slag; PEG-400,,\nslag = 0 or slag ≥ 2.5,,",
    ],
)
def test_rules_are_rows_without_limits(rules):
    head = "component,lower,upper\nbase,40,100\nfly ash,0,20\nslag,0,20\nPEG-400,0,20\n"
    region = ml.read_formulation(io.StringIO(head + rules), model="linear").region
    blends = [[80, 10, 10, 0], [80, 10, 0, 10], [70, 10, 10, 10], [98, 0, 2, 0], [97, 0, 3, 0]]
    assert region.contains(blends).tolist() == [True, True, False, False, True]
    with pytest.raises(ValueError, match="Did you mean 'slag'"):
        ml.read_formulation(io.StringIO(head + "exactly 1 of fly ash, PEG-400, slg"))


def test_rules_may_use_the_components_labels():
    text = "component,name,min,max\nA,base,0.5,1\nB,oil,0,0.2\nC,wax,0,0.2\nat most 1 of B, C"
    f = ml.read_formulation(io.StringIO(text), model="linear")
    assert f.region.constraints == ("at most 1 of oil, wax",)


THREE = "component,lower,upper\na,0,0.8\nfly ash,0,0.8\nwax,0,0.8\n"


@pytest.mark.parametrize(
    "footnote",
    [
        "At least 2 of these must be dried first",
        '"At least 2 of the batches, ideally three, were remade"',
        "At least 2 of them, if possible, are dry",
        "At most half of wax",
        "Exactly one of the suppliers ships dry wax",
    ],
)
def test_a_footnote_that_opens_like_a_rule_is_a_footnote(footnote):
    with pytest.warns(ml.MixlabWarning, match="A5.*read as a remark"):
        assert read(THREE + footnote) == read(THREE)


def test_a_footnote_that_may_be_meant_as_a_rule_is_pointed_out():
    with pytest.warns(ml.MixlabWarning, match="A5.*read as a remark"):
        f = ml.read_formulation(io.StringIO(THREE + "at most 1 of fly ash and wax may be used"))
    assert f.region.constraints == ()


@pytest.mark.parametrize(
    "rest", ["1 of wax, rock salt", "1 of oil, tar", "1 of a wax", "1 of fly ahs", "1.5 of a, wax"]
)
def test_a_faulty_rule_is_not_taken_for_a_footnote(rest):
    with pytest.raises(ValueError, match="Cannot use the constraint"):
        ml.read_formulation(io.StringIO(f'{THREE}"at most {rest}"'))
