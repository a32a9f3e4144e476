"""Exchange search, against known optima, published designs and plain linear algebra."""

import itertools

import numpy as np
import pytest

import mixlab as ml
from mixlab.criteria.information import information, swap_runs
from mixlab.criteria.targets import Determinant, MaxVariance, Trace, target_for
from mixlab.problem.problem import Problem
from mixlab.search.exchange.candidates import random_start, starting_pool
from mixlab.search.exchange.tabu import tabu_search
from mixlab.search.request import Request

SIMPLEX = ml.Formulation(ml.Region(dict.fromkeys("ABC", (0, 1))))


def rows(points):
    return sorted(map(tuple, np.round(points, 6).tolist()))


@pytest.mark.parametrize("q", [2, 3, 4, 6])
def test_the_lattice_is_found_on_a_simplex(q):
    f = ml.Formulation(ml.Region({f"x{i}": (0, 1) for i in range(q)}))
    lattice = ml.classical.simplex_lattice(f).to_numpy()
    design = ml.optimal_design(f, len(lattice), rng=q)
    assert rows(design.points) == rows(lattice)
    assert design.quality.efficiency == pytest.approx(1, abs=1e-3)


def test_known_optima_of_other_models_and_criteria():
    # Kiefer (1961): the full cubic's edge points lie at (1 ± 1/√5) / 2.
    cubic = ml.optimal_design(SIMPLEX.replace(model="cubic"), 10, rng=0)
    edge = (1 - 5**-0.5) / 2
    assert set(cubic.points.round(3).ravel()) == set(np.round([0, edge, 1 / 3, 1 - edge, 1], 3))
    assert ml.evaluate(SIMPLEX, ml.optimal_design(SIMPLEX, 12, "G", 0)).g_eff > 99.9
    line = ml.Formulation(ml.Region({"A": (0, 1), "B": (0, 1)}))
    assert ml.optimal_design(line, 8, "I", 0).points[:, 0] == pytest.approx(
        [0, 0, 0.5, 0.5, 0.5, 0.5, 1, 1], abs=1e-4
    )


def test_g_optimal_designs_of_different_seeds_agree_on_a_dense_lattice():
    def terms(x):
        a, b, c = x.T
        return np.c_[a, b, c, a * b, a * c, b * c, a * b * c]

    lattice = terms(
        np.array([(i, j, 120 - i - j) for i in range(121) for j in range(121 - i)]) / 120
    )
    f, largest = SIMPLEX.replace(model="special_cubic"), []
    for seed in range(3):
        design = ml.optimal_design(f, 10, "G", seed)
        x = terms(design.points)
        largest.append(10 * (lattice @ np.linalg.inv(x.T @ x) * lattice).sum(axis=1).max())
        assert ml.evaluate(f, design, k=1).max_spv == pytest.approx(largest[-1], rel=2e-3)
    assert max(largest) < 1.01 * min(largest)
    # A D-optimal design repeats three of its seven blends, and the other four keep an SPV of 10.
    assert max(largest) < 9


def test_coetzer_and_haines_designs_are_matched(published_regions):
    """Their 12-run full cubic designs (2017), as the BoFire tutorial gives them.

    Rounding leaves a few of those runs up to 5e-5 outside the region; `compare` moves them in.
    """
    f = ml.Formulation(published_regions["coetzer_haines_1"][0], "cubic")
    a = {
        "D": [7000, 3000, 2000, 3000, 5902, 4098, 2702, 2279, 4118, 5738, 4211, 3360],
        "I": [7000, 3000, 2031, 5899, 4105, 2720, 2281, 3492, 5614, 4621, 3353, 3782],
    }
    b = {
        "D": [1000, 6000, 2000, 1000, 2373, 4628, 4808, 3117, 1000, 1000, 2911, 2264],
        "I": [1000, 6000, 1969, 2376, 4619, 4882, 3124, 1000, 1000, 2342, 2228, 3618],
    }
    for criterion, score in ("D", "d_eff"), ("I", "iv_eff"):
        theirs = np.c_[a[criterion], b[criterion]] / 10_000
        designs = {"theirs": np.c_[theirs, 1 - theirs.sum(axis=1)]}
        scores = ml.compare(f, designs | {"ours": ml.optimal_design(f, 12, criterion, 0)})[score]
        assert scores["theirs"] <= scores["ours"] < 1.001 * scores["theirs"]


