"""Runners-up on a simulated product whose best blends are known from a fine grid."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.recipes.runners_up import runners_up

F = ml.Formulation(
    ml.Region(dict.fromkeys("abc", (10, 70)), total=100), tolerance=ml.Tolerance({"a": 1}), step=1
)
GRID = pd.DataFrame(
    [(a, b, 100 - a - b) for a in range(10, 71) for b in range(10, 71) if 30 <= a + b <= 90],
    columns=list("abc"),
)


@pytest.fixture(scope="module")
def fit():
    runs = GRID.sample(30, random_state=0)
    noise = np.random.default_rng(0).normal(0, 0.5, 30)
    return ml.fit(F, runs.assign(y=runs.eval("50 - ((a - 40)**2 + (b - 30)**2) / 50") + noise), "y")


def test_each_is_nearly_the_best_blend_that_differs_from_those_before(fit):
    goals = [ml.Goal(fit, "max")]
    best = ml.best_blend(goals, constraints=["b <= 28"])
    others = runners_up(goals, best, least_chance=0, tolerance=None, constraints=["b <= 28"])
    assert len(others) == 3
    left = GRID[GRID["b"] <= 28]
    earlier = best[list("abc")]
    for _, run in others.iterrows():
        left = left[(left - earlier).abs().max(axis=1) >= 9]  # 15 % of a range
        assert (left - run).abs().max(axis=1).min() < 1e-9
        assert fit.predict(run) > fit.predict(left).max() - 0.5
        earlier = run


def test_they_are_safe_enough_on_draws_that_chose_none_of_them(fit):
    goals = [ml.Goal(fit, "within", lower=44), ml.Goal("3 a + b", "min")]
    best = ml.best_blend(goals, in_spec=0.9)
    others = runners_up(goals, best, least_chance=0.9, tolerance=None)
    assert len(others) and (ml.in_spec(goals, others, rng=5)["all"] > 0.88).all()
    assert (others.eval("3 * a + b") >= best["3 a + b"]).all()
