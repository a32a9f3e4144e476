"""What the table of runs says: the blends, the blocks, each response, and what is left over."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.columns import BLOCK
from mixlab.common.errors import InputError, listing, warn
from mixlab.design.run_sheet import CONFIRMATION, bookkeeping_heading
from mixlab.io.runs.layout import RunColumns, find_run_columns, holds_labels
from mixlab.io.runs.results import read_results
from mixlab.io.runs.rows import column_cells, find_runs
from mixlab.io.runs.settings import block_labels
from mixlab.io.runs.sheets import runs_in
from mixlab.io.tables.cells import (
    Cell,
    Row,
    is_missing,
    is_number,
    key,
    without_spread,
)
from mixlab.io.tables.table import row_number
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import fault
from mixlab.project.cells import PageTable, box_of, page_cell, page_table, table_of_rows
from mixlab.project.derived import Outcome, Unfinished, derived, if_possible
from mixlab.project.entries import NO_BLOCKS, ReadingEntries, RunTable, State
from mixlab.project.formulation import formulation_of
from mixlab.project.notes import CAUTION, PLAIN, Note
from mixlab.project.plan import plan_of
from mixlab.project.responses import responses_of
from mixlab.project.table import column_headed, table_of, with_new_runs
from mixlab.project.weighing import Weighing
from mixlab.runs.blocks import block_columns
from mixlab.runs.labels import counted_from_one
from mixlab.runs.made import coded_runs
from mixlab.runs.yes_no import is_yes_no_word

SAME_RUN = 0.03  # share of each range; weighing and the balance's steps leave this much
_ROUNDING = 1e-9
# An exponent is part of the number, and a unit such as m2/g may hold digits.
_WITH_UNIT = re.compile(r"(?P<number>.*?\d) ?(?P<unit>(?![eE][-+]?\d)[^\W\d_][^\s±]*|°\S*)")


class Column(NamedTuple):
    """A column that holds neither amounts nor settings nor the sheet's own bookkeeping."""

    position: int
    heading: str
    content: str  # "numbers", "yes/no", "text" or "nothing"
    example: str


@dataclass(frozen=True)
class RunsToFit:
    """All that one response's fit depends on. Two are equal if they give the same fit."""

    f: Formulation
    name: str
    blocks: str | None
    cells: str
    data: pd.DataFrame = field(compare=False)


@dataclass(frozen=True, eq=False)
class Results:
    """The runs that are not left out. `frame` has a row for each, from those `positions`."""

    f: Formulation
    frame: pd.DataFrame
    positions: list[int]
    responses: tuple[str, ...]
    unreadable: dict[str, Exception]
    blocks: str | None  # the column of `frame`
    blocks_heading: str  # where that came from
    is_confirmation: np.ndarray
    fit_confirmations: bool

    @cached_property
    def data(self) -> pd.DataFrame:
        """The runs that the models are fitted to."""
        return self.frame if self.fit_confirmations else self.frame[~self.is_confirmation]

    @cached_property
    def is_waiting(self) -> np.ndarray:
        """Which runs of `frame` have no result at all."""
        return self.frame[list(self.responses)].isna().all(axis=1).to_numpy()

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """What two readings have in common if they differ only in notes."""
        used = [*self.f.names, *self.responses, *filter(None, [self.blocks])]
        values = self.frame[used].to_numpy(object).tolist()
        return repr(values), self.is_confirmation.tobytes(), self.fit_confirmations


@derived
def runs_to_fit(results: Results, name: str, sizes: tuple[str, ...]) -> RunsToFit:
    """Without the other responses, unless they give its `sizes`: its trials or its weights."""
    needed = {key(name), *map(key, sizes)}
    others = [each for each in results.responses if key(each) not in needed]
    data = results.data.drop(columns=others)
    order = [data.attrs.get("order", {}).get(label, 0) for label in data.index]
    cells = repr([list(data), data.index.tolist(), order, data.to_numpy(object).tolist()])
    return RunsToFit(results.f, name, results.blocks, cells, data)


