"""The smooth functions of a coded run on which goals and limits can be set."""

from dataclasses import dataclass

import numpy as np

from mixlab.common.errors import InputError
from mixlab.common.typing import Array
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.transforms import Transform
from mixlab.geometry.text.parsing import comparison_at, parse_expression
from mixlab.problem.formulation import Formulation
from mixlab.search.maximum.maximise import Surface

_LARGEST = 1e4  # times the largest response; keeps a back-transformed surface finite
_STEP = 1e-6  # of a central difference, near the cube root of a double's precision
_NO_DENOMINATOR = 1e-9  # of its value in the region's centre; a smaller one is 0 but for rounding


@dataclass(frozen=True)
class Prediction:
    """A fit's prediction on the response's own scale."""

    predictor: Predictor

    def at(self, x: Array) -> Array:
        return np.minimum(self.predictor.value(x), self._cap)

    def gradient(self, x: Array) -> Array:
        gradient = self.predictor.gradient(x)
        if np.isinf(self._cap):
            return gradient
        return np.where((self.predictor.value(x) < self._cap)[..., None], gradient, 0)

    @property
    def _cap(self) -> float:
        if self.predictor.transform == Transform():
            return np.inf
        return float(_LARGEST * np.abs(self.predictor.runs.observed).max())


@dataclass(frozen=True)
class StandardError:
    """The standard error of a fit's prediction, as a multiple of the largest allowed."""

    predictor: Predictor
    most: float

    def at(self, x: Array) -> Array:
        return np.fmin(self.predictor.std_error(x) / self.most, _LARGEST)

    def gradient(self, x: Array) -> Array:
        steps = _STEP * np.eye(x.shape[-1])
        return (self.at(x[..., None, :] + steps) - self.at(x[..., None, :] - steps)) / (2 * _STEP)


@dataclass(frozen=True)
class Linear:
    """A linear function of the amounts and settings, such as a cost."""

    slopes: Array
    constant: float
    middle: Array  # stands in for a setting that is NaN

    @classmethod
    def of(cls, f: Formulation, form: Array) -> "Linear":
        """From coefficients in the user's units, followed by a constant."""
        q = len(f.region.names)
        process = f.domain.process
        form = form.astype(float)
        for variable, coefficient in zip(process, form[q:-1], strict=True):
            if variable.is_text and coefficient:
                raise InputError(
                    f"{variable.name!r} has text levels, so it can have no goal or limit.",
                    "Choose its level with hold=.",
                    argument="hold",
                )
        scale = np.r_[np.full(q, f.region.total), [v.half_range for v in process]]
        constant = form[-1] + form[q:-1] @ np.array([v.low + v.half_range for v in process])
        middle = np.r_[np.zeros(q), [v.marks.mean() for v in process]]
        return cls(form[:-1] * scale, constant, middle)

    def at(self, x: Array) -> Array:
        return np.where(np.isnan(x), self.middle, x) @ self.slopes + self.constant

    def gradient(self, x: Array) -> Array:
        return np.broadcast_to(self.slopes, x.shape)


@dataclass(frozen=True)
class Ratio:
    """One linear function over another, which must not change sign."""

    numerator: Linear
    denominator: Linear
    least: float  # stands in for a denominator of 0, and has its sign elsewhere

    def is_undefined(self, x: Array) -> Array:
        """Whether the denominator is 0."""
        return np.abs(self.denominator.at(x)) <= abs(self.least)

    def _divisor(self, x: Array) -> Array:
        return np.where(self.is_undefined(x), self.least, self.denominator.at(x))

    def at(self, x: Array) -> Array:
        return self.numerator.at(x) / self._divisor(x)

    def gradient(self, x: Array) -> Array:
        slopes = self.numerator.slopes - self.at(x)[..., None] * self.denominator.slopes
        return slopes / self._divisor(x)[..., None]


def read_expression(f: Formulation, text: str) -> Linear | Ratio:
    """From a name, or from text such as "3.2 resin + 0.4 filler" or "water / binder"."""
    try:
        expression = parse_expression(text, f.names, f.region.property_table, "the goal on")
    except ValueError as error:
        if comparison_at(text, f.names) is not None:
            raise InputError(
                f"The goal on {text!r} must be a sum of names times numbers, or a ratio of sums.",
                "Put a comparison in constraints=.",
                argument="constraints",
            ) from None
        raise InputError(
            str(error), "A goal on a response needs the result of ml.fit.", argument="fit"
        ) from None
    numerator = Linear.of(f, expression.form)
    if expression.denominator is None:
        return numerator
    denominator = Linear.of(f, expression.denominator)
    usual = float(denominator.at(f.domain.centre)) or 1
    return Ratio(numerator, denominator, _NO_DENOMINATOR * usual)


@dataclass(frozen=True)
class Squashed:
    """A surface bent into 0..1, so that a search for desirability finds its highest point.

    It is 1/2 at `centre`, and 3/4 one `width` further. A negative width seeks the lowest point.
    """

    surface: Surface
    centre: float
    width: float

    def at(self, x: Array) -> Array:
        return 0.5 + np.arctan((self.surface.at(x) - self.centre) / self.width) / np.pi

    def gradient(self, x: Array) -> Array:
        distance = (self.surface.at(x) - self.centre) / self.width
        rate = 1 / (np.pi * self.width * (1 + distance**2))
        return rate[..., None] * self.surface.gradient(x)
