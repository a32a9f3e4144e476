"""Designs with process variables and blocks, against the definitions in plain numpy."""

import json
import math
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

REGION = ml.Region({"a": (20, 70), "b": (10, 60), "c": (5, 30)}, ["c / a <= 0.6"], total=100)
F = ml.Formulation(
    REGION,
    tolerance=ml.Tolerance({"a": 1, "c": 0.5, "oven": 4}),
    step={"a": 0.5, "b": 0.5, "c": 0.5, "oven": 5},
    process={"oven": (150, 200), "supplier": ["north", "south"]},
)
LAYOUTS = {
    "no blocks": {},
    "random": {"blocks": [8, 7, 5], "variance_ratio": 2.5},
    "no variance": {"blocks": 4, "variance_ratio": 0},
    "fixed": {"blocks": 3, "variance_ratio": math.inf},
    "hard oven": {"blocks": 5, "hard_to_change": ["oven"]},
    "hard blend": {"blocks": 7, "hard_to_change": "blend", "variance_ratio": 0.5},
}
every_layout = pytest.mark.parametrize("layout", LAYOUTS)


def kcv_matrix(runs):
    a, b, c = (runs[name].to_numpy() / 100 for name in "abc")
    z, s = (runs["oven"].to_numpy() - 175) / 25, np.where(runs["supplier"] == "north", 1, -1)
    crossed = [x * setting for x in (a, b, c) for setting in (z, s)]
    return np.column_stack([a, b, c, a * b, a * c, b * c, *crossed, z * s, z * z])


def information(runs, ratio):
    x = kcv_matrix(runs)
    if ratio is None:
        return x.T @ x
    z = pd.get_dummies(runs["block"]).to_numpy(float)
    if ratio == math.inf:
        return x.T @ (x - z @ np.linalg.lstsq(z, x)[0])
    return x.T @ np.linalg.solve(np.eye(len(x)) + ratio * z @ z.T, x)


def assert_can_be_made(design, layout):
    runs = design.to_frame()[~design.made]
    assert REGION.contains(runs).all() and not (runs[list("abc")] % 0.5).any(axis=None)
    assert set(runs["oven"]) <= set(range(150, 201, 5))
    assert ("block" in runs) == (layout != "no blocks")
    hard = {"hard oven": ["oven"], "hard blend": list("abc")}.get(layout)
    assert not hard or (runs.groupby("block")[hard].nunique() == 1).all(axis=None)


@every_layout
def test_every_criterion_is_the_usual_function_of_the_information_matrix(layout):
    design = ml.optimal_design(F, 20, rng=0, effort="quick", **LAYOUTS[layout])
    assert_can_be_made(design, layout)
    m, p = information(design.to_frame(), design.variance_ratio), 14 - (layout == "fixed")
    values, vectors = (part[..., -p:] for part in np.linalg.eigh(m))
    rng = np.random.default_rng(0)
    where = pd.DataFrame(REGION.sample(40_000, rng), columns=list("abc"))
    where = where.assign(oven=rng.uniform(150, 200, 40_000))
    where = where.assign(supplier=rng.choice(["north", "south"], 40_000))
    rows = kcv_matrix(where) - (layout == "fixed") * kcv_matrix(where).mean(axis=0)
    spv = 20 * ((rows @ vectors) ** 2 / values).sum(axis=1)
    scores = ml.evaluate(F, design, 0, k=200)
    assert scores.d_eff == pytest.approx(100 * np.exp(np.log(values).mean()) / 20)
    assert scores.a_eff == pytest.approx(100 * p / (20 * (1 / values).sum()), rel=1e-5)
    assert scores.mean_spv == pytest.approx(spv.mean(), rel=0.01)
    assert spv.max() <= 1.01 * scores.max_spv and scores.d_eff < design.quality.ceiling
    np.testing.assert_allclose(ml.spv(F, design, where[:50]), spv[:50], rtol=0.03)

    def dosed_d_eff(copy):
        runs = design.to_frame().assign(**dict(zip([*"abc", "oven"], copy.T, strict=True)))
        values = np.linalg.eigvalsh(information(runs, design.variance_ratio))[-p:]
        return 100 * np.exp(np.log(values).mean()) / 20

    copies = F.perturb(design, 20, rng=0)
    expected = [*map(dosed_d_eff, copies)]
    np.testing.assert_allclose(ml.r_d10(F, design, k=20, rng=0).scores, expected, rtol=1e-5)
    if hard := {"hard oven": 3, "hard blend": 1}.get(layout):  # one error for a whole plot
        assert len(set(copies[0, design.to_frame()["block"] == 1, hard])) == 1
        assert np.ptp(copies[:, 0, hard]) > 0


