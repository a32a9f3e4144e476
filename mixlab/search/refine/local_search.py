"""Step 9, and its relatives: improve one design for one weighting of the objectives.

These searches maximise a weighted sum of log efficiencies. A percentile is stood in for by
mean + z × sd over the draws, which is far less noisy than an order statistic. In every stack of
copies the first is the design as planned, without error.
"""

from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

from mixlab.common.runtime import in_threads
from mixlab.common.typing import Array
from mixlab.criteria.information import Forms, information, safe_inverse
from mixlab.criteria.lost_run import LostRun
from mixlab.criteria.objectives import Objective
from mixlab.criteria.targets import MaxVariance, Target, Trace, target_for
from mixlab.problem.problem import Problem
from mixlab.search.effort import allowance
from mixlab.search.exchange.polish import separated
from mixlab.search.exchange.sweep import Exchange
from mixlab.search.refine.archive import Archive, spread_choice

# Large problems get fewer draws and candidates than these.
_DRAWS = 144  # enough for a mean and a standard deviation
_FEWEST_DRAWS = 32  # with fewer, a search would follow the noise
_CANDIDATES = 90  # each is dosed in every draw, so only the most promising are tried
_NEIGHBOURS = 16  # for each run in a sweep, which likewise are all dosed
_REACHES = (0.5, 0.1)  # the longest step of the first and the last sweep, as shares of a range
_STEP_SPAN = 20  # the longest step over the shortest, so that each sweep also fine-tunes
_LEAST_LEAD = 0.01  # so that a design's weakest objective still counts a little

_RATES = (0.25, 0.02)  # of the ascent, first and last: it must settle in spite of the noise
_NEW_GRADIENT_SHARE = 0.4  # in the heading; the rest averages out the noise of earlier draws
_REMEMBERED_STEPS = 10  # over which the gradient's usual size is averaged

_LOST_RUN_POWER = 64  # close to the worst case, yet smooth enough to climb
_WORST_GAIN = -5  # in a copy's log efficiency, so that one singular copy cannot swamp the mean
_WORST_LOG_RATIO = -7  # a swap that leaves less of det M would spoil the updates of M⁻¹
_MOST_OWN_RUNS = 100  # offered as candidates; offering all would cost as the square of the runs
_LEAST_GAIN = 1e-6  # less is far below the sampling error
# However little it counts, the planned design must stay clear of being singular.
_GUARD = Objective("d_eff", "d_eff", None)
_GUARD_WEIGHT = 0.002


