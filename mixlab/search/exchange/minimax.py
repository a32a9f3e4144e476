"""G-optimal designs, whose largest prediction variance is small.

A maximum has no quick swap formula. So the walks lower a trace whose weight shifts to wherever the
variance peaks, and the polish lowers a smoothed maximum that is made ever sharper.

A trace favours repeating the runs of the D-optimal design, so that walks from different starts tend
to end alike. Where it is affordable, random designs are therefore polished directly as well.
"""

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import information, quadratic_form, safe_inverse
from mixlab.criteria.targets import MaxVariance, Trace
from mixlab.criteria.variance import max_variance, promising_starts, variance_at, variance_peaks
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import first_copies
from mixlab.search.effort import Effort
from mixlab.search.exchange.annealing import annealed, can_anneal
from mixlab.search.exchange.continuous import continuous_optimum
from mixlab.search.exchange.polish import on_grid, polished, rounding_matters, separated
from mixlab.search.exchange.sweep import exchanged
from mixlab.search.exchange.walks import Walks

# Low powers have few local optima, and lead the polish towards a good one of the higher powers.
_LOW_POWERS = (4, 6, 9, 14)
_HIGH_POWERS = (20, 30, 50, 90, 200)
_GRID_POWERS = (80, 200)  # for steps on the grid, which only have to mend the rounding
_STEPS = 15  # at each power; the peaks have moved by then
# Only the winner gets the last polish, so that can be long and sharp.
_LAST_POWERS = (80, 150, 300, 500, 1000, 1000)
_LAST_GRID_POWERS = (60, 100, 200, 400, 1000, 1000)
_LAST_STEPS = 40

_ANNEALED_SHARE = 0.7  # of the starts; the others are walks, which reach other local optima
_ANNEALING_SWEEPS = 200  # few, since the polish moves the runs again

_MOST_SHIFTS = 6  # of the weight in one walk
_SHIFT_SHARE = 0.25  # of the new weight; with more, the walk would chase one peak after another
_WALK_POWER = 10  # low enough that every high peak gets some weight
_COMPARED = 5  # of a walk's designs, since the best trace need not have the best maximum
_FEWEST_VARIANTS = 16  # a problem that affords no more than these is too large to polish variants
_VARIANT_STEPS = 10  # enough to tell which variant is promising

# Up to this size, a stack of random designs is polished in about the time of one walk.
_SMALL_TERMS = 20
_SMALL_RUNS = 50
_DIRECT_SHARE = 0.5  # of the starts; walks still do better where the best runs are vertices
_STACK = 16  # designs that are polished side by side
_STACK_STEPS = 20  # enough to tell which of them are promising
_STACK_SURVIVORS = 4  # go on at twice the power
# Each stack draws its power from this range. Low ones lead to the walks' optimum, and high ones
# stall early; which is best depends on the problem.
_STACK_POWERS = (8, 30)
_NEW_RUNS = 2  # in each variant of a good design; a single one mostly slides back
_ROUNDINGS = 40  # of each design to a list of candidates; they cost about as much as its polish
_NEAREST = 4  # candidates that a run may be rounded to
_NEAREST_SHARE = 0.75  # of the runs go to the very nearest, so a design keeps its shape

_PEAK_STEPS = 8  # few, since each climb goes on from the last one's peaks
_SAME_PEAK = 0.03  # as a share of each range
# Numbers of points for each term of the model, since the peaks multiply with the terms.
_PEAK_STARTS = 2
_NEW_PEAKS = 4
_REMEMBERED_PEAKS = 16
_HIGH_POINTS = 12
_WATCHED_CANDIDATES = 10


class Peaks:
    """Follows the peaks of the prediction variance, which move whenever the runs do."""

    def __init__(self, problem: Problem, watched: Array) -> None:
        self.problem = problem
        self.watched = watched
        self.seen = np.empty((0, problem.domain.width))

    def target(self, x: Array, power: float) -> MaxVariance:
        """The smoothed maximum over the peaks of x, and over the points that may rise to peaks."""
        problem = self.problem
        basis = problem.basis
        inverse = safe_inverse(problem, problem.features(x))
        promising = promising_starts(basis, inverse, _PEAK_STARTS * basis.p)
        starts = np.r_[promising, x, self.seen[: _NEW_PEAKS * basis.p]]
        peaks = variance_peaks(basis, inverse, starts, _PEAK_STEPS)
        peaks = peaks[np.argsort(-variance_at(basis, inverse, peaks))]
        peaks = peaks[np.unique(first_copies(peaks, basis.domain.spans, _SAME_PEAK))]
        # Earlier peaks stay, or the variance would rise there again.
        seen = np.r_[peaks[: _NEW_PEAKS * basis.p], self.seen]
        self.seen = seen[: _REMEMBERED_PEAKS * basis.p]
        highest_first = np.argsort(-quadratic_form(self.watched, inverse))
        high = self.watched[highest_first[: _HIGH_POINTS * basis.p]]
        return MaxVariance(np.r_[basis.features(self.seen), high], power)


