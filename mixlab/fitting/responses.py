"""Read a column of results: numbers, yes or no, successes among trials, or counts."""

from collections import Counter
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import whole_number
from mixlab.common.errors import InputError, Message, listing
from mixlab.common.typing import Array
from mixlab.fitting.families import Binomial, Family, read_family
from mixlab.problem.process import RESERVED_NAMES, folded
from mixlab.runs.labels import run_names
from mixlab.runs.made import as_numbers
from mixlab.runs.replicates import filled_cells
from mixlab.runs.yes_no import PAIRS, Pair, as_word, pair_of

_WHOLE = 1e-9  # a count that is this near a whole number was calculated, as in 0.6 * 5


@dataclass(frozen=True)
class ResponseKind:
    """The arguments of `fit` that say what a result is, and how much stands behind it."""

    family: Family | None = None
    trials: str | int | None = None
    weights: str | None = None

    @property
    def columns(self) -> list[str]:
        """The columns that it reads besides the response."""
        return [name for name in (self.trials, self.weights) if isinstance(name, str)]


@dataclass(frozen=True)
class Results:
    """One response of every row, with NaN where there is none."""

    observed: Array  # with a family, the share of successes or the count per specimen
    weights: Array | None  # with a family, the trials or the specimens
    success: str = ""  # the word that counts as 1


def read_kind(family: Any, trials: Any, weights: Any, blocks: Any, transform: Any) -> ResponseKind:
    """Check the arguments, and that they go together."""
    family = read_family(family)
    if not isinstance(weights, str | None):
        raise ValueError(
            'weights must name the column that holds each run\'s weight, as in weights="specimens".'
        )
    if isinstance(trials, Integral):
        trials = whole_number(trials, "The number of trials")
    elif not isinstance(trials, str | None):
        raise ValueError(
            'trials must name the column that holds each run\'s trials, as in trials="jars", or be '
            "one whole number for all runs."
        )
    is_binomial = isinstance(family, Binomial)
    if trials is not None and not is_binomial:
        raise InputError(
            "Only successes among trials have a number of trials.",
            'Pass family="binomial" with trials=. For a mean of several specimens, or a count per '
            "specimen, give their number as weights=.",
            argument="trials",
        )
    if weights is not None and is_binomial:
        raise InputError(
            "A binomial fit weights each run by its trials.",
            f"Give the number of successes as the response, and pass trials={weights!r}.",
            argument="weights",
        )
    if family and transform is not None:
        raise InputError(
            f"A {family.title} fit has its own scale, the {family.link_name} of the "
            f"{family.quantity}.",
            "Leave out transform=.",
            argument="transform",
        )
    if family and blocks is not None:
        raise InputError(
            f"A {family.title} fit cannot have random blocks.",
            f"Leave out blocks=. {fixed_blocks_advice(blocks)}",
            argument="blocks",
        )
    return ResponseKind(family, trials, weights)


def require_measured(kind: ResponseKind, argument: str) -> None:
    """Refuse a Gaussian process, which `argument` asked for, if the results have a family."""
    if kind.family is not None:
        raise InputError(
            "A Gaussian process fits a measured number, not a chance or a rate.",
            f'Leave out family=, or the "gp" in {argument}=.',
            argument=argument,
        )


def fixed_blocks_advice(name: str) -> str:
    """What to do in place of random blocks."""
    step = f"add {name!r}"
    if folded(name) in RESERVED_NAMES:
        step = f"rename the column {name!r}, for example to 'day', and add that"
    return (
        f"Give each block an effect of its own: {step} to the formulation as a process variable "
        'with text levels, under process_model="additive". If each block is one batch, add up its '
        "results in one row."
    )


