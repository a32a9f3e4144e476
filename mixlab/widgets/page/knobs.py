"""The profiler's HTML, and what its messages do to the position."""

from math import ceil, floor, inf, log10
from typing import Any

from markupsafe import Markup

from mixlab.io.formulation.lists import write_number
from mixlab.project.boxes import read_number
from mixlab.project.figures import as_percent
from mixlab.project.markup import hint, note, tag
from mixlab.project.notes import CAUTION, GOOD, Note, note_of
from mixlab.project.profile import Position, Profile
from mixlab.project.recipe_sections import ON_INTERVALS, on_averages, prediction_table
from mixlab.widgets.page import controls
from mixlab.widgets.page.page import Message
from mixlab.widgets.page.trace_charts import chart, scale_of

ACTIONS = ("slide", "type", "hold")
_HOW = (
    "Drag a slider, and the other components make room. An amount that you type is held, so you "
    "can type a whole blend. Each small chart shows a response along that slider, with its "
    "interval and any limits."
)
_SLIDER_STEPS = 200
_MOSTLY = 0.8  # a chance from which the readout is green
_EXACT_DECIMALS = 6  # what lies beyond them in a count of steps is rounding error


def moved(profile: Profile, position: Position, message: Message) -> Position:
    """Where one of the ACTIONS leads. A mistake leaves the position, with a remark."""
    name = message["name"]
    f = profile.f
    if name not in f.names:
        return position
    if message["action"] == "hold":
        return profile.with_hold(position, name, message["value"])
    try:
        value = _value(profile, message)
        if value is None:
            return position
        if name in f.process:
            return profile.with_setting(position, name, value)
        if message["action"] == "type":
            position = profile.with_hold(position, name, True)
        return profile.with_amount(position, name, value)
    except ValueError as error:
        return Position(position.run, position.held, note_of(error).text)


def _value(profile: Profile, message: Message) -> Any:
    name = message["name"]
    text = message["value"]
    levels = profile.f.process.get(name)
    if isinstance(levels, list) and text in levels:
        return text
    if message["action"] == "slide":
        return float(text)
    return read_number(text, f"The value of {name!r}", (), most=_most(profile, name))


def _most(profile: Profile, name: str) -> float:
    return inf if name in profile.f.process else profile.f.region.total


def profiler_html(profile: Profile, position: Position) -> Markup:
    shown = profile.shown(position)
    traces = profile.traces(position)
    scales = [scale_of(of_one_response) for of_one_response in zip(*traces, strict=True)]
    responses = [predictor.response for predictor in profile.predictors]
    factors = []
    for j, name in enumerate(profile.f.names):
        here = profile.place_of(position, j)
        charts = []
        for response, trace, scale in zip(responses, traces[j], scales, strict=True):
            drawn = chart(trace, scale, profile.limits_on(response), here, f"{response} by {name}")
            charts.append(tag("div", tag("small", response), drawn))
        knob = tag("div.knob", tag("b", name), _controls(profile, position, j, shown[name]))
        factors.append(tag("div.factor", knob, tag("div.traces", charts), data_key=name))
    sliders = tag("div", hint(_HOW), factors)
    return tag("div.columns.lean-left", sliders, _readout(profile, position))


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
    hints = [hint(ON_INTERVALS), on_averages(profile.goals)]
    return tag("div.readout", chance, predictions, hints, remark, aria_live="polite")


def _controls(profile: Profile, position: Position, j: int, value: Any) -> list[Markup]:
    f = profile.f
    name = f.names[j]
    typed = controls.message("type", name=name)
    settings = f.process.get(name)
    if isinstance(settings, list):
        texts = [level if isinstance(level, str) else write_number(level) for level in settings]
        chosen = texts[settings.index(value) if value in settings else 0]
        options = [(text, text) for text in texts]
        return [controls.menu(typed, chosen, options, aria_label=f"Try {name}")]
    low, high = settings or f.region.implied_bounds.loc[name]
    box = controls.text_box(typed, f"{value:.5g}", aria_label=f"Try {name}", inputmode="decimal")
    own = [_slider(name, low, high, value), box]
    if name not in f.process:
        sends = controls.message("hold", name=name)
        own.append(controls.tick("hold", sends, j in position.held, aria_label=f"Hold {name}"))
    return own


def _slider(name: str, low: float, high: float, value: float) -> Markup:
    """It stops at round numbers, and reaches both ends even if they are not round."""
    step = 10.0 ** round(log10((high - low or 1) / _SLIDER_STEPS))
    first = floor(round(low / step, _EXACT_DECIMALS))
    last = ceil(round(high / step, _EXACT_DECIMALS))
    return tag(
        "input",
        type="range",
        min=f"{first * step:.12g}",
        max=f"{last * step:.12g}",
        step=f"{step:g}",
        value=f"{value:.12g}",
        data_sends=controls.message("slide", name=name),
        aria_label=f"Move {name}",
    )
