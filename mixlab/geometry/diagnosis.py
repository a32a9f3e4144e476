"""Say in words why a region is empty, and which of its limits do nothing or too much."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from mixlab.common.errors import Message, listing
from mixlab.common.rounding import tidy
from mixlab.common.typing import Array
from mixlab.geometry.choices.ingredient_sets import MOST_CHOICES, best_choice
from mixlab.geometry.choices.rules import PRESENT, Count, Minimum, Rule
from mixlab.geometry.choices.union import PolytopeUnion
from mixlab.geometry.composition.quantities import describe_reach, limited_quantities
from mixlab.geometry.limits import FLAT, Limit, Program
from mixlab.geometry.optimum import cheapest_blend
from mixlab.geometry.polytope import Polytope
from mixlab.geometry.properties.table import PropertyTable

Part = TypeVar("Part")


def irreducible(limits: Sequence[Part], conflicts: Callable[[list[Part]], bool]) -> list[Part]:
    """Drop limits one at a time for as long as the rest still conflict."""
    kept = list(limits)
    for limit in limits:
        rest = [other for other in kept if other is not limit]
        if rest and conflicts(rest):
            kept = rest
    return kept


def _fewest_in_conflict(program: Program) -> list[Limit]:
    """The sparsest Farkas certificate: weights that add limits up to `0 <= negative`."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows, bounds, source = program.one_sided()
    m = len(rows)
    # Subtracting a row's mean from it removes the multiplier of sum-to-one.
    mean = rows.mean(axis=1)
    margin = min(program.shortfall(), 1) / (10 * m)
    result = milp(
        np.r_[np.zeros(m), np.ones(m)],
        constraints=[
            LinearConstraint(np.c_[(rows - mean[:, None]).T, np.zeros(rows.T.shape)], 0, 0),
            LinearConstraint(np.r_[bounds - mean, np.zeros(m)], ub=-margin),
            LinearConstraint(np.c_[np.eye(m), -np.eye(m)], ub=0),
        ],
        integrality=np.repeat([0, 1], m),
        bounds=Bounds(0, 1),
        options={"node_limit": 500},
    )
    chosen = [] if result.x is None else np.unique(source[result.x[m:] > 0.5]).tolist()
    return [program.limits[i] for i in chosen]


def describe_conflict(program: Program, table: PropertyTable) -> str:
    """Name a smallest set of limits that cannot hold together, and by how much they miss."""
    total = table.total
    floor = min(program.shortfall() / 2, 1e-10)

    def conflicts(limits: list[Limit]) -> bool:
        return Program(limits).shortfall() > floor

    fewest = _fewest_in_conflict(program)
    culprits = irreducible(fewest if fewest and conflicts(fewest) else program.limits, conflicts)
    reach = _describe_reach_without(culprits, program, (), table)
    if reach:  # a shortfall would add up properties of different units
        return (
            f"No blend that sums to {total:g} can meet {_texts(culprits)}.{reach} Loosen or "
            "remove one of these limits."
        )
    message = (
        f"No blend that sums to {total:g} can meet {_texts(culprits)}: the shortfall is "
        f"{Program(culprits).shortfall() * total:.6g}. Loosen or remove one of these limits"
    )
    if total == 1 and any(abs(limit.bound) > 1 for limit in program.limits):
        return Message(
            f"{message}.", "Or set total= if the amounts are not proportions.", argument="total"
        )
    return f"{message}."


