"""`runs_needed`: how many runs make the predictions as precise as the user asks."""

from functools import cache

import numpy as np
from scipy.special import stdtrit

from mixlab.common.checks import finite_number, seed_of
from mixlab.common.errors import LimitError
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Array, Seed
from mixlab.design.evaluate import fds
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.search.optimal import optimal_design

# One more run can widen the interval over a given fraction a little, since the design minimises
# the mean variance. So a smaller size is still tried below one that fails by less than this factor.
_NEAR_MISS = 1.03
_MOST_NEAR_MISSES = 2
# A first estimate this many times past the limit of runs is trusted without a search at the limit.
_FAR_PAST = 1.5


def runs_needed(
    f: Formulation,
    noise: float,
    margin: float,
    fraction: float = 0.8,
    level: float = 0.95,
    rng: Seed = 0,
) -> int:
    """Find the fewest runs whose predictions are within a margin over most of the region.

    With n runs and p terms, the confidence interval of a prediction is ± t · noise · √(SPV / n),
    where t has n - p degrees of freedom. The answer is the least n at which the I-optimal design
    keeps that within the margin. It assumes that the model is right and that there are no blocks.

    Parameters
    ----------
    f : Formulation
        The region, the model and the weighing step.
    noise : float
        The standard deviation that you expect between repeats of one run.
    margin : float
        The half-width of the confidence interval that you can accept, in the response's unit.
    fraction : float, default 0.8
        The share of the region over which the margin must hold.
    level : float, default 0.95
        The confidence level.
    rng : int or numpy.random.Generator, default 0
        The seed. With a whole number, `optimal_design(f, n, "I", rng)` is the design that was
        checked.

    Returns
    -------
    int
        The number of runs: at least one more than the model has terms, and at most 2,000.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    >>> ml.runs_needed(f, noise=2, margin=3)
    6
    """
    require_formulation(f)
    noise = _positive(noise, "The noise")
    margin = _positive(margin, "The margin")
    if not 0 < finite_number(fraction, "The fraction") <= 1:
        raise ValueError(
            f"The fraction must be above 0 and at most 1, such as 0.8, not {fraction!r}."
        )
    if not 0 < finite_number(level, "The level") < 1:
        raise ValueError(f"The level must lie between 0 and 1, such as 0.95, not {level!r}.")
    seed = seed_of(rng)
    p = len(f.model.terms)

    @cache
    def spv_of(n: int, effort: str = "default") -> float:
        """The SPV that the I-optimal design keeps to over that fraction of the region."""
        design = optimal_design(f, n, "I", seed, effort=effort)
        return float(fds(f, design, rng=seed).quantile(fraction))

    def width(n: int | Array, spv: float) -> Array:
        # t · σ · √(SPV / n)
        return stdtrit(n - p, (1 + level) / 2) * noise * np.sqrt(spv / n)

    # SPV changes little with n, so each design's SPV predicts the next size to try.
    too_few = p
    enough = MAX_RUNS + 1
    spv = spv_of(2 * p, "quick")
    while enough - too_few > 1 and width(MAX_RUNS, spv) < margin * np.sqrt(_FAR_PAST):
        sizes = np.arange(too_few + 1, enough)
        promising = sizes[width(sizes, spv) <= margin]
        n = int(promising[0] if len(promising) else sizes[-1])
        spv = spv_of(n)
        if width(n, spv) <= margin:
            enough = n
        else:
            too_few = n
    if enough > MAX_RUNS:
        least = float(width(MAX_RUNS, spv))
        raise LimitError(
            f"With a noise of {noise:g}, even {MAX_RUNS:,} runs leave a margin of about "
            f"{least:.2g}, not {margin:g}. Accept a wider margin or a smaller fraction, measure "
            "with less noise, or use a model with fewer terms.",
            argument="margin",
            least=least,
        )
    n = enough - 1
    while n > p and enough - n <= _MOST_NEAR_MISSES + 1:
        reached = width(n, spv_of(n))
        if reached <= margin:
            enough = n
        elif reached > _NEAR_MISS * margin:
            break
        n -= 1
    return enough


def _positive(value: float, what: str) -> float:
    number = finite_number(value, what)
    if number <= 0:
        raise ValueError(f"{what} must be above 0, in the unit of the response, not {number:g}.")
    return number
