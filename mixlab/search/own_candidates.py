"""The user's own list of the runs that can be made."""

import numpy as np

from mixlab.common.errors import InputError, LimitError, reworded
from mixlab.common.typing import Array, Blends
from mixlab.problem.blocks import Blocks
from mixlab.problem.domain import CandidateList, crossed
from mixlab.problem.formulation import Formulation
from mixlab.problem.replicates import distinct
from mixlab.runs.planned import allowed_settings, feasible_amounts, runs_table

MAX_CANDIDATES = 20_000
_ROUNDED_SUM = 0.0101  # lists from publications and from robots add up to 0.99 to 1.01


def candidate_list(f: Formulation, candidates: Blends, blocks: Blocks | None) -> CandidateList:
    """The checked list. Blends without settings are offered at every level, end and middle."""
    try:
        table = f.columns(candidates, blends_alone=True)
        only_blends = bool(f.process) and not f.domain.process.is_given_in(table)
        amounts, z = runs_table(f, table, MAX_CANDIDATES, settings=not only_blends)
        amounts = _in_the_regions_unit(amounts, f.region.total)
        planned = np.ones(len(amounts), bool)
        runs = feasible_amounts(f, amounts, planned, _ROUNDED_SUM) / f.region.total
        if not only_blends:
            runs = np.c_[runs, allowed_settings(f, z, planned)]
    except InputError as error:
        if error.argument != "existing":
            raise reworded(error, "In the candidates: ") from None
        # The usual advice is on runs that were made, which candidates never are.
        statement = f"In the candidates: {error.message.statement}"
        advice = "Or keep only the rows that region.contains."
        raise InputError(statement, advice, argument="candidates") from None
    except ValueError as error:
        raise reworded(error, "In the candidates: ") from None
    if only_blends:
        settings = f.domain.process.landmarks(MAX_CANDIDATES // len(runs))
        if settings is None:
            raise LimitError(
                f"These blends at all settings are past the limit of {MAX_CANDIDATES:,} "
                "candidates. List the settings beside the blends."
            )
        runs = crossed(runs, f.domain.process.snap(settings))
    runs = distinct(runs)
    if blocks and blocks.hard.any():
        hard, easy = (len(distinct(runs * part)) for part in (blocks.hard, ~blocks.hard))
        if hard * easy != len(runs):
            raise ValueError(
                "In a split plot every candidate must be listed at every hard-to-change setting: "
                f"that is {easy} × {hard} rows, and these are {len(runs)}."
            )
    return CandidateList(f.domain, runs)


def _in_the_regions_unit(amounts: Array, total: float) -> Array:
    """A list may be in fractions or in percent, whatever the region's total is."""
    sums = amounts.sum(axis=1)
    for whole in (total, 1, 100):
        if (np.abs(sums / whole - 1) <= _ROUNDED_SUM).all():
            return amounts if whole == total else amounts * (total / whole)
    return amounts
