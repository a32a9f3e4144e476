"""Read an answer in the form that its exercise asks for, or give a hint about that form."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import Hint, expect

_NUMERIC_KINDS = "iuf"  # numpy's codes for integers and floats; True and False are not among them


def wrong_form(answer: Any, wanted: str) -> Hint:
    """A hint that says what is wanted, and what the answer is."""
    return Hint(f"{wanted} Yours is {_described(answer)}.")


def function(answer: Any) -> Callable[..., Any]:
    """The reader's function."""
    if not callable(answer):
        raise wrong_form(answer, "Give the function itself, by its name and without calling it.")
    return answer


def number(answer: Any, wanted: str = "Give one number.", *, finite: bool = True) -> float:
    """One number, which may be the only entry of an array."""
    array = _numeric_array(answer)
    if array is None or array.size != 1:
        raise wrong_form(answer, wanted)
    return float(numbers(array.item(), (), wanted, finite=finite))


def numbers(
    answer: Any, shape: Sequence[int | None], wanted: str, *, finite: bool = True
) -> NDArray[np.float64]:
    """An array of this shape, in which None stands for any length."""
    array = _numeric_array(answer)
    if array is None or array.ndim != len(shape):
        raise wrong_form(answer, wanted)
    for length, wanted_length in zip(array.shape, shape, strict=True):
        if wanted_length not in (None, length):
            raise wrong_form(answer, wanted)
    expect(
        not finite or np.isfinite(array).all(),
        "Your answer has NaN or infinity in it. Look for a missing value, a division by zero, or "
        "the root of a negative number.",
    )
    return array


def runs(answer: Any, names: Sequence[str], count: int, wanted: str) -> NDArray[np.float64]:
    """A row for each run. A table that has the names as columns is read by those names."""
    if isinstance(answer, pd.DataFrame) and set(names) <= set(answer.columns):
        answer = answer[list(names)]
    return numbers(answer, (count, len(names)), wanted)


def recipe(answer: Any, names: Sequence[str]) -> pd.Series:
    """One amount or setting for each name: by its label if it has one, and otherwise in order."""
    wanted = f"Give one recipe, as best_blend returns it, with a number for {', '.join(names)}."
    if isinstance(answer, pd.DataFrame) and len(answer) == 1:
        answer = answer.iloc[0]
    if isinstance(answer, Mapping | pd.Series):
        labelled = dict(answer.items())
        missing = [each for each in names if each not in labelled]
        expect(not missing, f"{wanted} Yours lacks {', '.join(missing)}.")
        answer = [labelled[each] for each in names]
    return pd.Series(numbers(answer, (len(names),), wanted), list(names))


def name(answer: Any, names: Sequence[str]) -> str:
    """One of the names. Capitals, and spaces at either end, do not count."""
    choices = ", ".join(f'"{each}"' for each in names)
    if not isinstance(answer, str):
        raise wrong_form(answer, f"Give one name, in quotes: one of {choices}.")
    for each in names:
        if each.casefold() == answer.strip().casefold():
            return each
    raise Hint(f'There is no component called "{answer}". Choose one of {choices}.')


def texts(answer: Any, wanted: str) -> list[str]:
    """A list of texts. One text alone counts as a list of one."""
    if isinstance(answer, str):
        return [answer]
    is_sequence = isinstance(answer, list | tuple | set)
    if not is_sequence or not answer or not all(isinstance(each, str) for each in answer):
        raise wrong_form(answer, wanted)
    return list(answer)


def _numeric_array(answer: Any) -> NDArray[np.float64] | None:
    """The answer as an array of floats, or None if it is not numbers in a regular shape."""
    try:
        array = np.asarray(answer)
        if array.dtype == object:  # such as a row of a table that also has text in it
            array = np.array(array.tolist())
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in _NUMERIC_KINDS:
        return None
    return array.astype(float)


def _described(answer: Any) -> str:
    if answer is None:
        return "None"
    if isinstance(answer, str):
        return f'the text "{answer}"'
    if callable(answer):
        return "a function that has not been called"
    if isinstance(answer, Iterator):
        return "an iterator, which list() turns into a list"
    array = _numeric_array(answer)
    if array is not None:
        return _described_numbers(array)
    if isinstance(answer, list | tuple | np.ndarray | pd.Series):
        kinds = sorted({type(item).__name__ for item in _items(answer)})
        return f"a sequence whose items are of the type {' or '.join(kinds) or 'object'}"
    return f"of the type {type(answer).__name__}"


def _items(sequence: Any) -> Any:
    if isinstance(sequence, np.ndarray):
        return sequence.ravel().tolist()
    return sequence


def _described_numbers(array: NDArray[np.float64]) -> str:
    if array.size == 0:
        return "empty"
    if array.ndim == 0:
        return "a single number"
    if array.ndim == 1:
        return f"a sequence of length {len(array)}"
    return f"an array of shape {array.shape}"
