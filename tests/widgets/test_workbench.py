"""The workbench, worked through its controls."""

import html
import io
import re
import threading
from base64 import b64decode
from datetime import datetime
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.io.saved_files import to_json
from mixlab.widgets.bench import search_panel
from mixlab.widgets.bench.script import formulation_source
from mixlab.widgets.bench.typed import Typed

REGION = ml.Region({"oil": (10, 60), "fly ash": (30, 90), "wax": (0, 10)}, total=100)
PLAIN = ml.Formulation(REGION, step=0.5)
ROBUST = PLAIN.replace(tolerance=ml.Tolerance({"oil": 3, "wax": 1}))
BAKED = ml.Formulation(
    REGION,
    "linear",
    ml.Tolerance({"oven": 2}),
    {"oven": 5},
    process={"oven": (150, 200), "dose": [2.5, 10], "<b>": ["1", "a; b"]},
    process_model="additive",
)
ODD_NAMES = ["=A1", "<b>", "$x_$", 'it\'s "x"\\', "'); raise SystemExit #"]
ODD = ml.Formulation(
    ml.Region(dict.fromkeys(ODD_NAMES, (0.05, 0.6)), ["`=A1` + `<b>` <= 0.7"]),
    "linear",
    ml.Tolerance({"<b>": 0.07, ODD_NAMES[3]: 0.011}, relative=True, repair="clip"),
    step=0.01,
)


def box(bench, row, field):
    return bench._form.components.lines[row][
        ("component", "lower", "upper", "tolerance", "step").index(field)
    ]


def search(bench):
    bench._search.effort.value = "quick"
    bench._search.start.click()
    bench._search.thread.join(120)
    assert not bench._search.busy
    return bench


def upload(bench, name, content):
    content = content.encode() if isinstance(content, str) else content
    file = {"name": name, "type": "", "size": len(content), "last_modified": datetime.now()}
    bench._form.upload.value = (file | {"content": memoryview(content)},)


def downloads(panel):
    links = re.findall(r'download="(.+?)" href="data:.+?;base64,(.+?)"', all_html(panel))
    return {name: b64decode(content) for name, content in links}


def all_html(widget):
    own = widget.value if widget._model_name == "HTMLModel" else ""
    return own + "".join(map(all_html, getattr(widget, "children", ())))


def assert_python_repeats(bench, folder, monkeypatch):
    """The script on show, run in an empty folder, gives the design and the sheet on offer."""
    files = downloads(bench._sheet)
    shown = html.unescape(re.search(r"(?s)<pre>(.*)</pre>", bench._sheet.code.value)[1])
    assert shown == bench.python == files["plan.py"].decode()
    monkeypatch.chdir(folder)
    exec(shown, scope := {})
    assert scope["design"] == bench.design == ml.load(io.BytesIO(files["design.json"]))
    offered = pd.read_excel(io.BytesIO(files["runs.xlsx"]))
    pd.testing.assert_frame_equal(pd.read_excel("runs.xlsx"), offered)
    back = ml.read_runs(io.BytesIO(files["runs.csv"]), bench.formulation).sort_index()
    np.testing.assert_allclose(back[list(bench.formulation.region.names)], bench.design.points)
    return offered


@pytest.fixture
def bench():
    return ml.widgets.workbench(PLAIN)


def test_it_starts_from_the_template_and_shows_a_still_picture():
    bench = ml.widgets.workbench()
    assert bench.formulation == ml.read_formulation(
        io.BytesIO(downloads(bench)["formulation.xlsx"])
    )
    assert (bench.design, bench.python) == (None, "") and not bench.formulation.explain()
    bundle = bench._repr_mimebundle_()
    assert b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert bundle["text/plain"].startswith("Interactive workbench")
    with pytest.raises(ValueError, match="must be a Formulation"):
        ml.widgets.workbench(REGION)


