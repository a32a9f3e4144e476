"""Carry a new name into every entry and every stored result that used the old one."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mixlab.design.run_sheet import BOOKKEEPING, bookkeeping_heading
from mixlab.io.formulation.expressions import with_new_name
from mixlab.io.runs.headings import Matcher
from mixlab.io.tables.cells import Cell, is_unit, key, tidy
from mixlab.project.boxes import name_in, write_name
from mixlab.project.derived import if_possible
from mixlab.project.entries import BLEND, SEARCHES, Entries, Found, Named, State, TextByName
from mixlab.project.formulation import formulation_of
from mixlab.project.plan import result_in
from mixlab.project.records import Path, value_at, with_value
from mixlab.project.table import column_headed

_COMPONENTS = ("formulation", "components")
_VARIABLES = ("formulation", "variables")
# Within each of these groups, no two rows may have one name.
_PARTS: tuple[Path, ...] = (_COMPONENTS, _VARIABLES, ("formulation", "properties"))
_RESPONSES: tuple[Path, ...] = (("responses",),)
_HARD_TO_CHANGE = ("search", "blocking", "hard_to_change")
_ANY = -1  # in a path, every row
# Where a component, a process variable or a property is named: within text, as the whole text, or
# as a key.
_EXPRESSIONS: tuple[Path, ...] = (
    ("formulation", "constraints"),
    ("wishes", "constraints"),
    ("wishes", "costs", _ANY, "expression"),
)
_CHOICES: tuple[Path, ...] = (
    ("formulation", "model_order", _ANY),
    ("batch", "dose"),
    ("map", "components", _ANY),
)
_KEYS: tuple[Path, ...] = (
    ("formulation", "properties", _ANY, "values"),
    ("wanted",),
    ("batch", "resolutions"),
    ("map", "held"),
    ("wishes", "held"),
    ("safety", "tolerances"),
)
# Where a column of the table is chosen, which may be that of a response.
_COLUMN_CHOICES: tuple[Path, ...] = (
    ("responses", _ANY, "model", "trials"),
    ("responses", _ANY, "model", "weights"),
)
# A level in brackets and the name of a function may be spelt like a component.
_NO_NAME_IN_A_TERM = re.compile(r"(`[^`]+`)|\[[^\]]*\]|\b(?:log|sqrt)(?=\()")
_CARRIES = re.compile(r"(?i)\bcarries\b")


def with_names_settled(state: State) -> State:
    """Let each row be known by the name typed in it, where that name is free."""
    for group in (_PARTS, _RESPONSES):
        for box in _row_paths(state.entries, group):
            state = _settled(state, group, box)
    return state


def _row_paths(entries: Entries, group: Sequence[Path]) -> list[Path]:
    return [box for rows in group for box in _expanded(entries, (*rows, _ANY))]


def _rows(entries: Entries, group: Sequence[Path]) -> list[Named]:
    return [row for rows in group for row in value_at(entries, rows)]


def _known_names(entries: Entries, group: Sequence[Path]) -> list[str]:
    return [row.known_as for row in _rows(entries, group) if row.known_as]


def _spelling(name: str, group: Sequence[Path]) -> str:
    """What two names have in common if they clash. A response's letter case does not count."""
    return key(name) if group is _RESPONSES else name


def _settled(state: State, group: Sequence[Path], box: Path) -> State:
    row = value_at(state.entries, box)
    old = row.known_as
    new = name_in(row)
    if new == old or not _is_usable(state.entries, group, box):
        return state
    settled = _with_name_given_up(state, group, box)
    if not old:
        return replace(settled, entries=with_value(settled.entries, (*box, "known_as"), new))
    if group is _PARTS and _would_lose_a_column(settled.entries, old, new):
        return state
    settled = _renamed_everywhere(settled, group, old, new)
    return settled if _has_whole_results(settled) else state


