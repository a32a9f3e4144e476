"""Press random controls, with good and bad input, and see that the page never strands its user.

Set MIXLAB_MONKEYS to a number of seeds for a longer run.
"""

import copy
import os
import random
import re
from collections import defaultdict

import lxml.html
import pandas as pd
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.io.saved_files import to_json
from mixlab.widgets.bench import frame

from .page_object import kind_of, label_of, value_of, with_class, words_in
from .studies import (
    BAKED,
    DATA,
    LINEAR,
    PLAIN,
    STAGES,
    baked_runs,
    plain_runs,
    search,
    upload_runs,
)

SEEDS = int(os.environ.get("MIXLAB_MONKEYS", "1"))
STEPS = 60
NUMBERS = ["0", "1", "2", "3", "0,5", "0.1", "12", "20", "75", "5%", "1.000", "-1", "1e99", "1e-9"]
WORDS = ["", "", " ", "ten", "nan", "oil", "gloss", "oven", "a", "run", "block", "<b>", "=A1", "`"]
PHRASES = ["1196 cP", "a; b", "oil <= 30", "a + b >= 9", "fixed", "yes", "x (g)", "3, 4", "oil*wax"]
PASTED = ["1\n2\n3", "1\t2", "x\ty\n\n", "1\t" * 30, '"open\n']
FILES = [
    ("runs.csv", plain_runs().to_csv(index=False)),
    ("runs.csv", baked_runs().to_csv(index=False)),
    ("twice.csv", "oil,fly ash,wax,y,y\n20,70,10,1,2\n30,60,10,2,3\n"),
    ("limits.csv", "name,min,max\noil,60,70\nwax,60,70\n"),
    ("f.json", to_json(LINEAR)),
    ("design.json", (DATA / "design_v1.json").read_bytes()),
    ("broken.json", "{"),
    ("broken.xlsx", b"PK\x03\x04"),
    ("empty.csv", b""),
]
# These take seconds each, and have tests of their own.
TOO_SLOW = ("Open the example", "Effort", "Noise")
PYTHON_ADVICE = re.compile(r"\b(ml|f|fit|region|design)\.[a-z_]{2,}(?<!json)\b|\b[a-z_]{2,}=\S")
# Each word, and what stands before it where it has just been said in plain words.
JARGON = {"R-D10": "(", "KCV": "(", "front": "they form a "}


def planned(user):
    user.choose("Model", "linear")
    search(user)
    user.type("Name of response 1", "gloss")


def with_recipe(user):
    upload_runs(user, plain_runs(12), "gloss", "wear")
    user.go("Recipe")
    user.choose("Aim for gloss", "as high")


def split_plot(user):
    upload_runs(user, baked_runs(), "y")
    user.go("Model")


def priced(user):
    user.click("Add a property or a price")
    user.type("Name of property 1", "price")
    user.fill({"price of oil": "3", "price of fly ash": "1", "price of wax": "5"})
    user.type("Wanted price", "at most 2")


STARTS = {
    "planned": (PLAIN, planned),
    "recipe": (PLAIN, with_recipe),
    "split": (BAKED, split_plot),
    "priced": (LINEAR, priced),
}


def press_something(user, rng):
    """A card is drawn first, so that a table's many cells do not crowd out the rest."""
    groups = defaultdict(list)
    for control in user.controls:
        if "disabled" not in control.attrib and label_of(control) not in TOO_SLOW:
            holder = next(control.iterancestors("table", "section", "nav", "header"), None)
            groups[holder].append(control)
    control = rng.choice(rng.choice(list(groups.values())))
    kind = kind_of(control)
    given = None
    if kind == "button":
        user.click(control)
    elif kind == "checkbox":
        user.tick(control, not value_of(control))
    elif kind == "select":
        given = words_in(rng.choice(control))
        user.choose(control, given)
    elif kind == "range":
        given = rng.uniform(float(control.get("min")), float(control.get("max")))
        user.slide(control, given)
    elif kind == "file":
        given, content = rng.choice(FILES)
        user.upload(control, given, content)
    elif "data-cell" in control.attrib and rng.random() < 0.3:
        given = rng.choice(PASTED)
        user.paste(control, given)
    else:
        given = rng.choice(rng.choice([NUMBERS, NUMBERS, WORDS, PHRASES]))
        user.type(control, given, unfinished=rng.random() < 0.2)
    return label_of(control), given


def assert_every_control_has_its_own_label(user):
    assert not user.tree.xpath("(//input | //select | //textarea | //button)[not(@data-sends)]")
    meanings = defaultdict(set)
    for control in user.controls:
        assert label_of(control), control.get("data-sends")
        meanings[kind_of(control), label_of(control)].add(control.get("data-sends"))
    assert not [label for label, sent in meanings.items() if len(sent) > 1]


