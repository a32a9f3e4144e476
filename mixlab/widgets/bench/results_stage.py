"""The stage Results: the table of runs, and which of its columns are responses."""

from markupsafe import Markup

from mixlab.common.errors import counted
from mixlab.design.run_sheet import CONFIRMATION
from mixlab.io.tables.cells import key
from mixlab.problem.formulation import Formulation
from mixlab.project.derived import NotReady, Outcome, if_possible
from mixlab.project.entries import NO_BLOCKS, RunTable
from mixlab.project.formulation import formulation_of
from mixlab.project.markup import hint, tag, together
from mixlab.project.model_advice import odd_results, slip_notes
from mixlab.project.models import fits_of, outcomes_of
from mixlab.project.notes import GOOD, PLAIN, Note, cautions, note_of
from mixlab.project.responses import responses_of
from mixlab.project.runs import Column, inputs_of, notes_on_columns, other_columns, read
from mixlab.project.table import column_headed, run_numbers, table_of
from mixlab.widgets.bench.places import stage_of_box
from mixlab.widgets.bench.shared_cards import response_rows
from mixlab.widgets.bench.view import (
    SHEETS,
    View,
    cell_marks,
    columns,
    distinct_names,
    download_button,
    remove_button,
    ticks,
)
from mixlab.widgets.page.controls import button, card, message, row, tick, upload

RUNS_ON_A_PAGE = 100
_FEWEST_LETTERS = 3
_SPARE_LETTERS = 4  # room to type a result
_MOST_LETTERS = 24
_EXAMPLE_LETTERS = 20
_HOW = (
    "Type results in the yellow columns, or paste them from a spreadsheet. If you weighed another "
    "amount, type it over the planned one."
)
_ON_ORDER = (
    "The rows are not in the order of their run numbers, so check that what you paste is in the "
    "order of the rows."
)


def draw(view: View) -> Markup:
    f = formulation_of(view.entries.formulation)
    found = Outcome.of(lambda: table_of(view.state))
    responses = card("Responses", response_rows(view))
    if found.error:
        return together(_without_table(view, found.error), responses)
    table = found.get()
    runs = card(
        "Runs and results",
        hint(_HOW if _is_in_order(run_numbers(table, f)) else f"{_HOW} {_ON_ORDER}"),
        row(
            _upload_button(),
            download_button("Download this table", "study runs.xlsx"),
            download_button("as CSV", "study runs.csv"),
        ),
        view.part("columns", _response_ticks, view),
        view.part("reading", _findings, view),
        tag("details.every-column", tag("summary", "Show every column")),
        _cells(view, f, table),
        row(button("Add a run", message("add run"), data_repeats=True), _pages(view, table)),
    )
    return together(runs, columns(responses, _reading(view, table)))


def _is_in_order(labels: list[str]) -> bool:
    numbers = [int(label) for label in labels if label.isdecimal()]
    return numbers == sorted(numbers)


def _upload_button() -> Markup:
    return upload("Upload the filled sheet", message("run sheet"), SHEETS, "main")


def _without_table(view: View, error: Exception) -> Markup:
    own = button("Type or paste runs of your own", message("start table"))
    return card(
        "Runs and results",
        view.notes([note_of(error)]),
        row(_upload_button(), None if view.entries.table.runs else own),
        hint("A sheet needs a column for each component and process variable, and may have 10 MB."),
    )


def _findings(view: View) -> Markup:
    outcome = read.outcome(*inputs_of(view.state))
    results = outcome.get()
    notes = [*map(note_of, results.unreadable.values()), *cautions(outcome.warnings)]
    notes += [each for each in notes_on_columns(view.state) if each.level != PLAIN]
    checked = None
    try:
        notes += _from_the_fits(view)
        checked = _checked_ticks(view)
    except NotReady as slow:
        view.wait_for(slow)
    waiting = int(results.is_waiting.sum())
    if not results.responses:
        how = "Tick its column above, or name it" if _candidates(view) else "Name it"
        notes.append(Note(PLAIN, f"What did you measure? {how} under Responses, below the table."))
    elif waiting:
        notes.append(Note(PLAIN, f"Results are still to come for {counted(waiting, 'run')}."))
    elif not results.unreadable:
        notes.append(Note(GOOD, f"All {len(results.frame)} runs have results."))
    return together(view.notes(notes), checked)


def _checked_ticks(view: View) -> Markup | None:
    """An honest result may look like a slip, and its alarm must not stay for good."""
    boxes = []
    responses = responses_of(view.entries)
    for name, fitted in (if_possible(fits_of, view.state) or {}).items():
        path = ("responses", responses[name].position, "model", "checked_results")
        for run, result in odd_results(fitted).items():
            boxes.append(view.tick(f"{name} of run {run} is right", (*path, result)))
    return ticks("I have checked that", boxes) if boxes else None


