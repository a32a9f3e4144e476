"""Files that another program holds open."""

import os
from pathlib import Path

import pytest

import mixlab as ml

F = ml.Formulation(ml.Region({"oil": (0, 1), "wax": (0, 1)}), "linear")
DESIGN = ml.Design(F, [[1, 0], [0, 1]])


def denied(*_, **__):
    raise PermissionError(13, "Permission denied")


@pytest.mark.parametrize("read", [lambda path: ml.read_runs(path, F), ml.read_formulation, ml.load])
def test_a_file_that_cannot_be_read_may_be_open_in_excel(tmp_path, monkeypatch, read):
    monkeypatch.setattr(Path, "open", denied)
    with pytest.raises(ValueError, match=r"runs\.xlsx cannot be read.*Excel") as caught:
        read(tmp_path / "runs.xlsx")
    assert isinstance(caught.value, PermissionError)


def test_a_file_that_cannot_be_replaced_stays_as_it_was(tmp_path, monkeypatch):
    path = tmp_path / "runs.xlsx"
    path.write_text("results")
    monkeypatch.setattr(os, "replace", denied)
    with pytest.raises(ValueError, match=r"runs\.xlsx cannot be written.*Excel"):
        ml.write_run_sheet(DESIGN, path, overwrite=True)
    assert path.read_text() == "results" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["~$runs.xlsx", ".~lock.runs.xlsx#"])
def test_a_lock_file_is_not_read_and_protects_its_workbook(tmp_path, name):
    path = tmp_path / "runs.xlsx"
    ml.write_run_sheet(DESIGN, path, rng=0)
    (tmp_path / name).write_bytes(b"\x04user".ljust(165))
    with pytest.raises(ValueError, match=r"lock file.*close runs\.xlsx"):
        ml.read_runs(tmp_path / name, F)
    with pytest.raises(ValueError, match=r"runs\.xlsx is open in Excel"):
        ml.write_run_sheet(DESIGN, path, responses=["y"], overwrite=True)
    assert list(ml.read_runs(path, F)) == ["oil", "wax"]
