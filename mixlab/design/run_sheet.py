"""A design as the bench needs it: in random order, scaled to a batch, with room for results."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, seed_of
from mixlab.common.errors import InputError, listing, warn
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array, Seed
from mixlab.design.balance import (
    Resolution,
    balance_note,
    checked_resolution,
    weighable,
    weighable_sizes,
)
from mixlab.design.runs import Runs
from mixlab.geometry.region import Region
from mixlab.runs.labels import counted_from_one, run_names

BOOKKEEPING = ("run", "order", "role", "block", "set anew")
ALREADY_MADE = "existing: do not make again"
CONFIRMATION = "confirmation"
OWN_SIZE = "adds up to"  # heads each run's batch size, on a sheet whose rounds differ in that
_SAME_SIZE = 1e-12  # what arithmetic alone can leave on a batch size


def bookkeeping_heading(word: str, names: Collection[str]) -> str:
    """The heading of a column such as run or order, which gives way to a name of the user's.

    >>> bookkeeping_heading("run", ["a", "b"]), bookkeeping_heading("run", ["Run", "b"])
    ('run', 'run #')
    """
    taken = {name.strip().casefold() for name in names}
    while word in taken:
        word += " #"
    return word


class Labels(NamedTuple):
    """What a sheet calls each run, why the run is there, and its block if there are blocks."""

    runs: pd.Index
    roles: Sequence[str]
    blocks: Sequence[Any] | None

    @classmethod
    def of(cls, design: Runs) -> "Labels":
        """The labels that a design gives its own runs."""
        blocks = design.blocking.numbers if design.blocking else None
        return cls(counted_from_one(len(design)), design.roles, blocks)


def build_run_sheet(
    design: Runs,
    batch: float | str | None = None,
    responses: Iterable[str] = (),
    rng: Seed = None,
    *,
    unit: str | None = None,
    resolution: Resolution = None,
    labels: Labels | None = None,
) -> pd.DataFrame:
    """The table that `Design.run_sheet` describes."""
    f = design.formulation
    labels = labels or Labels.of(design)
    planned = design.to_frame()
    run, order, role, block, anew = (bookkeeping_heading(word, f.names) for word in BOOKKEEPING)
    sizes = sizes_of_batches(design, batch)
    amounts = to_13_digits(design.points * (sizes / f.region.total)[:, None])
    new = ~design.made
    if resolution is not None and new.any():
        x = design.points[new] / f.region.total
        amounts[new] = _on_balance(f.region, x, sizes[new], batch, resolution, labels.runs[new])
    headings = amount_headings(f.region.names, unit)
    clash = set(headings) & set(f.process)
    if clash:
        raise ValueError(f"{clash.pop()!r} already names a process variable. Choose another unit.")
    made = np.flatnonzero(design.made)
    to_make = _random_order(design, seed_of(rng))
    rows = np.concatenate([made, to_make])
    places = [None] * len(made) + list(range(1, len(to_make) + 1))
    columns = {
        order: pd.array(places, dtype="Int64"),
        role: [_role(labels, row, design.replicate_of[row]) for row in rows],
    }
    if labels.blocks is not None:
        columns[block] = [labels.blocks[row] for row in rows]
        if design.hard_to_change:
            begins = new[rows] & ~pd.Series(columns[block]).duplicated()
            columns[anew] = np.where(begins, "; ".join(design.hard_to_change), "")
    columns |= dict(zip(headings, amounts[rows].T, strict=True))
    columns |= {name: planned[name].to_numpy()[rows] for name in f.process}
    columns |= composition(f.region, amounts[rows])
    results = checked_responses(responses, [run, *columns, *f.region.names])
    return pd.DataFrame(columns | dict.fromkeys(results, np.nan), labels.runs[rows].rename(run))


def _on_balance(
    region: Region,
    x: Array,
    sizes: Array,
    batch: float | str | None,
    resolution: Resolution,
    runs: pd.Index,
) -> Array:
    """The amounts to weigh for the (n, q) proportions. Warns if the balance is too coarse."""
    steps = checked_resolution(resolution, region.names)
    weighed_sizes = weighable_sizes(sizes, steps)
    is_off = ~np.isclose(weighed_sizes, sizes, rtol=_SAME_SIZE, atol=0)
    if is_off.any() and not isinstance(batch, str):
        raise InputError(
            f"Steps of {listing(f'{step:g}' for step in np.unique(steps))} cannot add up to a "
            f"batch of {sizes[0]:.12g}.",
            "Give batch a multiple of the resolution, with both in one unit.",
            argument="batch",
        )
    amounts = weighable(region, x, weighed_sizes, steps, runs)
    if is_off.any():
        warn(
            f"The balance cannot show the {batch!r} of {run_names(runs[is_off])}, so the amounts "
            "add up to the nearest size that it can.",
            f"Give {batch!r} a step in the formulation to avoid that.",
            argument="step",
            runs=tuple(runs[is_off]),
        )
    note = balance_note(region, x, amounts, steps, runs)
    if note:
        warn(note)
    return amounts


def composition_headings(region: Region) -> list[str]:
    """The headings of the properties, which tell them from a result of the same name."""
    return [f"{name} (calculated)" for name in region.property_table.names]


def composition(region: Region, amounts: Array) -> dict[str, Array]:
    """The properties of the (n, q) amounts, by heading. They are for reading, so they are short."""
    if not region.property_table:
        return {}
    values = region.properties_at(amounts).map(lambda value: float(f"{value:.5g}"))
    return dict(zip(composition_headings(region), values.to_numpy().T, strict=True))


def _random_order(design: Runs, seed: int) -> Array:
    """The new runs, block by block. Blocks keep their order, as days do; whole plots do not."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(np.flatnonzero(~design.made))
    if not design.blocking:
        return rows
    blocks = np.array(design.blocking.numbers) - 1
    turn = np.arange(blocks.max() + 1)
    if design.hard_to_change:
        turn = rng.permutation(turn)
    turn[blocks[design.made]] -= len(turn)  # a block that was begun is finished first
    return rows[np.argsort(turn[blocks[rows]], kind="stable")]


