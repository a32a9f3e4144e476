"""`optimal_design`: the best design for one criterion."""

from collections.abc import Iterable

from mixlab.common.checks import one_of
from mixlab.common.progress import Report, reporter, steps
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array, Blends, Seed
from mixlab.criteria.efficiency import efficiency
from mixlab.design.design import Design, Quality
from mixlab.problem.basis import Contrasts
from mixlab.problem.formulation import Formulation
from mixlab.problem.problem import Problem
from mixlab.search.effort import effort_of
from mixlab.search.exchange.algorithm import design_count, optimal_runs
from mixlab.search.exchange.continuous import continuous_optimum
from mixlab.search.request import Request

CRITERIA = {"D": "d_eff", "I": "iv_eff", "A": "a_eff", "G": "g_eff"}


@serial_blas()
def optimal_design(
    f: Formulation,
    n: int,
    criterion: str = "D",
    rng: Seed = None,
    existing: Blends = None,
    replicates: bool = True,
    *,
    effort: str = "default",
    progress: bool | Report = False,
    blocks: int | Iterable[int] | None = None,
    hard_to_change: Iterable[str] | None = None,
    variance_ratio: float | None = None,
    candidates: Blends = None,
) -> Design:
    """Search for the design of n runs that is best on one criterion.

    The search is Fedorov's (1972) exchange, run as a tabu search and followed by gradient ascent.

    Parameters
    ----------
    f : Formulation
        The region, the model and the weighing step.
    n : int
        The number of runs, including any existing ones. At most 2,000.
    criterion : {"D", "I", "A", "G"}
        D makes det M large, for precise coefficients. I and G make the mean and the largest
        prediction variance small. A makes the coefficients' mean variance small.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same design.
    existing : Design, DataFrame or array_like of shape (m, q), optional
        Runs that were already made. They come first and keep their amounts, even outside the
        region.
    replicates : bool
        False keeps every new run different from all others.
    effort : {"quick", "default", "thorough"}
        How long to search.
    progress : bool or callable
        True shows a bar. A function is called with the fraction done and the name of the stage.
    blocks : int or list of int, optional
        The number of blocks, such as days or oven loads, or their sizes. Like n, it counts any
        existing ones; new runs go into new blocks.
    hard_to_change : list of str, optional
        The process variables, or "blend", that are constant within a block. This makes a split
        plot, whose blocks are called whole plots.
    variance_ratio : float, optional
        The variance between blocks over that between the runs of one block; 1 unless given.
        `math.inf` means fixed block effects.
    candidates : DataFrame or array_like, optional
        The only runs to choose from, at most 20,000. They are used as they stand, on the weighing
        grid or not.

    Returns
    -------
    Design
        The best design found. It is not proven optimal; for D, its `quality` says how far from
        the best it can be.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}))
    >>> ml.optimal_design(f, 3, rng=0, effort="quick").points.tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    >>> baked = f.replace(process={"oven": [150, 200]})
    >>> plots = ml.optimal_design(baked, 12, rng=0, blocks=4, hard_to_change=["oven"])
    >>> plots.to_frame().groupby("block")["oven"].nunique().tolist()
    [1, 1, 1, 1]
    """
    budget = effort_of(effort)
    name = CRITERIA[one_of(criterion, CRITERIA, "criterion")]
    request = Request(
        f,
        n,
        rng,
        existing,
        replicates,
        blocks=blocks,
        hard_to_change=hard_to_change,
        variance_ratio=variance_ratio,
        candidates=candidates,
    )
    problem = request.problem
    with reporter(progress) as report:
        advance = steps(report, "Exchange search", 0, 1, design_count(problem, name, budget))
        x = optimal_runs(problem, name, budget, request.rng, lambda x: advance())[0]
    settings = request.settings("exchange", criterion=criterion, effort=effort)
    return request.design(x, settings, quality_of(problem, x) if criterion == "D" else None)


def quality_of(problem: Problem, x: Array) -> Quality:
    """The design's D-efficiency as a share of the most that any design can have."""
    basis = problem.basis
    d_eff = efficiency(problem, x, "d_eff")
    ceiling = continuous_optimum(basis.full).ceiling
    if isinstance(basis, Contrasts):  # reached by the same weights, in a single block
        ceiling *= (basis.constant_length**2 * ceiling / 100) ** (1 / basis.p)
    ceiling = max(ceiling, d_eff)
    return Quality(d_eff / ceiling, ceiling, problem.basis.grid_is_complete)
