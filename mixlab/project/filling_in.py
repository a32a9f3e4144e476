"""The entries that state a given formulation or design exactly, as if they had been typed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from math import inf
from typing import Any

from mixlab.design.design import Design
from mixlab.geometry.text.parsing import quote
from mixlab.io.formulation.lists import write_levels, write_number
from mixlab.io.formulation.scale import hundredths
from mixlab.io.formulation.sheet import Limits, Statement
from mixlab.io.formulation.tolerances import LARGEST_PLAIN_RELATIVE
from mixlab.problem.formulation import Formulation
from mixlab.problem.tolerance import Tolerance
from mixlab.project.boxes import write_name
from mixlab.project.entries import (
    MAX_SEED,
    OWN_TERMS,
    PLAN_AIMS,
    BlockEntries,
    Component,
    FormulationEntries,
    Property,
    SearchEntries,
    TextByName,
    Variable,
)


def entries_of_formulation(f: Formulation) -> FormulationEntries:
    region = f.region
    bounds = dict(zip(region.names, region.units.bounds, strict=True))
    limits = Limits(bounds, list(region.constraints), region.total, region.property_table.to_dict())
    stated = Statement(
        limits, region, f.tolerance, f.step or {}, f.process, f.process_model, f.model_in, {}
    )
    entries = entries_of_statement(stated)
    if isinstance(f.model.spec, str):
        return replace(entries, model=f.model.spec)
    return replace(entries, model=OWN_TERMS, terms="\n".join(f.model.spec))


def entries_of_statement(stated: Statement) -> FormulationEntries:
    """The entries for what a sheet says, even if its limits contradict each other."""
    tolerance = stated.tolerance or Tolerance({})

    def dosing(name: str) -> dict[str, str]:
        step = write_number(stated.steps[name]) if name in stated.steps else ""
        return {"tolerance": write_tolerance(tolerance, name), "step": step}

    components = tuple(
        Component(*_names(name), write_number(lower), write_number(upper), **dosing(name))
        for name, (lower, upper) in stated.limits.bounds.items()
    )
    variables = tuple(
        Variable(*_names(name), *_range_and_levels(settings), **dosing(name))
        for name, settings in stated.process.items()
    )
    return FormulationEntries(
        components,
        variables,
        _properties(stated.limits.properties or {}, stated.model_in or ()),
        constraints="\n".join(" ".join(text.splitlines()) for text in stated.limits.constraints),
        total=write_number(stated.limits.total),
        process_model=stated.process_model,
        repair=tolerance.repair,
        dose_zeros=tolerance.dose_zeros,
        model_order=tuple(stated.model_in or ()),
    )


def _names(name: str) -> tuple[str, str]:
    """What to type for a name, and what it is then known as."""
    return write_name(name), name


def _range_and_levels(settings: Any) -> tuple[str, str, str]:
    if isinstance(settings, list):
        return "", "", write_levels(settings)
    low, high = settings
    return write_number(low), write_number(high), ""


def _properties(
    table: Mapping[str, Mapping[str, float]], model_in: Sequence[str]
) -> tuple[Property, ...]:
    names = list(next(iter(table.values()), ()))
    return tuple(
        Property(
            *_names(name),
            TextByName({component: write_number(row[name]) for component, row in table.items()}),
            name in model_in,
        )
        for name in names
    )


def write_tolerance(tolerance: Tolerance, name: str) -> str:
    """One name's errors in the words that a box or a sheet takes, with all their digits.

    >>> write_tolerance(Tolerance({"sand": "1%"}, carries={"sand": {"water": (0, 0.06)}}), "sand")
    '1%, carries 0% to 6% water'
    """
    parts = []
    if name in tolerance.amounts:
        accuracy = tolerance.accuracy_of(name)
        sizes = []
        if accuracy.absolute or not accuracy.relative:
            sizes.append(write_number(accuracy.absolute))
        if accuracy.relative:
            sizes.append(_share_of_dose(accuracy.relative))
        lead = "sd " if accuracy.distribution == "normal" else ""
        parts.append(lead + " or ".join(sizes))
        if accuracy.bias:
            parts.append(f"bias {write_number(accuracy.bias)}")
        if accuracy.shared:
            parts.append("shared")
    for carried, (low, high) in tolerance.carries.get(name, {}).items():
        parts.append(f"carries {_percentage(low)} to {_percentage(high)} {quote(carried)}")
    return ", ".join(parts)


def _share_of_dose(share: float) -> str:
    """A percentage, unless that would lose the last digits, as it does of 1/300."""
    is_exact = hundredths(100 * share) == share
    if is_exact or share > LARGEST_PLAIN_RELATIVE:
        return _percentage(share)
    return f"{write_number(share)} of dose"


def _percentage(share: float) -> str:
    return write_number(float(100 * Decimal(repr(share)))) + "%"


def entries_of_blocks(
    blocks: int | Sequence[int] = (), hard_to_change: Sequence[str] = (), variance_ratio: float = 1
) -> BlockEntries:
    """From those keyword arguments of a search."""
    sizes = [blocks] if isinstance(blocks, int) else blocks
    ratio = "fixed" if variance_ratio == inf else write_number(variance_ratio)
    return BlockEntries("; ".join(map(str, sizes)), ratio, frozenset(hard_to_change))


def entries_of_design(design: Design, settings: Mapping[str, Any]) -> SearchEntries:
    """What to ask for to get a design like this one, whose search had those settings."""
    entries = SearchEntries(runs=str(len(design)))
    if settings.get("criterion") in PLAN_AIMS:
        entries = replace(entries, aim=settings["criterion"])
    seed = settings.get("seed")
    if isinstance(seed, int) and 0 <= seed <= MAX_SEED:
        entries = replace(entries, seed=str(seed))
    blocking = design.blocking
    if blocking is None:
        return entries
    sizes = [blocking.numbers.count(block) for block in sorted(set(blocking.numbers))]
    blocks = len(sizes) if len(set(sizes)) == 1 else sizes
    described = entries_of_blocks(blocks, blocking.hard_to_change, blocking.variance_ratio)
    return replace(entries, blocking=described)
