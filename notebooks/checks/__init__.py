"""Checks of the reader's answers to the exercises: one module for each lesson."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from html import escape
from typing import Any

import numpy as np

_OPENINGS = {"right": "Correct.", "wrong": "Not yet.", "open": "Not answered yet."}
_COLOURS = {"right": "#009E73", "wrong": "#E69F00", "open": "#8C8C8C"}


class Hint(Exception):
    """The answer is wrong; the message says where to look."""


class Unanswered(Exception):
    """The stub's `...` is still there."""


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check shows. `state` is "right", "wrong" or "open"."""

    state: str
    sentence: str
    foreseen: bool = True

    def __repr__(self) -> str:
        return f"{_OPENINGS[self.state]} {self.sentence}"

    def _repr_html_(self) -> str:
        style = f"border-left: 4px solid {_COLOURS[self.state]}; padding-left: 8px"
        text = f"<b>{_OPENINGS[self.state]}</b> {escape(self.sentence)}"
        return f'<p class="tex2jax_ignore mathjax_ignore" style="{style}">{text}</p>'


def exercise(*, mistakes: Sequence[Any]) -> Callable[[Callable[..., str]], Callable[..., Verdict]]:
    """Make a check from a function that returns a sentence of praise or raises a Hint.

    `mistakes` are wrong answers that a reader is likely to give; the tests see that each gets a
    Hint. For a check with several arguments, each mistake is a tuple of them.
    """

    def decorate(judge: Callable[..., str]) -> Callable[..., Verdict]:
        @wraps(judge)
        def check(*answers: Any) -> Verdict:
            try:
                return Verdict("right", judge(*map(_answered, answers)))
            except Unanswered:
                return Verdict("open", "Replace each ... with your answer and run the cell again.")
            except Hint as hint:
                return Verdict("wrong", str(hint))
            except Exception as error:
                sentence = f"Trying your answer gave {type(error).__name__}: {error}"
                return Verdict("wrong", sentence, foreseen=False)

        check.mistakes = mistakes  # type: ignore[attr-defined]
        return check

    return decorate


def _answered(answer: Any) -> Any:
    """The answer itself, unless it is a stub. A function is a stub if it returns one."""
    if callable(answer):

        def call(*arguments: Any, **options: Any) -> Any:
            if (result := answer(*arguments, **options)) is None:
                raise Hint("Your function returns nothing. End it with a return statement.")
            return _answered(result)

        return call
    parts = answer.values() if isinstance(answer, dict) else answer
    if answer is ... or (isinstance(answer, list | tuple | dict) and any(p is ... for p in parts)):
        raise Unanswered
    return answer


def expect(condition: Any, hint: str) -> None:
    """Give the hint unless the condition holds."""
    if not condition:
        raise Hint(hint)


def close(answer: Any, truth: Any, rtol: float = 1e-6, atol: float = 0.0) -> bool:
    """Whether the answer is numbers of the right shape and, within tolerance, the right size."""
    try:
        numbers = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        return False
    return numbers.shape == np.shape(truth) and np.allclose(numbers, truth, rtol=rtol, atol=atol)
