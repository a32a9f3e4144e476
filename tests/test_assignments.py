"""nbgrader releases and marks each assignment, and each hidden test meets a wrong answer."""

import ast
import os
import shutil
import subprocess
import sys
import traceback
from copy import deepcopy
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbgrader.api import Gradebook

ASSIGNMENTS = Path(__file__).parents[1] / "assignments"
# The marks for code and for writing, as the notebooks and the teachers' guide state them.
MARKS = {"regions": (14, 6), "robust": (14, 6), "project": (14, 16)}
AUTHOR = "s0001"  # the ID that the solutions are typed for


def nbgrader(course, *arguments):
    # The kernels should draw as they do for a teacher.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    command = [sys.executable, "-m", "nbgrader", *arguments]
    done = subprocess.run(command, cwd=course, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def read(course, stage, name):
    return nbformat.read(course / stage / name / f"{name}.ipynb", 4)


def role(cell):
    return cell.metadata.get("nbgrader", {})


def answered(blank, source, parts=None):
    """The released notebook with the solution's answers typed in: all, or those named."""
    notebook = deepcopy(blank)
    for cell, solved in zip(notebook.cells, source.cells, strict=True):
        if role(cell).get("solution") and (parts is None or role(cell)["grade_id"] in parts):
            cell.source = solved.source
    return notebook


def with_borrowed_answers(solved, student):
    """Every answer is worked out for the author's numbers, but every test sees the student's ID."""
    notebook, cells = deepcopy(solved), []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            typed = student if role(cell)["grade"] else AUTHOR
            cells.append(nbformat.v4.new_code_cell(f"STUDENT = {typed!r}"))
        cells.append(cell)
    notebook.cells = cells
    return notebook


NOISY_LIBRARIES = """
import logging
import sys
import warnings

import numpy as np


def make_noise(*_):
    warnings.warn("This name is deprecated.", DeprecationWarning)
    print("Still working.", file=sys.stderr)
    print(file=sys.stderr, flush=True)
    logging.warning("A library has something to say.")
    np.log(0)


warnings.simplefilter("always")
get_ipython().events.register("pre_execute", make_noise)
"""


def with_noise(solved):
    """The same answers, but every cell warns and writes to stderr."""
    notebook = deepcopy(solved)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(NOISY_LIBRARIES))
    return notebook


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    shutil.copytree(ASSIGNMENTS / "source", folder / "source")
    shutil.copy(ASSIGNMENTS / "nbgrader_config.py", folder)
    nbgrader(folder, "generate_assignment", "--assignment=*", "--force")

    for name in MARKS:
        blank, source = read(folder, "release", name), read(folder, "source", name)
        solved, only_id = answered(blank, source), answered(blank, source, ["student"])
        for cell in only_id.cells:
            cell.source = cell.source.replace(AUTHOR, "blank")
        work = {AUTHOR: with_noise(solved), "blank": only_id, "copier": solved}
        work["borrower"] = with_borrowed_answers(solved, "borrower")
        for student, notebook in work.items():
            path = folder / "submitted" / student / name / f"{name}.ipynb"
            path.parent.mkdir(parents=True)
            nbformat.write(notebook, path)
    return folder


@pytest.mark.parametrize("name", MARKS)
def test_the_students_version_is_one_file_that_gives_nothing_away(course, name):
    assert [path.name for path in (course / "release" / name).iterdir()] == [f"{name}.ipynb"]
    blank, source = read(course, "release", name), read(course, "source", name)
    text = "\n".join(cell.source for cell in blank.cells)
    assert not [word for word in ("SOLUTION", "HIDDEN", "require_own_work", AUTHOR) if word in text]
    for cell, solved in zip(blank.cells, source.cells, strict=True):
        assert not cell.get("outputs")
        assert cell.source != solved.source or not role(cell).get("solution")
    code, writing = MARKS[name]
    assert f"{code + writing} marks: {code} for code and {writing} for writing" in text


@pytest.mark.parametrize("name", MARKS)
def test_only_a_students_own_answers_earn_marks_and_warnings_cost_none(course, name):
    nbgrader(course, "autograde", name)
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}") as gradebook:
        assignment = gradebook.find_assignment(name)
        assert (assignment.max_code_score, assignment.max_written_score) == MARKS[name]
        marks = {each.student_id: each.score for each in assignment.submissions}
        assert marks == {AUTHOR: MARKS[name][0], "blank": 0, "copier": 0, "borrower": 0}
        assert gradebook.find_submission(name, AUTHOR).needs_manual_grade

    def errors(student):
        cells = read(course, f"autograded/{student}", name).cells
        return [o for cell in cells for o in cell.get("outputs", ()) if o.output_type == "error"]

    assert not errors(AUTHOR)
    assert all("'copier' handed it in" in error.evalue for error in errors("copier"))
    assert not any("handed it in" in error.evalue for error in errors("borrower"))


