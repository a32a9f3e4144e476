"""A new name changes nothing but the name."""

import numpy as np
import pytest

import mixlab as ml
from mixlab.project import edits
from mixlab.project.next_round import round_of
from mixlab.project.wishes import wishes_of

OIL = "formulation.components.0.name"
WAX = "formulation.components.1.name"
OVEN = "formulation.variables.0.name"
PRICE = "formulation.properties.0.name"
GLOSS = "responses.0.name"
TACK = "responses.1.name"


@pytest.fixture(scope="module")
def full(new_study):
    """A split plot in which every name is used wherever it can be."""
    region = ml.Region(
        {"oil": (0, 70), "wax": (10, 70), "clay": (5, 50)},
        ["2oil + wax <= 150", "price <= 3.9", "oil == 0 or oil >= 5"],
        total=100,
        properties={"oil": {"price": 5}, "wax": {"price": 2}, "clay": {"price": 1}},
    )
    tolerance = ml.Tolerance({"oil": 0.5, "oven": 1}, carries={"clay": {"oil": (0, 0.01)}})
    terms = ["oil", "wax", "clay", "oil*wax", "oil*oven"]
    study = new_study(ml.Formulation(region, terms, tolerance, process={"oven": (40, 80)}))
    study.set("search.blocking", blocks="4").set("search.blocking.hard_to_change.oven", True)
    study.search(runs="12", aim="D").respond("gloss", "tack")
    study.measure("gloss", lambda x: x.oil * x.oven / 100).measure("tack", lambda x: x.wax / 10)
    study.do(edits.set_entry, ("responses", 0, "model", "unticked_terms", "oil*wax"), True)
    study.set("responses.0.goal", aim="within", lower="5").do(edits.add_row, ("wishes", "costs"))
    study.set("wishes.costs.0.expression", "price + 0.01 oil")
    study.set("wishes", constraints="oil <= 2 wax").set("wishes.held", oven="60", wax="30")
    study.set("safety.tolerances", oil="1", clay="carries 0% to 2% oil")
    return study.plan_round(runs="3", aim="D")


def numbers_in(study):
    """All that the study gives, without any name."""
    project = study.project
    f = project.formulation
    wishes = wishes_of(study.state)
    hard = [f.names.index(name) for name in project.design.hard_to_change]
    carries = [f.names.index(carry.carried) for carry in f.tolerance.carry_list]
    return [
        f.region.implied_bounds,
        [*hard, *carries, len(wishes.goals), len(wishes.options["constraints"])],
        list(wishes.options["hold"].values()),
        project.design.to_frame(),
        project.data,
        *(fit.coefficients.iloc[:, 0] for fit in project.fits.values()),
        round_of(study.state),
    ]


