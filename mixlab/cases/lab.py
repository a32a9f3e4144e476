"""The virtual lab: make a simulated study's runs, and score a recipe."""

from math import ceil
from numbers import Integral
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from mixlab.cases.simulated_study import SimulatedStudy, Stream
from mixlab.common.checks import Immutable, seed_of, whole_number
from mixlab.common.display import html_card
from mixlab.common.limits import MAX_RUNS
from mixlab.common.typing import Array, Blends, Seed
from mixlab.design.runs import Runs
from mixlab.problem.formulation import Formulation
from mixlab.runs.blocks import block_numbers

BUDGET = 30
RUNS_A_DAY = 10
_READ_TO = 0.01  # the balance's last digit, in percent


def virtual_lab(text: str) -> "VirtualLab":
    """Open the simulated study that a text determines, such as a student number.

    Parameters
    ----------
    text : str
        Any text. The same text gives the same study on every machine. Capitals count, spaces at
        either end do not, and a whole number is read as its digits.

    Returns
    -------
    VirtualLab
        It shows its `brief`, and has a `formulation`, a `budget` of runs, the name of its
        `response` and today's recipe, `start`. `run` makes runs, and `score` judges a recipe.

    Examples
    --------
    >>> import mixlab as ml
    >>> lab = ml.cases.virtual_lab("s0001")
    >>> design = ml.optimal_design(lab.formulation, lab.budget, rng=0, effort="quick", blocks=3)
    >>> fit = ml.fit(lab.formulation, lab.run(design), lab.response, blocks="day")
    >>> lab.score(fit.best_blend()) > 0.7
    True
    """
    if isinstance(text, bool) or not isinstance(text, str | Integral):
        raise ValueError(f"A virtual lab starts from a text, such as your name, not {text!r}.")
    return VirtualLab(normalize("NFC", str(text).strip()))


