"""Runs that check a model rather than estimate it: lack of fit, centres and replicates."""

from collections import Counter
from itertools import cycle, islice, product

import numpy as np
import pandas as pd

from mixlab.common.checks import seed_of, whole_number
from mixlab.common.errors import InputError, warn
from mixlab.common.limits import MAX_RUNS
from mixlab.common.runtime import serial_blas
from mixlab.common.typing import Array, Seed
from mixlab.criteria.information import add_run, inverse_of, quadratic_form
from mixlab.design.design import Design
from mixlab.geometry.slices import middle
from mixlab.problem.problem import Problem
from mixlab.problem.replicates import distinct, first_copies
from mixlab.search.request import design_in_blocks

_WITNESSES = 2000  # random runs, over which the mean distance to the nearest run is taken
_INNER_CANDIDATES = 1000  # for lack-of-fit runs, and two more for each run asked for
_BOUNDARY_CANDIDATES = 300  # fewer, since the model's runs lie there already
# In a split plot the candidates are measured anew for each run. Many runs share this budget of
# candidates, and then need not be placed so exactly.
_MOST_MEASURED = 40_000
_LEAST_MEASURED = 100  # for one run
_GAP_STREAM = 1  # keeps these random numbers apart from those that `evaluate` makes of the seed
_ROUNDING = 1e-9


@serial_blas()
def add_runs(
    design: Design, *, replicates: int = 0, lack_of_fit: int = 0, centre: int = 0, rng: Seed = None
) -> Design:
    """Add the runs that allow a lack-of-fit test.

    Parameters
    ----------
    design : Design
        The runs so far.
    replicates : int
        Each repeats the run with the most leverage, taking a different one while any is left.
        Replicates measure pure error.
    lack_of_fit : int
        Each goes to the middle of the largest gap between the runs, where a wrong model would
        show. With `model_in`, the gaps are those between the runs' compositions.
    centre : int
        Each is the centroid of the region, with ranges at their middles. Process variables with
        listed levels take those in turn.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same runs.

    Returns
    -------
    Design
        The same runs, followed by the new ones. With blocks, each new run joins the smallest block
        that is still to be made, and takes its hard-to-change settings.

    Examples
    --------
    >>> import mixlab as ml
    >>> f = ml.Formulation(ml.Region({"a": (0, 1), "b": (0, 1)}), "linear", step=0.25)
    >>> longer = ml.add_runs(ml.Design(f, [[1, 0], [0, 1]]), lack_of_fit=1, rng=0)
    >>> longer.points[-1].tolist(), longer.roles[-1]
    ([0.5, 0.5], 'lack of fit')
    """
    if not isinstance(design, Design):
        raise ValueError(
            f"The first argument must be a Design, not a {type(design).__name__}. "
            "Pick one from a front, such as front.best, or make one with Design(f, runs)."
        )
    replicates = whole_number(replicates, "The number of replicates", 0, MAX_RUNS)
    lack_of_fit = whole_number(lack_of_fit, "The number of lack-of-fit runs", 0, MAX_RUNS)
    centre = whole_number(centre, "The number of centre points", 0, MAX_RUNS)
    count = replicates + lack_of_fit + centre
    if not count:
        return design
    f = design.formulation
    seed = seed_of(rng)
    whole_number(len(design) + count, "The number of runs", most=MAX_RUNS)
    if "candidates" in design.settings and lack_of_fit + centre:
        warn(
            "This design was chosen from a list of candidates, but centre and lack-of-fit runs "
            "come from the whole region. Check that you can make them."
        )
    plan = _Plan(design, count)
    plan.add_centres(centre)
    plan.fill_gaps(lack_of_fit, np.random.default_rng([seed, _GAP_STREAM]))
    plan.replicate(replicates)
    table = pd.concat([design.to_frame(), f.to_table(plan.runs[len(design) :])])
    roles = ["centre"] * centre + ["lack of fit"] * lack_of_fit + ["replicate"] * replicates
    added = {"replicates": replicates, "lack_of_fit": lack_of_fit, "seed": seed}
    if centre:
        added["centre"] = centre
    settings = {**design.settings, "added": [*design.settings.get("added", []), added]}
    blocking = design.blocking and design.blocking._replace(numbers=tuple(plan.blocks))
    return design_in_blocks(f, table, blocking, roles=[*design.roles, *roles], settings=settings)


