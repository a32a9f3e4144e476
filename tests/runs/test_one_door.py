"""Designs, searches and fits read the same table of runs in the same way."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

REGION = ml.Region({"resin": (40, 70), "filler": (10, 45), "hardener": (1, 20)}, total=100)
F = ml.Formulation(REGION, "linear")


def measured(f, n=12, seed=0):
    rng = np.random.default_rng(seed)
    data = f.to_table(f.domain.sample(n, rng))
    return data.assign(y=data.iloc[:, 0] + rng.normal(0, 0.5, n))


def augmented(f, existing, **options):
    n = len(existing) + 4
    return ml.optimal_design(f, n, rng=0, existing=existing, effort="quick", **options)


@pytest.mark.parametrize("sizes", [2.5, 500, 1, np.linspace(2240, 2460, 12), [250] * 6 + [100] * 6])
def test_existing_runs_may_be_in_any_unit_that_a_fit_takes(sizes):
    data = measured(F)
    weighed = data.copy()
    weighed[list(REGION.names)] = data[list(REGION.names)].to_numpy() * np.c_[sizes] / 100
    np.testing.assert_allclose(ml.fit(F, weighed, "y").rmse, ml.fit(F, data, "y").rmse)
    np.testing.assert_allclose(augmented(F, weighed).points[:12], data[list(REGION.names)])


@pytest.mark.parametrize("batch", [100, 2.5])
def test_one_mistyped_run_is_named_by_both(batch):
    data = measured(F)
    data.loc[4, "resin"] /= 10
    data[list(REGION.names)] *= batch / 100
    with pytest.warns(ml.MixlabWarning, match="but not row 4"):
        ml.fit(F, data, "y")
    with pytest.raises(ValueError, match="but not run 5"):
        augmented(F, data)


@pytest.mark.parametrize(
    "blend", [[56, 30, 1.4], [5.6, 30, 14], [56, 300, 14], [65, 30, 14], [0.56, 0.3, 0.014]]
)
def test_a_mistyped_blend_is_not_rescaled_in_silence(blend):
    fit = ml.fit(F, measured(F), "y")
    with pytest.warns(ml.MixlabWarning) as said:
        fit.predict(blend)
    assert "mistyped" in str(said[0].message)


@pytest.mark.parametrize("size", [1, 2.5, 60, 99.5, 100, 150, 500, 2350])
def test_a_blend_in_another_unit_needs_no_word(size):
    fit = ml.fit(F, measured(F), "y")
    blend = np.array([56, 30, 14])
    assert fit.predict(blend * size / 100) == pytest.approx(fit.predict(blend))


@pytest.mark.parametrize("heading", ["block", "Blocks", "Whole Plots", "WP", "Random Block"])
def test_every_programs_column_of_blocks_is_known_everywhere(heading):
    data = measured(F).assign(**{heading: np.repeat([1, 2, 3], 4)})
    with pytest.warns(ml.MixlabWarning, match=f"blocks={heading!r}"):
        ml.fit(F, data, "y")
    with pytest.warns(ml.MixlabWarning, match=f"column {heading!r}"):
        augmented(F, data)
    wanted = np.repeat([1, 2, 3, 4], 4).tolist()
    assert augmented(F, data, blocks=4).to_frame()["block"].tolist() == wanted
    assert ml.Design(F, data, variance_ratio=1).to_frame()["block"].tolist() == wanted[:12]


def test_a_measurement_called_wp_gives_no_blocks():
    data = measured(F).assign(WP=np.linspace(1.5, 2.6, 12))
    assert ml.fit(F, data, "y").blocks is None
    assert "block" not in augmented(F, data).to_frame()


@pytest.mark.parametrize(
    "labels",
    [
        ["1.1", "1.10", "1.100"],
        ["01", "1", "001"],
        ["1e1", "10", "1E+1"],
        ["20260101120000001", "20260101120000002", "20260101120000003"],
        [20260101120000001, 20260101120000002, 20260101120000003],
        ["nan", "inf", "NA"],
    ],
)
def test_labels_that_differ_are_different_blocks(labels):
    data = measured(F).assign(block=np.repeat(np.array(labels, object), 4))
    plain = data.assign(block=np.repeat(["a", "b", "c"], 4))
    assert ml.Design(F, data, variance_ratio=1) == ml.Design(F, plain, variance_ratio=1)
    fits = [ml.fit(F, table, "y", blocks="block") for table in (data, plain)]
    assert fits[0].rmse == pytest.approx(fits[1].rmse)


def test_spellings_of_one_label_are_one_block():
    data = measured(F).assign(block=[10, 10.0, "10", " 10"] + ["2"] * 8)
    assert ml.Design(F, data, variance_ratio=1).to_frame()["block"].tolist() == [2] * 4 + [1] * 8


PINS = {
    "a pin": ({"c": (7, 7), "d": (2, 12)}, []),
    "an ingredient left out": ({"c": (0, 0), "d": (2, 12)}, []),
    "an equality": ({"c": (2, 12), "d": (2, 12)}, ["c == d"]),
}


@pytest.mark.filterwarnings("ignore:In this region")
@pytest.mark.parametrize("pin", PINS)
def test_existing_runs_that_break_a_pin_count_as_the_fit_counts_them(pin):
    bounds = {"water": (50, 95), "b": (2, 12), "c": (2, 12), "d": (2, 12)}
    screening = ml.Region(bounds, total=100).vertices
    fixed, constraints = PINS[pin]
    f = ml.Formulation(ml.Region(bounds | fixed, constraints, total=100))
    with pytest.warns(ml.MixlabWarning, match="region fixes some amounts"):
        design = augmented(f, screening)
    assert design.points[:8].tolist() == screening.tolist()
    data = design.to_frame().assign(y=np.arange(12.0) ** 2)
    with pytest.warns(ml.MixlabWarning, match="region fixes some amounts"):
        leverage = ml.fit(f, data, "y").diagnostics["leverage"]
    np.testing.assert_allclose(ml.spv(f, design, design.points[8:]) / 12, leverage[8:], atol=1e-6)
    assert ml.evaluate(f, design, k=1)["g_eff"] <= 100


@pytest.mark.filterwarnings("ignore:In this region")
def test_a_broken_pin_is_noticed_in_a_minor_component_too():
    region = ml.Region({"a": (30, 70), "b": (30, 70), "dye": (0.5, 0.5)}, total=100)
    with pytest.warns(ml.MixlabWarning, match="keeps them: run 2"):
        augmented(ml.Formulation(region), [[50, 49.5, 0.5], [60, 39, 1]])


SUPPLIED = ml.Formulation(
    REGION,
    "linear",
    ml.Tolerance({"resin": 1, "oven": 2}),
    process={"supplier": ["north", "south", "west"], "oven": (150, 200)},
    process_model="additive",
)


@pytest.mark.parametrize(
    "part",
    [
        lambda x: x,
        lambda x: x[2],
        lambda x: x[1:, ::2],
        lambda x: x[:, [3, 0]],
        lambda x: x[0, 5],
        lambda x: x.reshape(-1, x.shape[-1]).copy(),
        lambda x: next(iter(x)),
        lambda x: pickle.loads(pickle.dumps(x)),
    ],
)
def test_a_fit_predicts_what_perturb_returns_when_a_setting_is_text(part):
    data = measured(SUPPLIED, 20)
    data["y"] += 5 * (data["supplier"] == "south")
    fit = ml.fit(SUPPLIED, data, "y")
    copies = SUPPLIED.perturb(data, 4, rng=0)
    assert copies.shape == (4, 20, 4) and copies.dtype == float
    table = pd.DataFrame(np.asarray(copies).reshape(-1, 4), columns=[*REGION.names, "oven"])
    wanted = fit.predict(table.assign(supplier=np.tile(data["supplier"], 4))).reshape(4, 20, 1)
    np.testing.assert_allclose(fit.predict(part(copies)), part(wanted)[..., 0])


def test_dosings_whose_runs_were_mixed_up_keep_no_text_settings():
    data = measured(SUPPLIED, 20)
    copies = SUPPLIED.perturb(data, 4, rng=0)
    for mixed in (copies.mean(axis=1), copies[..., 0].T, copies[..., ::-1], copies.swapaxes(0, 1)):
        with pytest.raises(ValueError, match="A run gives"):
            ml.fit(SUPPLIED, data, "y").predict(mixed)


def test_the_model_matrix_matches_columns_and_levels_by_name():
    run = {"oven": 0.5, "hardener": 0.1, "supplier": "south", "filler": 0.3, "resin": 0.6}
    wanted = SUPPLIED.model.matrix([0.6, 0.3, 0.1, 0, 0.5])
    for given in (run, pd.Series(run), pd.DataFrame([run])):
        np.testing.assert_allclose(SUPPLIED.model.matrix(given).ravel(), wanted)
    with pytest.warns(ml.MixlabWarning, match="coded from -1 to 1"):
        SUPPLIED.model.matrix(run | {"oven": 175})
    with pytest.raises(ValueError, match="No values for 'resin'"):
        SUPPLIED.model.matrix(pd.DataFrame([run]).drop(columns="resin"))
