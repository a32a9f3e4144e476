"""What can be checked without a kernel. notebooks/conftest.py runs the solutions and widgets."""

import importlib
import inspect
import math
import re
import sys
from pathlib import Path

import nbformat
import pytest

COURSE = Path(__file__).parents[1] / "notebooks"
sys.path.insert(0, str(COURSE))
checks = importlib.import_module("checks")
audit = importlib.import_module("tools.audit")

NOTEBOOKS = sorted(COURSE.glob("*.ipynb"))
LESSONS = [path for path in NOTEBOOKS if re.match(r"(?!00)\d\d_", path.name)]
# About what a window 1,080 pixels high shows. Blank lines are not counted.
LINES_ON_A_SCREEN = 35
CHECKS = [
    pytest.param(check, id=f"{path.stem}.{name}")
    for path in sorted(COURSE.glob("checks/lesson*.py"))
    for name, check in vars(importlib.import_module(f"checks.{path.stem}")).items()
    if hasattr(check, "mistakes")
]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def outputs(path):
    return [output for cell in cells(path, "code") for output in cell.outputs]


def shown(path):
    return [output.data for output in outputs(path) if "data" in output]


@each(NOTEBOOKS)
def test_stored_after_one_clean_run(path):
    notebook, code = nbformat.read(path, 4), cells(path, "code")
    nbformat.validate(notebook)
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    assert all(set(cell.metadata) <= {"alt", "tags"} for cell in notebook.cells)
    assert not any("widget-view" in kind for data in shown(path) for kind in data)
    assert not [o for o in outputs(path) if o.output_type == "error" or o.get("name") == "stderr"]
    assert not any("0%|" in data["text/plain"] for data in shown(path)), "Tag the searching cell."
    assert path.stat().st_size < 1_000_000


@each(NOTEBOOKS)
def test_links_lead_somewhere(path):
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+\.\w+)[)#]", prose)
    assert [target for target in targets if not (COURSE / target).exists()] == []
    assert [target for target in targets if ".." in target] == [], "A copy has only notebooks/."


def test_the_course_uses_only_public_names():
    sources = {path: "\n".join(cell.source for cell in cells(path, "code")) for path in NOTEBOOKS}
    for folder in "figures", "checks", "data", "tools":
        sources |= {path: path.read_text("utf-8") for path in COURSE.glob(f"{folder}/*.py")}
    page = (COURSE.parent / "docs" / "api.md").read_text("utf-8")
    for path, source in sources.items():
        assert set(re.findall(r"(?:from|import) mixlab\.(\w+)", source)) <= {"course"}, path
        for name in re.findall(r"\bml\.((?:plots\.|study\.|cases\.|widgets\.)?\w+)", source):
            assert re.search(rf"`{re.escape(name)}\b", page), (path, name)
        private = r"\.(?:domain|polytope|units|dosing|coded|predictor|analysis|blocking|hull)\."
        assert not re.findall(private, source), path


@each(LESSONS)
def test_the_picture_comes_first(path):
    def lines(text):
        seen = re.sub(r"\]\([^)]*\)", "", text).splitlines()  # a link's address takes no room
        return sum(math.ceil(len(line) / 120) for line in seen)

    above = 0
    for cell in nbformat.read(path, 4).cells:
        above += lines(cell.source)
        for output in cell.get("outputs", ()):
            if "image/png" in output.get("data", ()):
                assert above <= LINES_ON_A_SCREEN, f"{above} lines stand above the first picture."
                return
            above += lines(output.get("text") or output.data["text/plain"])
    pytest.fail("The lesson has no picture.")


@each(NOTEBOOKS)
def test_results_that_nbval_ignores_are_asserted(path):
    code = cells(path, "code")
    ignored = [cell for cell in code if "nbval-ignore-output" in cell.metadata.get("tags", ())]
    assert not ignored or any("assert " in cell.source for cell in code)
    assert len(ignored) <= len(code) / 2
    assert not any("NBVAL_" in cell.source for cell in code), "Use a cell tag."


@each(LESSONS)
def test_three_exercises_each_with_a_solution(path):
    stubs = [data for data in shown(path) if data["text/plain"].startswith("Not answered yet.")]
    assert len(stubs) == len(audit.solutions(nbformat.read(path, 4))) >= 3


@each(LESSONS)
def test_widgets_show_a_still_picture(path):
    widgets = [data for data in shown(path) if data["text/plain"].startswith("Interactive")]
    assert widgets
    assert all("image/png" in data for data in widgets)


@each(NOTEBOOKS)
def test_each_picture_has_its_own_alt_text(path):
    for cell in cells(path, "code"):
        pictures = sum("image/png" in output.get("data", ()) for output in cell.outputs)
        descriptions = int("alt" in cell.metadata)
        assert pictures == descriptions, f"{cell.id} needs one `alt` for one picture, or neither."
        if descriptions:
            assert re.fullmatch(r".{39,299}\.", cell.metadata.alt), cell.id


@pytest.mark.parametrize("check", CHECKS)
def test_likely_mistakes_get_a_hint(check):
    several = len(inspect.signature(check).parameters) > 1
    assert check.mistakes
    for mistake in check.mistakes:
        verdict = check(*mistake) if several else check(mistake)
        assert verdict.state == "wrong" and verdict.foreseen, verdict
        assert len(verdict.sentence) > 20


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("answer", ["no idea", None, [], float("nan"), lambda *_: 1 / 0])
def test_nonsense_is_never_right_and_never_a_traceback(check, answer):
    assert check(*[answer] * len(inspect.signature(check).parameters)).state == "wrong"


@checks.exercise(mistakes=[])
def check_double(double):
    checks.expect(checks.close(double(2), 4), "Twice <two> is four.")
    return "Well doubled."


def test_a_check_tells_right_from_wrong_from_unanswered():
    assert repr(check_double(lambda x: 2 * x)) == "Correct. Well doubled."
    assert "&lt;two&gt;" in check_double(lambda x: x)._repr_html_()
    assert "return" in check_double(lambda x: None).sentence
    assert [check_double(stub).state for stub in (..., lambda x: ..., [1, ...])] == ["open"] * 3


def test_a_wrong_solution_fails_the_audit():
    audit.run_solution("f = lambda x: x + x\ncheck(f)", {"check": check_double})
    with pytest.raises(AssertionError, match="Twice"):
        audit.run_solution("f = lambda x: x\ncheck(f)", {"check": check_double})