def _describe_reach_without(
    culprits: Sequence[Limit | Rule], program: Program, rules: Sequence[Rule], table: PropertyTable
) -> str:
    """For each limited property among the culprits, its range once its own limits are lifted."""
    q = len(table.components)
    bounds = program.limits[: 2 * q]
    constraints = program.limits[2 * q :]
    limited = {
        limit: [quantity.text for quantity in limited_quantities([limit.text], table)]
        for limit in constraints
    }
    texts = [limit.text for limit in constraints if limit in culprits]
    sentences = []
    for quantity in limited_quantities(texts, table):
        others = [limit for limit in constraints if quantity.text not in limited[limit]]
        for words, limits in ("other limits", bounds + others), ("bounds alone", bounds):
            if quantity.can_divide_by_negative(limits, rules):
                continue
            if cheapest_blend(limits, rules, np.zeros(q)) is not None:
                reach = describe_reach(quantity.text, *quantity.reach(limits, rules))
                sentences.append(f" Within the {words}, {reach}.")
                break
    return "".join(sentences)


def describe_rule_conflict(program: Program, rules: Sequence[Rule], table: PropertyTable) -> str:
    """Name rules and limits that cannot hold together, though any fewer of them could."""
    q = program.rows.shape[1]

    def conflicts(parts: list[Limit | Rule]) -> bool:
        return best_choice(parts, np.zeros(q), np.ones(q)) is None

    culprits = irreducible([*program.limits, *reversed(rules)], conflicts)[::-1]
    unstated = [part for part in culprits if isinstance(part, Minimum) and not part.stated]
    stated = [part for part in culprits if part not in unstated]
    reach = _describe_reach_without(culprits, program, rules, table)
    message = (
        f"No blend that sums to {table.total:g} can meet {_texts(stated)}.{reach} Loosen or "
        "remove one of these."
    )
    if unstated:
        message += f" To count as present, an ingredient needs a least amount: {_texts(unstated)}."
    return message


def describe_rules(
    hull: Polytope, union: PolytopeUnion, names: Sequence[str], total: float
) -> Iterator[str]:
    """How many choices the rules allow, what counts as present, and what else they imply."""
    choices = union.choices
    if choices.listed is None:
        yield f"The rules allow too many choices of ingredients to count: over {MOST_CHOICES:,}."
    elif len(choices.listed) == 1:
        yield "The rules allow only one choice of ingredients."
    else:
        yield (
            f"The rules allow {len(choices.listed):,} choices of ingredients. Samples and averages "
            f"give equal weight to the {len(choices.largest):,} to which nothing can be added."
        )
    unstated = [r.component for r in choices.rules if isinstance(r, Minimum) and not r.stated]
    unstated = [j for j in unstated if not choices.always[j] and choices.upper[j]]
    if unstated:
        amounts = (f"{names[j]} from {choices.least[j] * total:.6g}" for j in unstated)
        yield (
            f"An ingredient counts as present from {float(PRESENT):.0%} of its upper bound, and "
            f"smaller amounts are not used: {listing(amounts, 30)}. To set another amount, add a "
            'rule such as "x == 0 or x >= 0.05".'
        )
    for j, (name, reach) in enumerate(zip(names, union.implied * total, strict=True)):
        raised, lowered = np.abs(union.implied[j] - hull.implied[j]) > FLAT
        if lowered and reach[1] == 0:
            yield f"{name} can never be present: the rules and the limits leave no room for it."
        elif raised and choices.ruled[j] and not hull.implied[j, 0]:
            yield f"The rules put {name} in every blend, from {reach[0]:.6g} to {reach[1]:.6g}."
        elif raised or lowered:
            yield f"The rules keep {name} between {reach[0]:.6g} and {reach[1]:.6g}."
    for rule in choices.rules:
        if isinstance(rule, Count):
            yield from _describe_count(rule, hull, names)
        elif rule.stated:
            yield from _describe_minimum(rule, hull, names, total)


def describe_overridden_absence(rule: Minimum, name: str, lower: float) -> str:
    """Say that a lower bound takes away the absence which a rule allows."""
    return (
        f'"{rule.text}" lets {name} be absent, but its lower bound of {lower:g} puts it in every '
        "blend. To allow blends without it, make the lower bound 0."
    )


