"""What each message of the page does. One that needs a slow result may raise NotReady."""

from collections.abc import Callable
from functools import partial

from mixlab.project import edits
from mixlab.project.entries import Found, State
from mixlab.project.example import finished_example
from mixlab.project.next_round import plan_round
from mixlab.project.notes import GOOD
from mixlab.project.plan import search
from mixlab.project.project import Project, project_of
from mixlab.project.recipe import profile_of
from mixlab.project.records import Path
from mixlab.project.stages import STAGES
from mixlab.widgets.bench import uploads
from mixlab.widgets.bench.recipe_stage import first_position
from mixlab.widgets.bench.results_stage import first_on_page
from mixlab.widgets.bench.sitting import Sitting
from mixlab.widgets.page import knobs
from mixlab.widgets.page.page import Message

Action = Callable[[Sitting, Message], None]
_FIRST_TIME = " (the first time on a computer takes up to a minute)"


def _edit(change: Callable[[State], State], news: str = "") -> Action:
    """The action of a button that makes one of the study's edits."""

    def action(sitting: Sitting, _message: Message) -> None:
        sitting.edit(change(sitting.state))
        if news:
            sitting.tell(GOOD, news)

    return action


def finds_its_box(state: State, message: Message) -> bool:
    """Whether the box of a "set" still holds what the user saw in it."""
    try:
        return bool(edits.shown_at(state, tuple(message["path"])) == message.get("was"))
    except (LookupError, ValueError):
        return False


def _set(sitting: Sitting, message: Message) -> None:
    if message.get("repeated") and not finds_its_box(sitting.state, message):
        return
    box = tuple(message["path"])
    _require_row(sitting.state, box)
    sitting.set_entry(box, message["value"], is_unfinished=bool(message.get("unfinished")))


def _require_row(state: State, path: Path) -> None:
    """A quick user can reach a row that the page has yet to take away."""
    try:
        edits.shown_at(state, path)
    except LookupError:
        raise ValueError("That row has just been removed. Undo brings it back.") from None


def _add_row(sitting: Sitting, message: Message) -> None:
    sitting.edit(edits.add_row(sitting.state, tuple(message["rows"])))


def _remove_row(sitting: Sitting, message: Message) -> None:
    rows = tuple(message["rows"])
    _require_row(sitting.state, (*rows, message["position"]))
    sitting.edit(edits.remove_row(sitting.state, rows, message["position"]))


def _use_runs(sitting: Sitting, message: Message) -> None:
    sitting.edit(edits.ask_for_runs(sitting.state, message["runs"]))
    sitting.tell(GOOD, f"Runs and Aim are set for {message['runs']} runs. Now press Search.")


def _add_run(sitting: Sitting, _message: Message) -> None:
    sitting.edit(edits.add_run(sitting.state))
    sitting.first_run = first_on_page(len(sitting.state.entries.table.runs) - 1)


def _paste(change: Callable[[State, int, int, str], State]) -> Action:
    def action(sitting: Sitting, message: Message) -> None:
        sitting.edit(change(sitting.state, message["row"], message["column"], message["text"]))

    return action


def _use_column(sitting: Sitting, message: Message) -> None:
    sitting.edit(edits.use_column(sitting.state, message["heading"], message["value"]))


def _show_row(sitting: Sitting, message: Message) -> None:
    sitting.first_run = first_on_page(message["position"])


def _go_to_stage(sitting: Sitting, message: Message) -> None:
    if message["stage"] in STAGES:
        sitting.go_to(message["stage"])


def _move_profiler(sitting: Sitting, message: Message) -> None:
    profile = profile_of(sitting.state)
    position = sitting.position or first_position(sitting.state, profile)
    sitting.move_profiler(knobs.moved(profile, position, message))


def _search(sitting: Sitting, _message: Message) -> None:
    def take(found: Found) -> None:
        sitting.edit(edits.take_plan(sitting.state, found))

    sitting.search(f"Searching{_FIRST_TIME}", partial(search, sitting.state.entries), take)


def _plan_round(sitting: Sitting, _message: Message) -> None:
    def take(found: Found) -> None:
        sitting.edit(edits.take_round(sitting.state, found))

    sitting.search("Planning the runs", partial(plan_round, sitting.state), take)


def _choose(sitting: Sitting, _message: Message) -> None:
    sitting.is_choosing = True


def _start(sitting: Sitting, message: Message) -> None:
    if message["kind"] == "blank":
        sitting.open(Project())
    elif sitting.has_study:
        sitting.show_study()
    else:
        sitting.open(sitting.project)


def _open_example(sitting: Sitting, _message: Message) -> None:
    def take(state: State) -> None:
        if sitting.is_choosing:  # else the user has gone back to their own study
            sitting.open(project_of(state, "recipe"))

    sitting.search(f"Making the example{_FIRST_TIME}", finished_example, take)


def _nothing(_sitting: Sitting, _message: Message) -> None:
    """The page is only drawn again."""


ACTIONS: dict[str, Action] = {
    # Entries
    "set": _set,
    "add row": _add_row,
    "remove row": _remove_row,
    "paste properties": _paste(edits.paste_properties),
    "clear": _edit(edits.clear_formulation),
    "undo": lambda sitting, _: sitting.undo(),
    "redo": lambda sitting, _: sitting.redo(),
    # Plans
    "search": _search,
    "use runs": _use_runs,
    "restore plan": _edit(edits.restore_plan),
    "use plan": _edit(
        edits.use_plan, "The table now holds this plan. Undo brings the earlier one back."
    ),
    "plan round": _plan_round,
    # The table of runs
    "start table": _edit(edits.start_table),
    "add run": _add_run,
    "paste": _paste(edits.paste),
    "use column": _use_column,
    "add confirmation": _edit(
        edits.add_confirmation, "The batches are now the last rows under Results."
    ),
    "add round": _edit(edits.add_round, "The runs are now the last rows under Results."),
    # Other studies, and files
    "choose": _choose,
    "start": _start,
    "example": _open_example,
    "open": uploads.open_file,
    "formulation sheet": uploads.take_formulation,
    "run sheet": uploads.take_runs,
    # What is on show
    "stage": _go_to_stage,
    "show row": _show_row,
    "to recipe": lambda sitting, _: sitting.move_profiler(None),
    **dict.fromkeys(knobs.ACTIONS, _move_profiler),
    **dict.fromkeys(("hello", "ping", "dismiss"), _nothing),
    # Long work
    "stop": lambda sitting, _: sitting.background.stop(),
    "go on": lambda sitting, _: sitting.background.go_on(),
}
