"""The whole page around a stage: the study's name, Undo, the bar of stages, and news."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

from markupsafe import Markup

from mixlab.project.derived import NotReady, Outcome, Work, if_possible
from mixlab.project.formulation import formulation_of
from mixlab.project.history import History, KeptFile
from mixlab.project.markup import NOTHING, hint, note, tag, together
from mixlab.project.notes import ALARM, Note, note_of
from mixlab.project.records import Path
from mixlab.project.report import UNTITLED
from mixlab.project.stages import STAGES, standings_of
from mixlab.widgets.bench import (
    formulation_stage,
    model_stage,
    plan_stage,
    recipe_stage,
    report_stage,
    results_stage,
    round_stage,
    start_stage,
)
from mixlab.widgets.bench.sitting import Sitting
from mixlab.widgets.bench.tasks import Task
from mixlab.widgets.bench.view import View, download_button
from mixlab.widgets.page.controls import button, card, message, row

_DRAW: dict[str, Callable[[View], Markup]] = {
    "formulation": formulation_stage.draw,
    "plan": plan_stage.draw,
    "results": results_stage.draw,
    "model": model_stage.draw,
    "recipe": recipe_stage.draw,
    "round": round_stage.draw,
    "report": report_stage.draw,
}
_CLOSE = button("Close", message("dismiss"), "link")


class Drawing(NamedTuple):
    """The page and its news, the slow work that they wait for, and the boxes that they blame."""

    page: Markup
    news: Markup
    wanted: list[Work]
    blamed: set[Path]


def draw(sitting: Sitting) -> Drawing:
    if sitting.is_choosing:
        news = _news(note(each, _CLOSE) for each in dict.fromkeys(sitting.news))
        return Drawing(start_stage.draw(sitting), news, [], set())
    view = View(sitting)
    drawing = _drawing(view, sitting)
    return _drawing(View(sitting, view), sitting) if drawing.blamed else drawing


def _drawing(view: View, sitting: Sitting) -> Drawing:
    # The stage comes first, so that its own slow work is done before that of the bar.
    main = tag("main", _stage(view), _way_on(view), data_key=view.stage)
    page = together(_header(view, sitting.history, sitting.file), _bar(view), main)
    news = _news(view.note(each, _CLOSE) for each in dict.fromkeys(sitting.news))
    return Drawing(page, news, view.wanted, view.blamed)


def _news(notes: Iterable[Markup]) -> Markup:
    return tag("div.notes", notes, role="status")


def _stage(view: View) -> Markup:
    """The stage; or else why it cannot be shown, with the way to where that can be mended."""
    title = STAGES[view.stage]
    try:
        outcome = Outcome.of(lambda: _DRAW[view.stage](view))
    except NotReady as slow:
        return card(title, view.placeholder("stage", slow))
    if outcome.error is None:
        return outcome.get()
    why = note_of(outcome.error)
    has_formulation = if_possible(formulation_of, view.entries.formulation) is not None
    likeliest = "results" if has_formulation else "formulation"
    view.drawn.clear()
    return card(title, view.notes([why._replace(stage=why.stage or likeliest)]))


def _header(view: View, history: History, file: KeptFile | None) -> Markup:
    if file is None:
        kept = hint("This study is not kept in a file. Download it before you leave.")
    elif file.problem:
        kept = note(Note(ALARM, f"The study is not saved. {file.problem} Download it to be safe."))
    else:
        kept = hint(f"Saved in {file.path.name}")
    return tag(
        "header",
        tag("div", tag("h1", view.entries.title.strip() or UNTITLED), kept),
        row(
            button("Undo", message("undo"), disabled=not history.can_undo, data_repeats=True),
            button("Redo", message("redo"), disabled=not history.can_redo, data_repeats=True),
            download_button("Download the study", "study.json"),
            button("New or open", message("choose")),
        ),
        data_study=file and str(file.path),
    )


def _bar(view: View) -> Markup:
    buttons = [
        button(
            [tag("b", standing.title), tag("small", standing.words)],
            message("stage", stage=stage),
            f"stage.{standing.level}",
            aria_current=stage == view.stage and "step",
            aria_label=standing.title,
            aria_description=standing.words,
        )
        for stage, standing in standings_of(view.state, view.wait_for).items()
    ]
    return tag("nav", buttons, aria_label="Stages")


def _way_on(view: View) -> Markup:
    following = dict(pairwise(STAGES)).get(view.stage)
    if following is None:
        return tag("footer")
    return tag("footer", button(f"On to {STAGES[following]} →", message("stage", stage=following)))


def progress(task: Task | None) -> Markup:
    """The work that is going on, and the way to stop it."""
    if task is None:
        return NOTHING
    doing = "Stopping" if task.is_stopping else task.doing
    bar = tag("progress", value=task.fraction, max=1, aria_label="Progress")
    stop = button("Stop", message("stop"))
    return tag("div.work", tag("span", f"{doing}…"), bar, stop, role="status")
