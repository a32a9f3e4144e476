"""A user of a widget's page, without a browser.

It reads the HTML that the page shows, finds controls by their labels, and sends what page.js would.
"""

import json
from itertools import count

import lxml.html

_CONTROLS = "//*[@data-sends]"
_BROWSERS = count(1)


def words_in(element):
    return " ".join(" ".join(element.itertext()).split())


def label_of(control):
    """What a screen reader calls it."""
    if control.get("aria-label"):
        return " ".join(control.get("aria-label").split())
    if control.tag == "button":
        return words_in(control)
    label = next(control.iterancestors("label"), None)
    if label is None:
        return ""
    span = label.find("span")
    return " ".join((label.text or "").split()) if span is None else words_in(span)


def kind_of(control):
    """One of button, select, textarea, text, checkbox, range and file."""
    return control.get("type") if control.tag == "input" else control.tag


def value_of(control):
    kind = kind_of(control)
    if kind == "checkbox":
        return "checked" in control.attrib
    if kind == "select":
        chosen = control.xpath("option[@selected]") or control.xpath("option")
        return words_in(chosen[0])
    if kind == "textarea":
        return (control.text or "").removeprefix("\n")
    return control.get("value")


def with_class(name):
    return f"contains(concat(' ', @class, ' '), ' {name} ')"


