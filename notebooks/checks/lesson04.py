"""Checks for lesson 4: tolerances and R-D10."""

from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read, rounded_down
from .coating import COATING, REGION

_TOLERANCES = {"resin": 0.02, "filler": 0.03, "hardener": 0.015}
_PLAN = np.r_[REGION.vertices[[0, 0, 1, 2, 3, 4, 5, 5, 1]], [[0.49, 0.35, 0.16]]]


def _share_kept(tolerances: dict[str, float]) -> float:
    f = COATING.replace(tolerance=ml.Tolerance(tolerances))
    scores = ml.evaluate(f, _PLAN, rng=1, k=4000)
    return scores["r_d10"] / scores["d_eff"]


@exercise(
    mistakes=[
        lambda x, share, rng: x + rng.uniform(-share, share, x.shape),
        lambda x, share, rng: x * (1 + rng.uniform(-share, share)),
        lambda x, share, rng: x * (1 + rng.uniform(-share, share, 3)),
        lambda x, share, rng: x * (1 + rng.uniform(0, share, x.shape)),
    ]
)
def dose_relative(dose: Any) -> str:
    dose = read.function(dose)
    x = REGION.sample(500, rng=0)
    made = dose(x, 0.02, np.random.default_rng(0))
    made = read.numbers(made, x.shape, "Return an array of the same shape as x.")
    errors = (made / x - 1) / 0.02
    expect(
        abs(errors).max() <= 1 + 1e-9,
        "Some amounts are off by more than the share. Multiply each by 1 plus a uniform error "
        "between −share and +share, and do not repair.",
    )
    expect(
        len(np.unique(errors.round(9))) > x.size / 2,
        "Every amount in every run needs its own error: use size=x.shape.",
    )
    expect(errors.min() < -0.95 and errors.max() > 0.95, "Errors must run from −share to +share.")
    return "Each amount is off by its own share."


@exercise(mistakes=["resin", "hardener", "water"])
def pump(name: Any) -> str:
    name = read.name(name, REGION.names)
    kept = {each: _share_kept(_TOLERANCES | {each: 0}) for each in _TOLERANCES}
    sentence = f"With an exact {name} pump, R-D10 is {kept[name]:.1%} of the planned efficiency."
    expect(kept[name] == max(kept.values()), f"{sentence} Another pump does better.")
    return sentence


@exercise(mistakes=[0.02, 0.009, 0.007, 0.003, 0.8, 0])
def specification(size: Any) -> str:
    size = read.number(size)
    expect(
        0 < size < 0.1,
        "Give a proportion above 0 and below 0.1. One percentage point is 0.01.",
    )
    kept = _share_kept(dict.fromkeys(REGION.names, size))
    sentence = f"At ±{size:g}, R-D10 is {rounded_down(kept, 3):.1%} of the planned efficiency."
    expect(kept >= 0.95, f"{sentence} That is below 95%, so tighten it.")
    one_step_wider = _share_kept(dict.fromkeys(REGION.names, size + 0.001))
    expect(one_step_wider < 0.95, f"{sentence} You can afford more.")
    return sentence


@exercise(mistakes=[600, 36, 245])
def draws(k: Any) -> str:
    k = read.number(k)
    expect(not close(k, 600), "The noise falls with the square root of k, not with k itself.")
    expect(close(k, 3600, 0.001), "By what factor must the noise fall? Square it; start from 100.")
    return "It takes 3,600 draws."
