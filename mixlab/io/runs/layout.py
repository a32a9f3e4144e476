"""Where things stand in a sheet of runs: what each column holds and which rows are runs."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import pandas as pd

from mixlab.common.errors import listing
from mixlab.design.run_sheet import BOOKKEEPING, bookkeeping_heading
from mixlab.io.tables.cells import (
    Cell,
    Row,
    is_missing,
    is_number,
    is_unit,
    key,
    readings,
    split_unit,
    tidy,
    unit_in,
)
from mixlab.io.tables.table import Layout, Table, cell_at, row_number
from mixlab.problem.formulation import Formulation

_WEIGHED = re.compile(r"\b(?:actual|weighed|real)\b")
_PLANNED = re.compile(r"\b(?:target|planned|plan|nominal)\b")
_RUN = re.compile(r"run ?(?:no|nr|number|id|#)?")
_RUN_ORDER = re.compile(r"run[ .-]?order|order of runs?")
# Design-Expert heads a component "A:oil", with "Component 1" above it. A hard-to-change factor
# has a small letter.
_LETTERED = re.compile(r"(?:(?:Component|Factor) \d+ )?([A-Za-z]) ?: ?(.+)")
# What other programs call whole plots, and then what they call blocks.
_BLOCKS = (r"whole ?plots?|wp", r"(?:random )?blocks?")
# Beside one of these, "Run" counts the runs in the order in which they were made.
_BESIDE_RUN_ORDER = re.compile(r"(?:std|standard)(?:[ .]*order)?|(?:build|space|point) type")
# Columns of people and of other programs that hold labels, even where most look like numbers.
_LABELS = re.compile(
    r"(?:note|comment|remark|observation|block|group|pattern)s?|operator|date|time|lot|sample|id"
    rf"|random block|(?:whole |sub)plots?|pttype|row status|{_BESIDE_RUN_ORDER.pattern}"
    rf"|{_RUN_ORDER.pattern}"
)

# How much doubt each oddity casts on a heading. The least doubtful one holds the amounts, so that
# the colour values a* and b can stand beside components A and B.
_AFTER_LETTER, _LETTER_ONLY, _UNKNOWN_UNIT, _OTHER_CASE, _STARRED = 1, 2, 3, 4, 8

_WHOLE = re.compile(r"'?(\d{1,15})(?:[.,]0*)?")
_AVERAGE = re.compile(r"mean|average|avg|median")
_SUMMARY = re.compile(rf"{_AVERAGE.pattern}|(?:grand )?totals?|sum|min|max|sd|stdev|count")


@dataclass(frozen=True)
class RunColumns:
    """Heading cells. `others` are the columns to return as they are, which may include `block`.

    `is_own` says that the column of blocks is one that `write_run_sheet` wrote.
    """

    components: dict[str, Cell]
    settings: dict[str, Cell]
    run: Cell | None
    order: Cell | None
    block: Cell | None
    set_anew: Cell | None
    is_own: bool
    others: list[Cell]


class _Claim(NamedTuple):
    """A heading that may hold a component's amounts.

    `strength` is 3 for amounts marked as weighed, 2 for the bare name, 1 for the name with a unit
    and 0 for amounts marked as planned. `doubt` is 0 for a plain match, and more for a heading
    that counts only if the component has no better one.
    """

    name: str
    cell: Cell
    unit: str
    strength: int
    doubt: int


class _Matcher:
    """Finds the components that headings mean."""

    def __init__(self, names: Sequence[str]) -> None:
        self.exact = {tidy(name): name for name in names}
        keys = [key(name) for name in names]
        self.loose = {k: name for k, name in zip(keys, names, strict=True) if keys.count(k) == 1}

    def claim(self, cell: Cell) -> _Claim | None:
        lettered = _LETTERED.fullmatch(cell.text[:200])
        if claim := self._claim_by_name(cell, cell.text):
            return claim
        if lettered and (claim := self._claim_by_name(cell, lettered[2])):
            return claim._replace(doubt=claim.doubt + _AFTER_LETTER)
        if lettered and lettered[1].isupper() and lettered[1] in self.exact:
            return _Claim(self.exact[lettered[1]], cell, "", 1, _LETTER_ONLY)
        return None

    def _claim_by_name(self, cell: Cell, text: str) -> _Claim | None:
        if text in self.exact:
            return _Claim(self.exact[text], cell, "", 2, 0)
        name, unit, strength = self._split(text)
        if name is None:
            return None
        doubt = _UNKNOWN_UNIT * bool(unit and not is_unit(unit))
        if strength in (1, 2):
            doubt += _OTHER_CASE * (len(name) == 1 and not text.startswith(name))
            doubt += _STARRED * (text.count("*") > name.count("*"))
        return _Claim(name, cell, unit, strength, doubt)

    def _split(self, text: str) -> tuple[str | None, str, int]:
        """The component in a heading, the unit, and the strength of the claim."""
        if name := self.loose.get(key(text)):
            return name, "", 2
        start, _, end = text.rpartition(" (")
        word = key((end if start in self.exact else text)[:200])
        strength = 3 if _WEIGHED.search(word) else 0 if _PLANNED.search(word) else 1
        if strength == 1 and start in self.exact and (unit := split_unit(f"x ({end}")[1]):
            return self.exact[start], unit, 1
        word = key(text[:200])
        if strength != 1:
            word = key(re.sub(r"[(\[] ?[)\]]", "", _PLANNED.sub("", _WEIGHED.sub("", word))))
            word = re.sub(r"(?<=[(\[])[ ,]+|[ ,]+(?=[)\]])", "", word).strip(" ,-")
        bare, unit = (word, "") if word in self.loose else split_unit(word)
        return self.loose.get(bare), unit, strength

    def claims(self, row: Row) -> list[_Claim]:
        claims = [claim for cell in row.values() if (claim := self.claim(cell))]
        # "water (uptake)" is a response, but a bracket that every component has is their unit.
        usable = {"", *self.shared_units(claims)}
        return [claim for claim in claims if claim.unit in usable or is_unit(claim.unit)]

    def shared_units(self, claims: Sequence[_Claim]) -> set[str]:
        """The units, "" among them, in which every component has a column."""
        counts = Counter(unit for _, unit in {(claim.name, claim.unit) for claim in claims})
        return {unit for unit, count in counts.items() if count == len(self.exact)}

    def count(self, row: Row) -> int:
        return len({claim.name for claim in self.claims(row)})

    def columns(self, headings: Row, responses: Collection[str]) -> dict[str, list[_Claim]]:
        """By component, the columns that hold its amounts, the strongest claim first."""
        claims = self.claims(headings)
        found = {}
        for name in self.exact.values():
            own = [claim for claim in claims if claim.name == name]
            own = [claim for claim in own if claim.cell.text not in responses] or own
            least_doubt = min((claim.doubt for claim in own), default=0)
            own = [claim for claim in own if claim.doubt == least_doubt]
            found[name] = sorted(own, key=lambda claim: -claim.strength)
        shared = self.shared_units([claim for own in found.values() for claim in own])
        for name, own in found.items():
            if shared and _rival(own):  # beside oil (g) and water (g), water (%) is a response
                found[name] = [c for c in own if c.unit in shared or c.strength in (0, 3)]
        return found


def _rival(claims: Sequence[_Claim]) -> _Claim | None:
    """A second column whose claim is as good as the first's."""
    if len(claims) < 2:
        return None
    best, second = claims[0].strength, claims[1].strength
    return claims[1] if best == second or 0 < second < best < 3 else None


