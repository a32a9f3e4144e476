"""After nbval has run a notebook's cells, test its solutions and widgets in the same kernel."""

import runpy
from collections import defaultdict
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

TOOLS = Path(__file__).with_name("tools")
# Loaded by path, since a copy of the course is no package and may have any name.
solutions = runpy.run_path(str(TOOLS / "audit.py"))["solutions"]
without_widgets = runpy.run_path(str(TOOLS / "outputs.py"))["without_widgets"]

collect_ignore_glob = ["*.py", ".ipynb_checkpoints"]


def pytest_configure(config: pytest.Config) -> None:
    config.option.nbval_sanitize_with = config.option.nbval_sanitize_with or TOOLS / "nbval.cfg"


def _compare_as_stored(item: IPyNbCell, fresh: list[Any], stored: list[Any]) -> bool:
    """A live widget has outputs that a stored notebook leaves out."""
    return IPyNbCell.compare_outputs(item, without_widgets(fresh), without_widgets(stored))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector: Any) -> Generator[None, Any, Any]:
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        for item in report.result:
            item.compare_outputs = partial(_compare_as_stored, item)
            # IPython finds a closing semicolon in its history, which nbval turns off.
            if item.cell.source.rstrip().endswith(";"):
                item.cell.source += "\npass"
        calls = {
            f"Solution {number}": f"run_solution({code!r}, globals())"
            for number, code in enumerate(solutions(collector.nb), 1)
        }
        for name, call in (calls | {"Widgets": "move_every_control()"}).items():
            cell = nbformat.v4.new_code_cell(f"import tools.audit\ntools.audit.{call}")
            report.result.append(
                IPyNbCell.from_parent(
                    collector,
                    name=name,
                    cell_num=len(report.result),
                    cell=cell,
                    options=defaultdict(bool),
                )
            )
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup() -> Generator[None, None, None]:
    # The kernel starts here, and would show no figures with the other tests' backend.
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        return (yield)
