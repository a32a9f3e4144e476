"""Step 11: the whole study as one HTML file, and the Python that repeats its analysis."""

from datetime import date
from html import escape
from typing import Any

import ipywidgets

import mixlab
from mixlab.widgets.bench.fit_panel import FitPanel
from mixlab.widgets.bench.follow_up_panel import FollowUpPanel
from mixlab.widgets.bench.map_panel import MapPanel
from mixlab.widgets.bench.parts import (
    Notice,
    Step,
    button,
    code,
    download,
    hint,
    html,
    labelled,
    row,
    show,
)
from mixlab.widgets.bench.recipe_panel import RecipePanel
from mixlab.widgets.bench.results_panel import Results
from mixlab.widgets.bench.script import script

_UNTITLED = "Mixture experiment"
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; max-width: 910px; margin: 2em auto; padding: 0 1em; }
h2 { margin-top: 1.6em; border-bottom: 2px solid #0072B2; }
h1, h2, h3 { break-after: avoid; overflow-wrap: anywhere; }
table { border-collapse: collapse; margin: 8px 0; font-variant-numeric: tabular-nums; }
td, th { padding: 2px 9px; text-align: right; border-bottom: 1px solid #CCC; }
tr, img, .mathjax_ignore table, .mixlab-beside { break-inside: avoid; }
img { max-width: 100%; vertical-align: top; }
div > img { max-width: 50%; }
pre, code { font-size: 12px; white-space: pre-wrap; overflow-wrap: anywhere; }
.mixlab-hint { color: #555; }
.mixlab-beside { display: flex; flex-wrap: wrap; gap: 6px 24px; align-items: flex-start; }
@page { margin: 16mm; }
@media print {
  body { margin: 0; padding: 0; font-size: 12px; }
  td, th { padding: 1px 5px; font-size: 10px; }
}
"""


class ReportPanel(Step):
    """`python` is the script on show, or ""."""

    def __init__(
        self, fit: FitPanel, maps: MapPanel, recipe: RecipePanel, follow_up: FollowUpPanel
    ) -> None:
        self._fit = fit
        self._maps = maps
        self._recipe = recipe
        self._follow_up = follow_up
        self._results: Results | None = None
        self.python = ""
        self.title = ipywidgets.Text(placeholder=_UNTITLED)
        self.title.observe(self.renew, "value")
        self.write = button("Write the report", "file", self._write, main=True)
        self.notice = Notice()
        self.link = html()
        self.code = html()
        settings = row(labelled("Heading of the report", self.title, 360), self.write)
        super().__init__(11, "Keep a report", settings, self.notice, self.link, self.code)
        show(self, False)

    def offer(self, results: Results | None) -> None:
        self._results = results
        show(self, results)
        self.renew()

    def renew(self, _change: Any = None) -> None:
        """Withdraw a report that no longer says what the panels do, and show their Python."""
        self.link.value = ""
        self.python = ""
        self.code.value = ""
        self.notice.say("")
        results = self._results
        if results:
            parts = (p.source for p in (self._fit, self._maps, self._recipe, self._follow_up))
            self.python = script(results.f, results.source, *parts)
            save = download("Save the analysis as Python", "analysis.py", self.python.encode())
            self.code.value = code(self.python) + save

    def _write(self) -> None:
        with self.notice.instead_of_errors(warn=False):
            if self._results:
                page = self._page(self._results).encode()
                self.link.value = download("Download the report", "report.html", page, main=True)
        if self.link.value and not self._recipe.section:
            self.notice.say("This report has no recipe. Find one in step 9 to include it.")

    def _page(self, results: Results) -> str:
        title = escape(self.title.value.strip() or _UNTITLED)
        sections = [("The recipe", self._recipe.section)]
        for name in results.responses:
            content = "<p>The model that was chosen could not be fitted to these runs.</p>"
            fitted = self._fit.fits.get(name)
            if fitted:
                pictures = self._maps.pictures_of(fitted) if self._maps.source else ""
                content = fitted.words + fitted.plots + pictures + fitted.tables
            sections.append((f"The model of {name}", content))
        sections += [
            ("The formulation", results.f._repr_html_()),
            ("The runs", hint(results.notes) + results.table()),
            ("The runs to make next", self._follow_up.section),
            ("The Python that repeats this analysis", f"<pre>{escape(self.python)}</pre>"),
        ]
        body = "\n".join(f"<h2>{escape(name)}</h2>{text}" for name, text in sections if text)
        about = f"{results.summary()} Analysed on {date.today()} with mixlab {mixlab.__version__}."
        return (
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
            f"<style>{_STYLE}</style></head>\n<body><h1>{title}</h1>{hint(about)}\n{body}\n"
            "</body></html>\n"
        )
