"""Find the best recipe in a few rounds, on simulated surfaces: mixlab beside BoFire.

    python benchmarks/campaigns.py [--seeds N] [--bofire PYTHON]

Each campaign has a first round and then rounds of six runs, with noise of a tenth of the best
blend's lead over the median. Every strategy then names one recipe, which is scored without noise.
BoFire runs in an environment of its own; docs/performance.md has the set-up.
"""

import json
import os
import subprocess
import warnings
from argparse import ArgumentParser
from itertools import product
from pathlib import Path
from time import process_time
from typing import Protocol

import numpy as np
import pandas as pd
from problems import print_heading, print_row
from surfaces import FAMILIES, Array, Surface

import mixlab as ml

ROUNDS = {4: (12, 6, 6, 6), 6: (18, 6, 6, 6, 6)}
NOISE = 0.1
CHECKED_BLENDS = 500  # random ones, at which a campaign's last intervals are held to the truth


def response(score: Array) -> Array:
    """In a unit that no strategy can take for granted."""
    return 100 + 30 * score


class Strategy(Protocol):
    def ask(self, surface: Surface, x: Array, y: Array, n: int) -> tuple[Array, float]:
        """The next n blends or, with n = 0, the recipe; and the CPU seconds that it took."""


class Mixlab:
    """`space_filling`, and then `next_runs` on a Gaussian process."""

    def __init__(self) -> None:
        self.last_fits: dict[Surface, ml.Fit] = {}

    def coverage(self) -> float:
        """The share of the 95 % intervals for the mean that hold the true response."""
        held = []
        for surface, fit in self.last_fits.items():
            blends = surface.region.sample(CHECKED_BLENDS, surface.seed)
            truth = response(surface.score(blends))
            intervals = fit.intervals(blends)
            held.append((intervals["mean_lower"] < truth) & (truth < intervals["mean_upper"]))
        return float(np.mean(held))

    def ask(self, surface: Surface, x: Array, y: Array, n: int) -> tuple[Array, float]:
        start = process_time()
        f = ml.Formulation(surface.region)
        names = list(surface.region.names)
        if not len(y):
            blends = ml.space_filling(f, n, rng=surface.seed)
        else:
            fit = ml.fit(f, pd.DataFrame(x, columns=names).assign(y=y), "y", method="gp")
            if n:
                blends = ml.next_runs(ml.Goal(fit, "max"), n, rng=surface.seed + len(y))
            else:
                blends = fit.best_blend()
                self.last_fits[surface] = fit
        return blends[names].to_numpy(float), process_time() - start


class BoFire:
    """The same questions, put to tools/run_bofire_rounds.py in another interpreter."""

    def __init__(self, python: str) -> None:
        script = Path(__file__).parent / "tools" / "run_bofire_rounds.py"
        pipe = subprocess.PIPE
        self.tool = subprocess.Popen([python, script], stdin=pipe, stdout=pipe, text=True)

    def ask(self, surface: Surface, x: Array, y: Array, n: int) -> tuple[Array, float]:
        assert self.tool.stdin and self.tool.stdout
        bounds = surface.region.implied_bounds.to_numpy().tolist()
        question = {"bounds": bounds, "x": x.tolist(), "y": y.tolist(), "n": n}
        print(json.dumps(question | {"seed": surface.seed}), file=self.tool.stdin, flush=True)
        answer = json.loads(self.tool.stdout.readline())
        # Its solver's blends may end a hair outside the region.
        return surface.region.project(answer["blends"]), answer["seconds"]


def play(surface: Surface, strategy: Strategy) -> tuple[float, float]:
    """The score of the recipe that the strategy ends with, and the CPU seconds that it used."""
    q = len(surface.region.names)
    rng = np.random.default_rng([q, surface.seed])
    x = np.empty((0, q))
    y = np.empty(0)
    total = 0.0
    for n in ROUNDS[q]:
        blends, seconds = strategy.ask(surface, x, y, n)
        x = np.r_[x, blends]
        y = np.r_[y, response(surface.score(blends) + rng.normal(0, NOISE, n))]
        total += seconds
    recipe, seconds = strategy.ask(surface, x, y, 0)
    return float(surface.score(recipe)[0]), total + seconds


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--bofire", metavar="PYTHON", help="an interpreter that has BoFire")
    options = parser.parse_args()
    os.environ.update(MIXLAB_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    warnings.simplefilter("ignore", ml.MixlabWarning)
    cases = product(range(len(FAMILIES)), ROUNDS, range(options.seeds))
    surfaces = [Surface(*case) for case in cases]
    ours = Mixlab()
    strategies: dict[str, Strategy] = {"mixlab": ours}
    if options.bofire:
        strategies["BoFire"] = BoFire(options.bofire)
    families = list(dict.fromkeys(surface.family for surface in surfaces))
    print_heading("Strategy", *families, "Mean", "10th percentile", "CPU time")
    scores_of = {}
    for name, strategy in strategies.items():
        scores, seconds = np.transpose([play(surface, strategy) for surface in surfaces])
        by_family = scores.reshape(len(families), -1).mean(axis=1)
        figures = [*by_family, scores.mean(), np.percentile(scores, 10)]
        print_row(name, *(f"{figure:.3f}" for figure in figures), f"{seconds.mean():.1f} s")
        scores_of[name] = scores
    print(f"\nOf mixlab's 95 % intervals, {ours.coverage():.1%} hold the truth.")
    if options.bofire:
        leads = pd.Series(scores_of["mixlab"] - scores_of["BoFire"])
        print(
            f"mixlab leads by {leads.mean():.3f}, with a standard error of {leads.sem():.3f}. "
            f"It is ahead in {(leads > 0).sum()} of {len(leads)} campaigns."
        )


if __name__ == "__main__":
    main()
