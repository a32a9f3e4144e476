"""Checks for lesson 5: dominance, desirability and a new criterion."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import mixlab as ml

from . import close, exercise, expect, read


@exercise(mistakes=[[1, 1, 2, 1, 3], [0, 0, 0, 0, 1], [0, 0, 1, 0, 1], [2, 0, 1, 2, 2]])
def five_ranks(ranks: Any) -> str:
    p, q, r, s, t = read.numbers(ranks, (5,), "Give five ranks, in the order P, Q, R, S, T.")
    expect(q == 0, "Nothing dominates Q, and the first front has rank 0.")
    expect(p == s == 0, "A design that is the best of all on one score cannot be dominated.")
    expect(r != 0, "Q ties with R on one score and beats it on the other. Is that dominance?")
    expect(r == 1, "Set the first front aside. Does anything that is left still dominate R?")
    expect(t == 2, "Set the first front aside. Does anything that is left still dominate T?")
    return "P, Q and S form the front, R comes next, and T last."


@exercise(mistakes=[18 / 51, 0.5, 18 / 33])
def jump(weight: Any) -> str:
    weight = read.number(weight)
    expect(not close(weight, 18 / 51, 0.02), "That is the weight on efficiency; w is the other.")
    expect(
        close(weight, 33 / 51, 0.012), "At the jump, C and E are equally desirable. Solve for w."
    )
    return "From C to E, 33 points of efficiency buy 18 of robustness, so they tie at w = 33 / 51."


def _d_efficiency(design: NDArray[np.float64]) -> float:
    x = ml.Formulation(ml.Region(dict.fromkeys("abc", (0, 1)))).model.matrix(design)
    return float(100 * np.linalg.det(x.T @ x) ** (1 / 6) / len(design))


def _using(stock: float) -> NDArray[np.float64]:
    """Ten runs that use this much hardener."""
    hardener = stock / 10 + np.resize([-0.04, 0, 0.04, 0.02, -0.02], 10)
    resin = np.linspace(0.4, 0.65, 10)
    return np.column_stack([resin, 1 - resin - hardener, hardener])


@exercise(
    mistakes=[
        _d_efficiency,
        lambda x: _d_efficiency(x) * (x[:, 2].sum() <= 1.2),
        lambda x: 1.2 - x[:, 2].sum(),
        lambda x: x[:, 2],
    ]
)
def within_stock(score: Any) -> str:
    score = read.function(score)
    wanted = "Return one number for the whole design."
    enough, short, far_short = (
        read.number(score(_using(stock)), wanted, finite=False) for stock in (1.15, 1.25, 1.6)
    )
    expect(
        close(enough, _d_efficiency(_using(1.15))),
        "When the third column sums to 1.2 or less, the score is the D-efficiency.",
    )
    expect(short < enough, "A design that needs too much hardener must score below one that fits.")
    expect(far_short < short, "Of two designs over the limit, the one nearer to it should win.")
    return "Designs over the limit lose, and the score still leads them back."
