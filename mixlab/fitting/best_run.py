"""The run with the highest or lowest prediction, and how any best run is reported."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixlab.common.errors import joined, listing, warn
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.fitting.plausibility import impossible_note
from mixlab.fitting.predictor import Predictor
from mixlab.problem.domain import Domain
from mixlab.search.maximum.boundary import exact_amounts
from mixlab.search.maximum.maximise import Extreme, maximise

_FAR = 2  # a standard error this many times the largest at any run marks an extrapolation


@dataclass(frozen=True)
class _Location:
    """A prediction on the working scale, where it is smooth even past the end of its own."""

    predictor: Predictor

    def at(self, x: Array) -> Array:
        return self.predictor.location(x)

    def gradient(self, x: Array) -> Array:
        return self.predictor.location_gradient(x)


def extreme_run(predictor: Predictor, domain: Domain, sign: int) -> Array:
    """The coded run with the highest (sign 1) or the lowest (sign -1) prediction."""
    if not predictor.transform.rising:
        sign = -sign
    return maximise(domain, Extreme(_Location(predictor), sign))


def report(domain: Domain, x: Array, predictors: Sequence[Predictor]) -> pd.Series:
    """The amounts and settings of a best run, and each response there. Warns of doubtful ones."""
    f = predictors[0].formulation
    doubts = [_extrapolation_note(x, predictors)]
    for each in predictors:
        observed = each.runs.observed
        doubts.append(impossible_note(each.response, observed, each.transform, each.location(x)))
    if any(doubts):
        warn(joined(doubts))
    predicted = to_13_digits(np.array([each.value(x) for each in predictors]))
    amounts = exact_amounts(domain, f.region.units, x)
    settings = [z[0] for z in f.domain.process.decode(x[None, domain.q :]).values()]
    names = [*f.names, *(each.response for each in predictors)]
    return pd.Series([*amounts, *settings, *predicted], names, name="best blend")


def _extrapolation_note(x: Array, predictors: Sequence[Predictor]) -> str:
    """A sentence if a best run is far from every run of some fit; else ""."""
    remoteness = {repr(each.response): each.remoteness(x) for each in predictors}
    far = {name: times for name, times in remoteness.items() if times > _FAR}
    if not far:
        return ""
    return (
        f"The best blend is far from every run, so the prediction of {listing(far)} is an "
        f"extrapolation: its standard error is {max(far.values()):,.1f} times the largest at "
        "any run. Make a run there to confirm it, or narrow the region to the runs."
    )
