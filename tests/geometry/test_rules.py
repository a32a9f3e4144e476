"""Regions that choose ingredients, against an enumeration of every choice as a plain region."""

import pickle
from itertools import combinations, product

import numpy as np
import pytest

import mixlab as ml
from mixlab.geometry.choices import ingredient_sets as choices
from mixlab.geometry.choices.rules import is_rule

BOUNDS = {"base": (0.5, 0.99), "a": (0, 0.3), "b": (0, 0.2), "c": (0, 0.2), "d": (0, 0.04)}
MANY = {"base": (0.6, 0.99)} | {f"x{i}": (0, 0.05 + 0.005 * i) for i in range(20)}


def random_case(seed):
    """Bounds, linear limits, counts as (least, most, members), and minimums."""
    rng = np.random.default_rng(seed)
    names = list("abcde")
    bounds = {
        "base": (rng.choice([0, 0.4]), rng.choice([0.8, 1])),
        "oil": (0, rng.choice([0, 0.5])),
    }
    bounds |= {name: (0, rng.choice([0.004, 0.2, 0.3, 1])) for name in names}
    linear = ["a + b <= 0.25", "c / base <= 0.2", "d == 2 e", "a + c + e >= 0.1", "b >= c"]
    counts = []
    for _ in range(rng.integers(1, 3)):
        members, k = list(rng.choice(names, rng.integers(3, 6), replace=False)), rng.integers(1, 3)
        counts.append((*[(0, k), (0, k), (k, 9), (k, k)][rng.integers(4)], members))
    least = {n: bounds[n][1] * rng.choice([0.25, 0.5, 1]) for n in names if rng.random() < 0.3}
    return bounds, [text for text in linear if rng.random() < 0.25], counts, least


def build(bounds, linear, counts, least):
    rules = [f"{name} == 0 or {name} >= {amount}" for name, amount in least.items()]
    for low, high, members in counts:
        kind = "exactly" if low == high else "at least" if low else "at most"
        rules.append(f"{kind} {low or high} of {', '.join(members)}")
    return ml.Region(bounds, linear + rules)


def enumerated(bounds, linear, counts, least):
    """A plain region for each set of ingredients that the rules allow."""
    least = {n: bounds[n][1] / 100 for low, _, members in counts if low for n in members} | least
    ruled = sorted({*least, *(name for *_, members in counts for name in members)})
    for flags in product([False, True], repeat=len(ruled)):
        present = {name for name, flag in zip(ruled, flags, strict=True) if flag}
        if all(low <= len(present & {*members}) <= high for low, high, members in counts):
            own = {n: (least.get(n, 0), bounds[n][1]) if n in present else (0, 0) for n in ruled}
            try:
                yield ml.Region(bounds | own, linear)
            except ValueError:
                continue


def as_set(points):
    return set(map(tuple, np.round(np.asarray(points), 8) + 0.0))


