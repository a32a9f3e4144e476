"""Checks for lesson 5: dominance, desirability and a new criterion."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import mixlab as ml
from mixlab import textbook

from . import close, exercise, expect, read, refusal_as_hint, rounded_down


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


_PLAIN_COATING = textbook.Region([0.2, 0.1, 0.05], [0.7, 0.6, 0.3], [[-0.6, 0, 1]], [0])
_BEST_OF_EIGHT = 0.2634  # the D-efficiency that optimal_design finds for eight runs
_GOOD_SHARE = 0.9  # a mutation that reaches the corners and the middle passes this with ease


@exercise(
    mistakes=[
        lambda run, region, rng: run,
        lambda run, region, rng: region.vertices()[0],
        lambda run, region, rng: region.vertices(),
        lambda run, region, rng: run + rng.normal(0, 1e-4, 3),
    ]
)
def mutation(move: Any) -> str:
    move = read.function(move)

    class Yours(textbook.RunMutation):
        def move(self, run: Any, region: textbook.Region, rng: np.random.Generator) -> Any:
            own_rng = np.random.default_rng(rng.integers(2**31))
            wanted = "Return one blend: three proportions."
            return read.numbers(move(run, region, own_rng), (3,), wanted)

    rng = np.random.default_rng(0)
    run = _PLAIN_COATING.vertices().mean(axis=0)
    moved = np.array([Yours().move(run, _PLAIN_COATING, rng) for _ in range(30)])
    expect(np.ptp(moved, axis=0).any(), "Every call gives the same blend. Choose one with rng.")
    expect(
        np.abs(moved - run).max() > 0.02,
        "These moves are too short to carry a run across the region in twenty generations.",
    )
    with refusal_as_hint("Return a blend in proportions, in or near the region."):
        _, scores = textbook.nsga2(_PLAIN_COATING, 8, 0, generations=20, k=1, mutation=Yours())
    share = rounded_down(scores[0, 0] / _BEST_OF_EIGHT, 2)
    expect(
        share >= _GOOD_SHARE,
        f"The search reaches only {share:.0%} of the best D-efficiency. Let runs get to every "
        "vertex, and to the middle.",
    )
    return f"With your mutation, the search reaches {share:.0%} of the best D-efficiency."
