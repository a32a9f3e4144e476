"""Every way in which a study can change. Each gives a new state, and leaves the old one whole."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mixlab.io.tables.cells import key
from mixlab.project.boxes import name_in
from mixlab.project.confirmation import table_with_confirmation
from mixlab.project.entries import (
    NO_BLOCKS,
    ChoiceEntries,
    Component,
    Cost,
    FormulationEntries,
    Found,
    ModelEntries,
    Named,
    Property,
    Response,
    RunTable,
    State,
    Variable,
)
from mixlab.project.formulation import formulation_of
from mixlab.project.levels import with_levels_renamed
from mixlab.project.next_round import table_with_round
from mixlab.project.pasted_properties import with_pasted_properties
from mixlab.project.recipe import recipe_of, recipe_to_keep
from mixlab.project.records import Path, value_at, with_value
from mixlab.project.renaming import with_names_settled
from mixlab.project.runs import inputs_of, other_columns
from mixlab.project.table import (
    empty_table,
    planned_table,
    table_of,
    with_empty_runs,
    with_pasted,
)
from mixlab.project.weighing import weighing_of

_NEW_ROWS: dict[Path, Any] = {
    ("formulation", "components"): Component(),
    ("formulation", "variables"): Variable(),
    ("formulation", "properties"): Property(),
    ("responses",): Response(),
    ("wishes", "costs"): Cost(),
}
_EMPTY_RUNS = 8


def _with(state: State, path: Path, value: Any) -> State:
    return replace(state, entries=with_value(state.entries, path, value))


def _with_own_table(state: State) -> State:
    """The table as it is shown, which until now may have been the plan's."""
    return _with(state, ("table",), table_of(state))


def shown_at(state: State, path: Path) -> Any:
    """The entry in a box."""
    return value_at((_with_own_table(state) if path[0] == "table" else state).entries, path)


def set_entry(state: State, path: Path, value: str | bool) -> State:
    """Type in a box, choose in a menu, or set a tick."""
    if shown_at(state, path) == value:
        return state
    if path[0] == "table":
        state = _with_own_table(state)
    entries = with_value(state.entries, path, value)
    if path[-1] == "levels":
        entries = with_levels_renamed(state.entries, entries)
    return with_names_settled(replace(state, entries=entries))


def add_row(state: State, rows: Path) -> State:
    return _with(state, rows, (*value_at(state.entries, rows), _NEW_ROWS[rows]))


def remove_row(state: State, rows: Path, position: int) -> State:
    if rows[0] == "table":
        state = _with_own_table(state)
    present = value_at(state.entries, rows)
    value_at(present, (position,))
    return with_names_settled(_with(state, rows, (*present[:position], *present[position + 1 :])))


def clear_formulation(state: State) -> State:
    return _with(state, ("formulation",), FormulationEntries())


def ask_for_runs(state: State, runs: int) -> State:
    """Ask for the design by which that number of runs was found to be enough."""
    return _with(state, ("search",), replace(state.entries.search, runs=str(runs), aim="I"))


def take_plan(state: State, found: Found) -> State:
    """A search has ended. Its best design is chosen."""
    return replace(_with(state, ("choice", "position"), ""), plan=found)


def restore_plan(state: State) -> State:
    """Go back to the entries that the last search answered."""
    if state.plan is None:
        return state
    asked = state.plan.asked
    entries = replace(state.entries, formulation=asked.formulation, search=asked.search)
    return replace(state, entries=entries)


def open_plan(state: State, found: Found) -> State:
    """A saved design is whole as it is, so no runs are added to it."""
    return restore_plan(replace(_with(state, ("choice",), ChoiceEntries()), plan=found))


def use_plan(state: State) -> State:
    """Put the plan's runs in place of the table."""
    return take_table(state, planned_table(state))


def take_table(state: State, table: RunTable) -> State:
    return _with(state, ("table",), table)


def start_table(state: State) -> State:
    """An empty table, for runs that were planned elsewhere."""
    f = formulation_of(state.entries.formulation)
    unit = weighing_of(f, state.entries.batch).unit
    return take_table(state, with_empty_runs(empty_table(f, unit), f, _EMPTY_RUNS))


def add_run(state: State) -> State:
    f = formulation_of(state.entries.formulation)
    return take_table(state, with_empty_runs(table_of(state), f, 1))


def paste(state: State, row: int, column: int, text: str) -> State:
    f = formulation_of(state.entries.formulation)
    return take_table(state, with_pasted(table_of(state), f, row, column, text))


def paste_properties(state: State, row: int, column: int, text: str) -> State:
    pasted = with_pasted_properties(state.entries.formulation, row, column, text)
    return with_names_settled(_with(state, ("formulation",), pasted))


def use_column(state: State, heading: str, is_response: bool) -> State:
    """Make a column of the table a response, or let it be a note again. Its cells stay."""
    f, table, responses, _ = inputs_of(state)
    state = take_table(state, table)
    rows = [row for row in state.entries.responses if name_in(row)]
    others = [row for row in rows if not _is_called(row, heading)]
    if not is_response:
        return _with(state, ("responses",), tuple(others))
    if len(others) < len(rows):
        return state
    columns = {column.heading: column for column in other_columns(f, table, responses)}
    if heading not in columns:
        raise ValueError(f"The table has no column {heading!r} that could be a response.")
    kind = "yes/no" if columns[heading].content == "yes/no" else "number"
    response = Response(heading, heading, ModelEntries(kind))
    return _with(state, ("responses",), (*rows, response))


def _is_called(row: Named, heading: str) -> bool:
    name = name_in(row)
    return name == heading or (len(name) > 1 and key(name) == key(heading))


def _with_longer_table(state: State, longer: Callable[[State], RunTable]) -> State:
    """Whatever column gave the blocks, the longer table has its own."""
    state = take_table(state, longer(state))
    if state.entries.reading.blocks == NO_BLOCKS:
        return state
    return _with(state, ("reading", "blocks"), "")


def add_confirmation(state: State) -> State:
    """From now on this is the study's recipe, for as long as what decides it stays the same."""
    longer = _with_longer_table(state, table_with_confirmation)
    return replace(longer, recipe=recipe_to_keep(recipe_of(state), longer.entries))


def take_round(state: State, found: Found) -> State:
    return replace(state, round=found)


def add_round(state: State) -> State:
    return replace(_with_longer_table(state, table_with_round), round=None)
