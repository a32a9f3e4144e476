"""Split the variation about the mean: blending, process, blocks, lack of fit and pure error.

statsmodels' own table needs a formula with an intercept, which a Scheffé model does not have.
"""

import numpy as np
import pandas as pd

from mixlab.common.typing import Array
from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.blocks import BlockedLeastSquares
from mixlab.fitting.linear.least_squares import LeastSquares, Test, ratio
from mixlab.fitting.replicates import within_groups, within_groups_and_blocks
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model

Part = tuple[int, float]  # degrees of freedom and sum of squares


def linear_terms(model: Model) -> Array:
    """Which of the model's terms are linear blending terms, or the intercept that replaces one."""
    return model.linear | [not term.factors for term in model.columns]


def difference(whole: Part, part: Part) -> Part:
    """What is left of a sum of squares without a part of it."""
    rest = whole[1] - part[1]
    return whole[0] - part[0], rest if rest > 1e-12 * whole[1] else 0.0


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
    if isinstance(fit, BlockedLeastSquares):
        df, scatter = within_groups_and_blocks(fit.within, groups, fit.blocks)
    else:
        df, scatter = len(groups) - int(groups.max()) - 1, within_groups(fit.residuals, groups)
    residual = residual_part(fit)
    if not 0 < df <= residual[0]:
        return (0, 0.0), (0, 0.0)
    pure = df, float(np.sum(fit.tidy(scatter) ** 2)) if df < residual[0] else residual[1]
    return difference(residual, pure), pure


def _nested_terms(f: Formulation) -> dict[str, Array]:
    """Ever larger sets of the model's terms, each named for what it adds."""
    q = len(f.region.names)
    last = np.array([max((x.variable for x in t.factors), default=0) for t in f.model.columns])
    sets = {"linear blending": linear_terms(f.model), "higher terms": last < q}
    return sets | {f"terms with {name}": last <= j for j, name in enumerate(f.process, q)}


def anova_table(f: Formulation, fit: LeastSquares, groups: Array) -> pd.DataFrame:
    """Sequential sums of squares. A source with no degrees of freedom has no row."""
    plain = fit.ordinary if isinstance(fit, BlockedLeastSquares) else fit
    total, residual = (len(groups) - 1, plain.sst), residual_part(fit)
    rows: dict[str, tuple[Part, Test]] = {}

    def add_in_turn(sets: dict[str, Array]) -> None:
        smaller, before = np.ones((len(groups), 1)), total
        for source, terms in sets.items():
            larger = plain.matrix[:, terms]
            left = plain if terms.all() else LeastSquares(larger, plain.values)
            part = difference(before, (left.df, left.sse))
            by_squares = fit is plain or not part[0]
            test = f_test(part, residual) if by_squares else fit.test(fit.added(smaller, larger))
            rows[source], smaller, before = (part, test), larger, (left.df, left.sse)

    if spans(f, f.model):
        add_in_turn({"model": np.ones(len(f.model.terms), bool)})
        if spans(f, f.model, terms=linear_terms(f.model)):
            add_in_turn(_nested_terms(f))
    blocks, (lack, pure) = difference((plain.df, plain.sse), residual), split_residual(fit, groups)
    rows |= {"blocks": (blocks, f_test(blocks, residual)), "residual": (residual, Test())}
    rows |= {"lack of fit": (lack, f_test(lack, pure)), "pure error": (pure, Test())}
    rows |= {"total": (total, Test())}
    table = pd.DataFrame(
        [(*part, ratio(part[1], part[0]), *test) for part, test in rows.values()],
        pd.Index(rows, name="source"),
        ["df", "sum_sq", "mean_sq", *Test._fields],
    )
    return table[table["df"] > 0].drop(columns=["error_df"] * (fit is plain))
