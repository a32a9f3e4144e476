"""Predictions and chances as text, to as many digits as they warrant."""

from math import floor, inf, log10

from mixlab.project.profile import Prediction

_WHOLLY_KNOWN = 1e-9  # an interval this narrow, relative to the value, is rounding error


def as_percent(chance: float) -> str:
    """A chance in whole percent, which never rounds to certainty.

    >>> as_percent(0.904), as_percent(0.9996), as_percent(0.001)
    ('90 %', 'over 99 %', 'under 1 %')
    """
    if chance > 0.99:
        return "over 99 %"
    return "under 1 %" if chance < 0.01 else f"{100 * chance:.0f} %"


def prediction_cells(prediction: Prediction) -> list[str]:
    """The value, the interval of the true value, and that of one new run."""
    intervals = (prediction.mean_interval, prediction.run_interval)
    return [
        as_figure(prediction, prediction.value),
        *(as_span(prediction, each) for each in intervals),
    ]


def as_span(prediction: Prediction, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return ""
    return " to ".join(as_figure(prediction, end) for end in interval)


def as_figure(prediction: Prediction, value: float) -> str:
    """A value on the scale of that prediction, with two digits of its uncertainty."""
    if prediction.is_chance:
        return f"{100 * value:.0f} %"
    lower, upper = prediction.mean_interval or (0, 0)
    half = (upper - lower) / 2
    if not _WHOLLY_KNOWN * abs(prediction.value) < half < inf:
        return f"{value:.5g}"
    return f"{value:.{max(1 - floor(log10(half)), 0)}f}"
