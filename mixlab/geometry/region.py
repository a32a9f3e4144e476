"""The feasible blends of a mixture, in the user's own names and unit."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from functools import cached_property
from io import StringIO
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Blends, Seed
from ..checks import Immutable, finite_number, generator, read_only, whole_number
from ..display import Findings, html_card
from ..errors import LimitError, listing, warn
from .body import Body, tidy
from .diagnosis import describe_conflict, describe_limits
from .faces import Faces
from .limits import Program, build_limits

MAX_COMPONENTS = 30
MAX_CONSTRAINTS = 200


class Region(Immutable):
    """Blends that sum to `total` and respect bounds and linear, ratio or equality constraints.

    `bounds` maps each component's name to (lower, upper). Bounds, constraints and all points share
    the unit of `total`. In constraint text, a name with spaces or operators goes in backticks.

    >>> region = Region({"a": (10, 60), "b": (20, 70), "c": (0, 30)}, ["a / b <= 2"], total=100)
    >>> region.dim, len(region.vertices)
    (2, 6)
    >>> region.project([70, 30, 0])
    array([60., 35.,  5.])
    """

    names: tuple[str, ...]
    constraints: tuple[str, ...]
    total: float
    dim: int
    _bounds: tuple[tuple[float, float], ...]
    _body: Body
    _faces: Faces

    def __init__(
        self,
        bounds: Mapping[str, tuple[float, float]],
        constraints: Iterable[str] | None = (),
        total: float = 1,
    ) -> None:
        total = finite_number(total, "total")
        if total <= 0:
            raise ValueError(f"total must be positive, not {total:g}.")
        checked, texts = _checked_bounds(bounds), _checked_constraints(constraints)
        program = Program(build_limits(checked, texts, total))
        interior = program.interior()
        if interior is None:
            raise ValueError(describe_conflict(program, total))
        if total == 1 and (high := [name for name, pair in checked.items() if pair[1] > 1]):
            warn(
                f"The upper bound of {high[0]!r} is above the total of 1. If the bounds are "
                "percentages, add total=100."
            )
        body = Body(program, *interior)
        self._set(names=tuple(checked), constraints=texts, total=total, dim=body.dim)
        self._set(_bounds=tuple(checked.values()), _body=body, _faces=Faces(body))

    @property
    def bounds(self) -> pd.DataFrame:
        """The bounds as given: columns lower and upper."""
        return self._bounds_frame(np.array(self._bounds))

    @property
    def implied_bounds(self) -> pd.DataFrame:
        """The least and the most of each component in any feasible blend."""
        return self._bounds_frame(self._amounts(self._body.implied))

    @cached_property
    def vertices(self) -> Array:
        """The corners, shape (m, q), without repeats and in lexicographic order."""
        return read_only(self._amounts(self._faces.vertices))

    def centroids(self, dim: int) -> Array:
        """The mean of the vertices of each face of dimension `dim`: 1 gives edge midpoints."""
        if whole_number(dim, "dim", least=0) > self.dim:
            raise ValueError(f"This region has faces of dimension 0 to {self.dim}, not {dim}.")
        return self._amounts(self._faces.centroids(dim))

    def extreme_vertices(self) -> Array:
        """The G-grid: vertices, then the centroids of all faces, the overall centroid last."""
        return self._amounts(self._faces.grid())

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Uniformly distributed blends, shape (n, q)."""
        points = self._body.sample(whole_number(n, "n", least=0), generator(rng))
        return self._amounts(points)

    def contains(self, x: Blends) -> Any:
        """Whether each of the (..., q) blends is feasible, to within 1e-9 of the total."""
        return self._body.contains(self._proportions(x))

    def project(self, x: Blends) -> Array:
        """The feasible blend nearest, in Euclidean distance, to each of the (..., q) points."""
        return self._amounts(self._body.project(self._proportions(x)))

    def explain(self) -> Findings:
        """Pinned components, bounds that cannot be reached, and redundant constraints."""
        body = self._body
        return Findings(describe_limits(body.program, self.names, body.implied, self.total))

    def to_pseudo(self, x: Blends) -> Array:
        """L-pseudo-components: (x - L) / (total - sum L), with L the implied lower bounds."""
        lower, room = self._pseudo_simplex()
        return tidy((self._proportions(x) - lower) / room)

    def from_pseudo(self, x: Blends) -> Array:
        """Blends in the region's unit from L-pseudo-components, which sum to 1."""
        lower, room = self._pseudo_simplex()
        return self._amounts(lower + room * self._array(x))

    def to_polytope(self) -> Any:
        """A full-dimensional `polytope.Polytope` in reduced coordinates.

        The coordinates are the amounts of the first `dim` components that can vary independently:
        for most regions, all but the last.
        """
        # On import it complains that an optional solver is missing.
        logger = logging.getLogger("polytope")
        level = logger.level
        logger.setLevel(logging.ERROR)
        with redirect_stdout(StringIO()):
            import polytope
        logger.setLevel(level)

        body = self._body
        kept: list[int] = []
        if self.dim == 0:
            raise ValueError("This region is a single blend, so it has no reduced coordinates.")
        for j in range(len(self.names)):
            if np.linalg.matrix_rank(body.basis[[*kept, j]], tol=1e-9) > len(kept):
                kept.append(j)
        normals = body.true.normals @ np.linalg.inv(body.basis[kept])
        offsets = (body.true.offsets + normals @ body.centre[kept]) * self.total
        return polytope.Polytope(tidy(normals, 15), offsets)

    def _pseudo_simplex(self) -> tuple[Array, float]:
        if self.dim == 0:
            raise ValueError("This region is a single blend, so it has no pseudo-components.")
        lower = self._body.implied[:, 0]
        return lower, 1 - lower.sum()

    def _bounds_frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.names, name="component"), ["lower", "upper"])

    def _amounts(self, proportions: Array) -> Array:
        """From proportions to the user's unit, without rounding dust."""
        return tidy(proportions * self.total, 13 - int(np.ceil(np.log10(self.total))))

    def _proportions(self, x: Blends) -> Array:
        return self._array(x) / self.total

    def _array(self, x: Blends) -> Array:
        """A finite (..., q) array; labelled input is matched by name."""
        if isinstance(x, str | PathLike):
            raise ValueError(
                f"Expected blends, not the text {str(x)!r}; read files with read_runs."
            )
        if isinstance(x, Immutable) and (source := getattr(x, "formulation", None)):
            if not hasattr(x, "points") or not hasattr(x, "to_frame"):
                raise ValueError("A Front holds several designs; pick one, such as front.best.")
            x = x.to_frame() * (self.total / source.region.total)  # a Design, in its own unit
        if isinstance(x, pd.DataFrame | pd.Series | Mapping):
            labels = list(x.keys())
            if missing := [name for name in self.names if name not in labels]:
                raise ValueError(
                    f"No amounts for {listing(map(repr, missing))}. Columns are matched by name, "
                    f"and these are named {listing(map(repr, labels))}."
                )
            if repeated := [name for name in self.names if labels.count(name) > 1]:
                raise ValueError(f"More than one column is named {repeated[0]!r}; keep one.")
            columns = [_numbers(x[name], f"The amounts of {name!r}") for name in self.names]
            array = np.stack(np.broadcast_arrays(*columns), axis=-1)
        else:
            array = _numbers(x, "Blends")
        if array.ndim == 0 or array.shape[-1] != len(self.names):
            raise ValueError(
                f"A blend has {len(self.names)} amounts ({listing(self.names, 30)}), "
                f"but these have shape {array.shape}."
            )
        if not np.isfinite(array).all():
            row, column = np.argwhere(~np.isfinite(array.reshape(-1, len(self.names))))[0]
            raise ValueError(
                f"Row {row + 1} (counting from 1) has no finite amount of {self.names[column]!r}."
            )
        return array

    def _key(self) -> tuple[Any, ...]:
        return self.names, self._bounds, self.constraints, self.total

    def __reduce__(self) -> tuple[Any, ...]:
        bounds = dict(zip(self.names, self._bounds, strict=True))
        return Region, (bounds, self.constraints, self.total)

    def __repr__(self) -> str:
        bounds, constraints, total = self.__reduce__()[1]
        return f"Region({bounds}, constraints={list(constraints)}, total={total:.15g})"

    def _repr_html_(self) -> str:
        title = f"Region: {len(self.names)} components, total {self.total:g}, dimension {self.dim}"
        table = self.bounds.join(self.implied_bounds.add_prefix("implied "))
        return html_card(title, table, *self.constraints)


