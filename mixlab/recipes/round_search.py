"""Choose a batch of runs one by one, each where the expected gain is largest."""

from collections.abc import Sequence

import numpy as np

from mixlab.common.errors import InputError, counted
from mixlab.common.typing import Array
from mixlab.problem.blocks import Blocks
from mixlab.problem.domain import Domain
from mixlab.problem.replicates import distinct
from mixlab.recipes.desirability import ON_LIMIT, LogDesirability, OneSided
from mixlab.recipes.expected_gain import ExpectedGain, Merit
from mixlab.recipes.goals import Goal, formulation_of
from mixlab.search.maximum.maximise import distinct_best

# Expected improvement values a run as if it were the last, but later rounds build on what it shows.
# Runs are therefore chosen as if the fit were this many times less sure, which explores more.
_OPTIMISM = 3.0
# A short list is a library, whose best members are wanted and can each be made once. Exploring it
# mostly spends runs on its odd ones out, so only a batch's last run gives the fit's doubts their
# full weight. A long list only stands in for the region.
_OPTIMISM_IN_A_SHORT_LIST = 0.1
_SHORT_AND_LONG = (500, 3000)  # candidates; between these the optimism rises steadily
_SAMPLED = 500  # random runs inside the region, and as many on its boundary
_RIVALS = 24  # the best runs made; a new run hardly has to beat the others
_SHORTLIST = 300  # a candidate's gain only falls as runs are chosen, so the poor ones stay poor
_CLIMBERS = 6  # candidates that are improved for each run
_TRIALS = 25  # random moves of each, in each round
_MOVES = ((0.05, 0.6), (0.02, 0.2), (0.005, 0.06))  # of each round, as shares of the region's width
_ROUNDED = 12  # the best candidates are put on the weighing grid, which reorders them
_AT_ONCE = 2000  # candidates whose draws are held in memory
# Two runs are near-copies unless some amount or setting differs by this share of its range.
_APART = 0.05
_APART_IN_A_LIST = 0.02  # whoever lists two candidates holds them to be different
_EXACT = 1e-6  # a candidate meets a constraint if it misses it by less than this share of a range
_SAME = 1e-3  # the same for a listed candidate and a run that was made, as far as it was recorded