def layout_for(names: Sequence[str]) -> Layout:
    """How to know a table of runs: by a heading for each component."""
    advice = f"Head one column with each component's name: {listing(map(repr, names), most=30)}."
    return Layout(_Matcher(names).count, len(names), advice, names)


def holds_labels(heading: Cell) -> bool:
    """Whether the heading is one of bookkeeping or notes, and not of a measurement."""
    return _LABELS.fullmatch(key(heading.text)) is not None


def _claims(headings: Row, f: Formulation, responses: Collection[str]) -> dict[str, list[_Claim]]:
    """By component and process variable, the columns that hold it, the strongest claim first."""
    variables = _Matcher(tuple(f.process))
    rest = {j: cell for j, cell in headings.items() if cell.text not in variables.exact}
    claims = _Matcher(f.region.names).columns(rest, responses)
    amounts = {claim.cell for own in claims.values() for claim in own}
    # A setting may have any unit, so a bracket never rules a heading out.
    found = [
        c for cell in headings.values() if cell not in amounts and (c := variables.claim(cell))
    ]
    for name in f.process:
        own = [claim for claim in found if claim.name == name]
        own = [claim for claim in own if claim.cell.text not in responses] or own
        least_doubt = min((claim.doubt for claim in own if claim.strength in (1, 2)), default=0)
        own = [claim for claim in own if claim.doubt == least_doubt or claim.strength in (0, 3)]
        claims[name] = sorted(own, key=lambda claim: -claim.strength)
    return claims


