"""Many components work without listing faces; past the limits comes a refusal that names them."""

import subprocess
import sys

import numpy as np
import pytest

import mixlab as ml

GLASS = ml.cases.glass()
RUNS = GLASS.region.sample(60, rng=0)


def box(q):
    return ml.Region({f"x{i}": (0, round(2 / q + i / 1e4, 4)) for i in range(q)})


def test_many_components_need_no_list_of_vertices():
    f = ml.Formulation(box(22), "linear", ml.Tolerance({"x0": 0.01, "x1": 0.01}))
    with pytest.raises(ValueError, match="too many vertices to list: the limit is 200,000"):
        _ = f.region.vertices
    design = ml.robust_designs(f, 24, 0, effort="quick", generations=2).best
    scattered = f.region.project(np.random.default_rng(0).normal(size=(24, 22)))
    with pytest.warns(ml.MixlabWarning, match="prediction variance is a lower bound"):
        table = ml.compare(f, {"searched": design, "random": scattered}, k=200)
    assert table.attrs["max_spv_is_lower_bound"]
    assert table.d_eff["searched"] > 1.5 * table.d_eff["random"]
    assert table.max_spv["searched"] >= 22


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: box(31), "31 components are past the limit of 30"),
        (lambda: ml.Formulation(box(15), "special_cubic"), "575 terms, past the limit of 500"),
        (lambda: ml.optimal_design(ml.Formulation(box(3)), 2001), "limit of 2,000"),
        (lambda: ml.robust_designs(ml.cases.glass(), 10**9), "limit of 2,000"),
        (
            lambda: ml.classical.simplex_centroid(ml.Region(dict.fromkeys("abcdefghijkl", (0, 1)))),
            "2,000",
        ),
        (lambda: box(3).sample(10**10), "limit of 10,000,000"),
        (lambda: box(30).sample(10**7), "limit of 3,333,333"),
        (lambda: GLASS.perturb(GLASS.region.vertices, 10**6), "limit of 56,053"),
        (lambda: ml.evaluate(GLASS, RUNS, k=10**9), "limit of 10,000,000"),
        (lambda: ml.r_d10(GLASS, RUNS, k=10**9), "limit of 10,000,000"),
        (lambda: ml.fds(GLASS, RUNS, samples=10**9), "limit of 10,000,000"),
        (lambda: ml.study.sensitivity(GLASS, {"a": RUNS}, k=[10**9]), "limit of 10,000,000"),
        (lambda: ml.robust_designs(GLASS, 40, population=10**6), "limit of 2,000"),
        (lambda: ml.robust_designs(GLASS, 40, generations=10**9), "limit of 1,000,000"),
        (lambda: ml.add_runs(ml.Design(GLASS, RUNS), replicates=1999), "limit of 2,000"),
        (lambda: ml.efficiency_by_runs(GLASS, range(40, 10**10)), "limit of 2,000"),
        (lambda: ml.study.run(GLASS, [40], seeds=range(10**10)), "limit of 10,000"),
        (lambda: ml.classical.simplex_lattice(ml.cases.yarn()[0], 10**10), "limit of 2,000"),
        (lambda: box(20).extreme_vertices(), "too many faces to list: the limit is 200,000"),
    ],
)
def test_refusals_name_the_limit(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()


def test_import_is_silent_and_leaves_heavy_libraries_for_later():
    heavy = "{'numba', 'pymoo', 'matplotlib', 'statsmodels', 'polytope', 'ipywidgets'}"
    code = f"import sys, mixlab; assert not {heavy} & set(sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
