"""A study with the way back through its edits, and the file in which it is kept."""

from datetime import datetime
from pathlib import Path

from mixlab.common.errors import message_of
from mixlab.io.disk import write_atomically
from mixlab.io.saved_files import write_saved
from mixlab.project.entries import State
from mixlab.project.files import load
from mixlab.project.opening import File
from mixlab.project.project import Project
from mixlab.project.saved_project import project_json

_MOST_STEPS = 500


class History:
    """The present project, those that Undo leads back to, and those that Redo leads on to."""

    def __init__(self, project: Project) -> None:
        self.project = project
        self._past: list[Project] = []
        self._future: list[Project] = []
        self._last_box: object = None

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def go_on(self, project: Project, unfinished_box: object = None, box: object = None) -> None:
        """Take the next project. One that changes nothing is no step, and nor is more typing.

        `box` is where the edit was made, and `unfinished_box` is the same if more may follow.
        """
        if project != self.project:
            if box is None or box != self._last_box:
                self._past = [*self._past[1 - _MOST_STEPS :], self.project]
            self._future = []
        elif box != self._last_box:
            unfinished_box = None
        self._last_box = unfinished_box
        self.project = project

    def undo(self) -> None:
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    def _step(self, towards: list[Project], behind: list[Project]) -> None:
        self._last_box = None
        if towards:
            behind.append(self.project)
            self.project = towards.pop()


class KeptFile:
    """The file of one study. It is never half written, and nothing unseen is overwritten."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem = ""  # why the last save failed
        self._seen: bytes | None = None
        self._kept: tuple[State, str] | None = None

    def changed_elsewhere(self) -> Project | None:
        """The study in the file, if it is new: at the start, or after another page's edit."""
        content = self._content()
        if content is None or content == self._seen:
            return None
        try:
            project = load(File(self.path.name, content).opened())
        except ValueError:
            return None
        if not isinstance(project, Project):
            return None
        self._seen = content
        self._kept = (project.state, project.stage)
        return project

    def keep(self, project: Project) -> None:
        """Write the study, unless the file holds it already. A failure is left in `problem`."""
        on_disk = self._content()
        if (project.state, project.stage) == self._kept and on_disk == self._seen:
            self.problem = ""
            return
        try:
            if on_disk is not None and on_disk != self._seen:
                self.set_aside()
            content = project_json(project).encode()
            write_saved(content, self.path)
        except (OSError, ValueError) as error:
            self.problem = message_of(error).statement
            return
        self.problem = ""
        self._seen = content
        self._kept = (project.state, project.stage)

    def set_aside(self) -> str:
        """Copy the file before another study takes its place. Gives the copy's name, if any."""
        content = self._content()
        if content is None:
            return ""
        time = datetime.now().strftime("%Y-%m-%d %H-%M-%S")
        copy = self.path.with_stem(f"{self.path.stem} until {time}")
        while copy.exists():
            copy = copy.with_stem(f"{copy.stem}+")
        write_atomically(copy, content, overwrite=False)
        return copy.name

    def _content(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except OSError:
            return None
