"""What to tell a user whose goals cannot be met, or are only just met."""

from collections.abc import Mapping, Sequence

import numpy as np

from mixlab.common.errors import InputError, Message, listing, warn
from mixlab.common.typing import Array
from mixlab.problem.domain import Domain
from mixlab.recipes.batches import Batches
from mixlab.recipes.chance import Chance, percent
from mixlab.recipes.desirability import OneSided
from mixlab.recipes.goal_surfaces import StandardError
from mixlab.recipes.goals import (
    Goal,
    acceptable,
    formulation_of,
    has_no_limits,
    limits_of,
    surface_of,
)
from mixlab.recipes.search_limits import extreme_runs
from mixlab.search.maximum.maximise import Extreme, maximise

# Of a new run's standard deviation. So near a limit, at least 4 batches in 10 fall past it.
_NEAR_LIMIT = 0.25
_EDGE = 0.1  # of the gap between two limits; further in, no other recipe would do much better
_WITHOUT = {
    "dosing": "if the doses did not scatter",
    "noise": "without noise",
    "runs": "with unlimited runs",
}
_REMEDIES = {
    "dosing": "The main cause is dosing error. Tighten the tolerances, or widen the limits.",
    "noise": "The main cause is noise. Make the process or the test steadier, or widen the limits.",
    "runs": "The main cause is too few runs. Make more runs near that recipe, and fit again.",
    "limits": "The main cause is that even an average batch is predicted to miss a limit.",
}


def why_none(
    goals: Sequence[Goal], domain: Domain, nearest: Array, limits: Mapping[str, list[OneSided]]
) -> str:
    """Why no blend is predicted to meet every goal and limit."""
    f = formulation_of(goals)
    reached = {}
    for goal in goals:
        surface = surface_of(f, goal)
        value = goal.predictor.value if goal.predictor else surface.at
        least, most = (float(value(x)) for x in extreme_runs(domain, surface))
        middle = (max(goal.lower, least) + min(goal.upper, most)) / 2
        if not goal.desirability([least, np.clip(middle, least, most), most]).any():
            return (
                f"No blend has {acceptable(goal)}: in this region the predictions run from "
                f"{least:.5g} to {most:.5g}. Loosen that goal."
            )
        reached[goal.name] = f"{goal.name} {value(nearest):.5g}"
    for wording, (side, *_) in limits.items():
        error = side.surface
        if isinstance(error, StandardError):
            least = float(error.at(maximise(domain, Extreme(error, -1)))) * error.most
            if least > error.most:
                return Message(
                    f"No blend has {wording}: the least is {least:.5g}.",
                    "Raise max_std_error.",
                    argument="max_std_error",
                    least=least,
                )
    wanted = [acceptable(goal) for goal in goals if not has_no_limits(goal)]
    return (
        f"No blend{' on the weighing grid' if f.step else ''} was found with "
        f"{listing([*wanted, *limits])}. The nearest has "
        f"{listing(reached.values())}. Loosen a limit."
    )


def too_risky(opening: str, chance: Chance, x: Array) -> InputError:
    """The error for a chance that cannot be reached, with what holds it down at the recipe x."""
    batches = chance.batches

    def chance_on(other: Batches) -> float:
        return float(chance.on(other).by_goal(x.reshape(1, -1))[0, -1])

    reached = chance_on(batches)
    chances = {}
    if batches.scatters:
        # Keeping the biases, since the recipe may allow for them.
        chances["dosing"] = chance_on(batches.without_scatter())
    if batches.noise:
        chances["noise"] = chance_on(batches.changed(noise=False))
    chances["runs"] = chance_on(batches.changed(is_model_known=True))
    cause = max(chances, key=lambda name: chances[name])
    ideal = batches.without_scatter().changed(noise=False, is_model_known=True)
    if chance_on(ideal) < 1:
        cause = "limits"
    figures = listing(f"{percent(value)} {_WITHOUT[name]}" for name, value in chances.items())
    return InputError(
        f"{opening} {percent(reached)}. That would be {figures}. {_REMEDIES[cause]}",
        "Or ask for less with in_spec=.",
        argument="in_spec",
        most=reached,
        cause=cause,
    )


def warn_if_on_limit(goals: Sequence[Goal], x: Array) -> None:
    """Warn of a recipe whose prediction is so near a limit that noise decides each batch."""
    touched = []
    for goal in goals:
        predictor = goal.predictor
        if predictor is None or not predictor.df:
            continue
        margin = _NEAR_LIMIT * predictor.spread(x, 1).scale
        ends = predictor.transform.back(predictor.location(x) + np.array([-margin, margin]))
        for limit, sign in limits_of(goal):
            is_at_edge = abs(predictor.value(x) - limit) < _EDGE * (goal.upper - goal.lower)
            if is_at_edge and ends.min() < limit < ends.max():
                side = "lower" if sign > 0 else "upper"
                touched.append(f"the {side} limit of {goal.name!r} ({limit:g})")
    if touched:
        warn(
            f"This recipe sits on {listing(dict.fromkeys(touched))}, so its chance of being in "
            "spec is only about half, or less. Keep a margin from the limits.",
            'Pass in_spec=0.9 for the best recipe that passes 9 times in 10, or in_spec="max" for '
            "the safest.",
            argument="in_spec",
        )
