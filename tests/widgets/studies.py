"""Small studies for the workbench's tests, and steps that many of them take.

All results are simulated.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd

import mixlab as ml

DATA = Path(__file__).parents[1] / "data"
STAGES = ["Formulation", "Plan", "Results", "Model", "Recipe", "Next round", "Report"]
REGION = ml.Region({"oil": (10, 60), "fly ash": (30, 90), "wax": (0, 20)}, total=100)
PLAIN = ml.Formulation(REGION, step=0.5)
LINEAR = PLAIN.replace(model="linear")
ROBUST = LINEAR.replace(tolerance=ml.Tolerance({"oil": 3, "wax": 1}))
BAKED = ml.Formulation(
    ml.Region(dict.fromkeys("abcd", (0.1, 0.6))),
    "linear",
    step=0.01,
    process={"oven": (150, 200), "lot": ["north", "south"]},
    process_model="additive",
)


def true_gloss(oil, wax):
    return 80 - 0.02 * (oil - 35) ** 2 + 0.2 * wax


def plain_runs(count=24):
    rng = np.random.default_rng(0)
    oil = rng.integers(10, 51, count)
    wax = rng.integers(0, 21, count)
    runs = pd.DataFrame({"oil": oil, "fly ash": 100 - oil - wax, "wax": wax})
    gloss = true_gloss(oil, wax) + rng.normal(0, 0.3, count)
    wear = np.exp(0.1 * oil - 0.05 * wax + rng.normal(0, 0.1, count))
    return runs.assign(gloss=gloss.round(2), wear=wear.round(3), notes="fine")


def baked_runs():
    """A split plot with eight settings of the oven."""
    rng = np.random.default_rng(1)
    block = np.arange(32) // 4
    runs = pd.DataFrame(0.1 + 0.6 * rng.dirichlet([2] * 4, 32), columns=list("abcd"))
    runs = runs.assign(oven=np.array([150, 175, 200])[block % 3], lot=["north", "south"] * 16)
    noise = rng.normal(0, 0.5, 8)[block] + rng.normal(0, 0.2, 32)
    return runs.assign(block=block + 1, y=runs.eval("20 + 9 * a + oven / 25") + noise)


def search(user):
    user.go("Plan")
    user.choose("Effort", "quick")
    user.click("Search")


def upload_runs(user, runs, *responses):
    user.go("Results")
    user.upload("Upload the filled sheet", "runs.csv", runs.to_csv(index=False))
    for name in responses:
        user.tick(f"{name} is a response")


def sheet_in(content):
    return pd.read_excel(io.BytesIO(content))


def run_python(user):
    """Run the script that the stage Report shows, in the present folder, and give its variables."""
    stage = user.stage
    user.go("Report")
    script = user.download("Download the Python").decode()
    assert script == user.tree.findtext(".//pre")
    user.go(stage)
    variables = {}
    exec(script, variables)
    return variables


def assert_python_repeats_the_plan(user):
    """The script gives the design and the sheet that are on offer. Gives that sheet."""
    Path("runs.xlsx").unlink(missing_ok=True)
    design = user.widget.design
    assert run_python(user)["design"] == design
    assert ml.load(io.BytesIO(user.download("Save the design"))) == design
    offered = sheet_in(user.download("Download the run sheet…"))
    pd.testing.assert_frame_equal(pd.read_excel("runs.xlsx"), offered)
    back = ml.read_runs(io.BytesIO(user.download("as CSV")), design.formulation).sort_index()
    np.testing.assert_allclose(back[list(design.formulation.region.names)], design.points)
    return offered
