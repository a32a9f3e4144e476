"""Fit a Scheffé model to measured responses."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import Immutable, finite_number, one_of, whole_number
from mixlab.common.display import Findings, html_card
from mixlab.common.errors import warn
from mixlab.common.typing import Array, Blends
from mixlab.fitting.analysis import Analysis
from mixlab.fitting.best_run import extreme_run, report
from mixlab.fitting.generalised.analysis import GeneralisedAnalysis
from mixlab.fitting.linear.analysis import LinearAnalysis
from mixlab.fitting.linear.coefficients import SCALES
from mixlab.fitting.linear.reduction import CRITERIA
from mixlab.fitting.measurements import Measurements, missing_note, read_measurements
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.responses import read_kind, require_measured
from mixlab.fitting.restrictions import reference_run, search_domain
from mixlab.problem.formulation import Formulation
from mixlab.runs.labels import run_names
from mixlab.runs.made import coded_runs, require_defined_terms
from mixlab.runs.weighing_error import well_outside

_LONGEST_FORMULA = 8192  # Excel's limit


def fit(
    f: Formulation,
    data: pd.DataFrame,
    response: str,
    *,
    blocks: str | None = None,
    transform: Any = None,
    family: str | None = None,
    trials: str | int | None = None,
    weights: str | None = None,
    method: str | None = None,
) -> "Fit":
    """Fit the model of `f` to a measured response, by default by least squares: b = (XᵀX)⁻¹Xᵀy.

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
    family : {"binomial", "poisson"}, optional
        "binomial" is for a yes/no result, or for the successes among several trials, and predicts
        the chance of success. Yes, pass, TRUE and 1 are successes, in any letter case. "poisson" is
        for a count, and predicts its rate. The model is fitted to the log odds or the logarithm, by
        maximum likelihood. Under separation the estimates are Firth's (1993), and under
        overdispersion the errors are widened; each comes with a warning. A family takes no blocks,
        transform or method.
    trials : str or int, optional
        For "binomial": the column that holds each run's number of trials, or one number for all.
    weights : str, optional
        The column that holds each run's weight, such as the number of specimens behind a mean. A
        run's variance is inversely proportional to it. With "poisson", the response is then a mean
        count per specimen.
    method : {"gp"}, optional
        "gp" adds a Gaussian process to the model, so that the surface can follow what the model
        misses. It takes 3 to 1,000 runs, which may be fewer than the terms. Such a fit has no
        coefficients, tests, equation, Box-Cox power or `reduce`. By default the model alone is
        fitted.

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
    return Fit(
        f,
        data,
        response,
        blocks=blocks,
        transform=transform,
        family=family,
        trials=trials,
        weights=weights,
        method=method,
    )


