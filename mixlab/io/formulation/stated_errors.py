"""A tolerance in words, such as "±1.5 or 1 %, shared" or "2 %, carries 2 to 6 % water"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mixlab.common.checks import unknown_name
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.tables.cells import LONGEST_HEADING, Cell, is_unit, key, unit_in

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d{1,2})?(?![.,]?\d)"
_OF_DOSE = "dose|target|amount|setting|set ?point|reading"
_SIZE = re.compile(
    rf"(?:± ?|\+ ?/? ?- ?)?(?P<number>{_NUMBER}) ?(?P<percent>%)?"
    rf"(?P<dose> ?(?:of (?:the )?(?:{_OF_DOSE})|rel(?:ative)?)\b)?"
    r"(?P<total> ?(?:of (?:the )?(?:total|batch)|abs(?:olute)?)\b)?"
)
_BIAS = re.compile(rf"bias[ :=]*(?P<sign>[-+]?) ?(?P<number>{_NUMBER}) ?(?P<percent>%)?")
_SHARES = (
    rf"(?:(?P<around>±|\+/?-) ?)?(?P<low>[-+]?{_NUMBER}) ?(?P<low_percent>%)?"
    rf"(?: ?(?:to|-|\.\.\.?) ?(?P<high>[-+]?{_NUMBER}) ?(?P<high_percent>%)?)?"
)
_CARRIES = re.compile(r"carries[ :]*")
_NORMAL = re.compile(r"(?:normal|gaussian|sd|s\.d\.|standard deviation)(?![^\W\d])[ :=]*")
_SIGMA = re.compile(r"(?:\u03c3|sigma)[ :=]*")  # only before a size: "3 sigma" may be a limit
_UNIFORM = re.compile(r"uniform\b")
_SHARED = re.compile(r"(?:shared(?: per (?:block|lot))?|per (?:block|lot))\b")
_OR = re.compile(r"or\b")
_GREATER = re.compile(r"whichever is (?:the )?(?:greater|larger)\b")
_SEPARATOR = re.compile(r"[\s,;()]+|\.$|and\b")
_UNIT = re.compile(r" ?([^\s,;()\d±][^\s,;()]*)")
_UNIT_OF_A_SETTING = re.compile(r"°[cf]?|k|s|min|h|rpm|bar|[km]?pa|[mc]?m|t")
_SIGNS = str.maketrans({"−": "-", "–": "-"})
_EXAMPLES = "'2', '1%', '±1.5 or 1%', 'sd 2, bias -1, shared' or '1%, carries 2% to 6% water'"


class Size(NamedTuple):
    """A number in a tolerance. `of` is "dose" or "total" if the words say which it is part of."""

    value: float
    percent: bool = False
    of: str = ""
    unit: str = ""


@dataclass
class StatedError:
    """What one cell says, before its numbers are put in the unit of the total."""

    cell: Cell
    sizes: list[Size] = field(default_factory=list)
    distribution: str = ""
    bias: Size | None = None
    shared: bool = False
    carries: dict[str, tuple[float, float]] = field(default_factory=dict)


def continues_a_tolerance(text: str) -> bool:
    """Whether the text begins like the end of a tolerance that was cut at a comma.

    >>> [continues_a_tolerance(text) for text in ("bias -1", "Shared", "a fine sand")]
    [True, True, False]
    """
    words = key(text)
    is_whole = any(word.fullmatch(words) for word in (_NORMAL, _SHARED))
    return is_whole or any(opening.match(words) for opening in (_BIAS, _CARRIES))


def read_stated_error(table: Ledger, cell: Cell, components: Sequence[str]) -> StatedError:
    """Every word of the cell is understood, or else it is refused."""
    return _Reader(table, cell, components).read()


class _Reader:
    """Takes one clause after another from the start of `rest`."""

    def __init__(self, table: Ledger, cell: Cell, components: Sequence[str]) -> None:
        self.table = table
        self.cell = cell
        self.components = components
        self.stated = StatedError(cell)
        text = table.text(cell)
        if len(text) > LONGEST_HEADING:
            raise table.error(cell, f"a tolerance has at most {LONGEST_HEADING} characters.")
        self.rest = _plain(text.lstrip("'"))
        self.expects_size = True

    def read(self) -> StatedError:
        while self.rest:
            self.clause()
        stated = self.stated
        if stated.sizes and self.expects_size:
            raise self.error("a size is missing after 'or'.")
        if not stated.sizes and (stated.distribution or stated.shared):
            raise self.error("this does not say how large the error is.")
        if not (stated.sizes or stated.bias or stated.carries):
            raise self.error("this is not a number or a tolerance.")
        return stated

    def error(self, problem: str) -> ValueError:
        return self.table.error(self.cell, f"{problem} Write a tolerance like {_EXAMPLES}.")

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.rest)
        if match:
            self.rest = self.rest[match.end() :]
        return match

    def clause(self) -> None:
        stated = self.stated
        if self.take(_SEPARATOR) or self.take(_GREATER):
            return
        if self.take(_NORMAL) or (not stated.sizes and self.take(_SIGMA)):
            self.set_distribution("normal")
        elif self.take(_UNIFORM):
            self.set_distribution("uniform")
        elif self.take(_SHARED):
            stated.shared = True
        elif self.take(_CARRIES):
            self.carry()
        elif len(stated.sizes) == 1 and self.take(_OR):
            self.expects_size = True
        elif stated.bias is None and _BIAS.match(self.rest):
            self.bias()
        elif self.expects_size and _SIZE.match(self.rest):
            self.size()
        else:
            raise self.error(f"this is not a number, and {self.rest[:30]!r} is not understood.")

    def set_distribution(self, distribution: str) -> None:
        if self.stated.distribution not in ("", distribution):
            raise self.error("an error is either uniform or normal.")
        self.stated.distribution = distribution

    def number(self, text: str) -> float:
        value = self.table.number_within(self.cell, text.lstrip("+-"))
        return -value if text.startswith("-") else value

    def unit(self) -> str:
        match = _UNIT.match(self.rest)
        if not match or not (is_unit(match[1]) or _UNIT_OF_A_SETTING.fullmatch(match[1])):
            return ""
        self.take(_UNIT)
        return unit_in(Cell(1, 1, match[1]))

    def size(self) -> None:
        match = self.take(_SIZE)
        assert match
        of = ""
        if match["dose"]:
            of = "dose"
        if match["total"]:
            of = "total"
        if match["dose"] and match["total"]:
            raise self.error("a size is part of the dose or of the total, not of both.")
        unit = "" if match["percent"] else self.unit()
        size = Size(self.number(match["number"]), bool(match["percent"]), of, unit)
        self.stated.sizes.append(size)
        self.expects_size = False

    def bias(self) -> None:
        match = self.take(_BIAS)
        assert match
        unit = "" if match["percent"] else self.unit()
        value = self.number(match["sign"] + match["number"])
        self.stated.bias = Size(value, bool(match["percent"]), unit=unit)

    def carry(self) -> None:
        """The component may stand before its limits or after them."""
        by_text = {_plain(name): name for name in self.components}
        texts = "|".join(map(re.escape, sorted(by_text, key=len, reverse=True)))
        name = rf"`?(?P<name>{texts})`?(?!\w)"
        match = self.take(re.compile(rf"{_SHARES} ?(?:of )?{name}"))
        match = match or self.take(re.compile(rf"{name}[ :]*{_SHARES}"))
        if not match:
            raise self.error(self.why_no_carry())
        carried = by_text[match["name"]]
        if carried in self.stated.carries:
            raise self.error(f"this carries {carried!r} twice.")
        self.stated.carries[carried] = self.shares(match)

    def why_no_carry(self) -> str:
        clause = re.split("[;]|, ", self.rest)[0]
        words = re.sub(_SHARES, "", clause, count=1).strip(" :`")
        if not words or words == clause or words in map(_plain, self.components):
            return "after 'carries', give the limits of the share and the component."
        return unknown_name(words, self.components)

    def shares(self, match: re.Match[str]) -> tuple[float, float]:
        """The limits in percent. A plain 0.5 could be a share or a percentage, so it is refused."""
        if not match["high_percent" if match["high"] else "low_percent"]:
            raise self.error("give what is carried as a percentage, with its sign.")
        low = self.number(match["low"])
        if match["around"] and (match["high"] or low < 0):
            raise self.error("give what is carried as two limits or with ±, not both.")
        if match["around"]:
            return -low, low
        return low, self.number(match["high"] or match["low"])


def _plain(text: str) -> str:
    return text.casefold().translate(_SIGNS).replace("％", "%").replace("℃", "°c")
