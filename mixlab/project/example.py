"""What a new user can start from: a template, and a finished study with simulated results."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from mixlab.common.progress import Report
from mixlab.geometry.region import Region
from mixlab.io.formulation.sheet import TEMPLATE, read_formulation
from mixlab.io.tables.table import encode
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance
from mixlab.project import edits
from mixlab.project.entries import (
    BatchEntries,
    Cost,
    Entries,
    GoalEntries,
    Response,
    SearchEntries,
    State,
    WishEntries,
)
from mixlab.project.filling_in import entries_of_formulation
from mixlab.project.plan import search
from mixlab.project.runs import results_of
from mixlab.project.table import column_headed, table_of

# The template's own limits overlap, for lesson 10 to explain. Every one of these can be reached.
_NUMBERS = (
    (50, 70, 0.4, 0.1),
    (20, 40, 0.4, 0.1),
    (5, 15, 0.2, 0.1),
    (0, 2, 0.02, 0.1),
    (None, 78, None, None),
    (None, 0.25, None, None),
    (100, 100, None, None),
)
TEMPLATE_SHEET = replace(
    TEMPLATE,
    rows=[
        (row[0], *numbers, row[-1]) for row, numbers in zip(TEMPLATE.rows, _NUMBERS, strict=True)
    ],
)
_NOISE = {"hardness": 0.8, "viscosity": 12}


def template_formulation() -> Formulation:
    return read_formulation(BytesIO(encode(TEMPLATE_SHEET, Path("template.csv"))))


def finished_example(progress: Report | bool = False) -> State:
    """A floor coating, planned, measured and confirmed. All of its results are simulated."""
    region = Region(
        {"resin": (40, 65), "filler": (15, 40), "hardener": (8, 18), "thinner": (2, 12)},
        ["hardener / resin <= 0.35"],
        total=100,
        properties=pd.DataFrame(
            {"price": [4.2, 0.5, 7.5, 1.8]}, ["resin", "filler", "hardener", "thinner"]
        ),
    )
    tolerance = Tolerance(
        {"resin": "1%", "filler": "1%", "hardener": 0.2, "thinner": 0.1, "oven": 2}
    )
    steps = dict.fromkeys(region.names, 0.1) | {"oven": 1}
    f = Formulation(region, "quadratic", tolerance, steps, process={"oven": (40, 80)})
    entries = Entries(
        title="Floor coating (simulated results)",
        notes="An example. Its results are simulated, and its prices are made up.",
        formulation=entries_of_formulation(f),
        search=SearchEntries(aim="I", effort="quick"),
        batch=BatchEntries("500", "g", resolution="0.1"),
        responses=(
            Response("hardness", "hardness", goal=GoalEntries("within", lower="72")),
            Response(
                "viscosity", "viscosity", goal=GoalEntries("within", lower="500", upper="750")
            ),
        ),
        wishes=WishEntries((Cost("price"),)),
    )
    rng = np.random.default_rng(0)
    state = _with_results(State(entries, search(entries, progress)), rng)
    return _with_results(edits.add_confirmation(state), rng)


def _with_results(state: State, rng: np.random.Generator) -> State:
    """Fill in the runs that have no results yet."""
    results = results_of(state)
    table = table_of(state)
    rows = [list(run.cells) for run in table.runs]
    for name, values in _true_values(results.frame).items():
        column = column_headed(table, name)
        assert column is not None
        measured = values + rng.normal(0, _NOISE[name], len(values))
        for position, value in zip(results.positions, measured, strict=True):
            rows[position][column] = rows[position][column] or f"{value:.1f}"
    runs = tuple(replace(run, cells=tuple(row)) for run, row in zip(table.runs, rows, strict=True))
    return edits.take_table(state, replace(table, runs=runs))


def _true_values(runs: pd.DataFrame) -> dict[str, pd.Series]:
    resin, filler, hardener, thinner, oven = (runs[name] for name in runs.columns[:5])
    cure = 0.25 * (hardener - 0.27 * resin) ** 2
    hardness = (
        66 + 0.25 * resin - 0.9 * thinner - cure + 0.15 * (oven - 60) - 0.006 * (oven - 60) ** 2
    )
    viscosity = 700 + 14 * (filler - 25) + 0.35 * (filler - 25) ** 2 - 32 * (thinner - 5)
    return {"hardness": hardness, "viscosity": viscosity}
