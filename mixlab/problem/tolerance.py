"""Dosing error: how far each amount may be off, and how a wrong blend is repaired (Section 3)."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.checks import FrozenMapping, Immutable, finite_number, flag, listed, one_of
from mixlab.common.display import html_card
from mixlab.common.errors import InputError
from mixlab.common.typing import Array

REPAIRS = ("project", "clip", "rescale")
DISTRIBUTIONS = ("uniform", "normal")
_NORMAL_REACH = 3  # standard deviations; they hold all but 3 in 1,000 normal errors
_PERCENTAGE = re.compile(r"\s*(?:±|\+/?-)?\s*(-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*%\s*")


class Accuracy(Immutable):
    """How well one feeder, balance or controller hits its target.

    Parameters
    ----------
    absolute : float
        The size of the error, in the amount's own unit.
    relative : float
        Its size as a share of the amount, so that 0.01 is 1 %. The greater of the two applies.
    distribution : {"uniform", "normal"}
        The size is the half-width of a uniform error, or the standard deviation of a normal one.
    bias : float
        What is added to every dose, in the amount's own unit. It may be negative.
    shared : bool
        True draws the error once for each block, or once for a design without blocks, as for a
        balance that is set up each morning.

    Examples
    --------
    >>> import mixlab as ml
    >>> print(ml.Accuracy(absolute=1.5, relative=0.01))
    ±1.5 or 1%
    >>> ml.Accuracy(2, distribution="normal", bias=-1)
    Accuracy(absolute=2.0, distribution='normal', bias=-1.0)
    """

    absolute: float
    relative: float
    distribution: str
    bias: float
    shared: bool

    def __init__(
        self,
        absolute: float = 0,
        relative: float = 0,
        *,
        distribution: str = "uniform",
        bias: float = 0,
        shared: bool = False,
    ) -> None:
        self._set(
            absolute=_checked_size(absolute, "The absolute part of an Accuracy"),
            relative=_checked_share(relative, "The relative part of an Accuracy"),
            distribution=one_of(distribution, DISTRIBUTIONS, "distribution"),
            bias=finite_number(bias, "The bias, in the amount's own unit,"),
            shared=flag(shared, "shared"),
        )

    @property
    def is_exact(self) -> bool:
        return not (self.absolute or self.relative or self.bias)

    @property
    def reach(self) -> float:
        """The largest error to reckon with, as a multiple of the size."""
        return _NORMAL_REACH if self.distribution == "normal" else 1

    def size_at(self, amounts: Array | float) -> Array:
        """The half-width or standard deviation of the error in each of those amounts."""
        return np.maximum(self.absolute, self.relative * np.abs(amounts))

    def arguments(self) -> dict[str, Any]:
        """The arguments that make it, without those that are at their defaults."""
        given = {name: value for name, value in vars(self).items() if value}
        if self.distribution == "uniform":
            del given["distribution"]
        return given

    def _key(self) -> tuple[Any, ...]:
        return self.absolute, self.relative, self.distribution, self.bias, self.shared

    def __repr__(self) -> str:
        arguments = [f"{name}={value!r}" for name, value in self.arguments().items()]
        return f"Accuracy({', '.join(arguments)})"

    def describe(self, factor: float = 1) -> str:
        """As a plant would state it, with the size multiplied by `factor`."""
        sizes = []
        if self.absolute or not self.relative:
            sizes.append(f"{factor * self.absolute:.6g}")
        if self.relative:
            sizes.append(f"{100 * factor * self.relative:.6g}%")
        lead = "sd " if self.distribution == "normal" else "±"
        parts = [lead + " or ".join(sizes)]
        if self.bias:
            parts.append(f"bias {self.bias:+.6g}")
        if self.shared:
            parts.append("shared")
        return ", ".join(parts)

    def __str__(self) -> str:
        return self.describe()


class Carry(NamedTuple):
    """Of the `carrier` that is dosed, a share from `low` to `high` is really `carried`."""

    carrier: str
    carried: str
    low: float
    high: float

    @property
    def name(self) -> str:
        return f"{self.carried} in {self.carrier}"

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def describe(self, factor: float = 1) -> str:
        """The limits, with their distance from the mean multiplied by `factor`."""
        half = factor * (self.high - self.low) / 2
        low = round(100 * (self.mean - half), 10)
        high = round(100 * (self.mean + half), 10)
        return f"{low:.6g}% to {high:.6g}%" if half else f"{low:.6g}%"


class Tolerance(Immutable):
    """Dosing error: how far each amount may be from its target (Section 3).

    Parameters
    ----------
    amounts : dict
        The error of each component, by name. A number is the largest error in the region's unit,
        and text such as "1%" is the largest as a share of the dose. Both are uniform and
        independent; an `Accuracy` states any other kind. Components that are not named are dosed
        exactly. A numeric process variable may be named too, in its own unit.
    relative : bool
        True makes each plain number a share of the amount, so that 0.01 is 1 %.
    repair : {"project", "clip", "rescale"}
        What becomes of the wrong blend. "project" takes the nearest feasible blend, as the
        paper does. "clip" clips to the bounds, divides by the sum and then projects. "rescale"
        drops negative amounts and divides by the sum; that is a weighed batch which nobody
        corrects, and it may lie outside the region.
    carries : dict, optional
        What one component brings of another. With `{"sand": {"water": (0.02, 0.06)}}`, a share
        of the dosed sand that is uniform from 2 % to 6 % is really water. Limits around 0 describe
        a plant that corrects for the mean.
    dose_zeros : bool
        True also gives an error to an amount that is planned at 0, as the paper does. False
        leaves it at 0.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.Tolerance({"resin": 0.4})
    Tolerance({'resin': 0.4}, relative=False, repair='project')
    >>> plant = ml.Tolerance({"cement": "1%", "water": ml.Accuracy(1.5, 0.01)}, repair="rescale")
    >>> plant.amounts["cement"]
    Accuracy(relative=0.01)
    """

    relative: bool
    repair: str
    dose_zeros: bool
    carry_list: tuple[Carry, ...]
    _accuracies: dict[str, Accuracy]

    def __init__(
        self,
        amounts: Mapping[str, float | str | Accuracy],
        relative: bool = False,
        repair: str = "project",
        *,
        carries: Mapping[str, Mapping[str, Any]] | None = None,
        dose_zeros: bool = True,
    ) -> None:
        if not isinstance(amounts, Mapping | pd.Series):
            raise ValueError(f"Give tolerances by name, as {{name: amount, ...}}, not {amounts!r}.")
        relative = flag(relative, "relative")
        self._set(
            _accuracies={name: _accuracy(name, given, relative) for name, given in amounts.items()},
            relative=relative,
            repair=one_of(repair, REPAIRS, "repair"),
            carry_list=_checked_carries(carries),
            dose_zeros=flag(dose_zeros, "dose_zeros"),
        )

    @property
    def amounts(self) -> Mapping[str, Any]:
        """The tolerance of each name: a plain number where one says it all, else an `Accuracy`."""
        part = "relative" if self.relative else "absolute"
        amounts = {}
        for name, accuracy in self._accuracies.items():
            is_plain = set(accuracy.arguments()) <= {part}
            amounts[name] = getattr(accuracy, part) if is_plain else accuracy
        return FrozenMapping(amounts)

    @property
    def carries(self) -> Mapping[str, Mapping[str, tuple[float, float]]]:
        """For each carrier, the limits of the share of each component that it brings."""
        carries: dict[str, dict[str, tuple[float, float]]] = {}
        for carrier, carried, low, high in self.carry_list:
            carries.setdefault(carrier, {})[carried] = (low, high)
        return FrozenMapping({name: FrozenMapping(shares) for name, shares in carries.items()})

    @property
    def is_plain(self) -> bool:
        """Whether plain numbers, `relative` and `repair` say it all."""
        has_accuracies = any(isinstance(amount, Accuracy) for amount in self.amounts.values())
        return self.dose_zeros and not self.carry_list and not has_accuracies

    def accuracy_of(self, name: str) -> Accuracy:
        """The accuracy of a component or a setting, however it was stated."""
        return self._accuracies.get(name, _EXACT)

    def largest_error(self, name: str, amounts: Array | float) -> Array:
        """How far the dose of each of those amounts may be off, in their own unit.

        What a component carries is left out, since no balance shows it.
        """
        accuracy = self.accuracy_of(name)
        return abs(accuracy.bias) + accuracy.reach * accuracy.size_at(amounts)

    @property
    def sources(self) -> dict[str, Accuracy | Carry]:
        """Each source of error by its name, such as "sand" or "water in sand"."""
        doses = {name: given for name, given in self._accuracies.items() if not given.is_exact}
        carries = {carry.name: carry for carry in self.carry_list if carry.low or carry.high}
        return {**doses, **carries}

    def without(self, source: str) -> "Tolerance":
        """With one source switched off, bias and all. The others keep their draws."""
        amounts = {name: 0 if name == source else given for name, given in self.amounts.items()}
        carries = {carrier: dict(shares) for carrier, shares in self.carries.items()}
        for carry in self.carry_list:
            if carry.name == source:
                carries[carry.carrier][carry.carried] = (0, 0)
        return self._with(amounts=amounts, carries=carries)

    def in_production(self) -> "Tolerance":
        """Nobody corrects a production batch, and nobody weighs an absent ingredient."""
        return self._with(repair="rescale", dose_zeros=False)

    def arguments(self) -> dict[str, Any]:
        """The arguments that make it; `carries` and `dose_zeros` only if they matter."""
        given = {"amounts": dict(self.amounts), "relative": self.relative, "repair": self.repair}
        if self.carry_list:
            given["carries"] = {name: dict(shares) for name, shares in self.carries.items()}
        if not self.dose_zeros:
            given["dose_zeros"] = False
        return given

    def _with(self, **changes: Any) -> "Tolerance":
        return Tolerance(**self.arguments() | changes)

    def _key(self) -> tuple[Any, ...]:
        accuracies = frozenset(self._accuracies.items())
        return accuracies, self.repair, frozenset(self.carry_list), self.dose_zeros

    def __repr__(self) -> str:
        options = self.arguments()
        amounts = options.pop("amounts")
        keywords = [f"{name}={value!r}" for name, value in options.items()]
        return f"Tolerance({amounts}, {', '.join(keywords)})"

    def shown(self, name: str) -> float | str:
        """A source's entry in a table: a number if all are plain numbers, or else words."""
        if self.is_plain:
            return self.amounts.get(name, 0.0)
        return self.sources[name].describe() if name in self.sources else "0"

    def summary(self) -> str:
        if self.is_plain:
            kind = "Relative" if self.relative else "Absolute"
            return f'{kind} tolerances, repair "{self.repair}"'
        parts = [f'Tolerances with repair "{self.repair}"']
        for carry in self.carry_list:
            parts.append(f"{carry.describe()} of {carry.carrier} is {carry.carried}")
        if not self.dose_zeros:
            parts.append("an amount of 0 is not dosed")
        return "; ".join(parts)

    def _repr_html_(self) -> str:
        entries = {name: self.shown(name) for name in self._accuracies}
        return html_card(self.summary(), pd.DataFrame({"tolerance": entries}))


