"""What each column of a formulation sheet holds.

To add a kind of column, give its role and spellings in `_ROLES`. If it holds a number in each
row, add it to `_NUMERIC_ROLES` too, and it arrives in `Entry.numbers`. Columns without a role are
in `Columns.others`; the ledger reports their cells unless something uses them.
"""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import permutations

from mixlab.common.errors import Message, joined
from mixlab.geometry.choices.rules import is_rule
from mixlab.io.formulation.expressions import literal_name
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.tables.cells import Cell, Row, is_number, key, split_leading_unit, split_unit
from mixlab.io.tables.table import Layout, Table, cell_at, row_number

_NAMES = ("component", "ingredient", "name", "material", "raw material", "constituent", "factor")
_ROLES = {
    "lower": ("lower", "low", "min", "minimum", "lb", "lo", "from"),
    "upper": ("upper", "high", "max", "maximum", "ub", "hi", "to"),
    "tolerance": ("tolerance", "tol", "dosing error", "dosing tolerance", "±", "+/-"),
    "absolute tolerance": ("absolute tolerance", "abs tolerance", "tolerance absolute"),
    "relative tolerance": ("relative tolerance", "rel tolerance", "tolerance relative", "rel tol"),
    "step": ("step", "step size", "increment", "resolution", "weighing step"),
    "unit": ("unit",),
    "name": _NAMES,
    "remark": ("note", "remark", "comment", "description"),
}
_ROLE_OF = {spelling: role for role, spellings in _ROLES.items() for spelling in spellings}
_TOLERANCES = ("tolerance", "absolute tolerance", "relative tolerance")

LIMITS = ("lower", "upper")
_NUMERIC_ROLES = (*LIMITS, "tolerance", "step")
_OTHER_WORDS_FOR_TOLERANCE = ("error", "accuracy", "precision", "uncertainty")
_PARTS_OF_A_TOLERANCE = ("bias", "distribution", "shared", "carries", "moisture")
_CLOSE = 0.74  # how alike a heading and a role are if one letter in four is wrong
ONE_CELL = (
    "All of a dosing error goes in the tolerance's own cell, as in 'sd 2, bias -1, shared' or "
    "'1%, carries 2% to 6% water'."
)
_OF_THE_DOSE = re.compile(r"of (?:the )?(?:dose|reading)|^% ?rel")
_CODE = re.compile(r"[A-Za-z]|((?:[A-Za-z]|[Cc]omponent ?)?)\d{1,2}")
_TOTAL = re.compile(r"(?:mixture |batch |grand )?(?:total|sum)s?(?: amount| weight| mass)?")


@dataclass(frozen=True)
class Columns:
    """The heading cell and the unit ("" if none is given) for each role that the sheet has.

    A sheet may label its components A, B, C in one column and name them in another. `codes` then
    gives the name for each label, and the labels' column has the role "code". `relative` is
    what the tolerance's heading says, if anything.
    """

    headings: dict[str, Cell]
    units: dict[str, str]
    relative: bool | None
    codes: dict[str, str]
    remarks: frozenset[int] = frozenset()
    others: tuple[Cell, ...] = ()

    def __getitem__(self, role: str) -> int:
        return self.headings[role].column

    @property
    def of_names(self) -> list[int]:
        """The columns that may name a row."""
        return [self[role] for role in ("name", "code") if role in self.headings]

    def numeric_cells(self, row: Row) -> dict[str, Cell]:
        """By role, the row's cells that are meant for numbers, empty or not."""
        return {role: cell_at(row, self[role]) for role in _NUMERIC_ROLES if role in self.headings}


def is_total(name: str) -> bool:
    """Whether a row of that name gives the total."""
    return not literal_name(name) and _TOTAL.fullmatch(split_unit(name)[0]) is not None


def role_and_unit(heading: str) -> tuple[str | None, str]:
    """What a column with that heading holds, such as "lower", and in which unit."""
    word, unit = split_unit(heading)
    if not unit:
        word, unit = split_leading_unit(heading)
    if _OF_THE_DOSE.search(unit):
        unit = "rel %"
    kind = re.match(r"(rel|abs)(?:ative|olute)?\b[ .,]*(.*)", unit)
    if kind:
        word = f"{kind[1]} {word}"
        unit = kind[2]
    word = key(
        re.sub(r"[-. ]*(?:bound|limit|level|amount|value|actual)s?$|(?<=.)(?:±|\+/-)", "", word)
    )
    word = key(re.sub(r"[-.](?!$)", " ", word)).removesuffix(" name").removesuffix("s")
    return _ROLE_OF.get(word), "" if unit in ("±", "+/-") else unit


