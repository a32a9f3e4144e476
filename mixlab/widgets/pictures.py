"""Turn a drawing into a PNG, and leave matplotlib as it was."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from io import BytesIO
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

# The figures that the drawing in this thread has opened. Another thread's must stay open.
_opened: ContextVar[list[Figure]] = ContextVar("opened")


def png_of(draw: Callable[[], Any]) -> bytes:
    """The Figure or Axes that `draw` returns or, failing that, the last figure that it opened."""
    with _pyplot_borrowed() as opened:
        figure = getattr(draw(), "figure", None)
        if not isinstance(figure, Figure):
            drawn = [each for each in opened if each.axes and plt.fignum_exists(each.number)]
            if not drawn:
                raise ValueError("The function drew nothing. Make a figure; do not show it.")
            figure = drawn[-1]
        buffer = BytesIO()
        figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()


@contextmanager
def _pyplot_borrowed() -> Iterator[list[Figure]]:
    """Yield the list of figures opened in the block. They are never shown, and end closed."""
    callers_figure = plt.gcf() if plt.get_fignums() else None
    if callers_figure is None:
        # This only loads the backend. Jupyter's turns interactive mode on as it loads, and that
        # must not be undone with the drawing's own settings.
        plt.draw_if_interactive()
    hooks = [*plt.rcParams["figure.hooks"], f"{__name__}:_note_figure"]
    opened: list[Figure] = []
    token = _opened.set(opened)
    try:
        with plt.rc_context({"interactive": False, "figure.hooks": hooks}):
            if callers_figure is not None:
                plt.figure()  # or plt.plot would draw on the caller's figure
            yield opened
    finally:
        _opened.reset(token)
        for figure in opened:
            plt.close(figure)
        if callers_figure is not None and plt.fignum_exists(callers_figure.number):
            plt.figure(callers_figure)


def _note_figure(figure: Figure) -> None:
    """pyplot calls this with each new figure, in the thread that opens it."""
    _opened.get([]).append(figure)


def with_footer(png: bytes, text: str) -> bytes:
    """The picture with a grey strip of text below it."""
    picture = Image.open(BytesIO(png))
    lines = fill(text, max(picture.width // 7, 1))
    canvas = Image.new("RGB", (picture.width, picture.height + 24 + 16 * lines.count("\n")), "#EEE")
    canvas.paste(picture)
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 12)
    ImageDraw.Draw(canvas).text((8, picture.height + 4), lines, "#444", font)
    buffer = BytesIO()
    canvas.save(buffer, "png")
    return buffer.getvalue()