class User:
    """Of a workbench or a profiler. While `waits` is set, each action waits for all slow work."""

    def __init__(self, widget):
        self.widget = widget
        self._desk = getattr(widget, "desk", None)
        self.page = (self._desk or widget).page
        self.waits = True
        self.downloads = []  # the name and content of each file that arrived
        self._browser = f"browser {next(_BROWSERS)}"
        self._numbers = count(1)
        self._parsed = (None, None)
        self._earlier_send = self.page.send
        self.page.send = self._hear
        self.send({"action": "hello"})

    def finish(self):
        if self._desk:
            self._desk.finish()

    def _hear(self, message, buffers=None):
        if message.get("browser") == self._browser and "download" in message:
            self.downloads.append((message["download"], buffers[0]))
        self._earlier_send(message, buffers)

    def _post(self, message, content=None):
        """As the message arrives from a browser: through JSON, and ipywidgets' own handler."""
        buffers = [] if content is None else [memoryview(content)]
        self.page._handle_custom_msg(json.loads(json.dumps(message)), buffers)
        if self.waits:
            self.finish()

    def send(self, message, content=None):
        self._post({**message, "browser": self._browser, "number": next(self._numbers)}, content)

    def ping(self):
        """The heartbeat, which a browser sends every few seconds."""
        self._post({"action": "ping"})

    # Reading

    @property
    def tree(self):
        html = f"<div>{self.page.html}<aside>{self.page.strip}</aside></div>"
        if html != self._parsed[0]:
            self._parsed = (html, lxml.html.fromstring(html))
        return self._parsed[1]

    @property
    def text(self):
        return words_in(self.tree)

    def card(self, title):
        """The words on the card of that title."""
        cards = self.tree.xpath("//section[h2 = $title]", title=title)
        assert cards, f"No card {title!r} among {self.tree.xpath('//h2/text()')}"
        return words_in(cards[0])

    @property
    def controls(self):
        return self.tree.xpath(_CONTROLS)

    @property
    def labels(self):
        return [label_of(control) for control in self.controls]

    def _matches(self, label):
        """A label that ends in … stands for any that starts so."""
        if label.endswith("…"):
            return [each for each in self.controls if label_of(each).startswith(label[:-1])]
        return [each for each in self.controls if label_of(each) == label]

    def has(self, label):
        return bool(self._matches(label))

    def find(self, label, *kinds):
        found = [each for each in self._matches(label) if not kinds or kind_of(each) in kinds]
        assert found, f"No control {label!r} among {self.labels}"
        assert len({each.get("data-sends") for each in found}) == 1, f"{label!r} is ambiguous"
        return found[0]

    def value(self, label):
        """A box's text, a menu's chosen words, or whether a tick is set."""
        return value_of(self.find(label, "text", "textarea", "select", "checkbox", "range"))

    def empty_cells(self, heading):
        """The labels of a column's empty cells in the table of runs, from the top."""
        return [label_of(each) for each in self._matches(f"{heading} of …") if not value_of(each)]

    def options(self, label):
        return [words_in(option) for option in self.find(label, "select")]

    def is_enabled(self, label):
        return "disabled" not in self.find(label).attrib

    def notes(self, level="note"):
        """The words of the notes on show: all, or those that are good, plain, caution or alarm."""
        notes = self.tree.xpath(f"//p[{with_class('note')}][{with_class(level)}]")
        return [each.text or "" for each in notes]

    def says(self, words, level="note"):
        return any(words in note for note in self.notes(level))

    @property
    def marked(self):
        """The labels of the boxes that are marked as at fault."""
        return [label_of(each) for each in self.tree.xpath("//*[@aria-invalid='true']")]

    @property
    def pictures(self):
        """Each picture's source, by its description."""
        return {each.get("alt"): each.get("src") for each in self.tree.iter("img")}

    def table(self, heading):
        """The rows, as lists of words, of the first table that has that heading."""
        tables = self.tree.xpath("//table[thead//th = $heading]", heading=heading)
        assert tables, f"No table has the heading {heading!r}"
        return [[words_in(cell) for cell in row] for row in tables[0].iter("tr")]

    @property
    def stage(self):
        """The title of the stage on show; None on the first screen."""
        current = self.tree.xpath("//nav/button[@aria-current]")
        return label_of(current[0]) if current else None

    def standing(self, stage):
        """The level and the words of that stage in the bar."""
        button = self._in_bar(stage)
        return button.get("class").split()[1], button.findtext("small") or ""

    def _in_bar(self, stage):
        return self.tree.xpath("//nav/button[@aria-label = $stage]", stage=stage)[0]

    @property
    def work(self):
        """What the page says that it is busy with."""
        return "".join(self.tree.xpath(f"//aside//div[{with_class('work')}]/span/text()"))

    # Acting. Each takes a label, or a control that was found on the page.

    def _control(self, label, *kinds):
        control = self.find(label, *kinds) if isinstance(label, str) else label
        assert "disabled" not in control.attrib, f"{label_of(control)!r} is disabled"
        return control

    def _send_value(self, control, value, **more):
        message = {**json.loads(control.get("data-sends")), "value": value, **more}
        if message["action"] == "set":
            message["was"] = json.loads(control.get("data-was"))
        self.send(message)

    def type(self, label, text, *, unfinished=False):
        """Replace a box's text. An `unfinished` text is sent at a pause, before the box is left."""
        more = {"unfinished": True} if unfinished else {}
        self._send_value(self._control(label, "text", "textarea"), str(text), **more)

    def fill(self, texts):
        for label, text in texts.items():
            self.type(label, text)

    def slide(self, label, number):
        self._send_value(self._control(label, "range"), str(number))

    def choose(self, label, words):
        """Choose the option with those words, or else the first that starts with them."""
        menu = self._control(label, "select")
        options = [each for each in menu if words_in(each) == words]
        options += [each for each in menu if words_in(each).startswith(words)]
        assert options, f"No option {words!r} among {[words_in(each) for each in menu]}"
        self._send_value(menu, options[0].get("value"))

    def tick(self, label, is_ticked=True):
        box = self._control(label, "checkbox")
        self._send_value(box, is_ticked != ("data-inverted" in box.attrib))

    def untick(self, label):
        self.tick(label, False)

    def click(self, label):
        self.send(json.loads(self._control(label, "button").get("data-sends")))

    def go(self, stage):
        self.click(self._in_bar(stage))

    def paste(self, label, text):
        """Paste into a cell of a table, as from a spreadsheet."""
        cell = self._control(label, "text")
        text = text.removesuffix("\n").removesuffix("\r")
        if "\t" not in text and "\n" not in text:
            self.type(cell, text)
            return
        row, column = json.loads(cell.get("data-cell"))
        action = cell.get("data-paste")
        self.send({"action": action, "row": row, "column": column, "text": text, "was": None})

    def upload(self, label, name, content, *, too_large=False):
        message = json.loads(self._control(label, "file").get("data-sends"))
        content = content.encode() if isinstance(content, str) else content
        self.send({**message, "name": name, "too_large": too_large}, None if too_large else content)

    def download(self, label):
        """Click, and give the content of the file that arrives."""
        before = len(self.downloads)
        self.click(label)
        assert len(self.downloads) == before + 1, f"No file came. The page says {self.notes()}"
        return self.downloads[-1][1]
