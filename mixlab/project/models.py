"""Each response's model, fitted as its entries say."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mixlab.common.errors import collected_warnings, warn
from mixlab.fitting.fit import Fit, fit
from mixlab.io.tables.cells import key
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import blaming, fault, read_count
from mixlab.project.derived import Outcome, Unfinished, derived, slow
from mixlab.project.entries import GAUSSIAN_PROCESS, ModelEntries, State
from mixlab.project.records import Path
from mixlab.project.responses import Measured, responses_of
from mixlab.project.runs import Results, RunsToFit, results_of, runs_to_fit

FAMILIES = {"yes/no": "binomial", "count": "poisson"}
_LOGITS = {"logit 0 to 100": ("logit", 0, 100), "logit 0 to 1": ("logit", 0, 1)}
_MOST_TRIALS = 10**9


@dataclass(frozen=True, eq=False)
class Fitted:
    """A fit and the way to it: `changes` to the formulation, `options` of `fit`, and `reduce`.

    `full` is the fit before any weak terms were dropped.
    """

    fit: Fit
    full: Fit
    results: RunsToFit
    entries: ModelEntries
    changes: dict[str, Any]
    options: dict[str, Any]
    reduce: str

    @property
    def name(self) -> str:
        return self.fit.response

    @property
    def data(self) -> pd.DataFrame:
        return _data_for(self.results, self.options)


def require_results(state: State) -> Results:
    """The runs, if there is anything to fit."""
    results = results_of(state)
    if not results.responses:
        raise Unfinished("Name at least one response, or tick a column as one.", "results")
    if results.is_waiting.all() and not results.unreadable:
        raise Unfinished("There are no results yet. Type, paste or upload them.", "results")
    return results


def outcomes_of(state: State) -> dict[str, Outcome[Fitted]]:
    """By response, its fit or the reason why it has none."""
    results = require_results(state)
    return {name: outcome_for(results, each) for name, each in responses_of(state.entries).items()}


def outcome_for(results: Results, response: Measured) -> Outcome[Fitted]:
    if response.name in results.unreadable:
        return Outcome(None, results.unreadable[response.name], ())
    model = response.model
    runs = runs_to_fit(results, response.name, (model.trials, model.weights))
    return _fitted.outcome(runs, response.position, model)


def fits_of(state: State) -> dict[str, Fitted]:
    """The responses that could be fitted."""
    outcomes = outcomes_of(state)
    return {name: outcome.value for name, outcome in outcomes.items() if outcome.value}


def model_changes(f: Formulation, model: str, process_model: str) -> dict[str, Any]:
    """The arguments of `f.replace` for a choice of models, of which either may be empty."""
    changes = {}
    if model and model != GAUSSIAN_PROCESS:
        changes["model"] = model
    if process_model and f.process:
        changes["process_model"] = process_model
    return changes


@derived
def with_models(f: Formulation, model: str, process_model: str) -> Formulation:
    changes = model_changes(f, model, process_model)
    return f.replace(**changes) if changes else f


def optional_terms(f: Formulation) -> list[str]:
    """The terms that may be unticked. Without every linear one a model cannot even be flat."""
    return [
        term for term, is_linear in zip(f.model.terms, f.model.linear, strict=True) if not is_linear
    ]


@slow("Fitting the models")
def _fitted(results: RunsToFit, position: int, entries: ModelEntries) -> Fitted:
    name = results.name
    if results.data[name].isna().all():
        raise Unfinished(f"{name!r} has no results yet.", "results")
    box = ("responses", position, "model")
    boxes = {word: (*box, word) for word in ("model", "transform", "trials", "weights")}
    boxes |= {"family": (*box, "kind"), "method": (*box, "model"), "by": (*box, "reduce")}
    with blaming((*box, "model"), by_argument=boxes | {"blocks": ("reading", "blocks")}):
        f = with_models(results.f, entries.model, entries.process_model)
        changes = model_changes(results.f, entries.model, entries.process_model)
        options = _options(results, box, entries)
        unticked = entries.unticked_terms.intersection(optional_terms(f))
        if unticked and "method" not in options:
            changes = {"model": [term for term in f.model.terms if term not in unticked]}
            f = f.replace(**changes)
        data = _data_for(results, options)
        if entries.transform == "box-cox" and entries.kind == "number":
            options["transform"] = _best_power(f, data, name, options)
        with collected_warnings():  # the fit's own `explain` repeats them
            full = fit(f, data, name, **options)
            reduce = "" if "method" in options else entries.reduce
            reduced = full.reduce(reduce) if reduce else full
    return Fitted(reduced, full, results, entries, changes, options, reduce)


def _best_power(f: Formulation, data: pd.DataFrame, name: str, options: dict[str, Any]) -> float:
    """That of least squares, to two decimals. A Gaussian process has none of its own."""
    with collected_warnings():
        plain = fit(f, data, name, **without_method(options))
    return round(float(plain.box_cox()["power"]), 2)


def without_method(options: dict[str, Any]) -> dict[str, Any]:
    return {word: value for word, value in options.items() if word != "method"}


def _data_for(results: RunsToFit, options: dict[str, Any]) -> pd.DataFrame:
    """Without a column of blocks that is not used, of which `fit` would warn."""
    if results.blocks and "blocks" not in options:
        return results.data.drop(columns=results.blocks)
    return results.data


def _options(results: RunsToFit, box: Path, entries: ModelEntries) -> dict[str, Any]:
    """The keyword arguments of `fit`. A choice that has no meaning for this kind is passed over."""
    options: dict[str, Any] = {}
    data = results.data
    made = data[data[results.name].notna()]
    has_blocks = results.blocks is not None and made[results.blocks].nunique() > 1
    if entries.kind in FAMILIES:
        options["family"] = FAMILIES[entries.kind]
        if has_blocks:
            warn("This kind of result is fitted without blocks, so intervals may be too narrow.")
    else:
        if has_blocks:
            options["blocks"] = results.blocks
        if entries.transform and entries.transform != "box-cox":
            options["transform"] = _LOGITS.get(entries.transform, entries.transform)
        if entries.model == GAUSSIAN_PROCESS:
            options["method"] = "gp"
    if entries.kind == "yes/no" and entries.trials.strip():
        heading = column_called(data, entries.trials)
        options["trials"] = heading or _trials(entries.trials, (*box, "trials"))
    if entries.kind != "yes/no" and entries.weights:
        options["weights"] = column_called(data, entries.weights)
        if options["weights"] is None:
            raise fault(f"The table has no column {entries.weights!r}.", (*box, "weights"))
    return options


def column_called(data: pd.DataFrame, heading: str) -> str | None:
    return next((name for name in data if key(name) == key(heading)), None)


def _trials(text: str, box: Path) -> int | None:
    if not text.strip()[0].isdigit():
        raise fault(f"The table has no column {text.strip()!r}. Type a heading or a number.", box)
    return read_count(text, "The number of trials", box, 1, _MOST_TRIALS)
