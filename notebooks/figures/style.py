"""The course's colours and axes. Like every file of the course, it uses only public names."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import mixlab as ml

Array = NDArray[Any]

# Okabe and Ito's palette, as in course.mplstyle.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
RED = "#D55E00"
SKY = "#56B4E9"
GREY = "#8C8C8C"
REGION_FILL = "#DCEBF5"


def new_axes(size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The ordinary axes of a new figure."""
    return plt.figure(figsize=size, layout="constrained").add_subplot()


def unfilled(region: ml.Region, runs: Array | None = None, ax: Any = None) -> Any:
    """`ml.plots.region` without the region's own fill, so that something else can show there."""
    before = set() if ax is None else set(ax.patches)
    triangle = ml.plots.region(region, runs, ax=ax)
    for patch in set(triangle.patches) - before:
        patch.remove()
    return triangle


@cache
def _simplex(*names: str) -> ml.Region:
    return ml.Region(dict.fromkeys(names, (0, 1)))


def whole_triangle(names: Sequence[str], ax: Any = None, runs: Array | None = None) -> Any:
    """The empty triangle of three components, with a dot for each of any runs."""
    return unfilled(_simplex(*names), runs, ax)


def outline(region: ml.Region) -> Array:
    """The vertices of a three-component region, in order around it."""
    vertices = region.vertices
    across, up = (vertices - vertices.mean(axis=0))[:, :2].T
    return vertices[np.argsort(np.arctan2(up, across))]
