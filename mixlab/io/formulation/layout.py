"""Where things stand in a formulation sheet: what each column holds and what each row is."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import count, permutations, takewhile

from mixlab.common.checks import unknown_name
from mixlab.common.errors import LimitError, warn
from mixlab.geometry.choices.rules import is_rule
from mixlab.geometry.region import MAX_COMPONENTS, MAX_CONSTRAINTS
from mixlab.geometry.text.parsing import MAX_LENGTH, is_expression, parse_constraint, quote
from mixlab.io.tables.cells import (
    Cell,
    Number,
    Row,
    is_missing,
    is_number,
    is_unit,
    key,
    split_unit,
)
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
}
_ROLE_OF = {spelling: role for role, spellings in _ROLES.items() for spelling in spellings}
_TOLERANCES = ("tolerance", "absolute tolerance", "relative tolerance")

_NUMERIC_ROLES = ("lower", "upper", "tolerance", "step")
_CODE = re.compile(r"[A-Za-z]|((?:[A-Za-z]|[Cc]omponent ?)?)\d{1,2}")
_TOTAL = re.compile(r"(?:mixture |batch |grand )?(?:total|sum)s?(?: amount| weight| mass)?")
_SECTION = re.compile(r"(?:component|ingredient|constraint|note)s?")

_COMPARISON = re.compile(r"[<>=≤≥]")
_LIST_OF_RULE = re.compile(r"(\s*(?:at\s+most|at\s+least|exactly)\s+\S+\s+of\b)(.*)", re.I | re.S)
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_OPERATOR = re.compile(r"[+*/×·]|\s[-−]\s")
_QUOTED = re.compile(r"`[^`]+`")
_ARITHMETIC = re.compile(r"[\s\d.,+\-−*/×·()<>=≤≥%^]*")
_LINKING_WORDS = re.compile(r"\b(?:and|plus|sum|of|ratio|to|total|over)\b|[&:,;÷]", re.IGNORECASE)
_GROUP = re.compile(r"^(?:sub-?)?(?:total|sum)s?\b|\stotal$", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"\(?[\d.]+(?:[eE][-+]?\d+| ?/ ?[\d.]+)?\)? ?x? ?(?:@|\(@\))|@ ?/ ?[\d.]+|@ x ?[\d.]+"
)
# The e of 5e-3 is no component, unless a term follows as in 5e-3a.
_NO_EXPONENT = r"(?!(?<=[\d.])e-\d+(?![\w.(`]))"


@dataclass(frozen=True)
class Columns:
    """The heading cell and the unit ("" if none is given) for each role that the sheet has.

    A sheet may label its components A, B, C in one column and name them in another. `codes` then
    gives the name for each label, and the labels' column has the role "code".
    """

    headings: dict[str, Cell]
    units: dict[str, str]
    relative: bool | None
    codes: dict[str, str]

    def __getitem__(self, role: str) -> int:
        return self.headings[role].column


def role_and_unit(heading: str) -> tuple[str | None, str]:
    """What a column with that heading holds, such as "lower", and in which unit."""
    word, unit = split_unit(heading)
    if word.startswith("%"):
        word, unit = word[1:].strip(), "%"
    kind = re.match(
        r"(rel|abs)(?:ative|olute)?\b[ .,]*(.*)", "rel %" if "of dose" in unit else unit
    )
    if kind:
        word, unit = f"{kind[1]} {word}", kind[2]
    word = key(
        re.sub(r"[-. ]*(?:bound|limit|level|amount|value|actual)s?$|(?<=.)(?:±|\+/-)", "", word)
    )
    word = key(re.sub(r"[-.](?!$)", " ", word)).removesuffix(" name").removesuffix("s")
    return _ROLE_OF.get(word), "" if unit in ("±", "+/-") else unit


def _recognise(row: Row) -> int:
    roles = {role_and_unit(cell.text)[0] for cell in row.values()}
    return len(roles & {"lower", "upper"}) * 2 + ("name" in roles and len(row) > 1)


LAYOUT = Layout(
    _recognise,
    needed=4,
    advice="Head three columns component, lower and upper, with a row for each component; "
    "ml.write_template writes an example.",
)


def find_columns(table: Table) -> Columns:
    """Match the headings to their roles; other columns, such as a price, are left alone."""
    headings: dict[str, Cell] = {}
    units: dict[str, str] = {}
    relative, name_headings = None, []
    for cell in table.headings.values():
        role, unit = role_and_unit(cell.text)
        if role is None:
            _refuse_misspelling(table, cell)
            continue
        if role in _TOLERANCES:
            relative = None if role == "tolerance" else role == "relative tolerance"
            role = "tolerance"
        if role == "name":
            name_headings.append(cell)
        elif role in headings:
            raise table.error(cell, f"{headings[role]} is already the {role}. Keep one of them.")
        else:
            headings[role], units[role] = cell, unit
    for role in ("lower", "upper"):
        if role not in headings:
            row = next(iter(table.headings.values())).row
            raise table.error(f"row {row}", f"no column is headed {role!r}. {LAYOUT.advice}")
    ranked = sorted(name_headings, key=_rank) or [_only_text_column(table, headings)]
    for code, name in permutations(ranked[: len(_NAMES)], 2):
        if codes := _names_of_codes(table, code.column, name.column):
            return Columns(headings | {"name": name, "code": code}, units, relative, codes)
    return Columns(headings | {"name": ranked[0]}, units, relative, {})


def _names_of_codes(table: Table, first: int, second: int) -> dict[str, str]:
    """The second column by the first, if that holds mere labels such as A, B or X1, X2."""
    pairs = [
        (row[first].text, row[second].text) for row in table.rows if row.keys() >= {first, second}
    ]
    pairs = [
        (code, name)
        for code, name in pairs
        if not (re.search(r"[-+*/<>=#]", code) or is_total(code) or is_rule(code))
    ]
    stems = {match[1] if (match := _CODE.fullmatch(code)) else code for code, _ in pairs}
    codes = dict(pairs)
    distinct = len({*codes.values()}) == len(pairs) > 1
    are_names = not all(map(_CODE.fullmatch, codes.values()))
    return codes if len(stems) == 1 and distinct and are_names else {}


def _rank(heading: Cell) -> int:
    return next((i for i, word in enumerate(_NAMES) if key(heading.text).startswith(word)), 99)


def _refuse_misspelling(table: Table, heading: Cell) -> None:
    """Passing over a misspelt optional column would change the formulation without a word."""
    word = split_unit(heading.text)[0]
    close = get_close_matches(word, [*_TOLERANCES, "step", "lower", "upper"], n=1, cutoff=0.74)
    close = close or [role for role in ("tolerance", "step") if role in word.split()]
    close = close or ["tolerance"] * (word in ("error", "accuracy", "precision", "uncertainty"))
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


@dataclass(frozen=True)
class Entry:
    """A row: its name cell, the name or expression that it stands for, and its numbers by role."""

    cell: Cell
    text: str
    numbers: dict[str, Number]

    @property
    def limits(self) -> list[Number]:
        return [self.numbers[role] for role in ("lower", "upper") if role in self.numbers]


@dataclass(frozen=True)
class Entries:
    """The rows of a sheet by kind."""

    components: list[Entry]
    constraints: list[Entry]
    total: Entry | None


def sort_rows(table: Table, columns: Columns) -> Entries:
    """Every row is used, or is plainly a remark, or is refused."""
    if len(table.rows) > 2 * (MAX_COMPONENTS + MAX_CONSTRAINTS):
        raise LimitError(
            f"{table.name} has {len(table.rows):,} rows; the limit is {MAX_COMPONENTS} components "
            f"and {MAX_CONSTRAINTS} constraints."
        )
    # Design-Expert writes "Total =" and the amount under whichever columns are in the middle.
    footers = [
        row for row in table.rows if not name_cell(columns, row).text and _totals_in(table, row)
    ]
    rows = [row for row in table.rows if row not in footers and not is_remark(columns, row)]
    entries = [read_entry(table, columns, _rejoined(columns, row)) for row in rows]
    totals = [entry for entry in entries if is_total(entry.cell.text)]
    sums = [entry for entry in totals if _adds_up_columns(entry, entries)]
    entries = [entry for entry in entries if entry not in totals]
    apart = [total for row in (*table.titles, *footers) for total in _totals_in(table, row)]
    totals = [*apart, *(entry for entry in totals if entry not in sums)]
    if len(totals) > 1:
        raise table.error(totals[1].cell, f"{totals[0].cell} already gives the total. Keep one.")
    expressions = _find_expressions(table, entries)
    components = [entry for entry in entries if entry.cell not in expressions and entry.limits]
    constraints = [replace(e, text=expressions[e.cell]) for e in entries if e.cell in expressions]
    for entry in entries:
        if not entry.limits:
            _check_row_without_limits(table, entry, expressions.get(entry.cell), entries)
    for entry in (*constraints, *totals):
        for role in entry.numbers.keys() & {"tolerance", "step"}:
            if entry.numbers[role].value:
                raise table.error(
                    entry.numbers[role].cell,
                    f"only a component has a {role}, and {entry.cell.text!r} is not one. Empty "
                    "this cell, or put the name in backticks to make it a component.",
                )
    _refuse_repeats(table, components)
    return Entries(components, constraints, totals[0] if totals else None)


def _rejoined(columns: Columns, row: Row) -> Row:
    """A rule's list in one cell again, where a CSV file without quotes split it at its commas."""
    first = next(iter(row.values()))
    is_name = first.column in (
        columns[role] for role in ("name", "code") if role in columns.headings
    )
    if not is_name or not _LIST_OF_RULE.match(first.text) or re.search(r"[,;]| and ", first.text):
        return row
    following = (cell_at(row, column) for column in count(first.column + 1))
    rest = list(takewhile(lambda cell: not is_missing(cell) and not is_number(cell), following))
    whole = first._replace(text=", ".join(cell.text for cell in (first, *rest)))
    return {j: cell for j, cell in row.items() if cell not in rest} | {first.column: whole}


