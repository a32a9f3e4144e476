"""Batches of the recipe that are made to confirm it, and what their results say."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.errors import collected_warnings, counted, listing
from mixlab.common.limits import MAX_RUNS
from mixlab.problem.replicates import first_copies
from mixlab.project.boxes import read_count
from mixlab.project.entries import RunTable, State
from mixlab.project.models import Fitted, fits_of
from mixlab.project.notes import ALARM, CAUTION, GOOD, PLAIN, Note
from mixlab.project.recipe import Recipe, recipe_of, recipe_weighing
from mixlab.project.runs import SAME_RUN, results_of, table_after
from mixlab.runs.labels import run_names
from mixlab.runs.made import coded_runs
from mixlab.runs.yes_no import as_word, pair_of

_USUAL_RUNS = 3


class Check(NamedTuple):
    """The mean of some confirmation runs against the interval in which it should fall."""

    response: str
    runs: int
    mean: float
    lower: float
    upper: float

    @property
    def holds(self) -> bool:
        return self.lower <= self.mean <= self.upper


class Confirmation(NamedTuple):
    notes: list[Note]
    checks: list[Check]
    is_confirmed: bool = False
    has_runs: bool = False


def confirming_count(state: State) -> int:
    typed = state.entries.confirmation.runs
    box = ("confirmation", "runs")
    return read_count(typed, "The number of batches", box, 1, MAX_RUNS) or _USUAL_RUNS


def table_with_confirmation(state: State) -> RunTable:
    recipe = recipe_of(state)
    return table_after(state, recipe.run, recipe_weighing(state, recipe), confirming_count(state))


def confirmation_of(state: State, recipe: Recipe) -> Confirmation:
    """Only runs of this very recipe can confirm it, and only if no model has seen them."""
    results = results_of(state)
    runs = results.frame[results.is_confirmation]
    if runs.empty:
        return Confirmation([], [])
    if results.fit_confirmations:
        text = "The confirmation runs are now part of the models, so they no longer test them."
        return Confirmation([Note(PLAIN, text)], [])
    f = results.f
    x = np.r_[coded_runs(f, recipe.run)[0].reshape(1, -1), coded_runs(f, runs[list(f.names)])[0]]
    is_this = first_copies(x, f.domain.spans, SAME_RUN)[1:] == 0
    notes = []
    if not is_this.all():
        other = run_names(runs.index[~is_this])
        notes.append(Note(PLAIN, f"Another recipe than this one was planned for {other}."))
    runs = runs[is_this]
    if runs.empty:
        return Confirmation(notes, [])
    checks = [_check(fitted, runs) for fitted in fits_of(state).values()]
    made = [check for check in checks if check is not None]
    if not made:
        text = f"Make {run_names(runs.index)}, and type their results under Results."
        return Confirmation([*notes, Note(PLAIN, text, stage="results")], [], has_runs=True)
    doubts = list(_doubts(recipe, runs, made))
    good = Note(GOOD, "The recipe is confirmed: its batches came out as predicted.")
    return Confirmation([*(doubts or [good]), *notes], made, not doubts, True)


def _doubts(recipe: Recipe, runs: pd.DataFrame, checks: list[Check]) -> Iterator[Note]:
    missed = [check.response for check in checks if not check.holds]
    if missed:
        yield Note(
            ALARM,
            f"The recipe is not confirmed: {listing(missed)} did not come out as predicted. Look "
            "for a slip. If there is none, use these runs in the models, and plan a next round.",
        )
    lacking = set(recipe.wishes.fits) - {check.response for check in checks}
    if lacking:
        yield Note(
            PLAIN, f"The results of {listing(sorted(lacking))} are missing.", stage="results"
        )
    means = {check.response: check.mean for check in checks}
    for spec in recipe.wishes.specs:
        fitted = recipe.wishes.fits.get(spec.name) if spec.fit else None
        if fitted is None:
            continue
        if fitted.fit.family is not None:
            # Its limits are on the chance or the rate, which only the mean can speak for.
            if spec.name in means and not spec.desirability(means[spec.name]):
                text = f"On average, these runs are outside the limits of {spec.name}."
                yield Note(CAUTION, f"{text} A few runs can be so by chance, so make more.")
            continue
        values = runs[spec.name].dropna().to_numpy(float)
        failed = int((spec.desirability(values) == 0).sum())
        if failed:
            text = f"{spec.name} is out of spec in {failed} of {counted(len(values), 'run')}."
            yield Note(CAUTION, text)
    if recipe.is_risky and not missed:
        text = "The batches came out as predicted, but too many are predicted to be out of spec."
        yield Note(CAUTION, text)


def _check(fitted: Fitted, runs: pd.DataFrame) -> Check | None:
    made = runs[runs[fitted.name].notna()]
    values = _as_numbers(fitted, made)
    if not len(values) or not np.isfinite(values).all():
        return None
    result = fitted.fit
    mean = values.mean()
    if result.family is None:
        transform = result.predictor.transform
        with np.errstate(all="ignore"):
            mean = transform.back(transform.forward(values).mean())
    run = made[list(result.formulation.names)].iloc[0]
    with collected_warnings():
        line = result.intervals(run, runs=len(made)).iloc[0]
    return Check(fitted.name, len(made), float(mean), line["run_lower"], line["run_upper"])


def _as_numbers(fitted: Fitted, made: pd.DataFrame) -> np.ndarray:
    """The results on the scale of the predictions: a yes is 1, and successes are a share."""
    cells = list(map(_yes_as_true, made[fitted.name]))
    values = pd.to_numeric(pd.Series(cells, made.index, object), errors="coerce").astype(float)
    trials = fitted.options.get("trials", 1)
    counts = pd.to_numeric(made[trials], errors="coerce") if isinstance(trials, str) else trials
    return (values / counts).to_numpy(float)


def _yes_as_true(cell: Any) -> Any:
    pair = pair_of(cell)
    return cell if pair is None else as_word(cell) == pair.success
