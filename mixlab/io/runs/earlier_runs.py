"""The runs of earlier rounds, written again at the head of the next round's sheet."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.columns import BLOCK, named_columns
from mixlab.common.errors import InputError, listing, warn
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.design.run_sheet import (
    ALREADY_MADE,
    BOOKKEEPING,
    OWN_SIZE,
    Labels,
    amount_headings,
    bookkeeping_heading,
    checked_responses,
    composition,
    composition_headings,
    folded_heading,
)
from mixlab.design.runs import Runs
from mixlab.io.runs.new_runs import block_cells, run_labels
from mixlab.io.runs.page import Weighing
from mixlab.io.runs.sums import dose_followed
from mixlab.io.tables.cells import key, split_unit
from mixlab.problem.formulation import Formulation
from mixlab.runs.batches import usual_value
from mixlab.runs.blocks import block_columns, block_numbers
from mixlab.runs.labels import counted_from_one, next_number, run_names
from mixlab.runs.made import as_numbers, checked_weights
from mixlab.runs.order import labels_from_reader, stated_order
from mixlab.runs.weighing_error import batch_allowance, weighing_allowance

_GRAMS = {"mg": 1e-3, "g": 1.0, "kg": 1e3}
_SAME_SETTING = 0.1  # coded; a setting that was typed over may differ this much from its plan
# Scaling to the total and back leaves this much on an amount typed with up to ten digits.
_ARITHMETIC = 2e-12
_TYPED_DIGITS = 10
_SIZE_DIGITS = 2  # of a batch that was aimed at, such as 500 or 2.5


class EarlierRuns:
    """A table of runs that were made, with whatever `read_runs` noted beside it.

    `blocks` is the heading of its blocks, if that is known.
    """

    def __init__(self, f: Formulation, data: Any, blocks: Any = None) -> None:
        if not isinstance(data, pd.DataFrame) or data.empty:
            raise InputError(
                "The earlier runs must be a DataFrame with a row for each run.",
                "Pass after=ml.read_runs(...), or leave it out.",
                argument="after",
            )
        self._f = f
        self._noted = data.attrs
        self._table = pd.DataFrame(data)  # without attrs, which pandas would copy at every step
        named_columns(self._table, f.names, "earlier amounts or settings")
        self._others = self._table.drop(columns=list(f.names))
        self._runs = _checked_labels(f, self._table)
        given = as_numbers(self._table[list(f.region.names)].set_axis(self._runs))
        given = checked_weights(f.region, given, self._runs)
        sizes = self._by_run("batch").astype(float).to_numpy()
        scale = np.where(np.isnan(sizes), 1, sizes / given.sum(axis=1))
        self._amounts = _as_typed(given * scale[:, None])
        self._sums = _as_typed(self._amounts.sum(axis=1))
        self._unit = self._noted.get("unit")
        self._coded_settings = f.read(self._table)[1]
        self._block_column = self._find_blocks(blocks)

    def _by_run(self, name: str) -> pd.Series:
        """What `read_runs` noted of each run; NaN where it noted nothing."""
        labels = labels_from_reader(self._others)
        noted = self._noted.get(name)
        if labels is None or not isinstance(noted, dict):
            return pd.Series(np.nan, self._runs)
        return labels.map(noted).set_axis(self._runs)

    def _find_blocks(self, known: Any) -> Any:
        for name in [known] if known in self._others else block_columns(self._others, ()):
            # Minitab writes a column of ones where there are no blocks.
            if key(str(name)) == BLOCK or self._others[name].nunique() > 1:
                block_numbers(self._others[name], self._runs)  # which refuses an empty cell
                return name
        return None

    def _blocks(self) -> list[int | str]:
        if self._block_column is None:
            return [1] * len(self._runs)
        return block_cells(self._others[self._block_column])

    def _are_shares(self) -> bool:
        """Whether the amounts are the region's own, and say nothing of a batch."""
        misses = np.abs(self._sums / self._f.region.total - 1)
        return self._unit in (None, "%") and bool((misses <= batch_allowance(self._f)).all())

    def usual_batch(self, unit: str | None) -> tuple[float | str | None, str | None]:
        """The batch and the unit to go on with, unless the user names another batch."""
        if self._are_shares() or (unit and self._unit and _spelling(unit) != self._unit):
            return None, unit
        allowance = batch_allowance(self._f)
        numeric = [variable.name for variable in self._f.domain.process if not variable.is_text]
        settings = {name: self._table[name].to_numpy(float) for name in numeric}
        dose = dose_followed(self._sums, settings, allowance)
        size = usual_value(self._sums)
        aimed_at = float(f"{size:.{_SIZE_DIGITS}g}")
        if np.mean(self._sums == size) <= 0.5 and abs(aimed_at / size - 1) <= allowance:
            size = aimed_at
        return dose or size, unit or self._unit

    def continued_by(self, planned: Runs, labels: Labels) -> Labels:
        """The planned runs' labels: new ones count on, and existing ones take their rows'."""
        rows = self._rows_of_existing(planned)
        numbers = list(labels.runs)
        for number, new in enumerate(np.flatnonzero(~planned.made), next_number(list(self._runs))):
            numbers[new] = number
        for existing, row in rows.items():
            numbers[existing] = self._runs[row]
        blocks = self._continued_blocks(planned, labels, rows)
        return Labels(pd.Index(numbers, name="run"), labels.roles, blocks)

    def _rows_of_existing(self, planned: Runs) -> dict[int, int]:
        """For each of a design's existing runs, the earlier row that it is."""
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        made = np.flatnonzero(planned.made)
        if not len(made):
            return {}
        if planned.made.all():
            raise ValueError("Every run of this design exists already, so there is none to add.")
        coded = np.c_[self._amounts / self._sums[:, None], self._coded_settings]
        room = np.r_[weighing_allowance(self._f), [_SAME_SETTING] * len(self._f.process)]
        distances = cdist(planned.coded[made] / room, coded / room, "chebyshev")
        # Among replicates, which are equally near, the rows pair off in their order.
        shifts = np.subtract.outer(np.arange(len(made)), np.arange(len(coded))) / len(coded)
        costs = np.where(distances <= 1, distances + 1e-6 * shifts**2, len(coded))
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        rows = {int(made[i]): int(row) for i, row in pairs if distances[i, row] <= 1}
        unknown = [run for run in made if run not in rows]
        if unknown:
            named = run_names(counted_from_one(len(planned))[unknown])
            warn(
                f"The design counts on existing runs that are not among the earlier ones: its "
                f"{named}. They are not on the sheet.",
                "Check that after= holds every run so far.",
                argument="after",
            )
        return rows

    def _continued_blocks(
        self, planned: Runs, labels: Labels, rows: dict[int, int]
    ) -> list[Any] | None:
        """New runs go into new blocks, unless the design puts them with existing runs."""
        earlier = self._blocks()
        first = next_number(earlier)
        if labels.blocks is None:
            return None if self._block_column is None else [first] * len(planned)
        names = {labels.blocks[existing]: earlier[row] for existing, row in rows.items()}
        planned_blocks = set(compress(labels.blocks, ~planned.made))
        new = sorted(block for block in planned_blocks - set(names) if isinstance(block, int))
        if rows or {str(block) for block in new} & {str(block) for block in earlier}:
            names |= {block: number for number, block in enumerate(new, first)}
        return [names.get(block, block) for block in labels.blocks]

    def followed_by(self, sheet: pd.DataFrame, weighing: Weighing) -> pd.DataFrame:
        """The earlier rows, and then the new rows of a table from `build_run_sheet`."""
        f = self._f
        _, order, role, block, anew = (bookkeeping_heading(word, f.names) for word in BOOKKEEPING)
        new = sheet[sheet[role] != ALREADY_MADE].copy()
        places = stated_order(self._others, self._noted.get("order"))
        places = np.zeros(len(self._runs)) if places is None else places
        new[order] = new[order].astype(float) + np.ceil(places.max())
        columns: dict[str, Any] = {order: np.where(places > 0, places, np.nan), role: ALREADY_MADE}
        if block in new:
            columns[block] = self._blocks()
            marks = self._by_run("set anew")
            if anew in new or marks.notna().any():
                columns[anew] = marks.to_numpy()
        headings = amount_headings(f.region.names, weighing.unit)
        amounts = self._amounts_for(weighing)
        sums = _as_typed(amounts.sum(axis=1))
        if (np.abs(sums - weighing.sizes(self._table)) > batch_allowance(f) / 2 * sums).any():
            own_size = bookkeeping_heading(OWN_SIZE, f.names)
            columns[own_size] = sums
            new[own_size] = _as_typed(new[headings].sum(axis=1).to_numpy())
        columns |= dict(zip(headings, amounts.T, strict=True))
        for variable, coded in zip(f.domain.process, self._coded_settings.T, strict=True):
            given = self._table[variable.name]
            columns[variable.name] = (
                variable.decode(coded) if variable.is_text else given.to_numpy(float)
            )
        columns |= composition(f.region, amounts)
        results = self._results()
        checked_responses(list(results), [*columns, *f.region.names])
        spellings = {folded_heading(name): name for name in results}
        new = new.rename(columns=lambda name: spellings.get(folded_heading(name), name))
        earlier = pd.DataFrame(columns | results, self._runs.rename(sheet.index.name))
        return pd.concat([earlier.astype(object), new.astype(object)]).infer_objects()

    def _amounts_for(self, weighing: Weighing) -> Array:
        """The amounts as weighed, if the sheet's unit can show them; else scaled to its batch."""
        unit = weighing.unit and _spelling(weighing.unit)
        sizes = weighing.sizes(self._table)
        if self._are_shares():
            return _as_typed(self._amounts * (sizes / self._f.region.total)[:, None])
        if not unit or not self._unit or unit == self._unit:
            return self._amounts
        if unit in _GRAMS and self._unit in _GRAMS:
            return _as_typed(self._amounts * _GRAMS[self._unit] / _GRAMS[unit])
        warn(
            f"The earlier runs were weighed in {self._unit}, and this sheet is in {unit}. Their "
            "blends were scaled to its batch.",
            f"Pass unit={self._unit!r} to keep them as weighed.",
            argument="unit",
        )
        return _as_typed(self._amounts * (sizes / self._sums)[:, None])

    def _results(self) -> dict[str, Array]:
        """The results and notes: every column that the sheet does not write anew."""
        f = self._f
        written = {bookkeeping_heading(word, f.names) for word in (*BOOKKEEPING, OWN_SIZE)}
        written |= set(map(key, composition_headings(f.region)))
        kept = [
            (str(name), column.to_numpy(object))
            for name, column in self._others.items()
            if key(str(name)) not in written
        ]
        checked_responses([name for name, _ in kept], [])
        return dict(kept)


def _checked_labels(f: Formulation, table: pd.DataFrame) -> pd.Index:
    labels = run_labels(f, table)
    if labels is None:
        return counted_from_one(len(table))
    if not labels.is_unique:
        raise InputError(
            f"Several earlier runs have the number {listing(labels[labels.duplicated()].unique())}."
            " Give each its own.",
            "reset_index(drop=True) has them numbered from 1.",
            argument="after",
        )
    return labels


def _spelling(unit: Any) -> str:
    """A unit as `read_runs` notes it."""
    return split_unit(f"amount ({unit})")[1]


def _as_typed(values: Array) -> Array:
    """The values without what arithmetic has left on them."""
    short = np.array([float(f"{value:.{_TYPED_DIGITS}g}") for value in values.flat])
    short = short.reshape(values.shape)
    return np.where(np.isclose(short, values, _ARITHMETIC, 0), short, to_13_digits(values))
