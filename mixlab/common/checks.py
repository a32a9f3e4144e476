"""Checks on plain arguments, and the base class that makes objects immutable."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from mixlab.common.errors import LimitError, listing
from mixlab.common.typing import Array, Seed

Key = TypeVar("Key")
Value = TypeVar("Value")


def finite_number(value: Any, what: str) -> float:
    """Return `value` as a float, or say that `what` is not a finite number."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{what} must be a finite number, not {value!r}.")
    return number


def whole_number(value: Any, what: str, least: int = 1, most: float = math.inf) -> int:
    """Return `value` as an int, or say that `what` is no whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        message = f"{what} is {int(value):,}, which is past the limit of {most:,}."
        raise LimitError(message, most=most)
    return int(value)


def listed(values: Any, what: str, most: int) -> list[Any]:
    """The items of any sequence as plain Python values, or a lone value as a list of one."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    items = list(islice(values, most + 1))
    if len(items) > most:
        raise LimitError(f"{what} has more entries than the limit of {most:,}.", most=most)
    return [item.item() if isinstance(item, np.generic) else item for item in items]


def one_of(value: Any, choices: Collection[str], what: str) -> str:
    """Return `value` if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def unknown_name(
    name: object,
    names: Collection[str],
    process: Collection[str] = (),
    properties: Collection[str] = (),
) -> str:
    """The sentence for a name that is no component, process variable or property."""
    by_folded = {known.casefold(): known for known in (*names, *process, *properties)}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]!r}?" if close else ""
    kind = "a component"
    known = f"The components are {listing(map(repr, names), most=30)}."
    if process:
        kind += " or a process variable"
        known += f" The process variables are {listing(map(repr, process))}."
    if properties:
        kind += " or a property"
        known += f" The properties are {listing(map(repr, properties), most=30)}."
    return f"{name!r} is not {kind}.{hint} {known}"


def flag(value: Any, what: str) -> bool:
    """Return `value` as a bool; text such as "no" would otherwise count as True."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{what} must be True or False, not {value!r}.")
    return bool(value)


def generator(rng: Seed) -> np.random.Generator:
    """The user's Generator, or a new one from their seed."""
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(rng)
    return np.random.default_rng(seed_of(rng))


def seed_of(rng: Seed) -> int:
    """A whole number that repeats a search: `rng` itself, or one drawn from it."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**31))
    return whole_number(rng, "rng (a seed or a numpy Generator)", least=0)


def read_only(array: Array) -> Array:
    """Mark an array that an immutable object hands out."""
    array.setflags(write=False)
    return array


class Immutable:
    """Attributes are set once, through `_set`. Objects are equal when their `_key` is."""

    def _key(self) -> Any:
        return id(self)

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays come back writable.
        self._set(**{k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})


class FrozenMapping(Mapping[Key, Value]):
    """A mapping that an immutable object hands out. Unlike MappingProxyType, it can be pickled."""

    def __init__(self, entries: Mapping[Key, Value]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: Key) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __reversed__(self) -> Iterator[Key]:
        return reversed(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __or__(self, other: Mapping[Key, Value]) -> dict[Key, Value]:
        return {**self, **other}

    def __ror__(self, other: Mapping[Key, Value]) -> dict[Key, Value]:
        return {**other, **self}

    def copy(self) -> dict[Key, Value]:
        return dict(self._entries)

    def __repr__(self) -> str:
        return repr(self._entries)