def name_cell(columns: Columns, row: Row) -> Cell:
    """The cell that names the row, with any labels in an expression replaced by their names."""
    name = cell_at(row, columns["name"])
    if not columns.codes:
        return name
    code = cell_at(row, columns["code"])
    if code.text in columns.codes:
        return name
    cell, names = code if code.text else name, list(columns.codes.values())
    if not re.search(r"[-+*/<>=]", cell.text) and not is_rule(cell.text):
        return cell
    labels = [label for label in columns.codes if label not in names and not label.isdigit()]
    spelt = spell_out(cell.text, [*names, *labels])[0]
    by_label = {quote(label): quote(columns.codes[label]) for label in labels}
    text = re.sub(r"`[^`]+`|[^\W\d]\w*", lambda word: by_label.get(word[0], word[0]), spelt)
    return cell._replace(text=text)


def is_total(name: str) -> bool:
    """Whether a row of that name gives the total."""
    return not literal_name(name) and _TOTAL.fullmatch(split_unit(name)[0]) is not None


def is_section(name: str) -> bool:
    """Whether the name is a title, such as "Constraints", over the rows that follow."""
    return _SECTION.fullmatch(key(name)) is not None


def _adds_up_columns(total: Entry, entries: list[Entry]) -> bool:
    """Whether a row only sums the limits above it, as AutoSum does."""
    if len(total.limits) == 2 and total.limits[0].value == total.limits[1].value:
        return False
    above = [entry for entry in entries if entry.cell.row < total.cell.row]
    sums = [
        (number.value, sum(entry.numbers[role].value for entry in above if role in entry.numbers))
        for role, number in total.numbers.items()
    ]
    # A lone figure could be a total that happens to equal the sum.
    return len(sums) > 1 and all(math.isclose(*pair, rel_tol=1e-6) for pair in sums)


