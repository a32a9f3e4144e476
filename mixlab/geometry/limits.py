"""A region's bounds and constraints as exact rows on proportions, and linear programs on them."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.properties.table import PropertyTable
from mixlab.geometry.text.parsing import exact, parse_constraint, quote

# A slack below this share of a component's range counts as none.
FLAT = 1e-9
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Limit(NamedTuple):
    """`row · x <= bound`, or `==`, on proportions; the largest coefficient is ±1."""

    row: tuple[Fraction, ...]
    bound: Fraction
    equality: bool
    text: str


class Targets(NamedTuple):
    """Limits `rows · x <= bounds` that may be broken, at a cost that equals the miss."""

    rows: Array
    bounds: Array

    @classmethod
    def none(cls, q: int) -> "Targets":
        return cls(np.empty((0, q)), np.empty(0))


def scaled_limit(row: Iterable[Fraction], bound: Fraction, equality: bool, text: str) -> Limit:
    row = tuple(row)
    size = max(map(abs, row)) or Fraction(1)
    return Limit(tuple(c / size for c in row), bound / size, equality, text)


def build_limits(
    bounds: Mapping[str, tuple[float, float]],
    constraints: Sequence[str],
    total: float,
    properties: PropertyTable | None = None,
) -> list[Limit]:
    """A lower and an upper limit for each component in turn, then the constraints."""
    names = list(bounds)
    whole = exact(total)
    limits = []
    for name, (lower, upper) in bounds.items():
        for sign, symbol, bound in (-1, ">=", lower), (1, "<=", upper):
            row = (Fraction(sign * (other == name)) for other in names)
            text = f"{quote(name)} {symbol} {bound:.12g}"
            limits.append(scaled_limit(row, sign * exact(bound) / whole, False, text))
    box = Program(limits)
    for text in constraints:
        for form, equality, denominator, part in parse_constraint(text, names, whole, properties):
            if denominator is not None and (denominator < 0).any():
                least = -box.maximum(-denominator[:-1].astype(float))[0] * total + denominator[-1]
                if least < -FLAT * total:
                    raise ValueError(
                        f"Cannot use the constraint {text!r}: within the bounds its denominator "
                        "can be negative. Multiply it out, or tighten the bounds."
                    )
            limits.append(scaled_limit(form[:-1], -form[-1] / whole, equality, part))
    return limits


def solve(cost: Array, **constraints: Any) -> Any:
    """Minimise with HiGHS at tight tolerances; variables are free unless `bounds` is given."""
    from scipy.optimize import linprog

    return linprog(cost, **{"bounds": (None, None), **constraints}, options=_HIGHS)


class Program:
    """Limits as float arrays, to be solved together with sum-to-one."""

    def __init__(self, limits: Sequence[Limit]) -> None:
        self.limits = list(limits)
        self.rows = np.array([limit.row for limit in limits], dtype=float)
        self.bounds = np.array([limit.bound for limit in limits], dtype=float)
        self.equality = np.array([limit.equality for limit in limits])

    def one_sided(self) -> tuple[Array, Array, Array]:
        """Rows and bounds with each equality as two inequalities, and the limit each came from."""
        source = np.r_[np.arange(len(self.limits)), np.flatnonzero(self.equality)]
        sign = np.where(np.arange(len(source)) < len(self.limits), 1.0, -1.0)
        return sign[:, None] * self.rows[source], sign * self.bounds[source], source

    def maximum(self, direction: Array) -> tuple[float, list[Limit]]:
        """The largest `direction · x`, and the limits that hold it there."""
        rows, bounds, source = self.one_sided()
        ones = np.ones((1, rows.shape[1]))
        result = solve(-direction, A_ub=rows, b_ub=bounds, A_eq=ones, b_eq=[1])
        if result.status != 0:
            return (-np.inf if result.status == 2 else np.inf), []
        holding = np.unique(source[np.abs(result.ineqlin.marginals) > FLAT])
        return -result.fun, [self.limits[i] for i in holding]

    def shortfall(self) -> float:
        """The least total amount by which a blend breaks the limits: 0 if they can all hold."""
        rows, bounds, _ = self.one_sided()
        m, q = rows.shape
        return solve(
            np.r_[np.zeros(q), np.ones(m)],
            A_ub=np.c_[rows, -np.eye(m)],
            b_ub=bounds,
            A_eq=[np.r_[np.ones(q), np.zeros(m)]],
            b_eq=[1],
            bounds=[(None, None)] * q + [(0, None)] * m,
        ).fun

    def interior(self) -> tuple[Array, Array] | None:
        """A point strictly inside every limit that has room, and which limits have none.

        The least slack is maximised. Where it is zero, the limits with a positive multiplier
        are equalities in disguise; they are set aside and the rest tried again.
        """
        q = self.rows.shape[1]
        lower = -self.bounds[0 : 2 * q : 2]
        upper = np.minimum(self.bounds[1 : 2 * q : 2], 1)
        width = np.where(upper > lower, upper - lower, 1.0)  # a trace additive is not flat
        rows = np.r_[self.rows, np.ones((1, q))]
        size = np.abs(rows * width).max(axis=1)
        size[size == 0] = 1
        bounds = (np.r_[self.bounds, 1] - rows @ lower) / size
        rows = np.c_[rows * width / size[:, None], np.ones(len(rows))]
        tight = np.r_[self.equality, True]
        tight[: 2 * q] = np.repeat(upper == lower, 2)
        while True:
            result = solve(
                -np.eye(q + 1)[-1],
                A_ub=rows[~tight],
                b_ub=bounds[~tight],
                A_eq=rows[tight] * np.r_[np.ones(q), 0],
                b_eq=bounds[tight],
                bounds=[(None, None)] * q + [(None, 1)],
            )
            if result.status != 0 or result.x[-1] < -FLAT:
                return None
            if result.x[-1] > FLAT:
                return lower + width * result.x[:-1], tight[:-1]
            tight[np.flatnonzero(~tight)[result.ineqlin.marginals < -FLAT]] = True
