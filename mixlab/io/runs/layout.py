"""What each column of a sheet of runs holds."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from mixlab.common.errors import listing
from mixlab.design.run_sheet import BOOKKEEPING, OWN_SIZE, bookkeeping_heading, composition_headings
from mixlab.io.runs.headings import LETTERED, Claim, Matcher, claims_by_name, rivals
from mixlab.io.runs.units import require_one_unit, warn_of_other_units
from mixlab.io.tables.cells import Cell, key, split_unit
from mixlab.io.tables.table import Layout, Table, row_number
from mixlab.problem.formulation import Formulation
from mixlab.runs.blocks import BLOCK_HEADING, WHOLE_PLOT_HEADING

_RUN = re.compile(r"run ?(?:no|nr|number|id|#)?")
_RUN_ORDER = re.compile(r"run[ .-]?order|order of runs?")
# Beside one of these, "Run" counts the runs in the order in which they were made.
_BESIDE_RUN_ORDER = re.compile(r"(?:std|standard)(?:[ .]*order)?|(?:build|space|point) type")
# Columns of people and of other programs that hold labels, even where most look like numbers.
_LABELS = re.compile(
    r"(?:note|comment|remark|observation|block|group|pattern)s?|operator|date|time|lot|sample|id"
    rf"|random block|(?:whole |sub)plots?|pttype|row status|{_BESIDE_RUN_ORDER.pattern}"
    rf"|{_RUN_ORDER.pattern}"
)


@dataclass(frozen=True)
class RunColumns:
    """Heading cells. `others` are the columns to return as they are, which may include `block`.

    `amounts` holds a heading for each component, or several such sets if the sheet gives each blend
    in several units. `is_own` says that the column of blocks is one that `write_run_sheet` wrote.
    `unit` is that of the amounts, if the headings name just one. `size` heads each run's batch
    size. The calculated composition is among none of these.
    """

    amounts: list[list[Cell]]
    unit: str
    settings: dict[str, Cell]
    run: Cell | None
    order: Cell | None
    block: Cell | None
    set_anew: Cell | None
    size: Cell | None
    is_own: bool
    others: list[Cell]


def layout_for(names: Sequence[str]) -> Layout:
    """How to know a table of runs: by a heading for each component."""
    advice = f"Head one column with each component's name: {listing(map(repr, names), most=30)}."
    return Layout(Matcher(names).count, len(names), advice, names)


def holds_labels(heading: Cell) -> bool:
    """Whether the heading is one of bookkeeping or notes, and not of a measurement."""
    return _LABELS.fullmatch(key(heading.text)) is not None


def find_run_columns(table: Table, f: Formulation, responses: Collection[str]) -> RunColumns:
    """Columns are matched by name. One marked actual or weighed wins over the planned values."""
    calculated = set(map(key, composition_headings(f.region)))
    headings = {j: cell for j, cell in table.headings.items() if key(cell.text) not in calculated}
    claims = claims_by_name(headings, f, responses)
    taken = {claim.cell for own in claims.values() for claim in own}
    others = [cell for cell in headings.values() if cell not in taken]
    _refuse_missing(table, f.region.names, claims, others, "amounts, even if all 0")
    _refuse_missing(table, tuple(f.process), claims, others, "settings")
    amounts = _sets_of_amounts(table, [claims[name] for name in f.region.names])
    for name in f.process:
        _refuse_rival(table, claims[name])
    for chosen in amounts:
        require_one_unit(table, chosen)
    for variable in f.domain.process:
        if not variable.is_text:
            warn_of_other_units(table, variable.name, claims[variable.name])

    words = {word: bookkeeping_heading(word, f.names) for word in BOOKKEEPING}
    is_lettered = [bool(LETTERED.match(claim.cell.text)) for claim in amounts[0]]
    run = _headed(others, words["run"]) or _headed(others, _RUN)
    order = _headed(others, words["order"]) or _headed(others, _RUN_ORDER)
    if not order and (_headed(others, _BESIDE_RUN_ORDER) or all(is_lettered)):
        order = run
    role = _headed(others, words["role"])
    block = _headed(others, words["block"])
    set_anew = _headed(others, words["set anew"]) if block else None
    is_own = bool(set_anew or (role and block and block.column == role.column + 1))
    if not is_own:
        candidates = [cell for cell in others if cell.text not in responses]
        if role and order:
            # On mixlab's own sheet, what stands right of the amounts is a result, unless it says
            # in full that it is not. WP may be the water permeability.
            last = max(cell.column for cell in taken)
            candidates = [c for c in candidates if c.column < last or key(c.text) != "wp"]
        block = _foreign_block(candidates, words["block"], is_lettered[0])
    elif block and block.text in responses:
        block = None
    first_amount = min(cell.column for cell in taken)
    before_amounts = [cell for cell in others if role and cell.column < first_amount]
    size = _headed(before_amounts, bookkeeping_heading(OWN_SIZE, f.names))
    unwanted = words["order"], words["role"]
    return RunColumns(
        amounts=[[claim.cell for claim in chosen] for chosen in amounts],
        unit=max(claim.unit for claim in amounts[0]) if len(amounts) == 1 else "",
        settings={name: claims[name][0].cell for name in f.process},
        run=run,
        order=order,
        block=block,
        set_anew=set_anew,
        size=size,
        is_own=is_own,
        others=[
            c for c in others if c not in (run, set_anew, size) and key(c.text) not in unwanted
        ],
    )


def _headed(headings: Sequence[Cell], pattern: str | re.Pattern[str]) -> Cell | None:
    return next((cell for cell in headings if re.fullmatch(pattern, key(cell.text))), None)


def _foreign_block(headings: Sequence[Cell], own_word: str, is_design_expert: bool) -> Cell | None:
    """The column of whole plots or else of blocks, in a table that mixlab did not write."""
    # Design-Expert calls whole plots groups, a word that people use for much else.
    group = _headed(headings, "group") if is_design_expert else None
    whole_plots = _headed(headings, WHOLE_PLOT_HEADING) or group
    return whole_plots or _headed(headings, own_word) or _headed(headings, BLOCK_HEADING)


def _sets_of_amounts(table: Table, claims: Sequence[list[Claim]]) -> list[list[Claim]]:
    """One column for each component or, as with shares beside grams, several whole sets of them."""
    if not any(map(rivals, claims)):
        return [[own[0] for own in claims]]
    sets: dict[tuple[str, int], list[Claim]] = {}
    for own in claims:
        seen: Counter[str] = Counter()
        for claim in (own[0], *rivals(own)):
            sets.setdefault((claim.unit, seen[claim.unit]), []).append(claim)
            seen[claim.unit] += 1
    if any(len(chosen) < len(claims) for chosen in sets.values()):
        for own in claims:
            _refuse_rival(table, own)
    return list(sets.values())


def _refuse_rival(table: Table, claims: Sequence[Claim]) -> None:
    for rival in rivals(claims):
        raise table.error(
            rival.cell,
            f"{claims[0].cell} also holds {rival.name!r}. Keep one, or head one "
            f"'{rival.name} actual'.",
            "Or name the one that is a result in responses=.",
            argument="responses",
        )


def _refuse_missing(
    table: Table,
    names: Sequence[str],
    claims: Mapping[str, list[Claim]],
    others: Sequence[Cell],
    remedy: str,
) -> None:
    """Advise a new column only if no column that is there may be the one meant."""
    missing = [name for name in names if not claims[name]]
    if not missing:
        return
    problem = f"no column is headed {listing(map(repr, missing))}."
    by_key = {key(cell.text): cell for cell in others}
    close = get_close_matches(key(missing[0]), by_key, n=1)
    twins = _twins(table, claims)
    in_brackets = [cell for cell in others if split_unit(cell.text)[0] == key(missing[0])]
    if in_brackets:
        advice = (
            f"If {in_brackets[0]} holds it, that is in another unit than the other amounts. Give "
            "them all in one unit."
        )
    elif twins:
        first, second = twins
        advice = f"But {second} repeats the heading of {first}. Should it be {missing[0]!r}?"
    elif close:
        advice = f"Is {by_key[close[0]]} misspelt?"
    else:
        advice = f"If a column holds it under another heading, rename that. Else add the {remedy}."
    place = f"row {row_number(table.headings)}"
    raise table.error(place, f"{problem} {advice}", missing=tuple(missing))


def _twins(table: Table, claims: Mapping[str, list[Claim]]) -> tuple[Cell, Cell] | None:
    """Two columns for one name in one unit, or else any two with the same heading."""
    for own in claims.values():
        for rival in rivals(own):
            if rival.unit == own[0].unit:
                first, second = sorted([own[0].cell, rival.cell])
                return first, second
    seen: dict[str, Cell] = {}
    for cell in table.headings.values():
        first = seen.setdefault(cell.text, cell)
        if first is not cell:
            return first, cell
    return None
