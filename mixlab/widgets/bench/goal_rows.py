"""The table of goals: a row for each response, and more for components and costs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import ipywidgets

from mixlab.io.formulation.expressions import spell_out
from mixlab.recipes.goal_surfaces import read_expression
from mixlab.recipes.goals import Goal
from mixlab.widgets.bench.fitted import Fitted
from mixlab.widgets.bench.parts import html
from mixlab.widgets.bench.script import call
from mixlab.widgets.bench.typed import read_number

_AIMS = [
    ("no goal", ""),
    ("as high as possible", "max"),
    ("as low as possible", "min"),
    ("on a target", "target"),
    ("within limits", "within"),
]


class GoalRow(NamedTuple):
    """The controls of one goal."""

    goal: Any
    aim: Any
    lower: Any
    target: Any
    upper: Any
    weight: Any


class GoalRows(ipywidgets.GridBox):
    """Calls `changed()` after an edit. `rows` are those on show."""

    def __init__(self, changed: Callable[[], None]) -> None:
        columns = "minmax(120px, 290px) 170px repeat(4, minmax(50px, 90px))"
        super().__init__(layout={"grid_template_columns": columns})
        self._changed = changed
        self._headings = [html(f"<strong>{word}</strong>") for word in GoalRow._fields]
        self._known: dict[str, GoalRow] = {}
        self.rows: list[GoalRow] = []

    def offer(self, responses: list[str]) -> None:
        """Keep what was typed for each name. The first response starts as one to raise."""
        for name in responses:
            if name not in self._known:
                self._known[name] = self._new(name, "max" if name == responses[0] else "")
        added = [line for line in self.rows if not line.goal.disabled]
        self._lay_out([*(self._known[name] for name in responses), *added])

    def add(self) -> None:
        self._lay_out([*self.rows, self._new("", "min")])

    def read(self, fits: dict[str, Fitted]) -> dict[str, Goal]:
        """Each goal, under the expression that makes it."""
        lines = [line for line in self.rows if line.aim.value and line.goal.value.strip()]
        if not any(line.goal.disabled for line in lines):
            raise ValueError("Choose an aim for at least one response.")
        return dict(_goal(line, fits) for line in lines)

    def _lay_out(self, rows: list[GoalRow]) -> None:
        self.rows, self.children = rows, [*self._headings, *(box for line in rows for box in line)]

    def _new(self, response: str, aim: str) -> GoalRow:
        example = "a component, or a cost: 3.2 a + 0.4 b"
        line = GoalRow(
            ipywidgets.Text(response, disabled=bool(response), placeholder=example),
            ipywidgets.Dropdown(options=_AIMS, value=aim),
            *(ipywidgets.Text(placeholder=text) for text in ("optional", "", "optional", "1")),
        )

        def suit_aim(_change: Any = None) -> None:
            aim = line.aim.value
            used = aim, aim == "target", aim, aim not in ("", "within")
            for box, is_used in zip(line[2:], used, strict=True):
                box.layout.visibility = None if is_used else "hidden"

        for field, box in line._asdict().items():
            box.layout.width = "auto"
            box.add_class(f"mixlab-goal-{field}").observe(lambda _change: self._changed(), "value")
        line.aim.observe(suit_aim, "value")
        suit_aim()
        return line


def _goal(line: GoalRow, fits: dict[str, Fitted]) -> tuple[str, Goal]:
    name = line.goal.value
    aim = line.aim.value
    subject: Any
    if name in fits:
        subject = fits[name].fit
        source = fits[name].name
        values = subject.predictor.runs.observed
    elif line.goal.disabled:
        raise ValueError(f"{name!r} has no model. Choose that response in step 7 to see why.")
    else:
        some = next(iter(fits.values())).fit
        name = name.strip()
        names = some.formulation.names
        subject = name if name in names else spell_out(name, names)[0]
        source = repr(subject)
        values = read_expression(some.formulation, subject).at(some.predictor.runs.coded)
    lower = read_number(line.lower.value, f"The lower limit of {name!r}")
    upper = read_number(line.upper.value, f"The upper limit of {name!r}")
    options = {}
    if aim == "within":
        if lower is None and upper is None:
            raise ValueError(f"Type a lower limit for {name!r}, an upper limit, or both.")
    else:
        if aim == "target":
            aim = read_number(line.target.value, f"The target of {name!r}")
            if aim is None:
                raise ValueError(f"Type the target of {name!r}.")
        lower, upper = _limits(aim, lower, upper, float(values.min()), float(values.max()))
        weight = read_number(line.weight.value, f"The weight of {name!r}")
        if weight is not None:
            options["weight"] = weight
    made = call("ml.Goal", source, *map(repr, (aim, lower, upper)), **options)
    return made, Goal(subject, aim, lower, upper, **options)


def _limits(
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
    if aim == "min" and (lower is None or lower < most):
        above = most if most > least else above
    return (
        float(f"{below:.6g}") if lower is None else lower,
        float(f"{above:.6g}") if upper is None else upper,
    )
