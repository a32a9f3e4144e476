"""Start-up, scoring, large problems and refusals: python benchmarks/scale.py [WORD] [SEEDS]

Every measurement runs in a new process; figures are medians of five. Linux only.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from problems import print_heading, print_row

SCRIPT = """
import time
{setup}
start = time.perf_counter()
cpu_start = time.process_time()
try:
    {job}
except ValueError as error:
    assert {refused} and "limit" in str(error), error
else:
    assert not {refused}
seconds = time.perf_counter() - start
cpu_seconds = time.process_time() - cpu_start
kilobytes = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(seconds, cpu_seconds, kilobytes / 1024)
"""
IMPORTS = "import mixlab as ml; from problems import made_up"
GLASS = f"""{IMPORTS}
f = ml.cases.glass()
design = ml.optimal_design(f, 40, rng=seed, effort="quick")
ml.r_d10(f, design, k=100)"""
EVERY_KERNEL = "import runpy; runpy.run_path('../binder/compile_kernels.py')"
# Two models of six terms, and a small search that loads the kernels.
SIX_TERMS = """import mixlab as ml
region = ml.Region({"a": (0.1, 0.7), "b": (0.1, 0.6), "c": (0.05, 0.5)})
f = ml.Formulation(region, tolerance=ml.Tolerance({"a": 0.01, "b": 0.01}))
baked = ml.Formulation(region, "linear", process={"oven": [150, 200]})
quick = {"rng": seed, "effort": "quick"}
small = ml.optimal_design(f, 10, **quick)
plots = ml.optimal_design(baked, 40, blocks=10, hard_to_change=["oven"], **quick)"""
LARGE_DESIGN = f"{SIX_TERMS}\nlarge = ml.optimal_design(f, 2000, blocks=200, **quick)"
MANY_RUNS = {
    "200 in 20 blocks": "ml.optimal_design(f, 200, blocks=20, **quick)",
    "1,000 in 100 blocks": "ml.optimal_design(f, 1000, blocks=100, **quick)",
    "2,000 in 200 blocks": "ml.optimal_design(f, 2000, blocks=200, **quick)",
    "2,000 in 200 blocks, I": "ml.optimal_design(f, 2000, 'I', blocks=200, **quick)",
    "2,000 in 200 blocks, A": "ml.optimal_design(f, 2000, 'A', blocks=200, **quick)",
    "2,000 in 200 blocks, G": "ml.optimal_design(f, 2000, 'G', blocks=200, **quick)",
    "2,000 in 200 blocks, default effort": "ml.optimal_design(f, 2000, rng=seed, blocks=200)",
    "2,000 in 200 blocks, robust": (
        "ml.robust_designs(f, 2000, blocks=200, progress=False, **quick)"
    ),
    "2,000 in 200 whole plots": (
        "ml.optimal_design(baked, 2000, blocks=200, hard_to_change=['oven'], **quick)"
    ),
    "2,000 without blocks": "ml.optimal_design(f, 2000, **quick)",
    "2,000 without replicates": "ml.optimal_design(f, 2000, replicates=False, **quick)",
    "1,990 added for lack of fit": "ml.add_runs(small, lack_of_fit=1990, rng=seed)",
    "1,960 added for lack of fit in whole plots": "ml.add_runs(plots, lack_of_fit=1960, rng=seed)",
    "1,990 added replicates": "ml.add_runs(small, replicates=1990)",
    "1,990 added centres": "ml.add_runs(small, centre=1990)",
}

JOBS = [
    ("`import mixlab`", "", "import mixlab"),
    ("The same, and `cases.glass()`", "", "import mixlab; mixlab.cases.glass()"),
    ("Compiling every kernel, once", "", EVERY_KERNEL),
    (
        "1,000 R-D10s of glass 40, k = 100",
        GLASS,
        "for i in range(1000): ml.r_d10(f, design, k=100, rng=i)",
    ),
    ("One R-D10, k = 10,000", GLASS, "ml.r_d10(f, design, k=10_000)"),
    ("One R-D10, k = 1,000,000", GLASS, "ml.r_d10(f, design, k=1_000_000)"),
    ("Robust: 12 components, 90 runs", IMPORTS, "ml.robust_designs(made_up(12), 90, seed)"),
    (
        "D-optimal: 21 components, five group limits, 250 runs",
        IMPORTS,
        "ml.optimal_design(made_up(21, 5), 250, rng=seed)",
    ),
    (
        "Quick D-optimal: 12 components, 90 runs",
        IMPORTS,
        "ml.optimal_design(made_up(12), 90, rng=seed, effort='quick')",
    ),
    (
        "Quick D-optimal: 21 components, five group limits, 250 runs",
        IMPORTS,
        "ml.optimal_design(made_up(21, 5), 250, rng=seed, effort='quick')",
    ),
    (
        "Split plot: glass, 3 process variables, 96 runs in 12 whole plots",
        IMPORTS,
        "ml.optimal_design(ml.cases.glass().replace(process=dict.fromkeys('xyz', (0, 1))), 96, "
        "rng=seed, blocks=12, hard_to_change=['x', 'y'])",
    ),
    *((f"Many runs: {name}", SIX_TERMS, job) for name, job in MANY_RUNS.items()),
    ("Many runs: `evaluate` of 2,000 in 200 blocks", LARGE_DESIGN, "ml.evaluate(f, large, seed)"),
    ("Refusal: 31 components", IMPORTS, "made_up(31)"),
    ("Refusal: 575 terms", IMPORTS, "made_up(15).replace(model='special_cubic')"),
    ("Refusal: 2,001 runs", IMPORTS, "ml.optimal_design(made_up(5), 2001)"),
    ("Refusal: the vertices of 21 components", IMPORTS, "made_up(21, 5).region.vertices"),
    ("Refusal: the faces of 14 components", IMPORTS, "made_up(14).region.extreme_vertices()"),
]


def measure(name: str, setup: str, job: str, seed: int) -> list[float]:
    """Seconds and processor seconds for the job, and the process's peak memory in MB."""
    refused = name.startswith("Refusal")
    code = SCRIPT.format(setup=f"seed = {seed}\n{setup}", job=job, refused=refused)
    with TemporaryDirectory() as empty:
        environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if job == EVERY_KERNEL else {})
        printed = subprocess.check_output(
            [sys.executable, "-c", code], cwd=Path(__file__).parent, env=environment
        )
    return [float(word) for word in printed.split()]


if __name__ == "__main__":
    print_heading("Job", "Time", "CPU time", "Peak memory")
    words, seeds = sys.argv[1:], range(5)
    if words and words[-1].isdigit() and int(words[-1]) <= len(seeds):
        seeds = range(int(words.pop()))
    for entry in JOBS:
        if all(word in entry[0] for word in words):
            seconds, cpu, memory = np.median([measure(*entry, seed) for seed in seeds], axis=0)
            print_row(entry[0], f"{seconds:.3g} s", f"{cpu:.3g} s", f"{memory:.0f} MB")
