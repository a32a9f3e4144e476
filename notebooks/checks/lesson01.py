"""Checks for lesson 1: Scheffé coefficients and lattices."""

from math import comb
from typing import Any

import numpy as np

import mixlab as ml

from . import close, exercise, expect, read


@exercise(mistakes=[[6, 3, 7], [6, 3, 2.5], [3, 6, 10], [6, 3, 5]])
def juice(coefficients: Any) -> str:
    b1, b2, b12 = read.numbers(coefficients, (3,), "Give three numbers: β1, β2 and β12.")
    expect(close([b1, b2], [6, 3]), "Put x = (1, 0) into the model, then (0, 1). What is left?")
    expect(not close(b12, 2.5), "2.5 is the bulge. What is x1·x2 in a half-and-half blend?")
    expect(close(b12, 10), "Solve 7 = β1·½ + β2·½ + β12·½·½ for β12.")
    return "The blend scores 2.5 above the average of its ingredients, and β12 is four times that."


@exercise(mistakes=[lambda a, b, c: (a + b + c, a, c), lambda a, b, c: (a + b, a, -c)])
def to_scheffe(convert: Any) -> str:
    convert = read.function(convert)
    for a, b, c in (2.0, 3.0, 7.0), (-1.5, 4.0, -0.5):
        answer = read.numbers(convert(a, b, c), (3,), "Return three numbers: β1, β2 and β12.")
        expect(close(answer[0], a + b + c), "β1 is the response of pure component 1, at x1 = 1.")
        expect(close(answer[1], a), "β2 is the response of pure component 2, at x1 = 0.")
        expect(close(answer[2], -c), "For β12, write x1² as x1·(1 − x2), and watch the sign.")
    return "The two forms describe one curve."


@exercise(mistakes=[lambda q, m: np.eye(q), lambda q, m: m * np.eye(q), lambda q, m: [0, 1]])
def lattice(build: Any) -> str:
    build = read.function(build)
    for q, m in (3, 2), (4, 3), (3, 10):
        wanted = f"Return a row for each blend, and a column for each of the q = {q} components."
        blends = read.numbers(build(q, m), (None, q), wanted)
        expect(len(blends) > 0, "Your lattice has no blends. Keep the parts that sum to m.")
        name = f"{{{q}, {m}}}"
        expect(np.allclose(blends.sum(axis=1), 1), "Each row must sum to 1. Did you divide by m?")
        parts = (blends * m).round()
        expect(np.allclose(blends * m, parts), "Every proportion must be a multiple of 1/m.")
        expect(parts.min() >= 0, "No proportion can be negative.")
        expect(len(np.unique(parts, axis=0)) == len(parts), "Some blends appear more than once.")
        expect(
            len(parts) == comb(q + m - 1, m),
            f"The {name} lattice has {comb(q + m - 1, m)} blends, and yours has {len(parts)}. "
            "If you test whether floats sum to 1, count in whole parts instead.",
        )
    return "Your function builds the {3, 2}, {4, 3} and {3, 10} lattices."


@exercise(mistakes=[1.99, 6.0, 453.6, -53.7])
def three_way(b123: Any) -> str:
    b123 = read.number(b123)
    f, data = ml.cases.yarn()
    beta = np.linalg.lstsq(f.model.matrix(data.iloc[:, :3]), data["elongation"])[0]
    surprise = 16.8 - f.model.matrix(np.full(3, 1 / 3)) @ beta
    expect(not close(b123, surprise, 0.02), "That is the surprise. What is x1·x2·x3 at the centre?")
    expect(
        close(b123, 27 * surprise, 0.02),
        "Find what the quadratic model predicts at (⅓, ⅓, ⅓). The new term must supply the rest.",
    )
    return f"The run is {surprise:.1f} above the quadratic prediction, and β123 is 27 times that."
