"""A run sheet as the person at the bench sees it: its instructions, digits and colours."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.errors import listing
from mixlab.common.typing import Array
from mixlab.design.run_sheet import (
    ALREADY_MADE,
    BOOKKEEPING,
    OWN_SIZE,
    amount_headings,
    bookkeeping_heading,
    composition_headings,
    describe_amounts,
)
from mixlab.design.runs import Runs
from mixlab.io.runs.headings import refuse_lookalikes
from mixlab.io.tables.cells import Value
from mixlab.io.tables.workbooks import Sheet
from mixlab.runs.yes_no import PAIRS, is_yes_no_word

# An amount that no few decimals show exactly gets this many digits, as a good balance has.
_DIGITS_SHOWN = 5
_EXTRA_DECIMALS_IF_EXACT = 2


class Weighing(NamedTuple):
    """The batch or the variable that gives it, its unit, and each component's resolution."""

    batch: float | str
    unit: str | None
    steps: Array | None

    def sizes(self, runs: pd.DataFrame) -> Array:
        """How much to make of each of these runs."""
        if isinstance(self.batch, str):
            return runs[self.batch].to_numpy(float)
        return np.full(len(runs), float(self.batch))


def as_page(
    frame: pd.DataFrame, design: Runs, weighing: Weighing, seed: int, *, has_results: bool
) -> Sheet:
    """The table of a run sheet, ready to write. Its grey rows may already hold results."""
    f = design.formulation
    frame = frame.reset_index()
    run, order, role, *rest = frame.columns
    frame = frame[[order, run, role, *rest]]
    headings = list(frame.columns)
    first_amount = headings.index(amount_headings(f.region.names, weighing.unit)[0])
    first_calculated = first_amount + len(f.names)
    first_result = first_calculated + len(composition_headings(f.region))
    refuse_lookalikes(headings[first_amount:first_calculated] + headings[first_result:], f)
    made = (frame[role] == ALREADY_MADE).to_numpy()
    batch = weighing.batch if isinstance(weighing.batch, str) else float(weighing.batch)
    amounts = describe_amounts(batch, weighing.unit)
    if bookkeeping_heading(OWN_SIZE, f.names) in headings[:first_amount]:
        amounts = amounts.replace("Each blend", "Each new blend")
    numeric = [j for j in range(first_amount, first_result) if frame.dtypes.iloc[j].kind == "f"]
    decimals = {j: _decimals(frame.iloc[:, j].abs().to_numpy()) for j in numeric}
    if weighing.steps is not None:
        for j, step in enumerate(weighing.steps, first_amount):
            decimals[j] = _decimals_of_step(step, frame.iloc[made, j].to_numpy())
    notes = [amounts, *_instructions(design, headings[:first_amount], weighing, seed, has_results)]
    return Sheet(
        "Runs",
        headings,
        _cells(frame),
        notes,
        decimals=decimals,
        entry_columns=[
            j for j in range(first_result, len(headings)) if _is_result(frame.iloc[:, j])
        ],
        muted_rows=set(np.flatnonzero(made).tolist()),
        frozen_columns=2,
        page_header=amounts,
        entry_words=[word for pair in PAIRS for word in pair],
    )


def _cells(frame: pd.DataFrame) -> list[list[Value]]:
    return [list(map(_cell, row)) for row in frame.astype(object).to_numpy().tolist()]


def _cell(value: Any) -> Value:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True or value == "":
        return None
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number and math.isfinite(value) else str(value)


def _is_result(column: pd.Series) -> bool:
    """Whether a column is for results, and not for notes."""
    return all(isinstance(cell, Real) or is_yes_no_word(cell) for cell in column.dropna())


def _instructions(
    design: Runs, bookkeeping: list[str], weighing: Weighing, seed: int, has_results: bool
) -> list[str]:
    f = design.formulation
    _, _, _, block, _ = (bookkeeping_heading(word, f.names) for word in BOOKKEEPING)
    within = " within each block" if block in bookkeeping else ""
    notes = [
        f"Make the blends from top to bottom. The order is random{within} (seed {seed}), so that "
        "drift over time is not mistaken for an effect of the blend."
    ]
    if weighing.steps is not None:
        steps = listing(f"{step:g}" for step in np.unique(weighing.steps))
        notes.append(f"The amounts to weigh are rounded to the balance's steps of {steps}.")
    if design.hard_to_change:
        notes.append(
            "Each block is a whole plot, and the whole plots are in random order. Set or mix what "
            "'set anew' names at the start of each, even if its value stays the same, and leave it "
            "alone until the block is done."
        )
    elif block in bookkeeping:
        notes.append("Make the runs of a block together: on one day, or from one lot.")
    notes.append("'run' is the blend's number in the design. Write it on the sample.")
    notes.append(
        "Make a replicate from scratch, as a batch of its own: it shows how batches differ."
    )
    if has_results:
        notes.append("Grey rows are from earlier rounds. Do not make them again.")
    elif design.made.any():
        notes.append("Grey rows were made before. Do not make them again; copy in their results.")
    notes.append(
        "If you weighed another amount than the one planned, type it over the planned one."
    )
    if f.process:
        notes.append("Do the same if a setting differed from the plan.")
    if composition_headings(f.region):
        notes.append(
            "The columns marked (calculated) show what the amounts give. Do not weigh them. They "
            "are not read back, so leave them as they are if you change an amount."
        )
    notes.append(
        "Type results in the yellow columns, and leave a cell empty if there is none. "
        "You may add columns and sort the rows."
    )
    notes.append("Upload the filled sheet to the workbench, or read it back with ml.read_runs.")
    return notes


def _decimals(amounts: Array) -> int:
    """Enough to show the amounts exactly, or else five digits of the largest."""
    digits_before_point = math.floor(math.log10(amounts.max() or 1)) + 1
    enough = max(_DIGITS_SHOWN - digits_before_point, 0)
    for decimals in range(enough + _EXTRA_DECIMALS_IF_EXACT + 1):
        if np.allclose(amounts, amounts.round(decimals), rtol=1e-11, atol=0):
            return decimals
    return enough


def _decimals_of_step(step: float, earlier: Array) -> int:
    """As many as the balance shows, or more if the earlier amounts need them."""
    fraction = np.format_float_positional(step, precision=12).partition(".")[2]
    return max(len(fraction.rstrip("0")), _decimals(earlier) if len(earlier) else 0)
