"""The profiler's small charts. They are SVG, since matplotlib could not keep up with a slider."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from mixlab.common.typing import Array
from mixlab.project.markup import tag
from mixlab.project.profile import Trace

_SIZE = 100  # of a chart's width and height, in its own units
_MARGIN = 0.06  # of its height, above and below the lines


class Scale(NamedTuple):
    """The values at the bottom and the top of a chart."""

    low: float
    high: float


def scale_of(traces: Sequence[Trace]) -> Scale:
    """One response has the same scale in every chart, so that their slopes can be compared."""
    values = np.concatenate([trace.values for trace in traces])
    values = values[np.isfinite(values)]
    if not len(values):
        return Scale(0, 1)
    width = np.ptp(values) or abs(values[0]) or 1
    bands = np.concatenate([np.r_[trace.lower, trace.upper] for trace in traces])
    # A very wide interval is cut off, or it would flatten the lines.
    bands = bands[np.isfinite(bands)].clip(values.min() - width, values.max() + width)
    shown = np.r_[values, bands]
    margin = _MARGIN * (np.ptp(shown) or width)
    return Scale(shown.min() - margin, shown.max() + margin)


def chart(trace: Trace, scale: Scale, limits: Sequence[float], here: float, label: str) -> Markup:
    """The trace in its interval, with a line at each limit and one at the present place."""
    there_and_back = np.r_[trace.places, trace.places[::-1]]
    lines = [_line("band", there_and_back, np.r_[trace.lower, trace.upper[::-1]], scale)]
    lines += [_line("limit", np.array([0, 1]), np.full(2, limit), scale) for limit in limits]
    lines.append(_line("line", trace.places, trace.values, scale))
    lines.append(_line("here", np.full(2, here), np.array(scale), scale))
    frame = {"viewBox": f"0 0 {_SIZE} {_SIZE}", "preserveAspectRatio": "none"}
    return tag("svg", lines, role="img", aria_label=label, **frame)


def _line(kind: str, places: Array, values: Array, scale: Scale) -> Markup:
    is_known = ~np.isnan(values)
    across = _SIZE * places[is_known]
    down = _SIZE * (scale.high - values[is_known]) / (scale.high - scale.low)
    points = zip(across.tolist(), down.clip(-_SIZE, 2 * _SIZE).tolist(), strict=True)
    return tag(f"polyline.{kind}", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points))
