import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mixlab as ml

# These tests fit a few random runs, which stop short of the corners.
pytestmark = pytest.mark.filterwarnings("ignore:The best blend is far from every run")


def fitted(f, truth, name="y"):
    x = f.region.sample(2 * len(f.model.terms), rng=0)
    data = pd.DataFrame(x, columns=list(f.region.names))
    return ml.fit(f, data.assign(**{name: truth(x / f.region.total)}), name)


def bumpy(f, rng, name="y"):
    """A surface through random numbers, which has several peaks."""
    return fitted(f, lambda x: rng.normal(size=len(x)), name)


def random_formulation(rng, q, model, step):
    bounds = {f"x{i}": (rng.uniform(0, 0.3 / q), rng.uniform(1.8 / q, 1)) for i in range(q)}
    return ml.Formulation(ml.Region(bounds, ["x0 <= 2.7 x1"]), model, step=step)


def every_grid_blend(f):
    total, steps = f.region.total, list(f.step.values())
    axes = [np.arange(round(total / step) + 1) * step for step in steps[:-1]]
    x = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    x = np.c_[x, np.round((total - x.sum(axis=1)) / steps[-1]) * steps[-1]]
    return x[f.region.contains(x)]


def random_goals(f, rng, blends):
    """Three goals that one of the blends just meets, so that D is 0 almost everywhere."""
    goals, witness = [], rng.choice(blends)
    for name in "uvw":
        fit = bumpy(f, rng, name)
        y, spread = fit.predict(witness), fit.predict(blends).std()
        below, above = spread * 10 ** rng.uniform(-1.5, 0, 2)
        choices = [
            ("max", y - below, y + 3 * spread),
            ("min", y - 3 * spread, y + above),
            (y + above / 2, y - below, y + above),
            ("within", y - below, y + above),
        ]
        choice = choices[rng.integers(2 if name == "u" else 4)]
        goals.append(ml.Goal(fit, *choice, weight=rng.uniform(0.5, 3)))
    return goals


def overall(goals, x):
    total = sum(goal.weight for goal in goals if goal.aim != "within")
    return np.prod([g.desirability(g.fit.predict(x)) ** (g.weight / total) for g in goals], axis=0)


