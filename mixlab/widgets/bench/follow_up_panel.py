"""Step 10: plan more runs that build on those already made."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd

from mixlab.common.errors import InputError
from mixlab.design.design import Design
from mixlab.io.runs.sheets import lay_out_run_sheet
from mixlab.io.tables.workbooks import Sheet
from mixlab.runs.blocks import block_numbers, hard_to_change_in
from mixlab.search.optimal import optimal_design
from mixlab.widgets.bench.blocks_box import BlocksBox
from mixlab.widgets.bench.fit_panel import AS_PLANNED
from mixlab.widgets.bench.fitted import with_model
from mixlab.widgets.bench.form import MODELS, PROCESS_MODELS
from mixlab.widgets.bench.parts import Notice, Step, button, hint, html, labelled, row, show
from mixlab.widgets.bench.results_panel import Results
from mixlab.widgets.bench.script import call
from mixlab.widgets.bench.sheet_panel import BatchBox, preview, sheet_links

_INSTRUCTIONS = (
    "If the intervals are too wide, or the model needs more terms, add the runs that tell most. "
    "Their sheet also holds your results so far: fill in the rest, and upload it in step 6."
)
_AIMS = [("Precise predictions (I)", "I"), ("Precise coefficients (D)", "D")]


class FollowUpPanel(Step):
    """Calls `changed()` when a plan comes or goes. `source` and `section` are "" without one."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self.source = ""
        self.section = ""
        self._planning = ""
        self._results: Results | None = None
        self._suggested: dict[str, Any] = {}
        self.design: Design | None = None
        self.runs = ipywidgets.BoundedIntText(6, min=1, max=500, continuous_update=True)
        self.model = ipywidgets.Dropdown(options=[AS_PLANNED, *MODELS])
        self.process_model = ipywidgets.Dropdown(options=[AS_PLANNED, *PROCESS_MODELS])
        self.aim = ipywidgets.Dropdown(options=_AIMS)
        self.blocks, self.size = BlocksBox(self._withdraw, "New blocks"), BatchBox(self._refresh)
        for control in (self.runs, self.model, self.process_model, self.aim):
            control.observe(self._withdraw, "value")
        self.plan = button("Plan the runs", "play", self._plan)
        self.notice = Notice()
        self.sheet = html()
        self._process = labelled("And the process model", self.process_model, 210)
        settings = row(
            labelled("More runs", self.runs, 80),
            labelled("For the model", self.model, 130),
            self._process,
            labelled("Their aim", self.aim, 190),
            self.plan,
        )
        parts = html(hint(_INSTRUCTIONS)), self.blocks, settings, self.size, self.notice, self.sheet
        super().__init__(10, "Plan more runs, if you need them", *parts)
        show(self, False)

    def offer(self, results: Results | None) -> None:
        self._results = results
        show(self, results)
        if results:
            show(self._process, results.f.process)
            self.size.offer(results.f)
            self.blocks.offer(results.f)
            suggested = _blocks_like(results)
            if suggested != self._suggested:
                self._suggested = suggested
                self.blocks.fill(**suggested)
        self._withdraw()

    def _withdraw(self, _change: Any = None) -> None:
        self.design = None
        self._refresh()

    def _plan(self) -> None:
        self._withdraw()
        self.notice.say("Planning. The very first plan also compiles, for up to a minute…")
        with self.notice.instead_of_errors():
            if self._results:
                self.design, self._planning = self._search(self._results)
        if self.design:
            self._refresh()

    def _search(self, results: Results) -> tuple[Design, str]:
        f, with_source = with_model(results.f, self.model.value, self.process_model.value)
        made, source = _made(results)
        options = self.blocks.options()
        if results.blocks and not options:
            raise ValueError("The runs so far are in blocks. Type the number of new blocks.")
        if isinstance(options.get("blocks"), int):
            options["blocks"] += made["block"].nunique() if results.blocks else 1
        options = {"criterion": self.aim.value, "rng": 0, "effort": "quick", **options}
        n = len(made) + self.runs.value
        terms = len(f.model.terms)
        try:
            design = optimal_design(f, n, existing=made, **options)
        except InputError as error:
            if error.argument != "n" or error.least is None:
                raise
            more = error.least - len(made)
            raise ValueError(f"{terms} terms need at least {more} more runs.") from None
        search = call("design = ml.optimal_design", with_source, n, "existing=made", **options)
        return design, f"{source}\n{search}"

    def _refresh(self) -> None:
        self.source = ""
        self.section = ""
        links = ""
        with self.notice.instead_of_errors():
            design = self.design
            results = self._results
            if design and results:
                options = self.size.options(design, results.responses)
                earlier = _made(results)[0][results.responses]
                sheet = _with_results(lay_out_run_sheet(design, **options), earlier)
                label = f"Download their sheet: {len(design) - len(earlier)} new runs"
                links = sheet_links(sheet, "more_runs", label, options)
                last = call("ml.write_run_sheet", "design", "'more_runs.xlsx'", **options)
                self.source = f"{self._planning}\n{last}  # without the earlier results"
                self.section = preview(sheet, len(earlier))
        self.sheet.value = links + self.section
        show(self.size, self.design)
        self._changed()


def _made(results: Results) -> tuple[pd.DataFrame, str]:
    """The runs that gave any result, and the statements that call them `made`."""
    made = results.data.dropna(subset=results.responses, how="all").sort_index()
    source = call("made = data.dropna", subset=results.responses, how="all") + ".sort_index()"
    if results.blocks not in (None, "block"):
        made = made.assign(block=made[results.blocks])
        source += f"\nmade['block'] = made[{results.blocks!r}]"
    return made, source


def _blocks_like(results: Results) -> dict[str, Any]:
    """New blocks like those so far, in which what never changed is hard to change."""
    if not results.blocks:
        return {}
    f = results.f
    blocks = block_numbers(results.data[results.blocks])
    hard = hard_to_change_in(f, np.hstack(f.read(results.data)), blocks)
    return {"blocks": 2 if hard else 1, "hard_to_change": hard}


def _with_results(sheet: Sheet, earlier: pd.DataFrame) -> Sheet:
    """The sheet with the results of the runs already made, which are its first rows."""
    rows = [list(line) for line in sheet.rows]
    for line, values in zip(rows, earlier.to_numpy().tolist(), strict=False):
        line[-len(values) :] = [None if pd.isna(value) else value for value in values]
    notes = [note.replace("; copy in their results", "") for note in sheet.notes]
    return replace(sheet, rows=rows, notes=notes)
