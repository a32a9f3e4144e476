"""Checks for lesson 9: pure error, predicted R², a confirmation run and a cheaper blend."""

from typing import Any, cast

import numpy as np
import pandas as pd
from figures.lesson09 import balm, simulated_balm_runs

import mixlab as ml

from . import close, exercise, expect, read

PRICES = pd.Series({"oil": 4, "butter": 18, "wax": 12, "lanolin": 25})
_COST_LIMIT = " + ".join(f"{price} {name}" for name, price in PRICES.items()) + " <= 1000"


def _about_group_means(groups: list[list[float]]) -> float:
    return sum(len(group) * float(np.var(group)) for group in groups)


@exercise(
    mistakes=[
        lambda groups: 1.0,
        lambda groups: (_about_group_means(groups), sum(map(len, groups)) - 1),
        lambda groups: (_about_group_means([list(np.concatenate(groups))]), 3),
    ]
)
def pure_error(compute: Any) -> str:
    compute = read.function(compute)
    for groups in [[1.0, 3.0], [10.0, 11.0, 15.0], [7.0]], [[2.0, 2.5, 4.0, 1.0], [9.0, 8.0]]:
        wanted = "Return two numbers: the sum of squares, and its df."
        answer = read.numbers(compute(groups), (2,), wanted)
        runs = sum(map(len, groups))
        expect(
            close(answer[0], _about_group_means(groups)),
            "Measure each result from the mean of its own group, square, and add up.",
        )
        expect(answer[1] == runs - len(groups), "Each group spends one df on its own mean.")
    return "No model was needed: that is what makes this error pure."


def _leave_one_out(matrix: Any, y: Any) -> Any:
    rest = ~np.eye(len(y), dtype=bool)
    fits = [np.linalg.lstsq(matrix[keep], y[keep])[0] for keep in rest]
    return y - np.sum(matrix * fits, axis=1)


def _ordinary_r2(matrix: Any, y: Any) -> float:
    return 1 - np.linalg.lstsq(matrix, y)[1][0] / (len(y) * y.var())


@exercise(
    mistakes=[
        _ordinary_r2,
        lambda matrix, y: np.sum(_leave_one_out(matrix, y) ** 2),
        lambda matrix, y: 1 - np.sum(_leave_one_out(matrix, y) ** 2) / np.sum(y**2),
    ]
)
def predicted_r2(compute: Any) -> str:
    compute = read.function(compute)
    f, data = ml.cases.yarn()
    y = data["elongation"].to_numpy()
    for model in "quadratic", "linear":
        chosen = f.replace(model=model)
        matrix = chosen.model.matrix(data.iloc[:, :3])
        answer = read.number(compute(matrix, y), "Return one number, the predicted R².")
        press = np.sum(_leave_one_out(matrix, y) ** 2)
        expect(not close(answer, _ordinary_r2(matrix, y)), "That is plain R². Leave each run out.")
        expect(not close(answer, press), "That is PRESS. Now turn it into an R².")
        expect(not close(answer, 1 - press / np.sum(y**2)), "Measure the total from the mean.")
        expect(
            close(answer, ml.fit(chosen, data, "elongation").r2_pred),
            "For each i, fit to np.delete(X, i, 0) and np.delete(y, i), then predict run i.",
        )
    return "It gives 0.86 for the quadratic yarn model, and only 0.10 for the linear one."


@exercise(mistakes=[(16.36, 18.41), (15.2, 19.57), 17.38, (16.42, 18.35)])
def confirmation(interval: Any) -> str:
    interval = read.numbers(interval, (2,), "Give two numbers: the lower limit and the upper.")
    expect(interval[0] < interval[1], "Give the lower limit first, and then the upper.")
    fit = ml.fit(*ml.cases.yarn(), "elongation")
    row = fit.intervals(fit.best_blend()).iloc[0]
    t = (row["mean_upper"] - row["prediction"]) / row["std_error"]
    margin = t * np.sqrt(row["std_error"] ** 2 + fit.rmse**2 / 4) * np.array([-1, 1])
    for kind, hint in {
        "mean": "That is for the true response. The mean of four runs has noise of its own.",
        "run": "That is for a single run. Averaging four divides the noise variance by four.",
    }.items():
        expect(not close(interval, row[[f"{kind}_lower", f"{kind}_upper"]], atol=0.02), hint)
    expect(
        close(interval, row["prediction"] + margin, atol=0.02),
        "Add two variances, std_error² and rmse² / 4. Take the root, and multiply by t.",
    )
    return "A mean of 15.5 would be a surprise, though a single run of 15.5 would not."


def _balm(oil: float, butter: float, wax: float, lanolin: float) -> pd.Series:
    return pd.Series([oil, butter, wax, lanolin], PRICES.index)


@exercise(mistakes=[_balm(45, 40, 15, 0), _balm(70, 20, 10, 0), _balm(90, 0, 10, 0), [1, 2]])
def cheaper(blend: Any) -> str:
    blend = read.recipe(blend, list(PRICES.index))
    f = balm()
    runs = simulated_balm_runs()
    runs.loc[23, "firmness"] = 67.5
    expect(f.region.contains(blend), "That blend breaks a limit, or does not add up to 100.")
    cost = blend[PRICES.index] @ PRICES / 100
    expect(cost <= 10 + 1e-6, f"That blend costs {cost:g} a kilogram, and the limit is 10.")
    f = f.replace(region=ml.Region(f.region.bounds, [_COST_LIMIT], total=100))
    firmness, glide = ml.fit(f, runs, "firmness"), ml.fit(f, runs.dropna(), "glide")
    goals = [ml.Goal(firmness, 70, 60, 80), ml.Goal(glide, "max", 45, 75)]
    reached = (
        np.prod([goal.desirability(cast(ml.Fit, goal.fit).predict(blend)) for goal in goals]) ** 0.5
    )
    best = ml.best_blend(goals)["desirability"]
    expect(
        reached >= best - 0.005,
        f"It is cheap enough, but its desirability is {reached:.3f} and {best:.3f} is possible. "
        "Keep the lesson's two goals, and let the cost go up to 10.",
    )
    return f"At {cost:.2f} a kilogram, the desirability is {reached:.2f}."
