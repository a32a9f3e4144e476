"""`lost_runs` against deleting each row in plain numpy, and the search's formulas against it."""

import math

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.criteria.efficiency import efficiencies
from mixlab.criteria.information import safe_inverse
from mixlab.criteria.lost_run import LostRun

REGION = ml.Region(dict.fromkeys("abc", (0, 1)))
PLAIN = ml.Formulation(REGION, "quadratic")
BAKED = ml.Formulation(REGION, ["a", "b", "c", "a*b", "a*oven"], process={"oven": (-1, 1)})
LATTICE = np.r_[np.eye(3), (1 - np.eye(3)) / 2]
BLOCKS = [1, 1, 1, 2, 3, 3, 3, 3, 4, 4, 5, 5, 5, 5]  # the second has one run
KINDS = {
    "plain": (PLAIN, {}),
    "process": (BAKED, {}),
    "random blocks": (PLAIN, {"variance_ratio": 2.5}),
    "blocks without effect": (PLAIN, {"variance_ratio": 0}),
    "fixed blocks": (PLAIN, {"variance_ratio": math.inf}),
    "split plot": (BAKED, {"variance_ratio": 1.0, "hard_to_change": ["oven"]}),
}


def random_design(kind, existing=()):
    (f, options), rng = KINDS[kind], np.random.default_rng(0)
    runs = pd.DataFrame(rng.dirichlet([0.7] * 3, len(BLOCKS)), columns=list("abc"))
    if f is BAKED:
        runs["oven"] = rng.uniform(-1, 1, 6)[BLOCKS]
    roles = ["existing" if i in existing else "model" for i in range(len(runs))]
    return ml.Design(f, runs.assign(block=BLOCKS) if options else runs, roles=roles, **options)


def d_eff_of(runs, ratio):
    a, b, c = runs[list("abc")].to_numpy().T
    x = (
        np.c_[a, b, c, a * b, a * runs.oven]
        if "oven" in runs
        else np.c_[a, b, c, a * b, a * c, b * c]
    )
    z = pd.get_dummies(runs.block).to_numpy(float) if ratio else np.zeros((len(x), 1))
    if ratio == math.inf:
        values = np.linalg.eigvalsh(x.T @ (x - z @ np.linalg.pinv(z) @ x))[1:]
    else:
        values = np.linalg.eigvalsh(
            x.T @ np.linalg.solve(np.eye(len(x)) + (ratio or 0) * z @ z.T, x)
        )
    return 100 * np.exp(np.log(values).mean()) / len(x)


@pytest.mark.parametrize("existing", [(), (1, 3, 9)])
@pytest.mark.parametrize("kind", KINDS)
def test_each_value_is_the_efficiency_of_the_other_runs(kind, existing):
    design = random_design(kind, existing)
    runs, left = design.to_frame(), ml.lost_runs(design.formulation, design)
    assert left.index.equals(runs.index)
    expected = [d_eff_of(runs.drop(run), design.variance_ratio) for run in runs.index]
    assert left.to_numpy() == pytest.approx(expected, rel=1e-8)
    problem, x = design.as_problem()
    assert efficiencies(problem, x[None], "lost_d") == pytest.approx([min(expected)], rel=1e-8)


@pytest.mark.parametrize("existing", [(), (1, 3, 9)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_and_the_swap_gains_agree_with_the_value(kind, existing):
    problem, x = random_design(kind, existing).as_problem()
    target, g, rng = LostRun(problem, 6), problem.features(x), np.random.default_rng(1)
    (value,), (gradient,) = target.value_and_gradient(g[None])
    step = 1e-6 * rng.normal(size=g.shape)
    up, down = target.value_and_gradient(np.array([g + step, g - step]))[0]
    assert (up - down) / 2 == pytest.approx((gradient * step).sum(), rel=1e-4)
    for row in range(len(g)):
        swapped = np.tile(g, (5, 1, 1))
        swapped[:, row] = problem.features(problem.domain.sample(5, rng))
        gains = target.swap_gains(safe_inverse(problem, g), g, row, swapped[:, row])
        assert gains == pytest.approx(target.value_and_gradient(swapped)[0] - value, abs=1e-7)


def test_a_run_that_cannot_be_spared_scores_exactly_zero():
    design = ml.Design(PLAIN, np.r_[LATTICE, LATTICE[:4]])
    left = ml.lost_runs(PLAIN, design)
    assert left[[5, 6]].tolist() == [0, 0]
    # det X of the lattice is 4⁻³, and each of the three replicates left doubles det M.
    assert left.drop([5, 6]).to_numpy() == pytest.approx(100 * (8 / 4**6) ** (1 / 6) / 9)
    problem, x = design.as_problem()
    singular = np.tile(x[0], (10, 1))
    assert efficiencies(problem, np.array([x, singular]), "lost_d").tolist() == [0, 0]


def test_a_run_that_can_only_just_be_spared_is_not_rounded_to_zero():
    runs = np.r_[LATTICE, [[1 - 1e-5, 1e-5, 0]]]
    left = ml.lost_runs(PLAIN, runs)
    assert left[6] == pytest.approx(ml.evaluate(PLAIN, np.delete(runs, 5, 0)).d_eff, rel=1e-6)
    assert left[6] > 0 == left[5]


def test_a_saturated_design_in_a_narrow_region_can_spare_nothing():
    f = ml.cases.concrete()
    assert not ml.lost_runs(f, ml.optimal_design(f, 21, rng=0, effort="quick")).any()


def test_a_singular_design_scores_zero_with_a_warning():
    with pytest.warns(ml.MixlabWarning, match="singular"):
        assert ml.lost_runs(PLAIN, LATTICE[:5]).tolist() == [0] * 5


@pytest.mark.parametrize(
    ("repeated", "sentence"),
    [
        (0, "If any one run is lost, the model cannot be fitted. More runs"),
        (4, "If any one of runs 5 and 6 is lost, the model cannot be fitted. The objective"),
        (5, "If run 6 is lost"),
    ],
)
def test_the_card_names_the_runs_that_cannot_be_spared(repeated, sentence):
    design = ml.Design(PLAIN, np.r_[LATTICE, LATTICE[:repeated]])
    assert sentence in repr(design) and sentence in design._repr_html_()


def test_the_card_is_silent_when_any_run_can_be_spared():
    assert "lost" not in repr(ml.Design(PLAIN, np.r_[LATTICE, LATTICE]))
