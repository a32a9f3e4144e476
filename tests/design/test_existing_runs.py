"""Runs that were already made are facts, in every search and every score."""

import numpy as np
import pytest

import mixlab as ml

REGION = ml.Region({"a": (40, 70), "b": (20, 60), "c": (2, 8)}, ["a / b <= 3"], total=100)
F = ml.Formulation(REGION, tolerance=ml.Tolerance({"a": 1, "b": 1, "c": 0.2}), step=0.5)
# Outside a bound, outside the constraint, and as weighed: off the grid and off the total.
MADE = np.array([[60, 40, 0], [75, 20, 5], [50.13, 44.91, 5.02]])
SEARCHES = {
    **{c: lambda c=c: ml.optimal_design(F, 9, c, 0, MADE, effort="quick") for c in "DIAG"},
    "seeded": lambda: ml.robust_designs(F, 9, 0, existing=MADE, effort="quick").best,
    "unseeded": lambda: ml.robust_designs(F, 9, 0, existing=MADE, effort="quick", seeded=False)[0],
}


@pytest.mark.parametrize("search", SEARCHES)
def test_they_keep_their_amounts_and_count_as_they_were_made(search, textbook_matrix, tmp_path):
    design = ml.add_runs(SEARCHES[search](), replicates=3, lack_of_fit=1, rng=0)
    assert design.points[:3].tolist() == MADE.tolist()
    assert REGION.contains(design.points[3:]).all() and not (design.points[3:] % 0.5).any()
    x = textbook_matrix(design.points / design.points.sum(axis=1, keepdims=True))
    d_eff = 100 * np.linalg.det(x.T @ x) ** (1 / 6) / 13
    assert ml.evaluate(F, design, k=1).d_eff == pytest.approx(d_eff)
    ml.save(design, tmp_path / "design.json")
    assert ml.load(tmp_path / "design.json") == design


@pytest.mark.parametrize("repair", ["project", "clip", "rescale"])
def test_only_new_runs_are_dosed_wherever_they_stand(repair, textbook_matrix):
    f = F.replace(tolerance=ml.Tolerance(F.tolerance.amounts, repair=repair))
    points, roles = np.r_[REGION.sample(4, 0), MADE[:2], REGION.vertices], ["model"] * 4
    design = ml.Design(
        f, points, roles=[*roles, "existing", "existing", *["model"] * len(points[6:])]
    )
    copies = f.perturb(design, 150, rng=1)
    assert (copies[:, 4:6] == MADE[:2]).all() and np.ptp(copies[:, :4], axis=0).all()
    x = textbook_matrix(copies / 100)
    d_effs = 100 * np.linalg.det(x.mT @ x) ** (1 / 6) / len(points)
    np.testing.assert_allclose(ml.r_d10(f, design, k=150, rng=1).scores, d_effs, rtol=1e-6)
    assert len(ml.tolerance_costs(f, design, k=100)) == 3


@pytest.mark.parametrize(
    ("run", "message"),
    [([250, 225, 25], r"not run 2 \(500\)"), ([60, 45, -5], "'c' in run 2 is neg")],
)
def test_what_is_no_blend_is_refused(run, message):
    with pytest.raises(ValueError, match=message):
        ml.optimal_design(F, 9, existing=[MADE[0], run])


def test_the_replicate_of_a_run_as_weighed_is_on_the_grid():
    weighed = [[50.13, 44.91, 5.02], [69.9, 27.03, 2.98], [40.1, 52.06, 7.9]]
    design = ml.Design(F.replace(model="linear"), weighed, roles=["existing"] * 3)
    added = ml.add_runs(design, replicates=3, rng=0).points[3:]
    assert sorted(added.tolist()) == [[40, 52, 8], [50, 45, 5], [70, 27, 3]]
