"""The robust search and its operators."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mixlab as ml
from mixlab.criteria.efficiency import efficiencies
from mixlab.criteria.objectives import ranks, read_objective
from mixlab.problem.problem import Problem
from mixlab.search.nsga2 import crossover_mutation as operators
from mixlab.search.nsga2.algorithm import initial_population
from mixlab.search.nsga2.scoring import Scorer
from mixlab.search.request import Request
from mixlab.search.selection_variants import SELECTIONS, Normalisation

SMALL = ml.Formulation(
    ml.Region({"A": (0.1, 0.6), "B": (0.2, 0.7), "C": (0, 0.3)}, ["A / B <= 2"]),
    tolerance=ml.Tolerance({"A": 0.03, "B": 0.03, "C": 0.02}),
)


def assert_non_dominated(front):
    scores = front.to_frame().to_numpy()
    assert (scores > 0).all()
    assert ((scores[:, None] >= scores).all(axis=2).sum(axis=0) == 1).all()


def test_glass_beats_the_paper():
    f, table = ml.cases.glass(), ml.cases.published()
    front = ml.robust_designs(f, 37, 0, effort="quick")
    assert ml.evaluate(f, front.best, 1, k=100).d_eff > table[table.runs == 37].d_eff.max()


def test_concrete_has_a_real_trade_off_scored_on_the_draws_of_evaluate():
    f = ml.cases.concrete()
    front = ml.robust_designs(f, 22, 0)
    table = front.to_frame()
    assert_non_dominated(front)
    assert table.d_eff.is_monotonic_decreasing and len(front) >= 2
    assert front.best is front[(table.d_eff * table.r_d10).idxmax()]
    assert table.r_d10.iloc[-1] == ml.evaluate(f, front[-1], 0).r_d10
    again = ml.compare(f, {"efficient": front[0], "robust": front[-1]}, 99).r_d10
    assert again["robust"] > 1.015 * again["efficient"]


def test_the_search_never_sees_the_reported_draws(monkeypatch):
    from mixlab.problem.dosing import Dosing, Draws

    common = Draws(np.random.default_rng(0))
    reported = [SMALL.dosing.draw_common(common, i, 10_000, 7) for i in range(0, 10_000, 100)]
    stage, seen, apply = [""], {}, Dosing.apply

    def watched(self, x, draws):
        seen.setdefault(stage[0], []).append(draws.ravel()[-50:])
        return apply(self, x, draws)

    monkeypatch.setattr(Dosing, "apply", watched)
    ml.robust_designs(SMALL, 7, 0, effort="quick", progress=lambda _, now: stage.insert(0, now))
    overlap = {name: np.isin(np.concatenate(d), reported).mean() for name, d in seen.items()}
    assert overlap.pop("Scoring on fresh draws") == 1
    assert len(overlap) == 3 and not any(overlap.values())


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3", "moead"])
def test_unseeded_evolution_improves_on_its_start(algorithm):
    front = ml.robust_designs(SMALL, 7, 0, effort="quick", seeded=False, algorithm=algorithm)
    best = front.history.groupby("generation").d_eff.max()
    assert best.index.tolist() == list(range(front.settings["generations"] + 1))
    assert best.iloc[-1] > 1.3 * best.iloc[0]
    optimum = ml.evaluate(SMALL, ml.optimal_design(SMALL, 7, rng=0), k=1).d_eff
    assert front.to_frame().d_eff.max() > 0.93 * optimum
    assert_non_dominated(front)
    for design in front:
        np.testing.assert_array_equal(design.points, design.points.round(4))
        assert (np.rint(design.points * 1e4).sum(axis=1) == 1e4).all()


@pytest.mark.parametrize(
    ("objectives", "algorithm"),
    [
        (["d_eff", "iv_eff"], "nsga2"),
        (["r_g25", "r_a50"], "moead"),
        (["d_eff", "g_eff", "r_iv5"], "nsga3"),
        (["a_eff", "r_d10", "r_d90", "iv_eff"], "moead"),
    ],
)
def test_chosen_objectives(objectives, algorithm):
    front = ml.robust_designs(
        SMALL, 8, 0, effort="quick", objectives=objectives, algorithm=algorithm
    )
    table = front.to_frame()
    assert list(table) == objectives
    assert_non_dominated(front)
    scores = ml.evaluate(SMALL, front[0], 0)
    for name in set(objectives) & set(scores.index):
        assert table[name][0] == pytest.approx(scores[name])


def test_a_percentile_of_another_criterion_is_what_it_says():
    front = ml.robust_designs(SMALL, 8, 0, effort="quick", objectives=["r_a25", "d_eff"])
    x = SMALL.model.matrix(SMALL.perturb(front[0], 10_000, rng=0))
    a_effs = 100 * 6 / (8 * np.trace(np.linalg.inv(x.mT @ x), axis1=1, axis2=2))
    assert front.to_frame().r_a25[0] == pytest.approx(np.percentile(a_effs, 25))


@pytest.mark.parametrize("seeded", [True, False])
def test_existing_runs_without_replicates(seeded):
    made = SMALL.region.vertices[:3]
    options = {"effort": "quick", "existing": made, "replicates": False, "seeded": seeded}
    for design in ml.robust_designs(SMALL, 14, 0, **options):
        assert design.points[:3].tolist() == made.tolist()
        assert not any(design.replicate_of)


def test_a_seed_gives_the_same_front_on_any_number_of_threads(monkeypatch):
    results = []
    for threads in "1", "3":
        monkeypatch.setenv("MIXLAB_THREADS", threads)
        results.append(ml.robust_designs(ml.cases.concrete(), 23, 7, effort="quick"))
    assert results[0] == results[1]
    unseeded = ml.robust_designs(SMALL, 7, effort="quick")
    assert unseeded == ml.robust_designs(SMALL, 7, unseeded.settings["seed"], effort="quick")


@pytest.mark.parametrize("when", [0, 0.2, 0.5, 0.7, 0.85, 0.95])
def test_an_interrupt_returns_the_best_front_so_far(when):
    fractions = []

    def stop(fraction, stage):
        fractions.append(fraction)
        if fraction >= when:
            raise KeyboardInterrupt

    front = ml.robust_designs(SMALL, 7, 0, effort="quick", progress=stop)
    assert fractions == sorted(fractions) and sum(f >= when for f in fractions) == 1
    assert front.settings["interrupted"] and "interrupted" in repr(front)
    assert_non_dominated(front)
    if when:
        optimum = ml.evaluate(SMALL, ml.optimal_design(SMALL, 7, rng=0), k=1).d_eff
        assert front.to_frame().d_eff.max() > 0.98 * optimum


def test_the_bar_shows_on_a_terminal_only(capsys, monkeypatch):
    import sys

    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    ml.robust_designs(SMALL, 6, 0, effort="quick")
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    ml.robust_designs(SMALL, 6, 0, effort="quick")
    assert "%|" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (SMALL.replace(tolerance=None), {}, "needs tolerances"),
        (SMALL.replace(tolerance=ml.Tolerance({"A": 0})), {}, "needs tolerances"),
        (SMALL, {"objectives": "d_eff"}, "two or more"),
        (SMALL, {"objectives": ["r_d10", "r_d10.0"]}, "different"),
        (SMALL, {"objectives": ["d_eff", "r_d100"]}, "'r_d100' is not an objective"),
        (SMALL, {"algorithm": "spea2"}, "algorithm must be one of"),
        (SMALL, {"effort": "max"}, "effort must be one of"),
        (SMALL, {"population": 1}, "population"),
        (SMALL, {"progress": "yes"}, "progress"),
    ],
)
def test_bad_requests(f, options, message):
    with pytest.raises(ValueError, match=message):
        ml.robust_designs(f, 8, **options)


@pytest.mark.parametrize("seed", range(5))
def test_operators_change_designs_and_keep_them_feasible(random_region, seed):
    f, rng = ml.Formulation(random_region(seed)), np.random.default_rng(seed)
    domain = f.domain
    a, b = initial_population(Problem.of(f, 10), 12, rng).reshape(2, 6, 10, -1)
    blended, crossed = (
        operators.blend(domain, a, b, 0.5, rng),
        operators.cross_between(a, b, 0.5, rng),
    )
    within, mutated = (
        operators.cross_within(domain, a, 0.5, rng),
        operators.mutate(domain, a, 0.5, rng, progress=seed / 4),
    )
    for child in blended[0], crossed[0], within, mutated:
        assert f.region.contains(child).all() and 0.2 < (child != a).any(axis=2).mean() < 0.8
    for children in blended, crossed:  # the two parents only trade material
        np.testing.assert_allclose(sum(children).sum(axis=1), (a + b).sum(axis=1))
    first, last = operators.operator_rates(2, 20)
    assert first.blend > last.blend and (first.progress, last.progress) == (0.5, 1)


def test_cached_scores_equal_plain_ones_until_the_draws_are_renewed(textbook_matrix):
    problem, rng = Problem.of(SMALL, 8), np.random.default_rng(0)
    score = Scorer(problem, [read_objective("d_eff"), read_objective("r_d10")], rng)
    parents = initial_population(problem, 4, rng)
    children = operators.mutate(problem.domain, parents, 0.5, rng)
    before, scores = score(parents), score(children)
    x = textbook_matrix(problem.dosed(children[:, None], score.errors))
    plain = np.percentile(100 * np.linalg.det(x.mT @ x) ** (1 / 6) / 8, 10, axis=1)
    np.testing.assert_allclose(scores[:, 1], plain, rtol=1e-6)
    assert (score(parents) == before).all() and score.evaluations == 8
    score.renew()
    assert (score(parents) == before).tolist() == [[True, False]] * 4


@pytest.mark.parametrize("blocks", [None, 3])
def test_reused_dosed_runs_give_the_plain_scores_along_a_line_of_descent(blocks):
    f, rng = ml.cases.concrete(), np.random.default_rng(0)
    problem = Request(f, 27, 0, f.region.vertices[:2], blocks=blocks).problem
    score = Scorer(problem, [read_objective("r_d10"), read_objective("r_a50")], rng)
    x = initial_population(problem, 1, rng)
    for _ in range(15):
        x = operators.mutate(problem.domain, x, 0.1, rng)
        scores = score(x)[0]
        made = problem.dosed(x[0], score.errors)
        assert scores[0] == pytest.approx(np.percentile(efficiencies(problem, made, "d_eff"), 10))
    assert scores[1] == pytest.approx(np.median(efficiencies(problem, made, "a_eff")))


def test_only_clearly_worse_offspring_get_no_draws():
    problem, rng = Problem.of(SMALL, 8), np.random.default_rng(0)
    score = Scorer(problem, [read_objective("d_eff"), read_objective("r_d10")], rng)
    parents = initial_population(problem, 1, rng)
    offspring = operators.mutate(problem.domain, parents.repeat(60, axis=0), 1 / 8, rng)
    kept = {x.tobytes() for x in score.promising(np.r_[offspring, parents], parents)}
    is_kept = np.array([x.tobytes() in kept for x in offspring])
    assert parents.tobytes() in kept and 5 < is_kept.sum() < 55
    assert (score(offspring[~is_kept])[:, 0] <= score(parents)[0, 0]).all()


@pytest.mark.parametrize("algorithm", SELECTIONS)
def test_selection_never_touches_the_warning_filters_even_for_a_moment(algorithm, monkeypatch):
    def select(seed):
        rng = np.random.default_rng(seed)
        selection = SELECTIONS[algorithm](3, 12, rng)
        return [len(selection.survivors(rng.random((24, 3)), 12)) for _ in range(10)]

    select(0)  # imports what it needs
    changes = []
    for name in "simplefilter", "filterwarnings":
        monkeypatch.setattr(warnings, name, lambda *args, **options: changes.append(args))
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(select, [1, 2])) == [[12] * 10] * 2
    assert changes == []


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_the_scale_of_nsga3_agrees_with_that_of_pymoo(objectives):
    from pymoo.algorithms.moo.nsga3 import HyperplaneNormalization

    rng = np.random.default_rng(objectives)
    for count in 1, 2, 20:  # too few designs span no plane
        ours = Normalisation(objectives)
        theirs = HyperplaneNormalization(objectives)
        for _ in range(10):
            costs = -rng.random((count, objectives)).round(1)
            front = np.flatnonzero(ranks(-costs) == 0)
            ours.update(costs, front)
            with warnings.catch_warnings():
                theirs.update(costs, front)
            np.testing.assert_allclose(ours.ideal_point, theirs.ideal_point)
            np.testing.assert_allclose(ours.nadir_point, theirs.nadir_point)
