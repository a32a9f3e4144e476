"""Checks for lesson 3: prediction variance and D-efficiency."""

from typing import Any

import numpy as np

import mixlab as ml

from . import Hint, close, exercise, expect, read, refusal_as_hint, rounded_down
from .coating import COATING, REGION


@exercise(mistakes=[39.2, 20, 4, 100])
def runs_needed(runs: Any) -> str:
    runs = read.number(runs)
    expect(not close(runs, 39.2), "That is the bound. The plan comes in whole sets of ten runs.")
    expect(not close(runs, 4), "That is the number of repeats. How many runs do they make?")
    expect(not close(runs, 20), "That is too few. Did you square σ? SPV scales the variance.")
    expect(close(runs, 40), "The standard error is σ·√(SPV / n), and repeats leave SPV unchanged.")
    return "With 40 runs the worst standard error is 0.99 MPa."


@exercise(
    mistakes=[
        lambda design, candidates: 3,
        lambda design, candidates: design.mean(axis=0),
        lambda design, candidates: candidates[ml.spv(COATING, design, candidates).argmin()],
    ]
)
def next_run(choose: Any) -> str:
    choose = read.function(choose)
    candidates = REGION.extreme_vertices()
    for seed in range(3):
        design = REGION.sample(8, rng=seed)
        wanted = "Return the blend itself: one row of candidates, with its three proportions."
        blend = read.numbers(choose(design, candidates), (3,), wanted)
        matches = np.array([np.allclose(row, blend) for row in candidates])
        expect(matches.any(), "The blend must be one of the rows of candidates.")
        matrices = [COATING.model.matrix(np.r_[design, [row]]) for row in candidates]
        determinants = np.array([np.linalg.det(x.T @ x) for x in matrices])
        expect(
            matches[determinants.argmax()],
            "Another candidate raises det M more. Where is 1 + SPV(x)/n largest?",
        )
    return "You chose the same blends as trying every determinant does."


@exercise(
    mistakes=[REGION.vertices, REGION.vertices[:5], np.eye(3)[[0, 1, 2] * 2], [[0.5, 0.3, 0.2]] * 6]
)
def six_runs(design: Any) -> str:
    runs = read.runs(
        design, REGION.names, 6, "Give six rows, each with resin, filler and hardener."
    )
    with refusal_as_hint():
        checked = ml.Design(COATING, runs)
    score = ml.evaluate(COATING, checked)["d_eff"]
    grid = REGION.extreme_vertices()
    worst = grid[ml.spv(COATING, checked, grid).argmax()].round(2).tolist()
    expect(
        score >= 0.25,
        f"The D-efficiency is {rounded_down(score, 3):.3f}. "
        f"Your design predicts worst near {worst}: "
        "move a run there from where the runs are crowded.",
    )
    return f"The D-efficiency is {score:.3f}."


@exercise(mistakes=[1.0, 5.5, 100])
def lattice_peak(largest: Any) -> str:
    largest = read.number(largest)
    expect(not close(largest, 1, 0.02), "That is the unscaled variance. Multiply by n.")
    if not close(largest, 6, 0.002):
        expect(
            largest > 6,
            "The largest SPV cannot be below the mean at the runs. Look at the corners and edges "
            "as well as inside.",
        )
        raise Hint("No blend has so large an SPV. Use the six lattice blends as the design.")
    return "The largest SPV equals the number of terms, so the lattice is D-optimal."