def _checked_size(value: Any, what: str) -> float:
    size = finite_number(value, what)
    if size < 0:
        raise ValueError(f"{what} is {size:g}; it cannot be negative.")
    return size


def _checked_share(value: Any, what: str) -> float:
    share = _checked_size(_as_share(value), what)
    if share >= 1:
        raise ValueError(
            f"{what} is {share:g}. It is a share of the amount and must be below 1: write 0.01 "
            "for 1 %."
        )
    return share


def _as_share(value: Any) -> Any:
    """Text such as "1%" as 0.01, and anything else as it is."""
    match = _PERCENTAGE.fullmatch(value) if isinstance(value, str) else None
    return float(Decimal(match[1]) / 100) if match else value


def _accuracy(name: str, given: Any, relative: bool) -> Accuracy:
    if isinstance(given, Accuracy):
        return given
    what = f"The tolerance of {name!r}"
    if isinstance(given, str):
        share = _as_share(given)
        if isinstance(share, str):
            raise ValueError(
                f'{what} must be a finite number, a percentage such as "1%", or an Accuracy such '
                f"as Accuracy(absolute=1.5, relative=0.01), not {given!r}."
            )
        if not 0 <= share < 1:
            raise ValueError(f"{what} is {given}; it must be at least 0% and below 100%.")
        return Accuracy(relative=share)
    size = _checked_size(given, what)
    if relative:
        return Accuracy(relative=_checked_share(size, f"The relative tolerance of {name!r}"))
    return Accuracy(absolute=size)


