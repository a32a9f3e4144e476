"""Read the rules that choose ingredients: "at most 2 of a, b, c" and "a == 0 or a >= 0.01"."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mixlab.common.checks import unknown_name
from mixlab.geometry.text.parsing import (
    Relation,
    comparison_at,
    exact,
    names_in,
    parse_constraint,
    quote,
    refuse,
)

# Where a rule counts an ingredient as present, it has at least this share of its upper bound.
PRESENT = Fraction(1, 100)
_SMALLEST_MINIMUM = 1e-8  # as a share of the total; less could not be told from rounding error

COUNT = re.compile(
    r"""\s*(?: (?P<most>at\s+most|not?\s+more\s+than|up\s+to|(?:a\s+)?max(?:imum(?:\s+of)?|\.)?)
             | (?P<least>at\s+least|not?\s+(?:less|fewer)\s+than|(?:a\s+)?min(?:imum(?:\s+of)?|\.)?)
             | exactly )
        \s+(?P<number>\S+)\s+(?:out\s+)?of\b\s*:?(?P<members>.*)""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
# A sign follows "or" only after a zero, as in "a == 0 or >= 5". In "2 or <= 1" it is a component.
_OR = re.compile(
    r"(?<=[\w.)%％]),?\s+or\s+(?=[\w.(])|(?:(?<=[=\s]0)|(?<=[%％])),?\s+or\s+(?=[<>=≤≥])",
    re.IGNORECASE,
)
_COMPARED = re.compile(
    r"[<>=≤≥]|\b(?:is|be)\s+(?:either\s+)?(?:0|zero\b|absent\b|at\s+least\s+[\d.])", re.IGNORECASE
)
_NOTHING = re.compile(r"\b(zero|absent)$", re.IGNORECASE)
_WORDS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


class Count(NamedTuple):
    """Between `least` and `most` of the members are present."""

    members: tuple[int, ...]
    least: int
    most: int
    text: str


class Minimum(NamedTuple):
    """A component is absent, or at least this share of the total."""

    component: int
    share: Fraction
    text: str
    stated: bool = True


Rule = Count | Minimum


def is_rule(text: str) -> bool:
    """Whether a constraint's text is meant as a rule that chooses ingredients.

    >>> [is_rule(text) for text in ("At most 2 of a, b, c", "a == 0 or a >= 5", "a + b <= 5")]
    [True, True, False]
    """
    return bool(COUNT.match(text) or _alternatives(text))


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    """The parts between the separators that stand outside backticks."""
    masked = re.sub("`[^`]+`", lambda name: "_" * len(name[0]), text)
    parts = []
    start = 0
    for found in separator.finditer(masked):
        parts.append(text[start : found.start()].strip())
        start = found.end()
    return [*parts, text[start:].strip()]


def _alternatives(text: str) -> list[str]:
    parts = _split(text, _OR)
    return parts if len(parts) > 1 and _COMPARED.search(parts[0]) else []


def comparisons(text: str, names: Sequence[str]) -> list[str]:
    """The sides of a rule with "or", each as a whole constraint. Other text is its only side.

    >>> comparisons("dye is absent or at least 2 %", ["dye"])
    ['dye is 0', 'dye at least 2 %']
    """
    parts = _alternatives(text)
    if not parts:
        return [text]
    subject = parts[0][: comparison_at(parts[0], names)].strip()
    sides = []
    for part in parts:
        nothing = _NOTHING.search(part)
        if nothing and nothing[1] not in names:
            part = part[: nothing.start()] + "0"
        position = comparison_at(part, names)
        if position is None:
            part = f"{subject} == {part}"
        elif position == 0:
            part = f"{subject} {part}"
        sides.append(part)
    return sides


