"""The whole study as one HTML file. What cannot be shown is named, with the reason."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from markupsafe import Markup

import mixlab
from mixlab.common.errors import counted, listing
from mixlab.project import formulation_sections, model_sections, recipe_sections
from mixlab.project.confirmation import confirmation_of
from mixlab.project.derived import Outcome, Unfinished, if_possible
from mixlab.project.entries import MapEntries, State
from mixlab.project.formulation import formulation_of
from mixlab.project.markup import (
    NOTHING,
    frame_table,
    hint,
    note,
    table,
    tag,
    together,
)
from mixlab.project.model_advice import advice_on, status_of
from mixlab.project.models import Fitted, fits_of, outcomes_of
from mixlab.project.next_round import round_of
from mixlab.project.notes import CAUTION, PLAIN, Note, cautions, note_of
from mixlab.project.plan import noise_and_margin, plan_of
from mixlab.project.plan_advice import on_design
from mixlab.project.recipe import recipe_of, recipe_outcome, recipe_weighing
from mixlab.project.runs import inputs_of, notes_on_columns, read, results_of
from mixlab.project.script import script_of
from mixlab.project.table import left_out_numbers, table_of

UNTITLED = "Mixture experiment"
STYLES = Path(__file__).with_name("styles")


def report_of(state: State) -> str:
    entries = state.entries
    title = entries.title.strip() or UNTITLED
    chapters = [
        ("The recipe", _recipe),
        ("The models", _models),
        ("The formulation", _formulation),
        ("The plan", _plan),
        ("The runs", _runs),
        ("The runs to make next", _round),
        ("The Python that repeats this study", lambda state: _python(script_of(state))),
    ]
    body = [
        tag("h1", title),
        hint(f"Written on {date.today()} with mixlab {mixlab.__version__}."),
        (tag("p", line) for line in entries.notes.splitlines() if line.strip()),
        (_chapter(heading, _or_why_not(write, state)) for heading, write in chapters),
    ]
    style = "".join((STYLES / name).read_text("utf-8") for name in ("sections.css", "report.css"))
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(style)),
    ]
    return (
        f"<!DOCTYPE html>\n{tag('html', tag('head', head), tag('body.mixlab', body), lang='en')}\n"
    )


def _chapter(heading: str, content: Markup) -> Markup:
    return tag("section", tag("h2", heading), content) if content else NOTHING


def _or_why_not(write: Callable[..., Markup], *inputs: object) -> Markup:
    """Nothing if the study has not come that far."""
    outcome = Outcome.of(lambda: write(*inputs))
    if outcome.error is None:
        return outcome.get()
    return NOTHING if isinstance(outcome.error, Unfinished) else note(note_of(outcome.error))


def _recipe(state: State) -> Markup:
    outcome = recipe_outcome(state)
    recipe = outcome.get()
    fits = fits_of(state)
    amounts, doubts = recipe_sections.recipe_amounts(recipe, recipe_weighing(state, recipe))
    confirmation = confirmation_of(state, recipe)
    untested = Note(PLAIN, "No batch of this recipe has been made to confirm it.")
    return together(
        map(
            note,
            [*recipe_sections.recipe_notes(recipe, outcome.warnings), *doubts, *_left_out(state)],
        ),
        tag(
            "div.beside",
            tag("div", recipe_sections.recipe_chance(recipe), amounts),
            _or_why_not(recipe_sections.recipe_figure, recipe),
        ),
        recipe_sections.recipe_predictions(recipe, tuple(fits.values())),
        tag("h3", "Its goals"),
        recipe_sections.goal_list(recipe),
        tag("h3", "Confirmation"),
        map(note, confirmation.notes if confirmation.checks else [untested]),
        recipe_sections.confirmation_table(confirmation, recipe, fits),
        tag("h3", "Runners-up"),
        _or_why_not(recipe_sections.runners_up_table, recipe),
        _in_the_plant(state),
    )


def _in_the_plant(state: State) -> Markup:
    recipe = recipe_of(state)
    if not recipe.wishes.specs:
        return NOTHING
    own = recipe.tolerance
    stated = own and listing(f"{name} {source.describe()}" for name, source in own.sources.items())
    return together(
        tag("h3", "In the plant"),
        hint(f"The plant's tolerances are {stated}.") if stated else None,
        _or_why_not(recipe_sections.scatter_table, recipe),
        _or_why_not(recipe_sections.tolerance_table, recipe),
    )


def _models(state: State) -> Markup:
    return together(
        (tag("h3", name), _or_why_not(_model, outcome, state.entries.map))
        for name, outcome in outcomes_of(state).items()
    )


def _model(outcome: Outcome[Fitted], chosen: MapEntries) -> Markup:
    fitted = outcome.get()
    notes = [status_of(fitted), *cautions(outcome.warnings), *advice_on(fitted)]
    failure = Outcome.of(lambda: model_sections.map_figure(fitted, chosen)).error
    if failure and chosen != MapEntries(chosen.response):
        why = note_of(failure).text
        notes.append(Note(CAUTION, f"The map is the usual one, and not the one asked for. {why}"))
        chosen = MapEntries()
    figures = [
        _or_why_not(model_sections.predicted_figure, fitted),
        _or_why_not(model_sections.residual_figure, fitted, "fitted"),
        _or_why_not(model_sections.map_figure, fitted, chosen),
        _or_why_not(model_sections.trace_figure, fitted, chosen),
        _or_why_not(model_sections.settings_figure, fitted),
    ]
    return together(
        map(note, notes), tag("div.figures", figures), model_sections.fit_tables(fitted)
    )


def _formulation(state: State) -> Markup:
    f = formulation_of(state.entries.formulation)
    region = f.region
    limits = (
        [name, *bounds] for name, bounds in zip(region.names, region.units.bounds, strict=True)
    )
    properties = region.property_table.to_frame()
    return together(
        hint(f"Every blend adds up to {region.total:g}."),
        tag(
            "div.beside",
            table(["", "lower limit", "upper limit"], limits),
            formulation_sections.formulation_summary(f),
        ),
        tag("ul", (tag("li", text) for text in region.constraints)),
        frame_table(properties) if region.property_table else None,
        map(note, formulation_sections.formulation_notes(f)),
        _or_why_not(formulation_sections.region_figure, f),
    )


def _plan(state: State) -> Markup:
    design = plan_of(state).design
    noise, _ = if_possible(noise_and_margin, state.entries) or (None, None)
    size = tag("p", f"The plan has {counted(len(design), 'run')}.")
    return together(size, map(note, on_design(design, noise)))


def _left_out(state: State) -> list[Note]:
    numbers = left_out_numbers(table_of(state), formulation_of(state.entries.formulation))
    if not numbers:
        return []
    if len(numbers) == 1:
        return [Note(CAUTION, f"Run {numbers[0]} was left out of every model.")]
    return [Note(CAUTION, f"Runs {listing(numbers, len(numbers))} were left out of every model.")]


def _runs(state: State) -> Markup:
    runs = table_of(state)
    notes = _left_out(state)
    outcome = read.outcome(*inputs_of(state))
    if outcome.error:
        notes.append(note_of(outcome.error))
    else:
        notes += [*cautions(outcome.warnings), *notes_on_columns(state)]
    headings = list(runs.headings)
    rows = [list(run.cells) for run in runs.runs]
    if any(run.left_out for run in runs.runs):
        headings.append("")
        for row, run in zip(rows, runs.runs, strict=True):
            row.append("left out" if run.left_out else "")
    return together(map(note, notes), table(headings, rows))


def _round(state: State) -> Markup:
    new = round_of(state)
    assert state.round is not None
    fits = if_possible(fits_of, state) or {}
    listed = recipe_sections.round_table(results_of(state).f, new, fits)
    return together(map(note, cautions(state.round.warnings)), listed)


def _python(script: str) -> Markup:
    return tag("pre", script) if script else NOTHING
