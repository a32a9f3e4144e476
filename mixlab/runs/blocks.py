"""Which column holds the blocks, which runs share one, and what is hard to change."""

import math
import re
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.columns import BLOCK, Columns
from mixlab.common.typing import Array
from mixlab.problem.formulation import Formulation
from mixlab.problem.process import folded
from mixlab.runs.labels import run_names

# What mixlab, Minitab, JMP and Design-Expert call these columns.
WHOLE_PLOT_HEADING = r"whole[ _]?plots?|wp"
BLOCK_HEADING = r"(?:random[ _])?blocks?"
# These often give the blocks too, but just as often a setting or a note.
_PERHAPS_BLOCK_HEADING = r"(?:day|group)s?"
_POINT_ZERO = re.compile(r"^(\d+)\.0$")  # as pandas writes a whole number
# A setting counts as hard to change if chance would hold it as steady less often than this.
_BY_CHANCE = 0.1
_AS_MEASURED = 0.05  # share of its range by which a held amount or setting may be recorded as off


def block_columns(table: Columns, taken: Collection[str], *, perhaps: bool = False) -> list[Any]:
    """The columns, other than those `taken`, whose heading and labels are those of blocks.

    The likeliest comes first. `perhaps` adds those that only may be blocks, such as `day`.
    """
    headings = [WHOLE_PLOT_HEADING, BLOCK_HEADING]
    if perhaps:
        headings.append(_PERHAPS_BLOCK_HEADING)
    names = list(table.keys())
    free = [name for name in names if name not in taken and names.count(name) == 1]
    found = [BLOCK] if BLOCK in free else []
    for heading in headings:
        named = [name for name in free if name != BLOCK and re.fullmatch(heading, folded(name))]
        found += [name for name in named if could_be_blocks(name, np.ravel(table[name]))]
    return found


def blocks_of(table: Columns, taken: Collection[str]) -> Array | None:
    """Each run's block, from 1, by the likeliest column; None if there is no such column."""
    names = block_columns(table, taken)
    return block_numbers(np.ravel(table[names[0]])) if names else None


def could_be_blocks(heading: str, labels: Iterable[Any]) -> bool:
    """Whether a column that is headed as blocks holds labels: a response may be called WP too."""
    filled = [label for label in labels if not pd.isna(label)]
    distinct = len(set(map(_spelling, filled)))
    if any(isinstance(label, Real) and float(label) % 1 for label in filled):
        return 2 * distinct <= len(filled)  # 1.1 and 1.2 come in groups, but measurements do not
    return distinct < len(filled) or folded(heading) != "wp"


def block_numbers(labels: Iterable[Any], runs: pd.Index | None = None) -> Array:
    """Each run's block, from 1. Numbers keep their order, and text counts as it first appears.

    Text is never read as a number to compare it, so "1.1" and "1.10" are two blocks.

    >>> block_numbers(["10", "2", "10"]).tolist(), block_numbers(["1.1", "1.10", "1.1"]).tolist()
    ([2, 1, 2], [1, 2, 1])
    """
    kinds, cells = pd.factorize(pd.Series(list(labels), dtype=object), use_na_sentinel=False)
    spellings = np.array([_spelling(cell) for cell in cells], object)[kinds]
    empty = spellings == ""
    if empty.any():
        rows = f"row {empty.argmax() + 1} (counting from 1)"
        if runs is not None:
            rows = run_names(runs[empty])
        raise ValueError(f"There is no block for {rows}. Give every run its block.")
    numbers, distinct = pd.factorize(spellings)
    values = pd.to_numeric(pd.Series(distinct), errors="coerce")
    if values.notna().all() and values.is_unique:
        numbers = np.argsort(np.argsort(values.to_numpy()))[numbers]
    return numbers + 1


def _spelling(label: Any) -> str:
    """What two cells of one block have in common: 2, 2.0 and "2" agree."""
    if pd.isna(label):
        return ""
    return _POINT_ZERO.sub(r"\1", folded(label))


class Holding(NamedTuple):
    """Whether a setting is hard to change, and the blocks within which it varies all the same."""

    is_hard: bool
    slips: Array


def holding(levels: Array, blocks: Array, within: float = 0) -> Holding:
    """Infer from the runs whether a setting was held within blocks. Both arrays have a value a run.

    It was if it never changes within a block, or if most blocks hold it, and more of them than
    chance explains. Numbers that differ by no more than `within` count as the same.

    >>> holding(np.array([1, 1, 1, 2, 2, 2, 1, 1, 1, 2, 2, 1]), np.repeat([1, 2, 3, 4], 3))
    Holding(is_hard=True, slips=array([4]))
    """
    by_block = pd.Series(levels).groupby(blocks)
    sizes = by_block.size()
    varies = by_block.max() - by_block.min() > within if within else by_block.nunique() > 1
    held = sizes[(sizes > 1) & ~varies].to_numpy()
    slips = varies.index[varies].to_numpy()
    if len(held) <= len(slips):
        return Holding(False, slips[:0])
    if not len(slips):
        return Holding(True, slips)
    log_shares = np.log(pd.Series(levels).value_counts(normalize=True).to_numpy())
    distinct, counts = np.unique(held, return_counts=True)
    # The chance that these blocks hold it, times the ways to choose the blocks that do not
    log_chance = counts @ np.logaddexp.reduce(np.outer(distinct, log_shares), axis=1)
    log_chance += math.log(math.comb(len(held) + len(slips), len(slips)))
    is_hard = bool(log_chance < math.log(_BY_CHANCE))
    return Holding(is_hard, slips if is_hard else slips[:0])


def hard_to_change_in(f: Formulation, x: Array, blocks: Array) -> list[str]:
    """What these (n, q + m) runs held within their blocks: "blend", or process variables."""
    is_hard = [holding(column, blocks, _AS_MEASURED * np.ptp(column)).is_hard for column in x.T]
    q = len(f.region.names)
    hard = [name for name, held in zip(f.process, is_hard[q:], strict=True) if held]
    return ["blend", *hard] if all(is_hard[:q]) else hard
