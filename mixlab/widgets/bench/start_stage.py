"""The first screen: a blank study, a file, or an example."""

from markupsafe import Markup

from mixlab.project.markup import hint, tag
from mixlab.widgets.bench.sitting import Sitting
from mixlab.widgets.bench.view import SHEETS
from mixlab.widgets.page.controls import button, card, message, row, upload

_WELCOME = (
    "Say what goes into your product. mixlab plans the few blends that are worth making, learns "
    "from their results, and gives you a recipe with its chance of being in spec."
)


def draw(sitting: Sitting) -> Markup:
    is_busy = sitting.background.is_searching
    choices = [
        card(
            "A blank study",
            hint("Type your own components and their limits."),
            row(button("Start a blank study", message("start", kind="blank"), "main")),
        ),
        card(
            "A file",
            hint("Open a saved study, a saved design, or a formulation sheet from a spreadsheet."),
            row(upload("Open a file", message("open"), f".json,{SHEETS}", "main")),
        ),
        card(
            "A finished example",
            hint("A floor coating, from its limits to a confirmed recipe. Results are simulated."),
            row(button("Open the example", message("example"), "main", disabled=is_busy)),
        ),
    ]
    way_back = "Back to the study" if sitting.has_study else "Or type over a filled-in formulation"
    return tag(
        "main",
        tag("header", tag("div", tag("h1", "Find the recipe in few runs"), tag("p", _WELCOME))),
        tag("div.choices", choices),
        row(button(way_back, message("start", kind="present"))),
        data_key="start",
    )
