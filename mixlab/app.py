"""Serve the workbench with Voilà, to this computer alone, for a study that is kept in a file."""

import json
import logging
import os
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any

USUAL_FILE = "study.json"
USUAL_PORT = 8866
_ADDRESS = "127.0.0.1"
_OWN_NAMES = r"(127\.0\.0\.1|localhost)$"
# A browser that crashes cannot say that it has gone, so its kernel is ended after this long.
_ABANDONED_SECONDS = 300
_KERNEL = "mixlab"
# Other extensions that the user has installed would only slow the page down, or break it.
_EXTENSIONS = (
    "anywidget",
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
)
# Voilà's own page asks a CDN for icons that the workbench does not use.
_ONLY_THIS_SERVER = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data: ws://127.0.0.1:* "
    "ws://localhost:*; frame-ancestors 'self'"
)
_CELL = """\
from IPython.display import display
from mixlab.widgets.bench.workbench import kept_in

display(kept_in({path!r}).desk.page)"""


def study_file(named: Path) -> Path:
    """The file in which to keep the study. A design or a sheet is left as it is."""
    from mixlab.project.files import load, save
    from mixlab.project.opening import File, with_formulation_sheet
    from mixlab.project.project import Project, project_of
    from mixlab.project.stages import FIRST_STAGE

    is_json = named.suffix.lower() == ".json"
    if named.is_dir():
        raise ValueError(f"{named} is a folder. Name a file, such as {named / USUAL_FILE}.")
    if not named.exists():
        if not named.parent.is_dir():
            raise ValueError(f"The folder {named.parent} does not exist. Create it first.")
        if not is_json:
            raise ValueError(f"{named} does not exist. End the name of a new study with .json.")
        return named
    item = load(named) if is_json else None
    if isinstance(item, Project):
        return named
    beside = named.with_name(f"{named.stem}.{USUAL_FILE}")
    if beside.exists():
        return study_file(beside)
    if item is None:
        state = with_formulation_sheet(Project().state, File(named.name, named.read_bytes()))
        save(project_of(state, FIRST_STAGE), beside)
    else:
        save(Project(item), beside)
    return beside


def serve(study: Path, port: int, *, open_browser: bool) -> None:
    """Print the address, and run until Ctrl+C. If the port is taken, another one is used."""
    from tornado.routing import HostMatches
    from voila.app import Voila

    class Server(Voila):
        def init_handlers(self) -> list[Any]:
            # A web page could otherwise reach the server under a name of its own that leads here.
            return [(HostMatches(_OWN_NAMES), super().init_handlers())]

        def launch_browser(self) -> None:
            """Voilà calls this as soon as it has a port."""
            _announce(f"http://{_ADDRESS}:{self.port}/", open_browser=open_browser)

    logging.getLogger("tornado").setLevel(logging.ERROR)
    # Voilà hands out the pictures beside its notebook, so that stands in a folder of its own.
    with tempfile.TemporaryDirectory(prefix="mixlab-") as folder:
        notebook = Path(folder, f"{_KERNEL}.ipynb")
        notebook.write_text(json.dumps(_notebook(study.resolve())), "utf-8")
        _offer_this_python(Path(folder))
        server = Server()
        server.initialize(
            [
                str(notebook),
                f"--Voila.ip={_ADDRESS}",
                f"--port={port}",
                "--Voila.open_browser=True",
                "--Voila.log_level=ERROR",
                f"--MappingKernelManager.cull_idle_timeout={_ABANDONED_SECONDS}",
                "--MappingKernelManager.cull_interval=60",
                *(f"--VoilaConfiguration.extension_allowlist={name}" for name in _EXTENSIONS),
            ]
        )
        server.tornado_settings = {"headers": {"Content-Security-Policy": _ONLY_THIS_SERVER}}
        server.start()


def _announce(address: str, *, open_browser: bool) -> None:
    print(f"The workbench is running at {address}", flush=True)
    print("Leave this window open while you work. Press Ctrl+C here to stop.", flush=True)
    if open_browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def _offer_this_python(folder: Path) -> None:
    """The kernel must be the Python that has mixlab, whatever else Jupyter knows as python3."""
    from ipykernel.kernelspec import write_kernel_spec

    write_kernel_spec(folder / "kernels" / _KERNEL, extra_arguments=["--log-level=ERROR"])
    others = os.environ.get("JUPYTER_PATH")
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [str(folder), others]))


def _notebook(study: Path) -> dict[str, Any]:
    source = _CELL.format(path=str(study))
    cell = {"cell_type": "code", "id": "app", "metadata": {}, "source": source}
    kernel = {"name": _KERNEL, "display_name": _KERNEL, "language": "python"}
    return {
        "nbformat": 4,
        "nbformat_minor": 5,
        "metadata": {"kernelspec": kernel, "title": study.stem},
        "cells": [{**cell, "execution_count": None, "outputs": []}],
    }
