"""The feasible blends of a mixture, in the user's own names and unit."""

import logging
import re
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, finite_number, generator, read_only, whole_number
from mixlab.common.columns import as_columns
from mixlab.common.display import Findings, html_card
from mixlab.common.errors import InputError, LimitError, listing, warn
from mixlab.common.libraries import settings_kept
from mixlab.common.limits import MAX_AMOUNTS, MAX_SAMPLES
from mixlab.common.rounding import tidy, to_13_digits
from mixlab.common.typing import Array, Blends, Seed
from mixlab.geometry.choices.rules import Minimum, Rule, is_rule, read_rules
from mixlab.geometry.choices.union import PolytopeUnion, restricted
from mixlab.geometry.composition.matching import Matching
from mixlab.geometry.composition.quantities import Quantity, describe_reach, limited_quantities
from mixlab.geometry.diagnosis import (
    describe_conflict,
    describe_limits,
    describe_overridden_absence,
    describe_rule_conflict,
    describe_rules,
)
from mixlab.geometry.limits import Program, build_limits
from mixlab.geometry.polytope import Polytope
from mixlab.geometry.properties.percentages import warn_of_mixed_units
from mixlab.geometry.properties.table import PropertyTable, read_table
from mixlab.geometry.units import Units

MAX_COMPONENTS = 30
MAX_CONSTRAINTS = 200
# The space around and between these means nothing in a constraint.
_WORD = re.compile(r"`[^`]*`|[^\s`]+")


