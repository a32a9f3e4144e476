"""R-D10, the D-efficiency that nine in ten dosings of a design exceed (Section 3).

The same steps give any other percentile of any other efficiency.
"""

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.criteria.efficiency import efficiencies, efficiency
from mixlab.problem.dosing import Draws
from mixlab.problem.problem import Problem

# Reported percentiles rest on this many draws unless the caller says otherwise.
REPORT_DRAWS = 10_000
_BLOCKS_AT_ONCE = 200  # of draws; handing the threads all at once would take much memory


def r_d10(problem: Problem, x: Array, k: int, draws: Draws) -> float:
    """The 10th percentile of D-efficiency over k simulated dosings of the design x."""
    return percentile_of(dosed_scores(problem, x, "d_eff", k, draws), 10)


def dosed_scores(problem: Problem, x: Array, criterion: str, k: int, draws: Draws) -> Array:
    """The efficiency of each of k dosed and repaired copies. Only the k scores are kept."""
    dosing = problem.dosing
    if dosing is None or not problem.free:
        return np.full(k, efficiency(problem, x, criterion))
    scores = np.empty(k)

    def score_block(first: int) -> None:
        errors = dosing.draw_common(draws, first, k, len(x))
        copies = dosing.apply(x, problem.tied_errors(errors))
        scores[first : first + len(copies)] = efficiencies(problem, copies, criterion)

    blocks = range(0, k, Draws.BLOCK)
    score_block(0)  # fills the basis's caches before the threads start
    for start in range(1, len(blocks), _BLOCKS_AT_ONCE):
        in_threads(score_block, blocks[start : start + _BLOCKS_AT_ONCE])
    return scores


def percentile_of(scores: Array, percentile: float) -> float:
    """As `np.percentile`, whose overhead would be a tenth of an R-D10 on 100 draws."""
    return float(percentiles_of(scores, percentile))


def percentiles_of(scores: Array, percentile: float) -> Array:
    """The same for each row of (..., k) scores."""
    below, share = divmod(percentile / 100 * (scores.shape[-1] - 1), 1)
    pair = np.sort(scores)[..., int(below) : int(below) + 2]
    return pair[..., 0] + share * (pair[..., -1] - pair[..., 0])


def bootstrap_interval(scores: Array, percentile: float) -> tuple[float, float]:
    """The 95 % bootstrap interval of a percentile, in the limit of endless resampling.

    The j-th smallest of a resample falls at a Beta(j, k - j + 1) quantile of the scores, so no
    resample needs to be drawn.
    """
    from scipy.special import betaincinv

    j = percentile / 100 * (len(scores) - 1) + 1
    low, high = np.quantile(scores, betaincinv(j, len(scores) - j + 1, [0.025, 0.975]))
    return float(low), float(high)
