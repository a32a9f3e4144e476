"""Whatever mixlab makes goes into a Project and comes back equal, and so does a saved study."""

import copy
import io
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mixlab as ml
from mixlab.common.errors import collected_warnings
from mixlab.project.next_round import round_of
from mixlab.project.opening import File, with_formulation_sheet

DATA = Path(__file__).parents[1] / "data"
QUICK = {"effort": "quick", "rng": 0}
BOUNDS = dict.fromkeys("abc", (0, 1))
SIMPLEX = ml.Region(BOUNDS)
LINEAR = ml.Formulation(SIMPLEX, "linear")
OVEN = LINEAR.replace(process={"oven": (150, 200)}, process_model="additive")
OXIDES = {
    "a": {"Si": 90, "price": 2, "Ca": 10, "Na": 0},
    "b": {"Si": 50, "price": 1 / 3, "Ca": 30, "Na": 20},
    "c": {"Si": 10, "price": 1250, "Ca": 80, "Na": 10},
}
ODD_NAMES = [
    "fly ash",
    "Na2O+K2O",
    " edge ",
    "1",
    "or",
    "<b>x</b>",
    "é, ü; 水",
    "Run",
    "a  b",
    "e1",
]


def tolerant(*amounts, **options):
    return OVEN.replace(tolerance=ml.Tolerance(*amounts, **options))


FORMULATIONS = {
    "odd names": lambda: ml.Formulation(
        ml.Region(dict.fromkeys(ODD_NAMES, (0, 1)), ["`fly ash` + `1` <= 0.5", "` edge ` <= 0.4"]),
        "linear",
        ml.Tolerance({" edge ": 0.01}, carries={"1": {"é, ü; 水": (0, 0.1), "or": (0, 0.02)}}),
    ),
    "long digits": lambda: ml.Formulation(
        ml.Region({"a": (1 / 3, 1250.5), "b": (1.125, 2000), "c": (1e-7, 1.5)}, total=2000),
        "linear",
    ),
    "rules": lambda: ml.Formulation(
        ml.Region(BOUNDS, ["at most 2 of a, b, c", " a == 0 or a >= 0.1 "]), "linear"
    ),
    "two lines": lambda: ml.Formulation(ml.Region(BOUNDS, ["a + b\n <= 0.9"])),
    "own terms": lambda: OVEN.replace(model=["a", "b", "c", "a*b", "a*oven"]),
    "levels": lambda: LINEAR.replace(
        process={"lot": ["1.1", "1.10", "a; b", "x, y", " z"], "speed": [1.125, -3, 1500]},
        process_model="additive",
    ),
    "steps": lambda: OVEN.replace(step={"oven": 5, "c": 0.01, "a": 0.005, "b": 0.01}),
    "absolute": lambda: tolerant({"a": 0.01, "b": 0, "oven": 1.125}, repair="clip"),
    "relative": lambda: tolerant({"a": 0.07, "b": 1 / 300}, True, dose_zeros=False),
    "exact": lambda: tolerant({"a": 0}),
    "feeders": lambda: tolerant(
        {
            "a": ml.Accuracy(0.001, 0.02, distribution="normal", bias=-0.002, shared=True),
            "b": ml.Accuracy(0, 0, bias=1e-5),
            "oven": "1%",
        },
        repair="rescale",
        carries={"c": {"a": (0.02, 0.06)}},
    ),
    "properties": lambda: ml.Formulation(
        ml.Region(BOUNDS, ["Si >= 30"], properties=OXIDES), "linear", model_in=["Si", "Ca", "Na"]
    ),
    "properties in another order": lambda: ml.Formulation(
        ml.Region(BOUNDS, properties=OXIDES), "linear", model_in=["Na", "Si", "Ca"]
    ),
    "glass": ml.cases.glass,
}
MADE = pd.DataFrame([[0.5, 0.49, 0.02], [0.2, 0.2, 0.6]], columns=list("abc"))
DESIGNS = {
    "existing": lambda: ml.optimal_design(LINEAR, 6, existing=MADE, **QUICK),
    "fixed blocks": lambda: ml.optimal_design(
        LINEAR, 8, blocks=2, variance_ratio=math.inf, **QUICK
    ),
    "unequal blocks": lambda: ml.optimal_design(LINEAR, 8, "I", blocks=[3, 5], **QUICK),
    "split plot": lambda: ml.optimal_design(OVEN, 8, blocks=4, hard_to_change=["oven"], **QUICK),
    "hard blend": lambda: ml.optimal_design(OVEN, 8, blocks=4, hard_to_change=["blend"], **QUICK),
    "added runs": lambda: ml.add_runs(ml.Design(LINEAR, np.eye(3)), replicates=1, centre=1, rng=0),
}