def _is_usable(entries: Entries, group: Sequence[Path], box: Path) -> bool:
    """Whether the name typed in that row is its alone, and means nothing else."""
    name = name_in(value_at(entries, box))
    typed = [_spelling(name_in(row), group) for row in _rows(entries, group)]
    if not name or "`" in name or typed.count(_spelling(name, group)) > 1:
        return False
    if group is _PARTS:
        return name != BLEND or box[:-1] != _VARIABLES
    dosed = _known_names(entries, (_COMPONENTS, _VARIABLES))
    claim = Matcher(dosed).claim(Cell(1, 1, tidy(name)))
    heads_amounts = claim is not None and (not claim.unit or name in entries.table.headings)
    is_bookkeeping = key(name) in (bookkeeping_heading(word, dosed) for word in BOOKKEEPING)
    return not heads_amounts and not is_bookkeeping


def _with_name_given_up(state: State, group: Sequence[Path], box: Path) -> State:
    """Another row may still be known by the name in this one, as when two are being swapped."""
    wanted = _spelling(name_in(value_at(state.entries, box)), group)
    for other in _row_paths(state.entries, group):
        known = value_at(state.entries, other).known_as
        if other != box and _spelling(known, group) == wanted:
            spare = f"former {known}"
            while spare in _known_names(state.entries, group):
                spare = f"former {spare}"
            return _renamed_everywhere(state, group, known, spare)
    return state


def _heads_another_column(entries: Entries, old: str, new: str) -> bool:
    """Whether the new name would be read from a column that the old one is not."""
    dosed = _known_names(entries, (_COMPONENTS, _VARIABLES))
    before = Matcher(dosed)
    after = Matcher([new])
    bookkeeping = [bookkeeping_heading(word, dosed) for word in BOOKKEEPING]
    for heading in entries.table.headings:
        cell = Cell(1, 1, tidy(heading))
        claim = after.claim(cell)
        is_free = heading not in bookkeeping and before.claim(cell) is None
        if is_free and claim is not None and not claim.doubt:
            return True
    return False


def _would_lose_a_column(entries: Entries, old: str, new: str) -> bool:
    """Whether amounts or settings under the old name would give way to another column."""
    table = entries.table
    renamed = _with_new_headings(entries, old, new)
    own = [j for j, heading in enumerate(table.headings) if heading != renamed[j]]
    is_filled = any(run.cells[j].strip() for run in table.runs for j in own)
    return is_filled and _heads_another_column(entries, old, new)


def _has_whole_results(state: State) -> bool:
    """A name that a formulation refuses would leave a saved search that no file can give back."""
    for found in _results_in(state).values():
        f = if_possible(formulation_of, found.asked.formulation)
        if f is None or (found is state.plan and if_possible(result_in, f, found.record) is None):
            return False
    return True


def _results_in(state: State) -> dict[str, Found]:
    return {name: getattr(state, name) for name in SEARCHES if getattr(state, name)}


def _renamed_everywhere(state: State, group: Sequence[Path], old: str, new: str) -> State:
    results = {
        name: _renamed_result(found, group, old, new) for name, found in _results_in(state).items()
    }
    return State(_renamed(state.entries, group, old, new), **results)


def _renamed_result(found: Found, group: Sequence[Path], old: str, new: str) -> Found:
    names = _known_names(found.asked, group)
    if old not in names or new in names:
        return found
    is_variable = group is _PARTS and old in _known_names(found.asked, (_VARIABLES,))

    def with_hard_name(part: dict[str, Any]) -> dict[str, Any]:
        hard = part.get("hard_to_change")
        if is_variable and isinstance(hard, list):
            part["hard_to_change"] = [new if name == old else name for name in hard]
        return part

    asked = _renamed(found.asked, group, old, new)
    for box in _row_paths(asked, group):
        if value_at(asked, box).known_as == new:
            asked = with_value(asked, (*box, "name"), write_name(new))
    record = json.dumps(json.loads(found.record, object_hook=with_hard_name))
    return replace(found, asked=asked, record=record)


def _renamed(entries: Entries, group: Sequence[Path], old: str, new: str) -> Entries:
    if group is _PARTS:
        entries = _with_new_part(entries, _known_names(entries, group), old, new)
    else:
        entries = _with_new_response(entries, old, new)
    for box in _row_paths(entries, group):
        if value_at(entries, box).known_as == old:
            entries = with_value(entries, (*box, "known_as"), new)
    return entries


