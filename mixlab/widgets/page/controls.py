"""Controls as HTML. Each has a label, and holds the message that it sends."""

import json
from collections.abc import Iterable
from typing import Any

from markupsafe import Markup

from mixlab.project.markup import tag

Options = Iterable[tuple[str, str]]  # each value, and its words


def message(action: str, **arguments: Any) -> str:
    return json.dumps({"action": action, **arguments})


def labelled(label: str, control: Markup, size: str = "") -> Markup:
    """The control under its label. `size` is "narrow", "wide" or "full"."""
    return tag(f"label.field.{size}", tag("span", label), control)


def text_box(sends: str, text: str, **attributes: Any) -> Markup:
    return tag("input", type="text", value=text, data_sends=sends, autocomplete="off", **attributes)


def text_area(sends: str, text: str, **attributes: Any) -> Markup:
    # A browser drops a line break that comes straight after the opening tag.
    return tag("textarea", f"\n{text}", data_sends=sends, spellcheck="false", **attributes)


def menu(sends: str, chosen: str, options: Options, **attributes: Any) -> Markup:
    lines = (
        tag("option", words, value=value, selected=value == chosen) for value, words in options
    )
    return tag("select", lines, data_sends=sends, **attributes)


def tick(label: Any, sends: str, is_ticked: bool, **attributes: Any) -> Markup:
    box = tag("input", type="checkbox", checked=is_ticked, data_sends=sends, **attributes)
    return tag("label.tick", box, tag("span", label))


def button(label: Any, sends: str, kind: str = "", **attributes: Any) -> Markup:
    """`kind` is "main" for the one to press next, or "quiet"."""
    return tag(f"button.{kind}", label, type="button", data_sends=sends, **attributes)


def upload(label: Any, sends: str, accept: str, kind: str = "") -> Markup:
    return tag(
        f"label.button.{kind}", label, tag("input", type="file", accept=accept, data_sends=sends)
    )


def row(*children: Any) -> Markup:
    return tag("div.controls", children)


def card(title: str, *content: Any, kind: str = "") -> Markup:
    return tag(f"section.card.{kind}", tag("h2", title), content, data_key=title)
