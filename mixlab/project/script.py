"""The Python that repeats a study. It reads no file, and replaces none."""

from collections.abc import Callable
from typing import Any

from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.project.derived import if_possible
from mixlab.project.entries import State
from mixlab.project.formulation import formulation_of
from mixlab.project.models import Fitted, fits_of
from mixlab.project.next_round import augmenting_options, round_of, round_request, runs_so_far
from mixlab.project.plan import ROBUST_AIMS, Plan, plan_of
from mixlab.project.recipe import recipe_of
from mixlab.project.responses import responses_of
from mixlab.project.runs import results_of
from mixlab.project.source import (
    call,
    design_source,
    formulation_source,
    frame_source,
    listed,
    literal,
    tolerance_source,
)
from mixlab.project.weighing import weighing_of
from mixlab.project.wishes import wishes_of
from mixlab.recipes.goals import Goal

_IMPORTS = "from pathlib import Path\n\nimport pandas as pd\n\nimport mixlab as ml"


def script_of(state: State) -> str:
    """Each part of the study that its entries give; empty if they give neither a plan nor runs."""
    writers: list[Callable[[State], str]] = [_plan, _runs, _fits, _goals, _recipe, _round]
    parts = [part for part in (if_possible(write, state) for write in writers) if part]
    if not parts:
        return ""
    f = formulation_of(state.entries.formulation)
    return "\n\n".join([_IMPORTS, formulation_source(f), *parts]) + "\n"


def _plan(state: State) -> str:
    plan = plan_of(state)
    assert state.plan is not None
    request = plan.request
    lines = ["# The plan", _search(plan, state.plan.repeatable)]
    if plan.added:
        lines.append(call("design = ml.add_runs", "design", **plan.added, rng=request.seed))
    weighing = weighing_of(request.f, state.entries.batch).options()
    options = {word: value for word, value in weighing.items() if value is not None}
    options |= {"responses": list(responses_of(state.entries)), "rng": request.seed}
    own = [] if isinstance(plan.design, Design) else ["formulation=f"]
    write = call("ml.write_run_sheet", "design", "'runs.xlsx'", *own, **options)
    lines.append("if not Path('runs.xlsx').exists():  # it may hold your results")
    lines.append("    " + write.replace("\n", "\n    "))
    return "\n".join(lines)


def _search(plan: Plan, is_repeatable: bool) -> str:
    _, n, aim, seed, options, _ = plan.request
    found = plan.found
    if aim == "spread" and is_repeatable:
        return call("design = ml.space_filling", "f", n, rng=seed)
    if not is_repeatable:
        design: Any = found[plan.position or 0] if isinstance(found, Front) else found
        return design_source(design)
    if aim not in ROBUST_AIMS:
        return call("design = ml.optimal_design", "f", n, criterion=aim, rng=seed, **options)
    search = call("front = ml.robust_designs", "f", n, rng=seed, **options)
    return f"{search}\ndesign = front[{plan.position}]"


def _runs(state: State) -> str:
    results = results_of(state)
    if not state.entries.table.runs:
        return ""
    return "# The runs and their results\n" + frame_source("data", results.data)


def _fits(state: State) -> str:
    fits = fits_of(state).values()
    return "\n".join(["# The models", "fits = {}", *map(_fit, fits)]) if fits else ""


def _fit(fitted: Fitted) -> str:
    f = call("f.replace", **fitted.changes) if fitted.changes else "f"
    blocks = fitted.results.blocks
    data = call("data.drop", columns=blocks) if blocks and blocks not in fitted.data else "data"
    made = call(f"fits[{fitted.name!r}] = ml.fit", f, data, repr(fitted.name), **fitted.options)
    return f"{made}.reduce({fitted.reduce!r})" if fitted.reduce else made


def _goals(state: State) -> str:
    return "# The goals\n" + listed("goals = ", map(_goal, wishes_of(state).goals))


def _goal(goal: Goal) -> str:
    subject = f"fits[{goal.name!r}]" if goal.fit else repr(goal.name)
    limits = {"lower": goal.lower, "upper": goal.upper}
    options = {word: value for word, value in limits.items() if abs(value) != float("inf")}
    if goal.weight != 1:
        options["weight"] = goal.weight
    return call("ml.Goal", subject, literal(goal.aim), **options)


def _recipe(state: State) -> str:
    options = dict(recipe_of(state).options)
    lines = ["# The recipe"]
    arguments = ["goals"]
    if "tolerance" in options:
        lines.append(tolerance_source("plant", options.pop("tolerance")))
        arguments.append("tolerance=plant")
    lines.append(call("recipe = ml.best_blend", *arguments, **options))
    lines += ["print(recipe)", "for fit in fits.values():\n    print(fit.intervals(recipe))"]
    return "\n".join(lines)


def _round(state: State) -> str:
    round_of(state)
    request = round_request(state)
    results = results_of(state)
    so_far = runs_so_far(results)
    lines = ["# The next round"]
    if request.aim == "better":
        arguments = ["goals", request.n]
        if results.is_waiting.any():
            lines.append(frame_source("pending", so_far[results.is_waiting]))
            arguments.append("pending=pending")
        options = {**wishes_of(state).options, **request.options}
        lines.append(call("more = ml.next_runs", *arguments, **options))
    elif request.aim == "spread":
        lines.append(frame_source("made", so_far))
        lines.append(call("more = ml.space_filling", "f", request.n, "existing=made"))
    else:
        f = call("f.replace", **request.changes) if request.changes else "f"
        options = augmenting_options(request, so_far)
        n = len(so_far) + request.n
        lines.append(frame_source("made", so_far))
        lines.append(call("both = ml.optimal_design", f, n, "existing=made", **options))
        lines.append(f"more = both.to_frame().tail({request.n})")
    return "\n".join([*lines, "print(more)"])
