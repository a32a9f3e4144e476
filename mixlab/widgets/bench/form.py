"""Step 1: type the components and constraints, or upload them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets

from mixlab.io.formulation.layout import LAYOUT
from mixlab.io.formulation.properties import Workbook
from mixlab.io.formulation.sheet import TEMPLATE, formulation_and_blocks
from mixlab.io.saved_files import Saved, load
from mixlab.io.tables.table import encode, read_table
from mixlab.problem.formulation import Formulation
from mixlab.problem.terms import ORDERS, QUARTIC_ORDERS
from mixlab.widgets.bench.parts import (
    UPLOAD_LIMIT,
    File,
    Notice,
    Step,
    button,
    download,
    hint,
    html,
    labelled,
    row,
    show,
    upload_button,
)
from mixlab.widgets.bench.typed import Line, ProcessLine, Typed

# The template's limits overlap, for lesson 10 to explain. Every one of these can be reached.
_NUMBERS = (
    (50, 70, 0.4, 0.1),
    (20, 40, 0.4, 0.1),
    (5, 15, 0.2, 0.1),
    (0, 2, 0.02, 0.1),
    (None, 78, None, None),
    (None, 0.25, None, None),
    (100, 100, None, None),
)
EXAMPLE = replace(
    TEMPLATE, rows=[(r[0], *n, r[-1]) for r, n in zip(TEMPLATE.rows, _NUMBERS, strict=True)]
)

MODELS = [(name.replace("_", " "), name) for name in ORDERS + QUARTIC_ORDERS]
PROCESS_MODELS = [
    ("change each component's effect (KCV)", "kcv"),
    ("only shift the response (additive)", "additive"),
    ("change all the blending (crossed)", "crossed"),
]
_KINDS = [("± this amount", False), ("± this % of the dose", True)]
_REPAIRS = [
    ("moved to the nearest allowed one", "project"),
    ("clipped to the limits, then rescaled", "clip"),
    ("used as it was weighed", "rescale"),
]
_INSTRUCTIONS = (
    "Type over the entries, or upload a sheet (xlsx, CSV) or a saved design. The tolerance is how "
    "far a dose may be off, and the step is the finest amount you weigh; both are optional."
)
_ON_PROCESS = (
    "A process variable is anything else that you vary, such as an oven, a dose or a supplier. "
    "Give it a range in its own unit, or list the only levels that it can take."
)


class Rows(ipywidgets.GridBox):
    """A table of text boxes, with a button that removes each row. `examples` fill empty boxes."""

    def __init__(
        self,
        examples: Line | ProcessLine,
        columns: str,
        edited: Callable[[Any], None],
        remove: Callable[[Any], None],
    ) -> None:
        super().__init__(layout={"grid_template_columns": f"minmax(90px, 170px) {columns} 34px"})
        self._examples = examples
        self._edited = edited
        self._remove = remove
        self._headings = [html(f"<strong>{word}</strong>") for word in examples._fields] + [html()]
        self.lines: list[list[Any]] = []

    def texts(self, without: Any = None) -> tuple[Any, ...]:
        """The rows' text, but for the row whose button is `without`."""
        kept = (line[:-1] for line in self.lines if line[-1] is not without)
        return tuple(type(self._examples)(*(box.value for box in boxes)) for boxes in kept)

    def fill(self, texts: Sequence[Sequence[str]]) -> None:
        while len(self.lines) < len(texts):
            self.lines.append(self._new_line())
        spare = self.lines[len(texts) :]
        self.lines = self.lines[: len(texts)]
        for boxes, line in zip(self.lines, texts, strict=True):
            for box, text in zip(boxes[:-1], line, strict=True):
                box.value = text
        self.children = [*self._headings, *(box for line in self.lines for box in line)]
        for box in (box for line in spare for box in line):
            box.close()

    def _new_line(self) -> list[Any]:
        boxes = []
        for field, example in self._examples._asdict().items():
            box = ipywidgets.Text(placeholder=example, continuous_update=False)
            box.layout.width = "auto"
            box.observe(self._edited, "value")
            boxes.append(box.add_class(f"mixlab-box-{field}"))
        remove = ipywidgets.Button(icon="times", tooltip=f"Remove this {self._examples._fields[0]}")
        remove.layout.width = "30px"
        remove.on_click(self._remove)
        return [*boxes, remove]


