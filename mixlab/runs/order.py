"""When each run was made."""

import numpy as np
import pandas as pd

from mixlab.common.typing import Array


def run_order(others: pd.DataFrame, by_label: object) -> Array:
    """The `stated_order`, or else the order of the rows."""
    order = stated_order(others, by_label)
    return np.arange(1.0, len(others) + 1) if order is None else order


def stated_order(others: pd.DataFrame, by_label: object) -> Array | None:
    """From a column `order`, or Minitab's RunOrder, or what `read_runs` noted; else None."""
    headings = others.columns.astype(str).str.casefold().str.replace(r"[\W_]", "", regex=True)
    sources = [
        others.iloc[:, i]
        for name in ("order", "runorder")
        for i in np.flatnonzero(headings == name)
    ]
    labels = labels_from_reader(others)
    if isinstance(by_label, dict) and labels is not None:
        are_the_same_runs = labels.is_unique and labels.isin(list(by_label)).all()
        if are_the_same_runs:
            sources.append(labels.map(by_label))
    for source in sources:
        order = pd.to_numeric(source, errors="coerce").astype(float)
        if order.notna().any():
            return order.fillna(0).to_numpy()  # a run made before the sheet has no order
    return None


def labels_from_reader(others: pd.DataFrame) -> pd.Series | None:
    """The labels that `read_runs` gave the rows, unless they were dropped."""
    for name in ("run", "row"):
        if others.index.name == name:
            return others.index.to_series()
        if list(others.columns).count(name) == 1:  # after reset_index()
            return others[name]
    return None
