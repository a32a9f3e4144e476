"""Where a best blend may be sought: the user's constraints, held amounts and standard errors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, listed
from mixlab.common.errors import InputError, listing
from mixlab.common.typing import Array
from mixlab.fitting.restrictions import search_domain
from mixlab.geometry.choices.rules import is_rule
from mixlab.geometry.limits import exact
from mixlab.geometry.text.parsing import Relation, parse_constraint
from mixlab.problem.domain import Domain
from mixlab.problem.formulation import Formulation
from mixlab.recipes.desirability import ON_LIMIT, OneSided
from mixlab.recipes.goal_surfaces import Linear, Ratio, StandardError
from mixlab.recipes.goals import Goal, formulation_of, predictors_of, surface_of
from mixlab.search.maximum.maximise import Extreme, Surface, maximise

_MOST_CONSTRAINTS = 200  # far more than a formulation has, so that a wrong argument fails at once


def read_limits(
    goals: Sequence[Goal], constraints: Any, max_std_error: Any, hold: Any
) -> tuple[Domain, dict[str, list[OneSided]]]:
    """The domain to search; and, by their wording, the limits that a domain cannot hold."""
    f = formulation_of(goals)
    texts = listed([] if constraints is None else constraints, "constraints", _MOST_CONSTRAINTS)
    relations = {text: _relations_with_settings(f, text) for text in texts}
    domain = search_domain(f, hold, [text for text in texts if not relations[text]])
    for goal in goals:
        surface = surface_of(f, goal)
        if isinstance(surface, Ratio):
            _sign_of(surface.denominator, domain, f"the goal on {goal.name!r}")
    limits = {
        text: [_as_limit(f, domain, relation) for relation in relations[text]]
        for text in texts
        if relations[text]
    }
    return domain, limits | _limits_on_errors(goals, max_std_error)


def _relations_with_settings(f: Formulation, text: str) -> list[Relation]:
    """The comparisons in a constraint that names a process variable; for any other, none."""
    if not isinstance(text, str):
        raise ValueError(f'A constraint is text such as "resin <= 55", not {text!r}.')
    if is_rule(text) or not any(name in text for name in f.process):
        return []
    properties = f.region.property_table
    relations = parse_constraint(text, f.names, exact(f.region.total), properties)
    forms = [relation.form for relation in relations]
    forms += [relation.denominator for relation in relations if relation.denominator is not None]
    if not any(form[len(f.region.names) : -1].any() for form in forms):
        return []
    if any(relation.equality for relation in relations):
        raise InputError(
            f"The constraint {text!r} is an equality with a process variable. Use <= or >=.",
            "Or fix the setting with hold=.",
            argument="hold",
        )
    # Read without the total, which refuses a percentage: a setting is no share of the blend.
    return parse_constraint(text, f.names, properties=properties)


def _as_limit(f: Formulation, domain: Domain, relation: Relation) -> OneSided:
    """A comparison as a plain limit. Multiplying out a negative denominator turns it round."""
    form = relation.form
    if relation.denominator is not None:
        denominator = Linear.of(f, relation.denominator)
        if _sign_of(denominator, domain, f"the constraint {relation.text!r}") < 0:
            form = -form
    excess = Linear.of(f, form)
    spread = float(np.abs(excess.slopes) @ f.domain.spans) or 1
    return OneSided(excess, zero=0, one=-spread, weight=0)


def _sign_of(denominator: Linear, domain: Domain, what: str) -> int:
    """The one sign that a denominator must have throughout the domain."""
    least, most = (float(denominator.at(x)) for x in extreme_runs(domain, denominator))
    zero = ON_LIMIT * (most - least)
    if (least < -zero and most > zero) or least == most == 0:
        raise InputError(
            f"Cannot use {what}: its denominator runs from {least:.5g} to {most:.5g}, so it has "
            "no one sign. Multiply it out.",
            "Or fix the setting with hold=.",
            argument="hold",
        )
    return -1 if least < -zero else 1


def extreme_runs(domain: Domain, surface: Surface) -> tuple[Array, Array]:
    """The runs where a surface is lowest, and highest."""
    return maximise(domain, Extreme(surface, -1)), maximise(domain, Extreme(surface, 1))


def _limits_on_errors(goals: Sequence[Goal], most: Any) -> dict[str, list[OneSided]]:
    """`max_std_error` as plain limits, each under its wording."""
    if most is None:
        return {}
    fits = predictors_of(goals)
    by_name = most if isinstance(most, Mapping | pd.Series) else dict.fromkeys(fits, most)
    limits = {}
    for name, size in by_name.items():
        if name not in fits:
            raise InputError(
                f"A limit on the standard error names {name!r}, but the fits are of "
                f"{listing(fits)}.",
                argument="max_std_error",
            )
        if finite_number(size, "max_std_error") <= 0:
            raise InputError(
                f"A limit on the standard error must be positive, not {size:g}.",
                argument="max_std_error",
            )
        if not fits[name].df:
            raise ValueError(f"The fit of {name!r} has no standard errors to limit. Add runs.")
        side = OneSided(StandardError(fits[name], size), 1, 0, 0)
        limits[f"a standard error of {name} up to {size:g}"] = [side]
    return limits
