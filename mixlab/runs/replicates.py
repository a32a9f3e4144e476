"""Which runs are replicates, and whether they differ in something other than chance."""

import re

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mixlab.common.errors import Message, counted, listing
from mixlab.common.typing import Array
from mixlab.problem.formulation import Formulation
from mixlab.problem.replicates import first_copies, pure_error_df
from mixlab.runs.weighing_error import weighing_allowance

_BOOKKEEPING = re.compile(
    r"(run|std|standard)?[\W_]*(order|no|number|id)?\W*|(note|comment|remark)s?", re.IGNORECASE
)
_BATCH_LABEL = re.compile(r"\s*(run|batch|sample)[\W_]*(no|nr|number|id)?\W*", re.IGNORECASE)
_LONG_TABLE = 1000  # rows; the neighbour search takes this many at once
_MOST_LEADERS = 5 * _LONG_TABLE  # among more groups, a second search would be slow
_REACH = 2.1  # in allowances; a run is within 1 of its leader, and that within 1 of the next
_PURE = 1 - 1e-9  # a larger proportion is a pure component
_SAME_SUM = 1e-6  # batch sizes that differ by a smaller share were calculated, not weighed
_ON_GRID = 1e-6  # an amount this near a whole number of steps is on the grid
_APART = 2  # a cluster is this many times farther from any other run than it is wide
_BY_CHANCE = 0.1  # among scattered blends, up to this share can have a close neighbour
_MOST_LEVELS = 8  # a column with more values is a measurement, not a setting
_LEVEL = 0.005  # the p-value for a warning; it is strict because many columns may be tried
_EXPLAINED = 0.25  # a setting that explains less of the pure error does little harm
_WITHIN_SHARE = 0.25  # a column with less of its variance within replicates follows the blend
_ROUNDING = 1e-9  # a smaller difference between numbers of size 1 comes from arithmetic
_ROUNDED_SQUARES = 1e-20  # the share of a sum of squares that rounding can leave


def replicate_groups(f: Formulation, x: Array, sums: Array) -> tuple[Array, bool]:
    """Number the blends from 0, and say whether "the same blend" had to mean "nearly the same".

    Amounts as weighed rarely repeat exactly, so runs that differ by no more than weighing error
    count as replicates. Mixtures that do repeat exactly show that some rows hold planned amounts,
    which may be close by intent. Close runs then need some sign of having been weighed.

    `x` holds each run's proportions, and `sums` the size of its batch.
    """
    # The neighbour search is slow among many equal rows, so it sees each only once.
    _, first, copy_of = np.unique(x.round(12), axis=0, return_index=True, return_inverse=True)
    distinct = x[np.sort(first)]
    copy_of = np.argsort(np.argsort(first))[copy_of.ravel()]
    exact = pd.factorize(first_copies(distinct, f.region.polytope.spans)[copy_of])[0]
    groups = pd.factorize(_near_copies(distinct / weighing_allowance(f))[copy_of])[0]
    repeated = np.sum((np.bincount(exact)[exact] > 1) & (x.max(axis=1) < _PURE))
    by_chance = len(x) / 2 if len(x) > _LONG_TABLE else 0
    if repeated > by_chance and not np.array_equal(groups, exact):
        weighed = _look_weighed(f, x, sums, groups)
        groups = pd.factorize(np.where(weighed[groups], groups, len(x) + exact))[0]
    return groups, not np.array_equal(groups, exact)


