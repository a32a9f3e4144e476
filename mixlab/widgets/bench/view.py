"""What a stage is drawn with: boxes that show the entries, and parts that may have to wait."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from markupsafe import Markup

from mixlab.project.derived import NotReady, Outcome, Work
from mixlab.project.entries import State
from mixlab.project.markup import hint, note, tag, together
from mixlab.project.notes import Note, note_of
from mixlab.project.profile import Position
from mixlab.project.records import Path, value_at
from mixlab.project.stages import STAGES
from mixlab.widgets.page import controls
from mixlab.widgets.page.controls import Options, button, labelled, message

SHEETS = ".xlsx,.xlsm,.xls,.ods,.csv,.txt,.tsv"


class View:
    """One drawing of the page. It gathers the slow work `wanted`, and the boxes `blamed`."""

    def __init__(self, state: State, stage: str, faults: Iterable[Path] = ()) -> None:
        self.state = state
        self.entries = state.entries
        self.stage = stage
        self.wanted: list[Work] = []
        self.blamed: set[Path] = set()
        self._faults = set(faults)
        # What the user is looking at, which is no part of the study.
        self.first_run = 0
        self.position: Position | None = None
        self.is_paused = False
        self.is_searching = False

    def wait_for(self, slow: NotReady) -> None:
        if slow.work not in self.wanted:
            self.wanted.append(slow.work)

    def part(self, key: str, draw: Callable[..., Any], *inputs: Any) -> Markup:
        """What `draw` gives; or why it gives nothing; or a place for it until it is worked out."""
        try:
            outcome = Outcome.of(lambda: together(draw(*inputs)))
        except NotReady as slow:
            self.wait_for(slow)
            if self.is_paused:
                stopped = hint(f"Stopped: {slow.work.function.doing.lower()}.")
                return tag("div.part", stopped, button("Go on", message("go on")), data_key=key)
            return tag("div.part", data_key=key, data_waiting=slow.work.function.doing)
        content = self.notes([note_of(outcome.error)]) if outcome.error else outcome.value
        return tag("div.part", content, data_key=key)

    def notes(self, notes: Iterable[Note]) -> Markup:
        drawn = []
        for each in dict.fromkeys(notes):
            self.blamed.update(each.boxes)
            leads_away = each.stage and each.stage != self.stage
            drawn.append(note(each, self.link_to(each.stage) if leads_away else None))
        return tag("div.notes", drawn)

    def link_to(self, stage: str) -> Markup:
        return button(f"Go to {STAGES[stage]}", message("stage", stage=stage), "link")

    def _marks(self, path: Path, value: Any, name: str | None) -> dict[str, Any]:
        """The attributes of every box. `name` tells apart those that share a label."""
        is_at_fault = any(path[:length] in self._faults for length in range(1, len(path) + 1))
        return {
            "data_was": json.dumps(value),
            "aria_invalid": is_at_fault and "true",
            "aria_label": name,
        }

    def bare_box(self, path: Path, text: str, name: str | None, **attributes: Any) -> Markup:
        return controls.text_box(
            message("set", path=path), text, **self._marks(path, text, name), **attributes
        )

    def box(
        self, label: str, path: Path, empty: Any = "", size: str = "", name: str | None = None
    ) -> Markup:
        """A box for text. `empty` says what it means to leave it so."""
        text = value_at(self.entries, path)
        return labelled(label, self.bare_box(path, text, name, placeholder=empty), size)

    def lines(self, label: str, path: Path, example: str = "") -> Markup:
        text = value_at(self.entries, path)
        rows = min(max(text.count("\n") + 2, 3), 12)
        marks = self._marks(path, text, label)
        area = controls.text_area(
            message("set", path=path), text, rows=rows, placeholder=example, **marks
        )
        return labelled(label, area, "full")

    def menu(
        self, label: str, path: Path, options: Options, size: str = "", name: str | None = None
    ) -> Markup:
        chosen = value_at(self.entries, path)
        marks = self._marks(path, chosen, name or label)
        return labelled(
            label, controls.menu(message("set", path=path), chosen, options, **marks), size
        )

    def bare_tick(
        self, label: Any, path: Path, value: bool, name: str | None, *, inverted: bool = False
    ) -> Markup:
        marks = self._marks(path, value, name)
        return controls.tick(
            label, message("set", path=path), value != inverted, data_inverted=inverted, **marks
        )

    def tick(
        self, label: Any, path: Path, name: str | None = None, *, inverted: bool = False
    ) -> Markup:
        """If `inverted`, the tick is set while the entry is not."""
        return self.bare_tick(label, path, value_at(self.entries, path), name, inverted=inverted)


def add_button(label: str, rows: Path) -> Markup:
    return button(label, message("add row", rows=rows), data_repeats=True)


def remove_button(name: str, rows: Path, position: int) -> Markup:
    sends = message("remove row", rows=rows, position=position)
    return button("✕", sends, "quiet", aria_label=f"Remove {name}", title=f"Remove {name}")


def download_button(label: str, file: str, kind: str = "") -> Markup:
    return button(label, message("download", file=file), kind)


def ticks(legend: str, boxes: Iterable[Markup]) -> Markup:
    return tag("fieldset", tag("legend", legend), boxes)


def columns(*cards: Any, lean: str = "") -> Markup:
    """Side by side where there is room. `lean` names the side, "left" or "right", that is wider."""
    return tag(f"div.columns.{lean and f'lean-{lean}'}", (tag("div", each) for each in cards))
