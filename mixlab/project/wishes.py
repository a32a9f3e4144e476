"""What the user wants of a recipe: the goals, further limits, and the plant's tolerances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mixlab.io.formulation.expressions import spell_out
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance
from mixlab.project.boxes import (
    blaming,
    fault,
    read_constraints,
    read_number,
    read_positive,
    read_tolerance,
)
from mixlab.project.derived import Unfinished, derived
from mixlab.project.entries import GoalEntries, State, TextByName, WishEntries
from mixlab.project.filling_in import write_tolerance
from mixlab.project.models import Fitted, column_called, outcomes_of
from mixlab.project.notes import note_of
from mixlab.project.records import Path
from mixlab.project.responses import responses_of
from mixlab.project.runs import Results
from mixlab.recipes.goal_surfaces import read_expression
from mixlab.recipes.goals import Goal
from mixlab.recipes.search_limits import read_limits

_CONSTRAINTS = ("wishes", "constraints")
_DIGITS = 6  # of a limit that is taken from the runs


class Wish(NamedTuple):
    """One row of the table of goals, on a fitted response or on an expression."""

    subject: Fitted | str
    entries: GoalEntries
    box: Path


@dataclass(frozen=True, eq=False)
class Wishes:
    """`goals` are what a search is given. `specs` are only those limits that the user typed."""

    fits: dict[str, Fitted]
    goals: list[Goal]
    specs: list[Goal]
    options: dict[str, Any]  # any constraints and held values, as keyword arguments

    @property
    def f(self) -> Formulation:
        return next(iter(self.fits.values())).results.f


def has_goals(state: State) -> bool:
    return any(response.goal.aim for response in responses_of(state.entries).values())


def wishes_of(state: State) -> Wishes:
    outcomes = outcomes_of(state)
    if not has_goals(state):
        raise Unfinished("Choose an aim for at least one response.", "recipe")
    rows = []
    for name, response in responses_of(state.entries).items():
        box = ("responses", response.position, "goal")
        fitted = outcomes[name].value
        error = outcomes[name].error
        if response.goal.aim and isinstance(error, Unfinished):
            raise error
        if response.goal.aim and error is not None:
            why = note_of(error)
            boxes = why.boxes or [("responses", response.position, "model", "model")]
            raise fault(f"{name!r} has a goal, but no model. {why.text}", *boxes)
        if response.goal.aim and fitted is not None:
            rows.append(Wish(fitted, response.goal, box))
    return _wishes(tuple(rows), state.entries.wishes)


def wishes_as_typed(state: State, results: Results) -> tuple[Any, ...]:
    """What decides the goals and their fits. It needs no fit, so it is known at once."""
    typed: list[Any] = [state.entries.wishes]
    for column, response in enumerate(responses_of(state.entries).values()):
        if response.goal.aim:
            model = replace(response.model, checked_results=frozenset())
            headings = [column_called(results.data, text) for text in (model.trials, model.weights)]
            sizes = [repr(results.data[heading].tolist()) for heading in headings if heading]
            typed.append((column, model, response.goal, sizes))
    return tuple(typed)


@derived
def _wishes(on_responses: tuple[Wish, ...], entries: WishEntries) -> Wishes:
    fits = {
        row.subject.name: row.subject for row in on_responses if isinstance(row.subject, Fitted)
    }
    some = next(iter(fits.values()))
    f = some.results.f
    names = [*f.names, *f.region.property_table.names]
    rows = list(on_responses)
    for position, cost in enumerate(entries.costs):
        text = cost.expression.strip()
        if text and cost.goal.aim:
            expression = text if text in names else spell_out(text, names)[0]
            with blaming(("wishes", "costs", position, "expression")):
                read_expression(f, expression)
            rows.append(Wish(expression, cost.goal, ("wishes", "costs", position, "goal")))
    is_trade = sum(row.entries.aim != "within" for row in rows) > 1
    goals = []
    specs = []
    for row in rows:
        with blaming(*((*row.box, part) for part in ("lower", "target", "upper"))):
            own, spec = _goals(row, some, is_trade)
        goals += own
        specs += spec
    if specs and not any(spec.fit for spec in specs):
        specs.append(Goal(some.fit, "max"))  # it has no limits, but it knows the region
    return Wishes(fits, goals, specs, _limits(f, goals, entries))


def _goals(row: Wish, some: Fitted, is_trade: bool) -> tuple[list[Goal], list[Goal]]:
    """The goals for the search, and the specification among them, if there is one."""
    subject = row.subject.fit if isinstance(row.subject, Fitted) else row.subject
    name = repr(row.subject.name if isinstance(row.subject, Fitted) else row.subject)
    aim = row.entries.aim
    lower = _value(row, "lower", f"The lower limit of {name}")
    upper = _value(row, "upper", f"The upper limit of {name}")
    # For a high value the upper limit is only where more is no better, and for a low one the lower.
    least = None if aim == "min" else lower
    most = None if aim == "max" else upper
    spec = [] if least is None and most is None else [Goal(subject, "within", least, most)]
    if aim == "within":
        if not spec:
            raise Unfinished(f"Type a lower limit for {name}, an upper limit, or both.", "recipe")
        return spec, spec
    if aim != "target" and not is_trade and (least, most) == (lower, upper):
        return [*spec, Goal(subject, aim)], spec
    wanted: str | float | None = aim
    if aim == "target":
        wanted = _value(row, "target", f"The target of {name}")
    if wanted is None:
        raise Unfinished(f"Type the target of {name}.", "recipe")
    if isinstance(row.subject, Fitted):
        values = row.subject.fit.predictor.runs.observed
    else:
        values = read_expression(some.results.f, row.subject).at(some.fit.predictor.runs.coded)
    limits = _filled_limits(wanted, lower, upper, float(values.min()), float(values.max()))
    weight = read_positive(row.entries.weight, f"The weight of {name}", (*row.box, "weight"))
    return [Goal(subject, wanted, *limits, weight=weight or 1)], spec


def _value(row: Wish, part: str, what: str) -> float | None:
    """A limit or a target. That of a chance may be typed as a percentage."""
    text = getattr(row.entries, part)
    box = (*row.box, part)
    value = read_number(text, what, box, percent=True)
    is_chance = isinstance(row.subject, Fitted) and row.subject.fit.family == "binomial"
    if value is None or not is_chance:
        return value
    chance = value / 100 if text.strip().endswith("%") else value
    if not 0 <= chance <= 1:
        raise fault(f"{what} is a chance. Type it as 0.9 or as 90%.", box)
    return chance


def _filled_limits(
    aim: str | float, lower: float | None, upper: float | None, least: float, most: float
) -> tuple[float, float]:
    """Fill empty limits from the runs, whose values go from `least` to `most`.

    The worst run is unacceptable. The ideal lies well past the best, or the search would settle
    for any blend that matches the best run.
    """
    given = [value for value in (aim, lower, upper) if isinstance(value, float)]
    span = most - least or abs(most) or 1
    below = min([least, *given]) - span
    above = max([most, *given]) + span
    if aim == "max" and (upper is None or upper > least):
        below = least
    if aim == "min" and (lower is None or lower < most) and most > least:
        above = most
    return (
        float(f"{below:.{_DIGITS}g}") if lower is None else lower,
        float(f"{above:.{_DIGITS}g}") if upper is None else upper,
    )


def _limits(f: Formulation, goals: Sequence[Goal], entries: WishEntries) -> dict[str, Any]:
    region = f.region
    bounds = dict(zip(region.names, region.units.bounds, strict=True))
    others = [*f.process, *region.property_table.names]
    options: dict[str, Any] = {}
    constraints = read_constraints(entries.constraints, bounds, region.total, others)
    if constraints:
        options["constraints"] = constraints
        with blaming(_CONSTRAINTS):
            read_limits(goals, constraints, None, None)
    held = read_held(f, entries.held, ("wishes", "held"))
    if held:
        options["hold"] = held
        with blaming(*(("wishes", "held", name) for name in held)):
            read_limits(goals, constraints, None, held)
    return options


def read_held(f: Formulation, typed: Mapping[str, str], boxes: Path) -> dict[str, Any]:
    """The amounts and settings that were typed for the formulation's names."""
    held = {}
    text_variables = [variable.name for variable in f.domain.process if variable.is_text]
    for name in f.names:
        text = typed.get(name, "")
        if name in text_variables:
            value: Any = text if text in f.process[name] else None
        else:
            value = read_number(text, f"The value of {name!r}", (*boxes, name))
        if value is not None:
            held[name] = value
    return held


@derived
def plant_tolerance(f: Formulation, typed: TextByName) -> Tolerance | None:
    """The laboratory's tolerances with the plant's own in their place; None if none differs."""
    if not any(typed.get(name, "").strip() for name in f.names):
        return None
    usual = f.tolerance or Tolerance({})
    boxes = {name: ("safety", "tolerances", name) for name in f.names}
    texts = {name: typed.get(name, "").strip() or write_tolerance(usual, name) for name in f.names}
    given = {name: (texts[name], boxes[name]) for name in f.names}
    region = f.region
    tolerance = read_tolerance(
        given, region.names, region.total, repair="rescale", dose_zeros=False
    )
    with blaming(*(boxes[name] for name in f.names if name in typed)):
        f.replace(model="linear", tolerance=tolerance)
    return tolerance