class Region(Immutable):
    """The blends that sum to a total and respect bounds and constraints (Section 2.1).

    Parameters
    ----------
    bounds : dict
        The (lower, upper) amounts of each component, by name. There are 2 to 30 components.
    constraints : list of str
        Up to 200 linear limits, ratios of sums, or equalities, such as "50 <= a + b <= 80", "a
        / (b + c) <= 0.3" or "2 a == b". A name with spaces or operators goes in backticks.
        In "a + b <= 12%" the percentage is of the total; in "a / b <= 30%" and "a <= 30% of b"
        it is 0.3. A ratio may have colons, as in "a : b <= 3 : 1" or "a:b:c = 3:2:1".
        Rules that choose ingredients go here too: "at most 2 of a, b, c", "at least 1 of a, b",
        "exactly 2 of a, b, c" and "a == 0 or a >= 0.01". The region is then a union of *pieces*,
        one for each allowed choice. Under "at least" and "exactly", an ingredient that has no
        minimum of its own is absent or has at least 1 % of its upper bound.
    total : float
        What every blend adds up to. Bounds, constraints and blends all share its unit.
    properties : DataFrame or dict, optional
        What the components bring, such as oxides or a price: a row for each component, and a
        column for each of up to 100 properties. A dict by component may leave out zeros, and rows
        of other materials are ignored. A blend's property is the mean of its components' values,
        weighted by their proportions, so it keeps the table's unit whatever the total. Properties
        may stand wherever components do in a constraint, as in "SiO2 / Al2O3 <= 7".

    Attributes
    ----------
    names : tuple of str
        The q components.
    dim : int
        The number of independent directions in which a blend can change; at most q - 1.
    constraints, total
        As given.

    Examples
    --------
    >>> import mixlab as ml
    >>> bounds = {"a": (10, 60), "b": (20, 70), "c": (0, 30)}
    >>> region = ml.Region(bounds, ["a / b <= 2"], total=100)
    >>> region.dim, len(region.vertices)
    (2, 6)
    """

    names: tuple[str, ...]
    constraints: tuple[str, ...]
    total: float
    dim: int
    units: Units
    property_table: PropertyTable
    rules: tuple[Rule, ...]
    hull: Polytope  # the blends that meet the linear limits, whatever the rules say
    polytope: Polytope

    def __init__(
        self,
        bounds: Mapping[str, tuple[float, float]],
        constraints: Iterable[str] | None = (),
        total: float = 1,
        *,
        properties: pd.DataFrame | Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        total = finite_number(total, "The total")
        if total <= 0:
            raise ValueError(f"The total must be positive, not {total:g}.")
        checked = _checked_bounds(bounds)
        texts = _checked_constraints(constraints)
        table = read_table(properties, list(checked), total)
        warn_of_mixed_units(table)
        linear = [text for text in texts if not is_rule(text)]
        program = Program(build_limits(checked, linear, total, table))
        rules = tuple(read_rules(checked, texts, total, table.names))
        interior = program.interior()
        if interior is None:
            raise InputError(describe_conflict(program, table))
        hull = Polytope(program, *interior)
        polytope = restricted(hull, rules) if rules else hull
        if polytope is None:
            raise ValueError(describe_rule_conflict(program, rules, table))
        _warn_of_bounds(checked, rules, total)
        self._set(names=tuple(checked), constraints=texts, total=total, dim=polytope.dim)
        self._set(units=Units(checked, total), rules=rules, hull=hull, polytope=polytope)
        self._set(property_table=table)

    def replace(self, **changes: Any) -> "Region":
        """Make a copy with some parts changed.

        Parameters
        ----------
        **changes
            Any of the arguments of `Region`.

        Returns
        -------
        Region
            The changed copy.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.replace(constraints=["b == c"]).dim
        1
        """
        parts = self._parts()
        for name in changes:
            if name not in parts:
                raise ValueError(f"A Region has no {name!r}; it has {listing(parts)}.")
        return Region(**parts | changes)

    @property
    def bounds(self) -> pd.DataFrame:
        """The bounds as given: columns lower and upper."""
        return self._bounds_frame(np.array(self.units.bounds))

    @property
    def implied_bounds(self) -> pd.DataFrame:
        """The least and the most of each component in any feasible blend."""
        return self._bounds_frame(self.units.amounts(self.polytope.implied.T).T)

    @property
    def properties(self) -> pd.DataFrame:
        """A row for each component and a column for each property; no columns if none was given."""
        return self.property_table.to_frame()

    @property
    def property_ranges(self) -> pd.DataFrame:
        """The least and the most of each property, and of each limited sum or ratio of them."""
        index = pd.Index(list(self._reaches), name="property")
        return pd.DataFrame(list(self._reaches.values()), index, ["lower", "upper"], dtype=float)

    @cached_property
    def _reaches(self) -> dict[str, Array]:
        table = self.property_table
        limits = self.hull.program.limits
        quantities = [Quantity.read(name, table) for name in table.names]
        for quantity in limited_quantities(self.constraints, table):
            is_new = quantity.text not in table.names
            if is_new and not quantity.can_divide_by_negative(limits, self.rules):
                quantities.append(quantity)
        return {
            quantity.text: to_13_digits(np.array(quantity.reach(limits, self.rules)))
            for quantity in quantities
        }

    def properties_at(self, blends: Blends) -> pd.DataFrame:
        """Work out the properties of blends, such as their composition and their price.

        Parameters
        ----------
        blends : array_like of shape (n, q) or (q,), DataFrame, Series, dict or Design
            The amounts. Only their proportions matter, so a batch of any size will do. Columns
            are matched by name, and the blends need not be feasible.

        Returns
        -------
        DataFrame
            A row for each blend, and a column for each property. A table's index is kept.

        Examples
        --------
        >>> import mixlab as ml
        >>> table = {"corn": {"protein": 9}, "soy": {"protein": 45}}
        >>> region = ml.Region({"corn": (0, 1), "soy": (0, 1)}, properties=table)
        >>> region.properties_at([0.75, 0.25])
           protein
        0     18.0
        """
        table = self.property_table
        if not table:
            raise InputError(
                "This region has no properties.",
                "Give Region a table as properties=.",
                argument="properties",
            )
        columns = as_columns(blends, self.names, self.total)
        amounts = np.atleast_2d(self.units.array(columns))
        if amounts.ndim > 2:
            raise ValueError(f"Give one blend or a table of blends, not the shape {amounts.shape}.")
        sums = amounts.sum(axis=1, keepdims=True)
        if (sums <= 0).any():
            row = np.argmax(sums <= 0) + 1
            raise ValueError(f"Row {row} (counting from 1) holds nothing, so it has no properties.")
        index = columns.index if isinstance(columns, pd.DataFrame) else None
        return pd.DataFrame(to_13_digits(amounts / sums @ table.values), index, list(table.names))

    def match(
        self, wanted: Mapping[str, Any] | pd.Series, minimise: str | None = None
    ) -> pd.Series:
        """Find the cheapest feasible recipe that has a wanted composition.

        Parameters
        ----------
        wanted : dict or Series
            A number, or a range (low, high), for each property that matters. None leaves an end of
            a range open. A key may also be a component, a sum, or a ratio such as "SiO2 / Al2O3".
        minimise : str, optional
            The property, component or sum that should be least. By default it is the property
            with "price" or "cost" in its name. If there is none, the recipe is the one whose
            amounts differ least from the region's centre.

        Returns
        -------
        Series
            The amounts, then the properties, and then any sum or ratio that was named.

        Raises
        ------
        ValueError
            If no recipe has that composition. The message gives the nearest that exists, and so
            does the error's attribute `nearest`, as such a Series. The nearest has the least sum
            of misses, each as a share of the range that the region allows.

        Examples
        --------
        >>> import mixlab as ml
        >>> table = {
        ...     "corn": {"protein": 9, "price": 0.2},
        ...     "peas": {"protein": 22, "price": 0.4},
        ...     "soy": {"protein": 45, "price": 0.6},
        ... }
        >>> region = ml.Region(dict.fromkeys(table, (0, 100)), total=100, properties=table)
        >>> region.match({"protein": 18}, minimise="price").to_dict()
        {'corn': 75.0, 'peas': 0.0, 'soy': 25.0, 'protein': 18.0, 'price': 0.3}
        """
        matching = Matching(self.hull, self.rules, self.property_table, self.units)
        return matching.recipe(wanted, minimise)

    @cached_property
    def vertices(self) -> Array:
        """The corners of all pieces, shape (m, q), without repeats and in lexicographic order."""
        return read_only(self.units.amounts(self.polytope.centroids(0)))

    def centroids(self, dim: int) -> Array:
        """The mean of the vertices of each face of one dimension.

        Parameters
        ----------
        dim : int
            0 gives the vertices, 1 the midpoints of the edges, and `region.dim` the overall
            centroid or, with rules that choose ingredients, the centroid of each piece.

        Returns
        -------
        ndarray of shape (m, q)
            A blend for each face.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.centroids(1).tolist()
        [[0.2, 0.4, 0.4], [0.6, 0.0, 0.4], [0.6, 0.4, 0.0]]
        """
        if whole_number(dim, "dim", least=0) > self.dim:
            raise ValueError(f"This region has faces of dimension 0 to {self.dim}, not {dim}.")
        return self.units.amounts(self.polytope.centroids(dim))

    def extreme_vertices(self) -> Array:
        """McLean and Anderson's (1966) grid, on which the paper seeks the largest variance.

        Returns
        -------
        ndarray of shape (m, q)
            The vertices, then the centroids of all faces, and the overall centroid last. With
            rules that choose ingredients, each piece brings its own faces and its own centroid.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.extreme_vertices().shape
        (7, 3)
        """
        return self.units.amounts(self.polytope.extreme_vertices())

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Draw blends uniformly from the region, by hit-and-run.

        With rules that choose ingredients, each largest choice gets the same share of the blends.

        Parameters
        ----------
        n : int
            How many: at most ten million, and at most 100 million amounts in all.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same result.

        Returns
        -------
        ndarray of shape (n, q)
            The blends.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> bool(region.contains(region.sample(100, rng=0)).all())
        True
        """
        most = min(MAX_SAMPLES, MAX_AMOUNTS // len(self.names))
        points = self.polytope.sample(whole_number(n, "n", 0, most), generator(rng))
        return self.units.amounts(points)

    def contains(self, x: Blends) -> Any:
        """Say whether blends are feasible, to within 1e-9 of the total.

        Parameters
        ----------
        x : array_like of shape (..., q), DataFrame or Design
            Blends in the region's unit. Columns are matched by name.

        Returns
        -------
        ndarray of bool, shape (...)
            True for each feasible blend.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.contains([[0.5, 0.5, 0], [0, 0.5, 0.5]]).tolist()
        [True, False]
        """
        return self.polytope.contains(self.units.proportions(x))

    def project(self, x: Blends) -> Array:
        """Find the feasible blend nearest to each point, in Euclidean distance (Section 3).

        Parameters
        ----------
        x : array_like of shape (..., q), DataFrame or Design
            Blends in the region's unit. Columns are matched by name.

        Returns
        -------
        ndarray of shape (..., q)
            The nearest blends.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.project([0, 0.5, 0.5]).tolist()
        [0.2, 0.4, 0.4]
        """
        return self.units.amounts(self.polytope.project(self.units.proportions(x)))

    def explain(self) -> Findings:
        """Name pinned components, bounds that cannot be reached, and redundant constraints.

        With rules that choose ingredients, also say what they allow, what counts as present, and
        what the limits override. With properties, also give the range that each can reach.

        Returns
        -------
        tuple of str
            A sentence for each finding.

        Examples
        --------
        >>> import mixlab as ml
        >>> ml.Region({"a": (0.2, 1), "b": (0, 1)}).explain()[0][:52]
        'b cannot reach its upper bound 1: it is at most 0.8,'
        """
        hull = self.hull
        notes = list(describe_limits(hull.program, self.names, hull.implied, self.total))
        if isinstance(self.polytope, PolytopeUnion):
            notes += describe_rules(hull, self.polytope, self.names, self.total)
        notes += [f"{describe_reach(text, *reach)}." for text, reach in self._reaches.items()]
        return Findings(notes)

    def to_pseudo(self, x: Blends) -> Array:
        """Convert blends to L-pseudo-components, (x - L) / (total - sum L).

        L holds the implied lower bounds.

        Parameters
        ----------
        x : array_like of shape (..., q), DataFrame or Design
            Blends in the region's unit. Columns are matched by name.

        Returns
        -------
        ndarray of shape (..., q)
            Proportions that sum to 1.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.to_pseudo([0.6, 0.4, 0]).tolist()
        [0.5, 0.5, 0.0]
        """
        lower, room = self._pseudo_simplex()
        shares = self.units.proportions(x)
        self.units.warn_if_off_total(shares * self.total)
        return tidy((shares - lower) / room)

    def from_pseudo(self, x: Blends) -> Array:
        """Convert L-pseudo-components back to blends.

        Parameters
        ----------
        x : array_like of shape (..., q)
            Pseudo-components, which sum to 1.

        Returns
        -------
        ndarray of shape (..., q)
            Blends in the region's unit.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.from_pseudo([0.5, 0.5, 0]).tolist()
        [0.6, 0.4, 0.0]
        """
        lower, room = self._pseudo_simplex()
        return self.units.amounts(lower + room * self.units.array(x))

    def to_polytope(self) -> Any:
        """Hand the region to the `polytope` package.

        Returns
        -------
        polytope.Polytope
            A full-dimensional polytope. Its coordinates are the amounts of the first `dim`
            components that can vary independently: for most regions, all but the last.

        Examples
        --------
        >>> import mixlab as ml
        >>> region = ml.Region({"a": (0.2, 1), "b": (0, 1), "c": (0, 1)})
        >>> region.to_polytope().dim
        2
        """
        if self.rules:
            raise ValueError(
                f'With the rule "{self.rules[0].text}" this region is a union of polytopes, not '
                "one. Make a Region for one choice, with bounds (0, 0) for the absent ingredients."
            )
        exported = _polytope_package().Polytope
        polytope = self.polytope
        kept: list[int] = []
        if self.dim == 0:
            raise ValueError("This region is a single blend, so it has no reduced coordinates.")
        for j in range(len(self.names)):
            if np.linalg.matrix_rank(polytope.basis[[*kept, j]], tol=1e-9) > len(kept):
                kept.append(j)
        normals = polytope.true.normals @ np.linalg.inv(polytope.basis[kept])
        offsets = (polytope.true.offsets + normals @ polytope.centre[kept]) * self.total
        return exported(tidy(normals, 15), offsets)

    def _pseudo_simplex(self) -> tuple[Array, float]:
        if self.dim == 0:
            raise ValueError("This region is a single blend, so it has no pseudo-components.")
        lower = self.polytope.implied[:, 0]
        return lower, 1 - lower.sum()

    def _bounds_frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.names, name="component"), ["lower", "upper"])

    def _key(self) -> tuple[Any, ...]:
        words = tuple(tuple(_WORD.findall(text)) for text in self.constraints)
        return self.names, self.units.bounds, words, self.total, self.property_table

    def _parts(self) -> dict[str, Any]:
        return {
            "bounds": dict(zip(self.names, self.units.bounds, strict=True)),
            "constraints": list(self.constraints),
            "total": self.total,
            "properties": self.property_table.to_dict(),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Region, **self._parts()), ()

    def __repr__(self) -> str:
        parts = self._parts()
        text = f"{parts['bounds']}, constraints={parts['constraints']}, total={self.total:.15g}"
        if self.property_table:
            text += f", properties={parts['properties']}"
        return f"Region({text})"

    def _repr_html_(self) -> str:
        title = f"Region: {len(self.names)} components, total {self.total:g}, dimension {self.dim}"
        table = self.bounds.join(self.implied_bounds.add_prefix("implied "))
        properties = [self.properties, self.property_ranges] if self.property_table else []
        return html_card(title, table, *self.constraints, *properties)


def _polytope_package() -> Any:
    """On import it logs that an optional solver is missing, and changes how numpy prints."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    logger = logging.getLogger("polytope.solvers")
    logger.addFilter(is_error)
    try:
        with settings_kept():
            import polytope
    finally:
        logger.removeFilter(is_error)
    return polytope


def _warn_of_bounds(
    bounds: dict[str, tuple[float, float]], rules: Iterable[Rule], total: float
) -> None:
    """Point out bounds that are allowed, but hardly what was meant."""
    high = [name for name, (_, upper) in bounds.items() if upper > 1]
    if total == 1 and high:
        warn(
            f"The upper bound of {high[0]!r} is above the total of 1.",
            "If the bounds are percentages, add total=100.",
            argument="total",
        )
    for rule in rules:
        if isinstance(rule, Minimum) and rule.stated:
            name = list(bounds)[rule.component]
            lower = bounds[name][0]
            if lower > 0:
                warn(describe_overridden_absence(rule, name, lower))


def _checked_bounds(bounds: Any) -> dict[str, tuple[float, float]]:
    if isinstance(bounds, pd.DataFrame) and sorted(map(str, bounds)) == ["lower", "upper"]:
        bounds = pd.Series(list(bounds[["lower", "upper"]].to_numpy()), bounds.index)
    if isinstance(bounds, pd.Series):
        if bounds.index.has_duplicates:
            name = bounds.index[bounds.index.duplicated()][0]
            raise ValueError(f"The name {name!r} is repeated; give each component its own.")
        bounds = bounds.to_dict()
    if not isinstance(bounds, Mapping) or len(bounds) < 2:
        raise InputError(
            "Give at least two components. One component alone is no mixture.",
            "Give them as {name: (lower, upper), ...}.",
            argument="bounds",
        )
    if len(bounds) > MAX_COMPONENTS:
        raise LimitError(f"{len(bounds)} components are past the limit of {MAX_COMPONENTS}.")
    checked: dict[str, tuple[float, float]] = {}
    for name, pair in bounds.items():
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise ValueError(f"A component's name must be text without backticks, not {name!r}.")
        name = str(name)  # numpy's strings would show as np.str_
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
    if isinstance(constraints, np.ndarray):
        constraints = constraints.tolist()
    single = isinstance(constraints, str) or not isinstance(constraints, Iterable)
    texts = (constraints,) if single else tuple(constraints)
    if len(texts) > MAX_CONSTRAINTS:
        raise LimitError(f"{len(texts)} constraints are past the limit of {MAX_CONSTRAINTS}.")
    for text in texts:
        if not isinstance(text, str):
            raise ValueError(f'A constraint is text such as "a + b <= 0.5", not {text!r}.')
    return tuple(map(str, texts))
