"""Which component or process variable a heading means, however it is spelt."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple

from mixlab.io.tables.cells import (
    LONGEST_HEADING,
    Cell,
    Row,
    is_unit,
    key,
    split_leading_unit,
    split_unit,
    tidy,
)
from mixlab.problem.formulation import Formulation

# Design-Expert heads a component "A:oil", with "Component 1" above it. A hard-to-change factor
# has a small letter.
LETTERED = re.compile(r"(?:(?:Component|Factor) \d+ )?([A-Za-z]) ?: ?(.+)")

_WEIGHED = re.compile(r"\b(?:actual|weighed|real)\b")
_PLANNED = re.compile(r"\b(?:target|planned|plan|nominal)\b")
_NUMBERING = re.compile(r" ?[(\[](?:component|ingredient|factor|x) ?\d+[)\]]")
_EMPTY_BRACKETS = re.compile(r"[(\[] ?[)\]]")
_SPACE_IN_BRACKETS = re.compile(r"(?<=[(\[])[ ,]+|[ ,]+(?=[)\]])")

# How much doubt each oddity casts on a heading. The least doubtful one holds the amounts, so that
# the colour values a* and b can stand beside components A and B.
_AFTER_LETTER = 1
_UNIT_FIRST = 1
_NUMBERED = 1
_LETTER_ONLY = 2
_UNKNOWN_UNIT = 3
_OTHER_CASE = 4
_STARRED = 8
_WITH_REMARK = 16


class Strength(IntEnum):
    """Which of a component's columns holds its amounts: the one with the strongest heading."""

    PLANNED = 0
    WITH_UNIT = 1
    BARE_NAME = 2
    WEIGHED = 3

    @property
    def is_marked(self) -> bool:
        """Whether the heading says that its amounts were planned, or that they were weighed."""
        return self in (Strength.PLANNED, Strength.WEIGHED)


class Claim(NamedTuple):
    """A heading that may hold a component's amounts or a variable's settings.

    `doubt` is 0 for a plain match, and more for a heading that counts only if the name has no
    better one. A heading `has_remark` if it has a bracket beside its unit: sand (dry) (kg).
    """

    name: str
    cell: Cell
    unit: str
    strength: Strength
    doubt: int = 0
    has_remark: bool = False


class Matcher:
    """Finds the names that headings mean."""

    def __init__(self, names: Sequence[str]) -> None:
        self.exact = {tidy(name): name for name in names}
        counts = Counter(map(key, names))
        self._loose = {key(name): name for name in names if counts[key(name)] == 1}

    def claim(self, cell: Cell) -> Claim | None:
        """What the heading may hold, if anything."""
        claim = self._claim_by_name(cell, cell.text)
        lettered = LETTERED.fullmatch(cell.text[:LONGEST_HEADING])
        if claim or not lettered:
            return claim
        letter, rest = lettered.groups()
        claim = self._claim_by_name(cell, rest)
        if claim:
            return claim._replace(doubt=claim.doubt + _AFTER_LETTER)
        if letter.isupper() and letter in self.exact:
            return Claim(self.exact[letter], cell, "", Strength.WITH_UNIT, _LETTER_ONLY)
        return None

    def _claim_by_name(self, cell: Cell, text: str) -> Claim | None:
        if text in self.exact:
            return Claim(self.exact[text], cell, "", Strength.BARE_NAME)
        claim = self._claim_loosely(cell, text)
        if claim is None:
            return None
        doubt = claim.doubt
        if claim.unit and not is_unit(claim.unit):
            doubt += _UNKNOWN_UNIT
        if not claim.strength.is_marked:
            if len(claim.name) == 1 and not _has_letter(text, claim.name):
                doubt += _OTHER_CASE
            if text.count("*") > claim.name.count("*"):
                doubt += _STARRED
        return claim._replace(doubt=doubt)

    def _claim_loosely(self, cell: Cell, text: str) -> Claim | None:
        """The claim of a heading that is more than a name, or spells it differently."""
        if key(text) in self._loose:
            return Claim(self._loose[key(text)], cell, "", Strength.BARE_NAME)
        start, _, end = text.rpartition(" (")
        # The words of a name itself, as in "real cocoa (g)", mark nothing.
        strength = _strength_of(end if start in self.exact else text)
        if start in self.exact and not strength.is_marked:
            bracket = key(f"({end}")
            rest, unit = split_unit(f"amount {bracket}")
            if rest == "amount" and unit and not _NUMBERING.search(bracket):
                return Claim(self.exact[start], cell, unit, strength)
        words = key(text[:LONGEST_HEADING])
        if strength.is_marked:
            words = _without_marks(words)
        if _NUMBERING.search(words):
            claim = self._claim_with_unit(cell, _NUMBERING.sub("", words), strength)
            if claim:
                doubt = 0 if strength is Strength.WEIGHED else _NUMBERED
                return claim._replace(doubt=claim.doubt + doubt)
        return self._claim_with_unit(cell, words, strength)

    def _claim_with_unit(self, cell: Cell, words: str, strength: Strength) -> Claim | None:
        if words in self._loose:
            return Claim(self._loose[words], cell, "", strength)
        name, unit = split_unit(words)
        if name in self._loose:
            return Claim(self._loose[name], cell, unit, strength)
        without_remark, _ = split_unit(name)
        if unit and name.endswith((")", "]")) and without_remark in self._loose:
            found = self._loose[without_remark]
            return Claim(found, cell, unit, strength, _WITH_REMARK, has_remark=True)
        name, unit = split_leading_unit(words)
        if name in self._loose:
            doubt = 0 if strength is Strength.WEIGHED else _UNIT_FIRST
            return Claim(self._loose[name], cell, unit, strength, doubt)
        return None

    def amount_claims(self, row: Row) -> list[Claim]:
        """The headings that may hold amounts."""
        claims = [claim for claim in map(self.claim, row.values()) if claim]
        shared = self._shared_units(claims)
        # "water (uptake)" is a response, but a bracket that every component has is their unit.
        return [
            claim
            for claim in claims
            if claim.unit in shared
            or (not claim.has_remark and (not claim.unit or is_unit(claim.unit)))
        ]

    def _shared_units(self, claims: Sequence[Claim]) -> set[str]:
        """The units, "" among them, in which every component has a column."""
        counts = Counter(unit for _, unit in {(claim.name, claim.unit) for claim in claims})
        return {unit for unit, count in counts.items() if count == len(self.exact)}

    def count(self, row: Row) -> int:
        """How many of the components have a heading in this row."""
        return len({claim.name for claim in self.amount_claims(row)})

    def amount_columns(self, headings: Row, responses: Collection[str]) -> dict[str, list[Claim]]:
        """By component, the columns that hold its amounts, the strongest claim first."""
        claims = self.amount_claims(headings)
        found = {}
        for name in self.exact.values():
            own = _claims_to(name, claims, responses)
            least_doubt = min((claim.doubt for claim in own), default=0)
            found[name] = [claim for claim in own if claim.doubt == least_doubt]
        shared = self._shared_units([claim for own in found.values() for claim in own])
        for name, own in found.items():
            if shared and rivals(own):  # beside oil (g) and water (g), water (%) is a response
                found[name] = [c for c in own if c.unit in shared or c.strength.is_marked]
        return found

    def setting_columns(self, headings: Row, responses: Collection[str]) -> dict[str, list[Claim]]:
        """As `amount_columns`. A setting may have any unit, so no bracket rules a heading out."""
        claims = [claim for claim in map(self.claim, headings.values()) if claim]
        found = {}
        for name in self.exact.values():
            own = _claims_to(name, claims, responses)
            least_doubt = min((c.doubt for c in own if not c.strength.is_marked), default=0)
            found[name] = [c for c in own if c.doubt == least_doubt or c.strength.is_marked]
        return found


