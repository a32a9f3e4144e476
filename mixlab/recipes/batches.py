"""Simulated production batches: the same dosing errors for every recipe and every response."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from mixlab.common.checks import flag
from mixlab.common.errors import InputError, warn
from mixlab.common.typing import Array, Blends
from mixlab.fitting.predictor import Predictor, Spread
from mixlab.problem.dosing import Dosing
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.goals import Goal, formulation_of, predictors_of
from mixlab.runs.labels import run_names
from mixlab.runs.made import coded_runs, require_defined_terms
from mixlab.runs.weighing_error import well_outside

_HALF_CELL = 2.0**-31  # of Sobol' points, which have 30 bits; it keeps a quantile off 0
_DF_DIGITS = 3  # more would not change a chance, and each distinct figure needs its own quantiles
_MOST_KEPT = 2_000_000  # chi-square quantiles, which bounds the memory
_PROBES_PER_TERM = 1.3  # batches for each term of a quadratic, so that some are left to check it
_LEAST_PROBES = 32  # with few sources of error, that check needs more
_LARGEST_MISS = 0.02  # of the batches' standard deviation; it moves a chance by about 0.002


def plant_tolerance(goals: Sequence[Goal], tolerance: Any) -> Tolerance:
    """The `tolerance` argument, which defaults to that of the fits' formulation."""
    if isinstance(tolerance, Tolerance):
        return tolerance
    if tolerance is not None:
        raise ValueError(f"tolerance must be a Tolerance({{name: amount}}), not {tolerance!r}.")
    stated = [each.formulation.tolerance for each in predictors_of(goals).values()]
    distinct = {each.in_production() for each in stated if each is not None}
    if len(distinct) > 1:
        raise InputError(
            "The fits' formulations have different tolerances, so that of the plant is not known.",
            "Give it as tolerance=.",
            argument="tolerance",
        )
    return distinct.pop() if distinct else Tolerance({})


def read_recipes(goals: Sequence[Goal], blends: Blends) -> tuple[Array, pd.Index]:
    """Recipes as (n, q + m) coded runs, with a label for each."""
    f = formulation_of(goals)
    x, labels = coded_runs(f, blends)
    for predictor in predictors_of(goals).values():
        require_defined_terms(f, predictor.formulation.model, x, labels)
    outside = well_outside(f, x).ravel()
    if outside.any():
        which = "this blend" if x.ndim == 1 else run_names(labels[outside])
        warn(f"Well outside the region, where the model may mislead: {which}.")
    return x.reshape(-1, x.shape[-1]), labels


def read_recipe(goals: Sequence[Goal], recipe: Blends) -> Array:
    """One recipe as a (1, q + m) coded run."""
    x = read_recipes(goals, recipe)[0]
    if len(x) != 1:
        raise ValueError(f"Give one recipe, such as the result of best_blend, not {len(x)}.")
    return x


class Batches:
    """So many quasi-random batches, which can be made to any recipe. `count` is a power of 2.

    A batch has its dosing `errors`, one quantile for the unknown variances of all responses, and
    one of the `quantiles` for each goal.
    """

    def __init__(
        self,
        goals: Sequence[Goal],
        tolerance: Tolerance | None,
        noise: bool,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        from scipy.stats import qmc

        for name, predictor in predictors_of(goals).items():
            if not predictor.df:
                raise ValueError(
                    f"The fit of {name!r} has no runs left over to estimate its error, so nothing "
                    "can be said of a new batch. Add runs, or fit fewer terms."
                )
        f = formulation_of(goals)
        self.tolerance = plant_tolerance(goals, tolerance)
        self.dosing = Dosing.in_production(f.region, self.tolerance, f.domain.process)
        self.noise = flag(noise, "noise")
        self.is_model_known = False
        self.scatters = bool(self.tolerance.sources)
        self.count = count
        sources = self.dosing.quantiles_per_run
        cube = qmc.Sobol(1 + sources + len(goals), rng=rng).random(count) + _HALF_CELL
        self._variance_quantiles = cube[:, 0]
        self.errors = self.dosing.errors_at(cube[:, 1 : 1 + sources])
        self.quantiles = cube[:, 1 + sources :]
        self._variance_factors: dict[float, Array] = {}

    @cached_property
    def _interpolation(self) -> Array | None:
        """The (k, count) matrix that fits a quadratic in the errors to values at k first batches.

        It is None if it would save too little.
        """
        moving = [self.dosing.source_names.index(name) for name in self.tolerance.sources]
        linear = np.c_[np.ones(self.count), self.errors[:, moving]]
        first, second = np.triu_indices(linear.shape[1])
        probes = max(round(_PROBES_PER_TERM * len(first)), _LEAST_PROBES)
        if 2 * probes > self.count:
            return None
        terms = linear[:, first] * linear[:, second]
        return (terms @ np.linalg.pinv(terms[:probes])).T

    def changed(self, **changes: bool) -> "Batches":
        """The same draws, with another `noise` or `is_model_known`."""
        other = copy(self)
        vars(other).update(changes)
        return other

    def scaled(self, factors: Mapping[str, float]) -> "Batches":
        """The same draws, with the scatter of each named source multiplied by its factor."""
        other = copy(self)
        other.errors = self.dosing.scaled(self.errors, factors)
        return other

    def without_scatter(self) -> "Batches":
        """The same draws, with every batch dosed like the average one."""
        return self.scaled(dict.fromkeys(self.tolerance.sources, 0)).changed(scatters=False)

    def made(self, x: Array) -> Array:
        """The batches really made to (n, q + m) recipes: (n, count, q + m), or one if all agree."""
        return self.dosing.apply(x[:, None], self.errors if self.scatters else self.errors[:1])

    def interpolated(self, function: Callable[[Array], Array], made: Array) -> Array:
        """Nearly `function(made)`, from its values at a few batches of each recipe.

        Dosing errors are small, so a quadratic in them follows most responses closely. Where it
        misses those few batches, all are computed.
        """
        if self._interpolation is None or not self.scatters:
            return function(made)
        probes = len(self._interpolation)
        known = function(made[:, :probes])
        values = known @ self._interpolation
        misses = (values[:, :probes] - known).std(axis=1)
        is_close = misses <= _LARGEST_MISS * known.std(axis=1)
        if not is_close.all():
            values[~is_close] = function(made[~is_close])
        return values

    def spread(self, predictor: Predictor, x: Array) -> Spread:
        """How far a batch's result may be from the prediction for what was really made."""
        spread = predictor.spread(x, int(self.noise))
        if not self.is_model_known:
            return spread
        variance = np.maximum(spread.scale**2 - predictor.spread(x).scale ** 2, 0)
        return Spread(np.sqrt(variance), np.full_like(variance, np.inf))

    def variance_factors(self, df: Array) -> Array:
        """Each batch's true variance over the estimate, df / χ², for (n,) df: shape (n, count)."""
        distinct, kind = np.unique(df, return_inverse=True)
        return np.array([self._variance_factor(each) for each in distinct])[kind]

    def _variance_factor(self, df: float) -> Array:
        if np.isinf(df):
            return np.ones(self.count)
        df = float(f"{df:.{_DF_DIGITS}g}")
        kept = self._variance_factors
        if df not in kept:
            if len(kept) * self.count > _MOST_KEPT:
                kept.clear()
            kept[df] = df / chdtri(df, self._variance_quantiles)
        return kept[df]
