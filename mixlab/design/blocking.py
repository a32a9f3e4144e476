"""How runs fall into blocks, in the user's own words: checked, and turned into arrays."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from mixlab.common.checks import listed, whole_number
from mixlab.common.errors import InputError, counted, listing
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Array
from mixlab.problem.blocks import Blocks
from mixlab.problem.formulation import Formulation

MAX_BLOCKS = 200
_MOST_NAMES = 100


class Blocking(NamedTuple):
    """Each run's block, from 1; what is constant within a block; and the variance ratio."""

    numbers: tuple[int, ...]
    hard_to_change: tuple[str, ...]
    variance_ratio: float

    def as_arrays(self, f: Formulation, made: Array) -> Blocks:
        """For the Problem in which the runs marked `made` exist already."""
        blend = ["blend" in self.hard_to_change] * len(f.region.names)
        hard = np.array(blend + [name in self.hard_to_change for name in f.process])
        blocks = np.array(self.numbers) - 1
        return Blocks(blocks[made], blocks[~made], hard, self.variance_ratio)

    def summary(self) -> str:
        sizes = np.bincount(self.numbers)[1:]
        blocks = counted(len(sizes), "whole plot" if self.hard_to_change else "block")
        each = f"{sizes.min()} to {sizes.max()}" if np.ptp(sizes) else f"{sizes.min()}"
        ratio = self.variance_ratio
        effects = "fixed effects" if ratio == math.inf else f"variance ratio {ratio:g}"
        hard = f"; hard to change: {listing(self.hard_to_change)}" if self.hard_to_change else ""
        return f"{blocks} of {each} runs, {effects}{hard}."


def hard_names(hard_to_change: Any) -> list[str] | None:
    """The argument `hard_to_change` as a list, or None if it was not given."""
    return None if hard_to_change is None else listed(hard_to_change, "hard_to_change", _MOST_NAMES)


def checked_blocking(
    f: Formulation, numbers: Iterable[int], asked: Sequence[str], variance_ratio: Any
) -> Blocking:
    numbers = tuple(map(int, numbers))
    whole_number(max(numbers), "The number of blocks", most=MAX_BLOCKS)
    ratio = 1.0 if variance_ratio is None else variance_ratio
    if isinstance(ratio, bool) or not isinstance(ratio, Real) or not float(ratio) >= 0:
        raise InputError(
            "The variance ratio is the variance between blocks over that between runs: 0 or more, "
            f"not {ratio!r}.",
            "For fixed block effects, pass variance_ratio=math.inf.",
            argument="variance_ratio",
        )
    if "block" in f.region.names:
        raise ValueError("A component is called 'block', as the column of blocks is. Rename it.")
    allowed = ["blend", *f.process]
    for name in asked:
        if name in allowed:
            continue
        message = (
            f"What is hard to change can name only {listing(map(repr, allowed))}, not {name!r}."
        )
        if name in f.region.names:
            message += " One component cannot be held while the rest change."
        raise InputError(message, argument="hard_to_change")
    hard = tuple(name for name in allowed if name in asked)
    if hard and ratio == math.inf:
        raise InputError(
            f"Fixed block effects would absorb the whole effect of {listing(hard)}, which is "
            "constant within a block.",
            "Give a finite variance_ratio, such as 1.",
            argument="variance_ratio",
        )
    return Blocking(numbers, hard, float(ratio))


def planned_numbers(blocks: Any, n: int, made: int, made_numbers: Array | None) -> Array:
    """The block of each of n runs, the `made` ones first. New runs go into new blocks."""
    is_count = isinstance(blocks, Integral) or not isinstance(blocks, Iterable)
    what = "The number of blocks" if is_count else "The size of each of the blocks"
    entries = listed(blocks, "The list of blocks", MAX_BLOCKS)
    sizes = [whole_number(entry, what, most=MAX_RUNS) for entry in entries]
    old = np.ones(made, int) if made_numbers is None else made_numbers
    if is_count:
        sizes = _even_sizes(sizes[0], int(old.max(initial=0)), n - made)
    elif made and sum(sizes) == n:
        first = int(np.searchsorted(np.cumsum(sizes), made)) + 1
        if made_numbers is None and sum(sizes[:first]) == made:
            old = np.repeat(np.arange(1, first + 1), sizes[:first])
        old_sizes = np.bincount(old)[1:].tolist()
        if sizes[:first] != old_sizes:
            raise ValueError(
                f"The sizes {listing(sizes)} must begin with those of the existing blocks, "
                f"{listing(old_sizes)}. New runs go into new blocks."
            )
        sizes = sizes[first:]
    elif sum(sizes) != n - made:
        new = f", or to the {n - made} new ones" if made else ""
        raise ValueError(f"The blocks hold {sum(sizes)} runs. They must add up to all {n}{new}.")
    return np.r_[old, old.max(initial=0) + np.repeat(np.arange(1, len(sizes) + 1), sizes)]


def _even_sizes(blocks: int, old_blocks: int, new_runs: int) -> list[int]:
    """The sizes of the new blocks, when there are to be so many blocks in all."""
    count = blocks - old_blocks
    if count < 1:
        raise ValueError(
            f"The number of blocks counts the {counted(old_blocks, 'existing block')} too: "
            f"ask for at least {old_blocks + 1}, not {blocks}."
        )
    if count > new_runs:
        raise ValueError(f"{new_runs} new runs cannot fill {count} blocks. Use fewer blocks.")
    return [len(part) for part in np.array_split(range(new_runs), count)]


def check_constant(f: Formulation, blocks: Blocks, x: Array) -> None:
    """Name a hard-to-change setting that varies among the new runs of a block."""
    for row, j in np.argwhere(np.abs(blocks.tied(x) - x) > 1e-6 * f.domain.spans + 1e-9):
        what = "The blend" if j < f.domain.q else repr(f.names[j])
        raise ValueError(
            f"{what} is hard to change, but it varies within block {blocks.of_new[row] + 1}. Give "
            "all runs of a block one setting, or split the block."
        )
