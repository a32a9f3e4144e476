"""Figures and tables for lessons 6 and 7: our study beside the published one."""

from collections.abc import Callable, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mixlab as ml

from .panels import panels
from .style import BLUE, GREY, ORANGE, RED, new_axes

COLOURS = ml.plots.METHOD_COLOURS
CAVEAT = "R-D10: compare methods within one study, not ours with the paper's."
_MARKERS = dict(zip(ml.study.METHODS, "osD^v<P", strict=True))
Key = tuple[int, str, int]  # runs, method and seed
CRITERION_LABELS = {
    "d_eff": "D-efficiency",
    "r_d10": "R-D10",
    "a_eff": "A-efficiency",
    "g_eff": "G-efficiency",
    "iv_eff": "IV-efficiency",
    "mean_spv": "mean SPV",
    "max_spv": "maximum SPV",
}
_ROWS = {"CX": "CX / DX", "DX": "CX / DX"}


def _objective_axes(ax: Axes) -> None:
    ax.set(xlabel="D-efficiency", ylabel="R-D10")
    ax.ticklabel_format(scilimits=(0, 0), useOffset=False, useMathText=True)
    ax.locator_params(nbins=5)


def methods_in_the_plane(ax: Axes, scores: pd.DataFrame) -> None:
    """A marker for each design; the designs of one front are joined."""
    for method in _MARKERS:
        label = method
        for _, rows in scores[scores["method"] == method].groupby("seed"):
            points = rows.sort_values("d_eff")[["d_eff", "r_d10"]].to_numpy()
            ax.plot(*points.T, marker=_MARKERS[method], color=COLOURS[method], lw=1, label=label)
            label = "_"
    _objective_axes(ax)


def _by_size(sizes: Sequence[int], draw: Callable[[Axes, int], object], **share: bool) -> Figure:
    figure = plt.figure(figsize=(9.0, 6.6), layout="constrained")
    for ax, n in zip(figure.subplots(2, 2, **share).flat, sizes, strict=True):  # type: ignore[call-overload]
        draw(ax, n)
        ax.set_title(f"{n} runs")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=7)
    return figure


def fronts(scores: pd.DataFrame) -> Figure:
    def draw(ax: Axes, n: int) -> None:
        methods_in_the_plane(ax, scores[scores["runs"] == n])

    return _by_size(scores["runs"].unique(), draw)


def fds_curves(study: ml.study.Study, seed: int = 0) -> Figure:
    def draw(ax: Axes, n: int) -> None:
        designs = {method: study[n, method, seed] for method in ml.study.METHODS}
        ml.plots.fds(study.formulation, designs, samples=4000, ax=ax)
        ax.legend().remove()
        ax.set(xlabel="fraction of the region", ylabel="SPV")

    return _by_size(sorted({key[0] for key in study}), draw, sharey=True)


def front_and_design(scores: pd.DataFrame, chosen: int, design: ml.Design) -> Figure:
    """Rows of `scores` as dots, the chosen one starred, beside that design's runs."""
    figure, (left, right) = panels(2, size=(10.0, 4.0), gap=0.36)
    figure.subplots_adjust(left=0.085, right=0.98, top=0.88)
    methods_in_the_plane(left, scores)
    row = scores.iloc[chosen]
    left.plot(row["d_eff"], row["r_d10"], "*", color=ORANGE, mec="black", ms=17)
    left.set_title(f"{row['method']}\nD {row['d_eff']:.3e}, R-D10 {row['r_d10']:.3e}")
    ml.plots.region(design, ax=right)
    right.set(xlim=(-0.24, 1.24))
    right.set(xlabel="amount in each run", ylabel="", title=f"its {len(design)} runs")
    return figure


