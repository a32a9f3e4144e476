"""The stage Report: the study as a document, and as Python."""

from typing import Any

from markupsafe import Markup

from mixlab.project.markup import folded, hint, tag
from mixlab.project.notes import ALARM, CAUTION, PLAIN, Note
from mixlab.project.report import UNTITLED
from mixlab.project.script import script_of
from mixlab.project.stages import standings_of
from mixlab.widgets.bench.view import View, columns, download_button
from mixlab.widgets.page.controls import card, row

_ON_REPORT = (
    "One file that opens in any browser without a network, and prints from there. It holds the "
    "recipe, each model with its pictures, the formulation, and every run."
)
_ON_PYTHON = (
    "This script repeats the study in a notebook. A search can end elsewhere on another computer, "
    "so keep the study's own file as your record."
)


def draw(view: View) -> Markup:
    report = card(
        "The report",
        hint(_ON_REPORT),
        row(view.box("Title of the study", ("title",), UNTITLED, "full")),
        row(
            view.lines(
                "Your notes", ("notes",), "Why the study was made, by whom, and with which lots"
            )
        ),
        row(download_button("Download the report", "report.html", "main")),
    )
    summary = card(
        "Where the study stands",
        view.part("standings", _standings, view),
        folded("The same in Python", view.part("python", _python, view)),
    )
    return columns(report, summary)


def _standings(view: View) -> Markup:
    standings = standings_of(view.state)
    notes = []
    for stage, (title, level, words) in standings.items():
        needs_a_look = level in (CAUTION, ALARM)
        if words:
            notes.append(Note(level, f"{title}: {words}.", stage=stage if needs_a_look else ""))
    if not standings["recipe"].words:
        notes.append(Note(PLAIN, "The report will have no recipe.", stage="recipe"))
    return view.notes(notes)


def _python(view: View) -> Any:
    script = script_of(view.state)
    if not script:
        return hint("There is nothing to repeat yet.")
    return (
        hint(_ON_PYTHON),
        row(download_button("Download the Python", "study.py")),
        tag("pre", script),
    )
