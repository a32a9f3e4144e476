"""The methods that Section 5 compares, behind one interface and at equal effort.

The yardstick is `robust_designs`. Every other method gets the same budget of work units and pays
for each step a price that depends only on the problem's size, so a seed repeats on any machine.
A unit is about a millisecond where the prices were fitted; benchmarks/rivals.py checks them.
"""

from typing import Any

from mixlab.common.checks import one_of
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array, Blends, Seed
from mixlab.criteria.targets import Determinant
from mixlab.design.design import Design
from mixlab.design.evaluate import r_d10
from mixlab.design.front import Front
from mixlab.problem.domain import LEVELS_ON_A_LINE
from mixlab.problem.formulation import Formulation
from mixlab.problem.problem import Problem
from mixlab.search.effort import effort_of, scoring_cost
from mixlab.search.exchange.candidates import random_design, starting_pool
from mixlab.search.exchange.sweep import exchanged
from mixlab.search.request import Request
from mixlab.search.rivals.coordinate import coordinate_runs
from mixlab.search.rivals.fedorov import extreme_candidates, fedorov_runs
from mixlab.search.rivals.genetic import DESIRABILITIES, genetic_runs
from mixlab.search.robust import robust_designs

METHODS = ("GA", "GA-AW", "GA-GW", "FD", "CX", "NSGA-II", "seeded NSGA-II")
_NOMINAL_ONLY = ("GA", "FD", "CX")
# Work units for a problem of size 100,000; the yardstick's time grows more slowly than the size.
_BUDGETS = {"quick": 1_100, "default": 9_000, "thorough": 90_000}
_REFERENCE_SIZE = 100_000
_GROWTH = 0.5
# Prices in work units: a fixed part for each step, and a part for each multiplication in it.
_SCAN_PRICE = 0.07
_SCAN_RATE = 1.1e-7
_VISIT_PRICE = 0.14
_VISIT_RATE = 2e-7
_GENERATION_PRICE = 1.1
_DESIGN_PRICE = 0.01
_DESIGN_RATE = 2.2e-7
_DOSING_FACTOR = 2.4  # on the price of a generation that needs R-D10
_LEAST_STEPS = 2  # passes or generations, however dear they are


def checked_request(
    f: Formulation, n: int, method: str, rng: Seed, effort: str, existing: Blends
) -> Request:
    """The request, if the method can meet it. All methods search the same grid."""
    if isinstance(method, str) and method == "DX":
        raise ValueError('Design-Expert is not part of mixlab. Our coordinate exchange is "CX".')
    one_of(method, METHODS, "method")
    effort_of(effort)
    request = Request(f, n, rng, existing, encoded=True)
    if request.blocking:
        raise ValueError(
            "The methods of a study do not plan in blocks, and the existing runs have blocks. "
            "Use optimal_design or robust_designs, or give the runs as a table without them."
        )
    if f.dosing is None and method not in _NOMINAL_ONLY:
        raise ValueError(
            f"{method} needs tolerances, and this formulation has none above zero. Give it "
            f"tolerance=Tolerance({{name: amount}}), or choose among {', '.join(_NOMINAL_ONLY)}."
        )
    return request


@serial_blas()
def search(
    f: Formulation, n: int, method: str, rng: Seed, effort: str, existing: Blends
) -> Design | Front:
    """The front of either NSGA-II, or the one design of any other method."""
    request = checked_request(f, n, method, rng, effort, existing)
    if method.endswith("NSGA-II"):
        seeded = method != "NSGA-II"
        return robust_designs(
            f, n, request.seed, effort=effort, seeded=seeded, existing=existing, progress=False
        )
    problem = request.problem
    if method in DESIRABILITIES:
        x, counts = _genetic(request, method, effort)
    elif method == "FD":
        x, counts = _fedorov(request, effort)
    else:
        x, counts = _coordinate(request, effort)
    if not problem.is_valid(x):  # on a very coarse grid, rounding can merge too many runs
        pool = starting_pool(problem, request.rng)
        start = random_design(problem, request.rng)
        x = exchanged(problem, Determinant(problem.p), start, lambda run: pool, sweeps=1)
    design = request.design(x, request.settings(method, effort=effort, **counts))
    if method not in _NOMINAL_ONLY:
        # Only for its warning, should dosing error ruin the design.
        r_d10(f, design, k=100, rng=request.rng)
    return design


def _affordable(problem: Problem, effort: str, price: float, least: int) -> int:
    budget = _BUDGETS[effort] * (scoring_cost(problem) / _REFERENCE_SIZE) ** _GROWTH
    return max(round(budget / price), least)


def _fedorov(request: Request, effort: str) -> tuple[Array, dict[str, Any]]:
    problem = request.problem
    candidates = extreme_candidates(problem, request.rng)
    price = _SCAN_PRICE + _SCAN_RATE * len(candidates) * problem.p * (problem.free + problem.p)
    scans = _affordable(problem, effort, price, problem.n)
    counts = {"candidates": len(candidates), "scans": scans}
    return fedorov_runs(problem, candidates, scans, request.rng), counts


def _coordinate(request: Request, effort: str) -> tuple[Array, dict[str, Any]]:
    problem = request.problem
    tried = LEVELS_ON_A_LINE * problem.domain.line_count
    price = problem.free * (_VISIT_PRICE + _VISIT_RATE * tried * problem.p**2)
    passes = _affordable(problem, effort, price, _LEAST_STEPS)
    return coordinate_runs(problem, passes, request.rng), {"passes": passes}


def _genetic(request: Request, method: str, effort: str) -> tuple[Array, dict[str, Any]]:
    problem = request.problem
    budget = effort_of(effort)
    design_price = _DESIGN_PRICE + _DESIGN_RATE * scoring_cost(problem)
    price = _GENERATION_PRICE + budget.population * design_price
    if method not in _NOMINAL_ONLY:
        price *= _DOSING_FACTOR
    generations = _affordable(problem, effort, price, _LEAST_STEPS)
    counts = {"population": budget.population, "generations": generations}
    return genetic_runs(problem, method, budget._replace(**counts), request.rng), counts
