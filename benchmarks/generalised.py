"""Intervals and speed of binomial and Poisson fits: python benchmarks/generalised.py [studies]

All data are simulated. In studies of 40 runs, the 95 % intervals should hold the true chance or
rate 92 to 98 % of the time. A fit with 8 components and 200 runs should take under 0.5 s. Times are
processor seconds.
"""

import sys
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import mixlab as ml

BLENDS_CHECKED = 50  # uniform blends at which each study's intervals meet the truth


class Case(NamedTuple):
    """A kind of study. Its true surface is a new random quadratic each time."""

    name: str
    family: str
    mean: float  # of the true surface over the region, on the link scale
    sd: float  # the same surface's standard deviation
    trials: int = 1
    dispersion: float = 1


CASES = [
    Case("yes/no, gentle", "binomial", 0, 1),
    Case("yes/no, steep", "binomial", 0, 2.5),
    Case("5 trials, gentle", "binomial", 0, 1, trials=5),
    Case("5 trials, steep", "binomial", 0, 2.5, trials=5),
    Case("10 trials, dispersion 2.5", "binomial", 0, 1, trials=10, dispersion=2.5),
    Case("counts near 0.6", "poisson", -0.5, 0.6),
    Case("counts near 4", "poisson", 1.4, 0.6),
    Case("counts near 4, dispersion 1.5", "poisson", 1.4, 0.6, dispersion=1.5),
    Case("counts near 4, dispersion 3", "poisson", 1.4, 0.6, dispersion=3),
]


def simplex(q: int) -> ml.Formulation:
    return ml.Formulation(ml.Region({f"x{i}": (0, 1) for i in range(1, q + 1)}))


def true_values(f: ml.Formulation, case: Case, runs: Any, blends: Any, rng: Any) -> Any:
    """A random surface's chance or rate at the runs, and then at the uniform blends."""
    sizes = np.where(f.model.linear, 1, 4)  # a product of two proportions is at most 1/4
    surface = f.model.matrix(np.r_[runs, blends]) @ rng.normal(0, sizes)
    over_region = surface[len(runs) :]
    link = case.mean + case.sd * (surface - over_region.mean()) / over_region.std()
    return expit(link) if case.family == "binomial" else np.exp(link)


def simulated_fit(f: ml.Formulation, case: Case, runs: Any, true: Any, rng: Any) -> ml.Fit:
    data = pd.DataFrame(runs, columns=f.names)
    excess = case.dispersion - 1
    if case.family == "poisson":
        rates = rng.gamma(true / excess, excess) if excess else true
        return ml.fit(f, data.assign(y=rng.poisson(rates)), "y", family="poisson")
    if excess:
        precision = (case.trials - 1) / excess - 1
        true = rng.beta(true * precision, (1 - true) * precision)
    data["y"] = rng.binomial(case.trials, true)
    return ml.fit(f, data, "y", family="binomial", trials=case.trials)


def coverage(f: ml.Formulation, case: Case, runs: Any, studies: int) -> str:
    rng = np.random.default_rng(0)
    held = []
    separated = []
    overdispersed = []
    for _ in range(studies):
        blends = f.region.sample(BLENDS_CHECKED, rng)
        at_runs, at_blends = np.split(true_values(f, case, runs, blends, rng), [len(runs)])
        fit = simulated_fit(f, case, runs, at_runs, rng)
        lower, upper = fit.predictor.interval(blends)
        held.append(np.mean((lower <= at_blends) & (at_blends <= upper)))
        said = " ".join(fit.analysis.warnings)
        separated.append("separation" in said)
        overdispersed.append("overdispersion" in said)
    error = np.std(held) / np.sqrt(studies)
    return (
        f"{case.name:30} holds {np.mean(held):.1%} ± {error:.1%}, separated "
        f"{np.mean(separated):.0%}, called overdispersed {np.mean(overdispersed):.0%}"
    )


def speed(case: Case) -> str:
    f = simplex(8)
    rng = np.random.default_rng(0)
    times = []
    for _ in range(5):
        runs = f.region.sample(200, rng)
        true = true_values(f, case, runs, runs, rng)[:200]
        start = time.process_time()
        fit = simulated_fit(f, case, runs, true, rng)
        times.append(time.process_time() - start)
    repr(fit)
    shown = time.process_time()
    fit.reduce()
    return (
        f"{case.name:30} slowest of 5 fits {max(times):.3f} s, fit and summary "
        f"{shown - start:.2f} s, reduce {time.process_time() - shown:.1f} s"
    )


def main() -> None:
    warnings.simplefilter("ignore", ml.MixlabWarning)
    studies = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    f = simplex(3)
    designs = {
        "40 uniform blends": f.region.sample(40, 0),
        "40 I-optimal runs": ml.optimal_design(f, 40, "I", effort="quick", rng=0).points,
    }
    for name, runs in designs.items():
        print(f"{name}, {studies} studies each")
        for case in CASES:
            print(" ", coverage(f, case, runs, studies), flush=True)
    print("8 components, 36 terms and 200 runs")
    for case in CASES[0], Case("yes/no, separated", "binomial", 0, 10), CASES[2], CASES[6]:
        print(" ", speed(case), flush=True)


if __name__ == "__main__":
    main()
