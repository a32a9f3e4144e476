"""Nested frozen dataclasses: read and replace one value by its path, and turn them into JSON."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, field, fields, is_dataclass, replace
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

Path = tuple[str | int, ...]
T = TypeVar("T")


def one_of_these(default: str, *others: str) -> Any:
    """A field that holds one of a menu's choices."""
    return field(default=default, metadata={"choices": (default, *others)})


def value_at(record: Any, path: Path) -> Any:
    """A missing name in a mapping gives "", and a name in a set gives whether it is there."""
    for step in path:
        if isinstance(record, Mapping):
            record = record.get(step, "")
        elif isinstance(record, frozenset):
            record = step in record
        elif isinstance(record, tuple):
            record = record[_position(record, step)]
        else:
            record = getattr(record, _field(record, step).name)
    return record


def with_value(record: T, path: Path, value: Any) -> T:
    """A copy in which the value at the path is replaced by another of its type."""
    old: Any = record
    if not path:
        if type(value) is not type(old):
            raise TypeError(f"A {type(old).__name__} cannot become a {type(value).__name__}.")
        return value
    step, *rest = path
    inner = with_value(value_at(old, (step,)), tuple(rest), value)
    new: Any
    if isinstance(old, Mapping):
        texts = {name: text for name, text in {**old, step: inner}.items() if text}
        new = type(old)(texts)  # type: ignore[call-arg]
    elif isinstance(old, frozenset):
        new = old | {step} if inner else old - {step}
    elif isinstance(old, tuple):
        position = _position(old, step)
        new = (*old[:position], inner, *old[position + 1 :])
    else:
        _check_choice(_field(old, step), inner)
        new = replace(old, **{str(step): inner})
    return new


def _position(rows: tuple[Any, ...], step: str | int) -> int:
    if not isinstance(step, int) or not 0 <= step < len(rows):
        raise LookupError(f"There is no row {step!r}.")
    return step


def _field(record: Any, name: str | int) -> Field[Any]:
    for each in fields(record) if is_dataclass(record) else ():
        if each.name == name:
            return each
    raise LookupError(f"There is no entry {name!r}.")


def _check_choice(menu: Field[Any], value: Any) -> None:
    choices = menu.metadata.get("choices")
    if choices and value not in choices:
        raise ValueError(f"{menu.name!r} cannot be {value!r}.")


def to_plain(record: Any) -> Any:
    """Dicts, lists, text and truth values, as JSON holds them."""
    if is_dataclass(record):
        return {each.name: to_plain(getattr(record, each.name)) for each in fields(record)}
    if isinstance(record, Mapping):
        return dict(record)
    if isinstance(record, frozenset):
        return sorted(record)
    if isinstance(record, tuple):
        return list(map(to_plain, record))
    return record


def from_plain(kind: Any, plain: Any, name: str) -> Any:
    """The record of that type. Anything that is missing, unknown or of another type is refused."""
    if isinstance(kind, UnionType):
        (given,) = set(get_args(kind)) - {NoneType}
        return None if plain is None else from_plain(given, plain, name)
    container = get_origin(kind)
    if container is not None:
        items = _checked(plain, list, name)
        return container(from_plain(get_args(kind)[0], item, name) for item in items)
    if issubclass(kind, Mapping):
        texts = _checked(plain, dict, name)
        return kind({key: _checked(text, str, key) for key, text in texts.items()})
    if is_dataclass(kind):
        return _from_dict(kind, _checked(plain, dict, name))
    return _checked(plain, kind, name)


def _from_dict(kind: Any, plain: dict[str, Any]) -> Any:
    values = {}
    for each in fields(kind):
        given = plain.get(each.name, MISSING)
        if given is MISSING:
            raise ValueError(f"{each.name!r} is missing.")
        values[each.name] = from_plain(each.type, given, each.name)
        _check_choice(each, values[each.name])
    unknown = plain.keys() - values.keys()
    if unknown:
        raise ValueError(f"{min(unknown)!r} is no part of a study.")
    return kind(**values)


def _checked(plain: Any, kind: type, name: str) -> Any:
    if not isinstance(plain, kind):
        raise ValueError(f"{name!r} should be a {kind.__name__}, not {str(plain)[:40]!r}.")
    return plain