def _recognise(row: Row) -> int:
    roles = {role_and_unit(cell.text)[0] for cell in row.values()}
    has_names = "name" in roles and len(row) > 1
    return 2 * len(roles.intersection(LIMITS)) + int(has_names)


LAYOUT = Layout(
    _recognise,
    needed=4,
    advice=Message(
        "Head three columns component, lower and upper, with a row for each component.",
        "ml.write_template writes an example.",
        argument="path",
    ),
)


def find_columns(table: Ledger) -> Columns:
    """Match the headings to their roles."""
    headings: dict[str, Cell] = {}
    units: dict[str, str] = {}
    relative = None
    name_headings = []
    remarks = set()
    for cell in table.headings.values():
        role, unit = role_and_unit(cell.text)
        if role in _TOLERANCES:
            relative = None if role == "tolerance" else role == "relative tolerance"
            role = "tolerance"
        if role == "remark" or cell.text.startswith("#"):
            remarks.add(cell.column)
        elif role is None:
            _refuse_misspelling(table, cell)
            if split_unit(cell.text)[0] in _PARTS_OF_A_TOLERANCE:
                table.hints.append(ONE_CELL)
        elif role == "name":
            name_headings.append(cell)
        elif role in headings:
            raise table.error(cell, f"{headings[role]} is already the {role}. Keep one of them.")
        else:
            headings[role] = cell
            units[role] = unit
    for role in LIMITS:
        if role not in headings:
            row = row_number(table.headings)
            problem = joined([f"no column is headed {role!r}.", LAYOUT.advice])
            raise table.error(f"row {row}", problem)
    ranked = sorted(name_headings, key=_rank) or [_only_text_column(table, headings)]
    columns = _with_names(table, Columns(headings, units, relative, {}), ranked)
    table.use(*columns.headings.values())
    known = {cell.column for cell in columns.headings.values()}
    others = tuple(cell for j, cell in table.headings.items() if j not in known | remarks)
    return replace(columns, remarks=frozenset(remarks - known), others=others)


def _with_names(table: Table, columns: Columns, ranked: list[Cell]) -> Columns:
    for code, name in permutations(ranked[: len(_NAMES)], 2):
        codes = _names_of_codes(table, code.column, name.column)
        if codes:
            headings = columns.headings | {"name": name, "code": code}
            return replace(columns, headings=headings, codes=codes)
    return replace(columns, headings=columns.headings | {"name": ranked[0]})


def _names_of_codes(table: Table, first: int, second: int) -> dict[str, str]:
    """The second column by the first, if that holds mere labels such as A, B or X1, X2."""
    pairs = [
        (row[first].text, row[second].text) for row in table.rows if row.keys() >= {first, second}
    ]
    pairs = [
        (code, name)
        for code, name in pairs
        if not (re.search(r"[-+*/<>=#:]", code) or is_total(code) or is_rule(code))
    ]
    stems = {_stem(code) for code, _ in pairs}
    codes = dict(pairs)
    distinct = len({*codes.values()}) == len(pairs) > 1
    are_names = not all(map(_CODE.fullmatch, codes.values()))
    return codes if len(stems) == 1 and distinct and are_names else {}


def _stem(code: str) -> str | None:
    """What the labels of one series share: X for X1, and None for a single letter."""
    match = _CODE.fullmatch(code)
    return match[1] if match else code


def _rank(heading: Cell) -> int:
    ranks = (i for i, word in enumerate(_NAMES) if key(heading.text).startswith(word))
    return next(ranks, len(_NAMES))


def _refuse_misspelling(table: Table, heading: Cell) -> None:
    """Passing over a misspelt optional column would change the formulation without a word."""
    word = split_unit(heading.text)[0]
    close = get_close_matches(word, [*_TOLERANCES, "step", "lower", "upper"], n=1, cutoff=_CLOSE)
    close = close or [role for role in ("tolerance", "step") if role in word.split()]
    if not close and word in _OTHER_WORDS_FOR_TOLERANCE:
        close = ["tolerance"]
    if close and any(is_number(row[heading.column]) for row in table.rows if heading.column in row):
        raise table.error(
            heading, f"if this means {close[0]!r}, write that; if not, give it another heading."
        )


def _only_text_column(table: Table, headings: dict[str, Cell]) -> Cell:
    taken = {cell.column for cell in headings.values()}
    first_limit = min(headings["lower"].column, headings["upper"].column)
    texts = {
        column
        for row in table.rows
        if headings["lower"].column in row or headings["upper"].column in row
        for column, cell in row.items()
        if column not in taken and not is_number(cell)
    }
    texts = {column for column in texts if column < first_limit} or texts
    row = headings["lower"].row
    if len(texts) != 1:
        raise table.error(f"row {row}", "head the column of names 'component'.")
    return Cell(row, texts.pop())