def _look_weighed(f: Formulation, x: Array, sums: Array, groups: Array) -> Array:
    """For each group of close runs, whether they look like weighings of one planned blend.

    They do if their sums differ. If not, they must form a cluster, and one must be off the grid.
    """
    from scipy.spatial import KDTree

    sums_differ = _ranges(sums, groups)[:, 0] > _SAME_SUM * np.median(sums)
    scaled = x / (f.region.polytope.spans + _ROUNDING)
    widths = _ranges(scaled, groups).max(axis=1)
    centres = pd.DataFrame(scaled).groupby(groups).mean().to_numpy()
    clustered = np.ones(len(centres), bool)
    wide = widths > _ROUNDING
    gaps = KDTree(centres).query(centres[wide], k=2, p=np.inf)[0][:, 1]
    # The centres of two groups are farther apart than their nearest runs, by about one width.
    clustered[wide] = gaps > (_APART + 1) * widths[wide]
    if f.domain.grid is not None:
        steps = x / f.domain.grid.step
        off_grid = (np.abs(steps - np.rint(steps)) > _ON_GRID).any(axis=1)
        clustered &= np.bincount(groups, off_grid) > 0
    signs = np.sum(wide & (sums_differ | clustered))
    if not f.tolerance and signs < max(2, _BY_CHANCE * len(centres)):
        return sums_differ  # nothing else speaks of weighing error, so the clusters may be chance
    return sums_differ | clustered


def _ranges(values: Array, groups: Array) -> Array:
    """The largest less the smallest of (n, ...) values in each group, as a (groups, k) array."""
    grouped = pd.DataFrame(values).groupby(groups)
    return (grouped.max() - grouped.min()).to_numpy()


