"""Reduce a live notebook's outputs to what a reader without a kernel can see."""

import re
from copy import deepcopy
from typing import Any

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def is_progress_bar(output: Any) -> bool:
    """tqdm's widget, whose stored text would say 0 % for ever."""
    data = output.get("data", {})
    return WIDGET_VIEW in data and bool(re.search(r"\d%\|", data.get("text/plain", "")))


def without_widgets(outputs: list[Any]) -> list[Any]:
    """A copy in which each of mixlab's widgets is one output: its still picture and its text."""
    kept = []
    for output in deepcopy(outputs):
        data = output.get("data", {})
        if WIDGET_VIEW in data and not data.get("text/plain"):
            continue  # the still picture follows
        data.pop(WIDGET_VIEW, None)
        if "image/png" in data and "mixlab-still-" in data.get("text/html", ""):
            del data["text/html"]  # the same picture again, made to hide behind the widget
        kept.append(output)
    return kept
