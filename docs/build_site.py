"""Build the static site in docs/_build/html: python docs/build_site.py

The pages are written for GitHub and Jupyter. This gathers them in a temporary folder, adds a table
of contents and a page for each public name, and runs Sphinx with the settings in conf.py.
"""

import inspect
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

import nbformat
from sphinx.cmd.build import build_main

import mixlab as ml

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "docs/_build/html"
LESSONS = sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"))
COURSE = [ROOT / "notebooks/index.ipynb", *LESSONS]
MANUAL = sorted(ROOT.glob("docs/*.md"))
README = ROOT / "README.md"
ATTACHED = [
    path
    for folder in ("docs", "notebooks")
    for path in (ROOT / folder).iterdir()
    if path.suffix in {".png", ".svg", ".csv", ".xlsx"}
]
_LINK = re.compile(r"\[([^\[\]]*)\]\((?!\w+:)([^)#\s]*)(#[^)\s]*)?\)")
_OUTPUTS = runpy.run_path(str(ROOT / "notebooks/tools/outputs.py"))
is_progress_bar = _OUTPUTS["is_progress_bar"]
without_widgets = _OUTPUTS["without_widgets"]
_WIDGET_CALL = re.compile(r"^[^#\n]*\b(explore|profiler|workbench)\(", re.MULTILINE)


def relink(text: str, page: Path) -> str:
    """Make the page's links fit the site. A link to nothing is left for Sphinx to report."""

    def fit(link: re.Match[str]) -> str:
        label, name, anchor = link.groups("")
        target = (page.parent / name).resolve() if name else page
        if target == README:
            name = name.replace("README.md", "index.md")
        elif target.exists() and target not in [*COURSE, *MANUAL, *ATTACHED]:
            return label  # Sphinx would publish the file, and it may be an assignment's solution.
        # Jupyter keeps a heading's capitals and punctuation in its anchor; GitHub and MyST do not.
        anchor = re.sub(r"[^#\w-]", "", anchor.lower())
        return f"[{label}]({name}{anchor})"

    return _LINK.sub(fit, text)


def notebook_page(path: Path) -> Any:
    """The notebook as the site shows it, whether store.py or JupyterLab saved it."""
    notebook = nbformat.read(path, 4)
    notebook.metadata.pop("widgets", None)  # or the page would fetch scripts to revive them
    for number, cell in enumerate(notebook.cells, 1):
        if cell.cell_type == "markdown":
            cell.source = relink(cell.source, path)
        elif cell.cell_type == "code":
            outputs = [output for output in cell.outputs if not is_progress_bar(output)]
            cell.outputs = without_widgets(outputs)
            if lacks_its_picture(cell):
                raise SystemExit(
                    f"Cell {number} of {path.name} has no picture. "
                    f"Run `python notebooks/tools/store.py notebooks/{path.name}`."
                )
            if "alt" in cell.metadata:
                cell.metadata["mystnb"] = {"image": {"alt": cell.metadata["alt"]}}
    return notebook


def lacks_its_picture(cell: Any) -> bool:
    """Whether the cell makes a widget or describes a picture, and holds none."""
    needs_picture = "alt" in cell.metadata or _WIDGET_CALL.search(cell.source) is not None
    has_picture = any("image/png" in output.get("data", {}) for output in cell.outputs)
    return needs_picture and not has_picture


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```\n"])


def write_reference(module: ModuleType, folder: Path) -> list[str]:
    """Write a page for the module, and one for each of its public names. Return modules' pages."""
    members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    inner = [members.pop(name) for name in list(members) if inspect.ismodule(members[name])]
    rows, pages = [], []
    for name, member in members.items():
        full = f"{module.__name__}.{name}"
        if inspect.isclass(member):
            # `Fit` and `fit` need different files even where file names ignore case.
            page, body = f"{full}-class", f".. autoclass:: {full}\n   :members:"
        elif callable(member):
            page, body = full, f".. autofunction:: {full}"
        else:
            page, body = full, f".. py:data:: {full}\n\n.. code-block:: python\n\n   {member!r}"
        (folder / f"{page}.rst").write_text(f"{name}\n{'=' * len(name)}\n\n{body}\n", "utf-8")
        summary = (inspect.getdoc(member) or "").partition("\n")[0] if callable(member) else ""
        rows.append(f"   * - :doc:`{page}`\n     - {summary}\n")
        pages.append(f"   {page}\n")
    title = module.__name__
    table, tree = ".. list-table::\n\n" + "".join(rows), ".. toctree::\n   :hidden:\n\n"
    text = f"{title}\n{'=' * len(title)}\n\n{table}\n{tree}{''.join(pages)}"
    (folder / f"{title}.rst").write_text(text, "utf-8")
    return [f"reference/{title}", *(page for m in inner for page in write_reference(m, folder))]


def gather(source: Path) -> None:
    for folder in "docs", "notebooks", "reference":
        (source / folder).mkdir()
    for path in ATTACHED:
        shutil.copy(path, source / path.relative_to(ROOT))
    for path in MANUAL:
        (source / "docs" / path.name).write_text(relink(path.read_text("utf-8"), path), "utf-8")
    for path in COURSE:
        nbformat.write(notebook_page(path), source / "notebooks" / path.name)

    readme = README.read_text("utf-8")
    # The manual keeps the order of the README's table of pages, and unlisted pages come last.
    listed = re.findall(r"^\| \[[^\]]*\]\(docs/([\w-]+)\.md\)", readme, re.MULTILINE)
    manual = dict.fromkeys([*listed, *(path.stem for path in MANUAL)])
    front = relink(readme, README)
    front += contents("Course", [f"notebooks/{path.stem}" for path in COURSE])
    front += contents("Manual", [f"docs/{name}" for name in manual])
    front += contents("Reference", write_reference(ml, source / "reference"))
    (source / "index.md").write_text(front, "utf-8")


def run_sphinx(source: Path, site: Path) -> int:
    """Sphinx's exit status, which is 0 only if there was no warning."""
    doctrees = source.with_name("doctrees")
    options = ["-q", "-W", "--keep-going", "-c", str(ROOT / "docs"), "-d", str(doctrees)]
    return build_main([*options, str(source), str(site)])


def build() -> int:
    with tempfile.TemporaryDirectory() as work:
        source = Path(work, "source")
        source.mkdir()
        gather(source)
        return run_sphinx(source, SITE)


if __name__ == "__main__":
    shutil.rmtree(SITE, ignore_errors=True)  # It may have pages that no longer exist.
    status = build()
    if status == 0:
        print(f"The site starts at {SITE / 'index.html'}")
    sys.exit(status)
