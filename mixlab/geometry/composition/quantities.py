"""A property, a sum or a ratio as a function of the blend, and the range that it can reach."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mixlab.common.typing import Array
from mixlab.geometry.choices.rules import Rule, is_rule
from mixlab.geometry.limits import FLAT, Limit
from mixlab.geometry.optimum import cheapest_blend
from mixlab.geometry.properties.table import PropertyTable
from mixlab.geometry.text.parsing import limited_properties, names_in, parse_expression

_MOST_STEPS = 50  # of Dinkelbach's method, which visits a new vertex in each and needs about four
_ROUNDING = 1e-12  # of a sum, as a share of its largest coefficient


@dataclass(frozen=True, eq=False)
class Quantity:
    """`numerator · x / denominator · x` for proportions x. A plain sum's denominator is all 1."""

    text: str
    numerator: Array
    denominator: Array

    @classmethod
    def read(cls, text: str, table: PropertyTable, what: str = "the expression") -> "Quantity":
        expression = parse_expression(text, table.components, table, what)
        numerator = _on_proportions(expression.form, table.total)
        if expression.denominator is None:
            return cls(text, numerator, np.ones(len(numerator)))
        return cls(text, numerator, _on_proportions(expression.denominator, table.total))

    @property
    def is_ratio(self) -> bool:
        return bool((self.denominator != 1).any())

    def at(self, x: Array) -> Array:
        """The values at (..., q) proportions; NaN where the denominator is 0."""
        top = x @ self.numerator
        top = np.where(np.abs(top) <= _ROUNDING * np.abs(self.numerator).max(), 0.0, top)
        bottom = x @ self.denominator
        return top / np.where(np.abs(bottom) <= self._no_denominator, np.nan, bottom)

    def reach(self, limits: Sequence[Limit], rules: Sequence[Rule] = ()) -> tuple[float, float]:
        """The least and the greatest value in any blend; NaN if it has a value in none."""
        negative = Quantity(self.text, -self.numerator, self.denominator)
        return 0.0 - negative.greatest(limits, rules), self.greatest(limits, rules)

    def greatest(self, limits: Sequence[Limit], rules: Sequence[Rule]) -> float:
        """By Dinkelbach's (1967) method, for a denominator that is never negative."""
        first_aim = self.denominator if self.is_ratio else self.numerator
        x = cheapest_blend(limits, rules, -first_aim)
        value = np.nan if x is None else float(self.at(x))
        if np.isnan(value) or not self.is_ratio:
            return value
        for _ in range(_MOST_STEPS):
            # A blend beats the value so far exactly where this sum is above 0.
            gain = self.numerator - value * self.denominator
            x = cheapest_blend(limits, rules, -gain)
            if x is None or gain @ x <= _ROUNDING * np.abs(self.numerator).max():
                break
            value = float(self.at(x))
            if np.isnan(value):
                return np.inf
        return value

    def can_divide_by_negative(self, limits: Sequence[Limit], rules: Sequence[Rule]) -> bool:
        if (self.denominator >= 0).all():
            return False
        x = cheapest_blend(limits, rules, self.denominator)
        return x is not None and bool(self.denominator @ x < -self._no_denominator)

    @property
    def _no_denominator(self) -> float:
        return float(FLAT * np.abs(self.denominator).max())


def _on_proportions(form: Array, total: float) -> Array:
    """Proportions sum to 1, so a constant can be added to every coefficient."""
    return (form[:-1] * total + form[-1]).astype(float)


def limited_quantities(constraints: Iterable[str], table: PropertyTable) -> list[Quantity]:
    """The properties, and their sums and ratios, that stand on a side of the constraints."""
    found: dict[str, Quantity] = {}
    for constraint in constraints:
        if not table or is_rule(constraint):
            continue
        for side in limited_properties(constraint, table):
            quantity = Quantity.read(side, table)
            named = names_in(side, [*table.components, *table.names])
            if len(named) == 1 and not quantity.is_ratio:  # such as "5 Al2O3"
                quantity = Quantity.read(named[0], table)
            found.setdefault(quantity.text.replace(" ", ""), quantity)
    return list(found.values())


def describe_reach(text: str, least: float, most: float) -> str:
    """A clause such as "SiO2 can range from 50 to 60"."""
    if np.isnan(least):
        return f"{text} has no value, since its denominator is 0"
    if f"{least:.6g}" == f"{most:.6g}":
        return f"{text} is always {least:.6g}"
    if np.isinf(least) and np.isinf(most):
        return f"{text} can have any value"
    if np.isinf(most):
        return f"{text} can range from {least:.6g} upwards"
    if np.isinf(least):
        return f"{text} can range from {most:.6g} downwards"
    return f"{text} can range from {least:.6g} to {most:.6g}"
