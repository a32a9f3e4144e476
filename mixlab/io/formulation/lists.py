"""Levels, blocks and the variance ratio as people type them, in a sheet or in the workbench."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from mixlab.geometry.text.parsing import MAX_LENGTH
from mixlab.io.formulation.expressions import literal_name
from mixlab.io.tables.cells import Cell, is_number, key, readings

_OUTSIDE_BACKTICKS = r"(?=(?:[^`]*`[^`]*`)*[^`]*$)"
_NUMBER_WITH_UNIT = re.compile(r"[-−]?\d[\d.,]* ?([^\d\s.,][^\d]*)")


def split_levels(text: str) -> list[str]:
    """The items of a list. A comma separates only where nothing plainer does.

    >>> [split_levels(text) for text in ("0,5; 1,5", "0,5, 1,5", "a,b", "`a; b`, c")]
    [['0,5', '1,5'], ['0,5', '1,5'], ['a', 'b'], ['`a; b`', 'c']]
    """
    for separator in ("[;|]", ", ", ","):
        items = re.split(separator + _OUTSIDE_BACKTICKS, text[:MAX_LENGTH])
        if len(items) > 1:
            break
    return list(filter(None, map(str.strip, items)))


def _typed_number(text: str) -> float:
    """A number outside any sheet: a point is a decimal mark, and so is a comma that must be."""
    values = readings(Cell(1, 1, text))
    if len(set(values.values())) > 1 and "," in text:
        raise ValueError(f"write {text} as {values[',']:g} or {values['.']:g}.")
    return values["."] if "." in values else values[","]


def read_levels(text: str, read_number: Callable[[str], float] = _typed_number) -> list[Any]:
    """Numbers if all are numbers, and otherwise text. Backticks make text of a number.

    >>> read_levels("300; 0,5"), read_levels("north, `7`")
    ([300.0, 0.5], ['north', '7'])
    """
    items = split_levels(text)
    numbers = [readings(Cell(1, 1, item)) for item in items]
    if not any(numbers):
        return [literal_name(item) or item for item in items]
    for item, values in zip(items, numbers, strict=True):
        if not values:
            raise ValueError(
                f"the level {item!r} is text, but others are numbers. Correct it, or put the "
                "numbers in backticks to make them text too."
            )
    levels = [read_number(item) for item in items]
    if len(set(levels)) < len(set(items)):
        raise ValueError(
            "two of these levels are the same number. If they are labels, such as 1.1 and 1.10, "
            "put each in backticks."
        )
    return levels


def doubt_about_levels(text: str) -> str | None:
    """Why levels that were read as numbers may be labels, or the reverse.

    >>> [bool(doubt_about_levels(text)) for text in ("007; 012", "3 h; 6 h", "K 30; K 90")]
    [True, True, False]
    """
    items = split_levels(text)
    if all(map(str.isdigit, items)) and any(re.match(r"0\d", item) for item in items):
        return "these levels were read as numbers. If they are labels, put each in backticks."
    measures = [_NUMBER_WITH_UNIT.fullmatch(item) for item in items]
    units = {measure[1].removesuffix("s") if measure else "%" for measure in measures}
    if len(units) == 1 and "%" not in units:
        return (
            "these levels were read as labels, without an order. If they are numbers, leave out "
            "the unit. If not, put each in backticks."
        )
    return None


def write_number(number: float) -> str:
    """The shortest text that reads as exactly this number.

    >>> write_number(300.0), write_number(1 / 3)
    ('300', '0.3333333333333333')
    """
    return repr(float(number)).removesuffix(".0")


def write_levels(levels: Sequence[Any]) -> str:
    """The text that `read_levels` reads as these levels.

    >>> write_levels([300.0, 0.5]), write_levels(["north", "7"])
    ('300; 0.5', 'north; `7`')
    """
    if not isinstance(levels[0], str):
        return "; ".join(map(write_number, levels))
    return "; ".join(
        f"`{level}`" if re.search(r"[;|]|^\s|\s$", level) or is_number(Cell(1, 1, level)) else level
        for level in levels
    )


def read_blocks(text: str) -> int | list[int]:
    """A number of blocks, or their sizes.

    >>> read_blocks("7"), read_blocks("4, 4, 6")
    (7, [4, 4, 6])
    """
    if not re.fullmatch(r"[1-9]\d{0,5}(?:[,; ]+[1-9]\d{0,5})*", text.strip(",; ")):
        raise ValueError(
            f"The blocks are {text!r}. Type how many there are, as in 4, or their sizes, as in "
            "6; 6; 8."
        )
    sizes = list(map(int, re.findall(r"\d+", text)))
    return sizes if len(sizes) > 1 else sizes[0]


def read_variance_ratio(text: str, read_number: Callable[[str], float] = _typed_number) -> float:
    """A number from 0, or infinity for "fixed"."""
    if key(text) in ("fixed", "inf", "infinite", "infinity", "∞"):
        return math.inf
    if not is_number(Cell(1, 1, text)) or text.endswith("%") or read_number(text) < 0:
        raise ValueError(f"The variance ratio is {text!r}. Type 0 or more, or the word fixed.")
    return read_number(text)
