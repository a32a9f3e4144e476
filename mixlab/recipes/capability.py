"""How widely a recipe's batches scatter, and which error is to blame."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mixlab.common.checks import generator
from mixlab.common.typing import Array, Blends, Seed
from mixlab.fitting.transforms import Transform
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.batches import Batches, read_recipe
from mixlab.recipes.chance import REPORTED_BATCHES, Specification, percent, specification_of
from mixlab.recipes.goal_surfaces import Ratio
from mixlab.recipes.goals import Goal, checked_goals, distinct_names, formulation_of, surface_of

_FIGURES = ("mean", "sd", "cpk")
_OTHER_SOURCES = ("noise", "model")
_ROUNDING = 1e-12  # a scatter this small beside the values comes from arithmetic alone


def capability(
    goals: Goal | Iterable[Goal],
    recipe: Blends,
    *,
    tolerance: Tolerance | None = None,
    noise: bool = True,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The scatter of a recipe's batches, and the share of it that each error causes.

    Cpk = min(mean − lower, upper − mean) / (3 sd). The sd covers the dosing, the noise and the
    model's standard error, with the variances as estimated. For a transformed response, Cpk and
    the shares are those of the fitted scale, on which the noise is normal.

    Parameters
    ----------
    goals : Goal or list of Goal
        The specifications.
    recipe : Series, dict or array_like
        One blend with its settings, such as the result of `best_blend`.
    tolerance, noise, rng
        As for `in_spec`.

    Returns
    -------
    DataFrame
        By goal: mean, sd and cpk. Then the shares of the variance, which add up to 1: a column
        for each dose that has a tolerance and for whatever one carries, "noise" and "model". A
        goal without limits has no cpk, and one that does not scatter has shares of 0.

    Examples
    --------
    >>> import mixlab as ml
    >>> spec = ml.Goal(ml.fit(*ml.cases.yarn(), "elongation"), "within", lower=12)
    >>> table = capability(spec, [0.5, 0.25, 0.25], tolerance=ml.Tolerance({"x2": 0.1}))
    >>> table.loc["elongation", ["cpk", "x2", "noise"]].round(2).tolist()
    [1.23, 0.02, 0.82]
    """
    goals = checked_goals(goals)
    f = formulation_of(goals)
    x = read_recipe(goals, recipe)
    batches = Batches(goals, tolerance, noise, REPORTED_BATCHES, generator(rng))
    rows = []
    for j, goal in enumerate(goals):
        specification = specification_of([goal], surface_of(f, goal))
        _require_values(goal, specification, batches.made(x))
        rows.append(_row(specification, batches, x, ndtri(batches.quantiles[:, j])))
    sources = distinct_names(batches.tolerance.sources, taken=[*_FIGURES, *_OTHER_SOURCES])
    index = pd.Index(distinct_names(goal.name for goal in goals), name="goal")
    return pd.DataFrame(rows, index, [*_FIGURES, *sources, *_OTHER_SOURCES])


def _require_values(goal: Goal, specification: Specification, made: Array) -> None:
    faults = list(specification.undefined_at(made))
    surface = specification.surface
    if isinstance(surface, Ratio) and surface.is_undefined(made).any():
        faults.append(("It divides by an amount, which is 0", surface.is_undefined(made)))
    for reason, undefined in faults:
        raise ValueError(
            f"The scatter of {goal.name!r} cannot be worked out. {reason} in "
            f"{percent(undefined.mean())} of the batches. Use more of it, or dose it more exactly."
        )


def _row(specification: Specification, batches: Batches, x: Array, normal: Array) -> list[float]:
    """One goal's figures. `normal` holds a standard normal draw for each batch."""
    predictor = specification.predictor
    made = batches.made(x)[0]
    values = specification.location(made)
    model = 0.0
    noise = 0.0
    if predictor:
        model = float(np.mean(predictor.spread(made).scale ** 2))
        noise = max(float(np.mean(batches.spread(predictor, made).scale ** 2)) - model, 0)
    variances = np.r_[_dosing_variances(specification, batches, x), noise, model]
    mean = float(values.mean())
    sd = float(np.sqrt(variances.sum()))
    cpk = _cpk(specification, mean, sd)
    shares = variances / (variances.sum() or 1)
    if predictor and predictor.transform != Transform():
        results = predictor.transform.back(values + np.sqrt(noise + model) * normal)
        mean = float(results.mean())
        sd = float(results.std()) if np.isfinite(mean) else np.inf
    return [mean, sd, cpk, *shares]


def _dosing_variances(specification: Specification, batches: Batches, x: Array) -> Array:
    """The variance from each source. What they cause only together is shared in proportion."""

    def variance(some: Batches) -> float:
        values = specification.location(some.made(x))
        return float(values.var()) if values.std() > _ROUNDING * np.abs(values).max() else 0.0

    sources = batches.tolerance.sources
    off = dict.fromkeys(sources, 0.0)
    alone = np.array([variance(batches.scaled(off | {source: 1})) for source in sources])
    return alone * variance(batches) / (alone.sum() or 1)


def _cpk(specification: Specification, mean: float, sd: float) -> float:
    if np.isinf(specification.lower) and np.isinf(specification.upper):
        return np.nan
    margin = min(mean - specification.lower, specification.upper - mean)
    return margin / (3 * sd) if sd else float(np.copysign(np.inf, margin))
