"""Notice a response that least squares does not suit, and a prediction that it cannot have."""

import numpy as np

from mixlab.common.errors import Message
from mixlab.common.typing import Array
from mixlab.fitting.families import LogLink
from mixlab.fitting.transforms import Logit, Transform

# With fewer runs, two values other than 0 and 1 may be a coarse measurement and not a verdict.
_RUNS_FOR_TWO_VALUES = 8
# The upper limits that responses often have, lowest first, and what has them.
_CEILINGS = {1: "a share or a chance", 100: "a percentage"}
# A search stops on a limit only to within this share of the largest response.
_SEARCH_ACCURACY = 1e-6


def yes_no_note(response: str, observed: Array) -> str:
    """A sentence if the response has only two values; else ""."""
    values = np.unique(observed)
    if len(values) != 2:
        return ""
    if values.tolist() != [0, 1] and len(observed) < _RUNS_FOR_TWO_VALUES:
        return ""
    return Message(
        f"{response!r} has only two values, {values[0]:g} and {values[1]:g}, like a yes/no result. "
        "It is fitted as an ordinary number, so predictions can fall outside those values, and "
        "the tests and intervals are only rough.",
        'To predict the chance of a 1 among results of 0 and 1, pass family="binomial".',
        argument="family",
    )


def impossible_note(response: str, observed: Array, scale: Transform, t: Array) -> str:
    """A sentence if the response may be unable to reach a best prediction; else "".

    `t` is the prediction on the working scale.
    """
    predicted = float(scale.back(t))
    if np.isinf(predicted):
        return f"The model leaves the scale of its transform here, so {response!r} has no limit."
    if scale.clip(t) != t:
        return (
            f"The model leaves the scale of its transform here, so {response!r} is given as 0. "
            "Make a run at this blend to confirm it."
        )
    # A logit states the limits itself, and a rate has no upper one.
    if isinstance(scale, Logit | LogLink) or observed.min() < 0:
        return ""
    margin = _SEARCH_ACCURACY * observed.max()
    opening = f"The best blend's prediction of {response!r} is {predicted:.5g}, but no run was"
    if predicted < -margin:
        return Message(
            f"{opening} below 0. If it cannot be negative, the model is wrong here. Make a run at "
            "this blend.",
            'Or fit it with transform="log" or "sqrt".',
            argument="transform",
        )
    for ceiling, kind in _CEILINGS.items():
        if observed.max() <= ceiling < predicted - margin:
            return Message(
                f"{opening} above {ceiling}. If it is {kind}, the model is wrong here. Make a run "
                "at this blend.",
                f'Or fit it with transform=("logit", 0, {ceiling}).',
                argument="transform",
            )
    return ""
