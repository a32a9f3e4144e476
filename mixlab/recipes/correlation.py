"""How the errors of several responses go together, judged by their residuals."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mixlab.common.typing import Array
from mixlab.fitting.predictor import Observations, Predictor

_LEAST_SHARED = 4  # runs; fewer give a correlation near ±1 by chance alone
_LEAST_EIGENVALUE = 1e-6  # lets even two copies of one response be factorised
_DECIMALS = 9  # coded runs that agree this far are the same blend


def residual_correlation(predictors: Sequence[Predictor]) -> Array:
    """The (r, r) correlation of the residuals, each pair on the runs that it shares."""
    residuals = [predictor.residuals() for predictor in predictors]
    correlation = np.eye(len(predictors))
    for i, j in combinations(range(len(predictors)), 2):
        first_rows, second_rows = _shared_runs(predictors[i].runs, predictors[j].runs)
        first = residuals[i][first_rows]
        second = residuals[j][second_rows]
        size = np.linalg.norm(first) * np.linalg.norm(second)
        if len(first) >= _LEAST_SHARED and 0 < size < np.inf:
            correlation[i, j] = first @ second / size
            correlation[j, i] = correlation[i, j]
    return _positive_definite(correlation)


def _positive_definite(correlation: Array) -> Array:
    """Pairs that were judged on different runs can contradict each other."""
    eigenvalues, directions = np.linalg.eigh(correlation)
    covariance = (directions * np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ directions.T
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def _shared_runs(first: Observations, second: Observations) -> tuple[list[int], list[int]]:
    """The rows, in each, of the runs on which both responses were measured."""
    if np.array_equal(first.coded, second.coded) and first.labels.equals(second.labels):
        rows = list(range(len(first.coded)))
        return rows, rows
    first_blends = _blends(first)
    second_blends = _blends(second)
    copies = Counter(first_blends) | Counter(second_blends)
    first_rows = _rows_by_run(first_blends, first, copies)
    second_rows = _rows_by_run(second_blends, second, copies)
    shared = [run for run in first_rows if run in second_rows]
    return [first_rows[run] for run in shared], [second_rows[run] for run in shared]


def _blends(runs: Observations) -> list[tuple[float, ...]]:
    return [tuple(row) for row in runs.coded.round(_DECIMALS).tolist()]


def _rows_by_run(blends: list[Any], runs: Observations, copies: Counter[Any]) -> dict[Any, int]:
    """A run is known by its blend, since tables get renumbered. Labels tell replicates apart."""
    rows = {}
    seen: Counter[Any] = Counter()
    for row, (blend, label) in enumerate(zip(blends, runs.labels, strict=True)):
        run = (blend, label if copies[blend] > 1 else None)
        seen[run] += 1
        rows[run, seen[run]] = row
    return rows
