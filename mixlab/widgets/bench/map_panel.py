"""Step 8: the fitted response as contours and as traces."""

from collections.abc import Callable
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from mixlab.fitting.fit import Fit
from mixlab.plots.responses import traces
from mixlab.plots.surfaces import contours
from mixlab.widgets.bench.fitted import Fitted
from mixlab.widgets.bench.hold_box import HoldBox
from mixlab.widgets.bench.parts import (
    Notice,
    Step,
    hint,
    html,
    labelled,
    picture,
    png,
    row,
    set_options,
    show,
)
from mixlab.widgets.bench.region_panel import PICTURE_WIDTH, new_axes
from mixlab.widgets.bench.script import call

_ON_PICTURES = (
    "The map colours each blend by its prediction. Each trace shows what happens as one component "
    "grows from the middle of the region and the others make room: a steep one matters most."
)


def contour_picture(fit: Fit, **options: Any) -> str:
    # A triangle's labels are not known to the automatic layout.
    ax = Figure((PICTURE_WIDTH / 100, 3.8)).add_axes((0.15, 0.15, 0.64, 0.68))
    ax = contours(fit, ax=ax, **options)
    if ax.name != "ternary":
        ax.set_position((0.2, 0.14, 0.58, 0.76))
    return picture(png(ax), f"Contours of {fit.response}")


class MapPanel(Step):
    """Calls `changed()` when its pictures change. `source` draws those on show."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._filling = False
        self.source = ""
        self._shown: Fitted | None = None
        self._options: tuple[dict[str, Any], dict[str, Any]] = {}, {}
        self._drawn: dict[Fitted, str] = {}
        self.components = [ipywidgets.Dropdown(layout={"width": "140px"}) for _ in range(3)]
        for menu in self.components:
            menu.observe(self._refresh, "value")
        self.hold = HoldBox("Hold these fixed on the map", "averaged", self._refresh)
        self.notice = Notice()
        self.pictures = html()
        self._menus = labelled("Components on the map", row(*self.components), 450)
        parts = self.pictures, self._menus, self.hold, self.notice
        super().__init__(8, "See what the components do", *parts)
        show(self, False)

    def offer(self, fits: dict[str, Fitted], shown: Fitted | None) -> None:
        self._shown = shown
        self._drawn = {fit: drawn for fit, drawn in self._drawn.items() if fit in fits.values()}
        show(self, shown)
        if shown:
            f = shown.fit.formulation
            self._filling = True
            names = f.region.names if len(f.region.names) > 3 else ()
            for menu in self.components:
                set_options(menu, [("(automatic)", ""), *((name, name) for name in names)])
            self._filling = False
            show(self._menus, names)
            self.hold.offer(f, names)
        self._refresh()

    def pictures_of(self, fitted: Fitted) -> str:
        """Any response's map and traces, as the controls last chose them."""
        if fitted not in self._drawn:
            self._drawn[fitted] = _draw(fitted.fit, *self._options)
        return self._drawn[fitted]

    def _refresh(self, _change: Any = None) -> None:
        if self._filling:
            return
        content = ""
        self.source = ""
        with self.notice.instead_of_errors():
            shown = self._shown
            if shown:
                options = self._chosen(shown.fit)
                if options != self._options:
                    self._options = options
                    self._drawn = {}
                content = self.pictures_of(shown)
                self.source = "\n".join(
                    call(f"ml.plots.{plot}", shown.name, **chosen)
                    for plot, chosen in zip(("contours", "traces"), options, strict=True)
                )
        if content and 0 < sum(bool(menu.value) for menu in self.components) < 3:
            self.notice.say("Choose all three components to change the map.")
        self.pictures.value = content
        self._changed()

    def _chosen(self, fit: Fit) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keyword arguments of `contours`, and those of `traces`."""
        names = [menu.value for menu in self.components]
        held = self.hold.held()
        if not all(names):
            names = []
        elif len(set(names)) < 3:
            raise ValueError("Choose three different components for the map.")
        held = {name: value for name, value in held.items() if name not in names}
        settings = {name: value for name, value in held.items() if name in fit.formulation.process}
        on_map = {key: value for key, value in {"components": names, "at": held}.items() if value}
        return on_map, {"at": settings} if settings else {}


def _draw(fit: Fit, on_map: dict[str, Any], on_traces: dict[str, Any]) -> str:
    ax = traces(fit, ax=new_axes(3.8), **on_traces)
    ax.set_xlabel(ax.get_xlabel().replace(" (", "\n("))  # the legend leaves it little room
    both = contour_picture(fit, **on_map) + picture(png(ax), f"Traces of {fit.response}")
    return f"<div>{both}</div>{hint(_ON_PICTURES)}"
