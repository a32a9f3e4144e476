"""HTML in which all text is escaped, unless it was made here."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from mixlab.project.notes import ALARM, Note

_WITHOUT_END = ("input", "img", "meta", "br")
NOTHING = Markup()


def tag(name: str, /, *children: Any, **attributes: Any) -> Markup:
    """An element. "p.note.good" gives it classes, and `aria_label` stands for aria-label.

    Lists among the children are flattened. None and False are left out, as are such attributes.

    >>> tag("p.note", "a < b", None, [tag("b", 1)], title='"', hidden=False)
    Markup('<p class="note" title="&#34;">a &lt; b<b>1</b></p>')
    """
    name, *classes = name.split(".")
    parts = [name]
    for key, value in {"class": " ".join(filter(None, classes)) or None, **attributes}.items():
        if value is not None and value is not False:
            text = "" if value is True else escape(value)
            parts.append(f'{key.replace("_", "-")}="{text}"')
    end = "" if name in _WITHOUT_END else f"{together(*children)}</{name}>"
    return Markup(f"<{' '.join(parts)}>{end}")


def together(*children: Any) -> Markup:
    pieces = []
    for child in children:
        if isinstance(child, Iterable) and not isinstance(child, str):
            pieces.append(together(*child))
        elif child is not None and child is not False:
            pieces.append(escape(child))
    return Markup("".join(pieces))


def hint(text: str) -> Markup:
    return tag("p.hint", text)


def note(each: Note, *more: Any) -> Markup:
    return tag(
        f"p.note.{each.level}", each.text, more, role="alert" if each.level == ALARM else None
    )


def folded(summary: str, *content: Any, is_open: bool = False) -> Markup:
    return tag("details", tag("summary", summary), content, data_key=summary, open=is_open)


def picture(png: bytes, description: str) -> Markup:
    return tag("img", alt=description, src=f"data:image/png;base64,{b64encode(png).decode()}")


def figure(png: bytes, description: str, caption: str = "") -> Markup:
    return tag("figure", picture(png, description), caption and tag("figcaption", caption))


def plain_name(text: str) -> str:
    """An expression without the backticks around its names."""
    return text.replace("`", "")


def table(headings: Sequence[Any], rows: Iterable[Sequence[Any]], kind: str = "") -> Markup:
    """The first cell of each row names it."""
    head = tag("tr", (tag("th", heading, scope="col") for heading in headings))
    body = (
        tag(
            "tr",
            tag("th", as_text(first), scope="row"),
            (tag("td", as_text(cell)) for cell in rest),
        )
        for first, *rest in rows
    )
    return tag("div.scrolls", tag(f"table.{kind}", tag("thead", head), tag("tbody", body)))


def frame_table(frame: pd.DataFrame) -> Markup:
    rows = ([label, *row] for label, row in zip(frame.index, frame.to_numpy(object), strict=True))
    return table([frame.index.name or "", *frame.columns], rows)


def as_text(cell: Any) -> Any:
    if isinstance(cell, float):
        return "" if pd.isna(cell) else f"{cell:.6g}"
    return cell
