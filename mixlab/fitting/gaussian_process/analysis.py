"""The tables and sentences of a Gaussian process."""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mixlab.common.errors import InputError, LimitError, Message, listing
from mixlab.common.typing import Array
from mixlab.fitting.analysis import Analysis
from mixlab.fitting.gaussian_process.process import GaussianProcess
from mixlab.fitting.measurements import Measurements
from mixlab.geometry import slices
from mixlab.problem.domain import with_settings
from mixlab.problem.formulation import Formulation
from mixlab.problem.replicates import pure_error_df
from mixlab.runs.labels import run_names
from mixlab.runs.made import require_defined_terms
from mixlab.runs.replicates import settings_note

MIN_RUNS = 3  # different ones; two would be a line or noise, with nothing to tell which
MAX_RUNS = 1000  # the time grows as the cube of the runs, and the memory as the square

_SAME_RESPONSE = 1e-12  # responses that agree to this share of their size differ by rounding
_LEVEL = 0.05  # the usual significance level
_POOR_PREDICTION = 0.3  # a predicted R² below which a surface mostly repeats its runs
_SLIGHT_DEPARTURE = 0.01  # of the surface's variance; a smaller share hardly shows on a map


class GaussianProcessAnalysis(Analysis):
    """The formulation's model with random coefficients, plus a smooth field for what it misses."""

    kind = "a Gaussian process"
    predictor: GaussianProcess

    def __init__(self, f: Formulation, runs: Measurements) -> None:
        _require_suitable(runs)
        require_defined_terms(f, f.model, runs.coded, runs.labels)
        self.f = f
        self.runs = runs
        self.predictor = GaussianProcess(f, runs)
        process = self.predictor
        # y less the fitted value is the noise's posterior mean: σ² K⁻¹y.
        noise = process.run_variances
        self._residuals = (noise * process.alphas).mean(axis=0)
        self._leverage = (1 - noise * process.precisions).mean(axis=0).clip(0, 1)
        self.effective_terms = float(self._leverage.sum())
        self.r2 = self._explained_share(self._residuals)
        self.r2_pred = self._explained_share(process.left_out.errors)
        self._unit = process.scale * runs.transform.stretch  # of the fitted scale
        self.rmse = float(self._unit * np.sqrt(process.noise_variances.mean()))
        doubts = [*runs.doubts, settings_note(runs.others, self._residuals, runs.groups)]
        self.warnings = tuple(filter(None, doubts))

    def _explained_share(self, errors: Array) -> float:
        values = self.predictor.values
        weights = self.predictor.weights
        deviations = values - np.average(values, weights=weights)
        return float(1 - (weights @ errors**2) / (weights @ deviations**2))

    def _has_no(self, what: str) -> NoReturn:
        raise InputError(
            f"This is {self.kind}, which has no {what}.",
            'Leave out method="gp" to fit the model alone, by least squares.',
            argument="method",
        )

    def effects(self, run: Array, direction: str) -> pd.DataFrame:
        """There is no p-value, since the prior draws every effect towards 0."""
        f = self.f
        ends = slices.traces(f.region, run[: f.domain.q], direction)
        if not ends:
            raise ValueError("No component can change from this blend, so none has an effect.")
        change = np.array([-1, 1])
        rows = []
        for blends in ends.values():
            pair = with_settings(blends, run)
            variance = max(change @ self.predictor.covariance(pair, pair) @ change, 0)
            rows.append([change @ self.predictor.location(pair), np.sqrt(variance), np.nan])
        index = pd.Index([f.names[i] for i in ends], name="component")
        table = pd.DataFrame(rows, index, ["effect", "std_error", "p_value"])
        return table * self.runs.transform.stretch

    def variance_components(self) -> pd.Series:
        block = self.predictor.block_variances.mean() * self._unit * self._unit
        variances = {
            "block": np.nan if self.runs.blocks is None else block,
            "residual": self.rmse * self.rmse,
        }
        return pd.Series(variances, name="variance")

    def diagnostics(self) -> pd.DataFrame:
        runs = self.runs
        process = self.predictor
        fitted = runs.transform.back(runs.values - process.scale * self._residuals)
        studentized = process.residuals()
        odds = self._leverage / np.maximum(1 - self._leverage, np.finfo(float).eps)
        columns = {
            "observed": runs.observed,
            "fitted": fitted,
            "residual": runs.observed - fitted,
            "studentized": studentized,
            "leverage": self._leverage,
            "cooks_distance": studentized**2 * odds / self.effective_terms,
            "left_out": runs.transform.back(runs.values - process.scale * process.left_out.errors),
        }
        return pd.DataFrame(columns, runs.labels.copy())

    def notes(self) -> Iterator[str]:
        runs = self.runs
        yield self._departure_note()
        if self.r2_pred < _POOR_PREDICTION:
            yield (
                f"The runs predict one another poorly (predicted R² {self.r2_pred:.2f}), so the "
                "surface is a guide to what to run next, and no more."
            )
        # Bonferroni: among n honest residuals, the largest is expected to be large.
        chances = 2 * stdtr(self.predictor.df, -np.abs(self.predictor.residuals()))
        odd = chances < _LEVEL / len(chances)
        if odd.any():
            yield Message(
                f"Far from what the others predict: {run_names(runs.labels[odd])}. Check for a "
                "slip, since the surface bends to follow it.",
                cause="slip",
                runs=tuple(runs.labels[odd]),
            )
        if not pure_error_df(runs.groups, runs.blocks):
            yield "No run is replicated, so noise is hard to tell from fine detail in the surface."
        for j, variable in enumerate(self.f.domain.process, self.f.domain.q):
            unused = np.setdiff1d(variable.marks, runs.coded[:, j])
            if variable.is_text and unused.size:
                levels = listing(map(repr, variable.decode(unused)))
                yield f"No run has {variable.name!r} at {levels}, so predictions there are a guess."

    def _departure_note(self) -> str:
        model = self.f.model.summary()
        different = self.runs.groups.max() + 1
        if different <= len(self.f.model.terms):
            return (
                f"{different} different runs are too few to check a {model}, so away from them the "
                "surface rests on the assumption that it is smooth. Mind its intervals."
            )
        departure = self.predictor.departure()
        if departure < _SLIGHT_DEPARTURE:
            nearly = f"The surface is nearly a {model}: the runs ask for little more."
            return Message(nearly, cause="shape")
        return Message(
            f"The surface departs from a {model}, which cannot follow {departure:.0%} of its "
            "variation over the region.",
            cause="shape",
        )

    def _field_parts(self) -> list[Any]:
        """Each input's length, as a multiple of its range, under a caption."""
        lengths = self.predictor.relative_lengths()
        if not len(lengths):
            return ["The runs show nothing that the model misses, so the surface is the model's."]
        caption = (
            "What the model misses stays much the same over these lengths, in multiples of each "
            "range. The shorter the length, the more the surface can bend:"
        )
        limits = np.quantile(lengths, [0.5, 0.1, 0.9], axis=0)
        columns = ["length", "likely from", "likely to"]
        table = pd.DataFrame(limits.T, self.predictor.inputs.names, columns)
        return [caption, table.map(lambda length: f"{length:.2f}")]

    def summary_parts(self) -> list[Any]:
        runs = self.runs
        response = runs.transform.label(runs.response)
        model = self.f.model.summary()
        title = f"Gaussian process for {response}, around a {model}: {len(runs.values)} runs"
        figures = [f"R² {self.r2:.4f}", f"predicted R² {self.r2_pred:.4f}"]
        run = "one run" if runs.weights is None else "a run of weight 1"
        figures.append(f"standard deviation of {run} {self.rmse:.4g}")
        if runs.blocks is not None:
            title += f" in {runs.blocks.max() + 1} blocks"
            between = self.variance_components()["block"] ** 0.5
            figures.append(f"standard deviation of blocks {between:.4g}")
        figures.append(f"as flexible as {self.effective_terms:.1f} terms")
        return [title, ", ".join(figures), *self._field_parts()]


def _require_suitable(runs: Measurements) -> None:
    n = len(runs.values)
    if n > MAX_RUNS:
        raise LimitError(
            f"A Gaussian process takes at most {MAX_RUNS:,} runs, not {n:,}.",
            'Average the replicates and pass their counts as weights=, or leave out method="gp".',
            argument="method",
            most=MAX_RUNS,
        )
    different = runs.groups.max() + 1
    if different < MIN_RUNS:
        raise InputError(
            f"A Gaussian process needs results from at least {MIN_RUNS} different runs, and these "
            f"data have {different}.",
            "ml.space_filling plans a first round.",
            argument="data",
            least=MIN_RUNS,
        )
    if np.ptp(runs.observed) <= _SAME_RESPONSE * np.abs(runs.observed).max():
        raise InputError(
            f"Every run has the same value of {runs.response!r}, so a Gaussian process cannot "
            "tell how much it varies.",
            "Add runs elsewhere with ml.space_filling(f, n, existing=data).",
            argument="data",
        )
