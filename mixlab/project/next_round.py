"""More runs that build on those made: what is asked for, and the runs on offer."""

import json
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.columns import BLOCK
from mixlab.common.errors import InputError, collected_warnings
from mixlab.common.progress import Report
from mixlab.io.formulation.lists import read_blocks
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import blaming, fault, read_count
from mixlab.project.derived import Unfinished, if_possible
from mixlab.project.entries import Found, RunTable, State
from mixlab.project.listed_runs import record_of_runs, runs_in_record
from mixlab.project.models import model_changes, require_results, with_models
from mixlab.project.notes import without_code
from mixlab.project.runs import Results, results_of, table_after
from mixlab.project.weighing import weighing_of, without_idle_digits
from mixlab.project.wishes import has_goals, wishes_as_typed, wishes_of
from mixlab.recipes.next_runs import next_runs
from mixlab.runs.blocks import block_numbers, hard_to_change_in
from mixlab.search.optimal import optimal_design
from mixlab.search.space_filling import space_filling

_MOST_RUNS = 100
_USUAL_RUNS = 6
_RUNS = ("round", "runs")
_BLOCKS = ("round", "blocks")


class RoundRequest(NamedTuple):
    """All that decides the next round. `options` are keyword arguments of its search."""

    f: Formulation
    results: tuple[Any, ...]
    n: int
    aim: str
    options: dict[str, Any]
    changes: dict[str, Any]
    wishes: Any


def suggested_round_aim(state: State) -> str:
    return "better" if has_goals(state) else "I"


def round_request(state: State) -> RoundRequest:
    entries = state.entries
    results = require_results(state)
    n = read_count(entries.round.runs, "The number of runs", _RUNS, 1, _MOST_RUNS) or _USUAL_RUNS
    aim = entries.round.aim or suggested_round_aim(state)
    options: dict[str, Any] = {}
    changes = {}
    wishes = None
    if aim != "spread":
        options = _blocks(results, entries.round.blocks, n)
    if aim == "better":
        wishes = wishes_as_typed(state, results)
    elif aim != "spread":
        changes = model_changes(results.f, entries.round.model, entries.round.process_model)
    return RoundRequest(results.f, results.key, n, aim, options, changes, wishes)


def held_so_far(results: Results) -> list[str]:
    """What was constant within every block, and so will be within the new ones."""
    if results.blocks is None:
        return []
    f = results.f
    blocks = block_numbers(results.data[results.blocks])
    return hard_to_change_in(f, np.hstack(f.read(results.data)), blocks)


def suggested_blocks(results: Results, n: int) -> int | None:
    """One more block or, in a split plot, as many of the earlier size as it takes."""
    if results.blocks is None:
        return None
    if not held_so_far(results):
        return 1
    return ceil(n / results.data[results.blocks].value_counts().max())


def _blocks(results: Results, typed: str, n: int) -> dict[str, Any]:
    with blaming(_BLOCKS):
        blocks = read_blocks(typed) if typed.strip() else suggested_blocks(results, n)
    if blocks is None:
        return {}
    hard = held_so_far(results)
    return {"blocks": blocks, "hard_to_change": hard} if hard else {"blocks": blocks}


def runs_so_far(results: Results) -> pd.DataFrame:
    """The runs that are made or under way, as a search takes them."""
    runs = results.frame[list(results.f.names)]
    return runs.assign(**{BLOCK: results.frame[results.blocks]}) if results.blocks else runs


def pending_runs(results: Results) -> pd.DataFrame:
    return results.frame.loc[results.is_waiting, list(results.f.names)]


def augmenting_options(request: RoundRequest, existing: pd.DataFrame) -> dict[str, Any]:
    """For `optimal_design`, which counts the earlier blocks too."""
    options = {"criterion": request.aim, "rng": 0, "effort": "quick", **request.options}
    if isinstance(options.get("blocks"), int):
        options["blocks"] += existing[BLOCK].nunique() if BLOCK in existing else 1
    return options


def plan_round(state: State, progress: Report | bool = False) -> Found:
    request = round_request(state)
    results = results_of(state)
    boxes = {"n": _RUNS, "blocks": _BLOCKS, "hard_to_change": _BLOCKS}
    with collected_warnings() as warnings, blaming(by_argument=boxes):
        if request.aim == "better":
            wishes = wishes_of(state)
            options = {**wishes.options, **request.options}
            new = next_runs(wishes.goals, request.n, 0, pending_runs(results), **options)
        elif request.aim == "spread":
            new = space_filling(results.f, request.n, 0, results.frame[list(results.f.names)])
        else:
            new = _augmenting(state, request, runs_so_far(results), progress)
    record = json.dumps(record_of_runs(results.f, without_idle_digits(results.f, new)))
    return Found(state.entries, record, True, tuple(map(without_code, warnings)))


def _augmenting(
    state: State, request: RoundRequest, existing: pd.DataFrame, progress: Report | bool
) -> pd.DataFrame:
    chosen = state.entries.round
    with blaming(("round", "model")):
        f = with_models(request.f, chosen.model, chosen.process_model)
    n = len(existing) + request.n
    options = augmenting_options(request, existing)
    try:
        design = optimal_design(f, n, existing=existing, progress=progress, **options)
    except InputError as error:
        if error.argument != "n" or error.least is None:
            raise
        more = error.least - len(existing)
        raise fault(f"{len(f.model.terms)} terms need at least {more} more runs.", _RUNS) from None
    new = design.to_frame()[~design.made]
    new.attrs["hard_to_change"] = design.hard_to_change
    return new


def is_round_outdated(state: State) -> bool:
    if state.round is None:
        return False
    request = if_possible(round_request, state)
    return request is None or request != if_possible(round_request, State(state.round.asked))


def round_of(state: State) -> pd.DataFrame:
    """The runs that were proposed, if they answer the present entries."""
    request = round_request(state)
    if state.round is None:
        raise Unfinished("No runs are proposed yet.", "round")
    if is_round_outdated(state):
        raise Unfinished("The runs last proposed were for other entries. Plan them again.", "round")
    return runs_in_record(request.f, state.round.record)


def table_with_round(state: State) -> RunTable:
    new = round_of(state)
    return table_after(state, new, weighing_of(results_of(state).f, state.entries.batch))
