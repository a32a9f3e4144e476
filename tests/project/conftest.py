import io
import re
import runpy

import numpy as np
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.project import edits
from mixlab.project.downloads import file_of
from mixlab.project.next_round import plan_round
from mixlab.project.opening import File, with_run_sheet
from mixlab.project.plan import search
from mixlab.project.project import project_of
from mixlab.project.runs import results_of
from mixlab.project.stages import standings_of
from mixlab.project.table import table_of


class Study:
    """A study that is edited in place, by the edits that the page makes."""

    def __init__(self, start=None):
        self.state = (start if isinstance(start, ml.Project) else ml.Project(start)).state
        self.warnings = []

    def copy(self):
        return Study(self.project)

    @property
    def project(self):
        return project_of(self.state, "formulation")

    @property
    def table(self):
        return table_of(self.state)

    @property
    def standings(self):
        return standings_of(self.state)

    def do(self, edit, *arguments):
        with collected_warnings() as self.warnings:
            self.state = edit(self.state, *arguments)
        return self

    def set(self, box, value=None, **values):
        """Type in a box such as "search.runs", or in several boxes under one path."""
        path = tuple(int(step) if step.isdecimal() else step for step in box.split("."))
        if value is not None:
            self.do(edits.set_entry, path, value)
        for name, text in values.items():
            self.do(edits.set_entry, (*path, name), text)
        return self

    def search(self, **entries):
        self.set("search", effort="quick", **entries)
        return self.do(edits.take_plan, search(self.state.entries))

    def plan_round(self, **entries):
        self.set("round", **entries)
        return self.do(edits.take_round, plan_round(self.state))

    def respond(self, *names):
        for position, name in enumerate(names):
            if position == len(self.state.entries.responses):
                self.do(edits.add_row, ("responses",))
            self.set(f"responses.{position}.name", name)
        return self

    def column(self, heading):
        position = self.table.headings.index(heading)
        return [run.cells[position] for run in self.table.runs]

    def type(self, row, heading, text):
        return self.set(f"table.runs.{row}.cells.{self.table.headings.index(heading)}", text)

    def paste(self, heading, cells, row=0):
        text = "\n".join(map(str, cells))
        return self.do(edits.paste, row, self.table.headings.index(heading), text)

    def measure(self, name, truth, noise=0.1):
        """Paste simulated results into the empty cells of a response."""
        with collected_warnings():
            results = results_of(self.state)
        rng = np.random.default_rng(len(results.frame))
        values = np.asarray(truth(results.frame)) + rng.normal(0, noise, len(results.frame))
        cells = self.column(name)
        for position, value in zip(results.positions, values, strict=True):
            cells[position] = cells[position] or f"{value:.2f}"
        return self.paste(name, cells)

    def upload(self, content, name="runs.csv"):
        content = content.encode() if isinstance(content, str) else content
        return self.do(with_run_sheet, File(name, content))

    def download(self, name):
        with collected_warnings():
            return file_of(self.project, name)

    def reopened(self):
        return Study(ml.load(io.BytesIO(self.download("study.json"))))

    def run_script(self, folder):
        """The script's variables, after it has run in that folder."""
        path = folder / "study.py"
        path.write_text(self.project.python, "utf-8")
        with pytest.MonkeyPatch.context() as patch, collected_warnings():
            patch.chdir(folder)
            return runpy.run_path(str(path))

    def report(self):
        """The report without its pictures."""
        return re.sub(r"base64,[^\"]*", "", self.download("report.html").decode())


@pytest.fixture(scope="session")
def new_study():
    return Study


@pytest.fixture(scope="session")
def paint():
    region = ml.Region({"oil": (10, 70), "wax": (10, 70), "clay": (5, 50)}, total=100)
    return ml.Formulation(region, "linear")


@pytest.fixture(scope="session")
def lattice():
    """The text of a sheet with twelve blends of `paint`, and with further columns by heading."""
    blends = [(70, 25, 5), (25, 70, 5), (40, 10, 50), (10, 40, 50), (70, 10, 20), (10, 70, 20)]
    blends += [(40, 40, 20), (40, 40, 20), (47, 48, 5), (25, 25, 50), (55, 10, 35), (10, 55, 35)]
    noise = np.random.default_rng(1).normal(0, 0.3, len(blends))
    gloss = np.round(np.array(blends) @ [0.5, 0.2, 0.1] + noise, 2)

    def sheet(columns=None, names=("oil", "wax", "clay"), separator=","):
        given = dict(zip(names, np.transpose(blends), strict=True))
        given |= {"gloss": gloss} if columns is None else columns
        lines = [given, *zip(*given.values(), strict=True)]
        return "\n".join(separator.join(map(str, line)) for line in lines)

    sheet.gloss = gloss
    sheet.blends = np.array(blends, float)
    return sheet


@pytest.fixture
def measured(paint, lattice):
    """A study of `paint` with twelve simulated results of gloss."""
    return Study(paint).respond("gloss").upload(lattice())


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time, and has its own tests."""
    from mixlab.project import pictures

    for name in dir(pictures):
        if name.endswith("_picture"):
            monkeypatch.setattr(pictures, name, lambda *_: b"")
