"""Simulated response surfaces for campaigns.py: several families, each with a random region."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import mixlab as ml

Array = NDArray[np.float64]
Height = Callable[[Array], Array]
_CLOUD = 20_000  # random blends, from which a surface takes its landmarks and its median

# Each family takes blends whose components are scaled to mean 0 and standard deviation 1.


def bowl(cloud: Array, rng: np.random.Generator) -> Height:
    """A quadratic, whose top may lie outside the region."""
    top = rng.uniform(0.8, 1.6) * cloud[0]
    stretch = rng.normal(size=(cloud.shape[1],) * 2)
    return lambda u: -np.sum(((u - top) @ stretch) ** 2, axis=1)


def hills(cloud: Array, rng: np.random.Generator) -> Height:
    """Four hills, of which the highest is the narrowest."""
    widths = np.array([0.55, 0.7, 0.7, 0.8]) * np.sqrt(cloud.shape[1])
    heights = np.array([1, 0.65, 0.5, 0.4])

    def height(u: Array) -> Array:
        distances = np.linalg.norm(u[:, None] - 1.1 * cloud[:4], axis=2) / widths
        return np.max(heights / (1 + distances**2) ** 2, axis=1)

    return height


def rough(cloud: Array, rng: np.random.Generator) -> Height:
    """A sum of waves, the shorter ones lower."""
    frequencies = np.geomspace(0.4, 2.5, 24)
    directions = rng.normal(size=(cloud.shape[1], 24))
    waves = frequencies * directions / np.linalg.norm(directions, axis=0)
    phases = rng.uniform(0, 2 * np.pi, 24)
    return lambda u: np.cos(u @ waves + phases) @ (1 / frequencies)


def two_matter(cloud: Array, rng: np.random.Generator) -> Height:
    """Only two components matter, and they have a narrow optimum."""
    pair = rng.choice(cloud.shape[1], 2, replace=False)
    return lambda u: np.exp(-np.sum((u[:, pair] - cloud[0, pair]) ** 2, axis=1) / 1.2)


def weakest_link(cloud: Array, rng: np.random.Generator) -> Height:
    """The least of several linear properties, as when the first to fail decides."""
    slopes = rng.normal(size=(cloud.shape[1], 4))
    return lambda u: np.min((u - 0.7 * cloud[0]) @ slopes, axis=1)


def threshold(cloud: Array, rng: np.random.Generator) -> Height:
    """Little happens until one component passes a threshold, as with a conductive filler."""
    filler = rng.integers(cloud.shape[1])
    slopes = rng.normal(size=cloud.shape[1]) / np.sqrt(cloud.shape[1])

    def height(u: Array) -> Array:
        connected = 1 / (1 + np.exp(-5 * (u[:, filler] - 0.5)))
        return connected * np.exp(0.4 * u @ slopes - 0.3 * u[:, filler])

    return height


FAMILIES = (bowl, hills, rough, two_matter, weakest_link, threshold)


class Surface:
    """One family's surface on a random region of q components, in percent.

    `score` is 1 at the best blend, and 0 at the region's median.
    """

    def __init__(self, family: int, q: int, seed: int) -> None:
        rng = np.random.default_rng([family, q, seed])
        self.family = FAMILIES[family].__name__.replace("_", " ")
        self.seed = seed
        recipe = 100 * rng.dirichlet(np.full(q, 5.0))
        lower = np.floor(recipe * rng.uniform(0.1, 0.7, q))
        upper = np.ceil(recipe + rng.uniform(8, 22, q))
        bounds = {f"x{j}": (lower[j], upper[j]) for j in range(q)}
        self.region = ml.Region(bounds, total=100)
        cloud = self.region.sample(_CLOUD, rng)
        self._mean = cloud.mean(axis=0)
        self._sd = cloud.std(axis=0)
        self._height = FAMILIES[family]((cloud - self._mean) / self._sd, rng)
        self._median = np.median(self._raw(cloud))
        self._top = self._highest(cloud, rng)

    def _raw(self, blends: Array) -> Array:
        return self._height((np.atleast_2d(blends) - self._mean) / self._sd)

    def _highest(self, cloud: Array, rng: np.random.Generator) -> float:
        """By ever smaller random steps from the best blends, since some surfaces have kinks."""
        best = cloud[np.argsort(-self._raw(cloud))[:20]]
        for size in np.geomspace(1, 0.002, 40):
            trials = best[:, None] + size * self._sd * rng.normal(size=(20, 50, len(self._sd)))
            trials = np.concatenate([best[:, None], self.region.project(trials)], axis=1)
            heights = self._raw(trials.reshape(-1, len(self._sd))).reshape(20, -1)
            best = trials[np.arange(20), heights.argmax(axis=1)]
        return float(self._raw(best).max())

    def score(self, blends: Array) -> Array:
        return (self._raw(blends) - self._median) / (self._top - self._median)