@every_layout
def test_every_search_keeps_the_layout_and_wins_at_its_own_game(layout):
    options = {"rng": 0, "effort": "quick", **LAYOUTS[layout]}
    designs = {c: ml.optimal_design(F, 20, c, **options) for c in "DIAG"}
    designs["robust"] = ml.robust_designs(F, 20, **options).best
    designs["unseeded"] = ml.robust_designs(F, 20, seeded=False, generations=30, **options).best
    designs["apart"] = ml.optimal_design(F, 20, replicates=False, **options)
    longer = ml.add_runs(
        designs["D"], replicates=2, lack_of_fit=2, centre=int(layout != "hard blend")
    )
    for design in *designs.values(), longer:
        assert_can_be_made(design, layout)
        assert design.hard_to_change == designs["D"].hard_to_change
    assert not any(designs["apart"].replicate_of) and all(longer.replicate_of[-2:])
    table = ml.compare(F, designs, 0, k=200)
    share = table / table.max()
    own = zip("DIAG", ["d_eff", "iv_eff", "a_eff", "g_eff"], strict=True)
    assert min(share.loc[name, score] for name, score in own) > 0.95
    assert share.loc["robust", "r_d10"] > 0.98


@every_layout
def test_follow_up_runs_go_into_new_blocks_of_the_same_kind(layout):
    first = ml.optimal_design(F, 20, rng=0, effort="quick", **LAYOUTS[layout])
    design = ml.optimal_design(F, 26, rng=0, existing=first, effort="quick")
    assert_can_be_made(design, layout)
    pd.testing.assert_frame_equal(design.to_frame()[:20], first.to_frame())
    assert design.variance_ratio == first.variance_ratio
    if layout != "no blocks":
        assert design.to_frame()["block"][20:].min() == first.to_frame()["block"].max() + 1
        shuffled = first.to_frame().sample(frac=1, random_state=0)
        shuffled["block"] = "day " + shuffled["block"].astype(str)
        again = ml.Design(F, shuffled, variance_ratio=first.variance_ratio)
        assert ml.evaluate(F, again, k=1).d_eff == pytest.approx(ml.evaluate(F, first, k=1).d_eff)


@pytest.mark.parametrize("blocks", [3, [10, 10, 6], [6]])
def test_blocks_count_the_existing_ones_or_list_only_the_new(blocks):
    made = ml.optimal_design(F, 20, rng=0, effort="quick", blocks=2).to_frame()
    design = ml.optimal_design(F, 26, rng=0, existing=made, effort="quick", blocks=blocks)
    assert design.to_frame()["block"].tolist() == [1] * 10 + [2] * 10 + [3] * 6


@pytest.mark.parametrize("hard", [[], ["z"], ["blend"]])
def test_the_best_of_all_small_designs_is_found_from_candidates(hard):
    f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear", process={"z": [-1, 1]})
    runs = np.array([(a, 1 - a, z) for a in (0.1, 0.4, 0.8) for z in (-1, 1)])
    held = {"z": [2], "blend": [0]}.get("".join(hard), [])
    plots = [runs[[i, j]] for i, j in combinations_with_replacement(range(6), 2)]
    plots = [f.model.matrix(p) for p in plots if (p[0, held] == p[1, held]).all()]
    parts = [x.T @ np.linalg.solve(np.eye(2) + 2, x) for x in plots]
    best = max(np.linalg.det(sum(three)) for three in product(parts, repeat=3))
    options = {"blocks": 3, "hard_to_change": hard, "variance_ratio": 2, "effort": "quick"}
    design = ml.optimal_design(f, 6, rng=0, candidates=runs[::2, :2], **options)
    assert ml.evaluate(f, design).d_eff == pytest.approx(100 * best**0.25 / 6)


@pytest.mark.parametrize("replicates", [True, False])
def test_only_the_users_candidates_are_used(replicates):
    f = ml.Formulation(REGION, tolerance=ml.Tolerance({"a": 1}), step=5)
    candidates, options = REGION.sample(15, 0), {"replicates": replicates, "effort": "quick"}
    designs = [ml.optimal_design(f, 12, c, 0, candidates=candidates, **options) for c in "DIAG"]
    designs += ml.robust_designs(f, 12, 0, candidates=candidates, **options)
    for design in designs:
        assert np.abs(design.points[:, None] - candidates).max(axis=2).min(axis=1).max() < 1e-9
        assert any(design.replicate_of) == replicates
    with pytest.raises(ValueError, match=r"list of candidates cannot estimate.*more candidates"):
        ml.optimal_design(f, 12, candidates=candidates[:5])
    with pytest.raises(ValueError, match=r"In the candidates: .* row 2 breaks"):
        ml.optimal_design(f, 12, candidates=[candidates[0], [100, 0, 0]])