@pytest.mark.parametrize(
    "f",
    [
        BAKED,
        ODD,
        ml.cases.glass(),
        ml.cases.concrete(),
        PLAIN.replace(model=["oil", "wax", "oil*wax"]),
    ],
    ids=["process", "odd", "glass", "concrete", "terms"],
)
def test_the_form_and_the_python_hold_the_whole_formulation(f):
    assert ml.widgets.workbench(f)._form.typed.formulation() == f
    exec(formulation_source(f), scope := {"ml": ml})
    assert scope["f"] == f


def test_every_control_of_the_form_reaches_the_formulation(bench):
    form, before = bench._form, bytes(bench._region.picture.value)
    form.clear.click()
    assert bench.formulation is None and bench._search.start.disabled
    form.add.click()
    form.add.click()
    typed = [("a", "1,5", "40", "2 %"), ("fly ash ", "", "45", ""), ("gone", "0", "1", "")]
    for line, texts in zip(form.components.lines, [*typed, ("c", "5", "", "1.1")], strict=False):
        for control, text in zip(line, texts, strict=False):
            control.value = text
    form.components.lines[2][-1].click()
    form.total.value, form.constraints.value = "50", "Fly ash / a <= 2,5\n\n a + c >= 20"
    form.model.value, form.relative.value, form.repair.value = "linear", True, "rescale"
    bounds = {"a": (1.5, 40), "fly ash": (0, 45), "c": (5, 50)}
    region = ml.Region(bounds, ["`fly ash` / a <= 2.5", "a + c >= 20"], total=50)
    tolerance = ml.Tolerance({"a": 0.02, "c": 0.011}, relative=True, repair="rescale")
    assert bench.formulation == ml.Formulation(region, "linear", tolerance)
    assert bytes(bench._region.picture.value) != before and not bench._search.start.disabled


@pytest.mark.parametrize(
    ("row", "field", "text", "sentence"),
    [
        (0, "lower", "ten", "lower limit of 'oil' is 'ten'"),
        (0, "lower", "nan", "Type one number"),
        (0, "lower", "61", "above its upper"),
        (0, "upper", "1,234", "1.234 or 1234"),
        (1, "lower", "90.5", "above its upper"),
        (1, "component", "oil", "Two components are called 'oil'"),
        (1, "component", "", "row 2 needs a name"),
        (2, "tolerance", "1%", "without a unit or a percent sign"),
        (2, "tolerance", "-1", "negative"),
        (2, "step", "", "No step for 'wax'"),
        (None, "total", "", "Type the total"),
        (None, "total", "20", "oil"),
        (None, "constraints", "oil * wax <= 3", "not linear"),
        (None, "constraints", "oli <= 30", "Did you mean 'oil'"),
        (None, "constraints", "oil + wax >= 75", r"oil \+ wax >= 75"),
    ],
)
def test_bad_input_gets_a_sentence_and_loses_nothing(bench, row, field, text, sentence):
    control = getattr(bench._form, field) if row is None else box(bench, row, field)
    good, control.value = control.value, text
    assert re.search(sentence, bench._form.notice.text)
    assert control.value == text and bench.formulation is None and bench._search.start.disabled
    control.value = good
    assert bench.formulation == PLAIN and not bench._form.notice.text


def test_the_region_explains_itself(bench):
    bench._form.constraints.value = "oil + wax <= 10"
    words = bench._region.words.value
    assert all(html.escape(sentence) in words for sentence in bench.formulation.explain())
    assert "pinned" in words and not bench._region.notice.text
    assert "single blend" in search(bench)._search.notice.text


def test_an_upload_fills_the_form_and_can_be_undone(bench):
    bench._form.model.value = "linear"
    box(bench, 0, "upper").value = "half typed"
    typed, sheet = bench._form.typed, "name;min;max\na;0;0,6\nb;0,1;0,9\nc;0;1\nd;0;1\na / b;;2"
    upload(bench, "bad.csv", sheet.replace("0,6", "lots"))
    assert "bad.csv, cell C2" in bench._form.upload_notice.text and bench._form.typed == typed
    upload(bench, "good.csv", sheet)
    assert bench.formulation == ml.read_formulation(io.StringIO(sheet), model="linear")
    assert not bench._form.upload_notice.text and not bench._form.upload.value
    bench._form.undo.click()
    assert bench._form.typed == typed