def _with_new_response(entries: Entries, old: str, new: str) -> Entries:
    if entries.map.response == old:
        entries = with_value(entries, ("map", "response"), new)
    own = column_headed(entries.table, tidy(old))
    if own is None or column_headed(entries.table, tidy(new)) not in (None, own):
        return entries  # the response now means that other column
    for pattern in _COLUMN_CHOICES:
        for box in _expanded(entries, pattern):
            if key(value_at(entries, box)) == key(old):
                entries = with_value(entries, box, new)
    return with_value(entries, ("table", "headings", own), new)


def _with_new_part(entries: Entries, names: list[str], old: str, new: str) -> Entries:
    """The entries with a new name for a component, a process variable or a property."""

    def in_lines(text: str) -> str:
        return "\n".join(with_new_name(line, names, old, new) for line in text.split("\n"))

    def in_choice(name: str) -> str:
        return new if name == old else name

    def in_keys(keyed: Any) -> Any:
        if isinstance(keyed, frozenset):
            return frozenset(map(in_choice, keyed - {new}))
        return TextByName({in_choice(name): text for name, text in keyed.items() if name != new})

    def in_terms(text: str) -> str:
        pieces = []
        start = 0
        for match in _NO_NAME_IN_A_TERM.finditer(text):
            if not match[1]:
                pieces += [in_lines(text[start : match.start()]), match[0]]
                start = match.end()
        return "".join([*pieces, in_lines(text[start:])])

    def in_tolerance(text: str) -> str:
        carries = _CARRIES.search(text)
        return text[: carries.end()] + in_lines(text[carries.end() :]) if carries else text

    changes: list[tuple[Sequence[Path], Any]] = [
        (_EXPRESSIONS, in_lines),
        (_CHOICES, in_choice),
        (_KEYS, in_keys),
        ([("formulation", "terms")], in_terms),
        (
            [("responses", _ANY, "model", "unticked_terms")],
            lambda terms: frozenset(map(in_terms, terms)),
        ),
        ([("formulation", "components", _ANY, "tolerance")], in_tolerance),
        ([("safety", "tolerances", _ANY)], in_tolerance),
    ]
    if old in _known_names(entries, (_VARIABLES,)):
        changes.append(([_HARD_TO_CHANGE], in_keys))
    for patterns, change in changes:
        for pattern in patterns:
            for box in list(_expanded(entries, pattern)):
                entries = with_value(entries, box, change(value_at(entries, box)))
    if _heads_another_column(entries, old, new):
        return entries  # the name now means that column
    return with_value(entries, ("table", "headings"), _with_new_headings(entries, old, new))


def _with_new_headings(entries: Entries, old: str, new: str) -> tuple[str, ...]:
    """Each heading that holds the amounts or the settings keeps its unit and its other words."""
    dosed = _known_names(entries, (_COMPONENTS, _VARIABLES))
    matcher = Matcher(dosed)
    responses = set(map(key, _known_names(entries, _RESPONSES)))
    # The sheet's own columns give way to a name such as "order".
    renamed = [new if name == old else name for name in dosed]
    bookkeeping = {
        bookkeeping_heading(word, dosed): bookkeeping_heading(word, renamed) for word in BOOKKEEPING
    }
    headings = []
    for heading in entries.table.headings:
        claim = matcher.claim(Cell(1, 1, tidy(heading)))
        if heading in bookkeeping:
            headings.append(bookkeeping[heading])
        elif claim is None or claim.name != old or key(heading) in responses:
            headings.append(heading)
        elif claim.strength.is_marked or (claim.unit and not is_unit(claim.unit)):
            pattern = re.escape(old).replace(r"\ ", "[ _]")
            headings.append(re.sub(pattern, lambda _: new, heading, count=1, flags=re.IGNORECASE))
        else:
            headings.append(f"{new} ({claim.unit})" if claim.unit else new)
    return tuple(headings)


def _expanded(entries: Entries, pattern: Path) -> Iterator[Path]:
    """The paths that a pattern stands for."""
    if _ANY not in pattern:
        yield pattern
        return
    place = pattern.index(_ANY)
    rows = value_at(entries, pattern[:place])
    for step in rows if isinstance(rows, TextByName) else range(len(rows)):
        yield (*pattern[:place], step, *pattern[place + 1 :])
