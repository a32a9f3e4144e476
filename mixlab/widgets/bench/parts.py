"""What the panels share: their look, sentences in place of tracebacks, pictures and downloads."""

import threading
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from html import escape
from io import BytesIO
from mimetypes import guess_type
from typing import Any, NamedTuple

import ipywidgets

from mixlab.common.errors import Message, collected_warnings, message_of

STYLE = """<style>
.mixlab-bench { max-width: 960px; }
.mixlab-bench > * { flex-shrink: 0; }
.mixlab-bench .widget-html-content { line-height: 1.45; min-width: 0; }
.mixlab-bench .widget-html-content p { margin: 2px 0; }
.mixlab-bench .widget-html-content ul { margin: 4px 0; padding-left: 20px; }
.mixlab-bench .widget-box { overflow: visible; }
.mixlab-step { border: 1px solid #8884; border-radius: 6px; padding: 8px 14px 12px; margin: 5px 0; }
.mixlab-title { font-size: 1.2em; font-weight: 600; }
.mixlab-title span { display: inline-block; width: 1.7em; line-height: 1.7em; margin-right: 8px;
  border-radius: 50%; text-align: center; color: white; background: #0072B2; }
.mixlab-hint { opacity: 0.7; }
.mixlab-notice { border-left: 4px solid #E69F00; background: #E69F001A; padding: 5px 10px; }
.mixlab-error { border-color: #D55E00; background: #D55E001A; }
.mixlab-outdated { opacity: 0.3; }
.mixlab-bench a.mixlab-download { display: inline-block; padding: 4px 14px; margin: 0 6px 4px 0;
  border-radius: 3px; background: #8883; color: inherit; text-decoration: none; }
.mixlab-bench a.mixlab-main { background: #0072B2; color: white; font-weight: 600; }
.mixlab-bench .mod-primary { background: #0072B2; font-weight: 600; }
/* The button counts the files it holds: always 0, since each is let go once it is read. */
.mixlab-bench .widget-upload { font-size: 0; }
.mixlab-bench .widget-upload::after { content: "Upload a file"; font-size: 13px; }
.mixlab-table { max-height: 270px; overflow: auto; }
.mixlab-table table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.mixlab-table td, .mixlab-table th { padding: 2px 10px; text-align: right; white-space: nowrap;
  border-bottom: 1px solid #8883; }
.mixlab-table thead th { position: sticky; top: 0; background: var(--jp-layout-color2, #EEE); }
.mixlab-bench pre { user-select: all; overflow: auto; max-height: 560px; margin: 4px 0;
  padding: 8px 10px; line-height: 1.35; background: #8881; }
.mixlab-bench .widget-html-content img { max-width: 100%; vertical-align: top; }
.mixlab-bench summary { cursor: pointer; opacity: 0.7; }
.mixlab-bench details .mixlab-table { max-height: 480px; }
.mixlab-bench code { user-select: all; overflow-wrap: anywhere; }
.mixlab-bench .mixlab-goal-goal input:disabled { opacity: 1; border-color: transparent; }
.mixlab-recipe .mixlab-table { max-height: none; margin: 8px 0 16px; }
.mixlab-beside { display: flex; flex-wrap: wrap; gap: 6px 24px; align-items: flex-start; }
</style>"""

# Jupyter's server takes messages of 10 MiB, and the upload button cannot check a file's size
# before it sends it, so the limit can only be stated.
UPLOAD_LIMIT = "Upload at most 10 MB. A larger file cuts the connection: reload the page."

# Where a function's advice names an argument, the workbench has a control.
_ADVICE = {
    "check": 'If the file is right, untick "Check the amounts".',
    "responses": "If a column is not needed, delete it.",
    "sheet": "Save the one that you want as a file of its own.",
    "blocks": "Choose the column of blocks, or none, in step 6.",
    "constraints": "Put it among the further constraints.",
    "hold": 'Fix the setting under "Keep these settings".',
    "model": "Choose a model with fewer terms.",
    "process": "If it is a setting, add it in step 1. If it is a day, choose it as the blocks.",
    "transform": "Or choose a transform that keeps the prediction within its limits.",
}

# A search ends in a thread of its own, and matplotlib cannot be shared.
_ONE_AT_A_TIME = threading.RLock()


def html(content: str = "") -> Any:
    """A piece of HTML in which dollar signs start no formula."""
    return ipywidgets.HTML(content).add_class("tex2jax_ignore").add_class("mathjax_ignore")


def hint(text: str) -> str:
    return f'<p class="mixlab-hint">{escape(text)}</p>'


def table(frame: Any) -> str:
    cells = frame.to_html(border=0, index=False, na_rep="", float_format="{:.10g}".format)
    return f'<div class="mixlab-table">{cells}</div>'


