"""Users' names in plots: in any kind of sequence, and in any script."""

import io
import warnings

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import mixlab as ml
from mixlab.plots import fonts

SEQUENCES = {
    "tuple": tuple,
    "array": np.array,
    "index": pd.Index,
    "series": lambda names: pd.Series(names, index=range(7, 7 + len(names))),
    "keys": lambda names: dict.fromkeys(names).keys(),
    "iterator": iter,
}


def pixels(ax):
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format="raw", dpi=40)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def yarn_front():
    f = ml.cases.yarn()[0].replace(tolerance=ml.Tolerance({"x1": 0.02}))
    return ml.robust_designs(f, 6, rng=0, population=8, generations=1, seeded=False, progress=False)


@pytest.mark.parametrize("kind", SEQUENCES)
def test_any_sequence_of_names_serves_as_a_list(kind, yarn_front):
    sequence = SEQUENCES[kind]
    fit = ml.fit(*ml.cases.yarn(), "elongation")
    ax = ml.plots.region(fit.formulation, components=sequence(["x3", "x1"]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x3", "x1")
    ax = ml.plots.front(yarn_front, objectives=sequence(["r_d10", "d_eff"]))
    assert ax.get_xlabel() == "R-D10"
    goal = ml.Goal(fit, "max", 12, 16)
    for plot in ml.plots.contours, ml.plots.overlay:
        ax = plot({"goal": goal}.values(), components=sequence(["x3", "x1", "x2"]))
        assert (ax.get_tlabel(), ax.get_llabel(), ax.get_rlabel()) == ("x3", "x1", "x2")


@pytest.mark.parametrize("names", [3, [["x1"], ["x2"]], np.eye(2), "x1"], ids=repr)
def test_what_is_no_list_of_names_is_refused(names):
    with pytest.raises(ValueError, match="components must"):
        ml.plots.region(ml.cases.yarn()[0], components=names)


def plots_with(a, b, c, setting, response):
    """Each kind of place in which a name can stand."""
    region = ml.Region({a: (0, 1), b: (0, 1), c: (0, 1)})
    f = ml.Formulation(region, "linear", process={setting: [a, b]}, process_model="additive")
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(region.sample(12, rng), columns=[a, b, c])
    runs[setting] = [a, b] * 6
    design = ml.Design(f, runs)
    fit = ml.fit(f, runs.assign(**{response: 10 + rng.normal(size=12)}), response)
    scores = ml.cases.published().query("case == 'glass'").replace({"GA": a})
    yield ml.plots.region(design)
    yield ml.plots.ingredients(design)
    yield ml.plots.layout(design)
    yield ml.plots.variance(f, design)
    yield ml.plots.lost_runs(f, {a: design})
    yield ml.plots.residuals(fit, setting)
    yield ml.plots.contours(fit)
    yield ml.plots.process(fit, by="blend")
    yield ml.plots.overlay(ml.Goal(fit, "max", 10, 11))
    yield ml.plots.tukey_map(scores, "d_eff")


def test_names_in_other_scripts_get_an_installed_font():
    names = "水泥", "みず", "모래", "温度", "SiO₂ 強度"
    if fonts._families_for(list("".join(names)))[1]:
        pytest.skip("no font for Chinese, Japanese and Korean is installed")
    before = dict(mpl.rcParams)
    for ax in plots_with(*names):
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # matplotlib warns of each letter that it lacks
            assert pixels(ax)
    assert dict(mpl.rcParams) == before


def test_subscripts_are_drawn_when_the_users_font_lacks_them():
    region = ml.Region({"SiO₂": (0, 1), "CaO": (0, 1)})
    style = {"font.family": "cmss10", "axes.unicode_minus": False}
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("error")
        ax = ml.plots.region(region)
        assert pixels(ax)
    assert ax.xaxis.label.get_fontfamily()[0] == "cmss10"


def test_letters_that_no_font_has_get_one_warning(monkeypatch):
    bundled = [f for f in font_manager.fontManager.ttflist if mpl.get_data_path() in f.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", bundled)
    monkeypatch.setattr(fonts, "_register_new_fonts", lambda: None)
    monkeypatch.setattr(fonts, "_coverage", fonts._coverage.__wrapped__)
    region = ml.Region({"水": (0, 1), "砂": (0, 1), "c": (0, 1)})
    with pytest.warns(ml.MixlabWarning, match="'水' and '砂'.*install fonts-noto-cjk") as caught:
        ml.plots.region(region, ax=Figure().add_subplot())
    assert [warning.filename for warning in caught] == [__file__]


def test_plain_names_keep_their_font():
    ax = ml.plots.region(ml.Region({"Öl": (0, 1), "wax": (0, 1)}))
    assert ax.xaxis.label.get_fontfamily() == mpl.rcParams["font.family"]