class VirtualLab(Immutable):
    """A simulated study, as `virtual_lab` returns it.

    Attributes
    ----------
    formulation : Formulation
        Four ingredients in percent, with their limits, their dosing error and a step of 1.
    budget : int
        The number of runs that the whole study may use.
    response : str
        What is measured. More is better.
    start : pandas.Series
        Today's recipe, which scores 0.
    brief : str
        The task, in a few sentences.
    """

    formulation: Formulation
    budget: int
    response: str
    _text: str
    _study: SimulatedStudy

    def __init__(self, text: str) -> None:
        study = SimulatedStudy(text)
        self._set(formulation=study.formulation, budget=BUDGET, response=study.response)
        self._set(_text=text, _study=study)

    @property
    def start(self) -> pd.Series:
        names = list(self.formulation.region.names)
        return pd.Series(self._study.start, names, name="today's recipe", copy=True)

    @property
    def brief(self) -> str:
        return (
            f"This study is simulated. You make {self._study.product}, and today's recipe rates "
            f"{self._study.level} for {self.response}. Find the recipe within the limits that "
            f"rates highest. You may make {self.budget} runs in all, and a usual day has room "
            f"for {RUNS_A_DAY}. Dosing is imperfect, the test is noisy, and each day shifts all "
            "its results up or down."
        )

    def run(
        self, design: Blends, rng: Seed = 0, *, after: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Make runs and measure them.

        A lab remembers nothing, so running a cell twice costs nothing. Each call is refused if its
        runs and the earlier ones that it is told of exceed the budget. Those are the rows of
        `after`, or else the design's existing runs.

        Parameters
        ----------
        design : Design, DataFrame or array_like of shape (n, 4) or (4,)
            Feasible blends, in percent. Existing runs are not made again. Each block, or each
            value of a column `block` or `day`, takes a day of its own. Without blocks, the runs
            are made in the order given, ten a day.
        rng : int or numpy.random.Generator, default 0
            With the text, it fixes the dosing errors and the noise. Different runs get independent
            errors from one seed. A day's effect depends on its number, and not on the seed.
        after : DataFrame, optional
            The results so far. The new runs are made on later days, and added below them.

        Returns
        -------
        pandas.DataFrame
            By run: the amounts that were really dosed, the `day` and the response.

        Examples
        --------
        >>> import mixlab as ml
        >>> lab = ml.cases.virtual_lab("s0001")
        >>> first = lab.run(lab.formulation.region.vertices[:3])
        >>> lab.run(lab.start, after=first)["day"].to_dict()
        {1: 1, 2: 1, 3: 1, 4: 2}
        """
        f = self.formulation
        study = self._study
        seed = seed_of(rng)
        aimed, days, used, last_day = _schedule(f, design)
        if after is not None:
            used, last_day = self._progress(after, used)
        if used + len(aimed) > self.budget:
            raise ValueError(
                f"The budget is {self.budget} runs, and you have used {used}. There is room for "
                f"{max(self.budget - used, 0)} more, not {len(aimed)}."
            )
        days = last_day + days
        numbers = pd.RangeIndex(used + 1, used + len(aimed) + 1, name="run")
        streams = [
            Stream("run", self._text, seed, number, *(f"{amount:.6f}" for amount in blend))
            for number, blend in zip(numbers, aimed, strict=True)
        ]
        assert f.dosing
        quantiles = np.array([stream.uniform(aimed.shape[1]) for stream in streams])
        errors = f.dosing.errors_at(quantiles)
        dosed = f.replace(step=_READ_TO).round(100 * f.dosing.apply(aimed / 100, errors))
        noise = study.noise * np.concatenate([stream.normal(1) for stream in streams])
        shifts = study.day_effect * Stream("days", self._text).normal(days.max())[days - 1]

        results = pd.DataFrame(dosed, numbers, list(f.region.names)).assign(day=days)
        results[self.response] = (study.truth(dosed) + shifts + noise).round(2)
        return pd.concat([after, results]) if after is not None and used else results

    def score(self, blend: Blends) -> float:
        """The share of the possible gain that a recipe reaches.

        With y the true response, free of all error, it is (y(blend) − y(start)) / (y(best) −
        y(start)). A real lab has no such test, so keep it for the end.

        Parameters
        ----------
        blend : Series, dict or array_like of shape (4,)
            One feasible blend, in percent, such as `fit.best_blend()`.

        Returns
        -------
        float
            1 for the best feasible blend, and 0 for one that is no better than today's recipe.

        Examples
        --------
        >>> import mixlab as ml
        >>> lab = ml.cases.virtual_lab("s0001")
        >>> lab.score(lab.start)
        0.0
        """
        region = self.formulation.region
        amounts = region.units.array(blend).reshape(-1, len(region.names))
        if len(amounts) != 1:
            raise ValueError(f"score takes one recipe, not {len(amounts)}. Hand in your best.")
        amounts = _feasible(self.formulation, amounts, np.arange(1))[0]
        return max(0.0, float(self._study.share_of_gain(amounts)))

    def _progress(self, after: Any, existing: int) -> tuple[int, int]:
        """How many runs the earlier results used, and their last day."""
        needed = {*self.formulation.region.names, "day", self.response}
        if not isinstance(after, pd.DataFrame) or not needed <= set(after.columns):
            raise ValueError("after must be the table that this lab's run returned, with its days.")
        if not after["day"].isin(range(1, 1000)).all():
            raise ValueError("The days in after must be whole numbers from 1, as run gave them.")
        # Dropping a bad run from the table does not give its cost back.
        last_run = after.index.max() if after.index.name == "run" and len(after) else 0
        return max(len(after), int(last_run), existing), int(max(after["day"], default=0))

    def _key(self) -> str:
        return self._text

    def __reduce__(self) -> tuple[Any, ...]:
        return VirtualLab, (self._text,)

    def _parts(self) -> list[Any]:
        region = self.formulation.region
        tolerance = self.formulation.tolerance
        assert tolerance
        table = region.bounds.assign(today=self.start, tolerance=dict(tolerance.amounts))
        limits = f"Amounts are in percent. A further limit: {region.constraints[0]}."
        return [f"Virtual lab {self._text!r}", self.brief, table.rename_axis(index=None), limits]

    def __repr__(self) -> str:
        return "\n".join(map(str, self._parts()))

    def _repr_html_(self) -> str:
        return html_card(*self._parts())


def _schedule(f: Formulation, design: Any) -> tuple[Array, Array, int, int]:
    """The new blends and their days from 1; then how many runs exist, and their last day."""
    amounts = np.atleast_2d(f.region.units.array(design))
    if amounts.ndim > 2:
        raise ValueError(f"Give a table with a row for each run, not shape {amounts.shape}.")
    whole_number(len(amounts), f"The budget is {BUDGET}, and the number of runs", 0, MAX_RUNS)
    made = np.zeros(len(amounts), bool)
    blocks = None
    if isinstance(design, Runs):
        made = design.made
        blocks = np.array(design.blocking.numbers) if design.blocking else None
    elif isinstance(design, pd.DataFrame):
        heading = "block" if "block" in design else "day"
        blocks = block_numbers(design[heading]) if heading in design else None
        if "role" in design:  # a run sheet
            made = design["role"].astype(str).str.startswith("existing").to_numpy(bool)
    if made.all():
        raise ValueError("There is no new run to make. Give at least one blend that is not made.")
    aimed = _feasible(f, amounts, np.flatnonzero(~made))
    used = int(made.sum())
    if blocks is None:
        return aimed, np.arange(len(aimed)) // RUNS_A_DAY + 1, used, ceil(used / RUNS_A_DAY)
    days = np.unique(blocks[~made], return_inverse=True)[1] + 1
    return aimed, days, used, int(blocks[made].max(initial=0))


def _feasible(f: Formulation, amounts: Array, rows: Array) -> Array:
    """Those rows of the blends, if they are within the limits, give or take rounding."""
    region = f.region
    chosen = amounts[rows]
    try:
        return Runs(f, chosen).points
    except ValueError:  # whose advice, to widen the region, does not hold in a lab
        worst = np.linalg.norm(region.project(chosen) - chosen, axis=1).argmax()
    blend = chosen[worst]
    polytope = region.polytope
    excess = polytope.excess(blend / 100)
    fault = f'breaks the limit "{polytope.program.limits[excess.argmax()].text}"'
    if abs(blend.sum() - 100) > min(1, 100 * excess.max()):
        fault = f"sums to {blend.sum():.6g}, not 100"
    which = f"Row {rows[worst] + 1} (counting from 1)" if len(amounts) > 1 else "This blend"
    raise ValueError(
        f"{which} {fault}. The lab takes only feasible blends, in percent; "
        "lab.formulation.region.project gives the nearest one."
    )
