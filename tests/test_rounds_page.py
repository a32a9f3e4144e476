"""The examples in docs/rounds.md run, and do what the page says."""

import re
from pathlib import Path

import mixlab as ml

PAGE = Path(__file__).parents[1] / "docs" / "rounds.md"


def test_the_examples_carry_a_study_through_two_rounds_to_its_confirmation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)), names)
    sheet = ml.read_runs("confirm.xlsx", names["f"])
    assert list(sheet) == ["polymer", "tackifier", "wax", "peel"]
    assert sorted(sheet.index) == list(range(1, 22))
    assert sheet["peel"].notna().tolist() == [True] * 18 + [False] * 3
    assert set(sheet.attrs["batch"].values()) == {500}
    assert names["f"].region.contains(sheet).all()
    assert {"predicted peel", "purpose"} <= set(names["more"])
    assert names["recipe"]["peel"] > 42  # the simulated peak is 50, on a plain of 30
