"""The account of a sheet's cells: each is used, or else a warning or an error names it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from mixlab.common.errors import Message, listing, warn
from mixlab.io.tables.cells import NO_STORED_RESULT, Cell, Number, key, readings
from mixlab.io.tables.table import Table, other_units

REMARK = "# "

# Dashes, ruled lines, a code fence, and the line that tells Excel the separator.
_NO_CONTENT = re.compile(r"[-–—=_:`.]*|```\w+|sep=.?")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!|NULL!|SPILL!)|Err:\d{3}")
# A failed look-up or calculation, not a decision to set no limit.
_FAILED = ("#n/a", "nan", "missing")
_FAILED_MARKS = ("*", "•", "·")
_MOST_NAMED = 250  # cells in one list: more than a column of a sheet at the size limits has


@dataclass(frozen=True)
class Ledger(Table):
    """A table that records which of its cells have been used, and what is in doubt.

    Whatever takes a meaning from a cell calls `use`, `number` or `doubt`. What is left over is
    reported, so a reader that forgets a cell causes a warning and not a silent loss.
    """

    unused: dict[tuple[int, int], Cell] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # other uses for cells that were passed over

    @classmethod
    def of(cls, table: Table) -> "Ledger":
        rows = [*table.titles, table.headings, *table.rows]
        unused = {
            (cell.row, cell.column): cell
            for row in rows
            for cell in row.values()
            if has_content(cell.text) and not cell.text.startswith(REMARK)
        }
        return cls(table.name, table.titles, table.headings, table.rows, table.numbers, unused)

    def use(self, *cells: Cell) -> None:
        for cell in cells:
            self.unused.pop((cell.row, cell.column), None)

    def doubt(self, cell: Cell, problem: str) -> None:
        """Keep a warning about the cell until the whole sheet has been read."""
        self.use(cell)
        self.doubts.append(Message(problem).after(f"{self.name}, {cell}: "))

    def doubt_other_units(self, stated: Sequence[tuple[Cell, str]]) -> None:
        """Doubt each cell whose unit differs from that of the first."""
        for cell, unit, first, usual in other_units(stated):
            problem = f"this is in {unit} and {first} is in {usual}, but nothing was converted."
            self.doubt(cell, f"{problem} Give both in one unit.")

    def text(self, cell: Cell) -> str:
        """Use the cell as a name or a list."""
        if cell.is_uncalculated:
            raise self.error(cell, NO_STORED_RESULT)
        if is_failed_formula(cell.text):
            raise self.error(cell, "this formula failed. Correct it, or type the text.")
        self.use(cell)
        return cell.text

    def number(self, cell: Cell) -> Number | None:
        """Use the cell as a number. A word such as n/a gives None, and stays unused."""
        if key(cell.text) in _FAILED or cell.text in _FAILED_MARKS:
            raise self.error(cell, "type the number, or leave the cell empty.")
        number = self.numbers.read(cell)
        if number:
            self.use(cell)
        return number

    def number_within(self, cell: Cell, text: str) -> float:
        """A number that is part of a cell's text, under the sheet's decimal mark.

        The 0,5 in the list "0,5; 1.500" shows the mark too, if the sheet does not contradict it.
        """
        possible = readings(Cell(1, 1, text))
        others = (readings(Cell(1, 1, item.strip())) for item in re.split("[;|]|, ", cell.text))
        shown = {min(marks) for marks in others if len(marks) == 1} & possible.keys()
        own = possible[min(shown)] if len(shown) == 1 else None
        try:
            number = self.numbers.read(Cell(cell.row, cell.column, text))
        except ValueError:
            if own is not None:
                return own
            if "," in text:
                raise
            # Constraints and lists take a point in any language, so it is the likelier mark.
            value = possible["."]
            problem = Message(
                f"{text} was read as {value:g}. If it is {possible[',']:g}, write that; if not, "
                f"write {text}0.",
                "Or pass decimal=','.",
                argument="decimal",
            )
            self.doubt(cell, problem)
            return value
        assert number is not None
        if own is None or own == number.value:
            return number.value
        self.doubt(
            cell,
            f"{text} was read as {own:g}, like the rest of its list, but elsewhere in the sheet it "
            f"would be {number.value:g}. Use one decimal mark throughout.",
        )
        return own

    def warn_of_the_rest(self) -> None:
        """Issue the doubts, and name every cell that was not used."""
        for message in dict.fromkeys(self.doubts):
            warn(message)
        if self.unused:
            statement = (
                f"{self.name}: nothing was made of {'; '.join(self._unused_by_column())}. If that "
                "is a limit or a rule, give it a row of its own in the table. To keep it as a "
                f"remark, begin the cell, its row or its column's heading with {REMARK!r}."
            )
            warn(" ".join([statement, *dict.fromkeys(self.hints)]))

    def _unused_by_column(self) -> list[str]:
        """A column that is unused from its heading down is named by that, and by addresses."""
        places = []
        cells = sorted(self.unused.values(), key=lambda cell: cell.column)
        for column, group in groupby(cells, key=lambda cell: cell.column):
            unused = list(group)
            heading = self.headings.get(column)
            if heading in unused:
                addresses = listing((cell.address for cell in unused), _MOST_NAMED)
                places.append(f"the column {heading.text!r} ({addresses})")
            else:
                places.append(listing(unused, _MOST_NAMED))
        return places


def has_content(text: str) -> bool:
    """Whether the text is more than a dash or a ruled line."""
    return not _NO_CONTENT.fullmatch(text)


def is_failed_formula(text: str) -> bool:
    """Whether the text is what a spreadsheet shows in place of a result, such as #REF!."""
    return _SPREADSHEET_ERROR.fullmatch(text) is not None