def _from_the_fits(view: View) -> list[Note]:
    """Slips, and whatever else keeps a response from being fitted and can be mended here."""
    notes = []
    for outcome in (if_possible(outcomes_of, view.state) or {}).values():
        if outcome.error is None:
            notes += slip_notes(outcome.get(), table_of(view.state))
            continue
        fault = note_of(outcome.error)
        if view.stage in map(stage_of_box, fault.boxes):
            notes.append(fault)
    return notes


def first_on_page(position: int) -> int:
    """The first run of the page that shows this one."""
    return max(position, 0) // RUNS_ON_A_PAGE * RUNS_ON_A_PAGE


def _first_run(view: View, table: RunTable) -> int:
    return first_on_page(min(view.first_run, len(table.runs) - 1))


def _cells(view: View, f: Formulation, table: RunTable) -> Markup:
    numbers = run_numbers(table, f)
    names = distinct_names((f"run {number}" if number else "" for number in numbers), "row")
    headings = distinct_names(table.headings, "column")
    kinds = _column_kinds(view, table)
    first = _first_run(view, table)
    shown = table.runs[first : first + RUNS_ON_A_PAGE]
    widths = [_width([run.cells[j] for run in shown], kind) for j, kind in enumerate(kinds)]
    rows = []
    for position, run in enumerate(shown, first):
        path = ("table", "runs", position)
        name = names[position]
        cells = []
        for j, text in enumerate(run.cells):
            label = f"{headings[j]} of {name}"
            box = view.bare_box(
                (*path, "cells", j), text, label, **cell_marks("paste", position, j)
            )
            cells.append(tag(f"td.{kinds[j]}", box, style=f"--letters: {widths[j]}"))
        leave_out = view.bare_tick("", (*path, "left_out"), run.left_out, f"Leave out {name}")
        remove = remove_button(name, ("table", "runs"), position)
        line = "tr.run.left-out" if run.left_out else "tr.run"
        rows.append(tag(line, cells, tag("td", leave_out), tag("td", remove)))
    titles = (tag(f"th.{kinds[j]}", heading) for j, heading in enumerate(table.headings))
    head = tag("tr", titles, tag("th", "leave out"), tag("th"))
    return tag("div.scrolls", tag("table.cells", tag("thead", head), tag("tbody", rows)))


def _column_kinds(view: View, table: RunTable) -> list[str]:
    """Each column's style. That of the runs' numbers stays in view while the table scrolls."""
    kinds = {column_headed(table, name): "result" for name in responses_of(view.entries)}
    kinds[column_headed(table, "run")] = "stays"
    return [kinds.get(j, "planned") for j in range(len(table.headings))]


def _width(texts: list[str], kind: str) -> int:
    letters = max([_FEWEST_LETTERS, *map(len, texts)])
    if kind == "result":
        letters += _SPARE_LETTERS
    return min(letters, _MOST_LETTERS)


def _pages(view: View, table: RunTable) -> list[Markup]:
    count = len(table.runs)
    if count <= RUNS_ON_A_PAGE:
        return []
    first = _first_run(view, table)
    last = min(first + RUNS_ON_A_PAGE, count)
    earlier = message("show row", position=first - 1)
    later = message("show row", position=last)
    return [
        button("Earlier rows", earlier, disabled=first == 0, data_repeats=True),
        button("Later rows", later, disabled=last == count, data_repeats=True),
        hint(f"Rows {first + 1} to {last} of {count}"),
    ]


def _candidates(view: View) -> list[tuple[Column, bool]]:
    """Each column that could be a response, and whether it is. The findings tell of any error."""
    f, table, responses, _ = inputs_of(view.state)
    used = {column_headed(table, name) for name in responses}
    others = if_possible(other_columns, f, table, responses) or []
    return [(column, column.position in used) for column in others]


def _response_ticks(view: View) -> Markup | None:
    boxes = []
    for column, is_used in _candidates(view):
        heading = column.heading
        label = [heading, " ", tag("span.hint", _content(column))]
        sends = message("use column", heading=heading)
        boxes.append(tick(label, sends, is_used, aria_label=f"{heading} is a response"))
    return ticks("Which columns are responses?", boxes) if boxes else None


def _reading(view: View, table: RunTable) -> Markup:
    blocks = [("", "(automatic)"), (NO_BLOCKS, "none")]
    blocks += [(each.heading, each.heading) for each, is_used in _candidates(view) if not is_used]
    notes = if_possible(notes_on_columns, view.state) or []
    confirmations = None
    if any(CONFIRMATION in map(key, run.cells) for run in table.runs):
        label = "Use the confirmation runs in the models"
        confirmations = view.tick(label, ("reading", "fit_confirmations"))
    return card(
        "How the table is read",
        view.notes(each for each in notes if each.level == PLAIN),
        row(
            view.menu("Column of blocks", ("reading", "blocks"), blocks),
            view.tick("Check the amounts", ("reading", "check_amounts")),
        ),
        confirmations,
    )


def _content(column: Column) -> str:
    return f"({column.example[:_EXAMPLE_LETTERS]}, …)" if column.example else "(empty)"
