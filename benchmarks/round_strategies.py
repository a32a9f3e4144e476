"""How lesson 18's three strategies fare on simulated hills, ridges and cliffs.

    python benchmarks/round_strategies.py [CAMPAIGNS]

Plays that many campaigns of each shape, and prints a table. Without a number, it also stores the
scores that the lesson shows.
"""

import importlib
import sys
import time
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "notebooks"))
strategies = importlib.import_module("data.round_strategies")

CAMPAIGNS = 20


def main() -> None:
    is_for_the_lesson = len(sys.argv) == 1
    seeds = range(CAMPAIGNS if is_for_the_lesson else int(sys.argv[1]))
    played = [strategies.play(shape, seed) for shape in strategies.SHAPES for seed in seeds]
    scores = pd.concat(played).round(4)
    groups = scores.groupby(["shape", "strategy"], sort=False)
    summary = {
        "mean score": groups["score"].mean(),
        "10th percentile": groups["score"].quantile(0.1),
        "mean map error": groups["map error"].mean(),
    }
    print(pd.DataFrame(summary).round(3))
    print(f"{len(played)} campaigns took {time.process_time():.0f} s of CPU time.")
    if is_for_the_lesson:
        scores.to_csv(strategies.STORED, index=False)


if __name__ == "__main__":
    main()
