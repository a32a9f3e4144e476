"""Turn a drawing into a PNG without leaving a figure open."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont


@contextmanager
def collector_paused() -> Iterator[None]:
    """Let a figure die young.

    One that is alive during a garbage collection is promoted, and every few figures that sets off
    a full collection, which takes longer than the drawing.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def png_of(draw: Callable[[], Any]) -> bytes:
    """The Figure or Axes that `draw` returns or, failing that, the last figure that it opened."""
    before, figure = set(plt.get_fignums()), None
    with plt.ioff():
        blank = plt.figure() if before else None  # or plt.plot would draw on the caller's figure
        try:
            figure = getattr(draw(), "figure", None)
            if not isinstance(figure, Figure):
                figure = None
                if not set(plt.get_fignums()) - before or not plt.gcf().axes:
                    raise ValueError("The function drew nothing. Make a figure; do not show it.")
            buffer = BytesIO()
            (figure or plt.gcf()).savefig(buffer, format="png", pil_kwargs={"compress_level": 1})
            return buffer.getvalue()
        finally:
            # JupyterLab runs callbacks beside a running cell, whose new figures must stay open.
            opened: Any = [figure, blank] if figure else set(plt.get_fignums()) - before
            for each in filter(None, opened):
                plt.close(each)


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
