"""Round blends to what a balance can show, so that each still adds up to its batch.

Unlike the weighing grid, which the searches work on, this never changes a blend's ingredients to
stay feasible: an absent one stays absent. Where the balance is too coarse, the blend is rounded
all the same, and `balance_note` says what that cost.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, listed, unknown_name
from mixlab.common.errors import InputError, Message, listing
from mixlab.common.rounding import to_13_digits
from mixlab.common.typing import Array
from mixlab.geometry.limits import exact
from mixlab.geometry.polytope import SLACK, Polytope
from mixlab.geometry.region import Region
from mixlab.runs.labels import run_names

Resolution: TypeAlias = float | Mapping[str, float] | Iterable[float] | None

_MOST_COMPONENTS = 1000  # far more than a region has, so that a wrong argument fails at once
_MOST_STEPS = 1e11  # in a batch; finer steps drown in rounding error
_WHOLE = 1e-4  # a count of steps this near a whole number is whole
# To stay feasible, an amount may move by this many of the coarsest steps. That reaches into a sharp
# corner, and meets a ratio of two digits exactly.
_REACH = 50
_BROKEN_LIMIT_COST = 1e4  # for each step past a limit, against at most 1 for each step moved
_LEAST_COST = 1e-3  # of a step; the solver would take a much smaller cost for none
_MOST_NODES = 500  # of branch and bound
_DISTORTED = 0.1  # a move by this share of a component's range makes another blend of it
_MOST_FAULTS = 6  # that a warning lists


def checked_resolution(resolution: Any, names: Sequence[str]) -> Array:
    """The argument `resolution` as a step for each component."""
    if isinstance(resolution, Mapping | pd.Series):
        by_name = dict(resolution)
        for name in by_name:
            if name not in names:
                raise ValueError(f"In the resolution, {unknown_name(name, names)}")
        missing = [repr(name) for name in names if name not in by_name]
        if missing:
            raise ValueError(f"No resolution for {listing(missing)}; give each component one.")
        sizes = [by_name[name] for name in names]
    elif isinstance(resolution, Iterable) and not isinstance(resolution, str):
        sizes = listed(resolution, "resolution", _MOST_COMPONENTS)
        if len(sizes) != len(names):
            raise ValueError(
                f"{len(sizes)} resolutions for {len(names)} components; give each one."
            )
    else:
        sizes = [resolution] * len(names)
    steps = np.array([finite_number(size, "The resolution") for size in sizes])
    if (steps <= 0).any():
        raise ValueError(
            f"The resolution is the last digit of the balance, such as 0.1, not {steps.min():g}."
        )
    return steps


def weighable_sizes(sizes: Array, steps: Array) -> Array:
    """The nearest batch sizes that whole steps can add up to."""
    unit = float(_common_step(steps))
    if sizes.max() / unit > _MOST_STEPS:
        raise InputError(
            f"A resolution of {unit:g} is too fine for a batch of {sizes.max():g}. "
            "Give the last digit of the balance, in the unit of the batch.",
            argument="resolution",
        )
    return to_13_digits(np.rint(sizes / unit) * unit)


def _common_step(steps: Array) -> Fraction:
    """The largest step of which all are multiples."""
    fractions = [exact(step) for step in steps]
    numerator = math.gcd(*(step.numerator for step in fractions))
    return Fraction(numerator, math.lcm(*(step.denominator for step in fractions)))


def weighable(region: Region, x: Array, sizes: Array, steps: Array, runs: pd.Index) -> Array:
    """The (n, q) proportions as amounts in whole steps, adding up to the `weighable_sizes`."""
    amounts = np.empty_like(x)
    done: dict[bytes, Array | None] = {}
    for row, (blend, size) in enumerate(zip(x, sizes, strict=True)):
        key = np.r_[blend, size].tobytes()
        if key not in done:
            done[key] = _Rounding(region.polytope, blend, size, steps).counts() if size else None
        counts = done[key]
        if counts is None:
            raise InputError(
                f"The ingredients of {run_names(runs[[row]])} cannot add up to the batch in whole "
                "steps of the balance. Make a larger batch, or use a finer balance.",
                argument="resolution",
            )
        amounts[row] = counts * steps
    return to_13_digits(amounts)


class _Rounding:
    """One blend on one balance. All amounts are counts of each component's own step."""

    def __init__(self, polytope: Polytope, blend: Array, size: float, steps: Array) -> None:
        self._polytope = polytope
        self._blend = blend
        self._shares = steps / size
        unit = float(_common_step(steps))
        self._units = np.rint(steps / unit)
        self._total = round(size / unit)
        target = np.where(blend > 0, blend, 0) / self._shares
        self._target = np.where(np.abs(target - np.rint(target)) < _WHOLE, np.rint(target), target)
        # A step costs its share of the component's range, so a trace additive is rounded with care.
        cost = self._shares / np.maximum(_ranges(polytope), SLACK)
        self._cost = np.maximum(cost / cost.max(), _LEAST_COST)

    def counts(self) -> Array | None:
        """The nearest feasible blend or else the least infeasible; None if none adds up."""
        nearest = self._by_remainders()
        if nearest is not None and self._is_feasible(nearest):
            return nearest
        for reach in (1, _REACH):
            counts = self._solve(reach, may_break=False)
            if counts is not None and self._is_feasible(counts):
                return counts
        counts = self._solve(1, may_break=True)
        return self._solve(_REACH, may_break=True) if counts is None else counts

    def _is_feasible(self, counts: Array) -> bool:
        is_lost = (counts == 0) & (self._target >= 0.5)
        return not is_lost.any() and bool(self._polytope.contains(counts * self._shares))

    def _by_remainders(self) -> Array | None:
        """Round down, then round up where that costs least. This needs equal steps."""
        counts = np.floor(self._target)
        missing = round(self._total - counts @ self._units)
        if not missing:
            return counts
        remainders = self._target - counts
        candidates = np.flatnonzero(remainders > 0)
        if (self._units != 1).any() or not 0 < missing <= len(candidates):
            return None
        extra_cost = (self._cost * (1 - 2 * remainders))[candidates]
        counts[candidates[np.argsort(extra_cost, kind="stable")[:missing]]] += 1
        return counts

    def _solve(self, reach: int, *, may_break: bool) -> Array | None:
        """An integer programme in the moves from the rounded-down blend, which are small numbers.

        Its variables are the q moves, their q distances from the target, and each limit's excess.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        start = np.floor(self._target)
        remainders = self._target - start
        rows, bounds, _ = self._polytope.piece_at(self._blend).program.one_sided()
        rows = rows * self._shares
        sizes = np.maximum(np.abs(rows).max(axis=1), self._shares.min())
        room = (bounds + SLACK / 1000 - rows @ start) / sizes
        q = len(start)
        m = len(rows)
        identity = np.eye(q)
        no_excess = np.zeros((q, m))
        missing = self._total - start @ self._units
        constraints = [
            LinearConstraint(np.r_[self._units, np.zeros(q + m)], missing, missing),
            LinearConstraint(np.c_[identity, -identity, no_excess], ub=remainders),
            LinearConstraint(np.c_[-identity, -identity, no_excess], ub=-remainders),
            LinearConstraint(np.c_[rows / sizes[:, None], no_excess.T, -np.eye(m)], ub=room),
        ]
        farthest = reach * self._units.max() / self._units
        is_last_resort = may_break and reach > 1
        least = (self._target >= 0.5) & (not is_last_resort)
        lower = np.maximum(np.ceil(remainders - farthest), least - start)
        upper = np.where(self._target > 0, np.floor(remainders + farthest), 0)
        most_excess = np.full(m, np.inf if may_break else 0)
        result = milp(
            np.r_[np.zeros(q), self._cost, np.full(m, _BROKEN_LIMIT_COST)],
            constraints=constraints,
            integrality=np.r_[np.ones(q), np.zeros(q + m)],
            bounds=Bounds(np.r_[lower, np.zeros(q + m)], np.r_[upper, [np.inf] * q, most_excess]),
            options={"node_limit": _MOST_NODES},
        )
        return None if result.x is None else start + np.rint(result.x[:q])


def _ranges(polytope: Polytope) -> Array:
    """Each component's range or, where it is fixed, its share."""
    return np.where(polytope.pinned, polytope.centre, polytope.spans)


