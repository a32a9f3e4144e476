"""The objective "lost_d" in `robust_designs`."""

import math

import numpy as np
import pytest

import mixlab as ml

REGION = ml.Region(dict.fromkeys("abc", (0, 1)))
PLAIN = ml.Formulation(REGION, "quadratic")
DOSED = PLAIN.replace(tolerance=ml.Tolerance({"a": 0.02}))
BAKED = ml.Formulation(REGION, "linear", process={"oven": (150, 200), "tin": ["round", "flat"]})
LATTICE = np.r_[np.eye(3), (1 - np.eye(3)) / 2]
QUARTERS = np.array([[a, b, 4 - a - b] for a in range(5) for b in range(5 - a)]) / 4


def search(f=PLAIN, n=10, objectives=("d_eff", "lost_d"), **options):
    options = {"effort": "quick", "progress": False} | options
    return ml.robust_designs(f, n, 0, objectives=objectives, **options)


def test_the_front_runs_from_the_d_optimal_design_to_one_that_can_spare_any_run(tmp_path):
    front = search()
    scores = front.to_frame()
    # The D-optimal design is the lattice with four of its six blends repeated.
    assert scores.iloc[0].tolist() == pytest.approx([100 * (16 / 4**6) ** (1 / 6) / 10, 0])
    assert scores.lost_d.max() > 3
    assert ml.lost_runs(PLAIN, front.best).min() > 3
    ml.save(front, tmp_path / "front.json")
    assert ml.load(tmp_path / "front.json") == front
    assert "worst loss" in ml.plots.front(front, history=True).get_ylabel()


def test_a_line_with_a_spare_run_has_its_known_optimum():
    # Of three runs on a line, the closest two are furthest apart when one is in the middle.
    f = ml.Formulation(ml.Region(dict.fromkeys("ab", (0, 1))), "linear")
    assert search(f, 3).best.points[:, 0] == pytest.approx([0, 0.5, 1], abs=2e-3)


@pytest.mark.parametrize(
    ("f", "n", "options"),
    [
        (PLAIN, 7, {}),
        (PLAIN, 10, {"seeded": False}),
        (PLAIN, 10, {"algorithm": "nsga3", "objectives": ["lost_d", "iv_eff"]}),
        (PLAIN, 10, {"algorithm": "moead", "objectives": ["g_eff", "lost_d"]}),
        (DOSED, 10, {"objectives": ["d_eff", "r_d10", "lost_d"]}),
        (PLAIN, 12, {"replicates": False}),
        (PLAIN, 8, {"existing": LATTICE}),
        (PLAIN, 8, {"candidates": QUARTERS, "replicates": False}),
        (PLAIN.replace(step=0.1), 8, {}),
        (PLAIN, 10, {"blocks": 3}),
        (PLAIN, 10, {"blocks": [1, 4, 5], "variance_ratio": math.inf}),
        (BAKED, 15, {"blocks": 5, "hard_to_change": ["oven"]}),
    ],
)
def test_every_kind_of_problem_gets_a_design_that_can_spare_any_run(f, n, options):
    front = search(f, n, **options)
    worst = [ml.lost_runs(f, design).min() for design in front]
    assert front.to_frame().lost_d.tolist() == pytest.approx(worst)
    assert worst[front.best_position] > 0.5 * ml.evaluate(f, front.best, k=1).d_eff
    if "replicates" in options:
        assert not any(any(design.replicate_of) for design in front)
    if "candidates" in options or f.step:
        units = front.best.points * (10 if f.step else 4)
        assert units == pytest.approx(units.round())


@pytest.mark.parametrize(
    ("n", "options", "needed"),
    [
        (6, {}, 7),
        (8, {"blocks": 3, "variance_ratio": math.inf}, 9),
        (8, {"existing": np.tile(LATTICE[:2], (2, 1))}, 9),
    ],
)
def test_with_no_run_to_spare_the_error_gives_the_number_needed(n, options, needed):
    with pytest.raises(ValueError, match=f"at least {needed} runs"):
        search(n=n, **options)
    assert search(n=needed, **options).to_frame().lost_d.max() > 0


def test_candidates_that_leave_no_way_out_give_a_warning():
    with pytest.warns(ml.MixlabWarning, match="after a lost run is 0 for every design"):
        front = search(n=8, candidates=LATTICE)
    assert front.to_frame().lost_d.tolist() == [0]
