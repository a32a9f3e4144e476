"""Dosing error: how far each amount may be off, and how a wrong blend is repaired (Section 3)."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mixlab.common.checks import FrozenMapping, Immutable, finite_number, flag, one_of
from mixlab.common.display import html_card

REPAIRS = ("project", "clip", "rescale")


class Tolerance(Immutable):
    """Dosing error: each amount is off by an independent, uniform error (Section 3).

    Parameters
    ----------
    amounts : dict
        The largest error of each component, by name, in the region's unit. Components that are
        not named are dosed exactly. A numeric process variable may be named too, in its own unit.
    relative : bool
        True makes each tolerance a share of the amount, so that 0.01 is 1 %.
    repair : {"project", "clip", "rescale"}
        What becomes of the wrong blend. "project" takes the nearest feasible blend, as the
        paper does. "clip" clips to the bounds, divides by the sum and then projects. "rescale"
        drops negative amounts and divides by the sum; that is a weighed batch which nobody
        corrects, and it may lie outside the region.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.Tolerance({"resin": 0.4})
    Tolerance({'resin': 0.4}, relative=False, repair='project')
    """

    relative: bool
    repair: str
    _amounts: dict[str, float]

    def __init__(
        self, amounts: Mapping[str, float], relative: bool = False, repair: str = "project"
    ) -> None:
        if not isinstance(amounts, Mapping | pd.Series):
            raise ValueError(f"Give tolerances by name, as {{name: amount, ...}}, not {amounts!r}.")
        relative = flag(relative, "relative")
        checked = {k: finite_number(v, f"The tolerance of {k!r}") for k, v in amounts.items()}
        for name, amount in checked.items():
            if amount < 0:
                raise ValueError(f"The tolerance of {name!r} is {amount:g}; it cannot be negative.")
            if relative and amount >= 1:
                raise ValueError(
                    f"The relative tolerance of {name!r} is {amount:g}. It is a share of the "
                    "amount and must be below 1: write 0.01 for 1 %."
                )
        self._set(_amounts=checked, relative=relative)
        self._set(repair=one_of(repair, REPAIRS, "repair"))

    @property
    def amounts(self) -> Mapping[str, float]:
        """The tolerance of each named component."""
        return FrozenMapping(self._amounts)

    def _key(self) -> tuple[Any, ...]:
        return frozenset(self._amounts.items()), self.relative, self.repair

    def __repr__(self) -> str:
        return f"Tolerance({self._amounts}, relative={self.relative}, repair={self.repair!r})"

    def summary(self) -> str:
        return f'{"Relative" if self.relative else "Absolute"} tolerances, repair "{self.repair}"'

    def _repr_html_(self) -> str:
        return html_card(self.summary(), pd.DataFrame({"tolerance": self._amounts}))
