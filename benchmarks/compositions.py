"""Designs for a model in the composition: python benchmarks/compositions.py [SEEDS]

Each row is a made-up table of raw materials. Its time is the CPU time of making the formulation
and the design, at the slowest of the seeds, three by default. A plain exchange search, which
shares no code with mixlab's, stands beside it. Linux only.
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from problems import print_heading, print_row
from scipy.optimize import linprog

import mixlab as ml

# Materials, modelled properties and runs. The largest comes last, so the peak memory is its own.
SIZES = [(6, 4, 14), (9, 5, 20), (14, 4, 14), (12, 6, 28), (20, 8, 60)]
VERTEX_DRAWS = 600
MIDPOINTS = 6000
STARTS = 4
SWEEPS = 30


def made_up_materials(q: int, k: int) -> ml.Formulation:
    """Each material is rich in one property and holds some others; half the shares have limits."""
    rng = np.random.default_rng([q, k])
    values = rng.uniform(5, 60, (q, k)) * (rng.random((q, k)) < 0.4)
    values[np.arange(q), np.arange(q) % k] += 40
    values *= rng.uniform(50, 100, (q, 1)) / values.sum(axis=1, keepdims=True)
    names = [f"p{j}" for j in range(k)]
    table = pd.DataFrame(values.round(1), [f"m{i}" for i in range(q)], names)
    usual = table.mean() / table.mean().sum()
    table["fired"] = table.sum(axis=1)
    limits = [
        f"{0.6 * usual[name]:.3f} <= {name} / fired <= {1.4 * usual[name]:.3f}"
        for name in names[: k // 2 + 1]
    ]
    bounds = {name: (0, round(rng.uniform(200, 500) / q)) for name in table.index}
    return ml.Formulation(ml.Region(bounds, limits, 100, properties=table), model_in=names)


def model_matrix(f: ml.Formulation, blends: np.ndarray) -> np.ndarray:
    parts = blends @ f.region.properties[list(f.model.components)].to_numpy()
    shares = parts / parts.sum(axis=1, keepdims=True)
    i, j = np.triu_indices(shares.shape[1], 1)
    return np.c_[shares, shares[:, i] * shares[:, j]]


def d_efficiency(matrix: np.ndarray) -> float:
    n, p = matrix.shape
    return 100 * np.exp(np.linalg.slogdet(matrix.T @ matrix)[1] / p) / n


def candidates(f: ml.Formulation, rng: np.random.Generator) -> np.ndarray:
    """Blends that are extreme in random mixes of the properties, and midpoints of pairs of them."""
    limits = f.region.polytope.program
    table = f.region.properties.to_numpy()
    costs = rng.normal(size=(VERTEX_DRAWS, table.shape[1])) @ table.T
    ones = [np.ones(len(table))]
    found = [linprog(cost, limits.rows, limits.bounds, ones, [1]).x for cost in costs]
    vertices = np.unique(np.round(found, 10), axis=0)
    a, b = rng.integers(len(vertices), size=(2, MIDPOINTS))
    return np.r_[vertices, (vertices[a] + vertices[b]) / 2]


def plain_exchange(f: ml.Formulation, n: int) -> float:
    """The best D-efficiency that swapping each run in turn for its best candidate reaches."""
    rng = np.random.default_rng(0)
    matrix = model_matrix(f, candidates(f, rng))
    g = np.linalg.qr(matrix)[0]
    best = 0.0
    for _ in range(STARTS):
        chosen = rng.choice(len(g), n, replace=False)
        for _ in range(SWEEPS):
            before = chosen.copy()
            for run in range(n):
                solved = g @ np.linalg.inv(g[chosen].T @ g[chosen])
                variance = (solved * g).sum(axis=1)
                old = chosen[run]
                ratio = (1 + variance) * (1 - variance[old]) + (solved @ g[old]) ** 2
                if ratio.max() > 1 + 1e-8:
                    chosen[run] = ratio.argmax()
            if np.array_equal(before, chosen):
                break
        best = max(best, d_efficiency(matrix[chosen]))
    return best


def main(seeds: int) -> None:
    print_heading(
        "Materials, properties, runs",
        "Time",
        "Peak memory",
        "Lowest D-efficiency",
        "Plain exchange reaches",
    )
    ml.optimal_design(made_up_materials(4, 3), 8, rng=0, progress=False)  # compiles the loops
    for q, k, n in SIZES:
        seconds = []
        scores = []
        for seed in range(seeds):
            start = time.process_time()
            f = made_up_materials(q, k)
            design = ml.optimal_design(f, n, rng=seed, progress=False)
            seconds.append(time.process_time() - start)
            assert f.region.contains(design).all()
            scores.append(d_efficiency(model_matrix(f, design.points)))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print_row(
            f"{q}, {k}, {n}",
            f"{max(seconds):.3g} s",
            f"{memory:.0f} MB",
            f"{min(scores):.4g}",
            f"{plain_exchange(f, n) / min(scores):.1%}",
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