def assert_weighable(f, best):
    assert f.region.contains(best)
    if f.step:
        counts = np.array([best[name] / step for name, step in f.step.items()])
        assert_allclose(counts, counts.round(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("total", [1, 50, 100])
def test_yarn_has_its_optima_where_calculus_puts_them(total):
    data = ml.cases.yarn()[1]
    f = ml.Formulation(ml.Region(dict.fromkeys(data.columns[:3], (0, total)), total=total))
    fit = ml.fit(f, data, "elongation")
    best, worst = fit.best_blend("max"), fit.best_blend("min")
    assert list(best.index) == ["x1", "x2", "x3", "elongation"]
    a, b = (11.4 - 4.7) / 22.8, (9.6 - 7) / 19.2
    assert_allclose(best[:3] / total, [a, 0, 1 - a], atol=1e-7)
    assert_allclose(worst[:3] / total, [0, 1 - b, b], atol=1e-7)
    assert best["x2"] == 0 and best["elongation"] == pytest.approx(16.4 + 11.4 * a**2)
    on_grid = ml.fit(f.replace(step=total / 20), data, "elongation")
    assert_allclose(on_grid.best_blend()[:3] / total, [0.3, 0, 0.7])
    assert_allclose(ml.best_blend(ml.Goal(on_grid, "max", 10, 20))[:3] / total, [0.3, 0, 0.7])


@pytest.mark.parametrize("step", [None, 1e-4])
def test_the_published_desirability_optimum(reference, step):
    cases = json.loads((reference / "fits.json").read_text(encoding="utf-8"))
    case = next(case for case in cases if "published_desirability" in case)
    data, published = pd.read_csv(reference / case["file"]), case["published_desirability"]
    region = ml.Region(dict.fromkeys(case["components"], (0, 1)))
    r1, r2, r3 = (
        ml.fit(ml.Formulation(region, model["terms"], step=step), data, model["response"])
        for model in case["models"]
    )
    goals = [ml.Goal(r1, 0.6, 0.5, 0.7), ml.Goal(r2, "max", 8, 10), ml.Goal(r3, "min", 5, 10)]
    best = ml.best_blend(goals)
    # The published D comes from coefficients rounded to four decimals, which adds 9e-6.
    assert best["desirability"] == pytest.approx(published["best_D"], abs=1e-5)
    assert best["desirability"] >= overall(goals, published["best_x"]) - 1e-12
    assert_allclose(best[:3], published["best_x"], atol=1e-12 if step else 1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("q", "step"), [(2, 0.001), (3, 0.004), (3, [0.05, 0.002, 0.01]), (4, 0.02), (6, 0.125)]
)
@pytest.mark.filterwarnings("ignore:This recipe sits on")
def test_no_grid_blend_is_better(seed, q, step):
    rng = np.random.default_rng([seed, q])
    f = random_formulation(rng, q, "cubic" if q < 5 else "quadratic", step)
    blends = every_grid_blend(f)
    goals = random_goals(f, rng, blends)
    fit, best = goals[0].fit, ml.best_blend(goals)
    assert fit.best_blend("min")["u"] == pytest.approx(fit.predict(blends).min())
    assert best["desirability"] == pytest.approx(overall(goals, blends).max())
    assert best["desirability"] == pytest.approx(overall(goals, best))
    assert_weighable(f, best)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore:This recipe sits on")
def test_no_sampled_blend_is_more_desirable(seed):
    rng = np.random.default_rng(seed)
    f = random_formulation(rng, 3 + seed % 3, "special_cubic", None)
    blends = np.r_[f.region.sample(30_000, rng), f.region.extreme_vertices()]
    goals = random_goals(f, rng, blends)
    best = ml.best_blend(goals)
    assert best["desirability"] >= overall(goals, blends).max() - 1e-7
    assert_weighable(f, best)


@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_on_concrete_agrees_with_solving_every_face(seed):
    f, rng = ml.cases.concrete().replace(step=None), np.random.default_rng(seed)
    lower, upper = f.region.bounds.to_numpy().T
    width, tilt, bend = upper - lower, rng.normal(size=6), rng.normal(size=(6, 6))
    bend = bend + bend.T - 2 * seed * np.eye(6)

    def truth(x):
        z = (x - lower) / width
        return z @ tilt + np.sum(z @ bend * z, axis=-1) / 2

    peaks = []
    for state in map(np.array, np.ndindex((3,) * 6)):  # at the lower bound, the upper, or free
        if (free := state == 2).any():
            system = np.c_[np.where(free[:, None], bend, np.eye(6)), free * width]
            right = np.r_[np.where(free, -tilt, state), 1 - lower.sum()]
            peaks.append(lower + width * np.linalg.solve(np.r_[system, [[*width, 0]]], right)[:6])
    peaks = np.array(peaks)[f.region.contains(peaks)]
    assert fitted(f, truth).best_blend()["y"] == pytest.approx(truth(peaks).max(), abs=1e-7)


def test_finds_the_largest_clique_among_24_components():
    # Motzkin and Straus: xᵀAx peaks at 1 - 1/k on each maximal clique of k nodes.
    edges = np.triu(np.random.default_rng(0).random((24, 24)) < 0.5, 1)
    cliques, size = [(i,) for i in range(24)], 0
    while cliques:
        cliques = [(*c, j) for c in cliques for j in np.flatnonzero(edges[list(c)].all(axis=0))]
        size += 1
    f = ml.Formulation(ml.Region({f"x{i}": (0, 1) for i in range(24)}))
    fit = fitted(f, lambda x: 2 * np.sum(x @ edges * x, axis=1))
    assert fit.best_blend()["y"] == pytest.approx(1 - 1 / size)


def test_finds_the_best_of_vertices_too_many_to_list():
    f = ml.Formulation(ml.Region({f"x{i}": (0, 0.1) for i in range(21)}), step=0.01)
    with pytest.raises(ValueError, match="too many vertices"):
        _ = f.region.vertices
    bend = np.random.default_rng(0).normal(size=(21, 21))

    def convex(x):
        return np.sum((x @ bend) ** 2, axis=1)

    vertices = np.zeros((352_716, 21))
    np.put_along_axis(vertices, np.array(list(combinations(range(21), 10))), 0.1, axis=1)
    best = fitted(f, convex).best_blend()
    assert best["y"] == pytest.approx(convex(vertices).max())
    assert_weighable(f, best)


@pytest.mark.filterwarnings("ignore:In this region")
def test_flat_regions_keep_their_equalities():
    bounds = dict.fromkeys("abcd", (0, 100)) | {"e": (20, 20)}
    f = ml.Formulation(ml.Region(bounds, ["a = 2 b"], total=100), "cubic", step=5)
    fit = bumpy(f, np.random.default_rng(0))
    assert fit.best_blend()["y"] == pytest.approx(fit.predict(every_grid_blend(f)).max())
    assert_weighable(f, fit.best_blend())
    point = ml.Formulation(ml.Region({"a": (0.4, 0.4), "b": (0, 1)}))
    assert list(fitted(point, lambda x: [1, 3]).best_blend()) == pytest.approx([0.4, 0.6, 2])


@pytest.fixture(scope="module")
def shares():
    """Two responses that are simply the shares of a and b."""
    f = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1))), "linear")
    return fitted(f, lambda x: x[:, 0], "u"), fitted(f, lambda x: x[:, 1], "v")