def sizes_of_batches(design: Runs, batch: float | str | None) -> Array:
    """How much to make of each run."""
    f = design.formulation
    numeric = [variable.name for variable in f.domain.process if not variable.is_text]
    if isinstance(batch, str) and batch in numeric:
        sizes = design.to_frame()[batch].to_numpy()
        for row in np.flatnonzero(sizes <= 0):
            raise InputError(
                f"Run {row + 1} has {batch!r} at {sizes[row]:g}, and a batch of that size cannot "
                "show its blend.",
                "Give batch a number, and dose from that batch.",
                argument="batch",
            )
        return sizes
    if isinstance(batch, str) and f.process:
        choices = listing(map(repr, numeric)) or "this formulation has none"
        raise ValueError(
            f"The batch is a number or a numeric process variable ({choices}), not {batch!r}."
        )
    size = f.region.total if batch is None else finite_number(batch, "The batch")
    if size <= 0:
        raise ValueError(f"The batch is the amount to make of each blend; it cannot be {size:g}.")
    return np.full(len(design), size)


def describe_amounts(batch: float | str, unit: str | None) -> str:
    """The sentence that says what a sheet's amounts are.

    >>> describe_amounts(500, "g")
    'Amounts are in g. Each blend adds up to 500 g.'
    >>> describe_amounts(1, None)
    'Amounts are proportions. Each blend adds up to 1.'
    """
    if isinstance(batch, str):
        shared = unit.strip() if unit else f"the unit of {batch}"
        return f"Amounts are in {shared}. Each blend adds up to its own {batch}."
    if unit is not None:
        return f"Amounts are in {unit.strip()}. Each blend adds up to {batch:.10g} {unit.strip()}."
    kinds = {1.0: "proportions", 100.0: "percentages (%)"}
    kind = kinds.get(batch, f"parts of a batch of {batch:.10g}, all in one unit")
    return f"Amounts are {kind}. Each blend adds up to {batch:.10g}."


def amount_headings(names: Iterable[str], unit: str | None) -> list[str]:
    """The components' headings, with the unit if there is one."""
    if unit is None:
        return list(names)
    if not isinstance(unit, str) or not re.fullmatch(r"[^()\[\]\n]{1,20}", unit.strip()):
        raise ValueError(f"The unit is a short text without brackets, such as 'g', not {unit!r}.")
    return [f"{name} ({unit.strip()})" for name in names]


def _role(labels: Labels, row: int, replicate_of: int | None) -> str:
    role = labels.roles[row]
    if role == "existing":
        return ALREADY_MADE
    if replicate_of is None or role in ("centre", CONFIRMATION):
        return role
    return f"replicate of run {labels.runs[replicate_of - 1]}"


def checked_responses(responses: Iterable[str] | None, headings: list[str]) -> list[str]:
    """The names of the results, if they differ from each other and from the headings."""
    if responses is None:
        return []
    is_single = isinstance(responses, str) or not isinstance(responses, Iterable)
    names = [responses] if is_single else list(responses)
    taken = set(map(folded_heading, headings))
    checked = []
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"A response is named by text, such as 'strength', not {name!r}.")
        if folded_heading(name) in taken:
            raise ValueError(f"The sheet already has a column {name!r}. Rename that response.")
        taken.add(folded_heading(name))
        checked.append(name)
    return checked


def folded_heading(heading: str) -> str:
    """Case tells single letters apart, as in the colour value b beside a component B."""
    heading = heading.strip()
    return heading if len(heading) == 1 else heading.casefold()
