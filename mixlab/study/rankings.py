"""Which method is best, and is the difference real? Ranks, blocked ANOVA and Tukey's HSD.

Each function takes a table with a row for each design: columns `runs`, `method` and criteria.
`Study.scores` gives one, and so does one case of `cases.published`. Run size is the block.
The layout is balanced, so the tests have closed forms; statsmodels' Tukey test takes no blocks.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, one_of
from mixlab.common.errors import listing
from mixlab.common.typing import Array
from mixlab.design.evaluate import CRITERIA

LOWER_IS_BETTER = ("mean_spv", "max_spv")


def criteria_of(table: pd.DataFrame) -> list[str]:
    """The criteria that a table of scores holds."""
    if not isinstance(table, pd.DataFrame):
        raise ValueError(
            f"Give a table of scores, such as study.scores(), not a {type(table).__name__}."
        )
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"More than one column is named {repeated!r}; keep one.")
    criteria = [name for name in CRITERIA if name in table]
    if not criteria or not {"runs", "method"} <= set(table):
        raise ValueError(
            f"A table of scores needs the columns runs, method and at least one of "
            f"{', '.join(CRITERIA)}. This one has {listing(map(repr, table.columns)) or 'none'}."
        )
    return criteria


def checked_rows(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """Columns runs, method and `criterion`, with only the last of each design's variants."""
    one_of(criterion, criteria_of(table), "criterion")
    cases = table["case"].unique() if "case" in table else []
    if len(cases) > 1:
        raise ValueError(
            f"The table mixes the cases {listing(map(repr, cases))}, whose scores are on "
            f"different scales. Choose one: table[table['case'] == {cases[0]!r}]."
        )
    if table.empty or table[["runs", "method"]].isna().any(axis=None):
        raise ValueError("The table needs rows, and every row needs its runs and its method.")
    if "variant" in table:
        keys = [name for name in ("runs", "method", "seed") if name in table]
        table = table.drop_duplicates(keys, keep="last")
    values = pd.to_numeric(table[criterion], errors="coerce").to_numpy(float, na_value=np.nan)
    finite = np.isfinite(values)
    if not finite.all():
        runs, method = table[["runs", "method"]].iloc[finite.argmin()]
        raise ValueError(f"The {criterion} of {method!r} at {runs} runs is not a finite number.")
    return table[["runs", "method"]].assign(**{criterion: values})


def cell_means(table: pd.DataFrame, criterion: str) -> pd.DataFrame:
    """A row for each run size and a column for each method; seeds are averaged."""
    rows = checked_rows(table, criterion)
    cells = rows.groupby(["runs", "method"], observed=True)[criterion].mean().unstack()
    cells = cells[list(rows["method"].unique())]
    gaps = np.argwhere(cells.isna())
    if len(gaps):
        raise ValueError(
            f"{cells.columns[gaps[0, 1]]!r} has no design of {cells.index[gaps[0, 0]]} runs. "
            "Every method needs every run size: leave out that method or that size."
        )
    return cells


def _significant_digits(cells: pd.DataFrame) -> pd.DataFrame:
    """Two methods that find the same design must tie, whatever the order of its runs."""
    return (cells / (np.abs(cells.to_numpy()).max() or 1)).round(10)


def average_ranks(table: pd.DataFrame) -> pd.DataFrame:
    """Each method's rank (1 is best) on each criterion, averaged over run sizes (Tables 3 and 5).

    Parameters
    ----------
    table : DataFrame
        A row for each design, with columns runs, method and the criteria. Seeds are averaged.

    Returns
    -------
    DataFrame
        A row for each method and a column for each criterion. `overall` ranks the mean of those
        averages. Ties share their ranks.

    Examples
    --------
    >>> from mixlab.cases import published
    >>> average_ranks(published().query("case == 'glass'")).loc["NSGA-II", "d_eff"].item()
    1.0
    """
    ranks = pd.DataFrame(
        {
            name: _significant_digits(cell_means(table, name))
            .rank(axis=1, ascending=name in LOWER_IS_BETTER)
            .mean()
            for name in criteria_of(table)
        }
    )
    return ranks.assign(overall=ranks.mean(axis=1).round(10).rank())