def local_grid_search(
    problem: Problem, archive: Archive, sweeps: int, rng: np.random.Generator
) -> None:
    """Push designs from along the front further in the direction in which each already leads."""
    archive.report(0.8, "Local search")
    designs, scores = archive.shortlist(rng)
    archive.found = list(designs)
    archive.leaders = []
    lead = (scores - scores.min(axis=0)) / (np.ptp(scores, axis=0) + 1e-300) + _LEAST_LEAD
    weightings = lead / lead.sum(axis=1, keepdims=True)
    weightings[0] = 1 / len(archive.objectives)
    chosen = spread_choice(scores, archive.finalists // 2)
    searches = [
        LocalSearch(problem, archive.objectives, weightings[i], designs[i], stream)
        for i, stream in zip(chosen, rng.spawn(len(chosen)), strict=True)
    ]
    archive.begin("Local search", 0.8, 0.9, len(searches))
    in_threads(lambda search: search.on_grid(sweeps), searches, archive.keep)


class LocalSearch:
    """One weighting, searched from the design x. Each method improves x and returns it."""

    def __init__(
        self,
        problem: Problem,
        objectives: Sequence[Objective],
        weights: Array,
        x: Array,
        rng: np.random.Generator,
    ) -> None:
        self.problem = problem
        self.x = x.copy()
        self.rng = rng
        self.parts: list[tuple[Objective, float]] = []
        # "lost_d" is no function of M alone, so it stands apart from the other parts.
        self.lost_run = LostRun(problem, _LOST_RUN_POWER)
        self.lost_weight = 0.0
        for objective, weight in zip(objectives, weights, strict=True):
            if objective.criterion == "lost_d":
                self.lost_weight += weight
            elif weight:
                self.parts.append((objective, weight))
        self.parts.append((_GUARD, _GUARD_WEIGHT))
        self.size = min(allowance(problem), 1) ** 0.5
        is_noisy = any(objective.percentile is not None for objective, _ in self.parts)
        pairs = max(int(_DRAWS / 2 * self.size), _FEWEST_DRAWS // 2)
        self.k = 2 * pairs if is_noisy else 0

    def on_grid(self, sweeps: int) -> Array:
        """Try nearby weighable runs in each row, with ever smaller steps."""
        domain = self.problem.domain
        for reach in np.geomspace(*_REACHES, num=sweeps):
            around = np.repeat(self.x[:, None], _NEIGHBOURS, axis=1)
            nudged = domain.nudge(around, (reach / _STEP_SPAN, reach), self.rng)
            self._try_in_each_row(domain.snap(nudged))
        return self.x

    def _try_in_each_row(self, runs: Array) -> None:
        """One sweep over (free, options, width) runs, each dosed with its row's own errors."""
        problem = self.problem
        runs = problem.beside(runs, self.x[:, None])
        errors = problem.tied_errors(self._errors(self.k, problem.free))
        copies = (problem.dosed(runs[row], errors[:, row, None]) for row in range(len(runs)))
        options = (
            (row, runs[row], problem.features(made), None) for row, made in enumerate(copies)
        )
        self._sweep(problem.features(problem.dosed(self.x, errors)), options)

    def exchange(self, pool: Array, passes: int) -> Array:
        """Fedorov's exchange over the candidates that the design covers worst.

        Each candidate is dosed once. Runs get independent errors by reading that table in an
        order of their own, shuffled anew for each pass.
        """
        problem = self.problem
        g = problem.features(self.x)
        if problem.is_split_plot:  # a candidate is another run in each block, so no table serves
            for _ in range(passes):
                self._try_in_each_row(self.rng.choice(pool, (problem.free, 2 * _NEIGHBOURS)))
            return self.x
        _, candidates = problem.swap_features(g, 0, problem.features(pool))
        net = problem.net_features(g)[len(problem.existing) :]
        promise = Forms.of(safe_inverse(problem, g), net, candidates).ratio()
        best = np.argsort(-promise.max(axis=0))[: int(_CANDIDATES * self.size)]
        own = self.x
        if len(own) > _MOST_OWN_RUNS:
            own = self.rng.choice(own, _MOST_OWN_RUNS, replace=False)
        runs = np.r_[own, pool[best]]
        if problem.dosing and problem.dosing.is_shared.any():
            # Reading a table in different orders would part the errors that runs share.
            for _ in range(passes):
                self._try_in_each_row(self.rng.choice(runs, (problem.free, 2 * _NEIGHBOURS)))
            return self.x
        errors = self._errors(self.k, 1)
        table = problem.basis.features(problem.dosed(runs, errors))
        for _ in range(passes):
            orders = np.array([np.r_[0, 1 + self.rng.permutation(self.k)] for _ in self.x])
            g = problem.features(problem.dosed(self.x, errors[np.argsort(orders).T, 0]))
            rows = self.rng.permutation(problem.free)
            self._sweep(g, ((row, runs, table, orders[row]) for row in rows))
        return self.x

    def ascend(self, steps: int) -> Array:
        """Stochastic gradient ascent on all runs at once, with fresh draws at every step."""
        problem = self.problem
        domain = problem.domain
        targets = self._targets()
        w = domain.to_round(self.x)
        project = domain.projection_near(self.x)
        heading = np.zeros_like(w)
        usual_size = 0.0
        for step, rate in enumerate(np.geomspace(*_RATES, num=steps), 1):
            gradient = self._gradient(domain.from_round(w), targets) @ domain.axes
            # A nearly singular copy has a huge gradient; it must not throw the design.
            size = np.sqrt((gradient**2).sum(axis=1).mean()) + 1e-300
            usual_size += (size - usual_size) / min(step, _REMEMBERED_STEPS)
            heading += _NEW_GRADIENT_SHARE * (gradient / max(size, usual_size) - heading)
            w = project(w + rate * heading)
        rounded = problem.tied(domain.snap(domain.from_round(w)))
        moved = separated(problem, targets["d_eff"], rounded)
        if problem.is_valid(moved):
            self.x = moved
        return self.x

    def _gradient(self, x: Array, targets: dict[str, Target]) -> Array:
        """The weighted sum's gradient in the runs of x, from a few fresh draws."""
        problem = self.problem
        errors = problem.tied_errors(self._errors(self.k // 4, problem.free))
        made = problem.dosed(x, errors)
        g = problem.features(made)
        m = information(problem, g)
        slope = np.zeros_like(m)
        for name, target in targets.items():
            values, slopes = target.value_and_slope(m)
            slope += self._shares(name, values)[:, None, None] * slopes
        gradient = 2 * problem.weighted(g) @ slope
        if self.lost_weight:
            _, lost_gradient = self.lost_run.value_and_gradient(g[:1])
            gradient[:1] += self.lost_weight * lost_gradient
        gradient = problem.pull_back(made, gradient)
        if problem.dosing:
            gradient[1:] = problem.dosing.pull_back(x, errors[1:], made[1:], gradient[1:])
        return gradient.sum(axis=0)

    def _targets(self) -> dict[str, Target]:
        problem = self.problem
        targets: dict[str, Target] = {
            o.criterion: target_for(problem, o.criterion) for o, _ in self.parts
        }
        peak = targets.get("g_eff")
        if isinstance(peak, MaxVariance):  # too slow for every copy
            inverse = safe_inverse(problem, problem.features(self.x))
            targets["g_eff"] = Trace(peak.value_and_weight(inverse)[1])
        return targets

    def _shares(self, criterion: str, values: Array) -> Array:
        """The weight of each copy's value in the sum, (1 + k, ...); it is also the sum's slope."""
        shares = np.zeros_like(values)
        for (_, own, percentile), weight in self.parts:
            if own == criterion and percentile is None:
                shares[0] += weight
            elif own == criterion and percentile is not None:
                spread = values[1:] - values[1:].mean(axis=0)
                spread /= np.sqrt((spread**2).mean(axis=0)) + 1e-12
                z = NormalDist().inv_cdf(percentile / 100)
                shares[1:] += weight * (1 + z * spread) / len(spread)
        return shares

    def _errors(self, k: int, rows: int) -> Array:
        """No error, not even a bias, then k draws in opposite pairs: (1 + k, rows, columns)."""
        dosing = self.problem.dosing
        if dosing is None:
            return np.zeros((1 + k // 2 * 2, rows, self.x.shape[1]))
        exact = np.zeros((1, rows, dosing.columns))
        return np.r_[exact, dosing.draw_in_pairs(self.rng, k // 2, rows)]

    def _sweep(self, g: Array, options: Iterable[tuple[int, Array, Array, Array | None]]) -> None:
        """Give each run its best option, if that beats the run itself.

        `g` holds the copies' features. An option set is (run, blends, their copies' features, and
        which copy of the design each of those belongs to, or None for the same order).
        """
        problem = self.problem
        targets = self._targets()
        m = information(problem, g)
        values = {name: target.value_and_slope(m)[0] for name, target in targets.items()}
        exchange = Exchange(problem, self.x, g)
        for row, blends, features, order in options:
            swaps = exchange.swaps(row, blends, features, order)
            total = np.zeros(1 + len(blends))  # the first is for keeping the run
            after = {}
            for name, target in targets.items():
                gains = np.maximum(swaps.gains(target), _WORST_GAIN)
                after[name] = values[name][swaps.copies, None] + np.c_[np.zeros(len(gains)), gains]
                total += (self._shares(name, after[name]) * after[name]).sum(axis=0)
            if self.lost_weight:
                gains = self.lost_run.swap_gains(exchange.inverse[0], g[0], row, features[0])
                total[1:] += self.lost_weight * gains
            planned = after["d_eff"][0]
            total[(planned - planned[0]) * problem.p < _WORST_LOG_RATIO] = -np.inf
            best = exchange.take_best(swaps, total[1:], total[0] + _LEAST_GAIN)
            if best is not None:
                for name in targets:
                    values[name][swaps.copies] = after[name][:, 1 + best]