def is_remark(columns: Columns, row: Row) -> bool:
    """Whether the row is a comment, a title, a row of units or the headings again."""
    name = name_cell(columns, row).text
    cells = [cell_at(row, columns[role]) for role in _NUMERIC_ROLES if role in columns.headings]
    filled = [cell for cell in cells if not is_missing(cell)]
    if name.startswith("# "):
        return True
    if any(map(is_number, filled)):
        return False
    headings = {(cell.column, key(cell.text)) for cell in columns.headings.values()}
    if filled and all(is_unit(c.text) or (c.column, key(c.text)) in headings for c in filled):
        return True
    if next(iter(row.values())).text.startswith("#") or re.fullmatch(r"[-=_:`]*", name):
        return True
    return not filled and is_section(name)


def unit_cells(table: Table, columns: Columns) -> dict[str, Cell]:
    """By role, the cells of a row of units under the headings."""
    first = table.rows[0] if table.rows else {}
    if any(map(is_number, first.values())):
        return {}
    cells = {role: first.get(columns[role]) for role in _NUMERIC_ROLES if role in columns.headings}
    return {role: cell for role, cell in cells.items() if cell and is_unit(cell.text)}


def read_entry(table: Table, columns: Columns, row: Row) -> Entry:
    """The row's name and numbers."""
    name = name_cell(columns, row)
    if not name.text:
        raise table.error(name, "this row has numbers but no name. Name it or delete it.")
    if len(name.text) > MAX_LENGTH:
        raise LimitError(f"{table.name}, {name}: the limit is {MAX_LENGTH} characters.")
    numbers = {}
    for role in filter(columns.headings.__contains__, _NUMERIC_ROLES):
        cell = cell_at(row, columns[role])
        # A failed look-up or calculation, not a decision to set no limit.
        if key(cell.text) in ("#n/a", "nan", "missing") or cell.text in ("*", "•", "·"):
            raise table.error(cell, "type the number, or leave the cell empty.")
        if number := table.numbers.read(cell):
            numbers[role] = number
    return Entry(name, literal_name(name.text) or name.text, numbers)


