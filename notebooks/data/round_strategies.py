"""Simulated products, and three ways to spend 30 runs on one.

benchmarks/round_strategies.py plays them in many campaigns, and stores round_scores.csv.
"""

import warnings
from collections.abc import Callable
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import mixlab as ml

Array = NDArray[Any]

STORED = Path(__file__).with_name("round_scores.csv")
RESPONSE = "peel"
NOISE = 0.1  # a standard deviation, as a share of the best blend's lead over the median one
ROUNDS = (12, 6, 6, 6)
_MEDIAN_PEEL = 30
_LEAD = 20


def hill(u: Array) -> Array:
    """A true quadratic. Like each shape, it is highest near the origin of its coordinates."""
    return -(u**2) @ np.linspace(1, 0.4, u.shape[1])


def ridge(u: Array) -> Array:
    """A narrow crest that bends, on a flat plain."""
    along = u[:, 0]
    across = u[:, 1] + 0.4 * along**2
    rest = (u[:, 2:] ** 2).sum(axis=1)
    return np.exp(-0.2 * along**2 - 1.5 * across**2 - 0.2 * rest)


def cliff(u: Array) -> Array:
    """A slope that rises until the product suddenly fails."""
    slope = 4 + u[:, 0] - 0.3 * (u[:, 1:] ** 2).sum(axis=1)
    return np.maximum(slope, 0) / (1 + np.exp(6 * (u[:, 0] - 0.5)))


SHAPES = {"hill": hill, "ridge": ridge, "cliff": cliff}


@cache
def weighable_blends(f: ml.Formulation) -> Array:
    """Every feasible blend in whole percent."""
    bounds = f.region.bounds.to_numpy()
    others = np.array(list(product(*(np.arange(low, high + 1) for low, high in bounds[:-1]))))
    blends = np.c_[others, 100 - others.sum(axis=1)]
    return np.asarray(blends[f.region.contains(blends)])


class Product:
    """A hidden surface of some shape, which the seed moves and turns within the region."""

    def __init__(self, f: ml.Formulation, shape: Callable[[Array], Array], seed: int) -> None:
        self.f = f
        self.blends = weighable_blends(f)
        self._shape = shape
        self._seed = seed
        rng = np.random.default_rng(seed)
        self._origin = self.blends[rng.integers(len(self.blends))]
        # In these coordinates the region's blends have variance 1 in every direction.
        free = self.blends[:, :-1]
        whitening = np.linalg.inv(np.linalg.cholesky(np.cov(free.T))).T
        turn = np.linalg.qr(rng.normal(size=whitening.shape))[0]
        self._axes = whitening @ turn
        heights = self._height(self.blends)
        self._median = np.median(heights)
        self._top = heights.max()
        self.best = pd.Series(self.blends[heights.argmax()], f.region.names)

    def _height(self, blends: Any) -> Array:
        if isinstance(blends, pd.DataFrame | pd.Series):
            blends = blends[list(self.f.region.names)]
        offsets = np.atleast_2d(np.asarray(blends, float)) - self._origin
        return self._shape(offsets[:, :-1] @ self._axes)

    def _scores(self, blends: Any) -> Array:
        return np.asarray((self._height(blends) - self._median) / (self._top - self._median))

    def score(self, recipe: Any) -> float:
        """1 for the best blend, and 0 for the region's median blend."""
        return float(self._scores(recipe)[0])

    def truth(self, blends: Any) -> Array:
        """The response without noise."""
        return _MEDIAN_PEEL + _LEAD * self._scores(blends)

    def run(self, plan: Any, after: pd.DataFrame | None = None) -> pd.DataFrame:
        """Make and measure the blends, and return them below any earlier runs."""
        table = plan.to_frame() if isinstance(plan, ml.Design) else plan
        made = 0 if after is None else len(after)
        rng = np.random.default_rng([self._seed, made, 1])
        new = table[list(self.f.region.names)].copy()
        new[RESPONSE] = self.truth(new) + rng.normal(0, NOISE * _LEAD, len(new))
        new.index = pd.RangeIndex(made + 1, made + len(new) + 1, name="run")
        return new if after is None else pd.concat([after, new])


@cache
def adhesive() -> Product:
    """The lesson's own product, whose three ingredients can be drawn."""
    bounds = {"polymer": (25, 65), "tackifier": (25, 65), "wax": (5, 35)}
    return Product(ml.Formulation(ml.Region(bounds, total=100), step=1), ridge, seed=2)


@cache
def four_ingredients() -> ml.Formulation:
    """The formulation of every campaign."""
    bounds = {"polymer": (20, 55), "tackifier": (20, 55), "wax": (5, 35), "oil": (0, 20)}
    return ml.Formulation(ml.Region(bounds, total=100), step=1)


@cache
def _classical_design(f: ml.Formulation) -> ml.Design:
    return ml.optimal_design(f, sum(ROUNDS), "I", rng=0, effort="quick")


@cache
def _spread(f: ml.Formulation, runs: int) -> pd.DataFrame:
    return ml.space_filling(f, runs, rng=0)


def one_design(hidden: Product) -> ml.Fit:
    """Make one I-optimal design, and fit the quadratic."""
    return ml.fit(hidden.f, hidden.run(_classical_design(hidden.f)), RESPONSE)


def spread_out(hidden: Product) -> ml.Fit:
    """Spread all the runs over the region at once, and fit a Gaussian process."""
    return ml.fit(hidden.f, hidden.run(_spread(hidden.f, sum(ROUNDS))), RESPONSE, method="gp")


def round_by_round(hidden: Product) -> ml.Fit:
    """Spread the first round, and let a Gaussian process choose each later one."""
    data = hidden.run(_spread(hidden.f, ROUNDS[0]))
    for runs in ROUNDS[1:]:
        fit = ml.fit(hidden.f, data, RESPONSE, method="gp")
        data = hidden.run(ml.next_runs(ml.Goal(fit, "max"), runs, rng=0), after=data)
    return ml.fit(hidden.f, data, RESPONSE, method="gp")


STRATEGIES = {"one design": one_design, "spread out": spread_out, "round by round": round_by_round}


def play(shape: str, seed: int) -> pd.DataFrame:
    """For each strategy, its recipe's score, and the root mean square error of its whole map."""
    hidden = Product(four_ingredients(), SHAPES[shape], seed)
    probes = hidden.f.region.sample(500, rng=0)
    rows = []
    for name, strategy in STRATEGIES.items():
        with warnings.catch_warnings():  # a strategy spends its budget, whatever it is advised
            warnings.simplefilter("ignore", ml.MixlabWarning)
            fit = strategy(hidden)
            score = hidden.score(fit.best_blend())
        errors = fit.predict(probes) - hidden.truth(probes)
        rows.append((shape, seed, name, score, np.sqrt(np.mean(errors**2))))
    return pd.DataFrame(rows, columns=["shape", "seed", "strategy", "score", "map error"])


def stored_scores() -> pd.DataFrame:
    """What `play` gave for each shape and seed."""
    return pd.read_csv(STORED)
