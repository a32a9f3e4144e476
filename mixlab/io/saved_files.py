"""Formulations, designs and fronts as JSON, from which they come back as they were."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number
from mixlab.common.errors import InputError, LimitError, collected_warnings, message_of, warn
from mixlab.design.design import Design, Quality
from mixlab.design.front import Front
from mixlab.geometry.region import Region
from mixlab.geometry.text.parsing import in_first_syntax
from mixlab.io.disk import FilePath, as_path, check_size, write_atomically
from mixlab.io.format_versions import FORMAT_VERSION, version_for
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Accuracy, Tolerance

Saved = Formulation | Design | Front
Record = dict[str, Any]
T = TypeVar("T")

_LIST_OF_NUMBERS = re.compile(r"\[\n[-+\d.e,\snul]*\]")


def write_saved(content: bytes, path: FilePath) -> None:
    """Replace an earlier save in one step, and leave any other file alone."""
    target = as_path(path)
    if target.suffix.lower() in (".csv", ".xlsx", ".xls"):
        raise ValueError(
            f"save writes JSON, so end the name {target.name!r} with .json. "
            "For a spreadsheet, use write_run_sheet."
        )
    check_size(target.name, len(content))
    if target.suffix.lower() != ".json" and target.is_file():
        with target.open("rb") as file:
            if b'"format": "mixlab"' not in file.read(100):
                raise ValueError(f"{target.name} holds something else. Choose another name.")
    write_atomically(target, content, overwrite=True)


@contextmanager
def rebuilding(name: str) -> Iterator[None]:
    """Blame the file for whatever cannot be made again from its record."""
    try:
        with collected_warnings():  # they were given when it was made
            yield
    except LimitError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(message_of(error).after(f"{name} is damaged or was edited: ")) from None


def from_record(name: str, record: Record) -> Saved:
    """The formulation, design or front in the parsed file of that name."""
    with rebuilding(name):
        version = record["version"]
        f = _rebuild_formulation(_field(record, "formulation", dict), version)
        kind = _field(record, "kind", str)
        item = f if kind == "formulation" else rebuild_result(f, record, version)
    for saved, text in zip(
        record["formulation"]["constraints"], f.region.constraints, strict=False
    ):
        if version == 1 and saved.strip() != text.strip():
            warn(
                f"{name} was saved by a release that read the constraint {saved!r} as {text!r}. "
                "It keeps that meaning. If you meant another, state the formulation again."
            )
    return item


def to_json(item: Saved) -> str:
    """The text of the saved file."""
    f = item if isinstance(item, Formulation) else item.formulation
    rest = {"kind": "formulation"} if isinstance(item, Formulation) else result_record(item)
    version = version_for(f)
    return as_json(
        version, rest.pop("kind"), {"formulation": _formulation_record(f, version), **rest}
    )


def as_json(version: int, kind: str, content: Record) -> str:
    """A file of that kind, with a run on each line."""
    record = {"format": "mixlab", "version": version, "kind": kind, **content}
    text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
    return _LIST_OF_NUMBERS.sub(lambda m: f"[{' '.join(m[0][1:-1].split())}]", text) + "\n"


def result_record(result: Design | Front) -> Record:
    """A design or a front without its formulation."""
    if isinstance(result, Design):
        return {"kind": "design", **_design_record(result)}
    return {"kind": "front", **_front_record(result)}


def _formulation_record(f: Formulation, version: int) -> Record:
    region = f.region
    # A list, since tools that rewrite JSON may sort an object's keys.
    components = [
        {"name": name, "lower": lower, "upper": upper}
        for name, (lower, upper) in zip(region.names, region.units.bounds, strict=True)
    ]
    process = [
        {"name": name, "levels" if isinstance(spec, list) else "range": spec}
        for name, spec in f.process.items()
    ]
    record = {
        "components": components,
        "constraints": region.constraints,
        "total": region.total,
        "model": f.model.spec,
        "process": process,
        "process_model": f.process_model,
        "tolerance": f.tolerance and _tolerance_record(f.tolerance, version),
        "step": f.step and dict(f.step),
    }
    if version >= 3:
        record["properties"] = _table_record(region.properties) if region.property_table else None
        record["model_in"] = f.model_in
    return record


def _tolerance_record(tolerance: Tolerance, version: int) -> Record:
    amounts = {
        name: vars(amount) if isinstance(amount, Accuracy) else amount
        for name, amount in tolerance.amounts.items()
    }
    record = {"amounts": amounts, "relative": tolerance.relative, "repair": tolerance.repair}
    if version >= 3:
        record["carries"] = [carry._asdict() for carry in tolerance.carry_list]
        record["dose_zeros"] = tolerance.dose_zeros
    return record


def exact_settings(design: Design) -> list[list[Any]]:
    """Each run's process settings in their own units, with all the digits that they need."""
    settings = np.empty((len(design), len(design.formulation.process)), object)
    for j, variable in enumerate(design.formulation.domain.process):
        coded = design.coded[:, design.points.shape[1] + j]
        short = variable.decode(coded)
        settings[:, j] = short
        lossy = variable.code(short) != coded
        if lossy.any() and not variable.is_text:
            settings[lossy, j] = variable.low + (coded[lossy] + 1) * variable.half_range
    return settings.tolist()


