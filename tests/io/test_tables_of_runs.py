"""Tables of runs that people keep themselves: their units, headings and labels."""

import io

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

REGION = ml.Region({"oil": (0, 100), "wax": (0, 100)}, total=100)
F = ml.Formulation(REGION, "linear")
BAKED = ml.Formulation(REGION, "linear", process={"oven": [150, 200]})
DENSITIES = pd.Series(
    {"cement": 3150, "fly ash": 2300, "water": 1000, "sand": 2650, "gravel": 2700}
)
CONCRETE = ml.Region(dict.fromkeys(DENSITIES.index, (0, 100)), total=100)
pytestmark = pytest.mark.filterwarnings("error")


def read(table, f=F, **options):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    return ml.read_runs(io.StringIO(text), f, **options)


def simulated_concretes(count, seed):
    """In kg per cubic metre: the gravel fills what the rest and some air leave of the volume."""
    rng = np.random.default_rng(seed)
    amounts = rng.uniform([200, 0, 140, 650], [480, 150, 230, 850], (count, 4))
    mixes = pd.DataFrame(amounts, columns=DENSITIES.index[:4])
    volume = (mixes / DENSITIES[:4]).sum(axis=1) + rng.uniform(0.01, 0.04, count)
    return mixes.assign(gravel=(1 - volume) * DENSITIES["gravel"]).round()


@pytest.mark.filterwarnings("ignore::mixlab.MixlabWarning")
@pytest.mark.parametrize("count", [12, 30, 200])
def test_recipes_per_cubic_metre_are_read_and_a_slip_among_them_is_refused(count):
    f = ml.Formulation(CONCRETE, "linear")
    for seed in range(10):
        mixes = simulated_concretes(count, seed)
        np.testing.assert_allclose(read(mixes, f), 100 * mixes.div(mixes.sum(axis=1), axis=0))
        for factor in 10, 0.1:
            slipped = mixes.copy()
            slipped.loc[3, "sand"] *= factor
            with pytest.raises(ValueError, match=r"row 5 .*typing error"):
                read(slipped, f)


def test_one_lighter_concrete_among_equal_ones_gets_a_warning():
    mixes = simulated_concretes(1, 0).loc[[0] * 6].reset_index(drop=True)
    mixes.loc[5, "gravel"] -= 120
    f = ml.Formulation(CONCRETE, "linear")
    with pytest.warns(ml.MixlabWarning, match="row 7 .*typing error"):
        read(mixes.add_suffix(" (kg/m³)"), f)
    with pytest.raises(ValueError, match="row 7"):
        read(mixes.add_suffix(" (g)"), f)


def test_rounded_percentages_do_not_excuse_swapped_digits():
    with pytest.raises(ValueError, match="row 6 to 109"):
        read("oil,wax\n33,66\n34,67\n50,50\n20,81\n54,55\n10,89")


@pytest.mark.parametrize(
    "pattern",
    [
        "{name} (component {number})(kg in a m^3 mixture)",
        "{name}  (Component {number})",
        "{name} (x{number}) [lb/yd3]",
        "{name} (batch {number}) (kg/m3)",
        "{name} kg/m³",
        "{name}_kg_m3",
        "{name}, kg per cubic metre",
        "{name} kg m-3",
        "kg/m3 {name}",
        "kg of {name}",
    ],
)
def test_headings_of_published_concrete_tables(pattern):
    mixes = simulated_concretes(40, 0)
    headings = [pattern.format(name=name.title(), number=j) for j, name in enumerate(mixes, 1)]
    table = mixes.set_axis(headings, axis=1)
    table["Age (day)"] = [28] * 36 + [7] * 4
    table["Concrete compressive strength(MPa, megapascals) "] = 40.5
    data = read(table, ml.Formulation(CONCRETE, "linear", process={"age": (1, 365)}))
    np.testing.assert_allclose(data[list(mixes)], 100 * mixes.div(mixes.sum(axis=1), axis=0))
    assert list(data)[5:] == ["age", "Concrete compressive strength(MPa, megapascals)"]


@pytest.mark.parametrize(
    "pattern",
    ["% {}", "%{}", "wt% {}", "Wt. % {}", "(%) {}", "% of {}", "% w/w {}", "percent {}", "pct_{}",
     "g {}", "A: % {}", "% {} actual"],
)  # fmt: skip
def test_a_unit_may_stand_before_the_name(pattern):
    data = read(f"{pattern.format('Wax')},{pattern.format('oil')},% yield\n80,20,7\n")
    assert data.iloc[0].to_dict() == {"oil": 20, "wax": 80, "% yield": 7}


