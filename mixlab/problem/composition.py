"""The components that a model sees in a blend: the blend's own, or shares of its properties."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mixlab.common.checks import listed
from mixlab.common.errors import InputError, listing, warn
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array
from mixlab.geometry.composition.quantities import Quantity
from mixlab.geometry.optimum import cheapest_blend
from mixlab.geometry.properties.table import is_price
from mixlab.geometry.region import MAX_COMPONENTS, Region

_ROUNDING = 1e-9  # a smaller share of a number's size comes from arithmetic alone
_INVOLVED = 1e-6  # a share with a smaller weight takes no part in a tie
# Beyond the region the sum of the properties passes 0, and there the shares are huge. Test points
# keep this share of the sum at the centre, which at least three in four do.
_LEAST_SUM = 0.5
_SHAPE_SAMPLE = 1000  # random blends, which give the spread of the compositions to a few per cent


class Components:
    """The k components of a model, as functions of a blend. Here they are the blend's own q."""

    is_blend = True
    is_linear = True  # in the blend's proportions

    def __init__(self, region: Region, names: tuple[str, ...]) -> None:
        self.region = region
        self.names = names

    def shares(self, blends: Array) -> Array:
        """From (..., q) proportions to (..., k)."""
        return blends

    def pull_back(self, blends: Array, slopes: Array) -> Array:
        """Turn a gradient with respect to the shares into one with respect to the blends."""
        return slopes

    @property
    def ranges(self) -> Array:
        """The least and the most of each share in the region, shape (k, 2)."""
        return self.region.polytope.implied

    @property
    def covers_every_blend(self) -> bool:
        """Whether the shares vary in the region in every way in which any blend's can."""
        return self.region.dim == len(self.region.names) - 1

    def to_round(self, blends: Array) -> Array:
        """Coordinates in which the shares of the region's blends spread alike in all directions."""
        return self.region.polytope.to_round(blends)

    def redundant(self, blends: Array) -> Array:
        """The shares whose terms are the first to be dropped, given blends that span the region."""
        return np.flatnonzero(self.region.polytope.pinned)

    def source(self, j: int) -> int:
        """The blend's component that brings the most of a share."""
        return j

    def are_tame(self, blends: Array) -> Array:
        """Which of the points, far outside the region, have shares of a moderate size."""
        return np.ones(len(blends), bool)

    def ties(self, blends: Array) -> Iterator[str]:
        """Clauses on the shares that cannot vary apart, given blends that span the region."""
        return iter(())

    def key(self) -> tuple[Any, ...]:
        return ()


class Composition(Components):
    """Some properties of the blend, divided by their sum."""

    is_blend = False

    def __init__(self, region: Region, names: tuple[str, ...], table: Array) -> None:
        super().__init__(region, names)
        self.table = table  # (q, k)
        self.sums = table.sum(axis=1)  # what each material brings in all
        self.is_linear = bool(np.ptp(self.sums) <= _ROUNDING * self.sums.max())

    def sum_at(self, blends: Array) -> Array:
        """The sum of the properties, (...), with rounding error about 0 removed."""
        sums = blends @ self.sums
        return np.where(np.abs(sums) <= _ROUNDING * np.abs(self.sums).max(), 0, sums)

    def _divisor(self, blends: Array) -> Array:
        sums = (blends @ self.sums)[..., None]
        return np.where(sums == 0, np.inf, sums)  # dosing error can leave a blend with none

    def shares(self, blends: Array) -> Array:
        return blends @ self.table / self._divisor(blends)

    def pull_back(self, blends: Array, slopes: Array) -> Array:
        # With u = xT / xs, ∂uⱼ/∂xᵢ = (Tᵢⱼ − uⱼ sᵢ) / xs.
        along_shares = (slopes * self.shares(blends)).sum(axis=-1, keepdims=True)
        return (slopes @ self.table.T - along_shares * self.sums) / self._divisor(blends)

    @cached_property
    def ranges(self) -> Array:
        region = self.region
        shares = [
            Quantity(name, column, self.sums)
            for name, column in zip(self.names, self.table.T, strict=True)
        ]
        reach = np.array([s.reach(region.hull.program.limits, region.rules) for s in shares])
        return np.where(np.abs(reach) < _ROUNDING, 0, tidy(reach, 13))

    @cached_property
    def covers_every_blend(self) -> bool:
        polytope = self.region.polytope
        sizes = np.abs(self.table).max(axis=0)
        table = self.table / np.where(sizes > 0, sizes, 1)
        within = np.r_[[polytope.centre], polytope.basis.T] @ table
        rank = np.linalg.matrix_rank(within, _ROUNDING)
        return bool(rank == np.linalg.matrix_rank(table, _ROUNDING))

    def to_round(self, blends: Array) -> Array:
        return self.shares(blends) @ self._whitening

    @cached_property
    def _whitening(self) -> Array:
        """Shares times this vary as much, in each direction, as a blend's round coordinate does."""
        polytope = self.region.polytope
        blends = polytope.sample(_SHAPE_SAMPLE, np.random.default_rng(0))
        shares = self.shares(blends)
        _, lengths, directions = np.linalg.svd(shares - shares.mean(axis=0), full_matrices=False)
        deviations = lengths / np.sqrt(len(blends))
        varies = deviations > _ROUNDING
        wanted = np.sqrt(polytope.to_round(blends).var(axis=0).mean())
        return directions[varies].T * wanted / deviations[varies]

    def redundant(self, blends: Array) -> Array:
        return np.array(list(_partners(self.shares(blends))), int)

    def source(self, j: int) -> int:
        available = self.region.polytope.implied[:, 1] > 0
        return int(np.argmax(self.table[:, j] * available))

    def are_tame(self, blends: Array) -> Array:
        at_centre = self.region.polytope.centre @ self.sums
        return np.abs(blends @ self.sums) >= _LEAST_SUM * at_centre

    def ties(self, blends: Array) -> Iterator[str]:
        shares = self.shares(blends)
        for j, partners in _partners(shares).items():
            if partners:
                others = listing((self.names[i] for i in partners), MAX_COMPONENTS)
                yield f"the materials cannot vary {self.names[j]} apart from {others}"
            else:
                yield f"the share of {self.names[j]} is always {shares[0, j]:z.4g}"

    def key(self) -> tuple[Any, ...]:
        return (self.table.tobytes(),)


