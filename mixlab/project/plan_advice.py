"""Say how good a design or a front is, in terms that an analyst can judge."""

from collections.abc import Iterator
from math import floor, sqrt

import numpy as np

from mixlab.common.errors import counted, listing
from mixlab.criteria.efficiency import efficiency
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.design.runs import Runs
from mixlab.plots.style import OBJECTIVE_LABELS
from mixlab.project.derived import slow
from mixlab.project.notes import ALARM, CAUTION, GOOD, PLAIN, Note
from mixlab.project.plan import runs_lacking
from mixlab.search.optimal import quality_of

_SHARES = {
    "d_eff": "% as planned",
    "r_d10": "% under dosing error",
    "lost_d": "% after a lost run",
}
_MEANINGS = {
    "% as planned": "Each figure is a share of the most information that any design could give.",
    "% under dosing error": "Nine in ten attempts reach the figure under dosing error (R-D10).",
    "% after a lost run": "The figure after a lost run is for the run that can least be spared.",
}
_SWAMPED = (
    "Under these dosing errors no design found can be relied on to estimate the model. Add runs, "
    'dose more precisely, or let a misdosed blend be "used as it was weighed".'
)
_STAR = " ★ best balance"
_FRAGILE = "Every design found has a run that it cannot spare. Search again with more runs."


@slow("Scoring the designs")
def in_percent(front: Front) -> Front:
    """The front with each kind of D-efficiency as a percentage of the best possible."""
    scores = front.to_frame()
    ceiling = quality_of(*front[0].as_problem()).ceiling
    scores[scores.columns.intersection(list(_SHARES))] *= 100 / ceiling
    return Front(front, scores.rename(columns=OBJECTIVE_LABELS | _SHARES))


def on_front(shares: Front) -> Note:
    """What the figures mean. The plot's axes magnify a short front, so its length is given too."""
    scores = shares.to_frame()
    zero = [name for name, best in scores.max().items() if not best]
    if zero:
        return Note(ALARM, _FRAGILE if zero == [_SHARES["lost_d"]] else _SWAMPED)
    meanings = [_MEANINGS[name] for name in scores if name in _MEANINGS]
    if len(shares) == 1:
        line = front_lines(shares)[0].removesuffix(_STAR)
        return Note(PLAIN, " ".join([f"One design is best on every count: {line}.", *meanings]))
    spreads = 1 - scores.min() / scores.max()
    told = (
        f"{spread:.1%} {name.replace('% ', '') if '%' in name else f'in {name}'}"
        for name, spread in spreads.items()
    )
    opening = f"{len(shares)} designs are each best in their own way; together they form a front."
    return Note(PLAIN, " ".join([opening, *meanings, f"They differ by {listing(told)}."]))


def front_lines(shares: Front) -> list[str]:
    """A line for each design."""
    lines = []
    for number, scores in shares.to_frame().iterrows():
        told = ", ".join(f"{v:.2f} {k}" if "%" in k else f"{k} {v:.5g}" for k, v in scores.items())
        star = _STAR if number == shares.best_position else ""
        lines.append(f"{told}{star}")
    return lines


@slow("Scoring the design")
def on_design(design: Runs, noise: float | None) -> list[Note]:
    """Its share of the best possible, its prediction error, and whether it can test its model."""
    if not isinstance(design, Design):
        text = (
            "These runs lie far apart and trust no model. They suit a first round for the flexible "
            "surface (Gaussian process), which you choose under Model."
        )
        return [Note(PLAIN, text)]
    return [*_on_precision(design, noise), *_on_tests(design)]


def _on_precision(design: Design, noise: float | None) -> Iterator[Note]:
    problem, x = design.as_problem()
    quality = quality_of(problem, x)
    is_fixed = design.variance_ratio == np.inf
    costs = []
    if design.blocking and not is_fixed:
        costs.append("blocks")
    if set(design.roles) - {"model", "existing"}:
        costs.append("runs that check the model")
    on_ideal = f" That ideal has no {' and no '.join(costs)}." if costs else ""
    yield Note(
        PLAIN,
        f"Run for run, this design gives {'at least' if quality.exhaustive else 'about'} "
        f"{floor(100 * quality.efficiency + 1e-6)} % of the information of the best possible one."
        f"{on_ideal}",
    )
    mean_spv = 1 / efficiency(problem, x, "iv_eff")
    max_spv = 100 * problem.p / efficiency(problem, x, "g_eff")
    noise = noise or 1
    typical, worst = (noise * sqrt(spv / len(design)) for spv in (mean_spv, max_spv))
    results = "repeated results in one block" if design.blocking else "repeated results"
    on_level = " With fixed blocks, that leaves out the error of the overall level."
    yield Note(
        PLAIN,
        f"If {results} scatter with a standard deviation of {noise:g}, a prediction has a "
        f"standard error of typically {typical:.3g}, and of {worst:.3g} at worst."
        f"{on_level if is_fixed else ''}",
    )


def _on_tests(design: Design) -> Iterator[Note]:
    lack_of_fit, pure_error = design.spare_df()
    lacking = runs_lacking(design)
    kinds = {"replicates": "more replicate", "lack_of_fit": "more run"}
    more = [counted(lacking[name], kind) for name, kind in kinds.items() if lacking[name]]
    gaps = " in gaps" if lacking["lack_of_fit"] else ""
    advice = f" For a sound test, add {listing(more)}{gaps}." if more else ""
    runs = (
        f"of its {len(design)} runs, {pure_error} measure the noise "
        f"and {lack_of_fit} the lack of fit"
    )
    if design.hard_to_change and not design.spare_blocks():
        held = listing(design.hard_to_change)
        yield Note(
            ALARM,
            f"It cannot test the effect of {held}: the model has a term for each of its "
            f"{max(design.to_frame()['block'])} blocks, so none is left to show how much blocks "
            "differ by chance. Plan more blocks.",
        )
    elif pure_error and lack_of_fit:
        yield Note(
            CAUTION if more else GOOD, f"It can test whether the model fits: {runs}.{advice}"
        )
    else:
        yield Note(CAUTION, f"It cannot test whether the model fits: {runs}.{advice}")
