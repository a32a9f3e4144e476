"""In which stage each box stands, so that an error can lead its user there."""

from mixlab.project.records import Path

# By the first step of a box's path. The stage is one that shows the box even while it is wrong.
_STAGES = {
    "title": "report",
    "notes": "report",
    "formulation": "formulation",
    "wanted": "formulation",
    "search": "plan",
    "choice": "plan",
    "precision": "plan",
    "batch": "plan",
    "responses": "results",
    "table": "results",
    "reading": "results",
    "map": "model",
    "wishes": "recipe",
    "safety": "recipe",
    "confirmation": "recipe",
    "round": "round",
}
_BESIDE_THE_NAME = ("kind", "trials")


def stage_of_box(box: Path) -> str:
    match box:
        case ("responses", _, "goal", *_):
            return "recipe"
        case ("responses", _, "model", choice, *_) if choice not in _BESIDE_THE_NAME:
            return "model"
    return _STAGES[str(box[0])]


def row_of_box(box: Path) -> int | None:
    """The position of the run, if the box is in the table of runs."""
    match box:
        case ("table", "runs", int(position), *_):
            return position
    return None
