"""Bring a formulation, a design or a sheet into a study."""

import json
from dataclasses import replace
from io import BytesIO
from typing import NamedTuple

from mixlab.common.errors import counted, warn
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.io.formulation.layout import LAYOUT
from mixlab.io.formulation.lists import write_number
from mixlab.io.formulation.properties import Workbook
from mixlab.io.formulation.sheet import read_statement
from mixlab.io.runs.earlier_runs import EarlierRuns
from mixlab.io.saved_files import Saved, result_record
from mixlab.io.tables.table import read_table
from mixlab.problem.formulation import Formulation
from mixlab.project import edits
from mixlab.project.derived import if_possible
from mixlab.project.entries import OWN_TERMS, BatchEntries, Entries, Found, RunTable, State
from mixlab.project.filling_in import (
    entries_of_blocks,
    entries_of_design,
    entries_of_formulation,
    entries_of_statement,
)
from mixlab.project.formulation import formulation_of
from mixlab.project.records import with_value
from mixlab.project.responses import responses_of
from mixlab.project.runs import every_run
from mixlab.project.table import column_headed, run_numbers, table_in_file, with_ticks_of


class File(NamedTuple):
    """A file that came through the browser."""

    name: str
    content: bytes

    def opened(self) -> BytesIO:
        stream = BytesIO(self.content)
        stream.name = self.name
        return stream


def with_saved(state: State, item: Saved) -> State:
    """The study with that formulation, and with a design's or a front's runs as its plan."""
    if isinstance(item, Formulation):
        entries = replace(state.entries, formulation=entries_of_formulation(item))
        return replace(state, entries=entries)
    design: Design = item.best if isinstance(item, Front) else item
    asked = Entries(
        formulation=entries_of_formulation(item.formulation),
        search=entries_of_design(design, item.settings),
    )
    return edits.open_plan(state, Found(asked, json.dumps(result_record(item)), repeatable=False))


def with_formulation_sheet(state: State, file: File) -> State:
    """Limits that contradict each other are taken as they are, to be mended on the page."""
    before = state.entries.formulation
    table = read_table(file.opened(), LAYOUT, None, None, None)
    workbook = Workbook(file.name, file.content, None)
    stated = read_statement(table, workbook, before.repair, check_limits=False)
    # A sheet holds no model, so the one chosen stays, unless it names the old components.
    model = "quadratic" if before.model == OWN_TERMS else before.model
    formulation = replace(entries_of_statement(stated), model=model, repair=before.repair)
    entries = replace(state.entries, formulation=formulation)
    if stated.blocks:
        entries = with_value(entries, ("search", "blocking"), entries_of_blocks(**stated.blocks))
    return replace(state, entries=entries)


def with_run_sheet(state: State, file: File) -> State:
    """The sheet's runs in place of the table. A warning says if that loses any results."""
    f = formulation_of(state.entries.formulation)
    responses = list(responses_of(state.entries))
    earlier = state.entries.table
    table = with_ticks_of(earlier, table_in_file(file.opened(), f, responses), f)
    lost = len(_results_in(earlier, f, responses) - _results_in(table, f, responses))
    if lost:
        warn(f"{file.name} lacks {counted(lost, 'result')} of the earlier table. Undo restores it.")
    return _with_batch_of_table(edits.take_table(state, table))


def _with_batch_of_table(state: State) -> State:
    """Later runs are weighed as these were, unless the user has said how."""
    results = if_possible(every_run, state)
    if results is None or state.entries.batch != BatchEntries():
        return state
    earlier = if_possible(EarlierRuns, results.f, results.frame)
    size, unit = earlier.usual_batch(None) if earlier else (None, None)
    if size is None:
        return state
    usual = BatchEntries(unit=unit or "")
    if isinstance(size, str):
        batch = replace(usual, dose=size)
    else:
        batch = replace(usual, size=write_number(size))
    return replace(state, entries=replace(state.entries, batch=batch))


def _results_in(table: RunTable, f: Formulation, responses: list[str]) -> set[tuple[str, str]]:
    """Each run and response that has a result."""
    columns = {name: column_headed(table, name) for name in responses}
    return {
        (number, name)
        for number, run in zip(run_numbers(table, f), table.runs, strict=True)
        for name, column in columns.items()
        if column is not None and run.cells[column].strip()
    }
