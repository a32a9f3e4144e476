"""Pieces of Python source, laid out as a person would write them.

Text from the user enters it only through `repr`, so no name can become code.
"""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

import pandas as pd

from mixlab.design.design import Design
from mixlab.io.saved_files import exact_settings
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Accuracy, Tolerance

_WIDTH = 88
_SHORT = 12  # characters; a list of numbers need not have a line for each


def call(function: str, *arguments: Any, **options: Any) -> str:
    """A call whose `arguments` are source text and whose `options` are values.

    >>> call("ml.add_runs", "design", replicates=2)
    'ml.add_runs(design, replicates=2)'
    """
    named = (literal(value, f"{name}=") for name, value in options.items())
    return _bracketed(f"{function}(", [*map(str, arguments), *named], ")")


def listed(start: str, items: Iterable[str]) -> str:
    """A list of pieces of source text."""
    return _bracketed(f"{start}[", items, "]")


def formulation_source(f: Formulation) -> str:
    """Statements that define `f`."""
    region = f.region
    bounds = dict(zip(region.names, map(tuple, region.bounds.to_numpy()), strict=True))
    options: dict[str, Any] = (
        {"constraints": list(region.constraints)} if region.constraints else {}
    )
    options["total"] = region.total
    if region.property_table:
        options["properties"] = region.property_table.to_dict()
    lines = [call("region = ml.Region", literal(bounds), **options)]
    arguments = ["region", literal(f.model.spec, "model=")]
    if f.tolerance:
        lines.append(tolerance_source("tolerance", f.tolerance))
        arguments.append("tolerance=tolerance")
    if f.step:
        arguments.append(literal(f.step, "step="))
    if f.process:
        arguments += [literal(f.process, "process="), literal(f.process_model, "process_model=")]
    if f.model_in:
        arguments.append(literal(list(f.model_in), "model_in="))
    return "\n".join([*lines, call("f = ml.Formulation", *arguments)])


def tolerance_source(name: str, tolerance: Tolerance) -> str:
    options = tolerance.arguments()
    return call(f"{name} = ml.Tolerance", literal(options.pop("amounts")), **options)


def frame_source(name: str, frame: pd.DataFrame) -> str:
    """Statements that define a table with these cells and this index."""
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    index = call("index=pd.Index", literal(frame.index.tolist()), name=frame.index.name)
    table = call(f"{name} = pd.DataFrame", "rows", literal(list(frame), "columns="), index)
    return f"{literal(cells, 'rows = ')}\n{table}"


def design_source(design: Design) -> str:
    """The runs themselves, for a design that no call would find again."""
    options: dict[str, Any] = (
        {} if set(design.roles) == {"model"} else {"roles": list(design.roles)}
    )
    rows = [a + z for a, z in zip(design.points.tolist(), exact_settings(design), strict=True)]
    blocking = design.blocking
    if blocking:
        rows = [[*run, block] for run, block in zip(rows, blocking.numbers, strict=True)]
        options["hard_to_change"] = list(blocking.hard_to_change)
        options["variance_ratio"] = blocking.variance_ratio
    return f"{literal(rows, 'runs = ')}\n{call('design = ml.Design', 'f', 'runs', **options)}"


def literal(value: Any, start: str = "") -> str:
    """Source text for a value, behind `start`."""
    if isinstance(value, Accuracy):
        return f"{start}ml.{value!r}"
    if isinstance(value, Mapping):
        items = (literal(item, f"{name!r}: ") for name, item in value.items())
        return _bracketed(start + "{", items, "}")
    if isinstance(value, tuple) and len(value) > 1:
        return _bracketed(start + "(", map(literal, value), ")")
    if isinstance(value, list | tuple):
        return _bracketed(start + "[", map(literal, value), "]")
    if isinstance(value, float):
        return start + ("float('inf')" if value == inf else repr(float(value)).removesuffix(".0"))
    return start + repr(value)


def _bracketed(opening: str, parts: Iterable[str], closing: str) -> str:
    items = list(parts)
    line = opening + ", ".join(items) + closing
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    lines = [f"{item}," for item in items]
    if all(len(item) <= _SHORT for item in items):
        lines = _filled(lines)
    body = "".join(f"\n{line}" for line in lines).replace("\n", "\n    ")
    return f"{opening}{body}\n{closing}"


def _filled(items: list[str]) -> list[str]:
    """Short items, with as many on a line as fit."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) < _WIDTH - _SHORT:
            lines[-1] += f" {item}"
        else:
            lines.append(item)
    return lines
