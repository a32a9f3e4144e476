"""Fit a Scheffé model to measured responses."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, finite_number, one_of
from mixlab.common.display import Findings, html_card
from mixlab.common.errors import warn
from mixlab.common.typing import Array, Blends
from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.anova import anova_table
from mixlab.fitting.linear.box_cox import best_power
from mixlab.fitting.linear.coefficients import SCALES, coefficient_table, component_effects
from mixlab.fitting.linear.diagnostics import (
    NO_BLOCK_VARIANCE,
    NO_CONSTANT,
    SATURATED,
    SELECTED,
    UNIT_MATTERS,
    error_notes,
    scale_notes,
)
from mixlab.fitting.linear.equation import formula
from mixlab.fitting.linear.reduction import CRITERIA, eliminate
from mixlab.fitting.linear.regression import Regression, regress
from mixlab.fitting.maximise import Extreme, maximise, report
from mixlab.fitting.measurements import (
    Measurements,
    coded_runs,
    missing_note,
    read_measurements,
    require_divisors,
    run_names,
)
from mixlab.fitting.replicates import settings_note
from mixlab.fitting.restrictions import reference_run, search_domain
from mixlab.fitting.transforms import BoxCox
from mixlab.fitting.weighing_error import well_outside
from mixlab.problem.formulation import Formulation

_LONGEST_FORMULA = 8192  # Excel's limit
_LEAST_SHOWN = 1e-4  # a smaller p-value is shown only as being below this


def fit(
    f: Formulation,
    data: pd.DataFrame,
    response: str,
    *,
    blocks: str | None = None,
    transform: Any = None,
) -> "Fit":
    """Fit the model of `f` to a measured response, by least squares: b = (XᵀX)⁻¹Xᵀy.

    Parameters
    ----------
    f : Formulation
        The region and the model.
    data : DataFrame
        A row for each run, at most 100,000. It has a column for each component, holding the amounts
        really weighed in any one unit, and one for each process variable. Runs with no response are
        named in a warning and left out.
    response : str
        The column to fit.
    blocks : str, optional
        The column that holds each run's block or whole plot. Blocks get random effects, whose
        variance is estimated by REML. Errors and tests then follow Kenward and Roger (1997).
    transform : str, tuple or float, optional
        The scale on which to fit: "log", "sqrt", "inverse", ("logit", low, high), or a Box-Cox
        power λ for (y^λ − 1)/λ. Predictions come back on the response's own scale.

    Returns
    -------
    Fit
        The coefficients, tests and predictions.

    Raises
    ------
    ValueError
        If the runs cannot estimate the model. If only rounding or weighing error lets them, you
        get a warning instead.

    Examples
    --------
    >>> from mixlab.cases import yarn
    >>> result = fit(*yarn(), "elongation")
    >>> result.coefficients["estimate"].round(1).tolist(), round(result.r2, 4)
    ([11.7, 9.4, 16.4, 19.0, 11.4, -9.6], 0.9514)
    """
    return Fit(f, data, response, blocks=blocks, transform=transform)


class Fit(Immutable):
    """A fitted response surface, as `fit` returns it.

    A figure that the runs cannot give is NaN, and `explain` says why. Two fits are equal if they
    were made in the same way from the same runs.

    Parameters
    ----------
    f, data, response, blocks, transform
        As for `fit`.

    Attributes
    ----------
    formulation : Formulation
        The region and the model.
    response : str
        The column that was fitted.
    blocks, transform
        As given.
    r2, r2_adj, r2_pred : float
        R² about the mean: plain, adjusted for the number of terms, and predicted (from PRESS).
    rmse : float
        The estimated standard deviation of one run, within a block and on the fitted scale.
    missing : tuple
        The labels of the runs that had no response.

    Examples
    --------
    >>> import mixlab as ml
    >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
    >>> round(fit.r2_adj, 3), round(fit.rmse, 3)
    (0.924, 0.854)
    """

    formulation: Formulation
    response: str
    blocks: str | None
    transform: Any
    r2: float
    r2_adj: float
    r2_pred: float
    rmse: float
    missing: tuple[Any, ...]
    internal: Regression  # the arrays that plots and goals work from; not part of the public API
    _anova: pd.DataFrame  # on the transform's working scale
    _warnings: tuple[str, ...]
    _steps: pd.DataFrame | None
    _reduced_by: str

    def __init__(
        self,
        f: Formulation,
        data: pd.DataFrame,
        response: str,
        *,
        blocks: str | None = None,
        transform: Any = None,
    ) -> None:
        runs = read_measurements(f, data, response, blocks, transform)
        self._set(response=response, blocks=blocks, transform=transform)
        self._set(missing=tuple(runs.missing.tolist()), _steps=None, _reduced_by="")
        self._solve(f, runs)
        for message in self._warnings:
            warn(message)
        if not self.internal.solution.df:
            warn(SATURATED)

    def _solve(self, f: Formulation, runs: Measurements) -> None:
        regression = regress(f, f.model, runs)
        solution = regression.solution
        doubts = [regression.aliasing, *runs.doubts]
        doubts.append(settings_note(runs.others, solution.run_residuals, runs.groups))
        if isinstance(runs.transform, BoxCox) and not spans(f, f.model):
            doubts.append(UNIT_MATTERS)
        self._set(
            formulation=f,
            internal=regression,
            r2=solution.r2,
            r2_adj=solution.r2_adj,
            r2_pred=solution.r2_pred,
            rmse=regression.rmse,
            _anova=anova_table(f, solution, runs.groups),
            _warnings=tuple(filter(None, doubts)),
        )

    def _key(self) -> tuple[Any, ...]:
        runs = self.internal.runs
        numbers = [runs.coded, runs.observed, runs.order, runs.groups]
        if runs.blocks is not None:
            numbers.append(runs.blocks)
        dropped = () if self._steps is None else tuple(self._steps["dropped"])
        return (
            self.formulation,
            self.response,
            self.blocks,
            runs.transform.uncentred(),
            (np.column_stack(numbers) + 0.0).tobytes(),  # adding 0 turns -0 into 0
            tuple(map(str, runs.labels)),
            tuple(map(str, self.missing)),
            self._reduced_by,
            dropped,
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """The model's coefficients, for proportions whatever the total, and for coded settings.

        Returns
        -------
        DataFrame
            By term: estimate, std_error, the 95 % limits lower and upper, t and p_value. A linear
            term has no test: it is the response of a pure component, which nobody supposes is 0.
            With blocks, df gives each term's degrees of freedom.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.coefficients.loc["x1*x2", ["estimate", "std_error"]].round(2).tolist()
        [19.0, 2.61]
        """
        return self.coefficients_in("proportions")

    def coefficients_in(self, scale: str) -> pd.DataFrame:
        """The coefficients of the same surface, for the components on another scale.

        Parameters
        ----------
        scale : {"pseudo", "upper_pseudo", "amounts", "proportions"}
            With L and U the implied bounds, "pseudo" is (x − L)/(1 − ΣL) and "upper_pseudo" is
            (U − x)/(ΣU − 1). "amounts" is the region's own unit. Settings stay coded.

        Returns
        -------
        DataFrame
            As `coefficients`. Some reduced models need more terms in pseudo-components.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.coefficients_in("upper_pseudo")["estimate"].round(1).tolist()
        [-25.9, 20.7, 21.9, 76.0, 45.6, -38.4]
        """
        return coefficient_table(self.formulation, self.internal, one_of(scale, SCALES, "scale"))

    def effects(self, direction: str = "cox", *, at: Blends = None) -> pd.DataFrame:
        """Each component's effect: the change in the prediction from end to end of its trace.

        Parameters
        ----------
        direction : {"cox", "piepel"}, default "cox"
            How the other components make room, as in `plots.traces`.
        at : array_like, Series or dict, optional
            The blend through which the traces pass, by default the middle of the region. It may
            give settings; those left out are averaged over.

        Returns
        -------
        DataFrame
            By component: effect, std_error and p_value, on the fitted scale.

        Examples
        --------
        >>> import mixlab as ml
        >>> ml.fit(*ml.cases.yarn(), "elongation").effects()["effect"].round(1).tolist()
        [1.2, -7.5, 1.1]
        """
        f = self.formulation
        direction = one_of(direction, ("cox", "piepel"), "direction")
        return component_effects(f, self.internal, reference_run(f, at), direction)

    def equation(self, cells: Mapping[str, str] | Iterable[str] | None = None) -> str:
        """The prediction as a formula to paste into a spreadsheet.

        Parameters
        ----------
        cells : list or dict of str, optional
            The cell that holds each component and then each process variable; by default A2, B2
            and so on. Amounts add up to the region's total, and settings are in their own units.

        Returns
        -------
        str
            The formula, which gives the response on its own scale. It gives #N/A if the cell of
            a text variable holds none of its levels.

        Examples
        --------
        >>> import mixlab as ml
        >>> f, data = ml.cases.yarn()
        >>> ml.fit(f.replace(model=["1", "x3"]), data.assign(y=1 + 2 * data["x3"]), "y").equation()
        '=1+2*C2'
        """
        text = formula(self.formulation, self.internal, cells)
        if len(text) > _LONGEST_FORMULA:
            warn(f"This formula has {len(text):,} characters, too many for Excel. Try reduce().")
        return text

    @property
    def variance_components(self) -> pd.Series:
        """The variance between blocks, and that between the runs of one block.

        Returns
        -------
        Series
            block and residual, on the fitted scale. Without `blocks=`, block is NaN.

        Examples
        --------
        >>> import mixlab as ml
        >>> ml.fit(*ml.cases.yarn(), "elongation").variance_components.round(2).to_dict()
        {'block': nan, 'residual': 0.73}
        """
        fit = self.internal.solution
        residual = self.rmse * self.rmse
        block = np.nan if self.blocks is None else fit.eta * residual
        return pd.Series({"block": block, "residual": residual}, name="variance")

    def box_cox(self) -> pd.Series:
        """The power of the response that this model fits best, by profile likelihood.

        Returns
        -------
        Series
            power, and its 95 % limits lower and upper. 1 means no transform, 0.5 the square root,
            0 the logarithm and -1 the inverse. It does not depend on this fit's own transform.

        Examples
        --------
        >>> import mixlab as ml
        >>> power = ml.fit(*ml.cases.yarn(), "elongation").box_cox()
        >>> bool(power["lower"] < 1 < power["upper"])
        True
        """
        return best_power(self.formulation, self.internal)

    def reduce(self, by: str = "aicc", *, level: float = 0.05) -> "Fit":
        """Drop the terms that the runs do not support, one at a time.

        The linear blending terms stay, and so do the parents of every term that stays. The search
        is greedy, so it can miss the best subset. The p-values of the result are optimistic.

        Parameters
        ----------
        by : {"aicc", "bic", "p"}, default "aicc"
            The criterion to minimise, or "p" to drop terms while one has a p-value above `level`.
        level : float, default 0.05
            The significance level for "p".

        Returns
        -------
        Fit
            The smaller model's fit. Its `steps` show what was dropped.

        Examples
        --------
        >>> import mixlab as ml
        >>> f, data = ml.cases.yarn()
        >>> data["y"] = data.eval("elongation + 9.6 * x2 * x3")  # takes that term away
        >>> ml.fit(f, data, "y").reduce().formulation.model.terms
        ('x1', 'x2', 'x3', 'x1*x2', 'x1*x3')
        """
        f = self.formulation
        by = one_of(by, CRITERIA, "by")
        level = _checked_level(level, 0.05)
        if not self.internal.solution.df and by != "aicc":
            raise ValueError(f'With as many terms as runs there is no {CRITERIA[by]}. Use "aicc".')
        kept, steps = eliminate(f, self.internal, by, level)
        if not kept.all():
            f = f.replace(model=np.array(f.model.terms)[kept].tolist())
        reduced = copy(self)
        Fit._solve(reduced, f, self.internal.runs)
        Fit._set(reduced, _steps=steps, _reduced_by=CRITERIA[by])
        return reduced

    @property
    def steps(self) -> pd.DataFrame | None:
        """How `reduce` came to this model; None for a fit that it did not make.

        Returns
        -------
        DataFrame or None
            By step, from the full model at 0: the term dropped and its p_value, and then the number
            of terms, the aicc and the bic of what was left.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.reduce("p", level=0.001).steps["dropped"].tolist()
        ['', 'x2*x3', 'x1*x3', 'x1*x2']
        """
        return None if self._steps is None else self._steps.copy()

    @property
    def anova(self) -> pd.DataFrame:
        """The analysis of variance about the mean, with sequential sums of squares.

        Returns
        -------
        DataFrame
            By source: df, sum_sq, mean_sq, F and p_value. Lack of fit is tested against pure error,
            and the model against the residual. A source with no degrees of freedom has no row.
            With blocks, the model's rows have Kenward and Roger's F and its error_df.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.anova["F"][["linear blending", "higher terms"]].round(2).tolist()
        [39.53, 32.32]
        """
        table = self._anova.copy()
        stretch = self.internal.runs.transform.stretch
        table[["sum_sq", "mean_sq"]] *= stretch * stretch
        return table

    @property
    def diagnostics(self) -> pd.DataFrame:
        """How well each run fits, and how much it moves the fit.

        Returns
        -------
        DataFrame
            By run: observed, fitted, residual, studentized, leverage and cooks_distance. With h the
            leverage, studentized is residual / (s √(1 − h)), where s comes from the other runs.
            fitted includes the effect of the run's block. The first three are on the response's
            own scale.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.diagnostics.loc[1, ["observed", "fitted", "leverage"]].round(2).tolist()
        [11.0, 11.7, 0.5]
        """
        fit = self.internal.solution
        runs = self.internal.runs
        fitted = runs.transform.back(fit.tidy(runs.values - fit.run_residuals))
        residual = fit.run_residuals if self.transform is None else runs.observed - fitted
        columns = {
            "observed": runs.observed,
            "fitted": fitted,
            "residual": residual,
            "studentized": fit.studentized,
            "leverage": fit.leverage,
            "cooks_distance": fit.cooks_distance,
        }
        return pd.DataFrame(columns, runs.labels.copy())

    def predict(self, x: Blends) -> Any:
        """The predicted response. A warning names any blend well outside the region.

        Parameters
        ----------
        x : array_like, DataFrame, Series or dict
            Blends of shape (..., q), in any unit, with the setting of each process variable.

        Returns
        -------
        float or ndarray
            A number for one blend, or else an array of shape (...).

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> round(fit.predict({"x1": 50, "x2": 50, "x3": 0}), 1)
        15.3
        """
        predicted = self.internal.predict(self._blends(x)[0])
        return predicted if predicted.ndim else float(predicted)

    def intervals(self, x: Blends, *, level: float = 0.95) -> pd.DataFrame:
        """Predictions with their confidence and prediction intervals.

        Parameters
        ----------
        x : array_like, DataFrame, Series or dict
            Blends of shape (..., q), in any unit, with the setting of each process variable.
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        DataFrame
            By blend: prediction, std_error and two intervals. mean_lower to mean_upper is for the
            blend's true response: ± t · std_error. run_lower to run_upper is for one new run of it:
            ± t √(std_error² + rmse²), with the block variance added under the root if there are
            blocks. With a transform, the limits are transformed back.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.intervals([1, 0, 0]).loc[0, ["mean_lower", "mean_upper"]].round(1).tolist()
        [10.3, 13.1]
        """
        level = _checked_level(level, 0.95)
        runs, labels = self._blends(x)
        runs = runs.reshape(-1, runs.shape[-1])
        fit = self.internal
        columns = {"prediction": fit.predict(runs), "std_error": fit.std_error(runs)}
        for name in "mean", "run":
            lower, upper = fit.interval(runs, level, new_run=name == "run")
            columns |= {f"{name}_lower": lower, f"{name}_upper": upper}
        return pd.DataFrame(columns, labels)

    def best_blend(self, aim: str = "max", *, hold: Mapping[str, Any] | None = None) -> pd.Series:
        """The blend, and the process settings, with the largest or the smallest prediction.

        It lies in the region, and on the weighing grid if there is one. A warning says if it is far
        from every run, or if its prediction passes 0, 1 or 100 where no run did. For a target value
        or for several responses, see `mixlab.best_blend`.

        Parameters
        ----------
        aim : {"max", "min"}, default "max"
            Which extreme to seek.
        hold : dict, optional
            Settings or amounts to keep fixed. The search chooses all the others.

        Returns
        -------
        Series
            Each component's amount, each setting, and then the prediction.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.best_blend("max").round(2).to_dict()
        {'x1': 0.29, 'x2': 0.0, 'x3': 0.71, 'elongation': 17.38}
        """
        one_of(aim, ("max", "min"), "aim (for a target, use ml.best_blend with a Goal)")
        f = self.formulation
        sign = 1 if aim == "max" else -1
        if not self.internal.runs.transform.rising:
            sign = -sign
        domain = search_domain(f, hold)
        x = maximise(domain, Extreme(self.internal, sign))
        return report(f, domain, x, {self.response: self.internal})

    def explain(self) -> Findings:
        """What to know before trusting the fit.

        Returns
        -------
        tuple of str
            Sentences on runs left out or out of line, aliasing, lack of fit, and missing figures.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.explain()
        - There are only as many different blends as terms, so lack of fit cannot be tested.
        """
        return Findings(self._notes())

    def _notes(self) -> Iterator[str]:
        f = self.formulation
        runs = self.internal.runs
        solution = self.internal.solution
        yield from self._warnings
        if self.missing:
            yield missing_note(runs.missing, self.response)
        outside = well_outside(f, runs.coded)
        if outside.any():
            yield f"Well outside the region, but used: {run_names(runs.labels[outside])}."
        dropped = f.model.dropped_note()
        if dropped:
            yield dropped
        if not spans(f, f.model):
            yield NO_CONSTANT
        if self._reduced_by:
            yield SELECTED
        if self.blocks is not None and solution.sse and not solution.eta:
            yield NO_BLOCK_VARIANCE
        yield from scale_notes(self.internal)
        yield from error_notes(self.internal, self._anova)

    def _blends(self, x: Blends) -> tuple[Array, pd.Index]:
        f = self.formulation
        blends, labels = coded_runs(f, x)
        require_divisors(f, f.model, blends, labels)
        outside = well_outside(f, blends).ravel()
        if outside.any():
            which = "this blend" if blends.ndim == 1 else run_names(labels[outside])
            warn(f"Well outside the region, where the model may mislead: {which}.")
        return blends, labels

    def _sections(self) -> list[Any]:
        figures = {"R²": self.r2, "adjusted R²": self.r2_adj, "predicted R²": self.r2_pred}
        known = [f"{name} {value:.4f}" for name, value in figures.items() if np.isfinite(value)]
        if np.isfinite(self.rmse):
            known.append(f"RMSE {self.rmse:.4g}")
        runs = self.internal.runs
        model = self.formulation.model.summary()
        title = f"Fit of {runs.transform.label(self.response)}: {model}, {len(runs.values)} runs"
        if runs.blocks is not None:
            title += f" in {runs.blocks.max() + 1} blocks"
            between = self.variance_components["block"] ** 0.5
            known.append(f"standard deviation of blocks {between:.4g}")
        parts = [title, ", ".join(known), _shown(self.coefficients), _shown(self.anova)]
        if self._steps is not None:
            steps = _shown(self._steps.set_index("dropped").rename({"": "(none)"}))
            parts += [f"Terms dropped by {self._reduced_by}, in turn:", steps]
        return [*parts, *self._notes()]

    def __repr__(self) -> str:
        return "\n\n".join(p if isinstance(p, str) else p.to_string() for p in self._sections())

    def _repr_html_(self) -> str:
        return html_card(*self._sections())


def _checked_level(level: Any, usual: float) -> float:
    if not 0 < finite_number(level, "level") < 1:
        raise ValueError(f"level must be between 0 and 1, such as {usual}, not {level!r}.")
    return float(level)


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text, with blanks where a figure does not apply."""
    shown = table.map(lambda value: "" if np.isnan(value) else f"{value:.5g}")
    shown["p_value"] = [_shown_p_value(p) for p in table["p_value"]]
    return shown.rename_axis(index=None)


def _shown_p_value(p: float) -> str:
    if np.isnan(p):
        return ""
    return f"<{_LEAST_SHOWN:.4f}" if p < _LEAST_SHOWN else f"{p:.4f}"
