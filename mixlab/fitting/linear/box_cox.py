"""The Box-Cox power under which a model fits best, from its profile likelihood.

The libraries' own estimates are for a plain sample; this one allows for the model and the blocks.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import chdtri

from mixlab.fitting.linear.aliasing import spans
from mixlab.fitting.linear.blocks import likeliest_ratio, minimum_near
from mixlab.fitting.linear.least_squares import LeastSquares
from mixlab.fitting.linear.regression import Regression
from mixlab.fitting.transforms import BoxCox
from mixlab.problem.formulation import Formulation
from mixlab.runs.labels import run_names

RISE = float(chdtri(1, 0.05))  # of the deviance, from its least to the ends of the 95 % interval
_LEAST_REACH = 3  # the powers from -3 to 3 hold all the usual ones
_LOG_SPREAD = 12  # the search goes on until the largest y^λ is e to this power times the smallest
_GRID_POINTS = 25  # the likelihood is smooth, so a coarse grid finds its peak


def profile_deviance(f: Formulation, fit: Regression) -> Callable[[float], float]:
    """-2 log likelihood as a function of the power, up to a constant."""
    runs = fit.runs
    matrix = fit.model.matrix(runs.coded)
    low = runs.observed <= 0
    if low.any():
        raise ValueError(
            f"Box-Cox needs responses above 0, unlike those of {run_names(runs.labels[low])}. "
            "Add a constant to the response, or leave it as it is."
        )
    if not fit.solution.df or not fit.solution.sst or not spans(f, fit.model):
        raise ValueError(
            "Box-Cox needs responses that vary, more runs than terms, and a model with every "
            "linear blending term."
        )

    def deviance(power: float) -> float:
        # The working scale has a geometric mean of 1, so the Jacobian of every power is 1.
        scale = BoxCox(power).centred_on(runs.observed)
        plain = LeastSquares(matrix, scale.forward(runs.observed), runs.weights)
        if runs.blocks is None:
            return plain.deviance
        return likeliest_ratio(plain, runs.blocks, restricted=False)[1]

    return deviance


def best_power(f: Formulation, fit: Regression) -> pd.Series:
    """The likeliest power and its 95 % limits. A limit that the runs do not set is infinite."""
    from scipy.optimize import brentq

    deviance = profile_deviance(f, fit)
    # The less the responses vary, the larger a power must be to bend them.
    reach = max(_LEAST_REACH, _LOG_SPREAD / np.ptp(np.log(fit.runs.observed)))
    power = minimum_near(deviance, np.linspace(-reach, reach, _GRID_POINTS))
    top = deviance(power) + RISE

    def limit_towards(end: float) -> float:
        if deviance(end) > top:
            return float(brentq(lambda x: deviance(x) - top, power, end))
        return end * np.inf

    limits = {"lower": limit_towards(-reach), "upper": limit_towards(reach)}
    return pd.Series({"power": power, **limits}, name="Box-Cox")
