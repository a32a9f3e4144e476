"""The comparison of Section 5: methods × run sizes × seeds, scored on common fresh draws."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import FrozenMapping, Immutable, listed, seed_of, whole_number
from mixlab.common.display import html_card
from mixlab.common.errors import counted, listing
from mixlab.common.limits import MAX_SEARCHES
from mixlab.common.progress import Report, reporter
from mixlab.common.typing import Blends, Seed
from mixlab.criteria.r_d10 import REPORT_DRAWS
from mixlab.design.design import Design
from mixlab.design.evaluate import compare
from mixlab.design.front import Front
from mixlab.problem.formulation import Formulation
from mixlab.search.rivals.methods import METHODS, checked_request, search

Key = tuple[int, str, int]  # runs, method, seed
_LEVELS = ["runs", "method", "seed"]
# A front is filtered on the draws of `evaluate` with its own seed; scores must not reuse those.
_SCORING_STREAM = 2


class Study(Immutable, Mapping[Key, Design]):
    """Designs by (runs, method, seed), as `run` returns them. You can also wrap your own.

    Parameters
    ----------
    results : dict
        A Design or a Front for each (runs, method, seed). A Front stands for its `best` design,
        and is kept whole in `fronts`.
    seconds : dict, optional
        The time that each search took.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
    >>> study = ml.study.Study({(3, "lattice", 0): ml.Design(f, ml.classical.simplex_lattice(f))})
    >>> list(study)
    [(3, 'lattice', 0)]
    """

    formulation: Formulation
    _results: dict[Key, Design | Front]
    _seconds: dict[Key, float]

    def __init__(
        self, results: Mapping[Key, Design | Front], *, seconds: Mapping[Key, float] | None = None
    ) -> None:
        if not isinstance(results, Mapping) or not results:
            raise ValueError("A Study needs designs, as {(runs, method, seed): design, ...}.")
        first = next(iter(results.values()))
        for key, result in results.items():
            if not isinstance(key, tuple) or len(key) != len(_LEVELS):
                raise ValueError(f"A Study's keys are (runs, method, seed), not {key!r}.")
            if not isinstance(result, Design | Front):
                raise ValueError(f"{key!r} is not a Design. Wrap its runs: Design(f, runs).")
            if len(_best(result)) != key[0]:
                raise ValueError(f"The design {key!r} has {len(_best(result))} runs.")
            if result.formulation != first.formulation:
                raise ValueError(f"The design {key!r} is for another formulation than the first.")
        self._set(formulation=first.formulation, _results=dict(results))
        self._set(_seconds={} if seconds is None else dict(seconds))

    @property
    def fronts(self) -> Mapping[Key, Front]:
        """The whole result of each search that gave a front."""
        return FrozenMapping({k: r for k, r in self._results.items() if isinstance(r, Front)})

    @property
    def seconds(self) -> pd.Series:
        """The CPU time of the process while each search ran."""
        index = pd.MultiIndex.from_tuples(list(self), names=_LEVELS)
        return pd.Series([self._seconds.get(key, np.nan) for key in self], index, name="seconds")

    def scores(self, rng: Seed = None, *, k: int = REPORT_DRAWS) -> pd.DataFrame:
        """Score every design on draws that all share and that no search has seen.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The same seed gives the same result.
        k : int
            The number of simulated dosings behind R-D10.

        Returns
        -------
        pandas.DataFrame
            A row for each design: runs, method, seed and the seven criteria.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
        >>> study = ml.study.Study({(3, "mine", 0): ml.Design(f, [[1, 0], [0.5, 0.5], [0, 1]])})
        >>> study.scores(rng=0)["g_eff"].round(6).tolist()
        [100.0]
        """
        draws = np.random.default_rng([seed_of(rng), _SCORING_STREAM])
        return compare(self.formulation, self, draws, k=k).rename_axis(_LEVELS).reset_index()

    def __getitem__(self, key: Key) -> Design:
        return _best(self._results[key])

    def __iter__(self) -> Iterator[Key]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _key(self) -> tuple[Any, ...]:
        return tuple(self._results.items())

    def _lines(self) -> list[str]:
        levels = (listing(dict.fromkeys(values)) for values in zip(*self, strict=True))
        named = zip(["Runs", "Methods", "Seeds"], levels, strict=True)
        title = f"Study: {counted(len(self), 'design')}; {self.formulation.summary()}"
        return [title, *(f"{name}: {values}" for name, values in named)]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return html_card(*self._lines())


def _best(result: Design | Front) -> Design:
    return result.best if isinstance(result, Front) else result


def run_method(
    f: Formulation,
    n: int,
    method: str,
    rng: Seed = None,
    *,
    effort: str = "default",
    existing: Blends = None,
) -> Design:
    """Search for a design with one of the methods of Section 5.

    Parameters
    ----------
    f : Formulation
        The problem. All methods but GA, FD and CX need tolerances.
    n : int
        The number of runs.
    method : str
        One of `METHODS`.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result.
    effort : {"quick", "default", "thorough"}
        At one effort all methods take a similar CPU time.
    existing : Design, DataFrame or array_like, optional
        Runs that are already made, as in `optimal_design`. They count among the runs.

    Returns
    -------
    Design
        The design found or, of a front, its `best`.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
    >>> ml.study.run_method(f, 3, "FD", rng=0, effort="quick").points.tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    return _best(search(f, n, method, rng, effort, existing))


