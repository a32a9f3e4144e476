"""Speed of the workbench: python benchmarks/workbench.py [seeds]

The study has 8 components, a quadratic model, 60 runs and three simulated responses, and it is kept
in a file. The profiler should answer in 0.1 s and any other edit in 1 s. "Answer" is the time until
the page is drawn again, and "all work" the time until the last fit, recipe and picture that the
edit calls for is there. Both are processor seconds in the kernel: the median, and the worst over
the seeds, after one pass that loads and compiles.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mixlab as ml
from mixlab.widgets.bench.workbench import kept_in

NAMES = list("abcdefgh")
RESPONSES = ("strength", "shrinkage", "slump")
F = ml.Formulation(
    ml.Region(dict.fromkeys(NAMES, (2, 40)), ["a + b <= 60"], total=100),
    tolerance=ml.Tolerance(dict.fromkeys(NAMES, "1%")),
    step=0.1,
)
Message = dict[str, Any]


def sheet(runs: pd.DataFrame, seed: int) -> bytes:
    noise = np.random.default_rng(seed).normal(size=(3, len(runs)))
    strength = runs.eval("30 + 0.5 * a - 0.3 * d + 0.03 * b * c") + noise[0]
    shrinkage = runs.eval("20 + 0.3 * b + 0.02 * e * f") + noise[1]
    slump = runs.eval("50 + 0.8 * g - 0.02 * a * h") + noise[2]
    results = runs.assign(strength=strength, shrinkage=shrinkage, slump=slump)
    return results.round(2).to_csv(index=False).encode()


def entry(value: Any, *path: str | int) -> Message:
    return {"action": "set", "path": path, "value": value}


def stage(name: str) -> Message:
    return {"action": "stage", "stage": name}


def steps(seed: int) -> Iterator[tuple[str, Message]]:
    """What an analyst does, in order. A step without a name is not timed."""
    yield "", stage("results")
    yield "Upload the results", {"action": "run sheet", "name": "runs.csv"}
    for name in RESPONSES:
        yield "Tick a response", {"action": "use column", "heading": name, "value": True}
    yield "Type a result", entry(f"41.{seed}", "table", "runs", 0, "cells", len(NAMES) + 1)
    yield "Leave a run out", entry(True, "table", "runs", 0, "left_out")
    yield "Go to the models", stage("model")
    yield "Choose a transform", entry("log", "responses", 0, "model", "transform")
    yield "Untick a term", entry(True, "responses", 0, "model", "unticked_terms", "g*h")
    yield "Drop weak terms", entry("aicc", "responses", 0, "model", "reduce")
    yield "", stage("recipe")
    for position, (part, limit) in enumerate([("lower", "40"), ("upper", "28"), ("lower", "55")]):
        yield "", entry(limit, "responses", position, "goal", part)
    yield "", {"action": "add row", "rows": ("wishes", "costs")}
    yield "", entry("3 a + 2 b + c + 4 g", "wishes", "costs", 0, "expression")
    for position in range(len(RESPONSES)):
        yield "Set a goal", entry("within", "responses", position, "goal", "aim")
    for amount in range(10, 20):
        yield (
            "Move a slider of the profiler",
            {"action": "slide", "name": "a", "value": str(amount)},
        )
    for name, amount in {"b": 38, "a": 21, "c": 3, "h": 12}.items():
        yield (
            "Type an amount in the profiler",
            {"action": "type", "name": name, "value": str(amount)},
        )
    yield "Add runs that confirm it", {"action": "add confirmation"}
    yield "Undo", {"action": "undo"}
    yield "", stage("round")
    yield "Plan six more runs", {"action": "plan round"}
    yield "Download the report", {"action": "download", "file": "report.html", "browser": ""}
    yield "", stage("formulation")
    yield "Change a limit", entry(f"39.{seed}", "formulation", "components", 0, "upper")
    yield "Rename a component", entry("ash", "formulation", "components", 0, "name")


def one_pass(runs: pd.DataFrame, seed: int) -> Iterator[tuple[str, float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.json")
        ml.save(ml.Project(F), path)
        bench = kept_in(str(path))
        content = sheet(runs, seed)
        for name, message in steps(seed):
            start = time.process_time()
            own_start = time.thread_time()
            bench.desk.receive(message, content)
            answered = time.thread_time() - own_start
            bench.desk.finish()
            if name:
                yield name, answered, time.process_time() - start
        if bench.project.recipe is None or len(bench.project.fits) < len(RESPONSES):
            raise RuntimeError(f"The workbench gave no recipe.\n{bench.project}")


def main(seeds: int) -> None:
    runs = ml.optimal_design(F, 60, rng=0, effort="quick").to_frame()
    list(one_pass(runs, seeds))
    rows = [row for seed in range(seeds) for row in one_pass(runs, seed)]
    print("| Step | Answer, s | All work, s |\n|---|---|---|")
    times = pd.DataFrame(rows, columns=["step", "answer", "all"])
    for name, own in times.groupby("step", sort=False):
        cells = [f"{own[part].median():.2f} ({own[part].max():.2f})" for part in ("answer", "all")]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
