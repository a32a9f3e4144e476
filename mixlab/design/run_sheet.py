"""A design as the bench needs it: in random order, scaled to a batch, with room for results."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, seed_of
from mixlab.common.errors import listing
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array, Seed
from mixlab.design.runs import Runs

BOOKKEEPING = ("run", "order", "role", "block", "set anew")
ALREADY_MADE = "existing: do not make again"


def bookkeeping_heading(word: str, names: Collection[str]) -> str:
    """The heading of a column such as run or order, which gives way to a name of the user's.

    >>> bookkeeping_heading("run", ["a", "b"]), bookkeeping_heading("run", ["Run", "b"])
    ('run', 'run #')
    """
    taken = {name.strip().casefold() for name in names}
    while word in taken:
        word += " #"
    return word


def build_run_sheet(
    design: Runs,
    batch: float | str | None = None,
    responses: Iterable[str] = (),
    rng: Seed = None,
    *,
    unit: str | None = None,
) -> pd.DataFrame:
    """The table that `Design.run_sheet` describes."""
    f = design.formulation
    planned = design.to_frame()
    run, order, role, block, anew = (bookkeeping_heading(word, f.names) for word in BOOKKEEPING)
    scale = _batch_sizes(design, batch) / f.region.total
    amounts = to_13_digits(design.points * scale[:, None])
    headings = _amount_headings(f.region.names, unit)
    clash = set(headings) & set(f.process)
    if clash:
        raise ValueError(f"{clash.pop()!r} already names a process variable. Choose another unit.")
    made = np.flatnonzero(design.made)
    to_make = _random_order(design, seed_of(rng))
    rows = np.concatenate([made, to_make])
    places = [None] * len(made) + list(range(1, len(to_make) + 1))
    columns = {
        order: pd.array(places, dtype="Int64"),
        role: [_label(design.roles[row], design.replicate_of[row]) for row in rows],
    }
    if design.blocking:
        numbers = np.array(design.blocking.numbers)[rows]
        columns[block] = numbers
        if design.hard_to_change:
            begins = ~design.made[rows] & ~pd.Series(numbers).duplicated()
            columns[anew] = np.where(begins, "; ".join(design.hard_to_change), "")
    columns |= dict(zip(headings, amounts[rows].T, strict=True))
    columns |= {name: planned[name].to_numpy()[rows] for name in f.process}
    results = _checked_responses(responses, [run, *columns, *f.region.names])
    return pd.DataFrame(columns | dict.fromkeys(results, np.nan), pd.Index(rows + 1, name=run))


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


def _batch_sizes(design: Runs, batch: float | str | None) -> Array:
    """How much to make of each run."""
    f = design.formulation
    numeric = [variable.name for variable in f.domain.process if not variable.is_text]
    if isinstance(batch, str) and batch in numeric:
        sizes = design.to_frame()[batch].to_numpy()
        for row in np.flatnonzero(sizes <= 0):
            raise ValueError(
                f"Run {row + 1} has {batch!r} at {sizes[row]:g}, and a batch of that size cannot "
                "show its blend. Give batch a number, and dose from that batch."
            )
        return sizes
    if isinstance(batch, str) and f.process:
        choices = listing(map(repr, numeric)) or "this formulation has none"
        raise ValueError(
            f"batch is a number or a numeric process variable ({choices}), not {batch!r}."
        )
    size = f.region.total if batch is None else finite_number(batch, "batch")
    if size <= 0:
        raise ValueError(f"batch is the amount to make of each blend; it cannot be {size:g}.")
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


def _amount_headings(names: Iterable[str], unit: str | None) -> list[str]:
    if unit is None:
        return list(names)
    if not isinstance(unit, str) or not re.fullmatch(r"[^()\[\]\n]{1,20}", unit.strip()):
        raise ValueError(f"unit is a short text without brackets, such as 'g', not {unit!r}.")
    return [f"{name} ({unit.strip()})" for name in names]


def _label(role: str, replicate_of: int | None) -> str:
    if role == "existing":
        return ALREADY_MADE
    return role if replicate_of is None or role == "centre" else f"replicate of run {replicate_of}"


def _checked_responses(responses: Iterable[str] | None, headings: list[str]) -> list[str]:
    if responses is None:
        return []
    is_single = isinstance(responses, str) or not isinstance(responses, Iterable)
    names = [responses] if is_single else list(responses)
    taken = set(map(_folded, headings))
    checked = []
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"A response is named by text, such as 'strength', not {name!r}.")
        if _folded(name) in taken:
            raise ValueError(f"The sheet already has a column {name!r}. Rename that response.")
        taken.add(_folded(name))
        checked.append(name)
    return checked


def _folded(heading: str) -> str:
    """Case tells single letters apart, as in the colour value b beside a component B."""
    heading = heading.strip()
    return heading if len(heading) == 1 else heading.casefold()