def _has_letter(heading: str, letter: str) -> bool:
    """Whether a name of one letter stands in its own case, before or after the unit."""
    return heading.startswith(letter) or heading.endswith((f" {letter}", f"%{letter}"))


def _strength_of(text: str) -> Strength:
    words = key(text[:LONGEST_HEADING])
    if _WEIGHED.search(words):
        return Strength.WEIGHED
    return Strength.PLANNED if _PLANNED.search(words) else Strength.WITH_UNIT


def _without_marks(words: str) -> str:
    """The heading without a word such as actual or planned.

    >>> _without_marks("oil (actual, g)"), _without_marks("oil (planned)")
    ('oil (g)', 'oil')
    """
    words = _PLANNED.sub("", _WEIGHED.sub("", words))
    words = key(_EMPTY_BRACKETS.sub("", words))
    return _SPACE_IN_BRACKETS.sub("", words).strip(" ,-")


def _claims_to(name: str, claims: Sequence[Claim], responses: Collection[str]) -> list[Claim]:
    """Strongest first. A column named as a response counts only if there is no other."""
    own = [claim for claim in claims if claim.name == name]
    own = [claim for claim in own if claim.cell.text not in responses] or own
    return sorted(own, key=lambda claim: -claim.strength)


def rivals(claims: Sequence[Claim]) -> list[Claim]:
    """The later claims to a name that are as good as the first, which is the strongest."""
    if not claims:
        return []
    best = claims[0].strength
    if best.is_marked:
        return [claim for claim in claims[1:] if claim.strength is best]
    return [claim for claim in claims[1:] if not claim.strength.is_marked]


def claims_by_name(
    headings: Row, f: Formulation, responses: Collection[str]
) -> dict[str, list[Claim]]:
    """By component and process variable, the columns that hold it, the strongest claim first."""
    variables = Matcher(tuple(f.process))
    rest = {j: cell for j, cell in headings.items() if cell.text not in variables.exact}
    amounts = Matcher(f.region.names).amount_columns(rest, responses)
    taken = {claim.cell for own in amounts.values() for claim in own}
    rest = {j: cell for j, cell in headings.items() if cell not in taken}
    return amounts | variables.setting_columns(rest, responses)


def refuse_lookalikes(headings: Sequence[str], f: Formulation) -> None:
    """Check that headings, those of `f.names` first, will be read back as they are meant."""
    row = {column: Cell(1, column, tidy(text)) for column, text in enumerate(headings)}
    for column, (name, claims) in enumerate(claims_by_name(row, f, ()).items()):
        if not claims:
            raise ValueError(f"{headings[column]!r} could not be read back. Choose another unit.")
        for claim in claims:
            if claim.cell.column != column:
                raise ValueError(
                    f"A column headed {claim.cell.text!r} would be read back as the "
                    f"{'setting' if name in f.process else 'amount'} of {name!r}. Rename that "
                    "response, or choose another unit."
                )
