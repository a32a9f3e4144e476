import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import mixlab as ml
from mixlab.geometry import slices

pytestmark = pytest.mark.filterwarnings("ignore:In this region")


def fitted(region, truth, name="y", noise=0.0):
    f, rng = ml.Formulation(region), np.random.default_rng(0)
    x = region.sample(2 * len(f.model.terms), rng)
    y = truth(x) + rng.normal(0, noise, len(x))
    return ml.fit(f, pd.DataFrame(x, columns=list(region.names)).assign(**{name: y}), name)


def cut_triangle(names="abc", total=100):
    bounds = np.array([(0.1, 0.6), (0.2, 0.7), (0, 0.3)]) * total
    return ml.Region(dict(zip(names, bounds, strict=True)), total=total)


def band_edges(ax):
    """For each band of colour, its two levels and the amounts along its outline."""
    bands = next(artist for artist in ax.collections if isinstance(artist, ContourSet))
    for low, high, path in zip(bands.levels, bands.levels[1:], bands.get_paths(), strict=False):
        if len(points := path.vertices):
            ternary = ax.name == "ternary"
            yield low, high, ax.transProjection.inverted().transform(points) if ternary else points


def texts(ax):
    ax.figure.canvas.draw()
    return "\n".join(text.get_text() for text in ax.figure.findobj(Text))


@pytest.mark.parametrize("total", [1, 50, 100])
def test_contours_fill_the_region_with_the_right_values(total):
    region = cut_triangle(total=total)
    fit = fitted(region, lambda x: 10 * x[:, 0] * x[:, 1] / total**2)
    edges = list(band_edges(ml.plots.contours(fit)))
    for low, high, blends in edges:
        assert region.contains(blends).all()
        assert low - 0.01 < fit.predict(blends).min() <= fit.predict(blends).max() < high + 0.01
    drawn = np.concatenate([blends for *_, blends in edges])
    assert all(np.abs(drawn - vertex).max(axis=1).min() < 1e-8 for vertex in region.vertices)


def test_a_slice_holds_the_other_components():
    region = ml.Region(dict.fromkeys("abcd", (0, 60)), ["a + d <= 70"], total=100)
    fit = fitted(region, lambda x: x @ [1, 2, 0, 5])
    ax = ml.plots.contours(fit, components=["c", "a", "b"], at={"d": 20})
    assert "d 20" in texts(ax) and ax.get_tlabel() == "c"
    for low, high, amounts in band_edges(ax):
        blends = np.c_[amounts[:, [1, 2, 0]], np.full(len(amounts), 20)]
        assert region.contains(blends).all()
        assert low - 1e-6 < fit.predict(blends).min() <= fit.predict(blends).max() < high + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_slice_of_glass_has_the_vertices_of_the_pinned_region(seed):
    region = ml.cases.glass().region
    through = region.sample(1, seed)[0]
    free = slices.widest_slice(region.polytope, through, [])
    corners, area = slices.polygon(region.polytope, through, free)
    bounds = region.bounds.to_numpy().copy()
    held = np.setdiff1d(range(8), free)
    bounds[held] = through[held, None]
    pinned = ml.Region(dict(zip(region.names, bounds, strict=True)), region.constraints)
    assert area > 0
    assert_allclose(np.unique(corners.round(9), axis=0), pinned.vertices, atol=2e-9)


def test_desirability_is_coloured_only_where_acceptable():
    goal = ml.Goal(fitted(cut_triangle(), lambda x: x[:, 0]), 40, 30, 45)
    ax = ml.plots.contours([goal], at=ml.best_blend(goal))
    a = np.concatenate([blends[:, 0] for *_, blends in band_edges(ax)])
    assert_allclose([a.min(), a.max()], [30, 45], atol=0.6)


def test_lines_and_tied_regions_get_ordinary_axes():
    line = fitted(ml.Region({"a": (0.2, 0.9), "b": (0, 1)}), lambda x: x[:, 0] ** 2)
    x, y = ml.plots.contours(line).lines[0].get_data()
    assert_allclose([x[0], x[-1]], [0.2, 0.9])
    assert_allclose(y, x**2)
    tied = fitted(ml.Region(dict.fromkeys("abcd", (0, 1)), ["a = 2 b"]), lambda x: x[:, 2])
    ax = ml.plots.contours(tied)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "c")
    for low, high, points in band_edges(ax):
        assert low - 1e-9 < points[:, 1].min() <= points[:, 1].max() < high + 1e-9
    level = fitted(cut_triangle(), lambda x: 0 * x[:, 0] + 7)
    assert len(list(band_edges(ml.plots.contours(level)))) == 1


