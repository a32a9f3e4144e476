"""One response's fit as the workbench shows it: in plain words, in pictures and as Python."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from html import escape
from math import isfinite
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from mixlab.common.display import Findings, html_card
from mixlab.common.errors import listing
from mixlab.fitting.fit import fit
from mixlab.fitting.model_comparison import compare_models
from mixlab.plots.responses import residuals
from mixlab.problem.formulation import Formulation
from mixlab.widgets.bench.parts import hint, if_possible, picture, png, without_code
from mixlab.widgets.bench.region_panel import PICTURE_WIDTH
from mixlab.widgets.bench.results_panel import Results
from mixlab.widgets.bench.script import call

TRANSFORMS = {
    "none": None,
    "square root": "sqrt",
    "logarithm": "log",
    "inverse": "inverse",
    "best Box-Cox power": None,
    "logit, for 0 to 100": ("logit", 0, 100),
    "logit, for 0 to 1": ("logit", 0, 1),
}
_POWERS = {"none": 1, "logarithm": 0, "square root": 0.5, "inverse": -1}  # the plainest first
# Rules of thumb for predicted R², and the gain in it for which another order is worth naming.
_GOOD = 0.7
_ROUGH = 0.4
_GAIN = 0.05
_STRONGEST = 3  # a stronger power usually stands in for terms that the model lacks
_ON_RESIDUALS = (
    "Each dot is a run's miss. They should scatter evenly, with about one in twenty beyond the "
    "dashed lines. A funnel calls for a transform, and a curve for more terms. A trend over the "
    "order means that something drifted."
)


class Choice(NamedTuple):
    """What the menus say for one response. An empty model is the formulation's own."""

    model: str = ""
    process_model: str = ""
    reduce: str = ""
    transform: str = "none"


def with_model(f: Formulation, model: str, process_model: str) -> tuple[Formulation, str]:
    """The formulation with the models chosen, and the expression that gives it."""
    changes = {"model": model, "process_model": process_model if f.process else ""}
    changes = {name: value for name, value in changes.items() if value}
    return (f.replace(**changes), call("f.replace", **changes)) if changes else (f, "f")


