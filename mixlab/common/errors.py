"""The warning and the special error that mixlab raises. Other bad input is a plain ValueError."""

import contextlib
import functools
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_PASSED_OVER = (_PACKAGE_FOLDER, contextlib.__file__, functools.__file__, "<frozen ")
_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class MixlabWarning(UserWarning):
    """A result was returned, but there is something to know about it."""


class LimitError(ValueError):
    """The request is past one of mixlab's size limits."""


def warn(message: str) -> None:
    """Issue a MixlabWarning that points at the line which called mixlab."""
    messages = _collected.get()
    if messages is not None:
        messages.append(message)
        return
    level = 1
    frame = inspect.currentframe()
    # Decorators and cached properties put frames of the standard library between our own.
    while frame and frame.f_code.co_filename.startswith(_PASSED_OVER) and frame.f_back:
        level += 1
        frame = frame.f_back
    warnings.warn(message, MixlabWarning, stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """List the messages of the block's MixlabWarnings instead of issuing them.

    Unlike `warnings.catch_warnings`, this touches no filter and hears no other thread.

    >>> with collected_warnings() as messages:
    ...     warn("Mind the step.")
    >>> messages
    ['Mind the step.']
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message.

    >>> listing(["a", "b", "c"])
    'a, b and c'
    """
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def counted(count: int, noun: str) -> str:
    """A number with its noun, for a message.

    >>> counted(1, "run"), counted(3, "run")
    ('1 run', '3 runs')
    """
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
