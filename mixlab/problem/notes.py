"""Say when a tolerance or a weighing step is large against a component's range."""

from collections.abc import Iterator

import numpy as np

from mixlab.common.errors import Message, listing, warn
from mixlab.common.typing import Array
from mixlab.geometry.region import Region
from mixlab.geometry.weighing_grid import Grid
from mixlab.problem.tolerance import Tolerance

# An error of ± this share of a range covers half of it.
_LARGE_TOLERANCE = 0.25
_COLLAPSED = 0.25  # as a share of the efficiency as planned
_CURE = 'If nobody corrects a weighed batch, repair="rescale" is closer to the truth.'


def _errors_and_swamping(region: Region, tolerance: Tolerance) -> tuple[Array, Array]:
    """Each component's largest error, and how far projection passes on the others' errors to it."""
    free = ~region.polytope.pinned
    upper = region.polytope.implied[:, 1] * region.total
    doses = zip(region.names, upper, strict=True)
    errors = np.array([tolerance.largest_error(name, amount) for name, amount in doses])
    if tolerance.repair != "project":
        return errors, np.zeros(len(errors))
    passed_on = (errors[free].sum() - errors) / max(free.sum(), 1)
    is_large = free & (passed_on >= region.polytope.spans * region.total / 2)
    return errors, np.where(is_large, passed_on, 0)


def tolerance_notes(region: Region, tolerance: Tolerance) -> Iterator[str]:
    lower, upper = region.implied_bounds.to_numpy().T
    span = upper - lower
    errors, passed_on = _errors_and_swamping(region, tolerance)
    for j in np.flatnonzero(span):
        name = region.names[j]
        limits = f"({lower[j]:.6g} to {upper[j]:.6g})"
        accuracy = tolerance.accuracy_of(name)
        size = f"±{errors[j]:.6g},"
        if accuracy.bias or accuracy.reach > 1:
            size = f"{accuracy}, allows an error of {errors[j]:.6g}, which"
        if errors[j] >= _LARGE_TOLERANCE * span[j] * (1 - 1e-9):
            yield (
                f"The tolerance of {name}, {size} is {errors[j] / span[j]:.0%} of its "
                f"range {limits}: dosing error will blur its effect."
            )
        elif passed_on[j]:
            yield Message(
                "Correcting a batch shares every error out equally, so the other components' "
                f"errors can move {name} by ±{passed_on[j]:.2g}, much for its range {limits}.",
                _CURE,
                argument="repair",
            )
    yield from _carry_notes(region, tolerance)


def _carry_notes(region: Region, tolerance: Tolerance) -> Iterator[str]:
    bounds = region.implied_bounds
    for carry in tolerance.carry_list:
        lower, upper = bounds.loc[carry.carried]
        most = max(abs(carry.low), abs(carry.high)) * bounds["upper"][carry.carrier]
        if not most or most < _LARGE_TOLERANCE * (upper - lower):
            continue
        note = (
            f"What {carry.carrier} carries can move {carry.carried} by {most:.3g}, much for its "
            f"range ({lower:.6g} to {upper:.6g})."
        )
        if carry.low > 0:
            note += " If the plant corrects for the mean, give limits around 0."
        if tolerance.repair != "rescale":
            note = Message(note, _CURE, argument="repair")
        yield note


def swamped_components(region: Region, tolerance: Tolerance | None) -> list[str]:
    """Those to which projection passes on errors that are large against their range."""
    passed_on = _errors_and_swamping(region, tolerance)[1] if tolerance else np.zeros(0)
    return [region.names[j] for j in np.flatnonzero(passed_on)]


def warn_if_swamped(
    region: Region, tolerance: Tolerance | None, subject: str, robust: float, nominal: float
) -> None:
    """Say why an efficiency collapses under dosing error, and what cures it."""
    if tolerance is None or robust >= _COLLAPSED * nominal:
        return
    swamped = swamped_components(region, tolerance)
    size = f"only {robust / nominal:.0%} of the efficiency as planned" if robust else "0"
    if swamped:
        warn(
            f"{subject.format(size)}: correcting a batch shares the other components' errors "
            f"out equally, which swamps {listing(swamped)}.",
            _CURE,
            argument="repair",
        )
    elif not robust:
        warn(
            f"{subject.format(size)}: dosing error often leaves the runs unable to estimate the "
            "model. Add runs, or dose more precisely.",
            "See the formulation's explain().",
            argument="tolerance",
        )


def step_notes(region: Region, grid: Grid) -> Iterator[str]:
    steps = grid.step * region.total
    strides = grid.strides
    for j, (name, (lower, upper)) in enumerate(region.implied_bounds.iterrows()):
        if lower == upper:
            continue
        few = f"fewer than three levels between {lower:.6g} and {upper:.6g}"
        half = (upper - lower) / 2 * (1 + 1e-9)
        if steps[j] > half:
            yield f"The step of {name}, {steps[j]:.6g}, leaves it {few}."
        elif strides[j] > 1:
            note = (
                f"{name} is weighed to {steps[j]:.6g} but can change only by "
                f"{steps[j] * strides[j]:.6g} at a time, because the other components, in their "
                "own steps, must make up the difference exactly."
            )
            if steps[j] * strides[j] > half:
                note += f" That leaves it {few}."
            yield note