@pytest.mark.parametrize("case", ["concrete", "glass"])
def test_the_paper_is_beaten_at_every_size(case):
    f, table = getattr(ml.cases, case)(), ml.cases.published()
    for n, theirs in table[table.case == case].groupby("runs").d_eff.max().items():
        design = ml.optimal_design(f, n, rng=0, effort="quick")
        assert theirs < ml.evaluate(f, design, k=1).d_eff < design.quality.ceiling


@pytest.mark.parametrize("seed", [0, 5])
def test_each_criterion_wins_at_its_own_game(random_region, seed):
    f = ml.Formulation(random_region(seed, 4))
    table = ml.compare(f, {c: ml.optimal_design(f, 14, c, 0) for c in "DIAG"}, k=1)
    winners = table[["d_eff", "iv_eff", "a_eff", "g_eff"]].idxmax()
    assert winners.tolist() == list("DIAG")


def test_the_ceiling_is_the_continuous_optimum(random_region, textbook_matrix):
    f = ml.Formulation(random_region(2, 3))
    grid = np.random.default_rng(0).dirichlet(np.ones(3), 3000)
    x = textbook_matrix(np.r_[f.region.project(grid), f.region.extreme_vertices()])
    weights = np.full(len(x), 1 / len(x))
    for _ in range(2000):
        weights *= (x @ np.linalg.inv((x.T * weights) @ x) * x).sum(axis=1) / 6
    reached = 100 * np.linalg.det((x.T * weights) @ x) ** (1 / 6)
    design = ml.optimal_design(f, 9, rng=0)
    assert reached <= design.quality.ceiling <= 1.005 * reached
    assert design.quality.efficiency == pytest.approx(ml.evaluate(f, design).d_eff / reached, 0.005)
    assert "continuous optimum" in repr(design)


@pytest.mark.parametrize("most", [0.001, 0.00001])
@pytest.mark.parametrize("criterion", "DIAG")
def test_a_trace_component_takes_three_levels(criterion, most):
    f = ml.Formulation(ml.Region({"A": (0, most), "B": (0.1, 0.9), "C": (0.1, 0.9)}))
    design = ml.optimal_design(f, 10, criterion, 0, effort="quick")
    assert len(set(np.round(design.points[:, 0] / most, 1))) >= 3


def test_existing_runs_are_kept_and_completed():
    made = [[0.5, 0.5, 0], [1, 0, 0], [0, 0, 1]]
    design = ml.optimal_design(SIMPLEX, 6, rng=0, existing=made)
    assert design.points[:3].tolist() == made
    assert design.roles == ("existing",) * 3 + ("model",) * 3
    assert rows(design.points) == rows(ml.classical.simplex_lattice(SIMPLEX).to_numpy())
    with pytest.raises(ValueError, match="at least 7 runs"):
        ml.optimal_design(SIMPLEX, 6, existing=[*made, made[0]])


