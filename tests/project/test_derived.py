"""Results are remembered by their inputs, and slow work can be put off or stopped."""

from threading import Event

import numpy as np
import pytest

import mixlab as ml
from mixlab.common.errors import warn
from mixlab.common.progress import stoppable
from mixlab.fitting.families import Poisson
from mixlab.fitting.generalised.likelihood import Likelihood
from mixlab.fitting.linear.blocks import solve
from mixlab.project.derived import NotReady, slow, without_waiting
from mixlab.project.models import fits_of


def test_slow_work_is_put_off_once_and_then_known_with_its_warnings():
    calls = []

    @slow("Doubling")
    def double(number):
        calls.append(number)
        warn("Mind the step.")
        return 2 * number

    with without_waiting(), pytest.raises(NotReady) as raised:
        double(4)
    raised.value.work.do()
    with without_waiting():
        assert double(4) == 8
    assert double.outcome(4).warnings == ("Mind the step.",)
    assert calls == [4]


def stop_requested():
    stop = Event()
    stop.set()
    return stoppable(stop)


def test_work_that_was_stopped_is_not_remembered_as_failed(measured):
    measured.type(0, "gloss", "40.123")
    assert len(measured.project.data) == 12
    with stop_requested(), pytest.raises(KeyboardInterrupt):
        fits_of(measured.state)
    assert list(fits_of(measured.state)) == ["gloss"]


def test_every_fit_on_the_way_to_a_smaller_model_can_be_stopped():
    matrix = np.vander(np.arange(5.0), 2)
    counts = np.array([1.0, 3, 2, 6, 8])
    with stop_requested(), pytest.raises(KeyboardInterrupt):
        solve(matrix, counts, None)
    with stop_requested(), pytest.raises(KeyboardInterrupt):
        Likelihood(Poisson(), matrix, counts, np.ones(5))


def test_a_gaussian_process_can_be_stopped():
    with stop_requested(), pytest.raises(KeyboardInterrupt):
        ml.fit(*ml.cases.yarn(), "elongation", method="gp")
