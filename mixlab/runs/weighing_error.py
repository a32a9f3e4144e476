"""How far the recorded amounts may lie from the planned ones, through weighing and rounding."""

import numpy as np

from mixlab.common.typing import Array
from mixlab.problem.formulation import Formulation

_NEAR = 0.01  # of a range; two weighings may differ this much even where no tolerance is given
_NEVER_NEAR = 1 / 3  # of a range; blends farther apart are different, whatever the tolerances
_ROUNDING = 1e-9  # gives a pinned component an allowance above 0
_JUST_OUTSIDE = 0.04  # of a range; a model still holds this far past a limit
_FAR_SETTING = 1.1  # coded; the same for a setting
_LAST_DIGITS = 10.0 ** np.arange(-6, 1)  # the places to which amounts may have been rounded
_WHOLE = 1e-6  # a number this near a whole one is whole
_MOST_SEEN = 0.01  # of a range or an amount; a larger sign of error is more likely intent
_ASSUMED_OF_RANGE = 0.003  # the error of careful weighing, where the table shows none
_ASSUMED_OF_AMOUNT = 0.001  # the same, for a component that hardly varies
_ORDINARY_BATCH = 0.02  # beyond the tolerances: room for rounded figures and an ordinary balance
_OTHER_BATCH = 0.05  # a batch this far from the usual size was not meant to match it


def weighing_allowance(f: Formulation) -> Array:
    """By how much each proportion may differ between two weighings of one blend."""
    upper = f.region.polytope.implied[:, 1]
    spans = f.region.polytope.spans
    error = dosing_limits(f, upper)
    error += upper * error.sum()  # an error in any amount changes the batch, and so every share
    return np.clip(2 * error, _NEAR * spans, _NEVER_NEAR * spans) + _ROUNDING


def batch_allowance(f: Formulation) -> float:
    """The most that a batch's sum can be off without a typing error, as a share of it."""
    if f.tolerance is None:
        return _ORDINARY_BATCH
    accuracies = [f.tolerance.accuracy_of(name) for name in f.region.names]
    relative = max(accuracy.reach * accuracy.relative for accuracy in accuracies)
    absolute = dosing_limits(f, np.zeros(len(accuracies))).sum()
    return _ORDINARY_BATCH + relative + float(absolute)


def well_outside(f: Formulation, x: Array) -> Array:
    """Which of the blends, or coded runs, are farther outside than dosing error can explain."""
    polytope = f.region.polytope
    x, settings = np.split(x, [len(f.region.names)], axis=-1)
    allowed = weighing_allowance(f) + _JUST_OUTSIDE * polytope.spans
    blend = (polytope.excess(x) > np.abs(polytope.program.rows) @ allowed).any(axis=-1)
    if f.region.rules:
        blend = blend | (np.abs(polytope.project(x) - x) > allowed).any(axis=-1)
    return blend | (np.abs(settings) > _FAR_SETTING).any(axis=-1)


def dosing_limits(f: Formulation, x: Array) -> Array:
    """The largest dosing error of each of the (..., q) proportions, as a proportion."""
    limits = np.zeros(x.shape)
    total = f.region.total
    if f.tolerance:
        for j, name in enumerate(f.region.names):
            limits[..., j] = f.tolerance.largest_error(name, total * x[..., j]) / total
    return limits


def amount_error(f: Formulation, amounts: Array) -> Array:
    """A standard deviation for each proportion: the largest that the table gives reason for.

    The evidence is the tolerances, the last printed digit and the scatter of the batch sizes. The
    last two are capped, since 0.5 may be exact and batches may differ by intent. With no evidence
    a small error is still assumed. An absent component has none.
    """
    sums = amounts.sum(axis=1, keepdims=True)
    x = amounts / sums
    ranges = np.ptp(x, axis=0)
    digit = np.zeros(x.shape[1])
    for size in _LAST_DIGITS:
        is_multiple = np.abs(amounts / size - np.rint(amounts / size)) < _WHOLE
        digit[is_multiple.all(axis=0)] = size
    rounding = digit / sums / 12**0.5  # uniform over one digit
    miss = sums / np.median(sums) - 1
    scatter = np.sqrt(np.mean(miss**2 * (np.abs(miss) < _OTHER_BATCH)))
    seen = np.maximum(rounding, scatter * x / np.linalg.norm(x, axis=1)[:, None])
    seen = np.minimum(seen, _MOST_SEEN * np.maximum(ranges, x))
    assumed = np.maximum(_ASSUMED_OF_RANGE * ranges, _ASSUMED_OF_AMOUNT * x)
    stated = dosing_limits(f, x) / 3**0.5  # as if uniform within those limits
    return np.max([stated, seen, assumed], axis=0) * (x > 0)