class Fitted:
    """`fit` is the Fit, and `source` the statement that puts it in `fits`."""

    def __init__(self, results: Results, response: str, choice: Choice) -> None:
        self.results = results
        self.choice = choice
        self.name = f"fits[{response!r}]"
        f, source = with_model(results.f, choice.model, choice.process_model)
        options: dict[str, Any] = {"blocks": results.blocks} if results.blocks else {}
        transform = TRANSFORMS[choice.transform]
        if transform:
            options["transform"] = transform
        elif choice.transform != "none":
            power = fit(f, results.data, response, **options).box_cox()["power"]
            options["transform"] = round(float(power), 2)
        self._options = options
        self._full = fit(f, results.data, response, **options)
        self.fit = self._full.reduce(choice.reduce) if choice.reduce else self._full
        self.source = call(f"{self.name} = ml.fit", source, "data", repr(response), **options)
        if choice.reduce:
            self.source += f".reduce({choice.reduce!r})"

    @cached_property
    def words(self) -> str:
        return Findings(map(without_code, self._sentences()))._repr_html_()

    @property
    def is_poor(self) -> bool:
        """Whether it predicts new runs poorly, or has no residuals by which to tell."""
        return self.fit.r2_pred < _ROUGH or not isfinite(self.fit.rmse)

    @cached_property
    def plots(self) -> str:
        """The residuals, if there are any."""
        if not self.fit.predictor.df:
            return ""
        # Fixed margins, since the automatic layout would draw everything twice.
        margins = {"left": 0.08, "right": 0.98, "bottom": 0.17, "top": 0.96, "wspace": 0.05}
        axes = Figure((PICTURE_WIDTH / 50, 2.9)).subplots(1, 2, sharey=True, gridspec_kw=margins)
        for against, ax in zip(("fitted", "order"), axes, strict=True):
            residuals(self.fit, against, ax=ax).label_outer()
        return picture(png(ax), f"Residuals of {self.fit.response}") + hint(_ON_RESIDUALS)

    @cached_property
    def tables(self) -> str:
        """The coefficients, the tests and the equation."""
        formula = ""
        with if_possible():
            names = listing(self.fit.formulation.names, 100)
            formula = hint(f"In a spreadsheet with {names} in cells A2, B2 and so on:")
            formula += f"<code>{escape(self.fit.equation())}</code>"
        parts = self.fit.summary_parts()
        card = html_card(*(without_code(p) if isinstance(p, str) else p for p in parts))
        return f'<div class="mixlab-table">{card}{formula}</div>'

    def _sentences(self) -> Iterator[str]:
        result = self.fit
        full = self._full
        if isfinite(result.r2) and isfinite(result.rmse):
            scale = result.predictor.transform.label(result.response)
            model = "reduced model" if self._dropped else full.formulation.model.summary()
            block = ", apart from the effect of its block" if result.blocks else ""
            yield (
                f"The {model} explains {100 * result.r2:.1f} % of the variation in {scale}. "
                f"It misses a run by typically {result.rmse:.3g}{block}."
            )
        share = result.r2_pred
        if isfinite(share):
            verdict = "poorly" if share < _ROUGH else "roughly" if share < _GOOD else "well"
            told = f"{100 * share:.1f} %" if share > 0 else "none"
            yield f"It predicts {verdict}: of runs that it has not seen, it would explain {told}."
        if result.anova["p_value"].get("lack of fit", 0) >= 0.05:
            yield "It misses the runs by no more than replicates differ: no sign of lack of fit."
        if self._dropped:
            count = len(full.formulation.model.terms)
            yield f"{len(self._dropped)} of {count} terms were dropped: {listing(self._dropped)}."
        yield from result.explain()
        yield from self._on_order()
        yield from self._on_transform()

    @property
    def _dropped(self) -> list[str]:
        kept = self.fit.formulation.model.terms
        return [term for term in self._full.formulation.model.terms if term not in kept]

    def _once(self, name: str, work: Callable[[], Any]) -> Any:
        """Slow advice on the whole model, which dropping terms does not change."""
        key = (name, self.fit.response, self._full.formulation)
        advice = self.results.advice
        if key not in advice:
            advice[key] = work()
        return advice[key]

    def _on_order(self) -> list[str]:
        with if_possible():
            given = self._full.formulation, self.results.data, self.fit.response
            compare = partial(compare_models, *given, **self._options)
            orders = self._once(f"orders, {self.choice.transform}", compare)["r2_pred"]
            better = orders[(orders > self.fit.r2_pred + _GAIN) & (orders > _GAIN)]
            for order, share in better[better > better.max() - _GAIN].items():  # the lowest first
                name = order.replace("_", " ")
                return [f"The {name} model would predict better: {100 * share:.1f} %."]
        return []

    def _on_transform(self) -> list[str]:
        with if_possible():
            power, lower, upper = self._once("Box-Cox", self._full.box_cox)
            limits = f"{lower:.2f} to {upper:.2f}".replace("inf", "∞")
            figures = f"(Box-Cox power {power:.2f}, plausibly {limits})"
            plausible = [name for name, usual in _POWERS.items() if lower <= usual <= upper]
            plausible.append("best Box-Cox power")
            if plausible[0] == "none":
                return [f"The response needs no transform {figures}."]
            if self.choice.transform in plausible:
                return [f"The {self.choice.transform} suits this response {figures}."]
            if len(plausible) == 1 and abs(power) > _STRONGEST:
                return [f"No usual transform suits this model {figures}. More terms may."]
            if self.choice.transform in _POWERS:
                return [f"Try the {plausible[0]} as the transform {figures}."]
        return []
