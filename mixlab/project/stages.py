"""The stages of a study, and where it stands in each."""

from collections.abc import Callable
from typing import NamedTuple

from mixlab.common.errors import counted
from mixlab.project.confirmation import confirmation_of
from mixlab.project.derived import NotReady, Outcome, Unfinished
from mixlab.project.entries import State
from mixlab.project.figures import as_percent
from mixlab.project.formulation import formulation_of
from mixlab.project.model_advice import status_of
from mixlab.project.models import outcomes_of
from mixlab.project.next_round import round_of
from mixlab.project.notes import ALARM, CAUTION, GOOD, PLAIN
from mixlab.project.plan import is_outdated, plan_of
from mixlab.project.recipe import recipe_of
from mixlab.project.runs import results_of
from mixlab.project.wishes import has_goals

FIRST_STAGE = "formulation"
STAGES = {
    "formulation": "Formulation",
    "plan": "Plan",
    "results": "Results",
    "model": "Model",
    "recipe": "Recipe",
    "round": "Next round",
    "report": "Report",
}
Verdict = tuple[str, str]
_NOT_BEGUN = (PLAIN, "")


class Standing(NamedTuple):
    """A stage's level, which is that of a note, and a few words on it."""

    title: str
    level: str
    words: str


def standings_of(
    state: State, waiting: Callable[[NotReady], None] | None = None
) -> dict[str, Standing]:
    """By stage. A fault is laid on the first stage that it spoils. `waiting` hears of slow work."""
    judges = (_formulation, _plan, _results, _model, _recipe, _round, _report)
    standings = {}
    faults: set[str] = set()
    for (stage, title), judge in zip(STAGES.items(), judges, strict=True):
        try:
            outcome = Outcome.of(lambda judge=judge: judge(state))  # type: ignore[misc]
        except NotReady as slow_work:
            if waiting is None:
                raise
            waiting(slow_work)
            standings[stage] = Standing(title, PLAIN, "…")
            continue
        verdict = outcome.value or _NOT_BEGUN
        error = outcome.error
        if error and not isinstance(error, Unfinished) and str(error) not in faults:
            faults.add(str(error))
            verdict = (ALARM, "needs mending")
        standings[stage] = Standing(title, *verdict)
    return standings


def _formulation(state: State) -> Verdict:
    f = formulation_of(state.entries.formulation)
    settings = f", {counted(len(f.process), 'setting')}" if f.process else ""
    return GOOD, counted(len(f.region.names), "component") + settings


def _plan(state: State) -> Verdict:
    formulation_of(state.entries.formulation)
    if is_outdated(state):
        return (PLAIN, "earlier") if state.entries.table.runs else (CAUTION, "search again")
    return GOOD, counted(len(plan_of(state).design), "run")


def _results(state: State) -> Verdict:
    results = results_of(state)
    if results.unreadable:
        return ALARM, "needs mending"
    waiting = int(results.is_waiting.sum())
    count = len(results.frame)
    if not results.responses:
        return (CAUTION, "no response") if state.entries.table.runs else _NOT_BEGUN
    return (PLAIN if waiting else GOOD), f"{count - waiting} of {counted(count, 'run')}"


def _model(state: State) -> Verdict:
    outcomes = outcomes_of(state).values()
    begun = [outcome for outcome in outcomes if not isinstance(outcome.error, Unfinished)]
    levels = [status_of(outcome.value).level if outcome.value else ALARM for outcome in begun]
    for level, words in ((ALARM, "to check"), (CAUTION, "in doubt")):
        if level in levels:
            return level, f"{levels.count(level)} {words}"
    return (GOOD, f"{len(levels)} fitted") if levels else _NOT_BEGUN


def _recipe(state: State) -> Verdict:
    if not has_goals(state):
        return _NOT_BEGUN
    recipe = recipe_of(state)
    confirmation = confirmation_of(state, recipe)
    if confirmation.is_confirmed:
        return GOOD, "confirmed"
    if not all(check.holds for check in confirmation.checks):
        return ALARM, "not confirmed"
    is_doubted = any(each.level == CAUTION for each in confirmation.notes)
    if is_doubted or any(status_of(each).level == ALARM for each in recipe.wishes.fits.values()):
        return CAUTION, "in doubt"
    if recipe.chance is None:
        return GOOD, "found"
    return (CAUTION if recipe.is_risky else GOOD), f"{as_percent(recipe.chance)} in spec"


def _round(state: State) -> Verdict:
    return GOOD, f"{len(round_of(state))} proposed"


def _report(state: State) -> Verdict:
    return _NOT_BEGUN
