"""Which rows count as replicates, and what is said when they are not what they seem."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.problem.replicates import pure_error_df

REGION = ml.Region(dict.fromkeys("abc", (10, 80)), total=100)
F = ml.Formulation(REGION, tolerance=ml.Tolerance(dict.fromkeys("abc", 1.0)))
PLAN = ml.classical.simplex_centroid(F).to_numpy()


def table(x, seed=0):
    y = np.random.default_rng(seed).normal(20, 1, len(x))
    return pd.DataFrame(x, columns=list("abc")).assign(y=y)


def found_df(x, f=F):
    return ml.fit(f, table(x), "y").anova["df"].get("pure error", 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_count_of_pure_error_is_a_rank(seed):
    groups, blocks = np.random.default_rng(seed).integers(3, 11, (2, 14))
    both = np.c_[np.eye(11)[groups], np.eye(11)[blocks]]
    assert pure_error_df(groups, blocks) == 14 - np.linalg.matrix_rank(both)
    assert pure_error_df(groups) == 14 - len(set(groups))


@pytest.mark.parametrize("rescaled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_weighed_and_exact_repeats_add_up(seed, rescaled):
    weighed = np.tile(PLAN, (2, 1)) + np.random.default_rng(seed).uniform(-1, 1, (14, 3))
    if rescaled:
        weighed *= 100 / weighed.sum(axis=1, keepdims=True)
    assert found_df(weighed) == 7
    assert found_df(np.r_[weighed, [[57, 21, 22]] * 3]) == 7 + 2
    assert found_df(np.r_[weighed, PLAN[[6, 6]]]) == 7 + 2
    assert found_df(np.r_[weighed, weighed[:1]]) == 7 + 1


def test_a_coarse_balance_repeats_some_weighings_exactly():
    weighed = np.tile(PLAN, (6, 1)) + np.random.default_rng(0).uniform(-0.1, 0.1, (42, 3))
    assert found_df(weighed.round(1)) == 42 - 7


def test_planned_blends_that_are_close_stay_apart():
    lattice = ml.classical.simplex_lattice(F, 20).to_numpy()
    assert found_df(np.r_[lattice, lattice[[50, 90]]]) == 2
    scattered = REGION.sample(90, 0)
    assert found_df(np.r_[scattered, scattered[:5]], ml.Formulation(REGION)) == 5
    on_grid = np.r_[PLAN[:6], [[33, 33, 34], [33, 33, 34], [34, 33, 33]]]
    assert found_df(on_grid, F.replace(step=1)) == 1


@pytest.mark.parametrize("blocks", [None, "day"])
def test_too_few_blends_are_not_called_unreplicated(blocks):
    weighed = np.tile(PLAN[3:], (9, 1)) + np.random.default_rng(0).uniform(-0.3, 0.3, (36, 3))
    data = table(weighed).assign(day=np.arange(36) // 12)
    with pytest.warns(ml.MixlabWarning, match="aliasing"):
        said = str(ml.fit(F, data, "y", blocks=blocks).explain())
    assert "only 4 different blends" in said and "No blend is replicated" not in said


def readings(label):
    data = table(np.repeat(np.r_[PLAN, [[57, 21, 22]]], 3, axis=0))
    return data.assign(**{label: np.arange(24) // 3})


@pytest.mark.parametrize("label", ["run", "Run no.", "batch", "Sample ID"])
def test_repeated_readings_count_as_one_run(label):
    data = readings(label)
    means = data.groupby(label).mean()
    expected = ml.fit(F, means, "y").coefficients
    for rows in data, data.set_index(label), data.sample(frac=1, random_state=0):
        with pytest.warns(ml.MixlabWarning, match="repeated readings.*24 rows count as 8 runs"):
            pd.testing.assert_frame_equal(ml.fit(F, rows, "y").coefficients, expected)
    with pytest.warns(ml.MixlabWarning, match="repeated readings"):
        table = ml.compare_models(F, data, "y")
    pd.testing.assert_frame_equal(table, ml.compare_models(F, means, "y"))
    linear = F.replace(model="linear")
    with pytest.warns(ml.MixlabWarning, match="count as 8 runs"):
        ml.fit(linear, data.assign(day=data[label] % 2), "y", blocks="day")
    said = str(ml.fit(F, data, "y", blocks=label).explain())
    assert "differences between blocks" in said and "as many different" not in said


def test_labels_that_repeat_for_other_reasons_raise_no_alarm():
    data = table(np.tile(PLAN, (2, 1)))
    second_round = data.assign(run=[*range(7), 0, 2, 3, 4, 5, 6, 1])
    lots = data.assign(batch=np.arange(14) % 3)
    days = data.assign(run=np.arange(14) % 7, day=np.arange(14) // 7)
    for runs, blocks in (second_round, None), (lots, None), (days, "day"):
        assert "readings" not in str(ml.fit(F, runs, "y", blocks=blocks).explain())


def test_readings_may_be_labelled_by_one_level_of_the_index():
    data = readings("run").assign(reading=range(24)).set_index(["run", "reading"])
    with pytest.warns(ml.MixlabWarning, match="24 rows count as 8 runs"):
        ml.fit(F, data, "y")


def test_unlabelled_readings_are_named_as_a_cause_of_lack_of_fit():
    data = readings("shift")
    data["y"] += 30 * np.random.default_rng(1).normal(size=8)[data.pop("shift")]
    assert "repeated readings" in str(ml.fit(F, data, "y").explain())
    assert "repeated readings" not in str(ml.fit(F, data.sample(24, random_state=0), "y").explain())
