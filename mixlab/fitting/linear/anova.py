"""Split the variation about the mean: blending, process, blocks, lack of fit and pure error.

statsmodels' own table needs a formula with an intercept, which a Scheffé model does not have.
"""

import numpy as np
import pandas as pd

from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.blocks import BlockedLeastSquares
from mixlab.fitting.linear.least_squares import LeastSquares, Test, ratio
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.problem.replicates import pure_error_df
from mixlab.runs.replicates import within_groups, within_groups_and_blocks

Part = tuple[float, float]  # degrees of freedom and sum of squares
_ROUNDING = 1e-12  # the share of a sum of squares that subtracting it from itself can leave


def linear_terms(model: Model) -> Array:
    """Which of the model's terms are linear blending terms, or the intercept that replaces one."""
    return model.linear | [not term.factors for term in model.columns]


def difference(whole: Part, part: Part) -> Part:
    """What is left of a sum of squares without a part of it."""
    rest = whole[1] - part[1]
    return whole[0] - part[0], rest if rest > _ROUNDING * whole[1] else 0.0


def f_test(part: Part, error: Part) -> Test:
    """Compare two mean squares."""
    return Test.of(ratio(ratio(part[1], part[0]), ratio(error[1], error[0])), part[0], error[0])


def residual_part(fit: LeastSquares) -> Part:
    """What neither the model nor any blocks explain."""
    if isinstance(fit, BlockedLeastSquares):
        return fit.within_df, float(fit.within @ fit.within)
    return fit.df, fit.sse


def split_residual(fit: LeastSquares, groups: Array) -> tuple[Part, Part]:
    """Lack of fit and pure error. Without replicates, neither has any degree of freedom.

    Residuals are compared within a group, not responses. For exact replicates that is the same
    thing; for near ones it allows for the slope of the surface between them.
    """
    residual = residual_part(fit)
    df = pure_error_df(groups, fit.blocks if isinstance(fit, BlockedLeastSquares) else None)
    if not 0 < df <= residual[0]:
        return (0, 0.0), (0, 0.0)
    if df == residual[0]:
        return (0, 0.0), residual
    if isinstance(fit, BlockedLeastSquares):
        scatter = within_groups_and_blocks(fit.within, groups, fit.blocks, fit.weights)
    else:
        unweighted = fit.residuals / np.sqrt(fit.weights)
        scatter = fit.weigh(within_groups(unweighted, groups, fit.weights))
    pure = df, float(np.sum(fit.tidy(scatter) ** 2))
    return difference(residual, pure), pure


def nested_terms(f: Formulation) -> dict[str, Array]:
    """Ever larger sets of the model's terms, each named for what it adds."""
    q = len(f.model.components)
    last = np.array([max((x.variable for x in t.factors), default=0) for t in f.model.columns])
    sets = {"linear blending": linear_terms(f.model), "higher terms": last < q}
    return sets | {f"terms with {name}": last <= j for j, name in enumerate(f.process, q)}


def _added_in_turn(fit: LeastSquares, sets: dict[str, Array]) -> dict[str, tuple[Part, Test]]:
    """What each set of terms explains beyond the set before it, and its test."""
    plain = fit.ordinary if isinstance(fit, BlockedLeastSquares) else fit
    n = len(plain.values)
    smaller = np.ones((n, 1))
    before: Part = n - 1, plain.sst
    rows = {}
    for source, terms in sets.items():
        larger = plain.model_matrix[:, terms]
        solved = plain if terms.all() else LeastSquares(larger, plain.responses, plain.weights)
        after = solved.df, solved.sse
        part = difference(before, after)
        if fit is plain or not part[0]:
            test = f_test(part, residual_part(fit))
        else:
            test = fit.test(fit.added(smaller, larger))
        rows[source] = part, test
        smaller = larger
        before = after
    return rows


def anova_table(f: Formulation, fit: LeastSquares, groups: Array) -> pd.DataFrame:
    """Sequential sums of squares. A source with no degrees of freedom has no row."""
    plain = fit.ordinary if isinstance(fit, BlockedLeastSquares) else fit
    rows: dict[str, tuple[Part, Test]] = {}
    if spans(f, f.model):
        rows |= _added_in_turn(fit, {"model": np.ones(len(f.model.terms), bool)})
        if spans(f, f.model, terms=linear_terms(f.model)):
            rows |= _added_in_turn(fit, nested_terms(f))
    residual = residual_part(fit)
    blocks = difference((plain.df, plain.sse), residual)
    lack, pure = split_residual(fit, groups)
    rows["blocks"] = blocks, f_test(blocks, residual)
    rows["residual"] = residual, Test()
    rows["lack of fit"] = lack, f_test(lack, pure)
    rows["pure error"] = pure, Test()
    rows["total"] = (len(groups) - 1, plain.sst), Test()
    table = pd.DataFrame(
        [(*part, ratio(part[1], part[0]), *test) for part, test in rows.values()],
        pd.Index(rows, name="source"),
        ["df", "sum_sq", "mean_sq", *Test._fields],
    )
    if fit is plain:
        table = table.drop(columns="error_df")
    return table[table["df"] > 0]
