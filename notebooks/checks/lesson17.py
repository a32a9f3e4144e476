"""Checks for lesson 17."""

from typing import Any

import numpy as np
from scipy import stats

import mixlab as ml

from . import close, exercise, expect, read


@exercise(
    mistakes=[
        lambda mean, sds, limit: stats.norm.cdf((mean - limit) / np.sum(sds)),
        lambda mean, sds, limit: stats.norm.sf((mean - limit) / np.linalg.norm(sds)),
        lambda mean, sds, limit: stats.norm.cdf((mean - limit) / np.sum(np.square(sds))),
    ]
)
def quick_chance(chance: Any) -> str:
    chance = read.function(chance)
    wanted = "Return one number, the chance that a batch is above the limit."
    for mean, sds, limit in (45, [3.0, 4.0], 40), (29, [1.0, 2.0, 2.0], 30):
        found = read.number(chance(mean, np.array(sds), limit), wanted)
        z = (mean - limit) / np.linalg.norm(sds)
        expect(
            not close(found, stats.norm.sf(z), atol=1e-3),
            "That is the chance of failing. Return the chance of passing.",
        )
        expect(
            not close(found, stats.norm.cdf((mean - limit) / sum(sds)), atol=1e-3),
            "Standard deviations do not add. Add their squares, and take the root.",
        )
        expect(
            close(found, stats.norm.cdf(z), atol=1e-3),
            f"For a mean of {mean}, deviations of {sds} and a limit of {limit}, you get "
            f"{found:.3g}. Divide the distance from the limit by the total standard deviation, and "
            "pass that to stats.norm.cdf.",
        )
    return "Since squares add, the largest cause counts for more than its size suggests."


@exercise(
    mistakes=[
        ml.Tolerance({"metakaolin": 0.005, "water": ml.Accuracy(0.0005, 0.02)}),
        ml.Tolerance({"metakaolin": "0.5%", "water": "2%"}),
        ml.Tolerance({"metakaolin": "0.5%", "water": ml.Accuracy(0.0005, 0.02)}),
    ]
)
def second_plant(tolerance: Any) -> str:
    if not isinstance(tolerance, ml.Tolerance):
        raise read.wrong_form(tolerance, "Give an ml.Tolerance.")
    expect(
        _accuracy(tolerance, "metakaolin") == ml.Accuracy(relative=0.005),
        'The metakaolin is off by up to 0.5 % of its dose. Write a share of the dose as "0.5%".',
    )
    expect(
        _accuracy(tolerance, "water") == ml.Accuracy(0.0005, 0.02),
        "The water needs an ml.Accuracy with both parts. The recipe adds up to 1, so 0.5 kg in a "
        "tonne is 0.0005, and 2 % is 0.02.",
    )
    limits = tolerance.carries.get("sand", {}).get("water")
    expect(
        close(limits, (0.03, 0.05)),
        "Nobody allows for the water in the sand, so carries= needs the whole share, 3 % to 5 %, "
        'as in {"sand": {"water": (low, high)}}.',
    )
    expect(
        len(tolerance.amounts) == 2 and len(tolerance.carries) == 1,
        "Everything else is dosed exactly, so leave it out.",
    )
    return "That plant adds about 18 kg of unplanned water to every tonne."


def _accuracy(tolerance: ml.Tolerance, name: str) -> Any:
    """A component's entry as an Accuracy, however it was written."""
    given = tolerance.amounts.get(name, 0)
    if isinstance(given, ml.Accuracy):
        return given
    return ml.Accuracy(relative=given) if tolerance.relative else ml.Accuracy(given)


@exercise(mistakes=[3, 10, 28, 30, 90])
def batches_needed(count: Any) -> str:
    count = read.number(count, "Give one number of batches.")
    expect(count >= 1 and count == round(count), "Give a whole number of batches, at least 1.")
    expect(
        0.9**count < 0.05,
        f"A recipe that passes only 90 % of the time still passes {count:g} batches in a row with "
        f"a chance of {0.9**count:.1%}. That must fall below 5 %.",
    )
    expect(0.9 ** (count - 1) >= 0.05, "That many would do, but so would fewer.")
    return "Counting passes is slow. The measured strengths say far more than pass or fail."
