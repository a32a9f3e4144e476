"""The study's table of runs: where it comes from, how it grows, and the sheet that it makes."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.errors import listing, warn
from mixlab.design.run_sheet import (
    ALREADY_MADE,
    amount_headings,
    bookkeeping_heading,
    composition,
    composition_headings,
)
from mixlab.io.disk import Source
from mixlab.io.formulation.lists import write_number
from mixlab.io.runs.headings import claims_by_name
from mixlab.io.runs.layout import find_run_columns, layout_for
from mixlab.io.runs.rows import find_runs, refuse_uncalculated
from mixlab.io.runs.sheets import lay_out_run_sheet
from mixlab.io.tables.cells import Cell, NumberReader, key, readings, tidy
from mixlab.io.tables.csv_files import split_fields, to_rows
from mixlab.io.tables.table import cell_at, read_table
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.project.cells import page_cell, page_table, text_for_page
from mixlab.project.derived import Unfinished, derived, if_possible
from mixlab.project.entries import Run, RunTable, State
from mixlab.project.formulation import formulation_of
from mixlab.project.plan import plan_sheet, sheet_inputs
from mixlab.project.records import with_value
from mixlab.project.responses import responses_of
from mixlab.project.weighing import Weighing, blaming_the_balance
from mixlab.runs.yes_no import PAIRS

MAX_RUNS_IN_A_STUDY = 10_000  # with more, saving the study after each edit would be felt


def table_of(state: State) -> RunTable:
    """The study's own table or, until it has one, the plan's sheet. Every name has a column."""
    entries = state.entries
    f = formulation_of(entries.formulation)
    responses = tuple(responses_of(entries))
    if entries.table.headings:
        return _completed(entries.table, f, responses)
    try:
        return planned_table(state)
    except Unfinished:
        raise Unfinished(
            "There are no runs yet. Search for a plan, or bring runs of your own.", "plan"
        ) from None


def planned_table(state: State) -> RunTable:
    return _planned_table(*sheet_inputs(state))


@derived
def _planned_table(*inputs: Any) -> RunTable:
    return _from_sheet(inputs[0].formulation, plan_sheet(*inputs))


def _from_sheet(f: Formulation, sheet: Sheet) -> RunTable:
    calculated = composition_headings(f.region)
    kept = [j for j, heading in enumerate(sheet.headings) if heading not in calculated]
    runs = tuple(Run(tuple(_as_text(row[j]) for j in kept)) for row in sheet.rows)
    # The instructions on grey rows, and on what the amounts add up to, go on changing.
    instructions = tuple(note for note in sheet.notes[1:] if not note.startswith("Grey"))
    return RunTable(tuple(sheet.headings[j] for j in kept), runs, instructions)


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else write_number(value)


def empty_table(f: Formulation, unit: str | None) -> RunTable:
    headings = (bookkeeping_heading("run", f.names), *amount_headings(f.region.names, unit))
    return RunTable((*headings, *f.process))


@derived
def _completed(table: RunTable, f: Formulation, responses: tuple[str, ...]) -> RunTable:
    claims = claims_by_name(page_table(RunTable(table.headings)).headings, f, responses)
    units = [claims[name][0].unit for name in f.region.names if claims[name]]
    unit = units[0] if units and units[0] else None
    lacking = amount_headings([name for name in f.region.names if not claims[name]], unit)
    lacking += [name for name in f.process if not claims[name]]
    lacking += [name for name in responses if column_headed(table, name) is None]
    if not lacking:
        return table
    runs = tuple(replace(run, cells=run.cells + ("",) * len(lacking)) for run in table.runs)
    return replace(table, headings=(*table.headings, *lacking), runs=runs)


def column_headed(table: RunTable, name: str) -> int | None:
    """The position of the column. Letter case counts only where it must."""
    headings = list(map(tidy, table.headings))
    if name in headings:
        return headings.index(name)
    keys = list(map(key, headings))
    is_found = key(name) in keys and len(name) > 1
    return keys.index(key(name)) if is_found else None


def _run_column(table: RunTable, f: Formulation) -> int | None:
    """The position of the column that numbers the runs, whatever its program calls it."""
    headings = _completed(RunTable(table.headings), f, ())
    columns = if_possible(find_run_columns, page_table(headings), f, ())
    return None if columns is None or columns.run is None else columns.run.column - 1


def run_numbers(table: RunTable, f: Formulation) -> list[str]:
    """What each run is called: its number, or else its row."""
    column = _run_column(table, f)
    if column is None:
        return [str(row) for row in range(1, len(table.runs) + 1)]
    return [run.cells[column].strip() for run in table.runs]


def rows_of_runs(table: RunTable, f: Formulation, labels: Collection[Any]) -> list[int]:
    """The positions of the runs that were read with those labels, as 007 is read as 7."""
    numbers = run_numbers(table, f)
    return [
        row
        for row, text in enumerate(numbers)
        if tidy(text) in labels or _as_number(text) in labels
    ]


def left_out_numbers(table: RunTable, f: Formulation) -> list[str]:
    numbered = zip(run_numbers(table, f), table.runs, strict=True)
    return [number for number, run in numbered if run.left_out]


def table_in_file(file: Source, f: Formulation, responses: Sequence[str]) -> RunTable:
    """The runs of a sheet as text, so that a mistyped cell can be mended on the page."""
    found = read_table(file, layout_for(f.region.names), None, None, None)
    columns = find_run_columns(found, f, responses)
    rows = find_runs(found, columns)
    if not rows:
        raise ValueError(f"{found.name} has headings but no runs under them.")
    _check_size(len(rows))
    calculated = set(map(key, composition_headings(f.region)))
    headings = {
        j: cell.text for j, cell in found.headings.items() if key(cell.text) not in calculated
    }
    for heading in columns.others:
        _number_if_repeated(headings, heading.column)
    strays = [cell for row in rows for j, cell in row.items() if j not in found.headings]
    if strays:
        warn(f"{found.name}: no heading stands over {listing(strays, 5)}, so that was not taken.")
    runs = []
    for number, row in enumerate(rows, 1):
        cells = [cell_at(row, j) for j in headings]
        refuse_uncalculated(found, cells)
        label = () if columns.run else (str(number),)
        runs.append(Run((*label, *(text_for_page(found.numbers, cell) for cell in cells))))
    label = () if columns.run else (bookkeeping_heading("run", f.names),)
    return RunTable((*label, *headings.values()), tuple(runs))


def _number_if_repeated(headings: dict[int, str], column: int) -> None:
    """A second column "gloss" becomes "gloss 2", so that each can be named and ticked."""
    text = headings.get(column, "")
    if any(j < column and other == text for j, other in headings.items()):
        numbered = (f"{text} {number}" for number in itertools.count(2))
        headings[column] = next(each for each in numbered if each not in headings.values())


def _check_size(count: int) -> None:
    if count > MAX_RUNS_IN_A_STUDY:
        raise ValueError(f"A study holds at most {MAX_RUNS_IN_A_STUDY:,} runs, not {count:,}.")


def with_ticks_of(earlier: RunTable, table: RunTable, f: Formulation) -> RunTable:
    """A sheet that comes back, with the same runs left out as before."""
    left_out = left_out_numbers(earlier, f)
    runs = [
        replace(run, left_out=number in left_out)
        for number, run in zip(run_numbers(table, f), table.runs, strict=True)
    ]
    return replace(table, runs=tuple(runs), instructions=earlier.instructions)


def with_empty_runs(table: RunTable, f: Formulation, count: int) -> RunTable:
    """The table with more rows, each of which has only its number."""
    _check_size(len(table.runs) + count)
    numbers = [int(number) for number in run_numbers(table, f) if number.isdecimal()]
    first = max([len(table.runs), *numbers]) + 1
    place = _run_column(table, f)
    runs = [
        Run(tuple(str(number) if j == place else "" for j in range(len(table.headings))))
        for number in range(first, first + count)
    ]
    return replace(table, runs=(*table.runs, *runs))


def with_pasted(table: RunTable, f: Formulation, row: int, column: int, text: str) -> RunTable:
    """The table with a block of cells from a spreadsheet, whose top left cell goes there."""
    name = "What was pasted"
    lines = split_fields(name, text, "\t")
    rows = {min(cells.values()).row: cells for cells in to_rows(name, lines, "\t")}
    numbers = NumberReader(name, list(rows.values()), None, None)
    block = [
        [_pasted(numbers, rows.get(i, {}).get(j)) for j in range(1, max(len(line), 1) + 1)]
        for i, line in enumerate(lines, 1)
    ]
    if block and _are_headings(block[0], table.headings[column:]):
        del block[0]
    width = max(map(len, block), default=0)
    room = len(table.headings) - column
    if width > room:
        raise ValueError(
            f"You pasted {width} columns, but from {table.headings[column]!r} on the table has "
            f"{room}. Paste further to the left, or add a response first."
        )
    table = with_empty_runs(table, f, max(row + len(block) - len(table.runs), 0))
    runs = list(table.runs)
    for position, texts in enumerate(block, row):
        cells = runs[position].cells
        filled = (*cells[:column], *texts, *cells[column + len(texts) :])
        runs[position] = replace(runs[position], cells=filled)
    return replace(table, runs=tuple(runs))


def _are_headings(texts: Sequence[str], headings: Sequence[str]) -> bool:
    """Whether a pasted line repeats the headings under which it would go."""
    return list(map(key, texts)) == list(map(key, headings[: len(texts)]))


def _pasted(numbers: NumberReader, cell: Cell | None) -> str:
    """A number that stays in doubt is kept as it is, and its box is marked later."""
    if cell is None:
        return ""
    return if_possible(text_for_page, numbers, cell) or cell.text


def with_new_runs(
    table: RunTable,
    earlier: pd.DataFrame,
    positions: Sequence[int],
    kept: Sequence[int],
    new: Any,
    f: Formulation,
    weighing: Weighing,
    repeats: int | None = None,
) -> RunTable:
    """The table, followed by some runs or by `repeats` batches of a recipe.

    `earlier` are its runs as they were read, from those `positions`. They keep their numbers, their
    order and their amounts as weighed. The `kept` columns stay as they were typed.
    """
    with blaming_the_balance():
        sheet = lay_out_run_sheet(
            new,
            responses=(),
            rng=len(positions),
            formulation=f,
            runs=repeats,
            after=earlier,
            **weighing.options(),
        )
    laid_out = _from_sheet(f, sheet)
    _check_size(len(laid_out.runs))
    role = bookkeeping_heading("role", f.names)
    new_role = laid_out.headings.index(role)
    old_role = column_headed(table, role)
    headings = (*laid_out.headings, *(table.headings[j] for j in kept))
    runs = _unread_runs(table, positions, headings, f)
    for position, run in zip(positions, laid_out.runs, strict=False):
        old = table.runs[position]
        cells = [*run.cells, *(old.cells[j] for j in kept)]
        cells[new_role] = ALREADY_MADE if old_role is None else old.cells[old_role]
        runs[position] = replace(old, cells=tuple(cells))
    so_far = tuple(runs[position] for position in sorted(runs))
    longer = RunTable(headings, so_far, laid_out.instructions)
    added = [run.cells + ("",) * len(kept) for run in laid_out.runs[len(positions) :]]
    if repeats:  # a random order means nothing among batches of one recipe
        column = headings.index(bookkeeping_heading("run", f.names))
        numbers = sorted((cells[column] for cells in added), key=int)
        added = [with_value(cells, (column,), n) for cells, n in zip(added, numbers, strict=True)]
    return _followed_by(longer, added, f)


def _unread_runs(
    table: RunTable, read: Sequence[int], headings: Sequence[str], f: Formulation
) -> dict[int, Run]:
    """By position, the other rows that hold more than a number, under the new headings."""
    number = _run_column(table, f)
    sources = [column_headed(table, tidy(heading)) for heading in headings]
    sources[headings.index(bookkeeping_heading("run", f.names))] = number
    claims = claims_by_name(page_table(RunTable(table.headings)).headings, f, ())
    for name, own in claims_by_name(page_table(RunTable(tuple(headings))).headings, f, ()).items():
        sources[own[0].cell.column - 1] = claims[name][0].cell.column - 1
    runs = {}
    for position in set(range(len(table.runs))).difference(read):
        run = table.runs[position]
        if any(text.strip() for j, text in enumerate(run.cells) if j != number):
            cells = tuple("" if j is None else run.cells[j] for j in sources)
            runs[position] = replace(run, cells=cells)
    return runs


def _followed_by(table: RunTable, rows: Sequence[tuple[str, ...]], f: Formulation) -> RunTable:
    """The new rows count on from every earlier one, even from one that could not be read."""
    column = table.headings.index(bookkeeping_heading("run", f.names))
    earlier = [int(number) for number in run_numbers(table, f) if number.isdecimal()]
    first = min(int(cells[column]) for cells in rows)
    shift = max(max(earlier, default=0) + 1 - first, 0)
    runs = [Run(with_value(cells, (column,), str(int(cells[column]) + shift))) for cells in rows]
    return replace(table, runs=(*table.runs, *runs))


def as_sheet(
    table: RunTable, f: Formulation, responses: Sequence[str], amounts: np.ndarray | None
) -> Sheet:
    """The table as a run sheet. With each row's `amounts` it shows their composition too."""
    entry_columns = [j for j in (column_headed(table, name) for name in responses) if j is not None]
    claims = claims_by_name(page_table(RunTable(table.headings)).headings, f, responses)
    texts = [variable.name for variable in f.domain.process if variable.is_text]
    writers = [_as_label_or_number] * len(table.headings)
    for j in entry_columns:
        writers[j] = _as_number
    for name, own in claims.items():
        for claim in own:
            writers[claim.cell.column - 1] = _as_label if name in texts else _as_number
    rows = [
        [write(text) for write, text in zip(writers, run.cells, strict=True)] for run in table.runs
    ]
    headings = list(table.headings)
    if amounts is not None:
        for heading, values in composition(f.region, amounts).items():
            headings.append(heading)
            for row, value in zip(rows, values.tolist(), strict=True):
                row.append(value)
    done = {
        position
        for position, run in enumerate(table.runs)
        if run.left_out or any(run.cells[j].strip() for j in entry_columns)
    }
    grey = ["Grey rows have their results, or are left out. Do not make them again."]
    return Sheet(
        "Runs",
        headings,
        rows,
        [*table.instructions, *(grey if done else [])],
        entry_columns=entry_columns,
        muted_rows=done,
        frozen_columns=2,
        entry_words=[word for pair in PAIRS for word in pair],
    )


def _as_label(text: str) -> str | float | None:
    return text.strip() or None


def _as_number(text: str) -> str | float | None:
    """A number, unless the text is none, could be two, or has a percent sign."""
    values = set(readings(page_cell(1, 1, text.strip())).values())
    return values.pop() if len(values) == 1 and "%" not in text else _as_label(text)


def _as_label_or_number(text: str) -> str | float | None:
    """A number only where that would be shown as it was typed: 007 and 1.10 may be labels."""
    value = _as_number(text)
    is_as_typed = isinstance(value, float) and write_number(value) == text.strip().replace(",", ".")
    return value if is_as_typed else _as_label(text)
