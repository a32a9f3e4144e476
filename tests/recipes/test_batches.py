"""Interpolated batches against batches that are all computed."""

import numpy as np
import pytest

import mixlab as ml
from mixlab.recipes.batches import Batches

PLANT = ml.Tolerance(
    {"x1": 0.01, "x2": ml.Accuracy(0.005, distribution="normal", bias=0.002), "x3": "2%"},
    carries={"x1": {"x2": (0.02, 0.04)}},
)
RECIPES = np.array([[0.2, 0.3, 0.5], [0.41, 0.3, 0.29], [0.7, 0.2, 0.1]])


@pytest.fixture
def batches():
    goal = ml.Goal(ml.fit(*ml.cases.yarn(), "elongation"), "within", lower=14)
    return Batches([goal], PLANT, True, 512, np.random.default_rng(0))


def test_a_smooth_response_is_computed_at_few_batches(batches):
    counts = []

    def response(x):
        counts.append(x.shape[1])
        return np.exp(2 * x[..., 0]) + x[..., 1] * x[..., 2]

    made = batches.made(RECIPES)
    values = batches.interpolated(response, made)
    assert counts == [32]
    exact = response(made)
    assert np.abs(values - exact).max() < 0.01 * exact.std(axis=1).min()


def test_the_batches_of_a_recipe_on_a_cliff_are_all_computed(batches):
    def response(x):
        return np.tanh(500 * (x[..., 0] - 0.4))

    made = batches.made(RECIPES)
    exact = response(made)
    assert np.ptp(exact[1]) > 1.9
    assert np.allclose(batches.interpolated(response, made), exact)


def test_batches_without_scatter_are_one_batch(batches):
    steady = batches.without_scatter()
    made = steady.made(RECIPES)
    assert np.array_equal(steady.interpolated(lambda x: x[..., 0], made), made[..., 0])
