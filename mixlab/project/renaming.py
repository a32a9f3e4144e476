"""Carry a new name into every entry and every stored result that used the old one."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mixlab.io.formulation.expressions import with_new_name
from mixlab.io.runs.headings import Matcher
from mixlab.io.tables.cells import Cell, is_unit, key, tidy
from mixlab.project.boxes import name_in
from mixlab.project.entries import Entries, Found, Named, State, TextByName
from mixlab.project.records import Path, value_at, with_value

_ROWS: tuple[Path, ...] = (
    ("formulation", "components"),
    ("formulation", "variables"),
    ("formulation", "properties"),
)
_RESPONSES = ("responses",)
_ANY = -1  # in a path, every row
# Where a component, a process variable or a property is named: within text, as the whole text, or
# as a key.
_EXPRESSIONS: tuple[Path, ...] = (
    ("formulation", "constraints"),
    ("wishes", "constraints"),
    ("wishes", "costs", _ANY, "expression"),
)
_CHOICES: tuple[Path, ...] = (("batch", "dose"), ("map", "components", _ANY))
_KEYS: tuple[Path, ...] = (
    ("formulation", "properties", _ANY, "values"),
    ("search", "blocking", "hard_to_change"),
    ("batch", "resolutions"),
    ("map", "held"),
    ("wishes", "held"),
    ("safety", "tolerances"),
)
# A level in brackets and the name of a function may be spelt like a component.
_NO_NAME_IN_A_TERM = re.compile(r"(`[^`]+`)|\[[^\]]*\]|\b(?:log|sqrt)(?=\()")
_CARRIES = re.compile(r"(?i)\bcarries\b")


def with_names_settled(state: State) -> State:
    """Let each row be known by the name typed in it, where that name is free."""
    for _ in range(2):  # a name may come free in the first pass
        for group in (_ROWS, (_RESPONSES,)):
            for box in _row_paths(state.entries, group):
                state = _settled(state, group, box)
    return state


def _row_paths(entries: Entries, group: Sequence[Path]) -> list[Path]:
    return [box for rows in group for box in _expanded(entries, (*rows, _ANY))]


def _known_names(entries: Entries, group: Sequence[Path]) -> list[str]:
    rows: list[Named] = [value_at(entries, box) for box in _row_paths(entries, group)]
    return [row.known_as for row in rows if row.known_as]


def _settled(state: State, group: Sequence[Path], box: Path) -> State:
    row = value_at(state.entries, box)
    new = name_in(row)
    if not new or "`" in new or new in _known_names(state.entries, group):
        return state
    old = row.known_as
    if not old:
        return replace(state, entries=with_value(state.entries, (*box, "known_as"), new))
    return State(
        _renamed(state.entries, group, old, new),
        state.plan and _renamed_result(state.plan, group, old, new),
        state.round and _renamed_result(state.round, group, old, new),
    )


def _renamed_result(found: Found, group: Sequence[Path], old: str, new: str) -> Found:
    names = _known_names(found.asked, group)
    if old not in names or new in names:
        return found

    def with_hard_name(part: dict[str, Any]) -> dict[str, Any]:
        hard = part.get("hard_to_change")
        if group is _ROWS and isinstance(hard, list):
            part["hard_to_change"] = [new if name == old else name for name in hard]
        return part

    record = json.dumps(json.loads(found.record, object_hook=with_hard_name))
    return replace(found, asked=_renamed(found.asked, group, old, new), record=record)


def _renamed(entries: Entries, group: Sequence[Path], old: str, new: str) -> Entries:
    if group is _ROWS:
        entries = _with_new_part(entries, _known_names(entries, group), old, new)
    else:
        entries = _with_new_response(entries, old, new)
    for box in _row_paths(entries, group):
        row = value_at(entries, box)
        if row.known_as == old:
            typed = row.name if name_in(row) == new else new
            entries = with_value(entries, box, replace(row, name=typed, known_as=new))
    return entries


def _with_new_response(entries: Entries, old: str, new: str) -> Entries:
    if entries.map.response == old:
        entries = with_value(entries, ("map", "response"), new)
    headings = entries.table.headings
    if any(key(heading) == key(new) != key(old) for heading in headings):
        return entries  # the response now means that other column
    renamed = tuple(new if key(heading) == key(old) else heading for heading in headings)
    return with_value(entries, ("table", "headings"), renamed)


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
    for patterns, change in changes:
        for pattern in patterns:
            for box in list(_expanded(entries, pattern)):
                entries = with_value(entries, box, change(value_at(entries, box)))
    return with_value(entries, ("table", "headings"), _with_new_headings(entries, old, new))


def _with_new_headings(entries: Entries, old: str, new: str) -> tuple[str, ...]:
    """Each heading that holds the amounts or the settings keeps its unit and its other words."""
    components = _known_names(entries, _ROWS[:1])
    variables = _known_names(entries, _ROWS[1:2])
    matcher = Matcher([*components, *variables])
    responses = set(map(key, _known_names(entries, (_RESPONSES,))))
    headings = []
    for heading in entries.table.headings:
        claim = matcher.claim(Cell(1, 1, tidy(heading)))
        is_meant = claim is not None and claim.name == old and key(heading) not in responses
        if claim is None or not is_meant:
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