def _totals_in(table: Table, row: Row) -> list[Entry]:
    """A total outside the columns: the word, then the number in that cell or the next."""
    totals = []
    for label in row.values():
        word, _, rest = label.text.replace("=", ":").partition(":")
        cell = label._replace(text=rest.strip()) if rest.strip() else row.get(label.column + 1)
        if is_total(word) and cell and (given := table.numbers.read(cell)):
            totals.append(Entry(label, word, {"lower": given}))
    return totals


def _find_expressions(table: Table, entries: list[Entry]) -> dict[Cell, str]:
    # An expression is longer than the names in it, so the short rows are settled first.
    names: list[str] = []
    doubtful: list[Entry] = []
    for entry in sorted(entries, key=lambda entry: len(entry.text)):
        try:
            is_name = as_constraint(entry.cell.text, names) is None
        except ValueError:
            is_name = False
        if is_name and entry.limits:
            names.append(entry.text)
        else:
            doubtful.append(entry)
    names = [entry.text for entry in entries if entry not in doubtful]
    expressions = {}
    for entry in doubtful:
        try:
            if expression := as_constraint(entry.cell.text, names):
                expressions[entry.cell] = expression
        except ValueError as error:
            if entry.limits or _has_sign(entry.text):
                raise table.error(entry.cell, str(error)) from None
    return expressions