class Blocked(NamedTuple):
    """The model score = method + run size + error, fitted to one criterion."""

    means: pd.Series
    std_error: float  # of a method's mean
    df_error: int

    def in_errors(self, differences: Array) -> Array:
        """Differences of means in standard errors; with no error at all, 0 or infinite."""
        size = np.abs(differences)
        size = size * (size > 1e-10 * self.means.abs().max())
        return size / self.std_error if self.std_error else np.where(size, np.inf, 0.0)

    def critical_range(self, confidence: float) -> float:
        """The least difference of two means, in standard errors, that Tukey's test calls real."""
        if not 0 < finite_number(confidence, "confidence") < 1:
            raise ValueError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}.")
        return _critical_range(float(confidence), len(self.means), self.df_error)


@cache
def _critical_range(confidence: float, methods: int, df: int) -> float:
    from scipy.stats import studentized_range

    return float(studentized_range.ppf(confidence, methods, df))


def blocked(table: pd.DataFrame, criterion: str) -> Blocked:
    """Fit score = method + run size + error to one criterion."""
    cells = cell_means(table, criterion)
    if min(cells.shape) < 2:
        raise ValueError(
            "A test blocked by run size needs at least two run sizes and two methods; this table "
            f"has {len(cells)} and {cells.shape[1]}."
        )
    y = cells.to_numpy()
    df = (len(cells) - 1) * (cells.shape[1] - 1)
    residuals = y - y.mean(axis=0) - y.mean(axis=1, keepdims=True) + y.mean()
    return Blocked(cells.mean(), float(np.sqrt((residuals**2).sum() / df / len(y))), df)


def anova(table: pd.DataFrame) -> pd.DataFrame:
    """For each criterion, the F test that all methods are alike, blocked by run size.

    Parameters
    ----------
    table : DataFrame
        A row for each design, with columns runs, method and the criteria. Seeds are averaged.

    Returns
    -------
    DataFrame
        By criterion: f_value, df_method, df_error and p_value, for the model
        score = method + run size + error.

    Examples
    --------
    >>> from mixlab.cases import published
    >>> anova(published().query("case == 'concrete'")).loc["d_eff", "f_value"].round(3).item()
    9.922
    """
    from scipy.stats import f

    rows = {}
    for name in criteria_of(table):
        fit = blocked(table, name)
        df = len(fit.means) - 1
        means = fit.means.to_numpy()
        value = (fit.in_errors(means - means.mean()) ** 2).sum() / df
        rows[name] = value, df, fit.df_error, f.sf(value, df, fit.df_error)
    columns = ["f_value", "df_method", "df_error", "p_value"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("criterion")


def tukey(table: pd.DataFrame, criterion: str, *, confidence: float = 0.95) -> pd.DataFrame:
    """Tukey's HSD for every pair of methods, on the error of the blocked ANOVA.

    Parameters
    ----------
    table : DataFrame
        A row for each design, with columns runs, method and the criteria. Seeds are averaged.
    criterion : str
        The column to compare, such as "d_eff".
    confidence : float, default 0.95
        The confidence with which all the intervals hold together.

    Returns
    -------
    DataFrame
        By pair (first, second): the difference of their means, first less second; its interval from
        lower to upper, ± q √(MSE / run sizes) with q from the studentized range; and the adjusted
        p_value.

    Examples
    --------
    >>> from mixlab.cases import published
    >>> list(tukey(published().query("case == 'glass'"), "d_eff").columns)
    ['difference', 'lower', 'upper', 'p_value']
    """
    from scipy.stats import studentized_range

    fit = blocked(table, criterion)
    margin = fit.critical_range(confidence) * fit.std_error
    pairs = list(combinations(fit.means.index, 2))
    differences = np.array([fit.means[a] - fit.means[b] for a, b in pairs])
    columns = {
        "difference": differences,
        "lower": differences - margin,
        "upper": differences + margin,
        "p_value": studentized_range.sf(fit.in_errors(differences), len(fit.means), fit.df_error),
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(pairs, names=["first", "second"]))
