"""The profiler's HTML, and what its messages do to the position."""

import re
from math import log10
from typing import Any

import numpy as np
from markupsafe import Markup

from mixlab.io.formulation.lists import write_number
from mixlab.project.boxes import read_number
from mixlab.project.figures import as_percent
from mixlab.project.markup import hint, note, tag
from mixlab.project.notes import CAUTION, GOOD, Note, note_of
from mixlab.project.profile import Position, Profile, Trace
from mixlab.project.sections import ON_INTERVALS, prediction_table
from mixlab.widgets.page import controls
from mixlab.widgets.page.page import Message

ACTIONS = ("slide", "type", "hold")
_HOW = (
    "Drag a slider, and the other components make room. An amount that you type is held, so you "
    "can type a whole blend. Each small chart shows a response along that slider, with its "
    "interval and any limits."
)
_SLIDER_STEPS = 200
_MOSTLY = 0.8  # a chance from which the readout is green
_MARGIN = 0.06  # of a chart's height, above and below its lines


def moved(profile: Profile, position: Position, message: Message) -> Position:
    """Where one of the ACTIONS leads. A mistake leaves the position, with a remark."""
    name = message["name"]
    f = profile.f
    if name not in f.names:
        return position
    if message["action"] == "hold":
        return profile.with_hold(position, name, message["value"])
    try:
        value = _value(profile, name, message["value"])
        if value is None:
            return position
        if name in f.process:
            return profile.with_setting(position, name, value)
        if message["action"] == "type":
            position = profile.with_hold(position, name, True)
        return profile.with_amount(position, name, value)
    except ValueError as error:
        return Position(position.run, position.held, note_of(error).text)


def _value(profile: Profile, name: str, text: str) -> Any:
    levels = profile.f.process.get(name)
    if isinstance(levels, list) and text in levels:
        return text
    if re.fullmatch(r"-?\d+\.\d+", text):  # as a slider writes it
        return float(text)
    return read_number(text, f"The value of {name!r}", ())


def profiler_html(profile: Profile, position: Position) -> Markup:
    shown = profile.shown(position)
    traces = profile.traces(position)
    scales = [_scale(same) for same in zip(*traces, strict=True)]
    factors = [
        tag(
            "div.factor",
            _knob(profile, position, j, shown[name]),
            tag(
                "div.traces",
                _charts(profile, profile.place_of(position, j), traces[j], scales, name),
            ),
            data_key=name,
        )
        for j, name in enumerate(profile.f.names)
    ]
    return tag(
        "div.columns.lean-left", tag("div", hint(_HOW), factors), _readout(profile, position)
    )


def _readout(profile: Profile, position: Position) -> Markup:
    each, together = profile.chances(position) or ({}, None)
    chance = None
    if together is not None:
        level = GOOD if together >= _MOSTLY else CAUTION
        chance = tag(
            f"p.chance.{level}", tag("strong", as_percent(together)), " of batches in spec"
        )
    remark = note(Note(CAUTION, position.remark)) if position.remark else None
    predictions = prediction_table(profile, position, each)
    return tag("div.readout", chance, predictions, hint(ON_INTERVALS), remark, aria_live="polite")


def _knob(profile: Profile, position: Position, j: int, value: Any) -> Markup:
    f = profile.f
    name = f.names[j]
    typed = controls.message("type", name=name)
    levels = f.process.get(name)
    if isinstance(levels, list):
        texts = [level if isinstance(level, str) else write_number(level) for level in levels]
        chosen = texts[levels.index(value) if value in levels else 0]
        options = [(text, text) for text in texts]
        return tag(
            "div.knob",
            tag("b", name),
            controls.menu(typed, chosen, options, aria_label=f"Try {name}"),
        )
    low, high = levels or f.region.implied_bounds.loc[name]
    slider = tag(
        "input",
        type="range",
        min=write_number(low),
        max=write_number(high),
        step=f"{_round_step(high - low):g}",
        value=write_number(value),
        data_sends=controls.message("slide", name=name),
        aria_label=f"Move {name}",
    )
    box = controls.text_box(typed, f"{value:.5g}", aria_label=f"Try {name}", inputmode="decimal")
    hold = None
    if name not in f.process:
        sends = controls.message("hold", name=name)
        hold = controls.tick("hold", sends, j in position.held, aria_label=f"Hold {name}")
    return tag("div.knob", tag("b", name), slider, box, hold)


def _round_step(width: float) -> float:
    """A power of ten, so that a slider stops at round numbers."""
    return 10.0 ** round(log10((width or 1) / _SLIDER_STEPS))


def _scale(traces: tuple[Trace, ...]) -> tuple[float, float]:
    """One response has the same scale in every chart, so that their slopes can be compared."""
    values = np.concatenate([trace.values for trace in traces])
    bands = np.concatenate([np.r_[trace.lower, trace.upper] for trace in traces])
    values = values[np.isfinite(values)]
    if not len(values):
        return 0, 1
    width = np.ptp(values) or abs(values[0]) or 1
    # A very wide interval is cut off, or it would flatten the lines.
    shown = np.r_[
        values, bands[np.isfinite(bands)].clip(values.min() - width, values.max() + width)
    ]
    margin = _MARGIN * (np.ptp(shown) or width)
    return shown.min() - margin, shown.max() + margin


def _charts(
    profile: Profile, here: float, traces: list[Trace], scales: list[tuple[float, float]], name: str
) -> list[Markup]:
    charts = []
    for predictor, trace, scale in zip(profile.predictors, traces, scales, strict=True):
        response = predictor.response
        limits = (
            _path("limit", np.array([0, 1]), np.full(2, at), scale)
            for at in profile.limits_on(response)
        )
        band = _path(
            "band",
            np.r_[trace.places, trace.places[::-1]],
            np.r_[trace.lower, trace.upper[::-1]],
            scale,
        )
        chart = tag(
            "svg",
            band,
            limits,
            _path("line", trace.places, trace.values, scale),
            _path("here", np.full(2, here), np.array(scale), scale),
            viewBox="0 0 100 100",
            preserveAspectRatio="none",
            role="img",
            aria_label=f"{response} against {name}",
        )
        charts.append(tag("div", tag("small", response), chart))
    return charts


def _path(kind: str, places: np.ndarray, values: np.ndarray, scale: tuple[float, float]) -> Markup:
    low, high = scale
    is_known = ~np.isnan(values)
    heights = (100 * (high - values[is_known]) / (high - low)).clip(-50, 150)
    points = zip((100 * places[is_known]).tolist(), heights.tolist(), strict=True)
    return tag(f"polyline.{kind}", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points))
