"""What people type in a box means what they meant, or that box is marked."""

import pytest

from mixlab.project import edits
from mixlab.project.formulation import formulation_of
from mixlab.project.matching import matched_blend
from mixlab.project.notes import note_of
from mixlab.project.weighing import weighing_of

OIL = ("formulation", "components", 0)


def note_from(call, *arguments):
    with pytest.raises(ValueError) as raised:
        call(*arguments)
    return note_of(raised.value)


def test_percentages_and_ratios_are_understood(new_study, paint):
    study = new_study(paint).set("formulation.components.0.tolerance", "0.5%")
    study.set("formulation.constraints", "Oil + clay <= 60%\nwax:clay <= 3:1")
    f = study.project.formulation
    assert f.tolerance.accuracy_of("oil").relative == 0.005
    blends = [[30, 50, 20], [45, 35, 20], [30, 60, 10]]
    assert f.region.contains(blends).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("box", "text", "marked"),
    [
        ((*OIL, "upper"), "7o", (*OIL, "upper")),
        ((*OIL, "lower"), "80", (*OIL, "upper")),
        ((*OIL, "tolerance"), "-1", (*OIL, "tolerance")),
        ((*OIL, "step"), "0", (*OIL, "step")),
        ((*OIL, "name"), "", (*OIL, "name")),
        (("formulation", "total"), "1", ("formulation", "total")),
        (("formulation", "constraints"), "oil + wex <= 5", ("formulation", "constraints")),
    ],
)
def test_the_box_at_fault_is_marked(new_study, paint, box, text, marked):
    study = new_study(paint).do(edits.set_entry, box, text)
    assert marked in note_from(formulation_of, study.state.entries.formulation).boxes


def test_a_batch_that_may_be_a_thousand_is_not_guessed(new_study, paint):
    batch = new_study(paint).set("batch.size", "1.000").state.entries.batch
    assert "Type 1 or 1000" in note_from(weighing_of, paint, batch).text


def test_a_wanted_composition_is_matched_at_the_least_price(new_study, paint):
    table = {"fat": (100, 50, 0), "price": (5, 9, 1)}
    rows = {name: {key: table[key][i] for key in table} for i, name in enumerate(paint.names)}
    study = new_study(paint.replace(region=paint.region.replace(properties=rows)))
    assert matched_blend(study.state.entries) is None
    study.set("wanted.fat", "60 to 70").set("formulation.properties.0.name", "lipid")
    assert matched_blend(study.state.entries).iloc[:4].tolist() == pytest.approx([55, 10, 35, 60])
    for text in ("95", "70 to 60", "much"):
        entries = study.set("wanted.lipid", text).state.entries
        assert note_from(matched_blend, entries).boxes == (("wanted", "lipid"),)