@pytest.mark.parametrize("step", [None, 0.1])
@pytest.mark.parametrize("criterion", "DIAG")
def test_replicates_are_labelled_or_forbidden(criterion, step):
    f, options = SIMPLEX.replace(step=step), {"rng": 0, "effort": "quick"}
    assert sum(map(bool, ml.optimal_design(f, 12, **options).replicate_of)) == 6
    design = ml.optimal_design(f, 14, criterion, existing=np.eye(3), replicates=False, **options)
    assert len(set(rows(design.points.round(3)))) == 14


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SIMPLEX, 5), "at least 6 runs"),
        ((SIMPLEX, 6.5), "whole number"),
        ((SIMPLEX, 6, "E"), "criterion must be one of"),
        ((SIMPLEX, 6, "D", -1), "rng"),
        ((SIMPLEX.region, 6), "must be a Formulation"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(ValueError, match=message):
        ml.optimal_design(*arguments)


@pytest.mark.parametrize("kind", ["determinant", "trace", "peak"])
def test_swap_formulas_and_slopes_agree_with_recomputing(kind):
    rng = np.random.default_rng(0)
    g, others = rng.normal(size=(9, 4)), rng.normal(size=(5, 4))
    targets = {
        "determinant": Determinant(4),
        "trace": Trace(others.T @ others),
        "peak": MaxVariance(others, 10),
    }
    target, m = targets[kind], g.T @ g
    swapped = np.array([m - np.outer(g[0], g[0]) + np.outer(new, new) for new in others])
    value, slope = target.value_and_slope(m[None])
    gains = target.swap_gains(inverse := np.linalg.inv(m), g[0], others)
    np.testing.assert_allclose(gains, target.value_and_slope(swapped)[0] - value, atol=1e-9)
    nudge = 1e-6 * (swapped - m)
    changes = target.value_and_slope(m + nudge)[0] - value
    np.testing.assert_allclose(changes, (slope * nudge).sum(axis=(1, 2)), rtol=1e-3)
    swap_runs(inverse, g[0], others[0])
    np.testing.assert_allclose(inverse, np.linalg.inv(swapped[0]))


@pytest.mark.parametrize("blocks", [None, 3])
@pytest.mark.parametrize(("q", "n"), [(4, 13), (5, 18)])
@pytest.mark.parametrize("criterion", ["d_eff", "iv_eff"])
def test_the_compiled_walk_makes_the_swaps_that_brute_force_would(
    random_region, criterion, q, n, blocks
):
    problem = Request(ml.Formulation(random_region(1, q)), n, 0, blocks=blocks).problem
    rng, target = np.random.default_rng(0), target_for(problem, criterion)
    pool = starting_pool(problem, rng, interior=True)[:150]
    start = random_start(
        Problem.of(ml.Formulation(random_region(1, q)), n), problem.basis.features(pool), rng
    )

    def values(designs):
        return target.value_and_slope(information(problem, problem.features(pool[designs])))[0]

    chosen, options = start, np.tile(pool, (blocks or 1, 1, 1))
    for swaps in 1, 2, 3:
        trials = np.tile(chosen, (n, len(pool), 1))
        trials[np.arange(n), :, np.arange(n)] = np.arange(len(pool))
        trials = trials.reshape(-1, n)
        chosen = trials[values(trials).argmax()]
        walked = tabu_search(problem, target, options, start, swaps, np.random.default_rng(0))
        assert values(np.array(walked[:1])) == pytest.approx(values(chosen[None]), abs=1e-4)


@pytest.mark.parametrize("step", [None, 0.001, 0.02])
@pytest.mark.parametrize(("criterion", "score"), [("D", "d_eff"), ("I", "iv_eff")])
@pytest.mark.parametrize(("q", "n"), [(3, 18), (4, 20)])
def test_forbidding_replicates_costs_little(q, n, criterion, score, step):
    f = ml.Formulation(ml.Region({f"x{i}": (0, 1) for i in range(q)}), step=step)
    designs = {r: ml.optimal_design(f, n, criterion, 0, None, r, effort="quick") for r in (0, 1)}
    apart, free = ml.compare(f, designs)[score]
    assert apart > 0.95 * free and not any(designs[0].replicate_of)


def test_a_g_optimal_design_from_a_short_list_is_the_best_of_all_choices():
    line = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
    shares = np.array([0, 0.1, 0.22, 0.3, 0.45, 0.6, 0.72, 0.85, 1])
    everywhere = np.vander(np.linspace(0, 1, 501), 3)

    def largest_variance(chosen):
        x = np.vander(chosen, 3)
        return (everywhere @ np.linalg.inv(x.T @ x) * everywhere).sum(axis=1).max()

    choices = itertools.combinations_with_replacement(shares, 4)
    best = min(largest_variance(choice) for choice in choices if len(set(choice)) >= 3)
    for seed in range(3):
        design = ml.optimal_design(line, 4, "G", seed, candidates=np.c_[shares, 1 - shares])
        assert largest_variance(design.points[:, 0]) == pytest.approx(best, rel=2e-3)
