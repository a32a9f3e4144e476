"""Checks for lesson 8: honest scores, the winner's curse, and a design that needs its errors."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read


def _chooser(seeds: tuple[int, ...], k: int, seed: int) -> Callable[..., tuple[Any, float]]:
    def choose(designs: Any, r_d10: Any) -> tuple[Any, float]:
        position = np.argmax([r_d10(d, 100, seeds[i % len(seeds)]) for i, d in enumerate(designs)])
        return position, r_d10(designs[position], k, seed)

    return choose


@exercise(mistakes=[_chooser((1,), 100, 1), _chooser((1, 3), 10_000, 2), _chooser((1,), 100, 2)])
def honest_winner(choose: Any) -> str:
    choose = read.function(choose)
    region = ml.Region(dict.fromkeys("abc", (0, 1)))
    f = ml.Formulation(region, tolerance=ml.Tolerance(dict.fromkeys("abc", 0.05)))
    designs = [region.sample(12, rng=seed) for seed in range(5)]
    calls: list[tuple[int, Any, float]] = []

    def r_d10(design: Any, k: int, seed: Any) -> float:
        calls.append((k, seed, ml.r_d10(f, design, k=k, rng=seed).value))
        return calls[-1][2]

    wanted = "Return two numbers: the winner's position and its score."
    answer = read.numbers(choose(designs, r_d10), (2,), wanted)
    contest = calls[: len(designs)]
    reports = [call for call in calls if call[2] == answer[1]]
    expect(len(contest) == len(designs), "Score every design with the r_d10 argument.")
    expect(reports, "The second number must be a score as the r_d10 argument gave it, unrounded.")
    seeds = [seed for _, seed, _ in contest]
    # One generator for all would give each design other draws.
    expect(
        all(isinstance(seed, int | np.integer) for seed in seeds) and len(set(seeds)) == 1,
        "Common draws need the same whole number as the seed for all the designs.",
    )
    winner = np.argmax([value for _, _, value in contest])
    expect(answer[0] == winner, "The winner has the largest R-D10. Count positions from 0.")
    expect(reports[-1][1] not in seeds, "That seed chose the winner. Score it on other draws.")
    expect(reports[-1][0] >= 1000, "Only one design is left to score: give it thousands of draws.")
    fair = ml.r_d10(f, designs[winner], rng=0).value
    expect(close(answer[1], fair, 0.03), "That is the score of another design than the winner.")
    return "The draws that chose the winner have no part in its score."


@exercise(mistakes=[800, 1600, 400])
def draws_needed(k: Any) -> str:
    k = read.number(k)
    expect(
        not close(k, 1600, 0.02), "There the noise equals the spread, and half the gain is real."
    )
    expect(close(k, 6400, 0.02), "First find the σ² that makes the slope 0.8. Then σ² = 400 / k.")
    return "The noise must be half the spread of the true scores, which takes 64 times the draws."


@cache
def _crossing() -> float:
    from scipy.optimize import brentq

    strip = ml.Region({"resin": (0.2, 0.7), "filler": (0.1, 0.6), "hardener": (0.05, 0.1)})

    def r_d10(shift: float, size: float) -> float:
        resin = np.array([0.3, 0.3, 0.5, 0.7, 0.35, 0.525, 0.7, 0.7, 0.35 - shift, 0.7])
        hardener = np.array([0.1] * 4 + [0.05] * 4 + [0.05 + shift, 0.1 - shift])
        errors = {"resin": 0.04 * size, "filler": 0.06 * size, "hardener": 0.03 * size}
        f = ml.Formulation(strip, tolerance=ml.Tolerance(errors))
        x = f.model.matrix(f.perturb(np.c_[resin, 1 - resin - hardener, hardener], 4000, rng=1))
        return float(np.percentile(np.linalg.det(x.mT @ x), 10))

    return float(brentq(lambda size: r_d10(0, size) - r_d10(0.025, size), 0.2, 1, xtol=0.005))


@exercise(mistakes=[0.2, 0.95, 0.017])
def crossing(error_size: Any) -> str:
    error_size = read.number(error_size)
    hint = "Take the 10th percentile for both plans at several error sizes between 0.2 and 1."
    expect(close(error_size, _crossing(), atol=0.06), hint)
    return f"Below an error size of about {_crossing():.1f}, the plain design is the more robust."
