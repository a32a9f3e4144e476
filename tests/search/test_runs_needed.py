from itertools import count

import numpy as np
import pytest
from scipy import stats

import mixlab as ml

LINE = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear")


def margin_on_a_line(n, fraction, level):
    """The best design puts half of the runs at each end, and then the variance is known."""
    x = np.linspace(0, 1, 20_001)
    variance = x**2 / (n // 2) + (1 - x) ** 2 / (n - n // 2)
    return stats.t.ppf((1 + level) / 2, n - 2) * np.sqrt(np.quantile(variance, fraction))


@pytest.mark.parametrize(
    ("margin", "fraction", "level"),
    [(50, 0.8, 0.95), (1.5, 0.8, 0.95), (1.0, 1, 0.9), (0.7, 0.5, 0.99)],
)
def test_it_matches_the_closed_form_for_a_straight_line(margin, fraction, level):
    expected = next(n for n in count(3) if margin_on_a_line(n, fraction, level) <= margin)
    assert ml.runs_needed(LINE, 3, 3 * margin, fraction, level) == expected


def test_the_fitted_intervals_keep_the_margin_and_those_of_one_run_fewer_do_not():
    f = ml.Formulation(ml.Region({"a": (0.1, 0.7), "b": (0, 0.6), "c": (0.1, 0.8)}), step=0.05)
    blends = f.region.sample(5000, rng=1)

    def covered(n):
        runs = ml.optimal_design(f, n, "I", 0).to_frame()
        fit = ml.fit(f, runs.assign(y=np.random.default_rng(0).normal(size=n)), "y")
        intervals = fit.intervals(blends)
        half_width = (intervals["mean_upper"] - intervals["mean_lower"]) / 2
        return (half_width * 2 / fit.rmse <= 4).mean()

    n = ml.runs_needed(f, noise=2, margin=4)
    assert covered(n) > 0.78
    assert covered(n - 1) < 0.82


def test_the_curve_of_standard_errors_says_how_much_wider_a_margin_is():
    ends = [[1, 0], [0, 1]]
    ax = ml.plots.fds(LINE, {"two": ends, "four": 2 * ends}, samples=50, noise=2)
    assert ax.get_legend_handles_labels()[1] == [
        "two: no run to spare, so no margin",
        "four: the 95 % margin is 4.3 times this",
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"noise": 0}, "noise must be above 0"),
        ({"margin": "3"}, "margin must be a finite number"),
        ({"fraction": 80}, "such as 0.8"),
        ({"level": 1}, "such as 0.95"),
        ({"margin": 0.001}, "even 2,000 runs leave a margin of about 0.11"),
        ({"f": LINE.region}, "must be a Formulation"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        ml.runs_needed(**{"f": LINE, "noise": 2, "margin": 3} | changes)
