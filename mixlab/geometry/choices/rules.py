"""Read the rules that choose ingredients: "at most 2 of a, b, c" and "a == 0 or a >= 0.01"."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mixlab.common.checks import unknown_name
from mixlab.geometry.limits import exact
from mixlab.geometry.text.parsing import parse_constraint, quote, refuse

# Where a rule counts an ingredient as present, it has at least this share of its upper bound.
PRESENT = Fraction(1, 100)
_SMALLEST_MINIMUM = 1e-8  # as a share of the total; less could not be told from rounding error

_COUNT = re.compile(r"\s*(at\s+most|at\s+least|exactly)\s+(\S+)\s+of\b\s*:?(.*)", re.I | re.S)
_OR = re.compile(r"(?<=[\w.)])\s+or\s+(?=[\w.(])", re.I)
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
    return bool(_COUNT.match(text) or _alternatives(text))


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    """The parts between the separators that stand outside backticks."""
    masked = re.sub("`[^`]+`", lambda name: "_" * len(name[0]), text)
    cuts = [0, *(end for found in separator.finditer(masked) for end in found.span()), len(text)]
    return [text[start:end].strip() for start, end in zip(cuts[::2], cuts[1::2], strict=True)]


def _alternatives(text: str) -> list[str]:
    parts = _split(text, _OR)
    return parts if len(parts) > 1 and re.search("[<>=≤≥]", parts[0]) else []


def read_rules(
    bounds: Mapping[str, tuple[float, float]], texts: Sequence[str], total: float
) -> list[Rule]:
    """The rules among the texts, then a minimum for each ingredient that needs one to count."""
    names = list(bounds)
    rules: list[Rule] = [
        _count(text, found, names)
        if (found := _COUNT.match(text))
        else _minimum(text, names, total)
        for text in filter(is_rule, texts)
    ]
    counted = {j for rule in rules if isinstance(rule, Count) and rule.least for j in rule.members}
    for j in sorted(counted - {rule.component for rule in rules if isinstance(rule, Minimum)}):
        (lower, upper), name = bounds[names[j]], quote(names[j])
        amount = exact(lower) or PRESENT * exact(min(upper, total) or total)
        text = f"{name} == 0 or {name} >= {float(amount):.12g}"
        share = max(amount / exact(total), Fraction(_SMALLEST_MINIMUM))
        rules.append(Minimum(j, share, text, stated=False))
    return rules


def _count(text: str, found: re.Match[str], names: list[str]) -> Count:
    kind, number, rest = found[1].lower().split()[-1], found[2].lower(), found[3].strip()
    if not (number in _WORDS or re.fullmatch("[0-9]{1,9}", number)):
        refuse(text, f"{found[2]!r} is not a whole number of ingredients")
    k = _WORDS.index(number) if number in _WORDS else int(number)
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
    if kind != "most" and k > len(members):
        refuse(text, f"it asks for {k} ingredients but lists only {len(members)}")
    most = len(members) if kind == "least" else min(k, len(members))
    return Count(tuple(members), 0 if kind == "most" else k, most, text.strip())


def _minimum(text: str, names: list[str], total: float) -> Minimum:
    sides = [parse_constraint(part, names) for part in _alternatives(text)]
    relations = sorted((r for side in sides for r in side), key=lambda r: bool(r.form[-1]))
    used = np.flatnonzero(np.any([r.form[:-1] != 0 for r in relations], axis=0))
    if len(relations) == 2 and len(used) == 1 and all(r.denominator is None for r in relations):
        (none, some), j = relations, int(used[0])
        is_zero = not none.form[-1] and (none.equality or none.form[j] > 0)
        if is_zero and not some.equality and some.form[j] < 0 < some.form[-1]:
            share = -some.form[-1] / some.form[j] / exact(total)
            if share < _SMALLEST_MINIMUM:
                refuse(text, f"the least amount must be {_SMALLEST_MINIMUM * total:g} or more")
            return Minimum(j, share, text.strip())
    refuse(
        text,
        '"or" can only say that one component is absent or reaches a positive amount, as in '
        '"a == 0 or a >= 0.01". Give its upper limit in the bounds',
    )
