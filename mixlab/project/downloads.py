"""The files that a study gives. Each is made when it is asked for, so none can be out of date."""

from collections.abc import Callable
from pathlib import Path

from mixlab.design.design import Design
from mixlab.io.saved_files import to_json
from mixlab.io.tables.table import encode
from mixlab.io.tables.workbooks import Sheet
from mixlab.project.entries import State
from mixlab.project.example import TEMPLATE_SHEET
from mixlab.project.plan import plan_of, plan_sheet, sheet_inputs
from mixlab.project.project import Project
from mixlab.project.report import report_of
from mixlab.project.runs import amounts_in, inputs_of
from mixlab.project.saved_project import project_json
from mixlab.project.script import script_of
from mixlab.project.table import as_sheet


def file_of(project: Project, name: str) -> bytes:
    """The content of the file of that name."""
    state = project.state
    texts: dict[str, Callable[[], str]] = {
        "study.json": lambda: project_json(project),
        "study.py": lambda: script_of(state),
        "report.html": lambda: report_of(state),
        "design.json": lambda: _design(state),
    }
    sheets: dict[str, Callable[[], Sheet]] = {
        "formulation": lambda: TEMPLATE_SHEET,
        "runs": lambda: plan_sheet(*sheet_inputs(state)),
        "study runs": lambda: _table(state),
    }
    if name in texts:
        return texts[name]().encode()
    return encode(sheets[Path(name).stem](), Path(name))


def _design(state: State) -> str:
    design = plan_of(state).design
    return to_json(design if isinstance(design, Design) else Design(design.formulation, design))


def _table(state: State) -> Sheet:
    f, table, responses, _ = inputs_of(state)
    return as_sheet(table, f, responses, amounts_in(state))
