"""Tell the user how far a search has come, and let a page without a keyboard interrupt it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

Report = Callable[[float, str], object]

_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


@contextmanager
def stoppable(stop: Event) -> Iterator[None]:
    """Let another thread interrupt the block, at its next `checkpoint`, by setting `stop`."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def checkpoint() -> None:
    """A place where long work may safely end. As with Ctrl+C, each request interrupts once."""
    stop = _stop.get()
    if stop is not None and stop.is_set():
        stop.clear()
        raise KeyboardInterrupt


@contextmanager
def reporter(progress: bool | Report) -> Iterator[Report]:
    """Yield `report(fraction done, stage)`. The bar leaves no trace, and stays out of logs."""
    if callable(progress):
        yield progress
        return
    if not isinstance(progress, bool):
        raise ValueError(f"progress must be True, False or a function, not {progress!r}.")
    if not progress:
        yield lambda fraction, stage: checkpoint()
        return
    from tqdm.auto import tqdm

    shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, leave=False, disable=not shown, bar_format=layout) as bar:

        def report(fraction: float, stage: str) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(fraction - bar.n)

        yield report


def steps(report: Report, stage: str, start: float, end: float, count: int) -> Callable[[], None]:
    """Announce a stage, and return what to call after each of its `count` steps."""
    done = 0
    report(start, stage)

    def advance() -> None:
        nonlocal done
        done += 1
        report(start + (end - start) * min(done / count, 1), stage)

    return advance
