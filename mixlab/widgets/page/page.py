"""The widget itself. `page.js` is its half in the browser."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from mixlab.project.report import STYLES

Message = dict[str, Any]
_FOLDER = Path(__file__).parent


def _read(*files: Path) -> str:
    return "\n".join(file.read_text("utf-8") for file in files)


class Page(anywidget.AnyWidget):
    """Hands each message to `receive`, with the content of any file that came with it.

    `answered` tells each browser the number of its last message that `html` has taken in. A
    message without a number is a heartbeat, and is sent back.
    """

    _esm = _read(_FOLDER / "morph.js", _FOLDER / "outbox.js", _FOLDER / "page.js")
    _css = _read(STYLES / "sections.css", _FOLDER / "page.css")
    html = traitlets.Unicode('<p class="hint">Starting…</p>').tag(sync=True)
    strip = traitlets.Unicode().tag(sync=True)  # stays in view, for progress and news
    answered = traitlets.Dict().tag(sync=True)

    def __init__(self, receive: Callable[[Message, bytes], None]) -> None:
        super().__init__()
        self._receive = receive
        self.on_msg(self._received)

    def _received(self, _page: Any, message: Message, buffers: list[Any]) -> None:
        browser = message.get("browser", "")
        if "number" not in message:
            self.send({"browser": browser, "sent": message.get("sent")})
            self._receive(message, b"")
            return
        # After a lost connection, the browser repeats in order all that has had no answer.
        if message["number"] != self.answered.get(browser, 0) + 1:
            return
        try:
            self._receive(message, bytes(buffers[0]) if buffers else b"")
        finally:
            self.answered = {**self.answered, browser: message["number"]}
        if message.get("wants_page"):
            self.send_state(["html", "strip"])

    def download(self, browser: str, name: str, content: bytes) -> None:
        """Hand a file to the browser that asked. Nothing is written where the kernel runs."""
        self.send({"browser": browser, "download": name}, [content])
