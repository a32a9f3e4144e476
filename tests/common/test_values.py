"""Public objects, and what they hand out, can be pickled and are equal by value."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

QUICK = {"rng": 0, "effort": "quick"}


def region():
    return ml.Region({"a": (0.1, 1), "b": (0, 1), "c": (0, 1)}, ["a + b >= 0.2"])


def formulation():
    tolerance = ml.Tolerance({"a": 0.01})
    return ml.Formulation(region(), "linear", tolerance, 0.01, process={"lot": ["old", "new"]})


def design():
    return ml.optimal_design(formulation(), 8, **QUICK)


def fit():
    return ml.fit(*ml.cases.yarn(), "elongation")


def study():
    f = formulation().replace(process=None)
    return ml.study.run(f, [4], methods=["FD", "seeded NSGA-II"], effort="quick", progress=False)


MAKERS = {
    "Region": region,
    "rules": lambda: ml.Region(dict.fromkeys("abc", (0, 1)), ["at most 1 of b, c"]),
    "properties": lambda: region().replace(properties={name: {"price": 2} for name in "abc"}),
    "Accuracy": lambda: ml.Accuracy(0.01, 0.02, distribution="normal"),
    "a plant": lambda: ml.Tolerance({"a": "1%", "b": 0.1}, carries={"b": {"c": (0, 0.1)}}),
    "Gaussian process": lambda: ml.fit(*ml.cases.yarn(), "elongation", method="gp"),
    "Tolerance": lambda: formulation().tolerance,
    "Formulation": formulation,
    "Model": lambda: formulation().model,
    "Design": design,
    "Front": lambda: ml.robust_designs(formulation(), 7, population=8, generations=2, **QUICK),
    "R-D10": lambda: ml.r_d10(formulation(), design(), k=50, rng=0),
    "Fit": fit,
    "reduced Fit": lambda: fit().reduce(),
    "Goal": lambda: ml.Goal(fit(), "max", 10, 20),
    "lab": lambda: ml.cases.virtual_lab("s0001"),
    "Study": study,
    "colours": lambda: ml.plots.METHOD_COLOURS,
    "textbook Region": lambda: ml.textbook.Region([0, 0], [1, 1]),
}
HANDED_OUT = [
    "amounts",
    "carries",
    "properties",
    "step",
    "process",
    "settings",
    "quality",
    "model",
    "terms",
    "dropped",
    "roles",
    "replicate_of",
    "formulation",
    "region",
    "tolerance",
    "names",
    "constraints",
    "missing",
    "fronts",
    "seconds",
    "best",
    "start",
]


def same(first, second):
    if isinstance(first, pd.Series | pd.DataFrame):
        return first.equals(second)
    return bool(np.all(first == second))


@pytest.mark.parametrize("name", MAKERS)
def test_it_equals_its_copies_and_one_made_alike(name):
    item = MAKERS[name]()
    parts = [getattr(item, part) for part in HANDED_OUT if hasattr(item, part)]
    if hasattr(item, "explain"):
        parts.append(item.explain())
    for each in item, *parts:
        assert same(pickle.loads(pickle.dumps(each)), each)
        assert same(copy.deepcopy(each), each)
    assert MAKERS[name]() == item
    assert item != "something else"


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Index, pd.Series, iter, dict.fromkeys])
def test_any_sequence_of_names_serves_as_a_list(kind, tmp_path):
    def made(as_list):
        area = ml.Region({"a": (0.1, 1), "b": (0, 1)}, as_list(["a <= 0.9"]))
        terms = as_list(["a", "b", "oven"])
        f = ml.Formulation(area, terms, process={"oven": (1, 2), "lot": pd.Index(["x", "y"])})
        hard = as_list(["oven", "lot"])
        found = ml.optimal_design(f, 8, blocks=4, hard_to_change=hard, **QUICK)
        again = ml.Design(f, found.to_frame(), hard_to_change=as_list(["oven", "lot"]))
        objectives = as_list(["d_eff", "a_eff"])
        front = ml.robust_designs(f, 5, objectives=objectives, population=8, generations=2, **QUICK)
        ml.save(found, tmp_path / "design.json")
        sheet = found.run_sheet(responses=as_list(["gloss", "tack"]), rng=0)
        return found, again, front, repr(f), sheet.to_csv(), (tmp_path / "design.json").read_text()

    assert made(kind) == made(list)


def test_errors_and_warnings_carry_their_facts():
    with pytest.raises(ValueError, match="at least 6 runs") as refusal:
        ml.optimal_design(ml.Formulation(region()), 4)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.argument, error.least, str(error)) == ("n", 6, str(refusal.value))
    f, data = ml.cases.yarn()
    data.loc[data.index[2], "elongation"] = np.nan
    with pytest.warns(ml.MixlabWarning) as said:
        ml.fit(f, data, "elongation")
    assert pickle.loads(pickle.dumps(said[0].message)).runs == (data.index[2],)
    with pytest.raises(ValueError, match="no column") as refusal:
        ml.fit(f, data, "gloss")
    assert refusal.value.missing == ("gloss",)
