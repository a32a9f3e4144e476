"""A page without code shows only a message's statement, so no statement may hold Python."""

import io
import itertools
import math
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mixlab as ml
from mixlab.common.errors import Message, collected_warnings, message_of

PYTHON = re.compile(
    r"""\w=(?!=)                        # a keyword argument
      | \b(ml|f|fit|plots|design|region|math|pd|table)\.[a-z_A-Z]
      | \w\(\)
      | \b[a-z]+_[a-z0-9_]+\b           # a name such as in_spec
      | "(gp|binomial|poisson|log|sqrt|within|max|min|project|rescale|aicc|proportions)"
      | \b(Goal|Region|Formulation|Design|Tolerance|DataFrame|None|True|False)\b
      | \b(as|of|In)\ (at|hold)[.,] | ^(n|components|batch)\  | [\[{]
    """,
    re.VERBOSE,
)
BOUNDS = dict.fromkeys("abc", (0, 1))
SIMPLEX = ml.Region(BOUNDS)
LINEAR = ml.Formulation(SIMPLEX, "linear")
QUADRATIC = LINEAR.replace(model="quadratic")
OVEN = LINEAR.replace(process={"oven": (150, 200)}, process_model="additive")
OXIDES = {"a": {"Si": 9, "Ca": 1}, "b": {"Si": 5, "Ca": 5}, "c": {"Si": 1, "Ca": 8}}
MINOR = ml.Region({"a": (0.2, 0.8), "b": (0.2, 0.8), "c": (0.001, 0.002)})
QUICK = {"effort": "quick", "rng": 0}
SHEET = "component,lower,upper\na,0,1\nb,0,1\n"
OVEN_IN_BLOCKS = "process variables,,\noven,150,200\nblocks,4,\n"
SEMICOLONS = SHEET.replace(",", ";")


def results(**columns):
    """Simulated results on a lattice of ten blends, with further columns."""
    thirds = [x for x in itertools.product(range(4), repeat=3) if sum(x) == 3]
    data = pd.DataFrame(thirds, columns=list("abc")) / 3
    noise = np.random.default_rng(0).normal(0, 0.2, len(data))
    return data.assign(y=10 * data.a + 5 * data.b + 2 + noise, z=3 * data.c + noise, **columns)


def fit_of(values, **options):
    return ml.fit(LINEAR, results(w=values, day=[1, 2] * 5, jars=4), "w", **options)


@cache
def fit(response="y"):
    return ml.fit(LINEAR, results(), response)


def file(text):
    stream = io.BytesIO(text.encode())
    stream.name = "mine.csv"
    return stream


def axes():
    return Figure().add_subplot()


def search(n=8, f=OVEN, **options):
    return ml.optimal_design(f, n, **options, **QUICK)


def saturated():
    return ml.fit(LINEAR, results().iloc[[0, 3, 9]], "y")


def swamped(**options):
    return ml.Formulation(MINOR, "linear", ml.Tolerance({"a": 0.02}, **options))


def best(*goal, **options):
    return ml.best_blend([ml.Goal(fit(), *goal)], **options)


