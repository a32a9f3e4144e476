"""`next_runs`: the runs are feasible, spread out, and where the expected gain is largest."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixlab as ml
from mixlab.recipes.expected_gain import ExpectedGain, Merit

pytestmark = pytest.mark.filterwarnings("ignore:Little gain")

REGION = ml.Region({"a": (10, 70), "b": (10, 70), "c": (5, 40)}, total=100)
F = ml.Formulation(REGION)
PEAK = np.array([30, 45, 25])


def hill(table):
    return 10 * np.exp(-((table[["a", "b", "c"]].to_numpy() - PEAK) ** 2).sum(axis=1) / 600)


def measured(table, seed=0, noise=0.2):
    errors = np.random.default_rng(seed).normal(0, noise, (2, len(table)))
    return table.assign(y=hill(table) + errors[0], tack=table["a"] / 10 + errors[1] / 4)


def first_round(f, n=12, seed=0):
    return measured(ml.space_filling(f, n, rng=seed), seed)


def highest(f, data, **options):
    return ml.Goal(ml.fit(f, data, "y", method="gp", **options), "max")


def gaps(table, f):
    x = table[list(f.region.names)].to_numpy() / np.ptp(f.region.vertices, axis=0)
    return np.abs(x[:, None] - x).max(axis=2)[np.triu_indices(len(x), 1)]


def test_the_gain_over_one_run_is_the_closed_form():
    fit = ml.fit(F, first_round(F), "y")
    x = REGION.sample(200, 1) / 100
    merit = Merit([ml.Goal(fit, "max")], x)
    rival = x[np.argsort(fit.predict(x))[-20]][None]
    found = ExpectedGain(merit, rival, np.random.default_rng(0)).at(x) * merit.scale
    # E max(d, 0) for a normal difference d
    rows = F.model.matrix(x) - F.model.matrix(rival)
    matrix = F.model.matrix(fit.predictor.runs.coded)
    mean = rows @ fit.coefficients["estimate"].to_numpy()
    sd = fit.rmse * np.sqrt(np.sum(rows @ np.linalg.inv(matrix.T @ matrix) * rows, axis=1)) + 1e-12
    wanted = mean * stats.norm.cdf(mean / sd) + sd * stats.norm.pdf(mean / sd)
    np.testing.assert_allclose(found, wanted, atol=0.02 * wanted.max() + 0.002 * merit.scale)


@pytest.mark.parametrize("seed", range(3))
def test_three_rounds_find_a_peak_that_no_quadratic_has(seed):
    data = first_round(F, 8, seed)
    for turn in range(3):
        more = ml.next_runs(highest(F, data), 4, rng=turn)
        assert REGION.contains(more).all() and gaps(more, F).min() >= 0.05 - 1e-9
        data = pd.concat([data, measured(more[["a", "b", "c"]], 10 + turn)], ignore_index=True)
    best = ml.fit(F, data, "y", method="gp").best_blend()
    assert hill(best.to_frame().T)[0] > 9.5


def test_the_table_gives_predictions_and_purposes_and_a_seed_repeats():
    goal = highest(F, first_round(F))
    more = ml.next_runs([goal], 6, rng=3)
    assert list(more) == ["a", "b", "c", "predicted y", "purpose"]
    np.testing.assert_allclose(more["predicted y"], goal.fit.predict(more))
    by_purpose = more.groupby("purpose")["predicted y"]
    assert by_purpose.min()["refines"] > by_purpose.max().get("explores", -np.inf)
    pd.testing.assert_frame_equal(more, ml.next_runs([goal], 6, rng=3))


def test_the_unit_of_the_response_and_the_direction_do_not_matter():
    data = first_round(F)
    up = ml.next_runs(ml.Goal(ml.fit(F, data, "y"), "max"), 1)
    down = ml.next_runs(ml.Goal(ml.fit(F, data.assign(y=-1e6 * data["y"]), "y"), "min"), 1)
    np.testing.assert_allclose(up[["a", "b", "c"]], down[["a", "b", "c"]], atol=3)


def test_pending_runs_are_not_repeated():
    goal = highest(F, first_round(F))
    first = ml.next_runs(goal, 3)
    second = ml.next_runs(goal, 3, pending=first)
    assert gaps(pd.concat([first, second]), F).min() >= 0.05 - 1e-9
    assert second.attrs["expected_gain"] < first.attrs["expected_gain"]


def test_limits_on_other_responses_and_on_costs_steer_the_runs():
    data = first_round(F, 16)
    tack = ml.Goal(ml.fit(F.replace(model="linear"), data, "tack"), "within", lower=4.5)
    more = ml.next_runs([highest(F, data), tack, ml.Goal("2 c + b", "within", upper=70)], 4)
    assert (2 * more["c"] + more["b"] <= 70 + 1e-6).all()
    assert more["a"].iloc[0] == pytest.approx(46, abs=3)


def test_a_goal_that_no_run_meets_yet_is_approached():
    data = first_round(F)
    far = ml.Goal(ml.fit(F.replace(model="linear"), data, "tack"), "max", 8, 9)
    assert ml.next_runs(far, 1)["a"].iloc[0] > 68


def test_rules_steps_settings_and_held_values_are_kept():
    bounds = {"a": (10, 70), "b": (10, 70), "c": (0, 40), "d": (0, 20)}
    region = ml.Region(bounds, ["at most 1 of c, d", "d == 0 or d >= 5"], total=100)
    process = {"oven": (150, 200), "lot": ["old", "new"]}
    f = ml.Formulation(
        region, "linear", step=dict.fromkeys(bounds, 0.5) | {"oven": 5}, process=process
    )
    constraints = ["a >= 20", "oven + 2 a <= 260"]
    more = ml.next_runs(
        highest(f, first_round(f, 20)), 5, constraints=constraints, hold={"lot": "new"}
    )
    assert region.contains(more).all() and not (more[list(bounds)] % 0.5).any(axis=None)
    assert not (more["oven"] % 5).any() and set(more["lot"]) == {"new"}
    assert (more["a"] >= 20).all() and (more["oven"] + 2 * more["a"] <= 260).all()


def test_what_was_hard_to_change_stays_so():
    f = F.replace(model="linear", process={"oven": (150, 200)}, process_model="additive")
    plan = ml.optimal_design(f, 18, rng=0, effort="quick", blocks=6, hard_to_change=["oven"])
    goal = highest(f, measured(plan.to_frame()), blocks="block")
    more = ml.next_runs(goal, 6)
    assert more["block"].tolist() == [7, 7, 7, 8, 8, 8]
    assert more.groupby("block")["oven"].nunique().tolist() == [1, 1]
    blends = ml.next_runs(goal, 4, hard_to_change=["blend"], blocks=2)
    assert blends.groupby("block")["a"].nunique().tolist() == [1, 1]
    assert blends.groupby("block")["oven"].nunique().tolist() == [2, 2]


def test_candidates_may_be_rounded_and_are_used_once():
    listed = pd.DataFrame(REGION.sample(60, 0) * 0.9 + 10 / 3, columns=["a", "b", "c"])
    rounded = listed * np.random.default_rng(0).uniform(0.99, 1.01, (60, 1))
    data = measured(rounded[:10])
    more = ml.next_runs(highest(F, data), 5, candidates=rounded, pending=rounded[10:15])
    distances = np.abs(more[["a", "b", "c"]].to_numpy()[:, None] - listed.to_numpy()).max(axis=2)
    assert distances.min(axis=1).max() < 1e-3
    rows = distances.argmin(axis=1)
    assert len(set(rows)) == 5 and rows.min() >= 15
    with pytest.raises(ValueError, match="only 2 candidates"):
        ml.next_runs(highest(F, data), 5, candidates=rounded[:12])
    with pytest.raises(ValueError, match="row 1 sums to"):
        ml.next_runs(highest(F, data), 1, candidates=listed * 0.9)


def test_it_says_when_little_is_left_to_gain():
    plan = ml.classical.extreme_vertices(REGION, [0, 1, 2])
    sure = ml.fit(
        F.replace(model="linear"), measured(plan, noise=0.01).eval("y = tack + b / 50"), "y"
    )
    with pytest.warns(ml.MixlabWarning, match="Little gain"):
        ml.next_runs(ml.Goal(sure, "max"), 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ml.MixlabWarning)
        ml.next_runs(highest(F, first_round(F, 8)), 3)


def test_bad_requests_are_named():
    with pytest.warns(ml.MixlabWarning, match="as many terms as runs"):
        saturated = ml.fit(F, first_round(F, 6), "y")
    with pytest.raises(ValueError, match='method="gp"'):
        ml.next_runs(ml.Goal(saturated, "max"), 2)
    goal = highest(F, first_round(F))
    for options, message in [
        ({"n": 0}, "at least 1"),
        ({"n": 2, "pending": [[1, 2]]}, "In the pending runs"),
        ({"n": 2, "hold": {"a": 30, "b": 40}}, "Only 1 different run"),
        ({"n": 2, "hard_to_change": ["oven"]}, "can name only"),
    ]:
        with pytest.raises(ValueError, match=message):
            ml.next_runs(goal, **options)


def test_new_blocks_follow_those_that_are_pending_or_have_no_results():
    data = first_round(F, 16).assign(block=np.repeat([1, 2, 5, 7], 4))
    data.loc[data["block"] == 7, "y"] = np.nan
    with pytest.warns(ml.MixlabWarning, match="'y'"):
        goal = highest(F, data, blocks="block")
    pending = ml.next_runs(goal, 2)
    assert pending["block"].tolist() == [8, 8]
    assert ml.next_runs(goal, 2, pending=pending)["block"].tolist() == [9, 9]


@pytest.mark.parametrize("days", [[1, 2, 3], ["Mon", "Tue", "Wed"]])
def test_the_next_sheet_keeps_blocks_that_had_another_heading(days, tmp_path):
    data = first_round(F).assign(shift=np.repeat(days, 4))
    more = ml.next_runs(highest(F, data, blocks="shift"), 2)
    ml.write_run_sheet(more, tmp_path / "runs.csv", formulation=F, after=data)
    blocks = pd.read_csv(tmp_path / "runs.csv", dtype=str)["block"]
    assert blocks.tolist() == [*map(str, data["shift"]), "4", "4"]


def test_candidates_may_be_fractions_and_a_wrong_one_gets_advice_that_fits():
    goal = highest(F, first_round(F))
    listed = np.array([[30.0, 45, 25], [60, 30, 10], [20, 50, 30]])
    as_fractions = ml.next_runs(goal, 2, candidates=listed / 100)
    pd.testing.assert_frame_equal(as_fractions, ml.next_runs(goal, 2, candidates=listed))
    with pytest.raises(ValueError, match=r"row 4 breaks.*region\.contains") as raised:
        ml.next_runs(goal, 2, candidates=[*listed, [90, 5, 5]])
    assert "existing" not in str(raised.value)


def test_a_limit_out_of_reach_is_not_called_a_recipe_to_confirm():
    fit = ml.fit(F, first_round(F), "tack")
    with pytest.warns(ml.MixlabWarning, match="no run is predicted to be within"):
        ml.next_runs(ml.Goal(fit, "max", 100, 200), 2)
