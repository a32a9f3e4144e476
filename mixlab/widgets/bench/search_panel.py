"""Step 3: search behind a button, in a thread, so that Stop is heard."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import ipywidgets

from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.problem.formulation import Formulation
from mixlab.search.optimal import optimal_design
from mixlab.search.robust import robust_designs
from mixlab.widgets.bench.blocks_box import BlocksBox
from mixlab.widgets.bench.parts import Notice, Step, hint, html, labelled, row, show
from mixlab.widgets.bench.script import call

_ROBUST = [("Robust to dosing error", "robust"), ("Robust to dosing error and a lost run", "both")]
_LOST = [("Robust to a lost run", "lost")]
_OBJECTIVES = {"lost": ["d_eff", "lost_d"], "both": ["d_eff", "r_d10", "lost_d"]}
_CRITERIA = [
    ("Precise coefficients (D)", "D"),
    ("Precise predictions (I)", "I"),
    ("Low mean variance of coefficients (A)", "A"),
    ("Best worst prediction (G)", "G"),
]
_SPARE_RUNS = 4


@dataclass(frozen=True)
class Found:
    """A result, and the statement that finds it again: None if it was stopped or uploaded.

    `may_grow` says that the user has fixed neither the number of runs nor any blocks.
    """

    result: Design | Front
    source: str | None = None
    may_grow: bool = False


class SearchPanel(Step):
    """Calls `found(Found)` when a search ends."""

    def __init__(self, found: Callable[[Found], None]) -> None:
        self._found = found
        self._f: Formulation | None = None
        self._stopping = threading.Event()
        self._was_robust = False
        self.thread: threading.Thread | None = None
        self.runs = ipywidgets.IntText()
        self.seed = ipywidgets.IntText(0)
        self._suggested = self.runs.value
        self.aim = ipywidgets.Dropdown(options=_CRITERIA + _LOST)
        self.blocks = BlocksBox(self._suggest_runs)
        self.effort = ipywidgets.Dropdown(options=["quick", "default", "thorough"], value="default")
        self.start = ipywidgets.Button(description="Search", icon="play", button_style="primary")
        self.stop = ipywidgets.Button(description="Stop", icon="stop", disabled=True)
        self.stop.layout.width = "90px"
        self.start.on_click(self._start)
        self.stop.on_click(self._stop)
        self.bar = ipywidgets.FloatProgress(max=1.0)
        self.stage = html()
        self._progress = row(self.bar, self.stage, align="center")
        show(self._progress, False)
        self.advice = html()
        self.notice = Notice()
        settings = row(
            labelled("Runs", self.runs, 80),
            labelled("Aim", self.aim, 280),
            labelled("Effort", self.effort, 110),
            labelled("Seed", self.seed, 80),
            self.start,
            self.stop,
        )
        super().__init__(
            3, "Search for designs", self.advice, self.blocks, settings, self._progress, self.notice
        )

    @property
    def busy(self) -> bool:
        return self._progress.layout.display is None

    def offer(self, f: Formulation | None) -> None:
        """Suit the choices to the formulation, keeping those that the user made."""
        self._f = f
        self.start.disabled = f is None or self.busy
        if f is None:
            return
        terms = len(f.model.terms)
        self.blocks.offer(f)
        self._suggest_runs()
        robust = f.dosing is not None
        if robust != self._was_robust:
            aim = self.aim.value
            self._was_robust = robust
            self.aim.options = _ROBUST * robust + _CRITERIA + _LOST
            is_usual = aim in ("D", "robust", "both")
            self.aim.value = self.aim.options[0][1] if is_usual else aim
        advice = f"The model has {terms} terms, so it needs at least {terms} runs."
        more = " Give tolerances to search for designs that withstand dosing error."
        self.advice.value = hint(advice + more * (not robust))

    def _suggest_runs(self) -> None:
        """Until a number is typed: a few runs to spare, in blocks of equal size."""
        if self._f is None or self.runs.value != self._suggested:
            return
        runs = len(self._f.model.terms) + _SPARE_RUNS
        with suppress(ValueError):  # Search names a mistake in the blocks
            blocks = self.blocks.options().get("blocks", 1)
            if isinstance(blocks, list):
                runs = sum(blocks)
            else:
                runs = blocks * max(ceil((runs + blocks - 1) / blocks), 2)
        self.runs.value = runs
        self._suggested = runs

    def _start(self, _button: Any) -> None:
        if self._f is None or self.busy:
            return
        options = None
        with self.notice.instead_of_errors():
            options = self._options()
        if options is None:
            return
        self._stopping.clear()
        self._report(0, "Starting. The very first search also compiles, for up to a minute")
        self._set_busy(True)
        may_grow = self.runs.value == self._suggested and "blocks" not in options
        request = may_grow, self._f, self.runs.value, self.aim.value, options
        self.thread = threading.Thread(target=self._work, args=request, daemon=True)
        self.thread.start()

    def _options(self) -> dict[str, Any]:
        """The keyword arguments that both kinds of search take."""
        seed = self.seed.value
        if seed < 0:
            raise ValueError(f"The seed is {seed}. Type 0 or any larger whole number.")
        return {"rng": seed, "effort": self.effort.value, **self.blocks.options()}

    def _stop(self, _button: Any) -> None:
        self._stopping.set()
        self.stop.disabled = True
        self.stage.value = hint("Stopping…")

    def _set_busy(self, busy: bool) -> None:
        show(self._progress, busy)
        self.start.disabled = busy or self._f is None
        self.stop.disabled = not busy

    def _report(self, fraction: float, stage: str) -> None:
        if self._stopping.is_set():
            raise KeyboardInterrupt
        self.bar.value = fraction
        self.stage.value = hint(f"{stage}…")

    def _work(self, may_grow: bool, *request: Any) -> None:
        try:
            found = replace(self._search(*request), may_grow=may_grow)
        except KeyboardInterrupt:
            self.notice.say("Stopped before a design was found.")
        except Exception as error:
            with self.notice.instead_of_errors():
                raise error
        else:
            with self.notice.instead_of_errors():
                self._found(found)
            if found.source is None and not self.notice.text:
                self.notice.say("Stopped early. These are the best designs so far.")
        finally:
            self._set_busy(False)

    def _search(self, f: Formulation, n: int, aim: str, options: dict[str, Any]) -> Found:
        if aim in _OBJECTIVES:
            options = {"objectives": _OBJECTIVES[aim], **options}
        if aim == "robust" or aim in _OBJECTIVES:
            front = robust_designs(f, n, progress=self._report, **options)
            source = call("front = ml.robust_designs", "f", n, **options)
            return Found(front, None if front.settings.get("interrupted") else source)
        options = {"criterion": aim, **options}
        design = optimal_design(f, n, progress=self._report, **options)
        return Found(design, call("design = ml.optimal_design", "f", n, **options))
