"""Check the units that a sheet of runs states, since none is converted."""

import re
from collections.abc import Sequence

from mixlab.common.errors import warn
from mixlab.io.runs.headings import Claim
from mixlab.io.tables.cells import Cell, is_missing, is_number, is_unit, key, split_unit, unit_in
from mixlab.io.tables.table import Table, cell_at, row_number

_CODED = re.compile(r"coded|(?:[lu][ -]?)?pseudo(?:[ -]?components?)?")
_KINDS_OF_PERCENT = {"wt%": "wt|w/w|mass|weight", "vol%": "vol|v/v", "mol%": "mol"}
_ONE_UNIT = "Give all the amounts in one unit."
_IDLE_IN_A_UNIT = re.compile(r"deg(?:rees?)?|[°º .]")


def require_one_unit(table: Table, chosen: Sequence[Claim]) -> None:
    """Of the amounts. A unit stands in the heading, or in a row of units next to the headings."""
    stated = [(claim.cell, claim.unit) for claim in chosen if claim.unit]
    for cells in _beside_the_headings(table, chosen):
        # Beside a unit that is known, any other word is one too.
        if any(is_unit(cell.text) for cell in cells):
            stated += [(cell, unit_in(cell)) for cell in cells]
    for cell, unit in stated:
        if _CODED.fullmatch(unit):
            raise table.error(cell, "these are not the amounts themselves. Give the actual ones.")
    table.require_one_unit(stated, _ONE_UNIT)
    kinds = [(cell, _kind_of_percent(cell)) for cell, unit in stated if unit == "%"]
    table.require_one_unit([(cell, kind) for cell, kind in kinds if kind], _ONE_UNIT)


def warn_of_other_units(table: Table, name: str, claims: Sequence[Claim]) -> None:
    """Of a numeric setting, whose name, headings and row of units may each state one."""
    stated = [(claim.cell, claim.unit) for claim in claims if claim.unit]
    for cells in _beside_the_headings(table, claims[:1], above=False):
        stated += [(cell, unit_in(cell)) for cell in cells]
    if not stated:
        return
    usual = split_unit(name)[1] or stated[0][1]
    for cell, unit in stated:
        if not _may_be_one_unit(unit, usual):
            warn(
                f"{table.name}, {cell}: this is in {unit}, but {name!r} is elsewhere in {usual}. "
                "Nothing was converted, so give its settings in one unit.",
                file=table.name,
                cell=cell.address,
            )
            return


def _beside_the_headings(
    table: Table, claims: Sequence[Claim], *, above: bool = True
) -> list[list[Cell]]:
    """Those columns' filled cells, in each row of words that lies next to the headings."""
    rows = table.rows[:1]
    if above and table.titles and row_number(table.titles[-1]) == row_number(table.headings) - 1:
        rows = [table.titles[-1], *rows]
    of_words = [row for row in rows if not any(map(is_number, row.values()))]
    cells = [[cell_at(row, claim.cell.column) for claim in claims] for row in of_words]
    return [[cell for cell in row if not is_missing(cell)] for row in cells]


def _kind_of_percent(cell: Cell) -> str:
    """Empty unless the cell says of what its percent is."""
    for kind, words in _KINDS_OF_PERCENT.items():
        if re.search(rf"\b(?:{words})[ .-]*%|% ?(?:{words})\b", key(cell.text)):
            return kind
    return ""


def _may_be_one_unit(first: str, second: str) -> bool:
    """Whether one is the other, spelt out.

    >>> _may_be_one_unit("°c", "deg c"), _may_be_one_unit("minutes", "min")
    (True, True)
    """
    shorter, longer = sorted((_IDLE_IN_A_UNIT.sub("", unit) for unit in (first, second)), key=len)
    return longer.startswith(shorter)
