"""Checks of the reader's answers to the exercises: one module for each lesson."""

import inspect
import math
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import partial, wraps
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

    The function first passes the answer through `checks.read`, so that its own hints need only
    be true of answers that have the right form.

    `mistakes` are wrong answers that a reader is likely to give; the tests see that each gets a
    Hint. For a check with several arguments, each mistake is a tuple of them.
    """

    def decorate(judge: Callable[..., str]) -> Callable[..., Verdict]:
        @wraps(judge)
        def check(*answers: Any, **named: Any) -> Verdict:
            try:
                expect(
                    not named and _takes(judge, answers),
                    "The check was given other arguments than it expects. Call it as the "
                    "exercise's cell did at first.",
                )
                return Verdict("right", judge(*map(_answered, answers)))
            except Unanswered:
                return Verdict("open", "Replace each ... with your answer and run the cell again.")
            except Hint as hint:
                return Verdict("wrong", str(hint))
            except Exception:
                sentence = (
                    "The check cannot read an answer of this form. Compare it with the form that "
                    "the exercise asks for."
                )
                return Verdict("wrong", sentence, foreseen=False)

        check.mistakes = mistakes  # type: ignore[attr-defined]
        return check

    return decorate


def _takes(function: Callable[..., Any], arguments: Sequence[Any]) -> bool:
    """Whether the function can be called with these arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # a built-in function that has no signature
        return True
    return True


def _answered(answer: Any) -> Any:
    """The answer itself, unless it is a stub. A function is a stub if it returns one."""
    if callable(answer):
        return partial(_call, answer)
    parts = [answer]
    if isinstance(answer, dict):
        parts = list(answer.values())
    elif isinstance(answer, list | tuple):
        parts = list(answer)
    if any(part is ... for part in parts):
        raise Unanswered
    return answer


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the reader's function, and turn whatever goes wrong in it into a hint."""
    expect(
        _takes(function, arguments),
        f"Your function cannot be called with {len(arguments)} argument(s), as the check calls it. "
        "Keep its def line as the exercise gave it.",
    )
    try:
        # A function that changes its arguments must not change what it is compared with.
        result = function(*deepcopy(arguments))
    except Exception as error:
        raise Hint(_where_it_stopped(error)) from None
    expect(result is not None, "Your function returns nothing. End it with a return statement.")
    return _answered(result)


def _where_it_stopped(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is that of _call
    place = ""
    if frames and frames[0].line:
        place = f" at the line `{frames[0].line}`"
    return (
        f"Your function stopped{place} when the check tried it on an example. "
        f"Python says: {type(error).__name__}: {error}"
    )


@contextmanager
def refusal_as_hint(advice: str = "") -> Iterator[None]:
    """If mixlab refuses the reader's answer in this block, give its message as the hint."""
    try:
        yield
    except ValueError as refusal:
        raise Hint(f"{refusal} {advice}".strip()) from None


def rounded_down(value: float, digits: int) -> float:
    """For a score in a hint, where rounding up could show a near miss as a hit."""
    return math.floor(value * 10**digits) / 10**digits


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
