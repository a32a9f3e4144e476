"""The stage Formulation."""

import io

import pandas as pd
import pytest

import mixlab as ml

from .studies import BAKED, DATA, LINEAR, PLAIN, REGION

CONSTRAINTS = "Constraints, one on each line"
TOTAL = "Every blend adds up to"


@pytest.mark.parametrize(
    "f",
    [BAKED, ml.cases.glass(), ml.cases.concrete(), PLAIN.replace(model=["oil", "wax", "oil*wax"])],
    ids=["process", "glass", "concrete", "terms"],
)
def test_the_boxes_hold_a_whole_formulation(bench, f):
    user = bench(f)
    assert user.widget.formulation == f
    assert user.standing("Formulation")[0] == "good" and not user.notes("alarm")


def test_every_box_of_a_component_reaches_the_formulation(bench):
    user = bench(PLAIN)
    user.click("Clear")
    assert user.widget.formulation is None
    user.click("Add a component")
    for number, name in enumerate(["a", "fly ash ", "gone", "c"], 1):
        user.type(f"Name of component {number}", name)
    user.click("Remove gone")
    user.fill(
        {
            TOTAL: "50",
            "Lower limit of a": "1,5",
            "Upper limit of a": "40",
            "Tolerance of a": "2 %",
            "Upper limit of fly ash": "45",
            "Lower limit of c": "10%",
            "Tolerance of c": "0.5",
            CONSTRAINTS: "Fly ash / a <= 2,5\n\n a + c >= 20",
        }
    )
    user.fill({f"Step of {name}": "0,5" for name in ("a", "fly ash", "c")})
    user.choose("Model", "linear")
    user.choose("In the laboratory, a misdosed blend is", "used as it was weighed")
    user.untick("An amount of 0 is misdosed too")
    bounds = {"a": (1.5, 40), "fly ash": (0, 45), "c": (5, 50)}
    region = ml.Region(bounds, ["`fly ash` / a <= 2.5", "a + c >= 20"], total=50)
    tolerance = ml.Tolerance({"a": "2%", "c": 0.5}, repair="rescale", dose_zeros=False)
    assert user.widget.formulation == ml.Formulation(region, "linear", tolerance, 0.5)
    assert user.table("dosing error")[1][-1].endswith("2% of the dose")


@pytest.mark.parametrize(
    ("label", "text", "words"),
    [
        ("Lower limit of oil", "ten", "lower limit of 'oil' is 'ten'"),
        ("Lower limit of oil", "nan", "Type one number"),
        ("Lower limit of oil", "61", "above its upper"),
        ("Name of component 2", "oil", "already called 'oil'"),
        ("Name of component 2", "", "row 2 needs a name"),
        ("Tolerance of wax", "-1", "negative"),
        ("Step of wax", "", "No step for 'wax'"),
        (TOTAL, "", "Type the total"),
        (TOTAL, "20", "above the total"),
        (CONSTRAINTS, "oil * wax <= 3", "not linear"),
        (CONSTRAINTS, "oli <= 30", "Did you mean 'oil'"),
        (CONSTRAINTS, "oil + wax >= 75", "oil + wax >= 75"),
    ],
)
def test_bad_input_is_marked_and_loses_nothing(bench, label, text, words):
    user = bench(PLAIN)
    good = user.value(label)
    user.type(label, text)
    (alarm,) = user.notes("alarm")
    assert words in alarm and label in user.marked and user.value(label) == text
    assert user.widget.formulation is None
    user.go("Model")
    assert [user.standing(stage)[0] for stage in ("Formulation", "Plan")] == ["alarm", "plain"]
    user.click("Go to Formulation")
    user.type(label, good)
    assert user.widget.formulation == PLAIN and not user.marked and not user.notes("alarm")


def test_percentages_and_ratios_are_understood(bench):
    user = bench(LINEAR)
    user.type(CONSTRAINTS, "oil + wax <= 40%\nfly ash : oil <= 3:1")
    # With both, fly ash is at least 60, and so oil at least 20.
    assert user.table("least possible")[1] == ["oil", "20", "40"]


def test_the_region_says_which_limits_cannot_be_reached(bench):
    user = bench(LINEAR)
    user.type(CONSTRAINTS, "oil + wax <= 10")
    assert user.says("pinned") and not user.notes("alarm")


def test_a_renamed_component_keeps_its_constraints(bench):
    user = bench(LINEAR)
    user.type(CONSTRAINTS, "oil + wax <= 40")
    user.type("Name of component 1", "")
    user.type("Name of component 1", "fat")
    assert user.value(CONSTRAINTS) == "fat + wax <= 40"
    assert user.widget.formulation.region.implied_bounds.loc["fat"].tolist() == [10, 40]


def test_an_upload_fills_the_boxes_and_can_be_undone(bench):
    user = bench(LINEAR)
    user.type("Upper limit of oil", "half typed")
    before = user.widget.project
    sheet = "name;min;max\na;0;0,6\nb;0,1;0,9\nc;0;1\nd;0;1\na / b;;2"
    user.upload("Upload a formulation sheet", "bad.csv", sheet.replace("0,6", "lots"))
    assert user.says("bad.csv, cell C2", "alarm") and user.widget.project == before
    user.upload("Upload a formulation sheet", "good.csv", sheet)
    assert user.widget.formulation == ml.read_formulation(io.StringIO(sheet), model="linear")
    assert not user.notes("alarm")
    user.click("Undo")
    assert user.value("Upper limit of oil") == "half typed"