@pytest.mark.parametrize("response", ["% oil", "Mg oil", "oil (free) (%)", "oil (x100)"])
@pytest.mark.parametrize("unit", ["", " (g)", " (%)"])
def test_such_a_heading_is_a_response_beside_a_plainer_one(response, unit):
    data = read(f"{response},oil{unit},wax{unit}\n7,20,80\n")
    assert data.iloc[0].to_dict() == {"oil": 20, "wax": 80, response: 7}


@pytest.mark.parametrize(
    "headings",
    ["oil,wax,oil_g,wax_g", "oil (%),wax (%),oil (g),wax (g)", "oil,wax,oil,wax"],
)
def test_shares_beside_grams_are_read_from_the_more_precise_columns(headings):
    data = read(f"{headings},y\n33,67,66.6,133.4,1\n50,50,100.2,99.8,2\n")
    np.testing.assert_allclose(data, [[33.3, 66.7, 1], [50.1, 49.9, 2]])
    with pytest.raises(ValueError, match=r"[AB]3.*50\.0% of row 3.*[CD]3"):
        read(f"{headings},y\n33,67,66.6,133.4,1\n50,50,110,90,2\n")


def test_grams_that_are_not_filled_in_yet_leave_the_shares():
    data = read("oil,wax,oil (g),wax (g)\n0.2,0.8,40.1,159.9\n0.5,0.5,,\n")
    assert data.to_numpy().tolist() == [[20, 80], [50, 50]]


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        ("oil,oil,y", "B1.*repeats.*A1.*'wax'"),
        ("oil (g),y,Oil (g)", "C1.*repeats.*A1"),
        ("oil,fat,fat", "C1.*repeats.*B1"),
    ],
)
def test_twin_headings_are_blamed_for_a_missing_one(headings, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(f"{headings}\n20,80,3\n")
    assert "all 0" not in str(caught.value)


@pytest.mark.parametrize("values", [[1, 2, 1, 2], [1.5, 1.5, 2.5, 2.5], [3, np.nan, 3, 4]])
def test_a_response_named_wp_on_a_run_sheet_is_no_block(values):
    design = ml.Design(BAKED, [[100, 0, 150], [0, 100, 150], [100, 0, 200], [0, 100, 200]])
    data = read(design.run_sheet(responses=["WP"], rng=0).assign(WP=values).to_csv(), BAKED)
    assert "block" not in data
    np.testing.assert_array_equal(data["WP"], values)


def baked(**columns):
    return pd.DataFrame({"oil": 40, "wax": 60, "oven": [150, 150, 200, 200], **columns})


def test_wp_in_another_table_gives_blocks_only_if_it_looks_like_them():
    assert read(baked(WP=[1, 1, 2, 2]), BAKED)["block"].tolist() == [1, 1, 2, 2]
    assert "block" not in read(baked(WP=[12, 15, 31, 18]), BAKED)
    assert "block" not in read(baked(WP=[1.2, 1.5, 1.5, 1.8]), BAKED)
    table = baked(WP=[1, 1, 1, 2], Blocks=[1, 1, 2, 2])
    assert read(table, BAKED, responses=["WP"])["block"].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("f", [F, BAKED])
@pytest.mark.parametrize("heading", ["block", "Blocks", "lot", "Batch No."])
@pytest.mark.parametrize(
    "pair",
    [("1.1", "1.10"), ("1", "01"), ("1E2", "100"), ("12345678901234567", "12345678901234568")],
)
def test_labels_that_are_equal_as_numbers_stay_apart(f, heading, pair):
    labels = np.repeat(pair, 2).tolist()
    assert read(baked(**{heading: labels}), f)[heading].tolist() == labels


def test_under_any_heading_groups_are_labels_and_measurements_are_numbers():
    data = read(baked(kiln=["1.1", "1.1", "1.10", "1.10"], y=["1.1", "1.10", "2", "2"], lot=7))
    assert data["kiln"].tolist() == ["1.1", "1.1", "1.10", "1.10"]
    assert data["y"].tolist() == [1.1, 1.1, 2, 2] and data["lot"].tolist() == [7] * 4


@pytest.mark.parametrize("labels", [["1.1", "1.10", "1.0", "1.00"], ["1", "2", "1.000", "2.000"]])
def test_run_labels_are_not_rounded(labels):
    assert list(read(baked(run=labels)).index) == labels


def test_text_levels_match_by_their_spelling_and_never_by_their_value():
    f = ml.Formulation(REGION, "linear", process={"grade": ["K30", "300", "1.1"]})
    data = read(baked(grade=["k 30", "K\u00a030", "300.0", "1.1"]), f)
    assert data["grade"].tolist() == ["K30", "K30", "300", "1.1"]
    with pytest.raises(ValueError, match=r"'1\.10'.*type a setting"):
        read(baked(grade="1.10"), f)