class _Plan:
    """A design that grows by one run at a time. Without blocks, all runs are in block 1."""

    def __init__(self, design: Design, count: int) -> None:
        self.f = design.formulation
        self.domain = self.f.domain
        self.runs = design.coded
        self.made = set(np.flatnonzero(design.made))
        self.problem = Problem.of(self.f, count, design.coded)
        self.hard = design.as_problem()[0].hard
        self.blocks = list(design.blocking.numbers if design.blocking else [1] * len(design))
        self.sizes = Counter(self.blocks)
        self.last_run = dict(zip(self.blocks, self.runs, strict=True))
        # A block whose runs have all been made is over, so new runs cannot join it.
        unmade = {block for block, made in zip(self.blocks, design.made, strict=True) if not made}
        new_block = max(self.blocks) + 1 if design.blocking else 1
        self.open = sorted(unmade) or [new_block]

    def smallest(self, blocks: list[int]) -> int:
        return min(blocks, key=self.sizes.__getitem__)

    def placed(self, runs: Array, block: int) -> Array:
        """The runs with the hard settings of a block."""
        if block not in self.last_run:
            return runs
        return np.where(self.hard, self.last_run[block], runs)

    def add(self, run: Array, block: int) -> None:
        self.runs = np.r_[self.runs, [run]]
        self.blocks.append(block)
        self.sizes[block] += 1
        self.last_run[block] = run

    def add_centres(self, count: int) -> None:
        if count and self.hard[0]:
            raise InputError(
                "The blend is hard to change, so a centre point would need a whole plot of its "
                "own.",
                "Add that plot to design.to_frame(), and wrap the table in Design.",
                argument="centre",
            )
        if not count:
            return
        choices = []
        for variable in self.domain.process:
            has_middle = not variable.is_text and np.abs(variable.marks).min() < _ROUNDING
            choices.append([0.0] if has_middle else variable.marks)
        blend = middle(self.f.region)
        for settings in islice(cycle(product(*choices)), count):
            run = self.domain.project(np.r_[blend, settings][None])
            block = self.smallest(self.open)
            self.add(self.placed(self.domain.snap(run), block)[0], block)

    def fill_gaps(self, count: int, rng: np.random.Generator) -> None:
        """One by one, the run that most lessens the domain's mean squared distance to a run.

        The run farthest from all others would be one more corner; this rule fills the inside too.
        """
        if not count:
            return
        domain = self.domain
        witnesses = domain.sample(_WITNESSES, rng)
        mean = domain.project(witnesses.mean(axis=0, keepdims=True))
        inner = domain.sample(_INNER_CANDIDATES + 2 * count, rng)
        pool = domain.snap(np.r_[mean, inner, domain.boundary_sample(_BOUNDARY_CANDIDATES, rng)])
        gaps = _Gaps(self.problem, witnesses, self.runs)
        if self.hard.any():
            done = self._fill_in_plots(gaps, pool, count, rng)
        else:
            done = self._fill_freely(gaps, pool, count)
        if done < count:
            where = " in these whole plots" if self.hard.any() else ""
            raise ValueError(
                f"There are unused blends and settings for {done} of the {count} lack-of-fit "
                f"runs{where}. Use a finer step, or ask for fewer."
            )

    def _unused(self, runs: Array) -> Array:
        return runs[~self.problem.close(runs, self.runs).any(axis=1)]

    def _fill_freely(self, gaps: "_Gaps", pool: Array, count: int) -> int:
        """Add up to `count` runs of the pool, and say how many."""
        gaps.offer(self._unused(pool))
        for done in range(count):
            if not gaps.available.any():
                return done
            self.add(gaps.take_best(), self.smallest(self.open))
        return count

    def _fill_in_plots(
        self, gaps: "_Gaps", pool: Array, count: int, rng: np.random.Generator
    ) -> int:
        """The same, with each run at the hard settings of its whole plot."""
        measured = max(_MOST_MEASURED // count, _LEAST_MEASURED)
        with_room = list(self.open)
        done = 0
        while done < count and with_room:
            block = self.smallest(with_room)
            shortlist = pool if measured >= len(pool) else rng.choice(pool, measured, replace=False)
            candidates = self._unused(self.placed(shortlist, block))
            if not len(candidates):
                candidates = self._unused(distinct(self.placed(pool, block)))[:measured]
            if not len(candidates):  # the plot has used all that its hard settings allow
                with_room.remove(block)
                continue
            gaps.offer(candidates)
            self.add(gaps.take_best(), block)
            done += 1
        return done

    def replicate(self, count: int) -> None:
        """Copy the runs with the most leverage, within their own block where it is open."""
        x = self.runs
        blocks = np.array(self.blocks)
        g = self.problem.features(x)
        inverse = inverse_of(self.problem, x[len(self.problem.existing) :])
        # An existing run outside the region cannot be made again.
        feasible = np.abs(self.domain.project(x) - x).max(axis=1) < _ROUNDING
        first = first_copies(x, self.domain.spans)
        copies = np.bincount(first, minlength=len(x))
        for _ in range(count):
            block = self.smallest(self.open)
            eligible = feasible & (self.placed(x, block) == x).all(axis=1)
            in_block = eligible & (blocks == block)
            if in_block.any():
                eligible = in_block
            if not eligible.any():
                raise ValueError("The runs lie outside the region, so none can be replicated.")
            merit = quadratic_form(g, inverse).round(9) - 2 * copies[first]  # leverage is at most 1
            best = np.where(eligible, merit, -np.inf).argmax()
            run = x[best : best + 1]
            if best in self.made:  # it holds its amounts as weighed, but its copy is planned anew
                run = self.placed(self.domain.snap(run), block)
            self.add(run[0], block)
            copies[first[best]] += 1
            add_run(inverse, g[best])


class _Gaps:
    """The squared distance from each witness to its nearest run, and what candidates would save."""

    def __init__(self, problem: Problem, witnesses: Array, runs: Array) -> None:
        self.problem = problem
        self.witnesses = self._places(witnesses)
        self.nearest = self._distances(runs).min(axis=1)

    def _places(self, runs: Array) -> Array:
        """Round coordinates in which recipes of one composition lie at one place."""
        domain = self.problem.domain
        blends = self.problem.basis.model.composition.to_round(runs[:, : domain.q])
        return np.c_[blends, domain.to_round(runs)[:, domain.blends.dim :]]

    def _distances(self, runs: Array) -> Array:
        from scipy.spatial.distance import cdist

        return cdist(self.witnesses, self._places(runs), "sqeuclidean")

    def _totals(self, witnesses: Array | slice) -> Array:
        """For each candidate, the sum over those witnesses if it were added."""
        return np.minimum(self.distances[witnesses], self.nearest[witnesses, None]).sum(axis=0)

    def offer(self, candidates: Array) -> None:
        """Choose among these runs from now on."""
        self.candidates = candidates
        self.available = np.ones(len(candidates), bool)
        self.distances = self._distances(candidates)
        self.totals = self._totals(slice(None))

    def take_best(self) -> Array:
        """The best candidate, which counts as a run from now on."""
        best = np.where(self.available, self.totals, np.inf).argmin()
        run = self.candidates[best]
        self.available &= ~self.problem.close(self.candidates, run[None])[:, 0]
        # Only the witnesses around the new run change, and they grow fewer as the gaps shrink.
        nearer = np.flatnonzero(self.distances[:, best] < self.nearest)
        self.totals -= self._totals(nearer)
        self.nearest[nearer] = self.distances[nearer, best]
        self.totals += self._totals(nearer)
        return run