def test_the_number_of_runs_follows_the_model_until_it_is_typed(bench):
    assert bench._search.runs.value == 10
    bench._form.model.value = "linear"
    assert bench._search.runs.value == 7
    bench._search.runs.value = 5
    bench._form.model.value = "quadratic"
    assert "at least 6 runs, not 5" in search(bench)._search.notice.text
    bench._search.runs.value, bench._search.seed.value = 6, -1
    assert "seed is -1" in search(bench)._search.notice.text and bench.design is None


def test_without_tolerances_an_optimal_design_is_found(bench, tmp_path, monkeypatch):
    assert "robust" not in dict(bench._search.aim.options).values()
    bench._search.aim.value, bench._search.seed.value = "I", 7
    bench._search.runs.value = 9
    assert search(bench).design == ml.optimal_design(PLAIN, 9, "I", 7, effort="quick")
    bench._choice.replicates.value, bench._choice.lack_of_fit.value = 2, 1
    bench._sheet.size.batch.value, bench._sheet.responses.value = "250", "gloss, =B2,"
    sheet = assert_python_repeats(bench, tmp_path, monkeypatch)
    assert list(sheet)[-2:] == ["gloss", "=B2"] and len(sheet) == 12
    assert (sheet[list(REGION.names)].sum(axis=1) == 250).all()
    assert not plt.get_fignums()


def test_any_design_on_the_front_can_be_chosen(tmp_path, monkeypatch):
    f = ml.cases.concrete()
    bench = search(ml.widgets.workbench(f))
    bench._choice.replicates.value = bench._choice.lack_of_fit.value = 0
    front, picture = bench._choice._found.result, bytes(bench._choice.scores.value)
    assert len(front) > 1 and bench.design == front.best
    bench._choice.pick.value = other = (front.index(front.best) + 1) % len(front)
    assert bench.design == front[other] and bytes(bench._choice.scores.value) != picture
    assert "ml.robust_designs" in bench.python
    assert_python_repeats(bench, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("r_d10", "words"),
    [([1, 2], "25.0% as planned and 50.0% under dosing error"), ([0, 0], "Add runs")],
)
def test_a_front_is_summed_up_in_words(bench, r_d10, words):
    designs = [ml.Design(PLAIN, REGION.sample(8, rng=seed)) for seed in (0, 1)]
    upload(bench, "a.json", to_json(ml.Front(designs, {"d_eff": [4, 3], "r_d10": r_d10})))
    assert words in bench._choice.words.value


@pytest.mark.parametrize("name", ["formulation_sheet_v3.xlsx", "formulation_v3.json"])
def test_what_the_form_cannot_hold_is_refused_and_not_dropped(bench, name):
    before = bench._form.typed
    upload(bench, name, (Path(__file__).parents[1] / "data" / name).read_bytes())
    assert "no place for a table of properties" in all_html(bench._form.upload_notice)
    assert bench._form.typed == before


def test_odd_names_stay_text_everywhere(tmp_path, monkeypatch):
    bench = search(ml.widgets.workbench(ODD))
    assert list(assert_python_repeats(bench, tmp_path, monkeypatch))[3:] == ODD_NAMES
    page = all_html(bench)
    box(bench, 1, "lower").value = "<i>"
    after = all_html(bench)
    assert "&lt;b&gt;" in page and "<b>" not in page and "&lt;i&gt;" in after and "<i>" not in after


def test_an_edit_withdraws_the_sheet_until_it_is_taken_back(bench):
    design = search(bench).design
    box(bench, 0, "upper").value = "55"
    assert bench.design is None and not bench.python and not downloads(bench._sheet)
    assert "Search again" in bench._choice.notice.text
    box(bench, 0, "upper").value = "60"
    bench._search.runs.value = 2
    assert search(bench).design == design and "runs.xlsx" in downloads(bench._sheet)
    for control, text in [(bench._sheet.size.batch, "1 kg"), (bench._sheet.responses, "Oil")]:
        control.value = text
        assert text in bench._sheet.notice.text and not downloads(bench._sheet)
        control.value = ""


