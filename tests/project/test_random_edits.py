"""No sequence of edits, undo, save and load leaves a result on offer that its inputs do not give.

The judge reads the entries as plain text and uses only the public functions. For a longer run, set
MIXLAB_EDIT_SEEDS to the number of sequences.
"""

import contextlib
import html
import os
import random
import re
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.project import edits
from mixlab.project.derived import if_possible
from mixlab.project.history import History
from mixlab.project.next_round import plan_round, round_of
from mixlab.project.notes import note_of
from mixlab.project.plan import plan_of, search
from mixlab.project.records import value_at

SEEDS = range(int(os.environ.get("MIXLAB_EDIT_SEEDS", 3)))
STEPS = 50
PYTHON = re.compile(
    r"\w=(?!=)|\b(ml|f|fit|pd)\.[a-z_]|\w\(\)|\b[a-z]+_[a-z]+\b|\b(None|True|nan)\b"
)
BAD = [
    "",
    "x",
    "-1",
    "1e999",
    "1.000",
    "0",
    "5%",
    "`",
    "<b>",
    "1;2",
    "nan",
    "٣",
    "9" * 30,
    "1e-300",
]
NAMES = ["oil", "wax", "clay", "oven", "gloss", "tack", "fly ash", "run", "block", "blend", "1"]
ROWS = [
    ("formulation", "components"),
    ("formulation", "variables"),
    ("formulation", "properties"),
    ("responses",),
    ("wishes", "costs"),
]
# Sensible entries by box. A star is any row, and a question mark any name of the formulation.
BOXES = {
    "formulation.components.*.name": NAMES,
    "formulation.components.*.lower": ["5", "10", "15"],
    "formulation.components.*.upper": ["50", "60", "70"],
    "formulation.components.*.tolerance": ["0.5", "1%"],
    "formulation.components.*.step": ["1"],
    "formulation.variables.*.name": NAMES,
    "formulation.variables.*.high": ["80", "90"],
    "formulation.variables.*.levels": [""],
    "formulation.properties.*.name": ["price", "oil"],
    "formulation.properties.*.values.?": ["1", "2"],
    "formulation.constraints": ["", "oil + wax <= 90", "oil / wax <= 3"],
    "formulation.total": ["100"],
    "formulation.model": ("linear", "quadratic", "own terms"),
    "search.runs": ["", "10", "12"],
    "search.seed": ["", "1"],
    "search.aim": ("D", "I", "spread"),
    "search.blocking.blocks": ["", "2", "4"],
    "search.blocking.variance_ratio": ["", "2", "fixed"],
    "search.blocking.hard_to_change.?": (True, False),
    "choice.replicates": ["", "1"],
    "choice.centre": ["", "1"],
    "precision.noise": ["1"],
    "batch.size": ["100", "500"],
    "batch.unit": ["g", "kg"],
    "batch.resolution": ["", "0.1"],
    "batch.resolutions.?": ["", "0.1"],
    "responses.*.name": NAMES,
    "responses.*.model.kind": ("number", "number", "count", "yes/no"),
    "responses.*.model.model": ("", "linear", "quadratic"),
    "responses.*.model.transform": ("", "log", "sqrt"),
    "responses.*.goal.aim": ("", "max", "min", "within", "target"),
    "responses.*.goal.lower": ["", "15"],
    "responses.*.goal.upper": ["", "40"],
    "responses.*.goal.target": ["25"],
    "responses.*.goal.weight": ["2"],
    "wishes.costs.*.expression": ["oil", "2 oil + wax"],
    "wishes.constraints": ["", "oil <= 50"],
    "wishes.held.?": ["", "45"],
    "map.held.?": ["", "45"],
    "safety.aim": ("enough", "ignore"),
    "safety.percent": ["80"],
    "safety.tolerances.?": ["", "1"],
    "confirmation.runs": ["2"],
    "confirmation.batch": ["", "200"],
    "reading.blocks": ("", "(none)"),
    "reading.fit_confirmations": (True, False),
    "round.runs": ["2", "3"],
    "round.aim": ("D", "spread", "better"),
    "round.blocks": ["", "1"],
}


def edit_a_box(study, rng):
    box = rng.choice(list(BOXES))
    entries = study.state.entries
    names = [row.known_as for row in entries.formulation.components + entries.formulation.variables]
    path = ()
    for step in box.split("."):
        options = {"*": lambda at: range(len(value_at(entries, at))), "?": lambda _: names}
        choices = options[step](path) if step in options else [step]
        if not choices:
            return
        path = (*path, rng.choice(choices))
    is_bad = isinstance(BOXES[box], list) and rng.random() < 0.3
    study.do(edits.set_entry, path, rng.choice(BAD if is_bad else BOXES[box]))


