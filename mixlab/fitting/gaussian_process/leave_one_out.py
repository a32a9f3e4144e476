"""How well a Gaussian process predicts each run from all the others."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mixlab.common.typing import Array


class LeftOut(NamedTuple):
    """For each run: its response less the prediction from the others, and that error's size."""

    errors: Array
    deviations: Array


def leave_one_out(alphas: Array, precisions: Array) -> LeftOut:
    """From K⁻¹y and the diagonal of K⁻¹, (k, n), for each of k draws of the hyperparameters.

    The draws have seen every run. Weighting each by 1 / p(run | the others) takes that run's
    influence out again (Gelfand, Dey and Chang, 1992), as far as a few draws can.
    """
    errors = alphas / precisions
    log_densities = (np.log(precisions) - alphas * errors) / 2
    weights = softmax(-log_densities, axis=0)
    mean = (weights * errors).sum(axis=0)
    variance = (weights * (1 / precisions + (errors - mean) ** 2)).sum(axis=0)
    return LeftOut(mean, np.sqrt(variance))