def assert_plain_words(tree):
    page = copy.deepcopy(tree)
    for code in page.xpath("//pre | //style"):
        code.drop_tree()
    text = words_in(page)
    assert "This step failed" not in text
    advice = PYTHON_ADVICE.search(text)
    assert not advice, text[: advice.end()][-200:]
    for word, lead_in in JARGON.items():
        before, *after = re.split(rf"\b{word}\b", text)
        assert not after or before.endswith(lead_in), (before[-200:], word)


def blamed_boxes(user):
    """The page does not show these paths, so they are gathered from one more drawing."""
    with collected_warnings():
        return frame.draw(user.widget.desk.sitting).blamed


def assert_each_fault_can_be_mended(user):
    """An alarm that blames boxes has one of them marked: here, or at the end of its link."""
    boxes = blamed_boxes(user)
    if not boxes or user.marked:
        return
    stage = user.stage
    alarms = user.notes("alarm")
    links = user.tree.xpath(f"//p[{with_class('alarm')}]/button[. != 'Close']")
    assert links, (stage, alarms, boxes)
    user.click(links[0])
    assert user.marked, (stage, user.stage, alarms, boxes)
    user.go(stage)


def assert_the_stage_has_a_way_on(user):
    if user.stage:
        assert user.tree.xpath("//main//section//*[@data-sends]"), user.notes()


def assert_sound(user):
    assert_every_control_has_its_own_label(user)
    assert_plain_words(user.tree)
    while user.downloads:
        name, content = user.downloads.pop()
        if name == "report.html":
            assert_plain_words(lxml.html.fromstring(content.decode()))
    assert not user.tree.xpath("//*[@data-waiting]")
    assert_the_stage_has_a_way_on(user)
    assert_each_fault_can_be_mended(user)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("start", STARTS)
def test_random_presses_never_strand_the_user(bench, start, seed):
    f, prepare = STARTS[start]
    user = bench(f)
    prepare(user)
    rng = random.Random(f"{start} {seed}")
    for _ in range(STEPS):
        print(user.stage, press_something(user, rng))
        assert_sound(user)
        # A study that stayed broken would soon leave nothing else to try.
        is_broken = user.marked or user.widget.formulation is None
        if is_broken and user.stage and rng.random() < 0.7:
            stage = user.stage
            user.go(rng.choice(STAGES))
            assert_sound(user)
            user.go(stage)
            if user.is_enabled("Undo"):
                print("Undo")
                user.click("Undo")


MISTAKES = [
    ("Formulation", "Lower limit of oil", "ten"),
    ("Plan", "Batch size", "1.000"),
    ("Plan", "The balance reads to", "fine"),
    ("Plan", "The balance reads to", "70"),
    ("Plan", "Resolution for wax", "0"),
    ("Plan", "Unit", "(g)"),
    ("Plan", "Seed", "-1"),
    ("Plan", "Replicates to add", "some"),
    ("Formulation", "Name of component 3", "gloss"),
    ("Results", "Name of response 1", "oil"),
    ("Results", "oil (g) of run 1", "lots"),
    ("Results", "gloss of run 1", "7O"),
]


@pytest.mark.parametrize("has_results", [False, True])
@pytest.mark.parametrize(("stage", "label", "text"), MISTAKES)
def test_a_mistake_can_be_mended_from_every_stage(bench, stage, label, text, has_results):
    user = bench(ml.optimal_design(LINEAR, 6, rng=0, effort="quick"))
    user.type("Name of response 1", "gloss")
    if has_results:
        user.go("Results")
        user.paste(user.empty_cells("gloss")[0], "71\n73\n72\n75\n74\n76")
        user.go("Recipe")
        user.choose("Aim for gloss", "as high")
    user.go(stage)
    user.type(label, text)
    assert user.marked or user.standing("Results")[0] == "alarm"
    for other in STAGES:
        user.go(other)
        assert_sound(user)


@pytest.mark.parametrize("heading", ["oil", "run", "gloss"])
def test_a_table_with_a_heading_twice_is_named_and_strands_nobody(bench, heading):
    runs = plain_runs(8).assign(run=range(1, 9))
    user = bench(LINEAR)
    upload_runs(user, runs, "gloss")
    twice = pd.concat([runs, runs[[heading]]], axis=1)
    user.upload("Upload the filled sheet", "twice.csv", twice.to_csv(index=False))
    assert user.says(heading) and user.value("gloss is a response")
    for stage in STAGES:
        user.go(stage)
        assert_sound(user)