def refuse_lookalikes(headings: Sequence[str], f: Formulation) -> None:
    """Check that headings, those of `f.names` first, will be read back as they are meant."""
    row = {column: Cell(1, column, tidy(text)) for column, text in enumerate(headings)}
    for column, (name, claims) in enumerate(_claims(row, f, ()).items()):
        if not claims:
            raise ValueError(f"{headings[column]!r} could not be read back. Choose another unit.")
        for claim in claims:
            if claim.cell.column != column:
                raise ValueError(
                    f"A column headed {claim.cell.text!r} would be read back as the "
                    f"{'setting' if name in f.process else 'amount'} of {name!r}. Rename that "
                    "response, or choose another unit."
                )


def find_run_columns(table: Table, f: Formulation, responses: Collection[str]) -> RunColumns:
    """Columns are matched by name. One marked actual or weighed wins over the planned values."""
    claims = _claims(table.headings, f, responses)
    taken = {claim.cell for own in claims.values() for claim in own}
    others = [cell for cell in table.headings.values() if cell not in taken]
    for names, remedy in (f.region.names, "amounts, even if all 0"), (f.process, "settings"):
        _refuse_missing(table, [name for name in names if not claims[name]], others, remedy)
    for name, own in claims.items():
        if rival := _rival(own):
            raise table.error(
                rival.cell,
                f"{own[0].cell} also holds {name!r}. Keep one, head one '{name} actual', or name "
                "the one that is a result in responses=.",
            )
    chosen = [claims[name][0] for name in f.region.names]
    stated = [(claim.cell, claim.unit) for claim in chosen if claim.unit]
    if table.rows and not any(map(is_number, table.rows[0].values())):
        below = (cell_at(table.rows[0], claim.cell.column) for claim in chosen)
        stated += [(cell, unit_in(cell)) for cell in below if is_unit(cell.text)]
    table.require_one_unit(stated, "Give all the amounts in one unit.")

    def headed(pattern: str | re.Pattern[str]) -> Cell | None:
        return next((cell for cell in others if re.fullmatch(pattern, key(cell.text))), None)

    words = {word: bookkeeping_heading(word, f.names) for word in BOOKKEEPING}
    run = headed(words["run"]) or headed(_RUN)
    order = headed(words["order"]) or headed(_RUN_ORDER)
    if not order and (
        headed(_BESIDE_RUN_ORDER) or all(_LETTERED.match(c.cell.text) for c in chosen)
    ):
        order = run
    role, block = headed(words["role"]), headed(words["block"])
    set_anew = headed(words["set anew"]) if block else None
    is_own = bool(set_anew or (role and block and block.column == role.column + 1))
    if not is_own:
        # Design-Expert calls whole plots groups, a word that people use for much else.
        group = headed("group") if _LETTERED.match(chosen[0].cell.text) else None
        block = headed(_BLOCKS[0]) or group or block or headed(_BLOCKS[1])
    unwanted = words["order"], words["role"]
    return RunColumns(
        {claim.name: claim.cell for claim in chosen},
        {name: claims[name][0].cell for name in f.process},
        run,
        order,
        None if block and block.text in responses else block,
        set_anew,
        is_own,
        [c for c in others if c not in (run, set_anew) and key(c.text) not in unwanted],
    )


