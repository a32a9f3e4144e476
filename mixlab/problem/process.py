"""Process variables: the ovens, speeds, suppliers and doses that vary beside the blend.

Inside the package a setting is *coded* from -1 to 1. A number is coded linearly; text levels are
spaced evenly, in the order in which they were given.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import ceil, floor, log10, prod
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, listed
from mixlab.common.columns import Columns, named_columns
from mixlab.common.errors import LimitError, listing
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array

MAX_VARIABLES = 12
MAX_LEVELS = 50
# Averaging a logarithm or a root: these nodes on stretches that halve in length towards the lower
# end, where such a function bends most, are exact to about ten digits.
_NODES_PER_STRETCH = 8
_HALVINGS = 30
RESERVED_NAMES = {
    "block": "the column of blocks",
    "blend": "the blend, where that is hard to change",
}


def folded(level: Any) -> str:
    """What two spellings of one text level have in common."""
    return " ".join(str(level).casefold().split())


def _squeezed(level: Any) -> str:
    return "".join(normalize("NFKC", str(level)).casefold().split())


def _as_number(level: Any) -> float:
    try:
        return float(level)
    except ValueError:
        return np.nan


@dataclass(frozen=True)
class Variable:
    """One process variable: a range from `low` to `high`, or only the `levels` listed."""

    name: str
    low: float = -1
    high: float = 1
    levels: tuple[Any, ...] = ()
    step: float | None = None

    @property
    def is_text(self) -> bool:
        return bool(self.levels) and isinstance(self.levels[0], str)

    @property
    def half_range(self) -> float:
        """The change in a number that is 1 when coded."""
        return (self.high - self.low) / 2

    @property
    def spec(self) -> tuple[float, float] | list[Any]:
        """The variable as `Formulation` takes it."""
        return list(self.levels) or (self.low, self.high)

    def describe(self) -> str:
        if not self.levels:
            return f"{self.low:g} to {self.high:g}"
        return ", ".join(level if self.is_text else f"{level:g}" for level in self.levels)

    @cached_property
    def marks(self) -> Array:
        """The coded levels or, of a range, its ends and its middle."""
        if self.levels and not self.is_text:
            return self.code(self.levels)
        return np.linspace(-1, 1, len(self.levels) or 3)

    def level_of(self, value: Any) -> str | None:
        """The text level that a cell means, or None if it means none or could mean several.

        Letter case and spaces matter only where they tell two levels apart. A number matches the
        level that spells it, since spreadsheets and pandas turn the level "300" into 300.0.
        """
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        for spelling in (_as_number,) if is_number else (folded, _squeezed):
            matches = [level for level in self.levels if spelling(level) == spelling(value)]
            if len(matches) == 1:
                return matches[0]
        return None

    def coded_or_nan(self, values: Any) -> Array:
        """From the variable's own unit, with NaN for whatever is no setting."""
        values = np.asarray(values, dtype=object)
        given = pd.Series(values.ravel(), dtype=object)
        if self.is_text:
            marks = dict(zip(self.levels, self.marks, strict=True))
            kinds, cells = pd.factorize(given, use_na_sentinel=False)
            coded = np.array([marks.get(self.level_of(cell), np.nan) for cell in cells])[kinds]
        else:
            numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
            coded = (numbers - self.low) / self.half_range - 1
        return np.where(np.isfinite(coded), coded, np.nan).reshape(values.shape)

    def code(self, values: Any) -> Array:
        """From the variable's own unit. An error names a row by its label, or else by its place."""
        coded = self.coded_or_nan(values)
        for row in np.flatnonzero(np.isnan(coded)):
            cell = np.asarray(values, dtype=object).flat[row]
            if isinstance(values, pd.Series):
                where = f" in {'run' if values.index.name == 'run' else 'row'} {values.index[row]}"
            else:
                where = f" in row {row + 1} (counting from 1)" if coded.ndim else ""
            if self.is_text:
                wanted = f"Its levels are {listing(map(repr, self.levels), MAX_LEVELS)}."
            else:
                wanted = "It must be a finite number."
            raise ValueError(f"The setting of {self.name!r}{where} is {cell!r}. {wanted}")
        return coded

    def decode(self, coded: Array) -> Array:
        """Back to the variable's own unit, without rounding error."""
        if self.is_text:
            return np.array(self.levels, dtype=object)[self._nearest_mark(coded)]
        digits = 13 - ceil(log10(max(abs(self.low), abs(self.high))))
        values = tidy(self.low + (coded + 1) * self.half_range, digits)
        for exact in self.levels or (self.low, self.high):
            values = np.where(np.abs(values - exact) < 1e-9 * self.half_range, exact, values)
        return values

    def _nearest_mark(self, coded: Array) -> Array:
        return np.abs(np.asarray(coded)[..., None] - self.marks).argmin(axis=-1)

    def project(self, coded: Array) -> Array:
        """The nearest allowed settings."""
        return self.marks[self._nearest_mark(coded)] if self.levels else np.clip(coded, -1, 1)

    def snap(self, coded: Array) -> Array:
        """The nearest settings that can be dialled. The default step is a 1,000th or finer."""
        if self.levels:
            return self.project(coded)
        values = self.low + (coded + 1) * self.half_range
        if self.step:
            values = np.clip(np.rint(values / self.step), *self.multiples) * self.step
            return (values - self.low) / self.half_range - 1
        values = values.round(-floor(log10(self.half_range / 500)))
        on_mark = np.abs(coded - coded.round()) < 1e-3
        rounded = (values - self.low) / self.half_range - 1
        return np.where(on_mark, coded.round(), rounded).clip(-1, 1)

    @property
    def multiples(self) -> tuple[int, int]:
        """The fewest and the most whole steps that lie in the range."""
        assert self.step
        return ceil(self.low / self.step - 1e-9), floor(self.high / self.step + 1e-9)

    def neighbours(self, coded: float, share: float = 0) -> Array:
        """The other levels, or the settings one step or a share of the range to either side."""
        if self.levels:
            return self.marks[np.abs(self.marks - coded) > 1e-9]
        move = max(2 * share, (self.step or 0) / self.half_range)
        return self.snap(self.project(coded + np.array([-move, move]))) if move else np.empty(0)

    def from_unit(self, u: Array) -> Array:
        """Uniform settings from uniform numbers between 0 and 1."""
        if not self.levels:
            return 2 * u - 1
        return self.marks[np.minimum(u * len(self.levels), len(self.levels) - 1).astype(int)]

    def averaging_rule(self, degree: int | None) -> tuple[Array, Array]:
        """Settings and weights that average a polynomial of twice that degree exactly.

        A degree of None stands for a function that is no polynomial, and is steep only near 0.
        """
        if self.levels:
            return self.marks, np.full(len(self.levels), 1 / len(self.levels))
        if degree is not None:
            nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
            return nodes, weights / 2
        nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_STRETCH)
        ends = np.r_[0, 0.5 ** np.arange(_HALVINGS, -1, -1)]  # as shares of the range
        lengths = np.diff(ends)[:, None]
        shares = ends[:-1, None] + lengths * (nodes + 1) / 2
        return 2 * shares.ravel() - 1, (lengths * weights / 2).ravel()


