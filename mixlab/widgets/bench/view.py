"""What a stage is drawn with: boxes that show the entries, and parts that may have to wait."""

import json
from collections.abc import Callable, Iterable
from typing import Any

from markupsafe import Markup

from mixlab.project.derived import NotReady, Outcome, Work
from mixlab.project.markup import folded, hint, note, tag, together
from mixlab.project.notes import Note, note_of
from mixlab.project.records import Path, value_at
from mixlab.project.stages import STAGES
from mixlab.widgets.bench.places import row_of_box, stage_of_box
from mixlab.widgets.bench.sitting import Sitting
from mixlab.widgets.page import controls
from mixlab.widgets.page.controls import Options, button, labelled, message

SHEETS = ".xlsx,.xlsm,.xls,.ods,.csv,.txt,.tsv"
_FEWEST_LINES = 3
_MOST_LINES = 12


class View:
    """One drawing of the page. It gathers the slow work `wanted`, and the boxes `blamed`.

    A box may stand above the error that blames it, so a page with errors is drawn twice. The second
    drawing learns from the `first` which boxes to mark, and which are out of sight.
    """

    def __init__(self, sitting: Sitting, first: "View | None" = None) -> None:
        self.state = sitting.state
        self.entries = sitting.state.entries
        self.stage = sitting.project.stage
        self.first_run = sitting.first_run
        self.position = sitting.position
        self.is_searching = sitting.background.is_searching
        self.wanted: list[Work] = []
        self.blamed: set[Path] = set()
        self.drawn: set[Path] = set()  # every box, and every row or group that holds one
        self._is_paused = sitting.background.is_paused
        self._faults = first.blamed if first else set()
        self._in_sight = first.drawn if first else set()
        self._errors_told: set[Note] = set()

    def wait_for(self, slow: NotReady) -> None:
        if slow.work not in self.wanted:
            self.wanted.append(slow.work)

    def part(self, key: str, draw: Callable[..., Any], *inputs: Any) -> Markup:
        """What `draw` gives; or why it gives nothing; or a place for it until it is worked out."""
        try:
            outcome = Outcome.of(lambda: together(draw(*inputs)))
        except NotReady as slow:
            return self.placeholder(key, slow)
        content = self._once(note_of(outcome.error)) if outcome.error else outcome.value
        return tag("div.part", content, data_key=key)

    def check(self, key: str, read: Callable[..., Any], *inputs: Any) -> Markup:
        """The error of reading some boxes, if there is one."""

        def draw() -> None:
            read(*inputs)

        return self.part(key, draw)

    def placeholder(self, key: str, slow: NotReady) -> Markup:
        self.wait_for(slow)
        doing = slow.work.function.doing
        if not self._is_paused:
            return tag("div.part", data_key=key, data_waiting=doing)
        stopped = hint(f"Stopped: {doing.lower()}.")
        return tag("div.part", stopped, button("Go on", message("go on")), data_key=key)

    def _once(self, error: Note) -> Markup | None:
        """One wrong box may spoil several parts, and only the first of them says so."""
        if error.boxes and error in self._errors_told:
            return None
        self._errors_told.add(error)
        return self.notes([error])

    def notes(self, notes: Iterable[Note]) -> Markup:
        return tag("div.notes", (self.note(each) for each in dict.fromkeys(notes)))

    def note(self, each: Note, *more: Markup) -> Markup:
        self.blamed.update(each.boxes)
        return note(each, self._way_to(each), *more)

    def _way_to(self, each: Note) -> Markup | None:
        """A link to where the note can be acted on, unless that is here."""
        if self._in_sight.intersection(each.boxes):
            return None
        stage = stage_of_box(each.boxes[0]) if each.boxes else each.stage
        if stage and stage != self.stage:
            return button(f"Go to {STAGES[stage]}", message("stage", stage=stage), "link")
        position = row_of_box(each.boxes[0]) if each.boxes else None
        if position is None:
            return None
        return button(f"Show row {position + 1}", message("show row", position=position), "link")

    def folded(self, summary: str, *content: Any, is_open: bool = False) -> Markup:
        """A fold for boxes, which is open if one of them is marked."""
        inner = together(*content)
        # What a user types cannot look like this, since its quotes are escaped.
        has_fault = 'aria-invalid="true"' in inner
        return folded(summary, inner, is_open=is_open or has_fault)

    def _marks(self, path: Path, value: Any, name: str | None) -> dict[str, Any]:
        """The attributes of every box. `name` tells apart those that share a label."""
        holders = [path[:length] for length in range(1, len(path) + 1)]
        self.drawn.update(holders)
        return {
            "data_was": json.dumps(value),
            "aria_invalid": None if self._faults.isdisjoint(holders) else "true",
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
        with_one_spare = text.count("\n") + 2
        rows = max(with_one_spare, len(example.splitlines()), _FEWEST_LINES)
        rows = min(rows, _MOST_LINES)
        marks = self._marks(path, text, label)
        area = controls.text_area(
            message("set", path=path), text, rows=rows, placeholder=example, **marks
        )
        return labelled(label, area, "full")

    def menu(
        self, label: str, path: Path, options: Options, size: str = "", name: str | None = None
    ) -> Markup:
        chosen = value_at(self.entries, path)
        options = list(options)
        if chosen not in dict(options):  # else the menu would show another choice than is stored
            options.append((chosen, f"{chosen} (no longer possible)"))
        marks = self._marks(path, chosen, name or label)
        menu = controls.menu(message("set", path=path), chosen, options, **marks)
        return labelled(label, menu, size)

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


def distinct_names(names: Iterable[str], kind: str, taken: Iterable[str] = ()) -> list[str]:
    """What the labels call each row. One whose name is empty or taken goes by its number.

    >>> distinct_names(["oil", "", "oil"], "component")
    ['oil', 'component 2', 'component 3']
    """
    used = {"", *taken}
    distinct = []
    for number, name in enumerate(names, 1):
        distinct.append(f"{kind} {number}" if name in used else name)
        used.add(name)
    return distinct


def cell_marks(paste_action: str, row: int, column: int) -> dict[str, str]:
    """The attributes of a box in a grid, which takes arrow keys and pasted blocks."""
    return {"data_cell": json.dumps([row, column]), "data_paste": paste_action}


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
    kind = f"lean-{lean}" if lean else ""
    return tag(f"div.columns.{kind}", (tag("div", each) for each in cards))