# The fact `argument`, some words of the statement, and a call that provokes the message.
CASES = [
    ("bounds", "two components", lambda: ml.Region({"a": (0, 1)})),
    ("total", "above the total", lambda: ml.Region({"a": (0, 60), "b": (0, 60)})),
    ("total", "shortfall", lambda: ml.Region({"a": (20, 60), "b": (20, 60)})),
    (None, "must be positive", lambda: ml.Region(BOUNDS, total=0)),
    ("properties", "no row", lambda: ml.Region(BOUNDS, properties={"a": {"Si": 1}})),
    ("model_in", "has none", lambda: LINEAR.replace(model_in=["Si", "Ca"])),
    (
        "model_in",
        "In the term",
        lambda: ml.Formulation(ml.Region(BOUNDS, properties=OXIDES), ["a", "Si"]),
    ),
    ("step", "no step", lambda: LINEAR.round([[0.2, 0.3, 0.5]])),
    (None, "already names", lambda: LINEAR.replace(process={"blend": (0, 1)})),
    (None, "repeated", lambda: LINEAR.replace(process={"oven": [150, 150]})),
    (None, "low to high", lambda: LINEAR.replace(process={"oven": (200, 150)})),
    ("carries", "must lie", lambda: ml.Tolerance({}, carries={"a": {"b": (2, 6)}})),
    ("repair", "shares every error", lambda: swamped().explain()),
    ("repair", "carries can move", lambda: swamped(carries={"a": {"c": (0.02, 0.06)}}).explain()),
    (
        "carries",
        "must lie",
        lambda: ml.read_formulation(
            file('component,lower,upper,tolerance\na,0,1,"1%, carries 2% to 160% b"\nb,0,1,\n')
        ),
    ),
    (
        "relative",
        "contradicts",
        lambda: ml.read_formulation(
            file("component,lower,upper,relative tolerance\na,0,1,1%\nb,0,1,1%\n"), relative=False
        ),
    ),
    ("blocks", "also describes", lambda: ml.read_formulation(file(SHEET + OVEN_IN_BLOCKS))),
    ("path", "is empty", lambda: ml.read_formulation(file(""))),
    ("path", "no row of headings", lambda: ml.read_formulation(file("x,y\n1,2\n"))),
    ("path", "no column is headed", lambda: ml.read_formulation(file("component,lower\na,0\n"))),
    ("total", "differs", lambda: ml.read_formulation(file(SHEET + "total,1,\n"), total=2)),
    (
        "decimal",
        "was read as",
        lambda: ml.read_formulation(file(SEMICOLONS + 'process variables;;\noven;"1.500; 300";\n')),
    ),
    (
        "decimal",
        "could be",
        lambda: ml.read_formulation(file(SHEET + 'process variables,,\noven,"1,500; 300",\n')),
    ),
    ("check", "add up", lambda: ml.read_runs(file("a,b,c\n1,0,0\n0,1,0\n0,0,1\n.5,.6,0"), LINEAR)),
    ("n", "at least 3", lambda: search(2, LINEAR)),
    ("n", "existing runs too", lambda: search(4, LINEAR, existing=results())),
    ("n", "fixed block effect", lambda: search(4, LINEAR, blocks=3, variance_ratio=math.inf)),
    (None, "number of blocks", lambda: search(blocks=0)),
    (None, "existing block", lambda: search(12, LINEAR, existing=results(), blocks=1)),
    ("blocks", "describe blocks", lambda: search(hard_to_change=["oven"])),
    ("blocks", "no blocks", lambda: search(11, LINEAR, existing=results(block=[1, 2] * 5))),
    ("hard_to_change", "can name only", lambda: search(blocks=4, hard_to_change=["a"])),
    ("variance_ratio", "0 or more", lambda: search(blocks=4, variance_ratio=-1)),
    (
        "variance_ratio",
        "absorb",
        lambda: search(blocks=4, hard_to_change=["oven"], variance_ratio=math.inf),
    ),
    ("tolerance", "needs tolerances", lambda: ml.robust_designs(LINEAR, 4)),
    ("n", "none to spare", lambda: ml.robust_designs(LINEAR, 3, objectives=["d_eff", "lost_d"])),
    ("objectives", "two or more", lambda: ml.robust_designs(LINEAR, 4, objectives=["d_eff"])),
    ("existing", "outside", lambda: ml.Design(swamped(), np.eye(3))),
    (None, "lack-of-fit", lambda: ml.add_runs(ml.Design(LINEAR, np.eye(3)), lack_of_fit=-1)),
    (
        "centre",
        "whole plot",
        lambda: ml.add_runs(search(blocks=4, hard_to_change="blend"), centre=1),
    ),
    (None, "The margin", lambda: ml.runs_needed(LINEAR, noise=1, margin=0)),
    (None, "amount to make", lambda: ml.Design(LINEAR, np.eye(3)).run_sheet(0)),
    ("batch", "add up", lambda: ml.Design(LINEAR, np.eye(3)).run_sheet(10.5, resolution=1)),
    ("model", "cannot estimate", lambda: ml.fit(QUADRATIC, results().head(5), "y")),
    ("by", "as runs there is no", lambda: saturated().reduce("bic")),
    ("blocks", "independent", lambda: ml.fit(LINEAR, results(block=[1, 2] * 5), "y")),
    ("blocks", "random blocks", lambda: fit_of(range(10), family="poisson", blocks="day")),
    ("family", "two values", lambda: fit_of([0, 1] * 5).summary_parts()),
    ("family", "words", lambda: fit_of(["yes", "no"] * 5)),
    ("trials", "0 or 1", lambda: fit_of(range(10), family="binomial")),
    ("trials", "whole", lambda: fit_of([0.5] * 10, family="binomial")),
    ("trials", "One word", lambda: fit_of(["yes", "no"] * 5, family="binomial", trials="jars")),
    ("weights", "whole", lambda: fit_of([0.5] * 10, family="poisson")),
    ("transform", "own scale", lambda: fit_of(range(10), family="poisson", transform="log")),
    ("method", "chance or a rate", lambda: fit_of(range(10), family="poisson", method="gp")),
    ("method", "unsure", lambda: ml.next_runs([ml.Goal(saturated(), "max")], 2)),
    ("hold", "not a component", lambda: fit().best_blend("max", hold={"d": 0.1})),
    ("at", "outside", lambda: ml.fit(swamped(), results(), "y").effects(at=[1, 0, 0])),
    ("transform", "logit", lambda: fit_of(range(10), transform=("logit", 10, 0))),
    ("fit", "fitted response", lambda: ml.best_blend([ml.Goal("a + 2 b", "min")])),
    ("aim", "two finite limits", lambda: ml.Goal(fit(), "max", 3)),
    ("goals", "No goal has a limit", lambda: best("max", in_spec=0.9)),
    ("goals", "traded", lambda: ml.best_blend([ml.Goal(fit(), "max"), ml.Goal(fit("z"), "max")])),
    ("in_spec", "between 0 and 1", lambda: best("within", 5, in_spec=90)),
    ("in_spec", "safest reaches", lambda: best("within", 5, 5.1, in_spec=0.9)),
    ("max_std_error", "the least is", lambda: best("max", max_std_error=1e-4)),
    ("max_std_error", "positive", lambda: best("max", max_std_error=0)),
    (
        "tolerance",
        "no tolerances",
        lambda: ml.allowed_tolerances([ml.Goal(fit(), "within", 5)], [1, 0, 0]),
    ),
    ("variable", "no process", lambda: ml.plots.process(fit(), ax=axes())),
    ("components", "must name", lambda: ml.plots.region(SIMPLEX, components=["a", "a"], ax=axes())),
]


