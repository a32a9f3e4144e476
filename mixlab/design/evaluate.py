"""Score designs: the paper's seven criteria, the prediction variance, R-D10 and a lost run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mixlab.common.checks import generator, read_only, whole_number
from mixlab.common.display import html_card
from mixlab.common.errors import reworded, warn
from mixlab.common.limits import MAX_DRAWS, MAX_SAMPLES
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array, Blends, Seed
from mixlab.criteria import r_d10 as robust
from mixlab.criteria.efficiency import NOMINAL, efficiency
from mixlab.criteria.information import inverse_of
from mixlab.criteria.r_d10 import REPORT_DRAWS
from mixlab.criteria.variance import variance_at
from mixlab.design.design import Design, efficiencies_without_each
from mixlab.design.runs import Runs
from mixlab.problem.basis import CHUNK
from mixlab.problem.dosing import Draws
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.problem.notes import swamped_components, warn_if_swamped
from mixlab.problem.problem import Problem
from mixlab.runs.planned import check_totals

CRITERIA = ("d_eff", "r_d10", "a_eff", "g_eff", "iv_eff", "mean_spv", "max_spv")
T = TypeVar("T")
_SAMPLES_AT_ONCE = 50 * CHUNK  # keeps memory flat, however many are asked for


@serial_blas()
def evaluate(
    f: Formulation, design: Blends, rng: Seed = None, *, k: int = REPORT_DRAWS
) -> pd.Series:
    """Score a design on the seven criteria of the paper (Sections 2.3 and 3).

    Parameters
    ----------
    f : Formulation
        The region, the model and the dosing error to judge by.
    design : Design, DataFrame or array_like of shape (n, q)
        The runs. If they cannot estimate the model they score 0, with a warning.
    rng : int or numpy.random.Generator, optional
        Fixes the simulated dosing errors.
    k : int
        The number of simulated dosings, at most ten million.

    Returns
    -------
    pandas.Series
        With X the model matrix in proportions, M = XᵀX and SPV(x) = n f(x)ᵀ M⁻¹ f(x):

        - `d_eff` is 100 det(M)^(1/p) / n.
        - `r_d10` is the 10th percentile of `d_eff` over the dosings, or `d_eff` itself if there
          are no tolerances.
        - `a_eff` is 100 p / trace(n M⁻¹).
        - `g_eff` is 100 p / `max_spv`, and `iv_eff` is 1 / `mean_spv`.
        - `mean_spv` and `max_spv` are the mean and the maximum of SPV over the region.

        With process variables, SPV ranges over their settings too. If a Design has blocks, with
        indicators Z and variance ratio η, then M = Xᵀ(I + η Z Zᵀ)⁻¹X.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> ml.evaluate(f, [[1, 0], [0, 1]])[["d_eff", "g_eff", "max_spv"]].round(6).to_dict()
    {'d_eff': 50.0, 'g_eff': 100.0, 'max_spv': 2.0}
    """
    k, draws = _draws(k, rng)
    return _with_caveat(f, pd.Series(_seven(f, _scorable(f, design), k, draws), index=CRITERIA))


@serial_blas()
def compare(
    f: Formulation, designs: Mapping[Any, Blends], rng: Seed = None, *, k: int = REPORT_DRAWS
) -> pd.DataFrame:
    """Score several designs side by side, with R-D10 on the same dosing errors.

    Parameters
    ----------
    f : Formulation
        The region, the model and the dosing error to judge by.
    designs : dict
        The designs by name. They may differ in size.
    rng, k
        As in `evaluate`.

    Returns
    -------
    pandas.DataFrame
        A row for each design and a column for each criterion of `evaluate`.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> designs = {"wide": [[1, 0], [0, 1]], "narrow": [[0.6, 0.4], [0.4, 0.6]]}
    >>> ml.compare(f, designs)["d_eff"].round(6).to_dict()
    {'wide': 50.0, 'narrow': 10.0}
    """
    require_formulation(f)
    k, draws = _draws(k, rng)
    checked = each_named(designs, lambda name, runs: _scorable(f, runs, f"The design {name!r}"))
    rows = [_seven(f, scorable, k, draws) for scorable in checked.values()]
    return _with_caveat(f, pd.DataFrame(rows, pd.Index(list(designs)), CRITERIA))


@serial_blas()
def spv(f: Formulation, design: Blends, x: Blends) -> Array:
    """The scaled prediction variance, n f(x)ᵀ M⁻¹ f(x), that a design leaves at given blends.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    design : Design, DataFrame or array_like of shape (n, q)
        The runs.
    x : DataFrame or array_like of shape (..., q)
        Where to predict. With process variables, their settings are further columns.

    Returns
    -------
    ndarray of shape (...)
        Divide by n for the variance of a prediction, in units of the variance of one run.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> ml.spv(f, [[1, 0], [0, 1]], [[1, 0], [0.5, 0.5]]).round(6)
    array([2., 1.])
    """
    scorable = _scorable(f, design)
    amounts, z = f.read(x)
    check_totals(f.region, amounts / f.region.total)
    where = np.concatenate([amounts / f.region.total, z], axis=-1)
    return _spv(scorable, where.reshape(-1, where.shape[-1])).reshape(where.shape[:-1])[()]


@serial_blas()
def fds(f: Formulation, design: Blends, *, samples: int = 10_000, rng: Seed = None) -> pd.Series:
    """The fraction-of-design-space curve: how much of the region has at most a given SPV.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    design : Design, DataFrame or array_like of shape (n, q)
        The runs.
    samples : int
        The number of random blends, at most ten million.
    rng : int or numpy.random.Generator, optional
        Fixes those blends.

    Returns
    -------
    pandas.Series
        The SPV in rising order, indexed by the fraction of the region at or below it.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> curve = ml.fds(f, [[1, 0], [0, 1]], rng=0)
    >>> curve.iloc[[0, -1]].round(2).tolist()
    [1.0, 2.0]
    """
    samples = whole_number(samples, "samples", most=MAX_SAMPLES)
    scorable = _scorable(f, design)
    source = generator(rng)
    sizes = np.diff([*range(0, samples, _SAMPLES_AT_ONCE), samples])
    values = np.concatenate([_spv(scorable, f.domain.sample(size, source)) for size in sizes])
    fractions = pd.Index(np.arange(1, samples + 1) / samples, name="fraction")
    return pd.Series(np.sort(values), fractions, name="spv")


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """R-D10 (`value`), and the D-efficiencies (`scores`) of the simulated copies behind it."""

    value: float
    scores: Array

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % bootstrap interval of `value`."""
        return robust.bootstrap_interval(self.scores, 10)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Robustness) and np.array_equal(self.scores, other.scores)

    def __hash__(self) -> int:
        return hash(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _robustness, (self.scores,)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        low, high = self.interval
        k = len(self.scores)
        return f"R-D10 {self.value:.5g} (95 % interval {low:.5g} to {high:.5g}, {k:,} draws)"

    def _repr_html_(self) -> str:
        return html_card(repr(self))


def _robustness(scores: Array) -> Robustness:
    return Robustness(robust.percentile_of(scores, 10), read_only(scores))


@serial_blas()
def r_d10(f: Formulation, design: Blends, *, k: int = REPORT_DRAWS, rng: Seed = None) -> Robustness:
    """The D-efficiency that nine in ten simulated dosings of the design exceed (Section 3).

    Parameters
    ----------
    f : Formulation
        The region, the model and the dosing error.
    design : Design, DataFrame or array_like of shape (n, q)
        The runs.
    k, rng
        As in `evaluate`.

    Returns
    -------
    Robustness
        R-D10 as `value`, its 95 % bootstrap `interval`, and the k `scores` behind it.

    Examples
    --------
    >>> import mixlab as ml
    >>> region = ml.Region({"a": (0, 1), "b": (0, 1)})
    >>> f = ml.Formulation(region, "linear", ml.Tolerance({"a": 0.1}))
    >>> round(ml.r_d10(f, [[1, 0], [0, 1]], rng=0).value)  # 50 as planned
    47
    """
    k, draws = _draws(k, rng)
    scorable = _scorable(f, design)
    if scorable is None:
        return _robustness(np.zeros(k))
    result = _robustness(robust.dosed_scores(*scorable, "d_eff", k, draws))
    if not result.value or swamped_components(f.region, f.tolerance):  # else no warning can be due
        nominal = efficiency(*scorable, "d_eff")
        warn_if_swamped(f.region, f.tolerance, "R-D10 is {}", result.value, nominal)
    return result


@serial_blas()
def lost_runs(f: Formulation, design: Blends) -> pd.Series:
    """For each run, the D-efficiency of the n - 1 runs that are left if it is lost.

    With h the run's leverage, that is d_eff · n/(n - 1) · (1 - h)^(1/p). The least of these values
    is the objective "lost_d" of `robust_designs`. Existing runs count like the others, since their
    results can still be lost. In a Design with blocks, the lost run's block becomes one smaller.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    design : Design, DataFrame or array_like of shape (n, q)
        The runs. If they cannot estimate the model they score 0, with a warning.

    Returns
    -------
    pandas.Series
        Indexed by run, from 1. It is 0 where the other runs cannot estimate the model.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> ml.lost_runs(f, [[1, 0], [0, 1], [1, 0]]).round(6).to_dict()
    {1: 50.0, 2: 0.0, 3: 50.0}
    """
    runs = design if isinstance(design, Design) and design.formulation == f else Runs(f, design)
    left = efficiencies_without_each(runs) if _scorable(f, runs) else np.zeros(len(runs))
    return pd.Series(left, pd.RangeIndex(1, len(runs) + 1, name="run"), name="d_eff")


def named_designs(f: Formulation, designs: Any) -> dict[str, Design]:
    """Checked designs by name; a lone design has the empty name."""
    require_formulation(f)
    if not isinstance(designs, Mapping):
        return {"": Design(f, designs)}
    checked = each_named(designs, lambda _, design: Design(f, design))
    return {str(name): design for name, design in checked.items()}


def each_named(designs: Mapping[Any, Blends], check: Callable[[Any, Blends], T]) -> dict[Any, T]:
    """Check each of `{name: design}`, so that an error names the design at fault."""
    if not isinstance(designs, Mapping) or not designs:
        raise ValueError('Name the designs, as in {"mine": a, "theirs": b}.')
    checked = {}
    for name, design in designs.items():
        try:
            checked[name] = check(name, design)
        except ValueError as error:
            raise reworded(error, f"In the design {name!r}: ") from None
    return checked


def _draws(k: int, rng: Seed) -> tuple[int, Draws]:
    return whole_number(k, "k", most=MAX_DRAWS), Draws(generator(rng))


def _scorable(
    f: Formulation, design: Blends, title: str = "This design"
) -> tuple[Problem, Array] | None:
    """The problem and the new runs; None, with a warning, if the design is singular."""
    if isinstance(design, Design) and design.formulation == f:
        return design.as_problem()  # checked when it was made
    runs = Runs(f, design)
    reason = runs.why_singular()
    if reason:
        warn(f"{title} is singular and scores 0. It {reason}.")
        return None
    return runs.as_problem()


def _spv(scorable: tuple[Problem, Array] | None, where: Array) -> Array:
    if scorable is None:
        return np.full(len(where), np.inf)
    problem, x = scorable
    return problem.n * variance_at(problem.basis, inverse_of(problem, x), where)


def _seven(
    f: Formulation, scorable: tuple[Problem, Array] | None, k: int, draws: Draws
) -> dict[str, float]:
    if scorable is None:
        return dict.fromkeys(CRITERIA, 0.0) | {"mean_spv": np.inf, "max_spv": np.inf}
    problem, x = scorable
    scores = {name: efficiency(problem, x, name) for name in NOMINAL if name in CRITERIA}
    scores["r_d10"] = robust.r_d10(problem, x, k, draws)
    scores["mean_spv"] = 1 / scores["iv_eff"]
    scores["max_spv"] = 100 * problem.p / scores["g_eff"]
    warn_if_swamped(f.region, f.tolerance, "R-D10 is {}", scores["r_d10"], scores["d_eff"])
    return scores


def _with_caveat(f: Formulation, table: Any) -> Any:
    is_bound = not Problem.of(f, 0).basis.grid_is_complete
    table.attrs["max_spv_is_lower_bound"] = is_bound
    if is_bound:
        warn(
            "This region has too many faces to list, so the largest prediction variance is a "
            "lower bound (and the G-efficiency an upper bound): the highest peak reached from "
            "random points of the boundary.",
            "This concerns max_spv and g_eff.",
        )
    return table
