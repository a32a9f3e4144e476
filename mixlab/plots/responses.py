"""Draw a fit's residuals, its Box-Cox profile, and its response along each variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.special import ndtri, stdtrit

from mixlab.common.checks import one_of
from mixlab.common.errors import InputError
from mixlab.common.typing import Array, Blends
from mixlab.fitting.families import LogitLink
from mixlab.fitting.fit import Fit, as_predictor
from mixlab.fitting.linear.box_cox import RISE
from mixlab.fitting.measurements import Measurements
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.restrictions import reference_run
from mixlab.geometry import slices
from mixlab.plots.compositions import draw_share_traces, names_properties
from mixlab.plots.fonts import with_fonts
from mixlab.plots.style import (
    BLUE,
    GREY,
    RED,
    REGION_FILL,
    colours_for,
    flat_axes,
    legend_beside,
    plain,
)
from mixlab.plots.trace_lines import draw_traces
from mixlab.problem.domain import with_settings
from mixlab.problem.formulation import Formulation
from mixlab.runs.labels import run_names

_UNEVEN = 20  # if the ranges differ by this factor, the shortest trace would look vertical
_MOST_NAMED = 6
_USUAL_POWERS = {-1: "inverse", 0: "log", 0.5: "sqrt", 1: "none"}


@with_fonts
def residuals(fit: Fit, against: str = "fitted", *, ax: Axes | None = None) -> Axes:
    """The externally studentized residuals of a fit.

    If the model is right, 95 % of the runs lie between the dashed lines. Those beyond them carry
    their labels. With too few runs to studentize, the plain residuals are drawn. For a Gaussian
    process, each run is judged against its prediction from the other runs.

    Parameters
    ----------
    fit : Fit
        The result of `ml.fit`.
    against : str, default "fitted"
        "fitted" values, the "order" in which the runs were made, "normal" quantiles, or the name
        of a component or a process variable.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
    >>> ml.plots.residuals(fit).get_xlabel()
    'fitted elongation'
    """
    table = checked_fit(fit).diagnostics
    f = fit.formulation
    one_of(against, ("fitted", "order", "normal", *f.names), "against")
    if not fit.predictor.df:
        raise ValueError("This fit has as many terms as runs, so it has no residuals to draw.")
    scaled = table["studentized"].notna().any()
    y = table["studentized" if scaled else "residual"].to_numpy()
    x, label = _abscissa(fit, against, y)
    limit = _usual_limit(fit)
    ax = flat_axes(ax)
    if against == "normal":
        ax.axline((0, 0), slope=1 if scaled else y.std(), color=GREY, lw=1)
    else:
        ax.axhline(0, color=GREY, lw=1)
        if scaled:
            ax.axhline(-limit, color=GREY, lw=1, ls="--")
            ax.axhline(limit, color=GREY, lw=1, ls="--")
    for variable in f.domain.process:
        if variable.name == label and variable.is_text:
            ax.set_xticks(variable.marks, map(plain, variable.levels))
    if against == "order":
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    draw_runs(ax, fit, x, y)
    ax.margins(0.08)
    ax.set(xlabel=plain(label), ylabel="studentized residual" if scaled else "residual")
    return ax


def _usual_limit(fit: Fit) -> float:
    """The size that 95 % of the studentized residuals stay within, if the model is right."""
    return float(stdtrit(fit.predictor.df - 1, 0.975))


def draw_runs(ax: Axes, fit: Fit, x: Array, y: Array) -> None:
    """A dot for each run. Those with an unusual residual are red, and the worst are named."""
    table = fit.diagnostics
    misses = table["studentized"].abs().to_numpy()
    far = misses > _usual_limit(fit)
    ax.scatter(x, y, c=np.where(far, RED, BLUE), edgecolors="white", s=45, zorder=3)
    seen = np.asarray(ax.xaxis.get_transform().transform(x))  # the caller's axis may be logarithmic
    worst = np.argsort(-misses)[: min(far.sum(), _MOST_NAMED)]
    for i, name in _named_points(table.index, seen, y, worst).items():
        side = -1 if seen[i] > _turning_point(seen) else 1
        style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center"}
        style["path_effects"] = [withStroke(linewidth=3, foreground="white")]
        ax.annotate(name, (x[i], y[i]), (7 * side, 0), textcoords="offset points", **style)


def _named_points(labels: pd.Index, x: Array, y: Array, named: Array) -> dict[int, str]:
    """Names for some runs, by position. Neighbours share one, or they would overlap."""
    groups: dict[int, list[int]] = {}
    across = 0.15 * (np.nanmax(x) - np.nanmin(x))
    up = 0.05 * (np.nanmax(y) - np.nanmin(y))
    for i in named:
        near = (j for j in groups if abs(x[i] - x[j]) <= across and abs(y[i] - y[j]) <= up)
        groups.setdefault(next(near, i), []).append(i)
    turn = _turning_point(x)  # a name starts from the point nearest to it, clear of the others
    return {
        min(rows, key=lambda i: abs(x[i] - turn)): plain(run_names(labels[sorted(rows)]))
        for rows in groups.values()
    }


def _turning_point(x: Array) -> float:
    """Names stand to the right of their points up to here, and to the left beyond it."""
    return float(0.4 * np.nanmin(x) + 0.6 * np.nanmax(x))


def fitted_values(fit: Fit, word: str) -> tuple[Array, str]:
    """What to judge each run against, and its label, which starts with that word.

    A Gaussian process can bend to meet any run, so there each run is predicted from the others.
    """
    table = fit.diagnostics
    name = quantity_of(fit.predictor)
    if "left_out" in table:
        return table["left_out"].to_numpy(), f"{name}, predicted from the other runs"
    return table["fitted"].to_numpy(), f"{word} {name}"


def quantity_of(predictor: Predictor) -> str:
    """What is predicted: the response itself, or its chance or its rate."""
    runs = predictor.runs
    if not isinstance(runs, Measurements) or runs.family is None:
        return predictor.response
    outcome = f" = {runs.success}" if runs.success else ""
    return f"{runs.family.quantity} of {predictor.response}{outcome}"


def is_chance(predictor: Predictor) -> bool:
    """Whether the fit is of successes among trials."""
    return isinstance(predictor.transform, LogitLink)


def _abscissa(fit: Fit, against: str, y: Array) -> tuple[Array, str]:
    f = fit.formulation
    if against == "fitted":
        return fitted_values(fit, "fitted")
    if against == "order":
        return fit.analysis.runs.order, "order of the runs"
    if against == "normal":
        ranks = np.argsort(np.argsort(y)) + 1
        known = np.isfinite(y).sum()
        # Blom's plotting positions.
        return ndtri((ranks - 0.375) / (known + 0.25)), "normal quantile"
    j = f.names.index(against)
    return _along(f, j, fit.predictor.runs.coded[:, j]), against


def _along(f: Formulation, j: int, coded: Array) -> Array:
    """Where coordinate j of coded runs lies on an axis. Text levels lie at their codes."""
    q = len(f.region.names)
    if j < q:
        return coded * f.region.total
    variable = f.domain.process.variables[j - q]
    return coded if variable.is_text else variable.decode(coded)


@with_fonts
def box_cox(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """How likely each power of the response is. Those above the dashed line are plausible.

    Parameters
    ----------
    fit : Fit
        The result of `ml.fit`.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.plots.box_cox(ml.fit(*ml.cases.yarn(), "elongation")).get_ylabel()
    'log likelihood, less its maximum'
    """
    best, lower, upper = checked_fit(fit).box_cox()
    deviance = fit.analysis.box_cox_profile()
    ax = flat_axes(ax)
    shown = [x for x in (-1, 1, best, lower, upper) if np.isfinite(x)]
    powers = np.linspace(min(shown) - np.ptp(shown) / 5, max(shown) + np.ptp(shown) / 5, 50)
    powers = np.sort(np.r_[powers, shown])
    ax.plot(powers, (deviance(best) - np.array([*map(deviance, powers)])) / 2, color=BLUE, lw=2)
    ends = np.clip([lower, upper], powers[0], powers[-1])
    ax.axvspan(*ends, fc=REGION_FILL, label=f"95 % interval, {lower:.2f} to {upper:.2f}")
    ax.axhline(-RISE / 2, color=GREY, lw=1, ls="--")
    ax.axvline(best, color=RED, lw=1.5, label=f"best power, {best:z.2f}")
    named = _USUAL_POWERS if np.ptp(powers) < 7 else {1: "none"}
    ax.secondary_xaxis("top").set_xticks(list(named), named.values())
    ax.set(xlabel=plain(f"power of {fit.response}"), ylabel="log likelihood, less its maximum")
    ax.legend(loc="lower center", frameon=True, framealpha=1)  # the best power's line runs behind
    return ax


@with_fonts
def traces(
    fit: Fit,
    direction: str = "cox",
    *,
    components: Sequence[str] | None = None,
    at: Blends = None,
    ax: Axes | None = None,
) -> Axes:
    """The predicted response as each component in turn grows or shrinks, to the region's edge.

    If one range is over 20 times another, each change is drawn as a share of its own range.

    Parameters
    ----------
    fit : Fit
        The result of `ml.fit`.
    direction : {"cox", "piepel"}, default "cox"
        Along "cox" the other components keep their ratios. Along "piepel" their amounts above
        their lower bounds do, so no lower bound cuts a trace short.
    components : sequence of str, optional
        With `model_in`, properties of the model to trace in place of the raw materials.
    at : array_like, Series or dict, optional
        The blend at which the lines cross. By default, the middle of the region. It may give
        process settings; those left out are averaged over.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
    >>> ml.plots.traces(fit).get_legend_handles_labels()[1]
    ['x1', 'x2', 'x3']
    """
    predictor = _predictor(fit)
    f = predictor.formulation
    region = f.region
    one_of(direction, ("cox", "piepel"), "direction")
    run = surface_reference(f, at)
    spans = region.polytope.spans
    through = run[: len(spans)]
    uneven = spans.max() > _UNEVEN * spans[~region.polytope.pinned].min()
    unit = spans if uneven else np.full(len(spans), 1 / region.total)
    if components is not None and not names_properties(f, components):
        raise InputError(
            "Only the model's properties can be chosen for tracing.",
            "components names properties of model_in here. Leave it out to trace every component.",
            argument="components",
        )

    def predicted(blends: Array) -> Array:
        return predictor.value(with_settings(blends, run))

    ax = flat_axes(ax, (7.0, 4.0))
    if components is None:
        draw_traces(
            ax, region, through, direction, lambda x, i: (x[:, i] - through[i]) / unit[i], predicted
        )
        change = "as a share of the component's range" if uneven else "in the component's amount"
    else:
        draw_share_traces(ax, f, components, through, direction, predicted)
        change = "in percentage points of the composition"
    if f.process:
        ax.set_title(plain(", ".join(settings_held(f, run).values())), fontsize="medium")
    ax.axvline(0, color=GREY, lw=0.8, zorder=1)
    ax.set_xlabel(f"change {change} ({direction.title()} direction)")
    ax.set_ylabel(plain(f"predicted {quantity_of(predictor)}"))
    return ax


@with_fonts
def process(
    fit: Fit,
    variable: str | None = None,
    *,
    by: str | None = None,
    at: Blends = None,
    ax: Axes | None = None,
) -> Axes:
    """The predicted response against a process variable, with its 95 % confidence interval.

    Parameters
    ----------
    fit : Fit
        The result of `ml.fit`.
    variable : str, optional
        The process variable along the axis. By default, the first.
    by : str, optional
        Another process variable, to draw a line for each of its levels, or for the ends and the
        middle of its range. Or "blend", to draw a line for the blend richest in each component.
        Lines that are not parallel show an interaction.
    at : array_like, Series or dict, optional
        The blend, by default the middle of the region. It may give the other settings; those left
        out are averaged over.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> f, data = ml.cases.yarn()
    >>> f = f.replace(process={"speed": [300, 600]}, process_model="additive")
    >>> fit = ml.fit(f, data.assign(speed=[300, 600] * 7 + [300]), "elongation")
    >>> ml.plots.process(fit, by="blend").get_xlabel()
    'speed'
    """
    predictor = _predictor(fit)
    f = predictor.formulation
    names = list(f.process)
    if not names:
        raise InputError(
            "This fit has no process variables.",
            "For the components, use traces.",
            argument="variable",
        )
    variable = one_of(names[0] if variable is None else variable, names, "variable")
    run = reference_run(f, at)
    j = f.names.index(variable)
    shown = f.domain.process.variables[names.index(variable)]
    ax = flat_axes(ax, (7.0, 4.0))
    if by is not None:
        one_of(by, [*(name for name in names if name != variable), "blend"], "by")
    lines = _runs_by(f, run, by)
    z = np.sort(shown.marks) if shown.levels else np.linspace(-1, 1, 60)
    for i, (label, colour) in enumerate(zip(lines, colours_for(lines), strict=True)):
        x = np.tile(lines[label], (len(z), 1))
        x[:, j] = z
        y = predictor.value(x)
        low, high = predictor.interval(x)
        if shown.levels:  # side by side, so that the bars do not hide each other
            across = _along(f, j, z) + 0.03 * shown.half_range * (i - (len(lines) - 1) / 2)
            ax.plot(across, y, "o--", color=colour, label=plain(label))
            ax.vlines(across, low, high, color=colour)
        else:
            ax.plot(_along(f, j, z), y, color=colour, lw=2, label=plain(label))
            ax.fill_between(_along(f, j, z), low, high, fc=colour, alpha=0.15)
    if shown.levels:
        ax.set_xticks(
            _along(f, j, z), [plain(v if shown.is_text else f"{v:g}") for v in shown.decode(z)]
        )
        ax.margins(x=0.15)
    if by is not None:
        legend_beside(ax)
    held = [text for name, text in settings_held(f, run).items() if name not in (variable, by)]
    ax.set_title(plain(", ".join(held)), fontsize="medium")
    ax.set(xlabel=plain(variable), ylabel=plain(f"predicted {quantity_of(predictor)}"))
    return ax


def _runs_by(f: Formulation, run: Array, by: str | None) -> dict[str, Array]:
    """The run behind each line, under its label."""
    q = len(f.region.names)
    if by is None:
        return {"": run}
    if by == "blend":
        ends = slices.traces(f.region, run[:q], "piepel")
        richest = {f"most {f.names[i]}": np.r_[pair[1], run[q:]] for i, pair in ends.items()}
        return richest or {"this blend": run}
    j = f.names.index(by)
    runs = (np.r_[run[:j], z, run[j + 1 :]] for z in f.domain.process.variables[j - q].marks)
    return {settings_held(f, other)[by]: other for other in runs}


def settings_held(f: Formulation, run: Array) -> dict[str, str]:
    """The words for each setting of a coded run, by name."""
    words = {}
    for variable, z in zip(f.domain.process, run[len(f.region.names) :], strict=True):
        value = "averaged" if np.isnan(z) else variable.decode(np.array([z]))[0]
        text = value if isinstance(value, str) else f"{value:.4g}"
        words[variable.name] = f"{variable.name} {text}"
    return words


def surface_reference(f: Formulation, at: Blends) -> Array:
    """The coded run through which a surface is drawn."""
    if f.region.dim == 0:
        raise ValueError("This region is a single blend, so there is no surface to draw.")
    return reference_run(f, at)


def checked_fit(fit: Fit) -> Fit:
    """The argument, if it is a Fit."""
    if not isinstance(fit, Fit):
        raise ValueError(f"This plot takes the result of ml.fit, not a {type(fit).__name__}.")
    return fit


def _predictor(fit: Fit) -> Predictor:
    return as_predictor(fit) or checked_fit(fit).predictor
