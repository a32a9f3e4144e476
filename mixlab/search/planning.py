"""Help with two choices: how many runs to make, and which component to dose more carefully."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import listed, seed_of, whole_number
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Blends, Seed
from mixlab.criteria.efficiency import efficiency
from mixlab.criteria.r_d10 import REPORT_DRAWS
from mixlab.design.blocking import hard_names
from mixlab.design.design import Design
from mixlab.design.evaluate import r_d10
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.search.optimal import optimal_design, quality_of
from mixlab.search.request import Request


def efficiency_by_runs(
    f: Formulation,
    runs: Iterable[int],
    *,
    criterion: str = "D",
    effort: str = "quick",
    rng: Seed = None,
    blocks: int | None = None,
    hard_to_change: Iterable[str] | None = None,
    variance_ratio: float | None = None,
) -> pd.DataFrame:
    """Find an optimal design for each number of runs, and say what it buys.

    Parameters
    ----------
    f : Formulation
        The region, the model and the weighing step.
    runs : list of int
        The sizes to try, such as `range(10, 21)`.
    criterion, effort, rng, blocks, hard_to_change, variance_ratio
        As in `optimal_design`.

    Returns
    -------
    pandas.DataFrame
        A row for each size. `d_eff` is per run, so it levels off, and `of_ceiling` is its share of
        the most that any design can have. `mean_variance`, the mean prediction variance in units
        of the error variance, keeps falling. `lack_of_fit_df` and `pure_error_df` are the degrees
        of freedom left for checking the model, within the blocks if there are any. To turn a
        margin into a number of runs, use `runs_needed`.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
    >>> ml.efficiency_by_runs(f, [3, 6], rng=0)["mean_variance"].round(2).to_dict()
    {3: 0.8, 6: 0.4}
    """
    sizes = listed(runs, "runs", MAX_RUNS) if isinstance(runs, Iterable) else []
    if not sizes:
        raise ValueError(f"runs must list the sizes to try, such as range(10, 21), not {runs!r}.")
    seed = seed_of(rng)
    rows = {}
    if isinstance(blocks, Iterator):  # it is read once for each size
        blocks = listed(blocks, "blocks", MAX_RUNS)
    layout: dict[str, Any] = {"blocks": blocks, "hard_to_change": hard_names(hard_to_change)}
    layout["variance_ratio"] = variance_ratio
    for n in sizes:  # refuse a bad size before any search
        Request(f, whole_number(n, "Each number of runs"), seed, **layout)
    for n in sorted(set(sizes)):
        design = optimal_design(f, n, criterion, seed, effort=effort, **layout)
        problem, x = design.as_problem()
        lack_of_fit, pure_error = design.spare_df()
        rows[n] = {
            "d_eff": efficiency(problem, x, "d_eff"),
            "of_ceiling": quality_of(problem, x).efficiency,
            "mean_variance": 1 / (n * efficiency(problem, x, "iv_eff")),
            "lack_of_fit_df": lack_of_fit,
            "pure_error_df": pure_error,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("runs")


def tolerance_costs(
    f: Formulation, design: Blends, *, k: int = REPORT_DRAWS, rng: Seed = None
) -> pd.DataFrame:
    """Say which component is most worth dosing more precisely.

    Parameters
    ----------
    f : Formulation
        The region, the model and the tolerances.
    design : Design, DataFrame or array_like of shape (n, q)
        The runs.
    k, rng
        As in `evaluate`. All rows use the same draws.

    Returns
    -------
    pandas.DataFrame
        A row for each `tolerance`, costliest first. `r_d10_if_exact` is R-D10 when that one
        component is dosed without error, and `gain` is the share by which that beats R-D10 with
        all the errors. Gains do not add up. They can be negative, because errors may spread a
        design's runs usefully. What a component carries has a row of its own, such as
        "water in sand". Unless all tolerances are plain numbers, they are given in words.

    Examples
    --------
    >>> import mixlab as ml
    >>> region = ml.Region({"a": (0, 1), "b": (0, 1)})
    >>> f = ml.Formulation(region, "linear", ml.Tolerance({"a": 0.01, "b": 0.1}))
    >>> ml.tolerance_costs(f, [[1, 0], [0, 1]], rng=0).index.tolist()
    ['b', 'a']
    """
    require_formulation(f)
    if f.tolerance is None or f.dosing is None:
        raise ValueError("This formulation has no tolerances above zero, so none costs anything.")
    tolerance = f.tolerance
    seed = seed_of(rng)
    runs = Design(f, design)
    sources = list(tolerance.sources)

    def without(source: str) -> float:
        return r_d10(f.replace(tolerance=tolerance.without(source)), runs, k=k, rng=seed).value

    exact = np.array([without(source) for source in sources])
    gain = exact / r_d10(f, runs, k=k, rng=seed).value - 1
    stated = [tolerance.shown(source) for source in sources]
    columns = {"tolerance": stated, "r_d10_if_exact": exact, "gain": gain}
    table = pd.DataFrame(columns, pd.Index(sources, name="component"))
    return table.sort_values("gain", ascending=False, kind="stable")