def test_weights_and_requirements_have_their_closed_forms(shares):
    u, v = shares
    best = ml.best_blend([ml.Goal(u, "max", 0, 1, weight=3), ml.Goal(v, "max", 0, 1)])
    assert_allclose(best, [0.75, 0.25, 0, 0.75, 0.25, 0.75**0.75 * 0.25**0.25], atol=1e-5)
    best = ml.best_blend([ml.Goal(u, "max", 0, 1), ml.Goal(v, "within", 0.3, 0.5)])
    assert_allclose(best, [0.7, 0.3, 0, 0.7, 0.3, 0.7], atol=1e-6)
    best = ml.best_blend([ml.Goal(u, 0.2, 0.2, 0.9), ml.Goal(v, 0.31, 0.3099, 0.3101)])
    assert_allclose(best, [0.2, 0.31, 0.49, 0.2, 0.31, 1], atol=1e-6)


def test_desirability_of_each_aim(shares):
    y = [0, 1, 2, 4, 5, 6, np.nan]
    for aim, expected in {
        "max": [0, 0, 0.25, 0.75, 1, 1],
        "min": [1, 1, 0.75, 0.25, 0, 0],
        "within": [0, 1, 1, 1, 1, 0],
        2: [0, 0, 1, 1 / 3, 0, 0],
        5: [0, 0, 0.25, 0.75, 1, 0],
    }.items():
        assert_allclose(ml.Goal(shares[0], aim, 1, 5).desirability(y), [*expected, np.nan])


def test_goals_that_cannot_be_met_are_explained(shares):
    u, v = shares
    with pytest.raises(ValueError, match=r"No blend has v above 2.*to 1"):
        ml.best_blend([ml.Goal(u, "max", 0, 1), ml.Goal(v, "max", 2, 3)])
    with pytest.raises(ValueError, match=r"u above 0.6 and v above 0.7. The nearest"):
        ml.best_blend([ml.Goal(u, "max", 0.6, 1), ml.Goal(v, "max", 0.7, 1)])


