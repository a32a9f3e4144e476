"""How a message names runs."""

from typing import Any

import pandas as pd

from mixlab.common.errors import listing


def run_names(labels: pd.Index) -> str:
    """Name rows in a message, by their labels.

    >>> run_names(pd.Index([3, 7], name="run"))
    'runs 3 and 7'
    """
    noun = "run" if labels.name == "run" else "row"
    return f"{noun}{'s' if len(labels) > 1 else ''} {listing(labels)}"


def counted_from_one(count: int) -> pd.Index:
    """The labels of a design's runs."""
    return pd.RangeIndex(1, count + 1, name="run")


def next_number(labels: list[Any]) -> int:
    """A whole number above every label that is one, and above the count of any that are not.

    >>> next_number([1, 2.0, "7"]), next_number(["Monday", "Friday"])
    (8, 3)
    """
    texts = [str(label).removesuffix(".0") for label in labels]
    numbers = [int(text) for text in texts if text.isdecimal()]
    if len(numbers) < len(labels):
        numbers.append(len(set(labels)))
    return max(numbers) + 1