def _numbers(values: Any, what: str) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be numbers, in rows of equal length: {error}.") from None


def _checked_bounds(bounds: Any) -> dict[str, tuple[float, float]]:
    if isinstance(bounds, pd.DataFrame) and list(bounds) == ["lower", "upper"]:
        if bounds.index.has_duplicates:
            name = bounds.index[bounds.index.duplicated()][0]
            raise ValueError(f"The name {name!r} is repeated; give each component its own.")
        bounds = dict(zip(bounds.index, bounds.to_numpy(), strict=True))
    if not isinstance(bounds, Mapping) or len(bounds) < 2:
        raise ValueError("Give at least two components, as {name: (lower, upper), ...}.")
    if len(bounds) > MAX_COMPONENTS:
        raise LimitError(f"{len(bounds)} components are past the limit of {MAX_COMPONENTS}.")
    checked: dict[str, tuple[float, float]] = {}
    for name, pair in bounds.items():
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise ValueError(f"A component's name must be text without backticks, not {name!r}.")
        if name.strip() in (other.strip() for other in checked):
            raise ValueError(f"The name {name.strip()!r} is repeated; give each component its own.")
        try:
            lower, upper = pair
        except (TypeError, ValueError):
            raise ValueError(f"Give {name!r} its bounds as (lower, upper), not {pair!r}.") from None
        lower = finite_number(lower, f"The lower bound of {name!r}") + 0.0
        upper = finite_number(upper, f"The upper bound of {name!r}") + 0.0
        if lower < 0:
            raise ValueError(f"The lower bound of {name!r} is {lower:g}; it cannot be negative.")
        if lower > upper:
            raise ValueError(
                f"The lower bound of {name!r} ({lower:g}) is above its upper bound ({upper:g})."
            )
        checked[name] = lower, upper
    return checked


def _checked_constraints(constraints: Any) -> tuple[str, ...]:
    if constraints is None:
        return ()
    single = isinstance(constraints, str) or not isinstance(constraints, Iterable)
    texts = (constraints,) if single else tuple(constraints)
    if len(texts) > MAX_CONSTRAINTS:
        raise LimitError(f"{len(texts)} constraints are past the limit of {MAX_CONSTRAINTS}.")
    for text in texts:
        if not isinstance(text, str):
            raise ValueError(f'A constraint is text such as "a + b <= 0.5", not {text!r}.')
    return texts
