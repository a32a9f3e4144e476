"""What a reader should know about a fit before trusting it, in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mixlab.fitting.linear.least_squares import LeastSquares
from mixlab.fitting.measurements import run_names

SATURATED = (
    "There are as many terms as runs, so the surface passes through every run and R² is 1 whatever "
    "was measured. Nothing is left to estimate errors, tests or intervals: add runs, or fit fewer "
    "terms."
)
NO_CONSTANT = (
    "This model cannot describe a constant response, since it lacks a linear term. It may do worse "
    "than the mean (a negative R²), and has no F test."
)
NO_BLOCK_VARIANCE = (
    "The blocks differ no more than single runs do, so their variance is estimated as 0. The tests "
    "still allow for it being larger."
)
SELECTED = (
    "The terms were chosen on these same runs, so the p-values are optimistic and the intervals "
    "too narrow. Confirm the model with new runs."
)
_LEVEL = 0.05


def error_notes(
    fit: LeastSquares, anova: pd.DataFrame, labels: pd.Index, near: bool, has_settings: bool
) -> Iterator[str]:
    """What the residuals show, and what they cannot show."""
    if not fit.df:
        yield SATURATED
    elif not fit.sst:
        yield "Every run has the same response, so there is nothing to explain and no R²."
    elif not fit.sse:
        yield "The model matches every run exactly, so there is no error to test against."
    else:
        # Bonferroni: among n honest residuals, the largest is expected to be large.
        odd = 2 * stdtr(fit.df - 1, -np.abs(fit.studentized)) < _LEVEL / len(labels)
        if odd.any():
            yield f"Far from what the others predict: {run_names(labels[odd])}. Check for a slip."
        yield from _lack_of_fit_notes(anova, near, has_settings)
        if (unchecked := fit.leverage == 1).any():
            yield (
                f"No other run checks {run_names(labels[unchecked])} (leverage 1), so a "
                "mistake there would not show, and there is no predicted R²."
            )
        elif fit.r2_adj - fit.r2_pred > 0.2:
            yield (
                "Predicted R² is well below adjusted R²: the model follows these runs better than "
                "it predicts new ones. Fewer terms or more runs may help."
            )
    if anova["p_value"].get("model", 0) > _LEVEL:
        yield "The model explains no more than chance could, so its best blend means little."


def _lack_of_fit_notes(anova: pd.DataFrame, near: bool, has_settings: bool) -> Iterator[str]:
    same, runs = (" at the same settings", "runs") if has_settings else ("", "blends")
    if "pure error" not in anova.index:
        apart = " in a way that the blocks cannot explain" * ("blocks" in anova.index)
        yield f"No blend is replicated{same}{apart}, so lack of fit cannot be tested."
        return
    if near:
        yield "Runs that differ by no more than weighing error count as replicates."
    if "lack of fit" not in anova.index:
        yield f"There are only as many different {runs} as terms, so lack of fit cannot be tested."
    elif not anova.loc["pure error", "sum_sq"]:
        yield "The replicates agree exactly, so lack of fit cannot be tested. Were they made apart?"
    elif (p := anova.loc["lack of fit", "p_value"]) < _LEVEL:
        yield (
            f"The model misses the runs by more than replicates differ (lack of fit, "
            f"p = {p:.2g}). Try more terms, or another scale for the response."
        )