def messages_from(call):
    """The call's warnings, and its error or the sentences that it returns."""
    with collected_warnings() as warnings:
        try:
            result = call()
        except ValueError as error:
            result = [message_of(error)]
    parts = result if isinstance(result, list | tuple) else []
    return [Message(part) for part in [*parts, *warnings] if isinstance(part, str)]


@pytest.mark.parametrize(("argument", "words", "call"), CASES, ids=[case[1] for case in CASES])
def test_python_stands_only_in_the_advice(argument, words, call):
    messages = messages_from(call)
    provoked = [message for message in messages if words in message.statement]
    assert provoked, messages
    for message in provoked:
        assert message.facts.get("argument") == argument
        assert message.statement.endswith(".")
    for message in messages:
        assert not PYTHON.search(message.statement)


@pytest.mark.parametrize(
    "text",
    ["Pass decimal=','.", "Try reduce().", "Use ml.fit.", "Raise max_std_error.", 'Use "aicc".'],
)
def test_the_pattern_finds_python(text):
    assert PYTHON.search(text)


def test_an_outlying_run_is_named_in_the_facts_of_every_view_of_a_fit():
    data = results()
    data.loc[4, "y"] *= 10
    slipped = ml.fit(LINEAR, data, "y")
    for sentences in slipped.explain(), slipped.summary_parts():
        facts = [sentence.facts for sentence in sentences if isinstance(sentence, Message)]
        assert {"cause": "slip", "runs": (4,)} in facts


def test_findings_keep_their_advice_when_they_are_pickled():
    note = pickle.loads(pickle.dumps(swamped().explain()))[-1]
    assert note.facts == {"argument": "repair"}
    assert note == f"{note.statement} {note.advice}"
