"""Which long work a page is doing: a search that was asked for, and results that it lacks."""

from collections.abc import Callable
from threading import RLock
from typing import Any

from mixlab.common.progress import Report
from mixlab.project.derived import Outcome, Work
from mixlab.widgets.bench.tasks import Task

Ended = Callable[[Outcome[Any] | None], None]


class Background:
    """At most one task of each kind. Every method is called while the `lock` is held.

    Their threads call `progressed()` now and then, and `finished()` at the end.
    """

    def __init__(
        self, lock: RLock, progressed: Callable[[], None], finished: Callable[[], None]
    ) -> None:
        self.is_paused = False  # after Stop, until the user goes on
        self._lock = lock
        self._progressed = progressed
        self._finished = finished
        self._search: Task | None = None
        self._search_ended: Ended | None = None
        self._filling_in: Task | None = None
        self._work: Work | None = None  # of that task

    @property
    def task(self) -> Task | None:
        """The one that the user sees, and that Stop ends."""
        return self._search or self._filling_in

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    def start_search(self, doing: str, work: Callable[[Report], Any], ended: Ended) -> None:
        if self._search is None:
            self._search_ended = ended
            self._search = Task(doing, work, self._progressed, self._end_search)
            self._search.thread.start()

    def abandon_search(self) -> None:
        """Stop it, and drop whatever it has found."""
        if self._search:
            self._search_ended = None
            self._search.stop()

    def work_on(self, wanted: list[Work]) -> None:
        """Begin the first result that is wanted, or give up one that no longer is."""
        if self._filling_in:
            if self._work not in wanted:
                self._filling_in.stop()
        elif wanted and not self.is_paused:
            work = wanted[0]
            self._work = work
            self._filling_in = Task(
                work.function.doing, lambda _report: work.do(), self._progressed, self._end_work
            )
            self._filling_in.thread.start()

    def stop(self) -> None:
        if self._search:
            self._search.stop()
        elif self._filling_in:
            self.is_paused = True
            self._filling_in.stop()

    def go_on(self) -> None:
        self.is_paused = False

    def _end_search(self, outcome: Outcome[Any] | None) -> None:
        with self._lock:
            self._search = None
            if self._search_ended:
                self._search_ended(outcome)
            self._finished()

    def _end_work(self, _outcome: Outcome[Any] | None) -> None:
        with self._lock:
            self._filling_in = None
            self._work = None
            self._finished()