class Form(Step):
    """Calls `changed()` after every edit.

    After an upload it calls `opened(item)` with a design or front, or `blocked(**options)` with
    what a sheet says of blocks.
    """

    def __init__(
        self,
        changed: Callable[[], None],
        opened: Callable[[Any], None],
        blocked: Callable[..., None],
    ) -> None:
        self._changed = changed
        self._opened = opened
        self._blocked = blocked
        self._filling = False
        self._before = Typed()
        self._exact: dict[Typed, Formulation] = {}
        narrow = "minmax(50px, 80px)"
        actions = (self._edited, self._remove)
        self.components = Rows(
            Line("name", "0", "the total", "exact", "any"), f"repeat(4, {narrow})", *actions
        )
        self.variables = Rows(
            ProcessLine("name", "from", "to", "or list them: a; b", "exact", "any"),
            f"repeat(2, {narrow}) minmax(90px, 200px) repeat(2, {narrow})",
            *actions,
        )
        self.constraints = ipywidgets.Textarea(
            rows=4,
            continuous_update=False,
            placeholder="for example:\na + b <= 80\nc / a >= 0.1\nat most 2 of a, b, c",
        )
        self.total = ipywidgets.Text(continuous_update=False)
        self.model = ipywidgets.Dropdown(options=MODELS)
        self.relative = ipywidgets.Dropdown(options=_KINDS)
        self.repair = ipywidgets.Dropdown(options=_REPAIRS)
        self.process_model = ipywidgets.Dropdown(options=PROCESS_MODELS)
        self._controls = (
            self.constraints,
            self.total,
            self.model,
            self.relative,
            self.repair,
            self.process_model,
        )
        for control in self._controls:
            control.observe(self._edited, "value")
        self.upload = upload_button(".xlsx,.xlsm,.xls,.ods,.csv,.txt,.tsv,.json", self._uploaded)
        self.add = button("Add a component", "plus", self._add)
        self.add_variable = button("Add a process variable", "plus", self._add_variable)
        self.clear = button("Clear", "eraser", lambda: self._replace(Typed()))
        self.undo = button("Undo", "undo", lambda: self._replace(self._before))
        show(self.undo, False)
        self.upload_notice = Notice()
        self.notice = Notice()
        template = "formulation.xlsx"
        link = download("Download a template", template, encode(EXAMPLE, Path(template)))
        buttons = row(self.add, self.add_variable, self.clear, self.undo)
        left = ipywidgets.VBox([self.components, buttons])
        self._process = ipywidgets.VBox([html(hint(_ON_PROCESS)), self.variables])
        self._process_model = labelled("Process variables may", self.process_model, 290)
        left.layout.margin = "0 16px 0 0"
        super().__init__(
            1,
            "Describe the formulation",
            html(hint(_INSTRUCTIONS)),
            row(self.upload, html(link), html(hint(UPLOAD_LIMIT)), align="flex-start"),
            self.upload_notice,
            row(
                left,
                labelled("Constraints, one on each line", self.constraints, 290),
                align="flex-start",
            ),
            self._process,
            row(
                labelled("Total of a blend", self.total, 110),
                labelled("Model", self.model, 140),
                labelled("Tolerance: a dose is off by", self.relative, 190),
                labelled("A misdosed blend is", self.repair, 260),
                self._process_model,
            ),
            self.notice,
        )

    @property
    def typed(self) -> Typed:
        values: Any = [control.value for control in self._controls] + [self.variables.texts()]
        return Typed(self.components.texts(), *values)

    def read(self) -> Formulation | None:
        """The formulation typed; None, and a sentence, while there is none."""
        with self.notice.instead_of_errors(warn=False):  # the region's panel explains those
            return self._exact.get(self.typed) or self.typed.formulation()
        return None

    def start_from(self, f: Formulation) -> None:
        """Show `f`. Until an edit it is used as it is, not as its 15 digits of text."""
        self._exact = {Typed.of(f): f}
        self._fill(Typed.of(f))

    def _fill(self, typed: Typed) -> None:
        self._filling = True
        self.components.fill(typed.lines)
        self.variables.fill(typed.process)
        for part in (self._process, self._process_model):
            show(part, typed.process)
        if not isinstance(typed.model, str):
            self.model.options = [*MODELS, ("the terms given", typed.model)]
        self.constraints.value = typed.constraints
        self.total.value = typed.total
        self.model.value = typed.model
        self.relative.value = typed.relative
        self.repair.value = typed.repair
        self.process_model.value = typed.process_model
        self._filling = False
        self._changed()

    def _edited(self, _change: Any) -> None:
        if not self._filling:
            self.upload_notice.say("")
            self._changed()

    def _remember(self) -> None:
        self._before = self.typed
        show(self.undo, True)

    def _replace(self, typed: Typed) -> None:
        self._remember()
        self.upload_notice.say("")
        self._fill(typed)

    def _add(self) -> None:
        self._fill(replace(self.typed, lines=(*self.typed.lines, Line())))

    def _add_variable(self) -> None:
        self._fill(replace(self.typed, process=(*self.typed.process, ProcessLine())))

    def _remove(self, pressed: Any) -> None:
        lines = self.components.texts(pressed)
        process = self.variables.texts(pressed)
        self._replace(replace(self.typed, lines=lines, process=process))

    def _uploaded(self, file: File) -> None:
        with self.upload_notice.instead_of_errors(warn=False):
            if file.name.lower().endswith(".json"):
                self._open(load(file.open()))
                return
            # A sheet holds no model, so the one chosen stays, unless it names the old components.
            table = read_table(file.open(), LAYOUT, None, None, None)
            book = Workbook(file.name, file.content, None)
            f, blocks = formulation_and_blocks(table, "linear", self.repair.value, workbook=book)
            model = self.model.value if isinstance(self.model.value, str) else "quadratic"
            self._replace(replace(Typed.of(f), model=model, repair=self.repair.value))
            if blocks:
                self._blocked(**blocks)

    def _open(self, item: Saved) -> None:
        self._remember()
        self.start_from(item if isinstance(item, Formulation) else item.formulation)
        if not isinstance(item, Formulation):
            self._opened(item)
