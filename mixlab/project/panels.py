"""Lay plots out as one PNG file, which grows to hold their labels, however long they are."""

import threading
from collections.abc import Callable, Iterator
from io import BytesIO
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from mixlab.common.progress import checkpoint

Size = tuple[float, float]  # inches across and up

_DPI = 110
_USUAL_GAP = (0.9, 0.9)  # between panels, for labels of one line
_CLEARANCE = 0.15  # inches between the labels of two panels
_LEGEND_INCHES = 2.0
_CORNER_INCHES = 2.2  # two of these leave room between the lower corners of a triangle
_SIDE_TICK_INCHES = 4.0
_TICK_SHARE = 0.8  # of the distance between two named ticks
_FEWEST_LETTERS = 3
_CORNER_POINTS = 12  # between a triangle and its title, besides the top corner's name
_LINE_POINTS = 14
# A dollar sign is escaped, and a line must not end between the two characters.
_DOLLAR = r"\$"
_DOLLAR_AS_ONE = "\0"
# matplotlib shares its fonts between figures, and cannot be used from two threads at once.
_ONE_AT_A_TIME = threading.Lock()


def panels_png(draw: Callable[..., Any], size: Size, count: int = 1, across: int = 3) -> bytes:
    """What `draw` puts on `count` axes of that size, which pyplot does not know of."""
    across = min(count, across)
    with _ONE_AT_A_TIME:
        figure = Figure(dpi=_DPI)
        FigureCanvasAgg(figure)
        panels = [figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
        _place(figure, panels, size, across, _USUAL_GAP)
        draw(*panels)
        is_wrapped = [_wrap_labels(ax, size) for ax in figure.axes]
        if count > 1 and any(is_wrapped):
            _place(figure, panels, size, across, _needed_gap(panels))
        checkpoint()
        # A triangle does not report the names of its corners.
        texts = [text for ax in figure.axes for text in ax.texts]
        buffer = BytesIO()
        figure.savefig(
            buffer,
            format="png",
            dpi=_DPI,
            bbox_inches="tight",
            bbox_extra_artists=[*figure.get_default_bbox_extra_artists(), *texts],
            pil_kwargs={"compress_level": 3},
        )
        return buffer.getvalue()


def _place(figure: Figure, panels: list[Axes], size: Size, across: int, gap: Size) -> None:
    width, height = size
    down = ceil(len(panels) / across)
    whole_width = across * (width + gap[0])
    whole_height = down * (height + gap[1])
    figure.set_size_inches(whole_width, whole_height)
    for number, ax in enumerate(panels):
        row, column = divmod(number, across)
        left = column / across + gap[0] / whole_width
        bottom = (down - 1 - row) / down + gap[1] / whole_height
        ax.set_position((left, bottom, width / whole_width, height / whole_height))


def _needed_gap(panels: list[Axes]) -> Size:
    """Room for the labels that stand out furthest on each side."""
    inner = np.array([ax.bbox.extents for ax in panels])
    outer = np.array([(ax.get_tightbbox() or ax.bbox).extents for ax in panels])
    left, bottom, right, top = np.abs(outer - inner).max(axis=0) / _DPI
    return left + right + _CLEARANCE, bottom + top + _CLEARANCE


def _wrap_labels(ax: Axes, size: Size) -> bool:
    """Break each label that is longer than its room into lines. Says whether any was."""
    is_wrapped = False
    for text, inches in _labels_and_room(ax, size):
        lines = _wrapped(text, inches)
        is_wrapped |= lines != text.get_text()
        text.set_text(lines)
    if ax.name == "ternary":
        lines_on_top = _corner_names(ax)[0].get_text().count("\n") + 1
        ax.set_title(ax.get_title(), pad=_CORNER_POINTS + _LINE_POINTS * lines_on_top)
        return is_wrapped
    between_ticks = size[0] / max(len(ax.get_xticks()), 1)
    is_wrapped |= _wrap_ticks(ax.xaxis, _TICK_SHARE * between_ticks)
    is_wrapped |= _wrap_ticks(ax.yaxis, _SIDE_TICK_INCHES)
    return is_wrapped


def _labels_and_room(ax: Axes, size: Size) -> Iterator[tuple[Text, float]]:
    width, height = size
    yield ax.title, width
    if ax.name == "ternary":
        yield from ((name, _CORNER_INCHES) for name in _corner_names(ax))
    else:
        yield ax.xaxis.label, width
        yield ax.yaxis.label, height
    legend = ax.get_legend()
    if legend is not None:
        yield from ((text, _LEGEND_INCHES) for text in legend.get_texts())


def _corner_names(triangle: Any) -> list[Text]:
    """The top one first."""
    names = [axis.label.get_text() for axis in (triangle.taxis, triangle.laxis, triangle.raxis)]
    names = ["".join(name.split()) for name in names]
    return [text for text in triangle.texts if "".join(text.get_text().split()) in names]


def _wrap_ticks(axis: Any, inches: float) -> bool:
    """Ticks that were given words are wrapped, and numbers are left alone."""
    labels = [tick.label1 for tick in axis.majorTicks[: len(axis.get_ticklocs())]]
    if not any(letter.isalpha() for label in labels for letter in label.get_text()):
        return False
    wrapped = [_wrapped(label, inches) for label in labels]
    if wrapped == [label.get_text() for label in labels]:
        return False
    axis.set_ticks(axis.get_ticklocs(), wrapped)
    return True


def _wrapped(text: Text, inches: float) -> str:
    """Lines are measured, since a Chinese letter is twice as wide as a Latin one."""
    renderer = text.figure.canvas.get_renderer()  # type: ignore[attr-defined]

    def widest(lines: str) -> float:
        font = text.get_fontproperties()
        sizes = (
            renderer.get_text_width_height_descent(line, font, False) for line in lines.split("\n")
        )
        return max(width for width, _, _ in sizes) / _DPI

    whole = text.get_text()
    lines = whole
    letters = max(map(len, whole.split("\n")))
    while letters > _FEWEST_LETTERS and widest(lines) > inches:
        letters = max(int(letters * inches / widest(lines)), _FEWEST_LETTERS)
        paragraphs = whole.replace(_DOLLAR, _DOLLAR_AS_ONE).split("\n")
        lines = "\n".join(fill(paragraph, letters) for paragraph in paragraphs)
        lines = lines.replace(_DOLLAR_AS_ONE, _DOLLAR)
    return lines
