"""Step 4: choose a design on the front, and add runs that check the model."""

from collections.abc import Callable
from typing import Any

import ipywidgets

from mixlab.common.display import Findings
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.plots.fronts import front as draw_front
from mixlab.plots.layouts import layout
from mixlab.plots.precision import fds
from mixlab.plots.style import RED
from mixlab.problem.formulation import Formulation
from mixlab.search.extra_runs import add_runs
from mixlab.widgets.bench import verdicts
from mixlab.widgets.bench.parts import Notice, Step, dim, hint, html, labelled, png, row, show
from mixlab.widgets.bench.region_panel import PICTURE_WIDTH, new_axes, region_picture
from mixlab.widgets.bench.script import call, design_source
from mixlab.widgets.bench.search_panel import Found
from mixlab.widgets.bench.sheet_panel import seed_in
from mixlab.widgets.bench.typed import read_number


class ChoicePanel(Step):
    """Calls `chosen(design, source)`, with None while no design suits the formulation."""

    def __init__(self, chosen: Callable[[Design | None, str], None]) -> None:
        self._chosen = chosen
        self._listing = False
        self._f: Formulation | None = None
        self._found: Found | None = None
        self.design: Design | None = None
        self.pick = ipywidgets.Select()
        self.replicates, self.lack_of_fit, self.centre = (
            ipywidgets.BoundedIntText(max=100, continuous_update=True) for _ in range(3)
        )
        self._suggested = 0, 0
        self._shares: Front | None = None
        self.noise = ipywidgets.Text("1", continuous_update=False)
        for control in (self.pick, self.replicates, self.lack_of_fit, self.centre, self.noise):
            control.observe(self._refresh, "value")
        self.scores, self.runs = (
            ipywidgets.Image(format="png", width=PICTURE_WIDTH) for _ in range(2)
        )
        self.plan = ipywidgets.Image(format="png", width=2 * PICTURE_WIDTH)
        self.words = html()
        self.verdict = html()
        self.notice = Notice()
        self._list = labelled("Designs on the front", self.pick, 760)
        self._pictures = row(self.verdict, self.scores, self.runs, self.plan, align="flex-start")
        self.verdict.layout.width = "100%"
        controls = row(
            labelled("Replicates to add", self.replicates, 150),
            labelled("Lack-of-fit runs to add", self.lack_of_fit, 150),
            labelled("Centre points to add", self.centre, 150),
            labelled("Noise: standard deviation of a result", self.noise, 240),
        )
        super().__init__(
            4, "Choose a design", self.words, self._list, controls, self.notice, self._pictures
        )
        show(self, False)

    def offer(self, f: Formulation | None) -> None:
        self._f = f
        self._refresh()

    def take(self, found: Found) -> None:
        """List a new result, with its best design selected."""
        self._found = found
        self._listing = True
        result = found.result
        self._shares = verdicts.in_percent(result) if isinstance(result, Front) else None
        if self._shares:
            self.pick.options = verdicts.options(self._shares)
            self.pick.value = self._shares.best_position
            self.pick.rows = min(max(len(result), 2), 6)
            self.words.value = hint(verdicts.on_front(self._shares))
        for part in (self._list, self.words):
            show(part, self._shares)
        if (self.replicates.value, self.lack_of_fit.value) == self._suggested:
            design = result.best if isinstance(result, Front) else result
            self._suggested = verdicts.runs_lacking(design) if found.may_grow else (0, 0)
            self.replicates.value, self.lack_of_fit.value = self._suggested
        self._listing = False
        self._refresh()
        show(self, True)

    def _refresh(self, _change: Any = None) -> None:
        if self._found is None or self._listing:
            return
        self.design = None
        source = ""
        dim(self._pictures, True)
        if self._found.result.formulation != self._f:
            self.notice.say("This result is for other entries. Search again, or change them back.")
        else:
            with self.notice.instead_of_errors():
                design, source = self._assemble(self._found)
                self.design = design
                self._describe(design)
                dim(self._pictures, False)
        self._chosen(self.design, source)

    def _assemble(self, found: Found) -> tuple[Design, str]:
        if isinstance(found.result, Front):
            design = found.result[self.pick.value]
            source = f"{found.source}\ndesign = front[{self.pick.value}]"
        else:
            design = found.result
            source = str(found.source)
        if found.source is None:
            source = design_source(design)
        extra = {"replicates": self.replicates.value, "lack_of_fit": self.lack_of_fit.value}
        extra |= {"centre": self.centre.value} if self.centre.value else {}
        if any(extra.values()):
            extra["rng"] = seed_in(design)
            design = add_runs(design, **extra)
            source += "\n" + call("design = ml.add_runs", "design", **extra)
        return design, source

    def _describe(self, design: Design) -> None:
        f = design.formulation
        noise = read_number(self.noise.value, "The noise")
        if noise is None or noise <= 0:
            raise ValueError("Type the noise as a number above 0, or 1 if you do not know it yet.")
        self.verdict.value = Findings(verdicts.on_design(design, noise))._repr_html_()
        ax = new_axes()
        if self._shares and len(self._shares) > 1:
            scores = self._shares.to_frame().iloc[self.pick.value]
            ax.plot(*scores.iloc[:2], "o", ms=21, mfc="none", mec=RED, mew=2, label="your choice")
            draw_front(self._shares, ax=ax).set_title("The front, before any runs are added")
            ax.legend(markerscale=0.6)
        else:
            fds(f, design, noise=noise, ax=ax).set_title("Prediction error: lower is better")
        self.scores.value = png(ax)
        self.runs.value = region_picture(design, f"The {len(design)} runs")
        has_plan = bool(f.process or design.blocking)
        show(self.plan, has_plan)
        if has_plan:
            ax = new_axes(2.4 + 0.7 * len(f.process), 2 * PICTURE_WIDTH)
            self.plan.value = png(layout(design, ax=ax))
