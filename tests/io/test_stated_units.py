"""No unit is converted, so units that differ are named wherever a sheet states them."""

import io

import pytest

import mixlab as ml

F = ml.Formulation(ml.Region({"a": (10, 70), "b": (10, 70), "c": (0, 40)}, total=100), "linear")
ROWS = "50,30,20,1\n40,50,10,2\n60,35,5,3\n"
LIMITS = "a,40,70,2\nb,10,60,2\nc,0,30,1\n"


def runs(text, f=F):
    return ml.read_runs(io.StringIO(text), f)


def formulation(text):
    return ml.read_formulation(io.StringIO(text))


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("a,b,c,y\nkg/m3,kg/m3,l/m3,MPa", "C2.*is in l/m3"),
        ("a,b,c,y\nkg,kg,% of a,MPa", "C2.*is in % of a"),
        ("kg,kg,g,MPa\na,b,c,y", "C1.*is in g"),
        ("a (wt%),b (% w/w),c (vol %),y", "C1.*is in vol%"),
        ("a,b,c (phr),y", "C1.*another unit"),
        ("a (pseudo),b (pseudo),c (pseudo),y", "not the amounts themselves"),
        ("a (coded),b (coded),c (coded),y", "not the amounts themselves"),
    ],
)
def test_amounts_in_several_units_or_in_none_are_refused(headings, words):
    with pytest.raises(ValueError, match=words):
        runs(f"{headings}\n{ROWS}")


@pytest.mark.parametrize(
    "headings",
    ["Blend,,,Result\na,b,c,y", "a,b,c,y\ng,g,grams,MPa", "a (wt%),b (%),c (% w/w),y"],
)
def test_titles_and_spellings_of_one_unit_pass(headings):
    assert runs(f"{headings}\n{ROWS}")["c"].tolist() == [20, 10, 5]


def test_a_setting_in_another_unit_is_named():
    timed = F.replace(process={"time": (1, 120)})
    with pytest.warns(ml.MixlabWarning, match="is in min, but 'time' is elsewhere in s"):
        runs("a,b,c,time (min),time actual (s)\n50,30,20,1,62\n40,50,10,2,118\n", timed)
    in_minutes = F.replace(process={"time (min)": (1, 120)})
    with pytest.warns(ml.MixlabWarning, match="D2.*is in h"):
        runs(f"a,b,c,time (min)\ng,g,g,h\n{ROWS}", in_minutes)
    assert len(runs(f"a,b,c,time (min)\ng,g,g,minutes\n{ROWS}", in_minutes)) == 3


@pytest.mark.parametrize("label", ["Grand mean", "Mean (n=3)", "Mittelwert", "平均"])
def test_a_closing_row_of_means_is_no_run(label):
    table = f"run,a,b,c,y\n1,50,30,20,1\n2,40,50,10,2\n3,60,35,5,3\n{label},50,38.33,11.67,2\n"
    assert runs(table).index.tolist() == [1, 2, 3]


def test_labels_of_more_digits_than_a_number_keeps_stay_apart():
    labels = [f"20240101120000000{number}" for number in (1, 2)]
    table = f"a,b,c,batch\n50,30,20,{labels[0]}\n40,50,10,{labels[1]}\n"
    assert runs(table)["batch"].tolist() == labels


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        (f"component,lower,upper,tolerance (sd)\n{LIMITS}", "'sd' is no unit.*own cell"),
        (f"component,lower,upper,tolerance (per lot)\n{LIMITS}", "'per lot' is no unit"),
        ("component,lower,upper\na (kg),40,70\nb (kg),10,45\nc (g),0,20\n", "A4.*is in g"),
        (
            f"component,lower,upper,tolerance\n{LIMITS}"
            "process variables,lower (min),upper (min),tolerance (s)\ntime,30,90,10\n",
            "D5.*is in s",
        ),
    ],
)
def test_a_formulation_sheet_names_a_bracket_that_it_cannot_use(sheet, words):
    with pytest.warns(ml.MixlabWarning, match=words):
        formulation(sheet)


@pytest.mark.parametrize("bracket", ["% of reading", "% rel.", "% of the dose"])
def test_a_heading_may_say_that_the_tolerances_are_relative(bracket):
    f = formulation(f"component,lower (%),upper (%),tolerance ({bracket})\n{LIMITS}")
    assert f.tolerance.largest_error("a", 50) == pytest.approx(1)


@pytest.mark.parametrize("blend", [[250, 150, 100], [0.5, 0.3, 0.2], [56, 30, 1.4]])
def test_a_call_that_does_not_scale_a_blend_says_so(blend):
    with pytest.warns(ml.MixlabWarning, match="was not scaled"):
        F.replace(tolerance=ml.Tolerance({"a": 1})).perturb([blend], 1, rng=0)
    with pytest.warns(ml.MixlabWarning, match="was not scaled"):
        F.region.to_pseudo(blend)