def _cell_means(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """A row for each run size and a column for each method. Of the paper's variants, the last."""
    if "variant" in table:
        table = table.drop_duplicates(["runs", "method"], keep="last")
    cells = table.groupby(["runs", "method"], observed=True)[criterion].mean().unstack()
    return cells[list(table["method"].unique())]


def beside(ours: pd.DataFrame, paper: pd.DataFrame, units: Mapping[str, float]) -> pd.DataFrame:
    """Both tables of scores in one, in the given units. Our seeds are averaged."""
    columns = {}
    for criterion, label in CRITERION_LABELS.items():
        unit = units.get(criterion, 1)
        title = label.replace("-efficiency", "").replace("imum", "")
        if unit != 1:
            title += f" ×{unit:.0e}".replace("e-0", "e-")
        for source, table in ("ours", ours), ("paper", paper):
            values = _cell_means(table, criterion).rename(columns=_ROWS).stack() / unit
            digits = 1 if values.max() > 10 else 2
            columns[title, source] = values.map(f"{{:.{digits}f}}".format)
    return pd.DataFrame(columns).reindex(next(iter(columns.values())).index).fillna("")


def ranks_beside(ours: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    both = {"paper": ml.study.average_ranks(paper), "ours": ml.study.average_ranks(ours)}
    return pd.concat({name: ranks.sort_values("overall") for name, ranks in both.items()}).round(2)


def pair(
    plot: Callable[..., Axes], ours: pd.DataFrame, paper: pd.DataFrame, criterion: str
) -> Figure:
    """One of the comparison plots, for the published table and for ours."""
    figure, axes = panels(2, size=(10.0, 4.4), gap=0.55)
    figure.subplots_adjust(left=0.11, right=0.98, bottom=0.28, top=0.92)
    for ax, title, table in zip(axes, ("published", "ours"), (paper, ours), strict=True):
        plot(table, criterion, ax=ax).set_title(f"{CRITERION_LABELS[criterion]}: {title}")
    return figure


def efficiency_by_size(ours: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for ax, title, table in zip(axes, ("published", "ours"), (paper, ours), strict=True):
        ml.plots.method_scores(table, "d_eff", ax=ax).set_title(title)
        ax.plot(paper.groupby("runs")["d_eff"].max(), ":", color=GREY, lw=2.5, zorder=0)
        ax.legend().remove()
        for line in ax.lines[:-1]:  # a method keeps its marker from panel to panel
            line.set_marker(_MARKERS.get(str(line.get_label()), "v"))
    lines = {line.get_label(): line for ax in axes[::-1] for line in ax.lines[:-1]}
    figure.legend(handles=list(lines.values()), loc="outside right upper")
    return figure


def all_intervals(ours: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    figure, rows = plt.subplots(len(CRITERION_LABELS), 2, figsize=(9.0, 13.5))
    figure.subplots_adjust(left=0.09, right=0.97, bottom=0.04, top=0.96, wspace=0.42, hspace=0.45)
    for axes, criterion in zip(rows, CRITERION_LABELS, strict=True):
        for ax, table in zip(axes, (paper, ours), strict=True):
            ml.plots.tukey_intervals(table, criterion, ax=ax).tick_params(labelsize="small")
    rows[0, 0].set_title("published", fontweight="bold")
    rows[0, 1].set_title("ours", fontweight="bold")
    figure.suptitle(CAVEAT, y=0.995, fontsize="medium")
    return figure


def running_times(study: ml.study.Study, paper: Mapping[str, tuple[int, int]]) -> pd.DataFrame:
    """At the largest size: the paper's (seconds, generations), and our seconds and steps."""
    n, rows = max(key[0] for key in study), {}
    for method in ml.study.METHODS:
        settings = study[n, method, 0].settings
        step = next(name for name in ("generations", "scans", "passes") if name in settings)
        theirs = [f"{value:,}" for value in paper[method]] if method in paper else ["", ""]
        seconds = study.seconds.sort_index()[n, method].mean()
        rows[method] = [*theirs, f"{seconds:.0f}", f"{settings[step]:,} {step}"]
    columns = ["paper: seconds", "paper: generations", "ours: seconds", "ours: steps"]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def bound_detective(scores: pd.DataFrame, paper: pd.DataFrame) -> Figure:
    """Our scores for several upper bounds, against the range of the published ones."""
    figure, axes = plt.subplots(1, 2, figsize=(9.0, 3.4), layout="constrained")
    for ax, criterion in zip(axes, scores, strict=True):
        low, high = paper[criterion].agg(["min", "max"])
        ax.axhspan(low, high, color=ORANGE, alpha=0.5, label="every design in Table 2")
        ax.loglog(scores[criterion], "o-", color=BLUE, label="our D-optimal design")
        ax.set_xticks(scores.index, [f"{bound:g}" for bound in scores.index])
        ax.set(xlabel="upper bound of the superplasticizer", ylabel=CRITERION_LABELS[criterion])
    axes[0].legend(loc="upper left")
    return figure


def two_maxima(paper: pd.DataFrame, implied: pd.Series) -> Axes:
    ax = new_axes((6.4, 4.0))
    ax.axline((0, 0), slope=1, color=GREY, lw=1, label="equal")
    for method, rows in paper.groupby("method", sort=False):
        marker = _MARKERS.get(str(method), "v")
        ax.plot(rows["max_spv"], implied[rows.index], marker, color=COLOURS[method], label=method)
    ax.set(xlabel="maximum SPV, as printed", ylabel="maximum SPV implied by the printed G")
    ax.legend(loc="upper left")
    return ax


def conflict(scores: pd.DataFrame, size: float) -> Figure:
    figure, (ax,) = panels(1, size=(7.6, 4.2))
    figure.subplots_adjust(left=0.1, right=0.76, top=0.88)
    methods_in_the_plane(ax, scores)
    best = scores.loc[scores["r_d10"].idxmax()]
    ax.plot(best["d_eff"], best["r_d10"], "o", mfc="none", mec=RED, ms=16, label="best R-D10")
    correlation = np.corrcoef(scores["d_eff"], scores["r_d10"])[0, 1]
    ax.set_title(f"errors × {size:g}: correlation {correlation:.3f}")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _planned(design: ml.Design) -> float:
    """D-efficiency alone, which is R-D10 without tolerances."""
    return ml.r_d10(design.formulation.replace(tolerance=None), design, k=1).value


def share_of_published(
    found: Mapping[Key, Sequence[ml.Design]], paper: pd.DataFrame
) -> pd.DataFrame:
    """The highest D-efficiency on each unseeded front, in % of the paper's highest for NSGA-II."""
    theirs = paper[paper["method"] == "NSGA-II"].groupby("runs")["d_eff"].max()
    shares = {
        (f"seed {seed}", runs): 100 * max(map(_planned, designs)) / theirs[runs]
        for (runs, method, seed), designs in found.items()
        if method == "NSGA-II"
    }
    return pd.Series(shares).unstack().rename_axis(columns="runs")


def scored_fronts(found: Mapping[Key, Sequence[ml.Design]], k: int, rng: int) -> pd.DataFrame:
    """A row for every design of every search, with its two objectives on common draws."""
    rows = []
    for key, designs in found.items():
        for design in designs:
            robust = ml.r_d10(design.formulation, design, k=k, rng=rng).value
            rows.append((*key, _planned(design), robust, design))
    return pd.DataFrame(rows, columns=["runs", "method", "seed", "d_eff", "r_d10", "design"])


def draw_counts(table: pd.DataFrame, published: Mapping[str, Sequence[float]]) -> pd.DataFrame:
    """`ml.study.sensitivity` in readable units, with the paper's changes for its four k."""
    shown = (1e4 * table[["r_d10", "lower", "upper"]]).map("{:.3f}".format).add_suffix(" ×1e-4")
    theirs = pd.DataFrame(published, index=[50, 100, 200, 300]).T.stack().reindex(table.index)
    for title, change in ("change, %", table["change"]), ("the paper's change, %", theirs):
        shown[title] = (100 * change).map("{:+.2f}".format, na_action="ignore").fillna("")
    return shown


def published_result(case: str, runs: int) -> Axes:
    """The paper's own scores for one size of design."""
    rows = ml.cases.published().query("case == @case and runs == @runs")
    ax = new_axes((6.4, 3.4))
    for method, row in rows.set_index("method").iterrows():
        like = "CX" if method == "DX" else method
        ax.plot(row["d_eff"], row["r_d10"], _MARKERS[like], color=COLOURS[like], ms=9, label=method)
    _objective_axes(ax)
    ax.set_title(f"the paper's {case} designs of {runs} runs")
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=True)
    return ax
