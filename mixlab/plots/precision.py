"""Draw how precisely a design predicts, and how much of its efficiency survives dosing error."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import stdtrit

from mixlab.common.checks import finite_number, seed_of
from mixlab.common.errors import listing
from mixlab.common.typing import Array, Blends, Seed
from mixlab.criteria.efficiency import efficiency
from mixlab.design import evaluate as report
from mixlab.design.design import Design
from mixlab.geometry import slices
from mixlab.plots.fonts import with_fonts
from mixlab.plots.regions import cover_gap, mark_runs, outline
from mixlab.plots.style import BLUE, DASHES, colours_for, flat_axes, plain
from mixlab.plots.trace_lines import draw_traces
from mixlab.plots.triangles import plane_axes
from mixlab.problem.formulation import Formulation

_SPV = "scaled prediction variance (SPV)"
_MESH_STEPS = 24  # enough for smooth contours, and few enough for a slider


@with_fonts
def variance(
    f: Formulation,
    design: Blends,
    *,
    levels: Sequence[float] | None = None,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A map of the design's scaled prediction variance over a three-component region.

    SPV is n f(x)ᵀ(XᵀX)⁻¹f(x). Any other region gets a line for each component: the variance as
    that component moves through the middle of the region, in Piepel's direction.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    design : Design, DataFrame or array_like
        The runs, of shape (n, q).
    levels : sequence of float, optional
        The edges of the bands of colour. Give two maps the same levels to compare them.
    at : dict, optional
        The process settings at which to predict, such as {"oven": 180}. By default a range is at
        its middle, and a list at its first level. The dots are all runs, whatever their settings.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on. A triangle replaces the ordinary axes given as `ax`.

    Examples
    --------
    >>> import mixlab as ml
    >>> f, runs = ml.cases.yarn()
    >>> ml.plots.variance(f, runs).name
    'ternary'
    """
    checked = Design(f, design)
    region = f.region
    settings = _settings(f, {} if at is None else at)

    def spv(blends: Array) -> Array:
        return report.spv(f, checked, dict(zip(region.names, blends.T, strict=True)) | settings)

    if len(region.names) != 3 or region.dim != 2:
        ax = _variance_traces(f, spv, ax)
    else:
        corners = outline(region)
        parts = slices.parts(region.polytope, corners / region.total, range(3))
        parts = [part * region.total for part in parts]
        blends = np.concatenate([slices.mesh(part, _MESH_STEPS) for part in parts])
        plane = plane_axes(region.names, corners, range(3), ax)
        style = {"levels": 10} if levels is None else {"levels": levels, "extend": "both"}
        bands = plane.contours(parts, blends, spv(blends), **style)
        mark_runs(plane.ax, plane.place(checked.points).T)
        plane.colour_bar(bands, label="SPV", ticks=bands.levels[:: 1 + len(bands.levels) // 7])
        ax = plane.ax
    if settings:
        told = []
        for name, value in settings.items():
            told.append(f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:g}")
        ax.set_title(plain(f"At {', '.join(told)}"), fontsize="medium", wrap=True)
    return ax


def _settings(f: Formulation, at: Mapping[str, Any]) -> dict[str, Any]:
    """One setting of each process variable, in its own unit."""
    if not isinstance(at, Mapping | pd.Series) or any(
        name not in f.process or np.ndim(at[name]) for name in dict(at)
    ):
        names = listing(map(repr, f.process), 12) or "this formulation has none"
        raise ValueError(f"at gives one setting each for process variables ({names}), not {at!r}.")
    settings = {}
    for v in f.domain.process:
        default = v.levels[0] if v.levels else (v.low + v.high) / 2
        settings[v.name] = v.decode(v.code([at.get(v.name, default)]))[0]
    return settings


def _variance_traces(f: Formulation, spv: Callable[[Array], Array], ax: Axes | None) -> Axes:
    region = f.region
    if region.dim == 0:
        raise ValueError("This region is a single blend, so it has no variance map.")
    polytope = region.polytope
    ax = flat_axes(ax, (7.0, 4.0))
    if region.dim == 1:
        i = polytope.pinned.argmin()
        line = np.linspace(region.vertices[0], region.vertices[-1], 400)
        ax.plot(line[:, i], spv(line), color=BLUE)
        cover_gap(ax, region, line / region.total, int(i))
        ax.set(xlabel=plain(region.names[i]), ylabel=_SPV)
        return ax
    draw_traces(
        ax,
        region,
        slices.middle_with_room(region),
        "piepel",
        across=lambda x, i: (x[:, i] - polytope.implied[i, 0]) / polytope.spans[i],
        up=lambda x: spv(x * region.total),
    )
    ax.set(xlabel="amount of the component, from its least (0) to its most (1)", ylabel=_SPV)
    return ax


@with_fonts
def fds(
    f: Formulation,
    designs: Blends,
    *,
    samples: int = 10_000,
    rng: Seed = 0,
    noise: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fraction-of-design-space curve of a design, or of each in `{name: design}`.

    A point (0.8, 5) says that the SPV is at most 5 in 80 % of the region. Lower is better.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    designs : Design, array_like or dict
        One design of shape (n, q), or `{name: design}`.
    samples : int, default 10,000
        How many random blends of the region, with random process settings, make a curve.
    rng : int or Generator, default 0
        The seed, which all the designs share.
    noise : float, optional
        The standard deviation of one result. With it, the curve shows a prediction's standard
        error, noise · √(SPV / n), by which designs of different sizes compare as they will perform.
        A standard error is no margin: a 95 % interval reaches t times as far, with t on n - p
        degrees of freedom. The legend gives that t, and `ml.runs_needed` allows for it.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> f, runs = ml.cases.yarn()
    >>> len(ml.plots.fds(f, {"all": runs, "fewer": runs[1:]}, samples=200).lines)
    2
    """
    named = report.named_designs(f, designs)
    seed = seed_of(rng)
    curves = [report.fds(f, design, samples=samples, rng=seed) for design in named.values()]
    what = "SPV"
    label = _SPV
    keys = list(named)
    if noise is not None:
        noise = finite_number(noise, "The noise")
        if noise <= 0:
            raise ValueError(
                f"The noise is a standard deviation and must be above 0, not {noise:g}."
            )
        pairs = zip(curves, named.values(), strict=True)
        curves = [noise * np.sqrt(curve / len(design)) for curve, design in pairs]
        what = "error"
        label = "standard error of a prediction"
        keys = [_with_margin(name, design) for name, design in named.items()]
    ax = flat_axes(ax)
    for key, curve, colour, dash in zip(keys, curves, colours_for(named), cycle(DASHES)):
        ax.plot(curve.index, curve.to_numpy(), dash, color=colour, lw=2, label=plain(key))
    ax.set(xlim=(0, 1), xlabel=f"fraction of the region with this {what} or less", ylabel=label)
    ax.grid(alpha=0.3)
    if any(keys):
        ax.legend(loc="upper left")
    return ax


def _with_margin(name: str, design: Design) -> str:
    """A curve's name, and what turns its standard errors into 95 % margins."""
    df = len(design) - len(design.formulation.model.terms)
    words = "no run to spare, so no margin"
    if df > 0:
        bound = "at least " if design.blocking else ""  # blocks use up degrees of freedom too
        words = f"the 95 % margin is {bound}{stdtrit(df, 0.975):.1f} times this"
    return f"{name}: {words}" if name else words


@with_fonts
def robustness(
    f: Formulation, designs: Blends, *, k: int = 2000, rng: Seed = 0, ax: Axes | None = None
) -> Axes:
    """A histogram of D-efficiency over k simulated dosings of a design, or of `{name: design}`.

    A solid line marks R-D10, the 10th percentile; a dashed one, the D-efficiency as planned.

    Parameters
    ----------
    f : Formulation
        The region, the model and the tolerance.
    designs : Design, array_like or dict
        One design of shape (n, q), or `{name: design}`.
    k : int, default 2000
        How many dosings to simulate.
    rng : int or Generator, default 0
        The seed, which all the designs share.
    ax : Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import mixlab as ml
    >>> f, runs = ml.cases.yarn()
    >>> f = f.replace(tolerance=ml.Tolerance({"x1": 0.02}))
    >>> ml.plots.robustness(f, runs, k=100).get_xlabel()
    'D-efficiency after dosing error'
    """
    named = report.named_designs(f, designs)
    seed = seed_of(rng)
    if f.dosing is None:
        raise ValueError("This formulation has no tolerance above zero, so every dosing is alike.")
    results = [report.r_d10(f, design, k=k, rng=seed) for design in named.values()]
    pooled = np.concatenate([result.scores for result in results])
    bins = np.linspace(pooled.min() * (1 - 1e-9), pooled.max() * (1 + 1e-9), 51).tolist()
    ax = flat_axes(ax)
    for (name, design), result, colour in zip(
        named.items(), results, colours_for(named), strict=True
    ):
        planned = efficiency(*design.as_problem(), "d_eff")
        prefix = f"{plain(name)}: " if name else ""
        ax.hist(result.scores, bins, histtype="stepfilled", color=colour, alpha=0.35)
        ax.axvline(result.value, color=colour, lw=2, label=f"{prefix}R-D10 {result.value:#.3g}")
        ax.axvline(planned, color=colour, ls="--", label=f"{prefix}as planned {planned:#.3g}")
    ax.set(xlabel="D-efficiency after dosing error", ylabel=f"simulated dosings, of {k:,}")
    ax.set_ylim(top=ax.get_ylim()[1] * (1.05 + 0.17 * min(len(named), 4)))
    ax.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False, useMathText=True)
    ax.legend(loc="upper left", fontsize="small", frameon=True, framealpha=0.9, edgecolor="none")
    return ax
