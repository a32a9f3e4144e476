"""Results that are typed as words: yes or no, pass or fail."""

from typing import NamedTuple


class Pair(NamedTuple):
    """The two words of a yes/no result, in lower case."""

    success: str
    failure: str


PAIRS = (
    Pair("yes", "no"),
    Pair("y", "n"),
    Pair("pass", "fail"),
    Pair("passed", "failed"),
    Pair("true", "false"),
)
_PAIR_OF = {word: pair for pair in PAIRS for word in pair}


def as_word(cell: object) -> str:
    """A cell's text, whatever its letter case or stray spaces."""
    return str(cell).strip().casefold()


def pair_of(cell: object) -> Pair | None:
    """The pair to which a cell's word belongs, if any.

    >>> pair_of(" FAIL")
    Pair(success='pass', failure='fail')
    """
    return _PAIR_OF.get(as_word(cell))


def is_yes_no_word(cell: object) -> bool:
    """Whether a cell holds one of the words, or True or False."""
    return pair_of(cell) is not None
