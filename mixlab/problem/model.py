"""The one place that turns runs into a model matrix."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, listed
from mixlab.common.columns import as_floats, named_columns
from mixlab.common.compiling import in_place_kernel
from mixlab.common.display import html_card
from mixlab.common.errors import LimitError, listing, warn
from mixlab.common.typing import Array
from mixlab.geometry.choices.rules import Count
from mixlab.geometry.region import Region
from mixlab.problem.domain import Domain
from mixlab.problem.process import Process
from mixlab.problem.terms import Factor, Term, blending_terms, by_level, read_terms, with_process

MAX_TERMS = 500
_MOST_COUNTED = 100_000  # terms that are counted for the error about too many
_FAR_FROM_CODED = 2  # a setting this large is more likely in its own unit
_TINY = 1e-12  # stands in for a divisor that dosing error has brought to 0


class Model(Immutable):
    """The terms that can be estimated in a region. Reach it as `Formulation.model`.

    `spec` is the order or the terms asked for, `terms` those kept, and `dropped` those that the
    region makes combinations of the kept ones. `columns` holds the kept ones as Terms.
    """

    spec: str | tuple[str, ...]
    terms: tuple[str, ...]
    dropped: tuple[str, ...]
    columns: tuple[Term, ...]
    process: Process
    process_model: str
    _components: tuple[str, ...]
    _q: int
    _never: dict[str, list[str]]  # the terms that are always 0, by the rule that makes them so
    _extras: tuple[Factor, ...]
    _table: Array

    def __init__(
        self,
        region: Region,
        spec: str | Iterable[str],
        process: Process | None = None,
        process_model: str = "kcv",
    ) -> None:
        names = region.names
        q = len(names)
        process = process or Process()
        if isinstance(spec, set | frozenset):
            raise ValueError("Give the model's terms as a list: a set has no fixed order.")
        if isinstance(spec, str) or not isinstance(spec, Iterable):
            terms = with_process(list(blending_terms(spec, q)), q, process, process_model)
        else:
            spec = tuple(listed(spec, "The model", _MOST_COUNTED))
            terms = read_terms(spec, names, process)
        columns = (column for term in terms for column in by_level(term, q, process))
        asked = list(islice(columns, _MOST_COUNTED))
        if len(asked) > MAX_TERMS:
            raise LimitError(
                f"This model has {len(asked)} terms, past the limit of {MAX_TERMS}. "
                "Use a lower order, or list the terms that matter."
            )
        self._set(_components=names)
        self._set(spec=spec, process=process, process_model=process_model, _q=q)
        self._compile(asked)
        for j in self.divisors:
            if region.polytope.implied[j, 0] <= 0:
                raise ValueError(
                    f"The model divides by {names[j]!r}, which can be 0 in this region. Give it a "
                    "lower bound above 0, or leave out the inverse term."
                )
        keep, zero = self._independent(Domain(region.polytope, process=process), asked)
        if not keep.any():
            raise ValueError("Every term of this model is zero throughout the region.")
        labels = np.array([term.label(names, process) for term in asked], dtype=object)
        self._set(terms=tuple(labels[keep]), dropped=tuple(labels[~keep]))
        self._set(_never={})
        for i in np.flatnonzero(zero) if region.rules else ():
            self._never.setdefault(_why_zero(region, self.groups[i]), []).append(labels[i])
        self._compile([asked[i] for i in np.flatnonzero(keep)])

    def _compile(self, columns: list[Term]) -> None:
        """Write each term as a product of *atoms*: a run's coordinates, a few extras, and 1."""
        width = self._q + len(self.process)
        extras: list[Factor] = []
        rows = []
        for term in columns:
            row = []
            for factor in term.factors:
                atom = factor._replace(power=1 if factor.power > 0 else -1)
                is_plain = atom == Factor(atom.variable)
                if not is_plain and atom not in extras:
                    extras.append(atom)
                position = atom.variable if is_plain else width + extras.index(atom)
                row += [position] * abs(factor.power)
            rows.append(row)
        table = np.full((len(rows), max(2, *map(len, rows))), width + len(extras), np.uint32)
        for i, row in enumerate(rows):
            table[i, : len(row)] = row
        self._set(columns=tuple(columns), _extras=tuple(extras), _table=table)

    def _independent(self, domain: Domain, asked: list[Term]) -> tuple[Array, Array]:
        """Keep terms in order, those with a pinned component last, while each adds something.

        Dependence is a matter of the region's plane, not its size, so the test points range far
        beyond the region and a narrow region is never mistaken for a flat one. Returns which terms
        are kept, and which are always 0.
        """
        count = (3 + 3 * self.process.discrete.sum()) * len(asked) + 20 + 50 * len(self.process)
        columns = self.matrix(
            domain.spanning_points(count, np.random.default_rng(0), self.groups)
        ).T
        pinned = np.flatnonzero(domain.blends.pinned)
        keep = np.zeros(len(asked), bool)
        frame = np.empty(columns.shape)  # an orthonormal basis of the kept columns
        last = [any(factor.variable in pinned for factor in term.factors) for term in asked]
        for i in np.argsort(last, kind="stable"):
            rest = columns[i]
            kept = frame[: keep.sum()]
            for _ in range(2):  # once more, to remove what rounding left
                rest = rest - (kept @ rest) @ kept
            if np.linalg.norm(rest) > max(1e-9 * np.linalg.norm(columns[i]), 1e-13):
                frame[len(kept)] = rest / np.linalg.norm(rest)
                keep[i] = True
        return keep, np.abs(columns).max(axis=1) == 0

    @property
    def groups(self) -> list[list[int]]:
        """For each column, the components without any one of which it is 0."""
        return [
            [f.variable for f in term.factors if f.variable < self._q and f.minus < 0]
            for term in self.columns
        ]

    @property
    def linear(self) -> Array:
        """Which columns are linear blending terms: one component on its own."""
        plain = {Term((Factor(j),)) for j in range(self._q)}
        return np.array([term in plain for term in self.columns])

    @property
    def divisors(self) -> list[int]:
        """The components that have an inverse term."""
        return [atom.variable for atom in self._extras if atom.power < 0]

    def degree_in(self, variables: Iterable[int]) -> int:
        """The highest power of those variables together in any term."""
        among = set(variables)
        return max(
            sum(abs(f.power) for f in t.factors if f.variable in among) for t in self.columns
        )

    @property
    def degree(self) -> int:
        """The highest power of the proportions in any term."""
        return self.degree_in(range(self._q))

    def _atoms(self, x: Array) -> Array:
        """(rows, atoms), but for the last atom, the 1."""
        width = self._q + len(self.process)
        if x.shape[-1:] != (width,):
            settings = f" and {len(self.process)} coded settings" if self.process else ""
            raise ValueError(f"A blend has {self._q} amounts{settings}, not shape {x.shape}.")
        rows = np.require(x.reshape(-1, width), float, ["C", "W"])
        if not self._extras:
            return rows
        return np.column_stack([rows, *(self._extra(rows, atom) for atom in self._extras)])

    def _extra(self, rows: Array, atom: Factor) -> Array:
        values = rows[:, atom.variable]
        if atom.minus >= 0:
            return values - rows[:, atom.minus]
        if atom.level < 0:
            return 1 / np.where(values == 0, _TINY, values)
        # Text levels sum to zero: each has a column that is 1 there, and -1 at the last level.
        last = len(self.process.variables[atom.variable - self._q].levels) - 1
        level = np.rint((values + 1) * last / 2)
        return 1.0 * (level == atom.level) - (level == last)

    def matrix(self, proportions: Any) -> Array:
        """The model matrix X.

        Parameters
        ----------
        proportions : array_like of shape (..., q), DataFrame, Series or dict
            Blends that sum to 1. With m process variables, each is followed by its m settings,
            coded from -1 to 1. Labelled columns are matched by name, and may spell text levels.

        Returns
        -------
        ndarray of shape (..., p)
            A column for each of `terms`.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
        >>> f.model.matrix([0.5, 0.5]).tolist()
        [0.5, 0.5, 0.25]
        """
        if isinstance(proportions, pd.DataFrame | pd.Series | Mapping):
            proportions = self._in_order(proportions)
        x = np.asarray(proportions)
        return self._products(self._atoms(x)).reshape(*x.shape[:-1], len(self._table))

    def _in_order(self, table: Any) -> Any:
        """Labelled columns in the model's order. A table without our names is left as it is."""
        names = [*self._components, *self.process.names]
        if not isinstance(table, Mapping) and not any(name in table for name in names):
            return table
        found = named_columns(table, names, "values")
        columns = [as_floats(found[name], f"The values of {name!r}") for name in self._components]
        for variable in self.process:
            given = found[variable.name]
            if variable.is_text and not np.isnan(variable.coded_or_nan(given)).any():
                columns.append(variable.code(given))
                continue
            coded = as_floats(given, f"The coded settings of {variable.name!r}")
            if (np.abs(coded) > _FAR_FROM_CODED).any():
                warn(
                    f"model.matrix takes settings coded from -1 to 1, but {variable.name!r} "
                    f"reaches {np.abs(coded).max():g}. Code it first."
                )
            columns.append(coded)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def factor_matrix(self, x: Array, variables: Iterable[int]) -> Array:
        """Of each term only the factors in those variables; the others count as 1."""
        owners = [*range(x.shape[-1]), *(atom.variable for atom in self._extras)]
        return self._products(np.where(np.isin(owners, list(variables)), self._atoms(x), 1.0))

    def _products(self, atoms: Array) -> Array:
        out = np.empty((len(atoms), len(self._table)))
        padded = np.empty(atoms.shape[1] + 1)
        _expand(np.ascontiguousarray(atoms), np.array(self._table), padded, out)
        return out

    def gradient(self, proportions: Any, weights: Array) -> Array:
        """The gradient, shaped like the runs, of `matrix(x) @ weights`; weights are (..., p)."""
        x, p = np.asarray(proportions), len(self._table)
        atoms = np.ascontiguousarray(self._atoms(x))
        weights = np.require(np.broadcast_to(weights, (*x.shape[:-1], p)), float, ["C", "W"])
        slopes = np.empty_like(atoms)
        padded = np.empty(atoms.shape[1] + 1)
        sums = np.zeros(len(padded))
        _pull_back(atoms, np.array(self._table), weights.reshape(-1, p), padded, sums, slopes)
        for j, atom in enumerate(self._extras, x.shape[-1]):
            if atom.minus >= 0:
                slopes[:, atom.variable] += slopes[:, j]
                slopes[:, atom.minus] -= slopes[:, j]
            elif atom.level < 0:
                slopes[:, atom.variable] -= slopes[:, j] * atoms[:, j] ** 2
        return slopes[:, : x.shape[-1]].reshape(x.shape)

    def _key(self) -> tuple[Any, ...]:
        return self.spec, self.terms, tuple(v.levels for v in self.process)

    def summary(self) -> str:
        kind = self.spec.replace("_", " ") if isinstance(self.spec, str) else "custom"
        if self.process and isinstance(self.spec, str):
            kind += " " + self.process_model.replace("kcv", "KCV")
        return f"{kind} model with {len(self.terms)} terms"

    def dropped_note(self) -> str:
        if not self.dropped:
            return ""
        reasons = [
            f"{listing(terms, 30)} {'are' if len(terms) > 1 else 'is'} always 0 because of {why}"
            for why, terms in self._never.items()
        ]
        never = {term for terms in self._never.values() for term in terms}
        others = [term for term in self.dropped if term not in never]
        if others:
            reasons.append(f"{listing(others, 30)} cannot be told apart from the other terms")
        kept = f"keeps {len(self.terms)} of its {len(self.terms + self.dropped)}"
        if not never:
            return f"In this region {reasons[0]}, so the model {kept}."
        return f"In this region {'; '.join(reasons)}. With those dropped, the model {kept} terms."

    def __repr__(self) -> str:
        return f"Scheffé {self.summary()}: {', '.join(self.terms)}. {self.dropped_note()}".strip()

    def _repr_html_(self) -> str:
        return html_card(f"Scheffé {self.summary()}", ", ".join(self.terms), self.dropped_note())


