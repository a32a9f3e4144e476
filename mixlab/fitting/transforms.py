"""Scales on which a response can be fitted, each with its way back.

The *fitted scale* is the one that the user asked for, and on which coefficients are reported. The
arithmetic is done on a *working scale*: fitted = stretch · working + shift. The two differ only
for a Box-Cox power, where (y^λ − 1)/λ would lose every digit of y whenever y^λ is far below 1.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import boxcox, expit, inv_boxcox, logit

from mixlab.common.checks import finite_number
from mixlab.common.errors import InputError
from mixlab.common.typing import Array

_POWERS = {"sqrt": 0.5, "inverse": -1.0}
# Nearer 0 than this, a spreadsheet's (1 + λt)^(1/λ) is less accurate than its limit, EXP(t).
_AS_LOGARITHM = 1e-8


@dataclass(frozen=True)
class Transform:
    """The response's own scale. Each subclass is another."""

    @property
    def rising(self) -> bool:
        """Whether a larger response is larger on this scale too."""
        return True

    def centred_on(self, y: Array) -> "Transform":
        """The same transform, with a working scale that suits these responses."""
        return self

    def uncentred(self) -> "Transform":
        """The same transform, working on the fitted scale itself."""
        return self

    @property
    def log_stretch(self) -> float:
        """The logarithm of `stretch`, which stays finite where that overflows."""
        return 0.0

    @property
    def stretch(self) -> float:
        """The size on the fitted scale of a difference of 1 on the working scale."""
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_stretch))

    @property
    def shift(self) -> float:
        """Where the working scale's 0 lies on the fitted scale."""
        return 0.0

    @property
    def working_shift(self) -> float:
        """`shift` over `stretch`."""
        return 0.0

    def forward(self, y: Array) -> Array:
        """From the response to the working scale. Not finite where that is undefined."""
        return y

    def clip(self, t: Array) -> Array:
        """Working values, with the end of the scale in place of any that no response can give."""
        return t

    def back(self, t: Array) -> Array:
        """From the working scale to the response. Past the end of the scale, its end."""
        return t

    def slope(self, t: Array) -> Array:
        """The derivative of `back`."""
        return np.ones_like(t)

    def std_error(self, t: Array, error: Array) -> Array:
        """The standard error of `back(t)`, from that of t, by the delta method."""
        return error * np.abs(self.slope(t))

    def _std_error_where_flat(self, t: Array, error: Array) -> Array:
        """As `std_error`, for a `back` that flattens out, so that its slope at t can mislead.

        A 95 % interval is about four standard errors wide. The result is at least half of what
        that implies, which matters only where t is very uncertain.
        """
        width = self.back(t + 2 * error) - self.back(t - 2 * error)
        return np.fmax(error * self.slope(t), width / 8)

    def label(self, response: str) -> str:
        return response

    def formula(self, t: str) -> str:
        """`back` as a spreadsheet writes it."""
        return t

    def needs(self) -> str:
        """Where the responses must lie."""
        return "finite"


@dataclass(frozen=True)
class Power(Transform):
    """A plain power y^λ, such as the square root."""

    power: float

    @property
    def rising(self) -> bool:
        return self.power > 0

    @np.errstate(all="ignore")
    def forward(self, y: Array) -> Array:
        return np.where(y < 0, np.nan, y**self.power)

    def clip(self, t: Array) -> Array:
        return np.maximum(t, 0)

    @np.errstate(all="ignore")
    def back(self, t: Array) -> Array:
        return self.clip(t) ** (1 / self.power)

    @np.errstate(all="ignore")
    def slope(self, t: Array) -> Array:
        return self.clip(t) ** (1 / self.power - 1) / self.power

    def std_error(self, t: Array, error: Array) -> Array:
        if self.rising:
            t = np.fmax(t, error)  # the slope is 0 at the end, so it is taken one error inside
        return super().std_error(t, error)

    def label(self, response: str) -> str:
        return f"sqrt({response})" if self.rising else f"1/{response}"

    def formula(self, t: str) -> str:
        return f"MAX({t},0)^2" if self.rising else f"1/MAX({t},0)"

    def needs(self) -> str:
        return "0 or more" if self.rising else "above 0"


