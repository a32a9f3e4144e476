"""The one rule for what an edit outdates: a result is a function of its inputs, and of no more.

Nothing is ever marked as outdated. Each result is looked up by the values of its inputs, so an edit
finds another result or none, and undoing the edit finds the earlier one again.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import update_wrapper
from threading import Lock
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

from mixlab.common.errors import Message, collected_warnings

P = ParamSpec("P")
T = TypeVar("T")

# Results kept of each function. One page asks for fewer, or it would never be finished.
_REMEMBERED = 64
MAX_RESPONSES = 20

_may_wait: ContextVar[bool] = ContextVar("may wait", default=True)


class Unfinished(ValueError):
    """Nothing is wrong, but the user has yet to do something in that stage."""

    def __init__(self, message: str, stage: str = "") -> None:
        super().__init__(message)
        self.stage = stage


class Work(NamedTuple):
    """A slow result that is not known yet."""

    function: "Derived[..., Any]"
    inputs: tuple[Any, ...]

    def do(self) -> None:
        self.function.outcome(*self.inputs)


class NotReady(BaseException):
    """Raised in place of waiting for slow work. `except Exception` does not catch it."""

    def __init__(self, work: Work) -> None:
        self.work = work


@contextmanager
def without_waiting() -> Iterator[None]:
    """In this block, slow work that has not been done raises NotReady."""
    token = _may_wait.set(False)
    try:
        yield
    finally:
        _may_wait.reset(token)


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A value or else an error, and the warnings on the way to it."""

    value: T | None
    error: Exception | None
    warnings: tuple[Message, ...]

    @classmethod
    def of(cls, compute: Callable[[], T]) -> "Outcome[T]":
        value = None
        error = None
        with collected_warnings() as messages:
            try:
                value = compute()
            except Exception as raised:
                error = raised
        return cls(value, error, tuple(dict.fromkeys(messages)))

    def get(self) -> T:
        """The value. If there is none, the error is raised."""
        if self.error is not None:
            raise self.error.with_traceback(None)
        return self.value  # type: ignore[return-value]


class Derived(Generic[P, T]):
    """A pure function that remembers its outcomes. A slow one says what it is `doing`."""

    def __init__(self, compute: Callable[P, T], doing: str = "") -> None:
        update_wrapper(self, compute)
        self.doing = doing
        self._compute: Callable[..., T] = compute
        self._outcomes: OrderedDict[tuple[Any, ...], Outcome[T]] = OrderedDict()
        self._lock = Lock()

    def __call__(self, *inputs: P.args, **_: P.kwargs) -> T:
        return self.outcome(*inputs).get()

    def outcome(self, *inputs: Any) -> Outcome[T]:
        with self._lock:
            known = self._outcomes.get(inputs)
            if known is not None:
                self._outcomes.move_to_end(inputs)
                return known
        if self.doing and not _may_wait.get():
            raise NotReady(Work(self, inputs))
        outcome = Outcome.of(lambda: self._compute(*inputs))
        with self._lock:
            # If another thread was first, its result may already be the input of others.
            outcome = self._outcomes.setdefault(inputs, outcome)
            if len(self._outcomes) > _REMEMBERED:
                self._outcomes.popitem(last=False)
        return outcome


def derived(compute: Callable[P, T]) -> Derived[P, T]:
    """For a result that is quick enough to work out while the user waits."""
    return Derived(compute)


def slow(doing: str) -> Callable[[Callable[P, T]], Derived[P, T]]:
    """For a result that a page works out in the background, under the words `doing`."""
    return lambda compute: Derived(compute, doing)


def if_possible(compute: Callable[P, T], *inputs: P.args, **options: P.kwargs) -> T | None:
    """The result without its warnings, or None if the inputs give none."""
    with collected_warnings():
        try:
            return compute(*inputs, **options)
        except ValueError:
            return None
