"""Step 9: set goals, and get the recipe with its intervals."""

from collections.abc import Callable
from html import escape
from math import floor, inf, log10
from typing import Any

import ipywidgets
import pandas as pd

from mixlab.common.display import Findings
from mixlab.common.errors import listing, warn
from mixlab.fitting.fit import Fit
from mixlab.recipes.best_blend import best_blend
from mixlab.recipes.goals import Goal, first_predictor
from mixlab.widgets.bench.fitted import Fitted
from mixlab.widgets.bench.goal_rows import GoalRows
from mixlab.widgets.bench.hold_box import HoldBox
from mixlab.widgets.bench.map_panel import contour_picture
from mixlab.widgets.bench.parts import (
    Notice,
    Step,
    button,
    dim,
    hint,
    html,
    if_possible,
    labelled,
    row,
    show,
    table,
)
from mixlab.widgets.bench.script import call, listed
from mixlab.widgets.bench.typed import read_constraints

_ON_GOALS = (
    "Say what you want of each response. For a high value, the lower limit is the least that you "
    "would accept, and past the upper limit more is no better. For a low value it is the reverse."
)
_ON_INTERVALS = (
    "Each interval holds its value 95 times in 100, if the model is right. Make the recipe to "
    "confirm it: the result should fall in the interval for one new run."
)


class RecipePanel(Step):
    """Calls `changed()` when a recipe comes or goes. `source` and `section` are "" without one."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self.source = ""
        self.section = ""
        self._fits: dict[str, Fitted] = {}
        self.recipe: pd.Series | None = None
        self.goals = GoalRows(self._withdraw)
        self.add = button("Add a goal on a component or a cost", "plus", self.goals.add)
        self.constraints = ipywidgets.Textarea(rows=2, placeholder="for example: a + b <= 80")
        self.constraints.observe(self._withdraw, "value")
        self.hold = HoldBox("Keep these settings", "best", self._withdraw)
        self.find = button("Find the recipe", "flask", self._find, main=True)
        self.notice = Notice()
        self.result = html()
        constraints = labelled("Further constraints, one on each line", self.constraints, 290)
        limits = row(constraints, self.hold, align="flex-start")
        parts = self.goals, row(self.add), limits, row(self.find), self.notice, self.result
        super().__init__(9, "Find the recipe", html(hint(_ON_GOALS)), *parts)
        show(self, False)

    def offer(self, fits: dict[str, Fitted]) -> None:
        show(self, fits)
        if fits != self._fits:
            self._fits = fits
            some = next(iter(fits.values()), None)
            if some:
                self.goals.offer(some.results.responses)
                self.hold.offer(some.results.f)
            self._withdraw()

    def _withdraw(self, _change: Any = None) -> None:
        self.recipe = None
        self.source = ""
        self.section = ""
        dim(self.result, True)
        outdated = "This recipe is for other entries. Find it again."
        self.notice.say(outdated if self.result.value else "")
        self._changed()

    def _find(self) -> None:
        self.notice.say("Finding the recipe…")
        recipe = None
        source = ""
        content = ""
        with self.notice.instead_of_errors():
            recipe, source, content = self._solve()
        warnings = f"<p><b>{escape(self.notice.text)}</b></p>" if self.notice.text else ""
        self.recipe = recipe
        self.source = source
        self.result.value = content
        self.section = content and warnings + content
        dim(self.result, False)
        self._changed()

    def _solve(self) -> tuple[pd.Series, str, str]:
        made = self.goals.read(self._fits)
        goals = list(made.values())
        first = self._fits[first_predictor(goals).response].fit
        f = first_predictor(goals).formulation
        bounds = dict(zip(f.region.names, f.region.units.bounds, strict=True))
        texts = read_constraints(self.constraints.value, bounds, f.region.total, list(f.process))
        held = self.hold.held()
        options: dict[str, Any] = {
            name: value for name, value in {"constraints": texts, "hold": held}.items() if value
        }
        recipe = best_blend(goals, **options)
        poor = [repr(g.name) for g in goals if g.fit and self._fits[g.name].is_poor]
        if poor:
            warn(f"The model of {listing(poor)} may predict poorly, so this recipe is a guess.")
        run = recipe[list(f.names)]
        amounts = pd.DataFrame({"recipe": run.index, "": run.map(_text).to_numpy()})
        lines = [_prediction(fitted.fit, run) for fitted in self._fits.values()]
        costs = dict.fromkeys(g.name for g in goals if not g.fit and g.name not in f.names)
        lines += [[cost, _text(recipe[cost]), "", ""] for cost in costs]
        predicted = pd.DataFrame(lines, columns=["", "predicted", "true value", "one new run"])
        drawn = ""
        with if_possible():  # a recipe in a corner may leave no slice to draw
            drawn = contour_picture(first, at=run)
        wishes = [*map(Goal.summary, goals), *texts]
        wishes += [f"{name} kept at {_text(value)}" for name, value in held.items()]
        content = (
            '<div class="mixlab-beside mixlab-recipe">'
            f"<div>{table(amounts)}{table(predicted)}</div>"
            f"{drawn}</div>{hint(_ON_INTERVALS)}"
            f"<p>The recipe is the best found for these goals:</p>{Findings(wishes)._repr_html_()}"
        )
        source = [listed("goals = ", made), call("recipe = ml.best_blend", "goals", **options)]
        source += ["print(recipe)", "for fit in fits.values():\n    print(fit.intervals(recipe))"]
        return recipe, "\n".join(source), content


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _prediction(fit: Fit, run: pd.Series) -> list[str]:
    """A response's prediction and intervals, to as many decimals as its error warrants."""
    line = fit.intervals(run).iloc[0]
    error = line["std_error"]
    if not 1e-9 * abs(line["prediction"]) < error < inf:
        return [fit.response, _text(line["prediction"]), "unknown", "unknown"]
    shown = line.map(f"{{:.{max(1 - floor(log10(error)), 0)}f}}".format)
    spans = (f"{shown[f'{kind}_lower']} to {shown[f'{kind}_upper']}" for kind in ("mean", "run"))
    return [fit.response, shown["prediction"], *spans]
