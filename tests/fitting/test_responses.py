"""Columns of results: words, successes, counts and weights, and the errors that name a run."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

F = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")
Y = [0, 1, 0, 0, 1, 0, 1, 1]
A = np.linspace(0, 1, 8)
RUNS = pd.DataFrame({"run": range(11, 19), "a": A, "b": 1 - A, "y": Y, "n": 3})
WORDS = [["no", "yes"][y] for y in Y]


def changed(cells, cell):
    """The cells, with another in run 13."""
    return [*cells[:2], cell, *cells[3:]]


@pytest.mark.parametrize(
    ("failure", "success"),
    [("no", "yes"), ("Fail", " PASS "), ("FALSE", "TRUE"), ("N", "y"), (False, True)],
)
def test_words_and_booleans_are_read_as_ones_and_zeros(failure, success):
    cells = [[failure, success][y] for y in Y]
    if isinstance(success, str):
        cells[1] = cells[1].swapcase()
    fit = ml.fit(F, RUNS.assign(y=cells), "y", family="binomial")
    assert fit == ml.fit(F, RUNS, "y", family="binomial")
    assert f"{str(success).strip().lower()!r} counts as success" in repr(fit)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(changed(WORDS, None)),
        pd.Series(changed(WORDS, " ")),
        pd.Series(changed(WORDS, None), dtype="category"),
        pd.Series(changed([bool(y) for y in Y], None), dtype="boolean"),
        pd.Series(changed(Y, None), dtype="Int64"),
    ],
)
def test_an_empty_cell_is_no_failure(column):
    with pytest.warns(ml.MixlabWarning, match="Left out.*run 13"):
        fit = ml.fit(F, RUNS.assign(y=column), "y", family="binomial")
    assert fit.diagnostics["observed"].tolist() == Y[:2] + Y[3:]


@pytest.mark.parametrize(
    ("columns", "options", "said"),
    [
        ({"y": changed(WORDS, "maybe")}, {}, "'maybe'. The other results are yes or no"),
        ({"y": changed(WORDS, "pass")}, {}, "'pass'. The other results are yes or no"),
        ({"y": changed(WORDS, 1)}, {}, "1. The other results are yes or no"),
        ({"y": changed(Y, "yes")}, {}, "'yes'. Give the number of successes"),
        ({"y": changed(Y, 2)}, {}, "2. The result of one trial.*trials="),
        ({"y": changed(Y, 4)}, {"trials": "n"}, "4. There cannot be more successes than trials"),
        ({"y": changed(Y, 4)}, {"trials": 3}, "4. There cannot be more successes than trials"),
        ({"y": changed(Y, -1)}, {}, "-1. .*negative"),
        ({"y": changed(Y, 0.6)}, {"trials": "n"}, "0.6. .*whole"),
        ({"n": changed([3] * 8, 0)}, {"trials": "n"}, "0. The trials"),
        ({"n": changed([3] * 8, 2.5)}, {"trials": "n"}, "2.5. The trials"),
        ({"n": changed([3] * 8, None)}, {"trials": "n"}, "empty. The trials"),
        ({"y": WORDS, "n": changed([1] * 8, 3)}, {"trials": "n"}, "'no'. One word"),
        ({"y": changed(Y, -2)}, {"family": "poisson"}, "-2. A count cannot be negative"),
        ({"y": changed(Y, 1.5)}, {"family": "poisson"}, "1.5. .*whole.*weights="),
        ({"n": changed([3] * 8, 0)}, {"family": None, "weights": "n"}, "0. A weight"),
        ({"n": changed([3] * 8, None)}, {"family": None, "weights": "n"}, "empty. A weight"),
    ],
)
def test_an_impossible_result_names_its_run(columns, options, said):
    with pytest.raises(ValueError, match=f"in run 13 is {said}") as caught:
        ml.fit(F, RUNS.assign(**columns), "y", **{"family": "binomial"} | options)
    assert caught.value.runs == (13,)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"family": "gamma"}, "'binomial', 'poisson'"),
        ({"trials": "n"}, 'family="binomial"'),
        ({"family": "poisson", "trials": "n"}, "weights="),
        ({"family": "binomial", "weights": "n"}, "trials='n'"),
        ({"family": "binomial", "trials": 0}, "at least 1"),
        ({"family": "binomial", "trials": [3] * 8}, "name the column"),
        ({"family": "binomial", "trials": "jars"}, "no column 'jars'"),
        ({"family": "poisson", "transform": "log"}, "Leave out transform="),
        ({"family": "poisson", "method": "gp"}, "Gaussian process fits a measured"),
        ({"method": "forest"}, "'gp'"),
        ({"weights": RUNS["n"]}, "name the column"),
        ({"weights": "a"}, "a column of their own"),
    ],
)
def test_arguments_that_do_not_go_together_say_what_to_change(options, said):
    with pytest.raises(ValueError, match=said):
        ml.fit(F, RUNS, "y", **options)


def test_least_squares_points_to_the_binomial_family():
    with pytest.warns(ml.MixlabWarning, match='family="binomial"'):
        ml.fit(F, RUNS, "y")
    with pytest.raises(ValueError, match='family="binomial"'):
        ml.fit(F, RUNS.assign(y=WORDS), "y")


def test_columns_of_readings_are_refused_with_advice():
    with pytest.raises(ValueError, match=r"readings of the same batch.*mean\(axis=1\)"):
        ml.fit(F, RUNS, ["y", "n"])
