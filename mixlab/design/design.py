"""A design: runs that are feasible and can estimate their model."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import FrozenMapping, Immutable
from mixlab.common.display import html_card
from mixlab.common.errors import Message, listing
from mixlab.common.typing import Array, Blends, Seed
from mixlab.criteria.efficiency import efficiency, lost_efficiencies
from mixlab.criteria.lost_run import runs_needed
from mixlab.design.balance import Resolution
from mixlab.design.run_sheet import build_run_sheet
from mixlab.design.runs import Runs
from mixlab.problem.formulation import Formulation


@dataclass(frozen=True, repr=False)
class Quality:
    """How close a design is to the best possible, by the equivalence theorem.

    `ceiling` is a D-efficiency that no design of any size exceeds: that of the continuous optimum.
    `efficiency` is the design's share of it. Unless `exhaustive`, the region's faces were too many
    to check, and the true ceiling may be a little higher.
    """

    efficiency: float
    ceiling: float
    exhaustive: bool

    def __repr__(self) -> str:
        return (
            f"This design has {'at least' if self.exhaustive else 'about'} "
            f"{np.floor(self.efficiency * 1000 + 1e-6) / 10:g} % of the D-efficiency of the "
            f"continuous optimum ({self.ceiling:.4g}), which no design of any size can beat."
        )

    def _repr_html_(self) -> str:
        return html_card("Quality", str(self))


class Searched(Immutable):
    """A result that remembers how it was found."""

    _settings: str

    def _remember(self, settings: Mapping[str, Any] | None) -> None:
        try:
            self._set(_settings=json.dumps(dict(settings or {}), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise ValueError(f"settings must hold only text, numbers and lists: {error}.") from None

    @property
    def settings(self) -> Mapping[str, Any]:
        """The method, seed and options of the search."""
        return FrozenMapping(json.loads(self._settings))


class Design(Runs, Searched):
    """The runs of an experiment. The searches return these; wrap your own runs to check them.

    Parameters
    ----------
    f : Formulation
        What the design is for.
    points : array_like of shape (n, q), DataFrame or Design
        The runs, in the region's unit. They must be able to estimate the model. New runs must be
        feasible, although rounding in the last digit is forgiven and mended. Process settings are
        further columns, in their own units.
    roles : list of str, optional
        Why each run is there: "model" (the default), "lack of fit", "replicate", "centre" or
        "existing". An existing run was already made. It keeps its blend, even outside the region,
        and gets no dosing error. Its amounts may be in any one unit.
    settings : dict, optional
        How the design was found.
    quality : Quality, optional
        How close it is to the best possible design. D-optimal designs come with one.
    hard_to_change, variance_ratio
        As in `optimal_design`. Given either, the runs' column `block` counts.

    Attributes
    ----------
    points : ndarray of shape (n, q)
        The blends.
    replicate_of : tuple
        For each run, the number (from 1) of the earlier run that it repeats, or None.
    formulation, roles, settings, quality, hard_to_change, variance_ratio
        As above.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> ml.Design(f, [[1, 0], [0, 1], [1, 0]]).replicate_of
    (None, None, 1)
    """

    quality: Quality | None

    def __init__(
        self,
        f: Formulation,
        points: Blends,
        *,
        roles: Iterable[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        quality: Quality | None = None,
        hard_to_change: Iterable[str] | None = None,
        variance_ratio: float | None = None,
    ) -> None:
        super().__init__(f, points, roles, hard_to_change, variance_ratio)
        reason = self.why_singular()
        if reason:
            raise ValueError(f"This design {reason}.")
        self._set(quality=quality)
        self._remember(settings)

    def run_sheet(
        self,
        batch: float | str | None = None,
        responses: Iterable[str] = (),
        rng: Seed = None,
        *,
        unit: str | None = None,
        resolution: Resolution = None,
    ) -> pd.DataFrame:
        """The runs in the random order in which to make them, with room for the results.

        Parameters
        ----------
        batch : float or str, optional
            How much to make of each blend, or the process variable that says so, such as "dose".
            The default is the region's total.
        responses : list of str
            What will be measured. Each gets an empty column.
        rng : int or numpy.random.Generator, optional
            Fixes the order.
        unit : str, optional
            The unit of the batch, for the headings: "g" gives "resin (g)".
        resolution : float, list or dict, optional
            The last digit of the balance, in the unit of the batch: one number, or one for each
            component. New runs are rounded to it, as in `write_run_sheet`.

        Returns
        -------
        pandas.DataFrame
            The columns `order` and `role`, the amounts and the responses, indexed by each run's
            number in the design. Existing runs come first and have no place in the order. Process
            settings follow the amounts. With blocks there is a column `block`, and the order is
            random within each. Whole plots come in random order too, and the column `set anew`
            names what to set at the start of each. A region's properties stand before the
            responses, under headings such as "SiO2 (calculated)".

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
        >>> sheet = ml.Design(f, [[1, 0], [0.2, 0.8]]).run_sheet(500, ["gloss"], rng=0)
        >>> list(sheet), sheet.loc[2, "b"].item()
        (['order', 'role', 'a', 'b', 'gloss'], 400.0)
        """
        return build_run_sheet(self, batch, responses, rng, unit=unit, resolution=resolution)

    def _title(self) -> str:
        d_eff = efficiency(*self.as_problem(), "d_eff")
        model = self.formulation.model.summary()
        return f"Design: {len(self)} runs for a {model}, D-efficiency {d_eff:.5g}"

    def _table(self) -> pd.DataFrame:
        table = self.to_frame()
        notes = ["" if role == "model" else role for role in self.roles]
        for row, first in enumerate(self.replicate_of):
            if first:
                notes[row] = f"repeats run {first}"
        if any(notes):
            table.insert(table.shape[1], "", notes)
        return table

    def _notes(self) -> list[str]:
        blocks = self.blocking.summary() if self.blocking else ""
        return [blocks, str(self.quality or ""), self._lost_run_note()]

    def _lost_run_note(self) -> str:
        needed = np.flatnonzero(efficiencies_without_each(self) == 0) + 1
        if not len(needed):
            return ""
        if len(needed) == len(self):
            which = "any one run"
        else:
            which = f"any one of runs {listing(needed)}" if needed[1:].size else f"run {needed[0]}"
        problem = self.as_problem()[0]
        cure = "More runs and the" if len(self) < runs_needed(problem) else "The"
        return Message(
            f"If {which} is lost, the model cannot be fitted.",
            f"{cure} objective lost_d of robust_designs can guard against that.",
            argument="objectives",
        )

    def __repr__(self) -> str:
        lines = [self._title(), self._table().to_string(max_rows=60), *self._notes()]
        return "\n".join(filter(None, lines))

    def _repr_html_(self) -> str:
        return html_card(self._title(), self._table(), *self._notes())


def efficiencies_without_each(runs: Runs) -> Array:
    """For runs that can estimate their model, the D-efficiency without each, in their own order."""
    left = np.empty(len(runs))
    left[np.argsort(~runs.made, kind="stable")] = lost_efficiencies(*runs.as_problem())
    return left
