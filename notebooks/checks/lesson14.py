"""Checks for lesson 14: a lost run."""

from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint, rounded_down

_JUICE = ml.Formulation(ml.Region(dict.fromkeys(["apple", "pear", "cherry"], (0, 1))))
_LATTICE = np.r_[np.eye(3), (1 - np.eye(3)) / 2]


def _run_numbers(answer: Any) -> list[float]:
    if isinstance(answer, set):
        answer = list(answer)
    return sorted(read.numbers(answer, (None,), "Return a list of the runs' numbers."))


@exercise(
    mistakes=[
        lambda x: [1, 3],
        lambda x: [],
        lambda x: [i + 1 for i, row in enumerate(x) if (x == row).all(axis=1).sum() == 1],
    ]
)
def needed_runs(needed: Any) -> str:
    needed = read.function(needed)
    # Three runs on one line back each other up, although none repeats another.
    x = np.array([[0.1, 0.9, 0], [0.3, 0.3, 0.4], [0.7, 0.3, 0], [0.4, 0.6, 0]])
    answer = _run_numbers(needed(x))
    without_last = _run_numbers(needed(x[:3]))
    expect(0 not in answer + without_last, "Number the runs from 1, as a design does.")
    expect(
        not close(answer, [1, 2, 3, 4]),
        "A run without a replicate can often be spared. Go by its leverage.",
    )
    expect(
        close(answer, [2]) and close(without_last, [1, 2, 3]),
        "Return the runs whose leverage is 1. Allow for rounding, with np.isclose.",
    )
    return "These are the runs that a design's card warns of."


@exercise(mistakes=[1 / 22, (1 / 22) ** (1 / 21), (21 / 22) ** (1 / 21) * 22 / 21])
def ceiling(share: Any) -> str:
    share = read.number(share)
    root = (1 / 22) ** (1 / 21)
    expect(not close(share, 1 / 22, 0.01), "That is the share of det M. Take its p-th root.")
    expect(not close(share, root, 0.01), "Efficiency is per run, so multiply by n / (n - 1).")
    expect(
        close(share, root * 22 / 21, 0.005),
        "At best every leverage is p / n. Put that into the formula, and answer between 0 and 1.",
    )
    return "Even the most even design of 22 runs loses a tenth of its D-efficiency."


@exercise(mistakes=[_LATTICE[:2], [[1 / 3] * 3] * 2, [[0.5, 0.5, 0.5]] * 2, _LATTICE])
def two_more(blends: Any) -> str:
    wanted = "Give two blends, each as a list of three proportions."
    blends = read.runs(blends, _JUICE.region.names, 2, wanted)
    expect(
        close(np.sum(blends, axis=1), [1, 1]) and np.min(blends) >= 0,
        "The proportions of each blend must be at least 0 and add up to 1.",
    )
    with refusal_as_hint():
        worst = ml.lost_runs(_JUICE, np.r_[_LATTICE, blends]).min()
    expect(
        worst > 0,
        "Some run still cannot be spared. A blend on an edge backs up only runs of that edge.",
    )
    expect(
        worst >= 2.1,
        f"The worst loss leaves {rounded_down(worst, 2):.2f}. ml.lost_runs shows which run is "
        "hardest to spare: move a blend towards it.",
    )
    return f"The worst loss now leaves {worst:.2f}."