def read_results(table: pd.DataFrame, response: str, kind: ResponseKind) -> Results:
    """The response of each row, checked against its kind."""
    column = table[response]
    pair = _usual_pair(column)
    if isinstance(kind.family, Binomial):
        return _successes(table, response, kind.trials, pair)
    if pair and not all(isinstance(cell, bool | np.bool_) for cell in column.dropna()):
        raise InputError(
            f"{response!r} holds the words {pair.success} and {pair.failure}, not numbers.",
            'Fit it with family="binomial".',
            argument="family",
        )
    observed = _numbers(column)
    weights = None
    if kind.weights is not None:
        weights = _numbers(table[kind.weights])
        unusable = ~np.isnan(observed) & ~(weights > 0)
        _refuse(table[kind.weights], unusable, "A weight must be a number above 0.")
    if kind.family is None:
        return Results(observed, weights)
    _refuse(column, observed < 0, "A count cannot be negative.")
    if weights is not None:
        return Results(observed, weights)
    rule = Message(
        "A count must be a whole number.",
        "For a mean count, give the number of specimens as weights=.",
        argument="weights",
    )
    _refuse(column, _is_fraction(observed), rule)
    return Results(observed.round(), np.ones(len(table)))


def _successes(
    table: pd.DataFrame, response: str, trials: str | int | None, pair: Pair | None
) -> Results:
    column = table[response]
    counts = _ones_and_zeros(column, pair) if pair else _counted_successes(column)
    if isinstance(trials, str):
        sizes = _numbers(table[trials])
        unusable = ~np.isnan(counts) & (~(sizes >= 1) | _is_fraction(sizes))
        _refuse(table[trials], unusable, "The trials must be a whole number of at least 1.")
        sizes = np.fmax(sizes.round(), 1)
    else:
        sizes = np.full(len(table), float(trials or 1))
    if pair:
        rule = Message(
            "One word cannot be the result of several trials.",
            "Give the number of successes, or leave out trials=.",
            argument="trials",
        )
        several = ~np.isnan(counts) & (sizes > 1)
        _refuse(column, several, rule)
    if trials is None:
        rule = Message(
            "The result of one trial is 0 or 1.",
            'For the successes among several trials, pass trials=, as in trials="jars".',
            argument="trials",
        )
        _refuse(column, counts > 1, rule)
    _refuse(column, counts > sizes, "There cannot be more successes than trials.")
    return Results(counts / sizes, sizes, pair.success if pair else "")


def _usual_pair(column: pd.Series) -> Pair | None:
    """The commonest pair of words in a column, unless it holds more numbers than such words."""
    if column.dtype.kind in "fiu":
        return None
    cells = column[filled_cells(column)]
    pairs = Counter(filter(None, map(pair_of, cells)))
    words = pairs.total()
    numbers = pd.to_numeric(cells.astype(str), errors="coerce").count()
    return pairs.most_common(1)[0][0] if words and words >= numbers else None


def _ones_and_zeros(column: pd.Series, pair: Pair) -> Array:
    words = np.array([as_word(cell) for cell in column])
    filled = filled_cells(column)
    rule = (
        f"The other results are {pair.success} or {pair.failure}. Write one of those, or leave the "
        "cell empty if there is no result."
    )
    _refuse(column, filled & ~np.isin(words, pair), rule)
    return np.where(filled, words == pair.success, np.nan)


def _counted_successes(column: pd.Series) -> Array:
    is_text = pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
    known = listing(f"{pair.success}/{pair.failure}" for pair in PAIRS)
    rule = f"Give the number of successes, or use one pair of words among {known}."
    _refuse(column, filled_cells(column) & is_text, rule)
    counts = _numbers(column)
    _refuse(column, counts < 0, "A number of successes cannot be negative.")
    rule = Message(
        "A number of successes must be whole.",
        "Multiply a share by its number of trials, and pass that number as trials=.",
        argument="trials",
    )
    _refuse(column, _is_fraction(counts), rule)
    return counts.round()


def _numbers(column: pd.Series) -> Array:
    return as_numbers(column.to_frame())[:, 0]


def _is_fraction(numbers: Array) -> Array:
    return np.abs(numbers - numbers.round()) > _WHOLE


def _refuse(column: pd.Series, wrong: Array, rule: str) -> None:
    """Raise an error that names the runs whose cells are wrong, if there are any."""
    if not wrong.any():
        return
    cells = column[wrong]
    shown = listing(dict.fromkeys(map(_as_shown, cells)), most=3)
    opening = f"{column.name!r} in {run_names(cells.index)} is {shown}. "
    raise InputError(Message(rule).after(opening), runs=tuple(cells.index))


def _as_shown(cell: Any) -> str:
    if pd.isna(cell):
        return "empty"
    return f"{cell:g}" if isinstance(cell, float) else repr(cell)
