"""The first experiment: what is asked of the search, the design on offer, and its run sheet."""

import json
from math import ceil
from typing import Any, NamedTuple

from mixlab.common.errors import collected_warnings
from mixlab.common.limits import MAX_RUNS
from mixlab.common.progress import Report
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.design.runs import Runs
from mixlab.io.format_versions import FORMAT_VERSION
from mixlab.io.formulation.lists import read_blocks, read_variance_ratio
from mixlab.io.runs.sheets import lay_out_run_sheet
from mixlab.io.saved_files import rebuild_result, result_record
from mixlab.io.tables.workbooks import Sheet
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import blaming, fault, read_count, read_positive
from mixlab.project.derived import Unfinished, derived, if_possible, slow
from mixlab.project.entries import (
    BLEND,
    MAX_SEED,
    BatchEntries,
    BlockEntries,
    ChoiceEntries,
    Entries,
    Found,
    SearchEntries,
    State,
)
from mixlab.project.formulation import formulation_of
from mixlab.project.listed_runs import listed_runs, record_of_runs
from mixlab.project.responses import responses_of
from mixlab.project.weighing import blaming_the_balance, weighing_of, without_idle_digits
from mixlab.search.extra_runs import add_runs
from mixlab.search.optimal import optimal_design
from mixlab.search.robust import robust_designs
from mixlab.search.runs_needed import runs_needed
from mixlab.search.space_filling import space_filling

ROBUST_AIMS = ("robust", "lost", "both")
_OBJECTIVES = {"lost": ["d_eff", "lost_d"], "both": ["d_eff", "r_d10", "lost_d"]}
_SPARE_RUNS = 4
_FOR_A_TEST = 3  # degrees of freedom, for pure error and for lack of fit alike
_MOST_ADDED = 100
_RUNS = ("search", "runs")
_AIM = ("search", "aim")
_BLOCKS = ("search", "blocking", "blocks")
_RATIO = ("search", "blocking", "variance_ratio")
_HARD = ("search", "blocking", "hard_to_change")
_BOX_OF = {"n": _RUNS, "blocks": _BLOCKS, "variance_ratio": _RATIO, "hard_to_change": _HARD}


class Request(NamedTuple):
    """All that decides the search's result. It `may_grow` unless its size was typed."""

    f: Formulation
    n: int
    aim: str
    seed: int
    options: dict[str, Any]
    may_grow: bool


class Plan(NamedTuple):
    """The design on offer: one of those `found`, and then the runs `added` to check its model."""

    request: Request
    found: Design | Front | Runs
    position: int | None
    added: dict[str, int]
    design: Runs


def suggested_aim(f: Formulation) -> str:
    return "D" if f.dosing is None else "robust"


def suggested_runs(f: Formulation, blocking: BlockEntries) -> int:
    """A few runs to spare, in blocks of equal size."""
    runs = len(f.model.terms) + _SPARE_RUNS
    blocks = if_possible(read_blocks, blocking.blocks) or 1
    if isinstance(blocks, list):
        return sum(blocks)
    return blocks * max(ceil((runs + blocks - 1) / blocks), 2)


def request_of(entries: Entries) -> Request:
    f = formulation_of(entries.formulation)
    search = entries.search
    typed = read_count(search.runs, "The number of runs", _RUNS, 1, MAX_RUNS)
    seed = read_count(search.seed, "The seed", ("search", "seed"), 0, MAX_SEED) or 0
    aim = search.aim or suggested_aim(f)
    options = _blocks(f, search)
    n = suggested_runs(f, search.blocking) if typed is None else typed
    may_grow = typed is None and not options
    if aim != "spread":
        options["effort"] = search.effort
    if aim in _OBJECTIVES:
        options["objectives"] = _OBJECTIVES[aim]
    return Request(f, n, aim, seed, options, may_grow)


def _blocks(f: Formulation, search: SearchEntries) -> dict[str, Any]:
    """The keyword arguments of a search; none without blocks."""
    blocking = search.blocking
    hard = [name for name in (BLEND, *f.process) if name in blocking.hard_to_change]
    if not blocking.blocks.strip():
        if hard:
            message = f"{hard[0]!r} is hard to change. Under Blocks, type how often you can set it."
            raise fault(message, _BLOCKS)
        return {}
    if search.aim == "spread":
        raise fault(
            "Runs that are spread evenly have no blocks. Choose another aim.", _AIM, _BLOCKS
        )
    options: dict[str, Any] = {}
    with blaming(_BLOCKS):
        options["blocks"] = read_blocks(blocking.blocks)
    if hard:
        options["hard_to_change"] = hard
    with blaming(_RATIO):
        options["variance_ratio"] = read_variance_ratio(blocking.variance_ratio.strip() or "1")
    return options


