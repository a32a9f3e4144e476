"""The stage Model: a status line for each response, and one response's model in full."""

from typing import Any

from markupsafe import Markup

from mixlab.problem.formulation import Formulation
from mixlab.project import model_sections
from mixlab.project.derived import if_possible
from mixlab.project.entries import GAUSSIAN_PROCESS
from mixlab.project.markup import folded, hint, plain_name, tag, together
from mixlab.project.model_advice import TRANSFORM_WORDS, advice_on, status_of
from mixlab.project.models import (
    Fitted,
    optional_terms,
    outcome_for,
    require_results,
    with_models,
)
from mixlab.project.notes import cautions, note_of
from mixlab.project.responses import Measured, responses_of
from mixlab.project.runs import Results, inputs_of, other_columns
from mixlab.widgets.bench.shared_cards import held_boxes
from mixlab.widgets.bench.view import View, columns, ticks
from mixlab.widgets.bench.words import (
    AS_PLANNED,
    MODEL_OPTIONS,
    PROCESS_MODEL_LABEL,
    PROCESS_MODEL_OPTIONS,
)
from mixlab.widgets.page.controls import button, card, message, row

_FLEXIBLE = (GAUSSIAN_PROCESS, "flexible surface (Gaussian process)")
_MOST_OPEN_TERMS = 16  # more ticks than this are folded away
_REDUCTIONS = [
    ("", "keep them"),
    ("aicc", "drop them by AICc"),
    ("bic", "drop them by BIC"),
    ("p", "drop those with p > 0.05"),
]


def draw(view: View) -> Markup:
    results = require_results(view.state)
    responses = responses_of(view.entries)
    shown = responses.get(view.entries.map.response) or next(iter(responses.values()))
    lines = [_status_line(view, results, each, each is shown) for each in responses.values()]
    return together(
        card("How well each response is modelled", lines),
        columns(
            _choices(view, results, shown),
            card(
                f"What the fit of {shown.name} shows",
                view.part(f"advice {shown.name}", _advice, view, results, shown),
            ),
        ),
        card("Does it fit the runs?", _fit_figures(view, results, shown)),
        card(
            "What the components and settings do",
            _effect_figures(view, results, shown),
            _slice(view, results.f),
        ),
    )


def _status_line(view: View, results: Results, response: Measured, is_shown: bool) -> Markup:
    def status() -> Markup:
        outcome = outcome_for(results, response)
        return view.notes([note_of(outcome.error) if outcome.error else status_of(outcome.get())])

    sends = message("set", path=("map", "response"), value=response.name)
    choose = button(
        response.name, sends, "main" if is_shown else "", aria_pressed=str(is_shown).lower()
    )
    return tag("div.status", choose, view.part("status", status), data_key=response.name)


def _choices(view: View, results: Results, response: Measured) -> Markup:
    path = ("responses", response.position, "model")
    entries = response.model
    is_number = entries.kind == "number"
    is_flexible = is_number and entries.model == GAUSSIAN_PROCESS
    models = [AS_PLANNED, *MODEL_OPTIONS, *([_FLEXIBLE] if is_number else [])]
    menus = [view.menu("Model", (*path, "model"), models, "wide")]
    if results.f.process:
        options = [AS_PLANNED, *PROCESS_MODEL_OPTIONS]
        menus.append(view.menu(PROCESS_MODEL_LABEL, (*path, "process_model"), options, "wide"))
    if is_number:
        menus.append(view.menu("Transform", (*path, "transform"), TRANSFORM_WORDS.items()))
    if not is_flexible:
        menus.append(view.menu("Weak terms", (*path, "reduce"), _REDUCTIONS))
    spare = [
        (column.heading, column.heading)
        for column in other_columns(*inputs_of(view.state)[:3])
        if column.content == "numbers" and column.heading not in results.responses
    ]
    if entries.kind != "yes/no" and (spare or entries.weights):
        menus.append(
            view.menu(
                "Specimens behind a mean", (*path, "weights"), [("", "the same for all"), *spare]
            )
        )
    f = if_possible(with_models, results.f, entries.model, entries.process_model)
    terms = [] if f is None or is_flexible else optional_terms(f)
    boxes = (
        view.tick(plain_name(term), (*path, "unticked_terms", term), inverted=True)
        for term in terms
    )
    single = view.folded(
        "Single terms",
        ticks("Each component alone is always in the model", boxes),
        is_open=len(terms) <= _MOST_OPEN_TERMS,
    )
    return card(f"The model of {response.name}", row(menus), single if terms else None)


def _if_fitted(draw: Any, results: Results, response: Measured, *more: Any) -> Any:
    """Nothing for a response without a fit, whose status line says why."""
    fitted: Fitted | None = outcome_for(results, response).value
    return None if fitted is None else draw(fitted, *more)


def _advice(view: View, results: Results, response: Measured) -> Any:
    outcome = outcome_for(results, response)
    if outcome.value is None:
        return hint("It has no fit. Its line above says why.")
    return view.notes([*cautions(outcome.warnings), *advice_on(outcome.value)])


def _fit_figures(view: View, results: Results, response: Measured) -> Markup:
    of = (results, response)
    figures = [
        view.part("predicted", _if_fitted, model_sections.predicted_figure, *of),
        view.part("residuals", _if_fitted, model_sections.residual_figure, *of, "fitted"),
        view.part("drift", _if_fitted, model_sections.residual_figure, *of, "order"),
    ]
    tables = view.part("tables", _if_fitted, model_sections.fit_tables, *of)
    return together(
        tag("div.figures.large", figures), folded("Coefficients, tests and the equation", tables)
    )


def _effect_figures(view: View, results: Results, response: Measured) -> Markup:
    of = (results, response)
    chosen = view.entries.map
    is_readable = if_possible(model_sections.map_choice, results.f, chosen) is not None
    return tag(
        "div.figures.large",
        view.part("map", _if_fitted, model_sections.map_figure, *of, chosen),
        view.part("traces", _if_fitted, model_sections.trace_figure, *of, chosen)
        if is_readable
        else None,
        view.part("settings", _if_fitted, model_sections.settings_figure, *of),
    )


def _slice(view: View, f: Formulation) -> Markup | None:
    names = f.region.names if len(f.region.names) > 3 else ()
    if not names and not f.process:
        return None
    options = [("", "(automatic)"), *((name, name) for name in names)]
    places = ("First", "Second", "Third")
    menus = [
        view.menu(f"{place} component", ("map", "components", j), options)
        for j, place in enumerate(places)
    ]
    return view.folded(
        "Choose what the map shows",
        (hint("The map is a slice. Choose all three components that vary in it."), row(menus))
        if names
        else None,
        hint("Hold others fixed. A setting that you leave empty is averaged over."),
        held_boxes(view, f, ("map", "held"), [*names, *f.process], "any", "On the map, hold"),
        is_open=bool(view.entries.map.held),
    )