@pytest.fixture
def paused(monkeypatch):
    """Holds a search at its third report, until `go` is set."""
    reached, go, calls = threading.Event(), threading.Event(), []
    report = search_panel.SearchPanel._report

    def held(panel, fraction, stage):
        calls.append(fraction)
        if len(calls) == 3:
            reached.set()
            go.wait(60)
        report(panel, fraction, stage)

    monkeypatch.setattr(search_panel.SearchPanel, "_report", held)

    def start(f):
        bench = ml.widgets.workbench(f)
        bench._search.effort.value = "quick"
        bench._search.start.click()
        assert reached.wait(120) and bench._search.start.disabled
        return bench, lambda: (go.set(), bench._search.thread.join(120))

    return start


def test_stop_keeps_the_best_front_so_far(paused, tmp_path, monkeypatch):
    bench, finish = paused(ROBUST)
    assert "Exchange" in bench._search.stage.value
    bench._search.stop.click()
    finish()
    assert "Stopped early" in bench._search.notice.text and "robust_designs" not in bench.python
    assert bench._search.stop.disabled and not bench._search.start.disabled
    assert_python_repeats(bench, tmp_path, monkeypatch)
    assert "robust_designs" in search(bench).python


def test_stop_ends_an_optimal_search_too(paused):
    bench, finish = paused(PLAIN)
    bench._search.stop.click()
    finish()
    assert "Stopped" in bench._search.notice.text and not bench._search.busy


def test_a_search_overtaken_by_an_edit_offers_no_sheet(paused):
    bench, finish = paused(ROBUST)
    box(bench, 0, "upper").value = "55"
    finish()
    assert bench.design is None and "Search again" in bench._choice.notice.text


