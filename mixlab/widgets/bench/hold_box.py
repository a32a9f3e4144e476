"""A box for each amount or setting that may be held fixed."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets

from mixlab.problem.formulation import Formulation
from mixlab.widgets.bench.parts import hint, html, row, show
from mixlab.widgets.bench.typed import read_number


class HoldBox(ipywidgets.VBox):
    """Calls `changed()` after an edit. `free` says what becomes of a setting left empty."""

    def __init__(self, title: str, free: str, changed: Callable[[], None]) -> None:
        self._free = free
        self._changed = changed
        self._known: dict[tuple[str, tuple[Any, ...]], Any] = {}
        self.boxes: dict[str, Any] = {}
        self._row = row()
        super().__init__([html(hint(title)), self._row])

    def offer(self, f: Formulation, components: Sequence[str] = ()) -> None:
        """Give those components and every process variable a box, keeping what was typed."""
        keys = [(name, ()) for name in components] + [(v.name, v.levels) for v in f.domain.process]
        for name, levels in keys:
            if (name, levels) not in self._known:
                free = self._free if name in f.process else "any"
                self._known[name, levels] = self._new(name, levels, free)
        self._row.children = [self._known[key] for key in keys]
        self.boxes = {key[0]: self._known[key].children[1] for key in keys}
        show(self, keys)

    def held(self) -> dict[str, Any]:
        values = {
            name: read_number(box.value, f"The value of {name!r}")
            if isinstance(box, ipywidgets.Text)
            else box.value
            for name, box in self.boxes.items()
        }
        return {name: value for name, value in values.items() if value not in (None, "")}

    def _new(self, name: str, levels: tuple[Any, ...], free: str) -> Any:
        if levels:
            options = [(v if isinstance(v, str) else f"{v:g}", v) for v in levels]
            box = ipywidgets.Dropdown(options=[(f"({free})", ""), *options])
        else:
            box = ipywidgets.Text(placeholder=free, continuous_update=False)
        box.layout.width = "100px"
        box.observe(lambda _change: self._changed(), "value")
        return ipywidgets.VBox([html(hint(name)), box], layout={"margin": "0 6px 0 0"})
