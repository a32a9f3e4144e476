"""Blocks without a column each, and designs that are searched in sections, against plain numpy."""

import math
from dataclasses import replace

import numpy as np
import pytest

import mixlab as ml
from mixlab.criteria.information import information
from mixlab.criteria.targets import target_for, value_of
from mixlab.problem.blocks import Blocks
from mixlab.problem.problem import Problem
from mixlab.search.exchange import tabu
from mixlab.search.exchange.sweep import Exchange

F = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1))))
every_ratio = pytest.mark.parametrize("ratio", [0, 0.7, 1e4, math.inf])


def blocked(ratio, rng):
    """Shuffled blocks of unequal size: one of a single run, and some that are partly made."""
    labels = rng.permutation(np.repeat(range(6), [1, 2, 3, 4, 6, 8]))
    runs = F.domain.sample(len(labels), rng)
    blocks = Blocks(labels[:5], labels[5:], np.zeros(3, bool), ratio)
    return Problem.of(F, len(labels) - 5, runs[:5], blocks), runs[5:]


@every_ratio
def test_the_information_is_that_of_generalised_least_squares(ratio):
    problem, x = blocked(ratio, np.random.default_rng(0))
    g = problem.features(np.r_[problem.existing, x])
    z = np.eye(6)[problem.blocks.of_all]
    if ratio == math.inf:
        weighted = g - z @ np.linalg.lstsq(z, g)[0]
    else:
        weighted = np.linalg.solve(np.eye(len(g)) + ratio * z @ z.T, g)
    np.testing.assert_allclose(information(problem, g[5:]), g.T @ weighted, atol=1e-9)
    np.testing.assert_allclose(problem.weighted(g[5:]), weighted[5:], atol=1e-9)


@every_ratio
@pytest.mark.parametrize("criterion", ["d_eff", "iv_eff", "a_eff", "g_eff"])
def test_each_swap_of_a_sweep_gains_what_it_says(ratio, criterion):
    rng = np.random.default_rng(1)
    problem, x = blocked(ratio, rng)
    target = target_for(problem, criterion)
    exchange = Exchange(problem, x)
    for row in range(len(x)):
        before = value_of(problem, target, x)
        swaps = exchange.swaps(row, F.domain.sample(4, rng))
        gains = swaps.gains(target)
        assert exchange.take_best(swaps, gains, -np.inf) == gains.argmax()
        assert value_of(problem, target, x) - before == pytest.approx(gains.max(), abs=1e-6)


def test_a_sweep_keeps_shuffled_copies_up_to_date():
    rng = np.random.default_rng(2)
    problem, x = blocked(2, rng)
    exchange = Exchange(problem, x, rng.normal(size=(4, len(x), problem.p)))
    for row in range(len(x)):
        features = rng.normal(size=(4, 3, problem.p))
        swaps = exchange.swaps(row, F.domain.sample(3, rng), features, rng.permutation(4))
        assert exchange.take_best(swaps, np.array([0, 1, 0])) == 1
    expected = np.linalg.inv(information(problem, exchange.g))
    np.testing.assert_allclose(exchange.inverse, expected, atol=1e-8)


def test_fixed_blocks_of_identical_runs_tell_nothing():
    runs = np.repeat(F.domain.sample(8, np.random.default_rng(0)), 3, axis=0)
    blocks = Blocks(np.empty(0, int), np.repeat(range(8), 3), np.zeros(3, bool), math.inf)
    problem = Problem.of(F, 24, blocks=blocks)
    assert problem.rank(runs) == 0
    assert problem.fewest_new_runs == 5 + 8
    assert replace(problem, blocks=replace(blocks, ratio=3)).rank(runs) == 5


@pytest.mark.parametrize("criterion", ["d_eff", "iv_eff"])
@pytest.mark.parametrize("ratio", [None, 2, math.inf])
def test_each_section_makes_the_best_swap_for_the_whole_design(monkeypatch, ratio, criterion):
    monkeypatch.setattr(tabu, "_SECTION_RUNS", 6)  # so that sections cut through blocks
    monkeypatch.setattr(tabu, "_SECTION_BLOCKS", 3)
    rng = np.random.default_rng(3)
    blocks = ratio and Blocks(np.empty(0, int), np.repeat(range(6), 4), np.zeros(3, bool), ratio)
    problem = Problem.of(F, 24, blocks=blocks)
    target = target_for(problem, criterion)
    pool = F.domain.sample(30, rng)
    start = rng.integers(30, size=24)
    expected = start
    for rows in np.split(np.arange(24), 4):
        trials = [np.where(np.arange(24) == row, c, expected) for row in rows for c in range(30)]
        expected = max(trials, key=lambda trial: value_of(problem, target, pool[trial]))
    options = np.tile(pool, (6, 1, 1))
    found = tabu.tabu_search(problem, target, options, start, 4, rng)[0]
    best = value_of(problem, target, pool[expected])
    assert value_of(problem, target, pool[found]) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("criterion", ["D", "I"])
def test_blocks_as_large_as_the_lattice_lose_only_the_mean(criterion):
    # The lattice is D-optimal, and one copy in each block is orthogonal to the blocks.
    lattice = ml.classical.simplex_lattice(F)
    runs = lattice.iloc[np.tile(range(6), 45)].assign(block=np.repeat(range(45), 6))
    designs = {
        "lattice": ml.Design(F, runs, variance_ratio=1),
        "found": ml.optimal_design(F, 270, criterion, 0, blocks=45, effort="quick"),
    }
    scores = ml.compare(F, designs)["d_eff" if criterion == "D" else "iv_eff"]
    assert scores["found"] > 0.995 * scores["lattice"]


@pytest.mark.parametrize("options", [{}, {"blocks": 6}, {"blocks": 6, "hard_to_change": "z"}])
def test_sections_do_not_repeat_each_others_runs(monkeypatch, options):
    monkeypatch.setattr(tabu, "_SECTION_RUNS", 8)
    f = ml.Formulation(F.region, "linear", step=0.2, process={"z": [0, 1]})
    design = ml.optimal_design(f, 24, rng=0, replicates=False, effort="quick", **options)
    assert not design.to_frame().duplicated(list(f.names)).any()


def test_many_lack_of_fit_runs_spread_evenly_along_a_line():
    f = ml.Formulation(ml.Region(dict.fromkeys("ab", (0, 1))), "linear")
    longer = ml.add_runs(ml.Design(f, [[1, 0], [0, 1]]), lack_of_fit=60, rng=0)
    gaps = np.diff(np.sort(longer.points[:, 0]))
    assert gaps.min() > 0 and gaps.max() < 2.5 / 61


def test_many_lack_of_fit_runs_fill_the_whole_plots_in_turn():
    f = ml.Formulation(F.region, "linear", step=0.2, process={"z": [0, 1]})
    design = ml.optimal_design(f, 6, rng=0, blocks=2, hard_to_change="z", effort="quick")
    runs = ml.add_runs(design, lack_of_fit=36, rng=0).to_frame()
    # Each plot ends with all 21 blends of the grid, once.
    assert runs.groupby(["block", "z"]).size().tolist() == [21, 21]
    assert not runs.duplicated().any()
