"""Read the columns of a sheet of runs that hold results, notes and labels."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mixlab.common.errors import InputError, listing, message_of, warn
from mixlab.io.runs.layout import holds_labels
from mixlab.io.tables.cells import Cell, is_missing, is_number, key, without_spread
from mixlab.io.tables.table import Table
from mixlab.runs.yes_no import is_yes_no_word

_NUMBERED = r"[ .-]?(?:no|nr|number|id|code|label|#)"
# Under these headings digits name something, so that 007 and 1.10 are not 7 and 1.1.
_IDENTIFIERS = re.compile(
    rf"(?:(?:random )?blocks?|groups?|(?:whole ?|sub)?plots?|lots?|sample|specimen)(?:{_NUMBERED})?"
    rf"|(?:batch|blend|mix|day|trial|test){_NUMBERED}|id|code|label|pattern|operator"
)
# These may name something too, or be a size or a time.
_MAYBE_IDENTIFIERS = re.compile(r"batch|blend|mix|day|week|shift|trial|test|date|wp")
# A number that can be written again from its value. Programs add ".0" to a whole one.
_PLAINLY_WRITTEN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.0|\.\d*[1-9])?")
_TOO_LONG = re.compile(r"[0-9]{16,}")  # for a number to keep every digit
_DECIMAL = re.compile(r"\d+[.,]\d*[1-9]0*")


def wanted_columns(
    table: Table, others: Sequence[Cell], responses: Sequence[str] | None
) -> dict[str, Cell]:
    """The headings of the responses, or else of all other columns, by the name to return."""
    texts = [cell.text for cell in others]
    wanted = {}
    for name in texts if responses is None else responses:
        found = [cell for cell in others if cell.text == name]
        found = found or [cell for cell in others if key(cell.text) == key(str(name))]
        if not found:
            present = listing(map(repr, texts)) or "nothing"
            raise ValueError(
                f"{table.name} has no column {name!r}; beside the blends it has {present}."
            )
        if len(found) > 1:
            raise table.error(found[1], f"{found[0]} has the same heading. Rename one of them.")
        wanted[name] = found[0]
    return wanted


def read_results(
    table: Table, heading: Cell, cells: list[Cell], *, is_response: bool, check: bool
) -> Any:
    """Numbers, unless the column is plainly text, such as notes, lots or an operator's name.

    Results such as yes and no stay words too, since it is the fit that judges and counts them.
    """
    if _is_yes_no(heading, cells, is_response):
        return [None if is_missing(cell) else cell.text for cell in cells]
    if holds_labels(heading) and not is_response:
        means = cells
    else:
        means = [without_spread(cell) for cell in cells]
    if not is_response and (_is_text(heading, means) or _are_labels(heading, cells)):
        return [cell.text or None for cell in cells]
    try:
        values, percent = table.numbers.read_column(means)
    except ValueError as error:
        if is_response:
            raise
        cause = message_of(error)
        advice = f"If {heading.text!r} is not a response, name those that are with responses=."
        facts = {"argument": "responses"} | cause.facts
        raise InputError(cause.statement, f"{cause.advice} {advice}".strip(), **facts) from None
    doubtful = ~percent & (values != 0) & (np.abs(values) <= 1)
    if percent.any() and doubtful.any():
        raise table.error(
            cells[doubtful.argmax()],
            f"{cells[percent.argmax()]} has a percent sign and this has none. "
            "Write both the same way.",
        )
    with_spread = [i for i, cell in enumerate(cells) if cell is not means[i]]
    if check and with_spread:
        first, *rest = with_spread
        more = f", and {len(rest)} more of {heading.text!r} likewise" if rest else ""
        warn(
            f"{table.name}: {cells[first]} was read as its mean, {values[first]:g}{more}. "
            "The spread is not used."
        )
    return values


def _is_yes_no(heading: Cell, cells: list[Cell], is_response: bool) -> bool:
    """Whether a column holds such words, and more of them, or of 0 and 1, than of anything else."""
    if holds_labels(heading) and not is_response:
        return False
    words = sum(is_yes_no_word(cell.text) for cell in cells)
    if not words:
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    digits = sum(cell.text in ("0", "1") for cell in filled)
    has_formula = any(cell.text.startswith("=") for cell in filled)
    return 2 * (words + digits) > len(filled) and not has_formula


def _is_text(heading: Cell, cells: list[Cell]) -> bool:
    """Whether words outnumber the numbers and the formulas, or stand under a heading of labels."""
    rest = [cell for cell in cells if not is_number(cell)]
    filled = [cell for cell in rest if not is_missing(cell)]
    formulas = sum(cell.text.startswith("=") for cell in filled)
    words = len(filled) - formulas
    numbers = len(cells) - len(rest)
    return bool(filled) and (words > numbers + formulas or holds_labels(heading))


def _are_labels(heading: Cell, cells: list[Cell]) -> bool:
    """Whether a column of digits holds labels, which would change or merge as numbers."""
    counts = Counter(cell.text for cell in cells)
    name = key(heading.text)
    long = [text for text in counts if _TOO_LONG.fullmatch(text)]
    if len(set(map(float, long))) < len(long):
        return True
    if _IDENTIFIERS.fullmatch(name):
        filled = (cell for cell in cells if not is_missing(cell))
        return not all(
            cell.number is not None or _PLAINLY_WRITTEN.fullmatch(cell.text) for cell in filled
        )
    # Under any other heading, only labels come in groups throughout.
    if min(counts.values()) < 2 and not _MAYBE_IDENTIFIERS.fullmatch(name):
        return False
    decimals = [text for text in counts if _DECIMAL.fullmatch(text)]
    return len({text.rstrip("0") for text in decimals}) < len(decimals)
