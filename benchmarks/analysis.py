"""Intervals and speed of the analysis: python benchmarks/analysis.py [simulations]

All data are simulated. The 95 % intervals of a split plot should cover the truth 93 to 97 % of the
time. `reduce` should take under 2 s, and a fit's time should grow in proportion to its rows. Times
are processor seconds.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import mixlab as ml
from mixlab.fitting.linear.blocks import solve


def simplex(q: int) -> ml.Region:
    return ml.Region({f"x{i}": (0, 1) for i in range(1, q + 1)})


def split_plot() -> tuple[ml.Formulation, pd.DataFrame]:
    """An unbalanced split plot: 48 runs in 12 whole plots, of which three runs are lost."""
    f = ml.Formulation(simplex(3), process={"oven": (150, 200), "speed": [300, 600]})
    design = ml.optimal_design(f, 48, blocks=12, hard_to_change=["oven"], effort="quick", rng=0)
    return f, design.to_frame().iloc[np.delete(np.arange(48), [2, 17, 18])]


def coverage(f: ml.Formulation, runs: pd.DataFrame, ratio: float, count: int) -> list[str]:
    """How often intervals hold the truth, which is 0 for every term.

    This calls the solver behind `ml.fit`, so that the same table is not checked thousands of times.
    """
    rng, blocks = np.random.default_rng(0), runs["block"].to_numpy() - 1
    matrix, units = f.model.matrix(np.hstack(f.read(runs))), np.eye(len(f.model.terms))
    terms, ignored, new = [], [], []

    def covers(misses: np.ndarray, error: np.ndarray, df: np.ndarray) -> np.ndarray:
        return np.abs(misses) < stdtrit(df, 0.975) * error

    for _ in range(count):
        y = ratio**0.5 * rng.normal(size=12)[blocks] + rng.normal(size=len(runs))
        fit, plain = solve(matrix, y, blocks), solve(matrix, y, None)
        terms.append(covers(fit.coefficients, *fit.inference(units)))
        ignored.append(covers(plain.coefficients, *plain.inference(units)))
        misses = matrix @ fit.coefficients - (1 + ratio) ** 0.5 * rng.normal(size=len(runs))
        new.append(covers(misses, *fit.inference(matrix, new_runs=True)))
    covered, whole = 100 * np.mean(terms, axis=0), f.model.terms.index("oven^2")
    figures = [covered[whole], 100 * np.mean(new), 100 * np.mean(ignored, axis=0)[whole]]
    return [f"{covered.min():.1f} to {covered.max():.1f}", *(f"{x:.1f}" for x in figures)]


def random_runs(q: int, count: int) -> tuple[ml.Formulation, pd.DataFrame]:
    f, rng = ml.Formulation(simplex(q)), np.random.default_rng(0)
    runs = f.to_table(rng.dirichlet(np.full(q, 0.5), count)).assign(day=np.arange(count) // 6)
    noise = rng.normal(size=count) + rng.normal(size=count)[runs["day"]]
    return f, runs.assign(y=runs.eval("20 * x1 + 60 * x2 * x3") + noise)


def seconds(work: Callable[[], object]) -> str:
    start = time.process_time()
    work()
    return f"{time.process_time() - start:.2f}"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main(count: int) -> None:
    warnings.simplefilter("ignore", ml.MixlabWarning)
    f, runs = split_plot()
    row(
        "Variance ratio", "All terms, %", "Whole-plot term", "New run", "Whole-plot term, no blocks"
    )
    row(*["---"] * 5)
    for ratio in 0.25, 1, 4:
        row(ratio, *coverage(f, runs, ratio, count))
    print()
    row("Task", "Without blocks, s", "In blocks of 6, s")
    row(*["---"] * 3)
    fits = [ml.fit(*random_runs(8, 60), "y", blocks=blocks) for blocks in (None, "day")]
    for by in "aicc", "p":
        row(
            f"reduce({by!r}), 8 components, 60 runs",
            *(seconds(partial(x.reduce, by)) for x in fits),
        )
    for size in 2_000, 20_000:
        work = partial(ml.fit, *random_runs(4, size), "y")
        row(f"fit, {size:,} runs", *(seconds(partial(work, blocks=b)) for b in (None, "day")))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
