"""Run sheets rounded to a balance."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings

BOUNDS = {"resin": (40, 70), "filler": (0, 50), "hardener": (5, 25), "dye": (0, 2)}
REGION = ml.Region(BOUNDS, ["hardener <= 0.37 resin", "filler + dye <= 41.3"], total=100)
NAMES = list(BOUNDS)


def design_of(region, extra=8, seed=0):
    points = np.r_[region.vertices, region.sample(extra, rng=seed)]
    return ml.Design(ml.Formulation(region, ["resin", "filler"]), points)


def weighed(design, batch, resolution):
    with collected_warnings() as said:
        sheet = design.run_sheet(batch, rng=0, resolution=resolution).sort_index()
    return sheet[list(design.formulation.region.names)].to_numpy(), " ".join(said)


def assert_whole_steps(amounts, steps, batch):
    counts = amounts / steps
    np.testing.assert_allclose(counts, np.rint(counts), rtol=0, atol=1e-6)
    np.testing.assert_allclose(amounts.sum(axis=1), batch, rtol=1e-13)


@pytest.mark.parametrize(
    ("batch", "steps"), [(500, 0.1), (60, 0.001), (333, 0.05), (700, [1, 0.01, 0.1, 0.01])]
)
def test_rows_are_whole_steps_add_up_and_stay_feasible_and_near(batch, steps):
    design = design_of(REGION)
    amounts, said = weighed(design, batch, steps)
    assert_whole_steps(amounts, steps, batch)
    assert REGION.contains(amounts * 100 / batch).all() and not amounts[design.points == 0].any()
    assert np.abs(amounts - design.points * batch / 100).max() <= 3 * np.max(steps)
    assert "broken" not in said


@pytest.mark.parametrize("seed", range(3))
def test_a_feasible_rounding_is_found_whenever_listing_them_all_finds_one(seed):
    design = design_of(REGION, seed=seed)
    batch = 61 + 10 * seed
    amounts, _ = weighed(design, batch, 1)
    for planned, rounded in zip(design.points * batch / 100, amounts, strict=True):
        options = np.array(list(product(*({np.floor(a), np.ceil(a)} for a in planned.round(9)))))
        options = options[(options.sum(axis=1) == batch) & (options[:, planned >= 0.5] > 0).all(1)]
        if len(options) and REGION.contains(options * 100 / batch).any():
            assert REGION.contains(rounded * 100 / batch)
            assert np.abs(rounded - planned).max() < 1 + 1e-9


@pytest.mark.parametrize(
    "constraints",
    [["hardener = 0.3 resin"], ["at most 1 of filler, dye", "dye = 0 or dye >= 0.53"]],
)
def test_equalities_and_rules_survive(constraints):
    region = ml.Region(BOUNDS | {"resin": (40, 90)}, constraints, total=100)
    design = design_of(region)
    amounts, said = weighed(design, 325, 0.1)  # resin and hardener alone come in 1.3s
    assert_whole_steps(amounts, 0.1, 325)
    assert region.contains(amounts / 3.25).all() and "broken" not in said
    assert ((amounts > 0) == (design.points > 0)).all()


def test_a_coarse_balance_names_what_it_loses_and_breaks():
    region = ml.Region({"a": (0, 100), "b": (0, 100), "salt": (0.02, 0.04)}, total=100)
    design = ml.Design(ml.Formulation(region, ["a", "b"]), [[50, 49.97, 0.03], [20, 79.96, 0.04]])
    amounts, said = weighed(design, 100, 1)
    assert amounts.tolist() == [[50, 50, 0], [20, 80, 0]]
    assert "'salt' is rounded to 0 in runs 1 and 2" in said and '"salt >= 0.02" is broken' in said
    assert weighed(design, 100, 0.01)[1] == ""
    # One fine balance is of no use if no other amount can make up the batch.
    assert "give a main component the finest" in weighed(design, 100, [1, 1, 0.01])[1]
    assert weighed(design, 100, {"a": 1, "b": 0.01, "salt": 0.01})[1] == ""


def test_existing_runs_stay_as_they_were_weighed():
    f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    design = ml.Design(f, [[0.1234, 0.8766], [0.6789, 0.3211]], roles=["existing", "model"])
    assert weighed(design, 100, 1)[0].tolist() == [[12.34, 87.66], [68, 32]]


def test_each_dose_is_rounded_to_its_own_size():
    f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), ["a", "b"], process={"dose": (5, 20)})
    design = ml.Design(f, [[1 / 3, 2 / 3, 10], [0.75, 0.25, 12.34]])
    amounts, said = weighed(design, "dose", 0.1)
    assert amounts.tolist() == [[3.3, 6.7], [9.2, 3.1]] and "'dose' of run 2" in said


@pytest.mark.parametrize(
    ("resolution", "message"),
    [
        (0, "last digit"),
        (np.nan, "resolution"),
        ("0.1 g", "resolution"),
        ([0.1, 0.1], "2 resolutions for 4"),
        ({"resin": 0.1}, "No resolution for 'filler'"),
        ({"resn": 0.1}, "resin"),
        (0.3, "cannot add up to a batch of 500"),
        (1000, "cannot add up to a batch of 500"),
        (1e-15, "too fine"),
    ],
)
def test_bad_resolutions(resolution, message):
    with pytest.raises(ValueError, match=message):
        design_of(REGION).run_sheet(500, resolution=resolution)


def test_a_csv_file_is_exact_unless_it_is_given_a_resolution(tmp_path):
    design = design_of(REGION)
    ml.write_run_sheet(design, tmp_path / "exact.csv", 60, rng=0)
    data = ml.read_runs(tmp_path / "exact.csv", design.formulation).sort_index()
    np.testing.assert_allclose(data, design.points, rtol=1e-11)
    ml.write_run_sheet(design, tmp_path / "runs.csv", 60, rng=0, resolution=0.001)
    cells = pd.read_csv(tmp_path / "runs.csv", dtype=str)[NAMES]
    assert cells.map(lambda text: len(text.partition(".")[2])).max().max() == 3
