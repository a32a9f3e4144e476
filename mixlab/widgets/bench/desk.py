"""Take the page's messages one at a time, and draw the page again after each."""

import threading
from functools import partial

from markupsafe import Markup

from mixlab.common.errors import collected_warnings
from mixlab.project.derived import NotReady, Work, without_waiting
from mixlab.project.downloads import file_of
from mixlab.project.history import KeptFile
from mixlab.project.notes import CAUTION
from mixlab.project.project import Project
from mixlab.widgets.bench import frame
from mixlab.widgets.bench.actions import ACTIONS, finds_its_box
from mixlab.widgets.bench.background import Background
from mixlab.widgets.bench.sitting import Sitting
from mixlab.widgets.page import knobs
from mixlab.widgets.page.page import Message, Page

_KEEP_THE_NEWS = ("ping", "hello", *knobs.ACTIONS)
# After one of these, a click that is still waiting would do what its user no longer expects.
_CANCEL_WHAT_WAITS = ("stop", "undo", "redo", "choose")
_CANCELLED = "Your last click was still waiting for a result, so it is cancelled."
_OVERTAKEN = "Another page has just changed this study, so your last edit was not taken."


class Desk:
    """Joins a `page` to a `sitting`. One lock keeps messages and background work apart."""

    def __init__(self, project: Project, file: KeptFile | None, *, is_choosing: bool) -> None:
        self._lock = threading.RLock()
        self._background = Background(self._lock, self._draw_strip, self._refresh)
        self.sitting = Sitting(project, file, self._background, is_choosing=is_choosing)
        self.page = Page(self.receive)
        self._waiting: list[Message] = []  # each needs a slow result
        self._news_html = Markup()

    def receive(self, message: Message, content: bytes) -> None:
        action = message["action"]
        with self._lock:
            has_changed = self.sitting.follow_the_file()
            if action == "ping" and not has_changed:
                return
            self._clear_news(action)
            if action in _CANCEL_WHAT_WAITS and self._waiting:
                self._waiting = []
                self.sitting.tell(CAUTION, _CANCELLED)
            if has_changed and self._may_miss_its_place(message):
                self.sitting.tell(CAUTION, _OVERTAKEN)
            else:
                self._queue({**message, "content": content})
            self._refresh()

    def finish(self) -> None:
        """Wait until no work is left, for a caller that has no page to watch."""
        while True:
            with self._lock:
                task = self._background.task
            if task is None:
                return
            task.thread.join()

    def _clear_news(self, action: str) -> None:
        if action == "stage":  # the user may be on their way to the box at fault
            self.sitting.news = [each for each in self.sitting.news if each.boxes]
        elif action not in _KEEP_THE_NEWS:
            self.sitting.news = []

    def _may_miss_its_place(self, message: Message) -> bool:
        """Rows are named by their positions, which another page's edit may have shifted."""
        if message["action"] == "set" and "was" in message:
            return not message.get("repeated") and not finds_its_box(self.sitting.state, message)
        return message["action"] in ("remove row", "paste", "paste properties")

    def _queue(self, message: Message) -> None:
        """A second click on a button that is still waiting adds nothing."""
        message.pop("number", None)
        if message not in self._waiting:
            self._waiting.append(message)

    def _refresh(self) -> None:
        with without_waiting():
            wanted = self._act_on_messages()
            with collected_warnings():  # each is shown beside the result that it belongs to
                drawing = frame.draw(self.sitting)
        self._background.work_on([*wanted, *drawing.wanted])
        self.page.html = str(drawing.page)
        self._news_html = drawing.news
        self._draw_strip()

    def _draw_strip(self) -> None:
        with self._lock:
            self.page.strip = str(self._news_html + frame.progress(self._background.task))

    def _act_on_messages(self) -> list[Work]:
        """A message that needs slow work is tried again when that is done."""
        wanted = []
        messages = self._waiting
        self._waiting = []
        for message in messages:
            try:
                self.sitting.attempt(partial(self._act, message))
            except NotReady as slow:
                self._waiting.append(message)
                self._background.go_on()
                wanted.append(slow.work)
        return wanted

    def _act(self, message: Message) -> None:
        if message["action"] != "download":
            ACTIONS[message["action"]](self.sitting, message)
            return
        with collected_warnings():  # the page shows them beside the button
            content = file_of(self.sitting.project, message["file"])
        self.page.download(message["browser"], message["file"], content)
