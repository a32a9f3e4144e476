"""Runs in whatever form a user holds them, as columns by name.

It stands this low because a `Region` takes blends too. `runs/` judges what the columns hold.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mixlab.common.errors import listing
from mixlab.common.typing import Array, Blends

Columns: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, Any]
EARLIER_BLOCKS = "earlier_blocks"  # in the attrs of new runs, the column whose blocks they follow
BLOCK = "block"


class HoldsRuns:
    """The base of mixlab's own objects that can stand for runs, such as a `Design`."""

    def as_columns(self, total: float) -> Columns | None:
        """The runs, with their amounts scaled to that total; None to be read as a plain array."""
        raise NotImplementedError


def as_columns(
    runs: Blends,
    components: Sequence[str],
    total: float,
    further: Sequence[Sequence[str]] = ((),),
) -> Columns:
    """The runs as columns by name.

    Plain rows hold the components and then one of the `further` lists of columns.

    >>> columns = as_columns([[60, 40, 150]], ["a", "b"], 100, further=[["oven"]])
    >>> {name: column.tolist() for name, column in columns.items()}
    {'a': [60], 'b': [40], 'oven': [150]}
    """
    if isinstance(runs, str | PathLike):
        raise ValueError(f"Expected blends, not the text {str(runs)!r}; read files with read_runs.")
    if isinstance(runs, pd.DataFrame | pd.Series | Mapping):
        return runs
    if isinstance(runs, HoldsRuns):
        columns = runs.as_columns(total)
        if columns is not None:
            return columns
    if isinstance(runs, np.ndarray):
        rows = np.asarray(runs)
    elif any(further):
        rows = np.asarray(runs, dtype=object)  # a setting or a block may be text
    else:
        rows = as_floats(runs, "Blends")
    for after in further:
        names = [*components, *after]
        if rows.shape[-1:] == (len(names),):
            return {name: rows[..., j] for j, name in enumerate(names)}
    if not any(further):
        raise ValueError(
            f"A blend has {len(components)} amounts ({listing(components, 30)}), "
            f"but these have shape {rows.shape}."
        )
    raise ValueError(
        f"A run gives {listing([*components, *further[0]], 42)}, but these have shape "
        f"{rows.shape}. A DataFrame with those columns, such as design.to_frame(), will do."
    )


def named_columns(table: Columns, names: Sequence[str], what: str) -> dict[str, Any]:
    """Those columns of a DataFrame, Series or dict; each must be there exactly once."""
    labels = list(table.keys())
    missing = [name for name in names if name not in labels]
    if missing:
        raise ValueError(
            f"No {what} for {listing(map(repr, missing))}. Columns are matched by name, "
            f"and these are named {listing(map(repr, labels))}."
        )
    for name in names:
        if labels.count(name) > 1:
            raise ValueError(f"More than one column is named {name!r}; keep one.")
    return {name: table[name] for name in names}


def as_floats(values: Any, what: str) -> Array:
    """The values as floats, or an error that names them as `what`."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be numbers, in rows of equal length: {error}.") from None
