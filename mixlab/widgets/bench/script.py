"""The Python that repeats what was done in the workbench.

Text from the user enters it only through `repr`, so no name can become code.
"""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

from mixlab.design.design import Design
from mixlab.io.saved_files import exact_settings
from mixlab.problem.formulation import Formulation

_WIDTH = 88


def call(function: str, *arguments: Any, **options: Any) -> str:
    """A call whose `arguments` are source text and whose `options` are values.

    >>> call("ml.add_runs", "design", replicates=2)
    'ml.add_runs(design, replicates=2)'
    """
    named = (_literal(value, f"{name}=") for name, value in options.items())
    return _bracketed(f"{function}(", [*map(str, arguments), *named], ")")


def listed(start: str, items: Iterable[str]) -> str:
    """A list of pieces of source text."""
    return _bracketed(f"{start}[", items, "]")


def script(f: Formulation, *parts: str) -> str:
    """A whole script: the import, the formulation, and each part that is not empty."""
    return "\n\n".join(["import mixlab as ml", formulation_source(f), *filter(None, parts)]) + "\n"


def formulation_source(f: Formulation) -> str:
    """Statements that define `f`."""
    region = f.region
    bounds = dict(zip(region.names, map(tuple, region.bounds.to_numpy()), strict=True))
    limits = {"constraints": list(region.constraints)} if region.constraints else {}
    lines = [call("region = ml.Region", _literal(bounds), **limits, total=region.total)]
    arguments = ["region", _literal(f.model.spec, "model=")]
    tolerance = f.tolerance
    if tolerance:
        kind = {"relative": tolerance.relative, "repair": tolerance.repair}
        lines.append(call("tolerance = ml.Tolerance", _literal(tolerance.amounts), **kind))
        arguments.append("tolerance=tolerance")
    if f.step:
        arguments.append(_literal(f.step, "step="))
    if f.process:
        arguments += [_literal(f.process, "process="), _literal(f.process_model, "process_model=")]
    return "\n".join([*lines, call("f = ml.Formulation", *arguments)])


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
    return f"{_literal(rows, 'runs = ')}\n{call('design = ml.Design', 'f', 'runs', **options)}"


def _literal(value: Any, start: str = "") -> str:
    if isinstance(value, Mapping):
        items = (_literal(item, f"{name!r}: ") for name, item in value.items())
        return _bracketed(start + "{", items, "}")
    if isinstance(value, tuple) and len(value) > 1:
        return _bracketed(start + "(", map(_literal, value), ")")
    if isinstance(value, list | tuple):
        return _bracketed(start + "[", map(_literal, value), "]")
    if isinstance(value, float):
        return start + ("float('inf')" if value == inf else repr(float(value)).removesuffix(".0"))
    return start + repr(value)


def _bracketed(opening: str, parts: Iterable[str], closing: str) -> str:
    items = list(parts)
    line = opening + ", ".join(items) + closing
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    body = "".join(f"\n{item}," for item in items).replace("\n", "\n    ")
    return f"{opening}{body}\n{closing}"
