"""The chance that a new batch meets its specifications."""

from collections.abc import Iterable

import pandas as pd

from mixlab.common.typing import Blends, Seed
from mixlab.problem.tolerance import Tolerance
from mixlab.recipes.batches import read_recipes
from mixlab.recipes.chance import reported_chance, require_limits
from mixlab.recipes.goals import Goal, checked_goals, distinct_names


def in_spec(
    goals: Goal | Iterable[Goal],
    blends: Blends,
    *,
    tolerance: Tolerance | None = None,
    noise: bool = True,
    rng: Seed = 0,
) -> pd.DataFrame:
    """The chance that one new batch of each blend is acceptable to the goals.

    This is the posterior predictive chance (Peterson, 2004). It covers the uncertainty of the
    coefficients and variances, the noise within and between blocks, the correlation between
    responses that were measured on the same runs, and the dosing error. It trusts the form of each
    model. Its simulation error is about 0.001.

    Parameters
    ----------
    goals : Goal or list of Goal
        The specifications. A goal is met wherever its desirability is above 0. One on an
        expression is judged on the amounts as dosed.
    blends : array_like, DataFrame, Series or dict
        The recipes, in any unit, with the setting of each process variable.
    tolerance : Tolerance, optional
        The plant's dosing error, by default the formulation's. Nobody corrects a batch or weighs
        an absent ingredient, whatever `repair` and `dose_zeros` say.
    noise : bool, default True
        False judges a batch's true values instead of a measurement.
    rng : int or numpy.random.Generator, default 0
        The seed. All blends are judged on the same draws.

    Returns
    -------
    DataFrame
        By blend: a column for each goal, and "all" for meeting them together.

    Examples
    --------
    >>> import mixlab as ml
    >>> spec = ml.Goal(ml.fit(*ml.cases.yarn(), "elongation"), "within", lower=15)
    >>> in_spec(spec, [[0.3, 0, 0.7], [0.5, 0.5, 0]])["all"].round(2).tolist()
    [0.98, 0.62]
    """
    goals = checked_goals(goals)
    require_limits(goals)
    x, labels = read_recipes(goals, blends)
    table = reported_chance(goals, tolerance, noise, rng).by_goal(x)
    names = distinct_names([goal.name for goal in goals], taken=["all"])
    return pd.DataFrame(table, labels, [*names, "all"])
