"""Pass the page's messages to the study, do its slow work, and draw the page again."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from mixlab.common.errors import collected_warnings
from mixlab.project import edits
from mixlab.project.derived import NotReady, Outcome, Work, without_waiting
from mixlab.project.downloads import file_of
from mixlab.project.entries import State
from mixlab.project.example import finished_example
from mixlab.project.files import load
from mixlab.project.formulation import formulation_of
from mixlab.project.history import History, KeptFile
from mixlab.project.next_round import plan_round
from mixlab.project.notes import CAUTION, GOOD, PLAIN, Note, cautions, note_of
from mixlab.project.opening import File, with_formulation_sheet, with_run_sheet, with_saved
from mixlab.project.plan import search
from mixlab.project.profile import Position
from mixlab.project.project import Project, project_of
from mixlab.project.recipe import profile_of, starting_position
from mixlab.project.stages import FIRST_STAGE, STAGES
from mixlab.widgets.bench import frame, start_stage
from mixlab.widgets.bench.tasks import Task
from mixlab.widgets.bench.view import View
from mixlab.widgets.page import knobs
from mixlab.widgets.page.page import Message, Page

# Messages that are one of the study's edits, and no more.
_EDITS: dict[str, Callable[[State, Message], State]] = {
    "add row": lambda state, m: edits.add_row(state, tuple(m["rows"])),
    "remove row": lambda state, m: edits.remove_row(state, tuple(m["rows"]), m["position"]),
    "clear": lambda state, _: edits.clear_formulation(state),
    "use runs": lambda state, m: edits.ask_for_runs(state, m["runs"]),
    "restore plan": lambda state, _: edits.restore_plan(state),
    "use plan": lambda state, _: edits.use_plan(state),
    "start table": lambda state, _: edits.start_table(state),
    "add run": lambda state, _: edits.add_run(state),
    "paste": lambda state, m: edits.paste(state, m["row"], m["column"], m["text"]),
    "use column": lambda state, m: edits.use_column(state, m["heading"], m["value"]),
    "add confirmation": lambda state, _: edits.add_confirmation(state),
    "add round": lambda state, _: edits.add_round(state),
}
_NEWS = {
    "add confirmation": "The batches are now the last rows under Results.",
    "add round": "The runs are now the last rows under Results.",
    "use plan": "The table now holds this plan. Undo brings the earlier one back.",
}
_FIRST_TIME = " (the first time on a computer takes up to a minute)"


class Desk:
    """One sitting at a study. With a `file`, every edit is saved in it at once."""

    def __init__(self, project: Project, file: KeptFile | None, *, is_choosing: bool) -> None:
        self.history = History(project)
        self.page = Page(self.receive)
        self._file = file
        self._is_choosing = is_choosing
        self._has_study = not is_choosing
        self._lock = threading.RLock()
        self._news: list[Note] = []
        self._first_run = 0
        self._profiled: tuple[object, Position] | None = None
        self._is_paused = False
        self._search: Task | None = None
        self._background: tuple[Task, Work] | None = None
        self._postponed: list[Message] = []

    @property
    def _state(self) -> State:
        return self.history.project.state

    def receive(self, message: Message, content: bytes) -> None:
        with self._lock:
            has_changed = self._follow_the_file()
            if message["action"] == "ping" and not has_changed:
                return
            if message["action"] not in ("ping", "hello", "download", *knobs.ACTIONS):
                self._news = []
            self._postponed.append({**message, "content": content})
            self._draw()

    def finish(self) -> None:
        """Wait until no work is left, for a caller that has no page to watch."""
        while True:
            with self._lock:
                task = self._search or (self._background and self._background[0])
            if not task:
                return
            task.thread.join()

    def _follow_the_file(self) -> bool:
        """Take in what another page has saved, so that neither undoes the other's work."""
        found = self._file.changed_elsewhere() if self._file else None
        if found is None or found == self.history.project:
            return False
        self.history.go_on(project_of(found.state, self.history.project.stage))
        self._is_choosing = False
        self._has_study = True
        return True

    def _draw(self) -> None:
        wanted = self._act_on_messages()
        with without_waiting(), collected_warnings():
            if self._is_choosing:
                html = start_stage.draw(self._has_study)
            else:
                view = self._view(box for each in self._news for box in each.boxes)
                html = frame.page(view, self.history, self._file)
                if view.blamed:  # boxes stand above the errors that blame them
                    view = self._view(
                        [*view.blamed, *(box for each in self._news for box in each.boxes)]
                    )
                    html = frame.page(view, self.history, self._file)
                wanted += view.wanted
        self._work_on(wanted)
        self.page.html = str(html)
        self._draw_strip()

    def _view(self, faults: Any) -> View:
        view = View(self._state, self.history.project.stage, faults)
        view.first_run = self._first_run
        view.position = self._position()
        view.is_paused = self._is_paused
        view.is_searching = self._search is not None
        return view

    def _draw_strip(self) -> None:
        with self._lock:
            task = self._search or (self._background[0] if self._background else None)
            self.page.strip = str(frame.strip(self._news, task))

    def _act_on_messages(self) -> list[Work]:
        """A message that needs slow work is tried again when that is done."""
        wanted = []
        messages = self._postponed
        self._postponed = []
        for message in messages:
            try:
                with without_waiting():
                    self._report(Outcome.of(partial(self._act, message)))
            except NotReady as slow:
                self._postponed.append(message)
                self._is_paused = False
                wanted.append(slow.work)
        return wanted

    def _report(self, outcome: Outcome[Any]) -> None:
        self._news += [note_of(outcome.error)] if outcome.error else cautions(outcome.warnings)

    def _work_on(self, wanted: list[Work]) -> None:
        if self._background:
            task, work = self._background
            if work not in wanted:
                task.stop()
        elif wanted and not self._is_paused:
            work = wanted[0]
            task = Task(
                work.function.doing, lambda _report: work.do(), self._draw_strip, self._worked
            )
            self._background = (task, work)
            task.thread.start()

    def _worked(self, _outcome: Outcome[Any] | None) -> None:
        with self._lock:
            self._background = None
            self._draw()

    def _start_search(self, doing: str, work: Any, take: Callable[[Any], None]) -> None:
        def ended(outcome: Outcome[Any] | None) -> None:
            with self._lock:
                self._search = None
                if outcome is None:
                    self._news.append(Note(CAUTION, "Stopped before anything was found."))
                else:
                    self._report(Outcome.of(lambda: take(outcome.get())))
                self._draw()

        if self._search is None:
            self._search = Task(doing, work, self._draw_strip, ended)
            self._search.thread.start()

    def _act(self, message: Message) -> None:
        action = message["action"]
        if action in _EDITS:
            self._edit(_EDITS[action](self._state, message))
            self._news += [Note(GOOD, _NEWS[action])] if action in _NEWS else []
        elif action in knobs.ACTIONS:
            profile = profile_of(self._state)
            position = self._position() or starting_position(self._state, profile)
            self._profiled = (profile.f, knobs.moved(profile, position, message))
        elif action not in ("ping", "hello", "dismiss"):
            getattr(self, f"_on_{action.replace(' ', '_')}")(message)

    def _position(self) -> Position | None:
        """Where the user has moved the profiler, if that was in this formulation."""
        if self._profiled is None:
            return None
        f, position = self._profiled
        return (
            position if f == formulation_of.outcome(self._state.entries.formulation).value else None
        )

    def _edit(self, state: State, stage: str = "", **step: Any) -> None:
        self.history.go_on(project_of(state, stage or self.history.project.stage), **step)
        self._changed()

    def _changed(self) -> None:
        self._is_paused = False
        if self._file:
            self._file.keep(self.history.project)

    def _on_set(self, message: Message) -> None:
        path = tuple(message["path"])
        if message.get("repeated") and edits.shown_at(self._state, path) != message["was"]:
            return
        state = edits.set_entry(self._state, path, message["value"])
        self._edit(state, box=path, unfinished_box=path if message.get("unfinished") else None)

    def _on_stage(self, message: Message) -> None:
        if message["stage"] in STAGES:
            self._edit(self._state, message["stage"])

    def _on_undo(self, _message: Message) -> None:
        self.history.undo()
        self._changed()

    def _on_redo(self, _message: Message) -> None:
        self.history.redo()
        self._changed()

    def _on_rows(self, message: Message) -> None:
        self._first_run = max(message["first"], 0)

    def _on_to_recipe(self, _message: Message) -> None:
        self._profiled = None

    def _on_stop(self, _message: Message) -> None:
        if self._search:
            self._search.stop()
        elif self._background:
            self._is_paused = True
            self._postponed = []
            self._background[0].stop()

    def _on_go_on(self, _message: Message) -> None:
        self._is_paused = False

    def _on_search(self, _message: Message) -> None:
        def take(found: Any) -> None:
            self._edit(edits.take_plan(self._state, found))

        self._start_search(f"Searching{_FIRST_TIME}", partial(search, self._state.entries), take)

    def _on_plan_round(self, _message: Message) -> None:
        def take(found: Any) -> None:
            self._edit(edits.take_round(self._state, found))

        self._start_search("Planning the runs", partial(plan_round, self._state), take)

    def _on_download(self, message: Message) -> None:
        with collected_warnings():  # the page shows them beside the button
            content = file_of(self.history.project, message["file"])
        self.page.download(message["browser"], message["file"], content)

    def _on_choose(self, _message: Message) -> None:
        self._is_choosing = True

    def _on_start(self, message: Message) -> None:
        self._open(Project() if message["kind"] == "blank" else self.history.project)

    def _on_example(self, _message: Message) -> None:
        def take(state: State) -> None:
            self._open(project_of(state, "recipe"))

        self._start_search(f"Making the example{_FIRST_TIME}", finished_example, take)

    def _on_open(self, message: Message) -> None:
        file = _file_in(message)
        if not file.name.lower().endswith(".json"):
            self._open(project_of(with_formulation_sheet(State(), file), FIRST_STAGE))
            return
        item = load(file.opened())
        self._open(item if isinstance(item, Project) else Project(item))

    def _on_formulation_sheet(self, message: Message) -> None:
        file = _file_in(message)
        if not file.name.lower().endswith(".json"):
            self._edit(with_formulation_sheet(self._state, file))
            return
        item = load(file.opened())
        if isinstance(item, Project):
            self._open(item)
        else:
            self._edit(with_saved(self._state, item))

    def _on_run_sheet(self, message: Message) -> None:
        file = _file_in(message)
        self._edit(with_run_sheet(self._state, file))
        self._news.append(
            Note(
                GOOD,
                f"The table now holds the runs of {file.name}.",
            )
        )

    def _open(self, project: Project) -> None:
        """Another study takes this one's place, which Undo or a copy of its file brings back."""
        present = self.history.project
        if not self._has_study:
            self.history = History(project)
        elif self._file and present not in (project, Project()):
            copy = self._file.set_aside()
            self._news += [Note(PLAIN, f"The earlier study is kept as {copy}.")] if copy else []
        self._is_choosing = False
        self._has_study = True
        self._edit(project.state, project.stage)


def _file_in(message: Message) -> File:
    if message.get("too_large"):
        raise ValueError(
            f"{message['name']} is larger than 10 MB. Copy the table into a file of its own."
        )
    return File(message["name"], message["content"])
