"""The cheapest blend of the raw materials that has a wanted composition."""

import re

import pandas as pd

from mixlab.project.boxes import blaming, fault, read_number
from mixlab.project.derived import derived
from mixlab.project.entries import Entries, FormulationEntries, TextByName
from mixlab.project.formulation import formulation_of

_AT_LEAST = re.compile(r"(?:>=?|≥|at least|min\.?)(.+)", re.IGNORECASE)
_AT_MOST = re.compile(r"(?:<=?|≤|at most|max\.?)(.+)", re.IGNORECASE)
_RANGE = re.compile(r"(.*?[\d%]) ?(?:to|[-–]|\.\.) ?(.+)", re.IGNORECASE)

Wanted = float | tuple[float | None, float | None] | None


def matched_blend(entries: Entries) -> pd.Series | None:
    """What `Region.match` gives: the amounts, then the properties. None if nothing is wanted."""
    return _matched(entries.formulation, entries.wanted)


@derived
def _matched(formulation: FormulationEntries, typed: TextByName) -> pd.Series | None:
    region = formulation_of(formulation).region
    names = [name for name in region.property_table.names if typed.get(name, "").strip()]
    if not names:
        return None
    wanted = {name: _read_wanted(name, typed[name].strip()) for name in names}
    with blaming(*(("wanted", name) for name in names)):
        return region.match(wanted)


def _read_wanted(name: str, text: str) -> Wanted:
    """A number, or a range of which one end may be open.

    >>> [_read_wanted("fat", text) for text in ("-2", "16 to 20", "1,5-2 %", ">= 16", "max 3")]
    [-2.0, (16.0, 20.0), (1.5, 2.0), (16.0, None), (None, 3.0)]
    """
    box = ("wanted", name)

    def number(part: str) -> float | None:
        return read_number(part, f"The wanted {name}", box, percent=True)

    least = _AT_LEAST.fullmatch(text)
    if least:
        return number(least[1]), None
    most = _AT_MOST.fullmatch(text)
    if most:
        return None, number(most[1])
    both = _RANGE.fullmatch(text)
    if not both:
        return number(text)
    low = number(both[1])
    high = number(both[2])
    if low is not None and high is not None and low > high:
        raise fault(f"The wanted {name} is {text!r}. Type the lower end first.", box)
    return low, high