@pytest.mark.parametrize(("direction", "origin"), [("cox", [0, 0, 0]), ("piepel", [10, 20, 0])])
def test_traces_follow_the_textbook_formula_to_the_edge(direction, origin):
    region, at = cut_triangle(), np.array([40, 45, 15])
    fit = fitted(region, lambda x: x[:, 0] * x[:, 2] - x[:, 1])
    ax = ml.plots.traces(fit, direction, at=at)
    for i, line in enumerate(ax.lines[:3]):
        change, y = line.get_data()
        spare = (at - origin) * (np.arange(3) != i)
        step = np.eye(3)[i] - spare / spare.sum()
        assert_allclose(y, fit.predict(at + np.outer(change, step)))
        assert region.contains(at + np.outer(change, step)).all()
        assert not region.contains(at + np.outer(1.001 * change[[0, -1]], step)).any()


def test_traces_stay_in_a_flat_region_and_start_from_a_corner():
    region = ml.Region(dict.fromkeys("abcd", (0, 1)) | {"e": (0.2, 0.2)}, ["a = 2 b"])
    for i in range(4):
        ends = slices.trace(region.polytope, slices.middle(region), i, np.zeros(5))
        assert region.contains(ends).all() and ends[0, i] < ends[1, i]
    ax = ml.plots.traces(fitted(region, lambda x: x[:, 0]))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("abcd")
    corner = ml.plots.traces(ml.fit(*ml.cases.yarn(), "elongation"), at=[1, 0, 0])
    assert_allclose(corner.lines[0].get_ydata()[[0, -1]], [10.5, 11.7])


def test_residuals_show_the_diagnostics_and_name_the_odd_run():
    f, data = ml.cases.yarn()
    data.loc[4, "elongation"] = 21
    fit = ml.fit(f, data.assign(order=np.arange(15, 0, -1)), "elongation")
    table = fit.diagnostics
    for against, x in {
        "fitted": table["fitted"],
        "order": 16 - data.index,
        "x2": data["x2"],
    }.items():
        _, given = plt.subplots()
        assert ml.plots.residuals(fit, against, ax=given) is given
        assert_allclose(given.collections[0].get_offsets(), np.c_[x, table["studentized"]])
        assert [text.get_text() for text in given.texts] == ["run 4"]
    x, y = ml.plots.residuals(fit, "normal").collections[0].get_offsets().T
    assert x.sum() == pytest.approx(0) and (np.diff(y[np.argsort(x)]) >= 0).all()
    barely = ml.fit(f, data.loc[[1, 2, 3, 6, 9, 11, 14]], "elongation")
    assert ml.plots.residuals(barely).get_ylabel() == "residual"


def test_names_stay_text():
    names = ["=A1", "_<b>", "$x_"]
    fit = fitted(cut_triangle(names), lambda x: x[:, 0], r"$\bad{$", noise=1)
    for ax in ml.plots.contours(fit), ml.plots.traces(fit), ml.plots.residuals(fit, "$x_"):
        assert r"\$x_" in texts(ax)
    assert "_<b>" in texts(ml.plots.traces(fit))
    region = ml.Region(dict.fromkeys(["a", "b", "c", "$d_", "$e_"], (0, 1)))
    ax = ml.plots.contours(fitted(region, lambda x: x[:, 0]), components=["a", "b", "c"])
    assert r"\$d_ 0.2" in texts(ax)


