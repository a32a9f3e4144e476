"""From a text to a simulated study: its product, its limits and its hidden surface.

Marks depend on these numbers, so they must be the same on every machine and in every release.
They come only from `random.Random.random`, whose sequence Python promises to keep (numpy's
Generator makes no such promise), and from arithmetic. No search and no sampler has a part in them.
"""

from collections.abc import Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from mixlab.common.typing import Array
from mixlab.geometry.region import Region
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance

# The product, its response and its ingredients. The names are only a story.
_PRODUCTS = (
    ("a wood glue", "strength", ("resin", "water", "filler", "hardener")),
    ("a facet paint", "coverage", ("binder", "pigment", "chalk", "water")),
    ("a lip balm", "glide", ("oil", "butter", "wax", "lanolin")),
    ("a pottery glaze", "gloss", ("feldspar", "silica", "whiting", "kaolin")),
    ("a fruit drink", "liking", ("apple", "mango", "orange", "carrot")),
    ("a potting soil", "growth", ("compost", "coir", "bark", "perlite")),
    ("a cereal bar", "crunch", ("oats", "nuts", "syrup", "rice")),
    ("a repair mortar", "adhesion", ("sand", "cement", "lime", "slag")),
)
# Every hill has the same shape, and the same noise for its height, so that all are equally hard.
_CURVATURES = np.array([1.0, 0.5, 0.15])
_SKEW = 0.06
_HEIGHT = 0.035  # the logarithm of the best response over today's
_CENTRE_LOSS = 1.7  # the loss at the region's centre over that of today's recipe
_NOISE, _DAY_EFFECT = 0.3, 0.45  # standard deviations, as shares of the possible gain


class Stream:
    """Random numbers that a few labels determine."""

    def __init__(self, *labels: Any) -> None:
        self.random = Random("\n".join(map(str, labels)).encode(errors="surrogatepass")).random

    def uniform(self, n: int) -> Array:
        return np.array([self.random() for _ in range(n)])

    def normal(self, n: int) -> Array:
        return ndtri(self.uniform(n))

    def choice(self, options: Sequence[Any] | Array) -> Any:
        return options[int(self.random() * len(options))]


class Hill(NamedTuple):
    """One peak on a tilted ridge, a little lopsided so that no quadratic is exactly right."""

    peak: Array
    axes: Array  # (4, 3): from amounts to the ridge's own directions

    def loss(self, amounts: Array) -> Array:
        """0 at the peak and positive everywhere else, so the optimum needs no search."""
        skewed = np.expm1(_SKEW * (amounts - self.peak) @ self.axes) / _SKEW
        return skewed**2 @ _CURVATURES


class SimulatedStudy:
    """All that a virtual lab knows, of which the student is shown only a part."""

    def __init__(self, text: str) -> None:
        stream = Stream("study", text)
        self.product, self.response, names = stream.choice(_PRODUCTS)
        region, blends = _region(names, stream)
        errors = {name: stream.choice((0.4, 0.6, 0.8, 1.0)) for name in names}
        self.formulation = Formulation(region, "quadratic", Tolerance(errors), step=1)
        self.hill, self.start = _hill(blends, stream)
        self.level = stream.choice(range(50, 86))
        self.gain = self.level * np.expm1(_HEIGHT)
        self.noise, self.day_effect = _NOISE * self.gain, _DAY_EFFECT * self.gain

    def share_of_gain(self, amounts: Array) -> Array:
        """0 at today's recipe and 1 at the peak."""
        climbed = 1 - self.hill.loss(amounts) / self.hill.loss(self.start)
        return np.expm1(_HEIGHT * climbed) / np.expm1(_HEIGHT)

    def truth(self, amounts: Array) -> Array:
        """The response without noise."""
        return self.level + self.gain * self.share_of_gain(amounts)


def _region(names: Sequence[str], stream: Stream) -> tuple[Region, Array]:
    """Limits in whole percent around a random blend, and all whole-percent blends within them."""
    shares = 0.25 + stream.uniform(4) ** 2
    middle = np.rint(100 * shares / shares.sum()).astype(int)
    lower = np.maximum(middle - [stream.choice(range(8, 16)) for _ in names], 2)
    upper = middle + [stream.choice(range(8, 16)) for _ in names]
    i, j = stream.choice([(i, j) for i in range(4) for j in range(i + 1, 4)])

    free = np.indices((upper - lower + 1)[:3]).reshape(3, -1).T + lower[:3]
    blends = np.c_[free, 100 - free.sum(axis=1)]
    blends = blends[(lower[3] <= blends[:, 3]) & (blends[:, 3] <= upper[3])]
    pair = blends[:, i] + blends[:, j]
    most = np.sort(pair)[len(pair) * 9 // 10]
    blends = blends[pair <= most]

    reached = zip(blends.min(axis=0).tolist(), blends.max(axis=0).tolist(), strict=True)
    bounds = dict(zip(names, reached, strict=True))
    return Region(bounds, [f"{names[i]} + {names[j]} <= {most}"], total=100), blends.astype(float)


def _hill(blends: Array, stream: Stream) -> tuple[Hill, Array]:
    """A hill whose peak is well away from the centre, and today's recipe."""
    # In these coordinates every region is about as wide in each direction.
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(blends[:, :3].T))).T
    q, r = np.linalg.qr(stream.normal(9).reshape(3, 3))
    rotation = q * np.sign(np.diag(r))  # the signs differ between linear algebra libraries
    axes = np.r_[whiten @ rotation, np.zeros((1, 3))]

    sample = np.array([stream.choice(blends) for _ in range(500)])
    centre = blends.mean(axis=0)
    hills = [Hill(peak, axes) for peak in sample[:100]]
    starts = [_start(hill, sample) for hill in hills]
    return min(
        zip(hills, starts, strict=True),
        key=lambda pair: abs(pair[0].loss(centre) / pair[0].loss(pair[1]) - _CENTRE_LOSS),
    )


def _start(hill: Hill, sample: Array) -> Array:
    """A blend that beats about four in five, and lies far down the ridge, as tinkered ones do."""
    fair = sample[np.argsort(hill.loss(sample))[len(sample) * 18 // 100 : len(sample) * 22 // 100]]
    return fair[np.linalg.norm((fair - hill.peak) @ hill.axes, axis=1).argmax()]
