"""A table of new runs as a record that holds no name, so that renaming leaves it whole."""

import json
from typing import Any

import pandas as pd

from mixlab.common.columns import BLOCK
from mixlab.design.run_sheet import bookkeeping_heading
from mixlab.design.runs import Runs
from mixlab.problem.formulation import Formulation
from mixlab.project.derived import derived

PURPOSE = "purpose"


def record_of_runs(f: Formulation, table: pd.DataFrame) -> dict[str, Any]:
    """The amounts and settings, and any blocks and purposes."""
    purpose = bookkeeping_heading(PURPOSE, f.names)
    has_blocks = BLOCK in table and BLOCK not in f.names
    return {
        "kind": "runs",
        "rows": table[list(f.names)].astype(object).to_numpy().tolist(),
        "blocks": table[BLOCK].tolist() if has_blocks else None,
        "purposes": table[purpose].tolist() if purpose in table else None,
        "hard_to_change": list(table.attrs.get("hard_to_change", ())),
    }


def listed_runs(f: Formulation, record: Any) -> pd.DataFrame:
    """The table again, under the formulation's names. It may come from a file, so it is checked."""
    rows = record.get("rows") if isinstance(record, dict) else None
    width = len(f.names)
    if not rows or not all(isinstance(row, list) and len(row) == width for row in rows):
        raise ValueError(f"the new runs should be rows of {width} amounts and settings.")
    table = pd.DataFrame(rows, columns=list(f.names))
    Runs(f, table)  # which refuses a run that is not feasible
    if record.get("blocks"):
        table[BLOCK] = record["blocks"]
        table.attrs["hard_to_change"] = record.get("hard_to_change")
    if record.get("purposes"):
        table[bookkeeping_heading(PURPOSE, f.names)] = record["purposes"]
    return table


@derived
def runs_in_record(f: Formulation, record: str) -> pd.DataFrame:
    """The same, from the record as JSON."""
    return listed_runs(f, json.loads(record))