def search(entries: Entries, progress: Report | bool = False) -> Found:
    """Do the search that the entries ask for. If it is stopped, a robust one keeps its best."""
    f, n, aim, seed, options, _ = request_of(entries)
    if aim in ("robust", "both") and f.dosing is None:
        raise fault("This aim needs tolerances. Type them in the formulation.", _AIM)
    is_whole = True
    with collected_warnings() as warnings, blaming(by_argument=_BOX_OF):
        if aim == "spread":
            record = record_of_runs(f, without_idle_digits(f, space_filling(f, n, seed)))
        elif aim in ROBUST_AIMS:
            front = robust_designs(f, n, rng=seed, progress=progress, **options)
            is_whole = not front.settings.get("interrupted")
            record = result_record(front)
        else:
            record = result_record(optimal_design(f, n, aim, seed, progress=progress, **options))
    statements = tuple(message.statement for message in warnings) if is_whole else ()
    return Found(asked_of_search(entries), json.dumps(record), is_whole, statements)


def asked_of_search(entries: Entries) -> Entries:
    """Those of the entries that a search depends on."""
    return Entries(formulation=entries.formulation, search=entries.search)


def is_outdated(state: State) -> bool:
    """Whether there is a plan, but for other entries than these."""
    if state.plan is None:
        return False
    request = if_possible(request_of, state.entries)
    return request is None or request != if_possible(request_of, state.plan.asked)


def plan_of(state: State) -> Plan:
    """The plan, if it answers the present entries."""
    request_of(state.entries)
    if state.plan is None:
        raise Unfinished("There is no plan yet. Search for one.", "plan")
    if is_outdated(state):
        raise Unfinished("The last search was for other entries. Search again.", "plan")
    return _chosen(asked_of_search(state.entries), state.plan.record, state.entries.choice)


@derived
def result_in(f: Formulation, record: str) -> Design | Front | Runs:
    parsed = json.loads(record)
    if isinstance(parsed, dict) and parsed.get("kind") == "runs":
        return Runs(f, listed_runs(f, parsed))
    return rebuild_result(f, parsed, FORMAT_VERSION)


@derived
def _chosen(asked: Entries, record: str, choice: ChoiceEntries) -> Plan:
    request = request_of(asked)
    found = result_in(request.f, record)
    position = None
    design = found
    if isinstance(found, Front):
        box = ("choice", "position")
        position = read_count(choice.position, "The design", box, 0, len(found) - 1)
        position = found.best_position if position is None else position
        design = found[position]
    assert isinstance(design, Runs)
    if not isinstance(design, Design):
        return Plan(request, found, position, {}, design)
    added = suggested_additions(request, design)
    labels = {"replicates": "replicates", "lack_of_fit": "runs in gaps", "centre": "centre points"}
    for name, label in labels.items():
        box = ("choice", name)
        typed = read_count(getattr(choice, name), f"The number of {label}", box, 0, _MOST_ADDED)
        if typed is not None:
            added[name] = typed
    added = {name: count for name, count in added.items() if count}
    if added:
        with blaming(*(("choice", name) for name in added)):
            design = add_runs(design, rng=request.seed, **added)
    return Plan(request, found, position, added, design)


def suggested_additions(request: Request, design: Runs) -> dict[str, int]:
    """What a sound test of the model lacks, unless the user has said how large the plan is."""
    return runs_lacking(design) if request.may_grow else {"replicates": 0, "lack_of_fit": 0}


def runs_lacking(design: Runs) -> dict[str, int]:
    lack_of_fit, pure_error = design.spare_df()
    return {
        "replicates": max(_FOR_A_TEST - pure_error, 0),
        "lack_of_fit": max(_FOR_A_TEST - lack_of_fit, 0),
    }


def sheet_inputs(state: State) -> tuple[Runs, int, BatchEntries, tuple[str, ...]]:
    """The inputs of `plan_sheet`."""
    plan = plan_of(state)
    names = tuple(responses_of(state.entries))
    return plan.design, plan.request.seed, state.entries.batch, names


@derived
def plan_sheet(design: Runs, seed: int, batch: BatchEntries, responses: tuple[str, ...]) -> Sheet:
    weighing = weighing_of(design.formulation, batch)
    with blaming_the_balance():
        return lay_out_run_sheet(design, responses=responses, rng=seed, **weighing.options())


def noise_and_margin(entries: Entries) -> tuple[float | None, float | None]:
    noise = read_positive(entries.precision.noise, "The noise", ("precision", "noise"))
    margin = read_positive(entries.precision.margin, "The margin", ("precision", "margin"))
    return noise, margin


@slow("Working out how many runs are enough")
def enough_runs(f: Formulation, noise: float, margin: float) -> int:
    with blaming(("precision", "margin")):
        return runs_needed(f, noise, margin)
