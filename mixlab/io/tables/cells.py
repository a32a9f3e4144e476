"""A spreadsheet cell, and the text, unit or number in it as people type them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixlab.common.errors import InputError, LimitError
from mixlab.common.typing import Array

MAX_ROWS = 100_000
MAX_CELLS = 500_000

# In characters. The limits also keep the patterns below quick on a cell of any length.
LONGEST_HEADING = 200
_LONGEST_NUMBER = 60
_LONGEST_SHOWN = 60

NO_STORED_RESULT = (
    "the formula has no stored result. Open the file in a spreadsheet program, recalculate it "
    "(Ctrl+Shift+F9 in LibreOffice) and save it again, or type the value."
)

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a\x00"))
_PERCENT = r"(?:(?:wt|w/w|v/v|vol|mol|mass|weight)[ .-]*)?%(?: ?(?:w/w|v/v|wt))?|percent|pct"
_KG_PER_M3 = (
    r"kg(?: ?/ ?| per | in (?:a|one|1) | )(?:m\^?3|cubic met(?:re|er))(?: mixture)?"
    r"|kg[ .·]?m\^?[-−]3"
)
_LB_PER_YD3 = r"lbs?(?: ?/ ?| per | )(?:yd\^?3|cubic yard)"
_UNIT = rf"{_PERCENT}|{_KG_PER_M3}|{_LB_PER_YD3}|[kmµμ]?g|grams?|[mµμ]?l|lbs?|oz|parts|ppm"
# Each unit that has several spellings, and the one that stands for them all.
_SPELLINGS = {_PERCENT: "%", _KG_PER_M3: "kg/m3", _LB_PER_YD3: "lb/yd3", "grams?": "g"}
_UNIT_BEFORE_NAME = re.compile(
    rf"(?:[(\[](?P<bracketed>{_UNIT})[)\]] ?|(?P<bare>{_UNIT})(?: |(?<=%)))(?:of )?(?P<name>.+)"
)
_HEADING_WITH_UNIT = re.compile(
    rf"(.+?) ?[(\[](?:in )?([^()\[\]]*)[)\]]|(.+?)(?: in |[ ,/]+|(?=%))({_UNIT})"
)

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "n.a", "#n/a", "nan", "null", "none", "missing"}
_MISSING_MARKS = {"*", "•", "·"}  # Minitab writes a star, and JMP a dot
# Most cells hold such a number, which needs none of the work on other notations.
_PLAIN = re.compile(r"-?\d{1,20}(?:[.,]\d{1,30})?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED_TWICE = re.compile(r"[.,]\d{3}[.,]")
_PLUS_MINUS = re.compile(r"(.{1,60}?) ?(?:±|\+ ?/? ?[-−–]) ?(.{1,60})")
_DIGIT = re.compile(r"\d")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_OTHER_MARK = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}


class Cell(NamedTuple):
    """One cell. Rows and columns count from 1, as in a spreadsheet.

    `number` is set only where the file itself stores a number; it is the number on the screen,
    so 40 for a cell that shows 40%. The text of a cell that `is_uncalculated` is its formula.

    >>> Cell(3, 28, "resin").address
    'AB3'
    """

    row: int
    column: int
    text: str = ""
    number: float | None = None
    is_uncalculated: bool = False

    @property
    def address(self) -> str:
        letters = ""
        rest = self.column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"

    def __str__(self) -> str:
        shown = self.text
        if len(shown) > _LONGEST_SHOWN:
            shown = shown[: _LONGEST_SHOWN - len("...")] + "..."
        return f"cell {self.address} ({shown!r})" if shown else f"cell {self.address}"


Row = dict[int, Cell]
"""The cells of a row that are not empty, by column."""

Value = str | int | float | None
"""What can be written into a cell."""


def tidy(text: str) -> str:
    """Text without invisible characters, line breaks or doubled spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def key(text: str) -> str:
    """What two spellings of one heading have in common.

    >>> key(" Fly_Ash: ") == key("fly ash")
    True
    """
    plain = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").replace("’", "'")
    return tidy(plain).strip("`:*. ")


