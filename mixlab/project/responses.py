"""Which results the study measures."""

from typing import NamedTuple

from mixlab.design.run_sheet import BOOKKEEPING, bookkeeping_heading, checked_responses
from mixlab.io.runs.headings import refuse_lookalikes
from mixlab.io.tables.cells import key, tidy
from mixlab.problem.formulation import Formulation
from mixlab.project.boxes import blaming, fault, name_in
from mixlab.project.derived import MAX_RESPONSES, derived
from mixlab.project.entries import Entries, GoalEntries, ModelEntries, Response
from mixlab.project.formulation import formulation_of


class Measured(NamedTuple):
    """A response that has a name. `position` is its row among the entries."""

    name: str
    position: int
    model: ModelEntries
    goal: GoalEntries


def responses_of(entries: Entries) -> dict[str, Measured]:
    """The responses by name. None may be named like another column of the run sheet."""
    return _responses(formulation_of(entries.formulation), entries.responses)


@derived
def _responses(f: Formulation, rows: tuple[Response, ...]) -> dict[str, Measured]:
    taken = [*f.names, *(bookkeeping_heading(word, f.names) for word in BOOKKEEPING)]
    responses: dict[str, Measured] = {}
    for position, row in enumerate(rows):
        name = tidy(name_in(row))
        if not name:
            continue
        box = ("responses", position, "name")
        if key(name) in map(key, responses):
            raise fault(f"Two responses are called {name!r}. Rename or remove one.", box)
        if len(responses) == MAX_RESPONSES:
            raise fault(f"A study has at most {MAX_RESPONSES} responses. Remove {name!r}.", box)
        with blaming(box):
            checked_responses([name], taken)
        responses[name] = Measured(name, position, row.model, row.goal)
    with blaming(*(("responses", each.position, "name") for each in responses.values())):
        refuse_lookalikes([*f.names, *responses], f)
    return responses
