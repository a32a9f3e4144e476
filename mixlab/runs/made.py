"""Runs that were made, or that a user asks about: in any unit, and not always feasible."""

import numpy as np
import pandas as pd

from mixlab.common.errors import InputError, Message, listing, warn
from mixlab.common.typing import Array, Blends
from mixlab.geometry.region import Region
from mixlab.problem.formulation import Formulation
from mixlab.problem.model import Model
from mixlab.runs.batches import batch_sizes, mistyped
from mixlab.runs.labels import run_names
from mixlab.runs.weighing_error import batch_allowance, dosing_limits

_ZERO_AMOUNT = 1e-6  # share of the batch below which a negative amount is arithmetic noise
# A table in code has no check=False, so its sums get more room than those of a file.
_SAME_SIZE = 0.05
# An amount that the region fixes was truly changed if it is off by this share of the batch, or by
# this share of itself, beyond its tolerance.
_OFF_BATCH = 0.02
_OFF_ITSELF = 0.1


def as_numbers(table: pd.DataFrame) -> Array:
    """Cells as floats, with NaN for an empty one."""
    if all(dtype.kind in "fiu" for dtype in table.dtypes):
        numbers = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if not np.isinf(numbers).any():
            return numbers
    numbers = np.full(table.shape, np.nan)
    for (row, column), cell in np.ndenumerate(table.to_numpy(dtype=object)):
        if pd.isna(cell) or str(cell).strip() == "":
            continue
        try:
            numbers[row, column] = float(cell)
        except (TypeError, ValueError):
            numbers[row, column] = np.inf
        if np.isinf(numbers[row, column]):
            raise ValueError(
                f"{table.columns[column]!r} in {run_names(table.index[[row]])} is {cell!r}. "
                "Give a finite number, or leave the cell empty if nothing was measured."
            )
    return numbers


def checked_weights(region: Region, amounts: Array, labels: pd.Index) -> Array:
    """The (n, q) amounts, if each row can be a blend."""
    floor = -_ZERO_AMOUNT * np.nansum(np.abs(amounts), axis=1, keepdims=True)
    for wrong, fault in ((np.isnan(amounts), "empty"), (amounts < floor, "negative")):
        for row, column in np.argwhere(wrong):
            raise ValueError(
                f"The amount of {region.names[column]!r} in {run_names(labels[[row]])} "
                f"is {fault}. Give the amount weighed, or 0 if there was none."
            )
    empty = amounts.sum(axis=1) <= 0
    if empty.any():
        raise ValueError(
            f"Every amount is 0 in {run_names(labels[empty])}. Give the amounts weighed."
        )
    return np.maximum(amounts, 0.0)


def odd_batch_note(f: Formulation, sums: Array, labels: pd.Index) -> Message:
    """The sentence for rows whose sum betrays a typing error; empty if there are none."""
    allowance = max(_SAME_SIZE, batch_allowance(f))
    usual, _, _, odd = batch_sizes(sums, allowance, total=f.region.total)
    if not odd.any():
        return Message("")
    sizes = listing(f"{value:.4g}" for value in sums[odd])
    note = f"Most runs add up to about {usual:.4g}, but not {run_names(labels[odd])} ({sizes})."
    if labels.equals(pd.RangeIndex(len(sums))):
        note += f" Counting from 1, see row {listing(np.flatnonzero(odd) + 1)}."
    return Message(note, runs=tuple(labels[odd]))


def scaled_to_total(f: Formulation, amounts: Array, labels: pd.Index) -> Array:
    """A design's existing runs in the region's unit. Those that are in it stay as weighed."""
    total = f.region.total
    amounts = checked_weights(f.region, amounts, labels)
    sums = amounts.sum(axis=1)
    off_total = np.abs(sums / total - 1) > _SAME_SIZE
    if not off_total.any():
        return amounts
    note = odd_batch_note(f, sums, labels)
    if note:
        raise InputError(
            f"Check the existing runs. {note} Correct the typing error or, if the amounts are "
            "right, scale that run to the size of the others.",
            **note.facts,
        )
    _warn_of_slips(f, amounts, labels, ())
    scaled = f.region.units.amounts(amounts / sums[:, None])
    return np.where(off_total[:, None], scaled, amounts)


def proportions(f: Formulation, amounts: Array, labels: pd.Index) -> Array:
    """Each row over its own sum, without what differs in the directions that the region fixes.

    The model has no terms for those directions, so a change there would leak into the terms that
    it has. Each amount moves in proportion to its size, which leaves an absent component absent.
    A model in properties may well describe the change, as when a material has been replaced.
    """
    from scipy.linalg import null_space

    region = f.region
    shares = amounts / amounts.sum(axis=1, keepdims=True)
    if f.model.composition.covers_every_blend:
        return shares
    centre = region.polytope.centre
    normals = null_space(region.polytope.basis.T).T if region.dim else np.eye(len(centre))
    weighted = normals * (shares[:, None, :] + 1e-9 * centre)
    gaps = (centre - shares) @ normals.T
    multipliers = np.linalg.pinv(weighted @ normals.T, hermitian=True) @ gaps[..., None]
    moved = shares + (multipliers * weighted).sum(axis=1)
    moved += (centre - moved) @ normals.T @ normals
    upper = region.polytope.implied[:, 1]
    allowed = np.minimum(_OFF_BATCH, _OFF_ITSELF * upper) + dosing_limits(f, upper) + _ZERO_AMOUNT
    far = (np.abs(moved - shares) > allowed).any(axis=1)
    if far.any():
        warn(
            "The region fixes some amounts, and the model cannot describe a change in them. "
            f"Read as the nearest blend that keeps them: {run_names(labels[far])}. "
            "Check the amounts, leave those runs out, or widen the region.",
            runs=tuple(labels[far]),
        )
    return moved


def require_defined_terms(f: Formulation, model: Model, x: Array, labels: pd.Index) -> None:
    """Name the runs at which the model has no value, since it divides by 0 or takes its log."""
    for reason, undefined in model.undefined_at(x):
        raise InputError(
            f"{reason} in {run_names(labels[undefined])}. Check for a typing error, or use a "
            "model that does without this.",
            runs=tuple(labels[undefined]),
        )


def coded_runs(
    f: Formulation, runs: Blends, *, settings: bool = True, sizes: tuple[float, ...] = ()
) -> tuple[Array, pd.Index]:
    """Runs that a user asks about, as (..., q + m) coded runs; and a label for each.

    Without `settings` they are (..., q) blends. `sizes` are batch sizes that raise no doubt.
    """
    table = f.columns(runs, blends_alone=not settings)
    amounts, z = f.read(table, settings=settings)
    rows = amounts.reshape(-1, amounts.shape[-1])
    labels = table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(rows))
    rows = checked_weights(f.region, rows, labels)
    _warn_of_slips(f, rows, labels, sizes)
    blends = proportions(f, rows, labels).reshape(amounts.shape)
    return (np.concatenate([blends, z], axis=-1) if settings else blends), labels


def _warn_of_slips(
    f: Formulation, amounts: Array, labels: pd.Index, sizes: tuple[float, ...]
) -> None:
    slipped = mistyped(f.region, amounts, sizes, batch_allowance(f))
    if not slipped.any():
        return
    which = "this blend" if len(amounts) == 1 else run_names(labels[slipped])
    sums = listing(f"{value:.6g}" for value in amounts[slipped].sum(axis=1))
    warn(
        f"The amounts of {which} add up to {sums}, not {f.region.total:g}, as if one of them were "
        "mistyped. They were divided by their sum. If that is right, scale them yourself to "
        "silence this.",
        runs=tuple(labels[slipped]),
    )
