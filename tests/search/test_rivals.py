"""One contract for every method of a study, then what is particular to each."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import mixlab as ml
from mixlab.problem.domain import LEVELS_ON_A_LINE
from mixlab.search.rivals import fedorov
from mixlab.search.rivals import genetic as scalar
from mixlab.search.rivals import methods as rivals

every_method = pytest.mark.parametrize("method", ml.study.METHODS)
SIMPLEX = dict.fromkeys("abc", (0, 1))


def formulation(bounds, constraints=(), total=1, **options):
    tolerance = ml.Tolerance({name: 0.02 * (high - low) for name, (low, high) in bounds.items()})
    return ml.Formulation(ml.Region(bounds, constraints, total), tolerance=tolerance, **options)


def coating():
    return formulation({"a": (0.2, 0.7), "b": (0.1, 0.6), "c": (0.05, 0.3)}, ["c / a <= 0.6"])


PROBLEMS = {
    "percent on a grid": lambda: formulation(
        {"a": (20, 70), "b": (10, 60), "c": (5, 30)}, ["c / a <= 0.6"], 100, step=0.5
    ),
    "trace": lambda: formulation({"a": (0, 0.001), "b": (0.1, 0.9), "c": (0.1, 0.9)}),
    "fixed component": lambda: formulation(
        {"a": (0, 0.5), "b": (0, 0.5), "c": (0, 0.5), "d": (0.5, 0.5)}, step=0.01
    ),
    "equality": lambda: formulation(dict.fromkeys("abcd", (0, 1)), ["a + 2 * b = 0.6"]),
    "two components": lambda: formulation({"a": (0.1, 0.8), "b": (0, 1)}),
    "cubic": lambda: formulation(SIMPLEX, model="cubic"),
    "only as many blends as terms": lambda: formulation(SIMPLEX, step=0.5),
}


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setitem(rivals._BUDGETS, "quick", 260)


@every_method
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.filterwarnings("ignore:.*cannot be told apart:mixlab.MixlabWarning")
@pytest.mark.filterwarnings("ignore:.*r.d10 is 0:mixlab.MixlabWarning")
def test_designs_are_feasible_on_the_grid_and_estimate_the_model(method, problem, small_budget):
    f = PROBLEMS[problem]()
    p = len(f.model.terms)
    points = ml.study.run_method(f, p, method, rng=1, effort="quick").points
    assert points.shape == (p, len(f.region.names))
    assert f.region.contains(points).all()
    matrix = f.model.matrix(points / f.region.total)
    assert np.linalg.matrix_rank(matrix / np.linalg.norm(matrix, axis=0)) == p
    if f.step:
        counts = points / list(f.step.values())
        assert np.allclose(counts, counts.round(), rtol=0, atol=1e-8)


@every_method
def test_a_seed_repeats_on_any_number_of_threads(method, small_budget, monkeypatch):
    designs = []
    for threads in "13":
        monkeypatch.setenv("MIXLAB_THREADS", threads)
        designs.append(ml.study.run_method(coating(), 7, method, rng=5, effort="quick"))
    assert designs[0] == designs[1]
    assert designs[0].settings["seed"] == 5


@every_method
def test_existing_runs_are_kept_and_completed(method, small_budget):
    f = formulation(SIMPLEX)
    made, lattice = [[0.5, 0.5, 0], [0, 0.5, 0.5], [1, 0, 0]], ml.classical.simplex_lattice(f, 2)
    found = ml.study.run(f, [6], methods=[method], effort="quick", existing=made)[6, method, 0]
    assert found.points[:3].tolist() == made
    d_eff = ml.compare(f, {0: found, 1: lattice}, k=1)["d_eff"]
    assert 0.95 < d_eff[0] / d_eff[1] < 1 + 1e-9


def test_existing_runs_in_blocks_are_refused():
    made = ml.optimal_design(coating(), 8, rng=0, effort="quick", blocks=2)
    with pytest.raises(ValueError, match="do not plan in blocks"):
        ml.study.run_method(coating(), 12, "FD", existing=made)


@every_method
def test_process_variables(method):
    f = formulation(
        {"a": (0, 1), "b": (0, 1)}, process={"heat": (150, 200), "pan": ["tin", "clay"]}
    )
    found = ml.study.run_method(f, 10, method, rng=0, effort="quick")
    table = found.to_frame()
    assert table.heat.between(150, 200).all() and set(table.pan) == {"tin", "clay"}
    best = ml.optimal_design(f, 10, rng=0, effort="quick")
    d_eff = ml.compare(f, {0: found, 1: best}, k=1)["d_eff"]
    assert d_eff[0] > 0.9 * d_eff[1]


@every_method
def test_comes_close_to_the_lattice_that_is_known_to_be_optimal(method):
    f = formulation(SIMPLEX)
    found = ml.study.run_method(f, 6, method, rng=0, effort="quick")
    d_eff = ml.compare(f, {0: found, 1: ml.classical.simplex_lattice(f, 2)}, k=1)["d_eff"]
    assert 0.95 < d_eff[0] / d_eff[1] < 1 + 1e-9


@every_method
def test_bad_requests_are_named(method):
    with pytest.raises(ValueError, match="at least 6 runs"):
        ml.study.run_method(coating(), 5, method)
    with pytest.raises(ValueError, match="effort must be one of"):
        ml.study.run_method(coating(), 6, method, effort="huge")
    with pytest.raises(ValueError, match="Formulation"):
        ml.study.run_method(coating().region, 6, method)
    with pytest.raises(ValueError, match="finer step"):
        ml.study.run_method(formulation(SIMPLEX, step=1), 6, method, rng=0, effort="quick")


@every_method
def test_only_the_robust_methods_need_tolerances(method, small_budget):
    f = coating().replace(tolerance=None)
    if method in ("GA", "FD", "CX"):
        assert len(ml.study.run_method(f, 6, method, rng=0, effort="quick")) == 6
    else:
        with pytest.raises(ValueError, match=f"{method} needs tolerances"):
            ml.study.run_method(f, 6, method)


@pytest.mark.parametrize("method", ["GA-AW", "GA-GW", "NSGA-II", "seeded NSGA-II"])
def test_errors_that_swamp_a_component_are_reported(method, small_budget):
    with pytest.warns(ml.MixlabWarning, match="(?i)r.d10 is 0"):
        ml.study.run_method(PROBLEMS["trace"](), 6, method, rng=1, effort="quick")


def test_design_expert_is_not_claimed():
    with pytest.raises(ValueError, match='"CX"'):
        ml.study.run_method(coating(), 6, "DX")


@pytest.mark.parametrize("method", ["FD", "CX"])
def test_exchange_needs_no_list_of_faces(method, small_budget):
    f = formulation({f"x{i}": (0, 0.1) for i in range(20)}, model="linear")
    found = ml.study.run_method(f, 22, method, rng=0, effort="quick")
    x = [found.points, f.region.sample(22, rng=0)]
    assert np.linalg.slogdet(x[0].T @ x[0])[1] > np.linalg.slogdet(x[1].T @ x[1])[1] + 20


@pytest.mark.parametrize("seed", range(3))
def test_best_swap_agrees_with_trying_every_exchange(seed):
    rng = np.random.default_rng(seed)
    design, candidates = rng.normal(size=(7, 4)), rng.normal(size=(9, 4))
    factors = np.empty((7, 9))
    for run, candidate in np.ndindex(factors.shape):
        new = design.copy()
        new[run] = candidates[candidate]
        factors[run, candidate] = np.linalg.det(new.T @ new) / np.linalg.det(design.T @ design)
    run, candidate, factor = fedorov.best_swap(np.linalg.inv(design.T @ design), design, candidates)
    assert [factors[run, candidate], factor] == pytest.approx([factors.max()] * 2)


def test_fedorov_finds_the_best_of_all_designs_made_of_its_candidates():
    f = coating()
    candidates = f.region.extreme_vertices()
    every = f.model.matrix(candidates)[list(combinations_with_replacement(range(13), 7))]
    found = ml.study.run_method(f, 7, "FD", rng=0, effort="quick")
    matrix = f.model.matrix(found.points)
    assert np.abs(found.points[:, None] - candidates).max(axis=2).min(axis=1).max() < 2e-4
    best = np.linalg.det(every.mT @ every).max()
    assert np.linalg.det(matrix.T @ matrix) == pytest.approx(best, rel=0.01)


def test_coordinate_lines_stay_inside_and_reach_the_boundary():
    f, rng = ml.cases.glass(), np.random.default_rng(0)
    inner = f.region.sample(1, rng)[0]
    for run in *f.region.vertices[::50], inner:
        blends = f.domain.on_lines_through(run, rng)
        assert len(blends) and f.region.contains(blends).all()
    ends = blends.reshape(f.domain.line_count, LEVELS_ON_A_LINE, 8)[:, [0, -1]]
    assert not f.region.contains(inner + 1.001 * (ends - inner)).any()


def test_desirabilities_are_the_two_means_and_their_weights_are_their_slopes():
    scores = np.array([[9.0, 4.0]])
    values = {name: each.of(scores)[0] for name, each in scalar.DESIRABILITIES.items()}
    assert values == {"GA": 9, "GA-AW": 6.5, "GA-GW": 6}
    for each in map(scalar.DESIRABILITIES.get, ["GA-AW", "GA-GW"]):
        slopes = np.log(each.of(scores * np.exp(1e-6 * np.eye(2))) / each.of(scores)) / 1e-6
        assert each.weights(scores[0]) == pytest.approx(slopes, rel=1e-4)