def reopened(project, tmp_path):
    ml.save(project, tmp_path / "study.json")
    return ml.load(tmp_path / "study.json")


@pytest.mark.parametrize("kind", FORMULATIONS)
def test_a_formulation_comes_back_equal(kind, tmp_path):
    with collected_warnings():
        f = FORMULATIONS[kind]()
    project = ml.Project(f)
    assert project.formulation == f
    assert reopened(project, tmp_path) == project


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_design_comes_back_equal_and_its_script_makes_it_again(kind, new_study, tmp_path):
    with collected_warnings():
        design = DESIGNS[kind]()
    study = new_study(design).reopened()
    assert study.project == ml.Project(design)
    assert study.project.design == design
    assert len(study.project.data) == len(design)
    assert study.run_script(tmp_path)["design"] == design


@pytest.mark.parametrize("path", sorted(DATA.glob("[df]*_v?.json")), ids=lambda path: path.name)
def test_the_files_of_every_version_open_as_a_study(path, new_study):
    item = ml.load(path)
    study = new_study(item).reopened()
    assert study.project.formulation == getattr(item, "formulation", item)
    if not isinstance(item, ml.Formulation):
        assert study.project.design == (item.best if isinstance(item, ml.Front) else item)
        assert study.standings["plan"].level == "good"
        assert study.standings["results"].level != "alarm"


@pytest.mark.parametrize("path", sorted(DATA.glob("formulation_[st]*")), ids=lambda path: path.name)
def test_the_sheets_of_every_version_mean_what_they_mean_to_the_reader(path, new_study):
    study = new_study().do(with_formulation_sheet, File(path.name, path.read_bytes()))
    with collected_warnings():
        assert study.project.formulation == ml.read_formulation(path)


def test_a_sheet_with_contradictory_limits_is_shown_for_mending(new_study):
    sheet = File("mine.csv", b"component,lower,upper\na,70,60\nb,20,50\ntotal,100,100\n")
    study = new_study().do(with_formulation_sheet, sheet)
    assert study.standings["formulation"].level == "alarm"
    assert study.set("formulation.components.0.lower", "50").project.formulation.names == ("a", "b")


def test_the_stored_finished_study_opens_whole(new_study):
    study = new_study(ml.load(DATA / "project_v3.json"))
    project = study.project
    assert len(project.design) == 12
    assert project.design.hard_to_change == ("oven",)
    assert sorted(project.data.index) == [1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12]
    direct = ml.fit(project.formulation, project.data, "gloss", blocks="block")
    pd.testing.assert_frame_equal(project.fits["gloss"].coefficients, direct.coefficients)
    assert study.standings["recipe"].words == "confirmed"
    assert len(round_of(study.state)) == 3


def test_the_stored_unfinished_study_keeps_its_typing(new_study):
    study = new_study(ml.load(DATA / "project_v3_unfinished.json"))
    assert study.state.entries.formulation.components[1].upper == "7o"
    assert study.project.formulation is None
    assert study.project.python == ""
    study.set("formulation.components.1.upper", "70")
    assert study.project.formulation.region.bounds.loc["wax"].tolist() == [10, 70]


def test_projects_pickle_and_compare_by_value(measured):
    project = measured.project
    twin = pickle.loads(pickle.dumps(project))
    assert twin == project == copy.deepcopy(project)
    assert hash(twin) == hash(project)
    assert measured.type(0, "gloss", "1").project != project
    assert ml.Project() == ml.Project()
    with pytest.raises(ValueError, match="not a str"):
        ml.Project("study.json")


def places_in(part):
    """Each container of a parsed file with a key. Of a list, only the first item is entered."""
    for key in part if isinstance(part, dict) else range(min(len(part), 1)):
        yield part, key
        if isinstance(part[key], dict | list) and key != "asked":
            yield from places_in(part[key])


@pytest.mark.parametrize("damage", ["deleted", None, 7, "x", [], [[7]], {}], ids=repr)
def test_a_damaged_study_is_refused_by_name_or_else_works(damage):
    record = json.loads((DATA / "project_v3.json").read_bytes())
    refused = 0
    for part, key in list(places_in(record)):
        whole = copy.copy(part)
        if damage == "deleted":
            del part[key]
        else:
            part[key] = damage
        stream = io.BytesIO(json.dumps(record).encode())
        stream.name = "mine.json"
        part.clear()
        (part.update if isinstance(part, dict) else part.extend)(whole)
        try:
            project = ml.load(stream)
        except ValueError as error:
            assert "mine.json" in str(error)
            refused += 1
        else:
            assert isinstance(project.design, ml.Design | None)
    assert refused > 50


def test_a_study_that_is_cut_short_says_so():
    with pytest.raises(ValueError, match="cut short"):
        ml.load(io.BytesIO((DATA / "project_v3.json").read_bytes()[:-200]))