# For each test cell, mistakes that pass its visible part. Each is typed below the right answers.
WRONG_ANSWERS = {
    "regions": {
        "bounds_test": [
            "least, most = lower, upper",
            "implied_bounds = lambda low, up: (low, np.minimum(up, 1 - low.sum() + low))",
        ],
        "corners_test": [
            "corners = np.r_[corners, corners[:1]]",
            "corners = f.region.to_pseudo(corners)",
        ],
        "d_test": [
            "plan_d = 9 * plan_d",
            "model_matrix = lambda x: np.c_[x, x * np.roll(x, -1, axis=1)]",
            "d_efficiency = lambda X: 100 * np.linalg.det(X.T @ X) ** (1 / 6) / len(X)",
        ],
        "spv_test": [
            "worst_spv = max(spv(plan, plan))",
            "spv = lambda runs, blends: 9 / len(runs) * ml.spv(f, runs, blends)",
        ],
        "design_test": ["design = plan"],
    },
    "robust": {
        "made_test": ["made = f.region.project(np.clip(plan + errors, *f.region.bounds.T.values))"],
        "r_d10_test": [
            "plan_r_d10 = ml.evaluate(f, plan, k=1)['d_eff']",
            "r_d10 = lambda copies, right=r_d10: right(copies) * copies.shape[1] / 14",
        ],
        "ranks_test": [
            "table_ranks = ranks(-table)",
            "ranks = lambda scores, right=ranks: np.minimum(right(scores), 1)",
        ],
        "crowding_test": ["distances = distances / 2", "distances = np.sort(distances)"],
        "search_test": ["chosen = plan", "reported = ml.evaluate(f, chosen, k=1)['d_eff']"],
    },
    "project": {
        "first_test": [
            "first = lab.run(first_plan, rng=1)",
            "first_plan = np.tile(f.region.vertices[:5], (4, 1)); first = lab.run(first_plan)",
        ],
        "follow_up_test": [
            "data = lab.run(more, rng=1, after=first)",
            "plans = [f.region.sample(20, rng=0), f.region.sample(10, rng=1)]\n"
            "data = lab.run(plans[1], after=lab.run(plans[0]))",
        ],
        "interval_test": [
            f"fit = ml.fit(f, {runs}, lab.response, blocks={blocks!r})\n"
            f"interval = fit.intervals(recipe)[['{kind}_lower', '{kind}_upper']].to_numpy()[0]"
            for runs, blocks, kind in [
                ("lab.run(more, rng=1, after=first)", "day", "mean"),
                ("first", "day", "mean"),
                ("data", None, "mean"),
                ("data", "day", "run"),
            ]
        ],
        "score_test": ["data = lab.run(more, rng=1, after=first)", "recipe = lab.start"],
    },
}

# Right answers in other forms than the solution's.
RIGHT_ANSWERS = {
    "regions": "corners = corners[::-1].tolist(); design = design.to_frame()",
    "robust": "table_ranks = list(table_ranks); chosen = chosen.points",
    "project": """
recipe = {name: recipe[name] for name in f.region.names}
first = first.assign(note="")
data = data.assign(predicted=fit.predict(data))
fit = ml.fit(f, data.drop(index=25), lab.response, blocks="day")
interval = tuple(fit.intervals(recipe)[["mean_lower", "mean_upper"]].iloc[0])
""",
}


@cache
def solved_variables(name):
    """The variables of the source notebook, after all its cells but the marked tests have run."""
    variables = {}
    for cell in read(ASSIGNMENTS, "source", name).cells:
        if cell.cell_type == "code" and not role(cell).get("points"):
            exec(cell.source, variables)
    plt.close("all")
    return variables


def marked_tests(name):
    cells = read(ASSIGNMENTS, "source", name).cells
    marked = [cell for cell in cells if cell.cell_type == "code" and role(cell).get("points")]
    return {role(cell)["grade_id"]: cell for cell in marked}


def hidden_lines(cell):
    """The lines of the hidden assertions, and of the calls that refuse an answer or score it."""
    start = cell.source.splitlines().index("### BEGIN HIDDEN TESTS") + 1
    nodes = ast.walk(ast.parse(cell.source))
    tests = [node for node in nodes if isinstance(node, ast.Assert | ast.Expr)]
    # The copier, above, is the wrong answer to require_own_work.
    tests = [node for node in tests if "require_own_work" not in ast.unparse(node)]
    return {node.lineno for node in tests if node.lineno > start}


def line_that_costs_marks(name, cell, answer):
    """The line of the test cell at which the answer loses marks, or None if it earns them all."""
    variables = dict(solved_variables(name))
    exec(answer, variables)
    for statement in ast.parse(cell.source).body:
        marks = None
        try:
            if isinstance(statement, ast.Expr):
                marks = eval(compile(ast.Expression(statement.value), "<test>", "eval"), variables)
            else:
                exec(compile(ast.Module([statement], []), "<test>", "exec"), variables)
        except (AssertionError, ValueError) as error:
            frames = traceback.extract_tb(error.__traceback__)
            return next(frame.lineno for frame in frames if frame.filename == "<test>")
        if isinstance(marks, float) and marks < role(cell)["points"]:
            return statement.lineno
    return None


@pytest.mark.filterwarnings("ignore::mixlab.MixlabWarning")
@pytest.mark.parametrize("name", MARKS)
def test_every_hidden_test_fails_on_some_wrong_answer(name):
    for test, cell in marked_tests(name).items():
        tripped = {line_that_costs_marks(name, cell, a) for a in WRONG_ANSWERS[name][test]}
        assert tripped == hidden_lines(cell), test


@pytest.mark.filterwarnings("ignore::mixlab.MixlabWarning")
@pytest.mark.parametrize("name", MARKS)
def test_right_answers_in_another_form_keep_their_marks(name):
    for test, cell in marked_tests(name).items():
        assert line_that_costs_marks(name, cell, RIGHT_ANSWERS[name]) is None, test
