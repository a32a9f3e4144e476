"""A sheet's constraints and rules as text for `Region`, in the unit of the total."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from mixlab.common.errors import collected_warnings, joined, message_of
from mixlab.geometry.choices.rules import COUNT, comparisons
from mixlab.geometry.properties.table import PropertyTable
from mixlab.geometry.region import Region
from mixlab.geometry.text.parsing import Amount, amounts_in
from mixlab.io.formulation.expressions import compares, is_ratio, spell_out
from mixlab.io.formulation.layout import LIMITS
from mixlab.io.formulation.ledger import Ledger
from mixlab.io.formulation.rows import Entry, is_written_as_ratio, refuse_ratios
from mixlab.io.formulation.scale import Scale, hundredths
from mixlab.io.tables.cells import Number


@dataclass(frozen=True)
class Subjects:
    """What a constraint may name: the components with their bounds, and their properties."""

    bounds: dict[str, tuple[float, float]]
    properties: PropertyTable
    in_percent: Collection[str] = ()  # the properties that the sheet marks with a percent sign

    @property
    def names(self) -> list[str]:
        return [*self.bounds, *self.properties.names]

    def properties_alone(self, text: str) -> list[str]:
        """The properties in the text, if it names no component."""
        found = spell_out(text, self.names)[1]
        return [] if any(name in self.bounds for name in found) else found


def read_constraint(table: Ledger, entry: Entry, scale: Scale, subjects: Subjects) -> str:
    """The row's text, with the limits from its columns if it has none of its own."""
    if compares(entry.text):
        if entry.limits:
            raise table.error(
                entry.cell, f"give the limits here or in {entry.limits[0].cell}, not in both."
            )
        return _in_unit_of_total(table, entry, entry.text, scale, subjects)
    try:
        ratio = is_ratio(entry.text, subjects.names)
    except ValueError as error:
        raise table.error(entry.cell, str(error).replace(" <= 1'", "'")) from None
    if not ratio:
        refuse_ratios(table, entry)
    limits = {}
    for role in filter(entry.numbers.__contains__, LIMITS):
        if ratio:
            limits[role] = _ratio_limit(table, entry, role, scale, subjects)
        elif subjects.properties_alone(entry.text):
            limits[role] = _property_limit(table, entry, role, subjects)
        else:
            limits[role] = _sum_limit(table, entry.numbers[role], role, scale)
    # With 0 as its limit, the only amounts in the text are those of the expression itself.
    expression = _in_unit_of_total(table, entry, f"{entry.text} <= 0", scale, subjects)
    return _with_limits(expression.removesuffix(" <= 0"), limits.get("lower"), limits.get("upper"))


def _with_limits(expression: str, lower: str | None, upper: str | None) -> str:
    if lower is None:
        return f"{expression} <= {upper}"
    if upper is None:
        return f"{expression} >= {lower}"
    if lower == upper:
        return f"{expression} == {upper}"
    return f"{lower} <= {expression} <= {upper}"


def _in_unit_of_total(
    table: Ledger, entry: Entry, text: str, scale: Scale, subjects: Subjects
) -> str:
    """The constraint with its amounts converted as those in the columns of limits are."""
    if COUNT.match(text) or subjects.properties_alone(text):
        return text
    names = subjects.names
    try:
        sides = comparisons(text, names)
        converted = [_converted(table, entry, side, scale, names) for side in sides]
    except ValueError as error:
        raise table.error(entry.cell, joined([message_of(error), *table.hints])) from None
    return text if converted == sides else " or ".join(converted)


def _converted(table: Ledger, entry: Entry, text: str, scale: Scale, names: list[str]) -> str:
    text, with_unit = _without_unit(text, scale.unit, names)
    for amount in reversed(amounts_in(text, names)):
        value = None if amount.end in with_unit else _value_of(table, entry, amount, scale)
        if value is not None:
            text = f"{text[: amount.start]}{value:.15g}{text[amount.end :]}"
    return text


