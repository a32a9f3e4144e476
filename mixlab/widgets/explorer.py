"""Controls for any plotting function, with a still picture for readers who cannot run it."""

import inspect
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from html import escape
from typing import Any

import ipywidgets

from mixlab.common.errors import collected_warnings
from mixlab.common.libraries import collector_paused
from mixlab.widgets.main_thread import run_in_main_thread
from mixlab.widgets.pictures import png_of, with_footer
from mixlab.widgets.still import BoxWithStill

# A drawing borrows pyplot and the garbage collector, which all threads share.
_one_drawing_at_a_time = threading.RLock()


def explore(draw: Callable[..., Any], /, *, button: str | None = None, **controls: Any) -> Any:
    """Redraw a figure whenever a control moves.

    Parameters
    ----------
    draw : callable
        Makes one matplotlib figure, and takes an argument for each control. A ValueError or
        MixlabWarning from it is shown as a sentence.
    button : str, optional
        The label of a button that a slow `draw` waits for. Interrupting the kernel stops it.
    **controls
        `(low, high, step)` makes a slider, a list or `{label: value}` a menu, and a bool a
        checkbox. A widget is used as it is. Each starts at the default of its argument.

    Returns
    -------
    ipywidgets.VBox
        The controls and the figure. A saved notebook keeps a still picture of it.

    Examples
    --------
    >>> import mixlab as ml
    >>> import matplotlib.pyplot as plt
    >>> def line(slope=1.0):
    ...     plt.plot([0, 1], [0, slope])
    >>> ml.widgets.explore(line, slope=(0.0, 2.0, 0.1)).controls["slope"].value
    1.0
    """
    if not callable(draw):
        raise ValueError(f"explore needs a function that draws, not {draw!r}.")
    signature = inspect.signature(draw)
    try:
        signature.bind(**controls)
    except TypeError as error:
        raise ValueError(f"The controls do not fit the drawing function: {error}.") from None
    empty = inspect.Parameter.empty
    starts = {name: p.default for name, p in signature.parameters.items() if p.default is not empty}
    built = {name: _control(name, spec, starts) for name, spec in controls.items()}
    label_width = 10 + 7 * max((len(c.description) for c in built.values()), default=0)
    for control in built.values():
        control.style.description_width = f"{label_width}px"
        control.layout.width = control.layout.width or f"{label_width + 265}px"
    return Explorer(draw, built, button)


class Explorer(BoxWithStill):
    """What `explore` returns. `error` is what the last drawing raised, or None."""

    def __init__(
        self, draw: Callable[..., Any], controls: dict[str, Any], button: str | None
    ) -> None:
        self.draw = draw
        self.controls = controls
        self.error: Exception | None = None
        self.picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})
        self.message = ipywidgets.HTML()
        self.button = ipywidgets.Button(description=button, button_style="info") if button else None
        inputs = [*controls.values(), *filter(None, [self.button])]
        panel = ipywidgets.HBox(inputs, layout={"flex_flow": "row wrap", "max_width": "980px"})
        # The sentence goes below the controls, so that they never move under the pointer.
        super().__init__([panel, self.message, self.picture], layout={"align_items": "flex-start"})
        self.add_class("mixlab-explore")
        self.redraw()
        if self.error and not isinstance(self.error, ValueError):
            raise self.error  # a slip in the function itself: its author needs the traceback
        for control in controls.values():
            control.observe(self._outdated if self.button else self._moved, "value")
        if self.button:
            self.button.on_click(self._pressed)

    def redraw(self) -> None:
        """Draw with the controls as they stand."""
        values = {name: control.value for name, control in self.controls.items()}
        pause = nullcontext() if self.button else collector_paused()  # a search may need its memory
        with _one_drawing_at_a_time, pause, collected_warnings() as messages:
            try:
                self.picture.value = png_of(lambda: self.draw(**values))
                self.error = None
            except Exception as error:  # a callback's traceback would go to a log nobody reads
                self.error = error
            except KeyboardInterrupt:
                self._say("Stopped.", stale=True)
                raise
        if self.error is None:
            self._say(" ".join(dict.fromkeys(messages)), stale=False)
        elif isinstance(self.error, ValueError):
            self._say(str(self.error), stale=True)
        else:
            self._say(f"This setting cannot be drawn: {self.error!r}.", stale=True)

    def _say(self, sentence: str, *, stale: bool) -> None:
        style = "border-left: 4px solid #E69F00; padding-left: 8px; line-height: 1.5; margin: 4px"
        html = f'<p class="tex2jax_ignore mathjax_ignore" style="{style}">{escape(sentence)}</p>'
        self.message.value = html if sentence else ""
        (self.picture.add_class if stale else self.picture.remove_class)("mixlab-stale")
        if stale:
            self.message.value += "<style>.mixlab-stale {opacity: 0.3}</style>"

    def _moved(self, _change: Any) -> None:
        run_in_main_thread(self.redraw)

    def _outdated(self, _change: Any) -> None:
        assert self.button
        self._say(f'Press "{self.button.description}" to use these settings.', stale=True)

    def _pressed(self, button: Any) -> None:
        button.disabled = True
        self._say("Working… Interrupt the kernel to stop.", stale=True)
        run_in_main_thread(self._redraw_and_release_button)

    def _redraw_and_release_button(self) -> None:
        assert self.button
        with suppress(KeyboardInterrupt):
            self.redraw()
        self.button.disabled = False

    def __repr__(self) -> str:
        return f"Interactive figure; controls: {', '.join(self.controls) or 'none'}"

    def still_picture(self) -> bytes | None:
        if not self.picture.value:
            return None
        labels = ", ".join(c.description or name for name, c in self.controls.items())
        footer = f"A still picture. Run the notebook to change: {labels}."
        return with_footer(self.picture.value, footer)


def _control(name: str, spec: Any, starts: Mapping[str, Any]) -> Any:
    if isinstance(spec, ipywidgets.ValueWidget):
        control = spec
    elif isinstance(spec, bool):
        control = ipywidgets.Checkbox(starts.get(name, spec), indent=False)
    elif isinstance(spec, list | Mapping) and spec:
        options = list(spec.items()) if isinstance(spec, Mapping) else [(str(v), v) for v in spec]
        if name in starts and starts[name] not in [value for _, value in options]:
            raise ValueError(f"The default of {name}, {starts[name]!r}, is not among its options.")
        control = ipywidgets.Dropdown(options=options, value=starts.get(name, options[0][1]))
    elif isinstance(spec, tuple) and len(spec) in (2, 3):
        control = _slider(name, spec, starts.get(name, spec[0]))
    else:
        raise ValueError(
            f"The control {name} must be (low, high, step), a list, a bool or a widget, "
            f"not {spec!r}."
        )
    control.description = control.description or name.replace("_", " ")
    return control


def _slider(name: str, spec: tuple[Any, ...], start: Any) -> Any:
    low, high = spec[:2]
    whole = all(isinstance(number, int) for number in (*spec, start))
    step = spec[2] if len(spec) == 3 else 1 if whole else (high - low) / 100
    if not (low <= start <= high and step > 0):
        raise ValueError(
            f"The slider {name} needs low <= default <= high and a positive step; "
            f"it has {spec} and the default {start!r}."
        )
    # Updates while dragging would queue up behind the drawing.
    settings = {"min": low, "max": high, "step": step, "continuous_update": False}
    if whole:
        return ipywidgets.IntSlider(start, **settings)
    decimals = len(f"{step:.6f}".rstrip("0").partition(".")[2])
    return ipywidgets.FloatSlider(start, readout_format=f".{decimals}f", **settings)
