"""Checks for lesson 18."""

from typing import Any

import numpy as np
from scipy.stats import norm

from . import close, exercise, expect, read

_MEAN = np.array([48.0, 50, 41, 45])
_SD = np.array([0.5, 2, 8, 3])
_BEST = 47.0


@exercise(
    mistakes=[
        lambda mean, sd, best: norm.cdf((best - mean) / sd),
        lambda mean, sd, best: norm.cdf((mean - best) / sd**2),
    ]
)
def chance_of_improvement(chance: Any) -> str:
    chance = read.function(chance)
    found = read.numbers(chance(_MEAN, _SD, _BEST), _MEAN.shape, "Return a chance for each blend.")
    truth = norm.cdf((_MEAN - _BEST) / _SD)
    expect(not close(found, 1 - truth), "That is the chance of doing worse than the best.")
    expect(close(found, truth), "Count by how many standard deviations the mean beats the best.")
    return "It favours a sure gain of 1 N over a likely gain of 3 N, and so it creeps."


def _sd_after(sd: float, noise: float, runs: int) -> float:
    return float((1 / sd**2 + runs / noise**2) ** -0.5)


@exercise(
    mistakes=[
        lambda sd, noise, runs: noise / np.sqrt(runs),
        lambda sd, noise, runs: _sd_after(sd, noise, runs) ** 2,
    ]
)
def doubt_left(sd_after: Any) -> str:
    sd_after = read.function(sd_after)
    for sd, noise, runs in (3.0, 2.0, 1), (8.0, 2.0, 4):
        found = read.number(sd_after(sd, noise, runs), "Return one standard deviation.")
        truth = _sd_after(sd, noise, runs)
        expect(not close(found, truth**2), "That is the variance. Take its square root.")
        expect(
            not close(found, noise / np.sqrt(runs)),
            "That is what the runs alone say. The process knew something before them.",
        )
        expect(close(found, truth), "The mean of the runs is one run with variance noise² / runs.")
    return "The measured values never came into it."


def _batch(gain: Any, places: Any, n: int, *, remembers: bool = True) -> list[float]:
    chosen: list[float] = []
    for _ in range(n):
        chosen.append(places[np.argmax(gain(chosen if remembers else []))])
    return chosen


def _three_humps(pending: Any) -> Any:
    """A gain on the places 0 to 30, which falls near each pending run."""
    places = np.arange(31.0)
    gain = np.interp(places, [0, 5, 10, 16, 21, 27, 30], [0, 2, 0, 3, 0, 1, 0])
    for place in pending:
        gain = gain * (1 - np.exp(-(((places - place) / 4) ** 2)))
    return gain


@exercise(
    mistakes=[
        lambda gain, places, n: places[np.argsort(-gain([]))[:n]],
        lambda gain, places, n: _batch(gain, places, n, remembers=False),
    ]
)
def whole_round(choose: Any) -> str:
    choose = read.function(choose)
    places = np.arange(31.0)
    found = read.numbers(choose(_three_humps, places, 3), (3,), "Return n of the places.")
    expect(
        np.ptp(found) > 4,
        "Your runs crowd around one peak. Ask for the gain again after each choice, and pass it "
        "the places chosen so far.",
    )
    expect(
        close(np.sort(found), np.sort(_batch(_three_humps, places, 3))),
        "Each time, take the place with the largest gain, given all the earlier choices.",
    )
    return "Each run went to a peak of its own."