def _near_copies(x: Array) -> Array:
    """For each row, a label that it shares with the rows within about 1 of it in every column.

    Among many components a neighbour search takes quadratic time. So a long table is searched in
    chunks of nearby rows, and then once more among the groups found, if those are few.
    """
    from scipy.spatial import KDTree

    def leaders_of(rows: Array) -> Array:
        return rows[np.unique(first_copies(x[rows], np.ones(x.shape[1]), 1))]

    chunks = np.array_split(KDTree(x).indices, len(x) // _LONG_TABLE + 1)
    leaders = np.sort(np.concatenate([leaders_of(np.sort(chunk)) for chunk in chunks]))
    if len(chunks) > 1 and len(leaders) <= _MOST_LEADERS:
        leaders = leaders_of(leaders)
    # A run within reach of two blends belongs to the nearer.
    return KDTree(x[leaders]).query(x, p=np.inf, distance_upper_bound=_REACH)[1]


def within_groups(values: Array, groups: Array, weights: Array | None = None) -> Array:
    """Each of the (n, ...) values less the weighted mean of its group, as an (n, k) array."""
    table = pd.DataFrame(values, dtype=float)
    if weights is None:
        return (table - table.groupby(groups).transform("mean")).to_numpy()
    shares = weights / np.bincount(groups, weights)[groups]
    return (table - table.mul(shares, axis=0).groupby(groups).transform("sum")).to_numpy()


def within_groups_and_blocks(values: Array, groups: Array, blocks: Array, weights: Array) -> Array:
    """What is left of the values when each group and each block has an effect.

    The values, and what is left of them, have been multiplied by the roots of their weights.
    """
    from scipy.sparse import csr_array, linalg

    size = np.abs(values).max()
    if not size:
        return values
    rows = np.tile(np.arange(len(values)), 2)
    columns = np.r_[groups, groups.max() + 1 + blocks]
    shares = weights[rows] / np.bincount(columns, weights[rows])[columns]
    indicators = csr_array((np.sqrt(shares), (rows, columns)))
    effects = linalg.lsmr(indicators, values / size, atol=1e-14, btol=1e-14, maxiter=999)[0]
    return values - size * (indicators @ effects)


def readings_of_batches(
    labels: pd.Index, others: pd.DataFrame, x: Array, blocks: Array | None
) -> tuple[Array, str]:
    """Number the rows' batches from 0, and give a sentence if any has several rows; else "".

    Rows are readings of one batch if they share its label, its block and the coded run in `x`.
    """
    columns = [(labels.name, labels.to_series()), *others.items()]
    for name, column in columns:
        if not _BATCH_LABEL.fullmatch(str(name)) or not _labels_readings(column, x, blocks):
            continue
        rows = _labelled_rows(column, x, blocks)
        rows["unlabelled"] = np.where(filled_cells(column), -1, np.arange(len(rows)))
        batches = rows.groupby(list(rows), sort=False, dropna=False).ngroup().to_numpy()
        note = (
            f"Several rows have the same {name!r} and the same amounts, like repeated readings of "
            f"one batch. Each batch's readings were averaged, so the {len(rows)} rows count as "
            f"{counted(batches.max() + 1, 'run')}. If the rows are separate batches, give each its "
            "own label."
        )
        return batches, note
    return np.arange(len(x)), ""


def _labelled_rows(column: pd.Series, x: Array, blocks: Array | None) -> pd.DataFrame:
    """Each row's label and block, and a number that it shares with exact copies of its run."""
    groups = np.unique(x, axis=0, return_inverse=True)[1].ravel()
    rows = pd.DataFrame({"label": column.astype(str).to_numpy(), "group": groups})
    rows["block"] = 0 if blocks is None else blocks
    return rows


def _labels_readings(column: pd.Series, x: Array, blocks: Array | None) -> bool:
    """Whether most labels that repeat within a block keep exactly the same amounts and settings.

    A lot of raw material does not. Nor does a run number that starts again in a second round, or
    one planned run that was weighed twice.
    """
    if column.astype(str).is_unique:
        return False
    rows = _labelled_rows(column, x, blocks)[filled_cells(column)]
    if blocks is not None and (rows.groupby("block")["label"].nunique() == 1).all():
        return False  # the blocks are the batches already
    batches = rows.groupby(["block", "label"])["group"].agg(["size", "nunique"])
    blends = batches.loc[batches["size"] > 1, "nunique"]
    return bool(2 * np.sum(blends == 1) > len(blends))


def filled_cells(column: pd.Series) -> Array:
    """Which cells are neither missing nor blank."""
    return (column.notna() & column.astype(str).str.strip().ne("")).to_numpy()


def settings_note(others: pd.DataFrame, residuals: Array, groups: Array) -> str:
    """A sentence naming the other columns that explain the scatter of replicates; else ""."""
    repeated = np.bincount(groups)[groups] > 1
    names = [
        repr(name)
        for name, column in others[repeated].items()
        if not _BOOKKEEPING.fullmatch(str(name))
        and _is_setting(column, residuals[repeated], groups[repeated])
    ]
    if not names:
        return ""
    return Message(
        f"Runs of the same blend differ in {listing(names)}, which explains much of their scatter. "
        "The fit counts that as pure error, so its errors are too large and it can miss lack of "
        "fit.",
        "If this is a setting, add it with f.replace(process=...). If it is a day or a batch, name "
        "it as blocks=.",
        argument="process",
    )


def _is_setting(column: pd.Series, residuals: Array, groups: Array) -> bool:
    """Whether the column has a few levels, set apart from the blend, that move the response.

    Another response or a run number has many values. A rating has few, but follows the blend.
    """
    filled = filled_cells(column)
    column = column[filled]
    residuals = residuals[filled]
    groups = groups[filled]
    codes, levels = pd.factorize(column.astype(str).str.strip().str.casefold())
    if not 2 <= len(levels) <= min(_MOST_LEVELS, len(codes) / 2):
        return False
    if column.dtype.kind in "fiu" and np.isfinite(column.to_numpy(float)).all():
        numbers = column.to_numpy(float)
        z = (numbers - numbers.mean()) / numbers.std()
        effects = np.c_[z, z**2]
    else:
        effects = np.eye(len(levels))[codes]
    varying = within_groups(effects, groups)
    if np.sum(varying**2) < _WITHIN_SHARE * len(codes) * effects.var(axis=0).sum():
        return False
    changes = len(np.unique(groups[np.abs(varying).max(axis=1) > _ROUNDING]))
    if changes < 2 and np.bincount(codes).min() < 2:
        return False  # one odd run, and a remark about it
    scatter = within_groups(residuals, groups)
    slopes, _, rank, _ = np.linalg.lstsq(varying, scatter, rcond=_ROUNDING)
    pure = np.sum(scatter**2)
    left = np.sum((scatter - varying @ slopes) ** 2)
    df = pure_error_df(groups) - rank
    if df < 1 or pure - left <= _EXPLAINED * pure + _ROUNDED_SQUARES * np.sum(residuals**2):
        return False
    f_ratio = (pure - left) / rank / max(left / df, _ROUNDED_SQUARES * pure)
    return bool(fdtrc(rank, df, f_ratio) < _LEVEL)
