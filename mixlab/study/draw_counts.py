"""How the estimate of R-D10 depends on the number of draws (Table A1)."""

from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import Any

import pandas as pd

from mixlab.common.checks import listed, seed_of, whole_number
from mixlab.common.limits import MAX_DRAWS
from mixlab.common.typing import Blends, Seed
from mixlab.design.design import Design
from mixlab.design.evaluate import each_named, r_d10
from mixlab.problem.formulation import Formulation, require_formulation


def sensitivity(
    f: Formulation,
    designs: Mapping[Any, Blends],
    *,
    k: Iterable[int] = (50, 100, 200, 300),
    baseline: int = 100,
    rng: Seed = None,
) -> pd.DataFrame:
    """Show how the estimate of R-D10 depends on the number of draws (Table A1).

    Parameters
    ----------
    f : Formulation
        The region, the model and the dosing error.
    designs : dict
        The designs by name.
    k : list of int
        The numbers of draws to try. Each takes the first k of one common sequence.
    baseline : int
        The number of draws that the others are compared with.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        By design and k: `r_d10`, its 95 % bootstrap interval from `lower` to `upper`, its
        relative `change` from the baseline, and the `seconds` that it took.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.cases.concrete()
    >>> ml.study.sensitivity(f, {"grid": f.region.extreme_vertices()}, rng=0).shape
    (4, 5)
    """
    require_formulation(f)
    checked = each_named(designs, lambda name, runs: Design(f, runs))
    counts = sorted({whole_number(each, "Each k", most=MAX_DRAWS) for each in listed(k, "k", 1000)})
    if not counts:
        raise ValueError("k must list the numbers of draws to try, such as (50, 100, 200).")
    baseline = whole_number(baseline, "baseline")
    seed = seed_of(rng)
    rows = []
    for name, design in checked.items():
        reference = r_d10(f, design, k=baseline, rng=seed).value
        for count in counts:
            began = perf_counter()
            result = r_d10(f, design, k=count, rng=seed)
            seconds = perf_counter() - began
            change = result.value / reference - 1 if reference else float("nan")
            rows.append((name, count, result.value, *result.interval, change, seconds))
    columns = ["design", "k", "r_d10", "lower", "upper", "change", "seconds"]
    return pd.DataFrame(rows, columns=columns).set_index(["design", "k"])
