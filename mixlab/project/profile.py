"""One run that the user moves about, and what the fits predict at it and around it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.errors import collected_warnings, listing
from mixlab.common.typing import Array
from mixlab.fitting.families import LogitLink
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.restrictions import search_domain
from mixlab.geometry.slices import middle_with_room
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance
from mixlab.project.derived import if_possible
from mixlab.recipes.chance import reported_chance
from mixlab.recipes.goal_surfaces import read_expression
from mixlab.recipes.goals import Goal, has_no_limits, limits_of
from mixlab.runs.made import coded_runs

_TRACE_POINTS = 17
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Position:
    """A coded run. The `held` components, the latest last, stay as they are when another moves."""

    run: tuple[float, ...]
    held: tuple[int, ...] = ()
    remark: str = ""


class Prediction(NamedTuple):
    """At one run: the value, and the 95 % intervals of the true value and of one new run."""

    name: str
    value: float
    mean_interval: tuple[float, float] | None
    run_interval: tuple[float, float] | None
    is_chance: bool = False


class Trace(NamedTuple):
    """A response as one amount or setting goes through its range. NaN is outside the region."""

    places: Array  # from 0 to 1 along that range
    values: Array
    lower: Array
    upper: Array


def prediction_of(predictor: Predictor, x: Array) -> Prediction:
    def interval(new_runs: int) -> tuple[float, float] | None:
        ends = predictor.interval(x[None], new_runs=new_runs)[:, 0]
        return None if np.isnan(ends).any() else (float(ends[0]), float(ends[1]))

    value = float(predictor.value(x[None])[0])
    is_chance = isinstance(predictor.transform, LogitLink)
    return Prediction(predictor.response, value, interval(0), interval(1), is_chance)


class Profile:
    """What some fits predict, and how likely a batch is to meet some goals, at any position."""

    def __init__(
        self,
        predictors: Sequence[Predictor],
        goals: Sequence[Goal] = (),
        tolerance: Tolerance | None = None,
        *,
        with_chance: bool = True,
    ) -> None:
        self.f: Formulation = predictors[0].formulation
        self.predictors = list(predictors)
        self.goals = list(goals)
        texts = dict.fromkeys(goal.name for goal in goals if goal.predictor is None)
        self._costs = {
            text: read_expression(self.f, text) for text in texts if text not in self.f.names
        }
        self._chance = None
        if with_chance and not all(map(has_no_limits, goals)):
            self._chance = reported_chance(self.goals, tolerance, noise=True, rng=0)
        region = self.f.region
        self._q = len(region.names)
        self._lower, self._upper = region.implied_bounds.to_numpy().T / region.total

    def middle(self) -> Position:
        """The middle of the region, at the middle of each range and the first of any levels."""
        domain = self.f.domain
        settings = [each.marks[0] if each.levels else 0.0 for each in domain.process]
        run = domain.project(np.r_[middle_with_room(self.f.region), settings])
        return Position(tuple(domain.encoded().snap(run[None])[0]))

    def at(self, run: Any) -> Position:
        x = coded_runs(self.f, run)[0]
        if x.size != len(self.f.names):
            raise ValueError(f"at must be one blend, not {x.size // x.shape[-1]}.")
        return Position(tuple(x.ravel()))

    def shown(self, position: Position) -> pd.Series:
        """The amounts and settings in the user's units."""
        return self.f.to_table(np.array([position.run])).iloc[0]

    def predictions(self, position: Position) -> list[Prediction]:
        x = np.array(position.run)
        costs = [
            Prediction(text, float(cost.at(x)), None, None) for text, cost in self._costs.items()
        ]
        return [*(prediction_of(predictor, x) for predictor in self.predictors), *costs]

    def chances(self, position: Position) -> tuple[dict[str, float], float] | None:
        """By response or cost, the chance of meeting its limits; and that of meeting them all."""
        if self._chance is None:
            return None
        *each, together = self._chance.by_goal(np.array([position.run]))[0]
        own: dict[str, float] = {}
        for goal, chance in zip(self.goals, each, strict=True):
            if not has_no_limits(goal):
                own[goal.name] = min(chance, own.get(goal.name, 1.0))
        return own, float(together)

    def limits_on(self, response: str) -> list[float]:
        goals = (goal for goal in self.goals if goal.predictor and goal.name == response)
        return [limit for goal in goals for limit, _ in limits_of(goal)]

    def traces(self, position: Position) -> list[list[Trace]]:
        """For each amount and then each setting, a trace for each predictor."""
        lines = [self._line(position, j) for j in range(len(position.run))]
        runs = np.concatenate([line for _, line in lines])
        region = self.f.region
        is_inside = region.contains(runs[:, : self._q] * region.total)
        ends = np.cumsum([len(line) for _, line in lines])[:-1]
        by_predictor = []
        for predictor in self.predictors:
            figures = np.full((3, len(runs)), np.nan)
            figures[0, is_inside] = predictor.value(runs[is_inside])
            figures[1:, is_inside] = predictor.interval(runs[is_inside])
            by_predictor.append(np.split(figures, ends, axis=1))
        return [
            [Trace(places, *parts[j]) for parts in by_predictor]
            for j, (places, _) in enumerate(lines)
        ]

    def place_of(self, position: Position, j: int) -> float:
        """Where an amount or a setting stands in its range, from 0 to 1."""
        if j >= self._q:
            return (position.run[j] + 1) / 2
        return (position.run[j] - self._lower[j]) / (self._upper[j] - self._lower[j] or 1)

    def _line(self, position: Position, j: int) -> tuple[Array, Array]:
        x = np.array(position.run)
        here = np.clip(self.place_of(position, j), 0, 1)
        places = np.union1d(np.linspace(0, 1, _TRACE_POINTS), [here])
        if j < self._q:
            shares = self._lower[j] + places * (self._upper[j] - self._lower[j])
            blends = [self._making_room(x, j, share, position.held) for share in shares]
            return places, np.array(blends)
        variable = self.f.domain.process.variables[j - self._q]
        if variable.levels:
            places = (np.sort(variable.marks) + 1) / 2
        runs = np.tile(x, (len(places), 1))
        runs[:, j] = 2 * places - 1
        return places, runs

    def _making_room(self, x: Array, j: int, share: float, held: Sequence[int]) -> Array:
        """Component j at that share. The free ones give or take in proportion to their room."""
        moved = x.copy()
        moved[j] = share
        blend = x[: self._q]
        change = x[j] - share
        room = np.maximum(self._upper - blend if change > 0 else blend - self._lower, 0)
        room[[j, *held]] = 0
        if self.f.region.rules and room[blend > 0].any():
            room[blend == 0] = 0  # an absent ingredient stays absent
        if room.any():
            moved[: self._q] += change * room / room.sum()
        return moved

    def with_setting(self, position: Position, name: str, value: Any) -> Position:
        j = self.f.names.index(name)
        variable = self.f.domain.process.variables[j - self._q]
        coded = float(variable.code(value).item())
        allowed = float(variable.project(np.array([coded]))[0])
        remark = "" if abs(coded - allowed) < _ROUNDING else f"{name} can be {variable.describe()}."
        run = (*position.run[:j], allowed, *position.run[j + 1 :])
        return replace(position, run=run, remark=remark)

    def with_hold(self, position: Position, name: str, is_held: bool) -> Position:
        j = self.f.names.index(name)
        others = tuple(each for each in position.held if each != j)
        return Position(position.run, (*others, j) if is_held else others)

    def with_amount(self, position: Position, name: str, amount: float) -> Position:
        """The nearest blend with that amount. If they must, held ones give way, oldest first."""
        total = self.f.region.total
        j = self.f.names.index(name)
        share = float(np.clip(amount / total, self._lower[j], self._upper[j]))
        remark = ""
        if abs(share - amount / total) > _ROUNDING:
            least, most = self.f.region.implied_bounds.loc[name]
            remark = f"{name} can be from {least:.6g} to {most:.6g}."
        x = np.array(position.run)
        held = [each for each in position.held if each != j]
        for first in range(len(held) + 1):
            run = self._feasible(x, j, share, held[first:])
            if run is not None:
                kept = tuple(each for each in position.held if each not in held[:first])
                freed = listing(self.f.names[each] for each in held[:first])
                gave_way = f"To make room, {freed} could not be held." if freed else ""
                if freed and self.f.region.rules:
                    gave_way += " The rules on which ingredients go together also apply."
                return Position(tuple(run), kept, f"{remark} {gave_way}".strip())
        nearest = self.f.domain.project(self._making_room(x, j, share, ()))
        return Position(tuple(nearest), (), f"The rules allow no blend with {amount:g} of {name}.")

    def _feasible(self, x: Array, j: int, share: float, held: Sequence[int]) -> Array | None:
        region = self.f.region
        moved = self._making_room(x, j, share, held)
        if region.contains(moved[: self._q] * region.total):
            return moved
        free = np.setdiff1d(range(self._q), [j, *held])
        rest = 1 - moved[[j, *held]].sum()
        if not self._lower[free].sum() - _ROUNDING <= rest <= self._upper[free].sum() + _ROUNDING:
            return None  # the bounds say so, and making a region takes far longer
        fixed = {region.names[each]: moved[each] * region.total for each in (j, *held)}
        domain = if_possible(search_domain, self._without_steps, fixed)
        return None if domain is None else domain.project(moved)

    @cached_property
    def _without_steps(self) -> Formulation:
        with collected_warnings():  # they were given when the formulation was made
            return Formulation(self.f.region, "linear", process=self.f.process or None)
