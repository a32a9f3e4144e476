"""What a user holds fixed or rules out when asking for a best blend or a picture."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixlab.common.checks import finite_number, unknown_name
from mixlab.common.errors import InputError, collected_warnings
from mixlab.common.typing import Array, Blends
from mixlab.geometry import slices
from mixlab.geometry.text.parsing import quote
from mixlab.problem.domain import Domain, with_levels
from mixlab.problem.formulation import Formulation
from mixlab.runs.made import coded_runs
from mixlab.runs.weighing_error import well_outside

_END_OF_RANGE = 1 + 1e-9  # coded; coding the end of a range can round to just past 1


def held_settings(f: Formulation, given: Any) -> Array:
    """The coded settings that a dict or Series names, and NaN for the others."""
    z = np.full(len(f.process), np.nan)
    for j, variable in enumerate(f.domain.process):
        if variable.name not in given:
            continue
        coded = variable.code(given[variable.name])
        if coded.size != 1:
            raise ValueError(f"Give one setting of {variable.name!r}, not {coded.size}.")
        if abs(coded.item()) > _END_OF_RANGE:
            raise ValueError(
                f"{variable.name!r} cannot be held at {variable.decode(coded).item():g}, which "
                f"is outside its settings, {variable.describe()}."
            )
        z[j] = coded.item()
    return z


def search_domain(f: Formulation, hold: Any, constraints: Sequence[str] = ()) -> Domain:
    """The runs that have the held amounts and settings, and meet some more constraints."""
    hold = {} if hold is None else hold
    if not isinstance(hold, Mapping | pd.Series):
        raise ValueError(f'hold must be a dict such as {{"supplier": "north"}}, not {hold!r}.')
    region = f.region
    domain = f.domain
    properties = region.property_table.names
    texts = list(constraints)
    for name, value in hold.items():
        if name not in (*f.names, *properties):
            unknown = unknown_name(name, region.names, list(f.process), properties)
            raise InputError(f"In what is held, {unknown}", argument="hold")
        if name not in f.process:
            amount = finite_number(value, f"The held amount of {name!r}")
            texts.append(f"{quote(name)} == {amount:.15g}")
    if texts:
        with collected_warnings():  # these were given when the region was first made
            narrower = region.replace(constraints=[*region.constraints, *texts])
            domain = f.replace(region=narrower, model="linear", tolerance=None).domain
    held = held_settings(f, hold)
    return with_levels(domain, {j: (z,) for j, z in enumerate(held) if not np.isnan(z)})


def split_settings(f: Formulation, at: Blends) -> tuple[Blends, Array]:
    """What `at` says of the blend, or None; and its coded settings, with NaN for any left out."""
    if at is None or not f.process:
        return at, held_settings(f, {})
    at = f.columns(at, blends_alone=True)
    blend = {name: amount for name, amount in at.items() if name not in f.process}
    return blend or None, held_settings(f, at)


def reference_run(f: Formulation, at: Blends) -> Array:
    """`at` as one coded run. By default its blend is the region's middle, and its settings NaN."""
    blend, z = split_settings(f, at)
    if blend is None:
        return np.r_[slices.middle_with_room(f.region), z]
    if f.process and isinstance(blend, dict) and not set(blend) & set(f.region.names):
        raise InputError(
            unknown_name(next(iter(blend)), f.region.names, list(f.process)),
            "Correct at=.",
            argument="at",
        )
    x = coded_runs(f, blend, settings=False)[0]
    if x.size != len(f.region.names):
        raise ValueError(f"at must be one blend, not {x.size // x.shape[-1]}.")
    if well_outside(f, x).any():
        raise InputError(
            "The blend to start from is outside the region.",
            "Choose one inside it as at=.",
            argument="at",
        )
    return np.r_[f.region.polytope.project(x.ravel()), z]