class RoundSearch:
    """The search among the domain's runs that meet the `limits`, or among the `listed` ones."""

    def __init__(
        self,
        goals: Sequence[Goal],
        domain: Domain,
        limits: Sequence[OneSided],
        pending: Array,
        listed: Array | None,
        rng: np.random.Generator,
    ) -> None:
        self.domain = domain
        self.limits = LogDesirability(limits) if limits else None
        self.rng = rng
        self.spans = np.maximum(formulation_of(goals).domain.spans, _SAME)
        self.is_listed = listed is not None
        if listed is None:
            inside = self.domain.sample(_SAMPLED, rng)
            self.pool = np.r_[inside, self.domain.boundary_sample(_SAMPLED, rng)]
        else:
            self.pool = listed[self._is_inside(listed, _EXACT)]
            if not len(self.pool):
                raise ValueError("No candidate meets the constraints and the held values.")
        self.merit = Merit(goals, self.pool)
        made = distinct(
            np.concatenate([each.runs.coded for each in self.merit.predictors.values()])
        )
        rivals = made[self._is_inside(made, _APART) & self._meets_limits(made)]
        if len(rivals):
            rivals = rivals[np.argsort(-self.merit.predicted(rivals))[:_RIVALS]]
        self.rivals = rivals
        self.pending = pending
        if self.is_listed:
            self.pool = self.pool[self._distances(self.pool, np.r_[made, pending]) > _SAME]
        elif len(self.rivals):
            starts = self.domain.project(self.rivals[:_CLIMBERS])
            self.pool = np.r_[self.pool, self._moved(starts, _MOVES[0])]

    def choose(self, n: int, blocks: Blocks | None) -> tuple[Array, Array]:
        """The n runs, and the gain that each is expected to add."""
        if self.is_listed and len(self.pool) < n:
            left = counted(len(self.pool), "candidate")
            message = f"The list has only {left} that can still be made, too few for {n} runs."
            raise InputError(message, argument="n", most=len(self.pool))
        chosen = self.pending
        gains = []
        shortlist = self.pool
        for row in range(n):
            settled = np.r_[self.rivals, chosen]
            gain = ExpectedGain(self.merit, settled, self.rng, self._optimism(row == n - 1))
            held = _held(blocks, row, chosen[len(self.pending) :])
            # A list is short, and in a whole plot the held settings reorder all the candidates.
            pool = self.pool if self.is_listed or not np.isnan(held).all() else shortlist
            ranked = self._ranked(gain, pool, held, chosen)
            if not self.is_listed:
                if row == 0:
                    shortlist = np.r_[ranked[:_SHORTLIST], self.pool[:: _SAMPLED // 50]]
                ranked = self._climb(gain, ranked, held, chosen)
            if not len(ranked):
                raise InputError(
                    f"Only {counted(row, 'different run')} could be found that meet the limits "
                    "and whatever is held. Ask for fewer runs, or leave more free to change.",
                    argument="n",
                    most=row,
                )
            chosen = np.r_[chosen, ranked[:1]]
            gains.append(ExpectedGain(self.merit, settled, self.rng).at(ranked[:1])[0])
        return chosen[len(self.pending) :], np.array(gains)

    def shortfall(self, x: Array) -> Array:
        """How far each run's predicted merit lies below the best, as a share of the scale."""
        merits = self.merit.predicted(np.r_[x, self.rivals])
        return (merits.max() - merits[: len(x)]) / self.merit.scale

    def _optimism(self, is_last: bool) -> float:
        if not self.is_listed:
            return _OPTIMISM
        short = 1 if is_last else _OPTIMISM_IN_A_SHORT_LIST
        return float(np.interp(len(self.pool), _SHORT_AND_LONG, (short, _OPTIMISM)))

    def _climb(self, gain: ExpectedGain, ranked: Array, held: Array, chosen: Array) -> Array:
        """Better runs near the best of the ranked ones, which can be weighed and dialled."""
        if not len(ranked):
            return ranked
        climbers = distinct_best(self.domain, ranked, -np.arange(len(ranked)), _CLIMBERS)
        for sizes in _MOVES:
            trials = self._ranked(gain, np.r_[climbers, self._moved(climbers, sizes)], held, chosen)
            climbers = distinct_best(self.domain, trials, -np.arange(len(trials)), _CLIMBERS)
        for best in (trials[:_ROUNDED], ranked):  # on a coarse grid the first may all be taken
            rounded = self._ranked(gain, self.domain.snap(np.r_[best, climbers]), held, chosen)
            if len(rounded):
                break
        return rounded

    def _moved(self, runs: Array, sizes: tuple[float, float]) -> Array:
        """Random neighbours: along lines to other runs, and by one trade or one setting."""
        starts = np.repeat(runs, _TRIALS, axis=0)
        least, most = np.log(sizes)
        shares = np.exp(self.rng.uniform(least, most, size=(len(starts), 1)))
        shares *= self.rng.choice([-1, 1], shares.shape)
        along = self.domain.towards(starts, self.rng.choice(self.pool, len(starts)), shares)
        return np.r_[along, self.domain.nudge(starts[::2], sizes, self.rng)]

    def _ranked(self, gain: ExpectedGain, x: Array, held: Array, chosen: Array) -> Array:
        """The runs that may be chosen, with the held coordinates, by falling gain."""
        is_free = np.isnan(held)
        if self.is_listed:
            x = x[(is_free | (np.abs(x - held) <= _SAME * self.spans)).all(axis=1)]
        x = np.where(is_free, x, held)
        x = x[self._meets_limits(x)]
        distances = self._distances(x, chosen)
        apart = distances >= (_APART_IN_A_LIST if self.is_listed else _APART)
        x = x[apart if apart.any() else distances > _SAME]
        if not len(x):
            return x
        gains = [gain.at(part) for part in np.array_split(x, len(x) // _AT_ONCE + 1)]
        return x[np.argsort(-np.concatenate(gains), kind="stable")]

    def _is_inside(self, x: Array, share: float) -> Array:
        """Which runs lie in the domain, give or take that share of each range."""
        return (np.abs(self.domain.project(x) - x) <= share * self.spans).all(axis=1)

    def _meets_limits(self, x: Array) -> Array:
        if self.limits is None or not len(x):
            return np.ones(len(x), bool)
        return np.asarray((self.limits.scaled(x) >= -ON_LIMIT).all(axis=-1))

    def _distances(self, x: Array, others: Array) -> Array:
        """From each run to the nearest of the others, in the coordinate that differs most."""
        from scipy.spatial import KDTree

        if not len(others):
            return np.full(len(x), np.inf)
        return KDTree(others / self.spans).query(x / self.spans, p=np.inf)[0]


def _held(blocks: Blocks | None, row: int, chosen: Array) -> Array:
    """What the run in that row must share with the first of its block, and NaN for the rest."""
    if blocks is not None:
        first = int(np.argmax(blocks.of_new == blocks.of_new[row]))
        if first < row:
            return np.where(blocks.hard, chosen[first], np.nan)
    return np.full(chosen.shape[1], np.nan)
