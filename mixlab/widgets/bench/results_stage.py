"""The stage Results: the table of runs, and which of its columns are responses."""

import json
from typing import Any

from markupsafe import Markup

from mixlab.common.errors import counted
from mixlab.problem.formulation import Formulation
from mixlab.project.derived import NotReady, Outcome, if_possible
from mixlab.project.entries import NO_BLOCKS, RunTable
from mixlab.project.formulation import formulation_of
from mixlab.project.markup import hint, tag, together
from mixlab.project.model_advice import slip_notes
from mixlab.project.models import fits_of
from mixlab.project.notes import GOOD, PLAIN, Note, cautions, note_of
from mixlab.project.runs import Column, inputs_of, notes_on_columns, other_columns, read
from mixlab.project.table import column_headed, run_numbers, table_of
from mixlab.widgets.bench.shared_cards import response_rows
from mixlab.widgets.bench.view import SHEETS, View, columns, download_button, remove_button, ticks
from mixlab.widgets.page.controls import button, card, message, row, tick, upload

RUNS_ON_A_PAGE = 100
_MOST_LETTERS = 24
_EXAMPLE_LETTERS = 20
_HOW = (
    "Type results in the yellow columns, or paste them from a spreadsheet. If you weighed another "
    "amount, type it over the planned one."
)


def draw(view: View) -> Markup:
    f = formulation_of(view.entries.formulation)
    found = Outcome.of(lambda: table_of(view.state))
    sheet = upload("Upload the filled sheet", message("run sheet"), SHEETS, "main")
    responses = card("Responses", response_rows(view))
    if found.value is None:
        why = [note_of(found.error)] if found.error else []
        own = (
            None
            if view.entries.table.runs
            else button("Type or paste runs of your own", message("start table"))
        )
        limit = hint(
            "A sheet needs a column for each component and process variable, and may have 10 MB."
        )
        return together(
            card("Runs and results", view.notes(why), row(sheet, own), limit), responses
        )
    table = found.value
    return together(
        card(
            "Runs and results",
            hint(_HOW),
            row(
                sheet,
                download_button("Download this table", "study runs.xlsx"),
                download_button("as CSV", "study runs.csv"),
            ),
            view.part("reading", _findings, view),
            tag("details.every-column", tag("summary", "Show every column")),
            _cells(view, f, table),
            row(button("Add a run", message("add run"), data_repeats=True), _pages(view, table)),
        ),
        columns(
            card("Which columns are responses?", view.part("columns", _columns, view)), responses
        ),
    )


def _findings(view: View) -> Markup:
    outcome = read.outcome(*inputs_of(view.state))
    results = outcome.get()
    notes = [*map(note_of, results.unreadable.values()), *cautions(outcome.warnings)]
    notes += [each for each in notes_on_columns(view.state) if each.level != PLAIN]
    try:
        for fitted in (if_possible(fits_of, view.state) or {}).values():
            notes += slip_notes(fitted, table_of(view.state))
    except NotReady as slow:
        view.wait_for(slow)
    waiting = int(results.is_waiting.sum())
    if not results.responses:
        notes.append(Note(PLAIN, "Say what you measured, below the table."))
    elif waiting:
        notes.append(Note(PLAIN, f"Results are still to come for {counted(waiting, 'run')}."))
    elif not results.unreadable:
        notes.append(Note(GOOD, f"All {len(results.frame)} runs have results."))
    return view.notes(notes)


def _first_run(view: View, table: RunTable) -> int:
    return view.first_run if view.first_run < len(table.runs) else 0


def _cells(view: View, f: Formulation, table: RunTable) -> Markup:
    numbers = run_numbers(table, f)
    responses = inputs_of(view.state)[2]
    kinds: dict[int | None, str] = {column_headed(table, name): "result" for name in responses}
    kinds[column_headed(table, "run")] = "stays"
    first = _first_run(view, table)
    shown = table.runs[first : first + RUNS_ON_A_PAGE]
    widths = [
        min(
            max([3, *(len(run.cells[j]) for run in shown)]) + 4 * (kinds.get(j) == "result"),
            _MOST_LETTERS,
        )
        for j in range(len(table.headings))
    ]
    rows = []
    for position, run in enumerate(shown, first):
        path = ("table", "runs", position)
        name = f"run {numbers[position]}"
        cells = [
            tag(
                f"td.{kinds.get(j, 'planned')}",
                view.bare_box(
                    (*path, "cells", j),
                    text,
                    f"{table.headings[j]} of {name}",
                    data_cell=json.dumps([position, j]),
                ),
                style=f"--letters: {widths[j]}",
            )
            for j, text in enumerate(run.cells)
        ]
        leave_out = view.bare_tick("", (*path, "left_out"), run.left_out, f"Leave out {name}")
        remove = remove_button(name, ("table", "runs"), position)
        rows.append(
            tag(
                "tr.run.left-out" if run.left_out else "tr.run",
                cells,
                tag("td", leave_out),
                tag("td", remove),
            )
        )
    headings = (
        tag(f"th.{kinds.get(j, 'planned')}", heading) for j, heading in enumerate(table.headings)
    )
    head = tag("tr", headings, tag("th", "leave out"), tag("th"))
    return tag("div.scrolls", tag("table.cells", tag("thead", head), tag("tbody", rows)))


def _pages(view: View, table: RunTable) -> list[Markup]:
    count = len(table.runs)
    if count <= RUNS_ON_A_PAGE:
        return []
    first = _first_run(view, table)
    last = min(first + RUNS_ON_A_PAGE, count)
    return [
        button(
            "Earlier rows",
            message("rows", first=first - RUNS_ON_A_PAGE),
            disabled=not first,
            data_repeats=True,
        ),
        button(
            "Later rows", message("rows", first=last), disabled=last == count, data_repeats=True
        ),
        hint(f"Rows {first + 1} to {last} of {count}"),
    ]


def _columns(view: View) -> Any:
    f, table, responses, _ = inputs_of(view.state)
    others = other_columns(f, table, responses)
    used = {column_headed(table, name) for name in responses}
    boxes = [
        tick(
            [column.heading, " ", tag("span.hint", _content(column))],
            message("use column", heading=column.heading),
            column.position in used,
            aria_label=f"{column.heading} is a response",
        )
        for column in others
    ]
    blocks = [("", "(automatic)"), (NO_BLOCKS, "none")]
    blocks += [(column.heading, column.heading) for column in others if column.position not in used]
    has_confirmation = any("confirmation" in run.cells for run in table.runs)
    return (
        ticks("Only a ticked column is modelled", boxes)
        if boxes
        else hint("The table has no column of results yet. Name a response."),
        view.notes(
            each for each in if_possible(notes_on_columns, view.state) or () if each.level == PLAIN
        ),
        row(
            view.menu("Column of blocks", ("reading", "blocks"), blocks),
            view.tick("Check the amounts", ("reading", "check_amounts")),
        ),
        view.tick("Use the confirmation runs in the models", ("reading", "fit_confirmations"))
        if has_confirmation
        else None,
    )


def _content(column: Column) -> str:
    return f"({column.example[:_EXAMPLE_LETTERS]}, …)" if column.example else "(empty)"