def edit_the_rows(study, rng):
    rows = rng.choice(ROWS)
    count = len(value_at(study.state.entries, rows))
    if count and rng.random() < 0.4:
        study.do(edits.remove_row, rows, rng.randrange(count))
    else:
        study.do(edits.add_row, rows)


def edit_the_table(study, rng):
    table = study.table
    row = rng.randrange(len(table.runs))
    column = rng.randrange(len(table.headings))
    kind = rng.randrange(5)
    if kind == 0:
        study.set(f"table.runs.{row}.left_out", not table.runs[row].left_out)
    elif kind == 1:
        study.set(f"table.runs.{row}.cells.{column}", rng.choice(BAD))
    elif kind == 2:
        study.do(edits.paste, row, len(table.headings) - 1, "21\n22,5\n")
    elif kind == 3:
        study.do(edits.use_column, table.headings[column], rng.random() < 0.5)
    else:
        study.do(edits.remove_row, ("table", "runs"), row)


def measure(study, _rng):
    for row in study.state.entries.responses:
        if row.name in study.table.headings:
            study.measure(row.name, lambda x: 10 + x.iloc[:, 0] / 2, 0.5)


def upload(study, rng):
    name = rng.choice(["runs", "study runs"]) + rng.choice([".csv", ".xlsx"])
    study.upload(study.download(name), name)


def press_a_button(study, rng):
    buttons = [edits.add_round, edits.add_confirmation, edits.use_plan, edits.restore_plan]
    study.do(rng.choice([*buttons, edits.add_run]))


def search_a_plan(study, _rng):
    study.do(edits.take_plan, search(study.state.entries))


def search_a_round(study, _rng):
    study.do(edits.take_round, plan_round(study.state))


def reopen(study, _rng):
    assert study.reopened().state == study.state
    study.state = study.reopened().state


ACTIONS = [edit_a_box] * 10 + [edit_the_table] * 2 + [edit_the_rows, measure, upload, reopen]
ACTIONS += [press_a_button, press_a_button, search_a_plan, search_a_round]


def number(text, default=None):
    return float(text.replace(",", ".").removesuffix("%")) if text.strip() else default


def check_formulation(entries, f):
    typed = entries.formulation
    bounds = {
        row.name: (number(row.lower, 0), number(row.upper, f.region.total))
        for row in typed.components
        if row.name
    }
    assert list(bounds) == list(f.region.names)
    np.testing.assert_allclose(f.region.bounds, list(bounds.values()))
    assert f.region.total == number(typed.total)
    assert len(f.region.constraints) == len(typed.constraints.splitlines())
    assert f.process == {
        row.name: (number(row.low), number(row.high)) for row in typed.variables if row.name
    }
    assert f.model.spec == typed.model


def without_names(f):
    """What a search depends on, by position."""
    region = f.region
    by_position = [
        [f.tolerance and f.tolerance.accuracy_of(name), f.step and f.step.get(name)]
        for name in f.names
    ]
    corners = np.round(region.vertices, 6).tolist()
    return repr([sorted(corners), list(f.process.values()), f.model.spec, by_position])


def asked_of_plan(entries, f):
    asked = asdict(entries.search)
    blocking = asked.pop("blocking")
    hard = [name in blocking["hard_to_change"] for name in f.process]
    blocks = blocking["blocks"] and [blocking["blocks"], blocking["variance_ratio"] or "1"]
    return without_names(f), asked["runs"], number(asked["seed"], 0), asked["aim"], blocks, hard


def check_design(entries, f, design):
    assert design.formulation == f
    assert f.region.contains(design.points).all()
    if entries.search.runs and not entries.choice.replicates and not entries.choice.centre:
        assert len(design) == number(entries.search.runs)
    blocking = entries.search.blocking
    assert ("block" in design.to_frame() and "block" not in f.names) == bool(blocking.blocks)
    assert set(design.hard_to_change) == blocking.hard_to_change & {*f.process, "blend"}


def runs_as_typed(study, f, response):
    """The runs to fit, straight from the cells."""
    table = study.table
    cells = pd.DataFrame([run.cells for run in table.runs if not run.left_out])
    cells.columns = [re.sub(r" \(.*\)$", "", heading) for heading in table.headings]
    if "role" in cells and not study.state.entries.reading.fit_confirmations:
        cells = cells[cells["role"] != "confirmation"]
    cells = cells[~cells[response].isin(["", "nan"])]
    data = cells[[*f.names, response]].map(number)
    blends = data[list(f.region.names)]
    data[list(f.region.names)] = blends.div(blends.sum(axis=1) / f.region.total, axis=0)
    return data, cells.get("block")