@dataclass(frozen=True)
class Process:
    """The m process variables. Methods take and return coded settings of shape (..., m)."""

    variables: tuple[Variable, ...] = ()

    def __iter__(self) -> Iterator[Variable]:
        return iter(self.variables)

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self)

    @property
    def discrete(self) -> Array:
        """Which variables take only listed levels."""
        return np.array([bool(variable.levels) for variable in self], bool)

    def with_steps(self, steps: Mapping[str, float]) -> "Process":
        variables = tuple(replace(v, step=steps.get(v.name)) for v in self)
        for v in variables:
            if v.step and not v.levels and v.multiples[0] >= v.multiples[1]:
                raise ValueError(
                    f"The step of {v.name!r}, {v.step:g}, leaves it fewer than two settings from "
                    f"{v.low:g} to {v.high:g}. Use a finer step."
                )
        return Process(variables)

    def is_given_in(self, table: Columns) -> bool:
        """Whether the runs hold any settings beside their blends."""
        return any(name in table for name in self.names)

    def code(self, table: Columns) -> Array:
        """The settings in a DataFrame, Series or dict, whose columns are matched by name."""
        found = named_columns(table, self.names, "settings")
        return np.stack(np.broadcast_arrays(*(v.code(found[v.name]) for v in self)), axis=-1)

    def decode(self, z: Array) -> dict[str, Array]:
        """Each variable's settings in its own unit, by name."""
        return {v.name: v.decode(z[..., j]) for j, v in enumerate(self)}

    def _each(self, method: Any, z: Array) -> Array:
        return np.stack([method(v, z[..., j]) for j, v in enumerate(self)], axis=-1) if self else z

    def project(self, z: Array) -> Array:
        return self._each(Variable.project, z)

    def snap(self, z: Array) -> Array:
        return self._each(Variable.snap, z)

    def from_hypercube(self, cube: Array) -> Array:
        return self._each(Variable.from_unit, cube)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniformly distributed settings."""
        return self.from_hypercube(rng.random((count, len(self))))

    def boundary_sample(self, count: int, rng: np.random.Generator) -> Array:
        """Settings at random levels, or at the ends and now and then the middle of a range."""
        ends = rng.choice([-1.0, 0.0, 1.0], (count, len(self)), p=[0.4, 0.2, 0.4])
        return np.where(self.discrete, self.sample(count, rng), ends)

    def landmarks(self, most: int) -> Array | None:
        """Every combination of levels, ends and middles; None if there are over `most`."""
        if prod(len(variable.marks) for variable in self) > most:
            return None
        return np.array(list(product(*(variable.marks for variable in self))))


def read_process(process: Any, components: Iterable[str]) -> Process:
    """Check `{name: (low, high) or [level, ...]}`."""
    if process is None:
        return Process()
    if not isinstance(process, Mapping):
        raise ValueError(
            'Give process variables as {"oven": (150, 200), "supplier": ["north", "south"]}, '
            f"not {process!r}."
        )
    if len(process) > MAX_VARIABLES:
        raise LimitError(f"{len(process)} process variables are past the limit of {MAX_VARIABLES}.")
    taken = {name.strip(): "a component" for name in components} | RESERVED_NAMES
    for name in process:
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise ValueError(f"A process variable's name is text without backticks, not {name!r}.")
        owner = taken.get(name.strip()) or RESERVED_NAMES.get(folded(name))
        if owner:
            raise ValueError(f"{name!r} already names {owner}. Rename the process variable.")
        taken[name.strip()] = "another process variable"
    return Process(tuple(_read_variable(name, spec) for name, spec in process.items()))


def _read_variable(name: str, spec: Any) -> Variable:
    forms = "Give a range as a tuple, (150, 200), or the only levels as a list, [300, 600]."
    if isinstance(spec, str | Mapping | set | frozenset) or not isinstance(spec, Iterable):
        raise ValueError(f"The process variable {name!r} is {spec!r}. {forms}")
    values = listed(spec, f"The process variable {name!r}", MAX_LEVELS)
    shown = listing(map(repr, values))
    is_text = [isinstance(value, str) for value in values]
    # A tuple of names can only list levels, but ("150", "200") may be a range in quotes.
    are_names = all(is_text) and any(np.isnan(_as_number(value)) for value in values)
    is_range = isinstance(spec, tuple) and not are_names
    if is_range and (len(values) != 2 or any(is_text)):
        raise ValueError(f"The process variable {name!r} is {spec!r}, which is no range. {forms}")
    if len(values) < 2:
        raise ValueError(f"The process variable {name!r} needs two or more levels, or it is fixed.")
    if any(is_text):
        if not all(is_text) or not all(map(folded, values)):
            raise ValueError(f"The levels of {name!r} must be all numbers or all text: {shown}.")
        variable = Variable(name, levels=tuple(map(str, values)))
    else:
        numbers = [finite_number(value, f"A setting of {name!r}") + 0.0 for value in values]
        if is_range and numbers[0] >= numbers[1]:
            raise ValueError(
                f"The range of {name!r} must run from low to high, not from {numbers[0]:g} to "
                f"{numbers[1]:g}."
            )
        levels = () if is_range else tuple(numbers)
        variable = Variable(name, min(numbers), max(numbers), levels)
    if len(set(map(folded, variable.levels))) < len(variable.levels):
        raise ValueError(f"A level of {name!r} is repeated in {shown}; list each once.")
    return variable