def test_an_unforeseen_failure_is_a_sentence(bench, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(search_panel, "optimal_design", fail)
    assert "MemoryError" in search(bench)._search.notice.text
    assert bench._form.typed == Typed.of(PLAIN) and not bench._search.start.disabled


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", ["formulation", "design", "front"])
def test_a_saved_file_opens(bench, kind, version, tmp_path, monkeypatch):
    path = Path(__file__).parents[1] / "data" / f"{kind}_v{version}.json"
    item = ml.load(path)
    upload(bench, path.name, path.read_bytes())
    assert bench.formulation == getattr(item, "formulation", item)
    if kind != "formulation":
        assert bench.design == getattr(item, "best", item)
        assert_python_repeats(bench, tmp_path, monkeypatch)


def test_the_sheet_takes_a_unit_and_the_upload_states_its_limit(bench, tmp_path, monkeypatch):
    assert "at most 10 MB" in all_html(bench._form)
    search(bench)._sheet.size.batch.value, bench._sheet.size.unit.value = "250", "g"
    assert "oil (g)" in assert_python_repeats(bench, tmp_path, monkeypatch)
    assert "batches of 250 g" in bench._sheet.links.value


def test_the_default_design_can_test_its_model_and_says_how_good_it_is(bench):
    design = search(bench).design
    bench._choice.noise.value = "2,5"
    different = len(np.unique(design.points, axis=0))
    assert len(design) - different >= 3 and different - 6 >= 3
    x, grid = (PLAIN.model.matrix(p / 100) for p in (design.points, REGION.sample(20_000, rng=0)))
    typical = 2.5 * np.sqrt(np.mean((grid @ np.linalg.inv(x.T @ x) * grid).sum(axis=1)))
    words = bench._choice.verdict.value
    assert float(re.search(r"typically ([\d.]+),", words)[1]) == pytest.approx(typical, abs=0.06)
    ceiling = ml.optimal_design(PLAIN, 6, rng=0, effort="quick").quality.ceiling
    share = np.linalg.det(x.T @ x) ** (1 / 6) * 100 / len(x) / ceiling
    assert f"at least {int(100 * share)} %" in words and "It can test" in words
    bench._search.runs.value = 6  # a number that was typed is a budget
    assert len(search(bench).design) == 6
    assert "add 3 more replicates and 3 more lack-of-fit runs" in bench._choice.verdict.value


def test_process_variables_are_typed_and_removed(bench):
    form = bench._form
    form.add_variable.click()
    boxes = form.variables.lines[0]
    boxes[0].value, boxes[1].value = "oven", "150"
    assert "either a low and a high setting, or levels" in form.notice.text
    boxes[2].value, boxes[4].value, boxes[5].value = "200", "2,5", "5"
    form.model.value, form.process_model.value = "special_quartic", "additive"
    assert bench.formulation == PLAIN.replace(
        model="special_quartic",
        tolerance=ml.Tolerance({"oven": 2.5}),
        step={**PLAIN.step, "oven": 5},
        process={"oven": (150, 200)},
        process_model="additive",
    )
    boxes[-1].click()
    assert not bench.formulation.process and list(bench._search.blocks.hard) == ["blend"]


def test_a_split_plot_is_planned_by_dose(tmp_path, monkeypatch):
    bench = ml.widgets.workbench(BAKED)
    blocks, bench._search.aim.value = bench._search.blocks, "D"
    blocks.hard["oven"].value = True
    bench._search.start.click()
    assert "how often you can set it" in bench._search.notice.text
    blocks.blocks.value, blocks.ratio.value = "5", "0,5"
    design = search(bench).design
    assert (design.hard_to_change, design.variance_ratio) == (("oven",), 0.5)
    assert design.to_frame()["block"].value_counts().tolist() == [4] * 5
    bench._sheet.size.dose.value, bench._choice.centre.value = "dose", 2
    sheet = assert_python_repeats(bench, tmp_path, monkeypatch)
    np.testing.assert_allclose(sheet[list(REGION.names)].sum(axis=1), sheet["dose"])
    assert (sheet["role"] == "centre").sum() == 2 and "<b>" not in all_html(bench)


def test_an_uploaded_sheet_brings_its_blocks(bench, tmp_path, monkeypatch):
    upload(bench, "a.csv", "name,min,max\na,0,1\nb,0,1\ndesign\nblocks,3; 4\nvariance ratio,fixed")
    assert search(bench).design.to_frame()["block"].tolist() == [1] * 3 + [2] * 4
    assert bench.design.variance_ratio == np.inf
    assert_python_repeats(bench, tmp_path, monkeypatch)


@pytest.mark.parametrize(("f", "aim", "count"), [(PLAIN, "lost", 2), (ROBUST, "both", 3)])
def test_a_lost_run_is_an_aim(f, aim, count, tmp_path, monkeypatch):
    bench = ml.widgets.workbench(f.replace(model="linear"))
    bench._search.aim.value = aim
    assert ml.lost_runs(bench.formulation, search(bench).design).min() > 0
    line = bench._choice.pick.options[0][0]
    assert line.count("%") == count and "after a lost run" in line
    assert_python_repeats(bench, tmp_path, monkeypatch)


@pytest.mark.parametrize("more", [{}, {"dye": (0, 5)}])
def test_rules_are_typed_like_constraints(more, tmp_path, monkeypatch):
    bounds = {"oil": (50, 100), "fly ash": (0, 40), "wax": (0, 10)} | more
    bench = ml.widgets.workbench(ml.Formulation(ml.Region(bounds, total=100), "linear"))
    bench._form.constraints.value = "At most 1 of Fly ash, WAX\nfly ash == 0 or fly ash >= 2,5"
    ash, wax = search(bench).design.points.T[1:3]
    assert not (ash * wax).any() and ash[ash > 0].min() >= 2.5
    assert not bench._region.notice.text and not bench._choice.notice.text
    assert_python_repeats(bench, tmp_path, monkeypatch)