def read_rules(
    bounds: Mapping[str, tuple[float, float]],
    texts: Sequence[str],
    total: float,
    properties: Sequence[str] = (),
) -> list[Rule]:
    """The rules among the texts, then a minimum for each ingredient that needs one to count."""
    names = list(bounds)
    rules: list[Rule] = []
    for text in filter(is_rule, texts):
        found = COUNT.match(text)
        _refuse_properties(text, found["members"] if found else text, names, properties)
        rules.append(_count(text, found, names) if found else _minimum(text, names, total))
    counted = {j for rule in rules if isinstance(rule, Count) and rule.least for j in rule.members}
    for j in sorted(counted - {rule.component for rule in rules if isinstance(rule, Minimum)}):
        lower, upper = bounds[names[j]]
        name = quote(names[j])
        amount = exact(lower) or PRESENT * exact(min(upper, total) or total)
        text = f"{name} == 0 or {name} >= {float(amount):.12g}"
        share = max(amount / exact(total), Fraction(_SMALLEST_MINIMUM))
        rules.append(Minimum(j, share, text, stated=False))
    return rules


def _refuse_properties(text: str, part: str, names: list[str], properties: Sequence[str]) -> None:
    if not properties:
        return
    # A list of ingredients may hold "soy protein" without backticks.
    entries = [
        entry for entry in _split(part, re.compile(r",|\s(?:and|or)\s")) if entry not in names
    ]
    for name in names_in(" ".join(entries), [*names, *properties]):
        if name in properties:
            refuse(text, f"{name!r} is a property, and a rule can only choose among components")


def _count(text: str, found: re.Match[str], names: list[str]) -> Count:
    word = found["number"].lower()
    if not (word in _WORDS or re.fullmatch("[0-9]{1,9}", word)):
        refuse(text, f"{found['number']!r} is not a whole number of ingredients")
    number = _WORDS.index(word) if word in _WORDS else int(word)
    members = _members(text, found["members"].strip(), names)
    if not found["most"] and number > len(members):
        refuse(text, f"it asks for {number} ingredients but lists only {len(members)}")
    least = 0 if found["most"] else number
    most = len(members) if found["least"] else min(number, len(members))
    return Count(members, least, most, text.strip())


def _members(text: str, rest: str, names: list[str]) -> tuple[int, ...]:
    words = _split(rest, re.compile(","))
    if words[0] not in names and rest[:1] + rest[-1:] in ("()", "[]", "{}"):
        words = _split(rest[1:-1], re.compile(","))
    if words[-1] not in names:  # a, b and c
        last = _split(words.pop(), re.compile(r"(?:^|\s)(?:and|or)\s", re.I))
        words += filter(None, last)
    members = []
    for word in words or [""]:
        name = word[1:-1] if re.fullmatch("`[^`]+`", word) else word
        if not name:
            refuse(text, "a name is missing. List the ingredients, with commas between them")
        if name not in names:
            refuse(text, unknown_name(name, names))
        if names.index(name) in members:
            refuse(text, f"it lists {name!r} twice")
        members.append(names.index(name))
    return tuple(members)


def _minimum(text: str, names: list[str], total: float) -> Minimum:
    relations = [
        relation
        for side in comparisons(text, names)
        for relation in parse_constraint(side, names, exact(total))
    ]
    relations.sort(key=lambda relation: bool(relation.form[-1]))
    used = np.flatnonzero(np.any([relation.form[:-1] != 0 for relation in relations], axis=0))
    if len(relations) != 2 or len(used) != 1 or not _is_none_or_some(relations, used[0]):
        refuse(
            text,
            '"or" can only say that one component is absent or reaches a positive amount, as in '
            '"a == 0 or a >= 0.01". Give its upper limit in the bounds',
        )
    component = int(used[0])
    form = relations[1].form
    share = -form[-1] / form[component] / exact(total)
    if share < _SMALLEST_MINIMUM:
        refuse(text, f"the least amount must be {_SMALLEST_MINIMUM * total:g} or more")
    return Minimum(component, share, text.strip())


def _is_none_or_some(relations: list[Relation], component: int) -> bool:
    """Whether the first relation holds the component at 0, and the second above an amount."""
    none, some = relations
    if none.denominator is not None or some.denominator is not None:
        return False
    is_zero = not none.form[-1] and (none.equality or none.form[component] > 0)
    return is_zero and not some.equality and some.form[component] < 0 < some.form[-1]
