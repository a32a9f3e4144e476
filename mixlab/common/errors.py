"""mixlab's errors and warnings. Their facts are attributes, so that nothing parses a message."""

import contextlib
import functools
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
_PASSED_OVER = (_PACKAGE_FOLDER, contextlib.__file__, functools.__file__, "<frozen ")
_collected: ContextVar["list[Message] | None"] = ContextVar("collected warnings", default=None)


class Message(str):
    """A sentence for the user, and the facts behind it.

    `advice` is the part that names Python arguments. A page without code shows the `statement`
    alone, or adds its own advice for the fact `argument`.

    >>> message = Message("Two sheets hold runs.", "Pass sheet=.", argument="sheet")
    >>> message, message.statement, message.facts
    ('Two sheets hold runs. Pass sheet=.', 'Two sheets hold runs.', {'argument': 'sheet'})
    """

    statement: str
    advice: str
    facts: dict[str, Any]

    def __new__(cls, statement: str, advice: str = "", **facts: Any) -> "Message":
        """A `statement` that is itself a Message hands on its advice and its facts."""
        if isinstance(statement, Message):
            advice = advice or statement.advice
            facts = statement.facts | facts
            statement = statement.statement
        message = super().__new__(cls, f"{statement} {advice}" if advice else statement)
        message.statement = statement
        message.advice = advice
        message.facts = facts
        return message

    def after(self, opening: str, **facts: Any) -> "Message":
        """The same message behind some words on where it arose."""
        return Message(opening + self.statement, self.advice, **self.facts | facts)


def joined(sentences: Iterable[str]) -> Message:
    """Several messages as one, with all their advice at the end."""
    messages = [Message(sentence) for sentence in sentences if sentence]
    advice = dict.fromkeys(message.advice for message in messages if message.advice)
    facts = {name: fact for message in messages for name, fact in message.facts.items()}
    return Message(" ".join(message.statement for message in messages), " ".join(advice), **facts)


class _WithFacts(Exception):
    """The facts that an error or a warning may have. Each is None where it does not apply."""

    argument: str | None = None  # the argument with which the caller can settle the matter
    file: str | None = None
    cell: str | None = None  # where in that file, such as "B7" or "row 3"
    runs: tuple[Any, ...] | None = None  # the labels of the runs concerned
    positions: tuple[int, ...] | None = None  # of the runs whose sums are odd, from 0
    missing: tuple[str, ...] | None = None  # the columns that were not found
    least: float | None = None  # the smallest value of `argument` that would do
    most: float | None = None  # the largest
    # Of too low a chance: "dosing", "noise", "runs" or "limits". Of an outlying run: "slip".
    # Of letters that a plot cannot show: "font". Of a fit: "separation", "overdispersion" or, for
    # a remark that is no fault, "shape".
    cause: str | None = None
    nearest: Any = None  # the recipe that comes nearest to one that does not exist

    def __init__(self, statement: str = "", advice: str = "", **facts: Any) -> None:
        self.message = Message(statement, advice, **facts)
        super().__init__(str(self.message))
        self.__dict__.update(self.message.facts)


class MixlabWarning(_WithFacts, UserWarning):
    """A result was returned, but there is something to know about it."""


class InputError(_WithFacts, ValueError):
    """Bad input, with facts that a program can act on. Other bad input is a plain ValueError."""


class LimitError(InputError):
    """The request is past one of mixlab's size limits."""


def message_of(error: Exception) -> Message:
    """The message of any error, with its facts if it has any."""
    return error.message if isinstance(error, _WithFacts) else Message(str(error))


def reworded(error: ValueError, opening: str) -> ValueError:
    """The same error behind some words on where it arose."""
    return type(error)(message_of(error).after(opening))


def warn(statement: str, advice: str = "", **facts: Any) -> None:
    """Issue a MixlabWarning that points at the line which called mixlab."""
    message = Message(statement, advice, **facts)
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
    warnings.warn(MixlabWarning(message), stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[Message]]:
    """List the messages of the block's MixlabWarnings instead of issuing them.

    Unlike `warnings.catch_warnings`, this touches no filter and hears no other thread.

    >>> with collected_warnings() as messages:
    ...     warn("Mind the step.")
    >>> messages
    ['Mind the step.']
    """
    messages: list[Message] = []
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
