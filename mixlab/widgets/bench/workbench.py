"""The workbench as a notebook and the app meet it."""

from pathlib import Path

from mixlab.design.design import Design
from mixlab.design.front import Front
from mixlab.problem.formulation import Formulation, require_formulation
from mixlab.project.derived import if_possible
from mixlab.project.example import template_formulation
from mixlab.project.history import KeptFile
from mixlab.project.pictures import region_picture
from mixlab.project.project import Project
from mixlab.widgets.bench.desk import Desk
from mixlab.widgets.pictures import with_footer
from mixlab.widgets.still import BoxWithStill


def workbench(f: Formulation | Design | Front | Project | None = None) -> "Workbench":
    """Take a study from its limits to a confirmed recipe and a report, without code.

    Parameters
    ----------
    f : Formulation, Design, Front or Project, optional
        What to start from, such as the result of `ml.load`. By default the workbench offers a blank
        study, a file and an example, and holds a small formulation until you choose.

    Returns
    -------
    ipywidgets.VBox
        Keep it to go on in Python: its `project` is the study on show, and its `formulation`,
        `design` and `python` are that project's. It writes no file; `ml.save` keeps the project.

    Examples
    --------
    >>> import mixlab as ml
    >>> ml.widgets.workbench().formulation.region.names
    ('resin', 'filler', 'hardener', 'dye')
    """
    if not isinstance(f, Design | Front | Project | None):
        require_formulation(f)
    return Workbench(f if isinstance(f, Project | None) else Project(f), None)


def kept_in(path: str) -> "Workbench":
    """The workbench of `mixlab app`, which opens that file and saves every edit in it."""
    file = KeptFile(Path(path))
    return Workbench(file.changed_elsewhere(), file)


class Workbench(BoxWithStill):
    """What `workbench` returns."""

    def __init__(self, project: Project | None, file: KeptFile | None) -> None:
        start = Project(template_formulation()) if project is None else project
        self.desk = Desk(start, file, is_choosing=project is None)
        super().__init__([self.desk.page])
        self.add_class("mixlab-bench")

    @property
    def project(self) -> Project:
        """The study as it stands now."""
        return self.desk.sitting.project

    @property
    def formulation(self) -> Formulation | None:
        """The formulation on show; None while its entries have an error."""
        return self.project.formulation

    @property
    def design(self) -> Design | None:
        """The design chosen, with its extra runs; None until these entries have one."""
        return self.project.design

    @property
    def python(self) -> str:
        """A script that repeats the study; empty until it has a design or runs."""
        return self.project.python

    def __repr__(self) -> str:
        return "Interactive workbench: from the formulation to a run sheet, a fit and a recipe"

    def still_picture(self) -> bytes | None:
        f = self.formulation
        png = f and if_possible(region_picture, f.region, None)
        footer = (
            "A still picture. Run the notebook to type or upload a formulation, search, "
            "download a run sheet and analyse its results."
        )
        return with_footer(png, footer) if png else None
