"""A design problem: the region, the process variables, the model, the errors and the steps."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import (
    FrozenMapping,
    Immutable,
    finite_number,
    generator,
    one_of,
    unknown_name,
    whole_number,
)
from mixlab.common.columns import BLOCK, Columns, as_columns
from mixlab.common.display import Findings, html_card
from mixlab.common.errors import InputError, counted, listing, warn
from mixlab.common.limits import MAX_AMOUNTS, MAX_DRAWS
from mixlab.common.typing import Array, Blends, Seed
from mixlab.geometry.limits import exact
from mixlab.geometry.region import Region
from mixlab.geometry.weighing_grid import Grid, weighing_grid
from mixlab.problem.composition import read_model_in, warn_of_price
from mixlab.problem.domain import Domain
from mixlab.problem.dosed_runs import DosedRuns, Plan
from mixlab.problem.dosing import Dosing, Draws
from mixlab.problem.model import Model
from mixlab.problem.notes import step_notes, tolerance_notes
from mixlab.problem.process import Process, read_process
from mixlab.problem.terms import PROCESS_MODELS
from mixlab.problem.tolerance import Tolerance

Step = float | Mapping[str, float] | Iterable[float] | None
# `round` says nothing of a move within a step and this share of the total, or of half a range.
_ROUNDING = 1e-3


class Formulation(Immutable):
    """Everything that a design is judged by.

    Parameters
    ----------
    region : Region
        The feasible blends.
    model : str or list of str
        A Scheffé model: "linear", "quadratic", "special_cubic", "cubic", "special_quartic" or
        "quartic". Or the terms themselves, which are taken as they stand: "a", "a*b" or "a:b",
        "a*b*(a-b)", "a^2", "1/a", "a/b", "log(a)", "sqrt(a)", "a*oven", and "1" for an intercept.
        A component stands for its proportion. A process variable is coded, but has its own unit
        in log and sqrt, and in a term that divides by a process variable. Terms that the region
        cannot tell apart are dropped, with a warning.
    tolerance : Tolerance, optional
        The dosing error.
    step : float, list or dict, optional
        The weighing increment in the region's unit: one number, or one for each component. Designs
        then lie on that grid. A dict may also name numeric process variables.
    process : dict, optional
        Up to 12 process variables. A tuple is a range, as in `"oven": (150, 200)`, and a list
        gives the only levels, which are numbers or text. In the model, numbers are coded from -1
        to 1. Text levels sum to zero: each but the last has a column, and the last is -1 in all.
    process_model : {"kcv", "additive", "crossed"}
        What a named model adds, with x the components, z the process variables, and z·z their
        pairs and squares. "additive" adds z and z·z. "kcv" adds x·z and z·z (Kowalski, Cornell and
        Vining, 2000). "crossed" multiplies every blending term by 1, z and z·z.
    model_in : list of str, optional
        Two or more of the region's properties. The model's components are then those properties
        divided by their sum. Runs, steps, tolerances and the region are still the raw materials'.

    Attributes
    ----------
    model : Model
        Its `terms`, those `dropped`, and the model `matrix`.
    region, tolerance, step, process, process_model, model_in
        As given.

    Examples
    --------
    >>> import mixlab as ml
    >>> region = ml.Region({"a": (0, 1), "b": (0, 1), "c": (0, 0.5)})
    >>> ml.Formulation(region, tolerance=ml.Tolerance({"a": 0.01}), step=0.01).model.terms
    ('a', 'b', 'c', 'a*b', 'a*c', 'b*c')
    """

    region: Region
    model: Model
    tolerance: Tolerance | None
    process_model: str
    model_in: tuple[str, ...] | None
    dosing: Dosing | None
    domain: Domain
    _step: dict[str, float] | None

    def __init__(
        self,
        region: Region,
        model: str | Iterable[str] | Model = "quadratic",
        tolerance: Tolerance | None = None,
        step: Step = None,
        *,
        process: Mapping[str, Any] | None = None,
        process_model: str = "kcv",
        model_in: Iterable[str] | None = None,
    ) -> None:
        if not isinstance(region, Region):
            raise ValueError(f"A Formulation starts from a Region, not a {type(region).__name__}.")
        if not isinstance(tolerance, Tolerance | None):
            raise ValueError(f"tolerance must be a Tolerance({{name: amount}}), not {tolerance!r}.")
        variables = read_process(process, region.names)
        region.property_table.refuse_names(variables.names, "process variable")
        model_in = read_model_in(model_in, region)
        one_of(process_model, PROCESS_MODELS, "process_model")
        spec = model.spec if isinstance(model, Model) else model
        built = Model(region, spec, variables, process_model, model_in)
        steps = _checked_steps(step, region.names, variables)
        dosing = Dosing(region, tolerance, variables) if tolerance else None
        shares = [_share(steps[name], region.total) for name in region.names if name in steps]
        grid = weighing_grid(region.polytope, shares) if shares else None
        self._set(region=region, model=built, tolerance=tolerance, _step=steps or None)
        self._set(dosing=dosing if dosing and dosing.is_inexact.any() else None)
        self._set(domain=Domain(region.polytope, grid, variables.with_steps(steps)))
        self._set(process_model=process_model, model_in=model_in)
        if built != model:
            warn_of_price(model_in or ())
            if built.dropped:
                warn(built.dropped_note())

    @property
    def process(self) -> Mapping[str, Any]:
        """Each process variable's range, as a tuple, or its levels, as a list."""
        return FrozenMapping({v.name: v.spec for v in self.domain.process})

    @property
    def names(self) -> tuple[str, ...]:
        """The components, and then the process variables."""
        return *self.region.names, *self.domain.process.names

    @property
    def step(self) -> Mapping[str, float] | None:
        """The step of each component and of any process variable that has one, or None."""
        return FrozenMapping(self._step) if self._step else None

    @property
    def grid(self) -> Grid | None:
        return self.domain.grid

    def replace(self, **changes: Any) -> "Formulation":
        """Make a copy with some parts changed.

        Parameters
        ----------
        **changes
            Any of the arguments of `Formulation`.

        Returns
        -------
        Formulation
            The changed copy.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
        >>> f.replace(model="quadratic").model.terms
        ('a', 'b', 'a*b')
        """
        parts = self._parts()
        for name in changes:
            if name not in parts:
                raise ValueError(f"A Formulation has no {name!r}; it has {listing(parts)}.")
        return Formulation(**parts | changes)

    def perturb(self, points: Blends, k: int, *, rng: Seed = None) -> Array:
        """Simulate what is really made when blends are dosed with error and repaired.

        Parameters
        ----------
        points : Design, DataFrame or array_like of shape (n, q)
            The blends aimed at. A Design's existing runs stay as they are.
        k : int
            The number of copies: at most ten million, and at most 100 million amounts in all.
        rng : int or numpy.random.Generator, optional
            With the same seed, these are the copies that `evaluate` scores.

        Returns
        -------
        ndarray of shape (k, n, q)
            The copies. A single blend gives (k, q). If the runs have process settings, those that
            are numbers follow the amounts, in their own units. The array remembers those that are
            text, so a fit can predict it as it is.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.cases.glass()
        >>> f.perturb(f.region.vertices[:5], 100, rng=0).shape
        (100, 5, 8)
        """
        table = self.columns(points, blends_alone=True)
        has_settings = self.domain.process.is_given_in(table)
        amounts, z = self.read(table, settings=has_settings)
        x = np.concatenate([amounts / self.region.total, z], axis=-1)
        k = whole_number(k, "k", most=min(MAX_DRAWS, MAX_AMOUNTS // max(x.size, 1)))
        plan = points if isinstance(points, Plan) else None
        if plan is None:
            self.region.units.warn_if_off_total(amounts)
        copies = self._dosed_copies(x.reshape(-1, x.shape[-1]), plan, k, generator(rng))
        copies = copies.reshape(k, *x.shape)
        q = len(self.region.names)
        if not has_settings:
            return np.ascontiguousarray(copies[..., :q])
        numeric = list(range(q))
        levels = {}
        for j, variable in enumerate(self.domain.process, q):
            if variable.is_text:
                levels[variable.name] = np.asarray(variable.decode(x[..., j]), object)
            else:
                copies[..., j] = variable.decode(copies[..., j])
                numeric.append(j)
        if not levels:
            return copies
        return DosedRuns(copies[..., numeric], tuple(self.names[j] for j in numeric), levels)

    def _dosed_copies(self, x: Array, plan: Plan | None, k: int, rng: np.random.Generator) -> Array:
        """k copies of the coded runs as they are made, with the blends as amounts."""
        q = len(self.region.names)
        new = np.ones(len(x), bool) if plan is None else ~plan.made
        blocks = None if plan is None else plan.blocks_for(self)
        copies = np.tile(x, (k, 1, 1))
        draws = Draws(rng)
        for first in range(0, k, Draws.BLOCK):
            part = copies[first : first + Draws.BLOCK]
            if self.dosing:
                errors = self.dosing.draw_common(draws, first, k, int(new.sum()))
                part[:, new] = self.dosing.apply(x[new], self.dosing.tied(errors, blocks))
            part[..., :q] = self.region.units.amounts(part[..., :q])
        return copies

    def round(self, points: Blends) -> Any:
        """Move runs onto the weighing grid, so that they stay feasible and add up exactly.

        Parameters
        ----------
        points : DataFrame, Design or array_like of shape (..., q)
            The runs. One that lies outside the region is first moved inside, with a warning if
            that takes it further than rounding would.

        Returns
        -------
        ndarray of shape (..., q), pandas.DataFrame or pandas.Series
            The nearby weighable blends. A DataFrame, or runs with process settings, give a
            DataFrame: its settings are rounded to their steps or levels, and its other columns
            are kept. One run with settings gives a Series.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 100)), total=100), step=5)
        >>> f.round([[12, 44, 44], [61, 0, 39]]).tolist()
        [[10.0, 45.0, 45.0], [60.0, 0.0, 40.0]]
        """
        if not self._step:
            raise InputError(
                "This formulation has no step to round to.",
                "Add one: f.replace(step=).",
                argument="step",
            )
        table = self.columns(points, blends_alone=True)
        if isinstance(points, pd.DataFrame):
            return self._rounded_table(points)
        if not self.domain.process.is_given_in(table):
            return self._rounded_amounts(table)
        if isinstance(table, pd.DataFrame):
            return self._rounded_table(table)
        if any(np.ndim(value) for _, value in table.items()):
            return self._rounded_table(pd.DataFrame(dict(table)).infer_objects())
        one_run = {name: np.asarray(value, object).item() for name, value in table.items()}
        return self._rounded_table(pd.DataFrame([one_run])).iloc[0].rename(None)

    def _rounded_amounts(self, table: Columns) -> Array:
        grid = self.domain.grid
        x = self.region.units.proportions(table)
        inside = self.region.polytope.project(x)
        far = (np.abs(inside - x) > (grid.step if grid else 0) + _ROUNDING).any(axis=-1)
        if far.any():
            rows = listing(np.flatnonzero(far) + 1)
            warn(f"Outside the region or off its total, and moved inside: row {rows} (from 1).")
        return self.region.units.amounts(grid.snap(inside) if grid else inside)

    def _rounded_table(self, runs: pd.DataFrame) -> pd.DataFrame:
        table = runs.copy()
        table[list(self.region.names)] = self._rounded_amounts(runs)
        for variable in self.domain.process:
            if variable.name not in table or variable.is_text:
                continue
            given = variable.code(table[variable.name])
            allowed = variable.project(given)
            far = np.abs(allowed - given) > (variable.step or 0) / variable.half_range + _ROUNDING
            if far.any():
                rows = listing(np.flatnonzero(far) + 1)
                warn(f"{variable.name!r} was moved to an allowed setting: row {rows} (from 1).")
            rounded = variable.snap(allowed) if variable.step else allowed
            table[variable.name] = variable.decode(rounded)
        return table

    def columns(self, runs: Blends, *, blends_alone: bool = False, block: bool = False) -> Columns:
        """Runs as columns by name. Plain rows hold the amounts, the settings and perhaps a block.

        `blends_alone` lets plain rows leave out the settings. `block` lets them end in a block
        even where there are no settings.
        """
        settings = self.domain.process.names
        further = [settings]
        if settings or block:
            further.append((*settings, BLOCK))
        if blends_alone:
            further.append(())
        return as_columns(runs, self.region.names, self.region.total, further)

    def read(self, points: Blends, *, settings: bool = True) -> tuple[Array, Array]:
        """The amounts, (..., q), and the coded settings, (..., m), of runs in the user's units."""
        process = self.domain.process
        table = self.columns(points, blends_alone=not settings)
        amounts = self.region.units.array(table)
        z = process.code(table) if process and settings else np.zeros(len(process))
        shape = np.broadcast_shapes(amounts.shape[:-1], z.shape[:-1])
        amounts = np.broadcast_to(amounts, (*shape, amounts.shape[-1]))
        z = np.broadcast_to(z, (*shape, len(process)))
        return amounts.copy(), z.copy()

    def to_table(self, x: Array) -> pd.DataFrame:
        """Coded runs, (n, q + m), as amounts and settings in the user's units."""
        q = len(self.region.names)
        table = pd.DataFrame(self.region.units.amounts(x[:, :q]), columns=list(self.region.names))
        return table.join(pd.DataFrame(self.domain.process.decode(x[:, q:]), index=table.index))

    def explain(self) -> Findings:
        """Add to the region's findings any dropped terms, and large tolerances or steps.

        Returns
        -------
        tuple of str
            A sentence for each finding.

        Examples
        --------
        >>> import mixlab as ml
        >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
        >>> f.replace(step=1).explain()[0]
        'The step of a, 1, leaves it fewer than three levels between 0 and 1.'
        """
        notes = [*self.region.explain(), self.model.dropped_note()]
        if self.tolerance:
            notes += tolerance_notes(self.region, self.tolerance)
        if self.grid:
            notes += step_notes(self.region, self.grid)
        return Findings(filter(None, notes))

    def _parts(self) -> dict[str, Any]:
        return {
            "region": self.region,
            "model": self.model,
            "tolerance": self.tolerance,
            "step": self._step,
            "process": dict(self.process) or None,
            "process_model": self.process_model,
            "model_in": self.model_in,
        }

    def _key(self) -> tuple[Any, ...]:
        steps = tuple((self._step or {}).items())
        return self.region, self.model, self.tolerance, steps, self.domain.process

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Formulation, **self._parts()), ()

    def summary(self) -> str:
        parts = [f"{len(self.region.names)} components", f"total {self.region.total:g}"]
        if self.process:
            parts.append(counted(len(self.process), "process variable"))
        return ", ".join([*parts, self.model.summary()])

    def _tables(self) -> list[pd.DataFrame]:
        tables = [self.region.bounds]
        process = self.domain.process
        if process:
            index = pd.Index(process.names, name="process variable")
            tables.append(pd.DataFrame({"settings": [v.describe() for v in process]}, index))
        for table in tables:
            if self.tolerance:
                table["tolerance"] = [self.tolerance.shown(name) for name in table.index]
            if self._step and any(name in self._step for name in table.index):
                table["step"] = [self._step.get(name, "") for name in table.index]
        return tables

    def _notes(self) -> list[str]:
        tolerance = self.tolerance.summary() if self.tolerance else ""
        about_model = [self.model.composition_note(), self.model.dropped_note()]
        return list(filter(None, [*self.region.constraints, tolerance, *about_model]))

    def __repr__(self) -> str:
        lines = [
            f"Formulation: {self.summary()}",
            *(t.to_string() for t in self._tables()),
            *self._notes(),
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html_card(f"Formulation: {self.summary()}", *self._tables(), *self._notes())


def require_formulation(f: Any) -> None:
    """Catch the commonest slip, a Region where a Formulation belongs."""
    if not isinstance(f, Formulation):
        raise ValueError(
            f"The first argument must be a Formulation, not a {type(f).__name__}. "
            "Make one with Formulation(region)."
        )


def _share(step: float, total: float) -> Fraction:
    """The step as an exact share of the total; 1/3 arrives as 0.333333333333333."""
    share = exact(step) / exact(total)
    simple = share.limit_denominator(100_000)
    return simple if abs(simple - share) < 1e-14 * share else share


def _checked_steps(step: Any, names: tuple[str, ...], process: Process) -> dict[str, float]:
    if step is None:
        return {}
    if isinstance(step, Mapping | pd.Series):
        step = dict(step)
        for name in step:
            if name not in (*names, *process.names):
                raise ValueError(f"In the steps, {unknown_name(name, names, process.names)}")
        for variable in process:
            if variable.is_text and variable.name in step:
                raise ValueError(f"{variable.name!r} has text levels, so it can have no step.")
        missing = [name for name in names if name not in step]
        if missing and not (step and len(missing) == len(names)):
            raise ValueError(f"No step for {listing(map(repr, missing))}; give each component one.")
        names = tuple(name for name in (*names, *process.names) if name in step)
        sizes = [step[name] for name in names]
    elif isinstance(step, Iterable) and not isinstance(step, str):
        sizes = list(step)
        if len(sizes) != len(names):
            raise ValueError(f"{len(sizes)} steps for {len(names)} components; give each one.")
    else:
        sizes = [step] * len(names)
    steps = {n: finite_number(s, f"The step of {n!r}") for n, s in zip(names, sizes, strict=True)}
    for name, size in steps.items():
        if size <= 0:
            raise ValueError(f"The step of {name!r} must be positive, not {size:g}.")
    return steps
