"""What fits return has no empty rows and no rounding error, and their size has a limit."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

pytestmark = pytest.mark.filterwarnings("ignore:The best blend is far", "ignore:There are as many")


@pytest.mark.parametrize("runs", [slice(None), [0, 2, 5, 8, 10, 13]])
@pytest.mark.parametrize("model", ["linear", "quadratic", ["x1"]])
def test_every_anova_row_has_a_degree_of_freedom(runs, model):
    f, data = ml.cases.yarn()
    anova = ml.fit(f.replace(model=model), data.iloc[runs], "elongation").anova
    assert (anova["df"] > 0).all() and anova["mean_sq"].notna().all()


def test_a_single_blend_has_no_model_row_and_no_false_note():
    f = ml.Formulation(ml.Region({"a": (0.4, 0.4), "b": (0, 1)}), ["b"])
    fit = ml.fit(f, pd.DataFrame({"a": 0.4, "b": 0.6, "y": [1, 2, 4]}), "y")
    assert list(fit.anova.index) == ["residual", "pure error", "total"]
    assert "constant" not in repr(fit)


def test_what_is_zero_is_exactly_zero():
    f, data = ml.cases.yarn()
    fit = ml.fit(f, data.assign(y=data["x1"] / 3), "y")
    zeros = [
        *fit.coefficients["estimate"][1:],
        *fit.diagnostics["residual"],
        *fit.diagnostics["fitted"][data["x1"] == 0],
        fit.predict([0, 1, 2]),
        fit.best_blend("min")["y"],
        fit.anova["sum_sq"]["higher terms"],
    ]
    assert set(map(str, zeros)) == {"0.0"}


@pytest.mark.parametrize("seed", range(8))
def test_a_best_blend_passes_no_limit(seed):
    rng, total = np.random.default_rng(seed), [1, 9, 100, 750][seed % 4]
    lower, upper = (total * rng.uniform(*ends, 4).round(2) for ends in ((0, 0.1), (0.4, 0.7)))
    bounds = dict(zip("abcd", zip(lower, upper, strict=True), strict=True))
    region = ml.Region(bounds, [f"3 a + 7 b <= {2 * total}", "c <= 1.3 d"], total)
    x = region.sample(12, rng)
    data = pd.DataFrame(x, columns=list("abcd")).assign(y=x @ rng.uniform(0, [3, 5, 2, 1]))
    fit = ml.fit(ml.Formulation(region, "linear"), data, "y")
    goal = ml.Goal(fit, "max", 0, 10 * total)
    for best in fit.best_blend("max"), fit.best_blend("min"), ml.best_blend(goal):
        a, b, c, d = amounts = best.to_numpy()[:4]
        assert (lower <= amounts).all() and (amounts <= upper).all()
        assert max(3 * a + 7 * b - 2 * total, c - 1.3 * d) <= 4e-15 * total
        assert amounts.sum() == pytest.approx(total, rel=1e-11)


def test_sizes_have_limits():
    f, data = ml.cases.yarn()
    for analyse in ml.fit, ml.compare_models:
        with pytest.raises(ValueError, match="limit of 100,000"):
            analyse(f, data.iloc[np.arange(100_001) % 15], "elongation")
    wide = ml.Formulation(ml.Region({f"x{i}": (0, 1) for i in range(24)}))
    data = pd.DataFrame(np.eye(24)[np.arange(40_000) % 24], columns=list(wide.region.names))
    with pytest.raises(ValueError, match="runs times the number of terms"):
        ml.fit(wide, data.assign(y=1), "y")


def test_a_long_table_as_weighed_has_the_replicates_of_its_plan():
    f, rng = ml.cases.yarn()[0], np.random.default_rng(0)
    plan = ml.classical.simplex_lattice(f, 6).sample(5000, replace=True, random_state=0)
    data = (plan * rng.uniform(0.997, 1.003, plan.shape)).assign(y=rng.normal(size=5000))
    assert ml.fit(f, data, "y").anova["df"]["lack of fit"] == 28 - 6
