"""`equation()` as LibreOffice calculates it."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mixlab as ml

REGION = ml.Region({"a": (10, 60), "b": (20, 65), "c": (5, 50)}, total=100)
# For each set of levels: what a cell may hold, and the level that it means.
LEVELS = [
    {"300": "300", 300: "300", 600: "600", " 600 ": "600", "K 30": "K 30", "k  30": "K 30"},
    {"1.1": "1.1", "1.10": "1.10", 1.1: "1.1", 7: "007", "007": "007", 1000: "1E3", 0.05: "5%"},
    {"a*": "a*", "ab": "ab", "a?": "a?", "a.": "a.", "~a": "~a", '2" pipe': '2" pipe', "'": "'"},
    {"NORTH": "North", "Öl": "Öl", "öL": "Öl", "Ol": "Ol", "Straße": "Straße", "油": "油"},
    {True: "True", "false": "False", "-0.50": "-0.50", -0.5: "-0.50"},
]
TRANSFORMS = [None, "log", -9.5, "sqrt", ("logit", -5, 9000)]


def fitted(levels, transform=None):
    f = ml.Formulation(REGION, "linear", process={"grade": levels, "oven": (-50, 200)})
    rng = np.random.default_rng(0)
    data = f.to_table(f.domain.sample(150, rng))
    y = 2400 + data["a"] + 10 * data["grade"].map(levels.index) + rng.normal(size=150)
    return ml.fit(f, data.assign(y=y), "y", transform=transform)


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_text_levels_give_the_prediction_in_libreoffice(tmp_path):
    book = openpyxl.Workbook()
    expected = []
    for meanings, transform in zip(LEVELS, TRANSFORMS, strict=True):
        fit = fitted(list(dict.fromkeys(meanings.values())), transform)
        for held, level in [*meanings.items(), ("mistyped", None), (None, None)]:
            cells = [f"{letter}{len(expected) + 1}" for letter in "ABCDE"]
            book.active.append([30, 45, 25, held, 120, fit.equation(cells)])
            expected.append(fit.predict([30, 45, 25, level, 120]) if level else np.nan)
    book.save(tmp_path / "formulas.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*command, "formulas.xlsx"], cwd=tmp_path, check=True, timeout=180)
    sheet = openpyxl.load_workbook(tmp_path / "out" / "formulas.xlsx", data_only=True).active
    found = [np.nan if cell.value == "#N/A" else cell.value for cell in sheet["F"]]
    assert found == pytest.approx(expected, rel=1e-10, nan_ok=True)


def test_levels_that_a_formula_could_not_tell_apart_are_refused():
    with pytest.raises(ValueError, match="repeated"):
        fitted(["north", "North"])


def test_cells_may_be_any_sequence():
    fit = ml.fit(*ml.cases.yarn(), "elongation")
    cells = ["K1", "L1", "M1"]
    by_name = pd.Series(cells, ["x1", "x2", "x3"])[::-1]
    kinds = [tuple, np.array, pd.Index, pd.Series, lambda c: dict.fromkeys(c).keys()]
    for given in [by_name, *(kind(cells) for kind in kinds)]:
        assert fit.equation(given) == fit.equation(cells)
    for given in "KLM", set(cells), cells[:2]:
        with pytest.raises(ValueError, match="cells must give"):
            fit.equation(given)
