"""Dosing error, the three repairs, and R-D10 with its interval."""

import numpy as np
import pytest

import mixlab as ml
from mixlab.problem.dosing import Dosing, Draws
from mixlab.problem.tolerance import REPAIRS

REGION = ml.Region({"A": (10, 60), "B": (20, 70), "C": (0, 30)}, ["A + C <= 75"], total=100)
RUNS = REGION.extreme_vertices()


def common_errors(seed, k, runs):
    dosing = ml.Formulation(REGION, tolerance=ml.Tolerance({"A": 1})).dosing
    draws = Draws(np.random.default_rng(seed))
    return np.concatenate([dosing.draw_common(draws, i, k, runs) for i in range(0, k, Draws.BLOCK)])


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("repair", REPAIRS)
def test_each_repair_follows_its_definition(repair, relative):
    widths = np.array([0.05, 0, 0.1] if relative else [2, 0, 3])
    tolerance = ml.Tolerance({"A": widths[0], "C": widths[2]}, relative, repair)
    errors = common_errors(3, 150, len(RUNS)) * widths
    dosed = RUNS * (1 + errors) if relative else RUNS + errors
    if repair != "project":
        dosed = dosed.clip(*(REGION.bounds.to_numpy().T if repair == "clip" else (0, None)))
        dosed *= 100 / dosed.sum(axis=-1, keepdims=True)
    made = ml.Formulation(REGION, tolerance=tolerance).perturb(RUNS, 150, rng=3)
    np.testing.assert_allclose(
        made, dosed if repair == "rescale" else REGION.project(dosed), atol=1e-9
    )
    assert REGION.contains(made).all() == (repair != "rescale")


def test_errors_are_uniform_and_independent():
    errors = common_errors(0, 20_000, 2).reshape(20_000, 6)
    np.testing.assert_allclose(np.cov(errors.T), np.eye(6) / 3, atol=0.01)
    assert 0.999 < np.abs(errors).max() <= 1


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("repair", REPAIRS)
def test_gradients_pass_through_each_repair(repair, relative):
    tolerance = ml.Tolerance(dict.fromkeys("ABC", 0.2 if relative else 8), relative, repair)
    dosing, rng = ml.Formulation(REGION, tolerance=tolerance).dosing, np.random.default_rng(0)
    x, errors, slope = (
        REGION.sample(50, rng) / 100,
        rng.uniform(-1, 1, (50, 3)),
        rng.random((50, 3)),
    )
    moved = [dosing.apply(x + h, errors) - dosing.apply(x - h, errors) for h in 1e-7 * np.eye(3)]
    expected = (np.array(moved) * slope).sum(axis=2).T / 2e-7
    found = dosing.pull_back(x, errors, dosing.apply(x, errors), slope)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("fixed", [0.5, 0.123])
def test_a_fixed_component_stays_fixed_in_every_run(fixed):
    region = ml.Region(dict.fromkeys("ABCDE", (0, 0.4)) | {"F": (fixed, fixed)})
    with pytest.warns(ml.MixlabWarning, match="keeps 15 of its 21"):
        f = ml.Formulation(region, tolerance=ml.Tolerance(dict.fromkeys("ABCDEF", 0.01)))
    assert region.dim == 4
    for design in [*ml.robust_designs(f, 17, 0, effort="quick"), ml.optimal_design(f, 15, rng=0)]:
        assert (design.points[:, 5] == fixed).all()
        assert (f.perturb(design, 200, rng=0)[..., 5] == fixed).all()


def test_the_interval_agrees_with_a_resampled_bootstrap():
    f = ml.Formulation(REGION, tolerance=ml.Tolerance({"A": 2, "B": 2}))
    result = ml.r_d10(f, RUNS, k=1000, rng=0)
    resamples = np.random.default_rng(1).choice(result.scores, (4000, 1000))
    expected = np.percentile(np.percentile(resamples, 10, axis=1), [2.5, 97.5])
    np.testing.assert_allclose(result.interval, expected, atol=0.1 * np.ptp(expected))
    assert result.value == ml.evaluate(f, RUNS, 0, k=1000).r_d10
    np.testing.assert_allclose(ml.r_d10(f, RUNS, k=30, rng=0).scores, result.scores[:30])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"A": -1},), "'A'.*negative"),
        (({"A": float("nan")},), "'A' must be a finite"),
        (({"A": 2}, True), "write 0.01 for 1 %"),
        (({"A": 1}, False, "round"), "repair must be one of"),
        (({"Z": 1},), "'Z' is not a component"),
    ],
)
def test_bad_tolerances(arguments, message):
    with pytest.raises(ValueError, match=message):
        ml.Formulation(REGION, tolerance=ml.Tolerance(*arguments))


def test_errors_passed_on_to_a_trace_component_are_explained_and_warned_of():
    region = ml.Region({"A": (0, 0.00001), "B": (0.1, 0.9), "C": (0.1, 0.9)})
    f = ml.Formulation(region, tolerance=ml.Tolerance({"B": 0.01, "C": 0.01}))
    assert "can move A by ±0.0067" in repr(f.explain())
    with pytest.warns(ml.MixlabWarning, match="R-D10 is 0 for every design"):
        ml.robust_designs(f, 6, 0, effort="quick")
    rescaled = f.replace(tolerance=ml.Tolerance(f.tolerance.amounts, repair="rescale"))
    assert "can move" not in repr(rescaled.explain())


def test_every_score_names_the_repair_that_saves_a_trace_component():
    region = ml.Region({"water": (90, 99), "soap": (1, 10), "scent": (0.0001, 0.0005)}, total=100)
    f = ml.Formulation(region, tolerance=ml.Tolerance({"water": 0.01}, relative=True))
    design = ml.optimal_design(f, 7, rng=0, effort="quick")
    for score in ml.evaluate, ml.r_d10, lambda f, d, k: ml.compare(f, {"only": d}, k=k):
        with pytest.warns(ml.MixlabWarning, match='swamps scent.*repair="rescale"'):
            score(f, design, k=500)
    cured = f.replace(tolerance=ml.Tolerance({"water": 0.01}, True, "rescale"))
    scores = ml.evaluate(cured, design, 0)
    assert scores.r_d10 > 0.9 * scores.d_eff


def test_every_error_that_is_applied_was_drawn_by_the_dosing(monkeypatch):
    applied = []
    apply = Dosing.apply

    def watched(self, x, errors):
        applied.append(np.unique(errors))
        return apply(self, x, errors)

    monkeypatch.setattr(Dosing, "apply", watched)
    monkeypatch.setattr(Dosing, "errors_at", lambda self, u: np.where(u < 0.5, -0.25, 0.75))
    f = ml.Formulation(REGION, tolerance=ml.Tolerance(dict.fromkeys("ABC", 2)))
    design = ml.robust_designs(f, 7, 0, effort="quick").best
    ml.study.run_method(f, 7, "GA-AW", rng=0, effort="quick")
    ml.evaluate(f, design, k=100)
    f.perturb(design, 5)
    lab = ml.cases.virtual_lab("s0001")
    lab.run(lab.start)
    assert set(np.concatenate(applied)) == {-0.25, 0, 0.75}
