"""One page's hold on a study: its history and file, and what the user is looking at."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mixlab.common.progress import Report
from mixlab.project import edits
from mixlab.project.derived import Outcome, if_possible
from mixlab.project.entries import State
from mixlab.project.formulation import formulation_of
from mixlab.project.history import History, KeptFile
from mixlab.project.notes import CAUTION, PLAIN, Note, cautions, note_of
from mixlab.project.profile import Position
from mixlab.project.project import Project, project_of
from mixlab.project.records import Path
from mixlab.widgets.bench.background import Background


class _Typing(NamedTuple):
    """A box that the user has not left yet, and the study before and after their typing."""

    box: Path
    before: State
    after: State


class Sitting:
    """With a `file`, every edit is saved in it at once. `news` is what the last action said."""

    def __init__(
        self, project: Project, file: KeptFile | None, background: Background, *, is_choosing: bool
    ) -> None:
        self.history = History(project)
        self.file = file
        self.background = background
        self.news: list[Note] = []
        self.is_choosing = is_choosing  # the first screen is on show
        self.has_study = not is_choosing
        self.first_run = 0  # of those that a long table shows
        self._moved_to: tuple[object, Position] | None = None
        self._typing: _Typing | None = None

    @property
    def project(self) -> Project:
        return self.history.project

    @property
    def state(self) -> State:
        return self.project.state

    @property
    def position(self) -> Position | None:
        """Where the user has moved the profiler, if that was in this formulation."""
        if self._moved_to is None:
            return None
        f, position = self._moved_to
        return position if f == self._formulation() else None

    def move_profiler(self, position: Position | None) -> None:
        self._moved_to = None if position is None else (self._formulation(), position)

    def _formulation(self) -> object:
        return if_possible(formulation_of, self.state.entries.formulation)

    def tell(self, level: str, text: str) -> None:
        self.news.append(Note(level, text))

    def attempt(self, action: Callable[[], Any]) -> None:
        """Do it, and tell of its error or its warnings."""
        outcome = Outcome.of(action)
        if outcome.error:
            self.news.append(note_of(outcome.error))
        else:
            self.news += cautions(outcome.warnings)

    def edit(self, state: State) -> None:
        self._go_on(project_of(state, self.project.stage))

    def set_entry(self, box: Path, value: str | bool, *, is_unfinished: bool) -> None:
        """Typing that is unfinished makes one edit together with its sequel.

        The sequel starts from the earlier state, or a half-typed name could take over another's.
        """
        before = self.state
        if self._typing and self._typing.box == box and self._typing.after is self.state:
            before = self._typing.before
        after = edits.set_entry(before, box, value)
        self._typing = _Typing(box, before, after) if is_unfinished else None
        project = project_of(after, self.project.stage)
        self.history.go_on(project, box=box, unfinished_box=box if is_unfinished else None)
        self._changed()

    def go_to(self, stage: str) -> None:
        self._go_on(project_of(self.state, stage))

    def undo(self) -> None:
        self.history.undo()
        self._changed()

    def redo(self) -> None:
        self.history.redo()
        self._changed()

    def open(self, project: Project) -> None:
        """Another study takes this one's place, which Undo or a copy of its file brings back."""
        if not self.has_study:
            self.history = History(project)
        elif self.file and self.project not in (project, Project()):
            copy = self.file.set_aside()
            if copy:
                self.tell(PLAIN, f"The earlier study is kept as {copy}.")
        self.background.abandon_search()
        self.first_run = 0
        self.move_profiler(None)
        self.show_study()
        self._go_on(project)

    def show_study(self) -> None:
        self.is_choosing = False
        self.has_study = True

    def follow_the_file(self) -> bool:
        """Take in what another page has saved, so that neither undoes the other's work."""
        found = self.file.changed_elsewhere() if self.file else None
        if found is None or found == self.project:
            return False
        if self.has_study:
            self.history.go_on(project_of(found.state, self.project.stage))
        else:
            self.history = History(found)
        self.show_study()
        return True

    def search(
        self, doing: str, work: Callable[[Report], Any], take: Callable[[Any], None]
    ) -> None:
        """Do the work in the background, and hand its result to `take`."""

        def ended(outcome: Outcome[Any] | None) -> None:
            if outcome is None:
                self.tell(CAUTION, "Stopped before anything was found.")
            else:
                self.attempt(lambda: take(outcome.get()))

        self.background.start_search(doing, work, ended)

    def _go_on(self, project: Project) -> None:
        self.history.go_on(project)
        self._changed()

    def _changed(self) -> None:
        self.background.go_on()
        if self.file:
            self.file.keep(self.project)