def picture(content: bytes, description: str) -> str:
    """An image that holds the PNG itself."""
    source = f"data:image/png;base64,{b64encode(content).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'


def code(python: str) -> str:
    how = hint("This Python repeats it all. Click to select it, and paste it into a cell.")
    return f"{how}<pre>{escape(python)}</pre>"


def without_code(text: str) -> str:
    """A function's message, with the workbench's controls in place of its advice on arguments."""
    message = Message(text)
    if not message.advice:
        return text
    advice = _ADVICE.get(message.facts.get("argument", ""), "")
    return f"{message.statement} {advice}".strip()


class File(NamedTuple):
    """An upload."""

    name: str
    content: bytes

    def open(self) -> BytesIO:
        stream = BytesIO(self.content)
        stream.name = self.name
        return stream


def upload_button(accept: str, received: Callable[[File], None]) -> Any:
    control = ipywidgets.FileUpload(accept=accept, description="Upload", button_style="primary")

    def take(change: Any) -> None:
        if change.new:
            file = File(change.new[0]["name"], bytes(change.new[0]["content"]))
            control.value = ()  # or the same file, corrected, could not be uploaded again
            received(file)

    control.observe(take, "value")
    return control


def download(label: str, name: str, content: bytes, *, main: bool = False) -> str:
    """A link that holds the file itself, so that nothing is written where the kernel runs."""
    kind = guess_type(name)[0] or "application/octet-stream"
    classes = "mixlab-download mixlab-main" if main else "mixlab-download"
    return (
        f'<a class="{classes}" download="{name}" '
        f'href="data:{kind};base64,{b64encode(content).decode()}">{escape(label)}</a>'
    )


def labelled(label: str, control: Any, width: int) -> Any:
    """The control under its label. The label is also its class, by which tests find it."""
    control.layout.width = f"{width}px"
    control.add_class("mixlab-" + label.split()[0].lower().strip(","))
    return ipywidgets.VBox([html(hint(label)), control], layout={"margin": "0 10px 0 0"})


def button(label: str, icon: str, action: Callable[[], None], *, main: bool = False) -> Any:
    control = ipywidgets.Button(description=label, icon=icon, layout={"width": "auto"})
    control.button_style = "primary" if main else ""
    control.on_click(lambda _button: action())
    return control


def set_options(menu: Any, options: list[tuple[str, Any]]) -> None:
    """Give a menu new options, and keep its choice if that is still among them."""
    if tuple(options) != tuple(menu.options):
        chosen = menu.value
        values = [value for _, value in options]
        menu.options = options
        menu.value = chosen if chosen in values else values[0]


def row(*children: Any, align: str = "flex-end") -> Any:
    return ipywidgets.HBox(children, layout={"flex_flow": "row wrap", "align_items": align})


def show(widget: Any, visible: object) -> None:
    widget.layout.display = None if visible else "none"


def dim(widget: Any, outdated: bool) -> None:
    (widget.add_class if outdated else widget.remove_class)("mixlab-outdated")


def png(ax: Any) -> bytes:
    buffer = BytesIO()
    ax.figure.savefig(buffer, format="png", dpi=100, pil_kwargs={"compress_level": 1})
    return buffer.getvalue()


@contextmanager
def if_possible() -> Iterator[None]:
    """Skip the rest of the block at a ValueError, and ignore its warnings."""
    with _ONE_AT_A_TIME, collected_warnings(), suppress(ValueError):
        yield


class Notice(ipywidgets.HTML):
    """A sentence for the user; `text` is that sentence, or ""."""

    def __init__(self) -> None:
        super().__init__()
        self.add_class("tex2jax_ignore").add_class("mathjax_ignore")
        self.say("")

    def say(self, text: str, *, error: bool = False) -> None:
        self.text = text
        kind = "mixlab-notice mixlab-error" if error else "mixlab-notice"
        self.value = f'<p class="{kind}" role="status">{escape(text)}</p>' if text else ""
        show(self, text)

    @contextmanager
    def instead_of_errors(self, *, warn: bool = True) -> Iterator[None]:
        """Say what the block raises or warns of. A callback's traceback would reach nobody."""
        with _ONE_AT_A_TIME, collected_warnings() as messages:
            try:
                yield
            except ValueError as error:
                self.say(without_code(message_of(error)), error=True)
            except Exception as error:
                self.say(f"This step failed with {error!r}. Your entries are kept.", error=True)
            else:
                self.say(" ".join(dict.fromkeys(map(without_code, messages))) if warn else "")


class Step(ipywidgets.VBox):
    """A numbered panel."""

    def __init__(self, number: int, title: str, *children: Any) -> None:
        heading = html(f'<div class="mixlab-title"><span>{number}</span>{title}</div>')
        super().__init__([heading, *children])
        self.add_class("mixlab-step")
