"""Step 2: the region as a picture, and what its limits imply."""

import ipywidgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mixlab.common.errors import counted
from mixlab.design.design import Design
from mixlab.plots.regions import region
from mixlab.problem.formulation import Formulation
from mixlab.widgets.bench.parts import Notice, Step, dim, hint, html, png, row, table

PICTURE_WIDTH = 450


def region_picture(subject: Formulation | Design, title: str) -> bytes:
    """A triangle for three components, and a bar for each of more."""
    count = len((subject.formulation if isinstance(subject, Design) else subject).region.names)
    if count == 3:  # a triangle's labels are not known to the automatic layout
        ax = Figure((PICTURE_WIDTH / 100, 3.6)).add_axes((0.06, 0.14, 0.88, 0.68))
    else:
        ax = new_axes(max(3.4, 1.2 + 0.3 * count))
    ax = region(subject, ax=ax)
    ax.set_title(title)
    ax.xaxis.label.set_wrap(True)  # long names leave it little room
    return png(ax)


def new_axes(height: float = 3.4, width: int = PICTURE_WIDTH) -> Axes:
    """Axes that pyplot does not know of, so that no running cell shows them."""
    return Figure((width / 100, height), layout="constrained").add_subplot()


class RegionPanel(Step):
    def __init__(self) -> None:
        self.picture = ipywidgets.Image(format="png", width=PICTURE_WIDTH)
        self.words = html()
        self.notice = Notice()
        self.words.layout.flex = "1 1 300px"
        self.words.layout.margin = "0 0 0 14px"
        self._content = row(self.picture, self.words, align="flex-start")
        super().__init__(2, "Check the region", self.notice, self._content)

    def offer(self, f: Formulation | None) -> None:
        """Describe `f`; without one, the last description fades."""
        dim(self._content, True)
        with self.notice.instead_of_errors():
            if f is not None:
                self.words.value = _description(f)
                self.picture.value = region_picture(f, "The blends allowed")
                dim(self._content, False)


def _description(f: Formulation) -> str:
    reach = f.region.implied_bounds.map("{:.6g}".format)
    reach = reach.set_axis(["least possible", "most possible"], axis=1).reset_index()
    findings = f.explain()
    calm = hint("Every limit can be reached, and every constraint matters.")
    size = hint(f"The blends can vary in {counted(f.region.dim, 'independent direction')}.")
    return size + table(reach) + (findings._repr_html_() if findings else calm)
