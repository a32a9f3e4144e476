"""What the entries of the formulation mean."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any, TypeVar

from mixlab.common.errors import collected_warnings
from mixlab.geometry.region import Region
from mixlab.io.formulation.lists import read_levels
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import (
    blaming,
    fault,
    name_in,
    read_constraints,
    read_number,
    read_tolerance,
)
from mixlab.project.derived import Unfinished, derived, if_possible
from mixlab.project.entries import (
    OWN_TERMS,
    Component,
    FormulationEntries,
    Named,
    Property,
    Variable,
)
from mixlab.project.records import Path

Row = TypeVar("Row", bound=Named)
Rows = dict[str, tuple[Row, Path]]
Bounds = dict[str, tuple[float, float]]

_TOTAL = ("formulation", "total")
_CONSTRAINTS = ("formulation", "constraints")
_TERMS = ("formulation", "terms")


@derived
def formulation_of(entries: FormulationEntries) -> Formulation:
    """The formulation, or an error that names the boxes at fault."""
    total = read_number(entries.total, "The total", _TOTAL, percent=True)
    if total is None or total <= 0:
        raise fault("Type the total: the amount that every blend adds up to.", _TOTAL)
    taken: dict[str, str] = {}
    components = _by_name(entries.components, "components", "component", taken)
    variables = _by_name(entries.variables, "variables", "process variable", taken)
    properties = _by_name(entries.properties, "properties", "property", taken)
    _refuse_unsettled_names({**components, **variables, **properties})
    if len(components) < 2:
        raise Unfinished("Type at least two components, or open a sheet.", "formulation")
    region = _region(entries, components, properties, total)
    dosed: Rows[Component | Variable] = {**components, **variables}
    tolerances = {name: (row.tolerance, (*box, "tolerance")) for name, (row, box) in dosed.items()}
    options: dict[str, Any] = {"process_model": entries.process_model}
    # Each part is tried as it is added, so that an error falls on that part's boxes.
    parts: list[tuple[str, Any, list[Path]]] = [
        ("process", _process(variables), [box for _, box in variables.values()]),
        ("step", _steps(dosed, total), [(*box, "step") for _, box in dosed.values()]),
        (
            "tolerance",
            read_tolerance(
                tolerances,
                region.names,
                total,
                repair=entries.repair,
                dose_zeros=entries.dose_zeros,
            ),
            [box for text, box in tolerances.values() if text.strip()],
        ),
        (
            "model_in",
            _model_in(properties, entries.model_order),
            [(*box, "in_model") for _, box in properties.values()],
        ),
    ]
    model = _model(entries)
    try:
        return Formulation(region, model, **options, **{name: part for name, part, _ in parts})
    except ValueError as error:
        for name, part, boxes in parts:
            options[name] = part
            with blaming(*boxes), collected_warnings():
                Formulation(region, "linear", **options)
        with blaming(_TERMS if entries.model == OWN_TERMS else ("formulation", "model")):
            raise error


def _by_name(rows: Sequence[Row], field: str, kind: str, taken: dict[str, str]) -> Rows[Row]:
    """The rows that are not empty, each with its path. Their names join those `taken`."""
    named: Rows[Row] = {}
    for position, row in enumerate(rows):
        box = ("formulation", field, position)
        name = name_in(row)
        if name in taken:
            raise fault(f"A {taken[name]} is already called {name!r}. Rename one.", (*box, "name"))
        if "`" in name:
            raise fault(f"The name {name!r} has a backtick. Leave that out.", (*box, "name"))
        if name:
            taken[name] = kind
            named[name] = (row, box)
        elif _has_content(row):
            raise fault(f"The {kind} in row {position + 1} needs a name.", (*box, "name"))
    return named


def _refuse_unsettled_names(rows: Rows[Named]) -> None:
    """A new name that the rest of the study could not take on would mean something else there."""
    for name, (row, box) in rows.items():
        if row.known_as and name != row.known_as:
            raise fault(
                f"{name!r} already means something else in this study, such as a column of its "
                f"runs. Choose another name for {row.known_as!r}.",
                (*box, "name"),
            )


def _has_content(row: Named) -> bool:
    if isinstance(row, Property):
        return bool(row.values)
    _, _, *texts = astuple(row)
    return bool("".join(texts).strip())


def _region(
    entries: FormulationEntries,
    components: Rows[Component],
    properties: Rows[Property],
    total: float,
) -> Region:
    bounds = {name: _bounds(name, row, box, total) for name, (row, box) in components.items()}
    table = _table(properties, components) or None
    constraints = read_constraints(entries.constraints, bounds, total, list(properties))
    try:
        return Region(bounds, constraints, total, properties=table)
    except ValueError as error:
        boxes: list[Path] = [_CONSTRAINTS]
        if if_possible(Region, bounds, [], total) is None:
            is_too_much = sum(lower for lower, _ in bounds.values()) > total
            side = "lower" if is_too_much else "upper"
            boxes = [_TOTAL, *((*box, side) for _, box in components.values())]
        elif if_possible(Region, bounds, [], total, properties=table) is None:
            boxes = [box for _, box in properties.values()]
        with blaming(*boxes):
            raise error


def _bounds(name: str, row: Component, box: Path, total: float) -> tuple[float, float]:
    lower = _amount(row.lower, f"The lower limit of {name!r}", (*box, "lower"), total) or 0.0
    upper = _amount(row.upper, f"The upper limit of {name!r}", (*box, "upper"), total)
    if upper is None:
        upper = total
    if lower > upper:
        raise fault(
            f"The lower limit of {name!r}, {lower:g}, is above its upper limit, {upper:g}.",
            (*box, "lower"),
            (*box, "upper"),
        )
    if lower > total:
        raise fault(
            f"The lower limit of {name!r}, {lower:g}, is above the total, {total:g}. If the limits "
            "are percentages, make the total 100.",
            (*box, "lower"),
            _TOTAL,
        )
    return lower, upper


def _amount(text: str, what: str, box: Path, total: float) -> float | None:
    """An amount of a component. A percentage is a share of the total."""
    amount = read_number(text, what, box, percent=True, most=total)
    if amount is not None and amount < 0:
        raise fault(f"{what} cannot be negative.", box)
    if amount is not None and text.strip().endswith("%"):
        return float(f"{amount * total / 100:.15g}")
    return amount


def _table(properties: Rows[Property], components: Rows[Component]) -> dict[str, dict[str, float]]:
    """By component, the value of each property. An empty box is not taken for 0."""
    table: dict[str, dict[str, float]] = {}
    for name, (column, path) in properties.items():
        for component, (row, _) in components.items():
            box = (*path, "values", row.known_as)
            what = f"The {name} of {component!r}"
            value = read_number(column.values.get(row.known_as, ""), what, box, percent=True)
            if value is None:
                raise fault(f"{what} is missing. Type it, or 0 if there is none.", box)
            table.setdefault(component, {})[name] = value
    return table


def _steps(dosed: Rows[Component | Variable], total: float) -> dict[str, float] | None:
    steps = {}
    for name, (row, path) in dosed.items():
        what = f"The step of {name!r}"
        box = (*path, "step")
        if isinstance(row, Component):
            step = _amount(row.step, what, box, total)
        else:
            step = read_number(row.step, what, box)
        if step is not None:
            steps[name] = step
    return steps or None


def _process(variables: Rows[Variable]) -> dict[str, Any] | None:
    return {name: _settings(name, row, box) for name, (row, box) in variables.items()} or None


def _settings(name: str, row: Variable, box: Path) -> Any:
    """The range or the levels, as Formulation takes them."""
    low = read_number(row.low, f"The low setting of {name!r}", (*box, "low"))
    high = read_number(row.high, f"The high setting of {name!r}", (*box, "high"))
    has_levels = bool(row.levels.strip())
    if low is not None and high is not None and not has_levels:
        return low, high
    if low is not None or high is not None or not has_levels:
        raise fault(
            f"Give {name!r} either a low and a high setting, or levels, as in 300; 600.",
            *((*box, part) for part in ("low", "high", "levels")),
        )
    try:
        return read_levels(row.levels)
    except ValueError as error:
        raise fault(f"For {name!r}, {error}", (*box, "levels")) from None


def _model_in(properties: Rows[Property], order: Sequence[str]) -> list[str] | None:
    ticked = [name for name, (row, _) in properties.items() if row.in_model]
    return [name for name in dict.fromkeys([*order, *ticked]) if name in ticked] or None


def _model(entries: FormulationEntries) -> str | list[str]:
    if entries.model != OWN_TERMS:
        return entries.model
    terms = list(filter(None, map(str.strip, entries.terms.splitlines())))
    if not terms:
        raise fault("Type the model's terms, one on each line, such as a, b and a*b.", _TERMS)
    return terms
