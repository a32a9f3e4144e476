"""A formulation as the text in the form, which may be half finished or wrong."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from mixlab.geometry.choices.rules import is_rule, read_rules
from mixlab.geometry.limits import exact
from mixlab.geometry.region import Region
from mixlab.geometry.text.parsing import parse_constraint
from mixlab.io.formulation.expressions import spell_out, spell_rule
from mixlab.io.formulation.lists import read_levels, write_levels
from mixlab.io.formulation.scale import hundredths
from mixlab.io.tables.cells import Cell, readings
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance


class Line(NamedTuple):
    """The five boxes of one component."""

    component: str = ""
    lower: str = ""
    upper: str = ""
    tolerance: str = ""
    step: str = ""


class ProcessLine(NamedTuple):
    """The six boxes of one process variable."""

    variable: str = ""
    low: str = ""
    high: str = ""
    levels: str = ""
    tolerance: str = ""
    step: str = ""


AnyLine = TypeVar("AnyLine", Line, ProcessLine)


@dataclass(frozen=True)
class Typed:
    """Everything in the form. Relative tolerances are typed in percent."""

    lines: tuple[Line, ...] = (Line(),) * 3
    constraints: str = ""
    total: str = "100"
    model: str | tuple[str, ...] = "quadratic"
    relative: bool = False
    repair: str = "project"
    process_model: str = "kcv"
    process: tuple[ProcessLine, ...] = ()

    @classmethod
    def of(cls, f: Formulation) -> "Typed":
        tolerance = f.tolerance or Tolerance({})
        if f.region.property_table or not tolerance.is_plain:
            raise ValueError(
                "The workbench has no place for a table of properties, or for tolerances that are "
                "more than one plain number each. Work with this formulation in Python, or leave "
                "those out."
            )
        steps = f.step or {}
        unit = 100 if tolerance.relative else 1
        errors = {name: unit * amount for name, amount in tolerance.amounts.items()}
        lines = tuple(
            Line(name, *map(_text, (*limits, errors.get(name), steps.get(name))))
            for name, limits in zip(f.region.names, f.region.bounds.to_numpy(), strict=True)
        )
        constraints = "\n".join(f.region.constraints)
        total = _text(f.region.total)
        process = tuple(
            ProcessLine(
                name, *_range_and_levels(spec), _text(errors.get(name)), _text(steps.get(name))
            )
            for name, spec in f.process.items()
        )
        choices = f.model.spec, tolerance.relative, tolerance.repair, f.process_model
        return cls(lines, constraints, total, *choices, process)

    def formulation(self) -> Formulation:
        """What the text means, or a ValueError that names the box at fault."""
        total = read_number(self.total, "The total", percent=True)
        if total is None:
            raise ValueError("Type the total: the amount that every blend adds up to.")
        components = _by_name(self.lines, "component")
        variables = _by_name(self.process, "process variable")
        if len(components) < 2:
            raise ValueError("Type at least two components, or upload a sheet.")
        bounds = {}
        errors = {}
        steps = {}
        for name, line in components.items():
            lower = read_number(line.lower, f"The lower limit of {name!r}", total == 100)
            upper = read_number(line.upper, f"The upper limit of {name!r}", total == 100)
            bounds[name] = (lower or 0.0, total if upper is None else upper)
        for name, boxes in (components | variables).items():
            error = read_number(boxes.tolerance, f"The tolerance of {name!r}", self.relative)
            if error is not None:
                if self.relative and not 0 <= error < 100:
                    raise ValueError(f"The tolerance of {name!r} must be from 0 to under 100 %.")
                errors[name] = hundredths(error) if self.relative else error
            step = read_number(boxes.step, f"The step of {name!r}", total == 100)
            if step is not None:
                steps[name] = step
        return Formulation(
            Region(bounds, read_constraints(self.constraints, bounds, total), total),
            self.model,
            Tolerance(errors, self.relative, self.repair) if errors else None,
            steps or None,
            process={name: _settings(name, line) for name, line in variables.items()} or None,
            process_model=self.process_model,
        )


def _by_name(lines: Sequence[AnyLine], kind: str) -> dict[str, AnyLine]:
    named: dict[str, AnyLine] = {}
    for number, line in enumerate(lines, 1):
        name = line[0].strip()
        if name in named:
            raise ValueError(f"Two {kind}s are called {name!r}. Rename or remove one.")
        if name:
            named[name] = line
        elif "".join(line).strip():
            raise ValueError(f"The {kind} in row {number} needs a name.")
    return named


def _range_and_levels(spec: Any) -> tuple[str, str, str]:
    if isinstance(spec, list):
        return "", "", write_levels(spec)
    return _text(spec[0]), _text(spec[1]), ""


def _settings(name: str, line: ProcessLine) -> Any:
    """The range or the levels, as Formulation takes them."""
    low = read_number(line.low, f"The low setting of {name!r}")
    high = read_number(line.high, f"The high setting of {name!r}")
    if (low, high).count(None) != 2 * bool(line.levels.strip()):
        raise ValueError(
            f"Give {name!r} either a low and a high setting, or levels, as in 300; 600."
        )
    try:
        return read_levels(line.levels) if low is None else (low, high)
    except ValueError as error:
        raise ValueError(f"For {name!r}, {error}") from None


def read_number(text: str, what: str, percent: bool = False) -> float | None:
    """A number with a decimal point or comma, or None for an empty box."""
    text = text.strip()
    if not text:
        return None
    values = readings(Cell(1, 1, text))
    if not values or (text.endswith("%") and not percent):
        raise ValueError(f"{what} is {text!r}. Type one number, without a unit or a percent sign.")
    if len(set(values.values())) > 1 and "," in text:
        raise ValueError(f"{what} is {text!r}. Type {values[',']:g} or {values['.']:g}.")
    return values.get(".", values.get(","))


def _text(number: float | None) -> str:
    return "" if number is None else f"{number:.15g}"


def read_constraints(
    lines: str, bounds: dict[str, tuple[float, float]], total: float, settings: Sequence[str] = ()
) -> list[str]:
    """A constraint from each line. They may also name the process variables in `settings`."""
    texts = filter(None, map(str.strip, lines.splitlines()))
    return [_constraint(text, bounds, total, [*bounds, *settings]) for text in texts]


def _constraint(
    text: str, bounds: dict[str, tuple[float, float]], total: float, names: list[str]
) -> str:
    """As typed where that works; else with the backticks and decimal points that it lacks."""
    try:
        if is_rule(text):
            read_rules(bounds, [text], total)
        else:
            parse_constraint(text, names, exact(total))
    except ValueError:
        return spell_rule(text, names) if is_rule(text) else spell_out(text, names)[0]
    return text
