"""Step 6: the objectives of many designs, on common draws that are renewed as the search goes.

An offspring differs from its parent in a few runs, and that saves work twice. Most offspring are so
much worse as planned that they need no draws. Of the others only the changed runs are dosed.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.criteria.efficiency import efficiencies
from mixlab.criteria.objectives import Objective
from mixlab.criteria.r_d10 import percentiles_of
from mixlab.problem.problem import Problem

SEARCH_DRAWS = 100  # the paper's k
_SCORES_PER_DRAW = 20  # for each member of the population, before the draws are renewed
_MOST_CACHED = 8_000_000  # coordinates of dosed runs, which take 64 MB
_DOSED_AT_ONCE = 8  # designs: work for every thread, and little memory in a large population
# A changed run is taken to win back at most this much of one run's share of the loss to dosing.
_HOPE = 0.25
# Odd numbers for the hash in `_labels`, more of them than a run can have coordinates.
_MULTIPLIERS = np.random.default_rng(0).integers(2**64, size=256, dtype=np.uint64) | 1


class Scorer:
    """Scores stacks of designs, and remembers what their offspring can use."""

    def __init__(
        self, problem: Problem, objectives: Sequence[Objective], rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.objectives = objectives
        self.rng = rng
        self.robust = {o.criterion for o in objectives if o.percentile is not None}
        self._planned: dict[bytes, Array] = {}
        self.renew()

    def renew(self) -> None:
        """Fresh dosing errors, so that the search cannot fit itself to one set."""
        problem = self.problem
        if problem.dosing:
            errors = problem.dosing.draw(self.rng, SEARCH_DRAWS, problem.free)
            self.errors = problem.tied_errors(errors)
        self.evaluations = 0
        self._dosed_runs: dict[tuple[int, bytes], Array] = {}
        self._scores: dict[bytes, Array] = {}

    def promising(self, offspring: Array, parents: Array) -> Array:
        """The offspring that may match their nearest parent on some objective, as planned."""
        parent_labels = _labels(parents)
        changes = np.array([(parent_labels != own).sum(axis=1) for own in _labels(offspring)])
        nearest = changes.argmin(axis=1)
        planned = self.planned(parents)
        scores = self(parents)
        with np.errstate(divide="ignore", invalid="ignore"):
            hope = _HOPE * np.abs(np.log(planned / scores)) / self.problem.free
        to_beat = np.where(scores > 0, planned * np.exp(-hope), -1)
        has_a_chance = (self.planned(offspring) >= to_beat[nearest]).any(axis=1)
        return offspring[has_a_chance]

    def next_generation(self, designs: Array) -> Array:
        """The scores, on new draws every so often. All other designs are forgotten."""
        if self.evaluations > _SCORES_PER_DRAW * len(designs):
            self.renew()
        keys = [x.tobytes() for x in designs]
        self._planned = {key: self._planned[key] for key in keys if key in self._planned}
        self._scores = {key: self._scores[key] for key in keys if key in self._scores}
        return self(designs)

    def planned(self, designs: Array) -> Array:
        """The scores if there were no dosing error."""
        return self._cached(self._planned, self._score_planned, designs)

    def __call__(self, designs: Array) -> Array:
        """Shape (s, objectives); zeros for a design that is singular or wrongly repeats a run."""
        return self._cached(self._scores, self._score_dosed, designs)

    def _cached(
        self, cache: dict[bytes, Array], score: Callable[[Array], Array], designs: Array
    ) -> Array:
        keys = [x.tobytes() for x in designs]
        new = {key: i for i, key in enumerate(keys) if key not in cache}
        if new:
            scores = score(designs[list(new.values())])
            cache.update(zip(new, scores, strict=True))
        return np.array([cache[key] for key in keys]).reshape(-1, len(self.objectives))

    def _score_planned(self, designs: Array) -> Array:
        problem = self.problem
        criteria = [objective.criterion for objective in self.objectives]
        values = {name: efficiencies(problem, designs, name) for name in {"d_eff", *criteria}}
        repeats = np.array([problem.repeats_a_run(x) for x in designs])
        usable = (values["d_eff"] > 0) & ~repeats
        scores = np.column_stack([values[name] for name in criteria])
        return scores * usable[:, None]

    def _score_dosed(self, designs: Array) -> Array:
        scores = self.planned(designs)
        self.evaluations += len(designs)
        usable = np.flatnonzero(scores.any(axis=1))
        if not self.robust or not len(usable):
            return scores
        samples = []
        for start in range(0, len(usable), _DOSED_AT_ONCE):
            if len(self._dosed_runs) * self.errors[:, 0].size > _MOST_CACHED:
                self._dosed_runs.clear()
            copies = [self._dosed(designs[i]) for i in usable[start : start + _DOSED_AT_ONCE]]
            samples += in_threads(self._samples, copies)
        for j, (_, criterion, percentile) in enumerate(self.objectives):
            if percentile is not None:
                values = np.array([sample[criterion] for sample in samples])
                scores[usable, j] = percentiles_of(values, percentile)
        return scores

    def _samples(self, copies: Array) -> dict[str, Array]:
        """For each criterion with a percentile, the efficiencies of one design's dosed copies."""
        return {name: efficiencies(self.problem, copies, name) for name in self.robust}

    def _dosed(self, x: Array) -> Array:
        """The design's dosed copies, (k, free, width). Runs that were dosed before are reused."""
        keys = [(row, run.tobytes()) for row, run in enumerate(x)]
        new = [row for row, key in enumerate(keys) if key not in self._dosed_runs]
        if new:
            made = self.problem.dosed(x[new, None], self.errors.swapaxes(0, 1)[new])
            for row, copies in zip(new, made, strict=True):
                self._dosed_runs[keys[row]] = copies
        return np.stack([self._dosed_runs[key] for key in keys], axis=1)


def _labels(designs: Array) -> Array:
    """A number for each run, which is quicker to compare than the run: a hash of its bits."""
    bits = np.ascontiguousarray(designs).view(np.uint64)
    mixed = bits ^ (bits >> 32)
    return mixed @ _MULTIPLIERS[: bits.shape[-1]]