def split_unit(heading: str) -> tuple[str, str]:
    """The key of a heading without its unit, and the unit; every kind of percent is "%".

    >>> split_unit("Lower (wt %)"), split_unit("resin, g"), split_unit("resin")
    (('lower', '%'), ('resin', 'g'), ('resin', ''))
    """
    match = _HEADING_WITH_UNIT.fullmatch(key(heading[:LONGEST_HEADING]))
    if not match:
        return key(heading), ""
    unit = (match[2] or match[4] or "").strip()
    return key(match[1] or match[3]), _usual_spelling(unit)


def split_leading_unit(heading: str) -> tuple[str, str]:
    """As `split_unit`, for a unit that stands first.

    A name may begin like a unit, as Mg stearate does, so look for the whole heading first.

    >>> split_leading_unit("% oil"), split_leading_unit("grams of wax"), split_leading_unit("oil")
    (('oil', '%'), ('wax', 'g'), ('oil', ''))
    """
    match = _UNIT_BEFORE_NAME.fullmatch(key(heading[:LONGEST_HEADING]))
    if not match:
        return key(heading), ""
    return key(match["name"]), _usual_spelling(match["bracketed"] or match["bare"])


def _usual_spelling(unit: str) -> str:
    for pattern, usual in _SPELLINGS.items():
        if re.fullmatch(pattern, unit):
            return usual
    return unit


def is_unit(text: str) -> bool:
    """Whether the text is only a unit of amount, such as `g` or `(wt %)`."""
    return re.fullmatch(_UNIT, key(text).strip("()[]")) is not None


def unit_in(cell: Cell) -> str:
    """The unit in a cell that holds nothing else, spelt as `split_unit` spells it."""
    return split_unit(f"amount ({cell.text.strip('()[]')})")[1]


def check_table_size(name: str, cells: int, rows: int = 0) -> None:
    """Refuse a file that is small on disk but would take minutes to go through."""
    if cells > MAX_CELLS or rows > MAX_ROWS:
        limit = f"{MAX_ROWS:,} rows" if rows > MAX_ROWS else f"{MAX_CELLS:,} cells"
        raise LimitError(
            f"{name} has more than {limit}, which is the limit of what mixlab reads. "
            "Copy the table into a file of its own."
        )


class Number(NamedTuple):
    """A number as its cell shows it: 40% has `value` 40 and `percent` set."""

    value: float
    percent: bool
    cell: Cell


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that makes sense of it.

    >>> [readings(Cell(1, 1, text)) for text in ("0,5 %", "1.234,5", "1,234", "resin")]
    [{',': 0.5}, {',': 1234.5}, {'.': 1234.0, ',': 1.234}, {}]
    """
    if cell.number is not None:
        return dict.fromkeys(_PATTERNS, cell.number) if math.isfinite(cell.number) else {}
    if not _DIGIT.search(cell.text):
        return {}
    if len(cell.text) > _LONGEST_NUMBER:
        return {}
    if any(unicodedata.category(character) == "No" for character in cell.text):
        return {}  # normalising would turn 10² into 102
    text = unicodedata.normalize("NFKC", cell.text).translate(_SIGNS)
    text = re.sub(r"^(?:'|±|\+/?-)", "", text).removesuffix("%").strip()
    values = {
        mark: float(re.sub(f"[{_OTHER_MARK[mark]} ']", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(cell: Cell) -> bool:
    """Whether some notation makes a number of the cell."""
    return bool(_PLAIN.fullmatch(cell.text) or readings(cell))


def without_spread(cell: Cell) -> Cell:
    """The mean alone, if the cell holds a mean and its spread.

    >>> [without_spread(Cell(1, 1, text)).text for text in ("12.3 ± 0.4", "7+/-1", "a ± b")]
    ['12.3', '7', 'a ± b']
    """
    if "±" not in cell.text and "+" not in cell.text:
        return cell
    pair = _PLUS_MINUS.fullmatch(cell.text)
    if not pair:
        return cell
    mean, spread = (cell._replace(text=text) for text in pair.groups())
    marks = readings(spread)
    if not (readings(mean) and marks):
        return cell
    # The spread in 1,234 ± 0,005 shows what the comma is.
    value = readings(mean).get(min(marks)) if len(marks) == 1 else None
    return mean._replace(number=value)


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or says so with a dash, a dot, a star or NA."""
    if cell.number is not None or _DIGIT.search(cell.text):
        return False
    # Several stars stand for a number too wide for its column.
    return cell.text in _MISSING_MARKS or (key(cell.text) in _MISSING and cell.text[:1] != "*")


