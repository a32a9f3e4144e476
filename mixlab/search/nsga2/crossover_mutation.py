"""Step 4: the genetic operators, as mixlab reads them. The paper only names them.

Each takes stacks of feasible designs, (s, runs, coordinates), tries each run with probability
`rate`, and returns feasible designs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mixlab.common.typing import Array
from mixlab.problem.domain import Domain
from mixlab.problem.problem import Problem


class Rates(NamedTuple):
    """The chance that each operator changes a given run, and how far the search has come."""

    blend: float
    between: float
    within: float
    mutation: float
    progress: float = 1


# Runs chosen in each offspring, on average, in the first and in the last generation.
# One offspring in five has no mutation, and that is how a gain spreads through the population.
_FIRST = Rates(blend=0.02, between=0.5, within=0.04, mutation=0.8)
_LAST = Rates(blend=0.01, between=1, within=0.01, mutation=0.8)
# No chance is higher than these, or a design of few runs would be torn apart.
_HIGHEST = Rates(blend=0.5, between=0.15, within=0.5, mutation=1)

# A mutation's kind follows the progress of the search, from large moves to small ones.
_RESTARTS_UNTIL = 0.2  # a run is replaced by any run on the boundary
_LEAPS_UNTIL = 0.6  # a run leaps
_LATE_LEAPS = 0.15  # the share of later generations that still leap, out of a local optimum
_PUSHES = 0.5  # the share that push, since good runs lie on the facets; the rest nudge
_NUDGE_SIZES = (0.02, 1)  # as shares of a range, from fine-tuning to crossing the region
_PUSH_SIZES = (0.1, 5)  # in round coordinates, from a short slide to the next vertex


def operator_rates(generations: int, runs: int) -> Iterator[Rates]:
    """The rates of each generation. Those of the operators that spoil good runs fade."""
    for done, changes in enumerate(np.geomspace(_FIRST, _LAST, generations), 1):
        chances = Rates(*np.minimum(changes / runs, _HIGHEST))
        yield chances._replace(progress=done / generations)


def reproduce(
    problem: Problem, mothers: Array, fathers: Array, rates: Rates, rng: np.random.Generator
) -> Array:
    """Two offspring of each pair, on the weighing grid."""
    domain = problem.domain
    a, b = cross_between(mothers, fathers, rates.between, rng)
    inherited = np.r_[a, b]
    offspring = np.concatenate(blend(domain, a, b, rates.blend, rng))
    offspring = cross_within(domain, offspring, rates.within, rng)
    offspring = mutate(domain, offspring, rates.mutation, rng, rates.progress)
    changed = (offspring != inherited).any(axis=2)
    offspring[changed] = domain.snap(offspring[changed])
    # In a split plot, a changed hard setting spreads to its whole block or is undone.
    return problem.tied(offspring, rng)


def _trials(x: Array, rate: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """For each successful trial: the design, the chosen run and a random partner run.

    Successes are spread evenly over the designs, since one change does more than none or three.
    """
    counts = (rate * x.shape[1] + rng.random(len(x))).astype(int)
    designs = np.repeat(np.arange(len(x)), counts)
    runs, partners = rng.integers(x.shape[1], size=(2, len(designs)))
    return designs, runs, partners


def blend(
    domain: Domain, a: Array, b: Array, rate: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A run of each parent moves towards the other by the same random share."""
    a = a.copy()
    b = b.copy()
    for s, i, j in zip(*_trials(a, rate, rng), strict=True):
        pair = np.array([a[s, i], b[s, j]])
        a[s, i], b[s, j] = domain.towards(pair, pair[::-1], rng.random())
    return a, b


def cross_between(a: Array, b: Array, rate: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The parents trade the runs in one place, which lets relatives pool their improvements."""
    traded = rng.random((*a.shape[:2], 1)) < rate
    return np.where(traded, b, a), np.where(traded, a, b)


def cross_within(domain: Domain, x: Array, rate: float, rng: np.random.Generator) -> Array:
    """Two runs of one design trade their values of one coordinate, and are projected back."""
    x = x.copy()
    for s, i, j in zip(*_trials(x, rate / 2, rng), strict=True):
        coordinate = rng.integers(x.shape[2])
        x[s, [i, j], coordinate] = x[s, [j, i], coordinate]
        x[s, [i, j]] = domain.project(x[s, [i, j]])
    return x


def mutate(
    domain: Domain, x: Array, rate: float, rng: np.random.Generator, progress: float = 1
) -> Array:
    """Runs move, ever less far as `progress` goes from 0 to 1.

    Small moves wait, because a design that is fine-tuned early can no longer gain by a large one.
    """
    designs, rows, _ = _trials(x, rate, rng)
    runs = x[designs, rows]
    kind = rng.random()
    pushes = _PUSHES * domain.blends.dim / domain.dim  # a push moves no process setting
    if progress < _RESTARTS_UNTIL:
        moved = domain.boundary_sample(len(runs), rng)
    elif progress < _LEAPS_UNTIL or kind < _LATE_LEAPS:
        moved = domain.leap(runs, rng)
    elif kind < _LATE_LEAPS + pushes:
        moved = _pushed(domain, runs, rng)
    else:
        moved = domain.nudge(runs, _NUDGE_SIZES, rng)
    x = x.copy()
    x[designs, rows] = moved
    return x


def _pushed(domain: Domain, runs: Array, rng: np.random.Generator) -> Array:
    """Each blend moves away from the centre, at a random slant, and so slides along the facets."""
    region = domain.blends
    blends = runs[:, : domain.q]
    w = region.to_round(blends)
    least, most = np.log(_PUSH_SIZES)
    size = np.exp(rng.uniform(least, most, size=(len(w), 1)))
    direction = w + rng.normal(size=w.shape)
    project = region.projection_near(blends)
    w = project(w + size * direction)
    return np.c_[region.from_round(w), runs[:, domain.q :]]
