import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import mixlab as ml

TRIANGLE = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1))))
LINE = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))


@pytest.mark.parametrize("seed", range(3))
def test_four_runs_in_a_triangle_are_its_corners_and_its_centre(seed):
    runs = ml.space_filling(TRIANGLE, 4, seed)
    expected = np.r_[np.eye(3), np.full((1, 3), 1 / 3)]
    assert cdist(expected, runs).min(axis=1).max() < 0.05
    assert runs.index.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("seed", range(3))
def test_runs_lie_further_apart_than_random_ones_and_reach_boundary_and_inside(seed):
    bounds = {"a": (40, 70), "b": (10, 45), "c": (5, 20), "d": (0, 0.5), "e": (0, 10), "g": (1, 9)}
    region = ml.Region(bounds, total=100)
    lower, upper = np.array(list(bounds.values())).T
    runs = ml.space_filling(ml.Formulation(region), 18, seed).to_numpy()
    scaled = (runs - lower) / (upper - lower)
    random = [pdist(region.sample(18, rng=k) / (upper - lower)).min() for k in range(20)]
    assert region.contains(runs).all()
    assert pdist(scaled).min() > 1.2 * max(random)
    on_boundary = (np.minimum(scaled, 1 - scaled) < 1e-6).any(axis=1)
    assert 6 <= on_boundary.sum() <= 11
    assert np.ptp(scaled[:, 3]) > 0.95  # the minor ingredient


def test_every_run_can_be_made_under_rules_steps_and_settings():
    rules = ["at most 2 of a, b, c", "a + b <= 70"]
    region = ml.Region(dict.fromkeys("abcd", (0, 80)), rules, total=100)
    process = {"oven": (150, 200), "supplier": ["north", "south", "east"], "speed": [300, 600]}
    step = dict.fromkeys("abcd", 0.5) | {"oven": 5}
    f = ml.Formulation(region, "linear", step=step, process=process)
    runs = ml.space_filling(f, 24)
    assert list(runs) == list(f.names)
    assert region.contains(runs).all()
    assert (runs[list("abc")] > 0).sum(axis=1).max() == 2
    assert not (runs[list("abcd")] % 0.5).any(axis=None)
    assert not (runs["oven"] % 5).any()
    assert {150, 200} < set(runs["oven"])
    assert pd.crosstab(runs["supplier"], runs["speed"]).to_numpy().tolist() == [[4, 4]] * 3


def test_new_runs_go_into_the_gaps_whatever_the_unit_of_the_old_ones():
    old = pd.DataFrame({"a": [0, 100, 200, 1000], "b": [1000, 900, 800, 0], "y": [1, 2, None, 4]})
    assert ml.space_filling(LINE, 1, existing=old)["a"].item() == pytest.approx(0.6, abs=0.01)


def test_new_runs_make_up_for_the_levels_and_the_inside_that_a_design_left_out():
    f = TRIANGLE.replace(process={"supplier": ["north", "south"]})
    old = ml.optimal_design(TRIANGLE, 6, rng=0, effort="quick")
    assert (ml.space_filling(TRIANGLE, 3, existing=old) > 0.05).all(axis=None)
    new = ml.space_filling(f, 4, existing=old.to_frame().assign(supplier="north"))
    assert set(new["supplier"]) == {"south"}


def test_a_coarse_grid_is_used_up_before_any_run_is_repeated():
    f = TRIANGLE.replace(step=0.5)
    assert not ml.space_filling(f, 6).duplicated().any()
    with pytest.warns(ml.MixlabWarning, match="include 6 replicates"):
        assert ml.space_filling(f, 12).value_counts().tolist() == [2] * 6


def test_a_fixed_blend_leaves_the_settings_to_fill():
    region = ml.Region({"a": (0.3, 0.3), "b": (0.7, 0.7)})
    f = ml.Formulation(region, ["1", "oven"], process={"oven": (100, 200)})
    assert ml.space_filling(f, 3)["oven"].tolist() == pytest.approx([100, 150, 200], abs=3)
    f = ml.Formulation(region, ["1", "supplier"], process={"supplier": ["north", "south"]})
    assert ml.space_filling(f, 2)["supplier"].tolist() == ["north", "south"]


def test_the_seed_decides_the_runs():
    first = ml.space_filling(TRIANGLE, 9)
    assert first.equals(ml.space_filling(TRIANGLE, 9, 0, existing=[]))
    assert not first.equals(ml.space_filling(TRIANGLE, 9, rng=1))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((TRIANGLE.region, 5), "must be a Formulation"),
        ((TRIANGLE, 0), "whole number of at least 1"),
        ((TRIANGLE, 2001), "past the limit"),
        ((TRIANGLE, 5, 0, pd.DataFrame({"a": [1.0], "b": [0.0]})), "'c'"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        ml.space_filling(*arguments)


def test_with_model_in_the_runs_spread_over_the_composition():
    table = pd.DataFrame(
        {"lime": [0, 0, 0, 50, 100], "silica": [100, 100, 100, 50, 0]}, list("abcde")
    )
    region = ml.Region(dict.fromkeys("abcde", (0, 1)), properties=table)
    runs = ml.space_filling(ml.Formulation(region, model_in=["lime", "silica"]), 5)
    lime = np.sort(region.properties_at(runs)["lime"])
    assert lime[[0, -1]] == pytest.approx([0, 100], abs=1)
    assert np.diff(lime).min() > 8