class NumberReader:
    """Reads the numbers of one table, whose other cells often settle what 1,234 means."""

    def __init__(
        self, name: str, rows: Sequence[Row], decimal: str | None, separator: str | None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
        self._name = name
        self._rows = rows
        self._decimal = decimal
        self._separator = separator
        self._mark_of_column: dict[int, str | None] = {}

    def read(self, cell: Cell) -> Number | None:
        """The cell's number, or None if it is missing."""
        possible = readings(cell)
        if not possible:
            if is_missing(cell):
                return None
            raise ValueError(f"{self._name}, {cell}: {_why_no_number(cell.text)}")
        values = set(possible.values())
        value = values.pop() if len(values) == 1 else possible[self._mark_for(cell, possible)]
        return Number(value + 0.0, cell.text.endswith(("%", "％")), cell)

    def read_column(self, cells: Sequence[Cell]) -> tuple[Array, Array]:
        """The numbers of one column, NaN where missing, and whether each has a percent sign."""
        mark = self._plain_mark(cells)
        values = []
        percent = np.zeros(len(cells), bool)
        for position, cell in enumerate(cells):
            if mark and cell.number is None and _PLAIN.fullmatch(cell.text):
                values.append(float(cell.text.replace(mark, ".")))
            elif cell.number is not None and cell.text[-1].isdigit():
                values.append(cell.number)
            else:
                number = self.read(cell)
                values.append(number.value if number else math.nan)
                percent[position] = number is not None and number.percent
        return np.array(values) + 0.0, percent

    def _plain_mark(self, cells: Sequence[Cell]) -> str | None:
        """The decimal mark, if the column's text has only one and a cell shows it to be decimal."""
        texts = [cell.text for cell in cells if cell.number is None]
        joined = "".join(texts)
        marks = [mark for mark in ".," if mark in joined]
        if len(marks) != 1:
            return None if marks else "."
        plain = (text for text in texts if marks[0] in text and _PLAIN.fullmatch(text))
        shown = not all(map(_THOUSANDS_OR_DECIMALS.fullmatch, plain))
        settled = self._decimal == marks[0] if self._decimal else shown
        return marks[0] if settled and not _GROUPED_TWICE.search(" ".join(texts)) else None

    @cached_property
    def _in_table(self) -> tuple[set[str], bool]:
        return _marks_shown(cell for row in self._rows for cell in row.values())

    def _mark_for(self, cell: Cell, possible: dict[str, float]) -> str:
        if self._decimal:
            return self._decimal
        if cell.column not in self._mark_of_column:
            marks, _ = _marks_shown(row[cell.column] for row in self._rows if cell.column in row)
            self._mark_of_column[cell.column] = min(marks) if len(marks) == 1 else None
        mark = self._mark_of_column[cell.column]
        if mark:
            return mark
        marks, groups_thousands = self._in_table
        if groups_thousands and len(marks) == 1:
            return min(marks)
        # Otherwise other columns vouch for a decimal mark, but not for a factor of a thousand:
        # results are often typed by another person than the one who made the sheet.
        written = min(possible, key=lambda mark: abs(possible[mark]))
        usual = set() if self._separator == ";" else {"."}
        if (marks or usual) == {written}:
            return written
        small, large = sorted(possible.values(), key=abs)
        raise InputError(
            f"{self._name}, {cell}: this could be {small:g} or {large:g}. Write it another way "
            f"({small:.4f} or {large:.0f}).",
            "Or say which is the decimal mark with decimal=',' or decimal='.'.",
            argument="decimal",
            file=self._name,
            cell=cell.address,
        )


def _marks_shown(cells: Iterable[Cell]) -> tuple[set[str], bool]:
    """The decimal marks of the cells that allow only one, and whether those group thousands."""
    marks: set[str] = set()
    groups_thousands = False
    for cell in cells:
        possible = readings(cell)
        if len(possible) == 1:
            marks.update(possible)
            groups_thousands |= _OTHER_MARK[min(possible)] in cell.text
    return marks, groups_thousands


def _why_no_number(text: str) -> str:
    if text.startswith("="):
        return NO_STORED_RESULT
    if re.match(r"\d{4}-\d\d-\d\d|\d\d:\d\d:\d\d", text):
        return "this is a date or a time. Format the cell as a number and type the number again."
    return "this is not a number. Type one number, without a unit, or leave the cell empty."