def inputs_of(state: State) -> tuple[Formulation, RunTable, tuple[str, ...], ReadingEntries]:
    """The inputs of `read`."""
    entries = state.entries
    f = formulation_of(entries.formulation)
    return f, table_of(state), tuple(responses_of(entries)), entries.reading


def results_of(state: State) -> Results:
    return read(*inputs_of(state))


@derived
def columns_of(f: Formulation, table: RunTable, responses: tuple[str, ...]) -> RunColumns:
    headings = [table.headings[j] for j in _response_columns(table, responses).values()]
    return find_run_columns(page_table(RunTable(table.headings)), f, headings)


def _response_columns(table: RunTable, responses: tuple[str, ...]) -> dict[str, int]:
    found = {name: column_headed(table, name) for name in responses}
    return {name: position for name, position in found.items() if position is not None}


@derived
def other_columns(f: Formulation, table: RunTable, responses: tuple[str, ...]) -> list[Column]:
    """The columns that are responses or could be, and those of notes."""
    columns = columns_of(f, table, responses)
    own_blocks = columns.block if columns.is_own else None
    page = page_table(table)
    return [_described(page, heading) for heading in columns.others if heading != own_blocks]


def _described(page: PageTable, heading: Cell) -> Column:
    filled = [cell for cell in column_cells(page.rows, heading) if not is_missing(cell)]
    numbers = sum(is_number(without_spread(_split_unit(cell)[0])) for cell in filled)
    words = sum(is_yes_no_word(cell.text) for cell in filled)
    content = "text" if filled else "nothing"
    if 2 * numbers > len(filled):
        content = "numbers"
    elif 2 * words > len(filled):
        content = "yes/no"
    return Column(heading.column - 1, heading.text, content, filled[0].text if filled else "")


def notes_on_columns(state: State) -> list[Note]:
    """Which column gives the blocks, and which are ignored."""
    f, table, responses, _ = inputs_of(state)
    results = results_of(state)
    used = set(_response_columns(table, responses).values())
    counts = [
        text for row in state.entries.responses for text in (row.model.trials, row.model.weights)
    ]
    in_use = {key(text) for text in (results.blocks_heading, *counts)}
    ignored = [
        column
        for column in other_columns(f, table, responses)
        if column.position not in used and key(column.heading) not in in_use
    ]
    measured = [column.heading for column in ignored if _looks_measured(column)]
    rest = [column.heading for column in ignored if column.heading not in measured]
    notes = []
    if measured:
        text = f"Ignored until ticked as a response: {listing(map(repr, measured), len(measured))}."
        notes.append(Note(CAUTION, text))
    if rest:
        notes.append(
            Note(
                PLAIN,
                f"Kept as notes, and otherwise ignored: {listing(map(repr, rest), len(rest))}.",
            )
        )
    count = results.data[results.blocks].nunique() if results.blocks else 0
    if count > 1:
        notes.append(
            Note(PLAIN, f"The models allow for the {count} blocks in {results.blocks_heading!r}.")
        )
    return notes


def _looks_measured(column: Column) -> bool:
    is_label = holds_labels(Cell(1, 1, column.heading)) and key(column.heading) != "time"
    return column.content in ("numbers", "yes/no") and not is_label


@derived
def read(
    f: Formulation, table: RunTable, responses: tuple[str, ...], reading: ReadingEntries
) -> Results:
    """A response that cannot be read is set aside with its error. Any other error is raised."""
    left_out = {position for position, run in enumerate(table.runs) if run.left_out}
    page = page_table(table, skipped=left_out)
    columns = columns_of(f, table, responses)
    frame, rows = _blends(page, f, columns, reading.check_amounts)
    places = _response_columns(table, responses)
    sheet_blocks = frame.pop(BLOCK) if BLOCK in frame and BLOCK not in f.names else None
    unreadable = {}
    for name, position in places.items():
        outcome = _response(page, rows, page.headings[position + 1])
        frame[name] = np.nan if outcome.error else outcome.value
        if outcome.error:
            unreadable[name] = outcome.error
        for message in outcome.warnings:
            warn(message)
    spare = [
        page.headings[column.position + 1]
        for column in other_columns(f, table, responses)
        if column.position not in places.values()
    ]
    for other in spare:
        if other.text not in frame:
            frame[other.text] = _notes(page, other, column_cells(rows, other))
    heading = _blocks_heading(reading.blocks, frame, spare, columns, sheet_blocks is not None)
    blocks = None
    if heading is not None:
        blocks = bookkeeping_heading(BLOCK, [*f.names, *responses])
        frame = frame.drop(columns=[heading.text], errors="ignore")
        frame[blocks] = _block_labels(page, rows, heading)
    positions = [row_number(row) - 1 for row in rows]
    return Results(
        f,
        frame,
        positions,
        responses,
        unreadable,
        blocks,
        heading.text if heading else "",
        _confirmations(table, f)[positions],
        reading.fit_confirmations,
    )


