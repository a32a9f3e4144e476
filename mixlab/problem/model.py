"""The one place that turns runs into a model matrix."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, listed
from mixlab.common.columns import as_floats, named_columns
from mixlab.common.display import html_card
from mixlab.common.errors import InputError, LimitError, listing, warn
from mixlab.common.progress import checkpoint
from mixlab.common.typing import Array
from mixlab.geometry.choices.rules import Count
from mixlab.geometry.region import Region
from mixlab.problem.composition import Components, Composition, model_components
from mixlab.problem.domain import Domain
from mixlab.problem.process import Process
from mixlab.problem.term_products import TermProducts
from mixlab.problem.terms import (
    LOG,
    SQRT,
    Factor,
    Term,
    blending_terms,
    by_level,
    read_terms,
    with_process,
)

MAX_TERMS = 500
_MOST_COUNTED = 100_000  # terms that are counted for the error about too many
_FAR_FROM_CODED = 2  # a setting this large is more likely in its own unit


class Model(Immutable):
    """The terms that can be estimated in a region. Reach it as `Formulation.model`.

    `spec` is the order or the terms asked for, `terms` those kept, and `dropped` those that the
    region makes combinations of the kept ones. `columns` holds the kept ones as Terms.

    Methods take runs, and number the variables as a run does: q proportions, then m settings. The
    Terms number the model's own `names`: its k `components`, then the settings. The two differ
    only with `model_in`, and `coordinates` leads from one to the other.
    """

    spec: str | tuple[str, ...]
    terms: tuple[str, ...]
    dropped: tuple[str, ...]
    columns: tuple[Term, ...]
    process: Process
    process_model: str
    model_in: tuple[str, ...] | None
    composition: Components
    components: tuple[str, ...]
    _q: int
    _k: int
    _never: dict[str, list[str]]  # the terms that are always 0, by the rule that makes them so
    _ties: tuple[str, ...]  # what the materials cannot vary apart
    products: TermProducts

    def __init__(
        self,
        region: Region,
        spec: str | Iterable[str],
        process: Process | None = None,
        process_model: str = "kcv",
        model_in: tuple[str, ...] | None = None,
    ) -> None:
        composition = model_components(region, model_in)
        names = composition.names
        k = len(names)
        process = process or Process()
        if isinstance(spec, set | frozenset):
            raise ValueError("Give the model's terms as a list: a set has no fixed order.")
        if isinstance(spec, str) or not isinstance(spec, Iterable):
            terms = with_process(list(blending_terms(spec, k)), k, process, process_model)
        else:
            spec = tuple(listed(spec, "The model", _MOST_COUNTED))
            terms = _listed_terms(spec, region, names, process)
        columns = (column for term in terms for column in by_level(term, k, process))
        asked = list(islice(columns, _MOST_COUNTED))
        if len(asked) > MAX_TERMS:
            raise LimitError(
                f"This model has {len(asked)} terms, past the limit of {MAX_TERMS}. "
                "Use a lower order, or list the terms that matter."
            )
        self._set(composition=composition, components=names, model_in=model_in)
        self._set(spec=spec, process=process, process_model=process_model)
        self._set(_q=len(region.names), _k=k)
        self._compile(asked)
        self._require_defined_throughout()
        count = (3 + 3 * process.discrete.sum()) * len(asked) + 20 + 50 * len(process)
        points = self.spanning_points(Domain(region.polytope, process=process), count)
        keep, zero = self._independent(points)
        if not keep.any():
            raise ValueError("Every term of this model is zero throughout the region.")
        labels = np.array([term.label(names, process) for term in asked], dtype=object)
        self._set(terms=tuple(labels[keep]), dropped=tuple(labels[~keep]))
        self._set(_never={}, _ties=tuple(composition.ties(points[:, : self._q])))
        for i in np.flatnonzero(zero) if region.rules else ():
            self._never.setdefault(_why_zero(region, self._groups[i]), []).append(labels[i])
        self._compile([asked[i] for i in np.flatnonzero(keep)])

    def _compile(self, columns: list[Term]) -> None:
        self._set(columns=tuple(columns), products=TermProducts(columns, self._k, self.process))

    def spanning_points(self, domain: Domain, count: int) -> Array:
        """At least that many runs, on which two terms agree only if they do throughout the domain.

        Dependence is a matter of the region's plane, not its size, so the points range far beyond
        the region and a narrow region is never mistaken for a flat one.
        """
        if not self.composition.is_linear:
            count *= 2  # some will be left out
        points = domain.spanning_points(count, np.random.default_rng(0), self._groups)
        return points[self.composition.are_tame(points[:, : self._q])]

    def _independent(self, points: Array) -> tuple[Array, Array]:
        """Keep terms in order while each adds something; those of a redundant component go last.

        Returns which terms are kept, and which are always 0.
        """
        columns = self.matrix(points).T
        redundant = self.composition.redundant(points[:, : self._q])
        keep = np.zeros(len(columns), bool)
        frame = np.empty(columns.shape)  # an orthonormal basis of the kept columns
        last = [any(f.variable in redundant for f in term.factors) for term in self.columns]
        for i in np.argsort(last, kind="stable"):
            rest = columns[i]
            kept = frame[: keep.sum()]
            for _ in range(2):  # once more, to remove what rounding left
                rest = rest - (kept @ rest) @ kept
            if np.linalg.norm(rest) > max(1e-9 * np.linalg.norm(columns[i]), 1e-13):
                frame[len(kept)] = rest / np.linalg.norm(rest)
                keep[i] = True
        return keep, np.abs(columns).max(axis=1) == 0

    # Where terms have no value

    @property
    def _partial_atoms(self) -> list[Factor]:
        """The divisors, logarithms and square roots."""
        extras = self.products.extras
        return [atom for atom in extras if atom.power < 0 or atom.function in (LOG, SQRT)]

    def _require_defined_throughout(self) -> None:
        for atom in self._partial_atoms:
            if atom.variable < self._k:
                least = self.ranges[atom.variable, 0]
                where = "in this region"
                limit = "a lower bound" if self.model_in is None else "a lower limit"
            else:
                variable = self.process.variables[atom.variable - self._k]
                least = variable.low
                where = f"among its settings, {variable.describe()}"
                limit = "a lowest setting"
            if _is_undefined(atom, least):
                enough = "above 0" if _is_undefined(atom, 0) else "of 0 or more"
                raise ValueError(
                    f"The model {self._action(atom)}, which can be {least:z.6g} {where}. Give it "
                    f"{limit} {enough}, or leave out that term."
                )

    def _action(self, atom: Factor) -> str:
        name = repr(self.names[atom.variable])
        if atom.function == LOG:
            return f"takes the logarithm of {name}"
        if atom.function == SQRT and atom.power > 0:
            return f"takes the square root of {name}"
        return f"divides by {name}"

    def undefined_at(self, x: Array) -> Iterator[tuple[str, Array]]:
        """For each reason why the model has no value at some of the runs: a clause, and which."""
        rows = x.reshape(-1, x.shape[-1])
        if isinstance(self.composition, Composition):
            empty = self.composition.sum_at(rows[:, : self._q]) <= 0
            if empty.any():
                yield f"The model is in {listing(self.components)}, of which there is none", empty
        for atom in self._partial_atoms:
            values = self.products.uncoded(self.coordinates(rows), atom.variable)
            undefined = _is_undefined(atom, values)
            if undefined.any():
                found = listing(f"{value:z.6g}" for value in np.unique(values[undefined]))
                yield f"The model {self._action(atom)}, which is {found}", undefined

    # What kind of terms there are

    @property
    def names(self) -> tuple[str, ...]:
        """The model's components, and then the process variables."""
        return *self.components, *self.process.names

    @property
    def ranges(self) -> Array:
        """The least and the most of each of the model's components in the region, (k, 2)."""
        return self.composition.ranges

    @property
    def _groups(self) -> list[list[int]]:
        """For each column, components of the blend that must occur together for it to show."""
        source = self.composition.source
        return [
            [source(f.variable) for f in term.factors if f.variable < self._k and f.minus < 0]
            for term in self.columns
        ]

    @property
    def linear(self) -> Array:
        """Which columns are linear blending terms: one component on its own."""
        plain = {Term((Factor(j),)) for j in range(self._k)}
        return np.array([term in plain for term in self.columns])

    def _own(self, variables: Iterable[int]) -> list[int]:
        """The model's variables that depend on those of a run."""
        variables = list(variables)
        if self.composition.is_blend:
            return variables
        own = [j - self._q + self._k for j in variables if j >= self._q]
        if len(own) < len(variables):
            own += range(self._k)
        return own

    def degree_in(self, variables: Iterable[int]) -> int:
        """The highest power of those variables together in any term; a function counts as one."""
        among = self._own(variables)
        return max(
            sum(abs(f.power) for f in t.factors if f.variable in among) for t in self.columns
        )

    @property
    def degree(self) -> int:
        """The highest power of the model's components in any term."""
        return self.degree_in(range(self._q))

    @property
    def is_polynomial(self) -> bool:
        """Whether every term is a polynomial in the model's components."""
        return all(atom.variable >= self._k for atom in self._partial_atoms)

    @property
    def blend_degree(self) -> int | None:
        """The degree in the blend's own proportions, or None if it is no polynomial in them."""
        return self.degree if self.is_polynomial and self.composition.is_linear else None

    @property
    def peaks_off_the_grid(self) -> bool:
        """Whether the prediction variance often peaks far from vertices and centroids."""
        has_function = any(atom.function for atom in self.products.extras)
        return self.degree > 2 or has_function or not self.composition.is_blend

    def averaging_rule(self, j: int) -> tuple[Array, Array]:
        """Settings of a run's variable j, and weights, that average products of two terms."""
        is_polynomial = all(atom.variable not in self._own([j]) for atom in self._partial_atoms)
        variable = self.process.variables[j - self._q]
        return variable.averaging_rule(self.degree_in([j]) if is_polynomial else None)

    # Values and slopes

    def coordinates(self, x: Array) -> Array:
        """What the model sees of (..., q + m) runs: its k components, then the coded settings."""
        if self.composition.is_blend:
            return x
        shares = self.composition.shares(x[..., : self._q])
        return np.concatenate([shares, x[..., self._q :]], axis=-1) if self.process else shares

    def pull_back(self, x: Array, slopes: Array) -> Array:
        """Turn a gradient with respect to the `coordinates` into one with respect to the runs."""
        if self.composition.is_blend:
            return slopes
        along_blend = self.composition.pull_back(x[..., : self._q], slopes[..., : self._k])
        return np.concatenate([along_blend, slopes[..., self._k :]], axis=-1)

    def _rows(self, x: Array) -> Array:
        """The coordinates of runs of any shape, as rows that compiled code can take."""
        checkpoint()  # every search for a recipe or a round passes here, many times a second
        width = self._q + len(self.process)
        if x.shape[-1:] != (width,):
            settings = f" and {len(self.process)} coded settings" if self.process else ""
            raise ValueError(f"A blend has {self._q} amounts{settings}, not shape {x.shape}.")
        return self.coordinates(np.require(x.reshape(-1, width), float, ["C", "W"]))

    def matrix(self, proportions: Any) -> Array:
        """The model matrix X.

        Parameters
        ----------
        proportions : array_like of shape (..., q), DataFrame, Series or dict
            Blends that sum to 1. With m process variables, each is followed by its m settings,
            coded from -1 to 1. Labelled columns are matched by name, and may spell text levels.
            With `model_in` these are still the raw materials.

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
        return self.products.values(self._rows(x)).reshape(*x.shape[:-1], len(self.columns))

    def _in_order(self, table: Any) -> Any:
        """Labelled columns in the model's order. A table without our names is left as it is."""
        components = self.composition.region.names
        names = [*components, *self.process.names]
        if not isinstance(table, Mapping) and not any(name in table for name in names):
            return table
        found = named_columns(table, names, "values")
        columns = [as_floats(found[name], f"The values of {name!r}") for name in components]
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
        return self.products.values(self._rows(x), self._own(variables))

    def averaged_matrix(self, x: Array) -> Array:
        """The model matrix of (n, q + m) runs, averaged over each setting that is NaN."""
        unset = np.asarray(np.isnan(x).any(axis=0))
        if not unset.any():
            return self.matrix(x)
        rows = self.factor_matrix(np.nan_to_num(x), np.flatnonzero(~unset))
        for j in range(self._q, len(unset)):
            if unset[j]:
                settings, weights = self.averaging_rule(j)
                rows *= weights @ self.factor_matrix(np.outer(settings, np.ones(len(unset))), [j])
        return rows

    def gradient(self, proportions: Any, weights: Array) -> Array:
        """The gradient, shaped like the runs, of `matrix(x) @ weights`; weights are (..., p)."""
        x = np.asarray(proportions)
        p = len(self.columns)
        weights = np.require(np.broadcast_to(weights, (*x.shape[:-1], p)), float, ["C", "W"])
        slopes = self.products.slopes(self._rows(x), weights.reshape(-1, p))
        return self.pull_back(x, slopes.reshape(*x.shape[:-1], slopes.shape[-1]))

    def _key(self) -> tuple[Any, ...]:
        # The range of a setting matters only where a term takes it in its own unit.
        uncoded = {atom.variable for atom in self.products.extras if atom.function}
        settings = tuple(
            (v.levels, v.low, v.high) if j in uncoded else v.levels
            for j, v in enumerate(self.process, self._k)
        )
        return self.spec, self.terms, settings, self.model_in, self.composition.key()

    def summary(self) -> str:
        kind = self.spec.replace("_", " ") if isinstance(self.spec, str) else "custom"
        if self.process and isinstance(self.spec, str):
            kind += " " + self.process_model.replace("kcv", "KCV")
        return f"{kind} model with {len(self.terms)} terms"

    def dropped_note(self) -> str:
        ties = f"In this region {'; '.join(self._ties)}." if self._ties else ""
        if not self.dropped:
            return ties
        opening = f"{ties} So" if ties else "In this region"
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
            joint = "and" if ties else "so"
            return f"{opening} {reasons[0]}, {joint} the model {kept}."
        return f"{opening} {'; '.join(reasons)}. With those dropped, the model {kept} terms."

    @property
    def kind_of_points(self) -> str:
        """The word for what the model needs as many different ones of as it has terms."""
        if self.model_in is None:
            return "runs" if self.process else "blends"
        return "combinations of composition and settings" if self.process else "compositions"

    def composition_note(self) -> str:
        if self.model_in is None:
            return ""
        return f"The model is in {listing(self.model_in, self._k)}, as shares of their sum."

    def __repr__(self) -> str:
        opening = f"Scheffé {self.summary()}: {', '.join(self.terms)}."
        return " ".join(filter(None, [opening, self.composition_note(), self.dropped_note()]))

    def _repr_html_(self) -> str:
        notes = filter(None, [self.composition_note(), self.dropped_note()])
        return html_card(f"Scheffé {self.summary()}", ", ".join(self.terms), *notes)


def _listed_terms(
    texts: tuple[str, ...], region: Region, names: tuple[str, ...], process: Process
) -> list[Term]:
    """Read the terms. If they are in materials and should be in properties, or not, say so."""
    try:
        return read_terms(texts, names, process)
    except ValueError as error:
        try:
            read_terms(texts, (*region.names, *region.property_table.names), process)
        except ValueError:
            raise error from None
        advice = "With model_in, terms name the properties that it lists, and no raw materials."
        if names == region.names:
            advice = "For terms in properties, list those properties as model_in."
        raise InputError(str(error), advice, argument="model_in") from None


def _is_undefined(atom: Factor, values: Any) -> Any:
    return values < 0 if atom.function == SQRT and atom.power > 0 else values <= 0


def _why_zero(region: Region, group: list[int]) -> str:
    """What keeps these components from ever being in one blend."""
    for rule in region.rules:
        if isinstance(rule, Count) and len({*group} & {*rule.members}) > rule.most:
            return f'the rule "{rule.text}"'
    return "the rules and the limits together"