def balance_note(
    region: Region, planned: Array, amounts: Array, steps: Array, runs: pd.Index
) -> Message:
    """What rounding the (n, q) planned proportions to these amounts has cost; else empty."""
    polytope = region.polytope
    x = amounts / amounts.sum(axis=1, keepdims=True)
    lost = (planned > SLACK) & (x == 0)
    distorted = ~lost & (np.abs(x - planned) > _DISTORTED * _ranges(polytope) + SLACK)
    faults = []
    outside = ~polytope.contains(x)
    limits = [polytope.program.limits[i].text for i in polytope.excess(x).argmax(axis=1)]
    rules = polytope.broken_rules(x)
    broken = np.where(rules != "", rules, limits)
    for text in dict.fromkeys(broken[outside]):
        faults.append(f'"{text}" is broken in {run_names(runs[outside & (broken == text)])}')
    for j, name in enumerate(region.names):
        if lost[:, j].any():
            faults.append(f"{name!r} is rounded to 0 in {run_names(runs[lost[:, j]])}")
        if distorted[:, j].any():
            named = run_names(runs[distorted[:, j]])
            faults.append(f"{name!r} moves by over {_DISTORTED:.0%} of its range in {named}")
    if not faults:
        return Message("")
    concerned = outside | (lost | distorted).any(axis=1)
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"and {len(faults) - _MOST_FAULTS} more such faults"]
    advice = ""
    if np.ptp(steps):
        advice = "Or give a main component the finest resolution too, to make up the batch."
    return Message(
        f"The balance is too coarse for this batch: {'; '.join(faults)}. Make a larger batch, use "
        "a finer balance, or weigh a minor ingredient as a premix.",
        advice,
        argument="resolution",
        runs=tuple(runs[concerned]),
    )