def _design_record(design: Design) -> Record:
    quality = design.quality
    blocking = design.blocking
    return {
        "points": design.points.tolist(),
        "process_settings": exact_settings(design) if design.formulation.process else None,
        "blocks": blocking
        and {
            "numbers": blocking.numbers,
            "hard_to_change": blocking.hard_to_change,
            # JSON has no infinity.
            "variance_ratio": "inf"
            if math.isinf(blocking.variance_ratio)
            else blocking.variance_ratio,
        },
        "roles": design.roles,
        "settings": dict(design.settings),
        "quality": quality and asdict(quality) | {"exhaustive": bool(quality.exhaustive)},
    }


def _front_record(front: Front) -> Record:
    return {
        "settings": dict(front.settings),
        "scores": _table_record(front.to_frame()),
        "designs": [_design_record(design) for design in front],
        "history": _table_record(front.history),
    }


def _table_record(table: pd.DataFrame) -> Record:
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return {"columns": list(table.columns), "rows": rows}


def parse(name: str, content: bytes) -> Record:
    """The record in a saved file, if its format and its version are known."""
    foreign = InputError(
        f"{name} was not written by mixlab.",
        "Spreadsheets open with read_formulation or read_runs.",
        argument="path",
    )
    try:
        record = json.loads(content)  # which knows UTF-8, -16 and -32
    except (ValueError, RecursionError) as error:
        if not content.strip():
            raise ValueError(f"{name} is empty.") from None
        if b"mixlab" not in content[:200]:
            raise foreign from None
        raise ValueError(f"{name} is damaged or cut short: {error}. Restore a copy.") from None
    if not isinstance(record, dict) or record.get("format") != "mixlab":
        raise foreign
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{name} is damaged or was edited: its format version is {version!r}.")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer mixlab; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade mixlab."
        )
    return record


def _field(record: Any, name: str, kind: type[T], optional: bool = False) -> T:
    if not isinstance(record, dict) or name not in record:
        raise ValueError(f"{name!r} is missing.")
    value = record[name]
    if not (isinstance(value, kind) or (optional and value is None)):
        raise ValueError(f"{name!r} should be a {kind.__name__}, not {str(value)[:40]!r}.")
    return record[name]


def _number(record: Any, name: str) -> float:
    return finite_number(_field(record, name, object), repr(name))


def rebuild_result(f: Formulation, record: Record, version: int) -> Design | Front:
    """What `result_record` recorded, checked again."""
    kind = _field(record, "kind", str)
    if kind == "design":
        return _rebuild_design(f, record, version)
    if kind != "front":
        raise ValueError(
            f"its kind is {kind!r}, not 'formulation', 'design', 'front' or 'project'."
        )
    return Front(
        [_rebuild_design(f, part, version) for part in _field(record, "designs", list)],
        _rebuild_table(_field(record, "scores", dict)),
        history=_rebuild_table(_field(record, "history", dict)),
        settings=_field(record, "settings", dict),
    )