def test_centre_points_take_the_levels_in_turn():
    design = ml.add_runs(ml.optimal_design(F, 14, rng=0, effort="quick"), centre=3)
    added = design.to_frame()[14:]
    assert np.abs(added[list("abc")] - REGION.vertices.mean(axis=0)).max(axis=None) < 0.5
    assert added["supplier"].tolist() == ["north", "south", "north"]
    assert set(added["oven"]) == {175} and design.roles[14:] == ("centre",) * 3


def test_designs_of_a_separate_search_score_as_it_says_and_are_matched(reference):
    for case in json.loads((reference / "process_designs.json").read_text()):
        process = {
            k: tuple(v["range"]) if "range" in v else v["levels"]
            for k, v in case["process"].items()
        }
        f, n = ml.Formulation(ml.Region(case["bounds"]), process=process), case["n"]
        layout = {name: case[name] for name in ("hard_to_change", "variance_ratio")}
        theirs = ml.evaluate(f, ml.Design(f, case["best_found"]["runs"], **layout)).d_eff
        log_det = len(f.model.terms) * np.log(theirs * n / 100)
        assert log_det == pytest.approx(case["best_found"]["log_det"], abs=1e-4)
        ours = ml.optimal_design(f, n, rng=0, blocks=case["blocks"], **layout)
        assert ml.evaluate(f, ours).d_eff >= 0.999 * theirs, case["name"]


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (13, {"blocks": 2}, "at least 14 runs, not 13"),
        (16, {"blocks": 4, "variance_ratio": math.inf}, "at least 17 runs, not 16"),
        (20, {"blocks": 2, "hard_to_change": ["oven"]}, "at least 3 whole plots, not 2"),
        (20, {"blocks": 4, "hard_to_change": ["oven", "supplier"]}, "at least 5 whole plots"),
        (20, {"blocks": 5, "hard_to_change": ["blend"]}, "at least 6 whole plots, not 5"),
        (20, {"blocks": 5, "hard_to_change": ["a"]}, "One component cannot be held"),
        (20, {"blocks": 5, "hard_to_change": "oven", "variance_ratio": math.inf}, "absorb"),
        (20, {"hard_to_change": ["oven"]}, "Say how many there are"),
        (20, {"blocks": [10, 9]}, "hold 19 runs"),
        (20, {"blocks": 21}, "cannot fill 21 blocks"),
        (20, {"blocks": 2.5}, "whole number"),
        (20, {"blocks": 2, "variance_ratio": -1}, "0 or more"),
        (20, {"blocks": 2, "variance_ratio": math.nan}, "0 or more"),
    ],
)
def test_bad_requests(n, options, message):
    with pytest.raises(ValueError, match=message):
        ml.optimal_design(F, n, effort="quick", **options)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("oven", 172, "'oven' is hard to change, but it varies within block 1"),
        ("oven", 210, "Row 2 .* 'oven' at 210, but its settings are 150 to 200"),
        ("supplier", "east", "'supplier' in run 2 .*'east'. Its levels are"),
        ("block", np.nan, "no block for row 2"),
    ],
)
def test_bad_runs(column, value, message):
    runs = ml.optimal_design(F, 20, rng=0, effort="quick", **LAYOUTS["hard oven"]).to_frame()
    runs.loc[2, column] = value
    with pytest.raises(ValueError, match=message):
        ml.Design(F, runs, hard_to_change=["oven"])


