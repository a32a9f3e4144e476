"""The profiler on its own, for notebooks."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mixlab.common.errors import collected_warnings
from mixlab.common.typing import Blends
from mixlab.fitting.fit import Fit, as_predictor
from mixlab.plots.responses import traces
from mixlab.problem.tolerance import Tolerance
from mixlab.project.profile import Profile
from mixlab.recipes.goals import Goal, predictors_of, require_one_formulation
from mixlab.widgets.page import knobs
from mixlab.widgets.page.page import Message, Page
from mixlab.widgets.pictures import png_of, with_footer
from mixlab.widgets.still import BoxWithStill


def profiler(
    goals: Goal | Fit | Iterable[Goal | Fit],
    *,
    at: Blends = None,
    tolerance: Tolerance | None = None,
) -> "Profiler":
    """Move a component or a setting, or type a blend, and see every prediction follow.

    Parameters
    ----------
    goals : Goal, Fit or a list of them
        What to predict. Goals with limits also give the chance of being in spec. The fits must
        share their region and process variables.
    at : Series or dict, optional
        The run to start from, such as the result of `best_blend`. By default, the middle.
    tolerance : Tolerance, optional
        As for `in_spec`.

    Returns
    -------
    ipywidgets.VBox
        Its `blend` is a Series of the amounts and settings on show.

    Examples
    --------
    >>> import mixlab as ml
    >>> stretch = ml.fit(*ml.cases.yarn(), "elongation")
    >>> ml.widgets.profiler(stretch, at={"x1": 0.5, "x2": 0, "x3": 0.5}).blend.tolist()
    [0.5, 0.0, 0.5]
    """
    if isinstance(goals, Mapping):
        goals = list(goals.values())
    given = list(goals) if isinstance(goals, Iterable) and not isinstance(goals, str) else [goals]
    if not given or not all(isinstance(each, Goal) or as_predictor(each) for each in given):
        raise ValueError("Give the profiler goals or fits, such as ml.fit(f, data, 'strength').")
    # A fit is a goal that anything meets.
    wanted = [each if isinstance(each, Goal) else Goal(each, "max") for each in given]
    require_one_formulation(wanted)
    profile = Profile(list(predictors_of(wanted).values()), wanted, tolerance)
    return Profiler(profile, at)


class Profiler(BoxWithStill):
    """What `profiler` returns."""

    def __init__(self, profile: Profile, at: Any) -> None:
        self._profile = profile
        self._position = profile.middle() if at is None else profile.at(at)
        self.page = Page(self._receive)
        super().__init__([self.page])

    @property
    def blend(self) -> pd.Series:
        """The amounts and settings on show."""
        return self._profile.shown(self._position).rename("blend")

    def _receive(self, message: Message, _content: bytes) -> None:
        if message["action"] == "ping":
            return
        with collected_warnings():
            if message["action"] in knobs.ACTIONS:
                self._position = knobs.moved(self._profile, self._position, message)
            self.page.html = str(knobs.profiler_html(self._profile, self._position))

    def __repr__(self) -> str:
        return "Interactive profiler: move a component or a setting, and the predictions follow"

    def still_picture(self) -> bytes | None:
        with collected_warnings():
            png = png_of(lambda: traces(self._profile.predictors[0], at=self.blend))  # type: ignore[arg-type]
        return with_footer(png, "A still picture. Run the notebook to move the blend.")