def _refuse_missing(table: Table, missing: list[str], others: list[Cell], remedy: str) -> None:
    if missing:
        by_key = {key(cell.text): cell for cell in others}
        close = get_close_matches(key(missing[0]), by_key, n=1)
        advice = f"Is {by_key[close[0]]} misspelt?" if close else f"Add the {remedy}."
        raise table.error(
            f"row {row_number(table.headings)}",
            f"no column is headed {listing(map(repr, missing))}. {advice}",
        )


def find_runs(table: Table, columns: RunColumns) -> list[Row]:
    """All rows but remarks, a row of units, and closing rows that sum or average the others."""
    rows = [row for row in table.rows if _holds_data(row, columns)]
    _refuse_second_headings(table, columns, rows)
    while len(rows) > 1 and _is_summary(rows[-1], rows[0], columns):
        rows.pop()
    return rows


def _refuse_second_headings(table: Table, columns: RunColumns, runs: list[Row]) -> None:
    """A pasted block with other headings would be read under the first block's."""
    if len(runs) == len(table.rows):
        return
    numbers = set(map(row_number, runs))
    names = {split_unit(cell.text)[0] for cell in columns.components.values()}
    first, last = min(numbers, default=0), max(numbers, default=0)
    for row in table.rows:
        if row_number(row) not in numbers and first < row_number(row) < last:
            named = {split_unit(cell.text)[0] for cell in row.values()} & names
            if len(named) > 1:
                raise table.error(
                    f"row {row_number(row)}",
                    f"these headings differ from those in row {row_number(table.headings)}. "
                    "Put all runs under one row of headings.",
                )


def _amounts(row: Row, columns: RunColumns) -> list[Cell]:
    return [row[cell.column] for cell in columns.components.values() if cell.column in row]


def _holds_data(row: Row, columns: RunColumns) -> bool:
    if next(iter(row.values())).text.startswith("# "):
        return False
    amounts = _amounts(row, columns)
    results = (row[cell.column] for cell in columns.others if cell.column in row)
    if any(map(is_number, amounts)) or any(map(is_number, results)):
        return True
    with_digits = sum(bool(re.search(r"\d", c.text)) and not is_unit(c.text) for c in amounts)
    is_numbered = columns.run is not None and is_number(cell_at(row, columns.run.column))
    return with_digits > 1 or (is_numbered and bool(amounts))


def _is_summary(row: Row, first_run: Row, columns: RunColumns) -> bool:
    label = key(next(iter(row.values())).text)
    if not _SUMMARY.fullmatch(label):
        return False
    # A blend may be labelled "max"; a row of maxima gives itself away by its sum.
    batch, usual = (
        sum(min(readings(cell).values(), default=0) for cell in _amounts(given, columns))
        for given in (row, first_run)
    )
    return bool(_AVERAGE.fullmatch(label)) or abs(batch - usual) > 0.02 * usual


def index_runs(table: Table, rows: Sequence[Row], heading: Cell | None) -> pd.Index:
    """The run numbers under the heading or, without one, the rows' numbers in the file."""
    if heading is None:
        return pd.Index([row_number(row) for row in rows], name="row")
    seen: dict[int | str, Cell] = {}
    for row in rows:
        cell = cell_at(row, heading.column)
        if not cell.text:
            raise table.error(cell, "this run has no number. Give it one, or delete the row.")
        whole = _WHOLE.fullmatch(cell.text)
        first = seen.setdefault(int(whole[1]) if whole else cell.text, cell)
        if first is not cell:
            raise table.error(cell, f"{first} has the same run number. Give each row its own.")
    numbered = all(isinstance(label, int) for label in seen)
    return pd.Index(list(seen) if numbered else [cell.text for cell in seen.values()], name="run")


def order_of_runs(rows: Sequence[Row], index: pd.Index, heading: Cell) -> dict[Hashable, int]:
    """Each run's place in time; 0 for one made before the sheet. Empty if the column has none."""
    cells = [cell_at(row, heading.column) for row in rows]
    places = [_WHOLE.fullmatch("0" if is_missing(cell) else cell.text) for cell in cells]
    order = {
        label: int(place[1]) for label, place in zip(index.tolist(), places, strict=True) if place
    }
    return order if len(order) == len(rows) and any(order.values()) else {}
