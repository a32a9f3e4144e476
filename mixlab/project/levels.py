"""Carry the new name of a text level into the runs and the entries that used the old one."""

from dataclasses import replace

from mixlab.common.errors import warn
from mixlab.io.formulation.lists import read_levels
from mixlab.io.tables.cells import key
from mixlab.project.derived import if_possible
from mixlab.project.entries import Entries, Variable
from mixlab.project.records import value_at, with_value
from mixlab.project.table import column_headed

_HELD = (("map", "held"), ("wishes", "held"))


def with_levels_renamed(earlier: Entries, entries: Entries) -> Entries:
    """A level is renamed if a new word takes its place in a list that is otherwise as long."""
    pairs = zip(earlier.formulation.variables, entries.formulation.variables, strict=True)
    for before, after in pairs:
        for old, new in _renamed_levels(before, after):
            entries = _with_new_level(entries, after.known_as, old, new)
    return entries


def _renamed_levels(before: Variable, after: Variable) -> list[tuple[str, str]]:
    olds = if_possible(read_levels, before.levels) or []
    news = if_possible(read_levels, after.levels) or []
    is_text = all(isinstance(level, str) for level in [*olds, *news])
    if not is_text or len(olds) != len(news) or len(set(news)) < len(news):
        return []
    pairs = zip(olds, news, strict=True)
    return [(old, new) for old, new in pairs if old not in news and new not in olds]


def _with_new_level(entries: Entries, name: str, old: str, new: str) -> Entries:
    for boxes in _HELD:
        if value_at(entries, (*boxes, name)) == old:
            entries = with_value(entries, (*boxes, name), new)
    table = entries.table
    column = column_headed(table, name)
    if column is None:
        return entries
    runs = tuple(
        with_value(run, ("cells", column), new) if key(run.cells[column]) == key(old) else run
        for run in table.runs
    )
    if runs != table.runs:
        warn(f"The runs that had {old!r} now have {new!r}. If that is another thing, press Undo.")
    return replace(entries, table=replace(table, runs=runs))
