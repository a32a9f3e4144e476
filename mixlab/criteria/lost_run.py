"""What is left of a design when one of its runs is lost.

Losing a run of leverage h = uᵀM⁻¹u leaves the share 1 - h of det M. Here u holds the run's net
features (see `problem/blocks.py`), which without blocks are just its features.

Runs are in the order of `Problem`: the existing ones, and then the new ones.
"""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import (
    RUINOUS,
    SINGULAR_RATIO,
    Forms,
    information,
    quadratic_form,
    with_ridge,
)
from mixlab.problem.problem import Problem

_ROUNDING = 1e-9  # a share that was computed from M⁻¹ and is below this may well be 0
_FLOOR = 1e-3  # of the mean share; keeps a search's value finite where a share is 0
_LEAST_LOG_WEIGHT = -50  # lighter weights add nothing, and underflow is slow


def shares_left(problem: Problem, x: Array) -> Array:
    """For each run of a regular design, the share of det M left without it; to full accuracy."""
    rows = problem.whitened(problem.with_existing(problem.features(x)))
    u, values, _ = np.linalg.svd(rows)
    if problem.blocks:  # a lost run takes away a direction that involves its whole block
        u = problem.whitened(u) * problem.blocks.inverse_scales[:, None]
    inside, outside = np.split(u, [len(values)], axis=1)
    shares = (outside**2).sum(axis=1)  # 1 - h, without a subtraction that would lose its digits
    # Near 0, this is the least singular value of the other runs, which `Basis.rank` goes by.
    least = np.sqrt(shares / (((inside / values) ** 2).sum(axis=1) + 1e-300))
    shares[least <= max(1e-7, problem.basis.noise) * values[0]] = 0
    if problem.blocks:  # nothing is lost with a run that is alone in a fixed block
        shares[problem.blocks.scales == 0] = 1
    return shares


def least_shares(problem: Problem, g: Array, inverse: Array) -> Array:
    """The least share, quickly, for (k, free, p) features and their M⁻¹."""
    shares = 1 - quadratic_form(problem.net_features(g), inverse)
    return np.where(shares > _ROUNDING, shares, 0).min(axis=-1)


def runs_needed(problem: Problem) -> int:
    """The fewest runs, with the existing ones, of which any one might be spared."""
    return len(problem.existing) + problem.fewest_new_runs + 1


class LostRun:
    """The logarithm of "lost_d" up to a constant, with the least share smoothed by a power.

    Unlike a `Target` it depends on the runs themselves, and not on M alone. The power mean
    (Σ share^-power)^(-1/power) tends to the least share as the power grows.
    """

    def __init__(self, problem: Problem, power: float) -> None:
        self.problem = problem
        self.power = power
        self.floor = _FLOOR * max(problem.n - problem.p, 1) / problem.n

    def _log_least(self, shares: Array) -> tuple[Array, Array]:
        """The logarithm of the power mean, and each share's weight in it."""
        logs = np.log(shares)
        least = logs.min(axis=-1, keepdims=True)
        weights = np.exp(np.maximum(self.power * (least - logs), _LEAST_LOG_WEIGHT))
        total = weights.sum(axis=-1, keepdims=True)
        return (least - np.log(total) / self.power)[..., 0], weights / total

    def value_and_gradient(self, g: Array) -> tuple[Array, Array]:
        """For (s, free, p) features: s values, and their derivatives with respect to those."""
        problem = self.problem
        m = with_ridge(information(problem, g))
        rows = problem.net_features(g)
        solved = rows @ np.linalg.inv(m)
        shares = np.maximum(1 - (solved * rows).sum(axis=-1), 0) + self.floor
        least, weights = self._log_least(shares)
        pulls = (weights / shares)[..., None] * solved
        # A run raises det M and its own leverage, and lowers the leverages of the others.
        on_others = rows @ (solved.mT @ pulls)
        if problem.blocks:  # from net features back to features
            blocks = problem.blocks
            gradient = blocks.scales[:, None] * (solved + on_others)
            gradient -= blocks.weighted(blocks.inverse_scales[:, None] * pulls)
        else:
            gradient = solved - pulls + on_others
        value = np.linalg.slogdet(m)[1] + least
        return value / problem.p, 2 * gradient[:, len(problem.existing) :] / problem.p

    def swap_gains(self, inverse: Array, g: Array, row: int, entering: Array) -> Array:
        """The change in value when a row of the features g gives way to each row of `entering`."""
        problem = self.problem
        own = len(problem.existing) + row
        rows = problem.net_features(g)
        solved = rows @ inverse
        shares = 1 - (solved * rows).sum(axis=1)
        # The options run down the rows, and the first is to change nothing.
        leaving, options = problem.swap_features(g, row, np.r_[g[[row]], entering])
        forms = Forms(*(form.T for form in Forms.of(inverse, leaving[None], options)))
        ratio = forms.ratio()
        old = solved @ leaving
        new = options @ solved.T
        left = shares
        if problem.blocks:
            # The net features of the other runs in the block move against those of this one.
            blocks = problem.blocks
            block = blocks.of_all[own]
            factor = -blocks.shrinkage[block] * blocks.inverse_scales[own] ** 2
            moves = np.where(blocks.of_all == block, factor, 0)
            distance = forms.entering - 2 * forms.both + forms.leaving
            left = shares - 2 * moves * (new - old) - moves**2 * distance
            old = old + moves * (forms.both - forms.leaving)
            new = new + moves * (forms.entering - forms.both)
        # A leverage is the trace with W = u uᵀ.
        after = ratio * (left + forms.fall(Forms(old**2, new**2, old * new)))
        after[:, own] = shares[own]  # once the new run is lost, it is as if the old one had been
        values = self._log_least(np.maximum(after, 0) + self.floor * ratio)[0] / problem.p
        return np.where(ratio[1:, 0] > SINGULAR_RATIO, values[1:] - values[0], RUINOUS)