def _without_unit(text: str, unit: str, names: list[str]) -> tuple[str, set[int]]:
    """The text without the g of "25 g", if that is the total's unit; and where such numbers end."""
    ends: set[int] = set()
    if unit in ("", "%") or unit in names:
        return text, ends
    pieces = re.split(rf"(?<=\d) ?{re.escape(unit)}\b(?=(?:[^`]*`[^`]*`)*[^`]*$)", text)
    text = ""
    for piece in pieces[:-1]:
        text += piece
        ends.add(len(text))
    return text + pieces[-1], ends


def _value_of(table: Ledger, entry: Entry, amount: Amount, scale: Scale) -> float | None:
    """The amount in the unit of the total, or None if `Region` reads it rightly as it stands."""
    if amount.percent:
        return None if scale.whole == scale.total else hundredths(amount.value * scale.whole)
    if not amount.value:
        return None
    if "lower" not in scale.percent_columns:
        doubt_plain_amount(table, Number(amount.value, False, entry.cell), scale)
        return None
    if scale.whole == 100:
        return None
    value = hundredths(amount.value * scale.whole)
    advice = f"Write {amount.value:g}% to confirm that"
    if scale.unit != "%":
        advice += f", or {amount.value:g} {scale.unit} for the amount"
    table.doubt(
        entry.cell,
        f"the limits are in percent, so {amount.value:g} was read as {amount.value:g}% of "
        f"{scale.whole:g}, which is {value:g}. {advice}.",
    )
    return value


def doubt_plain_amount(table: Ledger, number: Number, scale: Scale) -> None:
    """Among limits with percent signs, a plain number is an amount, but may be meant otherwise."""
    if number.percent or not number.value or "lower" in scale.percent_columns:
        return
    if scale.percent_limits and scale.whole != 100:
        table.doubt(
            number.cell,
            f"other limits have a percent sign, but {number.value:g} was read as an amount in the "
            f"total of {scale.total:g}. Write all limits the same way.",
        )


def _sum_limit(table: Ledger, number: Number, role: str, scale: Scale) -> str:
    plain = not number.percent and role not in scale.percent_columns
    if plain and scale.percent_limits and scale.whole == 100 and 0 < number.value < 1:
        raise table.error(number.cell, "the components' limits have a percent sign. Add one here.")
    doubt_plain_amount(table, number, scale)
    return f"{scale.amount(number, role):.15g}"


def _property_limit(table: Ledger, entry: Entry, role: str, subjects: Subjects) -> str:
    """A limit in the unit of the table of properties, whatever the total is."""
    number = entry.numbers[role]
    names = subjects.properties_alone(entry.text)
    if not all(name in subjects.in_percent for name in names):
        return f"{number.value:.15g}%" if number.percent else f"{number.value:.15g}"
    largest = max(subjects.properties.column(name).max() for name in names)
    if not number.percent and 0 < number.value < 1 and role == "lower" and largest > 1:
        table.doubt(
            number.cell,
            f"this was read as {number.value:g}%, since the properties are in percent. Write "
            f"{number.value:g}% or {100 * number.value:g}%, whichever is meant.",
        )
    return f"{number.value:.15g}"


def _ratio_limit(table: Ledger, entry: Entry, role: str, scale: Scale, subjects: Subjects) -> str:
    number = entry.numbers[role]
    if is_written_as_ratio(number):  # no decimal is exactly 1:3
        parts = (part.strip() for part in number.cell.text.split(":"))
        return ":".join(f"{table.number_within(number.cell, part):.15g}" for part in parts)
    if number.percent:
        return f"{hundredths(number.value):.15g}"
    if role in scale.percent_columns:
        _refuse_ratio_in_percent(table, entry, number, scale, subjects)
    return f"{number.value:.15g}"


def _refuse_ratio_in_percent(
    table: Ledger, entry: Entry, number: Number, scale: Scale, subjects: Subjects
) -> None:
    """Under a percent heading, a ratio of 30 that no blend reaches probably means 30%."""
    try:
        with collected_warnings():  # the real region gives them
            reached = [f"{entry.text} >= {number.value}"]
            Region(subjects.bounds, reached, scale.total, properties=subjects.properties.to_dict())
    except ValueError:
        if number.value > 1:
            raise table.error(
                number.cell,
                f"a ratio has no unit, and {entry.text} never reaches {number.value:g}. For "
                f"{number.value:g}%, write {hundredths(number.value):g}; "
                "for no limit, empty the cell.",
            ) from None
