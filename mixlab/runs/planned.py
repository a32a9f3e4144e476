"""Runs that are yet to be made. They must be feasible, although rounding is forgiven."""

import numpy as np

from mixlab.common.errors import InputError, LimitError, listing
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Array, Blends
from mixlab.geometry.polytope import SLACK
from mixlab.geometry.region import Region
from mixlab.geometry.units import round_off
from mixlab.problem.formulation import Formulation

# What single precision or another program's optimiser leaves, as a share of the total.
_NOISE = 1e-6
_EXACT = 1e-11  # a row this close to feasible is kept bit for bit
# However few decimals a row has, rounding excuses no more than this share of the total.
_MOST_OFF_TOTAL = 0.015
_MOST_OFF_AMOUNT = 5e-4


def runs_table(
    f: Formulation, runs: Blends, most: int = MAX_RUNS, *, settings: bool = True
) -> tuple[Array, Array]:
    """The amounts, (n, q), and the coded settings, (n, m)."""
    amounts, z = f.read(runs, settings=settings)
    if amounts.ndim != 2 or not len(amounts):
        raise ValueError(f"A design is a table with a row for each run, not shape {amounts.shape}.")
    if len(amounts) > most:
        raise LimitError(f"{len(amounts):,} runs are past the limit of {most:,}.")
    return amounts + 0.0, z


def allowed_settings(f: Formulation, z: Array, planned: Array) -> Array:
    """The coded settings, with those of the `planned` rows checked and freed of noise."""
    allowed = f.domain.process.project(z)
    for row, j in np.argwhere(planned[:, None] & (np.abs(allowed - z) > _NOISE)):
        variable = f.domain.process.variables[j]
        raise ValueError(
            f"Row {row + 1} (counting from 1) has {variable.name!r} at "
            f"{variable.decode(z[row, j]):g}, but its settings are {variable.describe()}."
        )
    return np.where(planned[:, None], allowed, z)


def feasible_amounts(f: Formulation, amounts: Array, planned: Array, off_total: float = 0) -> Array:
    """The amounts, with the `planned` rows checked, and mended where rounding took them outside.

    A sum may miss the total by the share `off_total`, however many decimals its row has.
    """
    region = f.region
    polytope = region.polytope
    x = amounts / region.total
    sums = x.sum(axis=1)
    is_trace = polytope.ruled & (x > _EXACT) & (x < _NOISE)
    rough = (np.abs(sums - 1) > _EXACT) | (polytope.excess(x) > _EXACT).any(axis=1)
    rough |= ~polytope.contains(x) | is_trace.any(axis=1)
    rough &= planned
    amounts = np.maximum(region.units.on_bounds(amounts), 0)
    if not rough.any():
        return amounts
    _refuse_more_than_rounding(region, x, rough, off_total)
    mended = polytope.project(x[rough] / sums[rough, None])
    amounts[rough] = region.units.amounts(round_off(polytope, region.total, mended, 3 * _NOISE))
    return amounts


def _refuse_more_than_rounding(region: Region, x: Array, rough: Array, allowed: float) -> None:
    polytope = region.polytope
    sums = x.sum(axis=1)
    excess = polytope.excess(x)
    rounding = np.maximum(_half_last_digit(x * region.total) / region.total + SLACK, _NOISE)
    off_total = np.abs(sums - 1) > np.clip(rounding * x.shape[1], allowed, _MOST_OFF_TOTAL)
    leverage = np.abs(polytope.program.rows).sum(axis=1)
    broken = excess > 2 * SLACK + np.outer(np.minimum(rounding, _MOST_OFF_AMOUNT), leverage)
    rules = polytope.broken_rules(x, np.minimum(_NOISE, 1e-3 * polytope.spans) + SLACK)
    faults = []
    for i in np.flatnonzero(rough & (off_total | broken.any(axis=1) | (rules != ""))):
        if off_total[i]:
            faults.append(
                f"row {i + 1} sums to {sums[i] * region.total:.10g}, not {region.total:g}"
            )
        else:
            worst = polytope.program.limits[np.argmax(excess[i] * broken[i])]
            faults.append(f'row {i + 1} breaks "{rules[i] or worst.text}"')
    if faults:
        raise InputError(
            f"Some runs are outside the region (counting from 1): {listing(faults)}. Correct them, "
            "or widen the region.",
            "Or take the nearest feasible blends with region.project. Runs that were already made "
            'may lie outside: give them as existing=, or the role "existing".',
            argument="existing",
        )


def _half_last_digit(amounts: Array) -> Array:
    """For each row, half a unit of the last decimal that it uses."""
    half = np.zeros(len(amounts))
    for decimals in range(9, -1, -1):
        short = np.isclose(amounts, amounts.round(decimals), rtol=1e-13, atol=1e-13).all(axis=1)
        half[short] = 0.5 * 10.0**-decimals
    return half


def check_totals(region: Region, x: Array) -> None:
    """Refuse (..., q) proportions that miss the total by more than rounding: a wrong unit."""
    sums = x.sum(axis=-1).ravel()
    for row in np.flatnonzero(np.abs(sums - 1) > _MOST_OFF_TOTAL):
        raise ValueError(
            f"Blend {row + 1} sums to {sums[row] * region.total:.6g}, not {region.total:g}."
        )