def _rebuild_formulation(record: Record, version: int) -> Formulation:
    components = _field(record, "components", list)
    bounds = {
        _field(c, "name", str): (_number(c, "lower"), _number(c, "upper")) for c in components
    }
    if len(bounds) < len(components):
        raise ValueError("two components have one name.")
    constraints = _field(record, "constraints", list)
    if version == 1:
        constraints = [in_first_syntax(text, list(bounds)) for text in constraints]
    properties = _rebuild_properties(record, list(bounds)) if version >= 3 else None
    region = Region(bounds, constraints, _number(record, "total"), properties=properties)
    part = _field(record, "tolerance", dict, optional=True)
    tolerance = _rebuild_tolerance(part, version) if part else None
    model: Any = _field(record, "model", object)
    step = _field(record, "step", dict, optional=True)
    if version == 1:
        return Formulation(region, model, tolerance, step)
    variables = _field(record, "process", list)
    process = {_field(v, "name", str): _range_or_levels(v) for v in variables}
    if len(process) < len(variables):
        raise ValueError("two process variables have one name.")
    process_model = _field(record, "process_model", str)
    model_in = _field(record, "model_in", list, optional=True) if version >= 3 else None
    return Formulation(
        region,
        model,
        tolerance,
        step,
        process=process,
        process_model=process_model,
        model_in=model_in,
    )


def _rebuild_properties(record: Record, components: list[str]) -> pd.DataFrame | None:
    part = _field(record, "properties", dict, optional=True)
    if part is None:
        return None
    table = _rebuild_table(part)
    if len(table) != len(components):
        raise ValueError(f"each of the {len(components)} components needs a row of properties.")
    return table.set_axis(components)


def _rebuild_tolerance(record: Record, version: int) -> Tolerance:
    amounts = _field(record, "amounts", dict)
    relative = _field(record, "relative", bool)
    repair = _field(record, "repair", str)
    if version < 3:
        return Tolerance(amounts, relative, repair)
    amounts = {
        name: _rebuild_accuracy(amount) if isinstance(amount, dict) else amount
        for name, amount in amounts.items()
    }
    carries: dict[str, dict[str, tuple[float, float]]] = {}
    for carry in _field(record, "carries", list):
        shares = carries.setdefault(_field(carry, "carrier", str), {})
        carried = _field(carry, "carried", str)
        if carried in shares:
            raise ValueError(f"one component carries {carried!r} twice.")
        shares[carried] = (_number(carry, "low"), _number(carry, "high"))
    dose_zeros = _field(record, "dose_zeros", bool)
    return Tolerance(amounts, relative, repair, carries=carries, dose_zeros=dose_zeros)


def _rebuild_accuracy(record: Record) -> Accuracy:
    return Accuracy(
        _number(record, "absolute"),
        _number(record, "relative"),
        distribution=_field(record, "distribution", str),
        bias=_number(record, "bias"),
        shared=_field(record, "shared", bool),
    )


def _range_or_levels(record: Record) -> Any:
    if "levels" in record:
        return _field(record, "levels", list)
    return tuple(_field(record, "range", list))


def _rebuild_design(f: Formulation, record: Record, version: int) -> Design:
    runs: Any = _field(record, "points", list)
    blocks = _field(record, "blocks", dict, optional=True) if version > 1 else None
    options: dict[str, Any] = {}
    if f.process or blocks is not None:
        parts = [(runs, f.region.names)]
        if f.process:
            parts.append((_field(record, "process_settings", list), tuple(f.process)))
        if blocks is not None:
            parts.append(([[number] for number in _field(blocks, "numbers", list)], ("block",)))
            ratio = _field(blocks, "variance_ratio", object)
            options["variance_ratio"] = (
                math.inf if ratio == "inf" else _number(blocks, "variance_ratio")
            )
            options["hard_to_change"] = _field(blocks, "hard_to_change", list)
        if any(len(rows) != len(runs) for rows, _ in parts):
            raise ValueError(f"each of the {len(runs)} runs needs its settings and its block.")
        tables = [_rebuild_table({"rows": rows, "columns": list(names)}) for rows, names in parts]
        runs = pd.concat(tables, axis=1)
    quality = None
    part = _field(record, "quality", dict, optional=True)
    if part:
        exhaustive = _field(part, "exhaustive", bool)
        quality = Quality(_number(part, "efficiency"), _number(part, "ceiling"), exhaustive)
    return Design(
        f,
        runs,
        roles=_field(record, "roles", list),
        settings=_field(record, "settings", dict),
        quality=quality,
        **options,
    )


def _rebuild_table(record: Record) -> pd.DataFrame:
    rows = _field(record, "rows", list)
    columns = _field(record, "columns", list)
    if not all(isinstance(name, str | int) for name in columns):
        raise ValueError("the columns of a table should be named by text.")
    if any(not isinstance(row, list) or len(row) != len(columns) for row in rows):
        raise ValueError(f"each row of a table should have {len(columns)} numbers.")
    return pd.DataFrame(rows, columns=columns)
