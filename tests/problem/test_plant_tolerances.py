"""Tolerances as plants state them: each kind against its distribution, and in the searches."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixlab as ml
from mixlab.criteria.objectives import Objective
from mixlab.problem.dosing import Dosing
from mixlab.problem.tolerance import REPAIRS
from mixlab.search.refine.local_search import LocalSearch

MORTAR = ml.Region({"cement": (0, 500), "sand": (0, 900), "water": (0, 400)}, total=1000)
PLAIN = ml.Formulation(MORTAR, "linear", process={"oven": (-50, 200)})
RUN = {"cement": 300, "sand": 600, "water": 100, "oven": 150}
DRAWS = 4000
EVERY_KIND = {
    "cement": ml.Accuracy(20, 0.08, distribution="normal", bias=15),
    "sand": "5%",
    "water": ml.Accuracy(30, shared=True),
    "oven": ml.Accuracy(5, 0.1, bias=-3),
}
WET = {"sand": {"water": (0.02, 0.06), "cement": (-0.01, 0.01)}, "water": {"sand": 0.03}}


def dosed(amounts, run=RUN, **options):
    f = PLAIN.replace(tolerance=ml.Tolerance(amounts, repair="rescale", **options))
    return pd.DataFrame(f.perturb(run, DRAWS, rng=0), columns=f.names)


def weighed_water(made, run=RUN):
    """Rescaling keeps the ratios, so the exact cement shows how much water went in."""
    return made["water"] / made["cement"] * run["cement"]


def assert_follows(values, distribution):
    assert stats.kstest(values, distribution.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("stated", "distribution"),
    [
        ("2%", lambda aim: stats.uniform(aim - 0.02 * abs(aim), 0.04 * abs(aim))),
        (ml.Accuracy(5, 0.01), lambda aim: stats.uniform(aim - 5, 10)),
        (ml.Accuracy(0.5, 0.1), lambda aim: stats.uniform(aim - 0.1 * abs(aim), 0.2 * abs(aim))),
        (ml.Accuracy(3, distribution="normal"), lambda aim: stats.norm(aim, 3)),
        (ml.Accuracy(0, 0.02, distribution="normal"), lambda aim: stats.norm(aim, 0.02 * abs(aim))),
        (ml.Accuracy(2, bias=-7), lambda aim: stats.uniform(aim - 9, 4)),
        (
            ml.Accuracy(2, distribution="normal", bias=1, shared=True),
            lambda a: stats.norm(a + 1, 2),
        ),
    ],
)
def test_each_accuracy_follows_its_distribution(stated, distribution):
    for oven in (150, -40):
        made = dosed({"water": stated, "oven": stated}, RUN | {"oven": oven})
        assert_follows(weighed_water(made), distribution(100))
        assert_follows(made["oven"], distribution(oven))
        assert abs(np.corrcoef(made["water"], made["oven"])[0, 1]) < 0.06


def test_a_bias_alone_is_an_error():
    made = dosed({"water": ml.Accuracy(bias=4)})
    np.testing.assert_allclose(weighed_water(made), 104)


@pytest.mark.parametrize("limits", [(0.02, 0.06), (-0.02, 0.02)])
def test_a_share_of_the_dosed_sand_is_water(limits):
    made = dosed({"sand": "20%"}, carries={"sand": {"water": limits}})
    moved = weighed_water(made) - 100
    wet_sand = made["sand"] / made["cement"] * 300 + moved
    assert_follows(wet_sand, stats.uniform(480, 240))
    assert_follows(moved / wet_sand, stats.uniform(limits[0], np.ptp(limits)))


def test_shared_errors_are_drawn_once_for_each_block():
    tolerance = ml.Tolerance({"water": ml.Accuracy(5, shared=True), "oven": 2}, repair="rescale")
    f = ml.Formulation(MORTAR, ["cement", "sand"], tolerance, process=dict(PLAIN.process))
    runs = pd.DataFrame([RUN, RUN | {"cement": 400, "sand": 500}] * 3)
    blocks = np.array([1, 2, 1, 3, 2, 3])
    in_blocks = ml.Design(f, runs.assign(block=blocks), variance_ratio=1)
    for design, same in ((runs, np.ones((6, 6))), (in_blocks, blocks[:, None] == blocks)):
        made = f.perturb(design, DRAWS, rng=0)
        water = made[..., 2] / made[..., 0] * runs["cement"].to_numpy()
        np.testing.assert_allclose(np.corrcoef(water.T), same, atol=0.06)
        np.testing.assert_allclose(np.corrcoef(made[..., 3].T), np.eye(6), atol=0.06)


def test_a_whole_plot_has_one_batch_with_one_moisture():
    tolerance = ml.Tolerance({"oven": 2}, carries={"sand": {"water": (0.02, 0.06)}})
    f = ml.Formulation(MORTAR, ["1", "oven"], tolerance, process=dict(PLAIN.process))
    runs = pd.DataFrame([RUN, RUN | {"oven": 20}] * 2).assign(block=[1, 1, 2, 2])
    made = f.perturb(ml.Design(f, runs, hard_to_change=["blend"]), 50, rng=0)
    assert (made[:, 0, :3] == made[:, 1, :3]).all()
    assert (made[:, 0, 2] != made[:, 2, 2]).all()


@pytest.mark.parametrize("repair", REPAIRS)
def test_an_amount_of_0_stays_0_if_zeros_are_not_dosed(repair):
    region = MORTAR.replace(constraints=["cement + 3 water >= 0.4 sand"])
    amounts = {"cement": 60, "sand": 60, "water": ml.Accuracy(20, bias=5)}
    runs = [[2000 / 7, 5000 / 7, 0], [0, 700, 300]]
    made = {}
    for dose_zeros in (True, False):
        tolerance = ml.Tolerance(amounts, repair=repair, dose_zeros=dose_zeros)
        made[dose_zeros] = ml.Formulation(region, "linear", tolerance).perturb(runs, 200, rng=0)
    assert made[True][:, 0, 2].any()
    assert not made[False][:, 0, 2].any() and not made[False][:, 1, 0].any()
    np.testing.assert_allclose(made[False].sum(axis=-1), 1000)
    assert region.contains(made[False]).all() == (repair != "rescale")


def test_the_nearest_blend_without_an_ingredient_shares_the_error_among_the_others():
    tolerance = ml.Tolerance({"sand": ml.Accuracy(bias=-40)}, dose_zeros=False)
    made = PLAIN.replace(tolerance=tolerance).perturb([300, 700, 0], 1)
    np.testing.assert_allclose(made, [[320, 680, 0]], atol=1e-8)


@pytest.mark.parametrize("repair", REPAIRS)
def test_wet_sand_brings_water_even_where_none_is_weighed(repair):
    tolerance = ml.Tolerance({}, repair=repair, carries={"sand": {"water": 0.1}}, dose_zeros=False)
    made = PLAIN.replace(tolerance=tolerance).perturb([300, 700, 0], 1)
    np.testing.assert_allclose(made, [[300, 630, 70]])


@pytest.mark.parametrize("dose_zeros", [True, False])
@pytest.mark.parametrize("repair", REPAIRS)
def test_gradients_pass_through_every_kind_of_error(repair, dose_zeros):
    tolerance = ml.Tolerance(EVERY_KIND, repair=repair, carries=WET, dose_zeros=dose_zeros)
    f = PLAIN.replace(tolerance=tolerance)
    rng = np.random.default_rng(0)
    x = f.domain.sample(60, rng)
    x[:10, :3] = [0.35, 0.65, 0]
    errors = f.dosing.draw(rng, 1, 60)[0]
    slope = rng.random(x.shape)
    steps = 1e-7 * np.eye(4)
    moved = [f.dosing.apply(x + h, errors) - f.dosing.apply(x - h, errors) for h in steps]
    expected = (np.array(moved) * slope).sum(axis=2).T / 2e-7
    found = f.dosing.pull_back(x, errors, f.dosing.apply(x, errors), slope)
    is_smooth = (x != 0) | dose_zeros
    np.testing.assert_allclose(found[is_smooth], expected[is_smooth], atol=2e-4)


def test_no_error_is_the_run_as_planned_and_pairs_are_opposite():
    f = PLAIN.replace(tolerance=ml.Tolerance(EVERY_KIND, repair="rescale", carries=WET))
    rng = np.random.default_rng(0)
    x = f.domain.sample(5, rng)
    np.testing.assert_allclose(f.dosing.apply(x, np.zeros(f.dosing.columns)), x)
    first, second = np.split(f.dosing.draw_in_pairs(rng, 20, 5), 2)
    middle = f.dosing.errors_at(np.full(f.dosing.quantiles_per_run, 0.5))
    np.testing.assert_allclose((first + second) / 2 - middle, 0, atol=1e-9)


def test_a_production_batch_is_only_rescaled_and_its_sources_can_be_scaled():
    tolerance = ml.Tolerance(
        {"cement": 50, "sand": ml.Accuracy(9, bias=100)}, carries={"sand": {"water": (0, 0.2)}}
    )
    dosing = Dosing.in_production(MORTAR, tolerance, PLAIN.domain.process)
    errors = dosing.draw(np.random.default_rng(0), 3, 1)
    still = dosing.scaled(errors, {"sand": 0, "water in sand": 0})
    made = dosing.apply(np.array([0, 0.6, 0.4, 0]), still)
    np.testing.assert_allclose(made[:, 0], np.tile([0, 630 / 1100, 470 / 1100, 0], (3, 1)))


def test_r_d10_scores_the_copies_that_perturb_gives():
    f = PLAIN.replace(tolerance=ml.Tolerance(EVERY_KIND, carries=WET, dose_zeros=False))
    design = ml.optimal_design(f, 9, rng=0, effort="quick")
    copies = f.perturb(design, 150, rng=1)
    blends = copies[..., :3] / 1000
    oven = (copies[..., 3:] - 75) / 125
    x = np.concatenate([blends, blends * oven, oven**2], axis=-1)
    expected = np.linalg.det(x.swapaxes(1, 2) @ x) ** (1 / 7)
    ratio = ml.r_d10(f, design, k=150, rng=1).scores / expected
    np.testing.assert_allclose(ratio, ratio[0])


LINE = ml.Region({"a": (0, 100), "b": (0, 100)}, total=100)


def test_a_search_aims_off_to_meet_a_bias():
    """The best runs are made at 0, 50 and 100 %, so the middle one is aimed at 35 + 30 : 65."""
    tolerance = ml.Tolerance({"a": ml.Accuracy(0.5, bias=30)}, repair="rescale", dose_zeros=False)
    front = ml.robust_designs(ml.Formulation(LINE, tolerance=tolerance), 3, 0, effort="quick")
    middles = np.array([np.median(design.points[:, 0]) for design in front])
    scores = front.to_frame()
    assert middles[scores["r_d10"].argmax()] == pytest.approx(35, abs=2.5)
    assert middles[scores["d_eff"].argmax()] == pytest.approx(50, abs=1)


@pytest.mark.parametrize("layout", [{}, {"blocks": 3}, {"blocks": 5, "hard_to_change": ["oven"]}])
def test_every_step_of_a_search_keeps_shared_errors_together(monkeypatch, layout):
    f = PLAIN.replace(tolerance=ml.Tolerance(EVERY_KIND, carries=WET))
    design = ml.optimal_design(f, 15, rng=0, effort="quick", **layout)
    problem, x = design.as_problem()
    seen = []
    apply = Dosing.apply

    def watched(self, runs, errors):
        if errors.shape[1] == len(x):
            seen.append(errors)
        return apply(self, runs, errors)

    monkeypatch.setattr(Dosing, "apply", watched)
    rng = np.random.default_rng(0)
    search = LocalSearch(problem, [Objective("r_d10", "d_eff", 10)], np.ones(1), x, rng)
    for step in (
        lambda: search.exchange(problem.domain.sample(40, rng), 1),
        lambda: search.ascend(2),
        lambda: search.on_grid(1),
    ):
        seen.clear()
        step()
        assert seen
        for errors in seen:
            assert not errors[0].any()
            for block in np.unique(problem.groups):
                within = errors[1:, problem.groups == block]
                assert not np.ptp(within[..., 2], axis=1).any()
                assert np.ptp(within[..., 0], axis=1).all()


def test_costs_name_each_source_and_switch_it_off_whole():
    amounts = {"cement": ml.Accuracy(2, bias=80), "sand": "1%"}
    tolerance = ml.Tolerance(amounts, repair="rescale", carries={"sand": {"water": (0.1, 0.3)}})
    f = ml.Formulation(MORTAR, "linear", tolerance)
    costs = ml.tolerance_costs(f, MORTAR.vertices, k=2000, rng=0)
    assert costs["tolerance"].to_dict() == {
        "water in sand": "10% to 30%",
        "cement": "±2, bias +80",
        "sand": "±1%",
    }
    dry = f.replace(tolerance=ml.Tolerance(amounts, repair="rescale"))
    expected = ml.r_d10(dry, MORTAR.vertices, rng=1).value
    assert costs.loc["water in sand", "r_d10_if_exact"] == pytest.approx(expected, rel=0.003)


def test_large_errors_are_explained_and_all_are_shown():
    amounts = {"cement": ml.Accuracy(50, distribution="normal"), "sand": "1%"}
    f = PLAIN.replace(tolerance=ml.Tolerance(amounts, carries={"sand": {"water": (0.1, 0.3)}}))
    findings = repr(f.explain())
    assert "sd 50, allows an error of 150, which is 30% of its range" in findings
    assert "What sand carries can move water by 270" in findings
    for text in (repr(f), f._repr_html_(), f.tolerance._repr_html_()):
        assert "sd 50" in text and "±1%" in text and "10% to 30% of sand is water" in text


def test_tolerances_are_values():
    tolerance = ml.Tolerance(EVERY_KIND, carries=WET, dose_zeros=False)
    assert pickle.loads(pickle.dumps(tolerance)) == tolerance
    assert eval(repr(tolerance), {"Tolerance": ml.Tolerance, "Accuracy": ml.Accuracy}) == tolerance
    assert ml.Tolerance(tolerance.amounts, carries=tolerance.carries) != tolerance
    assert ml.Tolerance({"a": "± 1.1 %"}) == ml.Tolerance({"a": 0.011}, relative=True)
    assert dict(ml.Tolerance({"a": ml.Accuracy(2)}).amounts) == {"a": 2}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ml.Accuracy(-1), "absolute part.*negative"),
        (lambda: ml.Accuracy(relative=2), "write 0.01 for 1 %"),
        (lambda: ml.Accuracy(1, distribution="gauss"), "'uniform', 'normal'"),
        (lambda: ml.Accuracy(1, bias="1%"), "bias, in the amount's own unit"),
        (lambda: ml.Accuracy(1, shared="no"), "True or False"),
        (lambda: ml.Tolerance({"sand": "2"}), "'sand' must be a finite number, a percentage"),
        (lambda: ml.Tolerance({"sand": "120%"}), "below 100%"),
        (lambda: ml.Tolerance({}, carries={"sand": (0.02, 0.06)}), "Give carries as"),
        (lambda: ml.Tolerance({}, carries={"sand": {"water": (2, 6)}}), "Write 0.02 for 2 %"),
        (lambda: ml.Tolerance({}, carries={"sand": {"water": (0.2, 0.1)}}), "lower limit first"),
        (lambda: ml.Tolerance({}, carries={"sand": {"sand": 0.1}}), "cannot carry itself"),
        (lambda: ml.Tolerance({}, carries={"sand": {"water": 0.6, "cement": 0.5}}), "add up"),
        (lambda: ml.Tolerance({}, carries={"sand": {"watr": 0.1}}), "Did you mean 'water'"),
        (lambda: ml.Tolerance({}, carries={"oven": {"water": 0.1}}), "'oven' is not a component"),
    ],
)
def test_bad_tolerances_say_what_to_change(make, message):
    with pytest.raises(ValueError, match=message):
        PLAIN.replace(tolerance=make())