def _checked_carries(carries: Any) -> tuple[Carry, ...]:
    if carries is None:
        return ()
    is_nested = isinstance(carries, Mapping) and all(
        isinstance(shares, Mapping) for shares in carries.values()
    )
    if not is_nested:
        raise ValueError(f"Give carries as {{'sand': {{'water': (0.02, 0.06)}}}}, not {carries!r}.")
    checked = []
    for carrier, shares in carries.items():
        own = [_checked_carry(carrier, carried, limits) for carried, limits in shares.items()]
        most = sum(carry.high for carry in own)
        if most >= 1:
            raise ValueError(
                f"The shares that {carrier!r} carries add up to as much as {most:g}, which leaves "
                "nothing of it. They must stay below 1."
            )
        checked += own
    # Sorted, so that equal tolerances give equal draws.
    return tuple(sorted(checked, key=lambda carry: carry.name))


def _checked_carry(carrier: str, carried: str, limits: Any) -> Carry:
    what = f"The share of {carried!r} in {carrier!r}"
    if carried == carrier:
        raise ValueError(f"{carrier!r} cannot carry itself. Name the component that it brings.")
    ends = listed(limits, what, most=1000)
    if len(ends) not in (1, 2) or isinstance(limits, Mapping):
        raise ValueError(f"{what} must be two limits, such as (0.02, 0.06), not {limits!r}.")
    low = finite_number(_as_share(ends[0]), what)
    high = finite_number(_as_share(ends[-1]), what)
    if low > high:
        raise ValueError(f"{what} runs from {low:g} down to {high:g}. Give the lower limit first.")
    if low <= -1 or high >= 1:
        raise InputError(
            f"{what} is {100 * low:g} % to {100 * high:g} %, but must lie between -100 % and "
            "100 %.",
            "Write 0.02 for 2 %.",
            argument="carries",
        )
    return Carry(carrier, carried, low, high)


_EXACT = Accuracy()
