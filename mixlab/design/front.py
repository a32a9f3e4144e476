"""A Pareto front: designs of which none beats another on every objective."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.columns import HoldsRuns
from mixlab.common.display import html_card
from mixlab.common.errors import counted
from mixlab.design.design import Design, Searched
from mixlab.problem.formulation import Formulation


class Front(Searched, HoldsRuns, Sequence[Design]):
    """A sequence of designs of which none beats another on every objective.

    `robust_designs` returns one, ordered by falling first objective.

    Parameters
    ----------
    designs : list of Design
        They share one formulation.
    scores : DataFrame
        A row for each design and a column for each objective.
    history : DataFrame, optional
        Every generation's scores.
    settings : dict, optional
        How the front was found.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> designs = [ml.Design(f, [[1, 0], [x, 1 - x]]) for x in (0, 0.1)]
    >>> front = ml.Front(designs, {"d_eff": [50, 45], "r_d10": [30, 40]})
    >>> len(front), front.best is front[1]
    (2, True)
    """

    formulation: Formulation
    _designs: tuple[Design, ...]
    _scores: pd.DataFrame
    _history: pd.DataFrame

    def __init__(
        self,
        designs: Iterable[Design],
        scores: pd.DataFrame,
        *,
        history: pd.DataFrame | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        designs = tuple(designs)
        scores = pd.DataFrame(scores, dtype=float, copy=True)
        if not designs or len(designs) != len(scores):
            raise ValueError("A Front needs at least one design, and a row of scores for each.")
        if any(design.formulation != designs[0].formulation for design in designs):
            raise ValueError("The designs of a Front must share one formulation.")
        scores.index = pd.RangeIndex(len(designs), name="design")
        if history is None:
            history = pd.DataFrame(columns=["generation", *scores.columns, "rank"])
        self._set(formulation=designs[0].formulation, _designs=designs, _scores=scores)
        self._set(_history=history.copy())
        self._remember(settings)

    @property
    def best_position(self) -> int:
        return int(np.argmax(self._scores.to_numpy().prod(axis=1)))

    @property
    def best(self) -> Design:
        """The design with the largest product of objectives: d_eff × r_d10 by default."""
        return self._designs[self.best_position]

    @property
    def history(self) -> pd.DataFrame:
        """Every generation's population: its objectives and its rank (0 is non-dominated).

        Of more than 400 generations, at most 400 evenly spaced ones follow the first.
        These are the search's own noisy estimates, for plots; quote `to_frame` instead.
        """
        return self._history.copy()

    def to_frame(self) -> pd.DataFrame:
        """The scores, on draws that the search never saw.

        Returns
        -------
        pandas.DataFrame
            A row for each design and a column for each objective.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
        >>> designs = [ml.Design(f, [[1, 0], [x, 1 - x]]) for x in (0, 0.1)]
        >>> front = ml.Front(designs, {"d_eff": [50, 45], "r_d10": [30, 40]})
        >>> front.to_frame()["r_d10"].tolist()
        [30.0, 40.0]
        """
        return self._scores.copy()

    def as_columns(self, total: float) -> None:
        raise ValueError("A Front holds several designs; pick one, such as front.best.")

    def __getitem__(self, index: Any) -> Any:
        return self._designs[index]

    def __len__(self) -> int:
        return len(self._designs)

    def _key(self) -> tuple[Any, ...]:
        return self._designs, tuple(self._scores.columns), self._scores.to_numpy().tobytes()

    def _title(self) -> str:
        count = f"{counted(len(self), 'design')} of {len(self[0])} runs"
        cut_short = " (the search was interrupted)" if self.settings.get("interrupted") else ""
        return f"Front: {count}; the best is number {self.best_position}{cut_short}"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._scores.to_string(float_format='{:.5g}'.format)}"

    def _repr_html_(self) -> str:
        return html_card(self._title(), self._scores)
