"""Whether the sum of a row's amounts is the size of its batch, or betrays a typing error.

`allowance` is the share of a batch by which rounding and weighing can put its sum off.
"""

from collections.abc import Sequence

import numpy as np

from mixlab.common.errors import listing, warn
from mixlab.common.typing import Array

# This many rows with one sum are a batch size of their own, not as many typing errors.
_ROWS_IN_A_BATCH = 3
# Recipes per cubic metre have no fixed sum, since their density varies. Their scatter is the share
# by which the median row misses the usual sum. Weighing leaves less than the first of these, and
# rows that scatter more than the second have no size in common.
_LEAST_NATURAL_SCATTER = 0.003
_MOST_NATURAL_SCATTER = 0.05
# Six median misses are four standard deviations of a normal scatter.
_MEDIAN_MISSES = 6
_MOST_ROOM = 0.2
# Ordinary concretes weigh from about 2,200 to 2,550 kg per cubic metre, so a row that is less than
# this far off may be right, however closely the other rows agree.
_PLAUSIBLE_DENSITY = 0.1


def usual_value(values: Array) -> float:
    """The middle value, which unlike the median is always that of some row."""
    return float(np.sort(values)[len(values) // 2])


def _misses(values: Array) -> Array:
    return np.abs(values / usual_value(values) - 1)


def _share_within(values: Array, room: float) -> float:
    return float(np.mean(_misses(values) <= room))


def _natural_scatter(sums: Array) -> float:
    """The median miss, or 0 if weighing explains it or the rows have no size in common."""
    scatter = float(np.quantile(_misses(sums), 0.5, method="lower"))
    return scatter if _LEAST_NATURAL_SCATTER < scatter <= _MOST_NATURAL_SCATTER else 0.0


def room_for_sums(sums: Array, allowance: float, is_per_volume: bool) -> tuple[float, float]:
    """The shares by which a sum may miss the usual one: without a warning, and without an error.

    >>> room_for_sums(np.array([500, 500.4, 499.7, 530]), 0.02, is_per_volume=False)
    (0.02, 0.02)
    """
    scatter = _natural_scatter(sums)
    usual = usual_value(sums)
    are_shares = any(abs(usual / whole - 1) <= allowance for whole in (1, 100))
    if not is_per_volume and (are_shares or not scatter):
        return allowance, allowance
    room = max(allowance, min(_MEDIAN_MISSES * scatter, _MOST_ROOM))
    return room, max(room, _PLAUSIBLE_DENSITY)


def check_sums(
    name: str, sums: Array, labels: Sequence[str], allowance: float, is_per_volume: bool
) -> None:
    """Refuse a lone row of another size, and warn of several. `name` is the file's."""
    room, most_room = room_for_sums(sums, allowance, is_per_volume)
    misses = _misses(sums)
    odd = misses > room
    if not odd.any():
        return
    ordered = np.sort(sums[odd])
    alike = np.searchsorted(ordered, sums * (1 + allowance), "right")
    alike -= np.searchsorted(ordered, sums * (1 - allowance))
    lone = odd & (alike < _ROWS_IN_A_BATCH)
    refused = lone & (misses > most_room)
    usual = usual_value(sums)
    told = np.array([f"{label} to {value:.6g}" for label, value in zip(labels, sums, strict=True)])
    if refused.any() and odd.mean() <= 0.5:
        raise ValueError(
            f"{name}: most rows add up to about {usual:.6g}, but {listing(told[refused])}. Look "
            "for a typing error; if the amounts are right, pass check=False."
        )
    doubt = " Look for a typing error." if lone.any() else ""
    warn(
        f"{name}: some rows add up to about {usual:.6g}, but {listing(told[odd], most=5)}.{doubt} "
        "Each was read as a batch of its own size. If that is right, check=False silences this."
    )


def dose_followed(sums: Array, settings: dict[str, Array], allowance: float) -> str | None:
    """The process variable that explains more of the rows' sums than one batch size does."""
    if usual_value(sums) == 0:
        return None
    room, _ = room_for_sums(sums, allowance, is_per_volume=False)
    explained: dict[str | None, float] = {None: _share_within(sums, allowance)}
    fits_one_size = _share_within(sums, room)
    for name, values in settings.items():
        if values.dtype.kind == "f" and (values > 0).all():
            explained[name] = _share_within(sums / values, allowance)
    best = max(explained, key=explained.__getitem__)
    return best if explained[best] > 0.5 and explained[best] >= fits_one_size else None


def check_doses(
    name: str, sums: Array, dose: str, doses: Array, labels: Sequence[str], room: Array
) -> None:
    """Refuse a row whose sum does not follow its `dose`, a process variable, as the others' do."""
    expected = usual_value(sums / doses) * doses
    odd = np.flatnonzero(np.abs(sums - expected) > room * sums).tolist()
    if odd:
        named = listing(f"{labels[i]} adds up to {sums[i]:.6g} at {doses[i]:g}" for i in odd)
        raise ValueError(
            f"{name}: the sum of most rows follows their {dose!r}, but {named}. Look for a "
            "typing error; if the amounts are right, pass check=False."
        )
