"""Warnings for yes/no responses, and for best predictions that no run makes credible."""

import numpy as np
import pandas as pd
import pytest

import mixlab as ml

F = ml.Formulation(ml.Region(dict.fromkeys("ab", (0, 1))))
A = np.array([0, 0.1, 0.2, 0.8, 0.9, 1, 0, 1])
DATA = pd.DataFrame({"a": A, "b": 1 - A})
HUMP = 4 * A * (1 - A)  # at most 0.64 at the runs, and 1 between them


@pytest.mark.parametrize(
    ("y", "aim", "message"),
    [
        (8 - 10 * HUMP, "min", "is -2, but no run was below 0"),
        (1e-9 * (8 - 10 * HUMP), "min", "below 0"),
        (60 + 50 * HUMP, "max", r"is 110, but no run was above 100.*\"logit\", 0, 100"),
        (1.2 * HUMP, "max", "is 1.2, but no run was above 1\\."),
    ],
)
def test_an_impossible_best_prediction_is_flagged(y, aim, message):
    fit = ml.fit(F, DATA.assign(y=y), "y")
    goal = ml.Goal(fit, aim, -3 * y.max(), 3 * y.max())
    for search in lambda: fit.best_blend(aim), lambda: ml.best_blend(goal):
        with pytest.warns(ml.MixlabWarning, match=message):
            search()


@pytest.mark.parametrize(
    ("y", "aim", "best"),
    [(5 - 10 * HUMP, "min", -5), (90 + 50 * HUMP, "max", 140), (1 - HUMP, "min", 0)],
)
def test_a_limit_that_a_run_passed_or_that_is_only_reached_is_not_flagged(y, aim, best):
    assert ml.fit(F, DATA.assign(y=y), "y").best_blend(aim)["y"] == pytest.approx(best)


@pytest.mark.parametrize("values", [(0, 1), (False, True), (1, 2), (0, 100), ("0", "1")])
def test_a_yes_no_response_is_flagged(values):
    data = DATA.assign(y=np.array(values)[(A > 0.5).astype(int)])
    for analyse in ml.fit, ml.compare_models:
        with pytest.warns(ml.MixlabWarning, match="only two values.*yes/no"):
            analyse(F, data, "y")
