"""What both the page and the report show of the formulation."""

from typing import Any

from markupsafe import Markup

from mixlab.common.errors import counted
from mixlab.problem.formulation import Formulation
from mixlab.project import pictures
from mixlab.project.derived import derived
from mixlab.project.markup import (
    figure,
    hint,
    table,
    together,
)
from mixlab.project.notes import GOOD, PLAIN, Note, without_code


def region_figure(f: Formulation, runs: Any = None) -> Markup:
    caption = "The shaded area holds the blends that your limits allow."
    if len(f.region.names) > 3:
        caption = (
            "Each panel shows the amounts that two components can have together. A cut corner "
            "means that one limits the other."
        )
    if runs is not None:
        caption += " Dots are runs."
    return figure(pictures.region_picture(f.region, runs), "The region", caption)


@derived
def formulation_summary(f: Formulation) -> Markup:
    """What can be reached, and how each tolerance was understood."""
    region = f.region
    headings = ["", "least possible", "most possible"]
    rows: list[list[Any]] = [[name, *reach] for name, reach in region.implied_bounds.iterrows()]
    rows += [[each.name, each.describe(), ""] for each in f.domain.process if each.levels]
    rows += [
        [each.name, float(each.low), float(each.high)]
        for each in f.domain.process
        if not each.levels
    ]
    if f.tolerance is not None:
        headings.append("dosing error")
        for row in rows:
            row.append(_dosing_error(f, row[0]))
    if region.property_table:
        rows += [[name, *reach] for name, reach in region.property_ranges.iterrows()]
    size = (
        f"The model has {counted(len(f.model.terms), 'term')}, so it needs at least as many runs."
    )
    return together(table(headings, rows), hint(size))


def _dosing_error(f: Formulation, name: str) -> str:
    assert f.tolerance is not None
    accuracy = f.tolerance.accuracy_of(name)
    parts = [] if accuracy.is_exact else [accuracy.describe().replace("%", "% of the dose")]
    carries = (carry for carry in f.tolerance.carry_list if carry.carrier == name)
    return ", ".join([*parts, *(f"{carry.describe()} is {carry.carried}" for carry in carries)])


@derived
def formulation_notes(f: Formulation) -> list[Note]:
    calm = Note(GOOD, "Every limit can be reached, and every constraint matters.")
    return [Note(PLAIN, without_code(finding)) for finding in f.explain()] or [calm]
