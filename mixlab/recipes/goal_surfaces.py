"""The smooth functions of a coded run on which goals and limits can be set."""

from dataclasses import dataclass

import numpy as np

from mixlab.common.errors import InputError
from mixlab.common.typing import Array
from mixlab.fitting.predictor import Predictor
from mixlab.fitting.transforms import Transform
from mixlab.geometry.text.parsing import parse_constraint, quote
from mixlab.problem.formulation import Formulation

_LARGEST = 1e4  # times the largest response; keeps a back-transformed surface finite
_STEP = 1e-6  # of a central difference, near the cube root of a double's precision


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

    @classmethod
    def read(cls, f: Formulation, text: str) -> "Linear":
        """From a name, or from text such as "3.2 resin + 0.4 filler"."""
        compared = f"{quote(text) if text in f.names else text} <= 0"
        try:
            relation, *others = parse_constraint(compared, f.names)
        except ValueError as error:
            reason = str(error).replace(f"the constraint {compared!r}", f"the goal on {text!r}")
            raise InputError(reason, "A goal on a response needs the result of ml.fit.") from None
        if others or relation.denominator is not None:
            raise InputError(
                f"The goal on {text!r} must be a sum of names times numbers.",
                "Put a ratio or a comparison in constraints=.",
                argument="constraints",
            )
        return cls.of(f, relation.form)

    def at(self, x: Array) -> Array:
        return np.where(np.isnan(x), self.middle, x) @ self.slopes + self.constant

    def gradient(self, x: Array) -> Array:
        return np.broadcast_to(self.slopes, x.shape)