def test_bad_goals_are_refused(shares):
    u = shares[0]
    goal = ml.Goal(u, "max", 0, 1)
    stretch = ml.Goal(ml.fit(*ml.cases.yarn(), "elongation"), "max", 0, 1)
    twin = ml.Goal(fitted(u.formulation, lambda x: x[:, 2], "u"), "max", 0, 1)
    for call, message in [
        (lambda: ml.Goal(3, "max", 0, 1), "result of ml.fit"),
        (lambda: ml.best_blend([goal, ml.Goal("u", "max", 0, 1)]), "result of ml.fit"),
        (lambda: ml.Goal(u, "most", 0, 1), "'max', 'min', 'within'"),
        (lambda: ml.Goal(u, "max", 1, 1), "below its upper"),
        (lambda: ml.Goal(u, "max", 0, np.inf), "finite"),
        (lambda: ml.Goal(u, 2, 0, 1), "must lie in"),
        (lambda: ml.Goal(u, "max", 0, 1, weight=0), "positive"),
        (lambda: ml.best_blend([]), "list of goals"),
        (lambda: ml.best_blend(u), r"such as ml.Goal\(fit"),
        (lambda: ml.best_blend([goal, stretch]), "different regions"),
        (lambda: ml.best_blend([goal, twin]), "Two different fits"),
        (lambda: u.best_blend(0.5), "Goal"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_goals_on_costs_and_extra_limits_have_their_closed_forms(shares):
    most = ml.Goal(shares[0], "max", 0, 1)
    best = ml.best_blend([most, ml.Goal("3 a + b + 2 c + 1", "within", upper=3)])
    assert best.to_dict() == pytest.approx(
        {"a": 0.5, "b": 0.5, "c": 0, "u": 0.5, "3 a + b + 2 c + 1": 3, "desirability": 0.5},
        abs=1e-6,
    )
    assert ml.best_blend([most, ml.Goal("a", "min", 0, 0.8)])["a"] == pytest.approx(0.4, abs=1e-5)
    assert ml.best_blend([most, ml.Goal(shares[1], "within", 0.3)])["a"] == pytest.approx(0.7)
    assert ml.best_blend(most, constraints=["a / b <= 3"], hold={"c": 0.2})["a"] == pytest.approx(
        0.6
    )
    for options, message in [
        ({"constraints": "a >= 2"}, "a >= 2"),
        ({"constraints": [3]}, "is text"),
        ({"max_std_error": 0}, "positive"),
        ({"max_std_error": {"w": 1}}, "names 'w'"),
    ]:
        with pytest.raises(ValueError, match=message):
            ml.best_blend(most, **options)
    with pytest.raises(ValueError, match=r"No blend has b at least 2.*to 1"):
        ml.best_blend([most, ml.Goal("b", "within", 2, np.inf)])
    with pytest.raises(ValueError, match="At least one goal"):
        ml.best_blend(ml.Goal("a", "max", 0, 1))


@pytest.mark.parametrize("step", [None, 0.02])
@pytest.mark.parametrize("transform", [None, "log"])
def test_a_cap_on_the_standard_error_is_kept(step, transform):
    f, data = ml.cases.yarn()
    fit = ml.fit(f.replace(step=step), data, "elongation", transform=transform)
    goal, table = ml.Goal(fit, "max", 10, 20), fit.intervals(every_grid_blend(f.replace(step=0.02)))
    best = ml.best_blend(goal, max_std_error=0.38)
    assert fit.intervals(best)["std_error"][0] <= 0.38 + 1e-8
    assert best["elongation"] >= table.query("std_error <= 0.38")["prediction"].max() - 1e-9
    with pytest.raises(ValueError, match=r"the least is 0\.[23]"):
        ml.best_blend(goal, max_std_error={"elongation": 0.1})


def test_goals_and_constraints_can_name_settings():
    region = ml.Region(dict.fromkeys("ab", (0, 10)), total=10)
    f = ml.Formulation(region, "linear", process={"oven": (150, 200), "mill": ["x", "y"]})
    data = f.to_table(f.domain.boundary_sample(60, np.random.default_rng(0)))
    most = ml.Goal(ml.fit(f, data.eval("y = 4 * a + oven"), "y"), "max", 100, 300)
    best = ml.best_blend(most, constraints=["oven + 10 a <= 230"])
    assert best[["a", "oven"]].tolist() == pytest.approx([3, 200])
    assert ml.best_blend([most, ml.Goal("oven", 170, 160, 180)])["oven"] == pytest.approx(170)
    with pytest.raises(ValueError, match="hold="):
        ml.best_blend(most, constraints=["oven == 160"])
    with pytest.raises(ValueError, match="text levels"):
        ml.best_blend([most, ml.Goal("mill", "max", 0, 1)])


@pytest.mark.filterwarnings("ignore:In this region", "ignore:The best blend is far")
@pytest.mark.parametrize("step", [None, 0.05])
@pytest.mark.parametrize("seed", range(2))
def test_the_best_blend_chooses_ingredients(seed, step):
    bounds = {"a": (0, 1)} | dict.fromkeys("bcdef", (0, 0.3))
    region = ml.Region(bounds, ["at most 2 of b, c, d, e, f", "b == 0 or b >= 0.1"])
    f, rng = ml.Formulation(region, step=step), np.random.default_rng(seed)
    data = f.to_table(f.domain.boundary_sample(300, rng))
    data["y"] = f.model.matrix(data) @ rng.normal(size=len(f.model.terms)) - 2 * data["a"]
    fit, blends = ml.fit(f, data, "y"), np.array(list(np.ndindex((7,) * 5))) / 20
    blends = np.c_[1 - blends.sum(axis=1), blends]
    top = fit.predict(blends[region.contains(blends)]).max()
    for best in fit.best_blend(), ml.best_blend(ml.Goal(fit, "max", -9, 9)):
        assert best["y"] >= top - 1e-7 and np.count_nonzero(best[list("bcdef")]) <= 2
        assert_weighable(f, best)
    with pytest.warns(ml.MixlabWarning, match="Well outside"):
        fit.predict([0.4, 0.2, 0.2, 0.2, 0, 0])
    assert "linear blending" in fit.anova.index and fit.effects()["effect"].notna().all()
    assert_allclose(fit.coefficients_in("pseudo")["estimate"]["a"], fit.predict(np.eye(6)[0]))
