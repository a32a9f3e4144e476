"""Speed of the map of a design space, and of two planning aids: python benchmarks/design_space.py

All data are simulated. The map should take under 2 s for 8 components, 60 runs and 4 responses.
Times are processor seconds, after a first call that loads and compiles.
"""

import time
from collections.abc import Callable
from functools import partial
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np

import mixlab as ml

RUNS = 60
RESPONSES = 4


def specs_for(f: ml.Formulation, method: dict[str, str]) -> list[ml.Goal]:
    """Limits on random planes, which the middle of the region meets."""
    rng = np.random.default_rng(0)
    data = ml.space_filling(f, RUNS)
    scaled = ((data - data.mean()) / data.std()).to_numpy()
    specs = []
    for j in range(RESPONSES):
        y = 50 + scaled @ rng.normal(size=scaled.shape[1]) + rng.normal(0, 0.5, RUNS)
        fit = ml.fit(f, data.assign(**{f"y{j}": y}), f"y{j}", **method)
        specs.append(ml.Goal(fit, "within", 47, 53))
    return specs


def draw_map(specs: list[ml.Goal], recipe: np.ndarray) -> None:
    ml.plots.design_space(specs, at=recipe)
    plt.savefig(BytesIO(), format="png")
    plt.close()


def show(name: str, task: Callable[[], object]) -> None:
    task()
    start = time.process_time()
    task()
    print(f"{name}: {time.process_time() - start:.2f} s")


def main() -> None:
    plt.switch_backend("Agg")
    glass = ml.cases.glass()
    concrete = ml.cases.concrete()
    recipe = glass.region.vertices.mean(axis=0)
    for name, method in ("least squares", {}), ("Gaussian processes", {"method": "gp"}):
        show(f"design_space, glass, {name}", partial(draw_map, specs_for(glass, method), recipe))
    show("space_filling, concrete, 18 runs", partial(ml.space_filling, concrete, 18))
    show("space_filling, glass, 500 runs", partial(ml.space_filling, glass, 500))
    show("runs_needed, concrete", partial(ml.runs_needed, concrete, noise=2, margin=3))


if __name__ == "__main__":
    main()