@pytest.mark.filterwarnings("ignore:In this region")
@pytest.mark.parametrize("seed", range(12))
def test_a_random_region_is_the_union_of_its_choices(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    if not (pieces := list(enumerated(*case))):
        with pytest.raises(ValueError, match="No blend that sums to 1 can meet"):
            build(*case)
        return
    region = build(*case)

    def inside(x):
        return np.any([piece.contains(x) for piece in pieces], axis=0)

    points = np.r_[rng.dirichlet(np.ones(7), 40), rng.normal(size=(40, 7))]
    nearest = np.array([piece.project(points) for piece in pieces])
    found = region.project(points)
    distances = np.linalg.norm(nearest - points, axis=2).min(axis=0)
    assert np.linalg.norm(found - points, axis=1) == pytest.approx(distances, abs=1e-9)
    mixed = (nearest[0] + nearest[-1]) / 2
    assert (region.contains(mixed) == inside(mixed)).all()
    corners = np.concatenate([piece.vertices for piece in pieces])
    assert as_set(region.vertices) == as_set(corners)
    assert region.implied_bounds.to_numpy() == pytest.approx(
        np.c_[corners.min(0), corners.max(0)], abs=1e-10
    )
    blends = [found, region.sample(100, rng), region.extreme_vertices()]
    if region.dim:
        domain = ml.Formulation(region, ["base", "a", "b", "c", "d", "e"]).domain
        x = domain.boundary_sample(200, rng)
        blends += [x, domain.leap(x, rng), domain.nudge(x, (0.01, 1), rng)]
        blends += [
            domain.towards(x, x[::-1], 0.5),
            domain.from_hypercube(rng.random((50, domain.dim))),
        ]
        blends += [domain.neighbours(x[0]), domain.on_lines_through(x[1], rng)]
        blends += [domain.around(x[2], np.array([0.1])), domain.encoded().snap(x)]
    blends = np.concatenate(blends)
    assert inside(blends).all()
    assert region.contains(blends).all()
    ruled = blends[:, region.polytope.ruled]
    assert ((ruled == 0) | (ruled > 1e-10)).all()


def test_the_nearest_blend_among_thousands_of_choices():
    names, rng = list(MANY)[1:], np.random.default_rng(0)
    region = ml.Region(MANY, [f"at most 3 of {', '.join(names)}"])
    lower, upper = region.bounds.to_numpy().T
    chosen = np.array([np.isin(range(21), (0, *c)) for c in combinations(range(1, 21), 3)])
    points = np.r_[rng.dirichlet([30] + [1] * 20, 4), rng.random((2, 21)), [[0.6] + [0.02] * 20]]
    for point, found in zip(points, region.project(points), strict=True):
        # Within bounds alone, the nearest blend is the point shifted and clipped.
        low, high = np.full((len(chosen), 1), -2.0), np.full((len(chosen), 1), 2.0)
        for _ in range(50):
            x = np.clip(point + (shift := (low + high) / 2), lower, upper * chosen)
            over = x.sum(axis=1, keepdims=True) > 1
            low, high = np.where(over, low, shift), np.where(over, shift, high)
        assert np.linalg.norm(found - point) == pytest.approx(
            np.linalg.norm(x - point, axis=1).min()
        )
        assert np.count_nonzero(found[1:]) <= 3


@pytest.mark.parametrize("linear", [[], ["a + b + c + d == 0.1"]])
def test_largest_choices_weigh_the_same_and_are_uniform_within(linear):
    rules = [
        "at most 2 of a, b, c, d",
        "at most 1 of a, b",
        "at most 1 of a, c",
        "at most 1 of a, d",
    ]
    bounds = BOUNDS | {"oil": (0, 0.1)}
    x = ml.Region(bounds, [*linear, *rules]).sample(8000, rng=0)
    for present in "a", "bc", "bd", "cd":
        rows = x[((x[:, 1:5] > 0) == np.isin(list("abcd"), list(present))).all(axis=1)]
        assert len(rows) == pytest.approx(2000, abs=2)
        piece = ml.Region(bounds | {name: (0, 0) for name in "abcd" if name not in present}, linear)
        expected = piece.sample(4000, rng=1)
        assert rows.mean(axis=0) == pytest.approx(expected.mean(axis=0), abs=0.006)
        assert rows.std(axis=0) == pytest.approx(expected.std(axis=0), rel=0.06, abs=1e-9)


def test_choices_too_many_to_list_are_reached_by_swaps(monkeypatch):
    monkeypatch.setattr(choices, "MOST_CHOICES", 5)
    monkeypatch.setattr(choices, "_WALKERS", 300)
    rules = ["at most 2 of a, b, c, d", "a == 0 or a >= 0.2", "b == 0 or b >= 0.2", "a + b <= 0.3"]
    region = ml.Region(BOUNDS, rules)
    x = region.sample(5000, rng=0)
    assert region.contains(x).all()
    kinds, counts = np.unique(x[:, 1:] > 0, axis=0, return_counts=True)
    assert (kinds.sum(axis=1) == 2).all()
    assert counts == pytest.approx([1000] * 5, rel=0.15)
    with pytest.warns(ml.MixlabWarning, match=r"a\*b is always 0 because of the rules and the lim"):
        ml.Formulation(region)
    with pytest.raises(ValueError, match="too many choices"):
        region.centroids(1)


@pytest.mark.parametrize(
    "text",
    [
        "AT MOST 1 OF `PEG 400`,b",
        " at  most one of PEG 400 and `b` ",
        "At most 1 of: (b, `PEG 400`)",
        "at most 1 of [PEG 400, b]",
    ],
)
def test_ways_to_write_a_count(text):
    region = ml.Region(dict.fromkeys(["a", "PEG 400", "b"], (0, 1)), [text])
    assert region.contains([[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]).tolist() == [1, 1, 0]
    assert pickle.loads(pickle.dumps(region)) == region


@pytest.mark.parametrize(
    "text",
    [
        "`x or y` >= 5 OR `x or y` = 0",
        "0 == `x or y` or 10 ≤ 2 `x or y`",
        "`x or y`<=0 or `x or y`>5",
    ],
)
def test_ways_to_write_a_minimum(text):
    region = ml.Region({"a": (0, 100), "x or y": (0, 50)}, [text], total=100)
    assert region.vertices.tolist() == [[50, 50], [95, 5], [100, 0]]
    assert region.project([[98, 2], [97, 3]]).tolist() == [[100, 0], [95, 5]]


def test_a_component_may_be_called_or():
    assert not any(map(is_rule, ["0.1 <= 2 or <= 1", "a <= or + b", "`a or b` <= 1"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("at most 1.5 of a, b", "not a whole number"),
        ("at most -1 of a, b", "not a whole number"),
        ("at most 1 of", "a name is missing"),
        ("at most 1 of a,, b", "a name is missing"),
        ("at most 1 of a, bb", "'bb'"),
        ("at most 1 of a, b, a", "lists 'a' twice"),
        ("exactly 3 of a, b", "lists only 2"),
        ("a == 0 or b >= 0.1", "one component is absent"),
        ("a == 0 or a <= 0.1", "one component is absent"),
        ("a == 0.1 or a >= 0.2", "one component is absent"),
        ("a == 0 or 0.1 <= a <= 0.2", "upper limit in the bounds"),
    ],
)
def test_a_bad_rule_is_explained(text, message):
    with pytest.raises(ValueError, match=message):
        ml.Region(BOUNDS, [text])


@pytest.mark.parametrize(
    "culprits",
    [
        ["at most 1 of a, b, c", "at least 2 of a, b"],
        ["at most 1 of a, b", "a >= 0.1", "b >= 0.1"],
        ["a == 0 or a >= 0.2", "a >= 0.05", "a <= 0.1"],
        ["exactly 2 of a, b", "a + b <= 0.001"],
    ],
)
def test_rules_that_cannot_hold_together_are_named(culprits):
    with pytest.raises(ValueError, match="No blend") as caught:
        ml.Region(BOUNDS, ["d == 0 or d >= 0.01", *culprits, "c <= 0.15"])
    assert all(f'"{text}"' in str(caught.value) for text in culprits)
    assert "d == 0" not in str(caught.value)
    assert "c <= 0.15" not in str(caught.value)


def test_explain_says_what_the_rules_imply():
    notes = " ".join(ml.Region(BOUNDS, ["exactly 1 of a, b", "b == 0 or b >= 0.25"]).explain())
    assert "a from 0.003" in notes
    assert "b can never be present" in notes
    assert "The rules put a in every blend, from 0.003 to 0.3" in notes


def test_rules_that_leave_a_single_blend():
    region = ml.Region({"a": (0, 1), "b": (0, 1)}, ["at most 0 of b"])
    assert region.dim == 0
    assert region.project([0.3, 0.7]).tolist() == [1, 0]
    assert region.sample(2, rng=0).tolist() == [[1, 0]] * 2


@pytest.mark.parametrize("step", [0.01, [0.01, 0.02, 0.05, 0.01, 0.005]])
def test_the_weighing_grid_obeys_the_rules(step):
    region = ml.Region(BOUNDS, ["exactly 2 of a, b, c, d", "c == 0 or c >= 0.055"])
    x = region.sample(300, rng=0)
    rounded = ml.Formulation(region, "linear", step=step).round(x)
    assert region.contains(rounded).all()
    assert ((rounded > 0) == (x > 0)).all()
    assert rounded / step == pytest.approx(np.rint(rounded / step))
    assert np.abs(rounded - x).max() <= 2 * np.max(step)


def test_a_choice_that_cannot_be_weighed_is_given_up():
    rules = ["at most 2 of a, b, d", "d == 0 or d >= 0.03"]
    f = ml.Formulation(ml.Region(BOUNDS, rules), "linear", step=0.05)
    assert f.round([0.77, 0.2, 0, 0, 0.03]).tolist() == [0.8, 0.2, 0, 0, 0]
    with pytest.raises(ValueError, match=r"weighing grid can meet .*at least 1 of d"):
        f.replace(region=ml.Region(BOUNDS, [*rules, "at least 1 of d"]))


def test_what_needs_one_polytope_refuses():
    region = ml.Region(dict.fromkeys("abc", (0, 1)), ["at most 2 of a, b, c"])
    with pytest.raises(ValueError, match="union of polytopes"):
        region.to_polytope()
    with pytest.raises(ValueError, match="at most 2 of a, b, c"):
        ml.classical.simplex_centroid(region)
    assert as_set(ml.classical.simplex_lattice(region, 2)) == as_set(region.extreme_vertices())
    assert len(ml.classical.extreme_vertices(region, [1])) == 6