def test_a_sheet_with_contradictory_limits_is_shown_for_mending(bench):
    user = bench()
    user.upload("Open a file", "f.csv", "name,min,max\na,60,70\nb,50,70\ntotal,100,100")
    assert {"Lower limit of a", "Lower limit of b"} <= set(user.marked)
    user.type("Lower limit of b", "30")
    assert user.widget.formulation.region.names == ("a", "b")


@pytest.mark.parametrize("name", ["formulation_sheet_v3.xlsx", "formulation_v3.json"])
def test_a_table_of_raw_materials_is_taken_whole(bench, name):
    path = DATA / name
    user = bench(PLAIN)
    user.upload("Upload a formulation sheet", name, path.read_bytes())
    expected = ml.load(path) if name.endswith("json") else ml.read_formulation(path)
    assert user.widget.formulation.region == expected.region


def test_process_variables_are_typed_and_removed(bench):
    user = bench(PLAIN)
    user.click("Add a process variable")
    user.fill({"Name of process variable 1": "oven", "Low setting of oven": "150"})
    assert "either a low and a high setting, or levels" in user.card("Process variables")
    user.fill({"High setting of oven": "200", "Tolerance of oven": "2,5", "Step of oven": "5"})
    user.click("Add a process variable")
    user.fill({"Name of process variable 2": "lot", "Levels of lot": "north; south"})
    user.choose("Process variables may", "only shift")
    assert user.widget.formulation == PLAIN.replace(
        tolerance=ml.Tolerance({"oven": 2.5}),
        step={**PLAIN.step, "oven": 5},
        process={"oven": (150, 200), "lot": ["north", "south"]},
        process_model="additive",
    )
    user.click("Remove oven")
    assert list(user.widget.formulation.process) == ["lot"]


def test_properties_are_typed_constrained_and_modelled_in(bench):
    user = bench(LINEAR)
    table = pd.DataFrame({"fat": [90, 0, 60], "ash": [1, 80, 5]}, REGION.names)
    for number, name in enumerate(table, 1):
        user.click("Add a property or a price")
        user.type(f"Name of property {number}", name)
        assert user.marked == [f"{name} of oil"]
        user.fill({f"{name} of {part}": value for part, value in table[name].items()})
    user.type(CONSTRAINTS, "fat <= 40")
    assert ["fat", "9", "40"] in user.table("least possible")
    user.tick("Model in fat")
    user.tick("Model in ash")
    assert user.widget.formulation.model_in == ("fat", "ash")
    user.click("Remove fat")
    assert user.marked == [CONSTRAINTS]


def test_the_cheapest_blend_with_a_wanted_composition_is_found(bench):
    table = {
        "corn": {"protein": 9, "price": 0.2},
        "peas": {"protein": 22, "price": 0.4},
        "soy": {"protein": 45, "price": 0.6},
    }
    region = ml.Region(dict.fromkeys(table, (0, 100)), total=100, properties=table)
    user = bench(ml.Formulation(region, "linear"))
    user.type("Wanted protein", "at least 18")
    # Soy adds protein more cheaply than peas do, and 9 + 36 / 4 is 18.
    assert user.table("in a blend of 100")[1:] == [["corn", "75"], ["peas", "0"], ["soy", "25"]]
    assert user.table("that blend has")[1:] == [["protein", "18"], ["price", "0.3"]]
    user.type("Wanted protein", "50")
    assert user.marked == ["Wanted protein"] and user.says("45", "alarm")
    assert user.widget.formulation.region == region


def test_a_models_own_terms_are_typed(bench):
    user = bench(PLAIN)
    user.choose("Model", "my own terms")
    assert user.marked == ["Terms, one on each line"]
    user.type("Terms, one on each line", "oil\nwax\noil*wax")
    assert user.widget.formulation == PLAIN.replace(model=["oil", "wax", "oil*wax"])


@pytest.mark.parametrize(
    ("label", "pasted"),
    [
        ("Name of property 1", "fat\t90\t0\t68,5\nprice\t3\t1\t5\n"),
        ("Name of property 1", "\twax\tOil\tfly ash\nfat (%)\t68,5\t90\t0\nprice\t5\t3\t1"),
        ("property 1 of wax", "Material\tfat\tprice\nfly ash\t0\t1\noil\t90\t3\nwax\t68,5\t5"),
    ],
)
def test_a_table_of_properties_is_pasted_either_way_round(bench, label, pasted):
    user = bench(PLAIN)
    user.click("Add a property or a price")
    user.paste(label, pasted)
    table = user.widget.formulation.region.properties
    assert table.to_dict("list") == {"fat": [90, 0, 68.5], "price": [3, 1, 5]}


@pytest.mark.parametrize(
    ("pasted", "words"),
    [("1\t2\t3\t4", "You pasted 4 columns"), ("\toil\ttar\nfat\t1\t2", "'tar'")],
)
def test_a_pasted_table_that_does_not_fit_changes_nothing(bench, pasted, words):
    user = bench(PLAIN)
    user.click("Add a property or a price")
    before = user.widget.project
    user.paste("property 1 of oil", pasted)
    assert user.says(words, "alarm") and user.widget.project == before


def test_a_table_of_runs_in_place_of_a_formulation_is_sent_to_results(bench):
    user = bench(PLAIN)
    user.upload("Upload a formulation sheet", "runs.csv", "run,oil,wax\n1,50,50\n")
    assert user.says("upload it under Results", "alarm")