def _check_row_without_limits(
    table: Table, entry: Entry, expression: str | None, entries: list[Entry]
) -> None:
    if expression and compares(expression):
        return
    is_prose = len(entry.text.split()) > 3 or ":" in entry.text
    is_last = not any(other.limits for other in entries if other.cell.row > entry.cell.row)
    above = [row_number(row) for row in table.rows if row_number(row) <= entry.cell.row]
    is_apart = len(above) <= entry.cell.row - above[0]
    is_footnote = is_last and (is_prose or (is_apart and len(entry.text.split()) > 2))
    if is_footnote and not (expression or entry.numbers or _has_sign(entry.text)):
        names = [other.text for other in entries if other.limits]
        if is_rule(entry.text) and len(set(spell_out(entry.text, names)[1])) > 1:
            warn(
                f"{table.name}, {entry.cell}: this was read as a remark. If it is a rule, end it "
                "with its list of components. If not, begin it with '# '."
            )
        return
    raise table.error(
        entry.cell,
        "this row has no limits. Give it a lower or an upper one (0 will do for a component that "
        "may take any amount), or begin it with '# ' if it is a remark. Process variables and "
        "blocks go under a row named 'process variables'.",
    )


def _refuse_repeats(table: Table, components: list[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for entry in components:
        first = seen.setdefault(entry.text, entry)
        if first is not entry:
            raise table.error(entry.cell, f"{first.cell} has the same name. Keep one of the rows.")


def literal_name(text: str) -> str | None:
    """The name inside backticks, which mark a component whatever it looks like."""
    return text[1:-1] if _QUOTED.fullmatch(text) else None


def spell_out(text: str, names: Sequence[str]) -> tuple[str, list[str], str]:
    """The text as Region wants it, the components in it, and the text around them.

    >>> spell_out("Fly ash + 0,5 slag", ["fly ash", "slag"])
    ('`fly ash` + 0.5 slag', ['fly ash', 'slag'], '  + 0.5  ')
    """
    by_case = {name.casefold(): name for name in names}
    # A name that is a number stands for itself only in backticks or in a plain sum.
    plain_sum = all(piece.strip() in names for piece in text.split("+"))
    bare = [name for name in names if plain_sum or not _NUMBER.fullmatch(name)]
    choices = "|".join(map(re.escape, sorted(bare, key=len, reverse=True))) or "(?!)"
    pattern = rf"(`[^`]+`|(?<![^\W\d]){_NO_EXPONENT}(?i:{choices})(?!\w))"
    pieces = re.split(pattern, text)
    found = []
    for position in range(1, len(pieces), 2):
        word = pieces[position].strip("`")
        found.append(word if word in names else by_case.get(word.casefold(), word))
        pieces[position] = quote(found[-1])
    for position in range(0, len(pieces), 2):
        between = pieces[position].replace("–", "-")
        pieces[position] = re.sub(r"(?<=\b0),(?=\d)|(?<=\d),(?!\d{3}\b)(?=\d)", ".", between)
    return "".join(pieces), found, " ".join(pieces[::2])


def spell_rule(text: str, names: Sequence[str]) -> str:
    """A rule as Region wants it. Its opening words are never taken for components.

    >>> spell_rule("At most 1 of Fly ash; AT", ["fly ash", "at"])
    'At most 1 of `fly ash`, at'
    """
    start, rest = found.groups() if (found := _LIST_OF_RULE.match(text)) else ("", text)
    spelt = spell_out(rest, names)[0]
    return start + re.sub(r"(`[^`]+`)|;", lambda match: match[1] or ",", spelt)


def _is_sentence(text: str, names: Sequence[str]) -> bool:
    """Whether text that opens like a rule goes on in prose. A misspelt list is still a rule.

    >>> [_is_sentence(f"At least 1 of {end}", ["oil", "wax"]) for end in ("oil, wex", "us is in")]
    [False, True]
    """
    if not (opening := _LIST_OF_RULE.match(text)) or _has_sign(text):
        return False
    _, found, rest = spell_out(opening[2], names)
    if not re.search(r"\w", re.sub(r"(?i)\b(?:and|or)\b", "", rest)):
        # "At most half of wax" and "at most 20 % of wax" speak of an amount.
        return len(found) == 1 and not re.fullmatch(r"(?i)\d+|zero|one", opening[1].split()[-2])
    items = [key(item) for item in re.split(r"(?i)[,;]|\s(?:and|or)\s", opening[2])]
    known = [key(name) for name in names]
    strangers = [item for item in items if not get_close_matches(item, known, cutoff=0.8)]
    longest_name = 1 if strangers == items else 2
    return (len(items) < 2 and bool(strangers)) or any(
        len(_QUOTED.sub("name", item).split()) > longest_name for item in strangers
    )


def as_constraint(text: str, names: Sequence[str]) -> str | None:
    """The row's expression in the given names, or None if the row names a component.

    >>> as_constraint("A/b", ["a", "b"]), as_constraint("Na2O+K2O", ["SiO2", "CaO"])
    ('a/b', None)
    """
    if literal_name(text) or text in names:
        return None
    if is_rule(text) and not _is_sentence(text, names):
        return spell_rule(text, names)
    spelt, found, rest = spell_out(text, names)
    only_arithmetic = _ARITHMETIC.fullmatch(_NUMBER.sub("", rest))
    if found and only_arithmetic:
        # One name with a number is more often a grade: PEG-400, sand (2), sand <2.
        if len(found) > 1 and re.search(r"[-−+*/×·<>=≤≥]", rest):
            return spelt
        scaled = re.search(r"[*×·]|\s[-−+/]\s", spelt) and is_expression(spelt, names)
        if scaled or re.search(r"<=|>=|==|≤|≥", rest) or rest.count("(") > 5:
            return spelt
    if problem := _likely_slip(text, names, found, rest):
        raise ValueError(
            f"this looks like a constraint, but {problem} If it is one component, write its "
            f"name in backticks: `{text[:60]}`."
        )
    return None


def _likely_slip(text: str, names: Sequence[str], found: Sequence[str], rest: str) -> str | None:
    if len(found) > 1 and not re.search(r"[^\W\d]", _LINKING_WORDS.sub("", rest)):
        return "it is not arithmetic. Write a sum as A + B and a ratio as A / B."
    if _GROUP.search(text):
        return "it does not say what is added up. Write the sum as A + B."
    shape = spell_out(text, names)[0].replace(quote(found[0]), "@") if found else ""
    if _MULTIPLE.fullmatch(shape):
        return "it could also be a name. Write a multiple as 2 * A."
    pieces = re.split(r"[-−+*/×·<>=≤≥()]", text)
    words = [re.sub(r"^[\d.,]+\s", "", piece.strip()).strip("`") for piece in pieces]
    words = [word for word in words if re.search(r"[^\W\d]", word)]
    known = [key(name) for name in names]
    strangers = [word for word in words if key(word) not in known]
    if not strangers:
        return None
    close = [word for word in strangers if get_close_matches(key(word), known, cutoff=0.8)]
    joined = len(words) > 1 and _OPERATOR.search(text)
    if joined and len(strangers) < len(words):
        return unknown_name((close or strangers)[0], names)
    limited = re.search(r"<=|>=|==|≤|≥", text)
    if (limited or (len(words) > 1 and (joined or "-" in text))) and close == strangers:
        return unknown_name(close[0], names)
    return None


def compares(expression: str) -> bool:
    """Whether the text is a rule or a whole constraint, with its limits in it."""
    return is_rule(expression) or _has_sign(expression)


def _has_sign(text: str) -> bool:
    return _COMPARISON.search(_QUOTED.sub("", text)) is not None


def is_ratio(expression: str, names: Sequence[str]) -> bool:
    """Whether the expression divides by components, so that its limits have no unit."""
    return parse_constraint(f"{expression} <= 1", names)[0].denominator is not None
