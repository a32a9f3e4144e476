"""Checks for lesson 5: dominance, desirability and a new criterion."""

from typing import Any

import numpy as np

import mixlab as ml
from mixlab._typing import Array

from . import close, exercise, expect


@exercise(mistakes=[[1, 1, 2, 1, 3], [0, 0, 0, 0, 1], [0, 0, 1, 0, 1], [2, 0, 1, 2, 2]])
def five_ranks(ranks: Any) -> str:
    expect(np.shape(ranks) == (5,), "Give five ranks, in the order P, Q, R, S, T.")
    p, q, r, s, t = ranks
    expect(q == 0, "Nothing dominates Q, and the first front has rank 0.")
    expect(p == s == 0, "A design that is the best of all on one score cannot be dominated.")
    expect(r == 1, "Q ties with R on one score and beats it on the other. Is that dominance?")
    expect(t == 2, "Set the first front aside. Does anything that is left still dominate T?")
    return "P, Q and S form the front, R comes next, and T last."


@exercise(mistakes=[18 / 51, 0.5, 18 / 33])
def jump(weight: Any) -> str:
    expect(not close(weight, 18 / 51, 0.02), "That is the weight on efficiency; w is the other.")
    expect(
        close(weight, 33 / 51, 0.012), "At the jump, C and E are equally desirable. Solve for w."
    )
    return "From C to E, 33 points of efficiency buy 18 of robustness, so they tie at w = 33 / 51."


def _after_each_loss(design: Array) -> Array:
    model = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1)))).model
    x = model.matrix([np.delete(design, run, axis=0) for run in range(len(design))])
    return 100 * np.linalg.det(x.mT @ x) ** (1 / 6) / (len(design) - 1)


@exercise(
    mistakes=[
        _after_each_loss,
        lambda x: _after_each_loss(x).max(),
        lambda x: _after_each_loss(x).mean(),
        lambda x: 0.9 * _after_each_loss(x).min(),
    ]
)
def after_worst_loss(score: Any) -> str:
    for seed in range(3):
        design = np.random.default_rng(seed).dirichlet(np.ones(3), 10)
        answer, scores = score(design), _after_each_loss(design)
        expect(np.ndim(answer) == 0, "Return one number for the whole design.")
        expect(not close(answer, scores.max()), "The worst loss leaves the lowest D-efficiency.")
        expect(
            close(answer, scores.min()),
            "Leave out each run in turn, score the nine that remain, and take the smallest score.",
        )
    return "Your score is that of the design without its most important run."