class Minimax:
    """The steps of `Walks`, for the largest variance."""

    def __init__(self, problem: Problem, pool: Array, effort: Effort) -> None:
        basis = problem.basis
        even = continuous_optimum(basis).information if basis is basis.full else basis.moments
        self.problem = problem
        self.weight = even / np.trace(even)
        self.walks = Walks(problem, Trace(self.weight), pool, effort)
        candidates = basis.features(pool[: _WATCHED_CANDIDATES * basis.p])
        self.watched = np.r_[basis.short_grid, candidates]
        self.rough_maximum = MaxVariance(self.watched, _WALK_POWER)
        is_small = problem.p <= _SMALL_TERMS and problem.free <= _SMALL_RUNS
        # A polish cannot choose the levels of whole plots.
        self.polishes_stacks = is_small and not problem.is_split_plot

    def value(self, x: Array) -> float:
        return -max_variance(self.problem.basis, self._inverse(x))

    def chain(self, rng: np.random.Generator) -> Array:
        """A design from random designs, from a walk, or from annealing on D.

        For many runs, D and G agree.
        """
        problem = self.problem
        if self.polishes_stacks and rng.random() < _DIRECT_SHARE:
            x = self._from_stack(rng.choice(self.walks.pool, (_STACK, problem.free)), rng)
            if problem.is_valid(x):
                return x
        if can_anneal(problem) and problem.replicates and rng.random() < _ANNEALED_SHARE:
            x = problem.domain.snap(annealed(problem, _ANNEALING_SWEEPS, rng))
            if problem.is_valid(x):
                return self._sharpened(x, _LOW_POWERS + _HIGH_POWERS, x)
        pool, chosen = self.walks.start(rng)
        return self._walked(pool, chosen, self.weight, rng)

    def walked_from(self, x: Array, extra: Array, rng: np.random.Generator) -> Array:
        """A design no worse than x, whose own runs and the extra ones are among the candidates."""
        if self.polishes_stacks and rng.random() < _DIRECT_SHARE:
            found = self._from_stack(self._variants(x, rng), rng)
            return max(x, found, key=self.value) if self.problem.is_valid(found) else x
        pool = self.walks.pool_for(x, np.r_[extra, self.walks.pool])
        weight = (self.weight + self._weight_on_peaks(x)) / 2
        return self._walked(pool, np.arange(len(x)), weight, rng)

    def refined(self, x: Array, rng: np.random.Generator) -> Array:
        return self.walked_from(x, x[:0], rng)

    def finished(self, x: Array) -> Array:
        return self._sharpened(x, _LAST_POWERS, x, last=True)

    def _inverse(self, x: Array) -> Array:
        return safe_inverse(self.problem, self.problem.features(x))

    def _weight_on_peaks(self, x: Array) -> Array:
        """The weight of a trace that stresses the places where the variance of x is high."""
        _, weight = self.rough_maximum.value_and_weight(self._inverse(x))
        return weight / np.trace(weight)

    def _best_first(self, target: MaxVariance, designs: Array) -> Array:
        """The positions of the designs, from the lowest smoothed maximum to the highest."""
        matrices = information(self.problem, self.problem.features(designs))
        values, _ = target.value_and_slope(matrices)
        return np.argsort(-values, kind="stable")

    def _variants(self, x: Array, rng: np.random.Generator) -> Array:
        """A stack of copies of x, each with some runs replaced at random."""
        variants = np.tile(x, (_STACK, 1, 1))
        for variant in variants:
            rows = rng.integers(len(x), size=_NEW_RUNS)
            variant[rows] = rng.choice(self.walks.pool, _NEW_RUNS)
        return variants

    def _from_stack(self, designs: Array, rng: np.random.Generator) -> Array:
        """Polish the designs side by side, then the best few, then the best. It may be invalid."""
        problem = self.problem
        first_power = np.exp(rng.uniform(*np.log(_STACK_POWERS)))
        for power in first_power, 2 * first_power:
            target = MaxVariance(self.watched, power)
            designs = polished(problem, target, designs, _STACK_STEPS)
            designs = designs[self._best_first(target, designs)[:_STACK_SURVIVORS]]
        if problem.domain.listed is not None:
            return self._best_listed_near(designs, rng)
        rounded = on_grid(problem, target, designs[0])
        if not problem.is_valid(rounded):
            return rounded
        return self._sharpened(designs[0], _HIGH_POWERS[1:], rounded)

    def _best_listed_near(self, designs: Array, rng: np.random.Generator) -> Array:
        """Move the designs to listed runs in many random ways, and improve the best by exchange."""
        problem = self.problem
        domain = problem.domain
        runs = designs.reshape(-1, domain.width)
        # The nearest candidate of each run need not make the best design.
        nearest = np.array([domain.neighbours(run)[:_NEAREST] for run in runs])
        ranks = rng.geometric(_NEAREST_SHARE, (_ROUNDINGS, len(runs))) - 1
        ranks = np.minimum(ranks, nearest.shape[1] - 1)
        roundings = nearest[np.arange(len(runs)), ranks].reshape(-1, *designs.shape[1:])
        target = MaxVariance(self.watched, _GRID_POWERS[0])
        x = separated(problem, target, roundings[self._best_first(target, roundings)[0]])
        if not problem.is_valid(x):
            return x
        peaks = Peaks(problem, self.watched)
        return max(self._steps_on_grid(x, peaks, _GRID_POWERS), key=self.value)

    def _steps_on_grid(self, x: Array, peaks: Peaks, powers: tuple[int, ...]) -> list[Array]:
        """x, and what exchanging runs for their neighbours makes of it at each power in turn."""
        designs = [x]
        for power in powers:
            target = peaks.target(x, power)
            x = exchanged(self.problem, target, x, self.problem.domain.neighbours, sweeps=2)
            designs.append(x)
        return designs

    def _sharpened(
        self, x: Array, powers: tuple[int, ...], before: Array, last: bool = False
    ) -> Array:
        """x polished at each power in turn and put on the grid, or `before` if that is better."""
        problem = self.problem
        peaks = Peaks(problem, self.watched)
        for power in powers:
            target = peaks.target(x, power)
            x = polished(problem, target, x[None], _LAST_STEPS if last else _STEPS)[0]
        x = on_grid(problem, target, x)
        if not problem.is_valid(x):
            return before
        designs = [x]
        if last:
            designs = self._steps_on_grid(x, peaks, _LAST_GRID_POWERS)
        elif rounding_matters(problem):
            designs = self._steps_on_grid(x, peaks, _GRID_POWERS)
        return max([before, *designs], key=self.value)

    def _shifting_walks(
        self, pool: Array, chosen: Array, weight: Array, rng: np.random.Generator
    ) -> list[Array]:
        """The valid designs from short walks, between which the weight shifts to the peaks."""
        shifts = _MOST_SHIFTS
        if self.problem.domain.listed is None:
            shifts = int(rng.integers(2, _MOST_SHIFTS + 1))
        swaps = self.walks.swaps // 5 + 50  # together about as many as one walk on a fixed trace
        designs = []
        for _ in range(shifts):
            runs, indices = self.walks.walk(Trace(weight), pool, chosen, swaps, rng)
            best = self._best_first(self.rough_maximum, runs[:_COMPARED])[0]
            chosen = indices[best]
            if self.problem.is_valid(runs[best]):
                designs.append(runs[best])
            shift = self._weight_on_peaks(runs[best])
            weight = (1 - _SHIFT_SHARE) * weight + _SHIFT_SHARE * shift
        return designs

    def _walked(self, pool: Array, chosen: Array, weight: Array, rng: np.random.Generator) -> Array:
        """The best that walks from the chosen candidates lead to, after a polish."""
        problem = self.problem
        start = pool[chosen]
        designs = np.array(self._shifting_walks(pool, chosen, weight, rng) or [start])
        before = designs[self._best_first(self.rough_maximum, designs)[0]]
        if problem.domain.listed is not None:
            return max(before, start, key=self.value)
        x = before
        if self.walks.variants > _FEWEST_VARIANTS:
            # A maximum costs far more to polish than a trace, so it gets fewer variants.
            variants = self.walks.with_a_new_run(start, pool, rng)[: self.walks.variants // 12]
            moved = polished(problem, self.rough_maximum, np.r_[designs, variants], _VARIANT_STEPS)
            x = moved[self._best_first(self.rough_maximum, moved)[0]]
        # A low first power often pays, but it can also undo what the walk found.
        powers = _LOW_POWERS + _HIGH_POWERS if rng.random() < 0.5 else _HIGH_POWERS
        return max(self._sharpened(x, powers, before), start, key=self.value)
