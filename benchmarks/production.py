"""Recipes that survive production: python benchmarks/production.py [products]

All data are simulated. Each product has four components, three responses with correlated noise,
and a plant with uniform dosing errors. Its true share of batches in spec is counted by plain
simulation, which shares no code with `in_spec`. The stated chance should on average be within 4
points of that. With 8 components, 60 runs and 4 responses, `in_spec` should take under 0.1 s, the
map under 2 s, and the safest recipe under 10 s and 1 GB. Times are processor seconds.
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import mixlab as ml
from mixlab.common.typing import Array

TRUE_BATCHES = 20_000
LEVEL = 0.8
MARGIN = 3.3  # from the responses of one good blend to their limits, where the noise is about 1.2


class Product:
    """A region, a plant, prices, and quadratic responses whose limits some blend can meet."""

    def __init__(self, components: int, responses: int, seed: int) -> None:
        rng = np.random.default_rng([seed, components])
        self.rng = rng
        self.names = [f"x{i + 1}" for i in range(components)]
        self.responses = [f"y{i + 1}" for i in range(responses)]
        middle = 100 * rng.dirichlet(np.full(components, 6))
        reach = rng.uniform(35, 70, components) / components
        lower = np.maximum(middle - reach, 0).round()
        upper = (middle + reach).round()
        bounds = dict(zip(self.names, zip(lower, upper, strict=True), strict=True))
        self.errors = (rng.uniform(2, 6, components) / components).round(1)
        plant = ml.Tolerance(dict(zip(self.names, self.errors, strict=True)))
        self.f = ml.Formulation(ml.Region(bounds, total=100), tolerance=plant, step=0.1)
        prices = rng.integers(1, 10, components)
        terms = [f"{price} {name}" for price, name in zip(prices, self.names, strict=True)]
        self.cheapest = ml.Goal(" + ".join(terms), "min")

        blends = np.asarray(self.f.region.sample(2000, rng=rng))
        self.centre = blends.mean(axis=0)
        self.width = blends.std(axis=0)
        self.slopes = rng.normal(size=(components, responses))
        self.bends = rng.normal(size=(responses, components, components)) / components
        self.stretch = 10 / self._shapes(blends).std(axis=0)
        # One shared disturbance, with a loading of either sign, correlates the noise.
        self.loadings = rng.uniform(-1, 1, responses)
        self.good = self._shapes(blends[:1])[0] * self.stretch

    def _shapes(self, blends: Array) -> Array:
        u = (blends - self.centre) / self.width
        return u @ self.slopes + np.einsum("ni,rij,nj->nr", u, self.bends, u)

    def make(self, blends: Array) -> tuple[Array, Array]:
        """The blends as they are really dosed, and their measured responses."""
        rng = self.rng
        made = np.maximum(blends + self.errors * rng.uniform(-1, 1, blends.shape), 0)
        made[blends == 0] = 0
        made *= 100 / made.sum(axis=1, keepdims=True)
        own = rng.normal(size=(len(made), len(self.responses)))
        shared = rng.normal(size=(len(made), 1)) * self.loadings
        return made, self._shapes(made) * self.stretch + own + shared

    def goals(self, runs: int) -> list[ml.Goal]:
        """The specifications, on fits to the amounts as weighed in an I-optimal design."""
        design = ml.optimal_design(self.f, runs, "I", effort="quick", rng=0)
        made, results = self.make(design.to_frame()[self.names].to_numpy())
        data = pd.DataFrame(np.c_[made, results], columns=[*self.names, *self.responses])
        return [
            ml.Goal(ml.fit(self.f, data, name), "within", good - MARGIN, good + MARGIN)
            for name, good in zip(self.responses, self.good, strict=True)
        ]

    def truly_in_spec(self, recipe: pd.Series) -> float:
        results = self.make(np.tile(recipe[self.names].to_numpy(), (TRUE_BATCHES, 1)))[1]
        return float((np.abs(results - self.good) <= MARGIN).all(axis=1).mean())


def trial(products: int) -> pd.DataFrame:
    """For each way of choosing a recipe, its mean stated and true chances over the products."""
    rows = []
    for seed in range(products):
        product = Product(4, 3, seed)
        specs = product.goals(24)
        ways = {
            "cheapest within the limits": ([*specs, product.cheapest], None),
            f"cheapest at in_spec={LEVEL}": ([*specs, product.cheapest], LEVEL),
            "safest": (specs, "max"),
        }
        for way, (goals, level) in ways.items():
            try:
                recipe = ml.best_blend(goals, in_spec=level)
            except ValueError:
                continue  # the count of products shows how often the chance was out of reach
            stated = ml.in_spec(goals, recipe)["all"].iloc[0]
            rows.append({"recipe": way, "stated": stated, "true": product.truly_in_spec(recipe)})
    table = pd.DataFrame(rows)
    table["absolute gap"] = (table["stated"] - table["true"]).abs()
    by_way = table.groupby("recipe", sort=False)
    return by_way.mean().assign(products=by_way.size())


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def speed() -> None:
    product = Product(8, 4, 0)
    specs = product.goals(60)
    recipe = ml.best_blend(specs, in_spec="max")  # also loads and compiles what is needed
    level = 0.9 * recipe["in_spec"]
    calls: dict[str, Callable[[], object]] = {
        "in_spec": lambda: ml.in_spec(specs, recipe),
        "design space": lambda: ml.plots.design_space(specs, in_spec=level, at=recipe),
        "safest recipe": lambda: ml.best_blend(specs, in_spec="max"),
        "cheapest safe recipe": lambda: ml.best_blend([*specs, product.cheapest], in_spec=level),
        "capability": lambda: ml.capability(specs, recipe),
        "allowed tolerances": lambda: ml.allowed_tolerances(specs, recipe, in_spec=level),
    }
    print("8 components, 60 runs and 4 responses")
    for name, call in calls.items():
        print(f"  {name}: {seconds(call):.2f} s")
    print(f"  peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ml.MixlabWarning)
    speed()
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    if count:
        print(trial(count).round(3).to_string())