def test_blocks_of_existing_runs_are_not_lost_without_a_word():
    f, quick = ml.Formulation(REGION, "linear"), {"rng": 0, "effort": "quick"}
    made = ml.optimal_design(f, 6, blocks=3, **quick).to_frame()
    with pytest.warns(ml.MixlabWarning, match="the new design has no blocks"):
        ml.optimal_design(f, 8, existing=made, **quick)
    for name in ("day", "Block", "Whole Plots"):
        renamed = made.rename(columns={"block": name})
        with pytest.warns(ml.MixlabWarning, match=f"one block.*{name}"):
            ml.optimal_design(f, 8, existing=renamed, blocks=2, **quick)
    sized = ml.optimal_design(f, 8, existing=renamed, blocks=[2, 2, 2, 2], **quick)
    assert sized.to_frame()["block"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    shuffled = made.rename(columns={"block": "day"}).iloc[[0, 2, 1, 3, 4, 5]]
    with pytest.warns(ml.MixlabWarning, match="listed sizes, in order"):
        ml.optimal_design(f, 8, existing=shuffled, blocks=[2] * 4, **quick)


def test_generators_serve_for_every_size_that_is_compared():
    f = F.replace(model="linear")
    options = {"rng": 0, "effort": "quick"}
    lists = ml.efficiency_by_runs(f, [24], blocks=[4] * 6, hard_to_change=["oven"], **options)
    once = {"blocks": iter([4] * 6), "hard_to_change": iter(["oven"])}
    assert ml.efficiency_by_runs(f, [24], **once, **options).equals(lists)


@pytest.mark.parametrize("layout", ["no blocks", "fixed", "hard oven"])
def test_planned_degrees_of_freedom_are_those_of_the_fit(layout):
    f, options = F.replace(model="linear"), {"rng": 0, "effort": "quick", **LAYOUTS[layout]}
    planned = ml.efficiency_by_runs(f, [24], **options).loc[24]
    data = ml.optimal_design(f, 24, **options).to_frame()
    data["y"] = np.random.default_rng(0).normal(size=24)
    df = ml.fit(f, data, "y", blocks="block" if "block" in data else None).anova["df"]
    assert planned["lack_of_fit_df"] + planned["pure_error_df"] == df["residual"]
    assert planned["pure_error_df"] == df.get("pure error", 0)


def test_fixed_blocks_leave_nothing_of_a_constant_model():
    with pytest.raises(ValueError, match="no other term"):
        ml.optimal_design(ml.Formulation(REGION, ["1"]), 4, blocks=2, variance_ratio=math.inf)


def test_a_step_that_leaves_two_settings_is_named():
    f = ml.Formulation(REGION, "linear", step={"oven": 50}, process={"oven": (150, 200)})
    with pytest.raises(ValueError, match="step of 'oven' leaves it two settings"):
        ml.optimal_design(f, 10, effort="quick")


def test_added_runs_that_leave_the_candidates_are_pointed_out():
    f = ml.Formulation(REGION, "linear")
    design = ml.optimal_design(f, 4, rng=0, effort="quick", candidates=REGION.sample(9, 0))
    assert ml.add_runs(design, replicates=1).replicate_of[-1]
    with pytest.warns(ml.MixlabWarning, match="list of candidates"):
        ml.add_runs(design, centre=1)


def test_whole_plots_on_a_coarse_grid_need_not_repeat_a_run():
    simplex = ml.Region(dict.fromkeys("abc", (0, 1)))
    f = ml.Formulation(simplex, "linear", step=0.5, process={"s": ["x", "y", "z"]})
    options = {"blocks": 6, "hard_to_change": "blend", "replicates": False}
    design = ml.optimal_design(f, 18, rng=0, effort="quick", **options)
    assert not design.to_frame().duplicated(list(f.names)).any()


def test_a_lack_of_fit_run_goes_to_a_whole_plot_that_has_room():
    line = ml.Region(dict.fromkeys("ab", (0, 1)))
    f = ml.Formulation(line, ["a", "b", "s"], process={"s": ["x", "y"]})
    runs = [[1, 0, "x", 1], [1, 0, "y", 1], [0, 1, "x", 2], [0, 1, "x", 2]]
    longer = ml.add_runs(ml.Design(f, runs, hard_to_change=["blend"]), lack_of_fit=1, rng=0)
    assert longer.to_frame().iloc[-1].tolist() == [0, 1, "y", 2]
    with pytest.raises(ValueError, match="in these whole plots"):
        ml.add_runs(longer, lack_of_fit=1)


@pytest.mark.parametrize(("seeded", "step"), [(True, None), (False, 0.1)])
def test_a_fixed_blend_has_a_front_over_its_settings(seeded, step):
    fixed = ml.Region({"a": (0.3, 0.3), "b": (0.7, 0.7)})
    f = ml.Formulation(fixed, ["1", "z"], ml.Tolerance({"z": 1}), step, process={"z": (10, 20)})
    front = ml.robust_designs(f, 4, 0, effort="quick", seeded=seeded, generations=30)
    runs = front.best.to_frame()
    assert (runs["a"] == 0.3).all()
    assert sorted(runs["z"]) == pytest.approx([10, 10, 20, 20], abs=0.5)
