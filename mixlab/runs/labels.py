"""How a message names runs."""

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