def _describe_minimum(
    rule: Minimum, hull: Polytope, names: Sequence[str], total: float
) -> Iterator[str]:
    """What the linear limits take away from a rule that gives a least amount."""
    j = rule.component
    least, most = hull.implied[j]
    lower = -hull.program.bounds[2 * j]
    unit = np.eye(len(names))[j]
    if lower > 0:
        yield describe_overridden_absence(rule, names[j], lower * total)
    elif least > FLAT:
        cause = _cause(hull.program, total, -unit)
        yield f'"{rule.text}" lets {names[j]} be absent, but it never is, because of {cause}.'
    if most < rule.share - FLAT:
        cause = _cause(hull.program, total, unit)
        yield f'{names[j]} cannot reach the least amount in "{rule.text}", because of {cause}.'


def _describe_count(rule: Count, hull: Polytope, names: Sequence[str]) -> Iterator[str]:
    """What the linear limits have already decided of a rule that counts ingredients."""
    if not rule.least and rule.most == len(rule.members):
        yield f'"{rule.text}" is redundant: it lists no more than it allows.'
        return
    always = [names[j] for j in rule.members if hull.implied[j, 0] > FLAT]
    never = [names[j] for j in rule.members if hull.implied[j, 1] <= 0]
    facts = []
    if always:
        facts.append(f"put {listing(always, 30)} in every blend")
    if never:
        facts.append(f"keep {listing(never, 30)} out of every blend")
    if not facts:
        return
    if len(always) >= rule.least and len(rule.members) - len(never) <= rule.most:
        yield f'"{rule.text}" is always met: the limits {" and ".join(facts)}.'
    else:
        yield f'"{rule.text}" has less to choose from: the limits {" and ".join(facts)}.'


def _texts(limits: Sequence[Limit | Rule]) -> str:
    return listing(dict.fromkeys(f'"{limit.text}"' for limit in limits), most=40)


def describe_limits(
    program: Program, names: Sequence[str], implied: Array, total: float
) -> Iterator[str]:
    """Pinned components, bounds that cannot be reached, and constraints that change nothing."""
    for j, (name, reach) in enumerate(zip(names, implied, strict=True)):
        stated = tidy(np.array([-1, 1]) * program.bounds[2 * j : 2 * j + 2], 16)
        unit = np.eye(len(names))[j]
        if stated[0] == stated[1]:
            continue
        if reach[0] == reach[1]:
            cause = _cause(program, total, -unit, unit)
            yield f"{name} is pinned at {reach[0] * total:.6g} by {cause}, so it cannot vary."
            continue
        for side, (sign, word, verb) in enumerate([(-1, "lower", "least"), (1, "upper", "most")]):
            if abs(reach[side] - stated[side]) > FLAT:
                yield (
                    f"{name} cannot reach its {word} bound {stated[side] * total:.6g}: it is at "
                    f"{verb} {reach[side] * total:.6g}, "
                    f"because of {_cause(program, total, sign * unit)}."
                )
    kept = list(program.limits)
    for limit in reversed(program.limits[2 * len(names) :]):
        rest = [other for other in kept if other is not limit]
        others = Program(rest)
        row = np.array(limit.row, dtype=float)
        signs = (1, -1) if limit.equality else (1,)
        if all(others.maximum(s * row)[0] <= s * limit.bound + FLAT for s in signs):
            kept = rest
            cause = _cause(others, total, *(s * row for s in signs))
            yield f'"{limit.text}" is redundant: it follows from {cause}.'


def _cause(program: Program, total: float, *directions: Array) -> str:
    """The limits that stop a blend from going further in the given directions."""
    words = []
    needs_total = False
    for direction in directions:
        holding = program.maximum(direction)[1]
        words += [f'"{limit.text}"' for limit in holding]
        rows = [np.array(limit.row, dtype=float) for limit in holding]
        needs_total |= bool(np.linalg.matrix_rank(np.array([*rows, direction])) > len(rows))
    if needs_total:
        words.append(f"the total of {total:g}")
    return listing(dict.fromkeys(words), most=40)
