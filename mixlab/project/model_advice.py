"""Say how far a fit can be trusted, and what would improve it. A slip comes before all else."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import pandas as pd

from mixlab.common.errors import Message, listing
from mixlab.fitting.fit import Fit, fit
from mixlab.fitting.model_comparison import compare_models
from mixlab.project.derived import derived, if_possible, slow
from mixlab.project.entries import RunTable
from mixlab.project.models import Fitted, without_method
from mixlab.project.notes import ALARM, CAUTION, GOOD, PLAIN, Note, without_code
from mixlab.project.table import column_headed, rows_of_runs
from mixlab.runs.labels import run_names

# Rules of thumb for predicted R², and the gain in it for which another order is worth naming.
_GOOD = 0.7
_ROUGH = 0.4
_GAIN = 0.05
_STRONGEST = 3  # a stronger power usually stands in for terms that the model lacks
_LEVEL = 0.05
_POWERS = {"": 1, "log": 0, "sqrt": 0.5, "inverse": -1}  # the plainest first
TRANSFORM_WORDS = {
    "": "none",
    "sqrt": "square root",
    "log": "logarithm",
    "inverse": "inverse",
    "box-cox": "best Box-Cox power",
    "logit 0 to 100": "logit, for 0 to 100",
    "logit 0 to 1": "logit, for 0 to 1",
}
_ON_SLIPS = "Under Results, correct it, leave that run out, or tick that it is right."
_DOUBTS = {
    "separation": "The runs do not show how steeply the result changes, so predictions are rough.",
    "overdispersion": "The results scatter more than chance explains, so predictions are rough.",
}


@derived
def _findings(fitted: Fitted) -> list[Message]:
    return list(map(Message, fitted.fit.explain()))


def odd_results(fitted: Fitted) -> dict[Any, str]:
    """By label, the runs that are too far from the others to be chance.

    Each has the key under which the user may tick it as checked, which a new value loses.
    """
    slips = [each for each in _findings(fitted) if each.facts.get("cause") == "slip"]
    observed = fitted.fit.diagnostics["observed"] if slips else {}
    return {run: f"{run}: {observed[run]:.6g}" for each in slips for run in each.facts["runs"]}


def slips_in(fitted: Fitted) -> tuple[Any, ...]:
    """The labels of those that have not been checked."""
    checked = fitted.entries.checked_results
    return tuple(run for run, key in odd_results(fitted).items() if key not in checked)


@derived
def status_of(fitted: Fitted) -> Note:
    """One line on a response: the worst that is known of its fit, or else how well it predicts."""
    result = fitted.fit
    slips = slips_in(fitted)
    if slips:
        named = run_names(pd.Index(slips, name=fitted.data.index.name))
        values = listing(f"{value:.6g}" for value in result.diagnostics["observed"][list(slips)])
        verb = "is" if len(slips) == 1 else "are"
        if result.family == "binomial":  # the fit holds shares, which the user did not type
            values = "its result" if len(slips) == 1 else "their results"
        text = f"Check {named} for a slip: {values} {verb} far from what the other runs predict."
        return Note(ALARM, text, stage="results")
    if result.diagnostics["observed"].nunique() == 1:
        return Note(ALARM, "Every run has the same result, so there is nothing to model.")
    if not result.predictor.df:
        return Note(ALARM, "The model has as many terms as there are runs, so nothing checks it.")
    if _explains_nothing(result):
        advice = "Try fewer terms, or plan more runs."
        return Note(ALARM, f"The model explains no more than chance could. {advice}")
    for finding in _findings(fitted):
        if finding.facts.get("cause") in _DOUBTS:
            return Note(CAUTION, _DOUBTS[finding.facts["cause"]])
        if finding.facts.get("argument") == "family":
            return Note(CAUTION, without_code(finding))
    if result.family is not None:
        return Note(GOOD, f"The model explains {100 * result.r2:.0f} % of how the runs differ.")
    share = result.r2_pred
    if not isfinite(share):
        text = "How well it predicts cannot be told, since some run is checked by no other."
        return Note(CAUTION, text)
    told = f"{100 * share:.0f} %" if share > 0 else "none"
    explains = f"of the variation in runs that it has not seen, it would explain {told}."
    if share < _ROUGH:
        return Note(ALARM, f"It predicts poorly: {explains}")
    if share < _GOOD:
        return Note(CAUTION, f"It predicts roughly: {explains}")
    return Note(GOOD, f"It predicts well: {explains}")


def slip_notes(fitted: Fitted, table: RunTable) -> list[Note]:
    """The status line of a response with a slip, as a fault of the cells that hold it."""
    slips = slips_in(fitted)
    column = column_headed(table, fitted.name)
    if column is None or not slips:
        return []
    rows = rows_of_runs(table, fitted.results.f, slips)
    boxes = tuple(("table", "runs", row, "cells", column) for row in rows)
    return [Note(ALARM, f"{fitted.name}: {status_of(fitted).text}", boxes)]


def _p_value(result: Fit, source: str) -> float:
    """NaN if the fit has no such test."""
    anova = if_possible(lambda: result.anova)
    return float("nan") if anova is None else anova["p_value"].get(source, float("nan"))


def _explains_nothing(result: Fit) -> bool:
    return _p_value(result, "model") > _LEVEL


def doubts_on(fitted: Fitted) -> list[Note]:
    """What whoever uses a recipe must know of one of the models behind it."""
    status = status_of(fitted)
    if status.level == GOOD:
        return []
    guess = (
        " As it stands, this recipe is a guess."
        if status.level == ALARM and not status.stage
        else ""
    )
    return [status._replace(text=f"{fitted.name}: {status.text}{guess}")]


@slow("Looking for a better model")
def advice_on(fitted: Fitted) -> list[Note]:
    """The sentences under the status line. None of them is caused by a slip alone."""
    slips = slips_in(fitted)
    if not slips:
        return list(_sentences(fitted, fitted.fit, fitted.full, fitted.data))
    opening = f"{_ON_SLIPS} Meanwhile, this is said without it."
    data = fitted.data.drop(index=list(slips))
    full = if_possible(fit, fitted.full.formulation, data, fitted.name, **fitted.options)
    result = full
    if full is not None and fitted.reduce:
        result = if_possible(full.reduce, fitted.reduce)
    if full is None or result is None:
        return [Note(PLAIN, _ON_SLIPS)]
    return [Note(PLAIN, opening), *_sentences(fitted, result, full, data)]


def _sentences(fitted: Fitted, result: Fit, full: Fit, data: pd.DataFrame) -> Iterator[Note]:
    terms = full.formulation.model.terms
    dropped = [term for term in terms if term not in result.formulation.model.terms]
    if isfinite(result.r2) and isfinite(result.rmse):
        scale = result.predictor.transform.label(result.response)
        block = ", apart from the effect of its block" if result.blocks else ""
        yield Note(
            PLAIN,
            f"The model explains {100 * result.r2:.1f} % of the variation in {scale}. "
            f"It misses a run by typically {result.rmse:.3g}{block}.",
        )
    if _p_value(result, "lack of fit") >= _LEVEL and result.family is None:
        text = "It misses the runs by no more than replicates differ: no sign of lack of fit."
        yield Note(GOOD, text)
    if dropped:
        yield Note(PLAIN, f"{len(dropped)} of {len(terms)} terms were dropped: {listing(dropped)}.")
    for sentence in result.explain():
        is_neutral = Message(sentence).facts.get("cause") == "shape"
        text = without_code(sentence).replace(" KCV ", " ")  # the menu of models explains it
        yield Note(PLAIN if is_neutral else CAUTION, text)
    if result.family is None:
        yield from if_possible(_on_order, fitted, result, full, data) or ()
        yield from if_possible(_on_transform, fitted.entries.transform, full) or ()


def _on_order(fitted: Fitted, result: Fit, full: Fit, data: pd.DataFrame) -> list[Note]:
    options = without_method(fitted.options)
    orders = compare_models(full.formulation, data, fitted.name, **options)["r2_pred"]
    better = orders[(orders > result.r2_pred + _GAIN) & (orders > _GAIN)]
    if better.empty:
        return []
    lowest = better[better > better.max() - _GAIN].index[0]
    name = lowest.replace("_", " ")
    return [Note(CAUTION, f"The {name} model would predict better: {100 * better[lowest]:.1f} %.")]


def _on_transform(chosen: str, full: Fit) -> list[Note]:
    power, lower, upper = full.box_cox()
    limits = f"{lower:.2f} to {upper:.2f}".replace("inf", "∞")
    figures = f"(Box-Cox power {power:.2f}, plausibly {limits})"
    plausible = [name for name, usual in _POWERS.items() if lower <= usual <= upper]
    plausible.append("box-cox")
    if plausible[0] == "":
        return [Note(PLAIN if chosen else GOOD, f"The response needs no transform {figures}.")]
    if chosen in plausible:
        return [Note(GOOD, f"The {TRANSFORM_WORDS[chosen]} suits this response {figures}.")]
    if len(plausible) == 1 and abs(power) > _STRONGEST:
        return [Note(CAUTION, f"No usual transform suits this model {figures}. More terms may.")]
    if chosen in _POWERS:
        word = TRANSFORM_WORDS[plausible[0]]
        return [Note(CAUTION, f"Try the {word} as the transform {figures}.")]
    return []
