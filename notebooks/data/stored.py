"""The designs of lessons 6 and 7. To search for them again: python notebooks/data/stored.py

Each line of concrete.jsonl and glass.jsonl is one search: its settings, its CPU time on one thread,
and its designs in steps of 0.0001, the best first. No score is stored.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

import mixlab as ml

Key = tuple[int, str, int]  # runs, method and seed
RUNS = {"concrete": range(22, 26), "glass": range(37, 41)}
SEEDS = (0, 1)
_STEPS = 10_000


def _path(case: str) -> Path:
    return Path(__file__).with_name(f"{case}.jsonl")


def _records(case: str) -> dict[Key, dict[str, Any]]:
    records = map(json.loads, _path(case).read_text(encoding="utf-8").splitlines())
    return {(record["runs"], record["method"], record["seed"]): record for record in records}


def fronts(case: str) -> dict[Key, list[ml.Design]]:
    """Every design of each search, the best first."""
    f = getattr(ml.cases, case)()
    return {
        key: [ml.Design(f, np.divide(x, _STEPS), settings=r["settings"]) for x in r["designs"]]
        for key, r in _records(case).items()
    }


def study(case: str) -> ml.study.Study:
    """What `ml.study.run(f, RUNS[case], seeds=SEEDS)` found."""
    seconds = {key: record["seconds"] for key, record in _records(case).items()}
    return ml.study.Study({key: found[0] for key, found in fronts(case).items()}, seconds=seconds)


def as_lines(result: ml.study.Study) -> list[str]:
    lines = []
    for (runs, method, seed), best in result.items():
        others = [each for each in result.fronts.get((runs, method, seed), ()) if each != best]
        record = {
            "runs": runs,
            "method": method,
            "seed": seed,
            "seconds": round(result.seconds[runs, method, seed], 1),
            "settings": dict(best.settings),
            "designs": [np.rint(d.points * _STEPS).astype(int).tolist() for d in [best, *others]],
        }
        lines.append(json.dumps(record, separators=(",", ":")) + "\n")
    return lines


def regenerate(case: str) -> None:
    f = getattr(ml.cases, case)()
    ml.robust_designs(f, RUNS[case][0], 0, effort="quick")  # so that no method pays for compiling
    lines = as_lines(ml.study.run(f, RUNS[case], seeds=SEEDS))
    _path(case).write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    os.environ["MIXLAB_THREADS"] = "1"
    for name in sys.argv[1:] or RUNS:
        regenerate(name)
