"""Work in a thread of its own, so that the page goes on answering and Stop is heard."""

import threading
import time
from collections.abc import Callable
from typing import Any

from mixlab.common.progress import Report, checkpoint, stoppable
from mixlab.project.derived import Outcome

_SECONDS_BETWEEN_NEWS = 0.25


class Task:
    """Calls `progressed()` now and then, and then `ended(outcome)`, with None after Stop."""

    def __init__(
        self,
        doing: str,
        work: Callable[[Report], Any],
        progressed: Callable[[], None],
        ended: Callable[[Outcome[Any] | None], None],
    ) -> None:
        self.doing = doing
        self.fraction: float | None = None
        self.is_stopping = False
        self._work = work
        self._progressed = progressed
        self._ended = ended
        self._stop = threading.Event()
        self._last_news = 0.0
        self.thread = threading.Thread(target=self._run, daemon=True)

    def stop(self) -> None:
        if not self.is_stopping:
            self.is_stopping = True
            self._stop.set()

    def _run(self) -> None:
        outcome = None
        try:
            with stoppable(self._stop):
                outcome = Outcome.of(lambda: self._work(self._report))
        except KeyboardInterrupt:
            pass
        self._ended(outcome)

    def _report(self, fraction: float, _stage: str) -> None:
        checkpoint()
        self.fraction = round(fraction, 3)
        if time.monotonic() - self._last_news > _SECONDS_BETWEEN_NEWS:
            self._last_news = time.monotonic()
            self._progressed()
