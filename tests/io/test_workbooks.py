"""Workbooks in each format, and in the variants that the xlsx format allows."""

import io
import re
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

import mixlab as ml
from mixlab.common.errors import LimitError

DATA = Path(__file__).parents[1] / "data"
REGION = ml.Region({"oil": (0, 100), "wax": (0, 100)}, total=100)
F = ml.Formulation(REGION, "linear")
GRADED = ml.Formulation(REGION, "linear", process={"grade": ["300", "K30"]})
ROWS = [["oil", "wax", "y"], [20, 80, 4], [50, 50, 5], [70, 30, 6]]
pytestmark = pytest.mark.filterwarnings("error")


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    return content.getvalue()


def workbook(rows=ROWS, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def edited(content, *edits):
    """Each edit is a pattern and its replacement, in whichever parts have it."""
    parts = parts_of(content)
    for pattern, replacement in edits:
        changed = {
            name: re.sub(pattern.encode(), replacement.encode(), xml) for name, xml in parts.items()
        }
        assert changed != parts, pattern
        parts = changed
    return packed(parts)


def cell(address, xml):
    return rf'<c r="{address}".*?</c>', xml


def read(content, f=F, **options):
    return ml.read_runs(io.BytesIO(content), f, **options)


VARIANTS = {
    "strict": [
        (
            r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/(main|relationships)",
            r"purl.oclc.org/ooxml/\1/\2",
        )
    ],
    "macros": [(r"openxmlformats-[\w.]*sheet.main", "ms-excel.sheet.macroEnabled.main")],
    "no dimension": [(r"<dimension [^>]*>", "")],
    "wrong dimension": [(r'<dimension ref="[^"]*"', '<dimension ref="A1"')],
    "no references": [(r'<(c|row) r="\w+"', r"<\1")],
    "rows out of order": [(r'(<row r="2".*?</row>)(<row r="3".*?</row>)', r"\2\1")],
    "cells out of order": [(r'(<c r="B2".*?</c>)(<c r="C2".*?</c>)', r"\2\1")],
    "a far empty cell": [("</row>", '<c r="XFD9" s="0"/></row>')],
    "an extension in a row": [("</row>", "<extLst/></row>")],
    "prefixes": [
        (r"<(/?)(worksheet|sheetData|row|c|v)\b", r"<\1x:\2"),
        (r'<x:worksheet xmlns=("[^"]*")', r"<x:worksheet xmlns=\1 xmlns:x=\1"),
    ],
    "inline rich text": [
        cell("A1", '<c r="A1" t="inlineStr"><is><r><rPr><family val="99"/></rPr><t>o</t></r>'
             '<r><t>il</t></r><rPh sb="0" eb="1"><t>abura</t></rPh></is></c>')
    ],
    "escapes": [(">wax<", ">w_x0061_x_x000D__x000a_<")],
    "a filter on text": [
        ("</sheetData>", '</sheetData><autoFilter ref="A1:C4"><filterColumn colId="2">'
         '<customFilters><customFilter operator="notEqual" val=" "/></customFilters>'
         "</filterColumn></autoFilter>")
    ],
    "odd styles": [("<fill>.*?</fill>", "<fill/>"), ('<family val="2"', '<family val="34"')],
    "no styles": [(r"<Relationship [^>]*styles.xml[^>]*>", "")],
    "odd properties": [(r"(<dcterms:created[^>]*>)[^<]*", r"\1yesterday")],
    "a broken name": [
        ("<definedNames ?/>", '<definedNames><definedName name="_xlnm.Print_Titles" '
         'localSheetId="0">#N/A</definedName></definedNames>')
    ],
    "a calculated formula": [cell("C3", '<c r="C3"><f>AVERAGE(4,6)</f><v>5</v></c>')],
}  # fmt: skip


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_of_xlsx_gives_the_same_table(variant):
    data = read(edited(workbook(), *VARIANTS[variant]))
    assert [list(data), *data.to_numpy().tolist()] == ROWS
    assert list(data.index) == [2, 3, 4]


def test_shared_strings_may_be_rich_and_escaped():
    rich = "<si><r><t>a_x005F_x0041_</t></r><r><t>_xD83D__xDE00_</t></r></si>"
    content = edited((DATA / "libreoffice.xlsx").read_bytes(), ("<si><t[^>]*>gloss</t></si>", rich))
    assert "a_x0041_😀" in read(content, GRADED, sheet="Runs")


def test_names_that_look_like_escapes_are_written_escaped(tmp_path):
    names = ["a_x0041_", "b_x005F_x000D_", "c_x0041_x0042_"]
    f = ml.Formulation(ml.Region(dict.fromkeys(names, (0, 1))), "linear")
    path = tmp_path / "runs.xlsx"
    ml.write_run_sheet(ml.Design(f, np.eye(3)), path, rng=0)
    assert b">a_x005F_x0041_<" in b"".join(parts_of(path.read_bytes()).values())
    assert ml.read_runs(path, f).sort_index()[names].to_numpy().tolist() == np.eye(3).tolist()


@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
def test_a_date_is_the_same_day_in_both_date_systems(epoch):
    content = workbook([["oil", "wax", "date"], [20, 80, date(2026, 3, 1)]], epoch)
    assert read(content)["date"].tolist() == ["2026-03-01 00:00:00"]


@pytest.mark.parametrize(
    "xml",
    [
        '<c r="C3"><f>A3/10</f></c>',
        '<c r="C3"><f>A3/10</f><v>0</v></c>',
        '<c r="C3"><f>A3/10</f><v>0.0</v></c>',
        '<c r="C3" t="str"><f>A3/10</f></c>',
        '<c r="C3"><f t="shared" si="0"/><v>0</v></c>',
    ],
)
def test_a_formula_that_was_never_calculated_is_refused(xml):
    with pytest.raises(ValueError, match=r"C3.*no stored result"):
        read(edited(workbook(), cell("C3", xml)))


def test_the_rest_of_an_uncalculated_array_is_refused_too():
    rows = [["oil", "wax", "notes", "y"], [20, 80, 0, 0]]
    array = cell("C2", '<c r="C2"><f t="array" ref="C2:D2">A2:B2</f><v>0</v></c>')
    with pytest.raises(ValueError, match=r"D2.*no stored result"):
        read(edited(workbook(rows), array), responses=["y"])


def test_a_calculated_zero_and_calculated_empty_text_are_results():
    content = edited(
        workbook(),
        cell("C2", '<c r="C2"><f>A2-20</f><v>0</v></c>'),
        cell("C3", '<c r="C3" t="str"><f>""</f><v></v></c>'),
        (' fullCalcOnLoad="1"', ""),
    )
    np.testing.assert_array_equal(read(content)["y"], [0, np.nan, 6])


@pytest.mark.parametrize("column", ["run", "block", "grade", "oil"])
def test_an_uncalculated_formula_is_no_label_and_no_amount(column):
    row = {"run": 1, "block": 1, "grade": "K30", "oil": 20, "wax": 80}
    rows = [list(row), list(row.values()), list((row | {"run": 2, column: "=A2"}).values())]
    with pytest.raises(ValueError, match="no stored result"):
        read(workbook(rows), GRADED)


# LibreOffice 7.4 saved one workbook of simulated runs in these formats. It has percent formats,
# formulas, merged cells, a comment, the 1904 date system and a hidden sheet.
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_every_format_gives_the_same_runs_and_formulation(ending):
    path = DATA / f"libreoffice.{ending}"
    expected = {
        "oil": [40.0, 25, 100, 25],
        "wax": [60.0, 75, 0, 75],
        "grade": ["300", "K30", "300", "K30"],
        "block": ["1.1", "1.1", "1.10", "1.10"],
        "date": ["2026-01-02 00:00:00"] * 2 + ["2026-01-03 00:00:00"] * 2,
        "gloss": [61, 5, 0, np.nan],
        "yield": [45.5, np.nan, 50, 50],
    }
    index = pd.Index(["1.1", "1.10", "1.2", "1.20"], name="run")
    pd.testing.assert_frame_equal(ml.read_runs(path, GRADED), pd.DataFrame(expected, index))
    f = ml.read_formulation(path)
    assert f.region.bounds.to_numpy().tolist() == [[10, 100], [0, 90]]
    assert f.tolerance.relative and dict(f.tolerance.amounts) == {"oil": 0.01, "wax": 0.01}
    with pytest.raises(ValueError, match=r"D2.*#DIV/0!"):
        ml.read_runs(path, GRADED, sheet="old")


@pytest.mark.parametrize("value", ["", ' office:value-type="float" office:value="0"'])
def test_an_uncalculated_formula_in_an_ods_file_is_refused(value):
    formula = r'(table:formula="of:=AVERAGE[^"]*").*?</table:table-cell>'
    content = edited((DATA / "libreoffice.ods").read_bytes(), (formula, rf"\1{value}/>"))
    with pytest.raises(ValueError, match=r"G5.*no stored result"):
        read(content, GRADED)


def test_a_row_repeated_a_million_times_is_past_the_limit():
    repeated = r'<table:table-row table:number-rows-repeated="1000000"><table:table-cell\1'
    row = r'<table:table-row [^>]*><table:table-cell( office:value-type="string")'
    with pytest.raises(LimitError):
        read(edited((DATA / "libreoffice.ods").read_bytes(), (row, repeated)), GRADED)


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_half_a_file_is_called_damaged(ending, capsys):
    content = (DATA / f"libreoffice.{ending}").read_bytes()
    with pytest.raises(ValueError, match="damaged"):
        read(content[: len(content) // 2], GRADED)
    assert not capsys.readouterr().out


def test_xml_entities_are_not_expanded():
    declared = ("<worksheet ", '<!DOCTYPE worksheet [<!ENTITY four "4">]><worksheet ')
    with pytest.raises(ValueError, match="damaged"):
        read(edited(workbook(), declared, ("<v>4</v>", "<v>&four;</v>")))


def test_a_web_page_named_xls_is_recognised():
    with pytest.raises(ValueError, match="web page"):
        read(pd.DataFrame(ROWS).to_html().encode())


def test_a_level_that_looks_like_a_number_stays_text_in_a_workbook(tmp_path):
    f = ml.Formulation(REGION, "linear", process={"lot": ["1.1", "1.10", "007"]})
    runs = pd.DataFrame({"oil": [100, 0] * 3, "wax": [0, 100] * 3, "lot": f.process["lot"] * 2})
    path = tmp_path / "runs.xlsx"
    ml.write_run_sheet(ml.Design(f, runs), path, rng=0)
    assert ml.read_runs(path, f).sort_index()["lot"].tolist() == ["1.1", "1.10", "007"] * 2
    assert {c.number_format for c in openpyxl.load_workbook(path).active["F"][1:]} == {"@"}
    assert read(workbook([["oil", "wax", "lot"], [50, 50, 7]]), f)["lot"].tolist() == ["007"]
    with pytest.raises(ValueError, match=r"C2.*stored as a number"):
        read(workbook([["oil", "wax", "lot"], [50, 50, 1.1]]), f)
