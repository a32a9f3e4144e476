"""What both the page and the report show of the models."""

from typing import Any

from markupsafe import Markup

from mixlab.common.errors import collected_warnings, listing
from mixlab.problem.formulation import Formulation
from mixlab.project import pictures
from mixlab.project.boxes import blaming, fault
from mixlab.project.derived import if_possible, slow
from mixlab.project.entries import MapEntries
from mixlab.project.markup import (
    NOTHING,
    figure,
    frame_table,
    hint,
    note,
    tag,
    together,
)
from mixlab.project.models import Fitted
from mixlab.project.notes import cautions, without_code
from mixlab.project.wishes import read_held

_ON_KCV = "In this model the settings may change each component's effect. It is known as KCV."


def predicted_figure(fitted: Fitted) -> Markup:
    caption = "Each dot is a run. Those of a good model lie near the diagonal."
    return figure(
        pictures.predicted_picture(fitted), f"Observed against predicted {fitted.name}", caption
    )


def residual_figure(fitted: Fitted, against: str) -> Markup:
    if not fitted.fit.predictor.df:
        return NOTHING
    captions = {
        "fitted": "Each run's miss. A funnel calls for a transform, and a curve for more terms.",
        "order": "The misses in the order of the runs. A trend means that something drifted.",
    }
    png = pictures.residual_picture(fitted, against)
    return figure(png, f"Residuals of {fitted.name} against {against}", captions[against])


def map_choice(f: Formulation, entries: MapEntries) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The three components that vary, or none to let the map choose; and what is held."""
    names = tuple(name for name in entries.components if name in f.region.names)
    if len(names) < 3:
        names = ()
    if len(set(names)) < len(names):
        boxes = (("map", "components", j) for j in range(len(names)))
        raise fault("Choose three different components for the map.", *boxes)
    held = read_held(f, entries.held, ("map", "held"))
    is_slice = len(f.region.names) > 3
    return names, {
        name: value
        for name, value in held.items()
        if name in f.process or (is_slice and name not in names)
    }


def map_figure(fitted: Fitted, entries: MapEntries) -> Markup:
    names, held = map_choice(fitted.results.f, entries)
    with blaming(*(("map", "held", name) for name in held)):
        png = pictures.map_picture(fitted, names, tuple(held.items()))
    return figure(png, f"Map of {fitted.name}", "The colour of each blend is its prediction.")


def trace_figure(fitted: Fitted, entries: MapEntries) -> Markup:
    f = fitted.results.f
    held = map_choice(f, entries)[1]
    settings = tuple((name, value) for name, value in held.items() if name in f.process)
    caption = (
        "What happens as one component grows and the others make room. A steep line matters most."
    )
    with blaming(*(("map", "held", name) for name, _ in settings)):
        return figure(pictures.trace_picture(fitted, settings), f"Traces of {fitted.name}", caption)


def settings_figure(fitted: Fitted) -> Markup:
    if not fitted.results.f.process:
        return NOTHING
    caption = "What each setting does to the middle blend, with its 95 % interval."
    return figure(
        pictures.settings_picture(fitted), f"Effect of the settings on {fitted.name}", caption
    )


@slow("Testing the terms")
def fit_tables(fitted: Fitted) -> Markup:
    """The coefficients, the tests, and the prediction as a formula."""
    parts = [
        tag("p", without_code(part)) if isinstance(part, str) else frame_table(part)
        for part in fitted.fit.analysis.summary_parts()
    ]
    is_kcv = "KCV" in fitted.fit.formulation.model.summary()
    return together(hint(_ON_KCV) if is_kcv else None, parts, if_possible(_formula, fitted))


def _formula(fitted: Fitted) -> Markup:
    with collected_warnings() as doubts:
        formula = fitted.fit.equation()
    if doubts:
        return together(map(note, cautions(doubts)))
    names = listing(fitted.fit.formulation.names, 100)
    how = hint(
        f"In a spreadsheet with {names} in cells A2, B2 and so on, this gives the prediction:"
    )
    return together(how, tag("code", formula))
