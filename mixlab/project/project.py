"""A study as its user meets it in Python."""

from collections.abc import Mapping

import pandas as pd

from mixlab.common.checks import FrozenMapping, Immutable
from mixlab.common.display import html_card
from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.fitting.fit import Fit
from mixlab.io.disk import FilePath, as_path, write_atomically
from mixlab.io.saved_files import Saved
from mixlab.problem.formulation import Formulation
from mixlab.project.derived import if_possible
from mixlab.project.entries import State
from mixlab.project.formulation import formulation_of
from mixlab.project.models import fits_of
from mixlab.project.opening import with_saved
from mixlab.project.plan import plan_of
from mixlab.project.recipe import recipe_of
from mixlab.project.runs import results_of
from mixlab.project.script import script_of
from mixlab.project.stages import FIRST_STAGE, standings_of


class Project(Immutable):
    """One study, from its limits to its recipe, as the workbench keeps it.

    It stores what the user gave and chose, and the runs. All else is made again from those, so
    nothing that it returns can be out of date. What its entries do not give yet is None.

    Parameters
    ----------
    start : Formulation, Design or Front, optional
        What to begin with. By default the study is blank.

    Examples
    --------
    >>> import mixlab as ml
    >>> project = ml.Project(ml.cases.glass())
    >>> project.formulation == ml.cases.glass(), project.design, project.recipe
    (True, None, None)
    """

    # Neither of these is part of the public API.
    state: State
    stage: str  # where its user last was

    def __init__(self, start: Formulation | Design | Front | None = None) -> None:
        if not isinstance(start, Saved | None):
            raise ValueError(
                f"A study must be a Formulation, Design or Front to begin with, not a "
                f"{type(start).__name__}."
            )
        state = State() if start is None else with_saved(State(), start)
        self._set(state=state, stage="plan" if state.plan else FIRST_STAGE)

    def _key(self) -> State:
        return self.state

    @property
    def formulation(self) -> Formulation | None:
        """The formulation; None while its entries are unfinished or wrong."""
        return if_possible(formulation_of, self.state.entries.formulation)

    @property
    def design(self) -> Design | None:
        """The design that was chosen, with the runs that were added to check its model.

        It is None until a search answers the present entries, and for runs that are only spread
        evenly and cannot estimate the model.
        """
        plan = if_possible(plan_of, self.state)
        if plan is None:
            return None
        if isinstance(plan.design, Design):
            return plan.design
        return if_possible(Design, plan.request.f, plan.design.to_frame())

    @property
    def data(self) -> pd.DataFrame | None:
        """The runs that the models are fitted to, as `read_runs` would give them.

        Runs that are left out are not among them, and nor are those that only confirm a recipe.
        """
        results = if_possible(results_of, self.state)
        return None if results is None else results.data.copy()

    @property
    def fits(self) -> Mapping[str, Fit]:
        """The fit of each response that can be fitted, by its name."""
        fits = if_possible(fits_of, self.state) or {}
        return FrozenMapping({name: fitted.fit for name, fitted in fits.items()})

    @property
    def recipe(self) -> pd.Series | None:
        """What `best_blend` gives for the study's goals; None without any that can be met."""
        recipe = if_possible(recipe_of, self.state)
        return None if recipe is None else recipe.best.copy()

    @property
    def python(self) -> str:
        """A script that repeats the study; empty until it has a plan or runs."""
        return script_of(self.state)

    def report(self, path: FilePath) -> None:
        """Write the study as one HTML file, which opens without a network.

        Parameters
        ----------
        path : str or path
            The file to write, whose name ends in .html. An earlier one is replaced.

        Examples
        --------
        >>> import pathlib, tempfile, mixlab as ml
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     ml.Project(ml.cases.yarn()[0]).report(path)
        ...     "The formulation" in path.read_text("utf-8")
        True
        """
        from mixlab.project.report import report_of

        target = as_path(path)
        if target.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"A report is a web page, so end the name {target.name!r} with .html.")
        write_atomically(target, report_of(self.state).encode(), overwrite=True)

    def _lines(self) -> list[str]:
        standings = standings_of(self.state).values()
        return [f"{standing.title}: {standing.words}" for standing in standings if standing.words]

    def __repr__(self) -> str:
        return "\n".join([self.state.entries.title or "A study", *self._lines()])

    def _repr_html_(self) -> str:
        return html_card(self.state.entries.title or "A study", *self._lines())


def project_of(state: State, stage: str) -> Project:
    project = Project()
    project._set(state=state, stage=stage)  # noqa: SLF001
    return project
