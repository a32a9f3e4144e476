"""Quality against time on the paper's problems: python benchmarks/searches.py [TABLE ...] [SEEDS]

Tables: optimal, minimax, robust, unseeded, stages. Figures are medians over five seeds,
with D and R-D10 as percentages of the reference figures in problems.py. All tables but
`stages` also run on earlier versions of mixlab.
"""

import sys
from time import perf_counter, process_time

import numpy as np
from problems import REFERENCE_D, REFERENCE_R_D10, case_of, print_heading, print_row

import mixlab as ml

SEEDS = {"quick": range(5), "default": range(5)}
JUDGING_SEED = 1000  # no search uses it


def forget_ceilings() -> None:
    """A user's first search pays for the continuous optimum, wherever this version caches it."""
    for name, module in list(sys.modules.items()):
        if name.startswith("mixlab.") and "continuous_optimum" in vars(module):
            module.continuous_optimum.cache_clear()


def optimal() -> None:
    published = ml.cases.published().groupby("runs").d_eff.max()
    efforts = ("quick", "default")
    print_heading("Problem", "Reference D", "Paper's best", *efforts)
    for n, reference in REFERENCE_D.items():
        (name, f), cells = case_of(n), []
        for effort in efforts:
            results = []
            for seed in SEEDS[effort]:
                forget_ceilings()
                start = perf_counter()
                design = ml.optimal_design(f, n, rng=seed, effort=effort)
                results.append((perf_counter() - start, ml.evaluate(f, design, k=1).d_eff))
            seconds, d_eff = np.median(results, axis=0)
            cells.append(f"{100 * d_eff / reference:.2f} in {seconds:.1f} s")
        print_row(
            f"{name} {n}", f"{reference:.4e}", f"{100 * published[n] / reference:.1f}", *cells
        )


def minimax() -> None:
    print_heading("Problem", "G-efficiency", "Worst seed", "Best seed", "Spread, %", "Time")
    for n in REFERENCE_D:
        (name, f), results = case_of(n), []
        for seed in SEEDS["default"]:
            start = perf_counter()
            design = ml.optimal_design(f, n, "G", rng=seed)
            results.append((perf_counter() - start, ml.evaluate(f, design, k=1).g_eff))
        seconds, g_eff = np.transpose(results)
        figures = np.median(g_eff), g_eff.min(), g_eff.max(), 100 * np.ptp(g_eff) / g_eff.max()
        print_row(f"{name} {n}", *(f"{x:.1f}" for x in figures), f"{np.median(seconds):.1f} s")


def robust() -> None:
    print_heading("Problem", "Effort", "Reference R-D10", "Best D", "Best R-D10", "Designs", "Time")
    jobs = [(n, "default") for n in REFERENCE_R_D10]
    for n, effort in [*jobs, (25, "quick"), (40, "quick")]:
        (name, f), results = case_of(n), []
        for seed in SEEDS[effort]:
            forget_ceilings()
            start = perf_counter()
            front = ml.robust_designs(f, n, seed, effort=effort, progress=False)
            seconds, table = perf_counter() - start, front.to_frame()
            # Scored once more: picking the best of a front flatters its score a little.
            r_d10 = ml.r_d10(f, front[table.r_d10.idxmax()], k=20_000, rng=JUDGING_SEED).value
            shares = 100 * table.d_eff.max() / REFERENCE_D[n], 100 * r_d10 / REFERENCE_R_D10[n]
            results.append((*shares, len(front), seconds))
        d, r, size, seconds = np.median(results, axis=0)
        figures = f"{d:.2f}", f"{r:.2f}", f"{size:.0f}", f"{seconds:.1f} s"
        print_row(f"{name} {n}", effort, f"{REFERENCE_R_D10[n]:.3e}", *figures)


def unseeded() -> None:
    published = ml.cases.published().query("method == 'NSGA-II'").groupby("runs").d_eff.max()
    print_heading("Problem", "Paper's NSGA-II", "Best D, % of that", "Worst seed", "Time", "CPU")
    for n, paper in published.items():
        (name, f), results = case_of(n), []
        for seed in SEEDS["default"]:
            start, cpu = perf_counter(), process_time()
            front = ml.robust_designs(f, n, seed, seeded=False, progress=False)
            share = 100 * front.to_frame().d_eff.max() / paper
            results.append((share, perf_counter() - start, process_time() - cpu))
        share, *times = np.median(results, axis=0)
        figures = f"{paper:.4e}", f"{share:.1f}", f"{min(results)[0]:.1f}"
        print_row(f"{name} {n}", *figures, *(f"{seconds:.1f} s" for seconds in times))


def seeds_alone(f: ml.Formulation, n: int, seed: int) -> ml.Front:
    """The default search with NSGA-II and its local search left out."""
    from mixlab.criteria.objectives import read_objective
    from mixlab.search.effort import effort_of
    from mixlab.search.refine.archive import Archive
    from mixlab.search.refine.seeds import seed_designs
    from mixlab.search.request import Request
    from mixlab.search.robust import final_front

    objectives = [read_objective("d_eff"), read_objective("r_d10")]
    request, effort = Request(f, n, seed, encoded=True), effort_of("default")
    archive = Archive(request.problem, objectives, effort)
    seed_designs(request.problem, effort, archive, request.rng)
    return final_front(request, archive, {})


def stages() -> None:
    methods = {
        "D-optimal exchange": lambda f, n, seed: [ml.optimal_design(f, n, rng=seed)],
        "+ exchange under dosing error": seeds_alone,
        "+ NSGA-II (the default)": lambda f, n, seed: ml.robust_designs(f, n, seed, progress=False),
        "NSGA-II unseeded": lambda f, n, seed: ml.robust_designs(
            f, n, seed, seeded=False, progress=False
        ),
    }
    print_heading("Problem", "Method", "Best D", "Best R-D10", "Best √(D × R-D10)", "Time")
    for n in 22, 25, 40:
        name, f = case_of(n)
        for method, search in methods.items():
            results = []
            for seed in SEEDS["default"]:
                start = perf_counter()
                designs = search(f, n, seed)
                seconds = perf_counter() - start
                table = ml.compare(f, dict(enumerate(designs)), JUDGING_SEED, k=20_000)
                d, r = 100 * table.d_eff / REFERENCE_D[n], 100 * table.r_d10 / REFERENCE_R_D10[n]
                results.append((d.max(), r.max(), np.sqrt(d * r).max(), seconds))
            *shares, seconds = np.median(results, axis=0)
            print_row(f"{name} {n}", method, *(f"{x:.2f}" for x in shares), f"{seconds:.1f} s")


if __name__ == "__main__":
    ml.robust_designs(ml.cases.concrete(), 22, 0, effort="quick", progress=False)  # load kernels
    tables = {table.__name__: table for table in (optimal, minimax, robust, unseeded, stages)}
    for count in filter(str.isdigit, sys.argv[1:]):
        SEEDS["quick"] = SEEDS["default"] = range(int(count))
    for table_name in [word for word in sys.argv[1:] if not word.isdigit()] or tables:
        tables[table_name]()
