"""A grid of panels with room for triangles, laid out without a slow layout engine."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


def panels(
    columns: int, *, rows: int = 1, size: tuple[float, float] = (9.0, 4.0), gap: float = 0.3
) -> tuple[Figure, list[Any]]:
    """The figure and its Axes, row by row. `gap` is the share of a panel's width between two."""
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False)
    width, height = size
    margins = {"left": 0.6 / width, "right": 1 - 0.6 / width, "bottom": 0.55 / height}
    figure.subplots_adjust(**margins, top=1 - 0.7 / height, wspace=gap, hspace=0.55)
    return figure, list(axes.flat)