def _confirmations(table: RunTable, f: Formulation) -> np.ndarray:
    role = column_headed(table, bookkeeping_heading("role", f.names))
    roles = ["" if role is None else key(run.cells[role]) for run in table.runs]
    return np.array([each == CONFIRMATION for each in roles], bool)


def _blends(
    page: PageTable, f: Formulation, columns: RunColumns, check: bool
) -> tuple[pd.DataFrame, list[Row]]:
    """The amounts, the settings and any blocks of the sheet's own; and the rows that hold them."""
    rows = find_runs(page, columns)
    if not rows:
        raise Unfinished(
            "The table has no runs yet. Type or paste them, or upload a sheet.", "results"
        )
    numeric = [heading for headings in columns.amounts for heading in headings]
    numeric += [columns.settings[each.name] for each in f.domain.process if not each.is_text]
    for heading in numeric:
        for cell in column_cells(rows, heading):
            page.number_in(cell)
    # Left without the other columns, the reader cannot take a response for the blocks.
    others = {heading.column for heading in columns.others}
    if columns.block and columns.is_own:
        others.discard(columns.block.column)
    headings = {j: cell for j, cell in page.headings.items() if j not in others}
    bare = table_of_rows(headings, [{j: row[j] for j in row if j in headings} for row in rows])
    read_rows = set(map(row_number, find_runs(bare, find_run_columns(bare, f, ()))))
    for row in rows:
        if row_number(row) not in read_rows:
            empty = page_cell(row_number(row), numeric[0].column, "")
            raise page.error(empty, "this run has no amounts. Type them, or leave the run out.")
    try:
        return runs_in(bare, f, (), check), rows
    except InputError as error:
        if error.positions is None:
            raise
        odd = [rows[position] for position in error.positions]
        cells = [cell for heading in columns.amounts[0] for cell in column_cells(odd, heading)]
        raise fault(error.message, *map(box_of, cells)) from None


def _response(page: PageTable, rows: list[Row], heading: Cell) -> Outcome[Any]:
    def values() -> Any:
        cells = _without_unit(page, heading, column_cells(rows, heading))
        words = sum(is_yes_no_word(cell.text) for cell in cells)
        if 2 * words <= sum(not is_missing(cell) for cell in cells):
            for cell in cells:
                if not is_yes_no_word(cell.text) or words == 1:
                    own.number_in(without_spread(cell))
        return read_results(own, heading, cells, is_response=True, check=True)

    # Its own cells alone say which decimal mark it has, once their units are gone.
    numbers = [{heading.column: _split_unit(cell)[0]} for cell in column_cells(rows, heading)]
    own = table_of_rows(page.headings, numbers)
    return Outcome.of(values)


def _split_unit(cell: Cell) -> tuple[Cell, str]:
    """A result without the unit that follows it, and that unit.

    >>> [_split_unit(Cell(1, 1, text))[1] for text in ("1196 cP", "2.5m2/g", "1e3", "2O.5")]
    ['cP', 'm2/g', '', '']
    """
    match = _WITH_UNIT.fullmatch(cell.text)
    if match is None or re.search(r"[.,]\d|^[OoIl]\d*$", match["unit"]):
        return cell, ""  # a letter among the digits is a slip
    number = page_cell(cell.row, cell.column, match["number"])
    return (number, match["unit"]) if is_number(without_spread(number)) else (cell, "")


