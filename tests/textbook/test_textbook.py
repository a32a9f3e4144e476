"""The plain version of the paper agrees with published figures, and the fast engine with it."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import quadprog

import mixlab as ml
from mixlab import textbook

# The glass of the paper's Table A3: four limits on groups of oxides, as A x ≤ b.
FORMERS = [1, 1, 1, 1, 0, 0, 0, 0]
FLUXES = [0, 0, 0, 0, 1, 1, 0, 0]
GLASS_LIMITS = (
    [
        FORMERS,
        np.negative(FORMERS),
        [0, 1, 1, 1, 0, 0, 0, 0],
        FLUXES,
        np.negative(FLUXES),
        [0, 0, 0, 0, 0, 0, 1, 1],
    ],
    [0.53, -0.45, 0.08, 0.45, -0.37, 0.15],
)
COATING = ml.Formulation(
    ml.Region({"a": (0.2, 0.7), "b": (0.1, 0.6), "c": (0.05, 0.3)}, ["c / a <= 0.6"]),
    tolerance=ml.Tolerance({"a": 0.02, "b": 0.03, "c": 0.015}),
)
CASES = {
    "glass": (ml.cases.glass(), GLASS_LIMITS),
    "concrete": (ml.cases.concrete(), ()),
    "coating": (COATING, ([[-0.6, 0, 1]], [0])),
}
REGIONS = {
    name: textbook.Region(*f.region.bounds.to_numpy().T, *limits)
    for name, (f, limits) in CASES.items()
}


def tolerance_of(f):
    return [f.tolerance.amounts[name] for name in f.region.names]


def as_set(points):
    return {tuple(point) for point in np.round(points + 1e-11, 8)}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param][0], REGIONS[request.param]


def test_glass_has_223_vertices_and_4239_grid_points():
    assert REGIONS["glass"].vertices().shape == (223, 8)
    assert REGIONS["glass"].grid().shape == (4239, 8)


def test_the_engine_has_the_same_vertices_and_grid(case):
    f, region = case
    assert as_set(region.vertices()) == as_set(f.region.vertices)
    assert as_set(region.grid()) == as_set(f.region.extreme_vertices())
    np.testing.assert_allclose(region.grid()[-1], region.vertices().mean(axis=0))


@pytest.mark.parametrize("size", [1e-4, 0.01, 1])
def test_the_repair_is_that_of_a_quadratic_programme_and_of_the_engine(case, size):
    f, region = case
    rng = np.random.default_rng(0)
    points = rng.choice(region.vertices(), 50) + rng.normal(0, size, (50, region.q))
    rows = np.r_[np.ones((1, region.q)), -region.G].T
    limits = np.r_[1, -region.h - 1e-13]  # quadprog can cycle where many limits meet exactly
    nearest = [quadprog.solve_qp(np.eye(region.q), point, rows, limits, 1)[0] for point in points]
    np.testing.assert_allclose(region.repair(points), nearest, atol=1e-9)
    np.testing.assert_allclose(region.repair(points), f.region.project(points), atol=1e-9)


def test_a_sample_is_uniform():
    rng = np.random.default_rng(0)
    tries = rng.dirichlet(np.ones(3), 200_000)
    kept = tries[COATING.region.contains(tries)]
    sample = REGIONS["coating"].sample(20_000, rng)
    assert COATING.region.contains(sample).all()
    quantiles = [0.05, 0.25, 0.5, 0.75, 0.95]
    np.testing.assert_allclose(
        np.quantile(sample, quantiles, axis=0), np.quantile(kept, quantiles, axis=0), atol=0.006
    )


def test_the_engine_has_the_same_criteria(case):
    f, region = case
    design = ml.optimal_design(f, len(f.model.terms) + 4, rng=0, effort="quick").points
    engine = ml.evaluate(f, design, rng=0, k=4000)
    assert textbook.d_efficiency(design) == pytest.approx(engine["d_eff"], rel=1e-7)
    assert textbook.a_efficiency(design) == pytest.approx(engine["a_eff"], rel=1e-6)
    grid = region.grid()
    variances = ml.spv(f, design, grid)
    np.testing.assert_allclose(textbook.spv(design, grid), variances, rtol=1e-6)
    g_eff = textbook.g_efficiency(region, design)
    assert g_eff == pytest.approx(100 * len(f.model.terms) / variances.max())
    # The engine also climbs from the grid, so it can find a higher variance, but never a lower.
    assert engine["g_eff"] <= g_eff * (1 + 1e-6)
    assert textbook.iv_efficiency(region, design, 4000) == pytest.approx(engine["iv_eff"], rel=0.03)
    robust = textbook.r_d10(region, design, tolerance_of(f), k=1500, rng=1)
    assert robust == pytest.approx(engine["r_d10"], rel=0.03)


def test_the_engine_scores_each_dosed_copy_alike(case):
    f, _ = case
    design = f.region.sample(2 * len(f.model.terms), rng=0)
    scores = textbook.d_efficiency(f.perturb(design, 50, rng=3))
    np.testing.assert_allclose(ml.r_d10(f, design, k=50, rng=3).scores, scores, rtol=1e-6)


def test_a_design_that_cannot_estimate_the_model_scores_nothing():
    too_few = np.eye(3)
    repeated = np.tile(np.eye(3), (3, 1))
    assert textbook.d_efficiency(too_few) == textbook.d_efficiency(repeated) == 0
    with pytest.raises(ValueError, match="cannot estimate"):
        textbook.a_efficiency(repeated)


def test_nsga2_reaches_the_best_d_efficiency_with_feasible_runs():
    designs, scores = textbook.nsga2(REGIONS["coating"], 8, tolerance_of(COATING), rng=0)
    best = ml.evaluate(COATING, ml.optimal_design(COATING, 8, rng=0), k=1)["d_eff"]
    assert scores[0, 0] > 0.98 * best
    assert COATING.region.contains(designs).all()
    assert (np.diff(scores[:, 0]) <= 0).all() and (np.diff(scores[:, 1]) >= 0).all()
    engine = ml.evaluate(COATING, designs[0], rng=0)
    np.testing.assert_allclose(scores[0], engine[["d_eff", "r_d10"]], rtol=0.01)


def test_a_mutation_of_ones_own_is_used_and_a_seed_repeats():
    class ToACorner(textbook.RunMutation):
        def move(self, run, region, rng):
            return rng.choice(region.vertices())

    def search(mutation):
        region = textbook.Region([0.1, 0.2], [0.8, 0.9])
        return textbook.nsga2(region, 4, 0, 1, population=6, generations=4, mutation=mutation)[0]

    np.testing.assert_array_equal(search(ToACorner()), search(ToACorner()))
    assert not np.array_equal(search(ToACorner()), search(None))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0], [1, 1, 1]), "one lower and one upper"),
        (([20, 10], [70, 60]), "proportions"),
        (([0, 0.5, 0], [1, 0.5, 1]), "room"),
        (([0, 0], [1, 1], [[1, 0, 0]], [1]), "2 columns"),
        (([0, 0, 0], [1, 1, 1], [[1, 0, 0], [-1, 0, 0]], [0.2, -0.4]), "no room"),
    ],
)
def test_bad_limits_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        textbook.Region(*arguments).vertices()


def test_a_copy_of_the_folder_runs_without_mixlab(tmp_path):
    shutil.copytree(Path(textbook.__file__).parent, tmp_path / "mine")
    script = (
        "import sys, mine; "
        "print(len(mine.Region([0, 0, 0], [1, 1, 1]).grid()), 'mixlab' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"7 False", b"")
