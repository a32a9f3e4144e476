"""Refuse a row of a file whose sum betrays a typing error, by the rule of `runs/batches.py`.

`allowance` is the share of a batch by which rounding and weighing can put its sum off.
"""

from collections.abc import Sequence

import numpy as np

from mixlab.common.errors import InputError, listing, warn
from mixlab.common.typing import Array
from mixlab.runs.batches import batch_sizes, usual_value


def check_sums(
    name: str, sums: Array, labels: Sequence[str], allowance: float, is_per_volume: bool
) -> None:
    """Refuse a lone row of another size, and warn of several. `name` is the file's."""
    usual, other, lone, slips = batch_sizes(sums, allowance, is_per_volume=is_per_volume)
    if not other.any():
        return
    told = np.array([f"{label} to {value:.6g}" for label, value in zip(labels, sums, strict=True)])
    if slips.any():
        raise InputError(
            f"{name}: most rows add up to about {usual:.6g}, but {listing(told[slips])}. Look "
            "for a typing error.",
            "If the amounts are right, pass check=False.",
            argument="check",
            file=name,
            positions=tuple(np.flatnonzero(slips).tolist()),
        )
    doubt = " Look for a typing error." if lone.any() else ""
    warn(
        f"{name}: some rows add up to about {usual:.6g}, but {listing(told[other], most=5)}."
        f"{doubt} Each was read as a batch of its own size.",
        "If that is right, check=False silences this.",
        argument="check",
        file=name,
    )


def dose_followed(sums: Array, settings: dict[str, Array], allowance: float) -> str | None:
    """The process variable that explains more of the rows' sums than one batch size does."""
    if usual_value(sums) == 0:
        return None
    explained: dict[str | None, float] = {None: _share_within(sums, allowance)}
    fits_one_size = np.mean(~batch_sizes(sums, allowance).other)
    for name, values in settings.items():
        if values.dtype.kind == "f" and (values > 0).all():
            explained[name] = _share_within(sums / values, allowance)
    best = max(explained, key=explained.__getitem__)
    return best if explained[best] > 0.5 and explained[best] >= fits_one_size else None


def _share_within(values: Array, room: float) -> float:
    return float(np.mean(np.abs(values / usual_value(values) - 1) <= room))


def check_doses(
    name: str, sums: Array, dose: str, doses: Array, labels: Sequence[str], room: Array
) -> None:
    """Refuse a row whose sum does not follow its `dose`, a process variable, as the others' do."""
    expected = usual_value(sums / doses) * doses
    odd = np.flatnonzero(np.abs(sums - expected) > room * sums).tolist()
    if odd:
        named = listing(f"{labels[i]} adds up to {sums[i]:.6g} at {doses[i]:g}" for i in odd)
        raise InputError(
            f"{name}: the sum of most rows follows their {dose!r}, but {named}. Look for a "
            "typing error.",
            "If the amounts are right, pass check=False.",
            argument="check",
            file=name,
            positions=tuple(odd),
        )
