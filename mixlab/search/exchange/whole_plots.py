"""Moves of a whole block at once, for the settings that are hard to change."""

from dataclasses import replace

import numpy as np

from mixlab.common.typing import Array
from mixlab.criteria.information import information
from mixlab.criteria.targets import Determinant, Target
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import distinct, first_copies
from mixlab.search.exchange.polish import separated
from mixlab.search.exchange.sweep import exchanged

_DIFFERENT = 0.1  # of a range; the polish finds the settings in between
_MOST_SETTINGS = 16  # tried for a whole plot at one visit
_LEAST_GAIN = 1e-9  # in log efficiency; less is rounding error
# A start needs only to estimate the model, so it gets few sweeps over few candidates.
_START_SWEEPS = 3
_START_CANDIDATES = 150
_START_RIDGE = 1e-3  # gives a singular start a determinant that swaps can raise
_STARTS = 30  # that fail before the request is refused


def plot_settings(problem: Problem, pool: Array) -> Array:
    """Runs that stand for the pool's clearly different hard settings; the rest of each is 0."""
    settings = pool * problem.hard
    return settings[np.unique(first_copies(settings, problem.domain.spans, _DIFFERENT))]


def exchanged_plots(
    problem: Problem, target: Target, x: Array, settings: Array, rng: np.random.Generator
) -> Array:
    """Give each whole plot in turn the best of the settings, its runs otherwise unchanged."""
    blocks = problem.blocks
    if not (blocks and problem.is_split_plot):
        return x
    x = x.copy()
    m = information(problem, problem.features(x))
    for rows in blocks.members:
        options = np.r_[x[rows[:1]], rng.permutation(settings)[:_MOST_SETTINGS]]
        plots = problem.beside(x[rows], options[:, None])
        g = problem.features(plots)
        block = blocks.of_new[rows[0]]
        made = problem.known[blocks.of_existing == block]
        sums = g.sum(axis=1, keepdims=True) + made.sum(axis=0)
        parts = g.mT @ g - blocks.shrinkage[block] * sums.mT @ sums
        trials = m + (parts - parts[0])
        values = target.value_and_slope(trials)[0]
        best = values.argmax()
        if values[best] > values[0] + _LEAST_GAIN:
            x[rows] = plots[best]
            m = trials[best]
    return x


def _plots_apart(problem: Problem, x: Array, pool: Array, rng: np.random.Generator) -> Array:
    """Give other hard settings to each whole plot that repeats a run from outside it."""
    if not (problem.blocks and problem.is_split_plot and problem.repeats_a_run(x)):
        return x
    x = x.copy()
    settings = distinct(pool * problem.hard)
    for rows in problem.blocks.members:
        others = np.r_[problem.existing, np.delete(x, rows, axis=0)]
        for setting in np.r_[x[rows[:1]], rng.permutation(settings)]:
            plot = problem.beside(x[rows], setting)
            if not problem.close(plot, others).any():
                x[rows] = plot
                break
    return x


def blocked_start(problem: Problem, pool: Array, rng: np.random.Generator) -> Array:
    """A design in blocks: random runs, exchanged until they can estimate the model."""
    relaxed = replace(problem, ridge=_START_RIDGE, replicates=True)
    target = Determinant(problem.p)
    settings = plot_settings(problem, pool)

    def some_candidates(run: Array) -> Array:
        return rng.choice(pool, _START_CANDIDATES)

    for _ in range(_STARTS):
        x = problem.tied(rng.choice(pool, problem.free))
        for _ in range(_START_SWEEPS):
            if problem.rank(x) < problem.p:
                x = exchanged_plots(relaxed, target, x, settings, rng)
            x = exchanged(relaxed, target, x, some_candidates, sweeps=1)
            if problem.rank(x) < problem.p:
                continue
            x = _plots_apart(problem, separated(problem, target, x), pool, rng)
            if problem.is_valid(x):
                return x
    rule = "" if problem.replicates else " without replicates"
    raise ValueError(
        "No design in these blocks was found that can estimate the "
        f"{problem.basis.model.summary()}{rule}. Use more runs, more blocks, or fewer terms."
    )