ROUTES = {
    "component": [(OIL, "linseed oil")],
    "odd component": [(OIL, "1,2-diol <5 %>"), (WAX, "e1")],
    "variable": [(OVEN, "oven (°C)")],
    "property": [(PRICE, "cost per kg")],
    "response": [(GLOSS, "gloss (60°, %)")],
    "letter case": [(OIL, "Oil"), (GLOSS, "Gloss")],
    "by an empty name": [(OIL, ""), (OIL, "fat"), (GLOSS, ""), (GLOSS, "shine")],
    "by a clash": [(OIL, "wax"), (OIL, "wax 2"), (GLOSS, "tack"), (GLOSS, "tack 2")],
    "by the name of a setting": [(GLOSS, "oven"), (GLOSS, "oven loss")],
    "by the name of a response": [(OVEN, "tack"), (OVEN, "tack time")],
    "by the sheet's words": [(GLOSS, "run"), (GLOSS, "runoff"), (OVEN, "order"), (OVEN, "orders")],
    "by reserved words": [(OVEN, "blend"), (OVEN, "blender"), (OIL, "block"), (OIL, "blocker")],
    "by a word of a rule": [(OIL, "or"), (OIL, "orange oil")],
    "to the sheet's word": [(OVEN, "order")],
    "swap": [(OIL, "wax"), (WAX, "oil")],
    "swap by an empty name": [(OIL, ""), (WAX, "oil"), (OIL, "wax")],
    "swap of kinds": [(OIL, "oven"), (OVEN, "oil")],
    "swap of responses": [(GLOSS, "tack"), (TACK, "gloss")],
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_name_changes_no_number(full, route):
    study = full.copy()
    for box, name in ROUTES[route]:
        study = study.set(box, name).reopened()
    project = study.project
    names = [*project.formulation.names, *project.formulation.region.properties, *project.fits]
    assert set(dict(ROUTES[route]).values()) <= set(names)
    for after, before in zip(numbers_in(study), numbers_in(full), strict=True):
        np.testing.assert_allclose(np.array(after, float), np.array(before, float), atol=1e-9)
    assert len(study.table.headings) == len(full.table.headings)


def test_a_swap_reaches_every_text(full):
    entries = full.copy().set(OIL, "wax").set(WAX, "oil").state.entries
    assert entries.formulation.constraints.splitlines()[2] == "wax == 0 or wax >= 5"
    assert entries.wishes.constraints == "wax <= 2 oil"
    assert entries.wishes.costs[0].expression == "price + 0.01 wax"
    assert dict(entries.wishes.held) == {"oven": "60", "oil": "30"}
    assert dict(entries.safety.tolerances) == {"wax": "1", "clay": "carries 0% to 2% wax"}


@pytest.mark.parametrize("name", ["fly ash", "a*b", "log"])
def test_an_unticked_term_stays_unticked(measured, name):
    measured.set("formulation.model", "quadratic")
    measured.do(edits.set_entry, ("responses", 0, "model", "unticked_terms", "oil*wax"), True)
    for each in (name, "fat"):
        assert len(measured.set(OIL, each).project.fits["gloss"].coefficients) == 5


def test_a_response_named_after_another_column_means_that_column(paint, lattice, new_study):
    study = new_study(paint).respond("shine").upload(lattice())
    assert not study.project.fits
    assert study.set(GLOSS, "gloss").project.data["gloss"].tolist() == list(lattice.gloss)


def test_a_misspelt_component_finds_its_column_once_it_is_corrected(measured):
    before = measured.project.data
    measured.do(edits.remove_row, ("formulation", "components"), 2)
    measured.do(edits.add_row, ("formulation", "components"))
    measured.set("formulation.components.2", name="cly", lower="5", upper="50")
    measured.set("table.runs.0.left_out", True).set("table.runs.0.left_out", False)
    after = measured.set("formulation.components.2.name", "clay").project.data
    assert after[list(before)].equals(before)


def test_a_component_cannot_take_the_column_of_the_blocks(full):
    study = full.copy().set(WAX, "block")
    assert study.project.data is None
    with pytest.raises(ValueError, match="Choose another name for 'wax'"):
        wishes_of(study.state)


def test_the_runs_follow_a_renamed_level_but_not_a_new_order(new_study, paint, lattice):
    f = paint.replace(process={"mill": ["north", "south"]}, process_model="additive")
    columns = {"mill": ["north", "South", "south"] * 4, "gloss": lattice.gloss}
    study = new_study(f).respond("gloss").upload(lattice(columns)).set("wishes.held.mill", "south")
    before = study.project.fits["gloss"].coefficients["estimate"].tolist()
    study.set("formulation.variables.0.levels", "north; Évora")
    assert study.column("mill") == ["north", "Évora", "Évora"] * 4 and study.warnings
    assert study.state.entries.wishes.held == {"mill": "Évora"}
    assert study.project.fits["gloss"].coefficients["estimate"].tolist() == before
    study.set("formulation.variables.0.levels", "Évora; north")
    assert study.column("mill")[:2] == ["north", "Évora"]
