"""Numerical noise is forgiven on the way in, and removed on the way out."""

import re

import numpy as np
import pytest

import mixlab as ml


@pytest.mark.parametrize("total", [1, 9, 100, 2400])
@pytest.mark.parametrize("model", ["quadratic", "special_cubic"])
def test_an_optimum_of_simple_fractions_is_written_as_such(model, total):
    lower = np.array([0.1, 0.2, 0.1]) * total
    region = ml.Region({n: (low, total) for n, low in zip("abc", lower, strict=True)}, total=total)
    for seed in range(3):
        points = ml.optimal_design(
            ml.Formulation(region, model), 8, rng=seed, effort="quick"
        ).points
        sixths = (points - lower) / (0.1 * total)
        assert np.abs(sixths - sixths.round()).max() < 1e-11 and (points >= lower).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noise", [1e-12, 1e-9, 3e-7])
def test_runs_that_miss_the_region_by_noise_are_accepted(random_region, seed, noise):
    region = random_region(seed)
    runs = (
        region.vertices + np.random.default_rng(seed).uniform(-1, 1, region.vertices.shape) * noise
    )
    for given in runs, runs.astype(np.float32):
        points = ml.Design(ml.Formulation(region, "linear"), given).points
        assert region.contains(points).all() and np.abs(points - runs).max() < 1e-5
        assert (points >= region.bounds["lower"].to_numpy()).all()


@pytest.mark.parametrize("total", [1, 100])
def test_no_text_shows_a_negative_zero(total):
    bounds = {"a": (0, total), "b": (-0.0, 0.3 * total), "c": (0, 0.3 * total), "d": (0, total)}
    region = ml.Region(bounds, ["d <= 0"], total)
    text = f"{region.explain()} {region!r} {region._repr_html_()} {region.vertices}"
    assert "cannot reach its lower bound 0:" in text and not re.search(r"-0(?![.\d]*[1-9])", text)
