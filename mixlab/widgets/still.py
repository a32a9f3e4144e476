"""A widget that leaves a still picture in a saved notebook.

JupyterLab shows an error for a widget whose kernel is gone, and never falls back on a picture in
the same output. So the picture is a second output, which hides itself while the widget is shown.
"""

from base64 import b64encode
from html import escape
from typing import Any

import ipywidgets
from IPython.display import display

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"

# The first rule hides the picture, and JupyterLab's row for it, while the widget is on the page.
# The second hides the row above if it is bare text: "Error displaying widget: model not found".
_STILL_HTML = """\
<style>
body:has(.{live}) :is(.{still}, .jp-OutputArea-child:has(.{still})) {{display: none}}
.jp-OutputArea-child:has(+ * .{still}):not(:has(.jp-OutputArea-output *)) {{display: none}}
</style>
<img class="{still}" alt="{alt}" src="data:image/png;base64,{png}">"""


class BoxWithStill(ipywidgets.VBox):
    """A subclass gives `still_picture`, and a `repr` that never changes."""

    def still_picture(self) -> bytes | None:
        """A PNG for readers who have no kernel, or None if nothing is drawn."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle = {**super()._repr_mimebundle_(**options), "text/plain": repr(self)}
        picture = self.still_picture()
        if picture:
            bundle["image/png"] = b64encode(picture).decode()
        return bundle

    def _ipython_display_(self) -> None:
        bundle = self._repr_mimebundle_()
        if "image/png" in bundle:
            live = f"mixlab-live-{self.model_id}"
            self.add_class(live)
            display({_WIDGET_VIEW: bundle.pop(_WIDGET_VIEW), "text/plain": ""}, raw=True)
            bundle["text/html"] = _STILL_HTML.format(
                live=live,
                still=f"mixlab-still-{self.model_id}",
                alt=escape(repr(self)),
                png=bundle["image/png"],
            )
        display(bundle, raw=True)
