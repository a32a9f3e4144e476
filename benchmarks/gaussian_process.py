"""A Gaussian process and a round of six runs: python benchmarks/gaussian_process.py

The runs are simulated. Figures are processor seconds, after a first small fit that loads the code,
and the process's peak memory so far. Both steps together should take under 1 s for 6 components
and 40 runs, and under 20 s and 1 GB for 12 components and 500 runs.
"""

import resource
import warnings
from time import process_time

import numpy as np
from problems import print_heading, print_row

import mixlab as ml

SIZES = ((6, 40), (12, 500))  # components and runs


def seconds(q: int, n: int) -> tuple[float, float]:
    """Those of the fit, and of the round."""
    rng = np.random.default_rng(0)
    f = ml.Formulation(ml.Region({f"x{j}": (0.2 / q, 2.5 / q) for j in range(q)}))
    runs = ml.space_filling(f, n)
    scaled = ((runs - runs.mean()) / runs.std()).to_numpy()
    hill = np.exp(-np.mean((scaled - 0.5 * scaled[n // 2]) ** 2, axis=1))
    runs["y"] = hill + 0.1 * np.tanh(3 * scaled[:, 0]) + rng.normal(0, 0.03, n)
    start = process_time()
    fit = ml.fit(f, runs, "y", method="gp")
    fitted = process_time()
    ml.next_runs(ml.Goal(fit, "max"), 6)
    return fitted - start, process_time() - fitted


def main() -> None:
    warnings.simplefilter("ignore", ml.MixlabWarning)
    seconds(3, 10)
    print_heading("Components", "Runs", "Fit", "Round of six", "Peak memory")
    for q, n in SIZES:
        times = [f"{each:.2f} s" for each in seconds(q, n)]
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print_row(str(q), str(n), *times, f"{megabytes:.0f} MB")


if __name__ == "__main__":
    main()
