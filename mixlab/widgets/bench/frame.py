"""The whole page around a stage: the study's name, Undo, the bar of stages, and news."""

from collections.abc import Callable, Iterable

from markupsafe import Markup

from mixlab.project.derived import Outcome
from mixlab.project.formulation import formulation_of
from mixlab.project.history import History, KeptFile
from mixlab.project.markup import hint, note, tag, together
from mixlab.project.notes import ALARM, Note, note_of
from mixlab.project.report import UNTITLED
from mixlab.project.stages import STAGES, stage_of_box, standings_of
from mixlab.widgets.bench import (
    formulation_stage,
    model_stage,
    plan_stage,
    recipe_stage,
    report_stage,
    results_stage,
    round_stage,
)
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


def page(view: View, history: History, file: KeptFile | None) -> Markup:
    # The stage comes first, so that its own slow work is done before that of the bar.
    main = tag("main", _stage(view), _way_on(view), data_key=view.stage)
    return together(_header(view, history, file), _bar(view), main)


def _stage(view: View) -> Markup:
    outcome = Outcome.of(lambda: _DRAW[view.stage](view))
    if outcome.error is None:
        return outcome.get()
    why = note_of(outcome.error)
    is_first = outcome.error is formulation_of.outcome(view.entries.formulation).error
    stage = why.stage or (
        stage_of_box(why.boxes[0]) if why.boxes else "formulation" if is_first else "results"
    )
    return card(STAGES[view.stage], view.notes([why._replace(stage=stage)]))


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
    stages = list(STAGES)
    following = stages[stages.index(view.stage) + 1 :][:1]
    return tag(
        "footer",
        (button(f"On to {STAGES[stage]} →", message("stage", stage=stage)) for stage in following),
    )


def strip(news: Iterable[Note], task: Task | None) -> Markup:
    """What the last action had to say, and the work that is going on."""
    close = button("Close", message("dismiss"), "link")
    notes = tag("div.notes", (note(each, close) for each in news), role="status")
    if task is None:
        return notes
    bar = tag("progress", value=task.fraction, max=1, aria_label="Progress")
    doing = "Stopping" if task.is_stopping else task.doing
    return together(
        notes,
        tag(
            "div.work",
            tag("span", f"{doing}…"),
            bar,
            button("Stop", message("stop")),
            role="status",
        ),
    )