def _without_unit(page: PageTable, heading: Cell, cells: list[Cell]) -> list[Cell]:
    """A unit counts if the heading names it, or if most results have it. No other may stand."""
    split = list(map(_split_unit, cells))
    units = Counter(unit for _, unit in split if unit)
    if not units:
        return cells
    unit, count = units.most_common(1)[0]
    in_heading = re.search(rf"(?<!\w){re.escape(unit)}(?!\w)", heading.text)
    is_usual = in_heading or 2 * count > sum(not is_missing(cell) for cell in cells)
    for cell, (_, own) in zip(cells, split, strict=True):
        if own and (own != unit or not is_usual):
            others = f"are in {unit}" if is_usual else "have no unit"
            raise page.error(cell, f"{cell.text!r} is in {own}, but the other results {others}.")
    return [number for number, _ in split]


def _notes(page: PageTable, heading: Cell, cells: list[Cell]) -> Any:
    """A column that is no response: numbers if it plainly holds them, and otherwise text."""
    values = if_possible(read_results, page, heading, cells, is_response=False, check=False)
    return [cell.text or None for cell in cells] if values is None else values


def _blocks_heading(
    chosen: str, frame: pd.DataFrame, spare: list[Cell], columns: RunColumns, has_own: bool
) -> Cell | None:
    """The column that the user chose, or else the likeliest by its heading."""
    if chosen == NO_BLOCKS:
        return None
    by_text = {heading.text: heading for heading in spare}
    if chosen in by_text:
        return by_text[chosen]
    if has_own:
        return columns.block
    likely = block_columns(frame[[name for name in by_text if name in frame]], ())
    varied = [name for name in likely if frame[name].nunique() > 1]
    return by_text[varied[0]] if varied else None


def _block_labels(page: PageTable, rows: list[Row], heading: Cell) -> list[int] | list[str]:
    cells = column_cells(rows, heading)
    for cell in filter(is_missing, cells):
        raise page.error(cell, "this run has no block. Type it in every row.")
    return block_labels([cell.text for cell in cells])


def every_run(state: State) -> Results:
    """The table as read with no doubt about its amounts, and with any left-out run that can be."""
    f, table, responses, reading = inputs_of(state)
    # A sheet keeps its own column of blocks, even if the models are not to use it.
    blocks = "" if reading.blocks == NO_BLOCKS else reading.blocks
    reading = ReadingEntries(blocks, check_amounts=False)
    whole = replace(table, runs=tuple(replace(run, left_out=False) for run in table.runs))
    return if_possible(read, f, whole, responses, reading) or read(f, table, responses, reading)


def amounts_in(state: State) -> np.ndarray | None:
    """Each row's blend, or None unless every row can be read."""
    results = if_possible(every_run, state)
    if results is None or len(results.positions) < len(table_of(state).runs):
        return None
    return results.frame[list(results.f.region.names)].to_numpy(float)


def holds_plan(state: State) -> bool:
    """Whether most of the present plan's runs stand in the table, under their own numbers."""
    plan = if_possible(plan_of, state)
    results = if_possible(every_run, state)
    if plan is None or results is None:
        return False
    f = results.f
    coded = if_possible(coded_runs, f, results.frame[list(f.names)])
    if coded is None:
        return False
    made = pd.DataFrame(coded[0], results.frame.index)
    same_numbers = made.reindex(counted_from_one(len(plan.design))).to_numpy()
    is_near = np.abs(same_numbers - plan.design.coded) <= SAME_RUN * f.domain.spans + _ROUNDING
    return bool(is_near.all(axis=1).mean() > 0.5)


def table_after(state: State, new: Any, weighing: Weighing, repeats: int | None = None) -> RunTable:
    """The study's table, followed by some runs or by `repeats` batches of a recipe."""
    f, table, responses, _ = inputs_of(state)
    results = every_run(state)
    earlier = results.frame[[*f.names, *filter(None, [results.blocks])]]
    # A column that is headed as blocks gives way to the sheet's own.
    gives_way = block_columns({results.blocks_heading: results.frame.get(results.blocks)}, ())
    others = other_columns(f, table, responses)
    kept = [column.position for column in others if column.heading not in gives_way]
    return with_new_runs(table, earlier, results.positions, kept, new, f, weighing, repeats)
