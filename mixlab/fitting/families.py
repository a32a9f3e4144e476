"""The distributions of results that are counted: successes among trials, and events.

A response is a mean here: the share of a run's trials that succeeded, or its count per specimen.
Its variance is the slope of the link's inverse, divided by the run's size.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixlab.common.checks import one_of
from mixlab.common.libraries import settings_kept
from mixlab.common.typing import Array
from mixlab.fitting.transforms import BoxCox, Logit, Transform

_LEAST_EXCESS = 1e-6  # of a variance over the plain distribution's; at 0 the parameters overflow


@dataclass(frozen=True)
class LogitLink(Logit):
    """The log odds of a chance."""

    low: float = 0.0
    high: float = 1.0

    def formula(self, t: str) -> str:
        return f"1/(1+EXP(-({t})))"


@dataclass(frozen=True)
class LogLink(BoxCox):
    """The natural logarithm of a rate."""

    power: float = 0.0

    def formula(self, t: str) -> str:
        return f"EXP({t})"


class Family(ABC):
    """What a generalised linear model needs to know of its response."""

    name: str
    title: str  # its name within a sentence
    quantity: str  # what is predicted
    link_name: str
    link: Transform
    ceiling: float  # the largest response

    @abstractmethod
    def in_statsmodels(self) -> Any:
        """The same family, with the same link."""

    @abstractmethod
    def cumulant(self, t: Array) -> Array:
        """b(t), where the log likelihood of one unit at t on the link scale is y t − b(t)."""

    @abstractmethod
    def observations(self, sizes: Array) -> float:
        """The n of an information criterion."""

    @abstractmethod
    def shows_dispersion(self, sizes: Array) -> bool:
        """Whether runs of these sizes could scatter more than the distribution allows."""

    @abstractmethod
    def usual_size(self, sizes: Array) -> int:
        """The size that a new run is taken to have."""

    @abstractmethod
    def total(self, size: int, mean: Array, variance: Array) -> Any:
        """The scipy distribution of a new total count, if its mean per unit has these moments."""


class Binomial(Family):
    """Successes among a known number of trials."""

    name = "binomial"
    title = "binomial"
    quantity = "chance"
    link_name = "log odds"
    link = LogitLink()
    ceiling = 1.0

    def in_statsmodels(self) -> Any:
        with settings_kept():
            from statsmodels.genmod import families

        return families.Binomial()

    def cumulant(self, t: Array) -> Array:
        return np.logaddexp(0, t)

    def observations(self, sizes: Array) -> float:
        return float(sizes.sum())

    def shows_dispersion(self, sizes: Array) -> bool:
        return self.usual_size(sizes) > 1  # the mean of a single trial fixes its variance

    def usual_size(self, sizes: Array) -> int:
        return int(np.median(sizes))

    def total(self, size: int, mean: Array, variance: Array) -> Any:
        from scipy.stats import betabinom

        mean = np.clip(mean, _LEAST_EXCESS, 1 - _LEAST_EXCESS)
        # variance = mean (1 − mean) (1 + (size − 1) correlation) / size
        excess = size * variance / (mean * (1 - mean)) - 1
        correlation = np.clip(excess / max(size - 1, 1), _LEAST_EXCESS, 1 - _LEAST_EXCESS)
        precision = 1 / correlation - 1
        return betabinom(size, mean * precision, (1 - mean) * precision)


class Poisson(Family):
    """Events with no upper limit."""

    name = "poisson"
    title = "Poisson"
    quantity = "rate"
    link_name = "logarithm"
    link = LogLink()
    ceiling = np.inf

    def in_statsmodels(self) -> Any:
        with settings_kept():
            from statsmodels.genmod import families

        return families.Poisson()

    def cumulant(self, t: Array) -> Array:
        return np.exp(t)

    def observations(self, sizes: Array) -> float:
        return len(sizes)

    def shows_dispersion(self, sizes: Array) -> bool:
        return True

    def usual_size(self, sizes: Array) -> int:
        return 1

    def total(self, size: int, mean: Array, variance: Array) -> Any:
        from scipy.stats import nbinom

        mean = np.maximum(mean, _LEAST_EXCESS)
        # variance = mean (1 + excess) / size
        excess = np.maximum(size * variance / mean - 1, _LEAST_EXCESS)
        return nbinom(size * mean / excess, 1 / (1 + excess))


_FAMILIES = {family.name: family for family in (Binomial(), Poisson())}


def read_family(spec: Any) -> Family | None:
    """Check the `family` argument of `fit`."""
    if spec is None:
        return None
    return _FAMILIES[one_of(spec, _FAMILIES, "family, unless it is left out,")]
