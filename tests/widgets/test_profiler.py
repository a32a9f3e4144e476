"""The profiler in a notebook. All results are simulated."""

from base64 import b64decode

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

BOUNDS = {"oil": (10, 60), "<b>": (20, 70), "wax": (0, 20), "dye": (0, 5)}
PLAIN = ml.Formulation(
    ml.Region(BOUNDS, ["wax / oil <= 0.5"], total=100),
    "linear",
    ml.Tolerance({"oil": 1}),
    process={"oven": (150, 200), "lot": ["north", "300"], "dose": [2.5, 10]},
    process_model="additive",
)
RULED = ml.Formulation(
    ml.Region(BOUNDS, ["at most 1 of wax, dye", "wax == 0 or wax >= 4"], total=100), "linear"
)


def fits_for(f):
    rng = np.random.default_rng(0)
    runs = ml.space_filling(f, 30, rng=0)
    runs["gloss"] = 40 + 0.5 * runs["oil"] + runs.get("oven", 0) / 20 + rng.normal(0, 1, 30)
    runs["cracks"] = rng.poisson(np.exp(2 - 0.05 * runs["wax"]))
    return ml.fit(f, runs, "gloss"), ml.fit(f, runs, "cracks", family="poisson")


@pytest.fixture(scope="module")
def fits():
    return fits_for(PLAIN)


def test_the_figures_on_show_are_those_of_the_functions(fits, visit):
    gloss, cracks = fits
    goals = [ml.Goal(gloss, "within", lower=63), ml.Goal("3 oil + wax", "min")]
    profiler = ml.widgets.profiler([*goals, cracks])
    user = visit(profiler)
    user.slide("Move oil", 31.5)
    user.type("Try oven", "180,5")
    user.choose("Try lot", "300")
    user.choose("Try dose", "10")
    blend = profiler.blend
    assert blend[["oil", "oven", "lot", "dose"]].tolist() == [31.5, 180.5, "300", 10]
    _, first, second, cost = user.table("predicted")
    for fit, row in (gloss, first), (cracks, second):
        shown = [float(row[1]), *map(float, " to ".join(row[2:4]).split(" to "))]
        expected = fit.intervals(blend).drop(columns="std_error").iloc[0]
        np.testing.assert_allclose(shown, expected, atol=0.06)
    assert float(cost[1]) == pytest.approx(3 * 31.5 + blend["wax"], rel=1e-4)
    chance = ml.in_spec(goals, blend)["all"].item()
    assert 0.05 < chance < 0.95 and f"{100 * chance:.0f} % of batches in spec" in user.text
    assert "<b>" in user.tree.xpath("//b/text()")


@pytest.mark.parametrize("f", [PLAIN, RULED], ids=["plain", "rules"])
def test_any_feasible_blend_can_be_typed_and_every_move_stays_inside(f, visit):
    profiler = ml.widgets.profiler(fits_for(f)[0])
    user = visit(profiler)
    rng = np.random.default_rng(1)
    names = list(BOUNDS)
    for wanted in f.replace(step=0.5).round(f.region.sample(5, rng=2)):
        for name in rng.permutation(names):
            user.slide(f"Move {name}", rng.uniform(-5, 80))
            assert f.region.contains(profiler.blend[names].to_numpy(float))
        for j in rng.permutation(4):
            user.type(f"Try {names[j]}", wanted[j])
        np.testing.assert_allclose(profiler.blend[names].to_numpy(float), wanted, atol=1e-6)


def test_a_held_amount_stays_until_it_must_give_way(fits, visit):
    profiler = ml.widgets.profiler(fits[0])
    user = visit(profiler)
    user.type("Try wax", "15")
    user.slide("Move oil", 50)
    assert profiler.blend["wax"] == pytest.approx(15) and user.value("Hold wax")
    user.slide("Move oil", 20)  # the ratio then allows 10 of wax
    assert profiler.blend["wax"] <= 10 + 1e-6 and not user.value("Hold wax")
    assert user.says("wax could not be held")


@pytest.mark.parametrize(
    ("label", "text", "remark"),
    [("Try oil", "lots", "'lots'"), ("Try dye", "9", "from 0 to 5"), ("Try oven", "20", "150")],
)
def test_a_value_that_cannot_be_used_gets_a_remark(fits, visit, label, text, remark):
    user = visit(ml.widgets.profiler(fits))
    user.type(label, text)
    assert user.says(remark, "caution")


def test_it_starts_where_it_is_told_and_leaves_a_still_picture(fits):
    best = fits[0].best_blend("max")
    profiler = ml.widgets.profiler({"gloss": fits[0]}, at=best)
    pd.testing.assert_series_equal(profiler.blend, best.iloc[:-1], check_names=False)
    assert b64decode(profiler._repr_mimebundle_()["image/png"]).startswith(b"\x89PNG")


def test_what_it_cannot_show_is_refused(fits):
    other = ml.fit(*ml.cases.yarn(), "elongation")
    for given, message in [
        (PLAIN, "goals or fits"),
        ([], "goals or fits"),
        (ml.Goal("oil", "min"), "At least one goal"),
        ([fits[0], other], "different regions"),
    ]:
        with pytest.raises(ValueError, match=message):
            ml.widgets.profiler(given)
