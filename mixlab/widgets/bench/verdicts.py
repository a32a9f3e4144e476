"""Say how good a design or a front is, in terms that an analyst can judge."""

from collections.abc import Iterator
from math import floor, sqrt

import numpy as np

from mixlab.common.errors import counted, listing
from mixlab.criteria.efficiency import efficiency
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.plots.style import OBJECTIVE_LABELS
from mixlab.search.optimal import quality_of

_FOR_A_TEST = 3  # degrees of freedom, for pure error and for lack of fit alike
_SHARES = {
    "d_eff": "% as planned",
    "r_d10": "% under dosing error",
    "lost_d": "% after a lost run",
}
_MEANINGS = {
    "% as planned": "Each figure is a share of the best possible D-efficiency: higher is better.",
    "% under dosing error": "Nine in ten attempts reach the figure under dosing error (R-D10).",
    "% after a lost run": "The figure after a lost run is for the run that can least be spared.",
}
_SWAMPED = (
    "Under these dosing errors no design found can be relied on to estimate the model. Add runs, "
    'dose more precisely, or let a misdosed blend be "used as it was weighed".'
)
_FRAGILE = "Every design found has a run that it cannot spare. Search again with more runs."


def in_percent(front: Front) -> Front:
    """The front with each kind of D-efficiency as a percentage of the best possible."""
    scores = front.to_frame()
    ceiling = quality_of(*front[0].as_problem()).ceiling
    scores[scores.columns.intersection(list(_SHARES))] *= 100 / ceiling
    return Front(front, scores.rename(columns=OBJECTIVE_LABELS | _SHARES))


def on_front(shares: Front) -> str:
    """What the figures mean. The plot's axes magnify a short front, so its length is given too."""
    scores = shares.to_frame()
    zero = [name for name, best in scores.max().items() if not best]
    if zero:
        return _FRAGILE if zero == [_SHARES["lost_d"]] else _SWAMPED
    spreads = 1 - scores.min() / scores.max()
    told = (
        f"{spread:.1%} {name.replace('% ', '') if '%' in name else f'in {name}'}"
        for name, spread in spreads.items()
    )
    length = f"These designs differ by {listing(told)}."
    meanings = [_MEANINGS[name] for name in scores if name in _MEANINGS]
    return " ".join(
        [*meanings, length if len(shares) > 1 else "One design is best on every count."]
    )


def options(shares: Front) -> list[tuple[str, int]]:
    """A line for each design, and its number."""
    lines = []
    for number, scores in shares.to_frame().iterrows():
        told = ", ".join(f"{v:.2f} {k}" if "%" in k else f"{k} {v:.5g}" for k, v in scores.items())
        star = " ★ best" if number == shares.best_position else ""
        lines.append((f"{number}: {told}{star}", number))
    return lines


def on_design(design: Design, noise: float) -> Iterator[str]:
    """Its share of the best possible, its prediction error, and whether it can test its model."""
    problem, x = design.as_problem()
    quality = quality_of(problem, x)
    is_fixed = design.variance_ratio == np.inf
    costs = []
    if design.blocking and not is_fixed:
        costs.append("blocks")
    if set(design.roles) - {"model", "existing"}:
        costs.append("runs that check the model")
    on_ideal = f" That ideal has no {' and no '.join(costs)}." if costs else ""
    yield (
        f"Run for run, this design gives {'at least' if quality.exhaustive else 'about'} "
        f"{floor(100 * quality.efficiency + 1e-6)} % of the information of the best possible one."
        f"{on_ideal}"
    )
    mean_spv = 1 / efficiency(problem, x, "iv_eff")
    max_spv = 100 * problem.p / efficiency(problem, x, "g_eff")
    typical, worst = (noise * sqrt(spv / len(design)) for spv in (mean_spv, max_spv))
    results = "repeated results in one block" if design.blocking else "repeated results"
    on_level = " With fixed blocks, that leaves out the error of the overall level."
    yield (
        f"If {results} scatter with a standard deviation of {noise:g}, a prediction has a "
        f"standard error of typically {typical:.3g}, and of {worst:.3g} at worst."
        f"{on_level if is_fixed else ''}"
    )
    lack_of_fit, pure_error = design.spare_df()
    more = zip(runs_lacking(design), ("replicate", "lack-of-fit run"), strict=True)
    lacking = listing(counted(count, f"more {kind}") for count, kind in more if count)
    advice = f" For a sound test, add {lacking}." if lacking else ""
    can = "can" if pure_error and lack_of_fit else "cannot"
    yield (
        f"It {can} test whether the model fits: of its {len(design)} runs, {pure_error} measure "
        f"the noise and {lack_of_fit} the lack of fit.{advice}"
    )


def runs_lacking(design: Design) -> tuple[int, int]:
    """The replicates and the lack-of-fit runs to add for a sound test of the model."""
    lack_of_fit, pure_error = design.spare_df()
    return max(_FOR_A_TEST - pure_error, 0), max(_FOR_A_TEST - lack_of_fit, 0)
