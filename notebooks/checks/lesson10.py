"""Checks for lesson 10. They use formulations of their own, whatever the reader's is."""

from typing import Any

import mixlab as ml

from . import close, exercise, expect, read, refusal_as_hint

MORTAR = {"cement": (10, 30), "fly ash": (0, 15), "water": (5, 20), "sand": (45, 75)}
_BINDER = "(cement + `fly ash`)"
_WATER, _ASH = f"0.4 <= water / {_BINDER} <= 0.5", f"`fly ash` / {_BINDER} <= 0.25"

LIP_BALM = ml.Formulation(
    ml.Region({"wax": (15, 40), "butter": (10, 45), "oil": (30, 70)}, total=100), step=0.5
)


@exercise(
    mistakes=[
        ["0.4 <= water / cement <= 0.5", _ASH],
        [_WATER, "`fly ash` <= 25"],
        [_WATER, "fly ash <= 0.25 * (cement + fly ash)"],
        [_WATER],
    ]
)
def mortar(constraints: Any) -> str:
    constraints = read.texts(constraints, "Give a list of the two rules, each in quotes.")
    advice = ""
    if any("fly ash" in rule.replace("`fly ash`", "") for rule in constraints):
        advice = "(A name with a space goes in backticks.)"
    with refusal_as_hint(advice):
        region = ml.Region(MORTAR, constraints, total=100)
    blends = ml.Region(MORTAR, total=100).sample(5000, rng=0)
    cement, ash, water, _ = blends.T
    ratio = water / (cement + ash)
    allowed = region.contains(blends)
    wet_enough = (ratio >= 0.4) & (ratio <= 0.5)
    lean = ash <= 0.25 * (cement + ash)
    expect(
        wet_enough[allowed].all(),
        "Some of your blends are too wet or too dry. Water divided by the binder needs both its "
        "limits, and the binder is the sum of cement and fly ash, in brackets.",
    )
    expect(
        lean[allowed].all(),
        "Some of your blends have too much fly ash. It may be a quarter of the binder at most.",
    )
    expect(allowed[wet_enough & lean].all(), "You rule out blends that the rules allow.")
    return "Your region is the one that the two rules describe."


@exercise(mistakes=[100, 250, 2000, 25])
def batch(grams: Any) -> str:
    grams = read.number(grams)
    expect(not close(grams, 100), "In 100 g the dye's step is 0.02 g, less than the balance shows.")
    expect(
        not close(grams, 250),
        "In 250 g the dye's step is 0.05 g. That is half a division of the balance.",
    )
    expect(
        close(grams, 500),
        "A step of 0.02 in a total of 100 is 0.0002 of the batch. Which batch makes that 0.1 g?",
    )
    return "In 500 g one step of dye is 0.1 g, and one step of the others is 0.5 g."


_CORNERS = [[15, 15, 70], [20, 10, 70], [40, 10, 50], [40, 30, 30], [25, 45, 30], [15, 45, 40]]
_SEVEN = [*_CORNERS, [26, 26, 48]]


@exercise(
    mistakes=[
        _SEVEN,
        ml.Design(LIP_BALM, _SEVEN),
        ml.Design(LIP_BALM, _SEVEN * 2),
        ml.Design(LIP_BALM, LIP_BALM.region.sample(14, rng=0)),
    ]
)
def plan(design: Any) -> str:
    if not isinstance(design, ml.Design):
        raise read.wrong_form(design, "Give the Design that optimal_design or add_runs returns.")
    expect(design.formulation == LIP_BALM, "This design is for another formulation: use lip_balm.")
    expect(
        len(design) == 14, f"The budget is 14 batches, extra runs included; this has {len(design)}."
    )
    blends = design.replicate_of.count(None)
    expect(
        14 - blends >= 3,
        f"{14 - blends} of the runs repeat another. Search for fewer, and add replicates.",
    )
    expect(
        blends - 6 >= 4,
        f"{blends} different blends leave {blends - 6} for lack of fit after the 6 terms. "
        "Search for fewer runs, and add lack-of-fit runs.",
    )
    return f"That leaves {14 - blends} for pure error and {blends - 6} for lack of fit."
