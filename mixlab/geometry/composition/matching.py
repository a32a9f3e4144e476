"""The cheapest recipe that has a wanted composition, or else the nearest that exists."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, listed
from mixlab.common.errors import InputError, listing
from mixlab.common.typing import Array
from mixlab.geometry.choices.rules import Rule
from mixlab.geometry.composition.quantities import Quantity, describe_reach
from mixlab.geometry.limits import FLAT, Limit, Targets, scaled_limit
from mixlab.geometry.optimum import cheapest_blend
from mixlab.geometry.polytope import Polytope
from mixlab.geometry.properties.table import PropertyTable, is_price
from mixlab.geometry.units import Units

# Where no recipe is exact, one within this share will do: a message rounds to six digits.
_COPIED = 6e-6
# 0 / 0 matches no ratio, so a denominator must have this share of the most that it can have.
_LEAST_DENOMINATOR = 1e-4
_MOST_STEPS = 20  # towards the nearest ratios; two or three are usual


class Wanted(NamedTuple):
    """The range in which a quantity should lie. For one value, its ends are equal."""

    quantity: Quantity
    low: float
    high: float

    def describe(self) -> str:
        text = self.quantity.text
        if self.low == self.high:
            return f"{text} at {self.low:g}"
        if np.isinf(self.low):
            return f"{text} at most {self.high:g}"
        if np.isinf(self.high):
            return f"{text} at least {self.low:g}"
        return f"{text} from {self.low:g} to {self.high:g}"

    def rows(self) -> list[Array]:
        """Rows with `row · x <= 0` wherever the quantity is within its range."""
        quantity = self.quantity
        ends = [(-1, self.low), (1, self.high)]
        return [
            sign * (quantity.numerator - end * quantity.denominator)
            for sign, end in ends
            if np.isfinite(end)
        ]

    def limits(self) -> list[Limit]:
        return [_limit(row, 0, self.describe()) for row in self.rows()]

    def miss(self, x: Array) -> float:
        value = self.quantity.at(x)
        return float(abs(value - np.clip(value, self.low, self.high)))

    def loosened(self) -> "Wanted":
        low = self.low - _COPIED * abs(self.low)
        high = self.high + _COPIED * abs(self.high)
        return Wanted(self.quantity, low, high)


class Matching:
    """One request for a recipe in a region."""

    def __init__(
        self, polytope: Polytope, rules: Sequence[Rule], table: PropertyTable, units: Units
    ) -> None:
        self.polytope = polytope
        self.limits = polytope.program.limits
        self.rules = rules
        self.table = table
        self.units = units

    def recipe(self, given: Any, minimise: Any) -> pd.Series:
        wanted = self._read_wanted(given)
        cost = self._read_cost(minimise)
        limits = [*self.limits, *self._denominator_floors(wanted)]
        quantities = [want.quantity for want in wanted]
        x = self._cheapest(limits, wanted, cost)
        if x is None:
            x = self._cheapest(limits, [want.loosened() for want in wanted], cost)
        if x is not None:
            return self._as_series(x, quantities, cost)
        reaches = [quantity.reach(self.limits, self.rules) for quantity in quantities]
        x = self._nearest(limits, wanted, reaches, cost)
        nearest = self._as_series(x, quantities, cost)
        raise self._no_match(wanted, reaches, nearest)

    def _read_wanted(self, given: Any) -> list[Wanted]:
        if isinstance(given, pd.DataFrame) and len(given) == 1:
            given = given.iloc[0]
        if not isinstance(given, Mapping | pd.Series):
            raise ValueError(
                'wanted must be one composition, as a dict such as {"SiO2": 58, "CaO": (8, 10)}, '
                f"not a {type(given).__name__}."
            )
        wanted = []
        for text, value in given.items():
            if not isinstance(text, str):
                raise ValueError(f"In wanted, a key is a name or a ratio, as text, not {text!r}.")
            quantity = Quantity.read(str(text), self.table, "the wanted value of")
            if quantity.can_divide_by_negative(self.limits, self.rules):
                raise ValueError(
                    f"Cannot use the wanted value of {text!r}: its denominator can be negative. "
                    "Multiply it out, or tighten the bounds."
                )
            wanted.append(Wanted(quantity, *_read_range(text, value)))
        return wanted

    def _read_cost(self, minimise: Any) -> Quantity | None:
        if minimise is None:
            prices = [name for name in self.table.names if is_price(name)]
            if not prices:
                return None
            if len(prices) > 1 and "price" not in prices:
                raise InputError(
                    f"The table has more than one price: {listing(map(repr, prices))}.",
                    "Name one as minimise=.",
                    argument="minimise",
                )
            minimise = "price" if "price" in prices else prices[0]
        if not isinstance(minimise, str):
            raise ValueError(f'minimise must be a name or a sum such as "price", not {minimise!r}.')
        cost = Quantity.read(minimise, self.table, "minimise =")
        if cost.is_ratio:
            raise ValueError(f"minimise must be a name or a sum, not the ratio {minimise!r}.")
        return cost

    def _denominator_floors(self, wanted: Sequence[Wanted]) -> list[Limit]:
        floors = []
        for want in wanted:
            quantity = want.quantity
            if not quantity.is_ratio:
                continue
            x = cheapest_blend(self.limits, self.rules, -quantity.denominator)
            if x is None or np.isnan(quantity.at(x)):
                raise ValueError(
                    f"No recipe has a value of {quantity.text}: its denominator is always 0."
                )
            least = _LEAST_DENOMINATOR * float(quantity.denominator @ x)
            floors.append(_limit(-quantity.denominator, -least, quantity.text))
        return floors

    def _cheapest(
        self, limits: Sequence[Limit], wanted: Sequence[Wanted], cost: Quantity | None
    ) -> Array | None:
        """Without a cost, the recipe whose amounts differ least from the region's centre."""
        limits = [*limits, *(limit for want in wanted for limit in want.limits())]
        if cost:
            return cheapest_blend(limits, self.rules, cost.numerator)
        centre = self.polytope.centre
        units = np.eye(len(centre))
        central = Targets(np.r_[units, -units], np.r_[centre, -centre])
        return cheapest_blend(limits, self.rules, np.zeros(len(centre)), central)

    def _nearest(
        self,
        limits: Sequence[Limit],
        wanted: Sequence[Wanted],
        reaches: Sequence[tuple[float, float]],
        cost: Quantity | None,
    ) -> Array:
        """The cheapest recipe with the least sum of misses, each as a share of its own range."""
        centre = self.polytope.centre
        aims = []
        spans = []
        for want, (least, most) in zip(wanted, reaches, strict=True):
            typical = abs(float(want.quantity.at(centre)))
            span = typical if np.isinf(most - least) else most - least
            if span > _COPIED * typical:
                aims.append(Wanted(want.quantity, *np.clip([want.low, want.high], least, most)))
                spans.append(span)
        x = self._least_misses(limits, aims, np.array(spans))
        if x is None:
            ratios = listing(want.quantity.text for want in wanted if want.quantity.is_ratio)
            raise ValueError(f"No recipe has values of {ratios} at once: a denominator is 0.")
        as_near = []
        for want in wanted:
            value = float(want.quantity.at(x))
            is_met = want.low <= value <= want.high
            as_near.append(want if is_met else Wanted(want.quantity, value, value))
        cheaper = self._cheapest(limits, as_near, cost)
        return x if cheaper is None else cheaper

    def _least_misses(
        self, limits: Sequence[Limit], aims: Sequence[Wanted], spans: Array
    ) -> Array | None:
        """A ratio's miss is not linear, so it is made linear at the best blend so far.

        That is Dinkelbach's method, which is exact where all aims have one denominator.
        """
        x = self.polytope.centre
        misses = np.zeros(len(aims))
        best = None
        for _ in range(_MOST_STEPS):
            rows = []
            cost = np.zeros(len(x))
            for aim, span, miss in zip(aims, spans, misses, strict=True):
                denominator = aim.quantity.denominator
                rows += [row / (span * (denominator @ x)) for row in aim.rows()]
                cost -= miss * denominator / (denominator @ x)
            targets = Targets(np.reshape(rows, (-1, len(x))), np.zeros(len(rows)))
            found = cheapest_blend(limits, self.rules, cost, targets)
            if found is None:
                break
            found_misses = np.array([aim.miss(found) for aim in aims]) / spans
            if best is not None and found_misses.sum() > misses.sum() - FLAT:
                break
            x = found
            best = found
            misses = found_misses
        return best

    def _as_series(
        self, x: Array, quantities: Sequence[Quantity], cost: Quantity | None
    ) -> pd.Series:
        """The amounts, the properties, and then any sum or ratio that was asked about."""
        amounts = self.units.amounts(x)
        recipe = dict(zip(self.units.names, amounts, strict=True))
        x = amounts / self.units.total
        values = dict(zip(self.table.names, x @ self.table.values, strict=True))
        for quantity in filter(None, [*quantities, cost]):
            if quantity.text not in recipe:
                values.setdefault(quantity.text, quantity.at(x))
        # The twelfth digit would show the rounding of the amounts.
        recipe |= {name: float(f"{value:.11g}") for name, value in values.items()}
        return pd.Series(recipe, dtype=float)

    def _no_match(
        self, wanted: Sequence[Wanted], reaches: Sequence[tuple[float, float]], nearest: pd.Series
    ) -> InputError:
        sentences = [f"No recipe has {listing((want.describe() for want in wanted), 30)}."]
        beyond = [
            describe_reach(want.quantity.text, least, most)
            for want, (least, most) in zip(wanted, reaches, strict=True)
            if want.high < least or want.low > most
        ]
        if beyond:
            sentences.append(f"In this region {listing(beyond, 30)}.")
        else:
            sentences.append("Each can be reached, but not all at once.")
        texts = [want.quantity.text for want in wanted]
        values = listing((f"{text} at {nearest[text]:.6g}" for text in texts), 30)
        used = [name for name in self.units.names if nearest[name]]
        amounts = listing((f"{name} {nearest[name]:.6g}" for name in used), 30)
        sentences.append(f"The nearest has {values}. It is made of {amounts}.")
        sentences.append("Ask for that, allow a range, or loosen the region's limits.")
        return InputError(" ".join(sentences), argument="wanted", nearest=nearest)


def _read_range(text: str, value: Any) -> tuple[float, float]:
    """A number, or (low, high), where None leaves an end open."""
    what = f"The wanted value of {text!r}"
    ends = listed(value, what, most=100)
    if len(ends) == 1:
        number = finite_number(ends[0], what)
        return number, number
    if len(ends) != 2 or isinstance(value, Mapping | set):
        raise ValueError(f"{what} must be a number or (low, high), not {value!r}.")
    low = _read_end(ends[0], -np.inf, what)
    high = _read_end(ends[1], np.inf, what)
    if low > high:
        raise InputError(
            f"{what} runs from {low:g} down to {high:g}.",
            "Give it as (low, high).",
            argument="wanted",
        )
    return low, high


def _read_end(end: Any, open_end: float, what: str) -> float:
    if end is None or (isinstance(end, float) and end == open_end):
        return open_end
    return finite_number(end, what)


def _limit(row: Array, bound: float, text: str) -> Limit:
    return scaled_limit(map(Fraction, row), Fraction(bound), False, text)