@dataclass(frozen=True)
class BoxCox(Transform):
    """(y^λ − 1)/λ, which is the natural logarithm at λ = 0.

    The working scale is the same function of y / `centre`, so it is free of the response's unit.
    """

    power: float
    centre: float = 1.0

    def centred_on(self, y: Array) -> Transform:
        positive = y[y > 0]
        if not len(positive):
            return self
        return BoxCox(self.power, float(np.exp(np.log(positive).mean())))

    def uncentred(self) -> Transform:
        return BoxCox(self.power)

    @property
    def log_stretch(self) -> float:
        return self.power * float(np.log(self.centre))

    @property
    def shift(self) -> float:
        return float(boxcox(self.centre, self.power))

    @property
    def working_shift(self) -> float:
        return float(boxcox(self.centre, -self.power))

    def forward(self, y: Array) -> Array:
        return boxcox(y / self.centre, self.power)

    def clip(self, t: Array) -> Array:
        if not self.power:
            return t
        return np.where(self.power * t < -1, -1 / self.power, t)

    @np.errstate(all="ignore")
    def back(self, t: Array) -> Array:
        end = 0.0 if self.power > 0 else np.inf
        # λ · (−1/λ) can round to just above −1.
        at_end = self.power * t <= -1 + np.finfo(float).eps
        return np.where(at_end, end, self.centre * inv_boxcox(t, self.power))

    @np.errstate(all="ignore")
    def slope(self, t: Array) -> Array:
        return self.centre * (self.back(t) / self.centre) ** (1 - self.power)

    @np.errstate(all="ignore")
    def std_error(self, t: Array, error: Array) -> Array:
        if self.power < 0:
            return super().std_error(t, error)
        if self.power > 0:
            # The slope is 0 or infinite at the end, so it is taken one error inside.
            t = np.fmax(t, error - 1 / self.power)
        return np.where(error == 0, 0.0, self._std_error_where_flat(t, error))

    def label(self, response: str) -> str:
        return f"Box-Cox({response}, {self.power:.4g})" if self.power else f"log({response})"

    def formula(self, t: str) -> str:
        if abs(self.power) < _AS_LOGARITHM:
            return f"{self.centre!r}*EXP({t})"
        power = f"({self.power!r})"
        return f"{self.centre!r}*MAX(1+{power}*({t}),0)^(1/{power})"

    def needs(self) -> str:
        return "0 or more" if self.power > 0 else "above 0"


@dataclass(frozen=True)
class Logit(Transform):
    """log((y − low)/(high − y)), for a response that cannot pass either limit."""

    low: float
    high: float

    def forward(self, y: Array) -> Array:
        return logit((y - self.low) / (self.high - self.low))

    def back(self, t: Array) -> Array:
        return self.low + (self.high - self.low) * expit(t)

    def slope(self, t: Array) -> Array:
        return (self.high - self.low) * expit(t) * expit(-t)

    def std_error(self, t: Array, error: Array) -> Array:
        return self._std_error_where_flat(t, error)

    def label(self, response: str) -> str:
        return f"logit({response}, {self.low:g}, {self.high:g})"

    def formula(self, t: str) -> str:
        return f"{self.low!r}+{self.high - self.low!r}/(1+EXP(-({t})))"

    def needs(self) -> str:
        return f"above {self.low:g} and below {self.high:g}"


def read_transform(spec: Any) -> Transform:
    """Check the `transform` argument of `fit`."""
    match spec:
        case None:
            return Transform()
        case str() if spec == "log":
            return BoxCox(0.0)
        case str() if spec in _POWERS:
            return Power(_POWERS[spec])
        case Real():
            return BoxCox(finite_number(spec, "The Box-Cox power"))
        case ("logit", low, high):
            low = finite_number(low, "A limit of the logit")
            high = finite_number(high, "A limit of the logit")
            if low < high:
                return Logit(low, high)
            raise InputError(
                f"The logit's lower limit ({low:g}) must be below its upper limit ({high:g}).",
                'transform must be ("logit", low, high) with low below high.',
                argument="transform",
            )
    raise ValueError(
        'transform must be "log", "sqrt", "inverse", ("logit", low, high) with low below high, or '
        f'a Box-Cox power such as fit.box_cox()["power"], not {spec!r}.'
    )
