"""Make every public call in this new process, and print each one that changes a global setting.

    python public_calls.py THREADS

`test_process_state.py` runs this. With several threads, all make each call at the same moment.
"""

import gc
import logging
import random
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

# One call on each line.
CALLS = """
import mixlab as ml
region = ml.Region({"a": (0.1, 1), "b": (0, 1), "水": (0, 1)}, ["a + b >= 0.2"])
region.names, region.total, region.bounds, region.constraints, region.implied_bounds, region.dim
region.vertices, region.centroids(1), region.extreme_vertices(), region.explain()
x = region.sample(14, 0)
region.contains(x), region.project(x), region.from_pseudo(region.to_pseudo(x))
region.to_polytope()
f = ml.Formulation(region, "quadratic", ml.Tolerance({"a": 0.01}), 0.01)
f.region, f.tolerance, f.step, f.process, f.process_model, f.model.terms, f.model.dropped
f.model.matrix(x), f.round(x), f.perturb(x, 2, rng=0), f.explain()
linear = f.replace(model="linear", step=None)
oven = linear.replace(process={"oven": [150, 200]}, process_model="additive")
rules = ml.Region(dict.fromkeys("abc", (0, 1)), ["at most 1 of b, c"])
ml.optimal_design(ml.Formulation(rules, "linear"), 4, **quick)
design = ml.optimal_design(f, 8, "D", **quick)
[ml.optimal_design(linear, 4, criterion, **quick) for criterion in "IAG"]
blocked = ml.optimal_design(oven, 8, blocks=4, hard_to_change=["oven"], **quick)
front = ml.robust_designs(linear, 4, population=8, generations=2, **quick)
ml.robust_designs(linear, 4, algorithm="nsga3", seeded=False, population=8, generations=2, **quick)
ml.robust_designs(linear, 4, algorithm="moead", seeded=False, population=8, generations=2, **quick)
front.best, front.to_frame(), front.history, isinstance(front, ml.Front)
ml.add_runs(design, replicates=1, lack_of_fit=1, centre=1, rng=0)
own = ml.Design(f, f.round(x))
own.points, own.to_frame(), own.run_sheet(), own.formulation, own.roles, own.replicate_of
design.hard_to_change, design.variance_ratio, design.settings, design.quality
simplex = ml.Region(dict.fromkeys("abc", (0, 1)))
ml.classical.simplex_lattice(simplex), ml.classical.simplex_centroid(simplex)
ml.classical.axial(simplex), ml.classical.extreme_vertices(region)
ml.evaluate(f, design, 0, k=20), ml.compare(f, {"own": own}, 0, k=20), ml.r_d10(f, design, k=20)
ml.lost_runs(f, design), ml.spv(f, design, x), ml.fds(f, design, samples=50)
ml.efficiency_by_runs(linear, [4], effort="quick", rng=0), ml.tolerance_costs(f, design, k=20)
[ml.write_template(folder / name) for name in ("sheet.csv", "sheet.xlsx")]
[ml.read_formulation(folder / name) for name in ("sheet.csv", "sheet.xlsx")]
[ml.write_run_sheet(design, folder / name) for name in ("runs.csv", "runs.xlsx")]
[ml.read_runs(folder / name, f) for name in ("runs.csv", "runs.xlsx")]
ml.save(front, folder / "front.json"), ml.load(folder / "front.json")
ml.cases.concrete(), ml.cases.glass()
yarn, data = ml.cases.yarn()
fit = ml.fit(yarn, data, "elongation")
fit.response, fit.blocks, fit.transform, fit.missing, isinstance(fit, ml.Fit)
fit.coefficients, fit.anova, fit.diagnostics, fit.r2, fit.r2_adj, fit.r2_pred, fit.rmse
fit.predict(x), fit.intervals(x), fit.explain(), fit.box_cox(), fit.reduce().steps
fit.coefficients_in("pseudo"), fit.effects(), fit.equation(), fit.best_blend(hold={"x1": 0.3})
ml.fit(yarn, data.assign(day=[1, 2, 3] * 5), "elongation", blocks="day").variance_components
ml.compare_models(yarn, data, "elongation")
goal = ml.Goal(fit, "max", 12, 18)
ml.best_blend([goal, ml.Goal("x1", "min", 0, 1)])
lab = ml.cases.virtual_lab("s0001")
lab.brief, lab.budget, lab.run(lab.start), lab.score(lab.start)
[ml.study.run_method(linear, 3, method, 0, effort="quick") for method in ml.study.METHODS]
ml.study.run(linear, [3], methods=["FD"], effort="quick", progress=False).scores(rng=0)
ml.study.Study({(8, "mine", 0): design}), ml.study.sensitivity(f, {"own": own}, rng=0)
scores = ml.cases.published().query("case == 'glass' and method in ('GA', 'FD', 'CX')")
ml.study.average_ranks(scores), ml.study.anova(scores), ml.study.tukey(scores, "d_eff")
ml.plots.region(design, ax=axes()), ml.plots.ingredients(design, ax=axes())
ml.plots.layout(blocked, ax=axes()), ml.plots.variance(f, design, ax=axes())
ml.plots.fds(f, design, samples=50, ax=axes()), ml.plots.robustness(f, design, k=20, ax=axes())
ml.plots.lost_runs(f, design, ax=axes()), ml.plots.front(front, history=True, ax=axes())
ml.plots.residuals(fit, ax=axes()), ml.plots.box_cox(fit, ax=axes())
ml.plots.contours(fit, ax=axes()), ml.plots.traces(fit, ax=axes())
ml.plots.overlay(goal, ax=axes()), ml.plots.METHOD_COLOURS
baked = blocked.to_frame().drop(columns="block").assign(y=x[:8, 0])
ml.plots.process(ml.fit(oven, baked, "y"), ax=axes())
ml.plots.method_scores(scores, "d_eff", ax=axes()), ml.plots.tukey_map(scores, "d_eff", ax=axes())
ml.plots.tukey_intervals(scores, "d_eff", ax=axes())
table = {"a": {"solids": 40, "price": 2}, "b": {"solids": 90, "price": 3}, "c": {"price": 1}}
shelf = ml.Region(dict.fromkeys("abc", (0, 1)), ["solids / price <= 25"], properties=table)
shelf.properties, shelf.property_ranges, shelf.properties_at(shelf.match({"solids": 30}))
ml.plots.region(shelf.replace(constraints=[]), components=["solids", "price"], ax=axes())
composed = ml.Formulation(shelf, "linear", model_in=["solids", "price"])
composed.model_in, ml.optimal_design(composed, 3, **quick)
accuracy = ml.Accuracy(0.01, 0.02, distribution="normal", bias=0.005, shared=True)
plant = ml.Tolerance({"x1": "1%", "x2": accuracy}, carries={"x2": {"x3": (0.02, 0.06)}})
plant.amounts, plant.relative, plant.repair, plant.carries, plant.dose_zeros
fit.intervals(x, runs=3), fit.family, fit.trials, fit.weights, fit.method
counted = data.assign(n=[2, 3, 4] * 5, k=[1, 2, 1] * 5)
ml.fit(yarn, counted, "k", family="binomial", trials="n").intervals(x)
ml.fit(yarn, counted, "k", family="poisson").anova, ml.fit(yarn, counted, "elongation", weights="n")
spec = ml.Goal(fit, "within", lower=13)
safe = ml.best_blend([spec, ml.Goal("x3 / (1 + x1)", "min")], in_spec=0.9, tolerance=plant)
ml.in_spec(spec, safe, tolerance=plant), ml.capability(spec, safe, tolerance=plant)
ml.allowed_tolerances(spec, safe, in_spec=0.8, tolerance=plant)
ml.plots.design_space(spec, at=safe, ax=axes()), ml.plots.predicted(fit, ax=axes())
ml.space_filling(f, 5), ml.runs_needed(linear, noise=1, margin=3)
more = ml.next_runs(ml.Goal(ml.fit(yarn, data, "elongation", method="gp"), "max"), 2)
ml.write_run_sheet(more, folder / "more.xlsx", 500, formulation=yarn, resolution=0.1, after=data)
plain = ml.textbook.Region([0.1, 0, 0, 0], [1, 1, 1, 0.5])
plain.vertices(), plain.grid(), plain.contains(plain.repair(plain.sample(3, 0)))
few = plain.grid()
ml.textbook.model_matrix(few), ml.textbook.spv(few, few), ml.textbook.r_d10(plain, few, 0.01, 2)
ml.textbook.d_efficiency(few), ml.textbook.a_efficiency(few), ml.textbook.g_efficiency(plain, few)
ml.textbook.iv_efficiency(plain, few, 10)
line = ml.textbook.Region([0, 0], [1, 1])
ml.textbook.nsga2(line, 3, 0, population=4, generations=2, mutation=ml.textbook.RunMutation())
ml.widgets.explore(lambda zoom: ml.plots.region(design, zoom=zoom), zoom=True)
bench = ml.widgets.workbench(f)
bench.formulation, bench.design, bench.python
project = ml.Project(design)
project.formulation, project.design, project.data, project.fits, project.recipe, project.python
project.report(folder / "report.html")
ml.widgets.profiler(ml.Goal(ml.fit(*ml.cases.yarn(), "elongation"), "within", lower=15)).blend
""".strip().splitlines()


