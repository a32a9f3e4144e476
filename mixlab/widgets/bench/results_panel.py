"""Step 6: upload the filled run sheet."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import ipywidgets
import pandas as pd

from mixlab.common.errors import InputError, listing
from mixlab.io.runs.layout import holds_labels
from mixlab.io.runs.sheets import read_runs
from mixlab.io.tables.cells import Cell
from mixlab.problem.formulation import Formulation
from mixlab.runs.blocks import block_columns
from mixlab.widgets.bench.parts import (
    UPLOAD_LIMIT,
    File,
    Notice,
    Step,
    hint,
    html,
    if_possible,
    labelled,
    row,
    set_options,
    show,
    table,
    upload_button,
)
from mixlab.widgets.bench.script import call

_INSTRUCTIONS = (
    "Upload the run sheet with its results filled in, or your own table of runs. If you are back "
    "after the experiment, first upload your saved design or formulation sheet in step 1; you "
    "need no new search."
)
_BLOCKS = [("as the sheet says", True), ("none", False)]
_PREVIEW_ROWS = 200


@dataclass(frozen=True, eq=False)
class Results:
    """An uploaded table of runs. `source` reads it into `data`, and `notes` are its warnings."""

    f: Formulation
    file: File
    data: pd.DataFrame
    responses: list[str]
    blocks: str | None
    source: str
    notes: str = ""
    advice: dict[Any, Any] = field(default_factory=dict)  # what the fits have worked out so far

    def summary(self) -> str:
        blocks = f" in {self.data[self.blocks].nunique()} blocks" if self.blocks else ""
        return (
            f"{self.file.name} holds {len(self.data)} runs{blocks}, with results for "
            f"{listing(self.responses)}."
        )

    def table(self, most: int | None = None) -> str:
        shown = self.data.iloc[:most]
        amounts = {name: shown[name].map("{:.6g}".format) for name in self.f.region.names}
        shown = pd.DataFrame({**shown, **amounts}).fillna(float("nan"))
        return table(shown.reset_index(allow_duplicates=True))


class ResultsPanel(Step):
    """Calls `read(results)`, with None while no upload suits the formulation."""

    def __init__(self, read: Callable[[Results | None], None]) -> None:
        self._read = read
        self._filling = False
        self._f: Formulation | None = None
        self._newest: File | None = None
        self._good: File | None = None
        self._shown: Results | None = None
        self.upload = upload_button(".xlsx,.xlsm,.xls,.ods,.csv,.txt,.tsv", self._uploaded)
        self.check = ipywidgets.Checkbox(True, description="Check the amounts", indent=False)
        self.blocks = ipywidgets.Dropdown(options=_BLOCKS)
        for control in (self.check, self.blocks):
            control.observe(self._refresh, "value")
        self.notice = Notice()
        self.words = html()
        self._options = row(labelled("Column of blocks", self.blocks, 170), self.check)
        show(self._options, False)
        upload = row(self.upload, html(hint(UPLOAD_LIMIT)), align="flex-start")
        parts = html(hint(_INSTRUCTIONS)), upload, self.notice, self.words, self._options
        super().__init__(6, "Bring back the results", *parts)

    def offer(self, f: Formulation | None) -> None:
        self._f = f
        self._refresh()

    def _uploaded(self, file: File) -> None:
        self._newest = file
        show(self._options, True)
        self._refresh(keep=self._shown)

    def _refresh(self, _change: Any = None, keep: Results | None = None) -> None:
        """Read the newest file, or else the last that could be read, which may be `keep`."""
        if self._newest is None or self._filling:
            return
        results = None
        with self.notice.instead_of_errors():
            results = self._results_in(self._newest)
        if results:
            results = replace(results, notes=self.notice.text)
            self._good = self._newest
        elif keep:
            results = keep
        elif self._good and self._good is not self._newest:
            with if_possible():
                results = self._results_in(self._good)
        if results and results.file is not self._newest:
            self.notice.say(f"{self.notice.text} The earlier upload is still in use.", error=True)
        if results is not self._shown:
            self._shown = results
            self.words.value = _description(results) if results else ""
            self._read(results)

    def _results_in(self, file: File) -> Results:
        f = self._f
        if f is None:
            raise ValueError(f"{file.name} will be read once the formulation in step 1 is right.")
        options: dict[str, Any] = {} if self.check.value else {"check": False}
        try:
            data = read_runs(file.open(), f, **options)
        except InputError as error:
            if error.missing is None:
                raise
            raise ValueError(f"{error} Does step 1 hold this sheet's formulation?") from None
        others = data.drop(columns=list(f.names))
        named = block_columns(others, f.names)
        measured = [
            name
            for name, column in others.select_dtypes("number").items()
            if column.notna().any() and name not in named and not holds_labels(Cell(1, 1, name))
        ]
        if not measured:
            raise ValueError(
                f"{file.name} holds no results. Type them in a column with a heading, such as "
                "strength, and upload it again."
            )
        groups = [name for name in others if 1 < others[name].nunique() < len(others)]
        groups = [name for name in groups if [name] != measured]
        self._filling = True
        set_options(self.blocks, [*_BLOCKS, *((name, name) for name in groups)])
        self._filling = False
        blocks = self.blocks.value or None
        if blocks is True:
            blocks = next((name for name in named if name in groups), None)
        source = call("data = ml.read_runs", repr(file.name), "f", **options)
        return Results(f, file, data, [name for name in measured if name != blocks], blocks, source)


def _description(results: Results) -> str:
    which = "first runs" if len(results.data) > _PREVIEW_ROWS else "runs"
    title = f"The {which} as they were read"
    runs = f"<details><summary>{title}</summary>{results.table(_PREVIEW_ROWS)}</details>"
    return f"<p>{escape(results.summary())}</p>{runs}"