def _timed(f: Formulation, key: Key, effort: str, existing: Blends) -> tuple[Design | Front, float]:
    began = process_time()
    return search(f, *key, effort, existing), process_time() - began


def run(
    f: Formulation,
    runs: Iterable[int],
    *,
    methods: Iterable[str] = METHODS,
    seeds: Iterable[int] = (0,),
    effort: str = "default",
    existing: Blends = None,
    executor: Executor | None = None,
    progress: bool | Report = True,
) -> Study:
    """Run every method at every number of runs from every seed, as Section 5 does.

    Parameters
    ----------
    f : Formulation
        The problem. All methods but GA, FD and CX need tolerances.
    runs : list of int
        The numbers of runs.
    methods : list of str
        Some of `METHODS`.
    seeds : list of int
        A study holds at most 10,000 searches in all.
    effort : {"quick", "default", "thorough"}
        At one effort all methods take a similar CPU time.
    existing : Design, DataFrame or array_like, optional
        Runs that are already made, as in `optimal_design`. They count among the runs.
    executor : concurrent.futures.Executor, optional
        A process pool, or Dask's `client.get_executor()`. The designs are the same with and
        without one.
    progress : bool or callable
        As in `optimal_design`.

    Returns
    -------
    Study
        The designs.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
    >>> list(ml.study.run(f, [3], methods=["FD"], effort="quick", progress=False))
    [(3, 'FD', 0)]
    """
    sizes = [whole_number(n, "Each number of runs") for n in _listed(runs, "runs")]
    starts = [whole_number(seed, "Each seed", least=0) for seed in _listed(seeds, "seeds")]
    names = _listed(methods, "methods")
    whole_number(len(sizes) * len(starts) * len(names), "The number of searches", most=MAX_SEARCHES)
    if not (executor is None or isinstance(executor, Executor)):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "From a Dask client, pass client.get_executor()."
        )
    for method in names:  # refuse a bad request before any search
        for n in sizes:
            checked_request(f, n, method, 0, effort, existing)
    keys = list(dict.fromkeys((n, m, seed) for n in sizes for m in names for seed in starts))
    done = {}
    with reporter(progress) as report:
        report(0, "Searching")
        for key, outcome in _outcomes(f, keys, effort, existing, executor):
            done[key] = outcome
            report(len(done) / len(keys), f"{key[1]}, {key[0]} runs")
    return Study({key: done[key][0] for key in keys}, seconds={key: done[key][1] for key in keys})


def _listed(values: Any, what: str) -> list[Any]:
    items = listed(values, what, MAX_SEARCHES)
    if not items:
        raise ValueError(f"{what} is empty; a study needs at least one.")
    return items


def _outcomes(
    f: Formulation, keys: list[Key], effort: str, existing: Blends, executor: Executor | None
) -> Iterator[tuple[Key, tuple[Design | Front, float]]]:
    if executor is None:
        yield from ((key, _timed(f, key, effort, existing)) for key in keys)
        return
    futures = {executor.submit(_timed, f, key, effort, existing): key for key in keys}
    try:
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:  # after an error or an interrupt, leave no queue behind
        for future in futures:
            future.cancel()
