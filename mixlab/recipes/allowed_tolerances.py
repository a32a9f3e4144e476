"""How inexact a plant may be, and still make a recipe in spec."""

from collections.abc import Iterable
from decimal import ROUND_DOWN, Context

import numpy as np
import pandas as pd

from mixlab.common.errors import InputError
from mixlab.common.typing import Array, Blends, Seed
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Carry, Tolerance
from mixlab.recipes.batches import read_recipe
from mixlab.recipes.chance import Chance, checked_chance, reported_chance, require_limits
from mixlab.recipes.goals import Goal, checked_goals, formulation_of
from mixlab.recipes.shortfalls import too_risky

_ACCURACY = 1e-4  # of a factor, which is well within its simulation error
_DIGITS = 3  # of a factor; the simulation supports no more
_WIDEST_SHARE = 0.5  # of a carry's half-range, which then spans all of the carrier


def allowed_tolerances(
    goals: Goal | Iterable[Goal],
    recipe: Blends,
    *,
    in_spec: float = 0.9,
    tolerance: Tolerance | None = None,
    noise: bool = True,
    rng: Seed = 0,
) -> pd.DataFrame:
    """How wide the plant's tolerances may be, if a recipe is to be in spec often enough.

    Each tolerance keeps its kind, and is made wider or tighter. A bias stays as it is, and so does
    the mean of what an ingredient carries.

    Parameters
    ----------
    goals : Goal or list of Goal
        The specifications.
    recipe : Series, dict or array_like
        One blend with its settings, such as the result of `best_blend`.
    in_spec : float, default 0.9
        The chance that a batch must have of meeting every goal.
    tolerance, noise, rng
        As for `in_spec`.

    Returns
    -------
    DataFrame
        By source of error, its size at this recipe in its own unit: "now"; "alone", the most with
        the others as they are; and "together", the most if all change by one factor. "factor" is
        alone over now, and "specification" is together as a plant would state it. The size of a
        carry is half the range of its share. NaN means that even no error is not enough. inf
        means that an error as large as the batch, or as a setting's range, would still do.

    Raises
    ------
    ValueError
        If even exact dosing does not reach the chance. The message says what does hold it down.

    Examples
    --------
    >>> import mixlab as ml
    >>> spec = ml.Goal(ml.fit(*ml.cases.yarn(), "elongation"), "within", lower=13)
    >>> plant = ml.Tolerance({"x1": 0.05, "x2": 0.05})
    >>> allowed = allowed_tolerances(spec, [0.3, 0.3, 0.4], tolerance=plant)
    >>> allowed["together"].round(1).tolist()
    [0.2, 0.2]
    """
    goals = checked_goals(goals)
    require_limits(goals)
    level = checked_chance(in_spec)
    x = read_recipe(goals, recipe)
    chance = reported_chance(goals, tolerance, noise, rng)
    plant = chance.batches.tolerance
    sources = plant.sources
    if not sources:
        raise InputError(
            "There are no tolerances to widen or tighten.",
            "Give the plant's present ones, or a first guess, as tolerance=.",
            argument="tolerance",
        )
    sizes, widest = _sizes(formulation_of(goals), plant, x)
    ends = {name: widest[name] / size for name, size in sizes.items() if size}
    shared = _largest_factor(chance, x, level, list(sources), min(ends.values(), default=1))
    if np.isnan(shared):
        opening = (
            f"No tolerances, however tight, put this recipe in spec in {100 * level:.6g} % of "
            "batches. Even if the doses do not scatter, its chance is"
        )
        raise too_risky(opening, chance.on(chance.batches.without_scatter()), x)
    rows = {}
    for name, source in sources.items():
        now = sizes[name]
        factor = _largest_factor(chance, x, level, [name], ends.get(name, 1))
        rows[name] = {
            "now": now,
            "alone": _widened(now, factor),
            "together": _widened(now, shared),
            "factor": factor,
            "specification": "any" if np.isinf(shared) else source.describe(shared),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("source")


def _widened(size: float, factor: float) -> float:
    return size * factor if np.isfinite(factor) else factor


def _sizes(f: Formulation, plant: Tolerance, x: Array) -> tuple[dict[str, float], dict[str, float]]:
    """Each source's size at the recipe, and the size past which an error has no meaning."""
    amounts = f.to_table(x).iloc[0]
    ranges = {variable.name: 2 * variable.half_range for variable in f.domain.process}
    sizes = {}
    widest = {}
    for name, source in plant.sources.items():
        if isinstance(source, Carry):
            sizes[name] = (source.high - source.low) / 2
            widest[name] = _WIDEST_SHARE
        else:
            sizes[name] = float(source.size_at(amounts[name]))
            widest[name] = ranges.get(name, f.region.total)
    return sizes, widest


def _largest_factor(
    chance: Chance, x: Array, level: float, sources: list[str], most: float
) -> float:
    """By how much those sources may be multiplied: NaN if 0 is too much, inf if `most` is not."""
    from scipy.optimize import brentq

    def surplus(factor: float) -> float:
        batches = chance.batches.scaled(dict.fromkeys(sources, factor))
        return float(chance.on(batches).by_goal(x)[0, -1]) - level

    low = 0.0
    high = 1.0
    if surplus(high) < 0 and surplus(low) < 0:
        return np.nan
    # Doubling finds the first crossing, even if far wider errors should happen to help.
    while surplus(high) >= 0:
        if high >= most:
            return np.inf
        low = high
        high = min(2 * high, most)
    return _rounded_down(brentq(surplus, low, high, rtol=_ACCURACY))


def _rounded_down(factor: float) -> float:
    return float(Context(prec=_DIGITS, rounding=ROUND_DOWN).create_decimal(repr(factor)))
