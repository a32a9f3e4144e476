"""Step 5: the run sheet, the saved design and the Python, to download."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets
import pandas as pd

from mixlab.design.design import Design
from mixlab.io.runs.sheets import lay_out_run_sheet
from mixlab.io.saved_files import to_json
from mixlab.io.tables.table import encode
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.widgets.bench.parts import (
    Notice,
    Step,
    code,
    download,
    hint,
    html,
    labelled,
    row,
    set_options,
    show,
    table,
)
from mixlab.widgets.bench.script import call, script
from mixlab.widgets.bench.typed import read_number

_AS_TYPED = ("the size typed here", "")


class BatchBox(ipywidgets.HBox):
    """How much to make of each blend. Calls `changed()` after an edit."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._filling = False
        # These update at every key, or a click straight after typing would fetch the old sheet.
        self.batch = ipywidgets.Text(placeholder="the total")
        self.unit = ipywidgets.Text(placeholder="g")
        self.dose = ipywidgets.Dropdown(options=[_AS_TYPED])
        for control in (self.dose, self.batch, self.unit):
            control.observe(self._edited, "value")
        self._dose = labelled("Each batch has", self.dose, 170)
        size = labelled("Batch size of each blend", self.batch, 170)
        super().__init__([self._dose, size, labelled("Unit of the batch", self.unit, 110)])

    def offer(self, f: Formulation) -> None:
        """List the process variables that could be an amount of blend."""
        names = [v.name for v in f.domain.process if not v.is_text and min(v.spec) > 0]
        self._filling = True
        set_options(self.dose, [_AS_TYPED, *((f"its run's {name}", name) for name in names)])
        self._filling = False
        show(self._dose, names)

    def options(self, design: Design, responses: list[str]) -> dict[str, Any]:
        """The keyword arguments of `write_run_sheet`."""
        batch = self.dose.value or read_number(self.batch.value, "The batch size")
        batch = design.formulation.region.total if batch is None else batch
        options = {"batch": batch, "responses": responses, "rng": seed_in(design)}
        unit = self.unit.value.strip()
        return options | {"unit": unit} if unit else options

    def _edited(self, _change: Any) -> None:
        self.batch.disabled = bool(self.dose.value)
        if not self._filling:
            self._changed()


class SheetPanel(Step):
    """`python` is the script on show, or ""."""

    def __init__(self) -> None:
        self._design: Design | None = None
        self._source = ""
        self.python = ""
        self.size = BatchBox(self._refresh)
        self.responses = ipywidgets.Text(placeholder="strength, cost")
        self.responses.observe(self._refresh, "value")
        self.notice = Notice()
        self.links = html()
        self.preview = html()
        self.code = html()
        responses = labelled("Responses to measure, with commas between", self.responses, 360)
        parts = row(self.size, responses), self.notice, self.links, self.preview, self.code
        super().__init__(5, "Take it to the bench", *parts)
        show(self, False)

    def offer(self, design: Design | None, source: str = "") -> None:
        """Show the sheet of a design, which the statements in `source` make from `f`."""
        if design is not None:
            self.size.offer(design.formulation)
        self._design = design
        self._source = source
        self._refresh()
        show(self, design is not None)

    def _refresh(self, _change: Any = None) -> None:
        contents = "", "", "", ""
        with self.notice.instead_of_errors():
            if self._design is not None:
                contents = self._contents(self._design)
        self.python, self.links.value, self.preview.value, self.code.value = contents

    def _contents(self, design: Design) -> tuple[str, str, str, str]:
        responses = list(filter(None, map(str.strip, self.responses.value.split(","))))
        options = self.size.options(design, responses)
        sheet = lay_out_run_sheet(design, **options)
        last = call("ml.write_run_sheet", "design", "'runs.xlsx'", **options)
        python = script(design.formulation, self._source, last)
        links = [
            sheet_links(sheet, "runs", f"Download the run sheet: {len(design)} batches", options),
            download("Save the design", "design.json", to_json(design).encode()),
            download("Save the Python", "plan.py", python.encode()),
        ]
        return python, "".join(links), preview(sheet), code(python)


def sheet_links(sheet: Sheet, stem: str, label: str, options: dict[str, Any]) -> str:
    """The sheet as xlsx and as CSV. The first link's label goes on with the batch size."""
    batch = options["batch"]
    size = f"their {batch}" if isinstance(batch, str) else f"{batch:g} {options.get('unit', '')}"
    xlsx, csv = ((name, encode(sheet, Path(name))) for name in (f"{stem}.xlsx", f"{stem}.csv"))
    return download(f"{label} of {size.strip()}", *xlsx, main=True) + download("as CSV", *csv)


def preview(sheet: Sheet, first: int = 0) -> str:
    """The sheet as a table, from that row on."""
    cells = [["" if value is None else value for value in line] for line in sheet.rows[first:]]
    return hint(sheet.page_header) + table(pd.DataFrame(cells, columns=sheet.headings))


def seed_in(design: Design) -> int:
    """The search's seed, which also serves for extra runs and for the order of the sheet."""
    seed = design.settings.get("seed")
    return seed if isinstance(seed, int) and seed >= 0 else 0
