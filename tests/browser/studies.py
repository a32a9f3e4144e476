"""Small studies of a lip balm, to be opened as files. All of their results are simulated."""

import numpy as np
import pandas as pd

import mixlab as ml
from mixlab.project import edits
from mixlab.project.opening import File, with_run_sheet
from mixlab.project.project import project_of

LIMITS = {"oil": (30, 70), "wax": (15, 45), "butter": (10, 40)}
NOISE = 0.1


def balm(model="linear", constraints=(), **options):
    return ml.Formulation(ml.Region(LIMITS, constraints, total=100), model, **options)


def gloss(oil, wax):
    return 20 + 0.5 * oil - 0.1 * wax


def firmness(oil, wax):
    return 10 - 0.05 * oil + 0.8 * wax


def measured(f, count=14):
    """Runs all over the region, numbered from 1, with their gloss and firmness."""
    rng = np.random.default_rng(0)
    runs = pd.DataFrame(np.asarray(f.region.sample(count, rng=0)).round(1), columns=f.region.names)
    runs[f.region.names[-1]] = (100 - runs.iloc[:, :-1].sum(axis=1)).round(1)
    for name, (low, high) in f.process.items():
        runs[name] = rng.permutation(np.resize([low, (low + high) / 2, high], count))
    for truth in (gloss, firmness):
        exact = truth(runs.iloc[:, 0], runs.iloc[:, 1])
        runs[truth.__name__] = (exact + rng.uniform(-NOISE, NOISE, count)).round(2)
    return runs.set_axis(pd.RangeIndex(1, count + 1, name="run"))


def saved(path, start, stage, runs=None, responses=("gloss", "firmness"), entries=()):
    """Write a study from a formulation or a design, its runs, and the text of some boxes."""
    state = ml.Project(start).state
    if runs is not None:
        state = with_run_sheet(state, File("runs.csv", runs.to_csv().encode()))
        for name in responses:
            state = edits.use_column(state, name, True)
    for box, text in dict(entries).items():
        state = edits.set_entry(state, box, text)
    ml.save(project_of(state, stage), path)
    return path


# As much gloss as a firmness of 30 allows.
GOALS = {
    ("responses", 0, "goal", "aim"): "max",
    ("responses", 1, "goal", "aim"): "within",
    ("responses", 1, "goal", "lower"): "30",
}