def settings():
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    legacy_random = np.random.get_state()  # noqa: NPY002
    return {
        "warning filters": list(warnings.filters),
        "display of warnings": (warnings.showwarning, warnings._showwarnmsg_impl),
        "numpy's printing": np.get_printoptions(),
        "numpy's errors": np.geterr(),
        "numpy's random state": (legacy_random[1].tobytes(), legacy_random[2:]),
        "random state": random.getstate(),
        "rcParams": dict(mpl.rcParams),
        "backend": (mpl.get_backend(), mpl.is_interactive()),
        "figures": (plt.get_fignums(), plt.gcf(), plt.gca()),
        "log handlers": list(logging.root.handlers),
        "log levels": {each.name: each.level for each in loggers if getattr(each, "level", 0)},
        "log filters": [each.name for each in loggers if getattr(each, "filters", None)],
        "streams": (sys.stdout, sys.stderr),
        "garbage collector": gc.isenabled(),
    }


def changes(before):
    return {name for name, value in settings().items() if value != before[name]}


def main(threads):
    mpl.use("Agg")
    plt.ion()
    plt.subplots()
    plt.subplots()
    plt.figure(1)  # the current figure is not the latest
    sys.setswitchinterval(1e-3)  # so that the threads take turns within short calls
    namespaces = []
    for thread in range(threads):
        folder = Path(f"thread {thread}")
        folder.mkdir()
        quick = {"rng": thread, "effort": "quick", "progress": False}
        namespaces.append({"folder": folder, "quick": quick, "axes": lambda: Figure().gca()})

    def changed_by(call, namespace):
        before = settings()
        exec(call, namespace)
        # Each thread has its own numpy settings. The others may be in use by the second thread.
        return changes(before) & {"numpy's printing", "numpy's errors"}

    with ThreadPoolExecutor(threads) as pool:
        for call in CALLS:
            before = settings()
            in_threads = list(pool.map(changed_by, [call] * threads, namespaces))
            for name in sorted(changes(before).union(*in_threads)):
                print(f"{name} changed by: {call}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
