"""What a file that the user uploads does to the study."""

from mixlab.common.errors import InputError
from mixlab.project.entries import State
from mixlab.project.files import load
from mixlab.project.notes import GOOD, without_code
from mixlab.project.opening import File, with_formulation_sheet, with_run_sheet, with_saved
from mixlab.project.project import Project, project_of
from mixlab.project.responses import responses_of
from mixlab.project.stages import FIRST_STAGE
from mixlab.widgets.bench.sitting import Sitting
from mixlab.widgets.page.page import Message

_IF_RUNS = "If it is a table of runs, type the components first, and then upload it under Results."


def open_file(sitting: Sitting, message: Message) -> None:
    """Whatever the file holds begins another study."""
    file = _file_in(message)
    if not _is_saved(file):
        sitting.open(project_of(_with_sheet(State(), file), FIRST_STAGE))
        return
    item = load(file.opened())
    sitting.open(item if isinstance(item, Project) else Project(item))


def take_formulation(sitting: Sitting, message: Message) -> None:
    """The study keeps all but its formulation, unless the file is a whole study."""
    file = _file_in(message)
    if not _is_saved(file):
        sitting.edit(_with_sheet(sitting.state, file))
        return
    item = load(file.opened())
    if isinstance(item, Project):
        sitting.open(item)
    else:
        sitting.edit(with_saved(sitting.state, item))


def take_runs(sitting: Sitting, message: Message) -> None:
    file = _file_in(message)
    sitting.edit(with_run_sheet(sitting.state, file))
    sitting.first_run = 0
    text = f"The table now holds the runs of {file.name}."
    if not responses_of(sitting.state.entries):
        text += " Next, tick the columns that are responses, above the table."
    sitting.tell(GOOD, text)


def _with_sheet(state: State, file: File) -> State:
    try:
        return with_formulation_sheet(state, file)
    except InputError as error:
        if error.missing is None:
            raise
        raise ValueError(f"{without_code(error.message)} {_IF_RUNS}") from None


def _is_saved(file: File) -> bool:
    return file.name.lower().endswith(".json")


def _file_in(message: Message) -> File:
    if message.get("too_large"):
        raise ValueError(
            f"{message['name']} is larger than 10 MB. Copy the table into a file of its own."
        )
    return File(message["name"], message["content"])
