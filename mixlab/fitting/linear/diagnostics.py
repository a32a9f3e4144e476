"""What a reader should know about a fit before trusting it, in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mixlab.common.errors import Message
from mixlab.fitting.linear.regression import Regression
from mixlab.problem.replicates import pure_error_df
from mixlab.runs.labels import run_names

SATURATED = (
    "There are as many terms as runs, so the surface passes through every run and R² is 1 whatever "
    "was measured. Nothing is left to estimate errors, tests or intervals: add runs, or fit fewer "
    "terms."
)
NO_CONSTANT = (
    "This model cannot describe a constant response, since it lacks a linear term. It may do worse "
    "than the mean (a negative R²), and has no F test."
)
UNIT_MATTERS = (
    "A change of unit adds a constant to a logarithm or a Box-Cox power, and this model cannot "
    "describe a constant. So this fit depends on the response's unit. Give the model every linear "
    "blending term."
)
NO_BLOCK_VARIANCE = (
    "The blocks differ no more than single runs do, so their variance is estimated as 0. The tests "
    "still allow for it being larger."
)
WEIGHTED = "The RMSE, and the interval for a new run, are those of a run whose weight is 1."
SELECTED = (
    "The terms were chosen on these same runs, so the p-values are optimistic and the intervals "
    "too narrow. Confirm the model with new runs."
)
_LEVEL = 0.05  # the usual significance level
_R2_GAP = 0.2  # the usual rule of thumb for adjusted R² less predicted R²
_VISIBLE = 1e-4  # a smaller share of a coefficient is lost in the five digits that are shown
_LARGEST_LOG = 300  # beyond e to this power, or its inverse, a sum of squares is not a double


def scale_notes(regression: Regression) -> Iterator[str]:
    """Say if the figures on the fitted scale are too extreme to read."""
    runs = regression.runs
    scale = runs.transform
    swamped = 0 < np.ptp(runs.values) < _VISIBLE * abs(scale.working_shift)
    if swamped or abs(scale.log_stretch) > _LARGEST_LOG:
        yield (
            "In this unit, the coefficients on the fitted scale show few digits of the response, "
            "or none. Tests, predictions and the equation are not affected. To read the "
            f"coefficients, divide the response by about {np.median(runs.observed):.2g} first."
        )


def error_notes(regression: Regression, anova: pd.DataFrame) -> Iterator[str]:
    """What the residuals show, and what they cannot show."""
    fit = regression.solution
    labels = regression.runs.labels
    if not fit.df:
        return  # the fit has warned of that
    if not fit.sst:
        yield "Every run has the same response, so there is nothing to explain and no R²."
    elif not fit.sse:
        yield "The model matches every run exactly, so there is no error to test against."
    else:
        yield from outlier_notes(regression)
        yield from _lack_of_fit_notes(regression, anova)
        unchecked = fit.leverage == 1
        if unchecked.any():
            yield (
                f"No other run checks {run_names(labels[unchecked])} (leverage 1), so a "
                "mistake there would not show, and there is no predicted R²."
            )
        elif fit.r2_adj - fit.r2_pred > _R2_GAP:
            yield (
                "Predicted R² is well below adjusted R²: the model follows these runs better than "
                "it predicts new ones. Fewer terms or more runs may help."
            )
    yield from model_notes(anova)


def outlier_notes(regression: Regression) -> Iterator[str]:
    """Name the runs whose residuals are too large to be chance."""
    fit = regression.solution
    labels = regression.runs.labels
    # Bonferroni: among n honest residuals, the largest is expected to be large.
    odd = 2 * stdtr(fit.df - 1, -np.abs(fit.studentized)) < _LEVEL / len(labels)
    if odd.any():
        yield Message(
            f"Far from what the others predict: {run_names(labels[odd])}. Check for a slip.",
            cause="slip",
            runs=tuple(labels[odd]),
        )


def model_notes(anova: pd.DataFrame) -> Iterator[str]:
    """Say if the model as a whole is not significant."""
    if anova["p_value"].get("model", 0) > _LEVEL:
        yield "The model explains no more than chance could, so its best blend means little."


def _lack_of_fit_notes(regression: Regression, anova: pd.DataFrame) -> Iterator[str]:
    runs = regression.runs
    model = regression.model
    kind = "runs" if model.process else "blends"
    different = runs.groups.max() + 1
    if not pure_error_df(runs.groups, runs.blocks):
        how = " at the same settings" if model.process else ""
        if "blocks" in anova.index:
            how += " in a way that the blocks cannot explain"
        yield f"No blend is replicated{how}, so lack of fit cannot be tested."
        return
    if runs.near_replicates:
        yield "Runs that differ by no more than weighing error count as replicates."
    if "pure error" not in anova.index:
        yield (
            f"Apart from weighing error there are only {different} different {kind}, too few for "
            f"the {len(model.terms)} terms. The model follows that error (aliasing), so pure "
            "error is not given and lack of fit cannot be tested."
        )
    elif "lack of fit" not in anova.index and different > len(model.terms):
        yield "Lack of fit cannot be told from differences between blocks, so it cannot be tested."
    elif "lack of fit" not in anova.index:
        yield f"There are only as many different {kind} as terms, so lack of fit cannot be tested."
    elif not anova.loc["pure error", "sum_sq"]:
        yield "The replicates agree exactly, so lack of fit cannot be tested. Were they made apart?"
    elif anova.loc["lack of fit", "p_value"] < _LEVEL:
        yield (
            "The model misses the runs by more than replicates differ (lack of fit, "
            f"p = {anova.loc['lack of fit', 'p_value']:.2g}). Try more terms, or another scale "
            "for the response."
        )
        all_repeated = np.bincount(runs.groups).min() > 1
        in_a_row = np.count_nonzero(np.diff(runs.groups)) == different - 1
        if all_repeated and in_a_row:
            yield (
                "Each blend's rows follow one another. If they are repeated readings of one "
                "batch, that alone can look like lack of fit: average them first."
            )
