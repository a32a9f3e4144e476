"""Read what was typed in a box. An error says which boxes are at fault, by their paths."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from mixlab.common.errors import InputError, Message, message_of
from mixlab.geometry.choices.rules import is_rule, read_rules
from mixlab.geometry.limits import exact
from mixlab.geometry.text.parsing import parse_constraint
from mixlab.io.formulation.expressions import literal_name, spell_out, spell_rule
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.formulation.lists import write_number
from mixlab.io.formulation.tolerances import tolerance_in_cells
from mixlab.io.tables.cells import Cell, NumberReader, readings, tidy
from mixlab.problem.tolerance import Tolerance
from mixlab.project.derived import Unfinished
from mixlab.project.entries import Named
from mixlab.project.records import Path

# Few people write a third decimal that is 0, and many write a thousand as 1.000.
_MAY_BE_THOUSANDS = re.compile(r"[-−]?[1-9]\d{0,2}\.\d\d0")


def fault(message: str, *boxes: Path) -> InputError:
    """The error to raise for what those boxes hold."""
    return InputError(message, boxes=boxes)


def boxes_of(error: Exception) -> tuple[Path, ...]:
    return message_of(error).facts.get("boxes", ())


@contextmanager
def blaming(*boxes: Path, by_argument: Mapping[str, Path] | None = None) -> Iterator[None]:
    """Lay the block's error on the box for its `argument`, or else on these boxes."""
    try:
        yield
    except Unfinished:
        raise
    except ValueError as error:
        message = message_of(error)
        own = (by_argument or {}).get(message.facts.get("argument", ""))
        if boxes_of(error) or not (own or boxes):
            raise
        raise fault(message, *([own] if own else boxes)) from None


def name_in(row: Named) -> str:
    """The name that was typed. Backticks keep the spaces around it."""
    text = row.name.strip()
    return literal_name(text) or text


def write_name(name: str) -> str:
    """What to type for that name."""
    return name if name == name.strip() else f"`{name}`"


def read_number(
    text: str, what: str, box: Path, *, percent: bool = False, most: float = float("inf")
) -> float | None:
    """A number with a decimal point or comma, or None for an empty box.

    `percent` allows a percent sign. `most` rules out a reading as thousands that would exceed it.
    """
    text = text.strip()
    if not text:
        return None
    values = readings(Cell(1, 1, text))
    if not values or (text.endswith("%") and not percent):
        without = "a unit" if percent else "a unit or a percent sign"
        raise fault(f"{what} is {text!r}. Type one number, without {without}.", box)
    small = min(values.values(), key=abs)
    large = max(values.values(), key=abs)
    is_open = "," in text or _MAY_BE_THOUSANDS.fullmatch(text)
    if small != large and is_open and abs(large) <= most:
        raise fault(
            f"{what} is {text!r}, which could mean two things. "
            f"Type {write_number(small)} or {write_number(large)}.",
            box,
        )
    return small


def read_positive(text: str, what: str, box: Path) -> float | None:
    number = read_number(text, what, box)
    if number is not None and number <= 0:
        raise fault(f"{what} is {text.strip()!r}. Type a number above 0.", box)
    return number


def read_count(text: str, what: str, box: Path, least: int, most: int) -> int | None:
    """A whole number, or None for an empty box."""
    number = read_number(text, what, box)
    if number is None:
        return None
    if not number.is_integer() or not least <= number <= most:
        raise fault(
            f"{what} is {text.strip()!r}. Type a whole number from {least} to {most:,}.", box
        )
    return int(number)


def read_constraints(
    lines: str, bounds: Mapping[str, tuple[float, float]], total: float, others: Sequence[str]
) -> list[str]:
    """A constraint from each line. They may also name `others`: properties or process variables."""
    texts = filter(None, map(str.strip, lines.splitlines()))
    return [_constraint(text, dict(bounds), total, [*bounds, *others]) for text in texts]


def _constraint(
    text: str, bounds: dict[str, tuple[float, float]], total: float, names: list[str]
) -> str:
    """As typed where that works; else with the backticks and decimal points that it lacks."""
    try:
        if is_rule(text):
            read_rules(bounds, [text], total)
        else:
            parse_constraint(text, names, exact(total))
    except ValueError:
        return spell_rule(text, names) if is_rule(text) else spell_out(text, names)[0]
    return text


@dataclass(frozen=True)
class _ToleranceBoxes(Ledger):
    """Boxes in the guise of a sheet's column, so that both take the same wording."""

    boxes: list[tuple[str, Path]] = field(default_factory=list)

    def error(self, place: Cell | str, problem: str, advice: str = "", **facts: Any) -> InputError:
        assert isinstance(place, Cell)
        name, box = self.boxes[place.row]
        return fault(Message(problem).after(f"The tolerance of {name!r} is {place.text!r}: "), box)

    def number_within(self, cell: Cell, text: str) -> float:
        name, box = self.boxes[cell.row]
        return read_number(text, f"In the tolerance of {name!r}, a number", box) or 0.0


def read_tolerance(
    typed: Mapping[str, tuple[str, Path]],
    components: Sequence[str],
    total: float,
    *,
    repair: str,
    dose_zeros: bool,
) -> Tolerance | None:
    """From each name's text and box; None if all are empty."""
    filled = {name: (tidy(text), box) for name, (text, box) in typed.items() if text.strip()}
    if not filled:
        return None
    for name, (text, box) in filled.items():
        if text.startswith(("-", "−")):
            raise fault(f"The tolerance of {name!r} cannot be negative.", box)
    boxes = [(name, box) for name, (_, box) in filled.items()]
    cells = {name: Cell(row, 1, text) for row, (name, (text, _)) in enumerate(filled.items())}
    sheet = _ToleranceBoxes("", [], {}, [], NumberReader("", [], None, None), boxes=boxes)
    return tolerance_in_cells(sheet, cells, components, total, repair=repair, dose_zeros=dose_zeros)
