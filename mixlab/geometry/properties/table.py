"""The table of the components' properties, and the checks on what a user gives as one."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, read_only
from mixlab.common.errors import InputError, LimitError, listing, warn
from mixlab.common.typing import Array

MAX_PROPERTIES = 100
_LARGEST_VALUE = 1e30  # leaves room for the products that reading a constraint makes
_PRICE = re.compile("price|cost", re.IGNORECASE)
_EXAMPLE = '{"feldspar": {"SiO2": 64.8, "price": 1.9}, ...}'


@dataclass(frozen=True)
class PropertyTable:
    """A row for each of q components, and a column for each of k properties; k may be 0."""

    components: tuple[str, ...]
    names: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]
    total: float  # of a blend's amounts

    def __bool__(self) -> bool:
        return bool(self.names)

    @cached_property
    def values(self) -> Array:
        """Shape (q, k). The properties of blends are `proportions @ values`."""
        return read_only(np.array(self.rows, dtype=float))

    def column(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]

    def to_frame(self) -> pd.DataFrame:
        index = pd.Index(self.components, name="component")
        return pd.DataFrame(self.values.copy(), index, list(self.names))

    def to_dict(self) -> dict[str, dict[str, float]] | None:
        """The table by component, zeros included, as `Region` takes it; None if it is empty."""
        if not self.names:
            return None
        rows = (dict(zip(self.names, row, strict=True)) for row in self.rows)
        return dict(zip(self.components, rows, strict=True))

    def refuse_names(self, taken: Iterable[str], kind: str) -> None:
        """Raise if a property has the name of something else, such as a "process variable"."""
        _refuse_names(self.names, taken, kind)


def is_price(name: str) -> bool:
    return bool(_PRICE.search(name))


def cell_name(component: str, name: str) -> str:
    return f"row {component!r}, column {name!r}"


def read_table(given: Any, components: Sequence[str], total: float) -> PropertyTable:
    """Check a DataFrame, or a dict by component. Rows of other materials are left out."""
    cells = _by_component(given, components)
    if cells is None:
        return PropertyTable(tuple(components), (), ((),) * len(components), total)
    _refuse_missing_rows(cells, components)
    for component, row in cells.items():
        if not isinstance(row, Mapping):
            raise InputError(
                f"The properties of {component!r} must be a dict by name, not {row!r}.",
                f"Give them as {_EXAMPLE}.",
                argument="properties",
            )
    names = _checked_names(dict.fromkeys(name for row in cells.values() for name in row))
    _refuse_names(names, components, "component")
    rows = tuple(_checked_row(component, cells[component], names) for component in components)
    return PropertyTable(tuple(components), names, rows, total)


def _by_component(given: Any, components: Sequence[str]) -> dict[Any, Any] | None:
    """Each row of the table as a dict; None if there is no table."""
    if isinstance(given, pd.Series) and isinstance(given.name, str):
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        if not len(given.columns):
            return None
        _refuse_repeats(given.columns, "column")
        _refuse_repeats(given.index[given.index.isin(components)], "row")
        return given[~given.index.duplicated()].to_dict("index")
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            "properties must be a DataFrame with a row for each component, or a dict such as "
            f"{_EXAMPLE}, not a {type(given).__name__}.",
            argument="properties",
        )
    cells = {}
    for component, row in given.items():
        if isinstance(row, pd.Series):
            _refuse_repeats(row.index, "column")
            row = row.to_dict()
        cells[component] = row
    return cells or None


def _refuse_repeats(labels: pd.Index, kind: str) -> None:
    if labels.has_duplicates:
        name = labels[labels.duplicated()][0]
        raise InputError(
            f"The table of properties has more than one {kind} named {name!r}; keep one.",
            argument="properties",
            cell=f"{kind} {name!r}",
        )


def _refuse_missing_rows(cells: Mapping[Any, Any], components: Sequence[str]) -> None:
    missing = [name for name in components if name not in cells]
    if not missing:
        return
    rows = [row for row in cells.values() if isinstance(row, Mapping)]
    columns = dict.fromkeys(name for row in rows for name in row)
    advice = "Give a row of zeros to a component that brings nothing."
    if all(name in columns for name in components):
        advice = "Its columns are the components, so turn it round: pd.DataFrame(table).T."
    for column in columns:
        entries = {str(row.get(column)) for row in rows}
        if entries.issuperset(components):
            advice = f"The names stand in a column, so pass table.set_index({column!r})."
    raise InputError(
        f"The table of properties has no row for {listing(map(repr, missing))}. Its rows are "
        f"{listing(map(repr, cells), 30)}.",
        advice,
        argument="properties",
        cell=f"row {missing[0]!r}",
    )


def _checked_names(names: Iterable[Any]) -> tuple[str, ...]:
    checked: list[str] = []
    for name in names:
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise InputError(
                f"A property's name must be text without backticks, not {name!r}.",
                argument="properties",
                cell=f"column {name!r}",
            )
        if len(checked) == MAX_PROPERTIES:
            raise LimitError(f"The table has more properties than the limit of {MAX_PROPERTIES}.")
        checked.append(str(name))  # numpy's strings would show as np.str_
    _refuse_repeats(pd.Index([name.strip() for name in checked]), "column")
    return tuple(checked)


def _refuse_names(names: Sequence[str], taken: Iterable[str], kind: str) -> None:
    stripped = {name.strip() for name in taken}
    for name in names:
        if name.strip() in stripped:
            raise InputError(
                f"In the table of properties, column {name!r} has the name of a {kind}, so a "
                f"constraint could mean either. Rename one of them, as in 'total_{name.strip()}'.",
                argument="properties",
                cell=f"column {name!r}",
            )


def _checked_row(component: str, row: Mapping[str, Any], names: Sequence[str]) -> tuple[float, ...]:
    """A dict may leave out what a component does not contain, but hardly what it costs."""
    values = []
    for name in names:
        cell = cell_name(component, name)
        if name not in row and is_price(name):
            warn(
                f"The table of properties has no value in {cell}, so it counts as 0. Write 0 "
                f"there if {component} is free.",
                argument="properties",
                cell=cell,
            )
        values.append(_checked_value(row.get(name, 0), cell))
    return tuple(values)


def _checked_value(value: Any, cell: str) -> float:
    is_blank = isinstance(value, str) and not value.strip()
    if is_blank or (pd.api.types.is_scalar(value) and pd.isna(value)):
        raise InputError(
            f"The table of properties has no value in {cell}. Write 0 if there is none of it.",
            "If every empty cell means 0, pass table.fillna(0).",
            argument="properties",
            cell=cell,
        )
    try:
        number = finite_number(value, f"In the table of properties, {cell}")
    except ValueError as error:
        raise InputError(str(error), argument="properties", cell=cell) from None
    if abs(number) > _LARGEST_VALUE:
        raise InputError(
            f"In the table of properties, {cell} is too large at {number:g}. Use a larger unit.",
            argument="properties",
            cell=cell,
        )
    return number + 0.0