def _why_zero(region: Region, group: list[int]) -> str:
    """What keeps these components from ever being in one blend."""
    for rule in region.rules:
        if isinstance(rule, Count) and len({*group} & {*rule.members}) > rule.most:
            return f'the rule "{rule.text}"'
    return "the rules and the limits together"


@in_place_kernel
def _expand(atoms: Array, table: Array, e: Array, out: Array) -> None:
    """Each term's product. `e` is room for a row of atoms and the 1 that fills up short terms."""
    count = atoms.shape[1]
    e[count] = 1.0
    for row in range(len(atoms)):
        for j in range(count):
            e[j] = atoms[row, j]
        for t in range(len(table)):
            out[row, t] = e[table[t, 0]] * e[table[t, 1]]
        for k in range(2, table.shape[1]):
            for t in range(len(table)):
                out[row, t] *= e[table[t, k]]


@in_place_kernel
def _pull_back(
    atoms: Array, table: Array, weights: Array, e: Array, slope: Array, out: Array
) -> None:
    """The weighted terms' slope along each atom. `e` and `slope` are room as in `_expand`."""
    count = atoms.shape[1]
    length = table.shape[1]
    e[count] = 1.0
    for row in range(len(atoms)):
        for j in range(count):
            e[j] = atoms[row, j]
            slope[j] = 0.0
        for t in range(len(table)):
            if length == 2:
                slope[table[t, 0]] += weights[row, t] * e[table[t, 1]]
                slope[table[t, 1]] += weights[row, t] * e[table[t, 0]]
                continue
            for k in range(length):  # the product rule
                rest = weights[row, t]
                for other in range(length):
                    rest *= e[table[t, other]] if other != k else 1.0
                slope[table[t, k]] += rest
        for j in range(count):
            out[row, j] = slope[j]
