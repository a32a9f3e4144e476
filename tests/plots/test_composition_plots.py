"""Maps and traces in the composition that a model is in."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.plots.compositions import CompositionSlice

TABLE = {
    "ore": {"A": 60, "B": 30},
    "sand": {"A": 100},
    "clay": {"B": 70, "C": 10},
    "lime": {"C": 55},
    "marl": {"C": 30, "D": 25},
    "talc": {"A": 50, "D": 40},
}
SHARES = list("ABCD")
REGION = ml.Region(dict.fromkeys(TABLE, (0, 50)), ["A >= 30"], 100, properties=TABLE)
AT = [20, 20, 20, 15, 15, 10]


def shares(blends):
    amounts = REGION.properties_at(blends)[SHARES].to_numpy()
    return amounts / amounts.sum(axis=1, keepdims=True)


def truth(u):
    return u @ [10, 20, 5, 0] + 40 * u[..., 0] * u[..., 2]


@pytest.fixture(scope="module")
def fit():
    x = REGION.sample(30, rng=0)
    data = dict(zip(TABLE, x.T, strict=True))
    data["y"] = truth(shares(x)) + np.random.default_rng(0).normal(0, 1e-5, 30)
    return ml.fit(ml.Formulation(REGION, model_in=SHARES), pd.DataFrame(data), "y")


def test_a_trace_keeps_the_other_shares_in_ratio_and_ends_at_the_regions_edge(fit):
    ax = ml.plots.traces(fit, components=SHARES, at=AT)
    start = shares(AT)[0]
    for i, line in enumerate(ax.get_legend_handles_labels()[0]):
        change, predicted = line.get_data()
        step = (np.eye(4)[i] - start) / (1 - start[i])
        assert predicted == pytest.approx(truth(start + np.outer(change / 100, step)), abs=1e-2)
        beyond = start + (change[-1] / 100 + 1e-3) * step
        with pytest.raises(ValueError, match="No recipe"):
            REGION.match({f"{n} / (A+B+C+D)": u for n, u in zip(SHARES, beyond, strict=True)})


def test_a_map_covers_the_compositions_with_the_held_share(fit):
    section = CompositionSlice(fit.formulation, SHARES[:3], np.array(AT) / 100)
    blends = 100 * section.mesh(5)
    held = shares(AT)[0, 3]
    assert REGION.contains(blends).all() and np.allclose(shares(blends)[:, 3], held)
    vertices = shares(REGION.replace(constraints=["A >= 30", f"D / (A+B+C+D) == {held}"]).vertices)
    directions = np.random.default_rng(0).normal(size=(4, 50))
    assert np.allclose((shares(blends) @ directions).max(0), (vertices @ directions).max(0))
    ax = ml.plots.contours(fit, components=SHARES[:3], at=AT)
    assert f"held at\nD {100 * held:.3g} %" in [text.get_text() for text in ax.texts]


def test_what_cannot_be_drawn_in_properties(fit):
    with pytest.raises(ValueError, match="either components or different ones of A, B, C and D"):
        ml.plots.contours(fit, components=["A", "B", "sand"])
    with pytest.raises(ValueError, match="Name components here"):
        ml.plots.overlay(ml.Goal(fit, "within", lower=12), components=SHARES[:3])
    with pytest.raises(ValueError, match="Leave it out"):
        ml.plots.traces(fit, components=["sand"])
