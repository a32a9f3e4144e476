"""Run notebooks and store their outputs: python notebooks/tools/store.py [NOTEBOOK ...]"""

import os
import runpy
import sys
from base64 import b64decode, b64encode
from io import BytesIO
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from PIL import Image

COURSE = Path(__file__).resolve().parents[1]
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
# Of a cell's metadata: its tags, and the sentence that describes its picture.
_KEPT = ("alt", "tags")
_OUTPUTS = runpy.run_path(str(COURSE / "tools/outputs.py"))
is_progress_bar = _OUTPUTS["is_progress_bar"]
without_widgets = _OUTPUTS["without_widgets"]


def store(path: Path) -> None:
    """Run one notebook. If a cell fails, the file is left as it was."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=300,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    )
    # With another backend the kernel would show no figures, and say nothing.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client.execute(cwd=str(path.parent), env=environment)
    notebook.metadata, notebook.nbformat_minor = nbformat.from_dict(_METADATA), 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {key: cell.metadata[key] for key in _KEPT if cell.metadata.get(key)}
        if cell.cell_type != "code":
            continue
        if "nbval-ignore-output" in cell.metadata.get("tags", ()):
            cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
        cell.outputs = without_widgets(cell.outputs)
        for output in cell.outputs:
            _shrink_picture(output.get("data", {}))
    nbformat.write(notebook, path)


def _shrink_picture(data: dict[str, Any]) -> None:
    if "image/png" in data:
        picture, buffer = Image.open(BytesIO(b64decode(data["image/png"]))), BytesIO()
        # Maximum coverage keeps rare colours, such as those of a few markers, true.
        small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        # The palette holds averages, which would tint the white background.
        palette = [255 if level >= 250 else level for level in small.getpalette() or ()]
        small.putpalette(palette)
        small.save(buffer, "png", optimize=True)
        data["image/png"] = b64encode(buffer.getvalue()).decode()


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sorted(COURSE.glob("*.ipynb")):
        store(path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")
