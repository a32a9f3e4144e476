"""The designs that a search has found so far, and the short front that is chosen from them."""

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np

from mixlab.common.progress import Report, steps
from mixlab.common.typing import Array
from mixlab.criteria.objectives import Objective, objective_scores, ranks
from mixlab.problem.dosing import Draws
from mixlab.problem.problem import Problem
from mixlab.search.effort import Effort, allowance
from mixlab.search.exchange.candidates import random_design

_NEGLIGIBLE = 5e-4  # as a share of a score: a gain that is not worth another design on the front
_DRAWS_PER_FINALIST = 100  # for the shortlist; more finalists lie closer together
_MOST_NOTED = 400  # generations after the first, so that a history stays small enough to save


class Archive:
    """Every stage adds to it, so a search that is interrupted still has a front to give."""

    def __init__(
        self,
        problem: Problem,
        objectives: Sequence[Objective],
        effort: Effort,
        report: Report = lambda fraction, stage: None,
    ) -> None:
        self.problem = problem
        self.objectives = objectives
        self.report = report
        share = allowance(problem)
        fewest = min(len(objectives) + 1, effort.finalists)  # each end, and one compromise
        self.finalists = max(round(effort.finalists * share), fewest)
        self.screening_draws = _DRAWS_PER_FINALIST * max(round(effort.finalists * share**2), 2)
        self.found: list[Array] = []
        self.leaders: list[Array] = []  # of the latest generation
        self.history: list[Array] = []  # rows of generation, scores and rank
        self.generation = -1
        self.last = effort.generations
        self.advance: Callable[[], None] = lambda: None

    def begin(self, stage: str, start: float, end: float, count: int) -> None:
        """Announce a stage that will keep or record `count` times."""
        self.advance = steps(self.report, stage, start, end, count)

    def keep(self, x: Array) -> None:
        self.found.append(x)
        self.advance()

    def record(self, population: Array, scores: Array) -> None:
        """Note a generation's scores, and hold on to its best designs; in a long run, not each."""
        self.generation += 1
        interval = max(ceil(self.last / _MOST_NOTED), 1)
        if self.generation == self.last or self.generation % interval == 0:
            rank = ranks(scores)
            self.history.append(np.c_[np.full(len(scores), self.generation), scores, rank])
            order = np.argsort(rank, kind="stable")
            best_two_ranks = order[rank[order] <= 1]
            self.leaders = list(population[best_two_ranks[: 2 * self.finalists]])
        self.advance()

    def shortlist(self, rng: np.random.Generator) -> tuple[list[Array], Array]:
        """The designs worth a closer look, and their scores on new common draws."""
        problem = self.problem
        draws = Draws(rng)
        distinct = {problem.in_order(x).tobytes(): x for x in self.found + self.leaders}
        designs = [x for x in distinct.values() if problem.is_valid(x)]
        if not designs:
            designs = [random_design(problem, rng)]
        scores = np.array(
            [
                objective_scores(problem, x, self.objectives, self.screening_draws, draws)[0]
                for x in designs
            ]
        )
        chosen = spread_choice(scores, self.finalists)
        return [designs[i] for i in chosen], scores[chosen]


def spread_choice(scores: Array, count: int) -> list[int]:
    """Up to `count` rows: the best product, each column's best, then the front's widest gaps."""
    logs = _logarithms(scores)
    front = np.flatnonzero(ranks(scores) == 0)
    best_product = int(logs.sum(axis=1).argmax())
    ends = front[logs[front].argmax(axis=0)]
    chosen = list(dict.fromkeys([best_product, *ends.tolist()]))
    scaled = scores[front] / (np.ptp(scores[front], axis=0) + 1e-300)
    while len(chosen) < min(count, len(front)):
        taken = scaled[np.isin(front, chosen)]
        gaps = np.linalg.norm(scaled[:, None] - taken, axis=2).min(axis=1)
        if not gaps.max():
            break
        chosen.append(int(front[gaps.argmax()]))
    return chosen[:count]


def clearly_different(scores: Array, errors: Array) -> list[int]:
    """The non-dominated rows, less those that a kept row matches to within the sampling error."""
    front = np.flatnonzero(ranks(scores) == 0)
    kept: list[int] = []
    log_products = _logarithms(scores[front]).sum(axis=1)
    for i in front[np.argsort(-log_products)]:
        margin = np.maximum(errors[i] / 2, _NEGLIGIBLE * scores[i])
        if not any((scores[j] >= scores[i] - margin).all() for j in kept):
            kept.append(int(i))
    return sorted(kept, key=lambda i: tuple(-scores[i]))


def _logarithms(scores: Array) -> Array:
    return np.log(np.maximum(scores, 1e-300))  # a design that is ruined scores 0
