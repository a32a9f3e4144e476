"""`next_runs`: what to make next, in the light of the results so far."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import generator, whole_number
from mixlab.common.columns import BLOCK, EARLIER_BLOCKS
from mixlab.common.errors import InputError, reworded, warn
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array, Blends, Seed
from mixlab.design.blocking import Blocking, checked_blocking, hard_names, planned_numbers
from mixlab.design.run_sheet import bookkeeping_heading
from mixlab.design.runs import Runs
from mixlab.fitting.predictor import Predictor
from mixlab.problem.formulation import Formulation
from mixlab.recipes.goals import Goal, checked_goals, formulation_of, limit_sides, predictors_of
from mixlab.recipes.round_search import RoundSearch
from mixlab.recipes.search_limits import read_limits
from mixlab.runs.blocks import block_columns, hard_to_change_in
from mixlab.runs.labels import counted_from_one, next_number
from mixlab.runs.made import coded_runs
from mixlab.search.own_candidates import candidate_list

MAX_BATCH = 100
# Both are shares of the lead of the best prediction over the region's median.
_LITTLE_GAIN = 0.01  # a whole batch that promises less is hardly worth making
_NEAR_THE_BEST = 0.1  # a run that is predicted to fall short by less refines


@serial_blas()
def next_runs(
    goals: Goal | Iterable[Goal],
    n: int,
    rng: Seed = 0,
    pending: Blends = None,
    candidates: Blends = None,
    *,
    constraints: Iterable[str] | None = None,
    hold: Mapping[str, Any] | None = None,
    hard_to_change: Iterable[str] | None = None,
    blocks: int | Iterable[int] | None = None,
) -> pd.DataFrame:
    """The n runs from which the largest gain can be expected in what `best_blend` maximises.

    They are chosen one by one, each for what it adds to the runs made, the runs pending and the
    runs chosen before it. So no two are nearly the same. A warning says when little gain is left.

    Parameters
    ----------
    goals : Goal or list of Goal
        As for `best_blend`. Their fits may be of any kind; `method="gp"` can follow any surface.
    n : int
        How many runs, at most 100.
    rng : int or numpy.random.Generator, default 0
        The same seed gives the same runs.
    pending : DataFrame, Design or array_like, optional
        Runs that are under way, and have no results yet.
    candidates : DataFrame or array_like, optional
        The only runs that can be made. They may be in fractions or percent, and their sums may be
        off by 1 %. One that was made already, or is pending, is not chosen again.
    constraints, hold : optional
        As for `best_blend`.
    hard_to_change : list of str, optional
        The process variables, or "blend", to keep constant within each new block. By default,
        those that the fits' blocks kept constant.
    blocks : int or list of int, optional
        The number of new blocks, or their sizes. If the fits have blocks, the default is one more,
        or as many whole plots of the earlier size as it takes.

    Returns
    -------
    DataFrame
        A row for each run, the most promising first. After the amounts, the settings and any
        `block` come the prediction of each response, such as `predicted gloss`, and the `purpose`.
        A run "refines" if it is predicted to be nearly the best, and otherwise it "explores".
        ``attrs["expected_gain"]`` is what the batch should add to the lead of the best run over the
        region's median, as a share of that lead.

    Examples
    --------
    >>> import mixlab as ml
    >>> stretch = ml.fit(*ml.cases.yarn(), "elongation", method="gp")
    >>> more = ml.next_runs(ml.Goal(stretch, "max"), 3)
    >>> list(more), len(more)
    (['x1', 'x2', 'x3', 'predicted elongation', 'purpose'], 3)
    """
    goals = checked_goals(goals)
    n = whole_number(n, "The number of runs", most=MAX_BATCH)
    f = formulation_of(goals)
    predictors = list(predictors_of(goals).values())
    for predictor in predictors:
        if not predictor.df:
            raise InputError(
                f"The fit of {predictor.response!r} has as many terms as runs, so it cannot say "
                "where it is unsure.",
                'Fit it with method="gp", or with fewer terms.',
                argument="method",
            )
    blocking = _blocking(f, predictors, n, hard_to_change, blocks)
    domain, limits = read_limits(goals, constraints, None, hold)
    sides = [side for each in limits.values() for side in each]
    # A limit on a cost or an amount is known for certain, so no run is spent beyond it.
    sides += limit_sides(f, [goal for goal in goals if not goal.predictor])
    listed = None if candidates is None else candidate_list(f, candidates, None).listed
    search = RoundSearch(goals, domain, sides, _pending_runs(f, pending), listed, generator(rng))
    arrays = None if blocking is None else blocking.as_arrays(f, np.zeros(n, bool))
    x, gains = search.choose(n, arrays)
    if gains.sum() < _LITTLE_GAIN:
        is_in_reach = search.merit.is_met(np.r_[x, search.rivals, search.pool]).any()
        _warn_of_little_gain(float(gains.sum()), bool(is_in_reach))
    table = f.to_table(x).set_axis(counted_from_one(n))
    if blocking:
        columns = [each.runs.block_column for each in predictors]
        given = [column for column in columns if column is not None]
        table[BLOCK] = np.array(blocking.numbers) + _last_block(f, predictors, pending)
        if given:
            table.attrs[EARLIER_BLOCKS] = given[0].name
        table.attrs["hard_to_change"] = blocking.hard_to_change
    for predictor in predictors:
        table[bookkeeping_heading(f"predicted {predictor.response}", f.names)] = predictor.value(x)
    refines = search.shortfall(x) <= _NEAR_THE_BEST
    table[bookkeeping_heading("purpose", f.names)] = np.where(refines, "refines", "explores")
    table.attrs["expected_gain"] = float(gains.sum())
    return table


def _warn_of_little_gain(gain: float, is_in_reach: bool) -> None:
    if is_in_reach:
        why = (
            f"these runs should add about {gain:.1%} to the lead of the best run over an average "
            "one. Confirm the best blend instead"
        )
    else:
        why = "no run is predicted to be within all the goals' limits. Loosen a limit"
    warn(f"Little gain is left to expect: {why}, unless you doubt the model.", expected_gain=gain)


def _pending_runs(f: Formulation, pending: Blends) -> Array:
    if pending is None or (isinstance(pending, Sized) and len(pending) == 0):
        return np.empty((0, f.domain.width))
    try:
        return coded_runs(f, pending)[0].reshape(-1, f.domain.width)
    except ValueError as error:
        raise reworded(error, "In the pending runs: ") from None


def _last_block(f: Formulation, predictors: Sequence[Predictor], pending: Blends) -> int:
    """New blocks count on from every earlier one, whether or not it has results."""
    labels: list[Any] = []
    for runs in (each.runs for each in predictors):
        if runs.blocks is not None:
            labels += list(runs.blocks + 1 if runs.block_column is None else runs.block_column)
    table = pending.to_frame() if isinstance(pending, Runs) else pending
    if isinstance(table, pd.DataFrame):
        for name in block_columns(table, f.names)[:1]:
            labels += list(table[name].dropna())
    return next_number(labels) - 1 if labels else 0


def _blocking(
    f: Formulation, predictors: Sequence[Predictor], n: int, hard_to_change: Any, blocks: Any
) -> Blocking | None:
    """The new runs' blocks, from 1. They go on as the runs so far did, unless told otherwise."""
    earlier = next((each.runs for each in predictors if each.runs.blocks is not None), None)
    hard = hard_names(hard_to_change)
    if earlier is not None and earlier.blocks is not None:
        if hard is None:
            hard = hard_to_change_in(f, earlier.coded, earlier.blocks)
        if blocks is None and hard:
            blocks = ceil(n / np.bincount(earlier.blocks).max())
    elif blocks is None and not hard:
        return None
    numbers = planned_numbers(1 if blocks is None else blocks, n, 0, None)
    return checked_blocking(f, numbers, hard or [], None)
