"""Put the workbench's panels together, and pass each one's result to the next."""

from io import BytesIO
from pathlib import Path

from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.io.formulation.sheet import read_formulation
from mixlab.io.tables.table import encode
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.widgets.bench.choice_panel import ChoicePanel
from mixlab.widgets.bench.fit_panel import FitPanel
from mixlab.widgets.bench.fitted import Fitted
from mixlab.widgets.bench.follow_up_panel import FollowUpPanel
from mixlab.widgets.bench.form import EXAMPLE, Form
from mixlab.widgets.bench.map_panel import MapPanel
from mixlab.widgets.bench.parts import STYLE, html, show
from mixlab.widgets.bench.recipe_panel import RecipePanel
from mixlab.widgets.bench.region_panel import RegionPanel
from mixlab.widgets.bench.report_panel import ReportPanel
from mixlab.widgets.bench.results_panel import Results, ResultsPanel
from mixlab.widgets.bench.search_panel import Found, SearchPanel
from mixlab.widgets.bench.sheet_panel import SheetPanel
from mixlab.widgets.pictures import with_footer
from mixlab.widgets.still import BoxWithStill


def workbench(f: Formulation | None = None) -> "Workbench":
    """Plan and analyse an experiment without code: from components to a recipe and a report.

    Parameters
    ----------
    f : Formulation, optional
        What to start from. The default is an example.

    Returns
    -------
    ipywidgets.VBox
        Keep it to go on in Python: its `formulation`, `design` and `python` are those on show.
        It writes no file; downloads go through the browser.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.widgets.workbench().formulation.region.names
    ('resin', 'filler', 'hardener', 'dye')
    """
    if f is None:
        f = read_formulation(BytesIO(encode(EXAMPLE, Path("example.csv"))))
    require_formulation(f)
    return Workbench(f)


class Workbench(BoxWithStill):
    """What `workbench` returns.

    Only the report knows other panels. Those in `_need_formulation` get `offer(f)` whenever the
    formulation changes, and those in `_need_design` get `offer(design, source)` likewise.
    The uploaded results and their fits are passed on in the same way.
    """

    def __init__(self, f: Formulation) -> None:
        self._f: Formulation | None = None
        self._sheet = SheetPanel()
        self._choice = ChoicePanel(self._chosen)
        self._search = SearchPanel(self._choice.take)
        self._region = RegionPanel()
        self._form = Form(self._changed, self._opened, self._search.blocks.fill)
        self._fit = FitPanel(self._fitted)
        self._map = MapPanel(self._analysed)
        self._recipe = RecipePanel(self._analysed)
        self._follow_up = FollowUpPanel(self._analysed)
        self._report = ReportPanel(self._fit, self._map, self._recipe, self._follow_up)
        self._results = ResultsPanel(self._read)
        self._need_formulation = [self._search, self._choice, self._region, self._results]
        self._need_design = [self._sheet]
        style = html(STYLE)
        show(style, False)
        planning = [self._form, self._region, self._search, self._choice, self._sheet]
        analysis = [self._results, self._fit, self._map, self._recipe, self._follow_up]
        super().__init__([style, *planning, *analysis, self._report])
        self.add_class("mixlab-bench")
        self._form.start_from(f)

    @property
    def formulation(self) -> Formulation | None:
        """The formulation in the form; None while the form has an error."""
        return self._f

    @property
    def design(self) -> Design | None:
        """The design chosen, with its extra runs; None until this formulation has one."""
        return self._choice.design

    @property
    def python(self) -> str:
        """A script that makes the same design and run sheet; empty while there is none."""
        return self._sheet.python

    def _changed(self) -> None:
        before = self._f
        self._f = self._form.read()
        if self._f != before:
            for panel in self._need_formulation:
                panel.offer(self._f)

    def _opened(self, item: Design | Front) -> None:
        self._choice.take(Found(item))

    def _chosen(self, design: Design | None, source: str) -> None:
        for panel in self._need_design:
            panel.offer(design, source)

    def _read(self, results: Results | None) -> None:
        self._follow_up.offer(results)
        self._fit.offer(results)
        self._report.offer(results)

    def _fitted(self, fits: dict[str, Fitted], shown: Fitted | None) -> None:
        self._map.offer(fits, shown)
        self._recipe.offer(fits)

    def _analysed(self) -> None:
        self._report.renew()

    def __repr__(self) -> str:
        return "Interactive workbench: from the formulation to a run sheet, a fit and a recipe"

    def still_picture(self) -> bytes | None:
        if not self._region.picture.value:
            return None
        footer = (
            "A still picture. Run the notebook to type or upload a formulation, search, "
            "download a run sheet and analyse its results."
        )
        return with_footer(self._region.picture.value, footer)
