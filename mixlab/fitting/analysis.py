"""What a kind of fit can say beyond its predictions: the tables and sentences behind a `Fit`."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mixlab.common.typing import Array
from mixlab.fitting.measurements import Measurements
from mixlab.fitting.predictor import Predictor

_LEAST_SHOWN = 1e-4  # a smaller p-value rests on the far tail of an assumed distribution


class Analysis:
    """One model fitted to some runs. `Fit` documents each method, and checks its arguments.

    A kind of fit overrides what has a meaning for it. The rest refuses, and says so.
    """

    kind: str  # such as "a least-squares fit"
    predictor: Predictor
    runs: Measurements
    warnings: tuple[str, ...] = ()
    r2 = np.nan
    r2_adj = np.nan
    r2_pred = np.nan
    rmse = np.nan
    steps: pd.DataFrame | None = None
    reduced_by = ""

    def _has_no(self, what: str) -> NoReturn:
        raise ValueError(f"This is {self.kind}, which has no {what}.")

    def coefficients(self, scale: str) -> pd.DataFrame:
        self._has_no("coefficients")

    def effects(self, run: Array, direction: str) -> pd.DataFrame:
        self._has_no("table of effects")

    def equation(self, cells: Any) -> str:
        self._has_no("equation")

    def variance_components(self) -> pd.Series:
        self._has_no("variance components")

    def box_cox(self) -> pd.Series:
        self._has_no("Box-Cox power")

    def box_cox_profile(self) -> Callable[[float], float]:
        """The deviance of each power of the response."""
        self._has_no("Box-Cox power")

    def reduced(self, by: str, level: float) -> "Analysis":
        self._has_no("terms to drop")

    def anova(self) -> pd.DataFrame:
        self._has_no("analysis of variance")

    def diagnostics(self) -> pd.DataFrame:
        self._has_no("diagnostics")

    def notes(self) -> Iterator[str]:
        """Its own sentences for `explain`, besides the warnings."""
        yield from ()

    def summary_parts(self) -> list[Any]:
        """A title, and then the lines and tables that show the fit."""
        raise NotImplementedError


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """A table with p-values as it is shown, with blanks where a figure does not apply."""
    shown = table.map(lambda value: "" if np.isnan(value) else f"{value:.5g}")
    shown["p_value"] = [_p_value_as_text(p) for p in table["p_value"]]
    return shown.rename_axis(index=None)


def _p_value_as_text(p: float) -> str:
    if np.isnan(p):
        return ""
    return f"<{_LEAST_SHOWN:.4f}" if p < _LEAST_SHOWN else f"{p:.4f}"
