"""Step 7: choose each response's model, and see how well it fits."""

from collections.abc import Callable
from typing import Any

import ipywidgets

from mixlab.widgets.bench.fitted import TRANSFORMS, Choice, Fitted
from mixlab.widgets.bench.form import MODELS, PROCESS_MODELS
from mixlab.widgets.bench.parts import (
    Notice,
    Step,
    html,
    if_possible,
    labelled,
    row,
    set_options,
    show,
)
from mixlab.widgets.bench.results_panel import Results

AS_PLANNED = ("as in step 1", "")
_REDUCTIONS = [
    ("keep them", ""),
    ("drop them by AICc", "aicc"),
    ("drop them by BIC", "bic"),
    ("drop those with p > 0.05", "p"),
]


class FitPanel(Step):
    """Calls `fitted(fits, shown)`. `fits` holds each response that its model can fit."""

    def __init__(self, fitted: Callable[[dict[str, Fitted], Fitted | None], None]) -> None:
        self._fitted = fitted
        self._filling = False
        self._results: Results | None = None
        self._choices: dict[str, Choice] = {}
        self.fits: dict[str, Fitted] = {}
        self.response = ipywidgets.Dropdown()
        self.model = ipywidgets.Dropdown(options=[AS_PLANNED, *MODELS])
        self.process_model = ipywidgets.Dropdown(options=[AS_PLANNED, *PROCESS_MODELS])
        self.reduce = ipywidgets.Dropdown(options=_REDUCTIONS)
        self.transform = ipywidgets.Dropdown(options=list(TRANSFORMS))
        self._menus = self.model, self.process_model, self.reduce, self.transform
        self.response.observe(self._switched, "value")
        for menu in self._menus:
            menu.observe(self._edited, "value")
        self.notice = Notice()
        self.words = html()
        self._process = labelled("Process model", self.process_model, 210)
        menus = row(
            labelled("Response", self.response, 150),
            labelled("Order of the model", self.model, 130),
            self._process,
            labelled("Weak terms", self.reduce, 170),
            labelled("Transform", self.transform, 160),
        )
        super().__init__(7, "Check the model", menus, self.notice, self.words)
        show(self, False)

    def offer(self, results: Results | None) -> None:
        """Fit every response, each with what was last chosen for its name."""
        self._results = results
        self.fits = {}
        show(self, results)
        if results is None:
            self._fitted({}, None)
            return
        show(self._process, results.f.process)
        for name in results.responses:
            with if_possible():  # the reason is given when that response is on show
                self.fits[name] = Fitted(results, name, self._choices.get(name, Choice()))
        self._filling = True
        set_options(self.response, [(name, name) for name in results.responses])
        self._filling = False
        self._switched()

    @property
    def source(self) -> str:
        return "\n".join(["fits = {}", *(fitted.source for fitted in self.fits.values())])

    def _switched(self, _change: Any = None) -> None:
        if self._filling:
            return
        self._filling, choice = True, self._choices.get(self.response.value, Choice())
        for menu, value in zip(self._menus, choice, strict=True):
            menu.value = value
        self._filling = False
        self._edited()

    def _edited(self, _change: Any = None) -> None:
        if self._filling or self._results is None:
            return
        name = self.response.value
        content = ""
        choice = Choice(*(menu.value for menu in self._menus))
        self._choices[name] = choice
        known = self.fits.get(name)
        fits = {**self.fits, name: None}
        with self.notice.instead_of_errors(warn=False):  # the sentences hold the warnings
            is_known = known and known.choice == choice
            shown = known if known and is_known else Fitted(self._results, name, choice)
            fits[name] = shown
            title = "Coefficients, tests and the equation"
            content = f"{shown.words}{shown.plots}"
            content += f"<details><summary>{title}</summary>{shown.tables}</details>"
        in_order = {name: fits.get(name) for name in self._results.responses}
        self.fits = {name: fit for name, fit in in_order.items() if fit}
        self.words.value = content
        self._fitted(self.fits, self.fits.get(name))