class Fit(Immutable):
    """A fitted response surface, as `fit` returns it.

    A figure that the runs cannot give is NaN, and `explain` says why. Two fits are equal if they
    were made in the same way from the same runs.

    Parameters
    ----------
    f, data, response, blocks, transform, family, trials, weights, method
        As for `fit`.

    Attributes
    ----------
    formulation : Formulation
        The region and the model.
    response : str
        The column that was fitted.
    blocks, transform, family, trials, weights, method
        As given.
    r2, r2_adj, r2_pred : float
        R² about the mean: plain, adjusted for the number of terms, and predicted (from PRESS).
        With a family there is only r2, which is the share of the deviance that is explained.
    rmse : float
        The estimated standard deviation of one run, within a block and on the fitted scale.
        With weights it is that of a run whose weight is 1. With a family it is NaN.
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
    family: str | None
    trials: str | int | None
    weights: str | None
    method: str | None
    r2: float
    r2_adj: float
    r2_pred: float
    rmse: float
    missing: tuple[Any, ...]
    # Neither of these is part of the public API.
    predictor: Predictor  # all that goals, plots and widgets need
    analysis: Analysis

    def __init__(
        self,
        f: Formulation,
        data: pd.DataFrame,
        response: str,
        *,
        blocks: str | None = None,
        transform: Any = None,
        family: str | None = None,
        trials: str | int | None = None,
        weights: str | None = None,
        method: str | None = None,
    ) -> None:
        kind = read_kind(family, trials, weights, blocks, transform)
        if method is not None:
            one_of(method, ("gp",), "method, unless it is left out,")
            require_measured(kind, "method")
        runs = read_measurements(f, data, response, blocks, transform, kind)
        self._set(family=family, trials=trials, weights=weights)
        self._set(response=response, blocks=blocks, transform=transform, method=method)
        self._set(missing=tuple(runs.missing.tolist()))
        self._take(_analysis(f, runs, method))
        for message in self.analysis.warnings:
            warn(message)

    def _take(self, analysis: Analysis) -> None:
        self._set(
            analysis=analysis,
            predictor=analysis.predictor,
            formulation=analysis.predictor.formulation,
            r2=analysis.r2,
            r2_adj=analysis.r2_adj,
            r2_pred=analysis.r2_pred,
            rmse=analysis.rmse,
        )

    def _key(self) -> tuple[Any, ...]:
        runs = self.analysis.runs
        numbers = [runs.coded, runs.observed, runs.order, runs.groups]
        if runs.blocks is not None:
            numbers.append(runs.blocks)
        if runs.weights is not None:
            numbers.append(runs.weights)
        dropped = () if self.steps is None else tuple(self.steps["dropped"])
        return (
            self.formulation,
            self.response,
            self.blocks,
            runs.transform.uncentred(),
            (np.column_stack(numbers) + 0.0).tobytes(),  # adding 0 turns -0 into 0
            tuple(map(str, runs.labels)),
            tuple(map(str, self.missing)),
            self.analysis.kind,
            self.analysis.reduced_by,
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
            With blocks, df gives each term's degrees of freedom. With a family, the terms are
            for the log odds or the logarithm, and t is Wald's z unless there is overdispersion.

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
        return self.analysis.coefficients(one_of(scale, SCALES, "scale"))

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
            By component: effect, std_error and p_value, on the fitted scale. A Gaussian process has
            no p_value.

        Examples
        --------
        >>> import mixlab as ml
        >>> ml.fit(*ml.cases.yarn(), "elongation").effects()["effect"].round(1).tolist()
        [1.2, -7.5, 1.1]
        """
        direction = one_of(direction, ("cox", "piepel"), "direction")
        return self.analysis.effects(reference_run(self.formulation, at), direction)

    def equation(self, cells: Mapping[str, str] | Iterable[str] | None = None) -> str:
        """The prediction as a formula to paste into a spreadsheet.

        Parameters
        ----------
        cells : list or dict of str, optional
            The cell that holds each component and then each process variable; by default A2, B2
            and so on. Amounts add up to the region's total, and settings are in their own units.
            With `model_in`, a dict may give the cells of those properties instead.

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
        text = self.analysis.equation(cells)
        if len(text) > _LONGEST_FORMULA:
            too_long = f"This formula has {len(text):,} characters, too many for Excel."
            warn(too_long, "Try reduce().", argument="model")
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
        return self.analysis.variance_components()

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
        return self.analysis.box_cox()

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
        smaller = self.analysis.reduced(one_of(by, CRITERIA, "by"), _checked_level(level, 0.05))
        reduced = copy(self)
        Fit._take(reduced, smaller)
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
        steps = self.analysis.steps
        return None if steps is None else steps.copy()

    @property
    def anova(self) -> pd.DataFrame:
        """The analysis of variance about the mean, with sequential sums of squares.

        Returns
        -------
        DataFrame
            By source: df, sum_sq, mean_sq, F and p_value. Lack of fit is tested against pure error,
            and the model against the residual. A source with no degrees of freedom has no row.
            With blocks, the model's rows have Kenward and Roger's F and its error_df. With a family
            it is an analysis of deviance: df, deviance and the p_value of a likelihood-ratio test.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.anova["F"][["linear blending", "higher terms"]].round(2).tolist()
        [39.53, 32.32]
        """
        return self.analysis.anova()

    @property
    def diagnostics(self) -> pd.DataFrame:
        """How well each run fits, and how much it moves the fit.

        Returns
        -------
        DataFrame
            By run: observed, fitted, residual, studentized, leverage and cooks_distance. With h the
            leverage, studentized is residual / (s √(1 − h)), where s comes from the other runs.
            fitted includes the effect of the run's block. The first three are on the response's
            own scale. With a family they are shares or counts, and studentized is the deviance
            residual over its standard error. A Gaussian process adds left_out, the prediction from
            the other runs, and its studentized is that prediction's error over its deviation.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.diagnostics.loc[1, ["observed", "fitted", "leverage"]].round(2).tolist()
        [11.0, 11.7, 0.5]
        """
        return self.analysis.diagnostics()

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
        predicted = self.predictor.value(self._blends(x)[0])
        return predicted if predicted.ndim else float(predicted)

    def intervals(self, x: Blends, *, level: float = 0.95, runs: int = 1) -> pd.DataFrame:
        """Predictions with their confidence and prediction intervals.

        Parameters
        ----------
        x : array_like, DataFrame, Series or dict
            Blends of shape (..., q), in any unit, with the setting of each process variable.
        level : float, default 0.95
            The confidence level.
        runs : int, default 1
            How many confirmation runs will be averaged, each mixed separately. If the fit has
            blocks, they are taken to share one new block, whose error does not average out.

        Returns
        -------
        DataFrame
            By blend: prediction, std_error and two intervals. mean_lower to mean_upper is for the
            blend's true response: ± t · std_error. run_lower to run_upper is for the mean of the
            new runs: ± t √(std_error² + rmse² / runs), with the block variance added under the root
            if there are blocks. With a transform, the limits are transformed back, so average the
            runs on the fitted scale too: for "log", take their geometric mean. With a family, the
            run limits are for the share of successes or the mean count. A new run has the median
            number of trials, or a weight of 1.

        Examples
        --------
        >>> import mixlab as ml
        >>> fit = ml.fit(*ml.cases.yarn(), "elongation")
        >>> fit.intervals([1, 0, 0]).loc[0, ["mean_lower", "mean_upper"]].round(1).tolist()
        [10.3, 13.1]
        """
        level = _checked_level(level, 0.95)
        runs = whole_number(runs, "The number of confirmation runs")
        coded, labels = self._blends(x)
        coded = coded.reshape(-1, coded.shape[-1])
        predictor = self.predictor
        columns = {"prediction": predictor.value(coded), "std_error": predictor.std_error(coded)}
        for name, new_runs in ("mean", 0), ("run", runs):
            lower, upper = predictor.interval(coded, level, new_runs)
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
        domain = search_domain(self.formulation, hold)
        x = extreme_run(self.predictor, domain, 1 if aim == "max" else -1)
        return report(domain, x, [self.predictor])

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
        runs = self.analysis.runs
        yield from self.analysis.warnings
        if self.missing:
            yield missing_note(runs.missing, self.response)
        outside = well_outside(f, runs.coded)
        if outside.any():
            yield f"Well outside the region, but used: {run_names(runs.labels[outside])}."
        dropped = f.model.dropped_note()
        if dropped:
            yield dropped
        yield from self.analysis.notes()

    def _blends(self, x: Blends) -> tuple[Array, pd.Index]:
        f = self.formulation
        blends, labels = coded_runs(f, x, sizes=(self.analysis.runs.batch,))
        require_defined_terms(f, f.model, blends, labels)
        outside = well_outside(f, blends).ravel()
        if outside.any():
            which = "this blend" if blends.ndim == 1 else run_names(labels[outside])
            warn(f"Well outside the region, where the model may mislead: {which}.")
        return blends, labels

    def summary_parts(self) -> list[Any]:
        return [*self.analysis.summary_parts(), *self._notes()]

    def __repr__(self) -> str:
        parts = self.summary_parts()
        return "\n\n".join(part if isinstance(part, str) else part.to_string() for part in parts)

    def _repr_html_(self) -> str:
        return html_card(*self.summary_parts())


def _analysis(f: Formulation, runs: Measurements, method: str | None) -> Analysis:
    if method == "gp":
        from mixlab.fitting.gaussian_process.analysis import GaussianProcessAnalysis

        return GaussianProcessAnalysis(f, runs)
    if runs.family is not None:
        return GeneralisedAnalysis(f, runs)
    return LinearAnalysis(f, runs)


def as_predictor(subject: Any) -> Predictor | None:
    """The Predictor of a Fit, or a Predictor itself. None for anything else."""
    if isinstance(subject, Fit):
        return subject.predictor
    return subject if isinstance(subject, Predictor) else None


def _checked_level(level: Any, usual: float) -> float:
    if not 0 < finite_number(level, "The level") < 1:
        raise ValueError(f"The level must be between 0 and 1, such as {usual}, not {level!r}.")
    return float(level)
