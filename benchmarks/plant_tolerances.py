"""Does a robust search optimise for the errors that it reports?

For each kind of error, a design is searched for under that kind, and another under plain uniform
errors of the same sizes. Both are then scored under that kind, on common draws that neither search
saw. Run it as `python benchmarks/plant_tolerances.py`.
"""

import time
from typing import Any

import numpy as np
import pandas as pd

import mixlab as ml

SEEDS = (0, 1, 2)
SCORING_SEED = 1000
RUNS = 12
BOUNDS = {"cement": (100, 300), "sand": (500, 850), "water": (0, 200)}
SIZES = {"cement": 15, "sand": 30, "water": 15}


def kinds() -> dict[str, ml.Tolerance]:
    def each(**options: Any) -> dict[str, ml.Accuracy]:
        return {name: ml.Accuracy(size, **options) for name, size in SIZES.items()}

    return {
        "greater of two parts": ml.Tolerance(each(relative=0.15), repair="rescale"),
        "normal": ml.Tolerance(each(distribution="normal"), repair="rescale"),
        "bias": ml.Tolerance(SIZES | {"water": ml.Accuracy(15, bias=-40)}, repair="rescale"),
        "shared": ml.Tolerance(each(shared=True), repair="rescale"),
        "carries": ml.Tolerance(SIZES, repair="rescale", carries={"sand": {"water": (-0.1, 0.1)}}),
        "zeros not dosed": ml.Tolerance(SIZES, repair="rescale", dose_zeros=False),
    }


def most_robust(f: ml.Formulation, seed: int) -> ml.Design:
    front = ml.robust_designs(f, RUNS, seed, progress=False)
    return front[int(front.to_frame()["r_d10"].argmax())]


def main() -> None:
    region = ml.Region(BOUNDS, total=1000)
    plain = ml.Formulation(region, "quadratic", ml.Tolerance(SIZES, repair="rescale"))
    for_plain = [most_robust(plain, seed) for seed in SEEDS]
    rows = {}
    for kind, tolerance in kinds().items():
        f = plain.replace(tolerance=tolerance)
        start = time.process_time()
        for_kind = [most_robust(f, seed) for seed in SEEDS]
        seconds = (time.process_time() - start) / len(SEEDS)
        own = np.array([ml.r_d10(f, d.points, rng=SCORING_SEED).value for d in for_kind])
        other = np.array([ml.r_d10(f, d.points, rng=SCORING_SEED).value for d in for_plain])
        gains = 100 * (own / other - 1)
        rows[kind] = {"mean gain %": gains.mean(), "least gain %": gains.min(), "CPU s": seconds}
    print(pd.DataFrame(rows).T.round(1))


if __name__ == "__main__":
    main()