def _partners(shares: Array) -> dict[int, list[int]]:
    """For each column that follows from earlier ones, which those are; none if it is constant."""
    sizes = np.abs(shares).max(axis=0)
    is_constant = np.ptp(shares, axis=0) <= _ROUNDING * sizes
    partners: dict[int, list[int]] = {j: [] for j in np.flatnonzero(is_constant).tolist()}
    free: list[int] = []
    for j in np.flatnonzero(~is_constant).tolist():
        column = shares[:, j] / sizes[j]
        earlier = shares[:, free] / sizes[free]
        weights = np.linalg.lstsq(earlier, column)[0]
        if np.abs(earlier @ weights - column).max() > _ROUNDING:
            free.append(j)
        else:
            partners[j] = np.array(free)[np.abs(weights) > _INVOLVED].tolist()
    return partners


def read_model_in(model_in: Any, region: Region) -> tuple[str, ...] | None:
    """Check that `model_in` lists properties of the region."""
    if model_in is None:
        return None
    if isinstance(model_in, set | frozenset | Mapping) or not isinstance(model_in, Iterable):
        raise _refusal(f'Give model_in as a list, such as ["SiO2", "CaO"], not {model_in!r}.')
    known = region.property_table.names
    if not known:
        raise _refusal(
            "The model is to be in properties, but this region has none.",
            "Give the Region a table as properties=, or leave out model_in.",
        )
    names = listed(model_in, "model_in", MAX_COMPONENTS)
    for name in names:
        if not isinstance(name, str) or name not in known:
            kind = "a component, not" if name in region.names else "not"
            raise _refusal(
                f"The model cannot be in {name!r}, which is {kind} a property. The properties are "
                f"{listing(map(repr, known), MAX_COMPONENTS)}."
            )
        if names.count(name) > 1:
            raise _refusal(f"The model is in {name!r} twice; list each property once.")
    if len(names) < 2:
        raise _refusal(
            "A composition needs at least two properties. One alone is always all of it."
        )
    return tuple(names)


def model_components(region: Region, model_in: tuple[str, ...] | None) -> Components:
    """What a model in those properties sees of the region's blends."""
    if model_in is None:
        return Components(region, region.names)
    table = np.column_stack([region.property_table.column(name) for name in model_in])
    if table[0, 0] > 0 and np.array_equal(table, table[0, 0] * np.eye(len(table))):
        return Components(region, model_in)  # pure materials, so the shares are the proportions
    composition = Composition(region, model_in, table)
    if (composition.sum_at(np.eye(len(table))) <= 0).any():
        _require_positive_sum(composition)
    return composition


def _require_positive_sum(composition: Composition) -> None:
    region = composition.region
    blend = cheapest_blend(region.hull.program.limits, region.rules, composition.sums)
    assert blend is not None
    if composition.sum_at(blend) <= 0:
        materials = listing(np.array(region.names)[blend > _ROUNDING].tolist())
        raise _refusal(
            f"A blend of {materials} alone is allowed, and there the sum of "
            f"{listing(composition.names)} is not above 0, so it has no composition. Give another "
            "material a lower bound above 0, or add a property that this blend has."
        )


def warn_of_price(model_in: tuple[str, ...]) -> None:
    """A whole table's columns are easily passed, and a price is no share of anything."""
    for name in filter(is_price, model_in):
        warn(
            f"The model takes {name!r} for a part of the composition, and divides it by the sum of "
            f"{listing(model_in)}.",
            "If it is a price, leave it out of model_in. Constraints and goals can still use it.",
            argument="model_in",
        )


def _refusal(statement: str, advice: str = "") -> InputError:
    return InputError(statement, advice, argument="model_in")