def check_fit(study, f, row, fit):
    data, blocks = runs_as_typed(study, f, row.name)
    options = {"transform": row.model.transform or None}
    if row.model.kind != "number":
        options = {"family": {"count": "poisson", "yes/no": "binomial"}[row.model.kind]}
    elif blocks is not None and blocks.nunique() > 1 and not study.state.entries.reading.blocks:
        data["day"] = blocks
        options["blocks"] = "day"
    direct = ml.fit(f.replace(model=row.model.model or f.model.spec), data, row.name, **options)
    np.testing.assert_allclose(fit.predict(data), direct.predict(data), rtol=1e-5, atol=1e-6)


def asked_of_round(study, f):
    entries = study.state.entries
    data = study.project.data[list(f.names)].to_numpy().round(6).tolist()
    asked = [without_names(f), data, number(entries.round.runs, 6), entries.round.aim]
    if entries.round.aim == "better":
        wanted = [row for row in entries.responses if row.name and row.goal.aim]
        asked += [(row.goal, row.model, study.project.data[row.name].tolist()) for row in wanted]
    return repr(asked)


def check_script(study, folder):
    project = study.project
    made = study.run_script(folder)
    assert list(made.get("fits", ())) == list(project.fits)
    if project.recipe is not None:
        pd.testing.assert_series_equal(made["recipe"], project.recipe, atol=1e-6)


def check_words(text):
    assert "This step failed" not in text
    assert not PYTHON.search(re.sub(r"'[^']*'", "", text))


class Judge:
    """Remembers what each result of a search was first offered for."""

    def __init__(self):
        self.answers = {}

    def same_question(self, found, runs, asked):
        key = np.array(runs, float).round(9).tobytes()
        questions = self.answers.setdefault(key, [])
        if found:
            questions.append(asked)
        assert asked in questions

    def check(self, study, action):
        project = study.project
        entries = study.state.entries
        f = project.formulation
        assert repr(project)
        if f is None:
            assert (project.design, project.data, project.recipe) == (None, None, None)
            return
        check_formulation(entries, f)
        if project.design is not None:
            check_design(entries, f, project.design)
        with contextlib.suppress(ValueError):
            found = plan_of(study.state).found
            self.same_question(action is search_a_plan, found.coded, asked_of_plan(entries, f))
        for row in entries.responses:
            if row.name in project.fits and not {"block", "run"} & {*f.names}:
                check_fit(study, f, row, project.fits[row.name])
        new = if_possible(round_of, study.state)
        if new is not None:
            assert len(new) == number(entries.round.runs, 6)
            assert f.region.contains(new).all()
            runs = new[list(f.names)]
            self.same_question(action is search_a_round, runs, asked_of_round(study, f))


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_on_offer_is_out_of_date(seed, new_study, paint, tmp_path, no_pictures):
    rng = random.Random(seed)
    study = new_study(paint.replace(process={"oven": (40, 80)}, process_model="additive"))
    study.respond("gloss").set("search", runs="12", aim="D", effort="quick")
    study.set("search.blocking.blocks", rng.choice(["", "2"])).set("round", runs="2", aim="D")
    study.set("responses.0.goal", aim="max").set("safety.aim", "ignore")
    history = History(study.project)
    judge = Judge()
    actions = [search_a_plan, measure, search_a_round, *rng.choices(ACTIONS, k=STEPS)]
    with collected_warnings():
        for step, action in enumerate(actions):
            try:
                action(study, rng)
            except ValueError as error:
                check_words(note_of(error).text)
                study.state = history.project.state
                continue
            history.go_on(study.project)
            judge.check(study, action)
            if step % 10 == 9:
                for text in re.findall(r'class="note[^>]*>([^<]*)', study.report()):
                    check_words(html.unescape(text))
                check_script(study, tmp_path)
            # Most faults are undone, or the study would soon have nothing on offer.
            is_spoilt = "needs mending" in repr(study.project)
            if step > 2 and rng.random() < (0.85 if is_spoilt else 0.1):
                history.undo()
            elif rng.random() < 0.05:
                history.redo()
            study.state = history.project.state
            judge.check(study, None)
    assert len(judge.answers) >= 2
