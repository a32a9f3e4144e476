"""The search's controls for blocks and whole plots."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import ipywidgets

from mixlab.io.formulation.lists import read_blocks, read_variance_ratio
from mixlab.problem.formulation import Formulation
from mixlab.widgets.bench.parts import hint, html, labelled, row, show

_ON_BLOCKS = (
    "The variance ratio says how much blocks differ, against how much the runs in one block do. "
    'If you do not know it, keep 1. Type "fixed" to compare runs only within their block. Whatever '
    "you tick as hard to change is set once for each block, which makes a split plot."
)


class BlocksBox(ipywidgets.VBox):
    """Calls `changed()` when the blocks are edited."""

    def __init__(self, changed: Callable[[], None], label: str = "Blocks") -> None:
        self._changed = changed
        self.blocks = ipywidgets.Text(placeholder="none; or 4; or sizes: 6, 6, 8")
        self.ratio = ipywidgets.Text("1")
        self.hard: dict[str, Any] = {}
        self._ticks = row()
        self._help = html(hint(_ON_BLOCKS))
        self._ratio = labelled("Variance ratio", self.ratio, 100)
        self._hard = labelled("Hard to change", self._ticks, 480)
        blocks = labelled(f"{label}, such as days or oven loads", self.blocks, 250)
        super().__init__([row(blocks, self._ratio, self._hard, align="flex-start"), self._help])
        for control in (self.blocks, self.ratio):
            control.observe(self._edited, "value")

    def offer(self, f: Formulation) -> None:
        """Give the blend and each process variable a box, keeping the ticks."""
        self.hard = {
            name: self.hard.get(name) or self._tick(name) for name in ("blend", *f.process)
        }
        self._ticks.children = list(self.hard.values())
        self._edited()

    def fill(
        self,
        blocks: int | Sequence[int] = (),
        hard_to_change: Sequence[str] = (),
        variance_ratio: float = 1,
    ) -> None:
        """Show those keyword arguments of a search."""
        self.blocks.value = ", ".join(map(str, [blocks] if isinstance(blocks, int) else blocks))
        self.ratio.value = "fixed" if variance_ratio == inf else f"{variance_ratio:.15g}"
        for name, tick in self.hard.items():
            tick.value = name in hard_to_change

    def options(self) -> dict[str, Any]:
        """The keyword arguments of a search; none without blocks."""
        hard = [name for name, tick in self.hard.items() if tick.value]
        if not self.blocks.value.strip():
            if hard:
                raise ValueError(
                    f"{hard[0]!r} is hard to change. Under Blocks, type how often you can set it."
                )
            return {}
        return {
            "blocks": read_blocks(self.blocks.value),
            **({"hard_to_change": hard} if hard else {}),
            "variance_ratio": read_variance_ratio(self.ratio.value.strip() or "1"),
        }

    def _tick(self, name: str) -> Any:
        tick = ipywidgets.Checkbox(description=name, indent=False, layout={"width": "auto"})
        tick.layout.margin = "2px 14px 2px 2px"
        tick.observe(self._edited, "value")
        return tick.add_class("tex2jax_ignore").add_class("mathjax_ignore")

    def _edited(self, _change: Any = None) -> None:
        is_used = self.blocks.value.strip() or any(tick.value for tick in self.hard.values())
        show(self._ratio, is_used)
        show(self._help, is_used)
        show(self._hard, is_used or len(self.hard) > 1)
        self._changed()
