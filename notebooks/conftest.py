"""After nbval has run a notebook's cells, test its solutions and widgets in the same kernel."""

from collections import defaultdict
from collections.abc import Generator
from typing import Any

import nbformat
import pytest
from nbval.plugin import IPyNbCell, IPyNbFile

from .tools.audit import solutions

collect_ignore_glob = ["*.py", ".ipynb_checkpoints"]


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector: Any) -> Generator[None, Any, Any]:
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        for item in report.result:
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
