"""The workbench in a browser. Controls are found by the words that a user reads or hears."""

import json
import re

from playwright.sync_api import expect

# Generous, since a first run compiles the search.
PATIENCE_MS = 240_000
STAGES = ["Formulation", "Plan", "Results", "Model", "Recipe", "Next round", "Report"]

_IS_IDLE = "page => page.ariaBusy == 'false' && !page.querySelector('.work, [data-waiting]')"
_PASTE = """(box, text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    box.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


class BenchPage:
    """Each action waits until the page has answered it, unless it says that it does not."""

    def __init__(self, page, folder, position=0):
        self.page = page
        self.folder = folder
        self.root = page.locator(".mixlab-page").nth(position)

    def wait(self):
        self.root.wait_for(state="attached", timeout=PATIENCE_MS)
        self.page.wait_for_function(_IS_IDLE, arg=self.root.element_handle(), timeout=PATIENCE_MS)
        return self

    def control(self, label):
        return self.root.get_by_label(label, exact=True)

    def button(self, name):
        """The button whose name starts so."""
        return self.root.get_by_role("button", name=re.compile(f"^{re.escape(name)}"))

    def stage(self, name):
        return self.root.get_by_role("navigation").get_by_role("button", name=name, exact=True)

    def card(self, title):
        heading = self.page.get_by_role("heading", name=title, exact=True)
        return self.root.locator("section").filter(has=heading)

    @property
    def alarms(self):
        return self.root.get_by_role("alert")

    @property
    def text(self):
        return self.root.inner_text()

    def value(self, label):
        return self.control(label).input_value()

    def is_marked(self, label):
        return self.control(label).get_attribute("aria-invalid") == "true"

    def go_to(self, stage):
        self.stage(stage).click()
        expect(self.stage(stage)).to_have_attribute("aria-current", "step")
        self.wait()

    def press(self, name):
        self.button(name).click()
        self.wait()

    def unfold(self, summary):
        fold = self.root.locator("summary", has_text=summary)
        if not fold.evaluate("summary => summary.parentElement.open"):
            fold.click()

    def start_typing(self, label, text):
        """The cursor stays in the box, and nothing is waited for."""
        self.control(label).fill(str(text))

    def type(self, texts):
        """A text for each label."""
        for label, text in texts.items():
            self.start_typing(label, text)
        self.control(label).blur()
        self.wait()

    def choose(self, label, words):
        self.control(label).select_option(label=words)
        self.wait()

    def tick(self, label, is_ticked=True):
        self.control(label).set_checked(is_ticked)
        self.wait()

    def paste(self, label, rows):
        text = "".join("\t".join(map(str, row)) + "\r\n" for row in rows)
        self.control(label).evaluate(_PASTE, text)
        self.wait()

    def upload(self, label, path):
        self.control(label).set_input_files(path)
        self.wait()

    def download(self, name):
        with self.page.expect_download(timeout=PATIENCE_MS) as started:
            self.button(name).click()
        path = self.folder / started.value.suggested_filename
        started.value.save_as(path)
        self.wait()
        return path

    def open(self, path):
        """Another study, design or formulation sheet, in place of the one on show."""
        if not self.control("Open a file").count():
            self.press("New or open")
        self.upload("Open a file", path)

    def start_blank(self):
        if not self.button("Start a blank study").count():
            self.press("New or open")
        self.press("Start a blank study")

    def search(self):
        self.unfold("Effort and seed")
        self.choose("Effort", "quick")
        self.press("Search")

    def runs(self):
        """The table under Results: each run's cells by heading, by the number of the run."""
        boxes = self.root.locator("[data-cell]").evaluate_all(
            "boxes => boxes.map(box => [box.dataset.cell, box.ariaLabel, box.value])"
        )
        runs = {}
        for _, label, text in sorted(boxes, key=lambda box: json.loads(box[0])):
            heading, number = label.rsplit(" of run ", 1)
            runs.setdefault(int(number), {})[heading] = text
        return runs

    def recipe(self):
        """The amount or setting for each name, as it is written."""
        rows = self.card("The recipe").locator("table").first.locator("tbody tr")
        return dict(row.split("\t")[:2] for row in rows.all_inner_texts())

    def overflow(self):
        """How many pixels the page is wider than its room."""
        return self.root.evaluate(
            """page => Math.max(page.scrollWidth - page.clientWidth,
                                page.getBoundingClientRect().right - innerWidth)"""
        )

    def nameless_controls(self):
        """What a screen reader would call by its kind alone."""
        kinds = "textbox|combobox|checkbox|slider|button|img"
        return re.findall(rf"^\s*- (?:{kinds})(?! \")\b.*", self.root.aria_snapshot(), re.M)