def test_impossible_requests_get_a_sentence():
    fit = fitted(ml.Region(dict.fromkeys("abcd", (0, 0.6))), lambda x: x[:, 0])
    with pytest.warns(ml.MixlabWarning):
        saturated = ml.fit(
            ml.cases.yarn()[0], ml.cases.yarn()[1].iloc[[0, 2, 5, 8, 10, 13]], "elongation"
        )
    for call, message in [
        (lambda: ml.plots.contours(fit.formulation), "result of ml.fit"),
        (lambda: ml.plots.contours(fit, components=["a", "b"]), "three components"),
        (lambda: ml.plots.contours(fit, components=list("abcd")), "room for three"),
        (lambda: ml.plots.contours(fit, components=list("abz")), "'z' is not a component"),
        (lambda: ml.plots.contours(fit, at={"z": 0.1}), "'z' is not a component"),
        (lambda: ml.plots.contours(fit, at={"d": 0.7}), "No blend in the region has d at 0.7"),
        (lambda: ml.plots.contours(fit, at={"c": 0.1, "d": 0.1}), "no room"),
        (lambda: ml.plots.contours(fit, components=list("abd"), at={"d": 0.1}), "both vary"),
        (lambda: ml.plots.contours(fit, levels=5), "rising numbers"),
        (lambda: ml.plots.traces(fit, at=[1, 0, 0, 0]), "outside the region"),
        (lambda: ml.plots.traces(fit, at=np.ones((2, 4))), "one blend"),
        (lambda: ml.plots.traces(fit, "scheffe"), "'cox', 'piepel'"),
        (lambda: ml.plots.residuals(fit, "time"), "'fitted'"),
        (lambda: ml.plots.residuals(saturated), "no residuals"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not plt.get_fignums()


def test_the_order_comes_from_a_column_or_from_the_reader():
    f, data = ml.cases.yarn()
    made = np.random.default_rng(0).permutation(15) + 1
    noted = data.copy()
    noted.attrs["order"] = dict(zip(data.index, made, strict=True))
    for runs, expected in [
        (data.assign(RunOrder=made), made),
        (noted, made),
        (noted.reset_index(), made),
        (noted.iloc[:0:-1], made[:0:-1]),
        (noted.assign(RunOrder=1, order=16 - made), 16 - made),
        (data, np.arange(1, 16)),
    ]:
        ax = ml.plots.residuals(ml.fit(f, runs, "elongation"), "order")
        assert_allclose(ax.collections[0].get_offsets()[:, 0], expected)


THIN = {
    "trace": ml.Region({"a": (99, 100), "b": (0.1, 0.9), "c": (0.001, 0.01)}, total=100),
    "narrow": ml.Region({"a": (0.3, 0.31), "b": (0, 1), "c": (0, 1)}),
    "band": ml.Region(dict.fromkeys("abc", (0.1, 0.8)), ["a - 2 b <= 0.002", "a - 2 b >= 0"]),
}


def width_over_length(ax):
    ax.figure.canvas.draw()
    polygon = ax.patches[0]
    pixels = polygon.get_transform().transform(polygon.xy[:-1])
    length, width = np.linalg.svd(pixels - pixels.mean(axis=0), compute_uv=False)
    return width / length


@pytest.mark.parametrize("name", THIN)
def test_a_thin_region_fills_every_map(name):
    fit = fitted(THIN[name], lambda x: x[:, 2])
    f, runs = fit.formulation, THIN[name].sample(12, 0)
    for ax in ml.plots.contours(fit), ml.plots.region(f, runs), ml.plots.variance(f, runs):
        assert width_over_length(ax) > 0.3
    assert ml.plots.region(f, zoom=False).name == "ternary"


def test_a_thin_slice_and_its_traces_show_the_trace_ingredient():
    bounds = {"water": (60, 100), "oil": (0, 20), "soap": (0, 9), "dye": (0.001, 0.01)}
    fit = fitted(ml.Region(bounds, total=100), lambda x: 1000 * x[:, 3])
    ax = ml.plots.contours(fit, components=["water", "oil", "dye"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("oil", "dye")
    for low, high, points in band_edges(ax):
        assert low - 1e-6 < 1000 * points[:, 1].min() <= 1000 * points[:, 1].max() < high + 1e-6
    assert np.ptp(ml.plots.traces(fit).lines[3].get_xdata()) == pytest.approx(1)


def test_a_slanting_band_is_drawn_as_its_axis_says():
    ax = ml.plots.region(THIN["band"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b − 0.5 × a")
    assert_allclose(np.unique(ax.patches[0].xy[:, 1].round(9)), [-0.001, 0])


@pytest.fixture(scope="module")
def baked():
    """An exact log-linear response, with an oven that is not linear and three suppliers."""
    region = ml.Region(dict.fromkeys("abc", (0, 1)))
    f = ml.Formulation(region, process={"oven": (100, 200), "mill": ["x", "y$", "z"]})
    data = f.to_table(f.domain.boundary_sample(120, np.random.default_rng(0)))
    log = data.eval("a + ((oven - 150) / 50) ** 2") + 3 * data["b"] * (data["mill"] == "z")
    return ml.fit(f, data.assign(y=np.exp(log)), "y", transform="log")


def test_traces_are_at_the_settings_given_and_averaged_over_the_others(baked):
    for at, gain in (None, 1 / 3 + 1), ({"oven": 200}, 1 + 1), ({"oven": 150, "mill": "Z"}, 3):
        pure_b = ml.plots.traces(baked, at=at).lines[1].get_ydata()[-1]
        assert pure_b == pytest.approx(np.exp(gain))
    held = ml.plots.contours(baked, at={"mill": "z"}).texts
    assert "held at\noven averaged\nmill z" in [text.get_text() for text in held]
    with pytest.raises(ValueError, match="mean 'oven'"):
        ml.plots.traces(baked, at={"ovn": 150})


def test_the_response_against_a_process_variable(baked):
    lines = ml.plots.process(baked, by="mill", at=[0, 1, 0]).lines
    oven, y = lines[2].get_data()
    np.testing.assert_allclose(np.log(y), 3 + ((oven - 150) / 50) ** 2)
    ax = ml.plots.process(baked, "mill", by="blend", at={"oven": 150})
    np.testing.assert_allclose(np.log(ax.lines[1].get_ydata()), [0, 0, 3], atol=1e-9)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["x", r"y\$", "z"]


def test_the_overlay_shades_exactly_where_all_goals_are_met(baked):
    goals = [ml.Goal(baked, "within", np.exp(0.2)), ml.Goal("a + 2 b", "min", 0, 0.8)]
    ax = ml.plots.overlay(goals, at={"oven": 150, "mill": "x"})
    shaded = next(c for c in ax.collections if getattr(c, "filled", False))
    points = shaded.get_paths()[0].vertices
    a, b, _ = ax.transProjection.inverted().transform(points).T
    assert (a.min(), a.max(), (a + 2 * b).max()) == pytest.approx((0.2, 0.8, 0.8), abs=2e-3)
    assert "no blend" in ml.plots.overlay(ml.Goal(baked, "within", 1e6)).get_title()


def test_the_box_cox_curve_peaks_at_the_best_power():
    fit = ml.fit(*ml.cases.yarn(), "elongation")
    power, height = ml.plots.box_cox(fit).lines[0].get_data()
    assert power[height.argmax()] == pytest.approx(fit.box_cox()["power"])


def test_odd_runs_that_lie_together_share_one_label():
    f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
    a, y = np.linspace(0, 1, 40), np.resize([0.1, -0.1], 40)
    y[[3, 4, 30]] = 3, 3.02, -3
    ax = ml.plots.residuals(ml.fit(f, pd.DataFrame({"a": a, "b": 1 - a, "y": y}), "y"), "a")
    assert {text.get_text() for text in ax.texts} == {"rows 3 and 4", "row 30"}


def test_a_long_cost_stays_inside_the_overlay_figure():
    fit = ml.fit(*ml.cases.yarn(), "elongation")
    cost = ml.Goal("3.25 x1 + 5.75 x2 + 0.45 x3", "min", 1, 4)
    ax = ml.plots.overlay([ml.Goal(fit, "within", 14), cost])
    assert ax.get_legend().get_window_extent().x1 < ax.figure.bbox.x1


@pytest.mark.parametrize("numbers", [[4, 1, 6, 3, 5, 2], [3, 0, 5, 2, 4, 1], None])
def test_the_order_never_describes_other_rows(numbers):
    f = ml.Formulation(ml.Region({"oil": (0, 1), "wax": (0, 1)}), "linear")
    sheet = pd.DataFrame({"order": [2, 5, 1, 6, 3, 4], "oil": np.arange(1, 7) / 8})
    sheet = sheet.assign(wax=1 - sheet["oil"], y=sheet["order"] + 0.5)
    if numbers:
        sheet.insert(1, "run", numbers)
    data = ml.read_runs(io.StringIO(sheet.to_csv(index=False)), f)

    def places(runs):
        ax = ml.plots.residuals(ml.fit(f, runs, "y"), "order", ax=Figure().add_subplot())
        return ax.collections[-1].get_offsets()[:, 0].tolist()

    shuffled = data.sort_values("wax")
    for runs in data, shuffled, shuffled.iloc[1:], shuffled.reset_index():
        assert places(runs) == (runs["y"] - 0.5).tolist()
    later = data.rename(index=lambda label: label + 10).assign(y=data["y"].to_numpy() + 9)
    for runs in (
        shuffled.reset_index(drop=True),
        data.reset_index(drop=True).sort_values("wax").iloc[1:],
        pd.concat([data, later]),
        pd.concat([data, later], ignore_index=True),
    ):
        assert places(runs) == list(range(1, len(runs) + 1))
